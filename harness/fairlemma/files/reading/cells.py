"""A table's cells, and the numbers in them as people type them.

A cell may hold a decimal comma, separators between thousands, a percentage, a fraction, a currency
sign, or brackets for a negative number. `value` reads each exactly, and never through a float.

The text ``1,234`` is one number in London and another in Berlin. So `decimal_mark` first looks at
all the cells for one that shows which mark the file uses, and refuses the file if that matters and
none does. `looks_numeric` and `is_text` are looser: they tell names from numbers, good or bad, so
that a mistyped number is reported at its place and is not taken for a name.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import MAX_DIGITS, Number, divide, exact
from fairlemma_spec.text import brief


class Cell(NamedTuple):
    """The text of one cell, with its row and column in the file, both counted from 1."""

    text: str
    row: int
    column: int
    is_plain: bool = False
    """Whether it is a workbook's own number, which is written with a point whatever the locale."""
    fault: str = ""
    """Why a workbook's cell cannot be a value, whatever its text."""

    @property
    def place(self) -> str:
        return f"row {self.row}, column {self.column}"


Rows = list[list[Cell]]

EMPTY = "the cell is empty; if that means 0, give --empty-is-zero"

_INVISIBLE = "\ufeff\u200b"
"""A byte-order mark and a space of no width, which `str.strip` would leave in place."""
_CURRENCY = "$€£¥₹"
_DATE = r"\d{1,4}(?P<dash>[./])\d\d?(?P=dash)\d{1,4}$"
_NUMBER_LIKE = re.compile(
    rf"(?!{_DATE})[-+(]?[.,]?\d[\d.,' /]*(e[-+]?\d+)?\)?%?|[-+]?(nan|inf|infinity)", re.I
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?")
"""A number such as 1,234, whose one mark could be decimal or could stand between thousands."""
_MIXED = re.compile(r"(-?)(\d+) (\d+/\d+)")
"""A whole number and a fraction, as in "1 1/2"."""
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{group})+(?:[{mark}]\d*)?")
    for mark, group in ((".", r"[, ']\d{3}|,\d\d(?=,)"), (",", r"[. ']\d{3}"))
}
"""For each decimal mark, the numbers with groups of digits: 1,234.5, 1'234 or Indian 1,23,456."""


def tidy(text: str) -> str:
    """A cell or a name without the spaces around it, and with its accents in one form."""
    return (
        text if text.isdecimal() else unicodedata.normalize("NFC", text.strip().strip(_INVISIBLE))
    )


