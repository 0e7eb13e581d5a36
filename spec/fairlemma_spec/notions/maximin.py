"""The shares that take a search: maximin shares in all their forms, and the any-price share.

Each notion asks an oracle for bounds on an agent's share, and `_gets` compares her value with
those. The exact share is sought only if the bounds leave the verdict open, or the call is close.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, combinations
from typing import Any

from fairlemma_spec.contracts.verdict import Verdict, at_least, every, is_worst_first, undecided
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions.parts import EVERYONE, Among
from fairlemma_spec.numbers import Number, divide
from fairlemma_spec.oracles.bounds import Bounded
from fairlemma_spec.oracles.group_shares import any_price_share, maximin_share, maximin_shares
from fairlemma_spec.oracles.limits import Work, work_limit

SOME_SHARE = "some MMS_i is not 0"

_GROUP_WORK = 40
"""The steps that are charged for each member of a group, besides one for each of its goods."""
_MANY_GOODS = 1000
"""From this many goods on, `_in_doubt` spares the agents who plainly have their shares."""


def mms(
    allocation: Allocation, alpha: Number = 1, known: Sequence[Bounded] = (), only: Among = EVERYONE
) -> Verdict:
    """Every agent gets α times her maximin share, which may be known already."""
    if not known and only == EVERYONE and (agents := _in_doubt(allocation, alpha)):
        share = partial(maximin_share, allocation.instance)
        return every(_gets(allocation, a, alpha, "maximin share", share(a)) for a in agents)
    shares = known or maximin_shares(allocation.instance)
    return _all_get(allocation, alpha, "maximin share", shares.__getitem__, only)


def _in_doubt(allocation: Allocation, alpha: Number) -> list[int]:
    """Among very many goods, the agents whose shares are worth working out. Elsewhere, none.

    No maximin share is above the proportional share. So an agent who gets α times that is settled,
    and if her goods are all small the two shares are close. Of the settled agents, the one who
    comes nearest to her bound is kept, to give the verdict its tightness.
    """
    instance, n = allocation.instance, allocation.instance.n_agents
    is_plain = instance.is_additive and not (instance.has_chores or instance.terms.fields)
    if instance.n_goods < _MANY_GOODS or not is_plain or is_worst_first():
        return []
    settled = {
        agent: divide(total, own)
        for agent, (total, own) in enumerate(zip(instance.totals, allocation.values))
        if 0 < alpha * total <= n * own
        if 10 * n * max(instance.valuations[agent].singles) <= total
    }
    nearest = max(settled, key=settled.__getitem__, default=None)
    return [agent for agent in allocation.agents if agent not in settled or agent == nearest]


def mms_out_of(
    allocation: Allocation, alpha: Number = 1, *, parts: int, only: Among = EVERYONE
) -> Verdict:
    """Every agent gets α times her maximin share in so many equal parts, whatever n is."""
    share = partial(_out_of, allocation.instance, parts=parts)
    return _all_get(allocation, alpha, f"maximin share with {parts} parts", share, only)


def _out_of(instance: Instance, agent: int, parts: int) -> Bounded:
    """An agent's maximin share among ``parts`` copies of herself, with no entitlements."""
    # Beyond one part for each item and an empty one, more parts change nothing.
    count = min(parts, instance.n_goods + 1)
    return maximin_share(Instance([instance.valuations[agent]] * count), 0)


def aps(allocation: Allocation, alpha: Number = 1) -> Verdict:
    """Every agent gets α times her any-price share, for the budget w_i/W."""
    instance = allocation.instance

    def share(agent: int) -> Bounded:
        budget = divide(instance.weights[agent], sum(instance.weights))
        return any_price_share(instance.valuations[agent], budget)

    return _all_get(allocation, alpha, "any-price share", share, EVERYONE)


def pmms(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """In each pair, both get α times their maximin shares of the items that the two hold."""
    return every(_within(allocation, alpha, [2], only))


def gmms(allocation: Allocation, alpha: Number = 1, only: Among = EVERYONE) -> Verdict:
    """As `pmms`, for every group of two agents or more."""
    return every(_within(allocation, alpha, range(2, allocation.instance.n_agents + 1), only))


def _within(
    allocation: Allocation, alpha: Number, sizes: Iterable[int], only: Among
) -> Iterator[Verdict]:
    """The maximin shares within each group of these sizes, on the items that it holds."""
    work = Work(work_limit())
    try:
        for group in chain.from_iterable(combinations(allocation.agents, k) for k in sizes):
            if not {*only.named} <= {*group}:
                continue
            part, goods = _held_by(allocation, group)
            work.spend(len(group) * (_GROUP_WORK + len(goods)))
            for place, agent in enumerate(group):
                if only.agent in (None, agent):
                    share, name = maximin_share(part, place), "maximin share within {agents}"
                    yield _gets(allocation, agent, alpha, name, share, agents=group)
    except WorkLimitError:
        yield undecided("The work limit came before the last group.")


def _held_by(allocation: Allocation, group: Sequence[int]) -> tuple[Instance, list[int]]:
    """The instance of a group and the items that it holds, and the old indices of those items.

    An item has as many copies there as the group holds.
    """
    instance = allocation.instance
    held = Counter(chain(*(allocation.bundles[agent] for agent in group)))
    goods = sorted(held)
    terms = instance.terms.select(group, goods)
    if terms.item_capacities:
        terms = replace(terms, item_capacities=tuple(map(held.__getitem__, goods)))
    return Instance([instance.valuations[a].select(goods) for a in group], terms=terms), goods


def partition_behind(allocation: Allocation, verdict: Verdict, parts: int = 0) -> list[list[int]]:
    """For the verdict on a maximin share of any form, the parts that show the share in it."""
    assert verdict.witness
    instance, facts = allocation.instance, verdict.witness.facts
    agent, goods = facts["agent"], [*range(instance.n_goods)]
    if "agents" in facts:
        (instance, goods), agent = (
            _held_by(allocation, facts["agents"]),
            facts["agents"].index(agent),
        )
    share: Any = _out_of(instance, agent, parts) if parts else maximin_share(instance, agent)
    return [sorted(goods[good] for good in part) for part in share.best.partition]


def _all_get(
    allocation: Allocation, alpha: Number, name: str, share: Callable[[int], Bounded], only: Among
) -> Verdict:
    return every(_gets(allocation, a, alpha, name, share(a)) for a in only.agents(allocation))


def _gets(
    allocation: Allocation, agent: int, alpha: Number, name: str, share: Bounded, **more: object
) -> Verdict:
    """The verdict on whether an agent has α times a share, which the witness calls ``name``."""
    text = "{agent} has {left}, and {alpha} of her " + name + " of {bound}{share} is {right}."
    if alpha == 1:
        text = "{agent} has {left}, and her " + name + " is {bound}{share}."

    def at(owed: Number) -> Verdict:
        facts = {"agent": agent, "alpha": alpha, "share": owed, **more}
        bound = "" if share.known.is_exact else "at least "
        return at_least(allocation.values[agent], alpha * owed, text, bound=bound, **facts)

    return share.decide(at)
