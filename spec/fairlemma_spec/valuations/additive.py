"""The kinds of valuation that have some structure. Each is in its class by construction.

Additive valuations come first, with the two submodular kinds that also have one value for each
good.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from fairlemma_spec.errors import InputError
from fairlemma_spec.inputs import amounts, index_sets, listed
from fairlemma_spec.numbers import Number, has_negative, non_negative
from fairlemma_spec.valuations.base import (
    Change,
    Valuation,
    best_closure,
    branch_and_bound,
    fix,
    knapsack_front,
    query,
    renumbered,
)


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

    def negated(self) -> Valuation:
        return Additive([-value for value in self.values])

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


# Subadditive valuations with more structure than one value a good.


MAX_COVER_SETS = 16
"""A set-cover valuation lists every choice of its sets, so it cannot have many."""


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


# Rank functions of matroids. With the unit 1, each good adds 0 or 1 to any bundle.


_MOST_ELEMENTS = 100_000


@dataclass(frozen=True)
class _Rank(Valuation):
    """v(S) is ``unit`` times the rank of S in a matroid, which a subclass defines by `_basis`."""

    sets: Sequence[Collection[int]]
    unit: Number = 1

    def __post_init__(self) -> None:
        fix(self, sets=index_sets(self.sets, _MOST_ELEMENTS, "sets"), unit=non_negative(self.unit))

    @abstractmethod
    def _basis(self, goods: Iterable[int]) -> list[int]:
        """The goods that add something to those before them."""

    @property
    def n_goods(self) -> int:
        return len(self.sets)

    @query
    def value(self, goods: Collection[int]) -> Number:
        return self.unit * len(self._basis(goods))

    def select(self, goods: Sequence[int]) -> Self:
        return replace(self, sets=[self.sets[good] for good in goods])

    def mapped(self, change: Change) -> Self:
        return replace(self, unit=change(self.unit))

    def _built_submodular(self) -> bool:
        return True

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        # On a matroid the greedy choice is best: the cheapest goods first, as long as they pay.
        cheap = (good for good in range(self.n_goods) if prices[good] < self.unit)
        return [self._basis(sorted(cheap, key=prices.__getitem__))]


@dataclass(frozen=True)
class Transversal(_Rank):
    """Good g can fill any one of the slots ``sets[g]``, and v(S) is the most that S can fill.

    >>> Transversal([[0], [0], [0, 1]]).value([0, 1]), Transversal([[0], [0], [0, 1]]).total
    (1, 2)
    """

    kind = "transversal"

    def _basis(self, goods: Iterable[int]) -> list[int]:
        filler: dict[int, int] = {}
        return [good for good in goods if self._placed(good, filler)]

    def _placed(self, good: int, filler: dict[int, int]) -> bool:
        """Fill one more slot, moving other goods on if that makes room.

        This is the search for an augmenting path in a matching. ``filler`` has the good in each
        slot, and is changed only if the search succeeds.
        """
        # For each slot reached, the good that would move in, and the slot that it would leave.
        ways: dict[int, tuple[int, int | None]] = {}
        movers: list[tuple[int, int | None]] = [(good, None)]
        for mover in movers:
            for slot in (slot for slot in self.sets[mover[0]] if slot not in ways):
                ways[slot] = mover
                if slot not in filler:
                    free: int | None = slot
                    while free is not None:
                        filler[free], free = ways[free]
                    return True
                movers.append((filler[slot], slot))
        return False


@dataclass(frozen=True)
class BinaryRank(_Rank):
    """Good g is the vector modulo 2 with ones at ``sets[g]``, and v(S) is the rank of S.

    If each set is the two ends of an edge, that is the size of a spanning forest.

    >>> BinaryRank([[0, 1], [1, 2], [2, 0]]).total
    2
    """

    kind = "binary-rank"

    def _basis(self, goods: Iterable[int]) -> list[int]:
        # Gaussian elimination on masks, which keeps one vector for each highest bit.
        reduced: dict[int, int] = {}
        basis = []
        for good in goods:
            vector = sum(1 << place for place in self.sets[good])
            while vector.bit_length() in reduced:
                vector ^= reduced[vector.bit_length()]
            if vector:
                reduced[vector.bit_length()] = vector
                basis.append(good)
        return basis


# Valuations in which goods complement each other.


@dataclass(frozen=True)
class Complements(Valuation):
    """v(S) is the sum of the values in S, plus the bonus of each group that S holds whole.

    >>> shoes = Complements(values=[1, 1, 3], groups=[[0, 1]], bonuses=[10])
    >>> shoes.value([0, 2]), shoes.value([0, 1])
    (4, 12)
    """

    kind = "complements"
    values: Sequence[Number]
    groups: Sequence[Collection[int]]
    bonuses: Sequence[Number]

    def __post_init__(self) -> None:
        values = amounts(self.values, "values")
        groups = index_sets(self.groups, len(values), "groups")
        fix(self, values=values, groups=groups, bonuses=amounts(self.bonuses, "bonuses"))
        if len(groups) != len(self.bonuses):
            raise InputError(f"there are {len(groups)} groups but {len(self.bonuses)} bonuses")
        if not all(groups):
            raise InputError("a group is empty, which would give the empty bundle a value")

    @property
    def n_goods(self) -> int:
        return len(self.values)

    @cached_property
    def singles(self) -> tuple[Number, ...]:
        values = list(self.values)
        for (good, *others), bonus in zip(self.groups, self.bonuses):
            values[good] += 0 if others else bonus
        return tuple(values)

    @query
    def value(self, goods: Collection[int]) -> Number:
        held = frozenset(goods)
        earned = (
            bonus for group, bonus in zip(self.groups, self.bonuses) if held.issuperset(group)
        )
        return sum(map(self.values.__getitem__, held)) + sum(earned)

    def _adds_to_some_set(self, good: int) -> bool:
        return any(bonus and good in group for group, bonus in zip(self.groups, self.bonuses))

    def select(self, goods: Sequence[int]) -> Self:
        whole = [k for k, group in enumerate(self.groups) if set(group) <= set(goods)]
        return replace(
            self,
            values=[self.values[good] for good in goods],
            groups=[renumbered(self.groups[k], goods) for k in whole],
            bonuses=[self.bonuses[k] for k in whole],
        )

    def mapped(self, change: Change) -> Self:
        return replace(
            self, values=[*map(change, self.values)], bonuses=[*map(change, self.bonuses)]
        )

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        costs = [price - value for price, value in zip(prices, self.values)]
        return [best_closure(costs, self.groups, self.bonuses)]

    def _built_supermodular(self) -> bool:
        return True
