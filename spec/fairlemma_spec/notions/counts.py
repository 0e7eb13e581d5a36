"""How many items each bundle has, whatever they are worth."""

from __future__ import annotations

from fairlemma_spec.contracts.verdict import HOLDS, TRIVIAL, Verdict, fails
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance


def nonempty(allocation: Allocation) -> Verdict:
    """Everyone has an item, if there are enough."""
    instance, bundles = allocation.instance, allocation.bundles
    if all(bundles):
        return HOLDS.only_if(instance.n_agents > 1)
    if not _has_enough(instance):
        return TRIVIAL
    empty = next(agent for agent, bundle in enumerate(bundles) if not bundle)
    return fails("{agent} is left with nothing, though there is an item for each.", agent=empty)


def _has_enough(instance: Instance) -> bool:
    """Whether the agents can be matched to copies of items that they may hold."""
    terms, goods = instance.terms, range(instance.n_goods)
    if not instance.setting.is_constrained:
        return instance.n_goods >= instance.n_agents
    holders: list[list[int]] = [[] for _ in goods]
    held: dict[int, int] = {}
    for newcomer in range(instance.n_agents):
        # A search for a chain of agents, each of whom moves on to the next one's item.
        wanted_by, waiting, free = dict[int, int](), [newcomer], None
        for agent in waiting:
            for good in (g for g in goods if g not in wanted_by and terms.may_add(agent, (), g)):
                wanted_by[good] = agent
                waiting += holders[good]
                if len(holders[good]) < terms.copies(good):
                    free = good
                    break
            if free is not None:
                break
        if free is None:
            return False
        while free is not None:
            agent = wanted_by[free]
            holders[free].append(agent)
            held[agent], free = free, held.get(agent)
            if free is not None:
                holders[free].remove(agent)
    return True


def balanced(allocation: Allocation) -> Verdict:
    """The numbers of items differ by at most 1."""
    sizes = [*map(len, allocation.bundles)]
    most, fewest = max(sizes), min(sizes)
    if most - fewest <= 1:
        return HOLDS.only_if(len(sizes) > 1 and allocation.instance.n_goods > 1)
    text = "{agent} has {most} items, and {other} has {fewest}."
    return fails(text, agent=sizes.index(most), other=sizes.index(fewest), most=most, fewest=fewest)
