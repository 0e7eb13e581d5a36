"""Calls of the code under test in a child process. Whatever it does comes back as a reply."""

from __future__ import annotations

import math
import os
import pickle
import signal
import sys
import time
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any, NamedTuple

from fairlemma import loading
from fairlemma.interrupts import ctrl_c_held
from fairlemma.program.answers import Crashed, Hung
from fairlemma.program.sandbox.messages import FreshCopy, Greeting, Setup, encoded, read_frame
from fairlemma.program.sandbox.process import PIPE_ROOM, Child
from fairlemma_spec.errors import InputError

_LONGEST_LINE = 2**24
_IMPORT_SECONDS = 120
_GRACE = 0.4
"""How long the host has to end an overdue call itself, before it is killed."""

_BATCH_SECONDS, _OVERDUE_SECONDS = 0.02, 0.5


class Guest(NamedTuple):
    """What runs in the child: a command, or Python code that the host loads from ``setup``."""

    name: str
    folder: str
    timeout: float
    memory: int
    hash_seed: int
    setup: Setup | None

    @property
    def command(self) -> list[str]:
        if self.setup:
            return []
        if not (words := loading.words_of(self.name)):
            raise InputError("the command is empty")
        # The child runs in a scratch folder, where relative paths would lead nowhere.
        places = [Path(self.folder, word) for word in words]
        return [
            str(place) if _is_path(word, place, is_program=not position) else word
            for position, (word, place) in enumerate(zip(words, places))
        ]


class Reply(NamedTuple):
    answer: Any
    """What the request gives, or else an Interruption."""
    seconds: float = 0.0
    is_warm: bool = True
    """Whether the process had answered before."""


class Sandbox:
    """A child process that is started when it is first needed, and again after it has died.

    `call` sends requests and gives their replies. A hang, a signal or an exit is a reply too, so
    nothing that the code under test does can take the command down with it.
    """

    def __init__(self, guest: Guest) -> None:
        self.guest, self._command = guest, guest.command
        self._child: Child | None = None
        self._seconds_a_call = 1.0
        self._is_steady = True
        self._warm_up = math.inf
        self._answers_once = self._is_a_copy = False
        self.greeting = Greeting()
        """What the child said once it had loaded the code."""

    @property
    def ahead(self) -> int:
        """How many requests may be sent at once: as many as take a moment to answer."""
        return 1 + int(_BATCH_SECONDS / self._seconds_a_call) * self._is_steady

    def start(self) -> Child:
        """The running child. Raises InputError if the code cannot be loaded."""
        if self._child is None:
            words = self._command or [sys.executable, "-m", "fairlemma.program.sandbox.host"]
            guest, self._is_a_copy = self.guest, False
            # SIGINT stays blocked until our own child unblocks it. Another program would not.
            with nullcontext() if self._command else ctrl_c_held():
                self._child = Child(words, hash_seed=guest.hash_seed, memory=guest.memory)
            if not self._command:
                self._load(self._child)
        return self._child

    def sources(self) -> list[Path]:
        """The files that a command names, or that importing the code loads."""
        self.start()
        return [*map(Path, self._command or self.greeting.sources)]

    def _load(self, child: Child) -> None:
        guest = self.guest
        path = [str(Path(guest.folder, entry)) for entry in sys.path]
        child.send(encoded((guest.setup, guest.folder, path)), _IMPORT_SECONDS)
        data = child.receive(_IMPORT_SECONDS, read_frame)
        child.answered = 0
        if data is None:
            story = self._death(child, _IMPORT_SECONDS).story
            raise InputError(f"cannot import {guest.name}: it {story}")
        self.greeting = pickle.loads(data)
        if self.greeting.error:
            self.close()
            raise self.greeting.error

    def start_afresh(self, *modules: str) -> None:
        """See that the next call meets the code as it was loaded, as in a new process."""
        if self._child and not self._is_a_copy:
            self.close()
        if self._command:
            return
        is_new = self._child is None
        (reply,) = self.call([(FreshCopy(modules), self.guest.timeout)])
        if self._child and (reply.answer is True or is_new):
            self._is_a_copy, self._child.answered = reply.answer is True, 0
        else:
            self.close()

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.stop()

    def call(self, requests: Iterable[tuple[Any, float]]) -> list[Reply]:
        """Replies to the first requests, each of which comes with its seconds.

        For a command, a request gives its own line of JSON, and reads the line that comes back.
        There is at least one reply, and none after a hang or a death.
        """
        child, lines, room = self.start(), [], PIPE_ROOM
        sent: list[tuple[Any, float]] = []
        is_warm = bool(child.answered)
        for request, seconds in requests:
            if not is_warm:
                # A first call may have to import, compile or warm up.
                seconds = max(seconds, min(seconds + 2 * self._warm_up, self.guest.timeout))
            line = request.line() if self._command else encoded((request, seconds))
            room -= len(line)
            if sent and room < 0:
                break
            sent.append((request, seconds))
            lines.append(line)
            if not is_warm:
                break
        grace = 0 if self._command and is_warm else _GRACE
        started = last = time.monotonic()
        child.send(b"".join(lines), sent[0][1] + grace)
        replies: list[Reply] = []
        answer: object
        for request, seconds in sent:
            data = child.receive(seconds + grace, _read_line if self._command else read_frame)
            now = time.monotonic()
            if data is not None:
                answer = request.read(data) if self._command else pickle.loads(data)
            else:
                answer = self._death(child, seconds)
                has_ended = isinstance(answer, Crashed) and answer.kind == "exit 0"
                if has_ended and child.answered and self._command:
                    # A program may answer one request and end, and is then started again.
                    self._answers_once = True
                    return replies or self.call(sent)
            replies.append(Reply(answer, now - last, is_warm or self._answers_once))
            last = now
            if data is None:
                return replies
            is_overdue = isinstance(answer, Hung) or now > started + _OVERDUE_SECONDS
            if is_overdue and len(replies) < len(sent):
                # Each request that waits behind a slow one could take as long again.
                self._is_steady = False
                self.close()
                return replies
        if not is_warm and not isinstance(answer, Hung):
            self._warm_up = last - started
        self._seconds_a_call = (last - started) / len(sent) + 1e-6
        return replies

    def _death(self, child: Child, seconds: float) -> Crashed | Hung:
        status, output = child.ending()
        self._child = None
        if child.timed_out:
            return Hung(f"does not return within {seconds:g} s", output)
        if status < 0:
            name = signal.strsignal(-status) or "unknown"
            return Crashed(f"signal {-status}", f"dies of signal {-status} ({name})", output)
        return Crashed(f"exit {status}", f"ends its process with status {status}", output)


def _read_line(stream: IO[bytes]) -> bytes:
    return stream.readline(_LONGEST_LINE)


def _is_path(word: str, place: Path, *, is_program: bool) -> bool:
    has_folder = "/" in word or os.sep in word
    try:
        return (has_folder or (not is_program and "." in word)) and place.exists()
    except OSError:
        return False
