"""One run of one of a paper's algorithms, with whatever went wrong in it written down.

The steps' contracts report to a `Ledger`, which keeps a verdict for each claim. The result goes to
the judge, which asks only whether the algorithm returned, and whether it gave a proper allocation.
A run that is to be shown also has a `Trace`, which copies the state at each step. The *stepper* is
the part of an HTML report that goes through those states.
"""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from fairlemma.program import source_lines
from fairlemma.program.algorithm import Algorithm
from fairlemma.program.answers import (
    Answer,
    Crashed,
    Gave,
    Rejected,
    ResultKeys,
    read_error,
    read_result,
)
from fairlemma.program.cases import MISTAKE
from fairlemma.program.judge import OF_PAPERS, Judgement, Promise, judge
from fairlemma.program.papers.adversary import Adversary
from fairlemma.program.papers.paper import Paper
from fairlemma.results import (
    REFERENCE_PARTITION,
    REFERENCE_RETURNS,
    ClaimResult,
    Clues,
    Counterexample,
    PaperRun,
    Script,
    Status,
    StepView,
)
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ensures import (
    Contract,
    ContractError,
    Entry,
    Ledger,
    StepCall,
    reporting_to,
)
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict, tighter, undecided
from fairlemma_spec.errors import Mistake, NothingSuits, WorkLimitError
from fairlemma_spec.model.allocation import Allocation, Malformed, bundles_in
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import to_json
from fairlemma_spec.places import at, raised
from fairlemma_spec.text import brief

# An algorithm's states as plain data, for reports and for the stepper.


_DEPTH = 4
"""Collections that are nested more deeply than this are shown as short text."""


def view(step: StepCall, instance: Instance) -> StepView:
    """One call of a step as plain data: its name, its summary, and the states before and after."""
    summary = (inspect.getdoc(step.function) or "").partition("\n")[0]
    before, after = (_snapshot(state, instance) for state in (step.before, step.after))
    names: dict[str, str] = {}
    # A state's class may have a dict ``names``, which says what each variable holds.
    for state, data in (step.before, before), (step.after, after):
        if isinstance(given := getattr(type(state), "names", None), dict):
            names |= {key: kind for key, kind in given.items() if key in (data or ())}
    return StepView(step.function.__name__, summary, before, after or {}, names)


def _snapshot(state: Any, instance: Instance) -> dict[str, Any] | None:
    """The bundles and the variables of a state; None for the instance with which a run starts."""
    if state is None or isinstance(state, Instance):
        return None
    variables = _variables(state)
    held = getattr(state, "bundles", state if variables is None else variables.get("bundles"))
    data: dict[str, Any] = {}
    with suppress(Malformed):
        if not isinstance(held, Iterator):
            agents, goods = range(instance.n_agents), range(instance.n_goods)
            data["bundles"] = [*map(sorted, bundles_in(held, agents, goods))]
    if variables is None:
        variables = {} if data else {"state": state}
    for key, value in variables.items():
        is_given = isinstance(value, Instance) or callable(value) or value is instance.valuations
        if not (is_given or key.startswith("_") or key in data):
            data["bundles held" if key == "bundles" else key] = _plain(value)
    return data


def _variables(state: Any) -> Mapping[str, Any] | None:
    """A state's variables by name; None if it has no named parts, as a list of bundles has none."""
    if callable(getattr(state, "variables", None)):
        return state.variables()  # type: ignore[no-any-return]
    if dataclasses.is_dataclass(state):
        return {field.name: getattr(state, field.name) for field in dataclasses.fields(state)}
    if hasattr(state, "_asdict"):
        return state._asdict()  # type: ignore[no-any-return]
    if isinstance(state, Mapping) and all(isinstance(key, str) for key in state):
        return state
    return getattr(state, "__dict__", None)


