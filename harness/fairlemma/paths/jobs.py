"""A piece of a proof: what is asked of the child process, and the clock that it runs against.

A worker calls `coverage_of` or `ask`, which sends a `PathsJob` to its child process. There `serve`
tests the safeguards, puts the watched copies of the code in place, and follows the paths.

Three limits apply. After ``pause`` the job stops between two paths. After ``seconds`` it stops even
within a path, whose subtree then counts as left. And code that runs for ``timeout`` with nothing to
solve is taken to be endless.
"""

from __future__ import annotations

import math
import signal
import sys
import time
from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from fairlemma.program.answers import Interruption
from fairlemma.program.sandbox.messages import Choice, Code, Runnable
from fairlemma.results import Size
from fairlemma_proofs.linear.conditions import Obstacle
from fairlemma_proofs.paths.explorer import Endless, Explorer, PathCoverage
from fairlemma_proofs.paths.walk import GaveUp, Prefix, RecordingWalk, Walk
from fairlemma_spec.model.instance import Instance

if TYPE_CHECKING:
    from fairlemma.paths.watcher import Watcher
    from fairlemma.program.caller import Caller

SLICE = 2.0
"""After so many seconds a job gives back the subtrees that it has not reached."""

LONGEST = 120.0
"""A job whose one path takes this long is given up."""

_KEPT_BY_A_PROOF, _KEPT_BY_A_SEARCH = 1_000_000, 500_000
"""A child remembers what it has solved, and is replaced once that takes so many of Python's blocks
of memory. A million of them are about 140 MB."""


class PathsJob(NamedTuple):
    """A request to follow some paths."""

    choice: Choice
    valuations: str
    size: Size
    subtrees: Sequence[Prefix] = ((),)
    paths: int | None = None
    """If given, it pauses after so many, and not after a time."""
    seconds: float = math.inf
    timeout: float = 0
    """By default, that of the code's ordinary calls."""
    pause: float = SLICE
    is_a_search: bool = False
    """Whether only its failures matter, so that it goes on past a path that it cannot follow."""
    pauses_at_a_failure: bool = False
    without_ties: bool = False
    """Whether to leave out the instances with a value of 0, or two neighbours that are equal."""
    failure: tuple[str, Instance] | None = None
    """If given, it looks for the cause of this claim's failure on this instance."""
    problem: dict[str, Any] | None = None
    """If given, it writes a piece of a certificate. These are its instances, for the checker."""

    def serve(self, code: Code) -> tuple[PathCoverage | list[str] | None, int]:
        """In the child: the answer, and the blocks of memory added since the first job."""
        return self._answer(code), sys.getallocatedblocks() - _blocks_after_the_first_job()

    def _answer(self, code: Code) -> PathCoverage | list[str] | None:
        from fairlemma.paths.causes import cause_of
        from fairlemma.paths.following import Paths
        from fairlemma.paths.self_test import failed_safeguard
        from fairlemma.paths.watcher import watcher_of
        from fairlemma.problem.unknowns import Unknowns

        if why := failed_safeguard():
            return None if self.failure else PathCoverage(obstacle=Obstacle.of_ours(why))
        runnable, domain = code.runnable(self.choice), self.choice.algorithm.domain
        assumptions = [domain.assumption.function] if domain.assumption else []
        with watcher_of(*runnable.functions, *assumptions) as watcher:
            if self.failure:
                return cause_of(*self.failure, self.choice, runnable, watcher, self._followed)
            if self.problem:
                return self._certified(runnable, watcher)
            # Which paths come first depends on what was solved before, and a seed must decide that.
            walk = Walk() if self.is_a_search and self.paths else new_walk()
            unknowns = Unknowns(walk, self.size, domain, self.valuations, self.without_ties)
            paths = Paths(self.choice, runnable, unknowns, watcher)
            paths.is_a_search = self.is_a_search
            return explored(paths, self)

    def _followed(self, make: Callable[[Walk], Explorer], paths: int) -> PathCoverage:
        return explored(make(new_walk()), self._replace(paths=paths))

    def _certified(self, runnable: Runnable, watcher: Watcher) -> PathCoverage:
        """Follow the paths on a walk that records them, and write their piece of a certificate."""
        from fairlemma.paths.following import RecordedPaths
        from fairlemma.problem.unknowns import Unknowns

        end = time.monotonic() + min(self.seconds, LONGEST) + self.timeout / 2

        def tick() -> None:
            if time.monotonic() > end:
                raise GaveUp

        walk, domain = new_walk(is_recorded=True), self.choice.algorithm.domain
        unknowns = Unknowns(walk, self.size, domain, self.valuations)
        paths = RecordedPaths(self.choice, runnable, unknowns, watcher)
        paths.problem = self.problem or {}
        explored(paths, self)
        try:
            return paths.certified([*self.subtrees], tick)
        except GaveUp:
            # If it was the budget that ran out, the subtrees are merely left undone.
            if self.seconds <= LONGEST:
                return PathCoverage(left=[*self.subtrees])
            return PathCoverage(
                obstacle=Obstacle.of_ours(
                    f"a piece of the certificate takes over {LONGEST:g} s to write"
                )
            )


