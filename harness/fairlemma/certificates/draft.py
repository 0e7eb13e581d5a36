"""A certificate while it is written. Its pieces wait on disk until the theorems are known."""

from __future__ import annotations

import gzip
import json
import tempfile
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO, TypeVar

from fairlemma.certificates.theorems import Json, Theorem
from fairlemma.files.writing import atomically, check_writable, dumps
from fairlemma.results import Report, Size
from fairlemma_proofs import checker
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import counted

R = TypeVar("R", bound=Report)


def encoded(piece: object) -> bytes:
    """Workers do this, so that the command has only to copy bytes."""
    return dumps(piece, separators=(",", ":")).encode()


class Draft(AbstractContextManager["Draft"]):
    def __init__(self, path: Path) -> None:
        check_writable(path)
        self._path, self._error = path, ""
        self._places: dict[Hashable, list[tuple[int, int]]] = defaultdict(list)
        self._spool: IO[bytes] | None = None

    def __exit__(self, *_: object) -> None:
        if self._spool:
            self._spool.close()

    def keep(self, group: Hashable, piece: bytes) -> None:
        """A write that fails costs the certificate, and not the proof."""
        try:
            self._spool = self._spool or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            start, view = self._spool.tell(), memoryview(piece)
            while view:
                view = view[self._spool.write(view) :]
            self._places[group].append((start, len(piece)))
        except OSError as error:
            self._error = f"{self._path}: a temporary file cannot be written: {error.strerror}"

    def _pieces(self, theorem: Theorem) -> Iterator[bytes]:
        for start, length in (one for group in theorem.groups for one in self._places[group]):
            assert self._spool
            self._spool.seek(start)
            yield self._spool.read(length)

    def _parts(self, theorems: Sequence[Theorem]) -> Iterator[bytes]:
        """Each theorem's statement is on a line of its own, and so is each piece."""
        claims = dict.fromkeys(claim for one in theorems for claim in one.statement["claims"])
        heading = json.dumps({"format": checker.FORMAT, "claims": [*claims], "theorems": []})
        yield heading.removesuffix("]}").encode()
        for position, theorem in enumerate(theorems):
            opening = f'\n{dumps(theorem.statement).removesuffix("}")}, "pieces": ['
            yield (f",{opening}" if position else opening).encode()
            for count, piece in enumerate(self._pieces(theorem)):
                yield b",\n" if count else b"\n"
                yield piece
            yield b"]}"
        yield b"]}\n"

    def _write(self, theorems: Sequence[Theorem]) -> None:
        if self._error:
            raise InputError(self._error)
        with atomically(self._path) as file:
            is_packed = self._path.name.endswith(".gz")
            with gzip.GzipFile("", "wb", 4, file, 0) if is_packed else nullcontext(file) as sink:
                for part in self._parts(theorems):
                    sink.write(part)

    def finished(self, report: R, theorems: Sequence[Theorem], *notes: str) -> R:
        """Write the file, and give the report with a word on it.

        A file with no theorem is written too, so that an earlier one cannot pass for this run's.
        """
        theorems, left_out = _with_checked_instances(theorems)
        about: dict[str, object] = {"file": str(self._path), "theorems": len(theorems)}
        said = [f"The certificate {self._path} has {counted(len(theorems), 'theorem')}.", *notes]
        if any(one.statement["stopped"] for one in theorems):
            said.append("It covers only the sizes that were completed.")
        if not theorems:
            said = [f"Nothing is certified, so the checker will refuse {self._path}."]
        said += left_out
        try:
            self._write(theorems)
        except InputError as error:
            about, said = {"file": None, "error": str(error)}, ["The certificate was not written."]
        details = {**report.details, "certificate": about}
        return replace(report, details=details, notes=[*report.notes, " ".join(said)])


def _with_checked_instances(theorems: Sequence[Theorem]) -> tuple[list[Theorem], list[str]]:
    """A worst instance may be too large for the checker, which would then refuse all the rest."""
    kept, notes = [], []
    for theorem in theorems:
        statement = theorem.statement
        try:
            with checker.refusing():
                alone: Json = statement | {"up_to": [], "pieces": []}
                if statement["worst"]:
                    checker.KINDS[statement["kind"]](alone).check()
        except checker.Refused as error:
            size = Size(*statement["worst"]["size"])
            notes.append(f"The worst instance, with {size}, is left out: {error}.")
            statement = statement | {"worst": None}
        if statement["worst"] or statement["up_to"]:
            kept.append(theorem._replace(statement=statement))
    return kept, notes


def drafting(path: Path | str | None) -> AbstractContextManager[Draft | None]:
    return Draft(Path(path)) if path else nullcontext()
