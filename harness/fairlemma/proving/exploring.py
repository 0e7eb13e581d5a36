"""Symbolic runs in worker processes, which a paper that hangs or dies cannot take down with it."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import wait
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

from fairlemma.options import MEMORY
from fairlemma.papers.finding import find
from fairlemma.papers.paper import Paper
from fairlemma.results import Size
from fairlemma_proofs.symbolic.choices import Exhaustive
from fairlemma_proofs.symbolic.paths import GaveUp
from fairlemma_proofs.symbolic.runs import Coverage, Endless, Explorer, Part, SymbolicRun
from fairlemma_spec.model.bundles import Malformed, bundles_in
from fairlemma_spec.model.instance import Instance

USUAL_SIZE = 2, 3
"""How far a paper that says nothing is run by default."""

_IDLE_SECONDS = 10
"""A path that computes for this long without a question to the solver is taken to be endless."""


class Job(NamedTuple):
    paper: str | None
    run: int
    arguments: Mapping[str, Any]
    claims: Sequence[str]
    part: Part


def declared_runs(paper: Paper) -> Sequence[SymbolicRun]:
    return paper.outline.proofs().runs if paper.outline.proofs else ()


def runs_of(paper: Paper) -> Sequence[SymbolicRun]:
    return declared_runs(paper) or [
        SymbolicRun(
            name,
            {"additive": [Size(*map(max, USUAL_SIZE, one.domain.floor))]}
            | ({"subadditive": []} if "subadditive" in one.domain.classes else {}),
        )
        for name, one in paper.algorithms.items()
    ]


def explored(
    jobs: Sequence[Job], deadline: float, workers: int, halt: Event
) -> Generator[Coverage, None, None]:
    from pebble import ProcessExpired, ProcessPool

    context: Any = multiprocessing.get_context("spawn")
    is_small = all(job.part.parts == 1 for job in jobs)
    pool = ProcessPool(1 if is_small else workers, initializer=_confine, context=context)
    try:
        for future in [pool.schedule(_explore, [job, str(Path.cwd()), deadline]) for job in jobs]:
            while not (future.done() or halt.is_set()):
                wait([future], timeout=0.1)
            try:
                yield future.result() if future.done() else Coverage(0, "the run was interrupted")
            except ProcessExpired:
                yield Coverage(0, "the process that ran it died")
    finally:
        pool.stop()  # type: ignore[no-untyped-call]
        pool.join()


def _confine() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_DATA, (MEMORY << 20,) * 2)


def _explore(job: Job, folder: str, deadline: float) -> Coverage:
    paper = find(job.paper, folder)
    run = runs_of(paper)[job.run]
    algorithm = paper.algorithm(run.algorithm)

    def program(instance: Instance, choose: Exhaustive) -> None:
        _watch(_IDLE_SECONDS)
        result = (run.program or algorithm.function)(instance, choose, **job.arguments)
        held = bundles_in(result, range(instance.n_agents), range(instance.n_goods))
        if not (run.program or algorithm.divides(instance, held)):
            raise Malformed("its result is no partition")

    def is_over() -> bool:
        _watch(_IDLE_SECONDS)
        return time.time() > deadline

    claims = {paper.claims[id] for id in job.claims}
    try:
        return Explorer(program, run.up_to_renaming, claims, job.part, is_over).explore()
    except GaveUp:
        return Coverage(0, "the solver gave up, or ran out of time")
    finally:
        _watch(0)


def _watch(seconds: float) -> None:
    def interrupt(_: int, frame: Any) -> None:
        # Time in the solver has a limit of its own.
        if "z3" not in Path(frame.f_code.co_filename).parts:
            raise Endless

    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGVTALRM, interrupt)
        signal.setitimer(signal.ITIMER_VIRTUAL, seconds, 1)
