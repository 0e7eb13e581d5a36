"""The instances of one size and sign pattern within a domain, as the points of a cone."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from fairlemma.domain import Domain
from fairlemma.strategies.edits import with_valuations
from fairlemma.strategies.fitting import admitted
from fairlemma_proofs.tracing.linear import Terms
from fairlemma_proofs.tracing.recorder import ABOVE, AT_LEAST, EQUAL, Fact, Recorder, Traced
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, magnitude
from fairlemma_spec.valuations import Additive

Point = Sequence[Number]
"""The size of each variable. The signs belong to the space."""


class Space:
    def __init__(self, domain: Domain, start: Instance) -> None:
        self.domain, self._start, self.agents = domain, start, start.n_agents
        variables: dict[object, int] = {}
        self.start: list[Number] = []
        self._cells: list[list[tuple[int, int]]] = []
        """For each agent and good, its variable and its sign."""
        for agent, valuation in enumerate(start.valuations):
            self._cells.append([])
            for good, value in enumerate(valuation.singles):
                key = (agent * ("identical" not in domain.shapes), good)
                variable = variables.setdefault(
                    value if "bivalued" in domain.shapes else key, len(variables)
                )
                self.start[variable : variable + 1] = [magnitude(value)]
                sign = -1 if value < 0 or domain.setting.items == "chores" else 1
                self._cells[-1].append((variable, sign))
        self.names = [*map(str, range(len(variables)))]
        self.facts = [*self._facts()]

    def _facts(self) -> Iterable[Fact]:
        shapes, (n, m) = self.domain.shapes, (self._start.n_agents, self._start.n_goods)
        sign = -1 if self.domain.setting.items == "chores" else 1
        for name in self.names:
            yield Fact({name: 1}, ABOVE if {"positive", "bivalued"} & set(shapes) else AT_LEAST)
        for agent in range(n if "ordered" in shapes else 0):
            for good, later in pairwise(range(m)):
                gap = plus(self.form(agent, [good], sign), self.form(agent, [later], -sign))
                yield from [Fact(gap, AT_LEAST)] * bool(gap)
        for agent in range(1, n if "scaled" in shapes else 0):
            gap = plus(self.form(agent, range(m)), self.form(0, range(m), -1))
            yield from [Fact(gap, EQUAL)] * bool(gap)

    def form(self, agent: int, goods: Iterable[int], factor: Number = 1) -> Terms:
        """v_agent(goods), times a factor."""
        terms: Terms = {}
        for variable, sign in map(self._cells[agent].__getitem__, goods):
            name = self.names[variable]
            terms[name] = terms.get(name, 0) + sign * factor
        return terms

    def rows(self, point: Point) -> list[list[Number]]:
        return [[sign * point[variable] for variable, sign in row] for row in self._cells]

    def variables_of(self, agent: int) -> list[int]:
        return [variable for variable, _ in self._cells[agent]]

    def recorder(self, point: Point, *, keeps_sites: bool = False) -> Recorder:
        return Recorder(dict(zip(self.names, point)), keeps_sites=keeps_sites)

    def traced(self, recorder: Recorder) -> Instance:
        rows = ([Traced(recorder, {self.names[v]: sign}) for v, sign in row] for row in self._cells)
        return with_valuations(self._start, [*map(Additive, rows)])  # type: ignore[arg-type]

    def instance(self, point: Point) -> Instance:
        return with_valuations(self._start, [*map(Additive, self.rows(point))])

    def fitted(self, point: Point) -> Point | None:
        """The nearest point in the domain, if there is one."""
        domain = self.domain
        if not (domain.assumption or {"ordered", "scaled", "positive"} & set(domain.shapes)):
            return point
        # With a largest value, a common total comes from rounding and not from multiplying.
        found = admitted(replace(domain, max_value=max(*point, 1) // 1), self.instance(point))
        if found is None:
            return None
        moved = list(point)
        for cells, valuation in zip(self._cells, found.valuations):
            for (variable, _), value in zip(cells, valuation.singles):
                moved[variable] = magnitude(value)
        return moved if self.instance(moved) == found else None


def plus(one: Terms, other: Terms) -> Terms:
    sums = {name: one.get(name, 0) + other.get(name, 0) for name in {**one, **other}}
    return {name: total for name, total in sums.items() if total}
