"""From a search's evidence to each claim's status, and to the notes of its report.

A status covers only what was judged. The first of these that applies decides it:

- A failure that was confirmed in a fresh process gives the status of its counterexample.
- A failure that did not repeat leaves the claim undecided. So do calls that grew too slow for the
  sizes asked for, and a search in which nearly all the draws were rejected.
- With an informative example the claim holds, unless it was expected to be false.
- With none it is vacuous, or undecided if a work limit was in the way.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from fairlemma.program.caller import Program
from fairlemma.program.cases import HANG, IMPRECISE
from fairlemma.program.confirming import suspicion
from fairlemma.results import ClaimResult, Counterexample, Size, Status, frontier
from fairlemma.running.runner import Clock
from fairlemma.search.subject import Subject
from fairlemma.search.tally import REJECTED, Evidence, Tally

Found = Mapping[tuple[str, str], Counterexample | None]
"""By claim and kind, what came of shrinking a failure and running it afresh."""


_ENOUGH_EXAMPLES = 1000
FEWEST_EXAMPLES, _FEWEST_SECONDS = 10, 0.9
"""A search with 1,000 examples is conclusive. Slow code needs only these examples and seconds."""


def shortfall(clock: Clock, budget: float | None, examples: int) -> str | None:
    """If time has ended a search before it had enough evidence, a note that says so."""
    if not budget:
        return None
    if clock.stretches and clock.used < 1 / 2:
        why = "The machine was so busy that the search did under half of its work"
        needed = budget / clock.share
    elif examples >= _ENOUGH_EXAMPLES or (
        examples >= FEWEST_EXAMPLES and clock.had >= _FEWEST_SECONDS
    ):
        return None
    else:
        why = (
            f"Time ran out before the search had {_ENOUGH_EXAMPLES:,} examples, or "
            f"{FEWEST_EXAMPLES} in a second of the processor's time"
        )
        needed = max(3 / clock.share, 2 * clock.spent * FEWEST_EXAMPLES / max(examples, 1))
    return f"{why}, so it is inconclusive. About --budget {math.ceil(needed)} would do."


def rank(kind: str) -> int:
    """1 for a failure through rounding or overflow, and 0 for any other.

    Of one claim's kinds of failure, only those of the lowest rank are worth reporting.
    """
    return kind in IMPRECISE


def reach(tally: Tally) -> list[Size]:
    """The largest sizes that were judged, if some call was left out as too slow."""
    judged = frontier(tally.judged)
    beyond = (size for size in tally.unreached if not any(other.covers(size) for other in judged))
    return judged if tally.stopped or any(beyond) else []


def unreached_steps(results: Iterable[ClaimResult], tally: Tally, subject: Subject) -> list[str]:
    """A note on the steps that never ran, though a claim on them holds by way of other steps."""
    held = {result.id for result in results if result.status is Status.HOLDS}
    steps = subject.program.steps() if subject.program else {}
    if not (missed := [s for s, ids in steps.items() if s not in tally.steps and held & {*ids}]):
        return []
    return [f"No example reached these steps, so nothing is shown of them: {', '.join(missed)}."]


def rejections(tally: Tally) -> list[str]:
    causes = "; ".join(f"{count:,} {cause}" for cause, count in tally.rejected.most_common(3))
    return [f"Rejected, and not counted: {causes}."] if causes else []


def fallback(tally: Tally, subject: Subject) -> list[str]:
    """A note on code that the solver could not trace, if that is worth saying.

    Where the solver is the point, as in `worst`, any obstacle is named. Other searches mention one
    only if it stopped the solver altogether.
    """
    why = tally.untraced or subject.generator.untraceable
    if why and not tally.traced and (subject.objective.foci or tally.blind):
        return [f"The code cannot be traced, so the search only climbed: {why}."]
    if why and subject.objective.foci:
        return [f"Part of the code cannot be traced, and the solver held its values fixed: {why}."]
    return []


def concluded(
    blanks: Iterable[ClaimResult], tally: Tally, found: Found, subject: Subject
) -> Iterator[ClaimResult]:
    """Fill in each claim's blank result. One that is shown only on failure may be left out."""
    for blank in blanks:
        if blank.status is Status.NOT_APPLICABLE:
            yield blank
            continue
        evidence = tally.of(blank.id)
        kinds = sorted(evidence.findings, key=rank)
        own = [found.get((blank.id, kind)) for kind in kinds]
        confirmed = [case for case in own if case and case.claim == blank.id]
        # A failure that was found for one claim may have been confirmed as a failure of another.
        confirmed = confirmed or [
            case for case in found.values() if case and case.claim == blank.id
        ]
        result = replace(
            blank,
            examples=evidence.examples,
            informative=evidence.informative,
            undecided=evidence.undecided,
            largest=Size(*evidence.largest) if evidence.examples else None,
            tightness=evidence.telling,
        )
        if confirmed:
            # If no failure had a tightness, the greatest is that of an example that held.
            tightness = evidence.tightness if (evidence.tightness or 0) > 1 else None
            status = confirmed[0].status
            yield replace(result, status=status, counterexamples=confirmed, tightness=tightness)
        elif doubt := subject.program and _in_doubt(result, kinds, tally, subject.program):
            yield doubt
        elif not blank.only_on_failure:
            status, why = _passed(blank, evidence)
            yield replace(result, status=status, reason=why)


