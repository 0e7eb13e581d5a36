"""An agent's maximin share in any problem, each by the oracle that suits it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat

from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.numbers import Number, Unknown, has_negative, simplest
from fairlemma_spec.oracles import maximin
from fairlemma_spec.oracles.bounds import Bounded, Sought
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.oracles.optima import best_minimum
from fairlemma_spec.oracles.shares.weighted import WeightedShare


def maximin_share(instance: Instance, agent: int) -> Bounded:
    """w_i times the most, over feasible allocations X, of the least v_i(X_k)/w_k."""
    valuation, weights = instance.valuations[agent], instance.weights
    # The oracle for entitlements works in whole numbers, which an unknown is not.
    is_unknown = len(set(weights)) > 1 and isinstance(valuation.total, Unknown)
    if valuation.is_additive and not (instance.is_bound or is_unknown):
        return additive_share(valuation.singles, weights, weights[agent])
    # She counts only the part of a bundle that she may hold, so the rest may as well be left out.
    terms = instance.terms
    if capacities := terms.agent_capacities:
        terms = replace(terms, agent_capacities=(*map(min, capacities, repeat(capacities[agent])),))
    if conflicts := terms.agent_conflicts:
        terms = replace(terms, agent_conflicts=tuple(one | conflicts[agent] for one in conflicts))
    alike = Instance([valuation] * instance.n_agents, terms=terms)
    return _times(weights[agent], best_minimum(alike), instance.n_goods)


def additive_share(values: Sequence[Number], weights: Sequence[Number], own: Number = 1) -> Bounded:
    is_unknown = bool(values) and isinstance(values[0], Unknown)
    if len(set(weights)) == 1 and (is_unknown or not has_negative(values)):
        return maximin.Share.quick(values, len(weights))
    return WeightedShare.quick(values, weights, own)


def _times(factor: Number, found: Bounded, goods: int) -> Bounded:
    def scaled(one: Bounded) -> tuple[Number, Number]:
        return simplest(factor * one.lower), simplest(factor * one.upper)

    return Sought(*scaled(found), goods, lambda: scaled(found.best))


@per_instance
def maximin_shares(instance: Instance) -> Sequence[Bounded]:
    """Every agent's share, to begin with as quick bounds."""
    if instance.is_additive and not (instance.has_chores or instance.terms.fields):
        return maximin.shares(instance)
    if instance.is_bound or not instance.is_additive:
        Work(20 * work_limit()).spend(instance.n_agents**2 * instance.n_goods)
    return [maximin_share(instance, agent) for agent in range(instance.n_agents)]
