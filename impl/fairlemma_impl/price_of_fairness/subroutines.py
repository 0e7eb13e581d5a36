"""Feige's rounding and the maximin scheme, each run alone, so that the search can attack it."""

from __future__ import annotations

import random
from dataclasses import replace
from fractions import Fraction

from fairlemma_spec.authoring import Chooser, ensures
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, in_whole_units
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.oracles.maximin import Share, goods_in
from fairlemma_spec.oracles.shares import covering, scheme
from fairlemma_spec.price_of_fairness.claims import subroutines
from fairlemma_spec.price_of_fairness.states import Relaxation, Split

_ROUNDINGS = range(12, 20_000)
"""With up to four agents, the most of these miss 2/5 of the LP with a chance below e^−40."""


def feige(instance: Instance, choose: Chooser) -> Relaxation:
    """Solve the configuration LP, and round it."""
    return best_rounding(round_often(relax(instance), choose("seed", range(1000))))


@ensures(subroutines.relaxation)
def relax(instance: Instance) -> Relaxation:
    """Solve the LP by column generation."""
    from fairlemma_spec.oracles.feige import ConfigurationLP

    program = ConfigurationLP(instance)
    while program.improve():
        pass
    weights = tuple((agent, goods, x) for (agent, goods), x in program.weights.items())
    return Relaxation(instance, (frozenset(),) * instance.n_agents, weights, program.bound)


@ensures(subroutines.rounding)
def round_often(state: Relaxation, seed: int) -> Relaxation:
    """Round until the mean welfare is near half of the bound."""
    from fairlemma_spec.oracles.feige import rounded

    valuations, rng = state.instance.valuations, random.Random(seed)
    weights = {(agent, goods): x for agent, goods, x in state.weights}
    roundings: list[tuple[frozenset[int], ...]] = []
    total: Number = 0
    while len(roundings) < _ROUNDINGS.start or (
        len(roundings) < _ROUNDINGS.stop
        and total < Fraction(41, 100) * state.bound * len(roundings)
    ):
        roundings.append(tuple(map(frozenset, rounded(weights, len(valuations), rng))))
        total += sum(valuation.value(goods) for valuation, goods in zip(valuations, roundings[-1]))
    return replace(state, bundles=roundings[-1], roundings=tuple(roundings))


@ensures(subroutines.half_opt)
def best_rounding(state: Relaxation) -> Relaxation:
    """The allocation that Algorithm 2 would start from, with no other method to fall back on."""
    from fairlemma_spec.oracles.feige import half_of_optimum

    found, bound = half_of_optimum(state.instance)
    return replace(state, bundles=found.bundles, bound=bound)


def maximin_scheme(instance: Instance, choose: Chooser, epsilon: Number) -> Split:
    """Bound one agent's maximin share, and then put a target near it to the scheme alone."""
    found = bound_share(instance, choose("agent", range(instance.n_agents)), epsilon)
    return nearly_cover(found, choose)


@ensures(subroutines.bounds)
def bound_share(instance: Instance, agent: int, epsilon: Number) -> Split:
    """The search by which Algorithm 4 gets an estimate."""
    share = Share.quick(instance.valuations[agent].singles, instance.n_agents).within(epsilon)
    parts = tuple(map(frozenset, share.partition))
    return Split(instance, parts, agent, epsilon, share.lower, share.upper)


@ensures(subroutines.cover)
def nearly_cover(before: Split, choose: Chooser) -> Split:
    """Cover the parts with the values, which are rounded unless ε is 0."""
    values = before.instance.valuations[before.agent].singles
    unit, multiples = in_whole_units(values)
    items = tuple(sorted(filter(None, multiples), reverse=True))
    near = (before.lower or 0) * Fraction(choose("target", (8, 9, 12, 16)), 8)
    target = max(near // unit, 1)
    parts, work = before.instance.n_agents, Work(work_limit())
    if before.epsilon:
        found = scheme.nearly_cover(items, parts, target, before.epsilon, work)
    else:
        found = covering.cover(items, parts, target, work)
    if found is None:
        return replace(before, lower=None, upper=(target - 1) * unit)
    bundles = tuple(map(frozenset, goods_in(found, values, unit)))
    reach = (1 - before.epsilon * Fraction(3, 4)) * target * unit
    return replace(before, bundles=bundles, lower=reach, upper=None)
