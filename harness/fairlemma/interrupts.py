"""Ctrl-C, at the moments when a KeyboardInterrupt would do harm."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def halted_by_ctrl_c() -> Iterator[threading.Event]:
    """Inside z3's bindings a KeyboardInterrupt is lost, or becomes another error, and in a
    job it would lose the paths followed. So the first Ctrl-C only sets a flag."""
    halt, previous = threading.Event(), signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield halt
        return

    def note(*_: object) -> None:
        signal.signal(signal.SIGINT, previous)
        halt.set()

    signal.signal(signal.SIGINT, note)
    try:
        yield halt
    finally:
        signal.signal(signal.SIGINT, previous)


@contextmanager
def ctrl_c_held() -> Iterator[None]:
    """For starting processes, which then call :func:`drop_held_ctrl_c`.

    A terminal signals the whole process group. A process that has not yet left the group, or
    set its handler, would die of it, and its death would be blamed on the code under test.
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
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        signal.signal(signal.SIGINT, handler)
