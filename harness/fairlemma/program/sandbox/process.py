"""A child process that answers requests, in a scratch folder and under limits.

This isolates faults. It is no security sandbox: the child has all the user's rights.
"""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO

from fairlemma_spec.errors import InputError

_KEPT_OUTPUT = 2000

PIPE_ROOM = 4000 if sys.platform == "win32" else 16_000
"""This many bytes can be sent ahead without waiting for the child to read them."""


def _watchdog(group: int, folder: str) -> subprocess.Popen[bytes] | None:
    """A shell that waits for this process to end, however it does, and then clears the child away.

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
        while not self._stopped.wait(0.02):
            deadline = self._deadline
            if deadline is not None and time.monotonic() > deadline:
                self.timed_out = self._process.poll() is None
                self._kill()
                return

    def _keep_last_output(self) -> None:
        assert self._process.stderr
        with self._process.stderr as stream:
            while chunk := os.read(stream.fileno(), 2**16):
                self._output = (self._output + chunk)[-_KEPT_OUTPUT:]
                if len(chunk) < 2**12:
                    # Letting a chatty child's lines pile up costs it nothing, and us less.
                    time.sleep(0.002)
