"""Calling a program in its child process, against the clock.

It learns how long calls take, and tells a hang from time that grows with the size.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from typing import Any

from fairlemma.problem.edits import restricted
from fairlemma.program.answers import Hung, Rejected
from fairlemma.program.cases import HANG, HELD_BACK, MALFORMED, STOPPED, Case, Outcome
from fairlemma.program.interface import Program
from fairlemma.program.pace import JUMP, Pace, jump_below
from fairlemma.program.sandbox.calls import Reply, Sandbox
from fairlemma.results import Size, Status
from fairlemma_spec.contracts.verdict import Verdict, undecided

_MOST_STEPS = 60
_TIMED_CELLS = 10_000
"""Past this many values, the limit on a run with contracts grows with the instance."""


class _Refused(Exception):
    """A part of an instance lies outside the problem."""


class Caller:
    def __init__(self, program: Program, budget: float | None = None) -> None:
        self.program, self.budget, self.timeout = program, budget, program.guest.timeout
        self.has_hung = False
        self._paces = {additive: Pace(self.timeout, budget) for additive in (False, True)}

    def __reduce__(self) -> tuple[Any, ...]:
        """Each worker starts a child of its own, and learns its own pace."""
        return Caller, (self.program, self.budget)

    @cached_property
    def sandbox(self) -> Sandbox:
        return Sandbox(self.program.guest)

    def close(self) -> None:
        self.sandbox.close()

    def ask(self, request: Any, seconds: float) -> Reply:
        return self.sandbox.call([(request, seconds)])[0]

    def limit(self, case: Case) -> float:
        """The whole time that one call gets."""
        times = Size.of(case.instance).cells // _TIMED_CELLS if self.program.has_steps else 1
        return self.timeout * max(times, 1)

    def usual(self, case: Case) -> float:
        """The time within which it can be expected to answer."""
        return self._pace(case).usual(Size.of(case.instance))

    def is_slow(self, size: Size) -> bool:
        """Whether additive calls of this size take too long to be traced by the hundred."""
        return self.has_hung or self._paces[True].is_slow(size)

    def _pace(self, case: Case) -> Pace:
        return self._paces[case.instance.is_additive]

    def evaluate(
        self, cases: Sequence[Case], focus: str | None = None, until: float = math.inf
    ) -> list[Outcome]:
        """Run the cases; with a focus, only as far as that claim needs.

        It gives at least one outcome, and may leave the rest after a hang or once the monotonic
        clock has passed ``until``. Every call gets the whole timeout, until one has hung and the
        run cannot be green.
        """
        outcomes: list[Outcome] = []
        while len(outcomes) < len(cases):
            rest = cases[len(outcomes) :]
            if refusal := self.program.scope.refusal(rest[0]):
                new = [Outcome(rest[0], {}, rejected=refusal)]
            elif ready := [*takewhile(self._is_ready, rest[: self.sandbox.ahead])]:
                new = self._called(ready, focus)
            else:
                new = [self._approached(rest[0], focus, until)]
            outcomes += [self._followed_up(one, focus) for one in new]
            was_costly = any(
                kind == HANG or kind.startswith(("signal", "exit"))
                for kind in outcomes[-1].kinds.values()
            )
            if was_costly or time.monotonic() > until:
                break
        return outcomes

    def _followed_up(self, outcome: Outcome, focus: str | None) -> Outcome:
        """A failure on a part of the instance needs its cause found like any other."""
        if outcome.aside:
            aside = [
                one if all(one.verdicts.values()) else self.program.followed_up(one, focus, self)
                for one in outcome.aside
            ]
            outcome = outcome._replace(aside=aside)
        return self.program.followed_up(outcome, focus, self)

    def alone(self, case: Case) -> Outcome:
        return self._called([case], None)[0]

    def failing(self, case: Case, claim: str, kind: str, *, hasty: bool) -> Case | None:
        """For shrinking: the case as it was run, if it fails in this way.

        Being hasty, it stops a call that takes longer than others of its size.
        """
        seconds = self.usual(case) if hasty or self.has_hung else self.limit(case)
        reply = self.ask(self.program.request(case, claim), seconds)
        if isinstance(reply.answer, Hung):
            self.has_hung = True
            return case if kind == HANG else None
        outcome = self._noted(case, reply)
        self.keep_in_step(outcome)
        outcome = self.program.followed_up(outcome, claim, self, insist=True)
        return outcome.case if outcome.fails(claim, kind) else None

    def outcome(self, case: Case, reply: Reply, *, in_full: bool = False) -> Outcome:
        found = self.program.outcome(case, reply.answer, in_full=in_full)
        if isinstance(reply.answer, Hung):
            return found._replace(verdicts={**self._unjudged, **found.verdicts})
        return found

    def keep_in_step(self, outcome: Outcome) -> bool:
        """After a command's stray line, later answers would belong to the wrong requests."""
        is_in_step = bool(self.program.guest.setup) or MALFORMED not in outcome.kinds.values()
        if not is_in_step:
            self.close()
        return is_in_step

    def _is_ready(self, case: Case) -> bool:
        return self._is_due(case) and not self.program.scope.refusal(case)

    def _is_due(self, case: Case) -> bool:
        size, floor = Size.of(case.instance), self.program.scope.floor(case)
        return self._pace(case).admits(size, floor, whole=case.is_planted)

    def _called(self, cases: Sequence[Case], focus: str | None) -> list[Outcome]:
        seconds = self.usual if self.has_hung else self.limit
        replies = self.sandbox.call((self.program.request(c, focus), seconds(c)) for c in cases)
        outcomes = []
        for case, reply in zip(cases, replies):
            is_hang = isinstance(reply.answer, Hung)
            outcomes.append(
                self._stopped(case, reply, focus) if is_hang else self._noted(case, reply)
            )
            if not self.keep_in_step(outcomes[-1]):
                break
        return outcomes

    def _noted(self, case: Case, reply: Reply) -> Outcome:
        if not (case.is_planted or isinstance(reply.answer, Rejected)):
            self._pace(case).answered(Size.of(case.instance), reply.seconds, is_warm=reply.is_warm)
        return self.outcome(case, reply)

    @cached_property
    def _unjudged(self) -> dict[str, Verdict]:
        ids = (one.id for one in self.program.claims() if one.status is not Status.NOT_APPLICABLE)
        return dict.fromkeys(ids, undecided("The call was stopped."))

    def _part(self, case: Case, size: Size) -> Case:
        instance = restricted(case.instance, range(size.agents), range(size.goods))
        assert instance
        return replace(case, instance=instance, is_planted=False)

    def _parts_from(self, case: Case, size: Size) -> Iterator[Case]:
        """The part of this size; and in case it is rejected, ever larger ones up to the whole."""
        whole, extra = Size.of(case.instance), 0
        while (grown := Size(*map(min, whole, (size[0] + extra // 3, size[1] + extra)))) != whole:
            yield from filter(None, [self.program.scope.admit(self._part(case, grown))])
            extra += 1 + extra // 8
        yield case

    def _approached(self, case: Case, focus: str | None, until: float) -> Outcome:
        """Go to a new size by way of ever larger parts of the instance, which are examples too."""
        pace, aside = self._pace(case), list[Outcome]()
        while not self._is_due(case):
            size = pace.step_towards(Size.of(case.instance), self.program.scope.floor(case))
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
        if self.has_hung:
            return Outcome(case, self._unjudged, {self.program.ids.terminates: HANG})

        def timed(part_size: Size, seconds: float) -> float | None:
            scope = self.program.scope
            part = scope.fitted(self._part(case, part_size))
            if scope.refusal(part):
                raise _Refused
            its = self.ask(self.program.request(part, focus), seconds)
            if isinstance(its.answer, Rejected):
                raise _Refused
            if isinstance(its.answer, Hung):
                return None
            if scope.admit(part):
                aside.append(self._noted(part, its))
            return its.seconds

        if not pace.is_walled(size):
            quick = min(self.timeout / JUMP + 1.5 * pace.fastest, self.timeout / 2)
            floor, limit, has_slowed = (
                self.program.scope.floor(case),
                self.limit(case),
                pace.has_seen(quick),
            )
            try:
                corner = jump_below(size, floor, timed, quick, limit, has_slowed=has_slowed)
            except _Refused:
                # Its parts cannot be timed, so other instances of its size have to tell.
                corner = size if pace.is_known(size) and not has_slowed else None
            if corner:
                self.has_hung = True
                hung = self.program.scope.admit(self._part(case, corner)) or case
                return self.outcome(hung, reply)._replace(aside=aside)
        pace.stopped(size)
        return Outcome(case, self._unjudged, aside=aside, beyond=STOPPED)


def _flat(outcomes: Iterable[Outcome]) -> list[Outcome]:
    return [one for outcome in outcomes for one in (*outcome.aside, outcome)]
