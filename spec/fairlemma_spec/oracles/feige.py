"""Feige's ½-approximation of subadditive welfare, from demand queries.

The configuration LP gives agent i the set S with weight x(i, S). It is solved by column
generation, in floats. For any prices p ≥ 0, Σ_g p_g + Σ_i max_S (v_i(S) − p(S)) bounds the LP and
so OPT; that sum is worked out exactly, and is the only bound that is trusted.

Each agent's weights sum to at most 1, and so do the weights of the sets that hold any one good. The
prices are the duals of the goods, and a demand query at those prices finds an agent's best new set.
`rounded` then draws bundles from the weights, and draws are repeated until one has half of the
bound.
"""

from __future__ import annotations

import random
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import accumulate, islice

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, simplest
from fairlemma_spec.oracles.greedy import greedy
from fairlemma_spec.oracles.limits import Work, limited_to, work_limit
from fairlemma_spec.oracles.proposals import FloatProgram

Column = tuple[int, frozenset[int]]
"""A variable of the LP: an agent and a set of goods."""

Tree = dict[tuple[int, ...], list[frozenset[int]]]
"""A vertex is the agents on the path to it. Its list has the sets on the edges that lead on."""

Completion = Callable[[Instance, Sequence[set[int]]], Allocation]

_ROUNDINGS = 200
"""The most draws that are made once the LP can improve no further."""
_LARGEST_COMPONENT = 5_000
"""A rounding stops growing a good's component at this size. The bundles stay disjoint."""
_PRICE_STEPS = 2**30
"""Prices are rounded to multiples of the largest total over this, which makes them exact."""
_CLOSE = Fraction(101, 100)
"""Rounding is first tried once the LP's value is this close to the bound."""


def half_of_optimum(instance: Instance, complete: Completion = greedy) -> tuple[Allocation, Number]:
    """An allocation and a bound on OPT. The welfare is at least half of the bound unless the
    valuations are not subadditive, or the work limit comes first.

    ``complete`` hands out the goods that a rounding leaves over.
    """
    program, rng = ConfigurationLP(instance), random.Random(0)
    best = Allocation.from_owners(instance, [0] * instance.n_goods)

    def attempt() -> Allocation:
        return complete(instance, rounded(program.weights, instance.n_agents, rng, {}))

    with suppress(WorkLimitError):
        while program.improve():
            if program.bound <= _CLOSE * program.value:
                best = max(best, attempt(), key=lambda found: found.welfare)
                if 2 * best.welfare >= program.bound:
                    return best, program.bound
    for _ in range(_ROUNDINGS):
        best = max(best, attempt(), key=lambda found: found.welfare)
        if 2 * best.welfare >= program.bound:
            break
    return best, program.bound


class ConfigurationLP:
    """The linear program over the sets that have been demanded so far.

    Call `improve` until it gives False. Each round adds the sets that the agents demand at the
    present prices, and those prices give an exact upper bound on OPT.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.bound: Number = sum(instance.totals)
        self.value: Number = 0
        self.weights: dict[Column, float] = {}
        self._unit = max(instance.totals) or 1
        self._work = Work(work_limit())
        self._program, self._added = FloatProgram(), 0
        for _ in range(instance.n_agents + instance.n_goods):
            self._program.add_row({}, high=1)
        everything = frozenset(range(instance.n_goods))
        self._columns: dict[Column, Number] = {
            (a, everything): t for a, t in enumerate(instance.totals)
        }
        for agent, valuation in enumerate(instance.valuations):
            for good in valuation.ranking[:2]:
                self._columns[agent, frozenset([good])] = valuation.singles[good]

    def improve(self) -> bool:
        """Solve over the sets so far, and add those demanded at its prices. False once none are."""
        prices, count = self._solve(), len(self._columns)
        bound: Number = sum(prices)
        for agent, valuation in enumerate(self.instance.valuations):
            with limited_to(self._work.left):
                wanted = valuation.demand(prices)
            value = self._columns[agent, wanted] = valuation.value(wanted)
            bound += max(0, value - sum(prices[good] for good in wanted))
        self.bound = min(self.bound, simplest(bound))
        return len(self._columns) > count

    def _solve(self) -> list[Number]:
        """Solve in floats with the columns so far, and give the price of each good, exactly."""
        n, m = self.instance.n_agents, self.instance.n_goods
        self._work.spend(3_000 + n * m + sum(1 + len(goods) for _, goods in self._columns))
        for (agent, goods), value in islice(self._columns.items(), self._added, None):
            rows = dict.fromkeys([agent, *(n + good for good in sorted(goods))], 1.0)
            self._program.add_column(-float(value / self._unit), rows)
        self._added, solved = len(self._columns), self._program.solve()
        if solved is None:
            raise WorkLimitError("the LP solver stopped")
        self.weights = {column: x for column, x in zip(self._columns, solved.x) if x > 1e-9}
        self.value = Fraction(-solved.cost) * self._unit
        duals = solved.duals[n:]
        return [
            simplest(Fraction(max(0, round(-d * _PRICE_STEPS)), _PRICE_STEPS) * self._unit)
            for d in duals
        ]


def rounded(
    weights: dict[Column, float], n: int, rng: random.Random, edges: Tree
) -> list[set[int]]:
    """Disjoint bundles, in which each subadditive agent expects half of her share of the LP.

    In the infinite tree whose every vertex has one edge for each agent, each edge of agent i draws
    a set S with probability x(i, S). The edges that hold one good form finite components; root
    each at random, and give every edge's copy of the good to its end that is further from the
    root. No vertex gets a good twice, and the two ends of an edge split its set between them, so
    by subadditivity and symmetry each expects half its value. The bundles are those of one vertex.

    ``edges`` starts empty, and receives the part of the tree that was drawn.
    """
    sets: list[list[frozenset[int]]] = [[] for _ in range(n)]
    for agent, goods in weights:
        sets[agent].append(goods)
    odds = [[*accumulate(weights[agent, goods] for goods in sets[agent])] for agent in range(n)]

    def onward(vertex: tuple[int, ...]) -> Sequence[frozenset[int]]:
        """The set on each agent's edge out of a vertex, which is drawn when it is first asked for.

        The edge that leads back belongs to the vertex before, and counts as empty here.
        """
        if vertex not in edges:
            edges[vertex] = [
                frozenset()
                if (agent,) == vertex[-1:]
                else [*sets[agent], frozenset()][bisect_right(odds[agent], rng.random())]
                for agent in range(n)
            ]
        return edges[vertex]

    bundles: list[set[int]] = [set() for _ in range(n)]
    for good in sorted(frozenset[int]().union(*onward(()))):
        component: list[tuple[int, ...]] = [()]
        for vertex in component:
            if len(component) < _LARGEST_COMPONENT:
                component += [
                    (*vertex, a) for a, goods in enumerate(onward(vertex)) if good in goods
                ]
        # Our vertex is (). It gets the good by the edge that leads to the root, unless it is the
        # root.
        if root := rng.choice(component):
            bundles[root[0]].add(good)
    return bundles
