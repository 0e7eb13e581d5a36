"""How far a paper's parameter can go before one of its claims fails.

A counterexample at one value mostly has a neighbour at the next, which the solver finds in a
moment. So those close in on the edge, and whole searches are spent only on the value that is left.

For example, with alpha in 0.7..0.8, a search at 0.8 finds a counterexample. The solver *carries it
over* to lower values, by bisection, until that stops working near some value such as 3/4. A whole
search is then made at the simplest fraction there. If it breaks nothing, the edge is found. If it
does, its counterexample is carried further down in the same way.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from fairlemma.files import store
from fairlemma.options import Progress, Search
from fairlemma.program.cases import Case
from fairlemma.results import ClaimResult, Counterexample, Report
from fairlemma.results.worst import Threshold
from fairlemma.search.campaign import Campaign
from fairlemma.search.shrinking import Failure, shrink
from fairlemma.search.solver import Allowance
from fairlemma.search.subject import Subject
from fairlemma.search.tally import Finding
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import exact, simplest_between
from fairlemma_spec.text import brief

_STEPS = 1000
"""The value that holds and the one that fails end up closer than the range over this."""
_WALKS, _WALK_STEPS = 4, 10
"""The solver's walks that try to carry a failure over to another value, and the steps of each."""


class Range(NamedTuple):
    parameter: str
    low: Fraction
    high: Fraction

    @classmethod
    def of(cls, parameter: str, given: object) -> Range | None:
        """From ``"LOW..HIGH"`` or a pair; None for a single value."""
        ends = given.split("..") if isinstance(given, str) else given
        if not (isinstance(ends, list | tuple) and len(ends) > 1):
            return None
        try:
            low, high = (Fraction(exact(end)) for end in ends)
        except ValueError:
            low = high = Fraction()
        if low >= high:
            raise InputError(
                f"{parameter} must run from low to high, as in 0.7..0.8, not {brief(given)}"
            )
        return cls(parameter, low, high)


class _Breach(NamedTuple):
    """A value of the parameter at which a claim fails, with the case and the kind of failure."""

    value: Fraction
    claim: ClaimResult
    case: Case
    kind: str