@cache
def _blocks_after_the_first_job() -> int:
    return sys.getallocatedblocks()


def ask(caller: Caller, job: PathsJob) -> Any:
    """What a job gives, or else the Interruption of the child."""
    timeout = job.timeout or caller.timeout
    seconds = min(job.seconds, LONGEST) + timeout + caller.timeout
    reply = caller.ask(job._replace(timeout=timeout), seconds).answer
    if isinstance(reply, Interruption):
        return reply
    answer, blocks = reply
    if blocks > (_KEPT_BY_A_SEARCH if job.is_a_search else _KEPT_BY_A_PROOF):
        # The next request starts a new child, which has forgotten what this one solved.
        caller.close()
    return answer


def coverage_of(caller: Caller, job: PathsJob, seconds: float) -> PathCoverage:
    """What a job covers within some seconds. If the child is interrupted, that is an obstacle."""
    answer = ask(caller, job._replace(seconds=seconds))
    if isinstance(answer, PathCoverage):
        return answer
    return PathCoverage(obstacle=Obstacle(getattr(answer, "story", "rejects the instance")))


def new_walk(*, is_recorded: bool = False) -> Walk:
    """The process's one walk, back at its root. What one job has solved serves the next."""
    walk = _walk(is_recorded)
    walk.restart()
    return walk


@cache
def _walk(is_recorded: bool) -> Walk:
    return RecordingWalk() if is_recorded else Walk()


def explored(explorer: Explorer, job: PathsJob) -> PathCoverage:
    """Run an explorer within the limits of a job.

    An alarm is wound up again at each sign of progress. So code that computes for the whole timeout
    with nothing to solve is taken to be endless.
    """
    started = time.monotonic()

    def interrupt(*_: object) -> None:
        explorer.walk.escaped = stop = Endless()
        raise stop

    def wind(seconds: float) -> None:
        if hasattr(signal, "setitimer"):
            # It rings again, since the code may catch the first.
            signal.setitimer(signal.ITIMER_REAL, seconds, 1)

    def tick() -> None:
        wind(job.timeout)
        if (spent := time.monotonic() - started) > job.seconds:
            raise GaveUp
        if spent > LONGEST and not job.paths:
            explorer.walk.escape(f"has a path that takes over {LONGEST:g} s to solve")

    def goes_on(paths: int) -> bool:
        wind(job.timeout)
        if job.pauses_at_a_failure and explorer.coverage.broken:
            return False
        spent = time.monotonic() - started
        return spent < job.seconds and (paths < job.paths if job.paths else spent < job.pause)

    explorer.walk.regions.tick, explorer.walk.products.seconds = tick, job.timeout / 2
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, interrupt)
    try:
        wind(job.timeout)
        return explorer.explore(job.subtrees, goes_on)
    finally:
        wind(0)
