"""Algorithm 4 (mms-high), line by line

Z_i is the estimate of MMS_i, W* a welfare-maximising allocation, P the permanent agents, T the
temporary ones, K the bag, and g_t the good that the sweep has reached.

The proofs of Lemmas 7 to 10 take these facts from the pseudocode without stating them.
"""

from __future__ import annotations

from fairlemma_spec.authoring import (
    HOLDS,
    TRIVIAL,
    Verdict,
    at_least,
    at_most,
    claim,
    every,
    fails,
    holds_if,
)
from fairlemma_spec.notions import feasibility
from fairlemma_spec.notions.feasibility import GOODS
from fairlemma_spec.numbers import Number, first_greatest
from fairlemma_spec.price_of_fairness import plain
from fairlemma_spec.price_of_fairness.claims.algorithm_2 import holds_best_good
from fairlemma_spec.price_of_fairness.plain import shares
from fairlemma_spec.price_of_fairness.states import Filling, Held, Plan


def reaches_permanent(plan: Plan, agent: int, value: Number) -> bool:
    """3√n·value ≥ v_i(W*_i)."""
    return plan.factor * value >= plan.allocation.values[agent]


def _only_agent(after: Filling) -> Verdict:
    text = "The step changes {agents}, not exactly one agent."
    return holds_if(len(after.touched) == 1, text, agents=after.touched)


@claim("algorithm-4.optimum", "additive", when=GOODS)
def optimum(found: Held) -> Verdict:
    """W* is a partition of the goods with the greatest welfare."""
    opt = plain.optimum(found.instance)
    text = "W* has welfare {welfare}, and OPT is {opt}."
    verdict = holds_if(
        found.allocation.welfare >= opt, text, welfare=found.allocation.welfare, opt=opt
    )
    return verdict and feasibility.complete(found.allocation)


@claim("estimate.range", "additive", when="some Z_i < MMS_i")
def estimate_range(plan: Plan) -> Verdict:
    """(1−ε)·MMS_i ≤ Z_i ≤ MMS_i."""

    def for_agent(agent: int) -> Verdict:
        estimate, share = plan.estimates[agent], shares(plan.instance)[agent].within(plan.epsilon)
        above = "{agent}'s estimate is {left}, and her maximin share is {right}."
        below = "{agent}'s estimate is {left}, and 1−ε of her maximin share is {right}."
        verdict = share.decide(lambda mms: at_most(estimate, mms, above, agent=agent))
        return verdict and share.decide(
            lambda mms: at_least(estimate, (1 - plan.epsilon) * mms, below, agent=agent)
        ).only_if(estimate < share.lower)

    return every(map(for_agent, plan.allocation.agents))


@claim("algorithm-4.zero-shares", "additive", when="some MMS_i = 0")
def zero_shares(state: Filling) -> Verdict:
    """Line 5 puts exactly the agents with MMS_i = 0 into P ∪ T, and hands out nothing."""
    for agent, share in enumerate(shares(state.instance)):
        # The bounds are 0 together, exactly when she values fewer than n goods.
        is_zero = not share.lower > 0
        if is_zero != state.covers(agent) or state.allocation.bundles[agent]:
            text = "{agent}'s maximin share is {sign} 0, and line 5 treats her wrongly."
            return fails(text, agent=agent, sign="exactly" if is_zero else "above")
    return HOLDS.only_if(bool(state.permanent or state.temporary))


@claim("algorithm-4.temporary", "additive", when="T is not empty")
def temporary(state: Filling) -> Verdict:
    """An agent joins T only if 3√n·v_i(B_i) < v_i(W*_i)."""
    return every(
        holds_if(
            not reaches_permanent(state.plan, agent, state.allocation.values[agent]),
            "{agent} joins T although her bundle is large enough for P.",
            agent=agent,
        )
        for agent in state.touched
        if agent in state.temporary
    )


@claim("algorithm-4.own-goods", "additive", when="Γ_single is not empty")
def own_goods(before: Filling, after: Filling) -> Verdict:
    """Lines 7-10 give each agent in Γ_single her best good from W*_i, and put her into P."""
    single = after.plan.single
    served = set(after.allocation.changed_since(before.allocation))
    if wrong := served ^ single | after.permanent ^ (before.permanent | single):
        text = "Γ_single is {agents}, and lines 7-10 treat {agent} wrongly."
        return fails(text, agents=single, agent=min(wrong))
    own = after.plan.allocation.bundles
    return every(holds_best_good(after.allocation, agent, own[agent]) and HOLDS for agent in single)


