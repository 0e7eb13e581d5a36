"""Reading an allocation that was made anywhere, and writing one as CSV.

A file does not say which form it has, so that is worked out from the instance's names and size. The
result is always a list of good indices for each agent. The forms are:

- JSON: a list of bundles, a mapping of agents to bundles, a 0/1 matrix, or a document with one of
  these under "allocation". Agents and goods are given by name or by index.
- A table of *pairs*, in text or in a workbook. Each row holds an agent and one of her goods, so the
  rows "Ann,house", "Ann,car" and "Bob," give Ann two goods and Bob none.
- A 0/1 matrix, in a table or a numpy array. A table is read in this way only if it fails as pairs.

Guesses, such as that a row is a title, are passed to ``note``. Whether each good is given out
exactly once is not checked here: that is a claim, and is judged like any other.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, compress, islice
from numbers import Number
from pathlib import Path
from typing import Any

from fairlemma.files.reading import grids, headings, instances, tables, workbooks
from fairlemma.files.reading.cells import Rows, tidy
from fairlemma.files.reading.headings import Axis
from fairlemma.files.reading.options import Meaning, ReadOptions
from fairlemma.files.reading.sources import Note, about, decode, is_json, parse_json, read_bytes
from fairlemma.results import Size
from fairlemma_spec.errors import InputError
from fairlemma_spec.inputs import listed
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.text import brief, shortened

_MOST_TITLES = 5
"""The most rows of titles that may stand above a table."""
_GETS = re.compile(
    r"((assigned|allocated|given|awarded|goes)[ _-]?to|winner|holder|receiver|taker)", re.I
)
"""Headings for an allocation's agents, beside the words that an instance uses for them."""
_HOW_MUCH = re.compile(
    r"(share|fraction|portion|quantity|qty|copies|count|units|assigned|allocated|gets|selected)\??",
    re.I,
)
_ALL_OF_IT = re.compile(r"1([.,]0*)?|100 ?%|yes|y|true|x|", re.I)
"""Under a heading that matches `_HOW_MUCH`, such a cell means one whole good."""

_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_CHANGED = re.compile(
    rf"""
    # A formula, or what audit would take for a comment or a guard.
    [\t\r'\#] | \s*[-=+@＝＋－＠]
    # A number, date or time, but not a short whole number, which comes back as it was.
    | (?!(0|[1-9][0-9]{{0,10}})\Z) (?=.*\d)
      ([\d\s.,:/()%$€£¥-] | (?<=\d)e[-+]?(?=\d) | {_MONTH})++ ((?<=\s)[ap]|[ap]m)? \Z
    | (?-i:(?!TRUE|FALSE)) (true|false) \Z
    """,
    re.I | re.X,
)
"""A spreadsheet would run or rewrite such a cell. An apostrophe in front keeps it text."""


class _KnownNames:
    """Finds the index of an agent or a good. A string is a name first, and otherwise an index.

    A name is also known with the apostrophe that `as_csv` may put before it. If that spelling is
    itself another's name, it is taken for the protected one ``in_table``, and literally elsewhere.
    """

    def __init__(self, names: Sequence[str], what: str, *, in_table: bool = False) -> None:
        self._count, self._what = len(names), what
        guarded = {tidy(_as_text(name)): index for index, name in enumerate(names)}
        plain = {name: index for index, name in enumerate(names)}
        self._known = {str(index): index for index in range(len(names))} | (
            plain | guarded if in_table else guarded | plain
        )

    def __contains__(self, key: str) -> bool:
        return key in self._known

    def __getitem__(self, key: object) -> int:
        if isinstance(key, str):
            if (index := self._known.get(key, self._known.get(tidy(key)))) is not None:
                return index
        elif hasattr(key, "__index__") and not isinstance(key, bool):
            if 0 <= key.__index__() < self._count:
                return int(key.__index__())
            raise InputError(
                f"there is no {self._what} {key}: indices run from 0 to {self._count - 1}"
            )
        raise InputError(f"there is no {self._what} {brief(key)}")


def bundles_from(instance: Instance, given: object) -> list[list[int]]:
    """Bundles of indices, from a list of bundles, a mapping of agents to bundles, or a matrix."""
    if not isinstance(given, Mapping):
        given = [listed(row, "a bundle") for row in listed(given, "an allocation")]
        if (held := _from_matrix(instance, given)) is not None:
            return held
    return _from_lists(instance, given)


