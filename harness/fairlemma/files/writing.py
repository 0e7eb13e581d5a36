"""Writing a file so that nothing is lost, and a reader or a crash never meets half of it.

A plain file is written beside its place and then moved there, with the mode that it had. Anything
that is really a stream is written to, and never replaced.
"""

from __future__ import annotations

import json
import os
import re
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import show


def write_atomically(path: Path, text: str) -> None:
    with atomically(path) as file:
        file.write(text.encode("utf-8", "replace"))


@contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    """Give a ``with`` block a file that takes the place of ``path`` only if the block succeeds.

    A stream is written to directly. An OSError becomes an InputError.
    """
    try:
        if is_a_stream(path):
            with _opened_stream(path) as file:
                yield file
            return
        # If the path is a symbolic link, its target is replaced and the link stays.
        real = path.resolve()
        real.parent.mkdir(parents=True, exist_ok=True)
        draft = real.with_name(f".{real.name}.{secrets.token_hex(4)}.tmp")
        try:
            with _opened_in_place_of(real, draft) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def is_a_stream(path: Path) -> bool:
    """Whether it is a device, a pipe, or another name for a file that is open already.

    With ``>> log.txt``, the name /dev/stdout leads to a plain file, which has its earlier lines.
    """
    if not path.exists() or path.is_dir():
        return False
    return not path.is_file() or _descriptor_of(path) is not None


def _descriptor_of(path: Path) -> int | None:
    """The number under which this process has a file open, if the path names it as such."""
    # Links are followed one at a time, since resolving them all would go past /dev/fd/N.
    link = path.absolute()
    while True:
        if link.name.isdigit() and link.parent.resolve() == Path("/dev/fd").resolve():
            return int(link.name)
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    # Standard output or standard error may also have been redirected to this very file.
    for number in 1, 2:
        with suppress(OSError):
            if path.is_file() and os.path.samestat(path.stat(), os.fstat(number)):
                return number
    return None


def _opened_stream(path: Path) -> BinaryIO:
    if (number := _descriptor_of(path)) is None:
        return path.open("ab")
    # What was printed so far comes first, and the shared position keeps it from being overwritten.
    with suppress(OSError, ValueError):
        sys.stdout.flush()
    return os.fdopen(os.dup(number), "wb")


def _opened_in_place_of(real: Path, draft: Path) -> BinaryIO:
    """A new file with the owner and the mode of the one that it is to replace, from the start."""
    if not real.is_file():
        return draft.open("wb")
    earlier = real.stat()
    file = open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
    if sys.platform != "win32":
        with suppress(OSError):
            os.fchown(file.fileno(), earlier.st_uid, earlier.st_gid)
    with suppress(OSError):  # Some file systems have no modes.
        draft.chmod(stat.S_IMODE(earlier.st_mode))
    return file


def check_writable(path: Path | None, *, folder: bool = False) -> None:
    """Refuse a place that cannot be written, before a long run and not after it."""
    if path is None:
        return
    if path.exists() and path.is_dir() != folder:
        raise InputError(f"{path}: cannot be written: it is {'not ' * folder}a folder")
    if path.exists():
        if not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot be written: it is read-only")
        return
    parent = next(parent for parent in path.absolute().parents if parent.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: {parent} is not a writable folder")


def check_apart(written: Iterable[Path | None], read: Iterable[str | Path | None]) -> None:
    """Refuse to write over a file that the same command reads, or writes as well."""
    others = [(Path(path), "reads") for path in read if path and str(path) != "-"]
    for path in filter(None, written):
        # Only a plain file, or one that is still to be made, can be written over.
        for other, verb in others if path.is_file() or not path.exists() else ():
            if verb != "reads" and is_a_stream(path):
                continue  # Several outputs may go to one stream, one after the other.
            both_exist = path.exists() and os.path.exists(other)  # noqa: PTH110
            if path.samefile(other) if both_exist else path.resolve() == other.resolve():
                raise InputError(f"{path}: cannot be written: this command also {verb} it")
        others.append((path, "writes something else to"))


def dumps(data: object, **how: Any) -> str:
    """``json.dumps``, also for whole numbers with more digits than the interpreter will write.

    If the plain call fails, each int is written as a string between two random marks. The marks are
    then cut out of the text together with the quotes, which leaves the bare digits.
    """
    try:
        return json.dumps(data, **how)
    except ValueError:
        mark = secrets.token_hex(8)

    def spelt(value: object) -> object:
        if isinstance(value, dict):
            return {key: spelt(entry) for key, entry in value.items()}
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
