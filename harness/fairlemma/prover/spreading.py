"""The schedule of a proof: the paths of some series, spread over workers from the least size up.

A job follows some subtrees of paths. After two seconds it hands back those that it has not entered,
and they are dealt out again, so that one hard subtree keeps no worker to itself.

A checkpoint has what each size has covered, and the subtrees that are left. Those of jobs that were
out count as left. A subtree is known by digests of the code's comparisons, so a checkpoint holds
only for the same code and the same release of fairlemma.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fairlemma.certificates.draft import Draft
from fairlemma.files.checkpoints import OF_ANOTHER_RUN, Checkpoint, digest, digest_of_fairlemma
from fairlemma.interrupts import Halt
from fairlemma.options import Progress, Proving
from fairlemma.paths.jobs import coverage_of
from fairlemma.paths.saving import coverage_from_json, coverage_to_json
from fairlemma.paths.series import Series
from fairlemma.program.caller import Caller
from fairlemma.results import Size
from fairlemma.running.runner import Job, Runner, Schedule
from fairlemma_proofs.paths.explorer import PathCoverage
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import counted

FORMAT = 5
"""The format of a proof's checkpoint. Lower numbers are those of searches and of questions."""

_ALONE_SECONDS = 1.0


def explore(
    caller: Caller,
    plan: Sequence[Series],
    how: Proving,
    progress: Progress,
    halt: Halt | None = None,
    draft: Draft | None = None,
) -> list[str]:
    """Fill in each series, until the budget ends. It gives any notes on the checkpoint."""
    file = Checkpoint(Path(how.checkpoint)) if how.checkpoint else None
    with Runner(caller, how, progress, alone_seconds=_ALONE_SECONDS, halt=halt) as runner:
        schedule = _Paths(caller, plan, runner, draft)
        if file:
            schedule.resume(file)
        runner.run(schedule)
    for series in plan:
        series.stop = series.stop or runner.why_cut_short or "time ran out"
    if runner.is_interrupted and halt is None:
        raise KeyboardInterrupt
    return file.notes if file else []


class _Paths(Schedule):
    """The schedule that always serves the smallest size with paths left, in whichever series.

    Each subtree that is not done is either left in its series or in a job that is out. The runner
    hands jobs back in the order in which they went out, so it is always the first of ``_out``.
    """

    def __init__(
        self, caller: Caller, plan: Sequence[Series], runner: Runner, draft: Draft | None
    ) -> None:
        self._caller, self._plan, self._runner, self._draft = caller, plan, runner, draft
        places = ((series, size) for series in plan for size in series.found)
        self._places = sorted(places, key=lambda place: place[1].cells)
        self._out: list[Job] = []
        self._doing, self._code = "", ""
        self._file: Checkpoint | None = None
        self._saved: list[dict[Size, PathCoverage]] = [{} for _ in plan]

    def room(self, workers: int) -> int:
        return 3 * workers if workers > 1 else 1

    def next_jobs(self) -> list[Job]:
        for series, size in self._places:
            if series.found[size].left and not series.stop:
                paths = series.next_job(size, every=2 if self._runner.workers > 1 else 1)
                paths = paths._replace(problem=series.problem if self._draft else None)
                self._out.append(Job(coverage_of, paths, series))
                return self._out[-1:]
        return []

    def take(self, job: Job, found: PathCoverage) -> None:
        series, size = job.about, job.argument.size
        del self._out[0]
        if self._draft and found.piece:
            self._draft.keep((series.key, size), found.piece)
        series.take(job.argument, found)
        series.reconsider()
        self._doing = f"{series.title} at {size.short}, {counted(series.found[size].paths, 'path')}"

    def give_back(self, job: Job) -> None:
        del self._out[0]
        job.about.give_back(job.argument)

    def is_done(self) -> bool:
        """A job that is out when time is up could only add a path or two."""
        return time.time() >= self._runner.clock.deadline()

    def progress(self) -> tuple[str, float]:
        busy = {(id(job.about), job.argument.size) for job in self._out}
        done = sum(
            bool(series.stop) or not (series.found[size].left or (id(series), size) in busy)
            for series, size in self._places
        )
        return self._doing, done / len(self._places)

    @property
    def _identity(self) -> str:
        """The words by which a checkpoint is known to belong to this run.

        The largest sizes are left out, so that a finished proof can be taken further.
        """
        program = self._caller.program
        parts = [
            (
                series.title,
                [*series.choice.claims],
                *series.choice[2:],
                series.algorithm.domain.identity,
            )
            for series in self._plan
        ]
        return f"prove {program.name} {parts}{program.options}"

    def resume(self, file: Checkpoint) -> None:
        """Take up what a checkpoint has covered, unless the code has changed or steps are needed.

        It raises InputError for a file that is damaged, newer, or of another run.
        """
        sources = [*self._caller.program.sources(), *self._caller.sandbox.sources()]
        self._file, self._code = file, f"{digest(sources)} {digest_of_fairlemma()}"
        if not file.exists:
            return
        with file.opened(FORMAT) as data:
            if data["campaign"] != self._identity:
                raise InputError(OF_ANOTHER_RUN)
            file.refuse_unless_sealed()
            saved = [*map(coverage_from_json, data["series"])]
        if self._draft:
            file.leave_for_a_certificate("the proof began again")
        elif data["code"] != self._code:
            file.begin_again("Your code or fairlemma has changed", "the proof began again")
        else:
            self._saved = saved
            for series, by_size in zip(self._plan, saved):
                # A limit on time may have been raised since, so an obstacle gets another try.
                kept = (
                    size for size in series.found.keys() & by_size if not by_size[size].obstacle
                )
                series.found |= {size: by_size[size] for size in kept}
                series.reconsider()
            file.note_resumed(counted(sum(series.whole.paths for series in self._plan), "path"))

    def save(self) -> None:
        if not self._file:
            return
        written = []
        for series, earlier in zip(self._plan, self._saved):
            # Sizes that this run does not ask for are kept for a later one.
            by_size = earlier | series.found
            for paths in (job.argument for job in self._out if job.about is series):
                coverage = by_size[paths.size]
                by_size[paths.size] = replace(coverage, left=[*coverage.left, *paths.subtrees])
            written.append(coverage_to_json(by_size))
        about = {"format": FORMAT, "campaign": self._identity, "code": self._code}
        self._file.save({**about, "series": written})
