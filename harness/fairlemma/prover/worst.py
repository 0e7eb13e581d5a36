"""What follows the search for a worst ratio."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from fairlemma.certificates.draft import Draft
from fairlemma.files import store
from fairlemma.options import Progress, Proving
from fairlemma.program.allocators.program import Allocator
from fairlemma.prover.ratios import RatioProver
from fairlemma.prover.theorems import of_ratio
from fairlemma.results import INTERRUPTED, ClaimResult, Report, Status
from fairlemma.results.worst import Worst
from fairlemma.search.campaigns.campaign import Campaign
from fairlemma.search.tally import Evidence
from fairlemma.search.worst.objective import WorstRatio
from fairlemma.search.worst.polishing import polished
from fairlemma_spec.notions import definition_of


class Conclusion:
    """From a search to its report: each worst instance is shrunk, perhaps proved, and stored."""

    def __init__(self, objective: WorstRatio, campaign: Campaign, progress: Progress) -> None:
        self._objective, self._campaign, self._progress = objective, campaign, progress
        self._how, self._search = campaign.settings, campaign.run(progress)
        self._claims = {one.id: one for one in self._search.claims}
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
        is_sound = not any(one.id != self._objective.claim for one in report.failures)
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
            results=results,
            imprecise=imprecise,
            is_to_be_proved=bool(prover),
        )

    def _shrink(self, n: int, result: ClaimResult) -> None:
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
        folder = self._how.store
        try:
            for at, worst in enumerate(prover.proved([*self._results])):
                self._results[at] = worst
        finally:
            self._notes += prover.notes
            for id, found in prover.failures.items():
                if not (claim := self._claims[id]).status.is_failure:
                    kept = store.keep(found, folder, self._notes.append) if folder else found
                    self._claims[id] = replace(claim, status=found.status, counterexamples=[kept])

    def _stored(self, results: list[Worst]) -> list[Worst]:
        if not self._how.store:
            return results
        folder, note = self._how.store / "worst", self._notes.append
        return [replace(one, found=store.keep(one.found, folder, note)) for one in results]


def _method(evidence: Evidence) -> str:
    return "tracing" if evidence.is_traced else "climb"


def _meaning(objective: WorstRatio) -> str:
    if objective.notion:
        bins = isinstance(objective.program, Allocator) and objective.program.run.bins
        if bins and (words := bins.ratio(definition_of(objective.notion))):
            return words
        return f"the best α with which {objective.notion} holds"
    if objective.program.has_steps:
        return "the share of its allowance that the inequality uses"
    return "the inequality's left side over its right side"


def _gate(blank: ClaimResult, counts: list[ClaimResult], results: list[Worst]) -> ClaimResult:
    """The claim itself, which the worst instances settle."""
    failures = [one.found for one in results if one.found.status is not Status.HOLDS]
    is_open = blank.expected_false and not failures
    return replace(
        blank,
        status=failures[0].status if failures else Status.UNDECIDED if is_open else Status.HOLDS,
        reason="it is expected to be false, but was not refuted" if is_open else None,
        counterexamples=failures[:1],
        examples=sum(one.examples for one in counts),
        informative=sum(one.informative for one in counts),
        undecided=sum(one.undecided for one in counts),
        largest=max(one.largest for one in counts if one.largest),
    )
