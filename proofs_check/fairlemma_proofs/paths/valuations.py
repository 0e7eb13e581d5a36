"""Valuations whose values are unknown.

An additive valuation has an unknown for each item. Any other has one for each bundle, listed by bit
mask, and `class_facts` gives the inequalities that keep such a table in its class.

Each question about a value may split the path. So these classes leave out the checks of an ordinary
valuation, and answer with as few comparisons as they can.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import combinations
from typing import Any, NoReturn, Self

from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.paths.symbols import ascending
from fairlemma_proofs.paths.walk import Walk
from fairlemma_spec.contracts.claim import MONOTONE, WITHIN
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, first_greatest
from fairlemma_spec.places import asker, is_asked_by_us
from fairlemma_spec.valuations import Additive, Table, Valuation
from fairlemma_spec.valuations.base import Change, fix

_FORM = "looks at how a valuation is written, which differs within its class"


class Goods(Additive):
    """An additive valuation of unknowns that are never negative."""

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
        values: list[Any] = [value for good, value in enumerate(self.values) if good not in taken]
        return values[0].greatest(values) if values else None


class Chores(Goods):
    """The same for unknowns that are never positive. It has chores unless all of them are 0."""

    def __post_init__(self) -> None:
        super().__post_init__()
        fix(self, has_chores=self.total < 0)


class Mixed(Goods):
    """The same for unknowns of either sign."""

    def __post_init__(self) -> None:
        super().__post_init__()
        fix(self, has_chores=any(value < 0 for value in self.values))


class _Unchecked(Table):
    """A table that does not test its values, since the tests would compare unknowns."""

    def __post_init__(self) -> None:
        pass


class AnyOfClass(Valuation):
    """Any valuation of a class, additive ones too, with an unknown for each bundle.

    An ordinary run meets coverage functions, budgets and so on. So the code may ask only what does
    not depend on the form: the value of a bundle, and whether the values add up.
    """

    is_being_wrapped = False
    """Whether an `AnyMonotone` is being made of it, which throws its answers away."""

    def __init__(self, walk: Walk, values: Sequence[Number], name: str, sign: int = 1) -> None:
        """With the sign -1 its items are chores."""
        self._walk, self._listed, self._name, self._sign = walk, _Unchecked(values), name, sign
        self.has_chores = sign < 0 and self._costs_something()
        fix(self._listed, has_chores=self.has_chores)

    def _costs_something(self) -> bool:
        return self.total < 0

    def _ask(self) -> None:
        """End the proof unless it is our own code that reads the calling property."""
        if not is_asked_by_us(3):
            self._walk.escape(_FORM)

    def _is_in(self, name: str) -> bool:
        """Whether it lies in a class. If that turns on more than adding up, only we may ask."""
        if self._name in WITHIN[name] or self._adds_up:
            return True
        if not is_asked_by_us(3):
            self._walk.escape(_FORM)
        return bool(getattr(self._listed, f"is_{name}"))

    @property
    def is_additive(self) -> bool:
        is_idle = self.is_being_wrapped or _is_asked_by(_NOTIONS)
        return not (self._name == MONOTONE and is_idle) and self._adds_up

    @cached_property
    def _adds_up(self) -> bool:
        """Whether it is additive.

        In any class but the monotone one, a total that is the sum of the single values leaves no
        room for a set to differ. Otherwise each set is held against its lowest item and the rest.
        """
        if self._name != MONOTONE:
            return self.total == sum(self.singles)
        table = self._listed.values
        return all(table[k] == table[k & k - 1] + table[k & -k] for k in range(len(table)))

    def is_valued(self, good: int) -> bool:
        return self._sign > 0 and self._is_heeded(good)

    def is_a_chore(self, item: int) -> bool:
        return self.has_chores and self._is_heeded(item)

    def _is_heeded(self, item: int) -> bool:
        """Whether an item changes the value of some set.

        In any class but the monotone one, a single set is enough to tell. An item adds most to all
        the others if the valuation is supermodular, and otherwise to the empty set.
        """
        table, bit = self._listed.values, 1 << item
        masks = [len(table) - 1 - bit] if self._name == "supermodular" else [0]
        if self._name == MONOTONE:
            masks = [mask for mask in range(len(table)) if not mask & bit]
        return self._any(partial(self._grows, mask, mask | bit) for mask in masks)

    def _grows(self, smaller: int, larger: int) -> bool:
        return self._sign * (self._listed.values[larger] - self._listed.values[smaller]) > 0

    def _any(self, tests: Iterable[Callable[[], bool]]) -> bool:
        return any(test() for test in tests)

    is_subadditive = property(lambda self: self._is_in("subadditive"))
    is_submodular = property(lambda self: self._is_in("submodular"))
    is_supermodular = property(lambda self: self._is_in("supermodular"))

    @property
    def is_matroid_rank(self) -> bool:
        self._ask()
        return self._name == "matroid-rank" or self._listed.is_matroid_rank

    @property
    def kind(self) -> str:  # type: ignore[override]
        self._ask()
        return Table.kind

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        self._ask()
        return AnyOfClass

    def _refuse(self, *_: object) -> NoReturn:
        self._walk.escape(_FORM)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        self._refuse()

    stands_for = negated = demand = __repr__ = __reduce_ex__ = _refuse  # type: ignore[assignment]

    def __eq__(self, other: object) -> bool:
        return self is other or self._refuse()

    def __hash__(self) -> int:
        self._refuse()

    def mapped(self, change: Change) -> Self:
        self._refuse()

    @property
    def n_goods(self) -> int:
        return self._listed.n_goods

    def value(self, goods: Collection[int]) -> Number:
        return self._listed.value(goods)

    def select(self, goods: Sequence[int]) -> Self:
        return type(self)(self._walk, self._listed.select(goods).values, self._name, self._sign)


class AnyMonotone(Instance):
    """An instance of such valuations, which settles whether they add up only if that matters.

    The truth takes a path for each bundle. The model and the notions ask only to save time, and do
    the same for either answer, so they are told no. Any other code is told the truth.
    """

    def __init__(self, valuations: Sequence[Any], **more: Any) -> None:
        for valuation in valuations:
            valuation.is_being_wrapped = True
        super().__init__(valuations, **more)
        for valuation in valuations:
            valuation.is_being_wrapped = False

    @property
    def is_additive(self) -> bool:
        tables: Any = self.valuations
        return not _is_asked_by(_MODEL, _NOTIONS) and all(table._adds_up for table in tables)

    @is_additive.setter
    def is_additive(self, _: bool) -> None:
        pass


_MODEL, _NOTIONS = "fairlemma_spec.model.", "fairlemma_spec.notions."


def _is_asked_by(*packages: str) -> bool:
    """Whether the property that calls this is being read by code in one of some packages."""
    return str(asker(2).f_globals.get("__name__")).startswith(packages)


def class_facts(table: Sequence[Any], name: str) -> Iterator[Fact]:
    """That a value for each bundle, listed as in a Table, is monotone and lies in a class."""
    bits = [1 << good for good in range(len(table).bit_length() - 1)]
    for mask, value in enumerate(table):
        outside = [bit for bit in bits if not mask & bit]
        for bit in outside:
            yield from ascending(value, table[mask | bit])
        if name == MONOTONE:
            continue
        if name == "subadditive":
            for part in (part for part in range(1, mask) if part & mask == part):
                yield from ascending(value, table[part] + table[mask ^ part])
            continue
        # The other classes are sub- or supermodular, for which pairs of further goods are enough.
        for one, other in combinations(outside, 2):
            sides = [table[mask | one | other] + value, table[mask | one] + table[mask | other]]
            yield from ascending(*sides[::-1] if name == "supermodular" else sides)
