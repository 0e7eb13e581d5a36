"""The maximin share of some whole numbers: its methods, and the order in which they are tried.

A partition gives a lower bound, and a target that no partition reaches gives an upper one. The
solver starts with a greedy partition and a counting bound. It then improves the partition by
exchanges, and tries targets between the bounds by bin completion, until the two meet or the work
limit is reached. With an ε, an approximation scheme on rounded numbers can close the gap sooner.
The hardest instances go to `windows`, which needs numpy.

For example, take 3, 3, 2, 2 and 2 in two parts. The greedy partition has the sums 7 and 5, and the
bound is 6. Exchanging a 3 for a 2 gives 6 and 6, so no target has to be tried.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from itertools import count
from typing import Generic, NamedTuple, TypeVar

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.numbers import Number, divide
from fairlemma_spec.oracles.limits import SEARCH_WORK, Work
from fairlemma_spec.oracles.shares.covering import (
    Items,
    Split,
    cover,
    exchange,
    fill,
    least,
    upper_bound,
)

# A cache that is bounded by the size of what it holds, and not only by the number of entries.


T = TypeVar("T")

_MOST_ITEMS = 2_000_000


class Recent(Generic[T]):
    """Remembers the latest answers of a function of items. Past so many items it starts afresh."""

    def __init__(self, function: Callable[..., T]) -> None:
        self._function, self._items = function, 0
        self._cached = lru_cache(maxsize=512)(self._answer)

    def __call__(self, items: Items, *more: Number) -> T:
        return self._cached(items, *more)

    def _answer(self, items: Items, *more: Number) -> T:
        if self._items + len(items) > _MOST_ITEMS:
            self.cache_clear()
        self._items += len(items)
        return self._function(items, *more)

    def cache_clear(self) -> None:
        self._cached.cache_clear()
        self._items = 0


# A polynomial-time approximation scheme for the maximin share, in the manner of Woeginger's.
#
# Let K = ⌈4/ε⌉, and measure in units of T/K² for a target T. Items above T/K are rounded down to
# whole units, and the others are poured into equal grains of K units. That leaves at most K² sizes,
# so the covering search, which remembers each multiset that failed, visits polynomially many.
#
# A partition that reaches T loses under T/K to rounding and under T/K to whole grains, so one that
# reaches K² − 2K units exists. Pouring the real small items back loses under T/K more.


def precision(epsilon: Number) -> int:
    """K."""
    return math.ceil(divide(4, epsilon))


def nearly_cover(
    items: Items, parts: int, target: int, epsilon: Number, work: Work
) -> Split | None:
    """Parts that each reach (1 − 3ε/4)·target; or None, and then no parts all reach the target."""
    k = precision(epsilon)
    small = [item for item in items if item * k <= target]
    large = defaultdict(list)
    for item in items[: len(items) - len(small)]:
        large[min(item * k * k // target, k * k)].append(item)
    grains = min(sum(small) * k // target, parts * k)
    work.spend(grains)
    # In units of T/K²: the large items, rounded down and capped at the target, and then the grains.
    rounded = (*(size for size, originals in large.items() for _ in originals), *[k] * grains)
    found = cover(rounded, parts, k * k - 2 * k, work)
    if found is None:
        return None
    return fill([[large[size].pop() for size in part if large[size]] for part in found], small)


# The order in which the methods are tried, from the cheapest on.


_FIRST_TRY = 2_000
"""Bin completion settles most instances in this many steps, before numpy could be set up."""

_HALVE_EVERY = 4
"""One target in so many lies in the middle of the bounds."""


class Bounds(NamedTuple):
    """Bounds on a share, and a partition whose least part is ``lower``."""

    lower: int
    upper: int
    split: Split


@Recent
def quick(items: Items, parts: int) -> Bounds:
    """The counting bound, and a partition that gives each item to the part that has least."""
    split = fill([[] for _ in range(parts)], items)
    return Bounds(least(split), upper_bound(items, parts), split)


@Recent
def search(items: Items, parts: int, epsilon: Number, limit: int) -> Bounds:
    """Bounds with ``lower ≥ (1−ε)·upper``, unless the limit on steps comes first."""
    solver = _ShareSearch(items, parts, epsilon)
    with suppress(WorkLimitError):
        solver.run(limit)
    return Bounds(solver.lower, solver.upper, [*solver.alone, *solver.split])


class _ShareSearch:
    """One search for a share. `run` brings ``lower`` and ``upper`` together, as far as it can.

    ``lower`` is always the smallest part of the partition in hand, and no partition beats
    ``upper``. So both are right wherever the work limit ends it.
    """

    def __init__(self, items: Items, parts: int, epsilon: Number) -> None:
        # An item that is at least the upper bound fills a part alone.
        self.upper = upper_bound(items, parts)
        large = sum(item >= self.upper for item in items[: parts - 1])
        self.alone = [[item] for item in items[:large]]
        self.items, self.parts, self.epsilon = items[large:], parts - large, epsilon
        self.split = quick(self.items, self.parts).split

    @property
    def lower(self) -> int:
        return least([*self.alone, *self.split])

    @property
    def done(self) -> bool:
        return self.lower >= (1 - self.epsilon) * self.upper

    @property
    def decisive(self) -> int:
        """If this target is out of reach, the partition in hand is good enough."""
        return math.floor(divide(self.lower, 1 - self.epsilon)) + 1

    def run(self, limit: int) -> None:
        """Try the methods from the cheapest on. Each does nothing once the bounds are close enough.

        A method that runs out of steps hands over to the next. The last one raises
        `WorkLimitError`.
        """
        work = Work(limit)
        self._polish(work)
        with suppress(WorkLimitError):
            self._complete_bins(Work(min(_FIRST_TRY, limit)))
        with suppress(WorkLimitError):
            self._approximate(Work(min(SEARCH_WORK, limit) // 2))
        if not self.done and limit > SEARCH_WORK:
            with suppress(WorkLimitError):
                self._weaken(work)
            with suppress(WorkLimitError):
                self._approximate(Work(limit // 2))
        self._complete_bins(work)

    def _polish(self, work: Work) -> None:
        """Improve the partition in hand by exchanges, for as long as one helps."""
        self.split = [sorted(part) for part in self.split]
        while not self.done and exchange(self.split, work):
            pass

    def _complete_bins(self, work: Work) -> None:
        """Try targets by bin completion, each of which raises ``lower`` or brings ``upper`` down.

        A polished partition is often the best, so most targets are the decisive one. The others
        halve the gap, which bounds the number of targets.
        """
        for attempt in count(1):
            if self.done:
                return
            halve = attempt % _HALVE_EVERY == 0
            target = (self.lower + self.upper) // 2 + 1 if halve else self.decisive
            self._learn(cover(self.items, self.parts, target, work) or target - 1)
            self._polish(work)

    def _approximate(self, work: Work) -> None:
        """Try targets by the approximation scheme, if its rounding makes the numbers smaller."""
        while self.epsilon and precision(self.epsilon) ** 2 < self.upper and not self.done:
            target = self.decisive
            found = nearly_cover(self.items, self.parts, target, self.epsilon, work)
            self._learn(found or target - 1)

    def _weaken(self, work: Work) -> None:
        """Learn what the search in `windows` finds. It is imported late, since it needs numpy."""
        from fairlemma_spec.oracles.shares.windows import improvements

        for news in improvements(self.items, self.parts, self.lower, self.upper, work):
            self._learn(news)
            if self.done:
                return

    def _learn(self, news: Split | int) -> None:
        """Take a better partition, or a lower upper bound."""
        if isinstance(news, int):
            self.upper = news
        else:
            self.split = news
