"""The one path by which `verify` and `check` run code: in a child process, against the clock.

An allocator is a paper with one algorithm and no steps. The two differ only in what a request
holds, and in where the claims are judged.
"""

from __future__ import annotations

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from fairlemma.exploring.jobs import LONGEST, Job
from fairlemma.options import Span
from fairlemma.packing import packed, unpacked
from fairlemma.results import ClaimResult, Counterexample, Size, Status
from fairlemma.search.subject import (
    HANG,
    HELD_BACK,
    REJECTED,
    STOPPED,
    Arm,
    Case,
    Outcome,
    Solved,
    Subject,
)
from fairlemma.solving.tasks import Effort, Proposals, Task, unsolvable
from fairlemma.strategies.edits import restricted
from fairlemma.targets.isolation.sandbox import Guest, Reply, Sandbox
from fairlemma.targets.pace import JUMP, Pace, jump_below
from fairlemma_spec.contracts.verdict import HOLDS, Verdict, fails, undecided

if TYPE_CHECKING:
    from fairlemma_proofs.symbolic.explorer import Coverage

_MOST_STEPS = 60


class _Refused(Exception):
    """A part of an instance lies outside the problem."""


class Isolated(Subject):
    repeats: int
    """How often a failure is run in a fresh process, to see whether its result varies."""
    walk: int
    """The steps of one of the solver's walks, where the search is for the worst ratio."""

    def __init__(self, guest: Guest, budget: float | None) -> None:
        self._guest, self._timeout, self._budget = guest, guest.timeout, budget
        self._has_hung = False

    @abstractmethod
    def _request(self, case: Case, focus: str | None, *, in_full: bool = False) -> dict[str, Any]:
        """What the child is asked; in full, for a call that is to be written up."""

    @abstractmethod
    def _judge(self, case: Case, reply: Reply, *, in_full: bool = False) -> Outcome:
        """The verdicts on a call that gave an answer."""

    @abstractmethod
    def write_up(self, reply: Reply, outcome: Outcome, claim: str) -> Counterexample:
        """One call as seen by one claim, worded as its failure."""

    @abstractmethod
    def arms_of_size(self, claim: str, agents: int, goods: Span) -> list[Arm]:
        """Sources of the instances of one size that bear on a claim."""

    def _fitted(self, case: Case) -> Case:
        """A part of a case, with values that the code takes."""
        return case

    def _limit(self, case: Case) -> float:
        return self._timeout

    def _variants(self, case: Case, claim: str) -> Iterable[Case]:
        """The single runs that a case stands for."""
        return [case]

    def _compared(
        self, outcome: Outcome, focus: str | None, run: Callable[[Case], Outcome], *, insist: bool
    ) -> Outcome:
        """With the verdicts that need further runs; for shrinking, it must ``insist`` on many."""
        return outcome

    def diagnosed(self, outcome: Outcome) -> Outcome:
        """With the loss of precision in its call, if there was any."""
        return outcome

    def _task(self, case: Case, claim: str, effort: Effort) -> Task | None:
        """What the solver is asked, unless it could do nothing here."""
        return None

    def _refusal(self, case: Case) -> str | None:
        """Why a case is not to be run at all, if it is not."""
        return None

    def _is_out_of_step(self, outcome: Outcome) -> bool:
        """After a stray line, later answers would belong to the wrong requests."""
        return False

    def _who(self, case: Case) -> str:
        return "The allocator"

    def __getstate__(self) -> dict[str, Any]:
        """Each worker loads the code again, starts a child of its own, and learns its own pace."""
        cached = (k for k in vars(self) if isinstance(getattr(type(self), k, 0), cached_property))
        return {key: vars(self)[key] for key in vars(self).keys() - set(cached)}

    @cached_property
    def _sandbox(self) -> Sandbox:
        return Sandbox(self._guest)

    @cached_property
    def _paces(self) -> dict[bool, Pace]:
        return {additive: Pace(self._timeout, self._budget) for additive in (False, True)}

    def _pace(self, case: Case) -> Pace:
        return self._paces[case.instance.is_additive]

    def start(self) -> None:
        self._sandbox.start()

    def close(self) -> None:
        self._sandbox.close()

    def evaluate(
        self, cases: Sequence[Case], focus: str | None = None, until: float = math.inf
    ) -> list[Outcome]:
        """Every call gets the whole timeout, until one has hung and the run cannot be green."""
        outcomes: list[Outcome] = []
        while len(outcomes) < len(cases):
            rest = cases[len(outcomes) :]
            if refusal := self._refusal(rest[0]):
                new = [Outcome(rest[0], {}, rejected=refusal)]
            elif ready := [*takewhile(self._is_ready, rest[: self._sandbox.ahead])]:
                new = self._called(ready, focus)
            else:
                new = [self._approached(rest[0], focus, until)]
            outcomes += [self._compared(one, focus, self._alone, insist=False) for one in new]
            was_costly = any(
                kind == HANG or kind.startswith(("signal", "exit"))
                for kind in outcomes[-1].kinds.values()
            )
            if was_costly or time.monotonic() > until:
                break
        return outcomes

    def _alone(self, case: Case) -> Outcome:
        return self._called([case], None)[0]

    def _is_ready(self, case: Case) -> bool:
        return self._is_due(case) and not self._refusal(case)

    def _is_due(self, case: Case) -> bool:
        size = Size.of(case.instance)
        return self._pace(case).admits(size, self.floor(case), whole=case.is_planted)

    def _call(self, case: Case, focus: str | None, seconds: float) -> Reply:
        return self._sandbox.call([(self._request(case, focus), seconds)])[0]

    def _called(self, cases: Sequence[Case], focus: str | None) -> list[Outcome]:
        replies = self._sandbox.call(
            (self._request(case, focus), self._usual(case) if self._has_hung else self._limit(case))
            for case in cases
        )
        outcomes = []
        for case, reply in zip(cases, replies):
            is_hang = reply.kind == HANG
            outcomes.append(
                self._stopped(case, reply, focus) if is_hang else self._noted(case, reply)
            )
            if self._is_out_of_step(outcomes[-1]):
                self._sandbox.close()
                break
        return outcomes

    def _usual(self, case: Case) -> float:
        return self._pace(case).usual(Size.of(case.instance))

    def _noted(self, case: Case, reply: Reply) -> Outcome:
        if not case.is_planted and reply.kind != REJECTED:
            self._pace(case).answered(Size.of(case.instance), reply.seconds, is_warm=reply.is_warm)
        return self._outcome(case, reply)

    def _outcome(self, case: Case, reply: Reply, *, in_full: bool = False) -> Outcome:
        if not reply.kind:
            return self._judge(case, reply, in_full=in_full)
        if reply.kind == REJECTED:
            return Outcome(case, {}, rejected=reply.story)
        failure = fails("{who} {story}.", who=self._who(case), story=reply.story)
        if reply.kind == HANG:
            return Outcome(
                case, {**self._unjudged, self.terminates: failure}, {self.terminates: HANG}
            )
        verdicts = {self.terminates: HOLDS, self.returns: failure}
        return Outcome(case, verdicts, {self.returns: reply.kind})

    @cached_property
    def _unjudged(self) -> dict[str, Verdict]:
        ids = (one.id for one in self.claims() if one.status is not Status.NOT_APPLICABLE)
        return dict.fromkeys(ids, undecided("The call was stopped."))

    def _part(self, case: Case, size: Size) -> Case:
        instance = restricted(case.instance, range(size.agents), range(size.goods))
        assert instance
        return replace(case, instance=instance, is_planted=False)

    def _parts_from(self, case: Case, size: Size) -> Iterator[Case]:
        """The part of this size; and in case it is rejected, ever larger ones up to the whole."""
        whole, extra = Size.of(case.instance), 0
        while (grown := Size(*map(min, whole, (size[0] + extra // 3, size[1] + extra)))) != whole:
            yield from filter(None, [self.admit(self._part(case, grown))])
            extra += 1 + extra // 8
        yield case

    def _approached(self, case: Case, focus: str | None, until: float) -> Outcome:
        """Go to a new size by way of ever larger parts of the instance, which are examples too."""
        pace, aside = self._pace(case), list[Outcome]()
        while not self._is_due(case):
            size = pace.step_towards(Size.of(case.instance), self.floor(case))
            if not size or case.is_planted or len(aside) > _MOST_STEPS:
                return Outcome(case, {}, aside=aside, beyond=HELD_BACK)
            for part in self._parts_from(case, size):
                if pace.is_walled(Size.of(part.instance)):
                    return Outcome(case, {}, aside=aside, beyond=HELD_BACK)
                step = self._called([part], focus)[0]
                if part is case:
                    return step._replace(aside=[*aside, *step.aside])
                if not step.rejected:
                    break
            aside.append(step)
            if HANG in aside[-1].kinds.values():
                return Outcome(case, {}, aside=_flat(aside))
            if aside[-1].beyond or time.monotonic() > until:
                beyond = HELD_BACK if pace.has_slowed else None
                return Outcome(case, {}, aside=_flat(aside), beyond=beyond)
        (outcome,) = self._called([case], focus)
        return outcome._replace(aside=[*aside, *outcome.aside])

    def _stopped(self, case: Case, reply: Reply, focus: str | None) -> Outcome:
        """Tell a hang from the reach of the search, by what parts of the instance take."""
        pace, size, aside = self._pace(case), Size.of(case.instance), list[Outcome]()
        if self._has_hung:
            return Outcome(case, self._unjudged, {self.terminates: HANG})

        def timed(part_size: Size, seconds: float) -> float | None:
            part = self._fitted(self._part(case, part_size))
            answer = None if self._refusal(part) else self._call(part, focus, seconds)
            if answer is None or answer.kind == REJECTED:
                raise _Refused
            if answer.kind != HANG and self.admit(part):
                aside.append(self._noted(part, answer))
            return None if answer.kind == HANG else answer.seconds

        if not pace.is_walled(size):
            quick = min(self._timeout / JUMP + 1.5 * pace.fastest, self._timeout / 2)
            floor, limit, has_slowed = self.floor(case), self._limit(case), pace.has_seen(quick)
            try:
                corner = jump_below(size, floor, timed, quick, limit, has_slowed=has_slowed)
            except _Refused:
                # Its parts cannot be timed, so other instances of its size have to tell.
                corner = size if pace.is_known(size) and not has_slowed else None
            if corner:
                self._has_hung = True
                hung = self.admit(self._part(case, corner)) or case
                return self._outcome(hung, reply)._replace(aside=aside)
        pace.stopped(size)
        return Outcome(case, self._unjudged, aside=aside, beyond=STOPPED)

    def solve(self, case: Case, claim: str, effort: Effort) -> Solved:
        size, seconds = Size.of(case.instance), min(effort.seconds, self._timeout)
        task = self._task(case, claim, effort._replace(seconds=seconds))
        is_slow = self._has_hung or (self._budget and self._pace(case).is_slow(size))
        if not task or is_slow or unsolvable(task.domain):
            return Solved()
        (reply,) = self._sandbox.call([(packed(task, "solve"), seconds + self._timeout)])
        if reply.kind:
            return Solved(untraced=f"with the solver, it {reply.story}", is_blind=True)
        found, untraced, is_blind = Proposals(*unpacked(reply.answer))

        cases = (
            self.admit(replace(case, instance=instance, script=script or case.script, twins={}))
            for instance, script in found
        )
        return Solved([replace(one, is_planted=True) for one in cases if one], untraced, is_blind)

    def explore(self, job: Job) -> Coverage:
        from fairlemma_proofs.symbolic.explorer import Coverage

        reply = self._explored(job)
        found: Coverage = Coverage(obstacle=f"it {reply.story}") if reply.kind else reply.answer
        return found

    def _explored(self, job: Job) -> Reply:
        request = packed(job._replace(timeout=self._timeout), "explore")
        (reply,) = self._sandbox.call([(request, min(job.seconds, LONGEST) + 2 * self._timeout)])
        return reply if reply.kind else reply._replace(answer=unpacked(reply.answer)[0])

    def failing(self, case: Case, claim: str, kind: str, *, hasty: bool) -> Case | None:
        hasty = hasty or self._has_hung
        reply = self._call(case, claim, self._usual(case) if hasty else self._limit(case))
        if reply.kind == HANG:
            self._has_hung = True
            return case if kind == HANG else None
        outcome = self._noted(case, reply)
        if self._is_out_of_step(outcome):
            self._sandbox.close()
        outcome = self._compared(outcome, claim, self._alone, insist=True)
        return outcome.case if outcome.fails(claim, kind) else None

    def tightest_run(self, case: Case, claim: str) -> tuple[Reply, Outcome] | None:
        """Of some calls on a case, the one that is worst for a claim."""

        def badness(attempt: tuple[Reply, Outcome]) -> float:
            verdict = attempt[1].verdicts[claim]
            return verdict.tightness or (math.inf if verdict.holds is False else 0)

        variants = self._variants(case, claim)
        attempts = (one for each in variants for one in self._attempts(self._sandbox, each, claim))
        return max((one for one in attempts if claim in one[1].verdicts), key=badness, default=None)

    def explain(self, case: Case, claim: str, kind: str | None) -> Counterexample | None:
        if kind is None:
            tightest = self.tightest_run(case, claim)
            return tightest and self.write_up(*tightest, claim)
        others = []
        with closing(Sandbox(self._guest)) as fresh:
            for variant in self._variants(case, claim):
                attempts = self._attempts(fresh, variant, claim)
                failing = [o for o in attempts if o[1].fails(claim, kind)]
                if failing and not self._is_luck(claim, attempts):
                    found = self.write_up(*failing[0], claim)
                    notes = self._variation(
                        [reply for reply, _ in attempts], len(failing), failing[0]
                    )
                    return replace(found, notes=[*notes, *found.notes])
                others += [
                    (reply, seen, id)
                    for reply, seen in attempts * (kind == HANG)
                    for id, verdict in seen.verdicts.items()
                    if verdict.holds is False
                ]
        return self.write_up(*others[0]) if others else None

    def _attempts(self, sandbox: Sandbox, case: Case, claim: str) -> list[tuple[Reply, Outcome]]:
        """Several calls, each with the full time, and their verdicts."""
        request = self._request(case, claim, in_full=True), self._limit(case)
        attempts: list[tuple[Reply, Outcome]] = []

        def again(other: Case) -> Outcome:
            (reply,) = sandbox.call([(self._request(other, None), self._limit(other))])
            return self._outcome(other, reply)

        sandbox.start()
        until = time.monotonic() + 0.4
        while not attempts or (len(attempts) < self.repeats and time.monotonic() < until):
            (reply,) = sandbox.call([request])
            same = (
                seen for other, seen in attempts if self._essence(other) == self._essence(reply)
            )
            outcome = next(same, None) or self._outcome(case, reply, in_full=True)
            attempts.append((reply, self._compared(outcome, claim, again, insist=False)))
            if self._is_out_of_step(attempts[-1][1]):
                break
        return attempts

    def _is_luck(self, claim: str, attempts: Sequence[tuple[Reply, Outcome]]) -> bool:
        """Whether a failure shows nothing, since the result varies."""
        return False

    def _essence(self, reply: Reply) -> object:
        return reply.kind

    def _variation(
        self, replies: Sequence[Reply], failures: int, first: tuple[Reply, Outcome]
    ) -> list[str]:
        if all(self._essence(reply) == self._essence(replies[0]) for reply in replies):
            return []
        return [
            f"The target is not deterministic: in a fresh process, {failures} of {len(replies)} "
            "calls on this instance fail."
        ]

    def _failure(self, reply: Reply, outcome: Outcome, claim: str, run: Any) -> Counterexample:
        """A crash or a hang."""
        notes = []
        if reply.kind == HANG:
            flush = " A command must flush its output after each line." * bool(self._guest.command)
            notes.append(f"If it is only slow, raise --timeout, or ask for smaller sizes.{flush}")
        if reply.kind.startswith("FileNotFoundError"):
            notes.append(
                "The target runs in a scratch folder, so it must open files by full paths."
            )
        if reply.output.strip():
            notes.append("\n".join(["Its last output:", *reply.output.strip().splitlines()[-20:]]))
        status = Status.TIMEOUT if reply.kind == HANG else Status.CRASHED
        blank = Counterexample(claim, status, outcome.case.instance, None, "", run, notes=notes)
        return blank.witnessed(outcome.verdicts[claim])

    def once(self, case: Case, claim: str) -> list[ClaimResult]:
        """For `replay`: every claim on one case. Code that varies is judged by its worst call."""
        with closing(self._sandbox):
            return self._results(case, claim, self._attempts(self._sandbox, case, claim))

    def _results(
        self, case: Case, claim: str, attempts: Sequence[tuple[Reply, Outcome]]
    ) -> list[ClaimResult]:
        results = []
        for blank in self.claims():
            reply, outcome = min(
                attempts, key=lambda one: one[1].verdicts.get(blank.id, HOLDS).holds is not False
            )
            verdict = outcome.verdicts.get(blank.id)
            if (
                blank.only_on_failure
                and blank.id != claim
                and (verdict is None or verdict.holds is not False)
            ):
                continue
            if verdict is None or (reply.kind and verdict.holds is None):
                results.append(self._not_judged(blank, outcome))
            elif verdict.holds and (reply.kind or blank.only_on_failure):
                plain = Counterexample(blank.id, Status.HOLDS, case.instance, None, "")
                results.append(blank.on_one_instance(verdict, plain))
            else:
                results.append(
                    blank.on_one_instance(verdict, self.write_up(reply, outcome, blank.id))
                )
        return results

    def _not_judged(self, blank: ClaimResult, outcome: Outcome) -> ClaimResult:
        if outcome.rejected:
            return blank.ruled_out(f"it is among the instances rejected {outcome.rejected}")
        return blank.ruled_out("the call gave no allocation that it applies to")


def _flat(outcomes: Iterable[Outcome]) -> list[Outcome]:
    return [one for outcome in outcomes for one in (*outcome.aside, outcome)]
