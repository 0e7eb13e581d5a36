"""The best split of additive items of either sign into parts with entitlements.

It is the most, over partitions X, of the least v(X_k)/w_k. The search is in whole numbers: a part
scores its sum times its rate, which is a multiple of 1/w_k.

For example, the entitlements 2 and 1 have the rates 1 and 2. The values 3, 2 and 1 are best split
into {3, 1} and {2}, which both score 4. Each unit of entitlement then has 2, so the shares are 4
and 2.

Parts are known only by their rates and sums, so the search meets equal positions once. A *trail* of
moves remembers how the best split was reached.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TypeAlias

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.numbers import Number, divide, in_whole_units, magnitude, simplest
from fairlemma_spec.oracles.bounds import FEW_GOODS, Bounded
from fairlemma_spec.oracles.limits import Work, work_limit

_Part = tuple[int, int]
"""A rate and a sum. Parts that agree in both are alike."""

_Trail: TypeAlias = tuple[int, _Part, "_Trail"] | None
"""The last item placed, the part that it joined, and the trail before that."""


@dataclass(frozen=True)
class WeightedShare(Bounded):
    """Bounds on the share of one entitlement, with a partition that attains ``lower``."""

    values: Sequence[Number]
    lower: Number
    upper: Number
    _items: Sequence[int]
    _rates: Sequence[int]
    _scale: Number
    """What a score is multiplied by to give the share."""
    _trail: _Trail
    """None while the greedy split is the best. Its trail is large, and quickly made again."""

    @classmethod
    def quick(
        cls, values: Sequence[Number], weights: Sequence[Number], own: Number = 1
    ) -> WeightedShare:
        """The bounds that need no search, for the entitlement ``own`` among these ``weights``."""
        unit, multiples = in_whole_units(values)
        items = sorted(filter(None, multiples), key=magnitude, reverse=True)
        weight, whole = in_whole_units(sorted(weights, reverse=True))
        common = math.lcm(*whole)
        rates, scale = [common // part for part in whole], divide(own * unit, weight * common)
        (lower, _), upper = _greedy(items, rates), _bound(items, rates, sum(whole), common)
        return cls(
            values, simplest(lower * scale), simplest(upper * scale), items, rates, scale, None
        )

    def searched(self) -> WeightedShare:
        scale, bounds = self._scale, (self.lower // self._scale, self.upper // self._scale)
        lower, upper, trail = _search(self._items, self._rates, *bounds, self._trail)
        return replace(
            self, lower=simplest(lower * scale), upper=simplest(upper * scale), _trail=trail
        )

    @property
    def _is_small(self) -> bool:
        return len(self._items) <= FEW_GOODS

    @property
    def partition(self) -> list[list[int]]:
        """The parts as lists of goods, those with the largest entitlements first."""
        multiples, moves = in_whole_units(self.values)[1], []
        trail = self._trail or _greedy(self._items, self._rates)[1]
        while trail:
            item, part, trail = trail
            moves.append((item, part))
        # Replay the moves, with any good of that value and any part in that state.
        parts, left = [(rate, 0) for rate in self._rates], dict(enumerate(multiples))
        held: list[list[int]] = [[] for _ in parts]
        for item, part in reversed(moves):
            good, at = next(g for g in left if left[g] == item), parts.index(part)
            held[at].append(good)
            parts[at] = part[0], part[1] + left.pop(good)
        held[-1] += left
        return [*map(sorted, held)]


def _greedy(items: Sequence[int], rates: Sequence[int]) -> tuple[int, _Trail]:
    """Each chore goes where it does least harm, and then each good to the poorest part."""
    by_rate: dict[int, list[int]] = {rate: [] for rate in rates}
    trail: _Trail = None
    for rate in rates:
        by_rate[rate].append(0)
    for cost in (-item for item in items if item < 0):
        rate = min(by_rate, key=lambda one: (by_rate[one][0] + cost) * one)
        trail = -cost, (rate, -heapq.heapreplace(by_rate[rate], by_rate[rate][0] + cost)), trail
    parts = sorted((-cost * rate, rate) for rate, costs in by_rate.items() for cost in costs)
    for item in (item for item in items if item > 0):
        score, rate = heapq.heapreplace(parts, (parts[0][0] + item * parts[0][1], parts[0][1]))
        trail = item, (rate, score // rate), trail
    return parts[0][0], trail


def _bound(items: Sequence[int], rates: Sequence[int], weight: int, common: int) -> int:
    """An upper bound on the least score.

    It is no more than if the total were shared in proportion, nor above 0 if some part must go
    without a good. ``weight`` is the sum of the whole entitlements, and ``common`` their least
    common multiple.
    """
    n, goods = len(rates), [item for item in items if item > 0]
    bounds = [sum(items) * common // weight, *([0] if len(goods) < n else [])]
    if items and not goods:
        # Some part holds the worst chore, and some part two of the n+1 worst.
        bounds.append(min(items[0], sum(items[n - 1 : n + 1]) * (len(items) > n)) * rates[0])
    return min(bounds)


def _search(
    items: Sequence[int], rates: Sequence[int], best: int, upper: int, found: _Trail
) -> tuple[int, int, _Trail]:
    """Try each item in each part, while every part can still score above the best so far.

    It gives the best score, an upper bound, and the trail of the best split. The two numbers are
    equal unless the work limit ended the search.
    """
    work, total = Work(work_limit()), sum(items)
    gains = [*accumulate((max(item, 0) for item in reversed(items)), initial=0)][::-1]
    stack: list[tuple[int, tuple[_Part, ...], _Trail]] = [(0, tuple((r, 0) for r in rates), None)]
    seen = set()
    with suppress(WorkLimitError):
        while stack and best < upper:
            depth, parts, trail = stack.pop()
            work.spend(len(parts))
            # What each part has above the least sum that would beat the best. The goods that are
            # left must make up for every part that falls short.
            spare = [load - best // rate - 1 for rate, load in parts]
            if (depth, parts) in seen or sum(min(room, 0) for room in spare) + gains[depth] < 0:
                continue
            seen.add((depth, parts))
            if depth == len(items):
                best, found = min(rate * load for rate, load in parts), trail
                continue
            # Once only chores are left, room for less than the lightest is of no use.
            wasted = 0 if gains[depth] else sum(room for room in spare if room < -items[-1])
            if sum(spare) - wasted + total - sum(load for _, load in parts) < 0:
                continue
            item = items[depth]
            for k in sorted(range(len(parts)), key=spare.__getitem__, reverse=item > 0):
                # The parts are sorted, so those that are alike lie together, and one of them will
                # do.
                if not k or parts[k] != parts[k - 1]:
                    grown = [*parts[:k], (parts[k][0], parts[k][1] + item), *parts[k + 1 :]]
                    work.spend(1 + len(parts) // 8)
                    stack.append((depth + 1, tuple(sorted(grown)), (item, parts[k], trail)))
        return best, best, found
    return best, upper, found
