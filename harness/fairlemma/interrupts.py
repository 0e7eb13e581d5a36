"""Signals: Ctrl-C and SIGTERM, where a KeyboardInterrupt would do harm, and the alarm clock."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C. CI cancels a job with it, and the job should still report."""
    if not _is_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


class Halt(threading.Event):
    """It is set once the user has asked to stop."""

    is_waiting = False

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """For a wait in which nothing is lost: a request to stop raises KeyboardInterrupt."""
        self.is_waiting = True
        try:
            if self.is_set():
                raise KeyboardInterrupt
            yield
        finally:
            self.is_waiting = False


@contextmanager
def halted_by_ctrl_c() -> Iterator[Halt]:
    """Make the first Ctrl-C only set a flag, which the work looks at when it can stop safely.

    Inside z3's bindings a KeyboardInterrupt is lost, or becomes another error, and while paths are
    counted it could drop some. A second Ctrl-C raises it as usual. Handlers that someone else has
    installed are left alone.
    """
    halt, numbers = Halt(), (signal.SIGINT, signal.SIGTERM) if _is_main_thread() else ()
    previous = {k: signal.getsignal(k) for k in numbers}
    previous = {k: old for k, old in previous.items() if old is signal.default_int_handler}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def note(*_: object) -> None:
        restore()
        halt.set()
        if halt.is_waiting:
            raise KeyboardInterrupt

    for number in previous:
        signal.signal(number, note)
    try:
        yield halt
    finally:
        restore()


@contextmanager
def ctrl_c_held() -> Iterator[None]:
    """Block Ctrl-C while a process is started. That one then calls :func:`drop_held_ctrl_c`.

    A terminal signals the whole process group. A process that has not yet left the group, or set
    its handler, would die of it, and its death would be blamed on the code under test.
    """
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def drop_held_ctrl_c() -> None:
    """Forget a Ctrl-C that came while this process started: it was meant for the parent."""
    if sys.platform != "win32":
        # Ignoring a signal discards one that is pending.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        signal.signal(signal.SIGINT, handler)


class CallLimit:
    """Put round a call of the user's code in a child process that makes many calls for one job.

    Once ``seconds`` is set, a call that takes longer kills the process by SIGALRM. No handler is
    involved, so that ends a loop in C too. Anywhere else this does nothing.
    """

    seconds: float | None = None

    @classmethod
    def impose(cls, seconds: float) -> None:
        """From here on, limit each such call in this process, if the system has an alarm clock."""
        if hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            cls.seconds = seconds

    def __enter__(self) -> None:
        if self.seconds:
            signal.setitimer(signal.ITIMER_REAL, self.seconds)

    def __exit__(self, *_: object) -> None:
        if self.seconds:
            signal.setitimer(signal.ITIMER_REAL, 0)
