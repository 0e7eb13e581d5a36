"""The process in which Python code under test runs.

It reads one message with a `Setup`, loads the code, and replies with a `Greeting`. After that it
serves one request at a time, each under an alarm, until its input ends. Whatever the code prints
goes to standard error, and whatever it raises becomes a reply.
"""

from __future__ import annotations

import faulthandler
import gc
import os
import pickle
import random
import signal
import sys
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from fairlemma.interrupts import drop_held_ctrl_c
from fairlemma.program.answers import Hung, read_error
from fairlemma.program.sandbox.messages import (
    Code,
    FreshCopy,
    Greeting,
    Request,
    ThisProcess,
    encoded,
    read_frame,
)
from fairlemma_spec.errors import InputError, Misfit
from fairlemma_spec.places import place_of

_NEXT_COPY = 213
"""The status with which a copy ends, to have the next one made."""


class _Overtime(BaseException):
    """Ends a call that is taking too long, without the cost of a new process."""


def _answer(request: Request, code: Code, seconds: float) -> object:
    """Serve a request within its seconds. An error or an overrun is given back, and not raised."""
    stopped_at: list[str] = []

    def interrupt(_: int, frame: Any) -> None:
        stopped_at.append(place_of(traceback.extract_stack(frame)))
        raise _Overtime

    answer: object
    try:
        try:
            _alarm(seconds, interrupt)
            answer = request.serve(code)
        finally:
            _alarm(0, signal.SIG_IGN)
    except BaseException as error:
        answer = read_error(error, code.rejects)
    # The code may have caught the interruption, and a call that overran is a hang all the same.
    if not stopped_at:
        return answer
    where = f", and was stopped in {stopped_at[0]}" if stopped_at[0] else ""
    return Hung(f"does not return within {seconds:g} s{where}")


def _alarm(seconds: float, handler: Any) -> None:
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, seconds)


def _open_things() -> tuple[int, int, int] | None:
    """This process's threads, open files and shared memory, where the system tells them."""
    if not (own := Path("/proc/self")).is_dir():
        return None
    threads, files = (len([*(own / part).iterdir()]) for part in ("task", "fd"))
    return threads, files, (own / "maps").read_bytes().count(b" rw-s ")


def _has_left_no_trace(at_the_start: object) -> bool:
    """Whether a copy would be as good as a new process.

    A copy has none of the threads. It shares open files, and the scratch folder, with the others.
    """
    return bool(at_the_start) and _open_things() == at_the_start and not any(Path().iterdir())


def _become_a_copy() -> None:
    """Fork, and return in the copy. The original stays here, and forks again as each copy ends.

    If a copy ends in any other way than with `_NEXT_COPY`, the original ends in the same way, so
    that the command sees the true signal or status.
    """
    chance = random.getstate()  # The code may have seeded it, and a fork seeds it anew.
    gc.freeze()  # Or each copy would touch, and so duplicate, all the memory that it shares.
    while copy := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1])
        if status < 0:
            faulthandler.disable()
            with suppress(OSError):
                signal.signal(-status, signal.SIG_DFL)
            os.kill(os.getpid(), -status)
        if status != _NEXT_COPY:
            os._exit(status)
    random.setstate(chance)


def main() -> None:
    drop_held_ctrl_c()
    ThisProcess.is_a_child = True
    # The messages move to descriptors of their own, so that even C code cannot print into them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    sys.set_int_max_str_digits(0)

    def send(reply: object) -> None:
        replies.write(encoded(reply))
        replies.flush()

    setup, folder, path = pickle.loads(read_frame(requests))
    ThisProcess.folder = folder
    sys.path += [entry for entry in path if entry not in sys.path]
    loaded, open_at_the_start = set(sys.modules), _open_things()
    try:
        code = setup.load(folder)
    except Exception as error:
        is_ours = isinstance(error, InputError)
        words = str(error) if is_ours else f"cannot load the target: {error}"
        send(Greeting(error=error if isinstance(error, Misfit) else InputError(words)))
        return
    files = (getattr(sys.modules[name], "__file__", None) for name in set(sys.modules) - loaded)
    sources = [file for file in files if isinstance(file, str)]
    send(Greeting(sources, code.description))
    is_a_copy = False
    while data := read_frame(requests):
        request, seconds = pickle.loads(data)
        if not isinstance(request, FreshCopy):
            send(_answer(request, code, seconds))
        elif is_a_copy and not any(Path().iterdir()):
            # The original makes the next copy, and that one sends the reply.
            os._exit(_NEXT_COPY)
        elif is_a_copy or not _has_left_no_trace(open_at_the_start):
            send(False)
        else:
            for name in request.modules:
                import_module(name)
            _become_a_copy()
            send(is_a_copy := True)


if __name__ == "__main__":
    main()
