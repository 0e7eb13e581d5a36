"""Rows and columns that add up the others, and so are not agents or goods."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from fairlemma.files.reading.cells import Cell
from fairlemma.files.reading.limits import Digits
from fairlemma.files.reading.options import ReadOptions
from fairlemma.files.reading.sources import Note
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import Number
from fairlemma_spec.text import brief

_TOTAL = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|totale?|totaal|итого|合計|总计):?", re.I
)
_PERHAPS_TOTAL = re.compile(rf"\b({_TOTAL.pattern}|всего|сумма|suma|soma|somme|Σ)\b", re.I)
_FLOAT_NOISE = Fraction(1, 10**12)


def called_total(names: Sequence[str]) -> set[int]:
    return {k for k, name in enumerate(names) if _TOTAL.fullmatch(name)}


def left_out(
    names: Sequence[str],
    lines: Iterable[Sequence[Cell]],
    read: Callable[[Cell], Number],
    options: ReadOptions,
    note: Note,
) -> set[int]:
    """The positions of the totals. Each line has a cell for each name."""
    certain = called_total(names)
    places = certain or {k for k, name in enumerate(names) if _PERHAPS_TOTAL.search(name)}
    if not places or options.totals == "keep":
        return set()
    if certain and options.totals == "drop":
        return places
    k, lines = min(places), [*lines]
    name = brief(names[k])
    if not lines and not certain:
        return set()
    if (
        len(places) == 1
        and lines
        and all(re.match(r"=sum\(", line[k].text, re.I) for line in lines)
    ):
        note(f"{name} holds formulas that sum, and was left out")
        return places
    if len(places) == 1 and all(_is_sum(Digits().row(map(read, line)), k) for line in lines):
        note(f"{name} is the sum of the others, and was left out; --totals keep keeps it")
        return places
    if certain:
        raise InputError(
            f"{name} is not the sum of the others; give --totals keep or --totals drop"
        )
    return set()


def _is_sum(line: list[Number], place: int) -> bool:
    """Whether one number is the sum of the others, but for the rounding that their digits show."""
    total = line.pop(place)
    # Whole numbers are seldom rounded ones, so they account for a hundredth at most.
    whole = Fraction(0)
    slack = _FLOAT_NOISE * total
    for numbers in line, [total]:
        common = math.lcm(*{number.denominator for number in numbers})
        if common == 1:
            whole += Fraction(len(numbers), 2)
        elif digits := next((k for k in range(1, 20) if 10**k % common == 0), 0):
            slack += Fraction(len(numbers), 2 * 10**digits)
    return abs(Fraction(total - sum(line))) <= slack + min(whole, Fraction(total, 100))
