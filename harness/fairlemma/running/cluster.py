"""Jobs on a Dask cluster. Each worker needs fairlemma, and the target at the same path."""

from __future__ import annotations

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import cloudpickle

from fairlemma.running.workers import Lost, Retrying, Shared, T, Task
from fairlemma_spec.errors import InputError

_CONNECT_SECONDS = 15
_RETURN_SECONDS = 5
"""How long a search waits once no worker is left. A nanny restarts one in less."""


class Cluster(Retrying):
    """A client of a Dask scheduler that someone else has started.

    Each worker unpickles the shared object once, and keeps it, with its child process, until this
    exits. A task whose worker dies is run again. If the scheduler or all workers are gone, waiting
    for a result raises `Lost`, and never waits for ever.
    """

    def __init__(self, subject: Shared, address: str) -> None:
        super().__init__(subject)
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask: install fairlemma with its cluster extra"
            ) from None
        self.lost, self._gone = (distributed.KilledWorker,), ""
        with ExitStack() as stack:
            stack.enter_context(_without_tracebacks())
            self._connect(distributed, address)
            self._restore = stack.pop_all()
        self._key, self._subject = uuid.uuid4().hex, cloudpickle.dumps(subject)

    def _connect(self, distributed: Any, address: str) -> None:
        client: Any = distributed.Client
        try:
            self._client = client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the scheduler at {address}: {error}") from None
        try:
            self._client.wait_for_workers(1, timeout=2 * _CONNECT_SECONDS)
        except TimeoutError:
            self._client.close()
            raise InputError(f"the scheduler at {address} has no workers") from None
        self.count = len(self._client.nthreads())

    def start(self, task: Task[T], argument: object, deadline: float) -> Callable[[], T]:
        # Dask would take a dataclass apart to look for futures in it, so it gets bytes.
        payload = cloudpickle.dumps((task, argument))
        future = None
        with self._unless_it_is_gone():
            future = self._client.submit(
                _on_worker, self._key, self._subject, payload, deadline, pure=False
            )
        return lambda: cloudpickle.loads(self._result(future))

    def _result(self, future: Any) -> bytes:
        """Wait for a task's pickled result, and raise `Lost` if the cluster goes away meanwhile.

        It looks once a second, since Dask would wait for ever for a worker to come back.
        """
        last_seen = time.monotonic()
        while not self._gone:
            with self._unless_it_is_gone(future):
                with suppress(TimeoutError):
                    return bytes(future.result(timeout=1))
                if self._client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() > last_seen + _RETURN_SECONDS:
                    self._gone = "workers"
        raise Lost(f"the cluster lost its {self._gone}")

    @contextmanager
    def _unless_it_is_gone(self, future: Any = None) -> Iterator[None]:
        """Take an error for the loss of the scheduler, unless the future's task raised it.

        A client whose scheduler is gone raises errors of many kinds, so their type cannot tell.
        """
        try:
            yield
        except Exception:
            if future is not None and future.status == "error":
                raise
            self._gone = self._gone or "scheduler"

    def __exit__(self, *_: object) -> None:
        with suppress(Exception):
            if not self._gone:
                self._client.run(_release, self._key)
        with suppress(Exception):
            self._client.close(timeout=_RETURN_SECONDS)
        self._restore.close()
        self.subject.close()


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """A loss is reported in one line, and not by the client's logs."""

    def is_critical(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.CRITICAL

    names = [name for name in logging.root.manager.loggerDict if name.startswith("distributed")]
    loggers = [*map(logging.getLogger, [*names, "asyncio"])]
    for logger in loggers:
        logger.addFilter(is_critical)
    logging.getLogger("asyncio").addFilter(_is_no_left_over)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_critical)


def _is_no_left_over(record: logging.LogRecord) -> bool:
    """Waiting for a result that died with its worker leaves a failed task of Dask's behind.

    asyncio logs that only when it is collected, which may be after the run. So this filter stays.
    """
    error = record.exc_info and record.exc_info[1]
    return (type(error).__module__, type(error).__name__) != ("distributed.client", "AllExit")


_subjects: dict[str, Shared] = {}
"""On a worker, each run's shared object, which keeps its child process between jobs."""

_one_at_a_time = threading.Lock()
"""Jobs are pure Python and seed Hypothesis's global state, so threads would only do harm."""


def _on_worker(key: str, subject: bytes, payload: bytes, deadline: float) -> bytes:
    """Run one task on a Dask worker. ``key`` names the run that the shared object belongs to."""
    task, argument = cloudpickle.loads(payload)
    with _one_at_a_time:
        if key not in _subjects:
            _subjects[key] = cloudpickle.loads(subject)
        result = task(_subjects[key], argument, max(deadline - time.time(), 0))
    return bytes(cloudpickle.dumps(result))


def _release(key: str) -> None:
    """On a worker, close a finished run's shared object, which ends its child process."""
    if subject := _subjects.pop(key, None):
        subject.close()
