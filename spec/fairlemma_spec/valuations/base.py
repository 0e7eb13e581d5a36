"""What every valuation can do: value queries, demand queries, and saying which class it is in.

An algorithm's queries are counted, and those of contracts are not. The searches at the end answer
demand queries exactly, for the kinds that have no closed form.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from itertools import filterfalse
from operator import gt, lt
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

from fairlemma_spec.errors import InputError, WorkLimitError
from fairlemma_spec.inputs import amounts
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.limits import Work, work_limit

# Counting the value and demand queries that an algorithm puts to non-additive valuations.


F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_counts: ContextVar[Counter[str] | None] = ContextVar("queries", default=None)


@contextmanager
def counting() -> Iterator[Counter[str]]:
    """Count the queries made in a block, by the name of their method."""
    counts = Counter(value=0, demand=0)
    token = _counts.set(counts)
    try:
        yield counts
    finally:
        _counts.reset(token)


def uncounted(function: Callable[..., T], *arguments: Any) -> T:
    """Call something whose queries are not the algorithm's: a contract, or a query's own work."""
    if _counts.get() is None:
        return function(*arguments)
    token = _counts.set(None)
    try:
        return function(*arguments)
    finally:
        _counts.reset(token)


def query(method: F) -> F:
    """Mark a valuation's method as a query."""

    @wraps(method)
    def counted(self: Any, argument: Any) -> Any:
        counts = _counts.get()
        if counts is None:
            return method(self, argument)
        counts[method.__name__] += 1
        return uncounted(method, self, argument)

    return counted  # type: ignore[return-value]


# What every valuation can do: value queries, demand queries, and saying which class it is in.


Change: TypeAlias = Callable[[Number], Number]

MAX_ENUMERATED_GOODS = 20


