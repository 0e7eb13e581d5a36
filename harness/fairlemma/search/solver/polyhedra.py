"""The worst point of a polyhedron, by a linear program.

A ratio does not change with the scale, so what is owed is set to 1, or to −1 for chores. Constants
in the facts are multiplied by one more variable, which keeps the program linear.
"""

from __future__ import annotations

import math
import random
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from fairlemma.search.solver.aims import Goal
from fairlemma.search.solver.space import Point, Space
from fairlemma_proofs.linear.forms import Terms
from fairlemma_proofs.linear.traced import EQUAL, Inequality
from fairlemma_spec.oracles.proposals import FloatProgram

MARGIN = 1e-5
"""A descent keeps about this far inside each facet, so that its points have no ties."""

LARGEST = 1e4
"""A bound on each value, in units of what is owed."""


class Row(NamedTuple):
    entries: dict[int, float]
    low: float
    high: float = math.inf
    margin: float = 0.0


class WorstPoint(NamedTuple):
    ratio: float
    """Without the margins. It is negative for chores, so that lower is always worse."""
    point: list[float]
    walls: list[Row]
    """The facets that keep the ratio from falling further."""


def entries_of(
    terms: Terms, count: int, scale: float, unit: float | None = None
) -> dict[int, float]:
    """A form over the columns, in a unit or with 1 as its largest. The constant comes last."""
    entries = {int(name): float(c) for name, c in terms.items() if name}
    unit = unit or max(map(abs, entries.values()), default=1)
    if "" in terms and abs(constant := float(terms[""]) / scale) > 1e-8 * unit:
        entries[count] = constant
    return entries if unit == 1 else {column: c / unit for column, c in entries.items()}


def goal_rows(space: Space, goal: Goal, point: Point) -> tuple[float, list[Row]]:
    """The size of the point in the program's units, and the rows that define the ratio."""
    count, value = len(space.names), space.recorder(point).value
    unit = max((abs(float(c)) for one in goal.owed for name, c in one.items() if name), default=1)
    scale = abs(float(min(map(value, goal.owed)))) / unit or float(max(*point, 1))
    rows = [Row(entries_of(terms, count, scale, unit), goal.sign) for terms in goal.owed]
    for terms in goal.has:
        rows.append(Row({**entries_of(terms, count, scale, unit), count + 1: -1}, -math.inf, 0))
    return scale, rows


class Polyhedra:
    """One warm program. Neighbouring polyhedra share most of their rows."""

    def __init__(self, space: Space, dice: random.Random) -> None:
        self._space, self._dice, self._count = space, dice, len(space.names)
        self._program = FloatProgram()
        for column in range(self._count + 1):
            self._program.add_column(0, {}, (column == self._count) / LARGEST, LARGEST)
        self._program.add_column(1, {}, -math.inf)
        self._rows: dict[Hashable, Row] = {}
        self._own = {("domain", k): fact for k, fact in enumerate(space.facts)}

    def worst(
        self, facts: Mapping[Hashable, Inequality], goal: Goal, point: Point
    ) -> WorstPoint | None:
        scale, defining = goal_rows(self._space, goal, point)
        wanted: dict[Hashable, Row] = {(*row.entries.items(), row.low): row for row in defining}
        for key, fact in *self._own.items(), *facts.items():
            key = (key, scale) if "" in fact.terms else key
            wanted[key] = self._rows.get(key) or self._row(fact, scale, point)
        self._load(wanted)
        solved = self._program.solve()
        if solved is None:
            return None
        tight = [(row, dual) for row, dual in zip(self._rows.values(), solved.duals) if dual]
        ratio = solved.cost - sum(row.margin * dual for row, dual in tight)
        walls = [row for row, dual in tight if row.margin and dual > 1e-9]
        return WorstPoint(ratio, solved.x[: self._count], walls)

    def _row(self, fact: Inequality, scale: float, point: Point) -> Row:
        entries = entries_of(fact.terms, self._count, scale)
        if fact.relation == EQUAL:
            return Row(entries, 0, 0)
        # Two facts may hold a form at 0 between them, and then there is no room for a margin.
        is_tie = len(entries) > 1 and not sum(
            c * point[int(k)] if k else c for k, c in fact.terms.items()
        )
        margin = 0 if is_tie else MARGIN * (1 + self._dice.random())
        return Row(entries, margin, margin=margin)

    def _load(self, wanted: Mapping[Hashable, Row]) -> None:
        gone = [at for at, key in enumerate(self._rows) if key not in wanted]
        self._program.drop_rows(gone)
        self._rows = {key: row for key, row in self._rows.items() if key in wanted}
        for key in [k for k in wanted if k not in self._rows]:
            row = self._rows[key] = wanted[key]
            self._program.add_row(row.entries, row.low, row.high)
