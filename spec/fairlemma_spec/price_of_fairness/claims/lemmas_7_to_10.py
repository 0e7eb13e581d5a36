"""Algorithm 4 (mms-high), Lemmas 7 to 10

C_i holds the agents whose first bundle has its highest-indexed good in W*_i.

An invariant is checked for the agents that a step touched, which by induction is all of them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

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
from fairlemma_spec.notions import feasibility, maximin
from fairlemma_spec.notions.feasibility import GOODS
from fairlemma_spec.notions.maximin import SOME_SHARE
from fairlemma_spec.numbers import Number, divide, sqrt
from fairlemma_spec.oracles.maximin import Share
from fairlemma_spec.price_of_fairness import constants
from fairlemma_spec.price_of_fairness.claims.algorithm_2 import root_bound
from fairlemma_spec.price_of_fairness.plain import shares
from fairlemma_spec.price_of_fairness.states import Filling, Held, Stage

SOME_TEMPORARY = "T is not empty"
_SHIFT_CELLS = 200


@claim("lemma-8.shift", "additive", when="the share is above 0")
def shift(state: Held) -> Verdict:
    """Dropping one good and one of two or more parts never lowers a maximin share.

    It is checked as the proof uses it: after each single good that is handed out, the agents who
    hold nothing have no less a share of the rest. On a large instance only a few are asked.
    """
    instance, free = state.instance, state.allocation.unassigned
    waiting = [agent for agent, bundle in enumerate(state.allocation.bundles) if not bundle]
    parts = instance.n_agents - len(state.allocation.assigned)
    text = (
        "{agent}'s maximin share is {right}, and {left} once each good in {goods} goes with a part."
    )

    def for_agent(agent: int) -> Verdict:
        values = instance.valuations[agent].singles
        smaller = Share.quick([values[good] for good in free], parts)
        return shares(instance)[agent].decide(
            lambda old: smaller.decide(
                lambda new: at_least(new, old, text, agent=agent, goods=state.allocation.assigned)
            )
        )

    asked = 1 + _SHIFT_CELLS // (instance.n_agents * instance.n_goods)
    return every(map(for_agent, waiting[:asked] if parts > 0 else ()))


def _largest_worth(state: Filling) -> Sequence[Number]:
    """For each agent, the most that a bundle of two or more goods is worth to her."""
    several = [bundle.worth for bundle in state.allocation.bundles if len(bundle) > 1]
    return [max(column) for column in zip(state.instance.bundle().worth, *several)]


@claim("lemma-8.flow", "additive", when="MMS_ℓ > 0")
def flow(state: Filling) -> Verdict:
    """If each of the bundles of S is one good or worth ≤ MMS_ℓ to ℓ, the rest is worth
    ≥ (n−|S|)·MMS_ℓ to her.

    It is checked with S = P ∪ T, for every ℓ outside it.
    """
    if not state.touched:
        return TRIVIAL
    rest, largest = state.allocation.unassigned_worth, _largest_worth(state)
    text = "{agent} values the rest at {left}, and {parts} times her maximin share is {right}."
    parts = len(state.waiting)

    def for_agent(agent: int) -> Verdict:
        share = shares(state.instance)[agent]
        verdict = share.decide(
            lambda mms: at_least(rest[agent], parts * mms, text, agent=agent, parts=parts)
        )
        if verdict and largest[agent] <= share.lower:
            return verdict
        premise = share.decide(lambda mms: at_most(largest[agent], mms, ""))
        return TRIVIAL if premise.holds is False else premise and verdict

    return every(map(for_agent, state.waiting))


@claim("lemma-9.disjoint", "additive", when="P and T are both non-empty")
def disjoint(state: Filling) -> Verdict:
    """P ∩ T = ∅ after every step."""
    if both := state.permanent & state.temporary:
        return fails("{agent} is in both P and T.", agent=min(both))
    return HOLDS if state.permanent and state.temporary else TRIVIAL


@claim("lemma-9.permanent", "additive", when="an agent in P has v_i(W*_i) > 0")
def permanent(state: Filling) -> Verdict:
    """i ∈ P implies 3√n·v_i(B_i) ≥ v_i(W*_i)."""
    return every(
        at_least(
            state.plan.factor * state.allocation.values[agent],
            state.plan.allocation.values[agent],
            "{agent} is in P; 3√n times her value is {left}, and her value in W* is {right}.",
            agent=agent,
        )
        for agent in state.touched
        if agent in state.permanent
    )


@claim("lemma-9.frozen", "additive", when="a step changed something while P was not empty")
def frozen(before: Filling, after: Filling) -> Verdict:
    """An agent in P stays there, and her bundle is unchanged until the last step, which only
    adds to it."""
    return stays_permanent(before, after, may_grow=after.stage is Stage.LEFTOVERS)


def stays_permanent(before: Filling, after: Filling, *, may_grow: bool) -> Verdict:
    """Nobody leaves P, and no bundle in P changes, except to grow if that is allowed."""
    for agent in before.permanent.intersection(after.touched):
        old, new = before.allocation.bundles[agent], after.allocation.bundles[agent]
        if agent not in after.permanent:
            return fails("{agent} leaves P.", agent=agent)
        if not (old <= new if may_grow else old == new):
            return fails("{agent} is in P, and her bundle becomes {goods}.", agent=agent, goods=new)
    return HOLDS if before.permanent and after.touched else TRIVIAL


@claim("lemma-9.half-estimate", "additive", when="an agent in P ∪ T has Z_i > 0")
def half_estimate(state: Filling) -> Verdict:
    """i ∈ P ∪ T implies 2·v_i(B_i) ≥ Z_i."""
    text = "{agent} is in P ∪ T; twice her value is {left}, and her estimate is {right}."
    return every(
        at_least(2 * state.allocation.values[agent], state.plan.estimates[agent], text, agent=agent)
        for agent in state.touched
        if state.covers(agent)
    )


@claim("lemma-9.monotone", "additive", when="a step touched an agent in P ∪ T")
def monotone(before: Filling, after: Filling) -> Verdict:
    """Nobody leaves P ∪ T."""
    return every(
        holds_if(after.covers(agent), "{agent} leaves P ∪ T.", agent=agent)
        for agent in after.touched
        if before.covers(agent)
    )


@claim("lemma-9.hard", "additive", when=SOME_TEMPORARY)
def hard(state: Filling) -> Verdict:
    """T ⊆ Γ_hard, from the end of the Γ_single loop on."""
    if not state.temporary:
        return TRIVIAL
    if easy := state.temporary - state.plan.hard:
        return fails("{agent} is in T but not in Γ_hard.", agent=min(easy))
    return HOLDS


@claim("lemma-10.terminates", "additive", when="the while loop ran")
def terminates(state: Filling) -> Verdict:
    """The while loop runs at most n times."""
    text = "The while loop has run {left} times, with {right} agents."
    return at_most(state.rounds, state.instance.n_agents, text)


@claim("lemma-10.small-bundles", "additive", when="a bundle has two goods and such an agent exists")
def small_bundles(state: Filling) -> Verdict:
    """Before the last step, each bundle is one good or worth ≤ MMS_ℓ to every agent ℓ outside
    P ∪ T."""
    text = "{agent} values {other}'s bundle at {left}, and her maximin share is {right}."

    def for_pair(agent: int, other: int) -> Verdict:
        worth = state.allocation.bundles[other].worth[agent]
        share = shares(state.instance)[agent]
        return share.decide(lambda mms: at_most(worth, mms, text, agent=agent, other=other))

    return every(
        for_pair(agent, other)
        for other in state.touched
        if len(state.allocation.bundles[other]) > 1
        for agent in state.waiting
    )


@claim("lemma-10.covered", "additive", when=SOME_SHARE)
def covered(state: Filling) -> Verdict:
    """At the end, P ∪ T = [n]."""
    verdict = holds_if(not state.waiting, "P ∪ T leaves out {agents}.", agents=state.waiting)
    return verdict.only_if(any(estimate > 0 for estimate in state.plan.estimates))


@claim("lemma-10.charging", "additive", when=SOME_TEMPORARY)
def charging(state: Filling) -> Verdict:
    """|C_i| ≥ √n − 1 for every i left in T."""
    position, owners = state.plan.line.position, state.plan.allocation.owners
    last_goods = (
        max(bundle, key=position.__getitem__) for bundle in state.first.values() if bundle
    )
    charged = Counter(owners[good] for good in last_goods)
    text = "{agent} is left in T; |C_i| + 1 is {left}, and √n is {right}."
    root = sqrt(state.instance.n_agents)
    return every(at_least(charged[a] + 1, root, text, agent=a) for a in sorted(state.temporary))


@claim("lemma-10.temporary", "additive", when="n ≥ 17 and T is not empty")
def temporary(state: Filling) -> Verdict:
    """At the end, |T| ≤ 4√n."""
    n = state.instance.n_agents
    bound = constants.TEMPORARY * sqrt(n)
    text = "T ends with {left} agents, {agents}, and 4√n is {right}."
    return at_most(len(state.temporary), bound, text, agents=state.temporary).only_if(bound < n)


@claim("lemma-7.mms", "additive", when=SOME_SHARE)
def mms(state: Filling) -> Verdict:
    """2·v_i(B_i) ≥ (1−ε)·MMS_i."""
    return maximin.mms(state.allocation, divide(1 - state.plan.epsilon, 2), shares(state.instance))


@claim("lemma-7.complete", "additive", when=GOODS)
def complete(result: Held) -> Verdict:
    """The result B is a partition of the goods."""
    return feasibility.complete(result.allocation)


@claim("lemma-7.welfare", "additive", "scaled", when="OPT > 4√n, so n ≥ 17")
def welfare(result: Held) -> Verdict:
    """3√n·SW(B) + 4√n ≥ OPT."""
    loss = constants.TEMPORARY
    return root_bound(result.allocation, constants.PERMANENT, loss, informative_above=loss)