def _in_doubt(
    result: ClaimResult, kinds: Sequence[str], tally: Tally, program: Program
) -> ClaimResult | None:
    """The result as undecided, if a claim with no confirmed failure is in doubt; otherwise None.

    ``kinds`` are those of its failures in the search, none of which could be confirmed.
    """
    id, suspects = result.id, []
    if kinds:
        reason, story = _UNREPEATED[kinds[0] == HANG]
        suspects = [suspicion(program, tally.of(id).findings[kinds[0]][0].case, id, story)]
    elif stalled := tally.of(id).stalled:
        reason = stalled[0].lower() + stalled[1:-1]
    elif id == program.ids.terminates and _falls_short(tally, program.algorithms.named):
        reason, story = _TOO_SLOW, "The call on this instance was stopped at the time limit."
        suspects = [suspicion(program, tally.stopped, id, story)] if tally.stopped else []
    elif id == program.ids.returns and tally.drawn[REJECTED] > _NEARLY_ALL * tally.drawn.total():
        reason = _TOO_NARROW.format(f"{tally.drawn[REJECTED]:,} of {tally.drawn.total():,}")
    else:
        return None
    return replace(result, status=Status.UNDECIDED, reason=reason, unconfirmed=suspects)


_UNREPEATED = {
    False: (
        "it failed in the search but not again in a fresh process, so the result depends on "
        "chance or on earlier calls",
        "It failed once on this instance.",
    ),
    True: (
        "a call was stopped at the time limit, but no hang could be confirmed in a fresh process; "
        "it depends on chance or on earlier calls, or needs a longer --timeout",
        "One call on this instance did not return within the time limit.",
    ),
}
"""By whether it was a hang: the reason for the status, and the sentence about the instance."""

_NEARLY_ALL = 0.95

_TOO_NARROW = (
    "nearly all the instances drawn were rejected ({}); describe the problem with --domain, "
    "--agents and --goods, so that they fit it"
)

_TOO_SLOW = (
    "calls grow too slow before they reach the size that was asked for; raise --timeout and "
    "--budget, or lower --agents and --goods"
)


def _falls_short(tally: Tally, named: Size) -> bool:
    """Whether a size that the user named was left out as too slow."""
    if tally.stopped and (all(named) or not tally.judged):
        return True
    # A side that the user left open is set to 0, so that any judged size covers it.
    asked = {Size(*(side * bool(most) for side, most in zip(s, named))) for s in tally.unreached}
    return any(any(size) and not any(j.covers(size) for j in tally.judged) for size in asked)


def _passed(blank: ClaimResult, evidence: Evidence) -> tuple[Status, str | None]:
    """The status of a claim that never failed, with the reason if it does not simply hold."""
    if evidence.informative and blank.expected_false:
        return Status.UNDECIDED, "it is expected to be false, but was not refuted"
    if evidence.informative:
        return Status.HOLDS, None
    if evidence.undecided:
        return Status.UNDECIDED, "a limit was reached on every example that mattered"
    if evidence.examples:
        return Status.VACUOUS, f"there was no example in which {blank.informative_when}"
    return Status.VACUOUS, "no example got as far as checking it"
