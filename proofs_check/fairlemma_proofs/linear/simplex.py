"""Whether some linear facts can hold together, decided in whole numbers.

Every variable is at least 0 and no fact has a constant, so a solution can be scaled up. That lets
"above 0" be read as "at least 1", which keeps strict and weak facts apart with no tolerance.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from fairlemma_spec.numbers import Number, in_whole_units

Vector = Mapping[str, int]


class Fact(NamedTuple):
    """A form that is above 0 if it is strict, and otherwise at least 0."""

    terms: tuple[tuple[str, int], ...]
    is_strict: bool

    @classmethod
    def of(cls, terms: Mapping[str, Number], *, is_strict: bool = False) -> Fact:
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
        """Of corners that share no variable."""
        unit = math.lcm(*(one.unit for one in corners))
        point = {k: x * (unit // one.unit) for one in corners for k, x in one.point.items()}
        return cls(point, unit, {k: edge for one in corners for k, edge in one.edges.items()})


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
        fact = min(broken)
        moved = names_in([fact])
        rates = [
            (wall, rate, edge)
            for wall, edge in edges.items()
            if not moved.isdisjoint(edge) and (rate := fact.at(edge))
        ]
        free = [one for one in rates if one[0] in dropped] if dropped else []
        if not (ways := free or [one for one in rates if one[1] > 0]):
            common = math.lcm(*(wall.at(edge) for wall, _, edge in rates))
            weights = [(wall, -rate * common // wall.at(edge)) for wall, rate, edge in rates]
            return contradiction([(fact, common), *weights])
        left, rate, way = min(ways)
        if not free:
            watched.add(left)
        elif rate < 0:
            rate, way = -rate, _over(way, -1)
        del edges[left]
        point = _sum(rate, point, fact.is_strict * unit - fact.at(point), way)
        factor = math.gcd(unit * rate, *point.values())
        point, unit = _over(point, factor), unit * rate // factor
        for wall, its, edge in rates:
            if wall is not left:
                common = math.gcd(rate, its)
                turned = _sum(rate // common, edge, -its // common, way)
                edges[wall] = _over(turned, math.gcd(*turned.values()))
        edges[fact] = way
    return Corner(point, unit, edges)


def is_within(point: Vector, facts: Iterable[Fact]) -> bool:
    return all(fact.at(point) >= fact.is_strict for fact in facts)


def _broken(facts: Iterable[Fact], point: Vector, unit: int) -> list[Fact]:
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
    sums = dict(one) if a == 1 else {name: a * x for name, x in one.items()}
    for name, x in other.items():
        if total := sums.pop(name, 0) + b * x:
            sums[name] = total
    return sums


def _over(vector: Vector, factor: int) -> Vector:
    return vector if factor == 1 else {name: x // factor for name, x in vector.items()}
