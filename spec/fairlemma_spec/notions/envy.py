"""Envy and equitability, outright and up to some items, for goods, chores and entitlements.

The notions differ only in which items may be taken out before two bundles are compared. So each is
`_up_to` with a function that picks those. Under constraints an agent values another's bundle at the
best part of it that she may hold, which is her `View` of it.

For example, let an agent have 3, and value the goods of another bundle at 4, 2 and 0. EF1 takes out
the good that helps most, which leaves 2, and holds. EFX takes out the one that helps least but is
not worth 0, which leaves 4, and fails. EFX0 takes out the good worth 0, which leaves 6.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache, cached_property, partial
from heapq import nlargest
from itertools import combinations, compress
from operator import gt, itemgetter
from typing import TypeAlias

from fairlemma_spec.contracts.verdict import (
    TRIVIAL,
    Verdict,
    Witness,
    announce,
    at_least,
    every,
    tightness,
    undecided,
)
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.notions.parts import EVERYONE, Among
from fairlemma_spec.numbers import Number, Unknown, divide, first_greatest, magnitude
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.valuations import Valuation

# How an agent values another's bundle: at the best part of it that she may hold.
#
# The bundle is feasible for its owner, and so keeps the constraints that all agents share. That
# leaves her own conflicts and her own capacity. Where there are chores, the best part would leave
# them all out, so she takes the bundle as it stands, but for her conflicts.


class _Limited:
    """The view of an agent who may not hold the ``banned`` goods, nor more than ``capacity``."""

    is_additive = False

    def __init__(self, valuation: Valuation, banned: frozenset[int], capacity: int) -> None:
        self._valuation, self._banned, self._capacity = valuation, banned, capacity
        self.singles = tuple(0 if g in banned else v for g, v in enumerate(valuation.singles))

    def is_valued(self, good: int) -> bool:
        return good not in self._banned and self._valuation.is_valued(good)

    def value(self, goods: Collection[int]) -> Number:
        allowed = [good for good in goods if good not in self._banned]
        if len(allowed) <= self._capacity:
            return self._valuation.value(allowed)
        if self._valuation.is_additive:
            return sum(heapq.nlargest(self._capacity, map(self.singles.__getitem__, allowed)))
        Work(work_limit()).spend(math.comb(len(allowed), self._capacity) * len(allowed) * 4)
        return max(map(self._valuation.value, combinations(allowed, self._capacity)))


View: TypeAlias = Valuation | _Limited


@per_instance
def views(instance: Instance) -> Sequence[View]:
    """How each agent values the bundles of others: by her valuation, unless she is limited."""
    if not instance.is_bound:
        return instance.valuations
    n, m = instance.n_agents, instance.n_goods
    capacities = None if instance.has_chores else instance.agent_capacities
    limits = zip(instance.agent_conflicts or [frozenset()] * n, capacities or [m] * n)
    return [
        _Limited(valuation, banned, most) if banned or most < m else valuation
        for valuation, (banned, most) in zip(instance.valuations, limits)
    ]


# Envy and equitability, outright and up to some items, for goods, chores and entitlements.


ENVY = "some agent really envies another"

UNJUDGED = "Chores that are left over were not judged."

_LARGE = 16
"""From this many goods on, it pays to fetch their values all at once."""

Relief = tuple[Number, Number, Sequence[int], Sequence[int]]
"""Her value and the other bundle's, without these chores of hers and these goods of the other's."""

Pick = Callable[[Allocation, int, int, View, Number], Relief | None]
"""Says what is taken out, given the agent, the other, the view and the envied bundle's value.

None means that no item counts, and the pair then passes.
"""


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
    """Any envy ends once some two items, or fewer, are taken out."""
    return _up_to(allocation, partial(_best, 2), alpha, only=only)


def efx(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """Any envy ends once any good of the other's or chore of her own is taken out."""
    return _up_to(allocation, partial(_worst, False, only.item), alpha, only=only)


