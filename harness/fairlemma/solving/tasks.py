"""What a search asks of the solver, and what it gets back. Both cross to the child process."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from fairlemma.domain import Domain
from fairlemma_spec.model.instance import Instance

MOST_VALUES = 150
"""The largest instance that is solved for. Beyond it, a step takes too long to be worth it."""

NEARLY = 10**11
"""The multiple of a corner that stands for a limit."""


def unsolvable(domain: Domain) -> str | None:
    """Why no value of these instances can move a little, if none can."""
    if finite := {"binary", "ternary", "borda"} & set(domain.shapes):
        return f"{min(finite)} values cannot move a little"
    return None if domain.takes("additive") else "its valuations are not additive"


class Effort(NamedTuple):
    seed: int
    steps: int
    flips: int
    seconds: float


class Task(NamedTuple):
    domain: Domain
    start: Instance
    effort: Effort
    about: Any
    """For an allocator, the claim; and for a paper, the question that would run the start."""


class Proposal(NamedTuple):
    instance: Instance
    script: Any = None


class Proposals(NamedTuple):
    found: Sequence[Proposal] = ()
    untraced: str | None = None
    """The first thing in the code that could not be traced, if there is any."""
    is_blind: bool = False
    """Whether that left no value to move."""
