"""The best split of additive items of either sign into parts with entitlements.

It is the most, over partitions X, of the least v(X_k)/w_k.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.numbers import Number, divide, in_whole_units, simplest
from fairlemma_spec.oracles.bounds import Bounded, Sought
from fairlemma_spec.oracles.limits import Work, work_limit


def best_split(values: Sequence[Number], weights: Sequence[Number]) -> Bounded:
    """The search is in whole numbers: a part scores its sum times its rate, a multiple of 1/w_k."""
    unit, multiples = in_whole_units(values)
    items = sorted(filter(None, multiples), key=abs, reverse=True)
    weight, whole = in_whole_units(sorted(weights, reverse=True))
    common = math.lcm(*whole)
    rates, scale = [common // one for one in whole], divide(unit, weight * common)
    lower, upper = _greedy(items, rates), _bound(items, rates, sum(whole), common)

    def search() -> tuple[Number, Number]:
        low, high = _search(items, rates, lower, upper)
        return simplest(low * scale), simplest(high * scale)

    return Sought(simplest(lower * scale), simplest(upper * scale), len(items), search)


def _greedy(items: Sequence[int], rates: Sequence[int]) -> int:
    """Each chore goes where it does least harm, and then each good to the poorest part."""
    by_rate: dict[int, list[int]] = {rate: [] for rate in rates}
    for rate in rates:
        by_rate[rate].append(0)
    for cost in (-item for item in items if item < 0):
        costs = by_rate[min(by_rate, key=lambda rate: (by_rate[rate][0] + cost) * rate)]
        heapq.heapreplace(costs, costs[0] + cost)
    parts = sorted((-cost * rate, rate) for rate, costs in by_rate.items() for cost in costs)
    for item in (item for item in items if item > 0):
        heapq.heapreplace(parts, (parts[0][0] + item * parts[0][1], parts[0][1]))
    return parts[0][0]


def _bound(items: Sequence[int], rates: Sequence[int], weight: int, common: int) -> int:
    n, goods = len(rates), [item for item in items if item > 0]
    bounds = [sum(items) * common // weight, *[0] * (len(goods) < n)]
    if items and not goods:
        # Some part holds the worst chore, and some part two of the n+1 worst.
        bounds.append(min(items[0], sum(items[n - 1 : n + 1]) * (len(items) > n)) * rates[0])
    return min(bounds)


def _search(items: Sequence[int], rates: Sequence[int], best: int, upper: int) -> tuple[int, int]:
    """Try each item in each part, while every part can still score above the best so far."""
    work, total = Work(work_limit()), sum(items)
    gains = [*accumulate((max(item, 0) for item in reversed(items)), initial=0)][::-1]
    # Parts with one rate are alike, so they are kept in order.
    stack, seen = [(0, tuple((rate, 0) for rate in rates))], set()
    with suppress(WorkLimitError):
        while stack and best < upper:
            node = depth, parts = stack.pop()
            work.spend(len(parts))
            spare = [load - best // rate - 1 for rate, load in parts]
            if node in seen or sum(min(one, 0) for one in spare) + gains[depth] < 0:
                continue
            seen.add(node)
            if depth == len(items):
                best = min(rate * load for rate, load in parts)
                continue
            # Once only chores are left, room for less than the lightest is of no use.
            wasted = 0 if gains[depth] else sum(one for one in spare if one < -items[-1])
            if sum(spare) - wasted + total - sum(load for _, load in parts) < 0:
                continue
            item = items[depth]
            for k in sorted(range(len(parts)), key=spare.__getitem__, reverse=item > 0):
                if not k or parts[k] != parts[k - 1]:
                    grown = [*parts[:k], (parts[k][0], parts[k][1] + item), *parts[k + 1 :]]
                    work.spend(1 + len(parts) // 8)
                    stack.append((depth + 1, tuple(sorted(grown))))
        return best, best
    return best, upper
