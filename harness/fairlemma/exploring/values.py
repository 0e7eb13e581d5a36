"""The unknown values of every instance of one size in a domain."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from fairlemma import shapes
from fairlemma.domain import Domain
from fairlemma.results import Size
from fairlemma_proofs.symbolic.linear import signed, symbol
from fairlemma_proofs.symbolic.paths import DeadEnd, Walk
from fairlemma_proofs.symbolic.regions import whole_point_in
from fairlemma_proofs.symbolic.unknowns import Goods, Unknowns
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.valuations.base import fix

SIGNS = {"goods": 1, "chores": -1, "mixed": 0}


class _Chores(Goods):
    def __post_init__(self) -> None:
        super().__post_init__()
        fix(self, has_chores=self.total < 0)


class _Mixed(Goods):
    def __post_init__(self) -> None:
        super().__post_init__()
        fix(self, has_chores=any(value < 0 for value in self.values))


class Values(Unknowns):
    """No agent or good stands for another, unless the domain makes them alike."""

    def __init__(self, walk: Walk, size: Size, domain: Domain) -> None:
        super().__init__(walk, *size)
        self._domain, self._sign = domain, SIGNS[domain.setting.items]
        self._names: set[str] = set()
        self._levels = next((name for name in domain.shapes if name in shapes.LEVELS), None)
        self._distinct = 1 if "identical" in domain.shapes else self.n
        self._free = [
            [self._unknown(f"v{agent}_{good}") for good in range(self.m)]
            for agent in range(self._distinct)
        ]

    def _unknown(self, name: str) -> Any:
        terms = signed(name, self._sign)
        self._names.update(terms)
        return symbol(self.walk, terms, int if self._domain.numbers == "int" else None)

    def draw(self) -> None:
        """Begin a run. A domain with few values has a path for each way to place them."""
        rows = [*map(self._levelled, range(self._distinct))] if self._levels else self._free
        self.rows = rows * (self.n // self._distinct)
        if not all(self._conditions(rows)):
            raise DeadEnd

    def _levelled(self, agent: int) -> Sequence[Any]:
        name, choose, domain = self._levels or "", self.walk.choose, self._domain
        if name == "borda":
            left = shapes.scores(self.m, domain.shapes)[::-1]
            if "ordered" not in domain.shapes:
                left = [left.pop(choose(name, len(left))) for _ in range(self.m)]
            return [self._sign * score for score in left]
        levels: list[Any] = [self._unknown("one"), self._unknown("other")]
        if name != "bivalued":
            levels = [(self._sign or 1) * one for one in shapes.levels(name, domain.setting.items)]
        return [levels[choose(name, len(levels))] for _ in range(self.m)]

    def _conditions(self, rows: Sequence[Sequence[Any]]) -> Iterator[bool]:
        names, most = self._domain.shapes, self._domain.max_value
        for row in rows:
            if "ordered" in names:
                yield from (a <= b if self._sign < 0 else a >= b for a, b in pairwise(row))
            if "positive" in names:
                yield from (value != 0 for value in row)
            if most:
                yield from (-most <= value <= most for value in row)
            if "scaled" in names and row:
                yield sum(row) == sum(rows[0]) != 0

    def instance(self) -> Instance:
        if self._levels not in (None, "bivalued"):
            return Instance.additive(self.rows)
        return Instance(map((_Mixed, Goods, _Chores)[self._sign], self.rows))

    def _point(self) -> Mapping[str, Number]:
        if self._domain.numbers == "fraction":
            return super()._point()
        try:
            point = whole_point_in(self.walk.region, self._names)
        except TimeoutError:
            self.walk.escape("has a path on which z3 cannot find whole values")
        if point is None and self._domain.numbers == "int":
            raise DeadEnd
        return point or super()._point()
