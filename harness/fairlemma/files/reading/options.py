"""The options that settle what a file leaves ambiguous.

`ReadOptions` declares each option once. The command line's flags, the keys of pyproject.toml and
the keywords of `read_instance` are all made from it. An option that is None was not given, and the
reader then works the answer out from the file or refuses it. One that was given is never overruled.

`Columns` reads the small language of `--columns` and `--drop-columns`: headings, numbers, letters,
ranges such as ``Q1:Q5``, and patterns such as ``Rate *``.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import StrEnum
from fnmatch import fnmatchcase

from fairlemma.files.reading.cells import tidy
from fairlemma.options import one_of, option, span
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief, shortened


class Meaning(StrEnum):
    """What a column or a row holds, in the words of --read-as."""

    ENTITLEMENTS = "entitlements"
    AGENT_CAPACITIES = "agent-capacities"
    ITEM_CAPACITIES = "item-capacities"
    VALUES = "values"
    NOTHING = "nothing"

    @property
    def key(self) -> str:
        """The keyword of Instance that takes this field."""
        return self.replace("-", "_")


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. An option that is None is worked out from the file.

    The options are checked when this is made, and put into one form: for example, ``columns``,
    ``drop_columns`` and ``read_as`` become lists of strings.
    """

    transpose: bool | None = option(None, "Whether the agents are in columns.")
    ranks: bool | None = option(None, "Whether the numbers are ranks, of which 1 is the best.")
    rank_zero: str | None = option(None, "What a 0 among ranks means.", "best|unranked")
    sheet: str | None = option(None, "A workbook's sheet, by name or number.")
    encoding: str | None = option(None, "The text encoding, such as cp1251.")
    delimiter: str | None = option(None, "The character between cells, or tab.")
    decimal: str | None = option(None, "The decimal mark.", "point|comma")
    header: bool | None = option(None, "Whether the first row names the goods.")
    names: bool | None = option(None, "Whether the first column names the agents.")
    empty_is_zero: bool = option(False, "Read an empty cell as 0.")
    totals: str | None = option(None, "What to do with a row or column called Total.", "keep|drop")
    hidden: str | None = option(None, "What to do with hidden rows and columns.", "keep|drop")
    layout: str | None = option(None, "Rows of agent, good and value, or a matrix.", "long|wide")
    columns: Sequence[str] | None = option(
        None,
        "Read only these: headings, numbers, letters, ranges (3-7, Q1:Q5) or patterns (Q*).",
        "LIST",
        kind=list[str] | None,
    )
    drop_columns: Sequence[str] | None = option(
        None, "Leave these out. Written like --columns.", "LIST", kind=list[str] | None
    )
    read_as: Sequence[str] | Mapping[str, str] | None = option(
        None,
        f"What a column or a row holds: {', '.join(Meaning)}. Repeatable.",
        "HEADING=MEANING",
        kind=list[str] | None,
    )

    agents: int | None = option(
        None,
        "For one list of costs, the number of agents.",
        "N",
        kind=str | None,
    )
    items: str | None = option(None, "Whether that list holds costs, or values.", "chores|goods")

    def __post_init__(self) -> None:
        # The class is frozen, so the settled forms are written straight into its dictionary.
        settled = vars(self)
        if self.agents is not None:
            low, high = span(self.agents, "agents", least=1)
            if low < high:
                raise InputError(f"--agents takes one number here, not {self.agents}")
            settled["agents"] = low
            if self.ranks:
                raise InputError("--agents is for one list of costs, and cannot go with --ranks")
        elif self.items:
            raise InputError("--items is for one list of costs, and needs --agents N")
        # An option whose help shows "keep|drop" takes just those words.
        for declared in fields(self):
            choices = (declared.metadata["metavar"] or "").split("|")
            if len(choices) > 1 and settled[declared.name] is not None:
                one_of(settled[declared.name], choices, "--" + declared.name.replace("_", "-"))
        if isinstance(self.read_as, Mapping):
            settled["read_as"] = [f"{heading}={word}" for heading, word in self.read_as.items()]
        for name in "columns", "drop_columns", "read_as":
            if (given := settled[name]) is not None:
                is_many = isinstance(given, Iterable) and not isinstance(given, str)
                settled[name] = [*map(str, given if is_many else [given])]
        if self.sheet is not None:
            settled["sheet"] = str(self.sheet)
        if self.delimiter in ("tab", r"\t"):
            settled["delimiter"] = "\t"
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError("--delimiter must be one character, or the word tab")

    @property
    def meanings(self) -> dict[str, Meaning]:
        """What --read-as says of each heading. The headings are case-folded."""
        told = {}
        for entry in self.read_as or ():
            heading, equals, word = map(str.strip, entry.rpartition("="))
            if not equals:
                raise InputError(f"--read-as takes HEADING=MEANING, not {brief(entry)}")
            word = one_of(word.replace("_", "-"), [*Meaning], "the MEANING of --read-as")
            told[heading.casefold()] = Meaning(word)
        return told


class Columns:
    """Finds columns by their headings, if they have any, and by their numbers in the file.

    A *wish* is one thing that the user asks for, such as "Name", "C", "3-7" or "Q*". A *number*
    counts from 1 in the file, as a spreadsheet does. A *position* counts from 0 in the table, which
    has lost its empty columns. Make one of these for a table, and call `chosen`.
    """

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
        """The positions for all the wishes of one flag. A wish with no match is refused."""
        positions: list[int] = []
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
                positions += places
        return positions

    def _some(self, wish: str) -> Sequence[int]:
        """The positions for one wish, tried as a column, a range and a pattern in turn."""
        if places := self._one(wish):
            return places
        # A heading may itself hold a dash, so each is tried as the middle of the range.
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
        """The columns with a heading, or else with it but for case and spaces, or by place."""
        return self._exact.get(wish) or self._folded.get(_folded(wish)) or self._place(wish)

    def _place(self, wish: str) -> list[int]:
        """The position, in a list, of the column with this number or these letters, as 28 or AB."""
        number = int(wish) if re.fullmatch(r"\d{1,9}", wish) else 0
        for letter in wish if re.fullmatch("[A-Z]{1,3}", wish) else "":
            number = 26 * number + ord(letter) - ord("A") + 1
        return self._numbered.get(number, [])


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())
