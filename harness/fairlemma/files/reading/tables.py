"""An instance from a grid of cells: a matrix with or without names, or a long table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import TypeVar

from fairlemma.files.reading import margins, totals
from fairlemma.files.reading.cells import (
    Cell,
    Rows,
    decimal_mark,
    is_text,
    looks_numeric,
    mostly_text,
    value,
)
from fairlemma.files.reading.columns import Columns
from fairlemma.files.reading.grids import Grid
from fairlemma.files.reading.headings import AGENT_LABEL, GOOD_LABEL, ID_LABEL, names_and_header
from fairlemma.files.reading.layouts import HOW_TO_SAY_LONG, long_columns
from fairlemma.files.reading.limits import MAX_AGENTS, MAX_GOODS, MAX_VALUES, Digits, check_size
from fairlemma.files.reading.options import ReadOptions
from fairlemma.files.reading.sources import Note
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.text import brief, counted, shortened

T = TypeVar("T")

_MARGIN = 100
"""Room for titles, names and totals, in rows or columns."""


def instance_from(grid: Grid, options: ReadOptions, note: Note) -> Instance:
    rows, options = _arranged(_within_limits(grid.rows, options), options, note)
    return (_long_table if options.layout == "long" else _matrix)(
        rows, grid.delimiter, options, note
    )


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
    start, settled = _arranged(kept, options, lambda _: None)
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
    """Rows of agent, good and value, or a matrix with any names first; options say which."""
    whole = rows = margins.table(rows, note)
    kept = [*range(len(rows[0]))]
    has_header = names_and_header(rows, options)[1]
    if options.columns or options.drop_columns:
        headings = [cell.text for cell in rows[0]] if has_header else []
        kept = Columns(headings, [cell.column for cell in rows[-1]]).chosen(options)
        rows, options = _only(whole, kept), replace(options, header=has_header or options.header)
    k = _column_of_names(whole, kept, options)
    if k is not None and k not in kept and "name" in whole[0][k].text.lower():
        # Each row is another agent's, whatever the picked columns look like.
        options = replace(options, layout=options.layout or "wide")
    if roles := long_columns(rows, options, note):
        if others := [brief(cell.text) for cell in _without(rows[0], {*roles})]:
            note(f"these columns were not used: {shortened(others)}")
        is_usual = roles[0] < roles[1] or GOOD_LABEL.fullmatch(rows[0][roles[1]].text)
        if not (is_usual or options.transpose):
            note(f"the agents were taken from under {brief(rows[0][roles[0]].text)}")
        return _only(rows, roles), replace(options, layout="long")
    if options.transpose:
        whole = rows = [list(column) for column in zip(*rows)]
        kept = [*range(len(rows[0]))]
        k = _column_of_names(whole, kept, options)
    if options.names is None and k is not None:
        note(f"the agents' names were taken from under {brief(whole[0][k].text)}")
        rows = _only(whole, [k, *(other for other in kept if other != k)])
        options = replace(options, names=True)
    return rows, options


def _only(rows: Rows, columns: Sequence[int]) -> Rows:
    return [[row[k] for k in columns] for row in rows]


def _column_of_names(rows: Rows, kept: Sequence[int], options: ReadOptions) -> int | None:
    """Where the names are, if not in front: in the one column of text, or in one not picked."""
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
    for k in sorted(labelled, key=lambda k: not is_text(rows[-1][k])) + (
        [0] if is_text(rows[-1][0]) else []
    ):
        if k not in picked and len({row[k].text for row in rows[1:]} - {""}) == len(rows) - 1:
            return k
    return None


def _long_table(rows: Rows, delimiter: str, options: ReadOptions, note: Note) -> Instance:
    body = rows[is_text(rows[0][2]) if options.header is None else options.header :]
    cells: dict[tuple[str, str], Cell] = {}
    for agent, good, cell in body:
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
    zero = Cell("0", 0, 0)
    matrix = [[cells.get((agent, good), zero) for good in goods] for agent in agents]
    return _instance(matrix, agents, goods, delimiter, options, note)


def _matrix(rows: Rows, delimiter: str, options: ReadOptions, note: Note) -> Instance:
    top, side = ("column", "row") if options.transpose else ("row", "column")
    has_names, has_header = names_and_header(rows, options)
    header, body = rows[0][has_names:], rows[has_header:]
    if not body:
        raise InputError("there is a header, but there are no agents")
    check_size(len(body), len(header))
    first, cells = [row[0] for row in body], [row[has_names:] for row in body]
    try:
        agents = [*map(_name, first)] if has_names else None
        goods = [*map(_name, header)] if has_header else None
        instance = _instance(cells, agents, goods, delimiter, options, note)
    except InputError as error:
        advice = _advice(rows, has_names, has_header, options)
        raise InputError(f"{error}{advice}") from None
    label = next(filter(ID_LABEL.fullmatch, goods or ()), None)
    if label and not (options.columns or options.transpose):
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
    """What may lie behind a matrix that cannot be read."""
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


def _instance(
    cells: Rows,
    agents: list[str] | None,
    goods: list[str] | None,
    delimiter: str,
    options: ReadOptions,
    note: Note,
) -> Instance:
    mark = decimal_mark(chain(*cells), options.decimal, delimiter)
    read = partial(value, mark=mark, empty_is_zero=options.empty_is_zero)
    total_rows = totals.called_total(agents or ())
    for k in totals.called_total(goods or ()):
        # The corner under a totals column may be left blank.
        for j in total_rows:
            cells[j][k] = cells[j][k]._replace(text=cells[j][k].text or "0")
    if goods and (out := totals.left_out(goods, _without(cells, total_rows), read, options, note)):
        goods, cells = _without(goods, out), [_without(row, out) for row in cells]
    if agents and (out := totals.left_out(agents, zip(*cells), read, options, note)):
        agents, cells = _without(agents, out), _without(cells, out)
    digits = Digits()
    return Instance.additive(
        [digits.row(map(read, row)) for row in cells], agents=agents, goods=goods
    )


def _as(is_names: bool, option: str, names: str) -> str:
    if is_names:
        return f"{names}; --no-{option} reads it as values"
    return f"values; --{option} reads it as {names}"


def _counts_up(cells: Sequence[Cell], *, by_one: bool) -> bool:
    numbers = [int(cell.text) for cell in cells if cell.text.isdecimal() and len(cell.text) < 20]
    rises = len(numbers) == len(cells) > 1 and numbers == sorted(set(numbers))
    return rises and (not by_one or 2 < len(numbers) > numbers[-1] - numbers[0])


def _name(cell: Cell) -> str:
    if not cell.text:
        raise InputError(f"{cell.place}: {cell.fault or 'a name is missing'}")
    return cell.text


def _without(items: Sequence[T], positions: Set[int]) -> list[T]:
    return [item for k, item in enumerate(items) if k not in positions]
