"""What follows the search for a worst ratio.

The search gives an instance for each number of agents, and so shows that the ratio is at least that
bad. `RatioProver` shows the other side, up to some size: no instance is worse. `Conclusion` shrinks
the instances, calls the prover if that was asked for, and makes the report.

For example, if the worst instance that was found gives 3/4 of a maximin share, the claim
``mms:3/4`` is decided on every path. If it holds, 3/4 is the true ratio at those sizes.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fairlemma.certificates.draft import Draft
from fairlemma.files import store
from fairlemma.options import Progress, Proving
from fairlemma.paths.series import Series, key_of
from fairlemma.problem import fields
from fairlemma.program.allocators.program import Allocator
from fairlemma.prover.findings import Findings, of_ratio
from fairlemma.prover.spreading import explore
from fairlemma.results import (
    INTERRUPTED,
    ClaimResult,
    Counterexample,
    Report,
    Size,
    Status,
    covered_by_both,
)
from fairlemma.results.worst import Measured, Worst
from fairlemma.search.campaign import Campaign
from fairlemma.search.tally import Evidence
from fairlemma.search.worst import WorstRatio, polished
from fairlemma_proofs.linear.conditions import Condition, in_words
from fairlemma_spec.notions import built_in
from fairlemma_spec.text import counted

# Proving that a worst ratio is the true one: the notion holds with it as α, on every path.


SECONDS = 60.0
"""What the proofs get in all, unless a budget is given."""

_POLISH_SECONDS = 3
"""The time for polishing each worse instance that a path has found."""


class RatioProver:
    """Proves each worst ratio, by showing that the notion holds with that ratio as its α.

    A path that is worse gives a new worst instance, and the proof begins again from that.
    """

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
        (algorithm,) = objective.program.algorithms.by_name.values()
        self._algorithm, self._fields = algorithm, algorithm.domain.setting.fields

    def proved(self, results: Sequence[Worst]) -> Iterator[Worst]:
        """Each result, or a worse one that its proof found, with the size up to which it is proved.

        Each gets an equal part of the time that is left. Where there is no proof, a note says why.
        """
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
        # The ratio is then a root, and the α of a claim has to be rational.
        if index > 1:
            return None, None, "it is irrational"
        id = f"{objective.plain}:{alpha}"
        plan = self.plans[n] = self.planned(id if alpha else objective.plain or id, n)
        self.cleared[n] = []
        # No instance is worse than 0, so that takes no path.
        if not alpha:
            return Size(n, objective.sizes[n][1]), None, ""
        self._explore(plan, seconds)
        for series in plan:
            if suspects := series.whole.broken.get(id):
                cases = (objective.generator.admit(case) for case in suspects)
                fitting = (case for case in cases if case and case.instance.n_agents == n)
                worse = (polished(objective, case, _POLISH_SECONDS, "proof") for case in fitting)
                why = f"an instance with {Size.of(suspects[0].instance)} is worse"
                return None, next(filter(None, worse), None), why
        reached = [Size(n, objective.sizes[n][1])]
        for cleared in (series.cleared(id) for series in plan):
            reached = covered_by_both(reached, cleared)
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
        """A series for each of the program's classes, with ``id`` as its only claim."""
        objective, program = self._objective, self._objective.program
        top = Size(n, objective.sizes[n][1])
        choice = program.choice(self._algorithm, [])._replace(claims=program.aimed(id))
        return [Series(choice, name, objective.least, [top]) for name in program.classes]

    def _explore(self, plan: list[Series], seconds: float) -> None:
        """Follow the paths, and keep each confirmed failure of a claim that is always checked."""
        caller, program = self._objective.caller, self._objective.program
        explore(caller, plan, replace(self._how, budget=seconds), self._progress, draft=self._draft)
        implied = [blank.id for blank in program.claims() if not program.claim(blank.id)]
        for series in plan:
            for other in (id for id in implied if key_of(program, id) in series.whole.broken):
                if found := self._findings.counterexample(other, series):
                    self.failures[other] = found


# From the search to the report.


