"""Solving for the other side of a comparison, which finds faults behind an exact relation."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Hashable, Iterator, Sequence
from fractions import Fraction

from fairlemma.search.solver.space import Point, Space
from fairlemma_proofs.linear.traced import ABOVE, AT_LEAST, EQUAL, UNEQUAL, Inequality
from fairlemma_spec.numbers import in_whole_units
from fairlemma_spec.oracles.proposals import FloatProgram

_OTHERS = {
    ABOVE: (AT_LEAST, EQUAL),
    AT_LEAST: (ABOVE, EQUAL),
    EQUAL: (UNEQUAL,),
    UNEQUAL: (EQUAL,),
}
_MOST_VALUE, _REACH, _NODES, _MOST_ROWS = 10**6, 100, 50, 300


def flipped(
    space: Space, trace: Callable[[Point], Sequence[Inequality] | None], dice: random.Random
) -> Iterator[Point | None]:
    """For each step, a point at which some place in the code gets a new answer, if one is found.

    The code is followed up to that place, and the values move as little as they can.
    """
    tried: set[Hashable] = set()
    is_usable = max(space.start) < _MOST_VALUE and dice.random() < 0.3
    point: Point | None = space.start if is_usable else None
    while True:
        high = min(dice.choice((20, 100, 1000)), space.domain.max_value or _MOST_VALUE)
        point = point or space.fitted([dice.randint(1, high) for _ in space.names])
        facts = (point and trace(point)) or []
        tried |= {(fact.site, fact.relation) for fact in facts}
        options = [(at, new) for at, fact in enumerate(facts) for new in _OTHERS[fact.relation]]
        fresh = [(at, new) for at, new in options if (facts[at].site, new) not in tried]
        if point and (fresh or (options and dice.random() < 0.5)):
            # A test for equality is seldom met by chance, so it goes first.
            tests = [(at, new) for at, new in fresh if facts[at].relation == UNEQUAL]
            at, relation = dice.choice(tests or fresh or options)
            tried.add((facts[at].site, relation) if dice.random() < 0.7 else None)
            sign = -1 if relation != UNEQUAL else dice.choice((1, -1))
            wanted = Inequality({name: sign * c for name, c in facts[at].terms.items()}, relation)
            earlier = facts[max(at - _MOST_ROWS, 0) : at]
            found = _nearest(space, point, [*earlier, wanted], dice)
            point = found or _nearest(space, point, [wanted], dice)
        else:
            point = None
        yield point


def _nearest(
    space: Space, point: Point, facts: Sequence[Inequality], dice: random.Random
) -> Point | None:
    """Whole numbers at which the facts hold. Each variable has a column up, and one down."""
    program, count, here = FloatProgram(), len(point), space.recorder(point)
    most = space.domain.max_value or math.inf
    for room in [*(most - float(value) for value in point), *map(float, point)]:
        program.add_column(1 + dice.random(), {}, 0, max(room, 0))
    for fact in *space.facts, *facts:
        names = [name for name in fact.terms if name]
        unit, whole = in_whole_units([fact.terms[name] for name in names])
        need = -Fraction(here.value(fact.terms), unit)
        low = (
            need
            if fact.relation == EQUAL
            else math.ceil(need)
            if fact.relation == AT_LEAST
            else need // 1 + 1
        )
        top = max(map(abs, whole))
        entries = {
            int(name) + side: s * c / top
            for name, c in zip(names, whole)
            for side, s in ((0, 1), (count, -1))
        }
        program.add_row(
            entries, float(low / top), float(low / top) if fact.relation == EQUAL else math.inf
        )
    solved = program.solve()
    if solved and any(abs(x - round(x)) > 1e-6 for x in solved.x):
        program.require_whole(solved.x, _REACH, _NODES)
        solved = program.solve()
    if solved is None:
        return None
    moves = zip(point, solved.x, solved.x[count:])
    return space.fitted([max(value + round(up) - round(down), 0) for value, up, down in moves])
