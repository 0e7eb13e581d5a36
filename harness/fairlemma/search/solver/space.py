"""The instances of one size and sign pattern within a domain, as the points of a cone."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from operator import eq, ne
from typing import Any

from fairlemma.problem.domain import Domain
from fairlemma.problem.edits import with_rows
from fairlemma.problem.fitting import admitted
from fairlemma_proofs.linear.forms import Terms
from fairlemma_proofs.linear.traced import ABOVE, AT_LEAST, EQUAL, Inequality, Recorder, Traced
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, magnitude

Point = Sequence[Number]
"""The size of each variable. The signs belong to the space."""


class Space:
    def __init__(self, domain: Domain, start: Instance) -> None:
        self.domain, self._start, self.agents = domain, start, start.n_agents
        variables: dict[object, int] = {}
        self.start: list[Number] = []
        self._cells: list[list[tuple[int, int]]] = []
        """For each agent and good, its variable and its sign."""
        in_order = sorted(domain.restrictions, key=lambda one: -one.stage)
        for agent, valuation in enumerate(start.valuations):
            self._cells.append([])
            for good, value in enumerate(valuation.singles):
                names = (one.variable(agent, good, value) for one in in_order)
                key = next((name for name in names if name is not None), (agent, good))
                variable = variables.setdefault(key, len(variables))
                self.start[variable : variable + 1] = [magnitude(value)]
                sign = domain.items.sign or (-1 if value < 0 else 1)
                self._cells[-1].append((variable, sign))
        self.names = [*map(str, range(len(variables)))]
        self.facts = [*self._facts()]

    def _facts(self) -> Iterable[Inequality]:
        yield from (Inequality({name: 1}, AT_LEAST) for name in self.names)
        recorder = self.recorder(self.start)
        rows = self.domain.items.as_goods(self._traced_rows(recorder))
        for relation, forms in (f for one in self.domain.restrictions for f in one.facts(rows)):
            for form in (form for form in forms if form.terms):
                if relation is not ne:
                    yield Inequality(form.terms, EQUAL if relation is eq else AT_LEAST)
                else:
                    # It keeps the sign that it has at the start.
                    yield Inequality((-form if form.now < 0 else form).terms, ABOVE)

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

    def _traced_rows(self, recorder: Recorder) -> list[list[Any]]:
        return [[Traced(recorder, {self.names[v]: sign}) for v, sign in row] for row in self._cells]

    def traced(self, recorder: Recorder) -> Instance:
        return with_rows(self._start, self._traced_rows(recorder))

    def instance(self, point: Point) -> Instance:
        return with_rows(self._start, self.rows(point))

    def fitted(self, point: Point) -> Point | None:
        """The nearest point in the domain, if there is one."""
        domain = self.domain
        if not (domain.assumption or len(self.facts) > len(self.names)):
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
