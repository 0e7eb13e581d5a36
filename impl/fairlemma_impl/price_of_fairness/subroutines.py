"""The valuations, Feige's rounding and the maximin scheme, each alone, for the search to attack."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from fairlemma_spec.authoring import Chooser, ensures
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, divide, in_whole_units
from fairlemma_spec.oracles import welfare
from fairlemma_spec.oracles.greedy import greedy
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.oracles.maximin import Share, goods_in
from fairlemma_spec.oracles.shares import covering, solver
from fairlemma_spec.price_of_fairness.claims import subroutines
from fairlemma_spec.price_of_fairness.states import (
    Certified,
    Demands,
    Described,
    Description,
    Drawing,
    Relaxation,
    Split,
)

_ROUNDINGS = range(12, 20_000)
"""With up to four agents, the most of these miss 2/5 of the LP with a chance below e^−40."""

_PRICE_LISTS = 3
_TREES = 4
_MOST_UNLUCKY = 8

_COARSE = Fraction(4, 5), Fraction(2, 3), Fraction(1, 2)
"""Values of ε at which the scheme's rounding loses much, and may lose all that it is allowed."""


@ensures(subroutines.described)
def describe(instance: Instance, choose: Chooser) -> Described:
    """Ask each valuation what it is. The goods go to the first agent, only so that all are held."""
    descriptions = []
    for given in instance.valuations:
        # A copy has forgotten whatever was worked out when the instance was drawn.
        one = given.select(range(instance.n_goods))
        is_in = {
            "additive": one.is_additive,
            "subadditive": one.is_subadditive,
            "supermodular": one.is_supermodular,
        }
        descriptions.append(Description(one.singles, frozenset(filter(is_in.get, is_in))))
    allocation = Allocation.from_owners(instance, [0] * instance.n_goods)
    return Described(instance, allocation.bundles, tuple(descriptions))


def feige(instance: Instance, choose: Chooser) -> Relaxation:
    """Solve the configuration LP, and round it. First try the oracles that stand beside it."""
    seed = choose("seed", range(1000))
    rng = random.Random(seed)
    for _ in range(_PRICE_LISTS):
        ask_demands(instance, rng)
    fall_back(all_to_one(best_welfare(instance), choose("taker", range(instance.n_agents))))
    state = round_often(relax(instance), seed)
    for _ in range(_TREES):
        draw_tree(state, rng)
    return best_rounding(state, choose)


@ensures(subroutines.demand)
def ask_demands(instance: Instance, rng: random.Random) -> Demands:
    """Price each good at a part of what one agent would pay for it alone, and ask everyone.

    The LP's own prices are mostly 0, or at ties, and so ask little of a search.
    """
    singles, most = rng.choice(instance.valuations).singles, rng.choice((3, 7))
    prices = tuple(divide(value * rng.randint(1, most), 8) for value in singles)
    return Demands(instance, tuple(v.demand(prices) for v in instance.valuations), prices)


@ensures(subroutines.optimum)
def best_welfare(instance: Instance) -> Certified:
    """The optimum that Algorithm 2 starts from where it is cheap."""
    found = welfare.quick_optimum(instance)
    return Certified(instance, found.allocation.bundles, found.upper)


def all_to_one(state: Certified, taker: int) -> Certified:
    """What is known if the work limit stops the LP at once."""
    instance = state.instance
    allocation = Allocation.from_owners(instance, [taker] * instance.n_goods)
    return Certified(instance, allocation.bundles, sum(instance.totals))


@ensures(subroutines.fallback)
def fall_back(before: Certified) -> Certified:
    """Improve on an allocation that has less than half of its bound."""
    instance = before.instance
    first = welfare.Optimum(Allocation.of(instance, before.bundles), sum(instance.totals))
    try:
        found = welfare.at_least_half(instance, first)
    except WorkLimitError:  # pragma: no cover
        # Only a faulty oracle gives up on so few goods, and the claim on this step then fails.
        return replace(before, bound=None)
    return Certified(instance, found.allocation.bundles, found.upper)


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
        roundings.append(tuple(map(frozenset, rounded(weights, len(valuations), rng, {}))))
        total += sum(valuation.value(goods) for valuation, goods in zip(valuations, roundings[-1]))
    return replace(state, bundles=roundings[-1], roundings=tuple(roundings))


