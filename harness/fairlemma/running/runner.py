"""The one loop that runs jobs: for a search, for a proof, and for a question.

A `Schedule` knows the work. It hands out jobs, takes their results, and says when it is done. The
`Runner` knows everything else: the workers or the cluster, the budget, progress, Ctrl-C, and when
to save a checkpoint.

The runner keeps these things true:

- Results reach the schedule in the order in which it gave out the jobs, whichever worker finishes
  first. So a schedule that reads no clock does the same with any number of workers.
- A schedule is never interrupted while it takes a result. Ctrl-C acts only while the runner waits.
- Each job is either taken or given back, so work that was cut off is never counted as done.

For example, this schedule would square three numbers on whatever workers there are:

    class Squares(Schedule):
        def next_jobs(self):
            return [Job(square, self.waiting.pop())] if self.waiting else []

        def take(self, job, result):
            self.found.append(result)
"""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Any, NamedTuple, Protocol, Self

from fairlemma.interrupts import Halt, halted_by_ctrl_c
from fairlemma.options import DefaultBudget, Progress, cores
from fairlemma.running.cluster import Cluster
from fairlemma.running.workers import Lost, Pool, Shared, Task, Workers

# The time that a run has really had, on a machine that may be busy with other things.
#
# A CI runner can give a search a quarter of each core. A default run is then to take longer, and
# not to see less. So now and then a worker spins for a moment, and measures the share of a core
# that it gets. Time counts at that rate. Code that sleeps or waits does not slow the clock, since
# it leaves the core free.
#
# Only a default budget is stretched in this way. One that the user gave is time on the wall clock.


MOST_STRETCH = 12
"""A default search ends after so many times its budget, however little it has done."""

_PROBE_SECONDS, _BETWEEN_PROBES = 0.03, 1.5
_QUIET = 0.8
"""A probe also competes with the run's own processes, so this share counts as a whole core."""


class Probed(NamedTuple):
    share_of_a_core: float


def probe(*_: object) -> Probed:
    """A task for a worker: spin for a moment, and measure the share of a core that it got."""
    started, used = time.perf_counter(), time.thread_time()
    while (spent := time.perf_counter() - started) < _PROBE_SECONDS:
        pass
    return Probed((time.thread_time() - used) / spent)


class Clock:
    """The budget's clock, which for a default budget runs slower on a busy machine.

    Call `tick` after each task, and give `take` the result of each probe that it asks for.
    """

    def __init__(self, budget: float | None, spent: float) -> None:
        """``spent`` is the part of the budget that a checkpoint has used already."""
        self._budget, self.stretches = budget or math.inf, isinstance(budget, DefaultBudget)
        self.spent = self.had = spent
        """The seconds of the budget that are used up, and those of a processor that it has had."""
        self._last = time.time()
        self._cap = self._last + MOST_STRETCH * (self._budget - spent)
        self._probes: deque[float] = deque(maxlen=4)
        self._next_probe = self._last if budget else math.inf

    @property
    def share(self) -> float:
        """Of a core, what a worker has lately got."""
        mean = sum(self._probes) / len(self._probes) if self._probes else 1
        return 1 if mean >= _QUIET else max(mean, 1 / MOST_STRETCH)

    @property
    def rate(self) -> float:
        """The seconds of the budget that one second on the wall clock uses up."""
        return self.share if self.stretches else 1

    def wants_a_probe(self) -> bool:
        """Whether a probe is due. If it is, the next one falls due only after a pause."""
        if time.time() < self._next_probe:
            return False
        self._next_probe = time.time() + _BETWEEN_PROBES
        return True

    def take(self, probed: Probed) -> None:
        self._probes.append(probed.share_of_a_core)

    def tick(self) -> None:
        earlier, self._last = self._last, time.time()
        self.spent += (self._last - earlier) * self.rate
        self.had += (self._last - earlier) * self.share

    def skip(self) -> None:
        """The time since the last tick does not count, as when it went to waiting for a cluster."""
        self._cap += time.time() - self._last
        self._last = time.time()

    @property
    def used(self) -> float:
        """The share of the budget that is used up."""
        return self.spent / self._budget

    def deadline(self, *, needs_more: bool = False) -> float:
        """On the wall clock, at the present rate. A default budget waits if more is needed."""
        end = self._last + (self._budget - self.spent) / self.rate
        if self.stretches and needs_more:
            end = max(end, time.time() + 1)
        return min(end, self._cap)


# Jobs, schedules and the runner.


_SAVE_SECONDS = 5


class Job(NamedTuple):
    """A worker calls ``task(shared, argument, seconds)``, with the seconds that are left."""

    task: Task[Any]
    argument: Any
    about: Any = None
    """Whatever the schedule needs in order to file the result. It is not sent to the worker."""
    until: float = math.inf
    """A time on the wall clock by which it must end, apart from the budget."""


