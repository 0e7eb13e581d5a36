"""A walk over the feasible allocations of any instance, which bounds on their values prune.

The walk is depth first, and gives out one good at each level. At each node it works out *hopes*:
upper bounds on each agent's final value, and on the final welfare. The caller's test is put to
those, and if even they do not suffice, nothing below the node can. At a leaf the hopes are the true
values.

For example, a search for more welfare than 10 drops a node at which the bundles are worth 6 in
all, and the goods that are left are worth 4 to their keenest agents. The test is asked afresh at
each node, so a caller may make it stricter while it takes the results.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import accumulate, combinations
from typing import Protocol

from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import Terms
from fairlemma_spec.numbers import Number, magnitude, ratio
from fairlemma_spec.oracles.bounds import Bounded, Sought
from fairlemma_spec.oracles.limits import Work

Suffices = Callable[[Sequence[Number], Number], bool]
"""Whether the agents' values, and their sum, will do. If some do, so must any larger ones."""

Bundles = tuple[tuple[int, ...], ...]

Viable = Callable[[Bundles, Sequence[int]], bool]
"""Whether some bundles may still do, once the goods that are left have been given out."""


def allocations_with(
    instance: Instance,
    suffices: Suffices,
    work: Work,
    *,
    partial: bool = False,
    viable: Viable | None = None,
    up_to_renaming: bool = False,
) -> Iterator[Allocation]:
    """The feasible allocations whose values suffice.

    They are complete, unless a constraint binds or ``partial`` is set. ``viable`` is a further test
    of each node, which sees the bundles so far and the goods that are left.

    ``up_to_renaming`` leaves out most that differ from another only in which of some identical
    goods, or agents, is which.
    """
    work.spend(instance.n_agents * instance.n_goods)
    walk, may_leave = _Assignments(instance, partial), partial or instance.is_bound
    walk.is_even = viable is not None
    if up_to_renaming and instance.is_additive and not instance.is_bound:
        walk.find_twins()
    # Each entry gives the nodes of one level that are still to try, as bundles and their values.
    stack = [iter([(((),) * instance.n_agents, (0,) * instance.n_agents)])]
    while stack:
        node, depth = next(stack[-1], None), len(stack) - 1
        if node is None:
            stack.pop()
            continue
        work.spend(instance.n_agents * (1 if instance.is_additive else 1 + instance.n_goods // 4))
        if viable and not viable(node[0], walk.order[depth:]):
            continue
        if suffices(*walk.hopes(depth, *node)):
            if depth < instance.n_goods:
                stack.append(walk.onward(depth, *node, may_leave))  # type: ignore[arg-type]
            else:
                yield Allocation.of(instance, node[0])


def every_division(terms: Terms, n: int, m: int, *, may_leave: bool) -> Iterator[Bundles]:
    """All feasible bundles for some agents and goods, whatever those are worth."""
    if not m:
        yield ((),) * n
        return
    for bundles in every_division(terms, n, m - 1, may_leave=may_leave):
        takers = [agent for agent in range(n) if terms.may_add(agent, bundles[agent], m - 1)]
        for chosen in _groups(takers, terms.copies(m - 1), may_leave):
            yield tuple((*held, m - 1) if a in chosen else held for a, held in enumerate(bundles))


def _groups(takers: Sequence[int], copies: int, may_leave: bool) -> Iterator[tuple[int, ...]]:
    """Those who may get the copies of a good, with the most copies given out first."""
    for count in range(min(copies, len(takers)), -may_leave, -1):
        yield from combinations(takers, count)


def utmost(instance: Instance) -> tuple[Sequence[Number], Number]:
    """Bounds on each agent's value, and on the welfare, in any feasible allocation."""
    return _Assignments(instance).hopes(0, ((),) * instance.n_agents, (0,) * instance.n_agents)


class _Assignments:
    """The goods are given out in order, the weightiest first. The depth counts those given."""

    def __init__(self, instance: Instance, partial: bool = False) -> None:
        self._instance, terms = instance, instance.terms
        columns = instance.columns
        self.order = sorted(range(instance.n_goods), key=lambda g: -max(map(magnitude, columns[g])))
        self.is_even = False
        """Whether a good goes first to whoever has least, and not to the keenest."""
        self._twin_goods: dict[int, int] = {}
        self._twin_agents: dict[int, int] = {}
        """For each, the last one before it that has the same values."""
        gains = [[max(value, 0) for value in columns[good]] for good in self.order]
        for column, good in zip(gains, self.order):
            for agent, banned in enumerate(terms.agent_conflicts or ()):
                column[agent] *= good not in banned
        rows = [[column[agent] for column in gains] for agent in range(instance.n_agents)]
        # For each depth, what the goods from there on can add: to each agent in all, to her by one
        # good, and to the welfare.
        self._sums = [_from_each(row, sum) for row in rows]
        self._tops = [_from_each(row, max) for row in rows]
        self._welfare = _from_each(
            [
                sum(sorted(column, reverse=True)[: terms.copies(good)])
                if instance.is_bound or not instance.has_chores or partial
                else max(columns[good])
                for column, good in zip(gains, self.order)
            ],
            sum,
        )

    def find_twins(self) -> None:
        """Note the identical goods and agents, so that `onward` skips what only renames them."""
        instance = self._instance
        agents = enumerate(zip(instance.valuations, instance.weights))
        self._twin_goods = _earlier_twins((good, instance.columns[good]) for good in self.order)
        self._twin_agents = _earlier_twins(agents)

    def _has_its_turn(self, agent: int, good: int, bundles: Bundles) -> bool:
        """Whether an agent may get a good, if allocations that differ only in names are skipped.

        An agent gets nothing until her earlier twin has something. A good goes to no agent before
        the one who holds its earlier twin, and is left over if that twin was.
        """
        if agent in self._twin_agents and not bundles[self._twin_agents[agent]]:
            return False
        twin = self._twin_goods.get(good)
        return twin is None or any(twin in held for held in bundles[: agent + 1])

    def hopes(
        self, depth: int, bundles: Bundles, values: Sequence[Number]
    ) -> tuple[Sequence[Number], Number]:
        """Upper bounds on each agent's value, and on the welfare, however the rest is given out."""
        instance = self._instance
        if not instance.is_additive:
            rest = [] if instance.has_chores else self.order[depth:]
            hopes = [v.value([*held, *rest]) for v, held in zip(instance.valuations, bundles)]
            return hopes, sum(hopes)
        hopes = [value + sums[depth] for value, sums in zip(values, self._sums)]
        for agent, most in enumerate(instance.agent_capacities or ()):
            room = most - len(bundles[agent])
            hopes[agent] = min(hopes[agent], values[agent] + room * self._tops[agent][depth])
        return hopes, min(sum(hopes), sum(values) + self._welfare[depth])

    def onward(
        self, depth: int, bundles: Bundles, values: Sequence[Number], may_leave: bool
    ) -> Iterator[tuple[Bundles, Sequence[Number]]]:
        """Each way to give out the next good: all its copies, to the keenest, first."""
        good, terms = self.order[depth], self._instance.terms
        column = self._instance.columns[good]
        takers = [a for a, held in enumerate(bundles) if terms.may_add(a, held, good)]
        if self._twin_agents or self._twin_goods:
            takers = [agent for agent in takers if self._has_its_turn(agent, good, bundles)]
        takers.sort(key=column.__getitem__, reverse=True)
        if self.is_even:
            totals = self._instance.totals
            takers.sort(
                key=lambda agent: ratio(magnitude(values[agent]), magnitude(totals[agent])) or 0
            )
        for chosen in _groups(takers, terms.copies(good), may_leave):
            held, worth = list(bundles), list(values)
            for agent in chosen:
                held[agent] += (good,)
                worth[agent] += column[agent]
            yield tuple(held), worth


def _earlier_twins(described: Iterable[tuple[int, Hashable]]) -> dict[int, int]:
    """For each index whose description came before, the last earlier index that has it."""
    twins, last = {}, dict[Hashable, int]()
    for index, description in described:
        if description in last:
            twins[index] = last[description]
        last[description] = index
    return twins


def _from_each(row: Sequence[Number], fold: Callable[[Iterable[Number]], Number]) -> list[Number]:
    """For each depth, the sum or the largest of what follows."""
    return [*accumulate([0, *reversed(row)], lambda *pair: fold(pair))][::-1]


# Stating a search over all allocations, where the values are unknown and it cannot be made.
#
# A question with no allocator runs each notion's own check to get its formula. Where the check asks
# for a best allocation, the oracle then gives the definition of what it would have searched for.


class Stater(Protocol):
    """What builds a formula from a definition, in place of a search. See `stated_to`."""

    def best(self, rows: Iterable[Sequence[Number]]) -> Number:
        """The greatest, over the rows, of the least entry."""

    def any_of(self, tests: Iterable[Callable[[], bool]]) -> bool:
        """Whether one of the tests is true. That splits a path in two, however many they are."""


_STATER: ContextVar[Stater | None] = ContextVar("stater", default=None)
stater = _STATER.get


@contextmanager
def stated_to(listener: Stater) -> Iterator[None]:
    """Within a block, the oracles hand their definitions to this listener, and do not search."""
    token = _STATER.set(listener)
    try:
        yield
    finally:
        _STATER.reset(token)


def rivals(instance: Instance) -> Iterator[Allocation]:
    """Every feasible allocation, with no look at the values."""
    divisions = every_division(
        instance.terms, instance.n_agents, instance.n_goods, may_leave=instance.is_bound
    )
    return (Allocation.of(instance, bundles) for bundles in divisions)


def stated_best(
    instance: Instance, scores: Callable[[Allocation], Sequence[Number]]
) -> Bounded | None:
    """The most that the least of some scores can be; None unless a check is being stated."""
    if (listener := stater()) is None:
        return None
    best = listener.best(map(scores, rivals(instance)))
    return Sought(best, best, instance.n_goods, lambda: (best, best))
