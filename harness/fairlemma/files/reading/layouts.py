"""Whether a table is a matrix, or a long table with a row for each agent, good and value.

Three columns of numbers can be either. Here are four agents and three goods, or the scores that
reviewers 1 and 2 give to papers 178 and 224:

    1,178,2
    1,224,3
    2,178,1
    2,224,4

`long_columns` tries three kinds of evidence in turn: headings that name the agent, the good and the
value; two columns of text beside one of numbers; and last, the shape of the numbers. In a long
table, names come back while their pairs do not, and rows are often sorted by name. `shape` measures
how unlikely that is in a matrix, in nats: evidence of k turns up by chance in about one matrix in
e^k. Strong evidence makes the table long, middling evidence has it refused until `--layout` says,
and slight evidence leaves it a matrix with a note.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations, groupby, pairwise
from statistics import median_low
from typing import NamedTuple

from fairlemma.files.reading.cells import Cell, Rows, is_text, looks_numeric, mostly_text
from fairlemma.files.reading.headings import AGENT_LABEL, GOOD_LABEL, GOOD_OR_KIND, VALUE_LABEL
from fairlemma.files.reading.options import ReadOptions
from fairlemma.files.reading.ranks import RANK_LABEL
from fairlemma.files.reading.sources import Note
from fairlemma_spec.errors import InputError

_SLIGHT, _DOUBT, _SURE = 3, 5, 7
"""The evidence, in nats, at which a matrix gets a note, is refused, and is read as a long table."""
_WIDEST = 6
"""The most columns among which the shape of a long table is looked for."""
_JUDGE = re.compile("agent|reviewer|referee|bidder|voter|judge|heir|respondent", re.I)
"""Those who value. A player or a member may as well be what is divided."""
_NUMBERED_GOOD = re.compile(r"(g|good|item|course|object|lot)[ _-]?(\d+|\b[a-z])", re.I)
"""A heading such as "g1" or "Item B". A row of these heads a matrix."""

HOW_TO_SAY_LONG = "--layout long, with --columns AGENT,GOOD,VALUE unless it has just those in order"

Keys = Sequence[int] | Sequence[str]
"""A column as the names that it would hold in a long table. See `as_keys`."""

_WHOLE = re.compile(r"\d{1,18}(\.0*)?|\d(\.\d{1,20})?[eE]\+?0?\d")
"""What may be a whole number, also as programs write one: 178, 178.0 or 1.78e+02."""


def long_columns(rows: Rows, options: ReadOptions, note: Note) -> list[int] | None:
    """The positions of agent, good and value, or None for a matrix. Raises where in doubt."""
    head, is_told = rows[0], options.layout == "long"
    if options.layout == "wide" or (len(rows) < 2 and not is_told):
        return None
    # The user has picked the three columns, and so has given their order too.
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
    # The three positions are 0, 1 and 2, so this is the one that is left.
    value = 3 - sum(keys)
    # The agents come first, unless there is a header that suggests otherwise.
    goods_first = is_text(head[value]) and (
        GOOD_LABEL.fullmatch(left)
        or (GOOD_OR_KIND.fullmatch(left) and not GOOD_OR_KIND.fullmatch(right))
        or (_JUDGE.match(right) and not AGENT_LABEL.fullmatch(left))
    )
    return [*(keys[::-1] if goods_first or options.transpose else keys), value]


def _headed(head: Sequence[Cell], label: re.Pattern[str]) -> list[int]:
    """The positions of the columns whose headings match a label."""
    return [k for k, cell in enumerate(head) if label.fullmatch(cell.text)]


def _headed_as_values(head: Sequence[Cell], options: ReadOptions) -> list[int]:
    """The columns headed as values or as ranks. If there are both, --ranks picks the ranks."""
    values, ranks = _headed(head, VALUE_LABEL), _headed(head, RANK_LABEL)
    return (ranks or values) if options.ranks else (values or ranks)


def _by_headings(rows: Rows, options: ReadOptions) -> list[int] | None:
    """The positions of agent, good and value, if the header names exactly one column for each.

    They may be in any order, and among other columns.
    """
    head = rows[0]
    agents, values = _headed(head, AGENT_LABEL), _headed_as_values(head, options)
    # A bare "id" may only number the rows, so any other heading for the agents is preferred.
    agents = [k for k in agents if head[k].text.lower() not in ("id", "#")] or agents
    goods = plain = _headed(head, GOOD_LABEL)
    # A heading such as "Project" may be one good of a matrix. It counts only among three columns,
    # or if agents have several rows.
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
    """The two columns whose repeats and order a matrix would hardly have by chance.

    Each pair of columns is scored by `shape`, and the best is judged. It is returned only if the
    evidence is sure and there are three columns. Otherwise the result is None, for a matrix, or the
    table is refused.
    """
    head, is_told = rows[0], options.layout == "long"
    has_header = not any(map(looks_numeric, head)) if options.header is None else options.header
    if not 3 <= len(head) <= _WIDEST or len(body := rows[has_header:]) < 3:
        return None
    columns = [*zip(*body)]
    wordy = {k for k, column in enumerate(columns) if mostly_text(column)}
    is_named = bool(options.names or 0 in wordy or AGENT_LABEL.fullmatch(head[0].text))
    keys = [as_keys([cell.text for cell in column]) for column in columns]
    # Any of these signs rules out a long table before its shape is looked at. The user says that
    # there are no names; each row has a name of its own; there is text, but it never repeats or the
    # table has over three columns; the headings are numbered goods; or each agent spends the same
    # number of points.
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
    # Names are whole numbers or text. A column with decimals can only hold values.
    usable = [
        k
        for k, column in enumerate(columns)
        if k not in values and (isinstance(keys[k][0], int) or any(map(is_text, column)))
    ]
    candidates = [
        # The usual order, and a heading such as "score", each count for something.
        (
            signs.repeats + signs.order + 2.5 * len(values) - 2.5 * (pair != (0, 1)),
            signs,
            (pair[0], pair[1]),
        )
        for pair in combinations(usable, 2)
        # A column of text cannot hold the values, so it must be one of the pair.
        if wordy <= {*pair}
        for signs in [shape(keys[pair[0]], keys[pair[1]])]
    ]
    if not candidates:
        return None
    # A complete pair wins, then the one with the most evidence, and then the one furthest left.
    evidence, best, pair = max(
        candidates, key=lambda entry: (entry[1].is_complete, entry[0], -sum(entry[2]))
    )
    # A matrix has one row for each agent, so names that come back rule it out.
    is_no_matrix = is_told or bool(wordy) or (is_named and _repeats(columns[0]))
    is_sure = (
        (best.is_complete and (is_no_matrix or evidence >= _SURE or len(body) >= 9))
        or (best.is_crossed and best.repeats >= _SURE)
        or (best.is_crossed and best.is_listed and evidence >= 2 * _SURE)
        or (
            best.is_crossed and (is_no_matrix or bool(values)) and evidence >= _SLIGHT + len(values)
        )
        or (is_told and len(candidates) == 1)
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
    """Whether all rows have the same sum, of 10 or more, as when agents share out 100 points."""
    rows = [[key for key in row if isinstance(key, int)] for row in zip(*columns)]
    return len(rows[0]) == len(columns) and len({*map(sum, rows)}) == 1 and sum(rows[0]) >= 10


class Shape(NamedTuple):
    """The evidence that two columns hold the agents and the goods of a long table.

    It is in nats: evidence of k turns up by chance in about one matrix in e^k.
    """

    repeats: float = 0
    """The evidence from names that come back, in pairs that do not."""
    order: float = 0
    """The evidence from rows in order of name. A matrix can be sorted too, so it proves less."""
    is_complete: bool = False
    """Each agent meets each good exactly once."""
    is_crossed: bool = False
    """Both agents and goods come back, and no pair does."""
    is_listed: bool = False
    """One column counts up, and under each of its numbers the other rises."""


def as_keys(texts: Sequence[str]) -> Keys:
    """A column as whole numbers if all its cells are, and otherwise as the texts themselves.

    Only numbers are examined for their order and their range.
    """
    if all(map(_WHOLE.fullmatch, texts)):
        numbers = [int(text) if text.isdecimal() else float(text) for text in texts]
        if all(number == int(number) for number in numbers):
            return [*map(int, numbers)]
    return texts


def shape(left: Keys, right: Keys) -> Shape:
    """How much two columns look like names, of which each pair has at most one row."""
    n = len(left)
    counts = Counter(left), Counter(right)
    # The rows whose pair has come before.
    twice = n - len({*zip(left, right)})
    fewer, more = sorted(map(len, counts))
    # A long table may list a pair twice by mistake, but not many.
    if not 1 < fewer < n or 5 * twice > n:
        return Shape()
    # If the columns were independent, about this many pairs of rows would agree in both. The chance
    # that none does is then about e^-clashes, so this is evidence in nats.
    clashes = math.prod(sum(math.comb(k, 2) for k in c.values()) for c in counts) / math.comb(n, 2)
    coincidences = (_coincidences(left) + _coincidences(right)) / (1 + (more == n))
    order, is_listed = max(_order(left, right), _order(right, left))
    is_crossed = not twice and more < n
    return Shape(
        clashes - 3 * twice + coincidences + 2.5 * (is_crossed and _are_numbered(left, right)),
        order,
        is_complete=not twice and fewer * more == n,
        is_crossed=is_crossed,
        is_listed=is_listed,
    )


def _coincidences(keys: Keys) -> float:
    """The evidence, in nats, from unusual numbers that come back in one column.

    As values, numbers such as 178 and 224 seldom come back, though zeros, small numbers and round
    ones do. As names, they come back all the time.
    """
    numbers = [key for key in keys if isinstance(key, int) and key]
    unusual = [number for number in numbers if number > 10 and number % 5]
    if not (again := len(unusual) - len({*unusual})) or len(distinct := sorted({*numbers})) < 2:
        return 0
    # How many numbers the column could have drawn from, going by the usual gap between its own.
    room = len(distinct) * median_low(b - a for a, b in pairwise(distinct))
    expected = math.comb(len(numbers), 2) / room
    # The log-likelihood ratio of a Poisson count with the mean that was seen, against the mean that
    # was expected.
    return again * math.log(again / expected) - again + expected if again > expected else 0


def _counts_up(names: Iterable[object]) -> bool:
    """Whether the names are exactly 0, 1, 2, … or 1, 2, 3, …, in that order."""
    names = [*names]
    return any(names == [*range(start, start + len(names))] for start in (0, 1))


def _are_numbered(left: Keys, right: Keys) -> bool:
    """Whether one column uses each number up to some k, and the two have different ranges.

    Agents and goods are numbered like that, whereas two columns of values share a scale.
    """
    if len(left) < 8 or not (isinstance(left[0], int) and isinstance(right[0], int)):
        return False
    low, high = sorted(int(max(keys)) for keys in (left, right))
    return 2 * high >= 3 * low and any(_counts_up(sorted({*keys})) for keys in (left, right))


def _order(outer: Keys, inner: Keys) -> tuple[float, bool]:
    """The evidence from rows that are grouped by ``outer``, and whether they are `is_listed`.

    The evidence is -ln of the chance that shuffled rows would be in as good an order. There is none
    if a name's rows are apart, or if there are too few rows to a name.
    """
    runs = [[key for _, key in run] for _, run in groupby(zip(outer, inner), lambda pair: pair[0])]
    names = [key for key, _ in groupby(outer)]
    if len({*names}) < len(names) or 4 * len(names) > 3 * len(outer):
        return 0, False
    # lgamma(k + 1) is ln k!. Of all orders of the rows, only those within the runs keep the names
    # sorted. If the names do not rise, any order of the runs would have done as well.
    within = sum(math.lgamma(len(run) + 1) for run in runs)
    evidence = math.lgamma(len(outer) + 1) - within
    evidence -= 0 if _rises(names) else math.lgamma(len(names) + 1)
    rises, counts_up = all(map(_rises, runs)), _counts_up(names)
    return evidence + within * rises + counts_up, rises and counts_up


def _rises(keys: Iterable[object]) -> bool:
    return all(isinstance(a, int) and isinstance(b, int) and a < b for a, b in pairwise(keys))
