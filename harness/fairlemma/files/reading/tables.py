"""An instance from a grid of cells: a matrix, a long table, or lists of choices.

`instance_from` goes through four steps, and any of them may refuse the table with the option that
would settle its doubt:

1. Find the table within the grid, and keep the columns that the user picked.
2. Tell its layout, and turn it round if the agents are in columns.
3. Put it into one form, a `ValueTable`, which has a row of cells for each agent.
4. Take out the fields and the totals, read the numbers, and check that they are not ranks.

Only the third step differs between the layouts, so every option works alike in all of them.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from fairlemma.files.reading import extras, grids, headings, ranks
from fairlemma.files.reading.cells import (
    EMPTY,
    Cell,
    Rows,
    decimal_mark,
    is_text,
    looks_numeric,
    mostly_text,
    value,
)
from fairlemma.files.reading.extras import TablePlace
from fairlemma.files.reading.grids import Grid
from fairlemma.files.reading.headings import AGENT_LABEL, GOOD_LABEL, ID_LABEL, names_and_header
from fairlemma.files.reading.layouts import HOW_TO_SAY_LONG, long_columns
from fairlemma.files.reading.options import Columns, Meaning, ReadOptions
from fairlemma.files.reading.sources import (
    MAX_AGENTS,
    MAX_GOODS,
    MAX_VALUES,
    Digits,
    Note,
    check_size,
)
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.text import brief, counted, shortened

T = TypeVar("T")

_MARGIN = 100
"""Room for titles, names and totals, in rows or columns."""


_NO_ROW = Cell("0", 0, 0)
"""Stands for the value of a pair that a long table does not list."""
_SAYS_VALUES = re.compile(r"(valuation|utility|rating|score|bid|point|amount)s?", re.I)
"""Over a long table's numbers, these rule out ranks. Programs write "value" over anything."""


class FieldCells(NamedTuple):
    """A field's heading, and its cell for each agent or good, by name or else by position."""

    heading: str
    cells: dict[str | int, Cell]


@dataclass
class ValueTable:
    """A table of any layout, put into one form before its numbers are read.

    ``cells`` has a row for each agent and a cell for each good. Fields and totals are taken out of
    it one after the other, so that only values are left. A name is None where the file has none.
    """

    cells: Rows
    agents: list[str] | None
    goods: list[str] | None
    labels: list[str] = field(default_factory=list)
    """The title and the corner, which may say what the numbers are."""
    fields: dict[Meaning, FieldCells] = field(default_factory=dict)

    def drop_goods(self, positions: Set[int]) -> None:
        if positions and self.goods:
            self.goods = _without(self.goods, positions)
            self.cells = [_without(row, positions) for row in self.cells]

    def drop_agents(self, positions: Set[int]) -> None:
        if positions and self.agents:
            self.agents = _without(self.agents, positions)
            self.cells = _without(self.cells, positions)


def instance_from(grid: Grid, options: ReadOptions, note: Note) -> Instance:
    """The instance that a grid holds, by the four steps at the top of this module."""
    all_rows = _within_limits(grid.rows, options)
    rows = grids.without_margins(all_rows, note)
    above = (cell for row in all_rows[:_MARGIN] if row[0].row < rows[0][0].row for cell in row)
    title = [cell.text for cell in above if cell.text]
    rows, options = _arranged(rows, options, note)
    if options.layout == "long":
        return _long_table(rows, title, grid.delimiter, options, note)
    if places := _places_of_choices(rows[0]):
        return _lists_of_choices(rows, places, grid.delimiter, options, note)
    return _matrix(rows, title, grid.delimiter, options, note)


def _ignore(_: str) -> None:
    """Takes the notes of a trial reading."""


def _within_limits(rows: Iterator[list[Cell]], options: ReadOptions) -> Rows:
    """All the rows, or a refusal as soon as there are too many for any table that is read."""
    limits = [(MAX_AGENTS, "agents"), (MAX_GOODS, "goods")]
    (most_rows, down), (most_columns, across) = limits[::-1] if options.transpose else limits
    kept: Rows = []
    for row in islice(rows, most_rows + _MARGIN):
        if len(row) > most_columns and sum(bool(c.text) for c in row) > most_columns + _MARGIN:
            raise InputError(
                f"row {row[0].row} has more than the limit of {most_columns:,} {across}"
            )
        kept.append(row)
    if (following := next(rows, None)) is None:
        return kept
    # Only a long table may have more rows than this, so the rows so far get a trial reading. If it
    # is one, the rest are taken for as long as its names stay within the limits.
    start, settled = _arranged(grids.without_margins(kept, _ignore), options, _ignore)
    if settled.layout != "long":
        raise InputError(
            f"there are more rows than the limit of {most_rows:,} {down}; "
            f"if it is a long table, give {HOW_TO_SAY_LONG}"
        )
    places = [cell.column - 1 for cell in start[-1][:2]]
    names: list[set[str]] = [set(), set()]
    for row in chain([following], rows):
        kept.append(row)
        for known, place in zip(names, places):
            known.add(row[place].text if place < len(row) else "")
        fewer, more = sorted(map(len, names))
        if more > MAX_GOODS or fewer * more > MAX_VALUES:
            raise InputError(
                f"by row {row[0].row} the names pass the limit of {MAX_GOODS:,}, or their pairs "
                f"that of {MAX_VALUES:,}"
            )
    return kept


