"""Pareto optimality, with the allocation that dominates as its witness."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, combinations
from operator import ge

from fairlemma_spec.contracts.verdict import HOLDS, Verdict, fails, undecided
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.assignments import allocations_with
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.oracles.welfare import quick_optimum


def pareto(allocation: Allocation) -> Verdict:
    """No allocation is better for someone and worse for nobody."""
    instance = allocation.instance
    optimal = HOLDS.only_if(instance.n_agents > 1 and any(instance.totals))
    if allocation.welfare >= quick_optimum(instance).upper:
        return optimal
    work = Work(work_limit())
    try:
        better = next(chain(_small_trades(allocation, work), _any_better(allocation, work)), None)
    except WorkLimitError:
        return undecided("The work limit came before a better allocation was found or ruled out.")
    if better is None:
        return optimal
    moved = {g: owner for g, owner in better.owners.items() if allocation.owners.get(g) != owner}
    agent = next(a for a in allocation.agents if better.values[a] > allocation.values[a])
    return fails(
        "Giving {moves} raises {agent} from {old} to {new}, and harms nobody.",
        moves=", ".join(
            f"{instance.goods[g]} to {instance.agents[moved[g]]}" for g in sorted(moved)
        ),
        agent=agent,
        goods=moved,
        old=allocation.values[agent],
        new=better.values[agent],
    )


def _small_trades(allocation: Allocation, work: Work) -> Iterator[Allocation]:
    """For additive agents, improvements that move one good or swap two."""
    instance, owners = allocation.instance, allocation.owners
    if not instance.is_additive:
        return

    def moved(changes: dict[int, int]) -> Allocation:
        new = {**owners, **changes}
        bundles = ([good for good in new if new[good] == agent] for agent in allocation.agents)
        return Allocation.of(instance, bundles)

    for good, column in enumerate(instance.columns):
        if max(column) > 0 and (good not in owners or column[owners[good]] == 0):
            yield moved({good: column.index(max(column))})
    for (one, first), (other, second) in combinations(owners.items(), 2):
        work.spend(1)
        given, taken = instance.columns[one], instance.columns[other]
        gains = taken[first] - given[first], given[second] - taken[second]
        if first != second and min(gains) >= 0 and max(gains) > 0:
            yield moved({one: second, other: first})


def _any_better(allocation: Allocation, work: Work) -> Iterator[Allocation]:
    def dominates(values: tuple[Number, ...]) -> bool:
        return all(map(ge, values, allocation.values)) and values != allocation.values

    return allocations_with(allocation.instance, dominates, work)
