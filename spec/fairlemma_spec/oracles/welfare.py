"""Optimal social welfare, OPT. Where no constraint binds, an allocation certifies it.

Among additive agents each good goes to one who values it most. For others there are three methods,
which `decide_with_optimum` tries in turn until the bounds settle a claim: a greedy allocation with
simple bounds, Feige's linear program if they are subadditive, and dynamic programming over the sets
of goods. Where a constraint binds, `optima` takes over.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from fairlemma_spec.contracts.claim import SUBADDITIVE
from fairlemma_spec.contracts.verdict import Verdict, undecided
from fairlemma_spec.errors import InputError, WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.assignments import stater
from fairlemma_spec.oracles.greedy import greedy
from fairlemma_spec.oracles.limits import work_limit
from fairlemma_spec.oracles.optima import feasible_welfare
from fairlemma_spec.valuations.base import members

_CHEAP = 10_000
"""Below this many steps, the exact optimum costs no more than bounds on it."""


@dataclass(frozen=True)
class Optimum:
    """The best allocation known, and a certified bound on any other."""

    allocation: Allocation
    upper: Number

    def __post_init__(self) -> None:
        if self.lower > self.upper:
            raise InputError(
                "an allocation beats a bound on the optimal welfare, so either a valuation that "
                "was said to be subadditive is not, or an oracle's demand is wrong"
            )

    @property
    def lower(self) -> Number:
        return self.allocation.welfare

    @property
    def is_exact(self) -> bool:
        return self.lower == self.upper

    def combined(self, other: Optimum) -> Optimum:
        """The better of the two allocations, with the lower of the two bounds."""
        better = other if other.lower > self.lower else self
        return Optimum(better.allocation, min(self.upper, other.upper))


@per_instance
def quick_optimum(instance: Instance) -> Optimum:
    """Exact for additive valuations and for few goods; otherwise greedy, with simple bounds."""
    if instance.is_additive:
        owners = (column.index(max(column)) for column in instance.columns)
        allocation = Allocation.from_owners(instance, owners)
        return Optimum(allocation, allocation.welfare)
    if _steps(instance) <= _CHEAP:
        return _by_subsets(instance)
    upper = 0 if instance.has_chores else sum(instance.totals)
    if not instance.has_chores and SUBADDITIVE.unmet(instance) is None:
        # No bundle is then worth more than its goods one by one, each to its keenest agent.
        upper = min(upper, sum(map(max, instance.columns)))
    keenest = instance.totals.index(max(instance.totals))
    all_to_one = Allocation.from_owners(instance, [keenest] * instance.n_goods)
    return Optimum(
        max(
            greedy(instance, [()] * instance.n_agents), all_to_one, key=lambda found: found.welfare
        ),
        upper,
    )


@per_instance
def _exact_if_affordable(instance: Instance) -> Optimum:
    quick = quick_optimum(instance)
    return quick if quick.is_exact or _steps(instance) > work_limit() else _by_subsets(instance)


def best_optimum(instance: Instance) -> Optimum:
    """The exact optimum if the work limit allows, or else the closest bounds to be had."""
    return _with_feige(instance, _exact_if_affordable(instance))


def _with_feige(instance: Instance, found: Optimum) -> Optimum:
    """These bounds, made closer by `half_optimum` if they are apart and the work limit allows."""
    if not found.is_exact:
        with suppress(WorkLimitError):
            return found.combined(half_optimum(instance))
    return found


@per_instance
def half_optimum(instance: Instance) -> Optimum:
    """An allocation with at least half of OPT, if the valuations are subadditive.

    It is the optimum where that is cheap, and else Feige's. For other valuations half of a bound
    can be out of reach, and no claim needs it.
    """
    is_cheap = instance.is_additive or _steps(instance) <= _CHEAP
    if is_cheap or instance.has_chores or SUBADDITIVE.unmet(instance):
        return quick_optimum(instance)
    from fairlemma_spec.oracles.feige import half_of_optimum

    return at_least_half(instance, Optimum(*half_of_optimum(instance)))


def at_least_half(instance: Instance, found: Optimum) -> Optimum:
    """Where an allocation falls short of half of its bound, other methods improve on both."""
    for fallback in quick_optimum, _exact_if_affordable:
        if 2 * found.lower < found.upper:
            found = found.combined(fallback(instance))
    if 2 * found.lower < found.upper:
        raise WorkLimitError(
            "no allocation was shown to have half the optimal welfare: either the work limit came "
            "first, or a valuation that was said to be subadditive is not"
        )
    return found


def _ever_closer(instance: Instance) -> Iterator[Optimum]:
    """Bounds on OPT from the cheapest method on. Each is worked out only if it is asked for."""
    yield quick_optimum(instance)
    yield _with_feige(instance, quick_optimum(instance))
    yield best_optimum(instance)


def decide_with_optimum(instance: Instance, check: Callable[[Number], Verdict]) -> Verdict:
    """Decide a check that is monotone in OPT, from its bounds if they agree.

    The verdict is the one at the lower bound, which an allocation certifies.
    """
    if instance.is_bound or stater():
        return feasible_welfare(instance).decide(check)
    for optimum in _ever_closer(instance):
        verdict = check(optimum.lower)
        if optimum.is_exact or check(optimum.upper).holds is verdict.holds:
            return verdict
    return undecided(
        "OPT is only known to lie between {low} and {high}.", low=optimum.lower, high=optimum.upper
    )


def _steps(instance: Instance) -> int:
    """The cost of :func:`_by_subsets`: a table for everyone, and splits for all but two."""
    n, m = instance.n_agents, min(instance.n_goods, 64)
    return int(n * m * 2**m + max(n - 2, 0) * 3**m)


def _by_subsets(instance: Instance) -> Optimum:
    """Dynamic programming: the best welfare of the first k agents from each set of goods."""
    tables = [valuation.table() for valuation in instance.valuations]
    best = [tables[0]]
    for table in tables[1:-1]:
        best.append([_best_split(best[-1], table, goods)[0] for goods in range(len(table))])
    # The last agent needs no table, since she splits only the set of all goods. From her back to
    # the first, each takes her part of the best split of what is left.
    goods, masks = len(tables[0]) - 1, []
    for agent in reversed(range(1, instance.n_agents)):
        masks.append(_best_split(best[agent - 1], tables[agent], goods)[1])
        goods ^= masks[-1]
    allocation = Allocation.of(instance, map(members, [goods, *reversed(masks)]))
    return Optimum(allocation, allocation.welfare)


def _best_split(earlier: list[Number], table: list[Number], goods: int) -> tuple[Number, int]:
    """The best welfare from these goods, and the mask of those that the newest agent takes."""
    best, taken, mask = earlier[goods], 0, goods
    while mask:
        welfare = table[mask] + earlier[goods ^ mask]
        if welfare > best:
            best, taken = welfare, mask
        # The next smaller subset of the goods.
        mask = (mask - 1) & goods
    return best, taken
