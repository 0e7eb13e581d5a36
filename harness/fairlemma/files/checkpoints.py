"""The file in which a search, a proof or a question keeps its progress.

A checkpoint stands for work that is not done again, so two things are kept true of it:

- A file that has changed since it was written is refused. Each is sealed with a checksum, since a
  proof's file with its open cases missing would otherwise read as a finished proof.
- A run writes only over the progress that it continues. It leaves alone a file that another run has
  written in the meantime, and keeps a copy of one whose work it has to begin again.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fairlemma.files.reading.sources import about, read_bytes
from fairlemma.files.writing import atomically, dumps, write_atomically
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import long_numbers, read_whole


def digest(sources: Iterable[Path]) -> str:
    """A hash of what some files hold, and not of where they are. Unreadable files are left out."""
    digests = []
    for path in filter(os.path.isfile, set(sources)):
        with suppress(OSError), path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").digest())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


@cache
def digest_of_fairlemma() -> str:
    """A hash of fairlemma's own source, by which a checkpoint knows the release that wrote it.

    A checkpoint refers to paths and cases by numbers, and another release may number them
    otherwise.
    """
    specs = map(find_spec, ("fairlemma", "fairlemma_spec", "fairlemma_proofs"))
    folders = (Path(str(spec and spec.origin)).parent for spec in specs)
    return digest(file for folder in folders for file in folder.rglob("*.py"))


def _checksum(data: dict[str, Any]) -> str:
    """A hash of the data, which does not depend on spacing or on the order of the keys."""
    return hashlib.sha256(dumps(data, sort_keys=True).encode()).hexdigest()


class Checkpoint:
    """One run's hold on its checkpoint file. What the data means is up to the caller.

    If the file ``exists``, read it with `opened` first, and then `save` as often as there is news.
    It remembers the bytes that it last read or wrote, and so notices when another run has written
    there.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.exists = path, path.exists()
        self.is_sealed = False
        """Whether the file that was opened has a checksum. Those of early releases have none."""
        self.is_kept = False
        """The caller sets this to leave the file as it is. `save` then does nothing."""
        self.unsaved: list[str] = []
        """A note for the report, if the last save failed."""
        self._known = b""
        """What the file held when this run last read or wrote it."""

    @contextmanager
    def opened(self, newest: int) -> Iterator[Any]:
        """Give the file's data to a ``with`` block, if its format is no later than ``newest``.

        Errors such as a missing key become an InputError, also when they are raised inside the
        block. So the caller can take the data apart there without checking each step.
        """
        with about(self.path), long_numbers():
            self._known = read_bytes(self.path)
            try:
                data = json.loads(self._known, parse_int=read_whole)
                if data["format"] not in range(1, newest + 1):
                    raise InputError(f"it has format {data['format']}, and up to {newest} is read")
                self.is_sealed = "checksum" in data
                if self.is_sealed and data.pop("checksum") != _checksum(data):
                    raise InputError(
                        "this checkpoint is damaged: it has changed since it was saved"
                    )
                yield data
            except InputError:
                raise
            except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
                raise InputError("this is not a checkpoint, or it is damaged") from None

    def set_aside(self) -> str:
        """Copy the file that was opened, for a run that begins again. Return a note on that."""
        tag = hashlib.sha256(self._known).hexdigest()[:8]
        copy = self.path.with_name(f"{self.path.name}.{tag}.earlier")
        with atomically(copy) as file:
            shutil.copymode(self.path, file.name)
            file.write(self._known)
        return f"The earlier progress is kept in {copy}."

    def save(self, data: dict[str, Any]) -> None:
        """Write the data with its checksum. A failure sets `unsaved`, and the run goes on."""
        if self.is_kept:
            return
        try:
            if self.path.is_file() and read_bytes(self.path) != self._known:
                raise InputError(f"another run has written to {self.path}")
            # The checksum must be of the data as it will be read back, when every key is a string.
            with long_numbers():
                plain = json.loads(dumps(data), parse_int=read_whole)
            text = dumps({**plain, "checksum": _checksum(plain)})
            write_atomically(self.path, text)
            self._known, self.unsaved = text.encode(), []
        except InputError as error:
            self.unsaved = [f"The checkpoint was not saved: {error}."]
