"""Envy and equitability, outright and up to some items, for goods, chores and entitlements.

Each compares v_i(A_i)/w_i with α·v(A_j)/w_j. For envy, v is agent i's view; for equitability, it
is the owner's own valuation. ``only`` narrows a check to some of the pairs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from heapq import nlargest
from itertools import combinations, compress
from operator import gt, itemgetter

from fairlemma_spec.contracts.verdict import (
    TRIVIAL,
    Verdict,
    Witness,
    announce,
    at_least,
    every,
    tightness,
)
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions.parts import EVERYONE, Among
from fairlemma_spec.notions.views import View, views
from fairlemma_spec.numbers import Number, Unknown, divide, first_greatest

ENVY = "some agent really envies another"

UNJUDGED = "Chores that are left over were not judged."

_LARGE = 16
"""From this many goods on, it pays to fetch their values all at once."""

Relief = tuple[Number, Number, Sequence[int], Sequence[int]]
"""Her value and the other bundle's, without these chores of hers and these goods of the other's."""

Pick = Callable[[Allocation, int, int, View, Number], Relief | None]
"""For an agent, the other, the view and the value of the envied bundle: what is taken out."""


def ef(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """Nobody prefers another agent's bundle to her own."""
    values, weights = allocation.values, allocation.instance.entitlements
    text = _sentence(bool(weights), alpha != 1)

    def pair(agent: int, other: int, theirs: Number) -> Verdict:
        own = values[agent]
        left = divide(own, weights[agent]) if weights else own
        full = divide(theirs, weights[other]) if weights else theirs
        facts = {"own": own, "theirs": theirs, "full": full, "alpha": alpha}
        right = full if alpha == 1 else alpha * full
        return at_least(left, right, text, agent=agent, other=other, **facts)

    return every(
        pair(agent, other, theirs)
        for other in only.others(allocation)
        for agent, theirs in enumerate(_worth(allocation, other))
        if agent != other and only.agent in (None, agent)
    )


