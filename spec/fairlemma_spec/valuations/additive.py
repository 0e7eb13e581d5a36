"""Additive valuations, and the two submodular kinds that are also given by one value a good."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from fairlemma_spec.inputs import amounts
from fairlemma_spec.numbers import Number, has_negative, non_negative
from fairlemma_spec.valuations.base import Change, Valuation, fix
from fairlemma_spec.valuations.demand import knapsack_front
from fairlemma_spec.valuations.queries import query


@dataclass(frozen=True)
class PerGood(Valuation):
    """A submodular valuation with one value for each good."""

    values: Sequence[Number]

    def __post_init__(self) -> None:
        fix(self, values=amounts(self.values, "values"))

    @property
    def n_goods(self) -> int:
        return len(self.values)

    def select(self, goods: Sequence[int]) -> Self:
        return replace(self, values=[self.values[good] for good in goods])

    def mapped(self, change: Change) -> Self:
        return replace(self, values=[*map(change, self.values)])

    def _built_submodular(self) -> bool:
        return True


@dataclass(frozen=True)
class Additive(PerGood):
    """v(S) is the sum of the values in S. A negative one makes its item a chore.

    >>> Additive([3, 1, 2]).value([0, 2]), sorted(Additive([3, 1, 2]).demand([1, 2, 1]))
    (5, [0, 2])
    """

    kind = "additive"
    is_additive = is_subadditive = is_submodular = is_supermodular = True

    def __post_init__(self) -> None:
        values = amounts(self.values, "values", signed=True)
        fix(self, values=values, singles=values, total=sum(values), has_chores=has_negative(values))

    def amounts(self) -> list[Number]:
        return list(self.values)

    def value(self, goods: Collection[int]) -> Number:
        return sum(map(self.values.__getitem__, goods))

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        return [worth_their_price(self.values, prices)]


@dataclass(frozen=True)
class UnitDemand(PerGood):
    """v(S) is the largest value in S."""

    kind = "unit-demand"

    @query
    def value(self, goods: Collection[int]) -> Number:
        return max(map(self.values.__getitem__, goods), default=0)

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        return [(), *((good,) for good in range(self.n_goods))]


@dataclass(frozen=True)
class BudgetAdditive(PerGood):
    """v(S) is the sum of the values in S, or the budget if that is less."""

    kind = "budget-additive"
    budget: Number

    def __post_init__(self) -> None:
        fix(self, values=amounts(self.values, "values"), budget=non_negative(self.budget))

    @query
    def value(self, goods: Collection[int]) -> Number:
        return min(self.budget, sum(map(self.values.__getitem__, goods)))

    def mapped(self, change: Change) -> Self:
        return replace(self, values=[*map(change, self.values)], budget=change(self.budget))

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        return knapsack_front(self.values, self.budget, prices)


def worth_their_price(values: Sequence[Number], prices: Sequence[Number]) -> list[int]:
    """The demand of an additive agent."""
    return [good for good, value in enumerate(values) if value > prices[good]]
