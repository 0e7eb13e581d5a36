"""`worst`: an allocator or a paper, seen through the ratio of one claim for each number of agents.

Each number of agents stands in the search as a claim that never fails, and whose tightness rises
as the ratio gets worse. So workers, checkpoints and seeds serve it as they serve any search.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from fairlemma.options import Span
from fairlemma.results import ClaimResult, Counterexample, Size, Status
from fairlemma.search.subject import Arm, Case, Outcome, Solved, Solving, Subject
from fairlemma.solving.tasks import Effort
from fairlemma.strategies.dice import Dice
from fairlemma.targets.judging import work_for
from fairlemma.targets.subject import Isolated
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict, undecided, worst_first
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import notion, ratios
from fairlemma_spec.notions.ratios import Ratio
from fairlemma_spec.oracles.limits import limited_to
from fairlemma_spec.text import counted


class Measured(Subject):
    command = "worst"
    least = Size(1, 1)
    """The least size that the code takes, where a proof of its ratio begins."""
    fails_fast = False
    """Whether the claim's first failure is to end the search."""

    def __init__(
        self, inner: Isolated, claim: str, plain: str | None, sizes: Mapping[int, Span]
    ) -> None:
        """For a notion, ``plain`` is its name without an α. ``sizes`` has the goods for each n."""
        self.inner, self.claim, self.plain, self.sizes = inner, claim, plain, sizes
        self.name, self.chains, self.is_loaded = inner.name, inner.chains, inner.is_loaded
        self.returns, self.terminates = inner.returns, inner.terminates
        self.variations, self.untraceable = inner.variations, inner.untraceable
        self.ids = {n: f"{claim} with {counted(n, 'agent')}" for n in sizes}
        self.imprecise_ids = {n: f"{id}, imprecisely" for n, id in self.ids.items()}
        """Where the calls that overflow or round are counted. They are no claims of the search."""
        if not inner.untraceable:
            self.solving = Solving(0.94, 0.1, steps=inner.walk, on_every_turn=True)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_arms"}

    @property
    def is_gate(self) -> bool:
        """Whether the claim is made, as one with an α or a paper's is, and not just measured."""
        return self.plain not in (None, self.claim) or self.inner.command == "verify"

    @property
    def blank(self) -> ClaimResult:
        return next(one for one in self.inner.claims() if one.id == self.claim)

    def claims(self) -> list[ClaimResult]:
        if self.blank.status is Status.NOT_APPLICABLE:
            return [self.blank]
        when = self.blank.informative_when + ", and it gave an inequality" * (not self.plain)
        return [
            *(
                replace(one, only_on_failure=True) if one.id == self.claim else one
                for one in self.inner.claims()
            ),
            *(ClaimResult(id, self.blank.statement, when) for id in self.ids.values()),
        ]

    @property
    def foci(self) -> list[str]:
        return [*self.ids.values()]

    def arms(self) -> Sequence[Arm]:
        return self._arms

    @cached_property
    def _arms(self) -> list[Arm]:
        # A value may fall to 0, so most walks take many goods. Three for each agent are quicker.
        return [
            arm._replace(focus=self.ids[n])
            for n, (low, high) in self.sizes.items()
            for some in [max(low, min(high, 3 * n))]
            for goods in dict.fromkeys([(low, high), (some, some), (high, high)])
            for arm in self.inner.arms_of_size(self.claim, n, goods)
        ]

    def evaluate(
        self, cases: Sequence[Case], focus: str | None = None, until: float = math.inf
    ) -> list[Outcome]:
        with worst_first():
            return [*map(self._scored, self.inner.evaluate(cases, self.claim, until))]

    def _scored(self, outcome: Outcome) -> Outcome:
        verdicts, id = dict(outcome.verdicts), self.ids.get(outcome.case.instance.n_agents)
        if (verdict := verdicts.pop(self.claim, None)) is not None and id:
            with limited_to(work_for(outcome.case)):
                ratio = self.ratio(verdict, outcome.results.get(""))
            if ratio is not None and ratio.base < 1 and self.inner.diagnosed(outcome).loss:
                id = self.imprecise_ids[outcome.case.instance.n_agents]
                verdicts[id] = Verdict(True, True, 1 / (1 + ratio.slack))
                return outcome._replace(
                    verdicts=verdicts, aside=[*map(self._scored, outcome.aside)]
                )
            if ratio is not None:
                verdicts[id] = Verdict(True, True, 1 / (1 + ratio.slack))
            else:
                is_open = verdict.holds is None or (self.plain and not verdict)
                verdicts[id] = undecided("It gave no ratio.") if is_open else TRIVIAL
            has_no_sides = ratio is None and not self.plain
            if verdict.holds is False and (has_no_sides or (self.fails_fast and self.is_gate)):
                verdicts[self.claim] = verdict
        return outcome._replace(verdicts=verdicts, aside=[*map(self._scored, outcome.aside)])

    def ratio(self, verdict: Verdict, allocation: Allocation | None) -> Ratio | None:
        if not self.plain:
            return ratios.of_sides(verdict)
        if allocation is None:
            return None
        if self.plain != self.claim:
            verdict = notion(self.plain).on(None, allocation)
        return ratios.of_notion(self.plain, allocation, verdict)

    def solve(self, case: Case, claim: str, effort: Effort) -> Solved:
        # Among few values a walk soon ends, and a new start is worth more than further steps.
        share = min(0.1 + Size.of(case.instance).cells / 100, 1)
        return self.inner.solve(
            case, self.claim, effort._replace(steps=round(effort.steps * share))
        )

    def admit(self, case: Case) -> Case | None:
        low, high = self.sizes.get(case.instance.n_agents, (1, 0))
        return self.inner.admit(case) if low <= case.instance.n_goods <= high else None

    def failing(self, case: Case, claim: str, kind: str, *, hasty: bool) -> Case | None:
        return self.inner.failing(case, claim, kind, hasty=hasty)

    def explain(self, case: Case, claim: str, kind: str | None) -> Counterexample | None:
        return self.inner.explain(case, claim, kind)

    def suspicion(self, case: Case, claim: str, story: str) -> Counterexample:
        return self.inner.suspicion(case, claim, story)

    @property
    def identity(self) -> str:
        return f"{self.command} {self.sizes} {self.inner.identity}"

    def sources(self) -> Iterable[Path]:
        return self.inner.sources()

    def vary(self, case: Case, dice: Dice) -> Case | None:
        return self.inner.vary(case, dice)

    def simpler(self, case: Case) -> Iterable[Case]:
        return self.inner.simpler(case)

    def simpler_at_last(self, case: Case) -> Iterable[Case]:
        return self.inner.simpler_at_last(case)

    def start(self) -> None:
        self.inner.start()

    def close(self) -> None:
        self.inner.close()
