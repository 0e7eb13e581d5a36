"""A Prop1 allocation of the free goods to some additive agents."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

from fairlemma_impl.price_of_fairness.holdings import Holdings, bundle_of
from fairlemma_spec.authoring import Chooser


def prop1(before: Holdings, agents: Sequence[int], choose: Chooser) -> Holdings:
    """Round robin, which is EF1 and so Prop1. The chooser may take any other Prop1 allocation."""

    def is_prop1(moved: Holdings, agent: int) -> bool:
        valuation = before.instance.valuations[agent]
        best = valuation.best_outside(before.taken.union(moved.bundles[agent]))
        extra = 0 if best is None else valuation.singles[best]
        return len(agents) * (moved.values[agent] + extra) >= before.free_worth[agent]

    return choose.division("prop1", round_robin(before, agents, choose), agents, is_prop1)


def round_robin(before: Holdings, agents: Sequence[int], choose: Chooser) -> Holdings:
    """The agents take turns, and each takes her best free good."""
    free = set(before.free)
    wishes = {agent: iter(before.instance.valuations[agent].ranking) for agent in agents}
    picks: dict[int, list[int]] = {agent: [] for agent in agents}
    for _, agent in zip(before.free, cycle(choose.order("turns", agents))):
        good = next(good for good in wishes[agent] if good in free)
        free.remove(good)
        picks[agent].append(good)
    return before.assign({agent: bundle_of(before.instance, picks[agent]) for agent in agents})
