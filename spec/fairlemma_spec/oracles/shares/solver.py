"""The order in which the methods are tried, from the cheapest on."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import count
from typing import NamedTuple

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.numbers import Number, divide
from fairlemma_spec.oracles.limits import SEARCH_WORK, Work
from fairlemma_spec.oracles.shares import scheme
from fairlemma_spec.oracles.shares.covering import Items, cover, upper_bound
from fairlemma_spec.oracles.shares.heuristics import Split, exchange, fill, least
from fairlemma_spec.oracles.shares.recent import Recent

_FIRST_TRY = 2_000
"""Bin completion settles most instances in this many steps, before numpy could be set up."""

_HALVE_EVERY = 4


class Bounds(NamedTuple):
    lower: int
    upper: int
    split: Split


@Recent
def quick(items: Items, parts: int) -> Bounds:
    """Largest first, each to the part that has least."""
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
        self.split = [sorted(part) for part in self.split]
        while not self.done and exchange(self.split, work):
            pass

    def _complete_bins(self, work: Work) -> None:
        """A polished partition is often the best, so most targets are the decisive one. The others
        halve the gap, which bounds the number of targets."""
        for attempt in count(1):
            if self.done:
                return
            halve = attempt % _HALVE_EVERY == 0
            target = (self.lower + self.upper) // 2 + 1 if halve else self.decisive
            self._learn(cover(self.items, self.parts, target, work) or target - 1)
            self._polish(work)

    def _approximate(self, work: Work) -> None:
        """The scheme, where its rounding makes the numbers smaller."""
        while self.epsilon and scheme.precision(self.epsilon) ** 2 < self.upper and not self.done:
            target = self.decisive
            found = scheme.nearly_cover(self.items, self.parts, target, self.epsilon, work)
            self._learn(found or target - 1)

    def _weaken(self, work: Work) -> None:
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
