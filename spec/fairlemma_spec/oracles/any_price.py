"""The any-price share of Babaioff, Ezra and Feige.

It is also the largest z for which bundles worth z or more can be drawn at random so that no good is
drawn more often than the budget. For each z that is a linear program.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.numbers import Number, divide
from fairlemma_spec.oracles.bounds import Bounded, Sought
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.oracles.linear import maximise
from fairlemma_spec.oracles.maximin import Share
from fairlemma_spec.valuations import Valuation
from fairlemma_spec.valuations.base import members


def any_price_share(valuation: Valuation, budget: Number) -> Bounded:
    m, parts = valuation.n_goods, math.ceil(divide(1, budget))
    lower: Number = 0
    if valuation.is_additive and parts <= m:
        lower = Share.quick(valuation.singles, parts).lower
    upper = min(valuation.total, _truncated(valuation.singles, budget))
    return Sought(
        lower, upper, m, lambda: _search(valuation, budget, lower, upper), "An any-price share"
    )


def _truncated(values: Sequence[Number], budget: Number) -> Number:
    """The largest z that is at most the budget's part of the values, each cut down to z."""
    rest, large = sum(values), 0
    for value in sorted(values, reverse=True):
        if value * (1 - budget * large) <= budget * rest:
            break
        rest, large = rest - value, large + 1
    return divide(budget * rest, 1 - budget * large)


def _search(
    valuation: Valuation, budget: Number, lower: Number, upper: Number
) -> tuple[Number, Number]:
    work, m = Work(work_limit()), valuation.n_goods
    with suppress(WorkLimitError):
        work.spend(2 << m)
        table = valuation.table()
        levels = sorted(set(table))
        while between := levels[bisect_right(levels, lower) : bisect_right(levels, upper)]:
            level = between[len(between) // 2]
            work.spend(1 << m)
            least = [
                mask
                for mask, value in enumerate(table)
                if value >= level and all(table[mask ^ 1 << g] < level for g in members(mask))
            ]
            rows = [[mask >> good & 1 for mask in least] for good in range(m)]
            drawn = maximise([1] * len(least), rows, [1] * m, work)
            if budget * sum(drawn.values()) >= 1:
                lower = min(table[least[k]] for k in drawn)
            else:
                upper = levels[bisect_right(levels, level) - 2]
        return lower, lower
    return lower, upper
