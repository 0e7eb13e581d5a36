"""What every run of `prove` needs: a way to stop it, and a place for what it finds."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fairlemma.files import store
from fairlemma.results import ClaimResult


def stored(result: ClaimResult, folder: Path | None, note: Callable[[str], None]) -> ClaimResult:
    found = result.counterexamples
    kept = [store.keep(one, Path(folder), note) for one in found] if folder else found
    return replace(result, counterexamples=kept)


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
