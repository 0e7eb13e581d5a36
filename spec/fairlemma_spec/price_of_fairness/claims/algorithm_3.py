"""Algorithm 3 (mms-abs)

A and G are the agents and goods that are left. Agents are numbered in the order in which the loop
serves them, and it serves t of them. B_k is the good that it gave to agent k, and R_j the goods
left after j rounds.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from fairlemma_spec.authoring import HOLDS, Verdict, at_least, claim, every, fails, holds_if
from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.notions import feasibility, maximin, proportion
from fairlemma_spec.notions.feasibility import GOODS
from fairlemma_spec.notions.maximin import SOME_SHARE
from fairlemma_spec.numbers import Number, divide, first_greatest
from fairlemma_spec.price_of_fairness import constants
from fairlemma_spec.price_of_fairness.claims.algorithm_1 import share_of_totals
from fairlemma_spec.price_of_fairness.states import Held, Serving


@per_instance
def _favourites(_: Instance) -> dict[int, tuple[frozenset[int], int]]:
    """For each agent, some goods that were taken, and her best good of the others."""
    return {}


def _large_goods(state: Serving) -> Iterator[tuple[Number, int, int]]:
    """For each agent in A, her best good in G if v_i(g) ≥ v_i(G)/(2|A|), after its value."""
    free, rest = state.allocation.unassigned, state.allocation.unassigned_worth
    taken, known = state.allocation.assigned, _favourites(state.instance)
    for agent in state.waiting if free else ():
        values = state.instance.valuations[agent].singles
        earlier, best = known.get(agent, (taken, None))
        if best is None or best in taken or not earlier <= taken:
            best = free[first_greatest([*map(values.__getitem__, free)])]
            known[agent] = taken, best
        if 2 * len(state.waiting) * values[best] >= rest[agent]:
            yield values[best], agent, best


@claim("algorithm-3.pick", "additive", when="a round was played")
def pick(before: Serving, after: Serving) -> Verdict:
    """Each round serves a pair of greatest value among those with v_i(g) ≥ v_i(G)/(2|A|)."""
    changed = after.allocation.changed_since(before.allocation)
    if (
        len(changed) != 1
        or changed[0] in before.served
        or after.served != (*before.served, *changed)
    ):
        return fails("The round changes {agents}, not one agent who was waiting.", agents=changed)
    (agent,) = changed
    bundle, value = after.allocation.bundles[agent], after.allocation.values[agent]
    if len(bundle) != 1 or bundle & before.allocation.assigned:
        return fails("{agent} gets {goods}, not one free good.", agent=agent, goods=bundle)
    if 2 * len(before.waiting) * value < before.allocation.unassigned_worth[agent]:
        return fails("{agent} gets {goods}, which is too small for her.", agent=agent, goods=bundle)
    best, other, good = max(_large_goods(before))
    text = "{agent} is served a good worth {value}, but {other} qualifies for {good} at {best}."
    return holds_if(
        value >= best, text, agent=agent, other=other, good=good, value=value, best=best
    )


@claim("algorithm-3.no-large-good", "additive", when="an agent and a good are left")
def no_large_good(state: Serving) -> Verdict:
    """When the loop ends, v_i(g) < v_i(G)/(2|A|) for every agent and good that is left."""
    for _, agent, good in _large_goods(state):
        return fails("The loop ends although {agent} qualifies for {good}.", agent=agent, good=good)
    return HOLDS.only_if(bool(state.waiting and state.allocation.unassigned))


def _paid(state: Serving) -> list[Number]:
    """For each j from 0 to t, Σ_{k≤j} v_k(B_k)/(n−k+1)."""
    paid: list[Number] = [0]
    for k, agent in enumerate(state.served):
        paid.append(paid[-1] + divide(state.allocation.values[agent], state.instance.n_agents - k))
    return paid


def _key(value: Number) -> int | tuple[int]:
    """Equal whole numbers share a key. A proof's unknowns may not be hashed."""
    return value if type(value) is int else (id(value),)


