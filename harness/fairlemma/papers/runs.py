"""One run of one of a paper's algorithms, with whatever went wrong in it written down."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from fairlemma.papers.adversary import Adversary
from fairlemma.papers.paper import Algorithm, Paper
from fairlemma.papers.views import Trace, view
from fairlemma.results import (
    REFERENCE_PARTITION,
    REFERENCE_RETURNS,
    ClaimResult,
    Counterexample,
    PaperRun,
    Script,
    Status,
    StepView,
)
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ensures import Contract, ContractError, reporting_to
from fairlemma_spec.contracts.ledger import Entry, Ledger
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict, fails, undecided
from fairlemma_spec.errors import Mistake, WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.bundles import Fractional, Malformed, bundles_in
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions.existence import none_exists
from fairlemma_spec.places import raised

MISTAKE = "mistake"
"""The kind of failure that lies in how the code under test is written down for us."""

RETURNS = ClaimResult(
    REFERENCE_RETURNS,
    "The reference implementations return, without an error.",
    only_on_failure=True,
)
DIVIDES = ClaimResult(
    REFERENCE_PARTITION,
    "No good is in two bundles; and each is in one, unless the algorithm says partial=True. Under "
    "constraints the result is feasible, and it is None only if no allocation meets its claims.",
    only_on_failure=True,
)


def ledger_for(
    algorithm: Algorithm, instance: Instance, wanted: Collection[Claim] | None, *, strict: bool
) -> Ledger:
    ledger = Ledger(instance, wanted, strict=strict)
    if algorithm.if_exists and (contract := Contract.of(algorithm.function)):
        ledger.may_decline = contract.function
    return ledger


def _on_bundles(claim: Claim, found: Allocation) -> Verdict:
    return claim.on(found.instance, found.lists())


class Run:
    def __init__(
        self,
        paper: Paper,
        algorithm: str,
        instance: Instance,
        wanted: Collection[Claim],
        parameters: Mapping[str, Any],
        script: Script,
        *,
        strict: bool = False,
        traced: bool = False,
        skims: bool = False,
    ) -> None:
        self.paper, self.algorithm = paper, paper.algorithm(algorithm)
        self.instance = instance = self.algorithm.domain.posed(instance)
        self.arguments = self.algorithm.arguments(parameters)
        self.adversary = Adversary(script, instance.n_goods)
        self.ledger = ledger_for(self.algorithm, instance, wanted, strict=strict)
        self.rejected: str | None = None
        self.ledger.known, self.ledger.skims = paper.known, skims
        self.trace = self.ledger.on_verdict = Trace(instance) if traced else None
        self.bundles: list[list[int]] | None = None
        self.error: BaseException | None = None
        self.faults: dict[str, tuple[str, Verdict]] = {}
        """What went wrong that no claim of the paper's is about, with its kind, by its id."""
        self._go()

    def _go(self) -> None:
        name, instance = self.algorithm.name, self.instance
        try:
            with reporting_to(self.ledger):
                result = self.algorithm.function(instance, self.adversary, **self.arguments)
                if result is None and self.algorithm.if_exists:
                    self._hold_to_none()
                else:
                    self._take(
                        bundles_in(result, range(instance.n_agents), range(instance.n_goods))
                    )
        except (Exception, SystemExit) as error:
            self.error = error
        # The algorithm may have caught a mistake, and that does not mend it.
        problem = self.error = self.ledger.mistake or self.error
        if problem and self.algorithm.is_rejection(problem):
            self.rejected = f"with {type(problem).__name__}"
        elif isinstance(problem, Malformed):
            id, kind = (RETURNS.id, MISTAKE) if type(problem) is Fractional else (DIVIDES.id, "")
            self._fault(id, kind, f"{name} returns {problem}.")
        elif problem and not isinstance(problem, ContractError | WorkLimitError):
            message, place = raised(problem)
            where = f", in {place}" * bool(place)
            if isinstance(problem, Mistake):
                is_located = problem is self.ledger.mistake
                self._fault(RETURNS.id, MISTAKE, f"In {name}, {problem}{where * (not is_located)}.")
            else:
                self._fault(RETURNS.id, type(problem).__name__, f"{name} raises {message}{where}.")

    def _take(self, bundles: list[list[int]]) -> None:
        self.bundles = [*map(sorted, bundles)]
        if not (verdict := self.algorithm.divides(self.instance, bundles)):
            self.faults[DIVIDES.id] = "", verdict

    def _hold_to_none(self) -> None:
        self.ledger.is_on = False
        claims = [
            replace(claim, check=partial(_on_bundles, claim), relates_two_states=False)
            for claim in self.algorithm.promises
        ]
        may_leave, items = self.algorithm.partial, self.algorithm.domain.setting.items
        verdict, found = none_exists(self.instance, claims, partial=may_leave, items=items)
        if found:
            self.bundles, self.faults[DIVIDES.id] = found.lists(), ("none", verdict)

    def _fault(self, id: str, kind: str, sentence: str) -> None:
        self.faults[id] = kind, fails("{sentence}", sentence=sentence)

    def verdicts(self) -> dict[str, Verdict]:
        entries = self.ledger.entries.items() if not self.rejected else ()
        verdicts = {claim.id: entry.outcome for claim, entry in entries if entry.checks}
        if isinstance(self.error, WorkLimitError):
            for claim in self.paper.claims_of[self.algorithm.name]:
                if claim in (self.ledger.wanted or ()) and not claim.unmet(self.instance):
                    verdicts.setdefault(claim.id, undecided("The work limit was reached."))
        return verdicts | {id: verdict for id, (_, verdict) in self.faults.items()}

    def write_up(self, id: str) -> Counterexample:
        """The run as seen by one claim, at its failing or tightest step."""
        name, instance = self.algorithm.name, self.instance
        run = PaperRun(name, self.arguments, self.adversary.tapes, self.paper.name)
        if id in self.faults:
            status, statement = (
                (Status.CRASHED, "") if id == RETURNS.id else (Status.VIOLATED, DIVIDES.statement)
            )
            blank = Counterexample(id, status, instance, self.bundles, "", run, statement)
            return blank.witnessed(self.faults[id][1])
        claim = self.paper.claims[id]
        return write_up(
            claim, self.ledger, run, self.trace.failures.get(claim) if self.trace else None
        )

    def results(self, claims: Iterable[Claim]) -> list[ClaimResult]:
        """What became of each claim on this one instance."""
        results, verdicts = [], self.verdicts()
        for claim in claims:
            blank = ClaimResult.blank(claim, self.instance.setting)
            verdict = verdicts.get(claim.id, TRIVIAL)
            if reason := claim.unmet(self.instance):
                results.append(blank.ruled_out(reason))
            elif verdict.holds is False:
                results.append(blank.on_one_instance(verdict, self.write_up(claim.id)))
            else:
                plain = Counterexample(claim.id, Status.HOLDS, self.instance, None, "")
                result = blank.on_one_instance(claim.told(verdict), plain)
                results.append(result if claim.id in verdicts else replace(result, examples=0))
        faulted = (blank for blank in (RETURNS, DIVIDES) if blank.id in self.faults)
        return results + [
            blank.on_one_instance(verdicts[blank.id], self.write_up(blank.id)) for blank in faulted
        ]


def write_up(
    claim: Claim, ledger: Ledger, run: PaperRun, step: StepView | None = None
) -> Counterexample:
    entry = ledger.entries.get(claim) or Entry(None)
    step = step or (entry.step and view(entry.step, ledger.instance))
    status = Status.REFUTED if claim.expected_false else Status.VIOLATED
    return Counterexample(
        claim.id,
        Status.HOLDS if entry.verdict.holds else status,
        ledger.instance,
        step.after.get("bundles") if step else None,
        "",
        run,
        claim.statement_in(ledger.instance.setting),
        step=step,
        notes=[claim.erratum] if claim.erratum else [],
    ).witnessed(claim.told(entry.outcome))
