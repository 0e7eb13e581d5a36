"""The one reader of instances, which tells the formats apart by their content.

`parse_instance` looks at the first bytes, or the first lines, and picks a reader. JSON and numpy
arrays are read here, and workbooks and delimited text go to `tables`. A file's name is never used,
so standard input works like any file. Three small formats are dealt with here too:

- Research text: a line ``n m``, and then n rows of m values.
- One list of costs, which `--agents N` gives to N agents who are all alike.
- PrefLib's rankings, which are only recognised so that they can be refused by name.

Any bytes give an instance or an InputError, and never another exception.
"""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from fairlemma.files.reading import extras, grids, ranks, tables, workbooks
from fairlemma.files.reading.cells import Cell, looks_numeric, tidy, value
from fairlemma.files.reading.extras import TablePlace
from fairlemma.files.reading.options import Meaning, ReadOptions
from fairlemma.files.reading.sources import (
    Digits,
    Note,
    about,
    check_size,
    decode,
    is_json,
    parse_json,
    read_bytes,
)
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import KEYS, spelt
from fairlemma_spec.numbers import Number
from fairlemma_spec.text import brief, counted

# Instances from nested data: JSON, and numpy's .npy arrays.
#
# Programs write these files, so their numbers need no guessing, but their shapes vary: a list of
# rows, ``{agent: [values]}``, ``{agent: {good: value}}``, or valuations with a "kind". Any of these
# may stand under "valuations", with names and fields beside it. A file that says "valuations" is
# taken at its word. Any other is checked, as a table is, for ranks and for a field among the names.
#
# An array becomes a list of rows, and then goes the same way. Its header is checked against the
# limits first, and nothing is ever unpickled.


_FIELDS = {key: key for key in KEYS} | {"agent_entitlements": "entitlements"}
"""For each key that may stand beside "valuations", the field of the instance that it gives."""


def instance_from(data: Any, options: ReadOptions, note: Note) -> Instance:
    """An instance from JSON, or from an array's rows."""
    if is_one_list(data):
        if not options.agents:
            raise InputError(
                "this is one list, and not a row for each agent; for one list of costs, give the "
                "number of agents with --agents N"
            )
        data = [data]
    # One of fairlemma's own documents, such as a stored counterexample, holds the instance under a
    # key.
    if isinstance(data, Mapping) and isinstance(data.get("instance"), Mapping) and "format" in data:
        data = data["instance"]
    elif isinstance(data, Mapping) and {"format", "allocation"} <= set(data):
        raise InputError("this holds an allocation, and not the valuations")
    # A file that says "valuations", or names their kinds, is taken at its word.
    is_declared = isinstance(data, Mapping) and "valuations" in data
    if is_declared:
        given = _fields_beside(data, options, note)
        names = {key: data.get(key) for key in ("agents", "goods")}
        instance, missing = _from_json(data["valuations"], names, given, note)
    else:
        instance, missing = _from_json(data, {}, {}, note)
        is_declared = any(map(_has_a_kind, data.values() if isinstance(data, Mapping) else data))
        _check_no_field_is_a_name(instance, options)
    instance = arranged(instance, options)
    if options.ranks:
        unranked = {(j, i) if options.transpose else (i, j) for i, j in missing}
        return from_ranks(instance, unranked, options, note)
    if options.ranks is None and not is_declared:
        ranks.check_not_ranks([v.singles for v in instance.valuations], ranks.Source.JSON, note)
    return instance


def is_one_list(data: Any) -> bool:
    """Whether it is a flat list or mapping of numbers, with no row for each agent."""
    entries = [*data.values()] if isinstance(data, Mapping) else data
    if not (isinstance(entries, list) and entries):
        return False
    return not any(isinstance(entry, list | Mapping) for entry in entries)


def _has_a_kind(valuation: Any) -> bool:
    return isinstance(valuation, Mapping) and isinstance(valuation.get("kind"), str)