def _normal(text: str) -> str:
    """A number's text without its currency sign, and with plain digits, spaces and signs."""
    if text.isascii():
        return text.replace(" %", "%").strip("$ ")
    # Without a space before the fraction, 1½ would become 11/2.
    spaced = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", text)
    # Compatibility forms give plain digits and spaces. A power such as 10² must not become 102.
    plain = spaced if re.search("[²³¹⁰-⁹]", spaced) else unicodedata.normalize("NFKC", spaced)
    plain = plain.replace("−", "-").replace("⁄", "/").replace("’", "'").replace(" %", "%")
    return plain.strip(_CURRENCY + " ")


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell is meant as a number, good or bad."""
    text = cell.text
    return text.isdecimal() or cell.is_plain or bool(_NUMBER_LIKE.fullmatch(_normal(text)))


def is_text(cell: Cell) -> bool:
    """Whether a cell holds words. An empty cell is neither text nor a number."""
    return bool(cell.text) and not looks_numeric(cell)


def mostly_text(cells: Sequence[Cell]) -> bool:
    return 2 * sum(map(is_text, cells)) > len(cells)


def _fits(text: str, mark: str) -> bool:
    """Whether the points and commas are those of a number with this decimal mark."""
    bare = text.strip("()%")
    return bool(_GROUPED[mark].fullmatch(bare)) or re.findall("[.,]", bare) in ([], [mark])


def _is_simple(text: str, mark: str) -> bool:
    """Whether it is just digits, the mark and digits, as most cells are that are not whole."""
    whole, _, decimals = text.partition(mark)
    return whole.isdecimal() and decimals.isdecimal() and len(text) <= MAX_DIGITS


def decimal_mark(cells: Iterable[Cell], given: str | None, delimiter: str) -> str:
    """The decimal mark: as given, or as the cells show. Raises if it matters and none does.

    A cell *shows* a mark if it is a number with that mark and not with the other, as 0,5 and
    1.234,5 show the comma. Cells that show different marks are refused too.
    """
    if given:
        return "." if given == "point" else ","
    shown: dict[str, Cell] = {}
    doubtful: dict[str, Cell] = {}
    for cell in cells:
        if cell.is_plain or cell.text.isdecimal():
            continue
        # Most cells only confirm the mark that is known, and can be spared the slower tests.
        if len(shown) == 1 and _is_simple(cell.text, *shown):
            continue
        if not looks_numeric(cell):
            continue
        text = _normal(cell.text)
        marks = re.findall("[.,]", text)
        if _EITHER_WAY.fullmatch(text):
            doubtful.setdefault(marks[0], cell)
        elif len(fitting := [mark for mark in ".," if _fits(text, mark)]) == 1:
            shown.setdefault(fitting[0], cell)
    advice = "give --decimal point or --decimal comma"
    if len(shown) > 1:
        point, comma = shown["."], shown[","]
        first = "a decimal point" if "." in point.text else "commas between thousands"
        second = "a decimal comma" if "," in comma.text else "points between thousands"
        raise InputError(
            f"{point.place} has {first} ({brief(point.text)}) but {comma.place} {second} "
            f"({brief(comma.text)}); {advice}"
        )
    # 1.234 is taken to have three decimals, except between semicolons: spreadsheets write those
    # where the decimal mark is a comma.
    cell_in_doubt = doubtful.get(",") or (doubtful.get(".") if delimiter == ";" else None)
    if cell_in_doubt and not shown:
        raise InputError(
            f"{cell_in_doubt.place}: {brief(cell_in_doubt.text)} could be in the thousands or have "
            f"three decimals; {advice}"
        )
    return next(iter(shown), ".")


def value(cell: Cell, mark: str, *, empty_is_zero: bool) -> Number:
    """The exact value of a cell, or an error that gives its place."""
    text = cell.text
    if cell.fault:
        raise InputError(f"{cell.place}: {cell.fault}")
    if text.isdecimal() and len(text) <= MAX_DIGITS:
        return int(text)
    if _is_simple(text, "." if cell.is_plain else mark):
        whole, _, decimals = text.replace(",", ".").partition(".")
        return divide(int(whole + decimals), 10 ** len(decimals))
    try:
        if text.startswith("="):
            raise InputError(
                f"{brief(text)} is a formula, and not its result; open the file in a spreadsheet, "
                "and save it again"
            )
        if not text:
            if empty_is_zero:
                return 0
            raise InputError(EMPTY)
        return exact(text) if cell.is_plain or not looks_numeric(cell) else _typed(text, mark)
    except InputError as error:
        raise InputError(f"{cell.place}: {error}") from None


def _typed(original: str, mark: str) -> Number:
    """The value of a number as people type it, such as "(5)", "12 %", "1 1/2" or "$1,234.50"."""
    text = _normal(original)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    hundredths, text = text.endswith("%"), text.removesuffix("%")
    if mixed := _MIXED.fullmatch(text):
        number = (exact(mixed[2]) + exact(mixed[3])) * (-1 if mixed[1] else 1)
    else:
        if not (_fits(text, ".") or _fits(text, ",")):
            raise InputError(
                f"{brief(original)} is not a number; if it is several, give the --delimiter "
                "between them"
            )
        if _GROUPED[mark].fullmatch(text):
            text = re.sub(rf"[^\d{mark}+-]", "", text)
        if {".": ",", ",": "."}[mark] in text:
            word = "point" if mark == "." else "comma"
            raise InputError(f"{brief(original)} is not a number with a decimal {word}")
        number = exact(text.replace(",", "."))
    return divide(number, 100 if hundredths else 1)
