"""The best that any feasible allocation does: by its sum, its product or its minimum."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.numbers import Number, divide, in_whole_units
from fairlemma_spec.oracles.assignments import allocations_with, utmost
from fairlemma_spec.oracles.bounds import Bounded, Sought
from fairlemma_spec.oracles.flows import best_flow, most_with_a_good
from fairlemma_spec.oracles.greedy import by_turns
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.oracles.stating import stated_best

Score = Callable[[Sequence[Number], Number], Number]
"""Of the agents' values and their sum, or of bounds on those. It never falls as they rise."""


def _optimum(
    instance: Instance, noun: str, score: Score, relaxed: Callable[[Work], Number] | None = None
) -> Bounded:
    starts = (by_turns(instance, poorest_first=way) for way in (False, True))
    lower = max(score(start.values, start.welfare) for start in starts)
    upper = score(*utmost(instance))

    def search() -> tuple[Number, Number]:
        best, bound, work = lower, upper, Work(work_limit())
        with suppress(WorkLimitError):
            bound = relaxed(work) if relaxed else bound
            if relaxed and not any(instance.item_conflicts or ()):
                return bound, bound
            for found in allocations_with(instance, lambda *hopes: score(*hopes) > best, work):
                if (best := score(found.values, found.welfare)) == bound:
                    break
            return best, best
        return best, bound

    return Sought(lower, upper, instance.n_goods, search, noun)


@per_instance
def feasible_welfare(instance: Instance) -> Bounded:
    """OPT, where a constraint binds."""
    if stated := stated_best(instance, lambda rival: [rival.welfare]):
        return stated
    relaxed = (lambda work: best_flow(instance, work)) if instance.is_additive else None
    return _optimum(instance, "OPT", lambda _, welfare: welfare, relaxed)


def least(instance: Instance, values: Sequence[Number]) -> Number:
    """min_i v_i/w_i."""
    return min(map(divide, values, instance.entitlements) if instance.entitlements else values)


@per_instance
def best_minimum(instance: Instance) -> Bounded:
    def score(values: Sequence[Number], welfare: Number) -> Number:
        return min(least(instance, values), divide(welfare, sum(instance.weights)))

    if stated := stated_best(instance, lambda x: [*map(divide, x.values, instance.weights)]):
        return stated
    copies = sum(map(instance.terms.copies, range(instance.n_goods)))
    if copies < instance.n_agents and not instance.has_chores:
        return Sought(0, 0, instance.n_goods, lambda: (0, 0))
    return _optimum(instance, "The best minimum", score)


@per_instance
def exponents(instance: Instance) -> list[int]:
    """The entitlements as the least whole numbers, so that a weighted product is exact."""
    found = in_whole_units(instance.weights)[1]
    digits = max(math.ceil(total).bit_length() for total in instance.totals)
    Work(work_limit()).spend(sum(found) * (1 + digits) // 4)
    return found


def count_served(values: Sequence[Number]) -> int:
    return sum(value > 0 for value in values)


@per_instance
def most_served(instance: Instance) -> int:
    """The most agents who can have a value above 0 at once."""
    if all(valuation.is_subadditive for valuation in instance.valuations):
        return most_with_a_good(instance, Work(work_limit()))
    found = _optimum(instance, "", lambda values, _: count_served(values)).best
    if not found.is_exact:
        raise WorkLimitError("the work limit was reached")
    return int(found.lower)


def product(instance: Instance, values: Sequence[Number]) -> Number:
    """The weighted product over as many agents as can be served, or 0 if fewer are.

    Where ``values`` are bounds that serve more, it takes the largest of them.
    """
    powers = [value**power for value, power in zip(values, exponents(instance))]
    return math.prod(heapq.nlargest(most_served(instance), powers))


@per_instance
def best_product(instance: Instance) -> Bounded:
    return _optimum(instance, "The best product", lambda values, _: product(instance, values))
