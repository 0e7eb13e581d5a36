"""The table within a grid: without a title above it, and with rows of one width."""

from __future__ import annotations

from collections import Counter

from fairlemma.files.reading.cells import Cell, Rows, is_text
from fairlemma.files.reading.sources import Note
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief, counted


def table(rows: Rows, note: Note) -> Rows:
    if not (rows := _without_margins(rows, note)):
        raise InputError("there are no values in it")
    _check_widths(rows)
    if len(rows) > 2 and rows[2][0].text.startswith('{"ImportId"'):
        note("the two rows under the header describe a survey's questions, and were left out")
        del rows[1:3]
    return rows


def _without_margins(rows: Rows, note: Note) -> Rows:
    """The table alone: no title above it, and no empty columns beside it."""
    filled = [sum(bool(cell.text) for cell in row) for row in rows]
    width = Counter(filled[len(filled) // 2 :]).most_common(1)[0][0] if rows else 0
    left = min((next(k for k, c in enumerate(row) if c.text) for row in rows[-1:]), default=0)
    start = 0
    while start < len(rows) - 1 and width > 1:
        row, below = rows[start], rows[start + 1]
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
