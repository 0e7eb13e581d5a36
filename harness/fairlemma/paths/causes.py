"""The few inequalities between values under which a counterexample fails.

A trace of the one instance proposes them. They are shown only if every path that meets them fails.

The trace lists every comparison that the code and the claim made. Each is then dropped in turn, and
stays dropped if all the instances of that size that meet the rest still fail. What is left reads
like "v_a1(g0) > 0", and explains more than the numbers of one instance do.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import groupby
from operator import eq, ge, gt
from typing import Any

from fairlemma.paths.following import Paths
from fairlemma.paths.watcher import Watcher
from fairlemma.problem.domain import IDENTICAL, Domain
from fairlemma.problem.unknowns import Unknowns
from fairlemma.program.judge import judge
from fairlemma.program.sandbox.messages import Choice, Given, Runnable
from fairlemma.program.tracing.hooks import RUN
from fairlemma.results import Size
from fairlemma_proofs.linear.forms import through_fractions
from fairlemma_proofs.linear.traced import AT_LEAST, EQUAL, Inequality, Recorder, TooLong, Traced
from fairlemma_proofs.paths.explorer import Explorer, PathCoverage
from fairlemma_proofs.paths.walk import DeadEnd, Escape, Walk
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import definition_of
from fairlemma_spec.notions.bins import Bins
from fairlemma_spec.numbers import in_whole_units
from fairlemma_spec.text import braced
from fairlemma_spec.valuations import Additive

_TRIED, _SHOWN, _PATHS = 40, 8, 60
"""The most facts to start from, the most to show, and the most paths for one test of them."""


def cause_of(
    id: str,
    instance: Instance,
    choice: Choice,
    runnable: Runnable,
    watcher: Watcher,
    follow: Callable[[Callable[[Walk], Explorer], int], PathCoverage],
) -> list[str] | None:
    """The inequalities, as text, under which every instance of this size breaks a claim.

    It gives None if no short list is found. With no inequality at all, every instance of the size
    fails. ``follow`` runs an explorer, for at most some number of paths.
    """
    domain, notion = choice.algorithm.domain, definition_of(id)
    if (notion and not notion.is_linear) or len(
        facts := _recorded(runnable, domain, instance)
    ) > _TRIED:
        return None

    def suffice(some: Sequence[Inequality]) -> bool:
        def within(walk: Walk) -> Explorer:
            paths = _Within(choice, runnable, Unknowns(walk, Size.of(instance), domain), watcher)
            paths.id, paths.facts = id, some
            return paths

        coverage = follow(within, _PATHS)
        return bool(coverage.paths) and not (
            coverage.left or coverage.obstacle or coverage.conditions_of()
        )

    if not suffice(facts):
        return None
    # The longest facts are dropped first, so that those which stay are easy to read.
    for fact in sorted(facts, key=lambda other: -len(other.terms)):
        rest = [other for other in facts if other is not fact]
        facts = rest if suffice(rest) else facts
    texts = [_written(fact, instance, domain, runnable.bins) for fact in facts]
    # Only additive instances were followed.
    class_ = [] if [*domain.classes] == ["additive"] else ["the values are additive"]
    return [*class_, *texts] if len(texts) <= _SHOWN else None


def _recorded(runnable: Runnable, domain: Domain, instance: Instance) -> list[Inequality]:
    """The comparisons of one run and of its judging, in variables named "agent good"."""
    owners = [
        0 if IDENTICAL in domain.restrictions else agent for agent in range(instance.n_agents)
    ]
    names = [[f"{owner} {good}" for good in range(instance.n_goods)] for owner in owners]
    recorder = Recorder(
        {
            k: v
            for row, valuation in zip(names, instance.valuations)
            for k, v in zip(row, valuation.singles)
        }
    )
    rows: Any = [[Traced(recorder, {name: 1}) for name in row] for row in names]
    traced = Instance(map(Additive, rows))
    # With mixed items, the sign of each value is written down too.
    if not domain.items.sign:
        for value in (value for row in rows for value in row):
            bool(value < 0)
    with suppress(Exception, TooLong), through_fractions(), RUN.traced_by(recorder):
        judge(runnable.promise, traced, runnable.call(Given.of(traced), Chooser()))
    return [*recorder.facts.values()]


class _Within(Paths):
    """Ends at the first path that meets the facts, and on which the claim does not fail."""

    id: str
    facts: Sequence[Inequality]

    def once(self) -> None:
        self.unknowns.draw()
        if not all(map(self._holds, self.facts)):
            raise DeadEnd
        self.coverage.broken.clear()
        found = self.followed()
        fails = self.id in self.coverage.broken
        for claim in self.runnable.promise.claims:
            allocation = found and found.allocation
            fails = bool(allocation and self.verdict(claim, allocation.lists()).holds is False)
        if not fails:
            raise Escape("meets the claim on a path")

    def _holds(self, fact: Inequality) -> bool:
        rows = self.unknowns.rows
        form = sum(
            c * (rows[int(name.split()[0])][int(name.split()[1])] if name else 1)
            for name, c in fact.terms.items()
        )
        return bool({EQUAL: eq, AT_LEAST: ge}.get(fact.relation, gt)(form, 0))


def _written(fact: Inequality, instance: Instance, domain: Domain, bins: Bins | None) -> str:
    """A fact in the instance's own names, with no negative coefficient on either side."""
    is_shared, own = IDENTICAL in domain.restrictions, domain.items.sign
    symbol = "cost" if bins and bins.has_costs else "v"
    # The fact is about the instance that the claims see. Turn it into the user's terms.
    if bins:
        turned = {name: c * own if name else c for name, c in fact.terms.items()}
        fact, instance, own = fact._replace(terms=turned), bins.instance(instance), 1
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
            who = symbol if is_shared else f"v_{instance.agents[agent]}"
            parts.append(f"{times}·{who}({bundle})" if times > 1 else f"{who}({bundle})")
        if (constant := sign * terms.get("", 0)) > 0:
            parts.append(str(constant))
        return " + ".join(parts) or "0"

    relation = fact.relation if fact.relation in (EQUAL, AT_LEAST) else ">"
    # Goods that are together worth at most 0 are worth just 0, and likewise for chores.
    if relation == AT_LEAST and all(c * own < 0 for c in terms.values()) and "" not in terms:
        return f"{side(-own)} = 0"
    if all(c < 0 for name, c in terms.items() if name):
        return f"{side(-1)} {relation.translate(str.maketrans('>≥', '<≤'))} {side(1)}"
    return f"{side(1)} {relation} {side(-1)}"
