"""The columns that a user picks or drops."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from fairlemma.files.reading.grids import tidy
from fairlemma.files.reading.options import ReadOptions
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief, shortened


class Columns:
    """Finds columns by their headings, if they have any, and by their numbers in the file."""

    def __init__(self, headings: Sequence[str], numbers: Sequence[int]) -> None:
        self._headings, self._numbers = headings, numbers
        self._numbered = {number: [k] for k, number in enumerate(numbers)}
        self._exact: dict[str, list[int]] = {}
        self._folded: dict[str, list[int]] = {}
        for k, heading in enumerate(headings):
            self._exact.setdefault(heading, []).append(k)
            self._folded.setdefault(_folded(heading), []).append(k)

    def chosen(self, options: ReadOptions) -> list[int]:
        """The positions to read, in the order in which they were asked for."""
        picked = self._all(options.columns, "--columns") or range(len(self._numbers))
        dropped = {*self._all(options.drop_columns, "--drop-columns")}
        if kept := [k for k in dict.fromkeys(picked) if k not in dropped]:
            return kept
        raise InputError("--drop-columns leaves no column")

    def _all(self, wishes: Sequence[str] | None, flag: str) -> list[int]:
        found: list[int] = []
        for wish in map(tidy, wishes or ()):
            # A heading may itself hold commas.
            is_whole = "," not in wish or self._some(wish)
            for part in [wish] if is_whole else map(tidy, wish.split(",")):
                if not (places := self._some(part)):
                    headings = shortened([*map(brief, self._headings)])
                    known = f"the headings are {headings}" if headings else "there is no header"
                    raise InputError(
                        f"{flag}: no column matches {brief(part)}; {known}, and the columns run "
                        f"from {self._numbers[0]} to {self._numbers[-1]}"
                    )
                found += places
        return found

    def _some(self, wish: str) -> Sequence[int]:
        if places := self._one(wish):
            return places
        for dash in re.finditer(r"\.\.|[:–-]", wish):
            low, high = wish[: dash.start()].strip(), wish[dash.end() :].strip()
            # In 2-4, both ends are numbers of columns unless both are headings.
            named = all(end in self._exact for end in (low, high) if end)
            find = self._place if (low + high).isdecimal() and not named else self._one
            first, last = (
                find(low) if low else [0],
                find(high) if high else [len(self._numbers) - 1],
            )
            if first and last and (low or high):
                return range(min(first[0], last[0]), max(first[-1], last[-1]) + 1)
        # Surveys put brackets in their headings, so only * and ? are special.
        pattern = _folded(wish).replace("[", "[[]")
        return [k for k, text in enumerate(self._headings) if fnmatchcase(_folded(text), pattern)]

    def _one(self, wish: str) -> list[int]:
        return self._exact.get(wish) or self._folded.get(_folded(wish)) or self._place(wish)

    def _place(self, wish: str) -> list[int]:
        number = int(wish) if re.fullmatch(r"\d{1,9}", wish) else 0
        for letter in wish if re.fullmatch("[A-Z]{1,3}", wish) else "":
            number = 26 * number + ord(letter) - ord("A") + 1
        return self._numbered.get(number, [])


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())
