"""A valuation that is a user's own code."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Self

from fairlemma_spec.errors import InputError
from fairlemma_spec.inputs import indices, whole
from fairlemma_spec.numbers import Number, non_negative
from fairlemma_spec.valuations.base import Change, Valuation
from fairlemma_spec.valuations.demand import branch_and_bound
from fairlemma_spec.valuations.queries import query


class Oracle(Valuation):
    """v(S) is ``value(S)``, for a frozenset of goods. It must be monotone, which is not checked.

    ``demand(prices)`` may answer demand queries; otherwise a search over value queries does.
    ``subadditive`` is taken on trust: if it is wrong, claims may fail, but every algorithm ends.

    >>> sorted(Oracle(3, lambda goods: min(len(goods), 2)).demand([0.5, 2, 0.25]))
    [0, 2]
    """

    kind = "oracle"
    is_additive = is_submodular = is_supermodular = False

    def __init__(
        self,
        goods: int,
        value: Callable[[frozenset[int]], object],
        demand: Callable[[Sequence[Number]], Iterable[int]] | None = None,
        *,
        subadditive: bool = True,
    ) -> None:
        self._goods, self._value, self._demand = whole(goods, "goods"), value, demand
        self.is_subadditive = subadditive
        if self.value(()) != 0:
            raise InputError("the empty bundle must be worth 0")

    @property
    def n_goods(self) -> int:
        return self._goods

    @query
    def value(self, goods: Collection[int]) -> Number:
        answer = self._value(frozenset(goods))
        try:
            return non_negative(answer)
        except InputError as error:
            raise InputError(f"the oracle's value for {sorted(goods)}: {error}") from None

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        if self._demand:
            return [indices(self._demand(prices), self._goods, "the oracle's demand")]
        if self.is_subadditive:
            return [branch_and_bound(self.value, prices, submodular=False)]
        return super()._demand_candidates(prices)

    def select(self, goods: Sequence[int]) -> Self:
        def value(held: frozenset[int]) -> Number:
            return self.value([goods[good] for good in held])

        return type(self)(len(goods), value, subadditive=self.is_subadditive)

    def mapped(self, change: Change) -> Self:
        def value(held: frozenset[int]) -> Number:
            return change(self.value(held))

        return type(self)(self._goods, value, subadditive=self.is_subadditive)
