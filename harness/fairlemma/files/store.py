"""Stored counterexamples, which are kept between runs.

The *store* is a folder with a JSON file for each counterexample. A search puts its findings there
with `keep`, and the next search tries its `violations` first.

A file may come from anyone. Reading one never imports or runs anything, and one that is damaged
gives an InputError.
"""

from __future__ import annotations

import hashlib
import platform
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from fairlemma import registry
from fairlemma.files.encoding import Encoding
from fairlemma.files.reading.sources import Note, about, decode, parse_json, read_bytes
from fairlemma.files.writing import as_json, dumps, write_atomically
from fairlemma.options import one_of
from fairlemma.results import (
    Counterexample,
    PaperRun,
    QuestionRun,
    TargetRun,
)
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import ITEMS
from fairlemma_spec.notions import change_of, reruns
from fairlemma_spec.numbers import long_numbers
from fairlemma_spec.text import brief

FORMAT = 5
"""The format in which counterexamples are written. Every earlier one is read too."""

SCHEMA = Path(__file__).with_name("counterexample.schema.json")

_LISTS = "claims", "given"
"""The keys of a stored `QuestionRun` that hold lists of claim ids."""


@cache
def _versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in ("fairlemma", "hypothesis", "icontract")}
    return {**versions, "python": platform.python_version()}


def document(counterexample: Counterexample) -> dict[str, Any]:
    """The JSON data of a stored counterexample. Its clues and its own path are left out."""
    fields = replace(counterexample, clues=None).to_json()
    del fields["file"]
    return {"format": FORMAT, **fields, "versions": _versions()}


def save(counterexample: Counterexample, path: Path) -> Counterexample:
    """Write a counterexample to this path, and return a copy that has the path as its ``file``."""
    write_atomically(path, as_json(document(counterexample)))
    return replace(counterexample, file=str(path))


def file_name(counterexample: Counterexample) -> str:
    """A name made of the claim and a digest of what fails, so that one failure is stored once."""
    run = counterexample.run
    essence: list[object] = [
        counterexample.claim,
        counterexample.instance.to_json(),
        run and run.name,
    ]
    if isinstance(run, TargetRun) and run.calling != TargetRun(run.target).calling:
        essence += run.calling
    if isinstance(run, PaperRun) and run.paper:
        essence.append(run.paper)
    digest = hashlib.sha256(dumps(essence).encode()).hexdigest()[:6]
    return named(counterexample, f"-{digest}")


def named(counterexample: Counterexample, suffix: str = "") -> str:
    """The name of a file for a claim, whose id may hold any character."""
    stem = re.sub(r"[^\w.]+" if not suffix else r"[^A-Za-z0-9.]+", "-", counterexample.claim)
    return f"{stem.strip('-.')[-60:]}{suffix}.json"


def keep(counterexample: Counterexample, folder: Path | None, note: Note) -> Counterexample:
    """Store a counterexample in a folder, if one is given, and return it with its ``file`` set.

    If it cannot be written, a note says so and it is returned as it came, so it is still reported.
    """
    if not folder:
        return counterexample
    path = Path(folder, file_name(counterexample))
    try:
        # A file that cannot be read, as one of a later format, is not written over.
        while path.exists() and not _is_readable(path):
            path = path.with_stem(path.stem + "-new")
        return save(counterexample, path)
    except InputError as error:
        note(f"A counterexample was not stored: {error}.")
        return counterexample


def _is_readable(path: Path) -> bool:
    try:
        load(path)
    except InputError:
        return False
    return True


def violations(folder: Path, note: Note) -> Iterator[Counterexample]:
    """The stored failures in a folder. Files that cannot be read are named, and left alone."""
    for path in sorted(folder.glob("*.json")):
        try:
            stored = load(path)
        except InputError as error:
            note(f"Skipped {error}.")
        else:
            if stored.status.is_failure:
                yield stored


def load(source: str | Path) -> Counterexample:
    with about(source), long_numbers():
        data = parse_json(decode(read_bytes(source), None, lambda _: None))
        return replace(from_document(data), file=str(source))


@long_numbers()
def from_document(data: object) -> Counterexample:
    """The counterexample in a file's JSON data.

    Beyond the types, it checks that the parts fit together: a bundle for each agent, a witness
    whose agents and goods exist, and a fitting second instance if the claim compares two runs.
    """
    if not isinstance(data, Mapping) or type(data.get("format")) is not int:
        raise InputError('this is not a stored counterexample: it has no "format"')
    if data["format"] not in range(1, FORMAT + 1):
        advice = "; upgrade fairlemma" if data["format"] > FORMAT else ""
        raise InputError(f"it has format {data['format']}, and up to {FORMAT} is read{advice}")
    if "claim" not in data:
        raise InputError('this is not a stored counterexample: it has no "claim"')
    stored = _ENCODING.read(_as_fields(data), Counterexample)
    # A step's variables may hold anything, but reports take "bundles" for lists of goods.
    for state in filter(None, [stored.step.before, stored.step.after] if stored.step else []):
        _ENCODING.read(state.get("bundles", []), list[list[int]], '"bundles"')
    _check_division(stored.instance, stored.allocation)
    for indices, count in (
        (stored.agents, stored.instance.n_agents),
        (stored.goods, stored.instance.n_goods),
    ):
        if not all(0 <= index < count for index in indices):
            raise InputError(f'"witness" is damaged: {brief(indices)}')
    if (change := change_of(stored.claim)) is None:
        return replace(stored, other=None)
    if (other := stored.other) is None:
        raise InputError('"other" is missing')
    _check_division(other.instance, other.allocation)
    if not reruns.is_pair(change, stored.instance, other.instance, other.place):
        raise InputError(
            f'"other" is damaged: the two instances do not differ as {stored.claim} needs'
        )
    return stored


def _check_division(instance: Instance, allocation: Sequence[Sequence[int]] | None) -> None:
    if allocation is not None and len(allocation) != instance.n_agents:
        raise InputError(f'"allocation" must hold {instance.n_agents} bundles')


def _as_fields(data: Mapping[str, Any]) -> dict[str, Any]:
    """A file's data, rearranged as the fields of a Counterexample.

    The witness's agents and goods move to the top level. Fields that are never stored are dropped.
    """
    witness = _ENCODING.read(data.get("witness") or {}, dict[str, list[int]], '"witness"')
    own = {key: value for key, value in data.items() if key not in ("file", "frames", "clues")}
    return {"allocation": None, **own, **witness, "explanation": data.get("explanation") or ""}


def _run(data: Mapping[str, Any] | None) -> PaperRun | TargetRun | QuestionRun | None:
    """Read the "run" of a file. It has no tag, so its keys tell which kind of run it is."""
    if data is None:
        return None
    if "claims" in data and not {"algorithm", "target"} & {*data}:
        lists = {key: _ENCODING.read(data.get(key, []), list[str], f'"{key}"') for key in _LISTS}
        question = _ENCODING.read({**data, **lists}, QuestionRun)
        one_of(question.items, ITEMS, '"items"')
        return question
    if "algorithm" not in data:
        return _ENCODING.read(data, TargetRun)
    run = _ENCODING.read(data, PaperRun)
    # The default paper's parameters have keys of their own, beside "algorithm".
    if not run.paper:
        own = {name: read(data.get(name, 0)) for name, read in registry.PARAMETERS.items()}
        return replace(run, parameters=own)
    if not all(isinstance(value, int | str) for value in run.parameters.values()):
        raise InputError(f'"parameters" is damaged: {brief(run.parameters)}')
    return run


_ENCODING = Encoding({PaperRun | TargetRun | QuestionRun | None: _run})
