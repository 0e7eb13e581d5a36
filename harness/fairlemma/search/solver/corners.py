"""From the worst point of a polyhedron, in floats, to small whole numbers.

The ratio is attained if some point with it keeps every strict fact strict. If none does, it is
approached by K·corner + inside as K grows, where ``inside`` is any point of the polyhedron.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from fairlemma.search.solver import NEARLY
from fairlemma.search.solver.descent import Foothold
from fairlemma.search.solver.polyhedra import Row, entries_of, goal_rows
from fairlemma.search.solver.space import Point, Space
from fairlemma_proofs.linear.traced import AT_LEAST, EQUAL
from fairlemma_spec.numbers import Number, in_whole_units, simplest
from fairlemma_spec.oracles.proposals import FloatProgram

_DENOMINATOR, _LARGEST = 10**4, 10**9


def corners(space: Space, place: Foothold) -> list[Point]:
    count, goal = len(space.names), place.goal
    scale, defining = goal_rows(space, goal, place.point)
    facts = [*space.facts, *place.path.facts.values()]
    closed, strict = (
        [
            Row(entries_of(fact.terms, count, scale), 0, 0)
            if fact.relation == EQUAL
            else Row(entries_of(fact.terms, count, scale), gap * (fact.relation != AT_LEAST))
            for fact in facts
        ]
        for gap in (0, 1)
    )
    lowest = _least(count, [*closed, *defining], last=True)
    if lowest is None:
        return []
    # Now the last variable is what is owed, and the scale is free.
    ratio, size = lowest[-1] + 1e-11, count + 1
    tied = [Row({**row.entries, size: -goal.sign}, 0) for row in defining[: len(goal.owed)]]
    tied += [row._replace(entries={**row.entries, size: -ratio}) for row in defining[len(tied) :]]
    tied.append(Row({size: 1}, 1, 1e5))
    attained, corner = (_least(count, [*rows, *tied]) for rows in (strict, closed))
    inside = _least(count, strict)
    pairs = [(a, b) for a, b in zip(_whole(space, corner), _whole(space, inside)) if a and b]
    near = ([NEARLY * far + rest for far, rest in zip(*pair)] for pair in pairs)
    return [*filter(None, _whole(space, attained)), *(far for far, _ in pairs), *near]


def _least(count: int, rows: Iterable[Row], *, last: bool = False) -> list[float] | None:
    """The point with the least sum, or with the least last variable."""
    program = FloatProgram()
    for _ in range(count):
        program.add_column(not last, {})
    program.add_column(0, {})
    program.add_column(last, {}, -math.inf)
    for row in rows:
        program.add_row(row.entries, row.low, row.high)
    solved = program.solve()
    return solved.x if solved else None


def _whole(space: Space, solved: Sequence[float] | None) -> Iterator[Point | None]:
    """The point in whole numbers; and again with a common total, for code that divides by it."""
    if solved is None:
        return
    point = solved[: len(space.names)]
    yield _multiples(point)
    rows = {tuple(space.variables_of(agent)) for agent in range(space.agents)}
    if len(rows) > 1 and sum(map(len, rows)) == len(point):
        found = {row: _multiples([point[variable] for variable in row]) for row in rows}
        if all(one and any(one) for one in found.values()):
            common = math.lcm(*(int(sum(one or ())) for one in found.values()))
            placed = {
                variable: simplest(Fraction(value * common, sum(one or ())))
                for row, one in found.items()
                for variable, value in zip(row, one or ())
            }
            yield [placed[variable] for variable in range(len(point))]


def _multiples(values: Sequence[float]) -> list[Number] | None:
    top = max(values)
    if top < 1e-9:
        return [0] * len(values)
    near = [Fraction(max(value, 0) / top).limit_denominator(_DENOMINATOR) for value in values]
    whole: list[Number] = [*in_whole_units(near)[1]]
    return whole if max(whole) < _LARGEST else None