def _fields_beside(data: Mapping[str, Any], options: ReadOptions, note: Note) -> dict[str, Any]:
    """The fields that stand beside "valuations", under their own keys or evident others."""
    known = "valuations", "agents", "goods", "format", *_FIELDS
    others = [key for key in data if key not in known]
    meanings = extras.meanings(others, TablePlace.BESIDE, options)
    extras.check_all_found(others, options)
    if ignored := [key for k, key in enumerate(others) if k not in meanings]:
        note(f"these were not used: {', '.join(map(brief, ignored))}")
    keys = {key: _FIELDS[key] for key in data if key in _FIELDS}
    keys |= {
        others[k]: meaning.key for k, meaning in meanings.items() if meaning is not Meaning.NOTHING
    }
    first: dict[str, str] = {}
    for key, field in keys.items():
        if first.setdefault(field, key) != key:
            raise InputError(f"give {first[field]} or {key}, but not both")
    return {field: data[key] for key, field in keys.items()}


def _check_no_field_is_a_name(instance: Instance, options: ReadOptions) -> None:
    """Refuse an agent or a good whose name may be that of a field, unless --read-as settles it.

    For example, the second key of ``{"Ann": [1, 2], "capacities": [1, 1]}`` is no agent.
    """
    extras.check_all_found([*instance.agents, *instance.goods], options)
    told = options.meanings
    for names, place in (
        (instance.agents, TablePlace.AMONG_AGENTS),
        (instance.goods, TablePlace.AMONG_GOODS),
    ):
        for name in names:
            meaning = told.get(name.casefold())
            if meaning is not Meaning.VALUES and (meaning or extras.may_be_a_field(name, place)):
                raise InputError(
                    f"{brief(name)} may hold capacities, entitlements or the like; if it does, put "
                    'the values under "valuations" and the field beside them, and if it is a '
                    f'name, give --read-as "{name}=values"'
                )


def from_ranks(
    ranked: Instance, unranked: set[tuple[int, int]], options: ReadOptions, note: Note
) -> Instance:
    """The same instance with values in place of its ranks, as --ranks asks."""
    if not ranked.is_additive:
        raise InputError("--ranks needs one number for each agent and good")
    rows = ranks.as_values([v.singles for v in ranked.valuations], unranked, options, note)
    return Instance.additive(rows, agents=ranked.agents, goods=ranked.goods, terms=ranked.terms)


def arranged(instance: Instance, options: ReadOptions) -> Instance:
    """Apply --transpose to what was not read from a table, and refuse the options for tables."""
    if options.columns or options.drop_columns:
        raise InputError("--columns and --drop-columns need a table: CSV, TSV or xlsx")
    return _transposed(instance) if options.transpose else instance


def _transposed(instance: Instance) -> Instance:
    if not instance.is_additive:
        raise InputError("--transpose needs additive valuations")
    if instance.terms.fields:
        raise InputError("--transpose cannot turn capacities, conflicts or entitlements round")
    check_size(instance.n_goods, instance.n_agents)
    named = {"agents": instance.goods, "goods": instance.agents}
    # Names that the file did not give are made afresh, or the agents would be called g0, g1 and so
    # on.
    unnamed = Instance(instance.valuations)
    given = {
        key: names for key, names in named.items() if names not in (unnamed.goods, unnamed.agents)
    }
    return Instance.additive(instance.columns, **given)


def _from_json(
    data: Any, names: dict[str, Any], given: dict[str, Any], note: Note
) -> tuple[Instance, Iterable[tuple[int, int]]]:
    """The instance with these valuations, names and fields, and the pairs that had no value."""
    missing: Iterable[tuple[int, int]] = ()
    if not isinstance(data, list | Mapping):
        raise InputError(f"the valuations must be a list or an object, not {brief(data)}")
    rows = list(data.values()) if isinstance(data, Mapping) else data
    # The fields refer to agents and goods by name, so their names are tidied in the same way.
    if isinstance(data, Mapping):
        names["agents"] = [tidy(agent) for agent in data]
        given = {key: spelt(field, _tidy) for key, field in given.items()}
    check_size(len(rows), max((len(row) for row in rows if isinstance(row, list)), default=0))
    rows = Digits().in_json(rows)
    if rows and all(isinstance(row, Mapping) for row in rows):
        if any(map(_has_a_kind, rows)):
            instance = Instance.from_json({**names, **given, "valuations": rows})
            check_size(instance.n_agents, instance.n_goods)
            return instance, missing
        goods = list(dict.fromkeys(good for row in rows for good in row))
        check_size(len(rows), len(goods))
        missing = (
            (i, j) for i, row in enumerate(rows) for j, good in enumerate(goods) if good not in row
        )
        if count := sum(len(goods) - len(row) for row in rows):
            note(f"0 was taken for {counted(count, 'pair')} of an agent and a good with no value")
        names["goods"] = [*map(tidy, goods)]
        rows = [[row.get(good, 0) for good in goods] for row in rows]
        given = {key: spelt(field, lambda name: _tidy(str(name))) for key, field in given.items()}
    return Instance.additive(rows, **names, **given), missing


