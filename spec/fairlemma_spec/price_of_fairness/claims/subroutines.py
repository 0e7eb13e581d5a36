"""The subroutines that the paper cites

Algorithm 2 takes its reference allocation from Feige's rounding of the configuration LP, and
Algorithm 4 its estimates from an approximation scheme in the manner of Woeginger's.

Inside those algorithms they seldom run, and other methods would cover for their faults. So they
are run alone, on instances that are small enough to be solved from the definitions.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations

from fairlemma_spec.authoring import (
    HOLDS,
    Verdict,
    at_least,
    at_most,
    claim,
    every,
    fails,
    holds_if,
)
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import feasibility
from fairlemma_spec.numbers import Number, divide
from fairlemma_spec.price_of_fairness import plain
from fairlemma_spec.price_of_fairness.states import (
    Certified,
    Demands,
    Described,
    Drawing,
    Relaxation,
    Split,
)
from fairlemma_spec.valuations.base import members

_FLOATS = Fraction(1_000_001, 1_000_000)
"""The LP's weights are floats, and are allowed this factor."""


def _value(state: Relaxation) -> Number:
    valuations = state.instance.valuations
    return sum(Fraction(x) * valuations[agent].value(goods) for agent, goods, x in state.weights)


def _classes_of(table: Sequence[Number]) -> frozenset[str]:
    """From the definitions, with the value of each set at the index whose bits are its goods."""
    pairs = [*combinations(range(len(table)), 2)]
    is_subadditive = all(table[s | t] <= table[s] + table[t] for s, t in pairs)
    is_supermodular = all(table[s | t] + table[s & t] >= table[s] + table[t] for s, t in pairs)
    is_in = {
        "additive": is_subadditive and is_supermodular,
        "subadditive": is_subadditive,
        "supermodular": is_supermodular,
    }
    return frozenset(name for name in is_in if is_in[name])


@claim("reference.valuations", when="there are two goods, and a value")
def described(state: Described) -> Verdict:
    """A valuation's class, and its value for each good alone, are as its value queries show.

    The class decides which claims an instance is held to, so a wrong one would lose evidence.
    """
    instance = state.instance
    for agent, (table, said) in enumerate(zip(plain.tables(instance), state.descriptions)):
        singles = [table[1 << good] for good in range(instance.n_goods)]
        if table[0] != 0 or singles != [*said.singles]:
            text = "{agent} values no goods at {none} and single ones at {real}, and says {said}."
            return fails(text, agent=agent, none=table[0], real=singles, said=[*said.singles])
        if wrong := _classes_of(table) ^ said.classes:
            text = "{agent}'s valuation is wrong about whether it is {name}."
            return fails(text, agent=agent, name=min(wrong))
    return HOLDS.only_if(instance.n_goods > 1 and any(instance.totals))


@claim("reference.demand", "subadditive", when="some set is worth more than its price")
def demand(state: Demands) -> Verdict:
    """At any prices, no set gives an agent more profit than the one that she demands."""
    costs: list[Number] = [0]
    for price in state.prices:
        costs += [cost + price for cost in costs]
    is_informative = False
    for agent, (table, bundle) in enumerate(zip(plain.tables(state.instance), state.bundles)):
        profits = [value - cost for value, cost in zip(table, costs)]
        best, own = max(profits), profits[sum(1 << good for good in bundle)]
        if own < best:
            text = "{agent}'s demand has a profit of {own}, and {goods} has {best}."
            return fails(text, agent=agent, own=own, goods=members(profits.index(best)), best=best)
        is_informative = is_informative or best > 0
    return HOLDS.only_if(is_informative)


@claim("reference.relaxation", "subadditive", when="OPT > 0")
def relaxation(state: Relaxation) -> Verdict:
    """The weights are feasible, and their value reaches the LP's bound, which is at least OPT."""
    used: Counter[tuple[str, int]] = Counter()
    for agent, goods, x in state.weights:
        used.update(dict.fromkeys([("agent", agent), *(("good", good) for good in goods)], x))
    for (what, index), weight in used.items():
        if weight > _FLOATS:
            return fails(f"The weights on {{{what}}} sum to more than 1.", **{what: index})
    slack = sum(state.instance.totals) * (_FLOATS - 1)
    solved = at_most(
        state.bound, _value(state) + slack, "The bound is {left}, and the weights give {right}."
    )
    opt = plain.optimum(state.instance)
    return solved and at_least(state.bound, opt, "The bound is {left}, and OPT is {right}.")


