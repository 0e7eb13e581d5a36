"""A certificate while it is written: what its theorems say, and the pieces that prove them.

A piece is a few seconds of one worker's proof. The pieces wait on disk until the theorems are
known, and the file is then written in one go. A job whose piece cannot be derived does not count as
proved.
"""

from __future__ import annotations

import gzip
import json
import math
import tempfile
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

from fairlemma.files.writing import atomically, check_writable, dumps, is_a_stream
from fairlemma.problem.domain import Domain, is_in_class
from fairlemma.results import Report, Size
from fairlemma.results.proof import WrittenCertificate
from fairlemma_proofs import checker
from fairlemma_proofs.linear.conditions import Condition, Conditions
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, to_json
from fairlemma_spec.text import counted

# What a certificate says, in the words that its checker reads.


Json = dict[str, Any]

_MOST_IN_A_TABLE = 10
"""The checker reads valuations that are not additive up to so many goods."""

_ASSUMED = {
    Condition.ROUNDING: "the arithmetic in {} is exact",
    Condition.TIES: "numpy chooses the order in {} as it did on the machine of the proof",
    Condition.SET_ORDER: "a set in {} has the order that it had in the proof",
}


class DraftTheorem(NamedTuple):
    """A theorem that has been proved, whose pieces still wait in a `Draft`."""

    statement: Json
    groups: Sequence[Hashable] = ()
    """The keys under which its pieces were given to `Draft.keep`."""


def problem_of(domain: Domain, classes: Iterable[str], *, partial: bool, **more: Any) -> Json:
    """The part of a theorem that says which instances are meant. ``more`` overrides entries."""
    return {
        "items": domain.items.name,
        "valuations": [*classes],
        "domain": [*domain.shapes],
        "with": [*domain.setting.fields],
        "numbers": domain.numbers,
        "max_value": domain.max_value,
        "assume": domain.assumption and domain.assumption.name,
        "partial": partial,
        "if_exists": False,
        **more,
    }


def statement(
    kind: str, problem: Json, claims: Iterable[str], least: Size, sizes: Iterable[Size], **more: Any
) -> Json:
    """A theorem without its proof, about every size from the least up to one of the ``sizes``."""
    return {
        "kind": kind,
        "subject": "",
        "claims": [*claims],
        "given": [],
        "problem": problem,
        "from": [*least],
        "up_to": [[*size] for size in sizes],
        "stopped": False,
        "ratio": 1,
        "worst": None,
        "symmetry": [],
        "assumes": [],
        **more,
    }


def assumptions(conditions: Conditions) -> list[str]:
    """What the checker is to print as assumed. A number that only raises an error is in no tree."""
    return [
        words.format(conditions[kind]) for kind, words in _ASSUMED.items() if kind in conditions
    ]


def written(number: Number | float) -> int | str:
    """A number as the checker reads it. The only float that may be given is infinity."""
    if isinstance(number, float):
        assert number == math.inf
        return "inf"
    return to_json(number)


def values_of(instance: Instance, valuations: str) -> list[list[int | str]]:
    """A row for each agent: her values for the goods, or unless additive, for all the bundles."""
    is_additive = valuations == "additive"
    rows = (v.singles if is_additive else v.table()[1:] for v in instance.valuations)
    return [[*map(written, row)] for row in rows]


def worst_instance(
    instance: Instance, problem: Json, ratio: Number | float, **more: Any
) -> Json | None:
    """An instance with its ratio, as a theorem has it; None if its tables would be too large."""
    valuations = next(name for name in problem["valuations"] if is_in_class(instance, name))
    if valuations != "additive" and instance.n_goods > _MOST_IN_A_TABLE:
        return None
    return {
        "size": [*Size.of(instance)],
        "valuations": valuations,
        "items": problem["items"],
        "fields": instance.terms.to_json(),
        "values": values_of(instance, valuations),
        "ratio": written(ratio),
        **more,
    }


# A certificate while it is written. Its pieces wait on disk until the theorems are known.


R = TypeVar("R", bound=Report)


OWN_ALPHA = (
    "the checker has no definition of your own notion, so it cannot work out a best α for a "
    "certificate. Name that α in the claim, and certify that"
)


