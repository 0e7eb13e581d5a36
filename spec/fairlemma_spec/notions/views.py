"""How an agent values another's bundle: at the best part of it that she may hold.

The bundle is feasible for its owner, and so keeps the constraints that all agents share. That
leaves her own conflicts and her own capacity. Where there are chores, the best part would leave
them all out, so she takes the bundle as it stands, but for her conflicts.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection, Sequence
from itertools import combinations
from typing import TypeAlias

from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.valuations import Valuation


class _Limited:
    is_additive = False

    def __init__(self, valuation: Valuation, banned: frozenset[int], capacity: int) -> None:
        self._valuation, self._banned, self._capacity = valuation, banned, capacity
        self.singles = tuple(0 if g in banned else v for g, v in enumerate(valuation.singles))

    def is_valued(self, good: int) -> bool:
        return good not in self._banned and self._valuation.is_valued(good)

    def value(self, goods: Collection[int]) -> Number:
        allowed = [good for good in goods if good not in self._banned]
        if len(allowed) <= self._capacity:
            return self._valuation.value(allowed)
        if self._valuation.is_additive:
            return sum(heapq.nlargest(self._capacity, map(self.singles.__getitem__, allowed)))
        Work(work_limit()).spend(math.comb(len(allowed), self._capacity) * len(allowed) * 4)
        return max(map(self._valuation.value, combinations(allowed, self._capacity)))


View: TypeAlias = Valuation | _Limited


@per_instance
def views(instance: Instance) -> Sequence[View]:
    if not instance.is_bound:
        return instance.valuations
    n, m = instance.n_agents, instance.n_goods
    capacities = None if instance.has_chores else instance.agent_capacities
    limits = zip(instance.agent_conflicts or [frozenset()] * n, capacities or [m] * n)
    return [
        _Limited(valuation, banned, most) if banned or most < m else valuation
        for valuation, (banned, most) in zip(instance.valuations, limits)
    ]