def _from_matrix(instance: Instance, rows: Sequence[Sequence[Any]]) -> list[list[int]] | None:
    """The bundles, if the rows are a 0/1 matrix of agents by goods, and otherwise None.

    With one good or two, such rows may also be valid bundles of indices. They then count as a
    matrix only if that gives out each good exactly once, and goods have no copies. So for two
    agents and two goods, [[0, 1], [1, 0]] is a matrix.
    """
    n, m = instance.n_agents, instance.n_goods
    if [*map(len, rows)] != [m] * n or not all(_is_a_bit(entry) for row in rows for entry in row):
        return None
    bundles = [[good for good, held in enumerate(row) if held] for row in rows]
    with suppress(InputError):
        _from_lists(instance, rows)  # This raises if the rows cannot be bundles.
        if instance.item_capacities or sorted(chain(*bundles)) != [*range(m)]:
            return None
    return bundles


def _is_a_bit(entry: object) -> bool:
    """Whether it is 0 or 1. An array with no dimensions counts as a number."""
    is_number = isinstance(entry, Number) or getattr(entry, "shape", None) == ()
    return is_number and entry in (0, 1)


def _from_lists(instance: Instance, given: object) -> list[list[int]]:
    """Bundles of indices, from a list or a mapping of bundles. An agent left out gets nothing."""
    agents, goods = _KnownNames(instance.agents, "agent"), _KnownNames(instance.goods, "good")
    if isinstance(given, Mapping):
        pairs = [(agents[agent], bundle) for agent, bundle in given.items()]
    else:
        pairs = list(enumerate(listed(given, "an allocation")))
        if len(pairs) != instance.n_agents:
            raise InputError(f"there are {instance.n_agents} agents but {len(pairs)} bundles")
    bundles: list[list[int]] = [[] for _ in instance.agents]
    for agent, bundle in pairs:
        bundles[agent] += [goods[good] for good in listed(bundle, "a bundle")]
    for name, held in zip(instance.agents, bundles):
        if len(set(held)) < len(held):
            raise InputError(f"a good is listed twice in {name}'s bundle")
    return bundles


def read_allocation(
    source: str | Path, instance: Instance, encoding: str | None, note: Note
) -> list[list[int]]:
    with about(source):
        return parse_allocation(read_bytes(source), instance, ReadOptions(encoding=encoding), note)


def parse_allocation(
    data: bytes, instance: Instance, options: ReadOptions, note: Note
) -> list[list[int]]:
    """The bundles in a file's bytes, in any of the forms that this module knows."""
    if instances.is_array(data):
        rows = instances.rows_of_array(data)
        if instances.is_one_list(rows):
            raise InputError("the array must have a row of 0 and 1 for each agent")
        return _of_table(Instance.additive(rows), instance, note)
    if workbooks.is_workbook(data):
        return _from_grid(workbooks.from_workbook(data, options, note), instance, note)
    text = decode(data, options.encoding, note)
    # This is the header that `as_csv` writes, so the delimiter need not be guessed.
    if text.startswith("agent,good\n"):
        options = replace(options, delimiter=",")
    if not is_json(text):
        return _from_grid(grids.from_text(text, options), instance, note)
    given = parse_json(text)
    if isinstance(given, Mapping) and "allocation" in given and "allocation" not in instance.agents:
        names = given.get("instance", given)
        given = given["allocation"]
        if isinstance(names, Mapping) and "agents" in names and "goods" in names:
            # The document's indices refer to its own lists of names, whose order may differ.
            agents, goods = (listed(names[key], key) for key in ("agents", "goods"))
            if {*map(str, agents)} == {*instance.agents} and {*map(str, goods)} == {
                *instance.goods
            }:
                own = Instance(instance.valuations, agents=map(str, agents), goods=map(str, goods))
                bundles = bundles_from(own, given)
                given = {
                    a: [own.goods[g] for g in bundle] for a, bundle in zip(own.agents, bundles)
                }
            else:
                note("the allocation has other names than the instance, and was matched by index")
    return bundles_from(instance, given)


def _from_grid(grid: grids.Grid, instance: Instance, note: Note) -> list[list[int]]:
    """Read a table as pairs, or else as a 0/1 matrix. If it is neither, the first error stands."""
    most = 2 * (instance.n_agents + instance.n_goods) + 1_000
    if len(rows := [*islice(grid.rows, most + 1)]) > most:
        raise InputError("it has far more rows than the instance has goods")
    # Notes are held back, since they would mislead if the table turns out to be a matrix.
    notes: list[str] = []
    try:
        bundles = _from_pairs(rows, instance, notes.append)
    except InputError:
        table, as_they_stand = None, _matrix_options(rows, instance)
        with suppress(InputError):
            matrix = grid._replace(rows=iter(rows))
            table = tables.instance_from(matrix, as_they_stand, lambda _: None)
        if table is None or not {*chain(*table.columns)} <= {0, 1}:
            raise
        return _of_table(table, instance, note)
    for text in notes:
        note(text)
    return bundles


