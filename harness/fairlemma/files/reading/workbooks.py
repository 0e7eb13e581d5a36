"""One sheet of an xlsx workbook as a grid of cells."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from typing import Any

from fairlemma.files.reading.grids import Grid
from fairlemma.files.reading.limits import MAX_ELEMENTS, MAX_UNPACKED_BYTES
from fairlemma.files.reading.options import ReadOptions
from fairlemma.files.reading.sheets import Sheet
from fairlemma.files.reading.sources import Note
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief

_BULK = re.compile("worksheets/|sharedStrings", re.I)
_UNREAD = re.compile("calcChain|pivotCache/|media/|drawings/|charts/|comments|embeddings/|model/")
_MOST_AT_ONCE = 200_000
"""The XML elements in one row, or in all the parts that openpyxl loads whole."""

_UNCALCULATED = re.compile(
    rb"""calcPr [^<>]{0,500}(fullCalcOnLoad=["'](1|true)|calc(OnSave|Completed)=["'](0|false))"""
)
_STRICT = re.compile(rb"""(?<==["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
"""The Strict form differs from the usual one, for our purpose, only in its namespaces."""


def is_workbook(data: bytes) -> bool:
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
    """Refuse what openpyxl would take long to refuse. Say if it is Strict, and if calculated."""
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
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as archive:
        for member in source.infolist():
            with source.open(member) as part:
                xml = part.read(member.file_size)
            usual = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", xml)
            archive.writestr(member.filename, usual)
    return copy.getvalue()


def _elements(xml: bytes) -> int:
    return xml.count(b"<") - xml.count(b"</")


def _sheets(data: bytes) -> dict[str, Any]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    return {sheet.title: sheet for sheet in book.worksheets}


def _chosen(sheets: dict[str, Any], is_calculated: bool, wanted: str | None, note: Note) -> Sheet:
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
