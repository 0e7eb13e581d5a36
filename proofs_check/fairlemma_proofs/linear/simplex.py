"""Whether some linear facts can hold together, decided in whole numbers.

Every variable is at least 0 and no fact has a constant, so a solution can be scaled up. That lets
"above 0" be read as "at least 1", which keeps strict and weak facts apart with no tolerance.

The method moves from corner to corner. A corner is given by its *walls*, the facts that are tight
there, and by an *edge* for each wall, along which only that wall is left. While some fact is
broken, the point moves along an edge until that fact is tight, and it takes the place of the wall
that was left. If no edge helps, then the fact and the walls add up to a contradiction, and that sum
is checked before it is believed.

For example, the origin has the walls a ≥ 0 and b ≥ 0. The fact a − b > 0 moves the point along a,
to a = 1 and b = 0. No edge from there helps with b − a ≥ 0, and the two facts add up to 0 > 0.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from fairlemma_spec.numbers import Number, in_whole_units

Vector = Mapping[str, int]
"""A point or a direction, by the names of its variables. A name that is left out has 0."""


class Fact(NamedTuple):
    """A form that is above 0 if it is strict, and otherwise at least 0."""

    terms: tuple[tuple[str, int], ...]
    is_strict: bool

    @classmethod
    def of(cls, terms: Mapping[str, Number], *, is_strict: bool = False) -> Fact:
        """The fact about a form, in lowest whole terms, which its positive multiples share."""
        names = sorted(name for name in terms if terms[name])
        return cls(tuple(zip(names, in_whole_units([terms[n] for n in names])[1])), is_strict)

    @classmethod
    def sign_of(cls, name: str) -> Fact:
        """That a variable is at least 0. The one with no name stands for 1, and is above 0."""
        return cls(((name, 1),), is_strict=not name)

    @property
    def opposite(self) -> Fact:
        return Fact(tuple((name, -c) for name, c in self.terms), not self.is_strict)

    def at(self, point: Vector) -> int:
        """The form's value at a point. The fact holds there if this is at least ``is_strict``."""
        total = 0
        for name, coefficient in self.terms:
            if name in point:
                total += coefficient * point[name]
        return total


class Corner(NamedTuple):
    """The point, over ``unit``, at which as many facts are tight as there are variables."""

    point: Vector
    unit: int
    edges: Mapping[Fact, Vector]
    """For each of those facts, the direction that leaves it and keeps the others tight."""

    @classmethod
    def joined(cls, corners: Collection[Corner]) -> Corner:
        """The corner that is made of several others, which share no variable."""
        unit = math.lcm(*(part.unit for part in corners))
        point = {k: x * (unit // part.unit) for part in corners for k, x in part.point.items()}
        return cls(point, unit, {k: edge for part in corners for k, edge in part.edges.items()})


class Contradiction(frozenset[Fact]):
    """Some facts, with the multiples of them that add up to 0 > 0."""

    __slots__ = ("weights",)
    weights: Collection[tuple[Fact, int]]


def solved(
    start: Corner, facts: Collection[Fact], new: Iterable[Fact], dropped: Collection[Fact] = ()
) -> Corner | Contradiction:
    """A corner that meets the facts, or else some of them that contradict each other.

    The facts include those of the start, except any that are ``dropped``. This is the dual simplex
    method, and Bland's rule ends it. It looks at the ``new`` facts first, and at the others only
    once those are met.
    """
    point, unit, edges, watched = start.point, start.unit, dict(start.edges), set(new)
    while broken := _broken(watched, point, unit) or _broken(facts, point, unit):
        watched.update(broken)
        # Bland's rule takes the least broken fact, and below the least wall, so nothing cycles.
        fact = min(broken)
        moved = names_in([fact])
        # How fast the broken fact's form grows along each edge that changes it at all.
        rates = [
            (wall, rate, edge)
            for wall, edge in edges.items()
            if not moved.isdisjoint(edge) and (rate := fact.at(edge))
        ]
        # A wall that was dropped binds no longer, so its edge can be taken in either direction.
        free = [option for option in rates if option[0] in dropped] if dropped else []
        if not (ways := free or [option for option in rates if option[1] > 0]):
            # Every edge lowers the form, so it is minus a sum of positive multiples of the walls.
            common = math.lcm(*(wall.at(edge) for wall, _, edge in rates))
            weights = [(wall, -rate * common // wall.at(edge)) for wall, rate, edge in rates]
            return contradiction([(fact, common), *weights])
        left, rate, way = min(ways)
        if not free:
            watched.add(left)
        elif rate < 0:
            rate, way = -rate, _over(way, -1)
        del edges[left]
        # Move until the fact is tight. The unit takes the division, so the numbers stay whole.
        point = _sum(rate, point, fact.is_strict * unit - fact.at(point), way)
        factor = math.gcd(unit * rate, *point.values())
        point, unit = _over(point, factor), unit * rate // factor
        # Turn the other edges, so that they keep the new wall tight.
        for wall, edge_rate, edge in rates:
            if wall is not left:
                common = math.gcd(rate, edge_rate)
                turned = _sum(rate // common, edge, -edge_rate // common, way)
                edges[wall] = _over(turned, math.gcd(*turned.values()))
        edges[fact] = way
    return Corner(point, unit, edges)


def is_within(point: Vector, facts: Iterable[Fact]) -> bool:
    return all(fact.at(point) >= fact.is_strict for fact in facts)


def _broken(facts: Iterable[Fact], point: Vector, unit: int) -> list[Fact]:
    """The facts that fail at ``point / unit``, where a strict one has to reach 1."""
    broken = []
    for fact in facts:
        terms, is_strict = fact
        total = 0
        for name, coefficient in terms:
            if name in point:
                total += coefficient * point[name]
        if total < (is_strict and unit):
            broken.append(fact)
    return broken


def contradiction(weights: Collection[tuple[Fact, int]]) -> Contradiction:
    """Check Farkas's certificate: the facts, so weighted, add up to 0 > 0.

    Every branch that a proof cuts passes through here.
    """
    total: dict[str, int] = {}
    for fact, weight in weights:
        for name, coefficient in fact.terms:
            total[name] = total.get(name, 0) + weight * coefficient
    facts = Contradiction(fact for fact, _ in weights)
    facts.weights = weights
    is_strict = any(fact.is_strict for fact in facts)
    if any(total.values()) or not is_strict or any(weight <= 0 for _, weight in weights):
        raise ArithmeticError("the certificate of a contradiction is wrong")
    return facts


def names_in(facts: Iterable[Fact]) -> set[str]:
    return {name for fact in facts for name, _ in fact.terms}


def _sum(a: int, one: Vector, b: int, other: Vector) -> Vector:
    """The vector ``a·one + b·other``."""
    sums = dict(one) if a == 1 else {name: a * x for name, x in one.items()}
    for name, x in other.items():
        if total := sums.pop(name, 0) + b * x:
            sums[name] = total
    return sums


def _over(vector: Vector, factor: int) -> Vector:
    return vector if factor == 1 else {name: x // factor for name, x in vector.items()}