def encoded(piece: object) -> bytes:
    """A piece as compact JSON. Workers do this, so that the command has only to copy bytes."""
    return dumps(piece, separators=(",", ":")).encode()


class Draft(AbstractContextManager["Draft"]):
    """The pieces of one certificate, on disk, each under the key of what it helps to prove.

    Jobs `keep` their pieces as they end. `finished` is given the theorems that were proved, and
    writes a file with those and their pieces alone.
    """

    def __init__(self, path: Path) -> None:
        check_writable(path)
        self._path, self._error = path, ""
        self._places: dict[Hashable, list[tuple[int, int]]] = defaultdict(list)
        self._spool: IO[bytes] | None = None

    def __exit__(self, *_: object) -> None:
        if self._spool:
            self._spool.close()

    def keep(self, group: Hashable, piece: bytes) -> None:
        """Store a piece under a key. A write that fails costs the certificate, not the proof."""
        try:
            self._spool = self._spool or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            start, view = self._spool.tell(), memoryview(piece)
            while view:
                view = view[self._spool.write(view) :]
            self._places[group].append((start, len(piece)))
        except OSError as error:
            self._error = f"{self._path}: a temporary file cannot be written: {error.strerror}"

    def _pieces(self, theorem: DraftTheorem) -> Iterator[bytes]:
        for start, length in (place for group in theorem.groups for place in self._places[group]):
            assert self._spool
            self._spool.seek(start)
            yield self._spool.read(length)

    def _parts(self, theorems: Sequence[DraftTheorem]) -> Iterator[bytes]:
        """The bytes of the file, bit by bit, so that the pieces are never all in memory.

        Each theorem's statement is on a line of its own, and so is each piece.
        """
        claims = dict.fromkeys(
            claim for theorem in theorems for claim in theorem.statement["claims"]
        )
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

    def _write(self, path: Path, theorems: Sequence[DraftTheorem]) -> None:
        if self._error:
            raise InputError(self._error)
        with atomically(path) as file:
            is_packed = path.name.endswith(".gz")
            # With no name and no time in its header, the same proof gives the same file.
            with gzip.GzipFile("", "wb", 4, file, 0) if is_packed else nullcontext(file) as sink:
                for part in self._parts(theorems):
                    sink.write(part)

    def finished(self, report: R, theorems: Sequence[DraftTheorem], *notes: str) -> R:
        """Write the file, and give the report with a word on it.

        An earlier certificate may have taken hours, so only a run that has proved all that was
        asked replaces it. Any other writes what it has beside it, and does not exit 0.
        """
        theorems, left_out = _with_checked_instances(theorems)
        path, said = self._path, list[str]()
        has_earlier = path.is_file() and bool(path.stat().st_size) and not is_a_stream(path)
        if has_earlier and not (theorems and report.ok):
            said.append(f"{path} is left as it was, and is not the certificate of this run.")
            stem, dot, suffixes = path.name.partition(".json")
            path = path.with_name(f"{stem}.partial{dot}{suffixes}" if dot else f"partial.{stem}")
        written = WrittenCertificate(str(path) if theorems else None, len(theorems))
        try:
            if theorems:
                self._write(path, theorems)
                said += [f"The certificate {path} has {counted(len(theorems), 'theorem')}.", *notes]
            else:
                said.insert(0, "Nothing is certified, so no certificate was written.")
            if any(theorem.statement["stopped"] for theorem in theorems):
                said.append("It covers only the sizes that were completed.")
            said += left_out
        except InputError as error:
            written = WrittenCertificate(None, 0, str(error))
            said = ["The certificate was not written."]
        return replace(
            report,
            certificate=written,
            notes=[*report.notes, " ".join(said)],
            is_unfinished=report.is_unfinished or not written.file,
        )


def _with_checked_instances(
    theorems: Sequence[DraftTheorem],
) -> tuple[list[DraftTheorem], list[str]]:
    """The theorems without any worst instance that the checker refuses, and a note for each.

    A worst instance may be too large for the checker, which would then refuse all the rest.
    """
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
    """A context with a `Draft` for this path, or with None if no certificate was asked for."""
    return Draft(Path(path)) if path else nullcontext()
