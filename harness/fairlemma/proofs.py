"""What a paper's proofs are written with: steps of algebra, and symbolic runs."""

from fairlemma_proofs.authoring import (
    AGENTS,
    INDUCTION,
    Comparison,
    Identity,
    Proofs,
    Step,
    SymbolicRun,
    n,
    root,
)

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
