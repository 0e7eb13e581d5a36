"""Running a case afresh and with the full limits, and writing it up.

A failure that a search saw may have come from what earlier calls left in the child process, or from
a shortened limit. So it is reported only if it shows again in a new process. An allocator is called
several times there, so that the report can say if its result varies.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

from fairlemma.program.answers import Crashed, Hung, Interruption, essence
from fairlemma.program.caller import Caller, Judged, Program
from fairlemma.program.cases import HANG, Case
from fairlemma.program.sandbox.calls import Sandbox
from fairlemma.results import ClaimResult, Counterexample, Status, TargetRun
from fairlemma_spec.contracts.verdict import HOLDS
from fairlemma_spec.notions import change_of

_REPEATS, _REPEAT_SECONDS = 20, 0.4
"""How often, and for how long, an allocator is called again, to see whether its result varies."""


def confirmed(caller: Caller, case: Case, claim: str, kind: str) -> Counterexample | None:
    """The counterexample, if the case fails in this way in a fresh process too; or else None.

    A suspected hang that returns is judged like any call, so what comes back may be about another
    claim.
    """
    others = []
    with closing(Caller(caller.program)) as fresh:
        for single in _single_runs(caller.program, case, claim):
            calls = _calls(fresh, single, claim)
            failing = [call for call in calls if call.outcome.fails(claim, kind)]
            if failing and not _is_luck(claim, calls):
                found = write_up(fresh, failing[0], claim)
                return _with_variation(found, caller, calls, failing)
            if kind == HANG:
                for call in calls:
                    verdicts = call.outcome.verdicts
                    others += [(call, id) for id in verdicts if verdicts[id].holds is False]
    return write_up(caller, *others[0]) if others else None


def tightest_call(caller: Caller, case: Case, claim: str) -> Judged | None:
    """Of some calls on a case, the one that is worst for a claim."""

    def badness(call: Judged) -> float:
        verdict = call.outcome.verdicts[claim]
        if verdict.holds is False:
            # A failure ranks above every pass, even if its tightness is exactly 1.
            return max(verdict.tightness or math.inf, 1 + 2**-52)
        return verdict.tightness or 0

    singles = _single_runs(caller.program, case, claim)
    calls = (call for single in singles for call in _calls(caller, single, claim))
    return max(
        (call for call in calls if claim in call.outcome.verdicts), key=badness, default=None
    )


def every_claim_on(
    caller: Caller, case: Case, claim: str, *, with_lines: bool = True
) -> list[ClaimResult]:
    """What becomes of each claim on one case, for `replay`.

    Code that varies is judged by its worst call. A claim that is shown only on failure is left out
    if it holds, unless it is the given ``claim``.
    """
    calls = _calls(caller, case, claim)
    results = (_result(caller, blank, calls, with_lines) for blank in caller.program.claims())
    return [
        result
        for result in results
        if result.id == claim or result.status.is_failure or not result.only_on_failure
    ]


def _result(
    caller: Caller, blank: ClaimResult, calls: Sequence[Judged], with_lines: bool
) -> ClaimResult:
    """Fill in a claim's blank result from the first call that breaks it, or from the first call."""
    call = min(
        calls, key=lambda made: made.outcome.verdicts.get(blank.id, HOLDS).holds is not False
    )
    outcome, was_cut_off = call.outcome, isinstance(call.reply.answer, Interruption)
    verdict, instance = outcome.verdicts.get(blank.id), outcome.case.instance
    if verdict is None or (was_cut_off and verdict.holds is None):
        claim = caller.program.claim(blank.id)
        if outcome.rejected:
            return blank.ruled_out(f"it is among the instances rejected {outcome.rejected}")
        if reason := claim and claim.unmet(instance):
            return blank.ruled_out(reason)
        if caller.program.has_steps:
            return replace(blank, reason="the run did not get as far as checking it")
        return blank.ruled_out("the call gave no allocation that it applies to")
    if verdict.holds and (was_cut_off or blank.only_on_failure):
        plain = Counterexample(blank.id, Status.HOLDS, instance, None, "")
        return blank.on_one_instance(verdict, plain)
    return blank.on_one_instance(verdict, write_up(caller, call, blank.id, with_lines=with_lines))


def write_up(
    caller: Caller, call: Judged, claim: str, *, with_lines: bool = True
) -> Counterexample:
    """One call as seen by one claim, worded as its failure. A real failure comes with clues."""
    domain = caller.program.algorithms.domains_for(call.outcome.case)[0]
    found = replace(_written_up(caller, call, claim), is_a_graph=domain.is_of_graphs)
    if call.outcome.verdicts[claim].holds is not False:
        return found
    clues = caller.program.clues(call, claim, caller, with_lines=with_lines)
    return replace(found, clues=clues or found.clues)