def _arranged(rows: Rows, options: ReadOptions, note: Note) -> tuple[Rows, ReadOptions]:
    """The columns to read, in order, and options whose layout says which of two forms they have.

    A long table gets the agent, the good and the value first, and then its other columns. A matrix
    gets a row for each agent, with any names first.
    """
    whole = rows
    kept = [*range(len(rows[0]))]
    has_header = names_and_header(rows, options)[1]
    if options.columns or options.drop_columns:
        titles = [cell.text for cell in rows[0]] if has_header else []
        kept = Columns(titles, [cell.column for cell in rows[-1]]).chosen(options)
        rows, options = _only(whole, kept), replace(options, header=has_header or options.header)
    named = _column_of_names(whole, kept, options)
    if named is not None and named not in kept and "name" in whole[0][named].text.lower():
        # Each row is another agent's, whatever the picked columns look like.
        options = replace(options, layout=options.layout or "wide")
    # Lists of choices have names that come back too, and must not be taken for a long table.
    if _places_of_choices([row[0] for row in rows] if options.transpose else rows[0]):
        options = replace(options, layout=options.layout or "wide")
    if roles := long_columns(rows, options, note):
        is_usual = roles[0] < roles[1] or GOOD_LABEL.fullmatch(rows[0][roles[1]].text)
        if not (is_usual or options.transpose):
            note(f"the agents were taken from under {brief(rows[0][roles[0]].text)}")
        others = _without(range(len(rows[0])), {*roles})
        return _only(rows, [*roles, *others]), replace(options, layout="long")
    if options.transpose:
        whole = rows = [list(column) for column in zip(*rows)]
        kept = [*range(len(rows[0]))]
        named = _column_of_names(whole, kept, options)
    if options.names is None and named is not None:
        note(f"the agents' names were taken from under {brief(whole[0][named].text)}")
        rows = _only(whole, [named, *(other for other in kept if other != named)])
        options = replace(options, names=True)
    return rows, options


def _only(rows: Rows, columns: Sequence[int]) -> Rows:
    return [[row[k] for k in columns] for row in rows]


def _column_of_names(rows: Rows, kept: Sequence[int], options: ReadOptions) -> int | None:
    """The position of the agents' names if they are not in the first kept column, or else None.

    They may be in the one column of text, or in a column that --columns did not pick.
    """
    wordy = [k for k in kept if all(is_text(row[k]) for row in rows)]
    if len(rows) < 2 or (AGENT_LABEL.fullmatch(rows[0][kept[0]].text) and not wordy):
        return None
    if len(wordy) == 1 and wordy[0] != kept[0]:
        return (
            wordy[0] if options.columns or AGENT_LABEL.fullmatch(rows[0][wordy[0]].text) else None
        )
    if wordy or not options.columns or options.drop_columns or options.transpose:
        return None
    # Whoever picks only goods still wants the agents' names.
    labelled = [k for k, cell in enumerate(rows[0]) if AGENT_LABEL.fullmatch(cell.text)]
    picked = {*kept}
    # A column of text is preferred to one of numbers, and each row must have a name of its own in
    # it.
    for k in sorted(labelled, key=lambda k: not is_text(rows[-1][k])) + (
        [0] if is_text(rows[-1][0]) else []
    ):
        if k not in picked and len({row[k].text for row in rows[1:]} - {""}) == len(rows) - 1:
            return k
    return None