class Valuation(ABC):
    """A function of sets of items, which is 0 for the empty set. Immutable.

    It never falls when a good is added, and never rises when a chore is. Only an additive one can
    have both. For chores its class is that of the costs, so a subadditive agent finds two sets
    together no worse than each by itself, added up.

    A new kind gives `n_goods`, `value`, `select` and `mapped`. It names its class by overriding a
    ``_built_`` method, and answers demand queries faster by overriding `_demand_candidates`. The
    ``is_`` properties say what is known: a valuation may lie in a class that its form does not
    show.
    """

    kind: ClassVar[str]
    has_chores = False
    is_monotone = True
    """Every valuation is in this, the widest class."""

    @property
    @abstractmethod
    def n_goods(self) -> int:
        """The number of goods, m."""

    @abstractmethod
    def value(self, goods: Collection[int]) -> Number:
        """A value query: v(S), for distinct goods."""

    @abstractmethod
    def select(self, goods: Sequence[int]) -> Self:
        """The same valuation on these goods alone, renumbered from 0."""

    @abstractmethod
    def mapped(self, change: Change) -> Self:
        """The valuation of the same shape, with ``change`` applied to each amount in turn."""

    def negated(self) -> Valuation:
        """The chores that cost what these goods are worth, or the other way round."""
        return Costs(self)

    def stands_for(self) -> type:
        """Its class; or in a proof, the class that an ordinary run would have in its place."""
        return type(self)

    def amounts(self) -> list[Number]:
        """The numbers that it is made of: values, budgets, weights, costs and bonuses."""
        found: list[Number] = []

        def note(amount: Number) -> Number:
            found.append(amount)
            return amount

        self.mapped(note)
        return found

    def _built_submodular(self) -> bool:
        """Whether the form of the valuation shows it to be submodular."""
        return False

    def _built_subadditive(self) -> bool:
        """Whether the form of the valuation shows it to be subadditive."""
        return self._built_submodular()

    def _built_supermodular(self) -> bool:
        """Whether the form of the valuation shows it to be supermodular."""
        return False

    @cached_property
    def is_additive(self) -> bool:
        """Whether v(S) is the sum of the single values for every S.

        If v is subadditive or supermodular, v([m]) = Σ v(g) leaves no room for any set to differ.
        """
        adds_up = self.total == sum(self.singles)
        return adds_up and (self._built_supermodular() or self._built_subadditive())

    @cached_property
    def is_subadditive(self) -> bool:
        """v(S ∪ T) ≤ v(S) + v(T) for all S and T."""
        return self._built_subadditive() or self.is_additive

    @cached_property
    def is_submodular(self) -> bool:
        """No good adds more to a bundle than to a part of it."""
        return self._built_submodular() or self.is_additive

    @cached_property
    def is_matroid_rank(self) -> bool:
        """It is submodular, and each good adds 0 or 1 to any bundle."""
        is_binary = self.is_submodular and {*self.singles} <= {0, -1 if self.has_chores else 1}
        # No good adds more than its value alone, and whole amounts make what it adds whole.
        return is_binary and all(amount.denominator == 1 for amount in self.amounts())

    @cached_property
    def is_supermodular(self) -> bool:
        """v(S ∪ T) + v(S ∩ T) ≥ v(S) + v(T) for all S and T."""
        return self._built_supermodular() or self.is_additive

    @cached_property
    def singles(self) -> tuple[Number, ...]:
        """v(g) for each good."""
        return tuple(self.value((good,)) for good in range(self.n_goods))

    @cached_property
    def total(self) -> Number:
        """v([m])."""
        return self.value(range(self.n_goods))

    @cached_property
    def ranking(self) -> tuple[int, ...]:
        """The goods from best to worst, by their value alone."""
        return tuple(sorted(range(self.n_goods), key=self.singles.__getitem__, reverse=True))

    def is_valued(self, good: int) -> bool:
        """Whether a good adds something to some set. A complement may add nothing on its own."""
        if self.has_chores:
            return self.singles[good] > 0
        return self.singles[good] > 0 or (not self.is_subadditive and self._adds_to_some_set(good))

    def is_a_chore(self, item: int) -> bool:
        """Whether an item adds something to the cost of some set."""
        if not self.has_chores:
            return False
        return self.singles[item] < 0 or (not self.is_subadditive and self._adds_to_some_set(item))

    def heeds(self, item: int) -> bool:
        """Whether an item is worth something to her, as a good or as a chore."""
        return self.is_valued(item) or self.is_a_chore(item)

    def _adds_to_some_set(self, item: int) -> bool:
        """Whether an item adds to the value of some set, or among chores to its cost."""
        table, exceeds = self._table, lt if self.has_chores else gt
        return any(exceeds(table[mask | 1 << item], value) for mask, value in enumerate(table))

    @cached_property
    def _table(self) -> list[Number]:
        return self.table()

    def best_outside(self, taken: Collection[int]) -> int | None:
        """A good that is worth most alone, of those not taken; None if all are."""
        return next(filterfalse(taken.__contains__, self.ranking), None)

    def most_outside(self, taken: Collection[int]) -> Number | None:
        """The most that one good is worth alone, of those not taken; None if all are taken."""
        best = self.best_outside(taken)
        return None if best is None else self.singles[best]

    def table(self) -> list[Number]:
        """v(S) for every S, at the index whose bit g is set when g is in S."""
        if self.n_goods > MAX_ENUMERATED_GOODS:
            raise WorkLimitError(
                f"a {self.kind} valuation of {self.n_goods} goods has too many bundles to list "
                f"(the limit is {MAX_ENUMERATED_GOODS} goods)"
            )
        return [self.value(members(mask)) for mask in range(1 << self.n_goods)]

    @query
    def demand(self, prices: Sequence[object]) -> frozenset[int]:
        """A demand query: a set that maximises v(S) − Σ_{g∈S} p_g."""
        checked = amounts(prices, "prices")
        if len(checked) != self.n_goods:
            raise InputError(f"there are {self.n_goods} goods but {len(checked)} prices")
        return frozenset(
            max(
                self._demand_candidates(checked),
                key=lambda goods: self.value(goods) - sum(checked[good] for good in goods),
            )
        )

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        """Sets among which one is demanded. Without structure to use, that is all of them."""
        return map(members, range(len(self.table())))


@dataclass(frozen=True)
class Costs(Valuation):
    """Chores, of which each set costs what it is worth to another valuation.

    >>> from fairlemma_spec.valuations import UnitDemand
    >>> Costs(UnitDemand([3, 1])).value([0, 1])
    -3
    """

    kind = "costs"
    of: Valuation

    def __post_init__(self) -> None:
        if not isinstance(self.of, Valuation) or self.of.has_chores:
            raise InputError("the kind costs takes a valuation of goods, with no value below 0")
        fix(self, has_chores=self.of.total > 0)

    is_additive = property(lambda self: self.of.is_additive)
    is_subadditive = property(lambda self: self.of.is_subadditive)
    is_submodular = property(lambda self: self.of.is_submodular)
    is_supermodular = property(lambda self: self.of.is_supermodular)
    is_matroid_rank = property(lambda self: self.of.is_matroid_rank)

    @property
    def n_goods(self) -> int:
        return self.of.n_goods

    def value(self, goods: Collection[int]) -> Number:
        return -self.of.value(goods)

    def select(self, goods: Sequence[int]) -> Self:
        return replace(self, of=self.of.select(goods))

    def mapped(self, change: Change) -> Self:
        """Its amounts are those of the costs, and so are not below 0."""
        return replace(self, of=self.of.mapped(change))

    def negated(self) -> Valuation:
        return self.of

    def _adds_to_some_set(self, item: int) -> bool:
        return self.of.is_valued(item)

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        return [()]


def members(mask: int) -> list[int]:
    """The positions of the set bits."""
    return [good for good in range(mask.bit_length()) if mask >> good & 1]


