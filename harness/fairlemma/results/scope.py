"""What a result covers: sizes, and the `Scope` of a proof.

A proof about code, a proof of a question and a worst ratio all say what they cover with a `Scope`,
and `str` of it is the one wording of that. It must never say more than was shown, so everything
that narrows the instances is recorded in it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from fairlemma.options import Span
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions.bins import Bins, nouns
from fairlemma_spec.text import counted, together

_NUMBERS = {"int": "whole", "fraction": "rational", "float": "float"}


class Size(NamedTuple):
    """A number of agents and of goods. ``<`` is the order of tuples, and `covers` compares both."""

    agents: int
    goods: int

    @classmethod
    def of(cls, instance: Instance) -> Size:
        return cls(instance.n_agents, instance.n_goods)

    def covers(self, other: Size) -> bool:
        return self.agents >= other.agents and self.goods >= other.goods

    @property
    def cells(self) -> int:
        return self.agents * self.goods

    @property
    def short(self) -> str:
        return f"{self.agents}×{self.goods}"

    def __str__(self) -> str:
        return self.in_words(None)

    def in_words(self, bins: Bins | None) -> str:
        return " and ".join(map(counted, self, nouns(bins)))


def frontier(sizes: Iterable[Size]) -> list[Size]:
    """The sizes that no other covers, from the fewest agents up."""
    kept: list[Size] = []
    for size in sorted(sizes, reverse=True):
        if not kept or size.goods > kept[-1].goods:
            kept.append(size)
    return kept[::-1]


def covered_by_both(first: Iterable[Size], second: Iterable[Size]) -> list[Size]:
    """The frontier of the sizes that lie below one of the first, and below one of the second."""
    return frontier(Size(*map(min, *pair)) for pair in product(first, second))


def sizes_below(largest: Iterable[Size], floor: Size) -> set[Size]:
    """Every size that covers ``floor`` and is covered by one of ``largest``, the ends included."""
    return {
        Size(n, m)
        for top in largest
        for n in range(floor.agents, top.agents + 1)
        for m in range(floor.goods, top.goods + 1)
    }


class Sizes(NamedTuple):
    """The numbers of agents and of goods that a command took its options to mean."""

    agents: Span
    goods: Span

    @classmethod
    def spanning(cls, sizes: Collection[tuple[int, int]]) -> Sizes | None:
        agents, goods = ([size[side] for size in sizes] for side in (0, 1))
        return cls((min(agents), max(agents)), (min(goods), max(goods))) if sizes else None


_SMALLEST = Size(1, 1)


def listed_sizes(sizes: Iterable[Size]) -> str:
    """Sizes as a list in a sentence, such as "2×5 and 3×4"."""
    return together([size.short for size in sizes])


@dataclass(frozen=True)
class Scope:
    """The instances that a result is about. `Domain.scope` makes one.

    >>> print(Scope(restrictions=("ordered",), max_value=9, largest=(Size(2, 5), Size(3, 4))))
    all additive valuations (ordered, values up to 9) up to 2×5 and 3×4
    >>> print(Scope(numbers="int", speaks_of_values=True, floor=Size(2, 1), largest=(Size(2, 3),)))
    all whole values of goods from 2×1 up to 2×3
    """

    classes: tuple[str, ...] = ("additive",)
    items: str = "goods"
    """Their noun: "goods", "chores" or "mixed items"."""
    numbers: str = "fraction"
    restrictions: tuple[str, ...] = ()
    max_value: int | None = None
    assumption: str | None = None
    """The name of the user's own test, which each instance passes."""
    fields: str = ""
    """Which entitlements and constraints are covered, in words that continue "with"."""
    floor: Size = _SMALLEST
    largest: tuple[Size, ...] = ()
    """It covers every size from the floor up to one of these."""
    held_fixed: tuple[str, ...] = ()
    """Whatever else narrows it, such as "epsilon = 0"."""
    speaks_of_values: bool = False
    """Whether to say "values" for "additive valuations", as the author of an allocator would."""
    bins: Bins | None = None
    is_for_all_sizes: bool = False
    """Whether it is that of a paper's algebra, whose premises say which instances are meant."""

    @property
    def instances(self) -> str:
        """The instances whatever their size, as in "additive valuations of chores (ordered)"."""
        limits = [*self.restrictions]
        if self.bins:
            words = f"{_NUMBERS[self.numbers]} {'costs' if self.bins.has_costs else 'values'}"
            # Bins have only the one list of numbers, so this goes without saying.
            limits = [limit for limit in limits if limit != "identical"]
        elif self.speaks_of_values:
            words = f"{_NUMBERS[self.numbers]} values of {self.items}"
        else:
            words = f"{' or '.join(self.classes)} valuations"
            words += "" if self.items == "goods" else f" of {self.items}"
            limits[:0] = ["whole values"] if self.numbers == "int" else []
        limits += ["one class for all agents"] if self.classes[1:] else []
        limits += [f"values up to {self.max_value}"] if self.max_value else []
        limits += [f"meeting {self.assumption}"] if self.assumption else []
        words += f" ({', '.join(limits)})" if limits else ""
        return f"{words} with {self.fields}" if self.fields else words

    def __str__(self) -> str:
        if self.is_for_all_sizes:
            return "all n"
        sizes = f"up to {listed_sizes(self.largest)}"
        # A floor of one agent and at most one good goes without saying.
        if max(self.floor) > 1:
            is_one_size = self.largest == (self.floor,)
            sizes = f"at {self.floor.short}" if is_one_size else f"from {self.floor.short} {sizes}"
        instances = f"all {self.instances}{',' if self.fields else ''}"
        return ", ".join([f"{instances} {sizes}", *self.held_fixed])


ALL_SIZES = Scope(is_for_all_sizes=True)
