"""The search that solves for its next instance, in place of drawing it.

The code is run once on numbers that record its comparisons. Those describe a polyhedron, on which
it gives the same allocation, so the worst instance there is a linear program away. From that
instance the descent steps over a wall into the next polyhedron. Where the code multiplies two
values, one of them is pinned to its present value, and a value that is rounded is kept near it.

The solver runs beside the code under test, and only proposes. Whatever it finds is run again on
plain numbers, and judged like any example. This module has what a search and the solver both speak
of.

For example, let the code see that a > b, and then that b + c ≥ a, where a, b and c are values. It
does the same wherever those two *facts* hold. If it leaves an agent with c where she is owed a, the
program minimises c subject to a = 1 and the facts. A fact that stops the ratio from falling further
is a *wall*.

`aims` turns instances into points and claims into linear goals, and `witnesses` does so for shares
and optima. `descent` has the linear programs and the walk. `steps` runs one task.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fairlemma.problem.domain import Domain
from fairlemma.program.cases import Case

MOST_VALUES = 150
"""The largest instance that is solved for. Beyond it, a step takes too long to be worth it."""

FEW_VALUES = 25
"""Instances with no more values than this are searched hardest."""

NEARLY = 10**11
"""The multiple of a corner that stands for a limit."""


def unsolvable(domain: Domain) -> str | None:
    """Why no value of these instances can move a little, if none can."""
    if domain.levels and not domain.levels.can_move:
        return f"{domain.levels.name} values cannot move a little"
    return None if domain.takes("additive") else "its valuations are not additive"


class Allowance(NamedTuple):
    """What one task of the solver may spend, and how it is to walk."""

    seed: int
    steps: int
    """The steps of the descent, which lowers the claim's ratio."""
    flips: int
    """The steps before it, each of which tries to give a comparison in the code a new answer."""
    seconds: float
    like: Mapping[str, Any] | None = None
    """Other parameters. The walk then starts on the path that the case takes with those."""
    within: Sequence[str] = ()
    """Restrictions to keep to, if the domain allows. Fewer free values make for a shorter walk."""
    is_measured: bool = False
    """Whether the goal is the ratio that the claim reports, and not just any failure of it."""


class Solved(NamedTuple):
    """The cases that the solver proposes. None of them has been judged yet."""

    cases: Sequence[Case] = ()
    untraced: str | None = None
    """The first thing in the code that could not be traced, if there is any."""
    is_blind: bool = False
    """Whether that left no value to move."""