class Schedule(ABC):
    """Some work, as the runner sees it. Only `next_jobs` and `take` have to be written."""

    is_timed = True
    """Whether the budget limits it. If not, each of its jobs has an end of its own."""

    def begin(self) -> None:
        """Anything that must be done before the first job. Ctrl-C may interrupt this."""
        return

    def room(self, workers: int) -> int:
        """How many jobs may be out at once. A few for each worker keep them all busy."""
        return 2 * workers if workers > 1 else 1

    @abstractmethod
    def next_jobs(self) -> Sequence[Job]:
        """With none, the runner waits for those that are out. If none is out either, it stops."""

    @abstractmethod
    def take(self, job: Job, result: Any) -> bool | None:
        """True says that the result is too precious to wait for the next regular checkpoint."""

    def give_back(self, job: Job) -> None:
        """This job was out when the run ended, and its result will not come."""
        return

    def is_done(self) -> bool:
        """Whether to stop at once, without waiting for the jobs that are out."""
        return False

    def needs_more_time(self) -> bool:
        """Whether a default budget is to be overrun a little, since there is no evidence yet."""
        return False

    def progress(self) -> tuple[str, float]:
        """What is going on, and the share of the work that is done, if the schedule can tell."""
        return "", 0

    def save(self) -> None:
        """Write the checkpoint, if there is one."""
        return


class Settings(Protocol):
    """The options of a command that bear on the runner."""

    @property
    def budget(self) -> float | None: ...
    @property
    def workers(self) -> int | None: ...
    @property
    def scheduler(self) -> str | None: ...


class Runner(AbstractContextManager["Runner"]):
    """Enter it, and `run` one schedule or several. They share the workers and the budget.

    Afterwards `is_interrupted` and `loss` say whether something else than the budget ended the run.
    """

    def __init__(
        self,
        shared: Shared,
        settings: Settings,
        progress: Progress = lambda *_: None,
        *,
        spent: float = 0,
        alone_seconds: float = 0,
        halt: Halt | None = None,
    ) -> None:
        """``shared`` is what every worker gets a copy of. A checkpoint has ``spent`` some budget.

        Work that ends within ``alone_seconds`` of its first result is done in this process, since
        workers would cost more than they save. A command that watches for Ctrl-C already passes its
        own ``halt``.
        """
        self._shared, self._settings, self._progress = shared, settings, progress
        self._alone_seconds, self._alone_until = alone_seconds, math.inf if alone_seconds else 0
        self._halt, self._is_halt_given = halt or Halt(), halt is not None
        self._stack, self._workers = ExitStack(), Workers(shared)
        self._is_alone = True
        self.clock = Clock(settings.budget, spent)
        self.loss: str | None = None
        """How the workers were lost, if they were."""

    def __enter__(self) -> Self:
        if not self._is_halt_given:
            self._halt = self._stack.enter_context(halted_by_ctrl_c())
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def workers(self) -> int:
        return self._workers.count

    @property
    def is_interrupted(self) -> bool:
        return self._halt.is_set()

    @property
    def why_cut_short(self) -> str | None:
        """Words that continue "because", if it was neither finished nor ended by its budget."""
        return "the run was interrupted" if self.is_interrupted else self.loss

    def run(self, schedule: Schedule) -> None:
        """Run a schedule until it is done, out of jobs or time, or cut short. Then save it."""
        out: deque[tuple[Job, Callable[[], Any]]] = deque()
        try:
            schedule.save()  # Another run that is given this file then knows that it is taken.
            with self._halt.at_once():
                self._start_workers()
                schedule.begin()
            self._loop(schedule, out)
        except KeyboardInterrupt:
            self._halt.set()
        except Lost as loss:
            self.loss = str(loss)
        finally:
            if out and self._is_alone and self.is_interrupted:
                self._shared.close()  # Its child process may be in the middle of a job.
        for job, _ in out:
            if job.task is not probe:
                schedule.give_back(job)
        schedule.save()

    def _loop(self, schedule: Schedule, out: deque[tuple[Job, Callable[[], Any]]]) -> None:
        """Keep the workers busy, and give the schedule each result, from the oldest job on."""
        saved = time.time()
        while not (schedule.is_done() or self.why_cut_short):
            self._fill(schedule, out)
            if not out:
                return
            with self._halt.at_once():
                result = out[0][1]()
            job, _ = out.popleft()
            if job.task is probe:
                self.clock.take(result)
                self.clock.tick()
                continue
            self.clock.tick()
            self._alone_until = min(self._alone_until, time.time() + self._alone_seconds)
            if schedule.take(job, result) or time.time() > saved + _SAVE_SECONDS:
                schedule.save()
                saved = time.time()
            text, done = schedule.progress()
            self._progress(text, min(max(done, self.clock.used * schedule.is_timed), 1))

    def _fill(self, schedule: Schedule, out: deque[tuple[Job, Callable[[], Any]]]) -> None:
        """Give out jobs for as long as there is room and time."""
        waiting = sum(job.task is not probe for job, _ in out)
        while waiting < schedule.room(self.workers):
            deadline = math.inf
            if schedule.is_timed:
                deadline = self.clock.deadline(needs_more=schedule.needs_more_time())
            if time.time() >= deadline or not (jobs := schedule.next_jobs()):
                return
            self._start_workers()
            waiting += len(jobs)
            if schedule.is_timed and self.clock.wants_a_probe():
                jobs = [Job(probe, None), *jobs]
            for job in jobs:
                until = min(job.until, deadline)
                out.append((job, self._workers.submit(job.task, job.argument, until)))

    def _start_workers(self) -> None:
        """Change from this process to a cluster or a pool, if one is wanted and it is time."""
        if not self._is_alone:
            return
        count, address = self._settings.workers or cores(), self._settings.scheduler
        if address:
            self._progress(f"waiting for workers at {address}", 0)
            workers: Workers = Cluster(self._shared, address)
        elif count > 1 and time.time() >= self._alone_until:
            workers = Pool(self._shared, count)
        else:
            return
        self._workers, self._is_alone = self._stack.enter_context(workers), False
        self.clock.skip()
