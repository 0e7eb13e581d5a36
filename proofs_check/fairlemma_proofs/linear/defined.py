"""Unknowns that are defined by others, but not linearly: a maximin share, and a greatest value.

The definition is not spelt out. Where a point breaks it, the search splits into cases that leave
that point out, and cover every true one.

For example, the greatest g of a and b starts with only the bounds g ≥ a and g ≥ b. If the simplex
method gives a point with g above both, the cases are a ≥ g and b ≥ g.

A share can be wrong in two ways. If the point has it too low, some partition beats it in every
part, and the cases are that one of those parts is worth at most the share. If the point has it too
high, some partition has to reach it, and the cases build that partition one item at a time.

`Regions` does the searching, and this module supplies the cases.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import chain, combinations
from typing import Any, NamedTuple

from fairlemma_proofs.linear.forms import Terms
from fairlemma_proofs.linear.simplex import Fact, Vector
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.group_shares import additive_share

Parts = tuple[tuple[int, ...], ...]


class BegunPartition(NamedTuple):
    """The beginning of a partition that is to reach the share."""

    parts: Parts
    left: tuple[int, ...]
    """The items that are still to be placed, in the order in which they will be."""


Case = tuple[Sequence[Fact], BegunPartition | None]
"""Further facts, and the partition that they stand for, if any."""


@dataclass(frozen=True, eq=False)
class Defined(ABC):
    """An unknown, given as a ``form`` in variables of its own, that depends on some ``values``."""

    form: Terms
    values: Sequence[Terms]

    @cached_property
    def names(self) -> set[str]:
        return {*self.form}.union(*self.values)

    @property
    @abstractmethod
    def bounds(self) -> Sequence[Fact]:
        """The linear part of the definition."""

    @abstractmethod
    def at(self, point: Vector) -> Number:
        """What it must be, given the values at a point."""

    @abstractmethod
    def cases(self, point: Vector, split: BegunPartition | None) -> list[Case] | None:
        """The cases to try in place of a point that is within the bounds but breaks the definition.

        It gives None if the point meets the definition. ``split`` is the partition that earlier
        cases have begun for this unknown, if there is one.
        """

    def _reach(self, items: Iterable[int], times: int = 1) -> Fact:
        """The fact that these values together are at least so many times the unknown."""
        terms = {name: -times * c for name, c in self.form.items()}
        for item in items:
            for name, coefficient in self.values[item].items():
                terms[name] = terms.get(name, 0) + coefficient
        return Fact.of(terms)

    def _stay_below(self, items: Iterable[int]) -> Fact:
        """The fact that these values together are at most the unknown."""
        return self._reach(items).opposite._replace(is_strict=False)


@dataclass(frozen=True, eq=False)
class Greatest(Defined):
    """The greatest of the values: it is at least each of them, and one of them reaches it."""

    @cached_property
    def bounds(self) -> Sequence[Fact]:
        return [self._stay_below([item]) for item in range(len(self.values))]

    def at(self, point: Vector) -> Number:
        return max(_at(value, point) for value in self.values)

    def cases(self, point: Vector, split: BegunPartition | None) -> list[Case] | None:
        if self.at(point) == _at(self.form, point):
            return None
        return [([self._reach([item])], None) for item in range(len(self.values))]


@dataclass(frozen=True, eq=False)
class UnknownShare(Defined):
    """The maximin share of the values, for ``count`` parts.

    Some partition reaches it in every part, and none beats it in every part.
    """

    count: int
    sign: int
    """1 if no value can be negative, −1 if none can be positive, and otherwise 0."""
    _steps: dict[BegunPartition, list[Case]] = field(default_factory=dict)

    @cached_property
    def bounds(self) -> Sequence[Fact]:
        return [self._reach(range(len(self.values)), self.count)]

    def at(self, point: Vector) -> Number:
        return self._best(point)[0]

    def _best(self, point: Vector) -> tuple[Number, Parts]:
        return _best(tuple([_at(value, point) for value in self.values]), self.count)

    def cases(self, point: Vector, split: BegunPartition | None) -> list[Case] | None:
        if split is None or not split.left:
            (share, parts), taken = self._best(point), _at(self.form, point)
            if share == taken:
                return None
            if share > taken:
                return [([self._stay_below(part)], None) for part in parts]
            # The share is too high here. Begin a partition, with the largest items first.
            sizes = [-abs(_at(value, point)) for value in self.values]  # type: ignore[operator]
            split = BegunPartition(
                ((),) * self.count, (*sorted(range(len(sizes)), key=sizes.__getitem__),)
            )
        if split not in self._steps:
            self._steps[split] = [*self._placed(split)]
        return self._steps[split]

    def _placed(self, split: BegunPartition) -> Iterator[Case]:
        """The next item in each part, with what must hold if the partition can be finished."""
        item, left = split.left[0], split.left[1:]
        # Only empty parts can be equal, and it is enough to try one of those.
        for place in sorted({split.parts.index(part) for part in split.parts}, reverse=True):
            grown, others = (*split.parts[place], item), list(split.parts)
            del others[place]
            if not left:
                facts = [*map(self._reach, (grown, *others))]
            elif self.sign > 0:
                # Any k of the other parts, with all the goods that are left, must reach k shares.
                groups = (group for k in range(1, self.count) for group in combinations(others, k))
                facts = [self._reach(chain(left, *group), len(group)) for group in groups]
            else:
                # Chores only lower a part. With mixed items, nothing is known until the end.
                facts = [self._reach(grown)] if self.sign < 0 else []
            yield facts, BegunPartition((*others[:place], grown, *others[place:]), left)


@lru_cache(maxsize=2**14)
def _best(values: tuple[Number, ...], count: int) -> tuple[Number, Parts]:
    """The maximin share of some plain numbers, with a partition that reaches it."""
    best: Any = additive_share(values, [1] * count).best
    parts = tuple(map(tuple, best.partition))
    if len(parts) != count or sorted(chain(*parts)) != [*range(len(values))]:
        raise ArithmeticError("the partition of a share is wrong")
    return best.lower, parts


def _at(terms: Terms, point: Vector) -> Number:
    return sum([coefficient * point.get(name, 0) for name, coefficient in terms.items()])
