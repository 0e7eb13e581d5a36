"""Ranks: telling them from values, and turning them into values when the user asks.

A higher value is better, and a higher rank is worse. Ranks that are read as values therefore give
everyone her last choice, with every fairness claim holding. The numbers alone cannot prove which is
meant, so a table that looks like ranks is refused until `--ranks` or `--no-ranks` says.

A table looks like ranks if a heading says so, or if its rows count up from 1 as rankings do. After
a tie, people go on counting in several ways, and an empty cell or a 0 is a good that is not ranked:

    1, 2, 2, 4        as in a competition
    1, 2, 2, 3        densely
    1, 2.5, 2.5, 4    with the mean of the tied places
    1, 3, 3, 4        with the last of the tied places

With `--ranks`, a good is worth the number of goods that the agent does not rank above it, which is
its Borda score. Only the order counts, so all four rows above become 4, 3, 3, 1.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence, Set
from enum import Enum, auto
from itertools import chain

from fairlemma.files.reading.headings import words_of
from fairlemma.files.reading.options import ReadOptions
from fairlemma.files.reading.sources import Note
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import Number, show
from fairlemma_spec.text import brief

Matrix = Sequence[Sequence[Number]]

HOW_TO_SAY_RANKS = "give --ranks if 1 is the best, or --no-ranks if a higher number is better"

RANK_LABEL = re.compile(
    r"((preference|pref|choice|priority)[ _-]?)?(rank(ing)?|order|rang)s?"
    r"|(choice|priority|position|place)([ _-]?(no\.?|number|#))?",
    re.I,
)
"""The heading of a long table's column of ranks."""
_SAYS_RANK = re.compile(r"\b(rank(s|ed|ings?)?|rang(folge)?|order of preference|1 (is )?best)\b")
_SAYS_CHOICE = re.compile(r"\b(choices?|priority|priorities)\b")
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth"
_PLACE = re.compile(
    r"(?:your |my )?(?:(\w+?)(?: (?:st|nd|rd|th))? (?:choice|preference|pick|priority|wahl)"
    r"|(?:choice|preference|pref|pick|rank|priority|wahl) (\d{1,6}))"
)
_MANY_NUMBERS = 12
"""Fewer numbers than this, as in [[1, 2, 3], [3, 2, 1]], are as often a small example of values."""
_GOODS_IN_A_TIER = 3
"""Dense ranks with this many goods to a number are ratings, on a scale that everyone uses fully."""


class Likeness(Enum):
    """How much a matrix of numbers looks like rankings."""

    NONE = auto()
    SLIGHT = auto()
    CLEAR = auto()


def heading_that_says_ranks(labels: Sequence[str], goods: Sequence[str]) -> str | None:
    """A title or a corner that speaks of ranks, or a good's heading if most of them do."""
    for label in labels:
        if _says(_SAYS_RANK, label):
            return label
    saying = [good for good in goods[:100] if _says(_SAYS_RANK, good)]
    return saying[0] if 2 * len(saying) > len(goods[:100]) else None


def heading_that_says_choices(labels: Sequence[str], matrix: Matrix) -> str | None:
    """The word "choice" may head values too, so it counts only over numbers that ranks could be."""
    heading = next((label for label in labels[:100] if _says(_SAYS_CHOICE, label)), None)
    if heading and all(0 <= number <= len(row) for row in matrix for number in row):
        return heading
    return None


def _says(pattern: re.Pattern[str], heading: str) -> bool:
    return bool(pattern.search(" ".join(words_of(heading))))


def place_named(heading: str) -> int | None:
    """The rank of the goods that are named under a heading such as "2nd choice" or "Rank 2"."""
    if len(heading) > 100 or not (found := _PLACE.fullmatch(" ".join(words_of(heading)))):
        return None
    place = found[1] or found[2]
    if place in (ordinals := _ORDINALS.split()):
        return ordinals.index(place) + 1
    return int(place) if place.isdecimal() else None