def _matrix_options(rows: Rows, instance: Instance) -> ReadOptions:
    """How to read a 0/1 matrix. The instance's names show which way round it is."""
    texts = [[cell.text for cell in row if cell.text] or [""] for row in rows] or [[""]]
    first, agents, goods = {row[0] for row in texts}, {*instance.agents}, {*instance.goods}
    if (agents <= first) != (goods <= first):
        has_goods_in_rows = goods <= first
    else:
        has_goods_in_rows = headings.rows_by_corner(texts[0][0]) is Axis.GOODS
    # A name that the instance has is no field, whatever it sounds like.
    named = (agents | goods) & {*first, *chain(*texts[:_MOST_TITLES])}
    return ReadOptions(
        layout="wide",
        transpose=has_goods_in_rows,
        empty_is_zero=True,
        ranks=False,
        read_as=dict.fromkeys(named, Meaning.VALUES),
    )


def _of_table(table: Instance, instance: Instance, note: Note) -> list[list[int]]:
    """The bundles in a 0/1 matrix, which has been read as if it were an instance.

    Its agents are matched by name if they have the instance's names, and otherwise by position. So
    are its goods.
    """
    if (size := Size.of(table)) != Size.of(instance):
        raise InputError(f"the 0/1 matrix has {size}, and the instance {Size.of(instance)}")
    if not {*chain(*table.columns)} <= {0, 1}:
        raise InputError("a matrix must hold only 0 and 1, since goods are not split")
    unnamed, places = Instance(table.valuations), []
    for key in "agents", "goods":
        theirs, ours = getattr(table, key), getattr(instance, key)
        places.append(theirs if {*theirs} == {*ours} else range(len(theirs)))
        if {*theirs} != {*ours} and theirs != getattr(unnamed, key):
            note(f"the matrix has other {key} than the instance, and was matched by position")
    rows = zip(places[0], table.valuations)
    return _from_lists(instance, {a: [*compress(places[1], row.singles)] for a, row in rows})


def _from_pairs(rows: Rows, instance: Instance, note: Note) -> list[list[int]]:
    """The bundles in a table whose rows each hold an agent and one of her goods.

    Titles above the table are skipped. If a header names the two columns, there may be others
    beside them. If not, there must be just two, and the first row shows which of them holds the
    goods.
    """
    agents = _KnownNames(instance.agents, "agent", in_table=True)
    goods, every = _KnownNames(instance.goods, "good", in_table=True), rows
    while rows and rows[0][0].text not in agents and not any(cell.text for cell in rows[0][1:]):
        note(f"row {rows[0][0].row}, {brief(rows[0][0].text)}, was taken as a title")
        rows = rows[1:]
        if len(every) - len(rows) > _MOST_TITLES:
            raise InputError("it must have two columns: an agent, and one of her goods")
    if not rows:
        raise InputError("there is no allocation in it")
    if columns := _named_columns(rows, agents, goods):
        rows, goods_first = _picked(rows, columns, goods, note), False
    else:
        first, second = [*(cell.text for cell in rows[0]), ""][:2]
        goods_first = bool(headings.GOOD_LABEL.fullmatch(first)) or (
            first in goods and first not in agents
        )
        if not any(text in names for text in (first, second) for names in (agents, goods)):
            if not any(map(headings.AGENT_LABEL.fullmatch, (first, second))):
                note(f"row {rows[0][0].row} names no agent or good, and was taken as a header")
            rows = rows[1:]
    held: dict[int, list[int]] = {}
    for row in rows:
        agent, good, *more = [*(cell.text for cell in row), "", ""]
        agent, good = (good, agent) if goods_first else (agent, good)
        try:
            if any(more):
                raise InputError(
                    "there must be two columns: an agent, and one of her goods; beside other "
                    'columns, head those two "agent" and "good"'
                )
            if agent:
                held.setdefault(agents[agent], []).extend([goods[good]] if good else [])
        except InputError as error:
            raise InputError(f"row {row[0].row}: {error}") from None
    return bundles_from(instance, held)


