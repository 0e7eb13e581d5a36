"""Stored counterexamples. Reading one never imports or runs anything."""

from __future__ import annotations

import hashlib
import platform
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from fairlemma import options
from fairlemma.files.reading.limits import Digits
from fairlemma.files.reading.sources import Note, about, decode, parse_json, read_bytes
from fairlemma.files.writing import as_json, dumps, write_atomically
from fairlemma.results import (
    Counterexample,
    PaperRun,
    Second,
    Shrink,
    Size,
    Status,
    StepView,
    TargetRun,
)
from fairlemma_spec.errors import InputError
from fairlemma_spec.inputs import share_below_one
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import change_of, reruns
from fairlemma_spec.numbers import long_numbers
from fairlemma_spec.text import brief

FORMAT = 2
"""The newest. A file has the oldest format that can hold it."""

SCHEMA = Path(__file__).with_name("counterexample.schema.json")


@cache
def _versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in ("fairlemma", "hypothesis", "icontract")}
    return {**versions, "python": platform.python_version()}


def document(counterexample: Counterexample) -> dict[str, Any]:
    """What is written to a file."""
    fields = counterexample.to_json()
    del fields["file"]
    return {"format": counterexample.format, **fields, "versions": _versions()}


def save(counterexample: Counterexample, path: Path) -> Counterexample:
    write_atomically(path, as_json(document(counterexample)))
    return replace(counterexample, file=str(path))


def file_name(counterexample: Counterexample) -> str:
    """The claim, and a digest of what fails, so that one failure is stored once."""
    run = counterexample.run
    essence: list[object] = [
        counterexample.claim,
        counterexample.instance.to_json(),
        run and run.name,
    ]
    if isinstance(run, TargetRun) and run.call != TargetRun(run.target).call:
        essence += run.call
    if isinstance(run, PaperRun) and run.paper:
        essence.append(run.paper)
    digest = hashlib.sha256(dumps(essence).encode()).hexdigest()[:6]
    return named(counterexample, f"-{digest}")


def named(counterexample: Counterexample, suffix: str = "") -> str:
    """The name of a file for a claim, whose id may hold any character."""
    stem = re.sub(r"[^\w.]+" if not suffix else r"[^A-Za-z0-9.]+", "-", counterexample.claim)
    return f"{stem.strip('-.')[-60:]}{suffix}.json"


def keep(counterexample: Counterexample, folder: Path, note: Note) -> Counterexample:
    """Store a counterexample. If that fails it is still reported, so nothing is lost."""
    path = folder / file_name(counterexample)
    try:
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
    if not isinstance(data, Mapping) or type(data.get("format")) is not int:
        raise InputError('this is not a stored counterexample: it has no "format"')
    if data["format"] not in range(1, FORMAT + 1):
        advice = "; upgrade fairlemma" if data["format"] > FORMAT else ""
        raise InputError(f"it has format {data['format']}, and up to {FORMAT} is read{advice}")
    if "claim" not in data:
        raise InputError('this is not a stored counterexample: it has no "claim"')
    instance, allocation = _division(data)
    witness, other = _field(data, "witness", Mapping, {}), _field(data, "other", Mapping, None)
    step, shrink = _field(data, "step", Mapping, None), _field(data, "shrink", Mapping, None)
    least, cause = _field(data, "smallest_from", Mapping, None), _field(data, "cause", list, None)
    return Counterexample(
        claim=_field(data, "claim", str),
        status=Status(options.one_of(data.get("status"), [*Status], '"status"')),
        instance=instance,
        allocation=allocation,
        explanation=_field(data, "explanation", str, ""),
        run=_run(_field(data, "run", Mapping, None)),
        statement=_field(data, "statement", str, ""),
        inequality=_field(data, "inequality", str, None),
        agents=_numbers(witness.get("agents", []), "witness", instance.n_agents),
        goods=_numbers(witness.get("goods", []), "witness", instance.n_goods),
        step=step and _step(step),
        shrink=shrink and Shrink(*(_field(shrink, key, kind) for key, kind in _SHRINK)),
        notes=[*map(str, _field(data, "notes", list, []))],
        other=_second(other, instance, data["claim"]),
        smallest_from=Size(*(_field(least, key, int) for key in Size._fields)) if least else None,
        cause=None if cause is None else [*map(str, cause)],
    )