@claim("reference.rounding", "subadditive", when="the LP's value is above 0")
def rounding(state: Relaxation) -> Verdict:
    """Each rounding gives every agent part of one of her sets, and no good twice. On average they
    have 2/5 of the LP's value.

    Feige shows that they have half in expectation. The run takes so many that chance cannot
    account for the difference.
    """
    total: Number = 0
    for bundles, times in Counter(state.roundings).items():
        rounded = Allocation.of(state.instance, bundles)
        if not (verdict := feasibility.disjoint(rounded)):
            return verdict
        for agent, bundle in enumerate(bundles):
            if bundle and not any(a == agent and bundle <= goods for a, goods, _ in state.weights):
                return fails(
                    "{agent} gets {goods}, from no set of hers.", agent=agent, goods=bundle
                )
        total += times * rounded.welfare
    return at_least(
        divide(total, len(state.roundings)),
        Fraction(2, 5) * Fraction(_value(state)).limit_denominator(1000),
        "{count} roundings have a mean welfare of {left}; 2/5 of the LP's value is {right}.",
        count=len(state.roundings),
    )


@claim("reference.tree", "subadditive", when="a vertex two edges from the first was drawn")
def tree(state: Drawing) -> Verdict:
    """In the tree of a rounding, no vertex has two edges of one agent.

    So the tree looks the same from both ends of an edge, which is why each expects half.
    """
    return every(
        holds_if(
            not onward[path[-1]],
            "An edge of {agent}'s leads to a vertex at depth {depth}, and another leads on.",
            agent=path[-1],
            depth=len(path),
        ).only_if(len(path) > 1)
        for path, onward in state.vertices
        if path
    )


@claim("reference.rounded", "subadditive", when="OPT > 0")
def half_opt(state: Relaxation) -> Verdict:
    """The best of the completed roundings is a partition with half of a bound on OPT."""
    opt, doubled = plain.optimum(state.instance), 2 * state.allocation.welfare
    return (
        feasibility.complete(state.allocation)
        and at_least(state.bound, opt, "The bound is {left}, and OPT is {right}.")
        and at_least(doubled, state.bound, "Twice the welfare is {left}; the bound is {right}.")
    )


def _brackets_optimum(state: Certified, factor: int, text: str) -> Verdict:
    """Whether a partition has, ``factor`` times over, a true bound on OPT."""
    if state.bound is None:
        return fails("The oracle gives up, on an instance that it could solve exactly.")
    opt = plain.optimum(state.instance)
    return (
        feasibility.complete(state.allocation)
        and at_least(state.bound, opt, "The bound is {left}, and OPT is {right}.")
        and at_least(factor * state.allocation.welfare, state.bound, text)
    )


@claim("reference.optimum", "subadditive", when="OPT > 0")
def optimum(state: Certified) -> Verdict:
    """On few goods, the welfare oracle gives a partition whose welfare is its bound, and is OPT."""
    return _brackets_optimum(state, 1, "The welfare is {left}; the bound is {right}.")


@claim("reference.fallback", "subadditive", when="the first allocation has under half of its bound")
def fallback(before: Certified, after: Certified) -> Verdict:
    """On few goods, an allocation that falls short gives way to one with half of a bound on OPT."""
    assert before.bound is not None
    verdict = _brackets_optimum(after, 2, "Twice the welfare is {left}; the bound is {right}.")
    return verdict.only_if(2 * before.allocation.welfare < before.bound)


def _is_right(split: Split) -> Verdict:
    """Whether all that a split says is so."""
    valuation, agent = split.instance.valuations[split.agent], split.agent
    share = plain.share(valuation.singles, split.instance.n_agents)
    verdicts = []
    if split.lower is not None:
        least = min(map(valuation.value, split.bundles))
        text = "{agent}'s least part is worth {left}, and is said to reach {right}."
        whole = feasibility.complete(split.allocation)
        verdicts.append(whole and at_least(least, split.lower, text, agent=agent))
    if split.upper is not None:
        text = "{agent}'s maximin share is {left}, and is said to be at most {right}."
        verdicts.append(at_most(share, split.upper, text, agent=agent))
    return every(verdicts)


@claim("estimate.scheme", "additive", when="the maximin share is above 0")
def cover(split: Split) -> Verdict:
    """For a target T, the scheme finds parts that each reach (1 − 3ε/4)·T, or else MMS < T."""
    return _is_right(split)


@claim("estimate.dead-ends", "additive", when="the search met a dead end")
def dead_ends(split: Split) -> Verdict:
    """Items that the covering search remembers as unable to cover some parts are unable to."""
    return every(
        holds_if(
            parts > 0 and plain.share(items, parts) < target,
            "The search notes that {items} cannot make {parts} parts of {target}, and they can.",
            items=[*items],
            parts=parts,
            target=target,
        )
        for parts, items, target in split.dead_ends
    )


@claim("estimate.search", "additive", when="the maximin share is above 0")
def bounds(split: Split) -> Verdict:
    """The search ends with a partition and a bound on MMS that are within a factor of 1−ε."""
    assert split.lower is not None
    assert split.upper is not None
    text = "The search stops at {left}, and 1−ε of its bound is {right}."
    return _is_right(split) and at_least(split.lower, (1 - split.epsilon) * split.upper, text)
