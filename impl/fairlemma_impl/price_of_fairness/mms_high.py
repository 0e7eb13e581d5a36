"""Algorithm 4: a (1−ε)/2-MMS allocation with 3√n·SW + 4√n ≥ OPT.

P is ``permanent``, T ``temporary``, K the ``bag``, Z the ``estimates``, and W* the plan's
bundles.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

from fairlemma_impl.price_of_fairness.holdings import (
    Bundle,
    Holdings,
    Layout,
    best_good,
    bundle_of,
    lay_out,
    plus,
)
from fairlemma_spec.authoring import Chooser, ensures, requires, sqrt
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.maximin import estimate_ranges
from fairlemma_spec.price_of_fairness import states
from fairlemma_spec.price_of_fairness.claims import algorithm_4, false
from fairlemma_spec.price_of_fairness.claims import lemmas_7_to_10 as lemmas
from fairlemma_spec.price_of_fairness.states import Stage

INVARIANTS = (
    lemmas.disjoint,
    lemmas.permanent,
    lemmas.frozen,
    lemmas.half_estimate,
    lemmas.monotone,
    false.lemma_9_frozen,
)
BEFORE_LAST_STEP = (*INVARIANTS, lemmas.flow, lemmas.small_bundles, algorithm_4.temporary)


@dataclass(frozen=True, eq=False)
class Plan(Holdings, states.Plan):
    pass


@dataclass(frozen=True, eq=False)
class Filling(Holdings, states.Filling):
    plan: Plan
    bag: Bundle

    @cached_property
    def unserved(self) -> list[int]:
        """The agents outside P ∪ T."""
        return sorted(set(self.agents).difference(self.permanent, self.temporary))


@ensures(lemmas.complete, lemmas.welfare)
def mms_high(instance: Instance, choose: Chooser, epsilon: Number) -> Holdings:
    """Algorithm 4: serve the easy agents with single goods, then fill bags along the line."""
    plan = estimate(lay_out(optimum(instance, choose), choose), choose, epsilon)
    state = admit_zero_shares(
        Filling(instance, Holdings.empty(instance).bundles, plan, bundle_of(instance))
    )
    state = give_own_goods(state, choose)
    state = give_large_goods(state, choose)
    return give_leftovers(sweep(state, choose))


@ensures(algorithm_4.optimum)
def optimum(instance: Instance, choose: Chooser) -> Holdings:
    """Line 1: W* gives each good to an agent who values it most."""
    agents = range(instance.n_agents)
    bundles: list[list[int]] = [[] for _ in agents]
    for good, column in enumerate(instance.columns):
        bundles[choose.best("optimum", agents, column.__getitem__)].append(good)
    return Holdings.of(instance, bundles)


@ensures(algorithm_4.estimate_range)
def estimate(layout: Layout, choose: Chooser, epsilon: Number) -> Plan:
    """The input: any estimates with (1−ε)·MMS_i ≤ Z_i ≤ MMS_i."""
    ranges = estimate_ranges(layout.instance, epsilon)
    estimates = tuple(choose.between("estimate", low, high) for low, high in ranges)
    return Plan(layout.instance, layout.bundles, layout.order, estimates, epsilon)


def is_enough(plan: Plan, agent: int, value: Number) -> bool:
    """value ≥ Z_i / 2, which admits an agent to P ∪ T."""
    return 2 * value >= plan.estimates[agent]


def is_plenty(plan: Plan, agent: int, value: Number) -> bool:
    """value ≥ v_i(W*_i) / (3√n), which admits an agent to P."""
    return 3 * sqrt(plan.instance.n_agents) * value >= plan.values[agent]


def admit(before: Filling, stage: Stage, agent: int, bundle: Bundle, bag: Bundle) -> Filling:
    """Give an agent a bundle, and put her into P if it is plenty, and into T if not."""
    permanent, temporary = before.permanent, before.temporary
    if is_plenty(before.plan, agent, bundle.worth[agent]):
        permanent, temporary = permanent | {agent}, temporary - {agent}
    else:
        temporary |= {agent}
    return before.then(
        stage,
        bundles=before.bundles_with({agent: bundle}),
        permanent=permanent,
        temporary=temporary,
        bag=bag,
    )


@ensures(*BEFORE_LAST_STEP, algorithm_4.zero_shares, false.lemma_9_hard)
def admit_zero_shares(before: Filling) -> Filling:
    """Line 5: an agent with MMS_i = 0, which is when Z_i = 0, needs nothing."""
    estimates, in_optimum = before.plan.estimates, before.plan.values
    zero = frozenset(agent for agent in before.agents if not estimates[agent])
    temporary = frozenset(agent for agent in zero if in_optimum[agent])
    return before.then(Stage.ZERO_SHARES, permanent=zero - temporary, temporary=temporary)


@ensures(algorithm_4.own_goods, lemmas.hard)
def give_own_goods(state: Filling, choose: Chooser) -> Filling:
    """Lines 6-10: serve Γ_single, the agents for whom Z_i/2 is not plenty but one good is."""
    plan = state.plan
    for agent, valuation in enumerate(state.instance.valuations):
        if 3 * sqrt(state.instance.n_agents) * plan.estimates[agent] < 2 * plan.values[agent]:
            good = best_good(plan, agent, choose)
            if is_plenty(plan, agent, valuation.singles[good]):
                state = give_own_good(state, agent, good)
    return state


@ensures(*BEFORE_LAST_STEP)
def give_own_good(before: Filling, agent: int, good: int) -> Filling:
    """Lines 8-9: an agent of Γ_single takes her best good from W*_i, and joins P."""
    return admit(before, Stage.OWN_GOODS, agent, bundle_of(before.instance, [good]), before.bag)


def give_large_goods(state: Filling, choose: Chooser) -> Filling:
    """Lines 11-14: serve agents while one free good is enough for one of them."""
    while (
        agent := choose.find("taker", state.unserved, partial(has_large_good, state))
    ) is not None:
        state = give_large_good(state, agent, choose)
    return state


def has_large_good(state: Filling, agent: int) -> bool:
    most = state.instance.valuations[agent].most_outside(state.taken)
    return most is not None and is_enough(state.plan, agent, most)


@ensures(*BEFORE_LAST_STEP, lemmas.hard, lemmas.terminates, lemmas.shift, algorithm_4.any_good)
def give_large_good(before: Filling, agent: int, choose: Chooser) -> Filling:
    """Lines 12-13: an agent takes a free good that is worth half her estimate."""
    singles, free = before.instance.valuations[agent].singles, before.free
    good = choose.find(
        "large-good", free, lambda good: is_enough(before.plan, agent, singles[good])
    )
    assert good is not None
    return admit(before, Stage.ANY_GOODS, agent, bundle_of(before.instance, [good]), before.bag)


@requires(algorithm_4.no_large_good)
@ensures(lemmas.covered, lemmas.charging, lemmas.temporary)
def sweep(state: Filling, choose: Chooser) -> Filling:
    """Lines 15-30: visit the goods R that are still free, in the order of the line."""
    taken = state.taken
    for good in state.plan.order:
        if good not in taken:
            state = visit(state, good, choose)
    return state


@ensures(algorithm_4.prompt)
def visit(before: Filling, good: int, choose: Chooser) -> Filling:
    """Lines 21-29: add a good to the bag, and offer the bag to T and then to the others."""
    plan, state = before.plan, grow(before, good)
    owner = plan.holders[good]
    if owner in state.temporary and is_plenty(plan, owner, state.bag.worth[owner]):
        state = swap(state, owner)
    worth = state.bag.worth
    taker = choose.find("taker", state.unserved, lambda agent: is_enough(plan, agent, worth[agent]))
    return state if taker is None else close(state, taker)


@ensures(lemmas.disjoint, algorithm_4.grow)
def grow(before: Filling, good: int) -> Filling:
    """Line 21: add the next good to the bag."""
    return before.then(Stage.SWEEP, bag=plus(before.instance, before.bag, good), good=good)


@ensures(*BEFORE_LAST_STEP, lemmas.hard, algorithm_4.swap)
def swap(before: Filling, agent: int) -> Filling:
    """Lines 23-24: an agent in T trades her bundle for the bag, and moves to P."""
    return admit(before, Stage.SWEEP, agent, before.bag, before.bundles[agent])


@ensures(*BEFORE_LAST_STEP, lemmas.hard, algorithm_4.close)
def close(before: Filling, agent: int) -> Filling:
    """Lines 27-28: an agent outside P ∪ T takes the bag, and a new one starts."""
    return admit(before, Stage.SWEEP, agent, before.bag, bundle_of(before.instance))


@ensures(*INVARIANTS, lemmas.hard, lemmas.mms, algorithm_4.leftovers)
def give_leftovers(before: Filling) -> Filling:
    """Line 31: each good that is left goes to its owner in W*."""
    left = frozenset(before.free)
    bundles = tuple(
        bundle_of(before.instance, held.union(own & left))
        for held, own in zip(before.bundles, before.plan.bundles)
    )
    return before.then(Stage.LEFTOVERS, bundles=bundles, bag=bundle_of(before.instance))