def likeness(matrix: Matrix, *, is_table: bool, has_blanks: bool = False) -> Likeness:
    """Whether the rows count as rankings do, in a way that ordinary values seldom would.

    Small examples of values are mostly written as JSON, so that needs more evidence than a table,
    which is what a survey gives.
    """
    width = len(matrix[0]) if matrix else 0
    rows: list[Counter[Number]] = []
    for row in matrix:
        if row and not 0 <= min(row) <= max(row) <= width:
            return Likeness.NONE
        # An agent who gives all her goods one number shows nothing either way.
        if len(counts := Counter(filter(None, row))) > 1:
            rows.append(counts)
    rankings = max(
        [row for row in rows if _skips_after_ties(row) or _is_dense(row)],
        [row for row in rows if _gives_the_last_tied_place(row)],
        key=len,
    )
    # In a survey, a few people skip a number or use one twice.
    careless = len(rows) // (4 if width > 3 else 10)
    if len(rankings) < max(2, len(rows) - careless):
        return Likeness.NONE
    levels = max(map(len, rankings))
    has_many = sum(row.total() for row in rankings) >= _MANY_NUMBERS
    if levels > 2:
        is_clear = is_table or has_many
    elif all(row.total() == 2 for row in rankings):
        # Everyone has a first and a second choice.
        is_clear = has_many or has_blanks or (is_table and len(rankings) > 2 and width > 3)
    else:
        # Values of 1 and 2 are common. Only the gap after a tie, as in 1, 1, 3, suggests ranks.
        is_clear = has_many and max(map(max, rankings)) > 2
    are_ratings = not all(map(_skips_after_ties, rankings)) and all(
        row.total() >= _GOODS_IN_A_TIER * max(row) for row in rankings
    )
    if is_clear and not are_ratings:
        return Likeness.CLEAR
    return Likeness.SLIGHT if levels > 2 else Likeness.NONE


def _is_dense(row: Counter[Number]) -> bool:
    return sorted(row) == [*range(1, len(row) + 1)]


def _tied_places(row: Counter[Number]) -> list[tuple[Number, int, int]]:
    """Each number, with the first and the last of the places that its goods would take."""
    places, taken = [], 0
    for rank, count in sorted(row.items()):
        places.append((rank, taken + 1, taken + count))
        taken += count
    return places


def _skips_after_ties(row: Counter[Number]) -> bool:
    places = _tied_places(row)
    return all(rank == first for rank, first, _ in places) or all(
        2 * rank == first + last for rank, first, last in places
    )


def _gives_the_last_tied_place(row: Counter[Number]) -> bool:
    return all(rank == last for rank, _, last in _tied_places(row))


def check_not_ranks(
    matrix: Matrix, note: Note, *, is_table: bool, has_blanks: bool = False
) -> None:
    """Refuse numbers that look like ranks. It is for when the user has not said what they are."""
    found = likeness(matrix, is_table=is_table, has_blanks=has_blanks)
    if found is Likeness.CLEAR:
        raise InputError(
            f"these numbers look like ranks, since the agents count up from 1; {HOW_TO_SAY_RANKS}"
        )
    if found is Likeness.SLIGHT:
        note("a higher number was read as better; if these are ranks, give --ranks")


def refusal_for(heading: str) -> InputError:
    return InputError(f"{brief(heading)} says that these are ranks; {HOW_TO_SAY_RANKS}")


def as_values(
    matrix: Matrix, blanks: Set[tuple[int, int]], options: ReadOptions, note: Note
) -> Matrix:
    """Borda scores in place of ranks. ``blanks`` are the places of empty cells, which hold 0."""
    if (lowest := min(chain(*matrix), default=0)) < 0:
        raise InputError(f"a rank cannot be negative, and one of these is {show(lowest)}")
    given = [
        [None if (agent, good) in blanks else rank for good, rank in enumerate(row)]
        for agent, row in enumerate(matrix)
    ]
    if options.rank_zero is None and _may_count_from_zero(given):
        raise InputError(
            "each agent gives a 0, which could be her first choice or a good that she does not "
            "rank; give --rank-zero best or --rank-zero unranked"
        )
    unranked = {None} if options.rank_zero == "best" else {None, 0}
    values: list[list[Number]] = []
    for row in given:
        order = sorted(rank for rank in row if rank is not None and rank not in unranked)
        values.append(
            [0 if rank in unranked else len(row) - bisect_left(order, rank or 0) for rank in row]
        )
    note(
        f"the ranks became values: a first choice is worth {len(values[0]) if values else 0}, "
        "each later place 1 less, and a good with no rank 0"
    )
    return values


def _may_count_from_zero(rows: Sequence[Sequence[Number | None]]) -> bool:
    """Ranks from 0 have a 0 in each row, and seldom several. Zeros for "no rank" come in crowds."""
    zeros = [row.count(0) for row in rows if any(rank is not None for rank in row)]
    return min(zeros, default=0) == 1
