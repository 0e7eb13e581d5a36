"""From a failure to the smallest counterexample. Like a shard, any worker may do it."""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import count

from fairlemma.program.cases import HANG, Case
from fairlemma.program.confirming import confirmed
from fairlemma.results import Counterexample, Shrink, Size
from fairlemma.search.campaigns.shards import Shard
from fairlemma.search.climbing import score
from fairlemma.search.drawing import Enough, Found, draw
from fairlemma.search.minimise import Minimiser, OutOfBudget, weight
from fairlemma.search.smallest import SmallerSizeSearch
from fairlemma.search.subject import Subject
from fairlemma.search.tally import Finding

_HYPOTHESIS_CALLS = 150
"""The calls that Hypothesis's shrinker gets. The domain's steps are cheaper, and go further."""

_SHRINK_CALLS = 30_000
"""The cases that shrinking may try for one failure, if no clock limits it."""

_CAUSE_CELLS = 30


@dataclass(frozen=True)
class Failure:
    """One way in which one claim failed, and the shard that drew its smallest case."""

    claim: str
    kind: str
    findings: Sequence[Finding]
    origin: Shard | None
    hasty: bool = False
    """Whether some call has hung, so that shrinking cannot afford to wait for every call."""
    is_expected: bool = False
    """An erratum is refuted on every run, and is not worth a second search."""
    proved: Collection[Size] = ()
    """The sizes at which the claim is known to hold."""


def shrink(subject: Subject, failure: Failure, seconds: float) -> Counterexample | None:
    """Shrink a failure and confirm it. None means that no case failed again."""
    deadline, calls, caller = time.monotonic() + seconds, count(), subject.caller
    assert caller
    claim, kind, hasty = failure.claim, failure.kind, failure.hasty or failure.kind == HANG
    is_thorough = not (hasty or failure.is_expected)

    def failing(case: Case) -> Case | None:
        if time.monotonic() >= deadline or (math.isinf(seconds) and next(calls) > _SHRINK_CALLS):
            raise OutOfBudget
        return caller.failing(case, claim, kind, hasty=hasty)

    results: list[tuple[Case, Case, bool]] = []
    for position, (found, _) in enumerate(failure.findings[: 1 if kind == HANG else None]):
        start = found
        if position == 0 and failure.origin and is_thorough:
            start = _by_hypothesis(subject, failure, failure.origin, seconds / 4)
        minimiser = Minimiser(subject.generator, start, failing)
        finished = minimiser.run()
        results.append((minimiser.case, found, finished))
    results.sort(key=lambda result: (weight(result[0]), not result[2]))
    smaller = SmallerSizeSearch(subject, claim, kind, deadline, failure.proved)
    while is_thorough and results[0][2] and (simpler := smaller.simpler_than(results[0][0])):
        minimiser = Minimiser(subject.generator, simpler, failing)
        finished = minimiser.run()
        results.insert(0, (minimiser.case, results[0][1], finished))
    smallest = failure.findings[0].case
    # A suspected hang that ends once it is shrunk and given time may be only a slow call.
    fallbacks = [*results[1:2], (smallest, smallest, False)] if kind != HANG else []
    tried: list[Case] = []
    for case, found, finished in [results[0], *fallbacks]:
        if case not in tried and (counterexample := confirmed(caller, case, claim, kind)):
            counterexample = replace(
                counterexample, shrink=Shrink(*Size.of(found.instance), finished)
            )
            if not (is_thorough and counterexample.claim == claim):
                return counterexample
            if smaller.is_proved_smallest(case):
                counterexample = replace(
                    counterexample, smallest_from=subject.generator.floor(case)
                )
            left = deadline - time.monotonic()
            if subject.prover and Size.of(case.instance).cells <= _CAUSE_CELLS and left > 0:
                return replace(counterexample, cause=subject.prover.cause(case, claim, left))
            return counterexample
        tried.append(case)
    return None


def _by_hypothesis(subject: Subject, failure: Failure, origin: Shard, seconds: float) -> Case:
    """Draw the shard again, this time letting Hypothesis see the failure."""
    deadline, best, calls = time.monotonic() + seconds, failure.findings[0].case, 0

    def visit(cases: Sequence[Case]) -> float:
        nonlocal best, calls
        if calls > _HYPOTHESIS_CALLS or time.monotonic() >= deadline:
            raise Enough
        # Until the failure turns up, the scores must be those that steered the first run.
        outcomes = subject.objective.evaluate(cases, failure.claim if calls else None, deadline)
        failing = [seen.case for seen in outcomes if seen.fails(failure.claim, failure.kind)]
        calls += bool(calls or failing)
        if failing:
            best = min(best, *failing, key=weight)
            raise Found
        return max(score(outcome, origin.focus) for outcome in outcomes)

    arms = subject.generator.arms()
    draw(arms[origin.arm % len(arms)].strategy(), origin.seed, origin.draws, visit)
    return best
