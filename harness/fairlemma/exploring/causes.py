"""The few inequalities between values under which a counterexample fails.

A trace of the one instance proposes them. They are shown only if every path that meets them fails.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from operator import eq, ge, gt
from typing import Any

from fairlemma.domain import Domain
from fairlemma.exploring.allocators import Runs, Target, is_linear
from fairlemma.exploring.jobs import Job, explored
from fairlemma.exploring.values import SIGNS
from fairlemma.results import Size
from fairlemma_proofs.symbolic.paths import DeadEnd, Escape
from fairlemma_proofs.tracing.linear import through_fractions
from fairlemma_proofs.tracing.recorder import AT_LEAST, EQUAL, Fact, Recorder, TooLong, Traced
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import in_whole_units
from fairlemma_spec.text import braced
from fairlemma_spec.valuations import Additive

_TRIED, _SHOWN, _PATHS = 40, 8, 60


def cause_of(target: Target, id: str, instance: Instance, job: Job) -> list[str] | None:
    """None if there is no short one. With none at all, every instance of the size fails."""
    facts = _recorded(target, instance)
    if len(facts) > _TRIED or not all(is_linear(claim.id) for claim in target.claims):
        return None

    def suffice(some: Sequence[Fact]) -> bool:
        found = explored(_Within(target, Size.of(instance), id, some), job._replace(paths=_PATHS))
        return bool(found.paths) and not (found.left or found.obstacle or found.rounding)

    if not suffice(facts):
        return None
    for fact in sorted(facts, key=lambda one: -len(one.terms)):
        rest = [one for one in facts if one is not fact]
        facts = rest if suffice(rest) else facts
    texts = [_written(fact, instance, target.domain) for fact in facts]
    return texts if len(texts) <= _SHOWN else None


def _recorded(target: Target, instance: Instance) -> list[Fact]:
    agents = range(instance.n_agents)
    owners = [agent * ("identical" not in target.domain.shapes) for agent in agents]
    names = [[f"{owner} {good}" for good in range(instance.n_goods)] for owner in owners]
    recorder = Recorder(
        {k: v for row, one in zip(names, instance.valuations) for k, v in zip(row, one.singles)}
    )
    rows: Any = [[Traced(recorder, {name: 1}) for name in row] for row in names]
    traced = Instance(map(Additive, rows))
    if target.domain.setting.items == "mixed":
        for value in (value for row in rows for value in row):
            bool(value < 0)
    with suppress(Exception, SystemExit, TooLong), through_fractions():
        allocation = Allocation.of(traced, target.allocate(rows, lambda: traced))
        for claim in target.claims:
            claim.on(None, allocation)
    return [*recorder.facts.values()]


class _Within(Runs):
    """Ends at the first path that meets the facts, and on which the claim does not fail."""

    def __init__(self, target: Target, size: Size, id: str, facts: Sequence[Fact]) -> None:
        super().__init__(target, size)
        self._id, self._facts = id, facts

    def once(self) -> None:
        self.values.draw()
        if not all(map(self._holds, self._facts)):
            raise DeadEnd
        self.coverage.broken.clear()
        bundles = self.bundles()
        if not self.target.claims:
            fails = self._id in self.coverage.broken
        else:
            fails = (
                bundles is not None and self.verdict(self.target.claims[0], bundles).holds is False
            )
        if not fails:
            raise Escape

    def _holds(self, fact: Fact) -> bool:
        rows = self.values.rows
        form = sum(
            c * (rows[int(name.split()[0])][int(name.split()[1])] if name else 1)
            for name, c in fact.terms.items()
        )
        return bool({EQUAL: eq, AT_LEAST: ge}.get(fact.relation, gt)(form, 0))


def _written(fact: Fact, instance: Instance, domain: Domain) -> str:
    is_shared, own = "identical" in domain.shapes, SIGNS[domain.setting.items]
    terms = dict(zip(fact.terms, in_whole_units([*fact.terms.values()])[1]))

    def side(sign: int) -> str:
        cells = sorted(
            (*map(int, name.split()), sign * c)
            for name, c in terms.items()
            if name and sign * c > 0
        )
        cells.sort(key=lambda cell: (cell[0], -cell[2]))
        parts = []
        for (agent, times), group in groupby(cells, lambda cell: (cell[0], cell[2])):
            goods = [cell[1] for cell in group]
            bundle = braced(goods, instance.goods) if goods[1:] else instance.goods[goods[0]]
            who = "v" if is_shared else f"v_{instance.agents[agent]}"
            parts.append(f"{times}·" * (times > 1) + f"{who}({bundle})")
        constant = sign * terms.get("", 0)
        return " + ".join([*parts, *[str(constant)] * (constant > 0)]) or "0"

    relation = fact.relation if fact.relation in (EQUAL, AT_LEAST) else ">"
    if relation == AT_LEAST and all(c * own < 0 for c in terms.values()) and "" not in terms:
        return f"{side(-own)} = 0"
    if all(c < 0 for name, c in terms.items() if name):
        return f"{side(-1)} {relation.translate(str.maketrans('>≥', '<≤'))} {side(1)}"
    return f"{side(1)} {relation} {side(-1)}"
