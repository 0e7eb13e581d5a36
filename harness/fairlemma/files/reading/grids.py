"""From delimited text to a rectangle of cells, before anything is known of what they mean.

`from_text` finds the delimiter and splits the text into a `Grid`, without blank rows and comments.
A workbook's sheet becomes a `Grid` too. Its rows are made only as they are asked for, so that a
file past the limits is refused before it fills the memory.

`without_margins` then finds the table within those rows. It leaves out a title above it and empty
columns beside it, and makes sure that all rows have one width. Each cell keeps its row and column
in the file throughout, so that a message can point at it.
"""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from fairlemma.files.reading.cells import Cell, Rows, is_text, looks_numeric, tidy
from fairlemma.files.reading.options import ReadOptions
from fairlemma.files.reading.sources import MAX_GOODS, Note, check_cells
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief, counted


class Grid(NamedTuple):
    """Rows that are not blank, made as they are asked for. A workbook has no delimiter."""

    rows: Iterator[list[Cell]]
    delimiter: str


def from_text(text: str, options: ReadOptions) -> Grid:
    """Split a text at its delimiter: the one given, the one it declares, or the likeliest."""
    # Excel takes a first line such as "sep=;" to name the delimiter. Its line break is kept, so
    # that the rows keep their numbers.
    declared = re.match(r'"?sep=(.)"?\n', text)
    text = text[declared.end() - 1 :] if declared else text
    delimiter = options.delimiter or (declared[1] if declared else _delimiter(text))
    # Columns that are lined up with spaces have any number of them in between.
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
    """The fields of each record that is not empty, with the number of the line on which it ends."""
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
    """The first of tab, semicolon, bar and comma that is in most opening lines, or in their last.

    What is in quotes does not count. The comma comes last, since it may also be a decimal mark.
    Spaces are the delimiter only if there is no comma at all.
    """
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
    """Whether a row is a comment. A name may start with # too, but then only numbers follow it."""
    if not row[0].text.startswith("#") or row[0].text == "#":
        return False
    rest = [cell for cell in row[1:] if cell.text]
    return not (rest and all(map(looks_numeric, rest)))


def without_margins(rows: Rows, note: Note) -> Rows:
    """The table within the rows of a grid, as a rectangle."""
    if not (rows := _trimmed(rows, note)):
        raise InputError("there are no values in it")
    _check_widths(rows)
    # Qualtrics exports a survey with three rows of headings, of which the third starts like this.
    if len(rows) > 2 and rows[2][0].text.startswith('{"ImportId"'):
        note("the two rows under the header describe a survey's questions, and were left out")
        del rows[1:3]
    return rows


def _trimmed(rows: Rows, note: Note) -> Rows:
    """The table alone: no title above it, and no empty columns beside it."""
    filled = [sum(bool(cell.text) for cell in row) for row in rows]
    # The lower rows are past any title, so they show the table's usual number of filled cells, and
    # the column in which it starts.
    width = Counter(filled[len(filled) // 2 :]).most_common(1)[0][0] if rows else 0
    left = min((next(k for k, c in enumerate(row) if c.text) for row in rows[-1:]), default=0)
    start = 0
    while start < len(rows) - 1 and width > 1:
        row, below = rows[start], rows[start + 1]
        # A title is a lone cell of text, or a short row with text above a fuller row of headings.
        # Over two columns, a lone cell on the right may instead be the heading of the values.
        lone = filled[start] == 1 and (width > 2 or any(c.text for c in row[: left + 1]))
        is_header = all(not cell.text or is_text(cell) for cell in below)
        above_header = filled[start] < width and is_header and filled[start + 1] > filled[start]
        if not (any(map(is_text, row)) and (lone or above_header)):
            break
        start += 1
    if start:
        title = next(cell for cell in rows[0] if cell.text)
        note(
            f"what stands above row {rows[start][0].row}, {brief(title.text)}, was taken as a title"
        )
    used = {k for row in rows[start:] for k, cell in enumerate(row) if cell.text}
    return [[cell for k, cell in enumerate(row) if k in used] for row in rows[start:]]


def _check_widths(rows: Rows) -> None:
    """Refuse ragged rows. A header may leave out the corner above the names, as R writes it."""
    if (
        len(rows) > 1
        and len(rows[0]) == len(rows[1]) - 1
        and all(map(is_text, [*rows[0], rows[1][0]]))
    ):
        rows[0] = [Cell("", rows[0][0].row, 0), *rows[0]]
    for row in rows:
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {row[0].row} has {counted(len(row), 'cell')}, "
                f"but row {rows[0][0].row} has {len(rows[0])}"
            )
