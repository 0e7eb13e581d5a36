"""The best that any feasible allocation does: by its sum, its product or its minimum.

Where the optimum is a flow, it is found exactly in polynomial time. The others take a search over
the allocations, which gives bounds if the work limit ends it.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.numbers import Number, divide, in_whole_units
from fairlemma_spec.oracles.assignments import allocations_with, stated_best, utmost
from fairlemma_spec.oracles.bounds import Bounded, Sought
from fairlemma_spec.oracles.greedy import by_turns
from fairlemma_spec.oracles.limits import Work, work_limit

# Optima that are flows: the best welfare under constraints, and the most agents with a good.


_SOURCE, _SINK = "source", "sink"


class _Network:
    """A residual network for a flow of the most gain. Add each `link`, and `augment` until 0.

    ``room`` is what an edge can still carry. Each edge has a reverse with the opposite gain, along
    which flow can be taken back.
    """

    def __init__(self) -> None:
        self.room: dict[Hashable, dict[Hashable, int]] = defaultdict(dict)
        self.gain: dict[tuple[Hashable, Hashable], Number] = {}

    def link(self, tail: Hashable, head: Hashable, room: int, gain: Number = 0) -> None:
        self.room[tail][head], self.room[head][tail] = room, 0
        self.gain[tail, head], self.gain[head, tail] = gain, -gain

    def augment(self, work: Work) -> Number:
        """Send one unit along the path that gains most, if it gains anything (Bellman and Ford)."""
        best: dict[Hashable, Number] = {_SOURCE: 0}
        before: dict[Hashable, Hashable] = {}
        queue = deque[Hashable]([_SOURCE])
        while queue:
            tail = queue.popleft()
            work.spend(1 + len(self.room[tail]) // 6)
            for head in (head for head, room in self.room[tail].items() if room):
                gain = best[tail] + self.gain[tail, head]
                if head not in best or gain > best[head]:
                    best[head], before[head] = gain, tail
                    if head not in queue:
                        queue.append(head)
        if best.get(_SINK, 0) <= 0:
            return 0
        head = _SINK
        while head in before:
            self.room[before[head]][head] -= 1
            self.room[head][before[head]] += 1
            head = before[head]
        return best[_SINK]


def best_flow(instance: Instance, work: Work) -> Number:
    """The best welfare of additive agents. With conflicts between goods, it is an upper bound.

    A unit of flow is one copy of a good. It runs from the source to an agent, through her capacity
    for its category, to the good and on to the sink. No edge can express a conflict between goods.
    """
    terms, m, network = instance.terms, instance.n_goods, _Network()
    work.spend(instance.n_agents * m)
    for good in range(m):
        network.link(("good", good), _SINK, terms.copies(good))
    for agent, valuation in enumerate(instance.valuations):
        network.link(_SOURCE, agent, terms.agent_capacities[agent] if terms.agent_capacities else m)
        for kind, most in enumerate(terms.category_capacities or ()):
            network.link(agent, (agent, kind), most)
        for good, value in enumerate(valuation.singles):
            if value > 0 and terms.may_add(agent, (), good):
                tail = (agent, terms.item_categories[good]) if terms.item_categories else agent
                network.link(tail, ("good", good), 1, value)
    return sum(iter(lambda: network.augment(work), 0))


def most_with_a_good(instance: Instance, work: Work) -> int:
    """The most agents who can each hold a good that she values, by augmenting paths."""
    terms, holders = instance.terms, defaultdict[int, list[int]](list)

    def serve(newcomer: int) -> bool:
        # For each agent reached, the agent who would take her good, and that good.
        gives_way: dict[int, tuple[int, int] | None] = {newcomer: None}
        queue = deque([newcomer])
        while queue:
            agent = queue.popleft()
            for good, value in enumerate(instance.valuations[agent].singles):
                work.spend(good % 4 == 0)
                if not (value > 0 and terms.may_add(agent, (), good)):
                    continue
                if len(holders[good]) < terms.copies(good):
                    holders[good].append(agent)
                    while step := gives_way[agent]:
                        taker, good = step
                        holders[good][holders[good].index(agent)] = taker
                        agent = taker
                    return True
                for holder in holders[good]:
                    if holder not in gives_way:
                        gives_way[holder] = agent, good
                        queue.append(holder)
        return False

    return sum(map(serve, range(instance.n_agents)))


# The best that any feasible allocation does: by its sum, its product or its minimum.


Score = Callable[[Sequence[Number], Number], Number]
"""Of the agents' values and their sum, or of bounds on those. It never falls as they rise."""


def _optimum(
    instance: Instance, noun: str, score: Score, relaxed: Callable[[Work], Number] | None = None
) -> Bounded:
    """Bounds on the best score of a feasible allocation, with the search that closes them.

    ``noun`` names the quantity in a message. ``relaxed`` gives the optimum with the conflicts
    between goods ignored. That is the answer if there are none, and otherwise a bound at which to
    stop.
    """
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
    """The egalitarian optimum: the most that min_i v_i/w_i can be in a feasible allocation."""

    def score(values: Sequence[Number], welfare: Number) -> Number:
        # The minimum is never above the average. That only matters where these are upper bounds.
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
    # Entitlements such as 1 and 1.000001 give huge powers, so their cost is charged in advance.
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
    """The most that `product` can be in a feasible allocation."""
    return _optimum(instance, "The best product", lambda values, _: product(instance, values))
