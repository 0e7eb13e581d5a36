"""The options that settle what a file leaves ambiguous. The command line is made from them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import StrEnum

from fairlemma.options import one_of, option, span
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief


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
    """Each None is worked out from the file."""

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
        for known in fields(self):
            choices = (known.metadata["metavar"] or "").split("|")
            if len(choices) > 1 and settled[known.name] is not None:
                one_of(settled[known.name], choices, "--" + known.name.replace("_", "-"))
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