class Conclusion:
    """From a search to its report: each worst instance is shrunk, perhaps proved, and stored.

    Making one runs the search, and `report` does the rest. An *imprecise* result is kept apart from
    the others: it is worse, but only on values so large that the code's own numbers lose precision.
    """

    def __init__(self, objective: WorstRatio, campaign: Campaign, progress: Progress) -> None:
        self._objective, self._campaign, self._progress = objective, campaign, progress
        self._how, self._search = campaign.settings, campaign.run(progress)
        self._claims = {result.id: result for result in self._search.claims}
        self._measured = {
            n: self._claims[id] for n, id in objective.ids.items() if id in self._claims
        }
        self._notes = [*self._search.notes]
        self._results, self._imprecise = list[Worst](), list[Worst]()

    def report(self, proving: Proving | None, draft: Draft | None = None) -> Report:
        prover = RatioProver(self._objective, proving, self._progress, draft) if proving else None
        report = self._report(prover)
        if not (prover and draft):
            return report
        program, notion, theorems = self._objective.program, self._objective.plain or "", []
        # A ratio says little of code that crashes, or loses a good.
        is_sound = not any(result.id != self._objective.claim for result in report.failures)
        for worst in report.results if is_sound else ():
            plan = prover.plans.get(worst.agents) or prover.planned(notion, worst.agents)
            theorems += of_ratio(program, notion, worst, plan, prover.cleared.get(worst.agents, []))
        return draft.finished(report, theorems)

    def _report(self, prover: RatioProver | None) -> Report:
        objective, started, is_interrupted = (
            self._objective,
            time.monotonic(),
            self._search.interrupted,
        )
        try:
            for done, (n, result) in enumerate(self._measured.items()):
                self._progress(f"shrinking {result.id}", done / len(self._measured))
                self._shrink(n, result)
            if prover and not is_interrupted:
                self._prove(prover)
        except KeyboardInterrupt:
            is_interrupted, self._notes = True, [*dict.fromkeys([*self._notes, INTERRUPTED])]
        results, imprecise = self._stored(self._results), self._stored(self._imprecise)
        if objective.is_gate and results:
            gate = _gate(objective.blank, [*self._measured.values()], [*results, *imprecise])
            self._claims.setdefault(objective.claim, gate)
        whole = replace(
            self._search,
            claims=[*self._claims.values()],
            notes=self._notes,
            interrupted=is_interrupted,
            seconds=self._search.seconds + time.monotonic() - started,
        )
        return replace(
            whole,
            claim=objective.claim,
            meaning=_meaning(objective),
            measured=Measured(
                objective.program.domain.scope
                if isinstance(objective.program, Allocator)
                else None,
                objective.notion.id if objective.notion else None,
            ),
            results=results,
            imprecise=imprecise,
            is_to_be_proved=bool(prover),
        )

    def _shrink(self, n: int, result: ClaimResult) -> None:
        """Turn the tightest cases for n agents into results, in place of their claim."""
        objective, tally, how = self._objective, self._campaign.tally, self._how
        exact, lossy = tally.of(result.id), tally.of(objective.imprecise_ids[n])
        seconds = 0.0
        if how.shrink and not self._search.interrupted:
            seconds = (how.budget or math.inf) / len(objective.ids) / 2
        worst = exact.tightest and polished(objective, exact.tightest, seconds, _method(exact))
        if lossy.tightest and (lossy.tightness or 0) > (exact.tightness or 0):
            other = polished(
                objective, lossy.tightest, seconds / 2, _method(lossy), is_imprecise=True
            )
            is_worse = other and not (worst and worst.exact.is_as_bad_as(other.exact))
            if other and is_worse and other.found.notes:
                self._imprecise.append(other)
            elif is_worse:
                # Shrinking has left the large values behind, and kept the ratio.
                worst = other
        if worst:
            self._results.append(worst)
            del self._claims[result.id]
        elif exact.tightest:
            reason = "its worst instance gave no exact ratio when it was run afresh"
            self._claims[result.id] = replace(result, status=Status.UNDECIDED, reason=reason)

    def _prove(self, prover: RatioProver) -> None:
        try:
            for at, worst in enumerate(prover.proved([*self._results])):
                self._results[at] = worst
        finally:
            self._notes += prover.notes
            for id, found in prover.failures.items():
                if not (claim := self._claims[id]).status.is_failure:
                    kept = store.keep(found, self._how.store, self._notes.append)
                    self._claims[id] = replace(claim, status=found.status, counterexamples=[kept])

    def _stored(self, results: list[Worst]) -> list[Worst]:
        if not self._how.store:
            return results
        folder, note = self._how.store / "worst", self._notes.append
        return [replace(worst, found=store.keep(worst.found, folder, note)) for worst in results]


def _method(evidence: Evidence) -> str:
    return "tracing" if evidence.is_traced else "climb"


def _meaning(objective: WorstRatio) -> str:
    """What the ratio measures, in words for the report."""
    if objective.notion:
        bins = isinstance(objective.program, Allocator) and objective.program.run.bins
        if bins and (words := bins.ratio(built_in(objective.notion))):
            return words
        return f"the best α with which {objective.notion.id} holds"
    if objective.program.has_steps:
        return "the share of its allowance that the inequality uses"
    return "the inequality's left side over its right side"


def _gate(blank: ClaimResult, counts: list[ClaimResult], results: list[Worst]) -> ClaimResult:
    """The result of the claim itself, which fails if one of the worst instances breaks it."""
    failures = [worst.found for worst in results if worst.found.status is not Status.HOLDS]
    is_open = blank.expected_false and not failures
    return replace(
        blank,
        status=failures[0].status if failures else Status.UNDECIDED if is_open else Status.HOLDS,
        reason="it is expected to be false, but was not refuted" if is_open else None,
        counterexamples=failures[:1],
        examples=sum(result.examples for result in counts),
        informative=sum(result.informative for result in counts),
        undecided=sum(result.undecided for result in counts),
        largest=max(result.largest for result in counts if result.largest),
    )
