"""Whether a table is long, and which of its columns then hold the agent, the good and the value."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations

from fairlemma.files.reading.cells import Cell, Rows, is_text, looks_numeric, mostly_text
from fairlemma.files.reading.headings import AGENT_LABEL, GOOD_LABEL, GOOD_OR_KIND, VALUE_LABEL
from fairlemma.files.reading.options import ReadOptions
from fairlemma.files.reading.ranks import RANK_LABEL
from fairlemma.files.reading.shapes import as_keys, shape
from fairlemma.files.reading.sources import Note
from fairlemma_spec.errors import InputError

_SLIGHT, _DOUBT, _SURE = 3, 5, 7
"""The evidence, in nats, at which a matrix gets a note, is refused, and is read as a long table."""
_WIDEST = 6
_JUDGE = re.compile("agent|reviewer|referee|bidder|voter|judge|heir|respondent", re.I)
"""Those who value. A player or a member may as well be what is divided."""
_NUMBERED_GOOD = re.compile(r"(g|good|item|course|object|lot)[ _-]?(\d+|\b[a-z])", re.I)

HOW_TO_SAY_LONG = "--layout long, with --columns AGENT,GOOD,VALUE unless it has just those in order"


def long_columns(rows: Rows, options: ReadOptions, note: Note) -> list[int] | None:
    """The positions of agent, good and value, or None for a matrix. Raises where in doubt."""
    head, is_told = rows[0], options.layout == "long"
    if options.layout == "wide" or (len(rows) < 2 and not is_told):
        return None
    if is_told and options.columns and len(head) == 3 and not is_text(rows[-1][2]):
        return [1, 0, 2] if options.transpose else [0, 1, 2]
    if named := _by_headings(rows, options):
        return named
    if is_told and len(head) != 3:
        raise InputError(
            f"a long table has 3 columns, and this has {len(head)}; "
            "pick them with --columns AGENT,GOOD,VALUE"
        )
    keys = _by_kinds(rows) or _by_shape(rows, options, note) or ((0, 1) if is_told else None)
    if keys is None:
        return None
    left, right = (head[k].text for k in keys)
    value = 3 - sum(keys)
    goods_first = is_text(head[value]) and (
        GOOD_LABEL.fullmatch(left)
        or (GOOD_OR_KIND.fullmatch(left) and not GOOD_OR_KIND.fullmatch(right))
        or (_JUDGE.match(right) and not AGENT_LABEL.fullmatch(left))
    )
    return [*(keys[::-1] if goods_first or options.transpose else keys), value]


def _headed(head: Sequence[Cell], label: re.Pattern[str]) -> list[int]:
    return [k for k, cell in enumerate(head) if label.fullmatch(cell.text)]


def _headed_as_values(head: Sequence[Cell], options: ReadOptions) -> list[int]:
    """Of a column of scores and one of ranks, --ranks picks the second."""
    values, ranks = _headed(head, VALUE_LABEL), _headed(head, RANK_LABEL)
    return (ranks or values) if options.ranks else (values or ranks)


def _by_headings(rows: Rows, options: ReadOptions) -> list[int] | None:
    """A header that names all three may have them in any order, among others."""
    head = rows[0]
    agents, values = _headed(head, AGENT_LABEL), _headed_as_values(head, options)
    agents = [k for k in agents if head[k].text.lower() not in ("id", "#")] or agents
    goods = plain = _headed(head, GOOD_LABEL)
    if agents and not goods and (len(head) == 3 or _repeats([row[agents[0]] for row in rows])):
        goods = _headed(head, GOOD_OR_KIND)
    if not len(agents) == len(goods) == len(values) == 1:
        return None
    if options.transpose and (plain or agents < goods):
        agents, goods = goods, agents
    return [*agents, *goods, *values]


def _repeats(column: Sequence[Cell]) -> bool:
    return len({cell.text for cell in column}) < len(column)


def _by_kinds(rows: Rows) -> tuple[int, int] | None:
    """Two columns of names, by their headings or by being text, beside one of numbers."""
    if len(head := rows[0]) != 3:
        return None
    if _headed(head[:2], AGENT_LABEL) and _headed(head, GOOD_LABEL) in ([0], [1]):
        return 0, 1
    columns = [*zip(*rows)]
    wordy = [k for k, column in enumerate(columns) if all(map(is_text, column))]
    if len(wordy) != 2 or all(row[1].text.startswith("=") for row in rows[1:]):
        return None
    # A name, a rating and a comment are not a long table.
    is_long = wordy == [0, 1] or all(_repeats(columns[k]) for k in wordy)
    has_values = any(map(looks_numeric, columns[3 - sum(wordy)]))
    return (wordy[0], wordy[1]) if is_long and has_values else None


def _by_shape(rows: Rows, options: ReadOptions, note: Note) -> tuple[int, int] | None:
    """The two columns whose repeats and order a matrix would hardly have by chance."""
    head, is_told = rows[0], options.layout == "long"
    has_header = not any(map(looks_numeric, head)) if options.header is None else options.header
    if not 3 <= len(head) <= _WIDEST or len(body := rows[has_header:]) < 3:
        return None
    columns = [*zip(*body)]
    wordy = {k for k, column in enumerate(columns) if mostly_text(column)}
    is_named = bool(options.names or 0 in wordy or AGENT_LABEL.fullmatch(head[0].text))
    keys = [as_keys([cell.text for cell in column]) for column in columns]
    if not is_told and (
        options.names is False
        or (len(head) == 3 and (is_named or not head[0].text) and not _repeats(columns[0]))
        or (wordy and (len(head) > 3 or not any(_repeats(columns[k]) for k in wordy)))
        or all(_NUMBERED_GOOD.fullmatch(cell.text) for cell in head[is_named:])
        or _spend_one_budget(keys)
    ):
        return None
    values = _headed_as_values(head, options)
    values = values if len(values) == 1 else []
    usable = [
        k
        for k, column in enumerate(columns)
        if k not in values and (isinstance(keys[k][0], int) or any(map(is_text, column)))
    ]
    found = [
        # The usual order, and a heading such as "score", each count for something.
        (
            its.repeats + its.order + 2.5 * len(values) - 2.5 * (pair != (0, 1)),
            its,
            (pair[0], pair[1]),
        )
        for pair in combinations(usable, 2)
        if wordy <= {*pair}
        for its in [shape(keys[pair[0]], keys[pair[1]])]
    ]
    if not found:
        return None
    evidence, best, pair = max(found, key=lambda one: (one[1].is_complete, one[0], -sum(one[2])))
    # Under names that come back, it cannot be a matrix.
    is_no_matrix = is_told or bool(wordy) or (is_named and _repeats(columns[0]))
    is_sure = (
        (best.is_complete and (is_no_matrix or evidence >= _SURE or len(body) >= 9))
        or (best.is_crossed and best.repeats >= _SURE)
        or (best.is_crossed and best.is_listed and evidence >= 2 * _SURE)
        or (
            best.is_crossed and (is_no_matrix or bool(values)) and evidence >= _SLIGHT + len(values)
        )
        or (is_told and len(found) == 1)
    )
    places = "columns " + " and ".join(str(body[0][k].column) for k in pair)
    if is_sure and len(head) == 3:
        other = "" if is_told else "; --layout wide reads it as a matrix"
        note(f"this was read as a long table, with names in {places}{other}")
        return pair
    if is_told:
        return None
    # Scores are mostly small beside the numbers that serve as names.
    tops = [max((key for key in column if isinstance(key, int)), default=0) for column in keys]
    evidence += 2 * (best.is_crossed and len(body) > 4 and 0 < 3 * tops[-1] < max(tops))
    # Four rows of approvals often hold each pair of 0 and 1.
    is_grid = best.is_complete and {*keys[pair[0]], *keys[pair[1]], *keys[-1]} != {0, 1}
    is_grid = is_grid and (pair == (0, 1) or evidence >= _SLIGHT)
    if is_sure or (len(head) == 3 and (is_grid or evidence >= _DOUBT)):
        raise InputError(
            f"this could be a matrix, or a long table with names in {places}; "
            f"give --layout wide, or {HOW_TO_SAY_LONG}"
        )
    if len(head) == 3 and evidence >= _SLIGHT and not is_no_matrix:
        note("this was read as a matrix; --layout long reads it as agent, good and value")
    return None


def _spend_one_budget(columns: Sequence[Sequence[object]]) -> bool:
    rows = [[key for key in row if isinstance(key, int)] for row in zip(*columns)]
    return len(rows[0]) == len(columns) and len({*map(sum, rows)}) == 1 and sum(rows[0]) >= 10
