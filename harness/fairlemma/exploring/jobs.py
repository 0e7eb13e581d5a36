"""A piece of a proof: what is asked of the child process, and the clock that it runs against."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from fairlemma.results import Size

if TYPE_CHECKING:
    from fairlemma_proofs.symbolic.explorer import Coverage, Explorer
    from fairlemma_proofs.symbolic.paths import Prefix, Walk

SLICE = 2.0
"""After so many seconds a job gives back the subtrees that it has not reached."""

LONGEST = 120.0
"""A job whose one path takes this long is given up."""


class Job(NamedTuple):
    size: Size
    about: Any
    """What is to be run and decided, in the terms of the subject."""
    subtrees: Sequence[Prefix] = ((),)
    paths: int | None = None
    """If given, it pauses after so many, and not after a time."""
    seconds: float = math.inf
    timeout: float = 0


def new_walk() -> Walk:
    """What one job has solved serves the next."""
    walk = _walk()
    walk.restart()
    return walk


@cache
def _walk() -> Walk:
    from fairlemma_proofs.symbolic.paths import Walk

    return Walk()


def explored(explorer: Explorer, job: Job) -> Coverage:
    """Code that computes for the whole timeout with nothing to solve is taken to be endless."""
    from fairlemma_proofs.symbolic.explorer import Endless
    from fairlemma_proofs.symbolic.paths import GaveUp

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
        spent = time.monotonic() - started
        return spent < job.seconds and (paths < job.paths if job.paths else spent < SLICE)

    explorer.walk.regions.tick = tick
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, interrupt)
    try:
        wind(job.timeout)
        return explorer.explore(job.subtrees, goes_on)
    finally:
        wind(0)
