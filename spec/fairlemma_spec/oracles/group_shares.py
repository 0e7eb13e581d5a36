"""An agent's maximin share in any problem, each by the oracle that suits it."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import repeat

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.numbers import Number, Unknown, divide, has_negative, simplest
from fairlemma_spec.oracles import maximin
from fairlemma_spec.oracles.bounds import Bounded, Sought
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.oracles.linear import maximise
from fairlemma_spec.oracles.maximin import Share
from fairlemma_spec.oracles.optima import best_minimum
from fairlemma_spec.oracles.shares.weighted import WeightedShare
from fairlemma_spec.valuations import Valuation
from fairlemma_spec.valuations.base import members

# The any-price share of Babaioff, Ezra and Feige.
#
# It is also the largest z for which bundles worth z or more can be drawn at random so that no good
# is drawn more often than the budget. For each z that is a linear program.


def any_price_share(valuation: Valuation, budget: Number) -> Bounded:
    """Bounds on the any-price share of a subadditive agent, whose budget is a part of 1.

    If she is additive, a partition into ⌈1/budget⌉ parts gives the lower one, since at any prices
    she can afford one of its parts. The truncated proportional share of her single values gives the
    upper one.
    """
    m, parts = valuation.n_goods, math.ceil(divide(1, budget))
    lower: Number = 0
    if valuation.is_additive and parts <= m:
        lower = Share.quick(valuation.singles, parts).lower
    upper = min(valuation.total, _truncated(valuation.singles, budget))
    return Sought(
        lower, upper, m, lambda: _search(valuation, budget, lower, upper), "An any-price share"
    )


def _truncated(values: Sequence[Number], budget: Number) -> Number:
    """The largest z that is at most the budget's part of the values, each cut down to z."""
    rest, large = sum(values), 0
    for value in sorted(values, reverse=True):
        if value * (1 - budget * large) <= budget * rest:
            break
        rest, large = rest - value, large + 1
    return divide(budget * rest, 1 - budget * large)


def _search(
    valuation: Valuation, budget: Number, lower: Number, upper: Number
) -> tuple[Number, Number]:
    """Closer bounds on the any-price share, by bisection over the values that bundles have.

    For a level z it lists the minimal bundles that are worth z, and packs as much of them as it
    can, in fractions, using each good at most once. If the weights sum to T, drawing by them takes
    no good more often than 1/T. So z is reached just if budget·T ≥ 1.
    """
    work, m = Work(work_limit()), valuation.n_goods
    with suppress(WorkLimitError):
        work.spend(2 << m)
        table = valuation.table()
        levels = sorted(set(table))
        while between := levels[bisect_right(levels, lower) : bisect_right(levels, upper)]:
            level = between[len(between) // 2]
            work.spend(1 << m)
            least = [
                mask
                for mask, value in enumerate(table)
                if value >= level and all(table[mask ^ 1 << g] < level for g in members(mask))
            ]
            rows = [[mask >> good & 1 for mask in least] for good in range(m)]
            drawn = maximise([1] * len(least), rows, [1] * m, work)
            if budget * sum(drawn.values()) >= 1:
                lower = min(table[least[k]] for k in drawn)
            else:
                # The share is the value of some bundle, so it is at most the next level down.
                upper = levels[bisect_right(levels, level) - 2]
        return lower, lower
    return lower, upper


# The maximin share, in any problem.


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
        terms = replace(
            terms, agent_conflicts=tuple(rivals | conflicts[agent] for rivals in conflicts)
        )
    # Her share is w_i times the egalitarian optimum when everyone has her valuation.
    alike = Instance([valuation] * instance.n_agents, terms=terms)
    return _times(weights[agent], best_minimum(alike), instance.n_goods)


def additive_share(values: Sequence[Number], weights: Sequence[Number], own: Number = 1) -> Bounded:
    """Quick bounds on an additive share, for the entitlement ``own`` among these ``weights``."""
    is_unknown = bool(values) and isinstance(values[0], Unknown)
    if len(set(weights)) == 1 and (is_unknown or not has_negative(values)):
        return maximin.Share.quick(values, len(weights))
    return WeightedShare.quick(values, weights, own)


def _times(factor: Number, found: Bounded, goods: int) -> Bounded:
    """A bounded quantity multiplied by a factor above 0. Its search is still put off."""

    def scaled(one: Bounded) -> tuple[Number, Number]:
        return simplest(factor * one.lower), simplest(factor * one.upper)

    return Sought(*scaled(found), goods, lambda: scaled(found.best))


@per_instance
def maximin_shares(instance: Instance) -> Sequence[Bounded]:
    """Every agent's share, to begin with as quick bounds."""
    if instance.is_additive and not (instance.has_chores or instance.terms.fields):
        return maximin.shares(instance)
    if instance.is_bound or not instance.is_additive:
        # Each share builds an instance of its own, so too large a task is refused before it starts.
        Work(20 * work_limit()).spend(instance.n_agents**2 * instance.n_goods)
    return [maximin_share(instance, agent) for agent in range(instance.n_agents)]
