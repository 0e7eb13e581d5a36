"""A walk over the feasible allocations of any instance, which bounds on their values prune."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, combinations

from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, magnitude
from fairlemma_spec.oracles.limits import Work

Suffices = Callable[[Sequence[Number], Number], bool]
"""Whether the agents' values, and their sum, will do. If some do, so must any larger ones."""

_Bundles = tuple[tuple[int, ...], ...]


def allocations_with(
    instance: Instance, suffices: Suffices, work: Work, *, partial: bool = False
) -> Iterator[Allocation]:
    """Those whose values suffice. They are complete, unless a constraint binds or ``partial``."""
    work.spend(instance.n_agents * instance.n_goods)
    walk, may_leave = _Assignments(instance, partial), partial or instance.is_bound
    stack = [iter([(((),) * instance.n_agents, (0,) * instance.n_agents)])]
    while stack:
        node, depth = next(stack[-1], None), len(stack) - 1
        if node is None:
            stack.pop()
            continue
        work.spend(instance.n_agents * (1 if instance.is_additive else 1 + instance.n_goods // 4))
        if suffices(*walk.hopes(depth, *node)):
            if depth < instance.n_goods:
                stack.append(walk.onward(depth, *node, may_leave))  # type: ignore[arg-type]
            else:
                yield Allocation.of(instance, node[0])


def utmost(instance: Instance) -> tuple[Sequence[Number], Number]:
    """Bounds on each agent's value, and on the welfare, in any feasible allocation."""
    return _Assignments(instance).hopes(0, ((),) * instance.n_agents, (0,) * instance.n_agents)


class _Assignments:
    """The goods are given out in order, the weightiest first. The depth counts those given."""

    def __init__(self, instance: Instance, partial: bool = False) -> None:
        self._instance, terms = instance, instance.terms
        columns = instance.columns
        self._order = sorted(
            range(instance.n_goods), key=lambda g: -max(map(magnitude, columns[g]))
        )
        gains = [[max(value, 0) for value in columns[good]] for good in self._order]
        for column, good in zip(gains, self._order):
            for agent, banned in enumerate(terms.agent_conflicts or ()):
                column[agent] *= good not in banned
        rows = [[column[agent] for column in gains] for agent in range(instance.n_agents)]
        self._sums = [_from_each(row, sum) for row in rows]
        self._tops = [_from_each(row, max) for row in rows]
        self._welfare = _from_each(
            [
                sum(sorted(column, reverse=True)[: terms.copies(good)])
                if instance.is_bound or not instance.has_chores or partial
                else max(columns[good])
                for column, good in zip(gains, self._order)
            ],
            sum,
        )

    def hopes(
        self, depth: int, bundles: _Bundles, values: Sequence[Number]
    ) -> tuple[Sequence[Number], Number]:
        instance = self._instance
        if not instance.is_additive:
            rest = self._order[depth:]
            hopes = [v.value([*held, *rest]) for v, held in zip(instance.valuations, bundles)]
            return hopes, sum(hopes)
        hopes = [value + sums[depth] for value, sums in zip(values, self._sums)]
        for agent, most in enumerate(instance.agent_capacities or ()):
            room = most - len(bundles[agent])
            hopes[agent] = min(hopes[agent], values[agent] + room * self._tops[agent][depth])
        return hopes, min(sum(hopes), sum(values) + self._welfare[depth])

    def onward(
        self, depth: int, bundles: _Bundles, values: Sequence[Number], may_leave: bool
    ) -> Iterator[tuple[_Bundles, Sequence[Number]]]:
        """Each way to give out the next good: all its copies, to the keenest, first."""
        good, terms = self._order[depth], self._instance.terms
        column = self._instance.columns[good]
        takers = [a for a, held in enumerate(bundles) if terms.may_add(a, held, good)]
        takers.sort(key=column.__getitem__, reverse=True)
        for count in range(min(terms.copies(good), len(takers)), -may_leave, -1):
            for chosen in combinations(takers, count):
                held, worth = list(bundles), list(values)
                for agent in chosen:
                    held[agent] += (good,)
                    worth[agent] += column[agent]
                yield tuple(held), worth


def _from_each(row: Sequence[Number], fold: Callable[[Iterable[Number]], Number]) -> list[Number]:
    """For each depth, the sum or the largest of what follows."""
    return [*accumulate([0, *reversed(row)], lambda *pair: fold(pair))][::-1]
