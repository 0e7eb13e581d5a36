"""The shares that take a search: maximin shares in all their forms, and the any-price share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, combinations
from typing import Any

from fairlemma_spec.contracts.verdict import Verdict, at_least, every, undecided
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, divide
from fairlemma_spec.oracles.any_price import any_price_share
from fairlemma_spec.oracles.bounds import Bounded
from fairlemma_spec.oracles.group_shares import maximin_share, maximin_shares
from fairlemma_spec.oracles.limits import Work, work_limit

SOME_SHARE = "some MMS_i is not 0"

_GROUP_WORK = 40


def mms(allocation: Allocation, alpha: Number = 1, known: Sequence[Bounded] = ()) -> Verdict:
    """Every agent gets α times her maximin share, which may be known already."""
    return _all_get(
        allocation, alpha, "maximin share", known or maximin_shares(allocation.instance)
    )


def mms_out_of(allocation: Allocation, alpha: Number = 1, *, parts: int) -> Verdict:
    shares = (_out_of(allocation.instance, agent, parts) for agent in allocation.agents)
    return _all_get(allocation, alpha, f"maximin share with {parts} parts", shares)


def _out_of(instance: Instance, agent: int, parts: int) -> Bounded:
    # Beyond one part for each item and an empty one, more parts change nothing.
    count = min(parts, instance.n_goods + 1)
    return maximin_share(Instance([instance.valuations[agent]] * count), 0)


def aps(allocation: Allocation, alpha: Number = 1) -> Verdict:
    instance = allocation.instance
    budgets = [divide(weight, sum(instance.weights)) for weight in instance.weights]
    shares = map(any_price_share, instance.valuations, budgets)
    return _all_get(allocation, alpha, "any-price share", shares)


def pmms(allocation: Allocation, alpha: Number = 1) -> Verdict:
    return every(_within(allocation, alpha, [2]))


def gmms(allocation: Allocation, alpha: Number = 1) -> Verdict:
    return every(_within(allocation, alpha, range(2, allocation.instance.n_agents + 1)))


def _within(allocation: Allocation, alpha: Number, sizes: Iterable[int]) -> Iterator[Verdict]:
    """The maximin shares within each group of these sizes, on the items that it holds."""
    work = Work(work_limit())
    try:
        for group in chain.from_iterable(combinations(allocation.agents, k) for k in sizes):
            part, goods = _held_by(allocation, group)
            work.spend(len(group) * (_GROUP_WORK + len(goods)))
            for place, agent in enumerate(group):
                share, name = maximin_share(part, place), "maximin share within {agents}"
                yield _gets(allocation, agent, alpha, name, share, agents=group)
    except WorkLimitError:
        yield undecided("The work limit came before the last group.")


def _held_by(allocation: Allocation, group: Sequence[int]) -> tuple[Instance, list[int]]:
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
    allocation: Allocation, alpha: Number, name: str, shares: Iterable[Bounded]
) -> Verdict:
    return every(_gets(allocation, a, alpha, name, share) for a, share in enumerate(shares))


def _gets(
    allocation: Allocation, agent: int, alpha: Number, name: str, share: Bounded, **more: object
) -> Verdict:
    text = "{agent} has {left}, and {alpha} of her " + name + " of {bound}{share} is {right}."
    if alpha == 1:
        text = "{agent} has {left}, and her " + name + " is {bound}{share}."

    def at(owed: Number) -> Verdict:
        facts = {"agent": agent, "alpha": alpha, "share": owed, **more}
        bound = "" if share.known.is_exact else "at least "
        return at_least(allocation.values[agent], alpha * owed, text, bound=bound, **facts)

    return share.decide(at)
