"""What a paper's proofs are written with. ``fairlemma.proofs`` exports the same names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fairlemma_proofs.algebra import AGENTS, INDUCTION, Comparison, Identity, Step, n, root
from fairlemma_proofs.paths.choices import SymbolicRun

__all__ = [
    "AGENTS",
    "INDUCTION",
    "Comparison",
    "Identity",
    "Proofs",
    "Step",
    "SymbolicRun",
    "n",
    "root",
]


@dataclass(frozen=True)
class Proofs:
    """What `prove` does for a paper. With no runs, it runs each algorithm as it is."""

    steps: Sequence[Step | Identity | Comparison] = ()
    runs: Sequence[SymbolicRun] = ()
    statements: Mapping[str, str] = field(default_factory=dict)
    """By id, what the steps prove that is no claim on a run."""
    heading: tuple[str, str] = "Other statements", "No run bears on these, and `prove` checks them."
