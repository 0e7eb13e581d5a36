"""The verdicts on one answer of an allocator."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from fairlemma.domain import Domain
from fairlemma.papers.runs import MISTAKE
from fairlemma.results import ClaimResult, TargetRun
from fairlemma.search.subject import Case, Outcome
from fairlemma.targets import precision
from fairlemma_spec import notions
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import HOLDS, fails
from fairlemma_spec.errors import Mistake
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.bundles import Fractional, Malformed, bundles_in
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import existence, reruns
from fairlemma_spec.notions.catalogue import ON_TWO_RUNS
from fairlemma_spec.oracles.limits import limited_to

RETURNS = ClaimResult("returns", "The allocator returns, without an error.", "it was called")
TERMINATES = ClaimResult("terminates", "Each call ends within the time limit.", "it was called")
IF_EXISTS = ClaimResult(existence.IF_EXISTS, existence.STATEMENT, "it answered")

MALFORMED = "malformed"

_SEARCH_WORK = 5_000


def work_for(case: Case) -> int:
    """What the solver proposes is rare and close to the edge, and so is worth more work."""
    return _SEARCH_WORK * (1 + 40 * case.is_planted)


class Judge:
    def __init__(self, run: TargetRun, claims: Sequence[Claim], domain: Domain) -> None:
        self._run, setting, self._items = run, domain.setting, domain.setting.items
        self._shape = notions.shape_of(setting, run.partial)
        claims = [claim for claim in claims if claim is not self._shape]
        reasons = {claim: _ruled_out(claim, domain) for claim in claims}
        self.pairs = [c for c in claims if c.id in ON_TWO_RUNS and not reasons[c]]
        self._claims = [c for c in claims if c.id not in ON_TWO_RUNS and not reasons[c]]
        self.blanks = [RETURNS, TERMINATES, ClaimResult.blank(self._shape)]
        if setting.is_constrained:
            self.blanks.insert(2, ClaimResult.blank(notions.PARTITION).ruled_out(notions.LEFT_OVER))
        self.blanks += [IF_EXISTS] * (run.if_exists is not None)
        for claim, reason in reasons.items():
            blank = ClaimResult.blank(claim, setting)
            self.blanks.append(blank.ruled_out(reason) if reason else blank)

    def outcome(self, case: Case, answer: Any, *, in_full: bool) -> Outcome:
        found: Any = Outcome(
            case, {TERMINATES.id: HOLDS, RETURNS.id: HOLDS}, {}, results={}, notes={}
        )
        try:
            with nullcontext() if in_full else limited_to(work_for(case)):
                self._fill(found, case.instance, answer)
        except Mistake as mistake:
            found.verdicts[RETURNS.id] = fails("{story}.", story=str(mistake))
            found.kinds[RETURNS.id] = MISTAKE
        except Malformed as error:
            is_mistake = type(error) is Fractional
            id, kind = (RETURNS.id, MISTAKE) if is_mistake else (self._shape.id, MALFORMED)
            found.verdicts[id] = fails("The allocator returns {what}.", what=str(error))
            found.kinds[id] = kind
        return found  # type: ignore[no-any-return]

    def _fill(self, found: Any, instance: Instance, answer: Any) -> None:
        verdicts, results = found.verdicts, found.results
        bundles = self._bundles(instance, answer)
        if bundles is None:
            partial = self._run.partial
            verdict, witness = existence.none_exists(
                instance, self._claims, partial=partial, items=self._items
            )
            verdicts[IF_EXISTS.id] = verdict
            results |= {IF_EXISTS.id: witness} if witness else {}
            return
        allocation = Allocation.of(instance, bundles)
        verdicts |= {} if self._run.if_exists is None else {IF_EXISTS.id: HOLDS}
        shape = verdicts[self._shape.id] = self._shape.check(allocation)
        # Fairness means nothing while two agents hold one good, or a constraint is broken.
        if not (shape or notions.shape_of(instance.setting, True).check(allocation)):
            results[self._shape.id] = allocation
            return
        results[""] = allocation
        for claim in (one for one in self._claims if not one.unmet(instance)):
            verdict = verdicts[claim.id] = claim.told(claim.on(None, allocation))
            is_guess = self._run.numbers == "float" or self._run.adapter == "command"
            if verdict.holds is False and is_guess:
                self._blame(
                    found, claim.id, precision.guessed(claim, allocation, verdict, self._run)
                )

    def _blame(self, found: Any, id: str, loss: precision.Loss | None) -> None:
        if loss:
            found.kinds[id], found.notes[id] = loss.kind, loss.note

    def after_loss(self, outcome: Outcome, loss: precision.Loss) -> Outcome:
        """Blame it for each failure that the same code does not have in exact arithmetic."""
        found = outcome._replace(kinds={**outcome.kinds}, notes={**outcome.notes}, loss=loss.note)
        exact = loss.exact and self.outcome(outcome.case, loss.exact, in_full=False)
        for id in outcome.verdicts:
            if outcome.fails(id, "") and not (exact and exact.fails(id, "")):
                self._blame(found, id, loss)
        return found

    def _bundles(self, instance: Instance, answer: Any) -> list[list[int]] | None:
        if isinstance(answer, dict):
            for key, problem in ("malformed", Malformed), ("unsupported", Fractional):
                if key in answer:
                    raise problem(answer[key])
            answer = answer.get("allocation", answer)
        if self._run.adapter != "command" or (answer is None and self._run.if_exists is not None):
            return answer  # type: ignore[no-any-return]
        return bundles_in(answer, range(instance.n_agents), range(instance.n_goods))


def _ruled_out(claim: Claim, domain: Domain) -> str | None:
    if not set(claim.classes) & set(domain.classes):
        return f"it needs {' or '.join(claim.classes)} valuations"
    for id, name, (low, high) in (
        (reruns.RESOURCE, "goods", domain.goods),
        (reruns.POPULATION, "agents", domain.agents),
    ):
        if claim.id == id and low == high:
            return f"it compares two numbers of {name}, so --{name} must be a range"
    return claim.ruled_out(domain.setting)
