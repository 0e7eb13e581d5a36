"""One list of costs, for a number of agents who are all alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from fairlemma.files.reading import grids, tables
from fairlemma.files.reading.cells import looks_numeric
from fairlemma.files.reading.limits import check_size
from fairlemma.files.reading.options import ReadOptions
from fairlemma.files.reading.sources import Note
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance

HOW = "for one list of costs, give the number of agents with --agents N"


def is_one_list(data: Any) -> bool:
    entries = [*data.values()] if isinstance(data, Mapping) else data
    if not (isinstance(entries, list) and entries):
        return False
    return not any(isinstance(one, list | Mapping) for one in entries)


def from_grid(grid: grids.Grid, options: ReadOptions, note: Note) -> Instance:
    """The one row of values that a table has, across it or down it."""
    start = [*islice(grid.rows, 3)]
    last = [cell for row in start[-1:] for cell in row if cell.text]
    is_down = sum(map(looks_numeric, last)) == 1 and (len(start) > 2 or len(last) < 2)
    is_down |= len(start) == len(last) == 2 and not any(looks_numeric(row[0]) for row in start)
    settled = replace(options, transpose=options.transpose or is_down, layout="wide")
    return tables.instance_from(grid._replace(rows=chain(start, grid.rows)), settled, note)


def for_all(one: Instance, options: ReadOptions, note: Note) -> Instance:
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