def _plain(value: Any, depth: int = 0) -> Any:
    """A value in a form that JSON can hold. What has no such form becomes short text."""
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Fraction):
        return to_json(value)
    if isinstance(value, Mapping) and depth < _DEPTH:
        return {str(key): _plain(part, depth + 1) for key, part in value.items()}
    if isinstance(value, set | frozenset):
        with suppress(TypeError):
            value = sorted(value)
    if isinstance(value, list | tuple | range | set | frozenset) and depth < _DEPTH:
        return [_plain(part, depth + 1) for part in value]
    return brief(value, 60)


class Trace:
    """Each step of a run with its verdicts, for as many steps as a page of a few megabytes holds.

    States are copied as they come, since an algorithm may go on to change them.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._limit = min(600, 2 + 400_000 // (instance.n_goods + 3 * instance.n_agents))
        self._steps: list[tuple[StepView, dict[Claim, Verdict]]] = []
        self._last: object = self
        """The state after the last step that was recorded. At first it is something that no step
        gives."""
        self._cut_short = False
        self.failures: dict[Claim, StepView] = {}
        """For each claim that has failed, the step at which it did."""

    def __call__(self, claim: Claim, step: StepCall, verdict: Verdict) -> None:
        """Record a verdict. The ledger calls this for each claim that it checks."""
        if verdict.holds is False:
            self.failures[claim] = view(step, self._instance)
        # A loop's or a rule's contracts speak of the state that its last step left.
        if self._last is not step.after:
            if len(self._steps) >= self._limit and verdict.holds is not False:
                self._cut_short = True
                return
            self._last = step.after
            self._steps.append((view(step, self._instance), {}))
        verdicts = self._steps[-1][1]
        if claim not in verdicts or not verdict.holds or tighter(verdict, verdicts[claim]):
            verdicts[claim] = verdict

    def frames(self) -> dict[str, Any] | None:
        """Each step's state, and for each claim checked there its id, status and sentence."""
        steps = [
            {
                "name": seen.name,
                "description": seen.description,
                "state": seen.after,
                "names": seen.names,
                "contracts": [self._contract(*verdict) for verdict in verdicts.items()],
            }
            for seen, verdicts in self._steps
        ]
        return {"steps": steps, "cut_short": self._cut_short} if steps else None

    def _contract(self, claim: Claim, verdict: Verdict) -> dict[str, str]:
        status = {
            True: "holds" if verdict.informative else "vacuous",
            False: "refuted" if claim.expected_false else "violated",
            None: "undecided",
        }[verdict.holds]
        witness = claim.told(verdict).witness if status != "vacuous" else None
        text = witness.describe(self._instance) if witness else claim.statement
        return {"id": claim.id, "status": status, "text": text}


# The run itself.


