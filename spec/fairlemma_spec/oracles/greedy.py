"""Handing out goods one at a time: quick allocations, which give lower bounds."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Sequence

from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, divide, magnitude


def greedy(instance: Instance, start: Sequence[Collection[int]]) -> Allocation:
    """Complete some bundles: the most valuable goods first, each to the agent who gains most."""
    bundles = [list(bundle) for bundle in start]
    held = [valuation.value(bundle) for valuation, bundle in zip(instance.valuations, bundles)]
    left = set(range(instance.n_goods)).difference(*start)
    for good in sorted(left, key=lambda good: (-max(instance.columns[good]), good)):
        gains = [
            valuation.value([*bundle, good]) - value
            for valuation, bundle, value in zip(instance.valuations, bundles, held)
        ]
        agent = gains.index(max(gains))
        bundles[agent].append(good)
        held[agent] += gains[agent]
    return Allocation.of(instance, bundles)


def by_turns(instance: Instance, *, poorest_first: bool) -> Allocation:
    """A feasible allocation in which agents pick their best good, in turn or the poorest first.

    The next to pick is the agent with the fewest turns, or the least value in size, for each unit
    of her entitlement. Everyone goes on until nothing is left that she may take, chores included.
    """
    terms, agents = instance.terms, range(instance.n_agents)
    bundles: list[set[int]] = [set() for _ in agents]
    left = [terms.copies(good) for good in range(instance.n_goods)]
    # What an agent has passed over once, she can never take.
    wishes = [iter(valuation.ranking) for valuation in instance.valuations]
    scores: list[Number] = [0 for _ in agents]
    queue = [(scores[agent], agent) for agent in agents]
    while queue:
        _, agent = heapq.heappop(queue)
        held = bundles[agent]
        good = next((g for g in wishes[agent] if left[g] and terms.may_add(agent, held, g)), None)
        if good is not None:
            held.add(good)
            left[good] -= 1
            scores[agent] += magnitude(instance.columns[good][agent]) if poorest_first else 1
            heapq.heappush(queue, (divide(scores[agent], instance.weights[agent]), agent))
    return Allocation.of(instance, bundles)
