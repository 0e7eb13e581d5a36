"""The one reader of instances, which tells the formats apart by their content.

`parse_instance` looks at the first bytes, or the first lines, and hands the file on: JSON and numpy
arrays go to `documents`, and workbooks and delimited text to `tables`. A file's name is never used,
so standard input works like any file. Three small formats are dealt with here:

- Research text: a line ``n m``, and then n rows of m values.
- One list of costs, which `--agents N` gives to N agents who are all alike.
- PrefLib's rankings, which are only recognised so that they can be refused by name.

Any bytes give an instance or an InputError, and never another exception.
"""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from fairlemma.files.reading import documents, extras, grids, tables, workbooks
from fairlemma.files.reading.cells import Cell, looks_numeric, value
from fairlemma.files.reading.limits import Digits, check_size
from fairlemma.files.reading.options import ReadOptions
from fairlemma.files.reading.sources import Note, about, decode, is_json, parse_json, read_bytes
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.text import brief

_RANKING = re.compile(r"\d+ *:[ {]*+\d*+[ }]*+(,[ {]*+\d*+[ }]*+)*+")
_TITLE = re.compile(r"\A((?:[ \t]*+(?:#.*+)?\n)*+)[ \t]*+[^\W\d][\w -]*+(?=\n)")
"""A word such as "additive", on a line above the sizes."""
_RESEARCH = re.compile(r"\s*(\d{1,9})[ \t]+(\d{1,9})[ \t]*\n(.*)\n")


def read_instance(source: str | Path, options: ReadOptions, note: Note) -> Instance:
    with about(source):
        return parse_instance(read_bytes(source), options, note)


def parse_instance(data: bytes, options: ReadOptions, note: Note) -> Instance:
    """Any bytes give an instance or an InputError."""
    instance = _parsed(data, options, note)
    return _for_all_agents(instance, options, note) if options.agents else instance


def _parsed(data: bytes, options: ReadOptions, note: Note) -> Instance:
    from_grid = _one_list_from if options.agents else tables.instance_from
    if documents.is_array(data):
        return documents.instance_from(documents.rows_of_array(data), options, note)
    if workbooks.is_workbook(data):
        return from_grid(workbooks.from_workbook(data, options, note), options, note)
    text = decode(data, options.encoding, note)
    if _is_preflib(text):
        raise InputError(
            "this is a PrefLib file of rankings or categories, which holds no values; "
            "give each rank a value, and save those as a table"
        )
    if is_json(text):
        return documents.instance_from(parse_json(text), options, note)
    untitled = _TITLE.sub(r"\1", text, count=1)
    if not options.agents and (sizes := _announced(untitled)):
        if untitled != text:
            _check_title(text, note)
        extras.check_all_found((), options)
        instance = documents.arranged(_from_research_text(untitled, *sizes, note), options)
        return documents.from_ranks(instance, set(), options, note) if options.ranks else instance
    return from_grid(grids.from_text(text, options), options, note)


def _check_title(text: str, note: Note) -> None:
    title = next(line for line in map(str.strip, text.split("\n")) if line and line[0] != "#")
    if re.search(r"(?i)sub|super|xos|budget|unit|cover|matroid", title):
        raise InputError(f"its first line says {brief(title)}, and rows of values are additive")
    if title.lower() != "additive":
        note(f"its first line, {brief(title)}, was taken as a title")


def _is_preflib(text: str) -> bool:
    """By its declared type, by lines such as ``3: 1,{2,4}``, or by the older form's opening."""
    start = text[:1_000_000]
    if re.search(r"(?im)^\"?# *(DATA TYPE *: *|FILE NAME *:.*\.)(soc|soi|toc|toi|cat)\b", start):
        return True
    lines = [line for line in map(str.strip, start.split("\n")) if line and line[0] != "#"]
    if lines and all(map(_RANKING.fullmatch, lines[:100])):
        # Without a space or a brace, 9:30,1,2 is a time of day and its values.
        return any("," in line and (": " in line or "{" in line) for line in lines[:100])
    m = int(lines[0]) if lines and re.fullmatch(r"\d{1,6}", lines[0]) else 0
    return (
        0 < m < len(lines) - 2
        and all(re.match(r"\d+ *,", line) for line in lines[1 : m + 1])
        and bool(re.fullmatch(r"\d+, *\d+, *\d+", lines[m + 1]))
    )


def _announced(text: str) -> tuple[int, int] | None:
    """The sizes in a first line ``n m``, unless it could as well be a row of the table."""
    found = _RESEARCH.match(re.sub(r"#.*", "", re.sub(r"(?m)^[ \t]*#.*\n", "", text[:100_000])))
    if found and ((width := len(found[3].split())) == 0 or 2 != width == int(found[2])):
        return int(found[1]), int(found[2])
    return None


def _from_research_text(text: str, n: int, m: int, note: Note) -> Instance:
    """A line ``n m``, a blank line, n rows, and perhaps a row with each good's number of copies."""
    check_size(n, m)
    rows: list[list[Number]] = []
    digits = Digits()
    for number, line in enumerate(text.split("\n"), start=1):
        if fields := line.partition("#")[0].split(maxsplit=max(m, 2)):
            if rows and (len(fields) != m or len(rows) > n + 1):
                raise InputError(f"row {number} does not fit the {n} rows of {m} values announced")
            cells = (Cell(field, number, k) for k, field in enumerate(fields, start=1))
            rows.append(digits.row(value(cell, ".", empty_is_zero=False) for cell in cells))
    matrix = rows[1:] if m else [[] for _ in range(n)]
    if len(matrix) < n:
        raise InputError(f"{n} agents are announced, but there are only {len(matrix)} rows")
    copies = matrix[n] if len(matrix) > n else [1] * m
    if any(count.denominator != 1 or count < 0 for count in copies):
        raise InputError(
            "the last row gives numbers of copies, which must be whole and not negative"
        )
    check_size(n, int(sum(copies)))
    goods = [(good, copy) for good, count in enumerate(copies) for copy in range(int(count))]
    if set(copies) - {1}:
        note("the last row gives numbers of copies, and each copy was made a good of its own")
    return Instance.additive(
        [[row[good] for good, _ in goods] for row in matrix[:n]],
        goods=[f"g{good}" + (f".{copy + 1}" if copies[good] > 1 else "") for good, copy in goods],
    )


def _one_list_from(grid: grids.Grid, options: ReadOptions, note: Note) -> Instance:
    """The one row of values that a table has, across it or down it."""
    start = [*islice(grid.rows, 3)]
    last = [cell for row in start[-1:] for cell in row if cell.text]
    is_down = sum(map(looks_numeric, last)) == 1 and (len(start) > 2 or len(last) < 2)
    is_down |= len(start) == len(last) == 2 and not any(looks_numeric(row[0]) for row in start)
    settled = replace(options, transpose=options.transpose or is_down, layout="wide")
    return tables.instance_from(grid._replace(rows=chain(start, grid.rows)), settled, note)


def _for_all_agents(one: Instance, options: ReadOptions, note: Note) -> Instance:
    """Each agent gets the values of an instance's only agent."""
    if one.n_agents != 1 or not one.is_additive:
        raise InputError(f"--agents is for one list of costs, and this has {one.n_agents} rows")
    row, count = one.valuations[0].singles, int(options.agents or 1)
    check_size(count, len(row))
    if options.items != "goods":
        if one.has_chores:
            raise InputError("a cost is negative; for values as they stand, give --items goods")
        row = tuple(-cost for cost in row)
        note("the numbers were read as costs, and so as negative values; see --items")
    return Instance.additive([row] * count, goods=one.goods)