def _tidy(name: Any) -> Any:
    return tidy(name) if isinstance(name, str) else name


def is_array(data: bytes) -> bool:
    """Whether these are the bytes of a .npy file. An .npz archive is refused."""
    if data.startswith(b"PK\x03\x04") and b".npy" in data[30:300]:
        raise InputError("this is an .npz archive; save the one matrix with numpy.save")
    return data.startswith(b"\x93NUMPY")


def rows_of_array(data: bytes) -> list[Any]:
    """A row, or a list of rows. A float is given as the text that it prints as."""
    import numpy
    from numpy.lib import format

    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            is_first = format.read_magic(stream) == (1, 0)
            read: Any = format.read_array_header_1_0 if is_first else format.read_array_header_2_0
            shape, is_by_columns, dtype = read(stream)
    except Exception as error:
        # The header is Python source, and can fail in each stage of reading that.
        raise InputError(f"this is not a readable .npy file ({brief(str(error), 80)})") from None
    # The kinds are booleans, signed and unsigned integers, and floats.
    if dtype.kind not in "biuf":
        what = "pickled objects, which are never read" if dtype.hasobject else f"the type {dtype}"
        raise InputError(f"the array holds {what}; save one of ints or floats")
    if len(shape) not in (1, 2) or min(shape) < 0:
        raise InputError(f"the array has the shape {shape}, and must have a row for each agent")
    # An array of one dimension counts as a single row.
    check_size(*(1, *shape)[-2:])
    if len(data) - stream.tell() < (count := math.prod(shape)) * dtype.itemsize:
        raise InputError("the .npy file is cut short")
    flat = numpy.frombuffer(data, dtype, count, stream.tell())
    array = flat.reshape(shape, order="F" if is_by_columns else "C")
    if dtype.kind != "f":
        # Multiplying by 1 turns booleans into integers.
        return (array * 1).tolist()  # type: ignore[no-any-return]
    if len(wrong := numpy.argwhere(~numpy.isfinite(array))):
        place = ", ".join(map(str, wrong[0]))
        raise InputError(f"the entry [{place}] is {array[(*wrong[0],)]}, and not a finite number")
    return [str(part) if array.ndim == 1 else [*map(str, part)] for part in array]


# Choosing the reader.


_RANKING = re.compile(r"\d+ *:[ {]*+\d*+[ }]*+(,[ {]*+\d*+[ }]*+)*+")
"""A line of PrefLib: a number of voters, a colon, and their ranking with ties in braces."""
_TITLE = re.compile(r"\A((?:[ \t]*+(?:#.*+)?\n)*+)[ \t]*+[^\W\d][\w -]*+(?=\n)")
"""A word such as "additive", on a line above the sizes."""
_RESEARCH = re.compile(r"\s*(\d{1,9})[ \t]+(\d{1,9})[ \t]*\n(.*)\n")
"""The line ``n m`` that opens research text, and the line after it."""


def read_instance(source: str | Path, options: ReadOptions, note: Note) -> Instance:
    """The instance in a file, or in standard input for ``-``. Any error names the file."""
    with about(source):
        return parse_instance(read_bytes(source), options, note)


def parse_instance(data: bytes, options: ReadOptions, note: Note) -> Instance:
    """The instance that some bytes hold. Whatever they are, the only error is an InputError."""
    instance = _parsed(data, options, note)
    return _for_all_agents(instance, options, note) if options.agents else instance


