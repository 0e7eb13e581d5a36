"""Subadditive valuations with more structure than one value a good."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from fairlemma_spec.errors import InputError
from fairlemma_spec.inputs import amounts, index_sets, listed
from fairlemma_spec.numbers import Number
from fairlemma_spec.valuations.additive import worth_their_price
from fairlemma_spec.valuations.base import Change, Valuation, fix
from fairlemma_spec.valuations.demand import branch_and_bound
from fairlemma_spec.valuations.queries import query

MAX_COVER_SETS = 16


@dataclass(frozen=True)
class XOS(Valuation):
    """v(S) is the largest of several additive functions, the clauses."""

    kind = "xos"
    clauses: Sequence[Sequence[Number]]

    def __post_init__(self) -> None:
        rows = listed(self.clauses, "clauses")
        fix(self, clauses=tuple(amounts(row, f"clauses[{k}]") for k, row in enumerate(rows)))
        if len({len(clause) for clause in self.clauses}) != 1:
            raise InputError("an xos valuation needs one or more clauses, all of one length")

    @property
    def n_goods(self) -> int:
        return len(self.clauses[0])

    @query
    def value(self, goods: Collection[int]) -> Number:
        return max(sum(map(clause.__getitem__, goods)) for clause in self.clauses)

    def select(self, goods: Sequence[int]) -> Self:
        return replace(self, clauses=[[row[good] for good in goods] for row in self.clauses])

    def mapped(self, change: Change) -> Self:
        return replace(self, clauses=[[*map(change, clause)] for clause in self.clauses])

    def _built_subadditive(self) -> bool:
        return True

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        return (worth_their_price(clause, prices) for clause in self.clauses)


@dataclass(frozen=True)
class Coverage(Valuation):
    """Good g covers the elements ``covers[g]``, and v(S) is the weight of all that S covers."""

    kind = "coverage"
    covers: Sequence[Collection[int]]
    weights: Sequence[Number]

    def __post_init__(self) -> None:
        weights = amounts(self.weights, "weights")
        fix(self, weights=weights, covers=index_sets(self.covers, len(weights), "covers"))

    @property
    def n_goods(self) -> int:
        return len(self.covers)

    @query
    def value(self, goods: Collection[int]) -> Number:
        covered = set[int]().union(*map(self.covers.__getitem__, goods))
        return sum(map(self.weights.__getitem__, covered))

    def select(self, goods: Sequence[int]) -> Self:
        return replace(self, covers=[self.covers[good] for good in goods])

    def mapped(self, change: Change) -> Self:
        return replace(self, weights=[*map(change, self.weights)])

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        return [branch_and_bound(self.value, prices, submodular=True)]

    def _built_submodular(self) -> bool:
        return True


@dataclass(frozen=True)
class SetCover(Valuation):
    """Good g lies in the sets ``sets[g]``, and v(S) is the least cost of sets that cover S.

    A good that lies in no set needs no cover. This kind is subadditive and in general not XOS.

    >>> triangle = SetCover(sets=[[0, 1], [1, 2], [2, 0]], costs=[1, 1, 1])
    >>> triangle.value([0, 1]), triangle.value([0, 1, 2])
    (1, 2)
    """

    kind = "set-cover"
    sets: Sequence[Collection[int]]
    costs: Sequence[Number]

    def __post_init__(self) -> None:
        costs = amounts(self.costs, "costs")
        if len(costs) > MAX_COVER_SETS:
            raise InputError(f"a set-cover valuation may have at most {MAX_COVER_SETS} sets")
        fix(self, costs=costs, sets=index_sets(self.sets, len(costs), "sets"))

    @property
    def n_goods(self) -> int:
        return len(self.sets)

    @cached_property
    def singles(self) -> tuple[Number, ...]:
        return tuple(min(map(self.costs.__getitem__, sets), default=0) for sets in self.sets)

    @cached_property
    def _purchases(self) -> list[tuple[Number, int]]:
        """Each choice of sets, cheapest first, with a mask of the goods that it leaves bare."""
        purchases: list[tuple[Number, int]] = [
            (0, self._mask(filter(self.sets.__getitem__, self._goods)))
        ]
        for index, cost in enumerate(self.costs):
            covered = self._mask(good for good in self._goods if index in self.sets[good])
            purchases += [(paid + cost, bare & ~covered) for paid, bare in purchases]
        return sorted(purchases)

    @query
    def value(self, goods: Collection[int]) -> Number:
        wanted = self._mask(goods)
        return next(paid for paid, bare in self._purchases if not bare & wanted)

    @property
    def _goods(self) -> range:
        return range(self.n_goods)

    @staticmethod
    def _mask(goods: Iterable[int]) -> int:
        return sum(1 << good for good in goods)

    def select(self, goods: Sequence[int]) -> Self:
        return replace(self, sets=[self.sets[good] for good in goods])

    def mapped(self, change: Change) -> Self:
        return replace(self, costs=[*map(change, self.costs)])

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        # Of the goods that lie in the same sets, only the cheapest is ever worth buying.
        by_price = sorted(self._goods, key=prices.__getitem__, reverse=True)
        goods = list({self.sets[good]: good for good in by_price}.values())
        smaller = self.select(goods).value
        return [
            [
                goods[k]
                for k in branch_and_bound(smaller, [prices[g] for g in goods], submodular=False)
            ]
        ]

    def _built_subadditive(self) -> bool:
        return True