@claim("algorithm-4.any-good", "additive", when="the while loop ran")
def any_good(before: Filling, after: Filling) -> Verdict:
    """A round of the while loop gives one free good to one agent, who joins P ∪ T."""
    if not (verdict := _only_agent(after)):
        return verdict
    (agent,) = after.touched
    bundle = after.allocation.bundles[agent]
    joins = after.covers(agent) and not before.covers(agent)
    return holds_if(
        joins and len(bundle) == 1 and not bundle & before.allocation.assigned,
        "{agent} gets {goods}, but only a newcomer to P ∪ T may, and only one free good.",
        agent=agent,
        goods=bundle,
    )


@claim("algorithm-4.no-large-good", "additive", when="an agent and a good are left")
def no_large_good(state: Filling) -> Verdict:
    """When the while loop ends, v_i(g) < Z_i/2 for every agent outside P ∪ T and free good."""
    free = state.allocation.unassigned
    for agent in state.waiting if free else ():
        singles = state.instance.valuations[agent].singles
        good = free[first_greatest([*map(singles.__getitem__, free)])]
        if 2 * singles[good] >= state.plan.estimates[agent]:
            text = "The while loop ends although {good} is worth half her estimate to {agent}."
            return fails(text, agent=agent, good=good)
    return HOLDS.only_if(bool(free and state.waiting))


@claim("algorithm-4.grow", "additive", when="the sweep met a good")
def grow(before: Filling, after: Filling) -> Verdict:
    """The sweep adds free goods to the bag K one at a time, in the order of the line."""
    position, good = after.plan.line.position, after.good
    return holds_if(
        good is not None
        and (before.good is None or position[before.good] < position[good])
        and good not in before.allocation.assigned
        and after.bag - before.bag == {good}
        and len(after.bag) == len(before.bag) + 1
        and not after.touched,
        "The bag becomes {goods}, which does not add the next free good on the line.",
        goods=after.bag,
    )


@claim("algorithm-4.swap", "additive", when="a swap was made")
def swap(before: Filling, after: Filling) -> Verdict:
    """A swap trades the bag for the bundle of g_t's owner in W*, who moves from T to P."""
    if not (verdict := _only_agent(after)):
        return verdict
    (agent,) = after.touched
    return holds_if(
        before.good in before.plan.allocation.bundles[agent]
        and agent in before.temporary
        and agent in after.permanent
        and after.allocation.bundles[agent] == before.bag
        and after.bag == before.allocation.bundles[agent],
        "The step that gives {goods} to {agent} is not such a swap.",
        agent=agent,
        goods=after.allocation.bundles[agent],
    )


@claim("algorithm-4.close", "additive", when="a bag was handed out")
def close(before: Filling, after: Filling) -> Verdict:
    """A full bag goes to one agent, who joins P ∪ T, and the next bag starts empty."""
    if not (verdict := _only_agent(after)):
        return verdict
    (agent,) = after.touched
    return holds_if(
        after.covers(agent)
        and not before.covers(agent)
        and after.allocation.bundles[agent] == before.bag
        and not after.bag,
        "The step that gives {goods} to {agent} does not hand the bag to a newcomer.",
        agent=agent,
        goods=after.allocation.bundles[agent],
    )


@claim("algorithm-4.prompt", "additive", when="an agent was outside P")
def prompt(before: Filling, after: Filling) -> Verdict:
    """At each good, the sweep swaps if it can, and then hands the bag out if it can."""
    if after.good is None or len(before.permanent) == before.instance.n_agents:
        return TRIVIAL
    owner = after.plan.allocation.owners[after.good]
    if owner in before.temporary and owner in after.temporary:
        offered = before.bag_worth[owner] + before.instance.columns[after.good][owner]
        if reaches_permanent(after.plan, owner, offered):
            text = "{agent} stays in T although the bag, at {good}, is large enough for P."
            return fails(text, agent=owner, good=after.good)
    worth, estimates = after.bag_worth, after.plan.estimates
    keen = [agent for agent in after.waiting if 2 * worth[agent] >= estimates[agent]]
    text = "The bag {goods} stays open although it is large enough for {agents}."
    return holds_if(not keen, text, goods=after.bag, agents=keen)


@claim("algorithm-4.leftovers", "additive", when="a good is left after the sweep")
def leftovers(before: Filling, after: Filling) -> Verdict:
    """The goods left after the sweep are those in the bag. Each goes to its owner in W*."""
    left = frozenset(before.allocation.unassigned)
    if left != before.bag:
        return fails("The sweep ends with {goods} left, which is not the bag.", goods=left)
    return every(
        holds_if(
            after.allocation.bundles[agent] == held | left & before.plan.allocation.bundles[agent],
            "{agent} does not get exactly the leftovers from her bundle in W*.",
            agent=agent,
        )
        for agent, held in enumerate(before.allocation.bundles)
    ).only_if(bool(left))