def efx0(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """As `efx`, but the items that are worth 0 count too."""
    return _up_to(allocation, partial(_worst, True, only.item), alpha, only=only)


def eq1(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """As `ef1`, but each bundle is valued by its owner."""
    return _up_to(allocation, _best_one, alpha, by_owner=True, only=only)


def eqx(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """As `efx`, but each bundle is valued by its owner."""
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
    """An agent, an owner whom she envies, and the value of that bundle.

    With ``by_owner`` the value is the owner's own, so "envies" means "has less than".
    """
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
    """Check all envy with some items taken out, and keep the worst case.

    A pair with no envy meets every α in range, so it is not looked at, and with no envy at all the
    verdict is trivial. Only the bundles of ``owners`` are compared with, if those are given. The
    witness is the first failure, or else the tightest pair.
    """
    instance, weights = allocation.instance, allocation.instance.entitlements
    seen = views(instance) if instance.is_bound and not by_owner else instance.valuations
    worst, holds = None, True
    owners = only.others(allocation) if owners is None else owners
    for agent, other, theirs in _envies(allocation, owners, by_owner, only):
        relief = pick(allocation, agent, other, seen[other if by_owner else agent], theirs)
        if relief is None:
            continue
        # The inequality is left ≥ right, where right is α times full.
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
    """The text of a witness. ``mine`` and ``theirs`` tell what was taken out of each bundle."""
    other = "{other} has {theirs}" if by_owner else "values {other}'s bundle at {theirs}"
    return (
        f"{{agent}} has {{own}}{mine}, and {other}{theirs}."
        + (" For each unit of entitlement, that is {left} against {full}." if is_weighted else "")
        + (" {alpha} of the latter is {right}." if has_alpha else "")
    )


def _best(
    count: int, allocation: Allocation, agent: int, other: int, view: View, theirs: Number
) -> Relief:
    """The items, up to so many, whose removal helps most.

    Additive values show that item by item. Otherwise every set of so many is tried: of her own
    chores, or of the other's goods, since such an instance never has both.
    """
    instance, own, bundle = allocation.instance, allocation.values[agent], allocation.bundles[other]
    if instance.has_chores and not instance.is_additive:
        held, value = allocation.bundles[agent], instance.valuations[agent].value
        dropped = [*combinations(sorted(held), min(count, len(held)))]
        rests = [value(held.difference(some)) for some in dropped]
        return rests[at := first_greatest(rests)], theirs, dropped[at], ()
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
        # A good closes the gap by v/w_other and a chore by −v/w_agent. Both are multiplied by the
        # two entitlements here, and the flag marks a chore.
        helps = [(singles[good] * weights[agent], False, good) for good in goods]
        helps += [(-mine[item] * weights[other], True, item) for item in allocation.bundles[agent]]
        taken = [relief for relief in nlargest(count, helps) if relief[0] > 0]
        goods, chores = ([one for _, its, one in taken if its == side] for side in (False, True))
        own -= sum(map(mine.__getitem__, chores))
    if not view.is_additive:
        return own, view.value(bundle.difference(goods)), chores, goods
    return own, theirs - sum(map(singles.__getitem__, goods)), chores, goods


def _dearest(singles: Sequence[Number], bundle: frozenset[int]) -> int:
    """A good of the bundle with the highest value. The ways to find it differ only in cost."""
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
    """The item whose removal helps least, or None if no item counts.

    One worth 0 counts only ``with_zeros``. It is then a good among goods, a chore among chores, and
    either among mixed items. If ``item`` is given, no other is tried.
    """
    instance, own, bundle = allocation.instance, allocation.values[agent], allocation.bundles[other]
    singles, items = view.singles, instance.setting.items
    tried, held = bundle, allocation.bundles[agent]
    if item is not None:
        tried, held = (instance.bundle(bundle & {item}) for bundle in (tried, held))
    if instance.has_chores and not instance.is_additive:
        mine = instance.valuations[agent]
        chores = [chore for chore in sorted(held) if with_zeros or mine.is_a_chore(chore)]
        rests = [mine.value(allocation.bundles[agent] - {chore}) for chore in chores]
        at = first_greatest([-rest for rest in rests]) if chores else None
        return None if at is None else (rests[at], theirs, [chores[at]], ())
    if items == "goods":
        goods = [good for good in tried if with_zeros or view.is_valued(good)]
    else:
        goods = [g for g in tried if _counts(singles[g], with_zeros and items == "mixed")]
    goods.sort(reverse=True)
    rests = [theirs - singles[g] if view.is_additive else view.value(bundle - {g}) for g in goods]
    found = (rests[at := first_greatest(rests)], goods[at]) if goods else None
    if instance.has_chores:
        row, weights = instance.valuations[agent].singles, instance.weights
        chores = [chore for chore in held if _counts(-row[chore], with_zeros)]
        if chores:
            chore = chores[first_greatest([row[chore] for chore in chores])]
            # Her lightest chore is taken out instead, if it helps less per unit of entitlement.
            if not found or -row[chore] * weights[other] < singles[found[1]] * weights[agent]:
                return own - row[chore], theirs, [chore], ()
    return found and (own, found[0], (), [found[1]])


def _counts(size: Number, with_zeros: bool) -> bool:
    return size >= 0 if with_zeros else size > 0


_best_one = partial(_best, 1)


# Epistemic EFX: the items that an agent lacks could be shared so that she would meet EFX.


_FULL_LIMITS = 4
"""Any more agents than this share that many work limits."""


def eefx(allocation: Allocation, alpha: Number = 1) -> Verdict:
    """For each agent, the items that she lacks can be shared among the others so she meets EFX.

    It is trivial for an agent who envies nobody when all the items are given out.
    """
    if allocation.instance.n_agents == 1:
        return TRIVIAL
    work = Work(work_limit() * min(allocation.instance.n_agents, _FULL_LIMITS))
    return every(_Sharing(allocation, agent, alpha, work).verdict() for agent in allocation.agents)


class _Sharing:
    """The search for a way to share out the items that one agent lacks, with which she meets EFX.

    It places them from the largest down, and keeps the way that comes closest, for the witness.
    """

    def __init__(self, allocation: Allocation, agent: int, alpha: Number, work: Work) -> None:
        self._allocation, self._agent, self._alpha = allocation, agent, alpha
        self._instance = instance = allocation.instance
        self._valuation, self._work = instance.valuations[agent], work
        self._others = [other for other in allocation.agents if other != agent]
        self._closest: Verdict | None = None

    @cached_property
    def _items(self) -> list[int]:
        """The items that she lacks, from the largest in size, whether good or chore."""
        self._work.spend(self._instance.n_goods // 8)
        outside = set(range(self._instance.n_goods)) - self._allocation.bundles[self._agent]
        return sorted(outside, key=lambda item: (-magnitude(self._valuation.singles[item]), item))

    def verdict(self) -> Verdict:
        """The verdict for this agent. A complete allocation is first tried as it stands."""
        given = self._allocation
        if not given.unassigned and (verdict := efx(given, self._alpha, Among(self._agent))):
            return verdict
        try:
            for verdict in self._walk([() for _ in self._others]):
                if verdict:
                    return verdict._replace(informative=True, witness=None)
                self._closest = verdict
        except WorkLimitError:
            text = "The work limit came before a way to share the items that {agent} lacks."
            return undecided(text, agent=self._agent)
        assert self._closest is not None and self._closest.witness
        text, facts, relation = self._closest.witness
        opening = "However the others share the rest, she envies one. At best, "
        return self._closest._replace(witness=Witness(opening + text, facts, relation))

    def _judged(self, parts: Sequence[tuple[int, ...]]) -> Verdict:
        """Her verdict on EFX if she keeps her bundle, and the others hold these parts."""
        self._work.spend(len(parts) + len(self._items) * (8 + len(parts)) // 16)
        bundles = [*parts[: self._agent], self._allocation.bundles[self._agent]]
        shared = Allocation.of(self._instance, [*bundles, *parts[self._agent :]])
        return efx(shared, self._alpha, Among(self._agent))

    def _is_closer(self, verdict: Verdict) -> bool:
        return self._closest is None or bool(verdict) or _gap(verdict) < _gap(self._closest)

    def _walk(self, start: list[tuple[int, ...]]) -> Iterator[Verdict]:
        """Ever closer ways to share the items. Among goods, envy only grows as they are added."""
        stack = [(0, start)]
        while stack:
            depth, parts = stack.pop()
            is_whole = depth == len(self._items)
            can_prune = self._closest is not None and not self._instance.has_chores
            if (is_whole or can_prune) and not self._is_closer(verdict := self._judged(parts)):
                continue
            if is_whole:
                yield verdict
                continue
            self._work.spend(len(parts) + depth // 16)
            item, weights = self._items[depth], [self._instance.weights[o] for o in self._others]
            # Empty parts with the same entitlement are alike, so only one of them is tried.
            places = {(weights[k], part): k for k, part in enumerate(parts)}.values()
            # A good goes first to the part that she envies least, and a chore the other way round.
            loads = {k: divide(self._valuation.value(parts[k]), weights[k]) for k in places}
            for k in sorted(
                loads, key=loads.__getitem__, reverse=self._valuation.singles[item] >= 0
            ):
                stack.append((depth + 1, [*parts[:k], (*parts[k], item), *parts[k + 1 :]]))


def _gap(failure: Verdict) -> Number:
    """By how much the left side of a failed inequality falls short."""
    assert failure.witness
    gap: Number = failure.witness.facts["right"] - failure.witness.facts["left"]
    return gap
