"""Bytes from a path or standard input, as text or as JSON, within stated limits."""

from __future__ import annotations

import codecs
import json
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

from fairlemma.files.reading.limits import MAX_BYTES, MAX_GOODS, MAX_NESTING, MAX_VALUES
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import MAX_DIGITS, read_whole
from fairlemma_spec.text import brief

Note = Callable[[str], None]
"""Told each thing that had to be assumed."""

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be", "utf_8", "utf_7"]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def about(source: str | Path) -> Iterator[None]:
    """Start any complaint in the block with the name of the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{'standard input' if str(source) == '-' else source}: {error}") from None


def read_bytes(source: str | Path) -> bytes:
    """The content of a file, or of standard input for ``-``."""
    try:
        if str(source) == "-":
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with Path(source).open("rb") as file:
                data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    return data


def decode(data: bytes, encoding: str | None, note: Note) -> str:
    """Text with one kind of line ending. A guess at a code page is always noted."""
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and (start := data[:2000]).count(0) > len(start) // 8:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{brief(encoding)} is not a known text encoding") from None
    except ValueError as error:
        if encoding:
            raise InputError(f"the file is not valid {encoding}; give its --encoding") from None
        mostly = data.decode(errors="replace")
        if isinstance(error, UnicodeDecodeError) and 3 * mostly.count("\ufffd") < len(
            re.findall(r"[^\x00-\x7f]", mostly)
        ):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line} has a stray byte among UTF-8; mend it, or give --encoding"
            ) from None
        guess = _code_page(data)
        note(
            f"the file is not UTF-8, and was read as {guess}; if names look wrong, give --encoding"
        )
        text = data.decode(guess, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("this is not a text file or an xlsx workbook")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _code_page(data: bytes) -> str:
    # Detectors do badly on a few accents among numbers, where the Western page is by far the
    # likeliest. In other scripts, whole words lie outside ASCII.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", data[:4096])[:200])
    best = from_bytes(words or data[:4096], cp_exclusion=_WIDE).best()
    return best.encoding if best else "cp1252"


def parse_json(text: str) -> Any:
    """JSON with exact decimals, no repeated keys, and bounded numbers and nesting."""
    if (
        text.count(",") > MAX_VALUES + 4 * MAX_GOODS
        or text.count("[") + text.count("{") > MAX_VALUES // 2
    ):
        raise InputError(f"the file holds more than the limit of {MAX_VALUES:,} values")
    too_deep = InputError(f"the JSON is nested more than {MAX_NESTING} levels deep")
    try:
        data = json.loads(
            text, parse_int=read_whole, parse_float=_decimal, object_pairs_hook=_without_repeats
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg})"
        ) from None
    except RecursionError:
        raise too_deep from None
    level = [data]
    for _ in range(MAX_NESTING + 1):
        nested = [item for item in level if isinstance(item, list | dict)]
        level = [
            inner
            for item in nested
            for inner in (item.values() if isinstance(item, dict) else item)
        ]
        if not nested:
            return data
    raise too_deep


def _decimal(text: str) -> Decimal:
    try:
        return Decimal(text)
    except ArithmeticError:
        raise InputError(f"{brief(text)} has an exponent beyond ±{MAX_DIGITS}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > MAX_GOODS:
        raise InputError(f"an object has more than the limit of {MAX_GOODS:,} keys")
    data = dict(pairs)
    if len(data) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {brief(key)} appears twice in one object")
    return data


def is_json(text: str) -> bool:
    """Brackets may also open a name in a table, as in ``[bold],1,2``."""
    return bool(re.match(r'\s*((//|```).*\n\s*)?(\{\s*(["\'}]|$)|\[\s*([\[\]{"\d-]|$))', text))
