"""The maximin share of unknown values, as one more unknown.

Some partition reaches the share in every part, and none beats it in every part. Neither is spelt
out. Where a point breaks one of them, the search splits into cases that cover every true point.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import chain, combinations
from typing import Any, NamedTuple

from fairlemma_proofs.symbolic.simplex import Fact, Vector
from fairlemma_proofs.tracing.linear import Terms
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.group_shares import additive_share

Parts = tuple[tuple[int, ...], ...]


class Split(NamedTuple):
    """The beginning of a partition that is to reach the share."""

    parts: Parts
    left: tuple[int, ...]


Case = tuple[Sequence[Fact], Split | None]
"""Further facts, and the partition that they stand for, if any."""


@dataclass(frozen=True, eq=False)
class Share:
    form: Terms
    values: Sequence[Terms]
    count: int
    sign: int
    """1 if no value can be negative, −1 if none can be positive, and otherwise 0."""
    _steps: dict[Split, list[Case]] = field(default_factory=dict)

    @cached_property
    def names(self) -> set[str]:
        return {*self.form}.union(*self.values)

    @cached_property
    def bound(self) -> Fact:
        """It is at most the average part."""
        return self._reach(range(len(self.values)), self.count)

    def at(self, point: Vector) -> tuple[Number, Parts]:
        """The true share at a point, with its partition."""
        return _best(tuple([_at(one, point) for one in self.values]), self.count)

    def cases(self, point: Vector, split: Split | None) -> list[Case] | None:
        """None if the unknown is the true share at this point."""
        if split is None or not split.left:
            (share, parts), taken = self.at(point), _at(self.form, point)
            if share == taken:
                return None
            if share > taken:
                return [([self._reach(p).opposite._replace(is_strict=False)], None) for p in parts]
            sizes = [-abs(_at(one, point)) for one in self.values]  # type: ignore[operator]
            split = Split(((),) * self.count, (*sorted(range(len(sizes)), key=sizes.__getitem__),))
        if split not in self._steps:
            self._steps[split] = [*self._placed(split)]
        return self._steps[split]

    def _placed(self, split: Split) -> Iterator[Case]:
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
                facts = [self._reach(grown)] * (self.sign < 0)
            yield facts, Split((*others[:place], grown, *others[place:]), left)

    def _reach(self, items: Iterable[int], shares: int = 1) -> Fact:
        """These items are worth so many shares, or more."""
        terms = {name: -shares * c for name, c in self.form.items()}
        for item in items:
            for name, coefficient in self.values[item].items():
                terms[name] = terms.get(name, 0) + coefficient
        return Fact.of(terms)


@lru_cache(maxsize=2**14)
def _best(values: tuple[Number, ...], count: int) -> tuple[Number, Parts]:
    best: Any = additive_share(values, [1] * count).best
    parts = tuple(map(tuple, best.partition))
    if len(parts) != count or sorted(chain(*parts)) != [*range(len(values))]:
        raise ArithmeticError("the partition of a share is wrong")
    return best.lower, parts


def _at(terms: Terms, point: Vector) -> Number:
    return sum([coefficient * point.get(name, 0) for name, coefficient in terms.items()])