def _long_table(
    rows: Rows, title: list[str], delimiter: str, options: ReadOptions, note: Note
) -> Instance:
    """Read rows that start with agent, good and value. Further columns may hold fields."""
    has_header = is_text(rows[0][2]) if options.header is None else options.header
    body, heading = rows[has_header:], rows[0][2].text if has_header else ""
    table = _from_triples([row[:3] for row in body], note)
    table.labels = [*title, heading]
    others = [cell.text for cell in rows[0][3:]]
    meanings = extras.meanings(others, TablePlace.BESIDE, options)
    extras.check_all_found([*others, *(table.agents or ()), *(table.goods or ())], options)
    if unused := _without(others, {*meanings}):
        note(f"these columns were not used: {shortened([*map(brief, unused)])}")
    for position, meaning in meanings.items():
        if meaning is not Meaning.NOTHING:
            owner = 1 if meaning is Meaning.ITEM_CAPACITIES else 0
            pairs = [(row[owner].text, row[3 + position]) for row in body]
            table.fields[meaning] = _one_cell_each(others[position], pairs)
    if options.ranks is None and ranks.RANK_LABEL.fullmatch(heading):
        raise ranks.refusal_for(heading)
    if options.ranks is None and _SAYS_VALUES.fullmatch(heading):
        options = replace(options, ranks=False)
    return _instance(table, delimiter, options, note)


def _from_triples(triples: Rows, note: Note) -> ValueTable:
    """The matrix that rows of agent, good and value spell out."""
    cells: dict[tuple[str, str], Cell] = {}
    for agent, good, cell in triples:
        for key in agent, good:
            if key.fault and key.text.startswith("="):
                raise InputError(f"{key.place}: {key.fault}")
        if cells.setdefault((_name(agent), _name(good)), cell) is not cell:
            raise InputError(
                f"row {agent.row}: {brief(agent.text)} values {brief(good.text)} twice"
            )
    agents, goods = ([*dict.fromkeys(pair[side] for pair in cells)] for side in (0, 1))
    check_size(len(agents), len(goods))
    if missing := len(agents) * len(goods) - len(cells):
        note(f"0 was taken for {counted(missing, 'pair')} of an agent and a good with no row")
    matrix = [[cells.get((agent, good), _NO_ROW) for good in goods] for agent in agents]
    return ValueTable(matrix, agents, goods)


def _one_cell_each(heading: str, pairs: Sequence[tuple[str, Cell]]) -> FieldCells:
    """A field of a long table, with one cell for each name. Cells that disagree are refused.

    Such a table repeats an agent's capacity in each of her rows, or gives it in only one.
    """
    cells: dict[str | int, Cell] = {}
    for name, cell in pairs:
        if name not in cells or not cells[name].text:
            cells[name] = cell
        elif cell.text and cell.text != cells[name].text:
            raise InputError(
                f"{cell.place}: {brief(heading)} is {brief(cell.text)} for {brief(name)}, "
                f"but it is {brief(cells[name].text)} in row {cells[name].row}"
            )
    return FieldCells(heading, cells)


def _places_of_choices(head: Sequence[Cell]) -> dict[int, int]:
    """For each column headed like "1st choice", the rank of the goods that are named in it.

    It is empty unless there is a first choice, and at least one other such column.
    """
    if not any(ranks.place_named(cell.text) == 1 for cell in head[:_MARGIN]):
        return {}
    places = {k: place for k, cell in enumerate(head) if (place := ranks.place_named(cell.text))}
    return places if len(places) > 1 else {}


def _lists_of_choices(
    rows: Rows, places: dict[int, int], delimiter: str, options: ReadOptions, note: Note
) -> Instance:
    """A table whose cells name goods: each agent's first choice, her second, and so on.

    It is rewritten as a matrix of ranks, with a column for each good that anyone names. ``places``
    gives the rank for each column of choices.
    """
    head, body = rows[0], rows[1:]
    first = brief(head[min(places)].text)
    if options.ranks is False:
        return _matrix(rows, [], delimiter, options, note)
    if options.ranks is None:
        raise InputError(
            f"{first} says that each agent lists goods by their ranks; give --ranks if the cells "
            "name goods, or --no-ranks if each column is a good and a higher number is better"
        )
    if not body:
        raise InputError("there is a header, but there are no agents")
    others = _without(range(len(head)), {0, *places})
    meanings = extras.meanings([head[k].text for k in others], TablePlace.AMONG_GOODS, options)
    if unknown := _without(others, {*meanings}):
        raise InputError(
            f"{brief(head[unknown[0]].text)} is not one of the choices; leave it out with "
            "--drop-columns"
        )
    goods = [*dict.fromkeys(row[k].text for row in body for k in places if row[k].text)]
    check_size(len(body), len(goods))
    cells = []
    for row in body:
        ranked: dict[str, Cell] = {}
        for k, place in places.items():
            if row[k].text and row[k].text in ranked:
                raise InputError(f"{row[k].place}: {brief(row[k].text)} is chosen twice")
            ranked[row[k].text] = row[k]._replace(text=str(place))
        cells.append([*(ranked.get(good, _NO_ROW) for good in goods), *(row[k] for k in others)])
    note(f"the cells under {first} and the like were read as names of goods")
    agents = None if 0 in places else [_name(row[0]) for row in body]
    table = ValueTable(cells, agents, [*goods, *(head[k].text for k in others)])
    extras.check_all_found([*(agents or ()), *(table.goods or ())], options)
    return _instance(table, delimiter, options, note)


