"""What every valuation can do: value queries, demand queries, and saying which class it is in."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from itertools import filterfalse
from typing import ClassVar, Self, TypeAlias

from fairlemma_spec.errors import InputError, WorkLimitError
from fairlemma_spec.inputs import amounts
from fairlemma_spec.numbers import Number
from fairlemma_spec.valuations.queries import query

Change: TypeAlias = Callable[[Number], Number]

MAX_ENUMERATED_GOODS = 20


class Valuation(ABC):
    """A normalised function of sets of goods, monotone unless it has chores. Immutable."""

    kind: ClassVar[str]
    has_chores = False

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
        """Within either class, v([m]) = Σ v(g) leaves no room for any other set to differ."""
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
        is_binary = self.is_submodular and set(self.singles) <= {0, 1}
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
        return self.singles[good] > 0 or (not self.is_subadditive and self._adds_to_some_set(good))

    def _adds_to_some_set(self, good: int) -> bool:
        table = self._table
        return any(table[mask | 1 << good] > value for mask, value in enumerate(table))

    @cached_property
    def _table(self) -> list[Number]:
        return self.table()

    def best_outside(self, taken: Collection[int]) -> int | None:
        """A good that is worth most alone, of those not taken; None if all are."""
        return next(filterfalse(taken.__contains__, self.ranking), None)

    def most_outside(self, taken: Collection[int]) -> Number | None:
        """What that good is worth."""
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


def members(mask: int) -> list[int]:
    """The positions of the set bits."""
    return [good for good in range(mask.bit_length()) if mask >> good & 1]


def renumbered(subset: Collection[int], goods: Sequence[int]) -> frozenset[int]:
    """The positions in ``goods`` of the members of ``subset``."""
    return frozenset(new for new, old in enumerate(goods) if old in subset)


def fix(valuation: Valuation, **fields: object) -> None:
    """Store checked fields on a frozen dataclass, from its ``__post_init__``."""
    vars(valuation).update(fields)
