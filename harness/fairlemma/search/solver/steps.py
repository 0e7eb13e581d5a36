"""In the child process: one task of the solver, on an allocator or on a paper.

A task first flips comparisons, to reach new branches of the code, and then descends towards the
worst ratio of its claim (see `descent`). This module runs the code on traced numbers for both, and
deals with code that does not take well to them.

Such code may turn a value into a float, which *pins* it: the trace then holds only at that exact
value. A trace that raises, or that has as many pins as there are variables, is *blind*. If the
first few are all blind, the task ends, and says what was in the way.
"""

from __future__ import annotations

import random
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fairlemma.program.answers import Crashed, Gave, read_error
from fairlemma.program.cases import Case
from fairlemma.program.judge import judge
from fairlemma.program.papers.adversary import Adversary, varied
from fairlemma.program.sandbox.messages import Choice, Code, Given, Runnable
from fairlemma.program.tracing.copies import Copies
from fairlemma.program.tracing.hooks import RUN
from fairlemma.search.solver import Allowance, Solved
from fairlemma.search.solver.aims import Aim, Path, Point, Space, Stated
from fairlemma.search.solver.descent import (
    ALL_PARTS,
    Descent,
    Polyhedra,
    corners,
    flipped,
    whole_near,
    worst_place,
)
from fairlemma.search.solver.witnesses import Witnessed
from fairlemma_proofs.linear.forms import through_fractions
from fairlemma_proofs.linear.traced import Inequality, Recorder, TooLong
from fairlemma_spec.contracts.ensures import Ledger, reporting_to
from fairlemma_spec.contracts.verdict import Verdict, worst_first
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import NotionClaim
from fairlemma_spec.oracles.limits import SEARCH_WORK, limited_to

_PATIENCE = 6
"""After so many traces in a row that show nothing, the code is taken to be untraceable."""

_FACTS_A_STEP = 250
"""A longer trace counts as several steps, so that a task takes about the same time for any code."""


class _GiveUp(Exception):
    """The code cannot be traced to any purpose. The task ends with what it has proposed."""


class _NeedsCopies(Exception):
    """The task has to begin again, with watched copies of the code."""


class _NoResult(Exception):
    """A call gave no allocation. The message continues "it"."""


class _SolverRun:
    """One task of the solver, from its starting case to those that it proposes. Call `solve`."""

    def __init__(
        self, start: Case, allowance: Allowance, space: Space, aim: Aim, dice: random.Random
    ) -> None:
        self._allowance, self._space, self._aim, self._dice = allowance, space, aim, dice
        self._start = start
        self._until = time.monotonic() + allowance.seconds
        self._found: list[Case] = []
        self._spent = self._blind = 0
        self._obstacle: str | None = None
        """The first thing that was in the way of a trace, in words."""
        self._has_seen = False
        """Whether any trace was not blind."""
        # Half of the tasks also record why no partition beats a maximin share. That is needed to
        # make a share small, and only hinders where it is to be large.
        self._holds_shares = dice.random() < 0.5

    def solve(self, guess: Any, *, has_goal: bool) -> Solved:
        try:
            with through_fractions(), worst_first(), limited_to(SEARCH_WORK):
                self._flip(guess)
                if has_goal:
                    self._descend(guess)
        except _GiveUp:
            pass
        return Solved(self._found, self._obstacle, bool(self._obstacle) and not self._has_seen)

    def _steps(self, count: int) -> Iterator[None]:
        """Yield once for each step, until the steps or the time are used up."""
        self._spent = 0
        while self._spent < count and time.monotonic() < self._until:
            self._spent += 1
            yield

    def _propose(self, point: Point, guess: Any) -> None:
        script = (self._aim.guess_steers_the_run and guess) or self._start.script
        instance = self._space.instance(point)
        self._found.append(replace(self._start, instance=instance, script=script, pairs={}))

    def _flip(self, guess: Any) -> None:
        def trace(point: Point) -> list[Inequality] | None:
            path = self._trace(point, guess, keeps_sites=True)
            return [*path.facts.values()] if path else None

        for _, point in zip(
            self._steps(self._allowance.flips), flipped(self._space, trace, self._dice)
        ):
            if point:
                self._propose(point, guess)

    def _descend(self, guess: Any) -> None:
        """Propose the best place of a descent and its corners, even if the descent is cut short."""
        descent = Descent(self._space, self._aim, self._trace, guess, self._dice)
        try:
            for _ in self._steps(self._allowance.steps):
                descent.step()
        finally:
            if best := descent.best:
                for point in best.point, *corners(self._space, best):
                    self._propose(point, best.guess)

    def _trace(self, point: Point, guess: Any, *, keeps_sites: bool = False) -> Path | None:
        """Run the code at a point on traced numbers, and give its path, or None if it is blind.

        With ``keeps_sites``, each fact also has the place in the code that asked for it.
        """
        recorder = self._space.recorder(point, keeps_sites=keeps_sites)
        recorder.holds_shares = self._holds_shares
        try:
            outcome = _traced(self._aim, self._space, recorder, guess)
        except TooLong:
            raise _GiveUp from None
        except Exception as error:
            recorder.is_on = False
            self._failed(point, guess, error)
            return None
        recorder.is_on = False
        if recorder.has_converted and not RUN.has_copies:
            raise _NeedsCopies
        self._spent += len(recorder.facts) // _FACTS_A_STEP
        self._obstacle = self._obstacle or recorder.first_pin or None
        # With every value pinned a descent cannot move, but earlier comparisons may be flipped.
        can_flip = keeps_sites and recorder.pins <= 0.8 * len(recorder.facts)
        if recorder.pins >= max(len(point), 2) and not can_flip:
            self._unseen(recorder.first_pin)
            return None
        self._has_seen, self._blind = True, 0
        return Path(recorder.facts, outcome)

    def _failed(self, point: Point, guess: Any, error: Exception) -> None:
        """Find out whether an error in a traced run is the code's own, or comes from tracing.

        If plain numbers bring an error too, the point is proposed, since it may be a crash.
        """
        try:
            self._aim.run(self._space.instance(point), guess)
        except Exception:
            if len(self._found) < _PATIENCE:
                self._propose(point, guess)
            return self._unseen(None)
        if not RUN.has_copies:
            raise _NeedsCopies
        story = str(error) if isinstance(error, _NoResult) else read_error(error, ()).story  # type: ignore[union-attr]
        return self._unseen(f"on traced numbers it {story}")

    def _unseen(self, obstacle: str | None) -> None:
        """Count a blind trace, and give up if there have been several and no other."""
        self._obstacle, self._blind = self._obstacle or obstacle, self._blind + 1
        if self._blind >= _PATIENCE and not self._has_seen:
            raise _GiveUp


