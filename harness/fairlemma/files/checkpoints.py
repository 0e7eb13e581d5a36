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

OF_ANOTHER_RUN = "it belongs to a run with other claims or options"
"""Why a checkpoint is refused, if it was saved for other work than is now asked for."""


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

    If the file ``exists``, read it with `opened` first, and say what becomes of its progress:
    `note_resumed`, `begin_again` or `leave_for_a_certificate`. Then `save` as often as there is
    news, and add the `notes` to the report. It remembers the bytes that it last read or wrote, and
    so notices when another run has written there.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.exists = path, path.exists()
        self.is_sealed = False
        """Whether the file that was opened has a checksum. Those of early releases have none."""
        self._is_left_alone = False
        self._on_opening: list[str] = []
        self._unsaved: list[str] = []
        self._known = b""
        """What the file held when this run last read or wrote it."""

    @property
    def notes(self) -> list[str]:
        """For the report: what became of the earlier progress, and whether the last save failed."""
        return [*self._on_opening, *self._unsaved]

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

    def refuse_unless_sealed(self) -> None:
        """For a caller that is to rely on a proof in the file, and not just its instances."""
        if not self.is_sealed:
            raise InputError("this checkpoint is damaged: its checksum is missing")

    def note_resumed(self, after: str) -> None:
        """The run continues the saved one, which had done so much, as in "300 paths"."""
        self._on_opening = [f"Resumed from {self.path}, after {after}."]

    def begin_again(self, change: str, outcome: str, *, keeps_a_copy: bool = True) -> None:
        """The saved evidence no longer counts. The words say what changed, and what follows."""
        note = f"{change} since {self.path} was saved, so {outcome}."
        if keeps_a_copy:
            tag = hashlib.sha256(self._known).hexdigest()[:8]
            copy = self.path.with_name(f"{self.path.name}.{tag}.earlier")
            with atomically(copy) as file:
                shutil.copymode(self.path, file.name)
                file.write(self._known)
            note += f" The earlier progress is kept in {copy}."
        self._on_opening = [note]

    def leave_for_a_certificate(self, outcome: str) -> None:
        """A proof that is to be certified cannot use the saved one, and must not write over it."""
        self._is_left_alone = True
        self._on_opening = [
            f"A certificate needs every step, and {self.path} keeps none, so {outcome}. That file "
            "is left as it was, and this run is not saved."
        ]

    def save(self, data: dict[str, Any]) -> None:
        """Write the data with its checksum. A failure becomes a note, and the run goes on."""
        if self._is_left_alone:
            return
        try:
            if self.path.is_file() and read_bytes(self.path) != self._known:
                raise InputError(f"another run has written to {self.path}")
            # The checksum must be of the data as it will be read back, when every key is a string.
            with long_numbers():
                plain = json.loads(dumps(data), parse_int=read_whole)
            text = dumps({**plain, "checksum": _checksum(plain)})
            write_atomically(self.path, text)
            self._known, self._unsaved = text.encode(), []
        except InputError as error:
            self._unsaved = [f"The checkpoint was not saved: {error}."]
