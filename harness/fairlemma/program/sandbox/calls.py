"""Calls of the code under test in a child process. Whatever it does comes back as a reply.

There are two layers. A `Child` is one process, with its pipes, its limits and its end. A `Sandbox`
speaks to one child after another: in pickles to our `host`, which runs Python code, or in lines of
JSON to a command of the user's.

Quick calls are sent in batches, to save round trips, and the replies come back in the same order.
An overdue call is ended in one of two ways. The host interrupts it, which keeps the process. If
that does not work, or there is no host, the child is killed, and the next call starts another.
"""

from __future__ import annotations

import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from fairlemma import loading
from fairlemma.interrupts import ctrl_c_held
from fairlemma.program.answers import Crashed, Hung
from fairlemma.program.sandbox.messages import FreshCopy, Greeting, Setup, encoded, read_frame
from fairlemma_spec.errors import InputError

# A child process that answers requests, in a scratch folder and under limits.
#
# This isolates faults. It is no security sandbox: the child has all the user's rights.


_KEPT_OUTPUT = 2000
"""So many bytes from the end of the child's standard error are kept, for a report."""

PIPE_ROOM = 4000 if sys.platform == "win32" else 16_000
"""This many bytes can be sent ahead without waiting for the child to read them."""


def _watchdog(group: int, folder: str) -> subprocess.Popen[bytes] | None:
    """A shell that waits for this process to end, however it does, and then clears the child away.

    It reads from a pipe to which nothing is written, so the read ends only when this process does.
    The child cannot see to that itself: it may be stuck in C, or be anyone's program.
    """
    if sys.platform == "win32":
        return None
    script = 'read line; kill -s KILL -- "-$1"; rm -rf -- "$2"'
    try:
        return subprocess.Popen(
            ["/bin/sh", "-c", script, "sh", str(group), folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError:
        return None


class Child:
    """One process, in a scratch folder of its own, with pipes to it and a limit on its memory.

    `send` and `receive` each have a time, after which a thread kills it. `stop` ends it with all
    that it has started, and removes the folder.
    """

    def __init__(self, words: Sequence[str], *, hash_seed: int, memory: int) -> None:
        try:
            self._folder = tempfile.mkdtemp(prefix="fairlemma-")
        except OSError as error:
            raise InputError(f"cannot make a scratch folder: {error.strerror}") from None
        environment = {
            "OPENBLAS_NUM_THREADS": "1",
            **os.environ,
            "PYTHONHASHSEED": str(hash_seed),
            "FAIRLEMMA_GUARDS": "judged",
            "PYTHONDONTWRITEBYTECODE": "1",
            # Code that prints ≥ must not crash for that, just because its output is a pipe.
            "PYTHONIOENCODING": "utf-8:backslashreplace",
        }
        try:
            self._process = subprocess.Popen(
                words,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=self._folder,
                env=environment,
                start_new_session=True,
            )
        except OSError as error:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise InputError(f"cannot run {words[0]}: {error.strerror}") from None
        self._watchdog = _watchdog(self._process.pid, self._folder)
        if sys.platform == "linux":
            import resource

            with suppress(OSError, ValueError, OverflowError):
                resource.prlimit(self._process.pid, resource.RLIMIT_CORE, (0, 0))
                resource.prlimit(self._process.pid, resource.RLIMIT_DATA, (memory << 20,) * 2)
        self.answered = 0
        """How many replies it has given. The first call, with none before it, gets more time."""
        self.timed_out = False
        self._output = b""
        self._deadline: float | None = None
        self._stopped = threading.Event()
        self._drain = threading.Thread(target=self._keep_last_output, daemon=True)
        self._drain.start()
        threading.Thread(target=self._watch, daemon=True).start()

    def send(self, lines: bytes, seconds: float) -> None:
        assert self._process.stdin
        self._deadline = time.monotonic() + seconds
        # If the child is dead, the next read says so.
        with suppress(OSError):
            self._process.stdin.write(lines)
            self._process.stdin.flush()

    def receive(self, seconds: float, read: Callable[[IO[bytes]], bytes]) -> bytes | None:
        """The next reply; None if the child died, or was killed for taking too long."""
        assert self._process.stdout
        self._deadline = time.monotonic() + seconds
        line = read(self._process.stdout)
        self._deadline = None
        self.answered += bool(line)
        return line if line and not self.timed_out else None

    def ending(self) -> tuple[int, str]:
        """Stop the child, and give its exit status and the last of its output."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0.5)
        self.stop()
        return self._process.returncode, self._output.decode(errors="replace")

    def stop(self) -> None:
        if self._stopped.is_set():
            return
        self._stopped.set()
        self._kill()
        if self._watchdog:
            # Before the child's number is free for another process to take.
            self._watchdog.kill()
            self._watchdog.communicate()
        self._process.wait()
        self._drain.join(0.5)
        for stream in self._process.stdin, self._process.stdout:
            # A signal handler may get here in the middle of a read.
            with suppress(OSError, RuntimeError):
                assert stream
                stream.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _kill(self) -> None:
        with suppress(OSError):
            if sys.platform == "win32":
                # Windows has no process groups to signal, and a wrapper's children must go too.
                tree = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
                if self._process.poll() is None:
                    subprocess.run(tree, capture_output=True, check=False)
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)

    def _watch(self) -> None:
        """In a thread of its own: kill the child once the deadline has passed."""
        while not self._stopped.wait(0.02):
            deadline = self._deadline
            if deadline is not None and time.monotonic() > deadline:
                self.timed_out = self._process.poll() is None
                self._kill()
                return

    def _keep_last_output(self) -> None:
        """In a thread of its own: read the child's output, so that a full pipe never blocks it."""
        assert self._process.stderr
        with self._process.stderr as stream:
            while chunk := os.read(stream.fileno(), 2**16):
                self._output = (self._output + chunk)[-_KEPT_OUTPUT:]
                if len(chunk) < 2**12:
                    # Letting a chatty child's lines pile up costs it nothing, and us less.
                    time.sleep(0.002)


# Requests and replies.


_LONGEST_LINE = 2**24
_IMPORT_SECONDS = 120
_GRACE = 0.4
"""How long the host has to end an overdue call itself, before it is killed."""

_BATCH_SECONDS, _OVERDUE_SECONDS = 0.02, 0.5
"""The time that a batch is meant to take, and the time after which the rest of one is dropped."""


class Guest(NamedTuple):
    """What runs in the child: a command, or Python code that the host loads from ``setup``."""

    name: str
    folder: str
    """The user's working folder, from which her paths count."""
    timeout: float
    memory: int
    """The limit on the child's memory, in MiB."""
    hash_seed: int
    setup: Setup | None

    @property
    def command(self) -> list[str]:
        """The words of the command, with its files as full paths. It is empty for Python code."""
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
        """Whether no batch has been cut short yet. After one has, requests are sent singly."""
        self._warm_up = math.inf
        """The seconds that the first call in a process took, when that was last seen."""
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
        """Have a new host load the code, and keep its greeting."""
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
        """See that the next call meets the code as it was loaded, as in a new process.

        Where it can, the host makes a copy of itself, which is cheaper (see `FreshCopy`). It
        imports the ``modules`` first.
        """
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
        """Send as many of the requests as fit in one batch, and give their replies in order.

        Each request comes with its seconds. There is at least one reply, and none after a hang or a
        death, so the caller must send the rest again. For a command, a request gives its own line
        of JSON, and reads the line that comes back.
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
        """Clear away a child that gave no reply, and say how it ended."""
        status, output = child.ending()
        self._child = None
        if child.timed_out:
            return Hung(f"does not return within {seconds:g} s", output)
        if status < 0:
            name = signal.strsignal(-status) or "unknown"
            story = f"dies of signal {-status} ({name})"
            return Crashed(f"signal {-status}", story, output, signal=-status)
        return Crashed(f"exit {status}", f"ends its process with status {status}", output)


def _read_line(stream: IO[bytes]) -> bytes:
    return stream.readline(_LONGEST_LINE)


def _is_path(word: str, place: Path, *, is_program: bool) -> bool:
    """Whether a word of a command names a file. A bare name of a program is left to the PATH."""
    has_folder = "/" in word or os.sep in word
    try:
        return (has_folder or (not is_program and "." in word)) and place.exists()
    except OSError:
        return False