def _lemma_5(
    state: Serving, j: int, paid: Number, rest: Sequence[Number], agents: Iterable[int]
) -> Verdict:
    """The lemma's inequality after j rounds, for agents who value R_j at ``rest``."""
    n, totals = state.instance.n_agents, state.instance.totals
    text = (
        "After round {j}, the left side for {agent} is {left}, and her share v([m])/n is {right}."
    )
    # Agents with the same two numbers have the same inequality.
    distinct = {(_key(rest[agent]), _key(totals[agent])): agent for agent in agents}
    return every(
        at_least(paid + divide(rest[a], n - j), divide(totals[a], n), text, agent=a, j=j)
        for a in distinct.values()
    ).only_if(j >= 1)


@claim("lemma-5.step", "additive", when="j ≥ 1")
def step(state: Serving) -> Verdict:
    """After round j, for every i > j: Σ_{k≤j} v_k(B_k)/(n−k+1) + v_i(R_j)/(n−j) ≥ v_i([m])/n."""
    rest = state.allocation.unassigned_worth
    n, values = state.instance.n_agents, state.allocation.values
    # One common denominator is far quicker than a sum of fractions.
    common = math.lcm(*range(n - len(state.served) + 1, n + 1))
    paid = sum(values[agent] * (common // (n - k)) for k, agent in enumerate(state.served))
    return _lemma_5(state, len(state.served), divide(paid, common), rest, state.waiting)


@claim("lemma-5.singleton", "additive", when="t ≥ 2")
def singleton(state: Serving) -> Verdict:
    """For i ≤ t: Σ_{k<i} v_k(B_k)/(n−k+1) + v_i(R_{i−1})/(n−i+1) ≥ v_i([m])/n."""
    paid, rest, verdicts = _paid(state), list(state.instance.totals), []
    for j, agent in enumerate(state.served):
        verdicts.append(_lemma_5(state, j, paid[j], rest, [agent]))
        rest = [left - gone for left, gone in zip(rest, state.allocation.bundles[agent].worth)]
    return every(verdicts)


@claim("lemma-5.remaining", "additive", when="1 ≤ t < n")
def remaining(state: Serving) -> Verdict:
    """For i > t: Σ_{k≤t} v_k(B_k)/(n−k+1) + v_i(R_t)/(n−t) ≥ v_i([m])/n."""
    return step(state)


@claim("lemma-6.prop1", "additive", when="a remaining agent gets less than her proportional share")
def prop1(before: Serving, after: Held) -> Verdict:
    """The last step is a Prop1 allocation of the remaining goods to the remaining agents."""
    for agent in after.allocation.changed_since(before.allocation):
        if agent in before.served:
            return fails("{agent} was served, and her bundle changes.", agent=agent)
    if before.waiting and not (whole := feasibility.complete(after.allocation)):
        return whole
    goods, rest = frozenset(before.allocation.unassigned), before.allocation.unassigned_worth
    return every(
        proportion.prop1_for(after.allocation, agent, goods, rest[agent], len(before.waiting))
        for agent in before.waiting
    )


@claim("algorithm-3.leftovers", "additive", when="the loop served everyone, and a good is left")
def leftovers(before: Held, after: Held) -> Verdict:
    """Each good that is still left goes to an agent who values it most. Nothing else moves."""
    for good, owner in after.allocation.owners.items():
        column = after.instance.columns[good]
        if before.allocation.owners.get(good) != owner and (
            good in before.allocation.owners or column[owner] < max(column)
        ):
            return fails("{good} should not go to {agent}.", good=good, agent=owner)
    return feasibility.complete(after.allocation).only_if(bool(before.allocation.unassigned))


@claim("lemma-6.half-mms", "additive", when=SOME_SHARE)
def half_mms(result: Held) -> Verdict:
    """The result B is ½-MMS."""
    return maximin.mms(result.allocation, Fraction(1, 2))


@claim("lemma-6.complete", "additive", when=GOODS)
def complete(result: Held) -> Verdict:
    """B is a partition of the goods."""
    return feasibility.complete(result.allocation)


@claim("lemma-6.welfare", "additive", when="some total is above 0")
def welfare(result: Held) -> Verdict:
    """3n·SW(B) ≥ Σ_i v_i([m])."""
    return share_of_totals(result.allocation, constants.LEMMA_6)
