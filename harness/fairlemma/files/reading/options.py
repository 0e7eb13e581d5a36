"""The options that settle what a file leaves ambiguous. The command line is made from them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from fairlemma.options import one_of
from fairlemma_spec.errors import InputError


def option(help: str, *choices: str, default: bool | None = None) -> Any:
    return field(default=default, metadata={"help": help, "choices": choices})


@dataclass(frozen=True)
class ReadOptions:
    """Each None is worked out from the file."""

    transpose: bool = option("Agents are in columns.", default=False)
    sheet: str | None = option("A workbook's sheet, by name or number.")
    encoding: str | None = option("The text encoding, such as cp1251.")
    delimiter: str | None = option("The character between cells, or tab.")
    decimal: str | None = option("The decimal mark.", "point", "comma")
    header: bool | None = option("Whether the first row names the goods.")
    names: bool | None = option("Whether the first column names the agents.")
    empty_is_zero: bool = option("Read an empty cell as 0.", default=False)
    totals: str | None = option("What to do with a row or column called Total.", "keep", "drop")
    hidden: str | None = option("What to do with hidden rows and columns.", "keep", "drop")
    layout: str | None = option("Rows of agent, good and value, or a matrix.", "long", "wide")
    columns: Sequence[str] | None = option(
        "Read only these: headings, numbers, letters, ranges (3-7, Q1:Q5) or patterns (Q*)."
    )
    drop_columns: Sequence[str] | None = option("Leave these out. Written like --columns.")

    def __post_init__(self) -> None:
        settled = vars(self)
        for known in fields(self):
            if known.metadata["choices"] and settled[known.name] is not None:
                one_of(settled[known.name], known.metadata["choices"], f"--{known.name}")
        for name in "columns", "drop_columns":
            if (given := settled[name]) is not None:
                is_many = isinstance(given, Iterable) and not isinstance(given, str)
                settled[name] = [*map(str, given if is_many else [given])]
        if self.sheet is not None:
            settled["sheet"] = str(self.sheet)
        if self.delimiter in ("tab", r"\t"):
            settled["delimiter"] = "\t"
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError("--delimiter must be one character, or the word tab")
