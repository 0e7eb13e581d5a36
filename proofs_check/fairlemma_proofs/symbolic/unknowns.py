"""Instances whose values are unknown."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from fairlemma_proofs.symbolic.linear import Symbol, ascending, symbol
from fairlemma_proofs.symbolic.paths import Walk
from fairlemma_proofs.symbolic.regions import point_in
from fairlemma_proofs.symbolic.simplex import Fact
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, first_greatest
from fairlemma_spec.valuations import Additive, Table
from fairlemma_spec.valuations.base import fix

Rows = Sequence[Sequence[Any]]


class Goods(Additive):
    def __post_init__(self) -> None:
        fix(self, values=tuple(self.values), singles=tuple(self.values), total=sum(self.values))

    def stands_for(self) -> type:
        return Additive

    def best_outside(self, taken: Collection[int]) -> int | None:
        """A whole ranking would split the path m! ways, where this splits it m ways."""
        free = [good for good in range(self.n_goods) if good not in taken]
        values: list[Any] = [self.values[good] for good in free]
        return free[first_greatest(values)] if free else None

    def most_outside(self, taken: Collection[int]) -> Number | None:
        """The value alone need not split the path at all."""
        values: list[Any] = [one for good, one in enumerate(self.values) if good not in taken]
        return values[0].greatest(values) if values else None


class _Subadditive(Table):
    def __post_init__(self) -> None:
        fix(self, is_additive=False, is_subadditive=True, is_supermodular=False)


class Unknowns:
    """One unknown for each agent and good; or, if subadditive, for each agent and bundle."""

    def __init__(self, walk: Walk, n: int, m: int, valuations: str = "additive") -> None:
        self.walk, self.n, self.m, self._additive = walk, n, m, valuations == "additive"

    @cached_property
    def rows(self) -> Rows:
        size = self.m if self._additive else (1 << self.m) - 1
        return [[symbol(self.walk, {f"v{a}_{k}": 1}) for k in range(size)] for a in range(self.n)]

    def instance(self) -> Instance:
        """A new instance for each run, since instances remember what they have worked out."""
        if self._additive:
            return Instance(map(Goods, self.rows))
        self.walk.assume("subadditive", lambda: [*self._subadditive()])
        return Instance(_Subadditive([0, *row]) for row in self.rows)

    def _subadditive(self) -> Iterator[Fact]:
        for table in ([0, *row] for row in self.rows):
            for mask in range(len(table)):
                for part in (part for part in range(1, mask) if part & mask == part):
                    yield from ascending(table[part], table[mask], table[part] + table[mask ^ part])

    def _point(self) -> Mapping[str, Number]:
        return point_in(self.walk.region)

    def concrete(self) -> Instance:
        """An ordinary instance that takes the path so far."""
        point = self._point()

        def value(one: Any) -> Any:
            is_unknown = type(one) is Symbol
            return sum([c * point.get(k, 0) for k, c in one.terms.items()]) if is_unknown else one

        rows = [[*map(value, row)] for row in self.rows]
        return Instance(Additive(row) if self._additive else Table([0, *row]) for row in rows)
