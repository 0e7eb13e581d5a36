"""The record of what the contracts found in one run."""

from __future__ import annotations

from collections.abc import Callable, Collection, Container
from dataclasses import dataclass
from typing import Any, NamedTuple

from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict, tighter
from fairlemma_spec.contracts.watch import Watch
from fairlemma_spec.errors import Mistake
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.valuations.queries import uncounted


class StepCall(NamedTuple):
    """A call of a contracted function. For a precondition, ``before`` is None."""

    function: Any
    before: Any
    after: Any


@dataclass(slots=True)
class Entry:
    """What is known of one claim: its first failure, or else its tightest check."""

    not_applicable: str | None
    checks: int = 0
    verdict: Verdict = TRIVIAL
    step: StepCall | None = None
    undecided: Verdict | None = None

    @property
    def outcome(self) -> Verdict:
        """A failure; or else an open question; or else the tightest check."""
        return self.undecided if self.verdict.holds and self.undecided is not None else self.verdict


class Ledger:
    """Checks the wanted claims as they fall due; with None, all that are expected to be true.

    A strict ledger fails the contract at once. A lenient one notes the failure and lets the run
    go on, so that one claim does not hide another; but a broken algorithm may never stop, so its
    patience is bounded.
    """

    def __init__(
        self, instance: Instance, wanted: Collection[Claim] | None, *, strict: bool
    ) -> None:
        self.instance, self.wanted = instance, None if wanted is None else frozenset(wanted)
        self.entries: dict[Claim, Entry] = {}
        self.first_violation: Claim | None = None
        self.is_on = wanted is None or bool(wanted)
        """Off inside a claim, so that a step that a claim calls is not part of the run."""
        self.known: Container[Claim] | None = None
        """The claims that a report can show. Any other would be checked by nobody."""
        self.mistake: Mistake | None = None
        self.may_decline: object = None
        """The function whose answer of None means "none exists", and is no state to check."""
        self.watch = Watch()
        self.skims = False
        """Whether a step with no wanted claim goes unwatched. Other runs must then watch it."""
        self.reached: set[str] = set()
        """The names of the steps that were called."""
        self.on_verdict: Callable[[Claim, StepCall, Verdict], None] | None = None
        self._patience = 0 if strict else 500 + 10 * instance.n_agents * instance.n_goods

    def skips(self, claims: Collection[Claim]) -> bool:
        """Once a claim has failed, every step counts against the patience."""
        if not self.skims or self.first_violation or self.wanted is None:
            return False
        return self.wanted.isdisjoint(claims)

    def allows(self, claims: Collection[Claim], step: StepCall) -> bool:
        """Check the claims on a step, and say whether the run may go on."""
        if step.after is None and step.function is self.may_decline:
            return True
        self.is_on = False
        self.reached.add(step.function.__name__)
        try:
            return uncounted(self._check_all, claims, step)
        except Mistake as mistake:
            # Once a claim has failed, the others need not be able to read the state.
            if self.first_violation:
                return False
            self.mistake = mistake
            raise
        finally:
            self.is_on = True

    def _check_all(self, claims: Collection[Claim], step: StepCall) -> bool:
        for claim in claims:
            if not claim.expected_false if self.wanted is None else claim in self.wanted:
                self._check(claim, step)
            else:
                self.refuse_unknown([claim], step)
            if self.first_violation:
                self._patience -= 1
                if self._patience < 0:
                    return False
        return True

    def refuse_unknown(self, claims: Collection[Claim], step: StepCall) -> None:
        for claim in claims:
            if self.known is not None and claim not in self.known:
                raise Mistake(
                    f"the claim {claim.id} on {step.function.__name__} is made while the "
                    "algorithm runs; write it and its step at the top level of the paper"
                )

    def _check(self, claim: Claim, step: StepCall) -> None:
        entry = self.entries.get(claim)
        if entry is None:
            entry = self.entries[claim] = Entry(claim.unmet(self.instance))
        if entry.not_applicable or entry.verdict.holds is False:
            return
        verdict = claim.on(step.before, step.after)
        entry.checks += 1
        if verdict.holds is None:
            entry.undecided = verdict
        elif not verdict.holds or entry.step is None or tighter(verdict, entry.verdict):
            entry.verdict, entry.step = verdict, step
            if not (verdict.holds or claim.expected_false or self.first_violation):
                self.first_violation = claim
        if self.on_verdict:
            self.on_verdict(claim, step, verdict)
