"""Writing a file so that a reader, or a crash, never meets half of it."""

from __future__ import annotations

import json
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import show


def write_atomically(path: Path, text: str) -> None:
    with atomically(path) as file:
        file.write(text.encode("utf-8", "replace"))


@contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            # A device or a pipe is written to, and not replaced.
            with path.open("wb") as file:
                yield file
            return
        real = path.resolve()
        real.parent.mkdir(parents=True, exist_ok=True)
        draft = real.with_name(f".{real.name}.{secrets.token_hex(4)}.tmp")
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def check_writable(path: Path | None, *, folder: bool = False) -> None:
    """Refuse a place that cannot be written, before a long run and not after it."""
    if path is None:
        return
    if path.exists() and path.is_dir() != folder:
        raise InputError(f"{path}: cannot be written: it is {'not ' * folder}a folder")
    parent = next(parent for parent in path.absolute().parents if parent.exists())
    if not parent.is_dir() or not os.access(path if path.exists() else parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: {parent} is not a writable folder")


def check_apart(written: Iterable[Path | None], read: Iterable[str | Path | None]) -> None:
    """Refuse to write over a file that the same command reads, or writes as well."""
    others = [(Path(path), "reads") for path in read if path and str(path) != "-"]
    for path in filter(None, written):
        for other, verb in others if path.is_file() or not path.exists() else ():
            both_exist = path.exists() and os.path.exists(other)  # noqa: PTH110
            if path.samefile(other) if both_exist else path.resolve() == other.resolve():
                raise InputError(f"{path}: cannot be written: this command also {verb} it")
        others.append((path, "writes something else to"))


def dumps(data: object, **how: Any) -> str:
    """``json.dumps``, also for whole numbers with more digits than the interpreter will write."""
    try:
        return json.dumps(data, **how)
    except ValueError:
        mark = secrets.token_hex(8)

    def spelt(value: object) -> object:
        if isinstance(value, dict):
            return {key: spelt(one) for key, one in value.items()}
        if isinstance(value, list | tuple):
            return [*map(spelt, value)]
        return f"{mark}{show(value)}{mark}" if type(value) is int else value

    return json.dumps(spelt(data), **how).replace(f'"{mark}', "").replace(f'{mark}"', "")


def as_json(data: object) -> str:
    """Indented JSON in which each list of numbers stays on one line."""
    text = dumps(data, indent=2, allow_nan=False)
    # A JSON string cannot hold a raw line break, so this never matches inside one.
    return re.sub(r'\[\n([-\d\s,"/]+)\]', _one_line, text) + "\n"


def _one_line(match: re.Match[str]) -> str:
    return "[" + " ".join(line.strip() for line in match[1].split("\n")).strip() + "]"
