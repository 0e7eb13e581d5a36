"""Calls of the code under test in a child process. Whatever it does comes back as a reply."""

from __future__ import annotations

import json
import math
import os
import signal
import sys
import time
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from fairlemma import loading
from fairlemma.files.writing import dumps
from fairlemma.interrupts import ctrl_c_held
from fairlemma.search.subject import HANG, REJECTED
from fairlemma.targets.isolation.process import PIPE_ROOM, Child
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import to_json
from fairlemma_spec.text import brief

_IMPORT_SECONDS = 120
_GRACE = 0.4
"""How long the host has to end an overdue call itself, before it is killed."""

_BATCH_SECONDS, _OVERDUE_SECONDS = 0.02, 0.5

_encode = partial(dumps, separators=(",", ":"), default=to_json)


class Guest(NamedTuple):
    """What runs in the child: a command, or Python code that the host loads from ``setup``."""

    name: str
    folder: str
    timeout: float
    memory: int
    hash_seed: int
    setup: Mapping[str, Any]

    @property
    def command(self) -> list[str]:
        if self.setup.get("adapter") != "command":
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
    """The answer; or else the kind of failure, a phrase that tells it, and any last output."""

    answer: Any
    kind: str = ""
    story: str = ""
    output: str = ""
    seconds: float = 0.0
    is_warm: bool = True
    """Whether the process had answered before."""


class Sandbox:
    def __init__(self, guest: Guest) -> None:
        self._guest, self._command = guest, guest.command
        self._child: Child | None = None
        self._seconds_a_call = 1.0
        self._is_steady = True
        self._warm_up = math.inf
        self._answers_once = False
        self._imported: list[str] = []
        self.description: dict[str, Any] = {}
        """What the code's guard says of it, once it has been loaded."""

    @property
    def ahead(self) -> int:
        """How many requests may be sent at once: as many as take a moment to answer."""
        return 1 + int(_BATCH_SECONDS / self._seconds_a_call) * self._is_steady

    def start(self) -> Child:
        """The running child. Raises InputError if the code cannot be loaded."""
        if self._child is None:
            words = self._command or [sys.executable, "-m", "fairlemma.targets.isolation.host"]
            guest = self._guest
            # A command would never lift the hold.
            with nullcontext() if self._command else ctrl_c_held():
                self._child = Child(words, hash_seed=guest.hash_seed, memory=guest.memory)
            if not self._command:
                self._load(self._child)
        return self._child

    def sources(self) -> list[Path]:
        """The files that a command names, or that importing the code loads."""
        self.start()
        return [*map(Path, self._command or self._imported)]

    def _load(self, child: Child) -> None:
        guest = self._guest
        path = [str(Path(guest.folder, entry)) for entry in sys.path]
        setup = {**guest.setup, "folder": guest.folder, "path": path}
        child.send(_encode(setup).encode() + b"\n", _IMPORT_SECONDS)
        line = child.receive(_IMPORT_SECONDS)
        child.answered = 0
        greeting = json.loads(line) if line else {}
        problem, self._imported = greeting.get("error"), greeting.get("sources", [])
        self.description = greeting.get("description", {})
        if line is None:
            problem = f"cannot import {guest.name}: it {self._death(child, _IMPORT_SECONDS).story}"
        if problem:
            self.close()
            raise InputError(problem)

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.stop()

    def call(self, requests: Iterable[tuple[dict[str, Any], float]]) -> list[Reply]:
        """Replies to the first requests, each of which comes with its seconds.

        There is at least one, and none after a hang or a death.
        """
        child, lines, room = self.start(), [], PIPE_ROOM
        sent: list[tuple[dict[str, Any], float]] = []
        is_warm = bool(child.answered)
        for request, seconds in requests:
            if not is_warm:
                # A first call may have to import, compile or warm up.
                seconds = max(seconds, min(seconds + 2 * self._warm_up, self._guest.timeout))
            line = _encode(request if self._command else {**request, "seconds": seconds}).encode()
            room -= len(line) + 1
            if sent and room < 0:
                break
            sent.append((request, seconds))
            lines.append(line + b"\n")
            if not is_warm:
                break
        grace = 0 if self._command and is_warm else _GRACE
        started = last = time.monotonic()
        child.send(b"".join(lines), sent[0][1] + grace)
        replies: list[Reply] = []
        for _, seconds in sent:
            answer = child.receive(seconds + grace)
            now = time.monotonic()
            reply = self._death(child, seconds) if answer is None else self._reply(answer, seconds)
            if answer is None and reply.kind == "exit 0" and child.answered and self._command:
                # A program may answer one request and end, and is then started again.
                self._answers_once = True
                return replies or self.call(sent)
            replies.append(
                reply._replace(seconds=now - last, is_warm=is_warm or self._answers_once)
            )
            last = now
            if answer is None:
                return replies
            if len(replies) < len(sent) and (
                reply.kind == HANG or now > started + _OVERDUE_SECONDS
            ):
                # Each request that waits behind a slow one could take as long again.
                self._is_steady = False
                self.close()
                return replies
        if not is_warm and reply.kind != HANG:
            self._warm_up = last - started
        self._seconds_a_call = (last - started) / len(sent) + 1e-6
        return replies

    def _reply(self, line: bytes, seconds: float) -> Reply:
        try:
            answer = json.loads(line)
        except (ValueError, RecursionError):
            text = brief(line.decode(errors="replace").strip(), 60)
            return Reply({"malformed": f"the line {text}, which is not JSON"})
        if isinstance(answer, dict) and "timeout" in answer:
            where = f", and was stopped in {answer['timeout']}" * bool(answer["timeout"])
            return Reply(None, HANG, f"does not return within {seconds:g} s{where}")
        if isinstance(answer, dict) and "rejected" in answer and not self._command:
            return Reply(None, REJECTED, answer["rejected"])
        if isinstance(answer, dict) and "error" in answer:
            kinds = [answer.get("type"), *([] if self._command else answer["bases"])]
            for name in (one for one in self._guest.setup.get("rejects", ()) if one in kinds):
                return Reply(None, REJECTED, f"with {name}")
            where = f", in {answer['place']}" if answer.get("place") else ""
            verb = "reports the error" if self._command else "raises"
            kind = f"{answer.get('type', 'error')}{where}"
            return Reply(None, kind, f"{verb} {answer['error']}{where}")
        return Reply(answer)

    def _death(self, child: Child, seconds: float) -> Reply:
        status, output = child.ending()
        self._child = None
        if child.timed_out:
            return Reply(None, HANG, f"does not return within {seconds:g} s", output)
        if status < 0:
            name = signal.strsignal(-status) or "unknown"
            return Reply(None, f"signal {-status}", f"dies of signal {-status} ({name})", output)
        return Reply(None, f"exit {status}", f"ends its process with status {status}", output)


def _is_path(word: str, place: Path, *, is_program: bool) -> bool:
    has_folder = "/" in word or os.sep in word
    try:
        return (has_folder or (not is_program and "." in word)) and place.exists()
    except OSError:
        return False