def _written_up(caller: Caller, call: Judged, claim: str) -> Counterexample:
    """The write-up without clues. Crashes and hangs are written up alike for any program."""
    program, answer, case = caller.program, call.reply.answer, call.outcome.case
    is_the_judges = claim in program.ids.of_the_call and not program.has_steps
    if not (is_the_judges or isinstance(answer, Interruption)):
        return program.write_up(call, claim, caller)
    status = Status.TIMEOUT if isinstance(answer, Hung) else Status.CRASHED
    blank = Counterexample(claim, status, case.instance, None, "", program.run_of(case))
    found = replace(blank.witnessed(call.outcome.verdicts[claim]), notes=_notes(program, answer))
    if isinstance(answer, Crashed) and (lemma := answer.broken) and lemma.instance == case.instance:
        return replace(
            found,
            explanation=f"The allocator breaks its own claim {lemma.claim}. {lemma.explanation}",
            **{
                key: getattr(lemma, key)
                for key in ("allocation", "statement", "inequality", "step")
            },
        )
    return found


def _notes(program: Program, answer: object) -> list[str]:
    """Advice for a crash or a hang, and the last of what the code printed."""
    notes = []
    if isinstance(answer, Hung):
        notes.append("If it is only slow, raise --timeout, or ask for smaller sizes.")
        if program.guest.command:
            notes[0] += " A command must flush its output after each line."
    if isinstance(answer, Crashed) and answer.error == "FileNotFoundError":
        notes.append("The target runs in a scratch folder, so it must open files by full paths.")
    if isinstance(answer, Crashed | Hung) and (output := answer.output.strip()):
        notes.append("\n".join(["Its last output:", *output.splitlines()[-20:]]))
    return notes


def suspicion(program: Program, case: Case, claim: str, story: str) -> Counterexample:
    """The write-up of a case that leaves a claim undecided, with ``story`` as its explanation."""
    run = None if program.has_steps else program.run_of(case)
    return Counterexample(claim, Status.UNDECIDED, case.instance, None, story, run)


def _single_runs(program: Program, case: Case, claim: str) -> list[Case]:
    """The case once for each algorithm that runs on it, since a counterexample is about one."""
    if not program.has_steps:
        return [case]
    return [replace(case, algorithm=name) for name in program.algorithms.running(case, claim)]


def _calls(caller: Caller, case: Case, claim: str) -> list[Judged]:
    """Several calls, each with the full time. A paper's choices are scripted, so it gets one."""
    program, calls = caller.program, list[Judged]()
    request = program.request(case, claim, in_full=True)
    caller.sandbox.start()
    until, most = time.monotonic() + _REPEAT_SECONDS, 1 if program.has_steps else _REPEATS
    while not calls or (len(calls) < most and time.monotonic() < until):
        reply = caller.ask(request, caller.limit(case))
        # An answer that was seen before need not be judged again.
        same = (
            call.outcome for call in calls if essence(call.reply.answer) == essence(reply.answer)
        )
        outcome = next(same, None) or caller.outcome(case, reply, in_full=True)
        calls.append(Judged(reply, program.followed_up(outcome, claim, caller)))
        if not caller.keep_in_step(outcome):
            break
    return calls


def _is_luck(claim: str, calls: Sequence[Judged]) -> bool:
    """Whether this is a claim on two runs, and the calls gave different allocations.

    Two runs of a lottery may differ in any way, and lotteries are outside the model.
    """
    outcomes = (call.outcome for call in calls)
    runs = {
        repr(
            [
                allocation and allocation.lists()
                for allocation in (outcome.allocation, *outcome.others.values())
            ]
        )
        for outcome in outcomes
    }
    return bool(change_of(claim)) and len(runs) > 1


def _with_variation(
    found: Counterexample, caller: Caller, calls: Sequence[Judged], failing: Sequence[Judged]
) -> Counterexample:
    """With a note, if the result varies between calls or between processes."""

    def noted(why: str) -> Counterexample:
        return replace(found, notes=[f"The target is not deterministic: {why}.", *found.notes])

    (reply, outcome), guest = failing[0], caller.program.guest
    if any(essence(call.reply.answer) != essence(reply.answer) for call in calls):
        count = f"{len(failing)} of {len(calls)}"
        return noted(f"in a fresh process, {count} calls on this instance fail")
    if not isinstance(found.run, TargetRun) or reply.seconds > _REPEAT_SECONDS:
        return found
    with closing(Sandbox(guest._replace(hash_seed=0 if guest.hash_seed else 1))) as other:
        (again,) = other.call([(caller.program.request(outcome.case, None), guest.timeout)])
    if essence(again.answer) != essence(reply.answer):
        return noted(
            "its result varies between processes, as it does when it depends on PYTHONHASHSEED. "
            f"This one is for {guest.hash_seed}"
        )
    # It has now failed with the hash seed 0, and files that share a seed are replayed together.
    has_one_run = found.other is None
    return replace(found, run=replace(found.run, hash_seed=0)) if has_one_run else found