def _named_columns(rows: Rows, agents: _KnownNames, goods: _KnownNames) -> tuple[int, int] | None:
    """The columns of the agent and of the good, if the first row is a header that names both."""
    head = [cell.text for cell in rows[0]]
    # A first row with a name in it is a row of the allocation, or the header of a matrix.
    labels = headings.AGENT_LABEL, headings.GOOD_OR_KIND
    names = (text for text in head if text in agents or text in goods)
    if any(not any(label.fullmatch(name) for label in labels) for name in names):
        return None
    if len(head) == 2 and head[0] in agents and head[1] in goods:
        return None
    if not {*Axis} <= {*map(_axis_of, head)}:
        return None
    return _column_of(Axis.AGENTS, agents, rows), _column_of(Axis.GOODS, goods, rows)


def _column_of(axis: Axis, names: _KnownNames, rows: Rows) -> int:
    """The one column of agents, or of goods, though several headings may speak of them."""
    head = [cell.text for cell in rows[0]]
    columns = {
        k: tuple(row[k].text if k < len(row) else "" for row in rows[1:])
        for k, heading in enumerate(head)
        if _axis_of(heading) is axis
    }

    def fit(k: int) -> tuple[bool, bool, bool]:
        """How likely column k is to be the one, as a key in which earlier tests weigh more."""
        filled = [*filter(None, columns[k])]
        has_only_names = bool(filled) and all(text in names for text in filled)
        # Numbers may be indices, but beside a column of names they are more likely ids.
        has_words = has_only_names and not all(map(str.isdecimal, filled))
        # "Heir" goes before "Previous owner". A second column of goods may be more of her goods.
        is_plain = bool(_GETS.fullmatch(head[k])) or headings.is_only_a_label(head[k])
        return has_only_names, has_words, is_plain and (axis is Axis.AGENTS or not has_only_names)

    best = max(columns, key=fit)
    for k in columns:
        if columns[k] != columns[best] and fit(k) == fit(best):
            raise InputError(
                f"both {brief(head[best])} and {brief(head[k])} could hold the "
                f"{axis.name.lower()}; remove or rename one of these columns"
            )
    return best


def _axis_of(heading: str) -> Axis | None:
    if _GETS.fullmatch(heading) or headings.AGENT_LABEL.fullmatch(heading):
        return Axis.AGENTS
    return headings.axis_named(heading)


def _picked(rows: Rows, columns: tuple[int, int], goods: _KnownNames, note: Note) -> Rows:
    """The rows under the header, cut down to the agent's column and the good's, in that order.

    The table is refused if a cell that is left out may bear on who has what.
    """
    head = [cell.text for cell in rows[0]]
    picked = []
    for row in rows[1:]:
        for k, cell in enumerate(row):
            if k in columns or not cell.text:
                continue
            heading = head[k] if k < len(head) else ""
            # To leave out a column that says how much she gets would change who has what.
            if _HOW_MUCH.fullmatch(heading) and not _ALL_OF_IT.fullmatch(cell.text):
                raise InputError(
                    f"{cell.place}: {brief(heading)} is {brief(cell.text)}, but each row must give "
                    "one whole good to its agent; remove the row, or the column if it is a remark"
                )
            if not heading and k > columns[1] and cell.text in goods:
                raise InputError(
                    f"{cell.place} has no heading, and {brief(cell.text)} may be a further good; "
                    "give each good a row of its own, or give the column a heading"
                )
        picked.append([row[k] if k < len(row) else row[0]._replace(text="") for k in columns])
    unused = [k for k in range(max(map(len, rows))) if k not in columns]
    if unused := [k for k in unused if any(row[k].text for row in rows if k < len(row))]:
        shown = [brief(head[k]) if k < len(head) and head[k] else str(k + 1) for k in unused]
        note(f"these columns were not used: {shortened(shown)}")
    return picked


def as_csv(instance: Instance, bundles: Iterable[Iterable[int]]) -> str:
    """A row for each good, and one with an empty cell for an agent who gets nothing."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
    writer.writerow(["agent", "good"])
    for agent, bundle in zip(instance.agents, bundles):
        names = [instance.goods[good] for good in bundle] or [""]
        writer.writerows([_as_text(agent), _as_text(name)] for name in names)
    # Excel takes UTF-8 for a legacy code page unless it has a byte-order mark. ASCII needs none.
    return ("\ufeff" if not text.getvalue().isascii() else "") + text.getvalue()


def _as_text(name: str) -> str:
    """A name as a cell, with an apostrophe in front if a spreadsheet would run or rewrite it."""
    return "'" + name if _CHANGED.match(name) else name