def ef1(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """Any envy ends once some one item is taken out."""
    return _up_to(allocation, _best_one, alpha, only=only)


def ef2(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    return _up_to(allocation, partial(_best, 2), alpha, only=only)


def efx(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """Any envy ends once any good of the other's or chore of her own is taken out."""
    return _up_to(allocation, partial(_worst, False, only.item), alpha, only=only)


def efx0(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """The same, with the items that are worth 0."""
    return _up_to(allocation, partial(_worst, True, only.item), alpha, only=only)


def eq1(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    return _up_to(allocation, _best_one, alpha, by_owner=True, only=only)


def eqx(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    return _up_to(allocation, partial(_worst, False, only.item), alpha, by_owner=True, only=only)


def ef1_since(before: Allocation, after: Allocation) -> Verdict:
    """EF1, given that ``before`` was EF1: only a new bundle or a fallen value can break it."""
    changed = after.changed_since(before)
    for agent in changed:
        if after.values[agent] < before.values[agent]:
            return ef1(after)
    return _up_to(after, _best_one, 1, owners=changed)


def _worth(allocation: Allocation, owner: int) -> Sequence[Number]:
    """What each agent takes a bundle to be worth."""
    bundle = allocation.bundles[owner]
    if not allocation.instance.is_bound:
        return bundle.worth
    return [view.value(bundle) for view in views(allocation.instance)]


def _envies(
    allocation: Allocation, owners: Iterable[int], by_owner: bool, only: Among
) -> Iterator[tuple[int, int, Number]]:
    """An agent, an owner whom she envies, and the value of that bundle."""
    values, weights = allocation.values, allocation.instance.entitlements
    envious: Iterable[int]
    for owner in owners:
        worth = [values[owner]] * len(values) if by_owner else _worth(allocation, owner)
        agents = only.agents(allocation)
        if weights:
            envious = (a for a in agents if worth[a] * weights[a] > values[a] * weights[owner])
        elif only.agent is None:
            envious = compress(agents, map(gt, worth, values))
        else:
            envious = (a for a in agents if worth[a] > values[a])
        for agent in envious:
            yield agent, owner, worth[agent]


def _up_to(
    allocation: Allocation,
    pick: Pick,
    alpha: Number,
    *,
    owners: Iterable[int] | None = None,
    by_owner: bool = False,
    only: Among = EVERYONE,
) -> Verdict:
    """Check all envy with some items taken out, and keep the worst case."""
    instance, weights = allocation.instance, allocation.instance.entitlements
    seen = views(instance) if instance.is_bound and not by_owner else instance.valuations
    worst, holds = None, True
    owners = only.others(allocation) if owners is None else owners
    for agent, other, theirs in _envies(allocation, owners, by_owner, only):
        relief = pick(allocation, agent, other, seen[other if by_owner else agent], theirs)
        if relief is None:
            continue
        left, full = relief[:2]
        if weights:
            left, full = divide(left, weights[agent]), divide(full, weights[other])
        right = full if alpha == 1 else alpha * full
        announce(left, right)
        holds, used = left >= right, tightness(right, left)
        if worst is None or not holds or (used or 0) > (worst[0] or 0):
            worst = used, agent, other, relief, left, full, right
        if not holds:
            break
    if worst is None:
        return TRIVIAL
    used, agent, other, (own, theirs, chores, goods), left, full, right = worst
    facts: dict[str, object] = {"agent": agent, "other": other, "own": own, "theirs": theirs}
    facts |= {"left": left, "right": right, "full": full, "alpha": alpha}
    if chores:
        facts["chore"] = chores
    if goods:
        facts["good"] = goods
    without = " without" if holds else " even without"
    text = _sentence(
        bool(weights),
        alpha != 1,
        (f"{without} {{chore}}" if chores else ""),
        (f"{without} {{good}}" if goods else ""),
        by_owner,
    )
    return Verdict(holds, True, used, Witness(text, facts, "≥"))


@cache
def _sentence(
    is_weighted: bool, has_alpha: bool, mine: str = "", theirs: str = "", by_owner: bool = False
) -> str:
    other = "{other} has {theirs}" if by_owner else "values {other}'s bundle at {theirs}"
    return (
        f"{{agent}} has {{own}}{mine}, and {other}{theirs}."
        + (" For each unit of entitlement, that is {left} against {full}." if is_weighted else "")
        + (" {alpha} of the latter is {right}." if has_alpha else "")
    )


def _best(
    count: int, allocation: Allocation, agent: int, other: int, view: View, theirs: Number
) -> Relief:
    """The items, up to so many, whose removal helps most."""
    instance, own, bundle = allocation.instance, allocation.values[agent], allocation.bundles[other]
    if not (view.is_additive or instance.is_additive):
        ways = combinations(bundle, min(count, len(bundle)))
        rest, out = min((view.value(bundle.difference(way)), way) for way in ways)
        return own, rest, (), out
    singles = view.singles
    if count == 1 and view.is_additive and not instance.has_chores:
        good = _dearest(singles, bundle)
        return own, theirs - singles[good], (), (good,)
    goods = nlargest(count, bundle, key=singles.__getitem__)
    chores: list[int] = []
    if instance.has_chores:
        mine, weights = instance.valuations[agent].singles, instance.weights
        helps = [(singles[good] * weights[agent], False, good) for good in goods]
        helps += [(-mine[one] * weights[other], True, one) for one in allocation.bundles[agent]]
        taken = [one for one in nlargest(count, helps) if one[0] > 0]
        goods, chores = ([one for _, its, one in taken if its == side] for side in (False, True))
        own -= sum(map(mine.__getitem__, chores))
    if not view.is_additive:
        return own, view.value(bundle.difference(goods)), chores, goods
    return own, theirs - sum(map(singles.__getitem__, goods)), chores, goods


def _dearest(singles: Sequence[Number], bundle: frozenset[int]) -> int:
    if len(bundle) < _LARGE and not isinstance(singles[0], Unknown):
        return max(bundle, key=singles.__getitem__)
    goods = tuple(bundle)
    if isinstance(singles[0], Unknown):
        return goods[first_greatest([singles[good] for good in goods])]
    values: tuple[Number, ...] = itemgetter(*goods)(singles)
    return goods[values.index(max(values))]


def _worst(
    with_zeros: bool,
    item: int | None,
    allocation: Allocation,
    agent: int,
    other: int,
    view: View,
    theirs: Number,
) -> Relief | None:
    """The item whose removal helps least. One worth 0 is a good among goods, a chore among chores,
    and either among mixed items."""
    instance, own, bundle = allocation.instance, allocation.values[agent], allocation.bundles[other]
    singles, items = view.singles, instance.setting.items
    tried, held = bundle, allocation.bundles[agent]
    if item is not None:
        tried, held = (instance.bundle(one & {item}) for one in (tried, held))
    if items == "goods":
        goods = [good for good in tried if with_zeros or view.is_valued(good)]
    else:
        goods = [g for g in tried if _counts(singles[g], with_zeros and items == "mixed")]
    goods.sort(reverse=True)
    rests = [theirs - singles[g] if view.is_additive else view.value(bundle - {g}) for g in goods]
    found = (rests[at := first_greatest(rests)], goods[at]) if goods else None
    if instance.has_chores:
        mine, weights = instance.valuations[agent].singles, instance.weights
        chores = [one for one in held if _counts(-mine[one], with_zeros)]
        if chores:
            chore = chores[first_greatest([mine[one] for one in chores])]
            if not found or -mine[chore] * weights[other] < singles[found[1]] * weights[agent]:
                return own - mine[chore], theirs, [chore], ()
    return found and (own, found[0], (), [found[1]])


def _counts(size: Number, with_zeros: bool) -> bool:
    return size >= 0 if with_zeros else size > 0


_best_one = partial(_best, 1)
