"""Values, OPT and maximin shares from their definitions, for the claims.

The algorithms steer by the oracles, so where an instance is small enough the claims do without.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from fairlemma_spec.authoring import Verdict
from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.numbers import Number, Unknown, first_greatest
from fairlemma_spec.oracles import maximin, welfare

if TYPE_CHECKING:
    from fairlemma_spec.oracles.arrays import Array

_SHARE_GOODS = 7
"""Up to this many goods, a maximin share is worked out from its definition."""
_OPTIMUM_STEPS = 1000
"""The most steps, at 3^m for each agent, in which OPT is worked out from its definition."""
_MANY_VALUES = 100_000
"""From this many agents times goods on, values are added up in numpy."""


@per_instance
def in_words(instance: Instance) -> Array | None:
    """For each good, every agent's value in a machine word.

    None unless there are many values, all of them whole, and every sum of them fits exactly.
    """
    if instance.n_agents * instance.n_goods < _MANY_VALUES:
        return None
    if not instance.is_additive or instance.has_chores:
        return None
    if not all(type(total) is int and total < 2**63 for total in instance.totals):
        return None
    import numpy as np

    try:
        rows = [array("q", v.singles) for v in instance.valuations]  # type: ignore[type-var]
    except TypeError:
        return None
    return np.array(rows, np.int64).T.copy()


@lru_cache(maxsize=64)
def share(values: Sequence[Number], parts: int) -> Number:
    """The maximin share, by trying each good in each part while the best so far can be beaten."""
    items = sorted(values, reverse=True)
    best: Number = 0

    def place(index: int, loads: tuple[Number, ...], left: Number) -> None:
        nonlocal best
        if not left:
            best = max(best, min(loads))
        # To beat the best, what is left must do more than lift every part up to it.
        elif sum(best - load for load in loads if load < best) < left:
            for load in sorted(set(loads)):
                at, item = loads.index(load), items[index]
                place(index + 1, (*loads[:at], load + item, *loads[at + 1 :]), left - item)

    place(0, (0,) * parts, sum(items))
    return best


@per_instance
def shares(instance: Instance) -> Sequence[maximin.Share]:
    """Every agent's maximin share: from the definition for few goods, and else from the oracle."""
    rows, n = [valuation.singles for valuation in instance.valuations], instance.n_agents
    if instance.n_goods > _SHARE_GOODS or isinstance(instance.totals[0], Unknown):
        return maximin.shares(instance)
    return [maximin.Share.given(row, n, share(row, n) if len(row) >= n else 0) for row in rows]


@per_instance
def tables(instance: Instance) -> list[list[Number]]:
    """Each agent's value for every set of goods."""
    return [valuation.table() for valuation in instance.valuations]


@per_instance
def optimum(instance: Instance) -> Number:
    """OPT, from its definition.

    Among additive agents, each good goes to one who values it most. Otherwise the agents join one
    by one, and a table keeps the best welfare of those so far from each set of goods.
    """
    if (words := in_words(instance)) is not None:
        largest: list[int] = words.max(axis=1).tolist()
        return sum(largest)
    if instance.is_additive:
        columns = zip(*(valuation.singles for valuation in instance.valuations))
        total: Number = sum(column[first_greatest(column)] for column in columns)
        return total
    best, *others = tables(instance)
    for table in others:
        best = [
            max([table[part] + best[goods ^ part] for part in parts])
            for goods, parts in enumerate(_subsets(instance.n_goods))
        ]
    return best[-1]


@lru_cache(maxsize=16)
def _subsets(m: int) -> list[list[int]]:
    """For each mask of m goods, the masks of all its subsets."""
    return [[part for part in range(goods + 1) if part | goods == goods] for goods in range(2**m)]


def with_optimum(instance: Instance, check: Callable[[Number], Verdict]) -> Verdict:
    """The verdict of a check that takes OPT, which only a large instance gets from the oracle."""
    if instance.is_additive or instance.n_agents * 3**instance.n_goods <= _OPTIMUM_STEPS:
        return check(optimum(instance))
    return welfare.decide_with_optimum(instance, check)
