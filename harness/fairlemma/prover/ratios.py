"""Proving that a worst ratio is the true one: the notion holds with it as α, on every path."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fairlemma.certificates.draft import Draft
from fairlemma.options import Progress, Proving
from fairlemma.paths.series import Series, key_of
from fairlemma.problem import fields
from fairlemma.prover.findings import Findings
from fairlemma.prover.spreading import explore
from fairlemma.results import Counterexample, Size, frontier
from fairlemma.results.worst import Worst
from fairlemma.search.worst.objective import WorstRatio
from fairlemma.search.worst.polishing import polished
from fairlemma_proofs.linear.conditions import Condition, in_words
from fairlemma_spec.text import counted

SECONDS = 60.0
"""What the proofs get in all, unless a budget is given."""

_POLISH_SECONDS = 3


class RatioProver:
    def __init__(
        self, objective: WorstRatio, how: Proving, progress: Progress, draft: Draft | None
    ) -> None:
        self._objective, self._how, self._progress, self._draft = objective, how, progress, draft
        self.plans: dict[int, list[Series]] = {}
        """For each number of agents, the last attempt."""
        self.cleared: dict[int, list[Size]] = {}
        """The sizes up to which that found nothing worse. They may be below the instance's."""
        self._findings = Findings(objective.caller, how.budget or SECONDS)
        self.failures: dict[str, Counterexample] = {}
        """The crashes and the results that are no allocation, which the proofs met on their way."""
        self.notes: list[str] = []
        (algorithm,) = objective.program.scope.algorithms.values()
        self._algorithm, self._fields = algorithm, algorithm.domain.setting.fields

    def proved(self, results: Sequence[Worst]) -> Iterator[Worst]:
        """A path that is worse takes the place of the result, and the proof begins again."""
        end = time.monotonic() + (self._how.budget or SECONDS)
        for done, result in enumerate(results):
            until = time.monotonic() + (end - time.monotonic()) / (len(results) - done)
            while True:
                proved, worse, why = self._attempt(result, max(until - time.monotonic(), 0.01))
                if worse is None or result.exact.is_as_bad_as(worse.exact):
                    break
                result = worse
            # No instance is worse than 0, whatever its fields are.
            names = self._fields if result.exact.base else ()
            if proved and (gap := fields.left_out(names)):
                why = f"nothing is worse up to {proved.short}, but {gap}"
                proved = None
            if not proved:
                agents = counted(result.agents, "agent")
                self.notes.append(f"The ratio for {agents} is not proved: {why}.")
            yield replace(result, proved_up_to=proved, proved_with=fields.covered(names))

    def _attempt(self, result: Worst, seconds: float) -> tuple[Size | None, Worst | None, str]:
        """The size up to which it is proved, a worse result, and why there is no proof."""
        objective, n, own = self._objective, result.agents, Size.of(result.instance)
        alpha, index = result.exact.reduced or (0, 1)
        if index > 1:
            return None, None, "it is irrational"
        id = f"{objective.plain}:{alpha}"
        plan = self.plans[n] = self.planned(id, n)
        self.cleared[n] = []
        # No instance is worse than 0, so that takes no path.
        if not alpha:
            return Size(n, objective.sizes[n][1]), None, ""
        self._explore(plan, seconds)
        for series in plan:
            if suspects := series.whole.broken.get(id):
                cases = (objective.generator.admit(one) for one in suspects)
                some = (one for one in cases if one and one.instance.n_agents == n)
                found = (polished(objective, case, _POLISH_SECONDS, "proof") for case in some)
                why = f"an instance with {Size.of(suspects[0].instance)} is worse"
                return None, next(filter(None, found), None), why
        reached = [Size(n, objective.sizes[n][1])]
        for cleared in (series.cleared(id) for series in plan):
            reached = frontier(Size(*map(min, one, other)) for one in reached for other in cleared)
        for conditions in filter(None, (series.whole.conditions_of() for series in plan)):
            advice = "; --max-value can rule those out" * (Condition.ROUNDING in conditions)
            return None, None, f"its paths rest on {in_words(conditions)}{advice}"
        self.cleared[n] = [size for size in reached if size.agents == n]
        for series in plan:
            if not any(size.covers(own) for size in series.cleared(id)):
                stop = series.stop if (whole := series.whole).left else "a result is no allocation"
                return None, None, str(whole.obstacle or whole.unjudged.get(id) or stop)
        return next(size for size in reached if size.covers(own)), None, ""

    def planned(self, id: str, n: int) -> list[Series]:
        objective, program = self._objective, self._objective.program
        top = Size(n, objective.sizes[n][1])
        choice = program.choice(self._algorithm, [])._replace(claims={id: id})
        return [Series(choice, name, objective.least, [top]) for name in program.classes]

    def _explore(self, plan: list[Series], seconds: float) -> None:
        caller, program = self._objective.caller, self._objective.program
        explore(caller, plan, replace(self._how, budget=seconds), self._progress, draft=self._draft)
        implied = [blank.id for blank in program.claims() if not program.claim(blank.id)]
        for series in plan:
            for other in (one for one in implied if key_of(program, one) in series.whole.broken):
                if found := self._findings.counterexample(other, series):
                    self.failures[other] = found
