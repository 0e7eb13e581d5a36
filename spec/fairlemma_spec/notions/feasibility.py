"""What bundles may look like, whatever they are worth: a partition, feasible, connected, balanced.

These notions read no value, or ask only which values are 0.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import chain, count

from fairlemma_spec.contracts.verdict import HOLDS, TRIVIAL, Verdict, fails
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions.parts import EVERYONE, Among
from fairlemma_spec.oracles.assignments import stater

GOODS = "there is a good"
TWO_GOODS = "a bundle has two goods"


def disjoint(allocation: Allocation) -> Verdict:
    """No good is in two bundles, and all that they hold are goods."""
    goods = range(allocation.instance.n_goods)
    if sum(map(len, allocation.bundles)) > len(allocation.assigned):
        good = Counter(chain(*allocation.bundles)).most_common(1)[0][0]
        return _shared(allocation, good)
    if strays := allocation.assigned.difference(goods):
        return fails("A bundle holds {index}, which is not a good.", index=min(strays))
    return HOLDS.only_if(bool(goods))


def _shared(allocation: Allocation, good: int) -> Verdict:
    """The failure for a good that more agents hold than it has copies."""
    holders = [agent for agent, bundle in enumerate(allocation.bundles) if good in bundle]
    if (copies := allocation.instance.terms.copies(good)) != 1:
        text = "{good} has {copies} copies, and goes to {agents}."
        return fails(text, good=good, copies=copies, agents=holders)
    text = "{good} goes to both {agent} and {other}."
    return fails(text, good=good, agent=holders[0], other=holders[1])


def complete(allocation: Allocation) -> Verdict:
    """Every good is in exactly one bundle."""
    verdict = disjoint(allocation)
    if verdict and len(allocation.assigned) < allocation.instance.n_goods:
        return fails("{good} goes to nobody.", good=allocation.unassigned[0])
    return verdict


def feasible(allocation: Allocation) -> Verdict:
    """Every constraint is kept, and no good goes to more agents than it has copies."""
    instance = allocation.instance
    for good, holders in Counter(chain(*allocation.bundles)).items():
        if holders > instance.terms.copies(good):
            return _shared(allocation, good)
    is_scarce = any(copies < instance.n_agents for copies in instance.item_capacities or ())
    kept = HOLDS.only_if(is_scarce or instance.terms.limit_bundles(instance.n_goods))
    return next(chain(*(_breaches(allocation, agent) for agent in allocation.agents)), kept)


def _breaches(allocation: Allocation, agent: int) -> Iterator[Verdict]:
    """A failure for each constraint that one agent's bundle breaks."""
    terms, bundle = allocation.instance.terms, allocation.bundles[agent]
    if terms.agent_capacities and len(bundle) > (most := terms.agent_capacities[agent]):
        text = "{agent} holds {goods}, and her capacity is {most}."
        yield fails(text, agent=agent, goods=bundle, most=most)
    if terms.agent_conflicts and (banned := bundle & terms.agent_conflicts[agent]):
        yield fails("{agent} holds {good}, which she may not.", agent=agent, good=min(banned))
    for good in sorted(bundle):
        if terms.item_conflicts and (rivals := bundle & terms.item_conflicts[good]):
            text = "{agent} holds {goods}, which are in conflict."
            yield fails(text, agent=agent, goods=[good, min(rivals)])
    if (kinds := terms.item_categories) and terms.category_capacities:
        for kind, held in Counter(map(kinds.__getitem__, bundle)).items():
            if held > (most := terms.category_capacities[kind]):
                text = "{agent} holds {goods}, all of a category whose capacity is {most}."
                alike = [good for good in bundle if kinds[good] == kind]
                yield fails(text, agent=agent, goods=alike, most=most)