def _matrix(
    rows: Rows, title: list[str], delimiter: str, options: ReadOptions, note: Note
) -> Instance:
    """Read a table with a row for each agent, and note any guess about its first row or column."""
    # The rows have been turned round already, but messages speak of the file as the user sees it.
    top, side = ("column", "row") if options.transpose else ("row", "column")
    has_names, has_header = names_and_header(rows, options)
    header, body = rows[0][has_names:], rows[has_header:]
    if not body:
        raise InputError("there is a header, but there are no agents")
    check_size(len(body), len(header))
    first, cells = [row[0] for row in body], [row[has_names:] for row in body]
    corner = rows[0][0].text if has_names and has_header else ""
    row_names = [cell.text for cell in first] if has_names else []
    column_names = [cell.text for cell in header] if has_header else []
    if options.transpose is None:
        headings.check_agents_are_in_rows(corner, row_names, column_names)
    if has_names and not has_header:
        headings.check_first_row(rows, options)
    extras.check_all_found([*row_names, *column_names], options)
    try:
        agents = [*map(_name, first)] if has_names else None
        goods = [*map(_name, header)] if has_header else None
        table = ValueTable(cells, agents, goods, [*title, corner])
        instance = _instance(table, delimiter, options, note)
    except InputError as error:
        advice = _advice(rows, has_names, has_header, options)
        raise InputError(f"{error}{advice}") from None
    label = next(filter(ID_LABEL.fullmatch, instance.goods), None)
    if label and not (options.columns or options.transpose or label.casefold() in options.meanings):
        raise InputError(
            f"{brief(label)} seems to number the rows, and not to be a good; leave it out with "
            "--drop-columns, or keep it with --columns '*'"
        )
    if options.header is None and header and not any(map(is_text, header)):
        note(
            f"the first {top} is all numbers, and was read as "
            + _as(has_header, "header", "names of goods")
        )
    if (
        options.names is None
        and not any(is_text(cell) or cell.fault for cell in first)
        and (has_names or _counts_up(first, by_one=not has_header))
    ):
        note(
            f"the first {side} is all numbers, and was read as "
            + _as(has_names, "names", "names of agents")
        )
    return instance


def _advice(rows: Rows, has_names: bool, has_header: bool, options: ReadOptions) -> str:
    """Words to add to the error about a matrix: its likely causes, and the options for them."""
    body = rows[has_header:]
    wordy = [
        brief(heading.text) if has_header else str(column[0].column)
        for heading, column in islice(zip(rows[0], zip(*body)), has_names, None)
        if mostly_text([cell for cell in column if cell.text])
        or not any(map(looks_numeric, column))
    ]
    advice = ""
    if wordy and not options.transpose:
        advice = (
            f"; for columns that hold no values ({shortened(wordy)}), give --drop-columns, "
            "or pick the others with --columns"
        )
    if has_names and len({row[0].text for row in body}) < len(body):
        if merged := next((row[0] for row in body if row[0].fault), None):
            advice += f"; {merged.place}: {merged.fault}"
        elif len(rows[0]) > 2 and not options.layout:
            advice += f"; if it is a long table, give {HOW_TO_SAY_LONG}"
    return advice


def _instance(table: ValueTable, delimiter: str, options: ReadOptions, note: Note) -> Instance:
    """Take out what is not a value, and read the numbers."""
    _take_out_fields(table, options)
    beside = [cell for line in table.fields.values() for cell in line.cells.values()]
    mark = decimal_mark(chain(*table.cells, beside), options.decimal, delimiter)
    # An empty cell counts as 0 until it is clear that the numbers are no ranks.
    read = partial(value, mark=mark, empty_is_zero=True)
    _take_out_totals(table, read, options, note)
    digits = Digits()
    matrix: ranks.Matrix = [digits.row(map(read, row)) for row in table.cells]
    if options.ranks:
        unranked = {
            (agent, good)
            for agent, row in enumerate(table.cells)
            for good, cell in enumerate(row)
            if not cell.text or cell is _NO_ROW
        }
        matrix = ranks.as_values(matrix, unranked, options, note)
    else:
        empty = next((cell for row in table.cells for cell in row if not cell.text), None)
        if options.ranks is None and not options.agents:
            _check_not_ranks(table, matrix, empty is not None, note)
        if empty and not options.empty_is_zero:
            raise InputError(f"{empty.place}: {EMPTY}")
    given: dict[str, Any] = {}
    for meaning, (heading, cells) in table.fields.items():
        names = table.goods if meaning is Meaning.ITEM_CAPACITIES else table.agents
        count = len(matrix[0]) if matrix and meaning is Meaning.ITEM_CAPACITIES else len(matrix)
        owners: Sequence[str | int] = range(count) if names is None else names
        given[meaning.key] = digits.row(
            read(_filled(cells.get(owner, _NO_ROW), heading, owner)) for owner in owners
        )
        note(f"{brief(heading)} was read as the {meaning.replace('-', ' ')}; see --read-as")
    return Instance.additive(matrix, agents=table.agents, goods=table.goods, **given)