def _parsed(data: bytes, options: ReadOptions, note: Note) -> Instance:
    from_grid = _one_list_from if options.agents else tables.instance_from
    if is_array(data):
        return instance_from(rows_of_array(data), options, note)
    if workbooks.is_workbook(data):
        return from_grid(workbooks.from_workbook(data, options, note), options, note)
    text = decode(data, options.encoding, note)
    if _is_preflib(text):
        raise InputError(
            "this is a PrefLib file of rankings or categories, which holds no values; "
            "give each rank a value, and save those as a table"
        )
    if is_json(text):
        return instance_from(parse_json(text), options, note)
    untitled = _TITLE.sub(r"\1", text, count=1)
    if not options.agents and (sizes := _announced(untitled)):
        if untitled != text:
            _check_title(text, note)
        # Research text has no headings, so any --read-as is a mistake.
        extras.check_all_found((), options)
        instance = arranged(_from_research_text(untitled, *sizes, note), options)
        return from_ranks(instance, set(), options, note) if options.ranks else instance
    return from_grid(grids.from_text(text, options), options, note)


def _check_title(text: str, note: Note) -> None:
    """Refuse research text whose title names a class of valuations that is not additive."""
    title = next(line for line in map(str.strip, text.split("\n")) if line and line[0] != "#")
    if re.search(r"(?i)sub|super|xos|budget|unit|cover|matroid", title):
        raise InputError(f"its first line says {brief(title)}, and rows of values are additive")
    if title.lower() != "additive":
        note(f"its first line, {brief(title)}, was taken as a title")


def _is_preflib(text: str) -> bool:
    """Whether a text is one of PrefLib's files.

    Such a file is known by the type that it declares, by lines such as ``3: 1,{2,4}``, or by the
    opening of the older form.
    """
    start = text[:1_000_000]
    if re.search(r"(?im)^\"?# *(DATA TYPE *: *|FILE NAME *:.*\.)(soc|soi|toc|toi|cat)\b", start):
        return True
    lines = [line for line in map(str.strip, start.split("\n")) if line and line[0] != "#"]
    if lines and all(map(_RANKING.fullmatch, lines[:100])):
        # Without a space or a brace, 9:30,1,2 is a time of day and its values.
        return any("," in line and (": " in line or "{" in line) for line in lines[:100])
    # The older form gives the number of alternatives, a line for each, and then three counts.
    m = int(lines[0]) if lines and re.fullmatch(r"\d{1,6}", lines[0]) else 0
    return (
        0 < m < len(lines) - 2
        and all(re.match(r"\d+ *,", line) for line in lines[1 : m + 1])
        and bool(re.fullmatch(r"\d+, *\d+, *\d+", lines[m + 1]))
    )


def _announced(text: str) -> tuple[int, int] | None:
    """The sizes in a first line ``n m``, unless it could as well be a row of the table.

    So the next line must be blank, or must have m values where m is not 2.
    """
    match = _RESEARCH.match(re.sub(r"#.*", "", re.sub(r"(?m)^[ \t]*#.*\n", "", text[:100_000])))
    if match and ((width := len(match[3].split())) == 0 or 2 != width == int(match[2])):
        return int(match[1]), int(match[2])
    return None


def _from_research_text(text: str, n: int, m: int, note: Note) -> Instance:
    """Read a line ``n m``, n rows, and perhaps a row with each good's number of copies."""
    check_size(n, m)
    rows: list[list[Number]] = []
    digits = Digits()
    for number, line in enumerate(text.split("\n"), start=1):
        if fields := line.partition("#")[0].split(maxsplit=max(m, 2)):
            if rows and (len(fields) != m or len(rows) > n + 1):
                raise InputError(f"row {number} does not fit the {n} rows of {m} values announced")
            cells = (Cell(field, number, k) for k, field in enumerate(fields, start=1))
            rows.append(digits.row(value(cell, ".", empty_is_zero=False) for cell in cells))
    # The first row is the line of sizes. With no goods, the agents' rows are blank and were
    # skipped.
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
    # The list runs down if the last of the opening rows has just one number. It also does if there
    # are only two rows, and each is a name and its cost.
    is_down = sum(map(looks_numeric, last)) == 1 and (len(start) > 2 or len(last) < 2)
    is_down |= len(start) == len(last) == 2 and not any(looks_numeric(row[0]) for row in start)
    settled = replace(options, transpose=options.transpose or is_down, layout="wide")
    return tables.instance_from(grid._replace(rows=chain(start, grid.rows)), settled, note)


def _for_all_agents(one: Instance, options: ReadOptions, note: Note) -> Instance:
    """An instance in which N agents all have the one list, read as costs unless --items goods."""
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
