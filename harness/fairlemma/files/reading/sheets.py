"""The cells of one worksheet, with what a spreadsheet shows of formulas, merging and hiding."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from fairlemma.files.reading.cells import Cell, looks_numeric
from fairlemma.files.reading.grids import tidy
from fairlemma.files.reading.limits import check_cells
from fairlemma.files.reading.sources import Note
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief, shortened


class _Formula(str):
    """The text of a formula whose result the file does not hold."""


class Sheet:
    def __init__(self, sheet: Any, *, is_calculated: bool) -> None:
        parser = _parser(sheet, is_calculated)
        self._rows: dict[int, dict[int, object]] = {}
        self._width = 0
        for number, cells in parser.parse():
            if number > 2**20:
                raise InputError("the sheet has more rows than a workbook may")
            if values := {c["column"]: c["value"] for c in cells if c["value"] is not None}:
                self._rows[number] = values
                self._width = max(self._width, *values)
                check_cells(self._width * len(self._rows))
        self._merges = parser.merged_cells.mergeCell if parser.merged_cells else ()
        self._hidden_rows = {
            int(number) for number, row in parser.row_dimensions.items() if _is_hidden(row, "ht")
        } & {*self._rows}
        self._hidden_columns: set[int] = set()
        reached = 0
        spans = (c for c in parser.column_dimensions.values() if _is_hidden(c, "width"))
        for low, high in sorted((int(span["min"]), int(span["max"])) for span in spans):
            self._hidden_columns.update(range(max(low, reached), min(high, self._width) + 1))
            reached = max(reached, high)
        self._hidden_columns &= {column for row in self._rows.values() for column in row}

    @property
    def has_numbers(self) -> bool:
        return any(
            looks_numeric(_cell(value, 0, 0))
            for row in self._rows.values()
            for value in row.values()
        )

    def rows(self, hidden: str | None, note: Note) -> Iterator[list[Cell]]:
        for what, numbers in ("rows", self._hidden_rows), ("columns", self._hidden_columns):
            if numbers and hidden is None:
                listed = shortened([*map(str, sorted(numbers))])
                note(f"hidden {what} were read too: {listed}; --hidden drop leaves them out")
        covered = self._covered()
        for number, values in self._rows.items():
            row = [_cell(values.get(k), number, k) for k in range(1, self._width + 1)]
            for cell in covered.get(number, ()):
                row[cell.column - 1] = cell
            if hidden == "drop":
                for k in (
                    range(1, len(row) + 1) if number in self._hidden_rows else self._hidden_columns
                ):
                    row[k - 1] = Cell("", number, k)
            if any(cell.text for cell in row):
                yield row

    def _covered(self) -> dict[int, list[Cell]]:
        """The cells under a merged one, by row. A name reaches down, and a value nowhere."""
        covered: dict[int, list[Cell]] = {}
        seen, last = 0, max(self._rows, default=0)
        for merge in self._merges:
            left, top, right, bottom = merge.bounds
            if (value := self._rows.get(top, {}).get(left)) is None:
                continue
            down, across = (
                range(top, min(bottom, last) + 1),
                range(left, min(right, self._width) + 1),
            )
            check_cells(seen := seen + len(down) * len(across))
            fault = f"the cell is merged with others ({merge.coord}); unmerge and fill them"
            for number in filter(self._rows.__contains__, down):
                covered.setdefault(number, []).extend(
                    _cell(value if k == left else None, number, k)._replace(fault=fault)
                    for k in across
                    if (number, k) != (top, left)
                )
        return covered


def _parser(sheet: Any, is_calculated: bool) -> Any:
    """openpyxl's streaming parser. Its public rows leave out formulas, merging and hiding."""
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    book = sheet.parent
    parser = WorkSheetParser(
        sheet._get_source(),
        sheet._shared_strings,
        data_only=True,
        epoch=book.epoch,
        date_formats=book._date_formats,
        timedelta_formats=book._timedelta_formats,
    )
    stored = parser.parse_cell

    def parse_cell(element: Any) -> Any:
        cell = stored(element)
        if not cell["value"] and (formula := element.find(FORMULA_TAG)) is not None:
            # A program that cannot calculate stores nothing, or 0.
            is_missing = cell["value"] is None and element.get("t") != "str"
            if is_missing or not is_calculated:
                cell["value"] = _Formula("=" + (formula.text or "…"))
        return cell

    parser.parse_cell = parse_cell
    return parser


def _is_hidden(line: dict[str, str], size: str) -> bool:
    return line.get("hidden") in ("1", "true") or line.get(size) == "0"


def _cell(value: object, row: int, column: int) -> Cell:
    if type(value) is float:
        # Spreadsheets show 15 digits, and the bits beyond are noise from their formulas.
        return Cell(f"{value:.15g}", row, column, is_plain=True)
    if type(value) is _Formula:
        fault = (
            f"{brief(value)} is a formula with no saved result; open the file in a spreadsheet, "
            "recalculate it, and save it again"
        )
        return Cell(str(value), row, column, is_plain=True, fault=fault)
    return Cell("" if value is None else tidy(str(value)), row, column, type(value) is int)