class ThresholdSearch:
    """Closes in on the value of a parameter at which a paper's claims begin to fail. Call `run`.

    It keeps one value at which a search broke nothing, and one with a counterexample. Only the
    second is certain.
    """

    def __init__(
        self,
        subject_at: Callable[[Fraction | None], Subject],
        span: Range,
        how: Search,
        progress: Progress,
    ) -> None:
        """``subject_at`` gives the paper with the parameter fixed, or with None left free."""
        self._subject_at, self._span, self._how, self._progress = subject_at, span, how, progress
        self._started, self._step = time.monotonic(), (span.high - span.low) / _STEPS
        self._examples = 0
        self._free = subject_at(None)

    def run(self) -> Report:
        with closing(self._free):
            return self._found()

    def _found(self) -> Report:
        """Find an end of the range that fails, and close in from there towards the other end.

        ``safe`` is that other end at first, and later the nearest value at which a whole search
        broke nothing. It may lie on either side of the breach.
        """
        safe, value = self._span.low, self._span.high
        report, breach = self._searched(value, 1 / 3)
        if not (breach or report.interrupted):
            # It may be a parameter that has to be large enough.
            upper, safe, value = report, value, safe
            report, breach = self._searched(value, 1 / 2)
            if not breach:
                return self._report(replace(upper, interrupted=report.interrupted), safe, None)
        held: Report | None = None
        is_bisecting = False
        while breach and breach.value != safe and not report.interrupted:
            try:
                value, breach = self._closed_in(safe, breach)
            except KeyboardInterrupt:
                report = replace(report, interrupted=True)
                break
            if held and abs(breach.value - safe) <= self._step:
                break
            # Where that value has failed before, the failures do not carry over well.
            if is_bisecting and abs(gap := value - safe) > self._step:
                value = simplest_between(safe + gap * 2 / 5, safe + gap * 3 / 5)
            report, nearer = self._searched(value, 1 / 4 if is_bisecting else 2 / 3)
            is_bisecting, breach = nearer is not None, nearer or breach
            if not (nearer or report.interrupted):
                held, safe = report, value
        if held is None or (breach and breach.value == safe):
            return self._report(report, None, breach)
        return self._report(replace(held, interrupted=report.interrupted), safe, breach)

    def _searched(self, value: Fraction, share: float) -> tuple[Report, _Breach | None]:
        """Make a whole search at one value, and give its report and its first failure, if any.

        It gets a share of the time that is left, but at least a quarter of the whole budget, since
        a shorter search would mean nothing.
        """
        how, name = self._how, self._span.parameter
        left = (how.budget or 0) - (time.monotonic() - self._started)
        budget = how.budget and max(share * left, how.budget / 4)
        once = replace(how, budget=budget, fail_fast=True, shrink=False, store=None)
        campaign = Campaign(self._subject_at(value), once)
        report = campaign.run(lambda text, done: self._progress(f"{name} = {value}: {text}", done))
        self._examples += report.examples
        for claim in report.failures:
            for kind, (finding, *_) in campaign.tally.of(claim.id).findings.items():
                return report, _Breach(value, claim, self._with(finding.case, value), kind)
        return report, None

    def _closed_in(self, safe: Fraction, breach: _Breach) -> tuple[Fraction, _Breach]:
        """The value to search next, and the nearest failure that follows from a known one."""
        # This is the nearest value to which the failure did not carry over. Unlike at a safe value,
        # no whole search has been made there.
        soft = safe
        while abs(gap := breach.value - soft) > self._step / 2:
            value = simplest_between(soft + gap / 3, soft + 2 * gap / 3)
            if nearer := self._carried_over(breach, value):
                breach = nearer
            else:
                soft = value
        # The interval is widened a little towards the safe side, so that it can hold a simple
        # fraction that lies just behind the soft value.
        back = soft - self._step / 2 * (1 if gap > 0 else -1)
        back = max(back, safe) if gap > 0 else min(back, safe)
        return simplest_between(back, breach.value - gap / 100), breach

    def _with(self, case: Case, value: Fraction) -> Case:
        parameters = {**case.parameters, self._span.parameter: value}
        return replace(case, parameters=parameters, is_planted=True)

    def _carried_over(self, breach: _Breach, value: Fraction) -> _Breach | None:
        """The same failure at another value: on the same case, or on one that the solver finds."""
        subject, id = self._free, breach.claim.id
        start = self._with(breach.case, value)
        for walk in range(_WALKS + 1):
            allowance = Allowance(walk, _WALK_STEPS, 0, math.inf, breach.case.parameters)
            cases = subject.generator.solve(start, id, allowance).cases if walk else [start]
            for outcome in subject.objective.evaluate(cases, id) if cases else ():
                if outcome.fails(id, breach.kind):
                    return breach._replace(value=value, case=outcome.case)
        return None

    def _report(self, report: Report, holds: Fraction | None, breach: _Breach | None) -> Report:
        notes = [*report.notes]
        found = breach and self._shrunk(breach)
        if found and self._how.store:
            found = store.keep(found, self._how.store / "worst", notes.append)
        whole = replace(
            report,
            command="worst",
            examples=self._examples,
            seconds=time.monotonic() - self._started,
            notes=notes,
        )
        span, breaks = (self._span.low, self._span.high), breach and breach.value
        result = Threshold(self._span.parameter, span, holds, breaks, found)
        return replace(whole, threshold=result, notes=[*notes, result.verdict])

    def _shrunk(self, breach: _Breach) -> Counterexample | None:
        failure = Failure(breach.claim.id, breach.kind, [Finding(breach.case)], None)
        seconds = (self._how.budget or math.inf) / 4 if self._how.shrink else 0
        with closing(self._subject_at(breach.value)) as subject:
            return shrink(subject, failure, seconds)
