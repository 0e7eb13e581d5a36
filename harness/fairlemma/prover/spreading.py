"""Spreading the paths of symbolic runs over workers, from the least size up."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from fairlemma.certificates.draft import Draft
from fairlemma.interrupts import Halt
from fairlemma.options import Progress, Proving, cores
from fairlemma.program.caller import Caller
from fairlemma.prover.jobs import coverage_of
from fairlemma.prover.plan import Series
from fairlemma.results import Size
from fairlemma.search.campaigns.cluster import Cluster
from fairlemma.search.campaigns.workers import Lost, Pool, Workers
from fairlemma_proofs.paths.explorer import Coverage
from fairlemma_proofs.paths.walk import Prefix
from fairlemma_spec.text import counted

_ALONE_SECONDS = 1.0
"""For a proof that ends so soon after its first job, workers would cost more than they save."""


def explore(
    caller: Caller,
    plan: Sequence[Series],
    how: Proving,
    progress: Progress,
    halt: Halt,
    draft: Draft | None = None,
) -> None:
    """Fill in each series, until the budget ends."""
    deadline, stop = time.time() + (how.budget or math.inf), "time ran out"
    count, alone_until = how.workers or cores(), math.inf
    places = sorted(((one, s) for one in plan for s in one.found), key=lambda place: place[1].cells)
    running: deque[tuple[Series, Size, list[Prefix], Callable[[], Coverage]]] = deque()
    with ExitStack() as stack:
        # The child is kept for what follows, unless it is still busy with a job.
        stack.callback(lambda: caller.close() if running else None)
        workers = stack.enter_context(Cluster(caller, how.scheduler)) if how.scheduler else None
        try:
            while time.time() < deadline and not halt.is_set():
                due = [(one, size) for one, size in places if one.found[size].left and not one.stop]
                if due and not workers and count > 1 and time.time() > alone_until:
                    workers = stack.enter_context(Pool(caller, count))
                if due and len(running) < (3 * workers.count if workers else 1):
                    one, size = due[0]
                    left, step = one.found[size].left, 2 if workers else 1
                    job = one.job(size, left[::step])._replace(
                        problem=one.problem if draft else None
                    )
                    result = (workers or Workers(caller)).submit(coverage_of, job, deadline)
                    running.append((one, size, left[::step], result))
                    del left[::step]
                elif running:
                    one, size, _, result = running[0]
                    open_places = [(id(place[0]), place[1]) for place in (*due, *running)]
                    paths = counted(one.found[size].paths, "path")
                    progress(
                        f"{one.title} at {size.short}, {paths}",
                        1 - len({*open_places}) / len(places),
                    )
                    with halt.at_once():
                        found = result()
                    if draft and found.piece:
                        draft.keep((one.key, size), found.piece)
                    one.found[size].merge(found)
                    alone_until = min(alone_until, time.time() + _ALONE_SECONDS)
                    running.popleft()
                    one.reconsider()
                else:
                    break
        except KeyboardInterrupt:
            if not halt.is_set():
                raise
        except Lost as loss:
            stop = str(loss)[0].lower() + str(loss)[1:]
    for one, size, subtrees, _ in running:
        one.found[size].left += subtrees
    for one in plan:
        one.stop = one.stop or ("the run was interrupted" if halt.is_set() else stop)