def maximal(allocation: Allocation) -> Verdict:
    """No agent may take a left-over good that would raise her value."""
    instance, terms = allocation.instance, allocation.instance.terms
    taken = Counter(chain(*allocation.bundles))
    left = [good for good in range(instance.n_goods) if taken[good] < terms.copies(good)]
    for agent, (valuation, bundle) in enumerate(zip(instance.valuations, allocation.bundles)):
        for good in (good for good in left if terms.may_add(agent, bundle, good)):
            if (gain := valuation.value(bundle | {good}) - allocation.values[agent]) > 0:
                text = "{good} is left over, and {agent} may take it and gain {gain}."
                return fails(text, agent=agent, good=good, gain=gain)
    return HOLDS.only_if(
        any(
            valuation.is_valued(good) and terms.copies(good) and terms.may_add(agent, (), good)
            for good in range(instance.n_goods)
            for agent, valuation in enumerate(instance.valuations)
        )
    )


def chores_done(allocation: Allocation, *, are_all_chores: bool = False) -> Verdict:
    """No chore is left over while some agent has room for it.

    An item is a chore if it costs someone something. Where no item is a good, so is a free one.
    """
    instance, terms = allocation.instance, allocation.instance.terms
    taken = Counter(chain(*allocation.bundles))
    left = [good for good in range(instance.n_goods) if taken[good] < terms.copies(good)]
    for good in left:
        held = enumerate(allocation.bundles)
        agent = next((agent for agent, own in held if terms.may_add(agent, own, good)), None)
        if agent is None:
            continue
        is_one_of_many = are_all_chores or instance.setting.items == "chores"
        if is_one_of_many or any(value < 0 for value in instance.columns[good]):
            text = "{chore} is left undone, though {agent} has room for it."
            return fails(text, chore=good, agent=agent)
    return HOLDS.only_if(instance.has_chores)


def connected(allocation: Allocation) -> Verdict:
    """Each bundle consists of consecutive goods. The empty bundle is connected."""
    for agent, bundle in enumerate(allocation.bundles):
        if bundle and max(bundle) - min(bundle) >= len(bundle):
            text = "{agent} holds {goods}, but not {good} in between."
            missing = next(good for good in count(min(bundle)) if good not in bundle)
            return fails(text, agent=agent, goods=bundle, good=missing)
    return HOLDS.only_if(any(len(bundle) > 1 for bundle in allocation.bundles))


def orientation(allocation: Allocation, only: Among = EVERYONE) -> Verdict:
    """Each item that is worth something to someone is held by such an agent.

    An agent's part of that is about the items that she holds, and those left over that she heeds.
    """
    instance, items = allocation.instance, range(allocation.instance.n_goods)

    def is_heeded(item: int) -> bool:
        return any(valuation.heeds(item) for valuation in instance.valuations)

    def is_astray(agent: int, item: int) -> bool:
        """Whether she holds an item that only others care about, or cares about one left over."""
        if item in allocation.bundles[agent]:
            return not instance.valuations[agent].heeds(item) and is_heeded(item)
        return item not in allocation.assigned and instance.valuations[agent].heeds(item)

    places = [(agent, item) for agent in only.agents(allocation) for item in items]
    if listener := stater():
        return Verdict(not listener.any_of(partial(is_astray, *place) for place in places))
    for agent, item in (place for place in places if is_astray(*place)):
        if item not in allocation.assigned:
            text = "{good} goes to nobody, though it is worth something to {agent}."
            return fails(text, agent=agent, good=item)
        other = next(k for k, one in enumerate(instance.valuations) if one.heeds(item))
        text = "{agent} holds {good}, which is worth nothing to her, and something to {other}."
        return fails(text, agent=agent, other=other, good=item)
    return HOLDS.only_if(
        any(
            is_heeded(item) and not all(v.heeds(item) for v in instance.valuations)
            for item in items
        )
    )


# How many items each bundle has, whatever they are worth.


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
        # Walk the chain back: each agent takes the item that she wanted, and frees her old one.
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
