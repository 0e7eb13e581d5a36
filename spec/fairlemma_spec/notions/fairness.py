"""The fairness notions, each with its witness."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, count

from fairlemma_spec.contracts.verdict import (
    HOLDS,
    TRIVIAL,
    Verdict,
    Witness,
    at_least,
    every,
    fails,
)
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Bundle
from fairlemma_spec.numbers import Number, divide, first_greatest, ratio
from fairlemma_spec.oracles.maximin import Share, shares
from fairlemma_spec.valuations import Valuation

ENVY = "some agent really envies another"
GOODS = "there is a good"
TWO_GOODS = "a bundle has two goods"
SOME_SHARE = "some MMS_i > 0"
BELOW_SHARE = "some agent gets less than her proportional share"

_ENVIES = "{agent} has {left}, and values {other}'s bundle at {right}"

Pick = Callable[[Valuation, int, Bundle], tuple[Number, int] | None]
"""Picks the good to leave out of an envied bundle, and gives the value of the rest with it."""


def disjoint(allocation: Allocation) -> Verdict:
    """No good is in two bundles, and all that they hold are goods."""
    goods = range(allocation.instance.n_goods)
    if sum(map(len, allocation.bundles)) > len(allocation.assigned):
        good = Counter(chain(*allocation.bundles)).most_common(1)[0][0]
        agent, other, *_ = (a for a, bundle in enumerate(allocation.bundles) if good in bundle)
        return fails(
            "{good} goes to both {agent} and {other}.", good=good, agent=agent, other=other
        )
    if strays := allocation.assigned.difference(goods):
        return fails("A bundle holds {index}, which is not a good.", index=min(strays))
    return HOLDS.only_if(bool(goods))


def complete(allocation: Allocation) -> Verdict:
    """Every good is in exactly one bundle."""
    verdict = disjoint(allocation)
    if verdict and len(allocation.assigned) < allocation.instance.n_goods:
        return fails("{good} goes to nobody.", good=allocation.unassigned[0])
    return verdict


def ef(allocation: Allocation) -> Verdict:
    """Nobody prefers another agent's bundle to her own."""
    return every(
        at_least(value, bundle.worth[agent], _ENVIES + ".", agent=agent, other=other)
        for other, bundle in enumerate(allocation.bundles)
        for agent, value in enumerate(allocation.values)
        if agent != other
    )


def ef1(allocation: Allocation) -> Verdict:
    """Any envy ends once some one good is taken from the envied bundle."""
    return _envy_without(allocation, allocation.agents, _best_removal)


def ef1_since(before: Allocation, after: Allocation) -> Verdict:
    """EF1, given that ``before`` was EF1: only a new bundle or a fallen value can break it."""
    changed = after.changed_since(before)
    if any(after.values[agent] < before.values[agent] for agent in changed):
        return ef1(after)
    return _envy_without(after, changed, _best_removal)


def _envies(allocation: Allocation, owners: Iterable[int]) -> Iterator[tuple[int, int]]:
    """The pairs of an agent and an owner whom she envies."""
    return ((a, owner) for owner in owners for a in allocation.enviers(allocation.bundles[owner]))


def efx(allocation: Allocation) -> Verdict:
    """Any envy ends once any good that the envious agent values above 0 is taken away."""
    return _envy_without(allocation, allocation.agents, partial(_worst_removal, any_good=False))


def efx0(allocation: Allocation) -> Verdict:
    """Any envy ends once any good at all is taken away."""
    return _envy_without(allocation, allocation.agents, partial(_worst_removal, any_good=True))


def _envy_without(allocation: Allocation, owners: Iterable[int], pick: Pick) -> Verdict:
    """Check all envy of these owners with one good picked out, and keep the worst case."""
    worst: tuple[float, int, int, Number, int] | None = None
    holds = True
    for agent, other in _envies(allocation, owners):
        removal = pick(allocation.instance.valuations[agent], agent, allocation.bundles[other])
        if removal is None:
            continue
        rest, good = removal
        holds = allocation.values[agent] >= rest
        tightness = ratio(rest, allocation.values[agent]) or 0.0
        if worst is None or not holds or tightness > worst[0]:
            worst = tightness, agent, other, rest, good
        if not holds:
            break
    if worst is None:
        return TRIVIAL
    _, agent, other, rest, good = worst
    own = allocation.values[agent]
    facts = {"agent": agent, "other": other, "good": good, "left": own, "right": rest}
    text = _ENVIES + (" without {good}." if holds else " even without {good}.")
    return Verdict(holds, True, ratio(rest, own), Witness(text, facts, "≥"))


