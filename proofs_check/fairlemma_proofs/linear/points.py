"""Further points of a region, at which a proof runs a path again on ordinary numbers.

The point that the simplex method finds is a corner, with as many zeros and ties as the path allows.
A stand-in that doubles the wrong entry goes unnoticed there. So a path is also run at a generic
point, whose values differ wherever they may, and at one on its far edges.

Both are reached from the corner by moving along one line at a time: first the corner's own
direction, which keeps its ties, and then each variable in turn. The facts of the region say how
far a move may go. Every move is a whole step and stays inside, so no solver is needed.
"""

from __future__ import annotations

import random
from collections.abc import Collection, Mapping

from fairlemma_proofs.linear.simplex import Fact
from fairlemma_spec.numbers import Number

Point = dict[str, Number]

_SWEEPS = 2
"""In a chain such as a ≥ b ≥ c, each value can move only once the one before it has."""
_GENERIC = 1000
"""No step towards a generic point is longer than this, so that its floats stay exact."""


def generic_and_edge(
    facts: Collection[Fact], corner: Mapping[str, Number], movable: Collection[str], largest: int
) -> tuple[Point, Point]:
    """Two points that meet the facts, and differ from the corner only in the ``movable`` names.

    No value is moved beyond ``largest``. The same facts always give the same points.

    >>> above = Fact.of({"a": 1, "b": -1}, is_strict=True)
    >>> generic, edge = generic_and_edge([above], {"a": 1, "b": 0}, ["a", "b"], 100)
    >>> 100 >= generic["a"] > generic["b"] > 0, edge["a"] - edge["b"] in (1, 100)
    (True, True)
    """
    names, dice = sorted(movable), random.Random(len(facts))
    point: Point = {"": 1, **dict.fromkeys(names, 0), **corner}
    naming: dict[str, list[tuple[Fact, int]]] = {name: [] for name in names}
    for fact in facts:
        for name, coefficient in fact.terms:
            if name in naming:
                naming[name].append((fact, coefficient))

    if outward := {name: point[name] for name in names if point[name]}:
        rates = [(fact, fact.at(outward)) for fact in facts]  # type: ignore[arg-type]
        steps = _room(point, rates, 0, min(largest, _GENERIC) // max(outward.values()) - 1)[1]
        point |= {name: value * (1 + steps // 2) for name, value in outward.items()}
    for name in names * _SWEEPS:
        highest = min(largest - point[name], _GENERIC)
        point[name] += dice.randint(*_room(point, naming[name], 1 - point[name] // 1, highest))
    generic = dict(point)
    dice.shuffle(names)
    for position, name in enumerate(names):
        low, high = _room(point, naming[name], -(point[name] // 1), largest - point[name])
        point[name] += low if position % 3 == 1 else high
    return generic, point


def _room(
    point: Point, rates: Collection[tuple[Fact, Number]], low: Number, high: Number
) -> tuple[int, int]:
    """The least and the most whole steps along a line that keep the facts true. 0 is among them.

    Each fact comes with the amount by which one step changes its form.
    """
    for fact, rate in rates:
        if rate:
            slack, speed = fact.at(point), max(rate, -rate)  # type: ignore[arg-type]
            steps = -(-slack // speed) - 1 if fact.is_strict else slack // speed
            low, high = (max(low, -steps), high) if rate > 0 else (low, min(high, steps))
    return min(int(low), 0), max(int(high), 0)
