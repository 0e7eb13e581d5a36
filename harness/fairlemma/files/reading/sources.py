"""Bytes from a path or from standard input, as text or as JSON.

Instances, allocations and stored counterexamples all come in through here. The encoding is the
user's `--encoding`, or else whatever chardet detects, and a guess at a code page is always noted.
JSON is read with exact decimals, and is refused if it repeats a key or passes the limits. Every
failure is an InputError, and `about` puts the file's name in front of it.
"""

from __future__ import annotations

import json
import math
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import MAX_DIGITS, exact, read_whole
from fairlemma_spec.text import brief
from fairlemma_spec.valuations.additive import MAX_COVER_SETS

# The limits on what is read. They keep reading linear, and each is far above real use.
#
# A short file can describe something huge: a zip archive, a number of copies, or ``1e4000`` in
# every cell. Each reader therefore checks a size before it builds what has that size, and refuses
# the file with a message that names the limit. The manual's page on files lists them all.


T = TypeVar("T")

MAX_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 128 * 2**20
MAX_ELEMENTS = 4_000_000
"""The XML elements in a workbook's sheets and strings."""
MAX_AGENTS = 10_000
MAX_GOODS = 100_000
MAX_VALUES = 5_000_000
MAX_NESTING = 32
MAX_TOTAL_DIGITS = 200_000_000
MAX_DENOMINATOR_DIGITS = 10_000

_BITS_A_DIGIT = math.log2(10)
_BITS_A_PURCHASE = 100
"""What is counted for each choice of a set-cover valuation's sets, besides a bit for each good."""


def check_size(agents: int, goods: int) -> None:
    for count, limit, what in (
        (agents, MAX_AGENTS, "agents"),
        (goods, MAX_GOODS, "goods"),
        (agents * goods, MAX_VALUES, "values"),
    ):
        if count > limit:
            raise InputError(f"there are {count:,} {what}, and the limit is {limit:,}")


def check_cells(count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(f"the table has more than the limit of {MAX_VALUES:,} cells")


class Digits:
    """A count of the digits that a file's numbers take in full, which refuses too many.

    The size of a file does not bound them: ``1e4000`` is short to write, and a sum of fractions
    grows with every new denominator. Make one for a file, and pass each row through `row`, or all
    its valuations through `in_json`.
    """

    def __init__(self) -> None:
        self._bits_left = MAX_TOTAL_DIGITS * _BITS_A_DIGIT

    def row(self, values: Iterable[T]) -> list[T]:
        """Count one agent's values, and give them back as a list. What is no number passes.

        They will be added up, so their common denominator has a limit too.
        """
        row, common, denominators = [], 1, {1}
        for value in values:
            row.append(value)
            if isinstance(value, int):
                self._bits_left -= value.bit_length()
            elif isinstance(value, Fraction):
                denominator = value.denominator
                self._bits_left -= value.numerator.bit_length() + denominator.bit_length()
                if denominator not in denominators:
                    denominators.add(denominator)
                    common = math.lcm(common, denominator)
                    if common.bit_length() > MAX_DENOMINATOR_DIGITS * _BITS_A_DIGIT:
                        raise InputError(
                            "the common denominator of one agent's values has more than the "
                            f"limit of {MAX_DENOMINATOR_DIGITS:,} digits"
                        )
            if self._bits_left < 0:
                raise InputError(
                    f"in full, the numbers pass the limit of {MAX_TOTAL_DIGITS:,} digits"
                )
        return row

    def in_json(self, data: Any) -> Any:
        """The same JSON with its numbers read exactly, and counted.

        What cannot be read is left as it is, so that a later error can give its place.
        """
        if isinstance(data, list):
            return data if set(map(type, data)) <= {int} else self.row(map(self.in_json, data))
        if isinstance(data, Mapping):
            if isinstance(data.get("kind"), str):
                self._count_purchases(data)
                return {key: self.in_json(value) for key, value in data.items()}
            return dict(zip(data, self.in_json([*data.values()])))
        if isinstance(data, str | Decimal):
            with suppress(InputError):
                return exact(data)
        return data

    def _count_purchases(self, valuation: Mapping[str, Any]) -> None:
        """Count the table that a set-cover valuation makes of every choice of its sets."""
        sets, costs = valuation.get("sets"), valuation.get("costs")
        if isinstance(sets, list) and isinstance(costs, list) and len(costs) <= MAX_COVER_SETS:
            self._bits_left -= (_BITS_A_PURCHASE + len(sets)) << len(costs)
            if self._bits_left < 0:
                raise InputError("the set-cover valuations have too many sets between them")


# Reading the bytes.


Note = Callable[[str], None]
"""A function that is told, in a sentence, each thing that had to be assumed."""

_NOT_TEXT = "this is not a text file or an xlsx workbook; if it is text, give its --encoding"
_NO_GUESS = ("ascii", "utf-")
"""How the names begin of the encodings that bytes show for certain, and that need no note."""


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
    name = encoding or _detected_encoding(data)
    try:
        text = data.decode(name)
    except LookupError:
        raise InputError(f"{brief(name)} is not a known text encoding") from None
    except ValueError:
        raise InputError(f"the file is not valid {name}; give its --encoding") from None
    if not (encoding or name.startswith(_NO_GUESS)):
        note(f"the file is not UTF-8, and was read as {name}; if names look wrong, give --encoding")
    # A byte-order mark, padding, and DOS's mark for the end of a file are no part of the text.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(_NOT_TEXT)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _detected_encoding(data: bytes) -> str:
    """What chardet makes of the whole file. It knows byte-order marks, and UTF-16 without one."""
    import chardet

    name = chardet.detect(
        # DOS ends a file with this byte, which would make a short one look binary.
        data.removesuffix(b"\x1a"),
        max_bytes=MAX_BYTES,
        compat_names=False,
        # Spreadsheets save in these. Among all code pages, a few accents would fit too many.
        encoding_era=chardet.EncodingEra.MODERN_WEB,
        # These two are written in ASCII, so a plain name such as +AOk- could be taken for them.
        exclude_encodings=["utf-7", "hz"],
    )["encoding"]
    if name is None:
        raise InputError(_NOT_TEXT)
    return name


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
    # Python's parser takes deeper nesting than the limit, so the depth is measured level by level.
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
    """Whether a text opens as a JSON object or list does.

    A bracket is not enough, since it may also open a name in a table, as in ``[bold],1,2``.
    """
    return bool(re.match(r'\s*((//|```).*\n\s*)?(\{\s*(["\'}]|$)|\[\s*([\[\]{"\d-]|$))', text))