def _take_out_fields(table: ValueTable, options: ReadOptions) -> None:
    """Move the columns and rows that are fields into ``table.fields``, and drop unwanted ones."""
    agents, goods = table.agents or [], table.goods or []
    columns = extras.meanings(goods, TablePlace.AMONG_GOODS, options)
    # The one row of a list of costs may well be called "weight" or "cost".
    rows = {} if options.agents else extras.meanings(agents, TablePlace.AMONG_AGENTS, options)
    lines = [
        (meaning, goods[k], agents, [row[k] for row in table.cells])
        for k, meaning in columns.items()
    ] + [(meaning, agents[k], goods, table.cells[k]) for k, meaning in rows.items()]
    for meaning, heading, names, cells in lines:
        if meaning in table.fields:
            raise InputError(f"{brief(heading)} would give the {meaning} a second time")
        if meaning is not Meaning.NOTHING:
            owners: Sequence[str | int] = names or range(len(cells))
            table.fields[meaning] = FieldCells(heading, dict(zip(owners, cells)))
    table.drop_goods({*columns})
    table.drop_agents({*rows})


def _filled(cell: Cell, heading: str, owner: str | int) -> Cell:
    """A field's cell, which is refused if it is missing or empty.

    An empty capacity more likely means "no limit" than 0, so no option fills it in.
    """
    if cell is _NO_ROW:
        raise InputError(f"{brief(heading)} has no entry for {brief(owner)}")
    if not cell.text:
        raise InputError(f"{cell.place}: {brief(heading)} needs a number here, and it is empty")
    return cell


def _take_out_totals(
    table: ValueTable, read: Callable[[Cell], Number], options: ReadOptions, note: Note
) -> None:
    """Drop a column of totals, and then a row of them."""
    if table.goods:
        # The column is checked against the agents' rows alone, and not against a row of totals.
        lines = _without(table.cells, extras.called_total(table.agents or ()))
        table.drop_goods(extras.totals_to_leave_out(table.goods, lines, read, options, note))
    if table.agents:
        table.drop_agents(
            extras.totals_to_leave_out(table.agents, zip(*table.cells), read, options, note)
        )


def _check_not_ranks(table: ValueTable, matrix: ranks.Matrix, has_blanks: bool, note: Note) -> None:
    goods = table.goods or []
    if heading := ranks.heading_that_says_ranks(table.labels, goods, matrix):
        raise ranks.refusal_for(heading)
    source = ranks.Source.NAMED_TABLE if table.agents or goods else ranks.Source.BARE_TABLE
    ranks.check_not_ranks(matrix, ranks.Source.TABLE_WITH_BLANKS if has_blanks else source, note)


def _as(is_names: bool, option: str, names: str) -> str:
    """The end of a note: how a line of numbers was read, and the flag for the other reading."""
    if is_names:
        return f"{names}; --no-{option} reads it as values"
    return f"values; --{option} reads it as {names}"


def _counts_up(cells: Sequence[Cell], *, by_one: bool) -> bool:
    """Whether the cells are whole numbers that rise, as those that number the rows do.

    With ``by_one`` there must be at least three, and no gap between them.
    """
    numbers = [int(cell.text) for cell in cells if cell.text.isdecimal() and len(cell.text) < 20]
    rises = len(numbers) == len(cells) > 1 and numbers == sorted(set(numbers))
    return rises and (not by_one or 2 < len(numbers) > numbers[-1] - numbers[0])


def _name(cell: Cell) -> str:
    if not cell.text:
        raise InputError(f"{cell.place}: {cell.fault or 'a name is missing'}")
    return cell.text


def _without(items: Sequence[T], positions: Set[int]) -> list[T]:
    return [item for k, item in enumerate(items) if k not in positions]
