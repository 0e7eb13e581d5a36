"""One sheet of an xlsx workbook as a grid of cells, as a spreadsheet would show it.

A workbook is a zip archive of XML, and a small one can unpack to something huge. So `from_workbook`
first measures the archive against the limits, then lets openpyxl open it, and picks a sheet.

`Sheet` reads the cells. A file holds more than its values: a formula may have no saved result, a
cell may be covered by a merged one, and a row may be hidden. None of these may pass for an ordinary
number. The first two mark their cell with a `fault`, which is raised only if the cell is needed as
a value, and hidden rows and columns get a note.
"""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from fairlemma.files.reading.cells import Cell, looks_numeric, tidy
from fairlemma.files.reading.grids import Grid
from fairlemma.files.reading.options import ReadOptions
from fairlemma.files.reading.sources import MAX_ELEMENTS, MAX_UNPACKED_BYTES, Note, check_cells
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief, shortened

_BULK = re.compile("worksheets/|sharedStrings", re.I)
"""The parts of the archive that grow with the data: the sheets, and their table of texts."""
_UNREAD = re.compile("calcChain|pivotCache/|media/|drawings/|charts/|comments|embeddings/|model/")
"""The parts that are never parsed, so that their elements need no counting."""
_MOST_AT_ONCE = 200_000
"""The XML elements in one row, or in all the parts that openpyxl loads whole."""

_UNCALCULATED = re.compile(
    rb"""calcPr [^<>]{0,500}(fullCalcOnLoad=["'](1|true)|calc(OnSave|Completed)=["'](0|false))"""
)
"""The settings by which a workbook says that its formulas have yet to be calculated."""
_STRICT = re.compile(rb"""(?<==["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
"""The Strict form differs from the usual one, for our purpose, only in its namespaces."""


def is_workbook(data: bytes) -> bool:
    """Whether the bytes are a zip archive, as xlsx is. An xls or encrypted file is refused."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted workbook; save it as plain xlsx or as CSV")
    return data.startswith(b"PK\x03\x04")


def from_workbook(data: bytes, options: ReadOptions, note: Note) -> Grid:
    try:
        is_strict, is_calculated = _inspect(data)
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(_transitional(data) if is_strict else data)
            sheet = _chosen(sheets, is_calculated, options.sheet, note)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # A damaged archive can fail in the zip, XML or spreadsheet layer, each with its own errors.
        raise InputError(
            f"this is not a readable xlsx workbook ({brief(str(error), 80)})"
        ) from None
    return Grid(sheet.rows(options.hidden, note), "")


def _inspect(data: bytes) -> tuple[bool, bool]:
    """Refuse an archive that is past the limits, before openpyxl spends long on it.

    The result says whether the workbook is in the Strict form of xlsx, and whether the saved
    results of its formulas have been calculated.
    """
    bulk = whole = 0
    is_strict, is_calculated = False, True
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"the workbook unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB")
        for member in archive.infolist():
            is_bulk = _BULK.search(member.filename)
            if not is_bulk and _UNREAD.search(member.filename):
                continue
            # A part may be longer than the archive says, so no more than that is unpacked.
            with archive.open(member) as part:
                xml = part.read(member.file_size)
            if is_bulk:
                bulk += _elements(xml)
            else:
                whole += _elements(xml)
            if bulk > MAX_ELEMENTS:
                raise InputError(
                    f"the sheets have more than the limit of {MAX_ELEMENTS:,} XML elements, "
                    "at two or three to a cell; save the one sheet as CSV"
                )
            # Sheets are parsed a row at a time, and texts one <si> at a time. The rest is held
            # whole.
            longest = max(map(_elements, re.split(b"row>|si>", xml))) if is_bulk else whole
            if longest > _MOST_AT_ONCE:
                raise InputError(
                    f"{brief(member.filename)} has more than the limit of {_MOST_AT_ONCE:,} XML "
                    "elements in one piece; save the sheet as CSV"
                )
            if not is_bulk:
                is_strict = is_strict or bool(_STRICT.search(xml))
                is_calculated = is_calculated and not _UNCALCULATED.search(xml)
    return is_strict, is_calculated


def _transitional(data: bytes) -> bytes:
    """A Strict workbook rewritten in the usual, Transitional, form, which openpyxl can read."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as archive:
        for member in source.infolist():
            with source.open(member) as part:
                xml = part.read(member.file_size)
            usual = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", xml)
            archive.writestr(member.filename, usual)
    return copy.getvalue()


def _elements(xml: bytes) -> int:
    """An estimate of the elements in some XML, from its opening tags, with no parsing."""
    return xml.count(b"<") - xml.count(b"</")


def _sheets(data: bytes) -> dict[str, Any]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    return {sheet.title: sheet for sheet in book.worksheets}


def _chosen(sheets: dict[str, Any], is_calculated: bool, wanted: str | None, note: Note) -> Sheet:
    """The sheet that was asked for, or else the first with numbers, trying visible ones first."""
    if wanted is not None:
        numbered = {str(k): title for k, title in enumerate(sheets, start=1)}
        title = wanted if wanted in sheets else numbered.get(wanted)
        if title is None:
            raise InputError(
                f"there is no sheet {brief(wanted)}; the sheets are {', '.join(sheets)}"
            )
        return Sheet(sheets[title], is_calculated=is_calculated)
    hidden = {title: sheet.sheet_state != "visible" for title, sheet in sheets.items()}
    for title in sorted(sheets, key=hidden.__getitem__):
        sheet = Sheet(sheets[title], is_calculated=is_calculated)
        if len(sheets) == 1:
            return sheet
        if sheet.has_numbers:
            which = ("the hidden " if hidden[title] else "") + brief(title)
            note(f"of {len(sheets)} sheets, {which} was read; --sheet picks another")
            return sheet
    raise InputError("there are no values in it")


class _Formula(str):
    """The text of a formula whose result the file does not hold."""


class Sheet:
    """The filled cells of one worksheet, with its merged ranges and its hidden rows and columns.

    It is parsed once, when it is made, and the count of cells is checked as it grows. `rows` then
    gives the rows that are not blank, all of one width.
    """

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
        # Spans may overlap, so each is taken only from where the earlier ones have reached.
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
        """The rows that are not blank. ``hidden`` is "keep", "drop", or None to keep with a note.

        A hidden cell is dropped by emptying it, so that the others keep their places.
        """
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
        """By row, the cells that lie under a merged one, each with a fault that says so.

        Those straight below it get its text, so that a merged name applies to each of its rows. The
        fault keeps any of them from being read as a value.
        """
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
    """Whether a row or a column is marked as hidden, or has a height or a width of 0."""
    return line.get("hidden") in ("1", "true") or line.get(size) == "0"


def _cell(value: object, row: int, column: int) -> Cell:
    """A cell from what openpyxl gives: a number, a text, a formula with no result, or None."""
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