def renumbered(subset: Collection[int], goods: Sequence[int]) -> frozenset[int]:
    """The positions in ``goods`` of the members of ``subset``."""
    return frozenset(new for new, old in enumerate(goods) if old in subset)


def fix(valuation: Valuation, **fields: object) -> None:
    """Store checked fields on a frozen dataclass, from its ``__post_init__``."""
    vars(valuation).update(fields)


# Searches that answer demand queries exactly, without listing all the subsets.


def branch_and_bound(
    value: Callable[[Collection[int]], Number], prices: Sequence[Number], *, submodular: bool
) -> list[int]:
    """A set that a subadditive agent demands at these prices, by a depth-first search.

    Goods with the price 0 are always taken. A node holds some goods and leaves others open, and it
    branches on the open good that may gain most. No good adds more than its value alone, or, if she
    is submodular, than it adds to what is held. That bounds the profit below a node.
    """
    work = Work(work_limit())
    free = [good for good, price in enumerate(prices) if price == 0]
    alone = {good: value([good]) - price for good, price in enumerate(prices) if price}
    best, best_profit = free, value(free)
    stack: list[tuple[list[int], Number, list[int]]] = [
        (free, 0, [g for g in alone if alone[g] > 0])
    ]
    while stack:
        held, paid, rest = stack.pop()
        work.spend((2 + len(rest)) * (1 + len(held) // 4))
        worth = value(held)
        if worth - paid > best_profit:
            best, best_profit = held, worth - paid
        gains = {g: value([*held, g]) - worth - prices[g] for g in rest} if submodular else alone
        rest = sorted((good for good in rest if gains[good] > 0), key=gains.__getitem__)
        if not rest:
            continue
        # Two bounds on taking more: every gain added up, and all the goods for the price of one.
        by_gains = worth + sum(gains[good] for good in rest)
        by_total = value([*held, *rest]) - min(prices[good] for good in rest)
        if min(by_gains, by_total) - paid > best_profit:
            good = rest.pop()
            stack += [(held, paid, rest), ([*held, good], paid + prices[good], rest)]
    return best


def knapsack_front(
    values: Sequence[Number], budget: Number, prices: Sequence[Number]
) -> list[list[int]]:
    """The sets that no cheaper set matches in value up to the budget (Nemhauser and Ullmann).

    One of them is demanded. Each entry of the front is a price, a value and a set, and both numbers
    rise along it. A good that is not worth its price alone is in none.
    """
    work = Work(work_limit())
    front: list[tuple[Number, Number, list[int]]] = [(0, 0, [])]
    for good, (value, price) in enumerate(zip(values, prices)):
        if value > price:
            work.spend(4 * len(front))
            grown = [
                (paid + price, min(worth + value, budget), [*held, good])
                for paid, worth, held in front
            ]
            merged, front = sorted(front + grown, key=lambda entry: (entry[0], -entry[1])), []
            for entry in merged:
                if not front or entry[1] > front[-1][1]:
                    front.append(entry)
    return [held for _, _, held in front]


def best_closure(
    costs: Sequence[Number], groups: Sequence[Collection[int]], bonuses: Sequence[Number]
) -> set[int]:
    """The goods that maximise the bonuses of whole groups less their costs, by a minimum cut.

    Each group's bonus flows towards paying for its goods. The goods that unspent bonus can still
    reach are paid for with some to spare, and are the ones to buy.
    """
    spare, owed = list(bonuses), [max(cost, 0) for cost in costs]
    paid: list[dict[int, Number]] = [{} for _ in costs]
    while True:
        # For each good reached, its group; for each group reached, a good that it can stop paying.
        payer: dict[int, int] = {}
        relieved: dict[int, int | None] = {group: None for group, left in enumerate(spare) if left}
        queue, end = deque(relieved), None
        while queue and end is None:
            group = queue.popleft()
            for good in (good for good in groups[group] if good not in payer):
                payer[good] = group
                end = good if owed[good] else end
                others = [
                    other for other, part in paid[good].items() if part and other not in relieved
                ]
                relieved |= dict.fromkeys(others, good)
                queue += others
        if end is None:
            return {*payer, *(good for good, cost in enumerate(costs) if cost <= 0)}
        # Send as much as fits along the path. Its first group spends spare bonus, each later one
        # moves a payment on to the next good, and the last good owes less.
        path = [end]
        while (previous := relieved[payer[path[-1]]]) is not None:
            path.append(previous)
        shifts = [(payer[good], earlier) for good, earlier in zip(path, path[1:])]  # noqa: RUF007
        amount = min(
            owed[end], spare[payer[path[-1]]], *(paid[good][group] for group, good in shifts)
        )
        owed[end] -= amount
        spare[payer[path[-1]]] -= amount
        for good in path:
            paid[good][payer[good]] = paid[good].get(payer[good], 0) + amount
        for group, good in shifts:
            paid[good][group] -= amount
