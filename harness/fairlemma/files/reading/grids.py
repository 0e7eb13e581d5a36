"""A delimited text as rows of cells that remember their places."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from fairlemma.files.reading.cells import Cell, looks_numeric
from fairlemma.files.reading.limits import MAX_GOODS, check_cells
from fairlemma.files.reading.options import ReadOptions
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief

_INVISIBLE = "\ufeff\u200b"


class Grid(NamedTuple):
    """Rows that are not blank, made as they are asked for. A workbook has no delimiter."""

    rows: Iterator[list[Cell]]
    delimiter: str


def tidy(text: str) -> str:
    return (
        text if text.isdecimal() else unicodedata.normalize("NFC", text.strip().strip(_INVISIBLE))
    )


def from_text(text: str, options: ReadOptions) -> Grid:
    declared = re.match(r'"?sep=(.)"?\n', text)
    text = text[declared.end() - 1 :] if declared else text
    delimiter = options.delimiter or (declared[1] if declared else _delimiter(text))
    if delimiter == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub("[ \t]{2,}|\t", " ", text))
    check_cells(text.count(delimiter) + text.count("\n"))
    rows = (
        [Cell(tidy(field), number, column) for column, field in enumerate(fields, start=1)]
        for number, fields in _records(text, delimiter)
    )
    filled = (row for row in rows if any(cell.text for cell in row) and not _is_comment(row))
    return Grid(filled, delimiter)


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    try:
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " "
        )
    except ValueError:
        raise InputError(f"{brief(delimiter)} cannot be a delimiter") from None
    try:
        for fields in reader:
            if len(fields) > 2 * MAX_GOODS:
                raise InputError(f"row {reader.line_num} has more than {MAX_GOODS:,} columns")
            if any(fields):
                yield reader.line_num, fields
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}") from None


def _delimiter(text: str) -> str:
    """The first candidate that splits most of the opening lines."""
    lines = (
        line for line in io.StringIO(text[:200_000]) if line.strip() and not line.startswith("#")
    )
    sample = [re.sub(r'"[^"]*"', "", line[:2000]) for line in islice(lines, 50)] or [text[:2000]]
    counts = Counter(mark for line in sample for mark in "\t;|, " if mark in line.strip(" \n"))
    commas = {line.count(",") for line in sample}
    for mark in "\t;|,":
        # A survey's answers may hold these, unquoted, in rows that commas split evenly.
        if mark not in sample[0] and len(commas) == 1 and min(commas) > 1:
            continue
        if 2 * counts[mark] > len(sample) or (counts[mark] and mark in sample[-1]):
            return mark
    return " " if counts[" "] and not counts[","] else ","


def _is_comment(row: list[Cell]) -> bool:
    """A name may start with #, but then values follow it."""
    if not row[0].text.startswith("#") or row[0].text == "#":
        return False
    rest = [cell for cell in row[1:] if cell.text]
    return not (rest and all(map(looks_numeric, rest)))
