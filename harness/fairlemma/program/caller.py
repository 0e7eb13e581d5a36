"""The code under test as a command sees it, and calling it in its child process against the clock.

A `Program` words requests and judges what comes back. An allocator is a paper with one algorithm
and no steps. The two differ only in what a request holds, and in where the claims are judged: a
paper's in the child, at its steps. A `Caller` makes the calls. It learns how long they take, and
tells a hang from time that grows with the size.
"""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from fairlemma.problem.edits import restricted
from fairlemma.program.algorithm import Algorithm, AlgorithmSet
from fairlemma.program.answers import Hung, Rejected, ends_the_process
from fairlemma.program.cases import HANG, HELD_BACK, MALFORMED, STOPPED, Case, Outcome
from fairlemma.program.judge import Ids
from fairlemma.program.pace import JUMP, Pace, jump_below
from fairlemma.program.sandbox.calls import Guest, Reply, Sandbox
from fairlemma.program.sandbox.messages import Choice, Portable
from fairlemma.results import ClaimResult, Clues, Counterexample, PaperRun, Size, Status, TargetRun
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import Verdict, undecided
from fairlemma_spec.model.instance import Instance

# The one interface to the code under test, as a command sees it from outside the child.


class Judged(NamedTuple):
    """One call, with its verdicts."""

    reply: Reply
    outcome: Outcome


class Program(ABC):
    """The code under test with its claims: an `Allocator` or a `PaperProgram`.

    A program does not call the code. A `Caller` asks it for the `request` for a case, sends that to
    the child process, and brings the answer back to `outcome`. A *focus*, wherever one is passed,
    is the id of the one claim that matters for that call.

    It is pickled to reach the workers, each of which loads the code again. Cached properties are
    left out of the pickle, and are worked out anew there.
    """

    command: str
    """The command that searches it."""
    name: str
    ids: Ids
    guest: Guest
    has_steps: bool
    """Whether it is a paper, whose claims are judged in the child at the steps of its
    algorithms."""
    classes: Sequence[str]
    """The classes of valuations that are to be tried."""
    headings: Mapping[str, tuple[str, str]] = {}
    """By claim id, the title and the notation of its part of a paper."""
    named: Sequence[Collection[str]] = ()
    """For each claim or lemma that the user named, the ids that it stands for."""

    def __getstate__(self) -> dict[str, Any]:
        cached = (k for k in vars(self) if isinstance(getattr(type(self), k, 0), cached_property))
        return {key: vars(self)[key] for key in vars(self).keys() - set(cached)}

    @property
    @abstractmethod
    def algorithms(self) -> AlgorithmSet:
        """Its algorithms, and the instances that they take."""

    @abstractmethod
    def claims(self) -> list[ClaimResult]:
        """A blank result for each claim. Those that the options rule out say so already."""

    @abstractmethod
    def claim(self, id: str) -> Claim | None:
        """The claim with this id; None for those that every run gets, such as `returns`."""

    @abstractmethod
    def request(self, case: Case, focus: str | None, *, in_full: bool = False) -> Any:
        """What the child is asked; in full, for a call that is to be written up."""

    @abstractmethod
    def outcome(self, case: Case, answer: Any, *, in_full: bool = False) -> Outcome:
        """The verdicts on what came back."""

    def followed_up(
        self, outcome: Outcome, focus: str | None, caller: Caller, *, insist: bool = False
    ) -> Outcome:
        """The outcome, with the verdicts that need further calls, such as those on two runs.

        Shrinking sets ``insist``, so that many second runs are tried before a failure counts as
        gone.
        """
        return outcome

    @abstractmethod
    def write_up(self, call: Judged, claim: str, caller: Caller) -> Counterexample:
        """The counterexample, or the tightest example, that an answered call gives for a claim."""

    def clues(self, call: Judged, claim: str, caller: Caller, *, with_lines: bool) -> Clues | None:
        """The clues to a failure that take further calls. ``with_lines`` takes hundreds of them."""
        return None

    def refuse_a_misfit(self, instance: Instance) -> str | None:
        """After a crash or an unreadable result: raises Misfit if the call is to blame for it.

        Where it may be to blame, this gives a note for the report.
        """
        return None

    @abstractmethod
    def in_this_process(self, case: Case, claim: str) -> tuple[Any, Callable[[], object]]:
        """For the debugger: the user's function, loaded here, and a way to run it on a case."""

    @abstractmethod
    def run_of(self, case: Case) -> PaperRun | TargetRun:
        """What a stored file needs in order to repeat a call."""

    @abstractmethod
    def stored_case(self, stored: Counterexample) -> Case | None:
        """The case to try again, if a stored counterexample is about this code."""

    @abstractmethod
    def sources(self) -> Iterable[Path]:
        """Its files, beyond those that loading it imports. Evidence ends when they change."""

    @property
    def options(self) -> str:
        """Whatever else must be the same for a checkpoint to be resumed."""
        return ""

    def steps(self) -> Mapping[str, Collection[str]]:
        """Each step that an example may reach, with the ids of the claims on it."""
        return {}

    def aimed(self, id: str) -> Portable:
        """How the child finds a claim that `worst` aims at. Only an allocator has such aims."""
        return {id: id}

    def portable(self, ids: Iterable[str]) -> Portable:
        """For those of these ids that name a claim, how the child finds it."""
        return {id: id for id in ids if self.claim(id)}

    def choice(self, algorithm: Algorithm, ids: Iterable[str], **more: Any) -> Choice:
        """What the child needs in order to run one algorithm itself, and decide these claims."""
        return Choice(replace(algorithm, function=None), self.portable(ids), **more)


