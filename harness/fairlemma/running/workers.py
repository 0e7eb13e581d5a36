"""Where jobs run: in this process, or in a pool of workers that can be killed.

All kinds of `Workers` are used alike. `submit` takes a task and returns a function, which waits for
the result. Each worker has its own copy of one `Shared` object, and passes it to every task, so
that the code under test is not loaded again for each job.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager
from functools import partial
from multiprocessing import resource_tracker
from typing import Any, Protocol, TypeVar

from fairlemma.interrupts import ctrl_c_held, drop_held_ctrl_c

T = TypeVar("T")
Task = Callable[[Any, Any, float], T]
"""It is given the workers' subject, an argument, and the seconds that are left."""

_TRIES = 4
"""How often a task is started before its workers count as lost."""


class Shared(Protocol):
    """What each worker keeps from task to task, with the child process that it has started."""

    def close(self) -> None: ...


class Lost(Exception):
    """The workers are gone. The message says how, in words that continue "because"."""


class Workers(AbstractContextManager["Workers"]):
    """Runs each task in this process, when its result is asked for."""

    count = 1

    def __init__(self, subject: Shared) -> None:
        self.subject = subject

    def submit(self, task: Task[T], argument: object, deadline: float) -> Callable[[], T]:
        """Start a task that must end by a time on the wall clock. Call the result to wait."""
        return lambda: _timed(task, self.subject, argument, deadline)

    def __exit__(self, *_: object) -> None:
        self.subject.close()


def _timed(task: Task[T], subject: Shared, argument: object, deadline: float) -> T:
    return task(subject, argument, max(deadline - time.time(), 0))


class Retrying(Workers):
    """Workers elsewhere. If one dies, its task is run again."""

    lost: tuple[type[BaseException], ...] = ()
    """The errors that mean that a worker died, and not that its task raised."""

    def start(self, task: Task[T], argument: object, deadline: float) -> Callable[[], T]:
        """As `submit`, but for a single attempt."""
        raise NotImplementedError

    def submit(self, task: Task[T], argument: object, deadline: float) -> Callable[[], T]:
        first = self.start(task, argument, deadline)

        def result() -> T:
            for attempt in range(_TRIES):
                try:
                    return (self.start(task, argument, deadline) if attempt else first)()
                except self.lost as error:
                    cause = error
            raise Lost(f"a worker died {_TRIES} times on one task ({cause})")

        return result


class Pool(Retrying):
    """Worker processes on this machine.

    They are spawned as fresh interpreters and not forked, so that they behave alike on every
    system.
    """

    def __init__(self, subject: Shared, count: int) -> None:
        from pebble import ProcessExpired

        super().__init__(subject)
        # A worker that dies with no task, as one does while it starts, breaks the whole pool.
        self.lost, self.count = (ProcessExpired, BrokenProcessPool), count
        if sys.platform != "win32":
            # If it were started with the first worker, it would lift the hold on Ctrl-C.
            resource_tracker.ensure_running()
        self._pool = self._new_pool()

    def _new_pool(self) -> Any:
        from pebble import ProcessPool

        context: Any = multiprocessing.get_context("spawn")
        return ProcessPool(self.count, initializer=_adopt, initargs=[self.subject], context=context)

    def start(self, task: Task[T], argument: object, deadline: float) -> Callable[[], T]:
        # The first task starts the workers, and the thread that replaces them.
        with ctrl_c_held():
            try:
                future = self._pool.schedule(_in_worker, [task, argument, deadline])
            except (RuntimeError, OSError):
                self._end_pool()
                self._pool, future = self._new_pool(), Future()
                future.set_exception(BrokenProcessPool("it ended while it started"))
        return partial(_awaited, future, self._pool)

    def _end_pool(self) -> None:
        self._pool.stop()
        self._pool.join()

    def __exit__(self, *_: object) -> None:
        self._end_pool()
        self.subject.close()


def _awaited(future: Future[T], pool: Any) -> T:
    """Wait for a result, and look once a second whether the pool is still alive.

    A task that is handed to a pool just as it breaks would never be answered.
    """
    while not wait([future], timeout=1).done:
        if not pool.active:
            raise BrokenProcessPool("it ended while it started")
    return future.result()


_adopted: list[Shared] = []
"""In a worker, the subject, which stays so that the processes that it starts are used again."""


def _adopt(subject: Shared) -> None:
    """Set up a new worker: keep the shared object, and see that nothing outlives the run."""

    def stop(*_: object) -> None:
        subject.close()
        os._exit(0)

    def exit_with_parent() -> None:
        """End this worker when the main process dies. Its children are ended by their watchdogs."""
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    drop_held_ctrl_c()
    threading.Thread(target=exit_with_parent, daemon=True).start()
    sys.set_int_max_str_digits(0)
    signal.signal(signal.SIGTERM, stop)
    _adopted.append(subject)


def _in_worker(task: Task[T], argument: object, deadline: float) -> T:
    return _timed(task, _adopted[0], argument, deadline)
