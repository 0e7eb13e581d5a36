"""In the child process: one task of the solver, on an allocator or on a paper."""

from __future__ import annotations

import random
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from fairlemma.solving.aims import Aim, Path, Stated
from fairlemma.solving.corners import corners
from fairlemma.solving.flips import flipped
from fairlemma.solving.space import Point, Space
from fairlemma.solving.tasks import Proposal, Proposals, Task
from fairlemma.solving.walk import Walk
from fairlemma.solving.witnesses import OPTIMA, SHARES, Witnessed
from fairlemma_proofs.tracing.linear import through_fractions
from fairlemma_proofs.tracing.recorder import Fact, TooLong
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import Verdict, worst_first
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import is_users_claim, shape_of
from fairlemma_spec.oracles.limits import SEARCH_WORK, limited_to
from fairlemma_spec.places import raised

Allocate = Callable[[Instance], Sequence[Sequence[int]] | None]

_PATIENCE = 6
"""After so many traces in a row that show nothing, the code is taken to be untraceable."""

_FACTS_A_STEP = 250
"""A longer trace counts as several steps, so that a task takes about the same time for any code."""


class _GiveUp(Exception):
    pass


class _Solver:
    def __init__(self, task: Task, space: Space, aim: Aim, dice: random.Random) -> None:
        self._effort, self._space, self._aim, self._dice = task.effort, space, aim, dice
        self._until = time.monotonic() + task.effort.seconds
        self._found: list[Proposal] = []
        self._spent = self._blind = 0
        self._obstacle: str | None = None
        self._has_seen = False

    def solve(self, guess: Any, *, has_goal: bool) -> Proposals:
        try:
            with through_fractions(), worst_first(), limited_to(SEARCH_WORK):
                self._flip(guess)
                if has_goal:
                    self._walk(guess)
        except _GiveUp:
            pass
        return Proposals(self._found, self._obstacle, bool(self._obstacle) and not self._has_seen)

    def _steps(self, count: int) -> Iterator[None]:
        self._spent = 0
        while self._spent < count and time.monotonic() < self._until:
            self._spent += 1
            yield

    def _propose(self, point: Point, guess: Any) -> None:
        script = guess if self._aim.guess_steers_the_run else None
        self._found.append(Proposal(self._space.instance(point), script))

    def _flip(self, guess: Any) -> None:
        def trace(point: Point) -> list[Fact] | None:
            path = self._trace(point, guess, keeps_sites=True)
            return [*path.facts.values()] if path else None

        for _, point in zip(
            self._steps(self._effort.flips), flipped(self._space, trace, self._dice)
        ):
            if point:
                self._propose(point, guess)

    def _walk(self, guess: Any) -> None:
        walk = Walk(self._space, self._aim, self._trace, guess, self._dice)
        try:
            for _ in self._steps(self._effort.steps):
                walk.step()
        finally:
            if best := walk.best:
                for point in best.point, *corners(self._space, best):
                    self._propose(point, best.guess)

    def _trace(self, point: Point, guess: Any, *, keeps_sites: bool = False) -> Path | None:
        recorder = self._space.recorder(point, keeps_sites=keeps_sites)
        try:
            outcome = self._aim.run(self._space.traced(recorder), guess)
        except TooLong:
            raise _GiveUp from None
        except Exception as error:
            recorder.is_on = False
            self._failed(point, guess, error)
            return None
        recorder.is_on = False
        self._spent += len(recorder.facts) // _FACTS_A_STEP
        self._obstacle = self._obstacle or recorder.first_pin or None
        # With every value pinned a walk cannot move, though the comparisons before may be flipped.
        can_flip = keeps_sites and recorder.pins <= 0.8 * len(recorder.facts)
        if recorder.pins >= max(len(point), 2) and not can_flip:
            self._unseen(recorder.first_pin)
            return None
        self._has_seen, self._blind = True, 0
        return Path(recorder.facts, outcome)

    def _failed(self, point: Point, guess: Any, error: Exception) -> None:
        """An error that plain numbers bring too is the code's own, and the point is worth a run."""
        try:
            self._aim.run(self._space.instance(point), guess)
        except Exception:
            if len(self._found) < _PATIENCE:
                self._propose(point, guess)
            return self._unseen(None)
        message, place = raised(error)
        return self._unseen(
            f"on traced numbers it raises {message}" + f", in {place}" * bool(place)
        )

    def _unseen(self, obstacle: str | None) -> None:
        self._obstacle, self._blind = self._obstacle or obstacle, self._blind + 1
        if self._blind >= _PATIENCE and not self._has_seen:
            raise _GiveUp


def of_allocator(task: Task, claim: Claim | None, allocate: Allocate) -> Proposals:
    """With no claim, it only flips comparisons."""
    space, dice = Space(task.domain, task.start), random.Random(task.effort.seed)
    shape = shape_of(task.start.setting, True)

    def bundles(instance: Instance) -> Sequence[Sequence[int]]:
        found = allocate(instance)
        if found is None:
            raise ValueError("no allocation")
        return found

    def verdict(instance: Instance, _: object) -> Verdict | None:
        found = allocate(instance)
        allocation = None if found is None or claim is None else Allocation.of(instance, found)
        return claim.on(None, allocation) if claim and allocation and shape(allocation) else None

    family = claim.id.partition(":")[0] if claim and not is_users_claim(claim.id) else ""
    aim: Aim = Stated(space, dice, verdict)
    if claim and family in (*SHARES, *OPTIMA):
        aim = Witnessed(space, dice, bundles, claim.id)
    return _Solver(task, space, aim, dice).solve(None, has_goal=claim is not None)


def of_paper(
    task: Task,
    script: Any,
    verdict: Callable[[Instance, Any], Verdict | None],
    vary: Callable[[Any, random.Random], Any],
) -> Proposals:
    space, dice = Space(task.domain, task.start), random.Random(task.effort.seed)
    return _Solver(task, space, Stated(space, dice, verdict, vary), dice).solve(
        script, has_goal=True
    )
