"""What a paper may say of how its algorithms are run on unknown values."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from fairlemma_proofs.paths.choices import Rule
from fairlemma_spec.contracts.claim import Claim


@dataclass(frozen=True)
class SymbolicRun:
    """How `prove` runs one algorithm, or a part of one, on unknown values."""

    algorithm: str
    sizes: Mapping[str, Sequence[tuple[int, int]]]
    """For each class of valuations that it can be run on, the largest sizes of a default run."""
    program: Callable[..., object] | None = None
    """What is run in place of the algorithm, with the same arguments."""
    parameters: Mapping[str, object] = field(default_factory=dict)
    up_to_renaming: Mapping[str, Rule] = field(default_factory=dict)
    """For each kind of choice that only renames agents or goods, the options worth following."""
    leave_out: Collection[Claim] = ()
    only: Collection[Claim] = ()
    """If any are given, it decides no other claims."""
    proviso: str = ""
    """Words that follow the sizes in its scope, if it proves something of its own."""
