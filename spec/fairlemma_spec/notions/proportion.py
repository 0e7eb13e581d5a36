"""Proportionality, outright and up to an item. Her share is v_i([m])·w_i/W.

The notions up to an item differ only in which item an agent below her share may add or drop. So
each is `_up_to` with a function that picks it. Where any item must do, that is the one that helps
her least.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict, at_least, every
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions.parts import EVERYONE, Among
from fairlemma_spec.numbers import Number, divide, first_greatest

BELOW_SHARE = "some agent gets less than her proportional share"

Pick = Callable[[Allocation, int, Sequence[int]], int | None]
"""For an agent and the goods that she lacks, the item that she may add, or drop if it is hers."""


def prop(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """Everyone gets α times her share."""
    text = "{agent} has {left}, and " + _owed(alpha)
    return every(
        at_least(value, alpha * share, text, agent=agent, alpha=alpha, share=share)
        for agent, (value, share) in enumerate(zip(allocation.values, _shares(allocation)))
        if only.agent in (None, agent)
    ).only_if(allocation.instance.n_agents > 1)


def prop1(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """Everyone reaches her share by adding some one good, or dropping some one chore."""
    return _up_to(allocation, _best, alpha, only)


def propx(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """As `prop1`, but any one item must do that is not worth 0 to her."""
    return _up_to(allocation, _least, alpha, only)


def propx0(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """As `propx`, but the items that are worth 0 must do too."""
    return _up_to(allocation, _least_with_zeros, alpha, only)


def propm(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """As `prop1`, but the good is the best, over the other bundles, of a bundle's least good."""
    return _up_to(allocation, _maximin, alpha, only)


def prop1_for(
    allocation: Allocation, agent: int, goods: Collection[int], total: Number, parties: int
) -> Verdict:
    """Prop1 for one of several equal parties to ``goods``, which are worth ``total`` to her."""
    return _for_agent(allocation, agent, goods, divide(total, parties), _best, 1)


def _shares(allocation: Allocation) -> list[Number]:
    instance, whole = allocation.instance, sum(allocation.instance.weights)
    return [divide(total * own, whole) for total, own in zip(instance.totals, instance.weights)]


def _owed(alpha: Number) -> str:
    if alpha == 1:
        return "her proportional share is {right}."
    return "{alpha} of her proportional share of {share} is {right}."


def _up_to(allocation: Allocation, pick: Pick, alpha: Number, only: Among) -> Verdict:
    goods = range(allocation.instance.n_goods)
    return every(
        _for_agent(allocation, agent, goods, share, pick, alpha)
        for agent, share in enumerate(_shares(allocation))
        if only.agent in (None, agent)
    )


def _for_agent(
    allocation: Allocation,
    agent: int,
    goods: Collection[int],
    share: Number,
    pick: Pick,
    alpha: Number,
) -> Verdict:
    """The verdict for one agent, once she adds or drops the item that ``pick`` names.

    It is trivial if she has her share already. With no item to pick, her bundle is judged as it is.
    """
    valuation, bundle = allocation.instance.valuations[agent], allocation.bundles[agent]
    own = allocation.values[agent]
    if own >= share:
        return TRIVIAL
    item = pick(allocation, agent, sorted(set(goods) - bundle))
    facts = {"agent": agent, "own": own, "alpha": alpha, "share": share}
    if item is None:
        return at_least(own, alpha * share, "{agent} has {left}, and " + _owed(alpha), **facts)
    change = "without {good}" if item in bundle else "with {good} added"
    text = "{agent} has {own}, and {left} " + change + "; " + _owed(alpha)
    verdict = at_least(valuation.value(bundle ^ {item}), alpha * share, text, good=item, **facts)
    return verdict._replace(informative=True)


def _gains(allocation: Allocation, agent: int, lacking: Sequence[int]) -> dict[int, Number]:
    """What she would gain by each item that she could add or drop."""
    valuation, bundle = allocation.instance.valuations[agent], allocation.bundles[agent]
    if not valuation.is_additive:
        own, items = allocation.values[agent], sorted(bundle) if valuation.has_chores else lacking
        return {item: valuation.value(bundle ^ {item}) - own for item in items}
    dropped = {item: -valuation.singles[item] for item in sorted(bundle) if valuation.has_chores}
    return {good: valuation.singles[good] for good in lacking} | dropped


def _best(allocation: Allocation, agent: int, lacking: Sequence[int]) -> int:
    gains = _gains(allocation, agent, lacking)
    return [*gains][first_greatest([*gains.values()])]


def _least(allocation: Allocation, agent: int, lacking: Sequence[int]) -> int | None:
    """The item that helps her least, of those that are not worth 0.

    An agent below her share lacks a good that she values, or holds a chore. So it is None only on a
    path of a proof that no instance takes.
    """
    valuation, bundle = allocation.instance.valuations[agent], allocation.bundles[agent]
    gains = _gains(allocation, agent, lacking)
    counted = [
        item
        for item in gains
        if (valuation.is_a_chore(item) if item in bundle else valuation.is_valued(item))
    ]
    return counted[first_greatest([-gains[item] for item in counted])] if counted else None


def _least_with_zeros(allocation: Allocation, agent: int, lacking: Sequence[int]) -> int | None:
    """The item that helps her least, counting those that are worth 0.

    Such an item is a good among goods, a chore among chores, and either among mixed items.
    """
    instance, gains = allocation.instance, _gains(allocation, agent, lacking)
    if instance.has_chores and instance.is_additive:
        singles, own = instance.valuations[agent].singles, sorted(allocation.bundles[agent])
        added = lacking if instance.setting.items == "mixed" else ()
        gains = {good: singles[good] for good in added} | {chore: -singles[chore] for chore in own}
    elif instance.has_chores:
        gains = {item: gains[item] for item in allocation.bundles[agent]}
    counted = [item for item in gains if gains[item] >= 0]
    return counted[first_greatest([-gains[item] for item in counted])] if counted else None


def _maximin(allocation: Allocation, agent: int, lacking: Sequence[int]) -> int | None:
    """The best of the other bundles' least goods, or None if those bundles are all empty.

    A bundle's least good is the one that would add least to her own.
    """
    gain = _gains(allocation, agent, lacking).__getitem__
    others = (one for other, one in enumerate(allocation.bundles) if one and other != agent)
    return max((min(bundle, key=gain) for bundle in others), key=gain, default=None)