@ensures(subroutines.tree)
def draw_tree(state: Relaxation, rng: random.Random) -> Drawing:
    """Round weights under which all share every good. The LP's seldom make a tree of any depth."""
    from fairlemma_spec.oracles.feige import Tree, rounded

    n, everything = state.instance.n_agents, frozenset(range(state.instance.n_goods))
    edges: Tree = {}
    bundles = rounded({(agent, everything): 1 / n for agent in range(n)}, n, rng, edges)
    vertices = tuple((path, tuple(onward)) for path, onward in edges.items())
    return Drawing(state.instance, tuple(map(frozenset, bundles)), vertices)


@ensures(subroutines.half_opt)
def best_rounding(state: Relaxation, choose: Chooser) -> Relaxation:
    """The allocation that Algorithm 2 would start from, with no other method to fall back on.

    Any rounding may be unlucky, so the first few may give all the goods to any one agent.
    """
    from fairlemma_spec.oracles.feige import half_of_optimum

    agents = range(state.instance.n_agents)
    takers = [choose("taker", agents) for _ in range(choose("unlucky", range(_MOST_UNLUCKY + 1)))]

    def complete(instance: Instance, bundles: Sequence[set[int]]) -> Allocation:
        if takers:
            return Allocation.from_owners(instance, [takers.pop()] * instance.n_goods)
        return greedy(instance, bundles)

    found, bound = half_of_optimum(state.instance, complete)
    return replace(state, bundles=found.bundles, bound=bound)


def maximin_scheme(instance: Instance, choose: Chooser, epsilon: Number) -> Split:
    """Bound one agent's maximin share, and then put targets near it to each search alone."""
    agent = choose("agent", range(instance.n_agents))
    found = bound_share(instance, agent, epsilon)
    share = Share.quick(instance.valuations[agent].singles, instance.n_agents).best.lower
    # The share itself, and the least that is more, leave a search no room for a mistake.
    for coarse in _COARSE:
        nearly_cover(replace(found, epsilon=coarse), share)
    for excess in 0, 1:
        cover_exactly(replace(found, epsilon=0), share, excess)
    near = (found.lower or 0) * Fraction(choose("target", (8, 9, 12, 16)), 8)
    return nearly_cover(found, near) if epsilon else cover_exactly(found, near, 0)


@ensures(subroutines.bounds)
def bound_share(instance: Instance, agent: int, epsilon: Number) -> Split:
    """The search by which Algorithm 4 gets an estimate."""
    share = Share.quick(instance.valuations[agent].singles, instance.n_agents).within(epsilon)
    parts = tuple(map(frozenset, share.partition))
    return Split(instance, parts, agent, epsilon, share.lower, share.upper)


@ensures(subroutines.cover)
def nearly_cover(before: Split, near: Number) -> Split:
    """Cover the parts with rounded values."""
    unit, items = _in_units(before)
    target, parts = max(near // unit, 1), before.instance.n_agents
    found = solver.nearly_cover(items, parts, target, before.epsilon, Work(work_limit()))
    return _outcome(before, found, target, unit)


@ensures(subroutines.cover, subroutines.dead_ends)
def cover_exactly(before: Split, near: Number, excess: int) -> Split:
    """Cover the parts with the values as they are. The target is so many units above ``near``."""
    unit, items = _in_units(before)
    target, parts = max(near // unit + excess, 1), before.instance.n_agents
    noted: covering.DeadEnds = set()
    found = covering.cover_noting(noted, items, parts, target, Work(work_limit()))
    dead_ends = tuple((left, rest, target) for left, rest in sorted(noted))
    return replace(_outcome(before, found, target, unit), dead_ends=dead_ends)


def _in_units(split: Split) -> tuple[Number, covering.Items]:
    unit, multiples = in_whole_units(split.instance.valuations[split.agent].singles)
    return unit, tuple(sorted(filter(None, multiples), reverse=True))


def _outcome(before: Split, found: list[list[int]] | None, target: int, unit: Number) -> Split:
    if found is None:
        return replace(before, lower=None, upper=(target - 1) * unit)
    values = before.instance.valuations[before.agent].singles
    bundles = tuple(map(frozenset, goods_in(found, values, unit)))
    reach = (1 - before.epsilon * Fraction(3, 4)) * target * unit
    return replace(before, bundles=bundles, lower=reach, upper=None)