def solved(choice: Choice, start: Case, allowance: Allowance, code: Code) -> Solved:
    """Carry out one task. With no claim, it only flips comparisons.

    Watched copies follow floats and arrays too, but run more slowly. So the task begins again with
    them once the code shows that it needs them.
    """
    runnable = code.runnable(choice)
    with suppress(_NeedsCopies):
        return _solved(choice, start, allowance, code, runnable)
    if code not in _COPIES:
        _COPIES[code] = Copies(runnable.functions)
    with _COPIES[code]:
        return _solved(choice, start, allowance, code, runnable)


_COPIES: dict[Code, Copies] = {}


def _solved(
    choice: Choice, start: Case, allowance: Allowance, code: Code, runnable: Runnable
) -> Solved:
    """Set up the space and the aim, and walk. With ``allowance.like``, move the start first."""
    dice = random.Random(allowance.seed)
    space = Space(choice.algorithm.domain, start.instance)
    if (like := allowance.like) is not None:
        earlier = code.runnable(choice._replace(arguments=choice.algorithm.arguments(like)))
        aims = _aim(earlier, space, dice), _aim(runnable, space, dice)
        with through_fractions(), worst_first(), limited_to(SEARCH_WORK):
            point = _on_the_same_path(space, *aims, start.script, dice)
        space = Space(space.domain, space.instance(point))
    guess = start.script if runnable.on_steps else None
    has_goal = bool(runnable.on_steps or runnable.promise.claims)
    aim = _aim(runnable, space, dice, allowance.is_measured)
    return _SolverRun(start, allowance, space, aim, dice).solve(guess, has_goal=has_goal)


def _traced(aim: Aim, space: Space, recorder: Recorder, guess: Any) -> Any:
    with RUN.traced_by(recorder):
        return aim.run(space.traced(recorder), guess)


def _on_the_same_path(
    space: Space, earlier: Aim, aim: Aim, guess: Any, dice: random.Random
) -> Point:
    """The worst point for one aim, on the path that the start takes for another.

    The second run is forced to give each comparison the answer that it had in the first. If that
    fails, the start is given back.
    """
    first, second = space.recorder(space.start), space.recorder(space.start)
    second.holds_shares = dice.random() < 0.5
    try:
        _traced(earlier, space, first, guess)
        second.forced = iter(first.answers)
        path = Path(second.facts, _traced(aim, space, second, guess))
    except (Exception, TooLong):
        return space.start
    second.is_on = False
    best = worst_place(Polyhedra(space, dice), aim, space.start, guess, path, ALL_PARTS)
    return (best and whole_near(space, best.optimum.point)) or space.start


def _aim(runnable: Runnable, space: Space, dice: random.Random, is_measured: bool = False) -> Aim:
    """The aim that suits the code's claim.

    A paper's claim is heard at its steps, with the free choices as the guess. A notion that
    compares with the best of all allocations gets a witness. Any other is heard on the result.
    """
    claim, goods = next(iter(runnable.promise.claims), None), len(space.rows(space.start)[0])

    def result(instance: Instance, script: Any = None) -> Gave:
        answer = runnable.call(Given.of(instance), Adversary(script or {}, goods))
        if isinstance(answer, Gave) and (answer.bundles is not None or runnable.on_steps):
            return answer
        raise _NoResult(answer.story if isinstance(answer, Crashed) else "gives no allocation")

    def at_steps(instance: Instance, script: Any) -> Verdict | None:
        with reporting_to(Ledger(instance, runnable.on_steps, strict=False)) as ledger:
            ledger.may_decline = runnable.may_decline
            result(instance, script)
        return next((entry.outcome for entry in ledger.entries.values() if entry.checks), None)

    def at_the_end(instance: Instance, _: object) -> Verdict | None:
        found = judge(runnable.promise, instance, result(instance))
        if found.mistake:
            raise found.mistake
        return found.verdicts.get(claim.id) if claim else None

    def vary(script: Any, _: object) -> Any:
        return varied(script, dice.randint, goods)

    if runnable.on_steps:
        return Stated(space, dice, at_steps, vary, is_measured=is_measured)
    if isinstance(claim, NotionClaim) and (benchmark := claim.definition.benchmark):
        return Witnessed(
            space, dice, lambda one: result(one).bundles or [], benchmark, **claim.keywords
        )
    return Stated(space, dice, at_the_end, is_measured=is_measured)