# Calling a program in its child process, against the clock.


_MOST_STEPS = 60
"""The way to a new size is given up after about this many calls on parts of the instance."""
_TIMED_CELLS = 10_000
"""Past this many values, the limit on a run with contracts grows with the instance."""


class _Refused(Exception):
    """A part of an instance lies outside the problem."""


class Caller:
    """Runs cases of one program, and gives their outcomes. `evaluate` is the usual way in.

    A call that uses up its time is not yet a hang, since the code may only be slow at that size. So
    new sizes are approached through ever larger parts of the instance, and a stopped call is held
    against the time of its parts. Each worker has a caller of its own, with its own child process.
    """

    def __init__(self, program: Program, budget: float | None = None) -> None:
        self.program, self.budget, self.timeout = program, budget, program.guest.timeout
        self.has_hung = False
        """Whether a call has hung. The run cannot pass then, so later calls get less time."""
        # Additive valuations and the others are timed apart.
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
        """Send one request to the child, and give its reply unjudged."""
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
        """Run the cases in order, and give their outcomes. A focus spares work on other claims.

        It gives at least one outcome. It may leave the rest after a hang, after the death of the
        child, or once the monotonic clock has passed ``until``. Every call gets the whole timeout,
        until one has hung and the run cannot be green.
        """
        outcomes: list[Outcome] = []
        while len(outcomes) < len(cases):
            rest = cases[len(outcomes) :]
            if refusal := self.program.algorithms.refusal(rest[0]):
                new = [Outcome(rest[0], {}, rejected=refusal)]
            elif ready := [*takewhile(self._is_ready, rest[: self.sandbox.ahead])]:
                new = self._called(ready, focus)
            else:
                new = [self._approached(rest[0], focus, until)]
            outcomes += [self._followed_up(outcome, focus) for outcome in new]
            was_costly = any(
                kind == HANG or ends_the_process(kind) for kind in outcomes[-1].kinds.values()
            )
            if was_costly or time.monotonic() > until:
                break
        return outcomes

    def _followed_up(self, outcome: Outcome, focus: str | None) -> Outcome:
        """Make the further calls that an outcome needs, and those for any failure on a part."""
        if outcome.aside:
            aside = [
                part if all(part.verdicts.values()) else self.program.followed_up(part, focus, self)
                for part in outcome.aside
            ]
            outcome = outcome._replace(aside=aside)
        return self.program.followed_up(outcome, focus, self)

    def alone(self, case: Case) -> Outcome:
        """Run one case at once, whatever its size, and make no follow-up calls."""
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
        """Judge a reply. A call that was stopped leaves every other claim undecided."""
        outcome = self.program.outcome(case, reply.answer, in_full=in_full)
        if isinstance(reply.answer, Hung):
            return outcome._replace(verdicts={**self._unjudged, **outcome.verdicts})
        return outcome

    def keep_in_step(self, outcome: Outcome) -> bool:
        """Whether later replies can be trusted after this outcome. If not, the child is closed.

        An unreadable line from a command may be stray output, with the real answer still to come.
        Each later answer would then be taken for that of the next request.
        """
        is_in_step = bool(self.program.guest.setup) or MALFORMED not in outcome.kinds.values()
        if not is_in_step:
            self.close()
        return is_in_step

    def _is_ready(self, case: Case) -> bool:
        return self._is_due(case) and not self.program.algorithms.refusal(case)

    def _is_due(self, case: Case) -> bool:
        """Whether the times so far allow a call of this size, with no smaller step before it."""
        size, floor = Size.of(case.instance), self.program.algorithms.floor(case)
        return self._pace(case).admits(size, floor, whole=case.is_planted)

    def _called(self, cases: Sequence[Case], focus: str | None) -> list[Outcome]:
        """Send the cases as one batch. A hang or a death leaves the later ones with no outcome."""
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
        """Judge a reply that came in time, and learn from its time if the case is a typical one."""
        if not (case.is_planted or isinstance(reply.answer, Rejected)):
            self._pace(case).answered(Size.of(case.instance), reply.seconds, is_warm=reply.is_warm)
        return self.outcome(case, reply)

    @cached_property
    def _unjudged(self) -> dict[str, Verdict]:
        ids = (
            blank.id for blank in self.program.claims() if blank.status is not Status.NOT_APPLICABLE
        )
        return dict.fromkeys(ids, undecided("The call was stopped."))

    def _part(self, case: Case, size: Size) -> Case:
        """The case, cut down to its first agents and goods."""
        instance = restricted(case.instance, range(size.agents), range(size.goods))
        assert instance
        return replace(case, instance=instance, is_planted=False)

    def _parts_from(self, case: Case, size: Size) -> Iterator[Case]:
        """The part of this size; and in case it is rejected, ever larger ones up to the whole."""
        whole, extra = Size.of(case.instance), 0
        while (grown := Size(*map(min, whole, (size[0] + extra // 3, size[1] + extra)))) != whole:
            yield from filter(None, [self.program.algorithms.admit(self._part(case, grown))])
            extra += 1 + extra // 8
        yield case

    def _approached(self, case: Case, focus: str | None, until: float) -> Outcome:
        """Go to a new size by way of ever larger parts of the instance, which are examples too.

        The parts' outcomes come back as ``aside``. If the whole is not reached, its own outcome has
        no verdicts.
        """
        pace, aside = self._pace(case), list[Outcome]()
        while not self._is_due(case):
            size = pace.step_towards(Size.of(case.instance), self.program.algorithms.floor(case))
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
        """The outcome of a call that used up its time: a hang, or a size that is too slow.

        It is a hang if the time jumps from quick to endless between two neighbouring sizes (see
        `jump_below`), and the outcome is then about the part at which it jumps. Otherwise the
        claims are undecided, and the pace holds back calls of this size and above.
        """
        pace, size, aside = self._pace(case), Size.of(case.instance), list[Outcome]()
        if self.has_hung:
            return Outcome(case, self._unjudged, {self.program.ids.terminates: HANG})

        def timed(part_size: Size, seconds: float) -> float | None:
            algorithms = self.program.algorithms
            part = algorithms.fitted(self._part(case, part_size))
            if algorithms.refusal(part):
                raise _Refused
            timing = self.ask(self.program.request(part, focus), seconds)
            if isinstance(timing.answer, Rejected):
                raise _Refused
            if isinstance(timing.answer, Hung):
                return None
            if algorithms.admit(part):
                aside.append(self._noted(part, timing))
            return timing.seconds

        if not pace.is_walled(size):
            # A part is quick if it answers within this time, which allows for the cost of any call.
            quick = min(self.timeout / JUMP + 1.5 * pace.fastest, self.timeout / 2)
            floor, limit, has_slowed = (
                self.program.algorithms.floor(case),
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
                hung = self.program.algorithms.admit(self._part(case, corner)) or case
                return self.outcome(hung, reply)._replace(aside=aside)
        pace.stopped(size)
        return Outcome(case, self._unjudged, aside=aside, beyond=STOPPED)


def _flat(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """The outcomes, each after those that were set aside in it."""
    return [part for outcome in outcomes for part in (*outcome.aside, outcome)]
