"""The process in which Python code under test runs."""

from __future__ import annotations

import faulthandler
import os
import pickle
import signal
import sys
import traceback
from typing import Any

from fairlemma.interrupts import drop_held_ctrl_c
from fairlemma.program.answers import Hung, read_error
from fairlemma.program.sandbox.messages import (
    Code,
    Greeting,
    Request,
    ThisProcess,
    encoded,
    read_frame,
)
from fairlemma_spec.errors import InputError
from fairlemma_spec.places import place_of


class _Overtime(BaseException):
    """Ends a call that is taking too long, without the cost of a new process."""


def _answer(request: Request, code: Code, seconds: float) -> object:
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
    if not stopped_at:
        return answer
    where = f", and was stopped in {stopped_at[0]}" if stopped_at[0] else ""
    return Hung(f"does not return within {seconds:g} s{where}")


def _alarm(seconds: float, handler: Any) -> None:
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, seconds)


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
    sys.path += [entry for entry in path if entry not in sys.path]
    loaded = set(sys.modules)
    try:
        code = setup.load(folder)
    except Exception as error:
        is_ours = isinstance(error, InputError)
        send(Greeting(error=str(error) if is_ours else f"cannot load the target: {error}"))
        return
    files = (getattr(sys.modules[name], "__file__", None) for name in set(sys.modules) - loaded)
    sources = [file for file in files if isinstance(file, str)]
    send(Greeting(sources, code.description, code.advice))
    while data := read_frame(requests):
        request, seconds = pickle.loads(data)
        send(_answer(request, code, seconds))


if __name__ == "__main__":
    main()
