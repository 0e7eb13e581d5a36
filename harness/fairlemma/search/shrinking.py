"""From a failure to the smallest counterexample. Like a shard, any worker may do it.

Hypothesis shrinks first, where it drew the failure. The `Minimiser` then takes small steps in the
domain. That can end in a local minimum, so the smaller sizes are searched afresh, and by proof
where the code allows. Every step keeps the claim and the kind of failure. What is left is run again
in a fresh process, and only then becomes a counterexample.
"""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

from fairlemma.problem.dice import Seeded
from fairlemma.problem.edits import is_matrix
from fairlemma.program.cases import HANG, Case
from fairlemma.program.confirming import confirmed
from fairlemma.results import Counterexample, Shrink, Size, sizes_below
from fairlemma.search.minimise import Minimiser, OutOfBudget, weight
from fairlemma.search.shards import Enough, Found, Shard, draw, score
from fairlemma.search.subject import Subject
from fairlemma.search.tally import Finding

# Past a local minimum: the smaller sizes, searched afresh, and by proof where the code allows.


_PATHS, _FEW_PATHS, _PROVABLE_CELLS = 1000, 100, 24
"""What the proofs for one failure may follow in all, and for a failure too large to prove least."""

_SIZES, _CELLS = 12, 40
"""So many of the least sizes are tried; and below so many values, also the largest."""


class SmallerSizeSearch:
    """Looks for a failure at the sizes below that of one which is known.

    Each size is tried once, from the least up: by a proof if the code allows one, and else by fresh
    draws, with additive values first. The proofs get half of the time. If they clear every smaller
    size, the failure `is_proved_smallest`.
    """

    def __init__(
        self, subject: Subject, claim: str, kind: str, deadline: float, proved: Collection[Size]
    ) -> None:
        self._subject, self._claim, self._kind, self._deadline = subject, claim, kind, deadline
        self._proved, self._tried, self._paths = set(proved), set(proved), 0
        self._proofs_end = (time.monotonic() + deadline) / 2

    def _below(self, case: Case) -> list[Size]:
        """The other sizes with no more agents and no more goods than a case, from the least."""
        sizes = sizes_below([Size.of(case.instance)], self._subject.generator.floor(case))
        return sorted(sizes, key=lambda size: (sum(size), size))[:-1]

    def is_proved_smallest(self, case: Case) -> bool:
        """Whether it is proved that no smaller instance fails."""
        below = self._below(case)
        return self._proved.issuperset(below) and bool(below or sum(Size.of(case.instance)) <= 2)

    def simpler_than(self, case: Case) -> Case | None:
        """A simpler case that fails in the same way, at a size not tried yet; or None."""
        size, below = Size.of(case.instance), self._below(case)
        most = _PATHS if size.cells <= _PROVABLE_CELLS else _FEW_PATHS
        sizes = below if size.cells <= _CELLS else below[:_SIZES]
        if size.cells <= _CELLS and not is_matrix(case.instance):
            # At the same size, an additive instance would be simpler too.
            sizes = [*sizes, size]
        for other_size in sizes:
            if other_size not in self._tried and time.monotonic() < self._deadline:
                self._tried.add(other_size)
                is_rolled = other_size in below[:_SIZES] or sum(other_size) >= sum(size) - 1
                failing = self._failing(other_size, case if is_rolled else None, most)
                found = (other for other in failing if weight(other) < weight(case))
                if simpler := next(found, None):
                    return simpler
        return None

    def _failing(self, size: Size, like: Case | None, most: int) -> Iterator[Case]:
        """Failing cases of one size: from a proof's suspects, and then from fresh draws.

        The proofs may have followed ``most`` paths in all. Cases are drawn only if there is one
        that they are to be ``like``, and not if the size is proved.
        """
        subject, claim = self._subject, self._claim
        seconds = self._proofs_end - time.monotonic()
        if subject.prover and subject.caller and self._paths < most and seconds > 0:
            attempt = subject.prover.attempt(claim, size, most - self._paths, seconds)
            self._paths += _PATHS if attempt.paths is None else attempt.paths
            if attempt.is_proved:
                self._proved.add(size)
                return
            for suspect in attempt.suspects:
                if found := subject.caller.failing(suspect, claim, self._kind, hasty=True):
                    yield found
        cases = subject.generator.rolled(like, size, Seeded(0)) if like else []
        outcomes = subject.objective.evaluate(cases, claim, self._deadline) if cases else []
        yield from sorted(
            (outcome.case for outcome in outcomes if outcome.fails(claim, self._kind)), key=weight
        )


# Shrinking one failure, from the search's findings to a confirmed counterexample.


_HYPOTHESIS_CALLS = 150
"""The calls that Hypothesis's shrinker gets. The domain's steps are cheaper, and go further."""

_SHRINK_CALLS = 30_000
"""The cases that shrinking may try for one failure, if no clock limits it."""

_CAUSE_CELLS = 30
"""The prover is asked for the cause of a counterexample with up to so many values."""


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

    # Each entry is a shrunk case, the finding that it came from, and whether shrinking ended.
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
    """Draw the shard again, this time letting Hypothesis see the failure and shrink it.

    It gives the simplest failing case that it met, or the first finding if none was simpler.
    """
    deadline, best, calls = time.monotonic() + seconds, failure.findings[0].case, 0

    def visit(cases: Sequence[Case]) -> float:
        nonlocal best, calls
        if calls > _HYPOTHESIS_CALLS or time.monotonic() >= deadline:
            raise Enough
        # Until the failure turns up, the scores must be those that steered the first run.
        outcomes = subject.objective.evaluate(cases, failure.claim if calls else None, deadline)
        failing = [seen.case for seen in outcomes if seen.fails(failure.claim, failure.kind)]
        # Calls are counted from the first failure on, so the limit is on shrinking alone.
        calls += bool(calls or failing)
        if failing:
            best = min(best, *failing, key=weight)
            raise Found
        return max(score(outcome, origin.focus) for outcome in outcomes)

    arms = subject.generator.arms()
    draw(arms[origin.arm % len(arms)].strategy(), origin.seed, origin.draws, visit)
    return best