def _removals(valuation: Valuation, agent: int, bundle: Bundle) -> Iterator[tuple[Number, int]]:
    """What is left of a bundle's value without each of its goods."""
    if valuation.is_additive:
        return ((bundle.worth[agent] - valuation.singles[good], good) for good in bundle)
    return ((valuation.value(bundle - {good}), good) for good in bundle)


def _best_removal(valuation: Valuation, agent: int, bundle: Bundle) -> tuple[Number, int]:
    if valuation.is_additive:
        good = max(bundle, key=valuation.singles.__getitem__)
        return bundle.worth[agent] - valuation.singles[good], good
    return min(_removals(valuation, agent, bundle))


def _worst_removal(
    valuation: Valuation, agent: int, bundle: Bundle, *, any_good: bool
) -> tuple[Number, int] | None:
    removals = _removals(valuation, agent, bundle)
    return max((r for r in removals if any_good or valuation.singles[r[1]] > 0), default=None)


def prop(allocation: Allocation) -> Verdict:
    """Everyone gets a 1/n share of her value for all the goods."""
    n = allocation.instance.n_agents
    text = "{agent} has {left}, and her proportional share is {right}."
    return every(
        at_least(value, divide(total, n), text, agent=agent)
        for agent, (value, total) in enumerate(zip(allocation.values, allocation.instance.totals))
    ).only_if(n > 1)


def prop1(allocation: Allocation) -> Verdict:
    """Everyone reaches her proportional share with at most one more good."""
    instance = allocation.instance
    everything = frozenset(range(instance.n_goods))
    return every(
        prop1_for(allocation, agent, everything, total, instance.n_agents)
        for agent, total in enumerate(instance.totals)
    )


def prop1_for(
    allocation: Allocation, agent: int, goods: Collection[int], total: Number, parties: int
) -> Verdict:
    """Prop1 for one of several parties to ``goods``, which are worth ``total`` to her.

    It is trivial if she has her share already.
    """
    valuation, bundle = allocation.instance.valuations[agent], allocation.bundles[agent]
    own = allocation.values[agent]
    if own * parties >= total:
        return TRIVIAL
    others = sorted(set(goods) - bundle)
    if valuation.is_additive:
        good = others[first_greatest([*map(valuation.singles.__getitem__, others)])]
        best = own + valuation.singles[good]
    else:
        best, good = max((valuation.value(bundle | {good}), good) for good in others)
    text = "{agent} has {own}, and {left} with {good} added; her proportional share is {right}."
    return at_least(best, divide(total, parties), text, agent=agent, good=good, own=own)


def mms(allocation: Allocation, alpha: Number, known: Sequence[Share] = ()) -> Verdict:
    """Every additive agent gets α times her maximin share, which may be known already."""
    known = known or shares(allocation.instance)
    text = "{agent} has {left}, and {alpha} of her maximin share of {bound}{share} is {right}."
    if alpha == 1:
        text = "{agent} has {left}, and her maximin share is {bound}{share}."

    def for_agent(agent: int, share: Number) -> Verdict:
        bound = "" if known[agent].known.is_exact else "at least "
        value = allocation.values[agent]
        return at_least(
            value, alpha * share, text, agent=agent, alpha=alpha, share=share, bound=bound
        )

    return every(share.decide(partial(for_agent, agent)) for agent, share in enumerate(known))


def connected(allocation: Allocation) -> Verdict:
    """Each bundle consists of consecutive goods. The empty bundle is connected."""
    for agent, bundle in enumerate(allocation.bundles):
        if bundle and max(bundle) - min(bundle) >= len(bundle):
            text = "{agent} holds {goods}, but not {good} in between."
            missing = next(good for good in count(min(bundle)) if good not in bundle)
            return fails(text, agent=agent, goods=bundle, good=missing)
    return HOLDS.only_if(any(len(bundle) > 1 for bundle in allocation.bundles))
