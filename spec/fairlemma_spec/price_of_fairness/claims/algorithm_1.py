"""Algorithm 1 (ef1-abs)

G_i is agent i's n best single goods, B′ the matching, and B the result.
"""

from __future__ import annotations

from operator import sub

from fairlemma_spec.authoring import Verdict, at_least, claim, every, fails, holds_if
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.notions import envy, feasibility
from fairlemma_spec.notions.envy import ENVY
from fairlemma_spec.notions.feasibility import GOODS
from fairlemma_spec.numbers import Number
from fairlemma_spec.price_of_fairness import constants
from fairlemma_spec.price_of_fairness.plain import in_words
from fairlemma_spec.price_of_fairness.states import Held, Matching


@per_instance
def best_goods_values(instance: Instance) -> list[Number]:
    """For each agent i, Σ_{g∈G_i} v_i(g)."""
    n = instance.n_agents
    if (words := in_words(instance)) is not None:
        (ordered := words.T.copy()).partition(-min(n, instance.n_goods))
        sums: list[Number] = ordered[:, -n:].sum(axis=1).tolist()
        return sums
    return [sum(sorted(valuation.singles, reverse=True)[:n]) for valuation in instance.valuations]


@claim("algorithm-1.matching", when="there are two agents and two goods")
def maximum(state: Matching) -> Verdict:
    """B′ is a maximum-weight matching of min(n, m) agents to one good each.

    By weak duality, no matching weighs more than Σ p_g + Σ_i max(0, max_g v_i(g) − p_g), for
    any prices p ≥ 0. So prices that bring this bound down to SW(B′) prove the claim.
    """
    instance, matched = state.instance, state.allocation
    size = min(instance.n_agents, instance.n_goods)
    if len(matched.assigned) != size or sum(map(len, matched.bundles)) != size:
        return fails("The matching does not hand out {size} distinct goods.", size=size)
    for agent, bundle in enumerate(matched.bundles):
        if len(bundle) > 1:
            return fails("{agent} is matched to {goods}.", agent=agent, goods=bundle)
    prices = [max(price, 0) for price in state.prices]
    if len(prices) != instance.n_goods:
        return fails("The matching's proof does not price every good.")
    bound = sum(prices) + sum(max([0, *map(sub, v.singles, prices)]) for v in instance.valuations)
    text = "The matching weighs {weight}, and its prices only show that none exceeds {bound}."
    verdict = holds_if(matched.welfare >= bound, text, weight=matched.welfare, bound=bound)
    return verdict.only_if(size > 1)


@claim("lemma-1.matching", when="there are two agents, and some good has a value")
def matching(state: Matching) -> Verdict:
    """n·SW(B′) ≥ Σ_i Σ_{g∈G_i} v_i(g)."""
    instance = state.instance
    return at_least(
        instance.n_agents * state.allocation.welfare,
        sum(best_goods_values(instance)),
        "n times the matching's welfare is {left}, and the agents' n best goods sum to {right}.",
    ).only_if(instance.n_agents > 1)


@claim("lemma-1.share", "subadditive", when="the right side is above 0")
def share(result: Held) -> Verdict:
    """n·v_i(B_i) ≥ v_i([m]) − Σ_{g∈G_i} v_i(g)."""
    instance = result.instance
    return every(
        at_least(
            instance.n_agents * result.allocation.values[agent],
            instance.totals[agent] - best_goods_values(instance)[agent],
            "n times {agent}'s value is {left}, and her total less her n best goods is {right}.",
            agent=agent,
        )
        for agent in result.allocation.agents
    )


@claim("lemma-1.ef1", when=ENVY)
def ef1(result: Held) -> Verdict:
    """B is EF1."""
    return envy.ef1(result.allocation)


@claim("lemma-1.complete", when=GOODS)
def complete(result: Held) -> Verdict:
    """B is a partition of the goods."""
    return feasibility.complete(result.allocation)


@claim("lemma-1.welfare", "subadditive", when="some total is above 0")
def welfare(result: Held) -> Verdict:
    """2n·SW(B) ≥ Σ_i v_i([m])."""
    return share_of_totals(result.allocation, constants.LEMMA_1)


def share_of_totals(result: Allocation, constant: int) -> Verdict:
    """constant·n·SW ≥ Σ_i v_i([m])."""
    return at_least(
        constant * result.instance.n_agents * result.welfare,
        sum(result.instance.totals),
        "The welfare is {welfare}, so {constant}n·SW is {left}; the agents' totals sum to {right}.",
        welfare=result.welfare,
        constant=constant,
    )