def _division(data: Mapping[str, Any]) -> tuple[Instance, list[list[int]] | None]:
    given = _field(data, "instance", Mapping)
    valuations = Digits().in_json(_field(given, "valuations", list))
    instance = Instance.from_json({**given, "valuations": valuations})
    allocation = _field(data, "allocation", list, None)
    if allocation is not None and len(allocation) != instance.n_agents:
        raise InputError(f'"allocation" must hold {instance.n_agents} bundles')
    return instance, allocation and [_numbers(bundle, "allocation") for bundle in allocation]


def _second(data: Mapping[str, Any] | None, first: Instance, claim: str) -> Second | None:
    if (change := change_of(claim)) is None:
        return None
    instance, allocation = _division(_field({"other": data}, "other", Mapping))
    assert data
    second = Second(instance, allocation or [()] * instance.n_agents, _field(data, "place", int))
    if not reruns.is_pair(change, first, instance, second.place):
        raise InputError(f'"other" is damaged: the two instances do not differ as {claim} needs')
    return second


_SHRINK = ("agents", int), ("goods", int), ("complete", bool)
_REQUIRED = object()


def _field(data: Mapping[str, Any], key: str, kind: Any, default: object = _REQUIRED) -> Any:
    value = data.get(key)
    if value is None and default is not _REQUIRED:
        return default
    if not isinstance(value, kind):
        raise InputError(f'"{key}" is {"missing" if value is None else "damaged: " + brief(value)}')
    return value


def _numbers(items: object, key: str, limit: int | None = None) -> list[int]:
    if not isinstance(items, list) or not all(
        type(item) is int and (limit is None or 0 <= item < limit) for item in items
    ):
        raise InputError(f'"{key}" is damaged: {brief(items)}')
    return items


def _run(data: Mapping[str, Any] | None) -> PaperRun | TargetRun | None:
    if data is None:
        return None
    if "algorithm" in data:
        choices = _field(data, "choices", Mapping, {})
        paper = _field(data, "paper", str, None)
        parameters = _field(data, "parameters", Mapping, {})
        if not all(isinstance(value, int | str) for value in parameters.values()):
            raise InputError(f'"parameters" is damaged: {brief(parameters)}')
        return PaperRun(
            _field(data, "algorithm", str),
            parameters
            if paper
            else {"epsilon": share_below_one(data.get("epsilon", 0), "epsilon")},
            {kind: _choices(entry) for kind, entry in choices.items()},
            paper,
        )
    plain = TargetRun(_field(data, "target", str))
    timeout = float(_field(data, "timeout", int | float | Decimal, plain.timeout))
    others = {
        key: _field(data, key, type(value), value)
        for key, value in plain.to_json().items()
        if key != "timeout"
    }
    rejects, claims = _field(data, "rejects", list, []), _field(data, "if_exists", list, None)
    if_exists = None if claims is None else (*map(str, claims),)
    return TargetRun(**others, timeout=timeout, rejects=(*map(str, rejects),), if_exists=if_exists)


def _choices(entry: object) -> Sequence[Any]:
    match entry:
        case [str(style), int(number)] if number >= (style == "stripes"):
            return style, number
    return _numbers(entry, "choices")


def _step(data: Mapping[str, Any]) -> StepView:
    states = _field(data, "before", Mapping, None), _field(data, "after", Mapping)
    for state in filter(None, states):
        for bundle in _field(state, "bundles", list, []):
            _numbers(bundle, "bundles")
    name, names = _field(data, "name", str), _field(data, "names", Mapping, {})
    return StepView(name, _field(data, "description", str, ""), *states, names)
