"""Unknowns that are defined by others, but not linearly: a maximin share, and a greatest value.

The definition is not spelt out. Where a point breaks it, the search splits into cases that leave
that point out, and cover every true one.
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


Case = tuple[Sequence[Fact], BegunPartition | None]
"""Further facts, and the partition that they stand for, if any."""


@dataclass(frozen=True, eq=False)
class Defined(ABC):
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
        """None if the definition is met at this point, which is within the bounds."""

    def _reach(self, items: Iterable[int], times: int = 1) -> Fact:
        """These values together are at least so many times the unknown."""
        terms = {name: -times * c for name, c in self.form.items()}
        for item in items:
            for name, coefficient in self.values[item].items():
                terms[name] = terms.get(name, 0) + coefficient
        return Fact.of(terms)

    def _stay_below(self, items: Iterable[int]) -> Fact:
        return self._reach(items).opposite._replace(is_strict=False)


@dataclass(frozen=True, eq=False)
class Greatest(Defined):
    @cached_property
    def bounds(self) -> Sequence[Fact]:
        return [self._stay_below([item]) for item in range(len(self.values))]

    def at(self, point: Vector) -> Number:
        return max(_at(one, point) for one in self.values)

    def cases(self, point: Vector, split: BegunPartition | None) -> list[Case] | None:
        if self.at(point) == _at(self.form, point):
            return None
        return [([self._reach([item])], None) for item in range(len(self.values))]


@dataclass(frozen=True, eq=False)
class UnknownShare(Defined):
    """Some partition reaches it in every part, and none beats it in every part."""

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
        return _best(tuple([_at(one, point) for one in self.values]), self.count)

    def cases(self, point: Vector, split: BegunPartition | None) -> list[Case] | None:
        if split is None or not split.left:
            (share, parts), taken = self._best(point), _at(self.form, point)
            if share == taken:
                return None
            if share > taken:
                return [([self._stay_below(part)], None) for part in parts]
            sizes = [-abs(_at(one, point)) for one in self.values]  # type: ignore[operator]
            split = BegunPartition(
                ((),) * self.count, (*sorted(range(len(sizes)), key=sizes.__getitem__),)
            )
        if split not in self._steps:
            self._steps[split] = [*self._placed(split)]
        return self._steps[split]

    def _placed(self, split: BegunPartition) -> Iterator[Case]:
        """The next item in each part, with what must hold if the partition can be finished."""
        item, left = split.left[0], split.left[1:]
        for place in sorted({split.parts.index(one) for one in split.parts}, reverse=True):
            grown, others = (*split.parts[place], item), list(split.parts)
            del others[place]
            if not left:
                facts = [*map(self._reach, (grown, *others))]
            elif self.sign > 0:
                groups = (some for k in range(1, self.count) for some in combinations(others, k))
                facts = [self._reach(chain(left, *some), len(some)) for some in groups]
            else:
                facts = [self._reach(grown)] if self.sign < 0 else []
            yield facts, BegunPartition((*others[:place], grown, *others[place:]), left)


@lru_cache(maxsize=2**14)
def _best(values: tuple[Number, ...], count: int) -> tuple[Number, Parts]:
    best: Any = additive_share(values, [1] * count).best
    parts = tuple(map(tuple, best.partition))
    if len(parts) != count or sorted(chain(*parts)) != [*range(len(values))]:
        raise ArithmeticError("the partition of a share is wrong")
    return best.lower, parts


def _at(terms: Terms, point: Vector) -> Number:
    return sum([coefficient * point.get(name, 0) for name, coefficient in terms.items()])
