"""Valuations with no structure: a list of values, or a user's own code.

The class of a list is found by looking at it. That of a user's code is taken on trust.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import Self

from fairlemma_spec.errors import InputError
from fairlemma_spec.inputs import amounts, indices, whole
from fairlemma_spec.numbers import Number, non_negative, show
from fairlemma_spec.valuations.base import Change, Valuation, branch_and_bound, fix, members, query

MAX_TABLE_GOODS = 14


@dataclass(frozen=True)
class _Listed(Valuation):
    """A valuation that looks its values up in a list, which starts with the empty bundle's."""

    values: Sequence[Number]

    def __post_init__(self) -> None:
        fix(self, values=amounts(self.values, "values", signed=self.kind == "table"))
        if not self.values or self.values[0] != 0:
            raise InputError("the first value is that of the empty bundle, and must be 0")

    def mapped(self, change: Change) -> Self:
        return replace(self, values=[0, *map(change, self.values[1:])])


@dataclass(frozen=True)
class BySize(_Listed):
    """v(S) is ``values[len(S)]``. Convex lists are supermodular, as in the paper's Example 1."""

    kind = "by-size"

    def __post_init__(self) -> None:
        super().__post_init__()
        for size, (smaller, larger) in enumerate(pairwise(self.values)):
            if larger < smaller:
                raise InputError(
                    f"not monotone: size {size} is worth {show(smaller)} "
                    f"but size {size + 1} is worth {show(larger)}"
                )

    @property
    def n_goods(self) -> int:
        return len(self.values) - 1

    @query
    def value(self, goods: Collection[int]) -> Number:
        return self.values[len(goods)]

    def select(self, goods: Sequence[int]) -> Self:
        return replace(self, values=self.values[: len(goods) + 1])

    def _adds_to_some_set(self, good: int) -> bool:
        return self.total > 0

    @cached_property
    def _gains(self) -> list[Number]:
        return [larger - smaller for smaller, larger in pairwise(self.values)]

    @cached_property
    def is_additive(self) -> bool:
        return len(set(self._gains)) <= 1

    def _built_submodular(self) -> bool:
        return self._gains == sorted(self._gains, reverse=True)

    def _built_subadditive(self) -> bool:
        values = self.values
        return self._built_submodular() or all(
            values[size] <= values[part] + values[size - part]
            for size in range(len(values))
            for part in range(1, size // 2 + 1)
        )

    def _built_supermodular(self) -> bool:
        return self._gains == sorted(self._gains)

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        cheapest = sorted(range(self.n_goods), key=prices.__getitem__)
        return (cheapest[:size] for size in range(len(self.values)))


@dataclass(frozen=True)
class Table(_Listed):
    """v(S) is the value at the index whose bit g is set when g is in S.

    Among chores, no value is above 0.

    >>> Table([0, 1, 1, 5]).is_supermodular, Table([0, 1, 1, 1]).is_subadditive
    (True, True)
    """

    kind = "table"

    def __post_init__(self) -> None:
        super().__post_init__()
        values = self.values
        if len(values) != 1 << self.n_goods:
            raise InputError(f"a table has 2^m values, one for each bundle, not {len(values)}")
        if self.n_goods > MAX_TABLE_GOODS:
            raise InputError(f"a table may have at most {MAX_TABLE_GOODS} goods")
        fix(self, has_chores=values[-1] < 0)
        sizes, noun = self._sizes, "chores" if self.has_chores else "goods"
        for bit in (1 << good for good in range(self.n_goods)):
            for mask, size in enumerate(sizes):
                if sizes[mask | bit] < size:
                    raise InputError(
                        f"not monotone: {noun} {members(mask)} are worth {show(values[mask])} "
                        f"but {noun} {members(mask | bit)} are worth {show(values[mask | bit])}"
                    )

    @property
    def _sizes(self) -> Sequence[Number]:
        """The values, or among chores the costs."""
        return [-value for value in self.values] if self.has_chores else self.values

    def negated(self) -> Valuation:
        return self.mapped(lambda value: -value)

    @property
    def n_goods(self) -> int:
        return len(self.values).bit_length() - 1

    @query
    def value(self, goods: Collection[int]) -> Number:
        return self.values[sum(1 << good for good in goods)]

    def table(self) -> list[Number]:
        return list(self.values)

    def select(self, goods: Sequence[int]) -> Self:
        # For each set of the chosen goods, in the order of its new mask, the mask that it has here.
        masks = [0]
        for good in goods:
            masks += [mask | 1 << good for mask in masks]
        return replace(self, values=[self.values[mask] for mask in masks])

    def _built_subadditive(self) -> bool:
        # For a monotone function, disjoint pairs are enough.
        values = self._sizes
        for mask, value in enumerate(values):
            part = (mask - 1) & mask
            # The subsets of the mask come in falling order, so the first half meets each split
            # once.
            while part > mask ^ part:
                if value > values[part] + values[mask ^ part]:
                    return False
                part = (part - 1) & mask
        return True

    def _built_submodular(self) -> bool:
        return all(change <= 0 for change in self._marginal_changes())

    def _built_supermodular(self) -> bool:
        return all(change >= 0 for change in self._marginal_changes())

    def _marginal_changes(self) -> Iterator[Number]:
        """How each good's marginal value changes when one other good is added."""
        values = self._sizes
        return (
            values[mask | one | other] + value - values[mask | one] - values[mask | other]
            for one, other in combinations([1 << good for good in range(self.n_goods)], 2)
            for mask, value in enumerate(values)
            if not mask & (one | other)
        )


# A valuation that is a user's own code.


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