RETURNS = ClaimResult(
    REFERENCE_RETURNS,
    "Each algorithm returns, without an error and in time.",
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
    """A ledger for one run, which checks no claim on the None of an ``if_exists`` algorithm."""
    ledger = Ledger(instance, wanted, strict=strict)
    if algorithm.if_exists and (contract := Contract.of(algorithm.function)):
        ledger.may_decline = contract.function
    return ledger


def _on_bundles(claim: Claim, found: Allocation) -> Verdict:
    return claim.on(found.instance, found.lists())


def promise_of(algorithm: Algorithm) -> Promise:
    """What the judge holds an algorithm's result to.

    It lists no claims, since those are judged at the steps. But an answer of None says that no
    allocation meets the algorithm's postconditions, so they are restated as claims on an
    allocation.
    """
    contract = Contract.of(algorithm.function)
    postconditions = [
        replace(claim, check=partial(_on_bundles, claim), relates_two_states=False)
        for claim in (contract.after if contract and algorithm.if_exists else ())
        if not claim.expected_false
    ]
    return Promise(
        items=algorithm.domain.setting.items,
        partial=algorithm.partial,
        if_exists=postconditions if algorithm.if_exists else None,
        ids=OF_PAPERS,
        who=algorithm.name,
    )


def answer_of(algorithm: Algorithm, error: BaseException) -> Answer:
    """An error as an answer. A broken contract or a work limit never counts as a rejection."""
    if isinstance(error, Mistake):
        return Crashed(MISTAKE, f"has a mistake: {error}")
    if isinstance(error, NothingSuits):
        return Rejected("as no allocation was found to suit")
    is_ours = isinstance(error, ContractError | WorkLimitError)
    return read_error(error, () if is_ours else algorithm.rejects)


class Run:
    """Making one runs the algorithm, with the ``wanted`` claims checked at its steps.

    It never raises for a fault of the algorithm. `verdicts` says what became of each claim, and
    `write_up` makes a counterexample of one.

    A ``strict`` run ends at the first claim that fails. A ``traced`` one keeps a `Trace`. One that
    ``skims`` does not watch the steps that have no wanted claim.
    """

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
        self.ledger.known, self.ledger.skims = paper.known, skims
        self.trace = self.ledger.on_verdict = Trace(instance) if traced else None
        self.error: BaseException | None = None
        answer = self._answer()
        self.bundles = answer.bundles if isinstance(answer, Gave) else None
        # A run that a claim or the work limit has ended gave no answer.
        is_cut_short = isinstance(self.error, ContractError | WorkLimitError)
        # Judging may call the author's claims, and any steps that they call are no part of the run.
        self.ledger.is_on = False
        with reporting_to(self.ledger):
            judged = (
                Judgement() if is_cut_short else judge(promise_of(self.algorithm), instance, answer)
            )
        self.rejected, self._others = judged.rejected, judged.others
        self.faults = {
            id: (judged.kinds.get(id, ""), verdict)
            for id, verdict in judged.verdicts.items()
            if verdict.holds is False
        }
        """What went wrong that no claim of the paper's is about, with its kind, by its id."""

    def _answer(self) -> Answer:
        """Call the algorithm and read its result. Any error is also kept in `error`."""
        algorithm, n, m = self.algorithm, self.instance.n_agents, self.instance.n_goods
        try:
            with reporting_to(self.ledger):
                result = algorithm.function(self.instance, self.adversary, **self.arguments)
                answer = read_result(
                    result, ResultKeys(range(n), range(m)), may_decline=algorithm.if_exists
                )
        except (Exception, SystemExit) as error:
            self.error = error
        # The algorithm may have caught a mistake, and that does not mend it.
        self.error = self.ledger.mistake or self.error
        if self.error is None:
            return answer
        failure = answer_of(algorithm, self.error)
        if (
            isinstance(self.error, Mistake)
            and isinstance(failure, Crashed)
            and not self.ledger.mistake
        ):
            return failure._replace(story=at(failure.story, raised(self.error)[1]))
        return failure

    def verdicts(self) -> dict[str, Verdict]:
        """By id, the verdicts on the claims that were checked, and on any `faults`.

        If the work limit ended the run, the wanted claims that it did not reach are undecided.
        """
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
            bundles = self._others[id].lists() if id in self._others else self.bundles
            function = self.algorithm.function
            frames = source_lines.frames(self.error, function) if self.error else ()
            clues = Clues(frames=frames, definition=source_lines.definition(function))
            blank = Counterexample(id, status, instance, bundles, "", run, statement, clues=clues)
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
    """A claim's entry in a ledger as a counterexample, or as its tightest example if it held.

    ``step`` is a view that was taken during the run. Without one, the states are shown as the run
    has left them.
    """
    entry = ledger.entries.get(claim) or Entry(None)
    step = step or (entry.step and view(entry.step, ledger.instance))
    status = Status.REFUTED if claim.expected_false else Status.VIOLATED
    clues = None
    if entry.step and entry.verdict.holds is False and not claim.expected_false:
        clues = Clues(definition=source_lines.definition(entry.step.function))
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
        clues=clues,
    ).witnessed(claim.told(entry.outcome))
