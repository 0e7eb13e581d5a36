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
from collections.abc import Iterator, Sequence, Set
from enum import Enum, IntEnum, auto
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
_SAYS_CHOICE = re.compile(r"\b(choices?|priority|priorities|prefs?|preferences?)\b")
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth"
_PLACE = re.compile(
    r"(?:your |my )?(?:(\w+?)(?: (?:st|nd|rd|th))? (?:choice|preference|pick|priority|wahl)"
    r"|(?:choice|preference|pref|pick|rank|priority|wahl) (\d{1,6}))"
)
"""A heading such as "first choice", "2nd pick" or "Rank 3", as `words_of` splits it."""
_MANY_NUMBERS = 12
"""Fewer numbers than this, as in [[1, 2, 3], [3, 2, 1]], are as often a small example of values."""
_FEW_GOODS = 6
"""With more goods than this, ratings on a short scale use every number, as dense ranks do."""


class Likeness(Enum):
    """How much a matrix of numbers looks like rankings.

    A slight likeness gets a note, and a clear one has the matrix refused.
    """

    NONE = auto()
    SLIGHT = auto()
    CLEAR = auto()


class Source(IntEnum):
    """Where numbers come from, in the order in which ranks become more likely.

    Small examples of values are written as JSON or as bare numbers, and surveys have names.
    """

    JSON = auto()
    BARE_TABLE = auto()
    NAMED_TABLE = auto()
    TABLE_WITH_BLANKS = auto()


def heading_that_says_ranks(
    labels: Sequence[str], goods: Sequence[str], matrix: Matrix
) -> str | None:
    """A title or a corner that speaks of ranks, or a good's heading if most of them do."""
    if heading := _saying(_SAYS_RANK, labels, goods):
        return heading
    # A word such as "choice" may head values too, so it counts only over what could be ranks.
    heading = _saying(_SAYS_CHOICE, labels, goods)
    if heading and all(0 <= number <= len(row) for row in matrix for number in row):
        return heading
    return None


def _saying(pattern: re.Pattern[str], labels: Sequence[str], goods: Sequence[str]) -> str | None:
    """The first label that matches, or else the first good's heading that does, if most do."""
    sample = goods[:100]
    saying = [good for good in sample if _says(pattern, good)]
    most = saying[0] if 2 * len(saying) > len(sample) else None
    return next((label for label in labels if _says(pattern, label)), most)


def _says(pattern: re.Pattern[str], heading: str) -> bool:
    return bool(pattern.search(" ".join(words_of(heading))))


def place_named(heading: str) -> int | None:
    """The rank of the goods that are named under a heading such as "2nd choice" or "Rank 2"."""
    if len(heading) > 100 or not (match := _PLACE.fullmatch(" ".join(words_of(heading)))):
        return None
    place = match[1] or match[2]
    if place in (ordinals := _ORDINALS.split()):
        return ordinals.index(place) + 1
    return int(place) if place.isdecimal() else None


def likeness(matrix: Matrix, source: Source) -> Likeness:
    """Whether the rows count as rankings do, in a way that ordinary values seldom would.

    The fewer different ranks a row has, the more easily values pass for them. So the more is asked
    of the size of the matrix, or of its source.
    """
    if not (rankings := _rankings(matrix, source)):
        return Likeness.NONE
    levels = max(map(len, rankings))
    has_many = sum(row.total() for row in rankings) >= _MANY_NUMBERS
    if levels > 2:
        is_clear = has_many or source >= Source.BARE_TABLE
    elif all(row.total() == 2 for row in rankings):
        # Everyone has a first and a second choice.
        is_survey = source is Source.NAMED_TABLE and len(rankings) > 2
        is_clear = has_many or is_survey or source is Source.TABLE_WITH_BLANKS
    else:
        # Values of 1 and 2 are common. Only the gap after a tie, as in 1, 1, 3, suggests ranks.
        has_gap = not all(map(_is_dense, rankings))
        is_clear = has_gap and (has_many or source >= Source.NAMED_TABLE)
    # Many goods, in large ties with no gaps after them, are ratings such as one to five stars.
    are_ratings = (
        max(row.total() for row in rankings) > _FEW_GOODS
        and _goods_to_a_number(rankings) > 2
        and not all(map(_skips_after_ties, rankings))
    )
    if is_clear and not are_ratings:
        return Likeness.CLEAR
    return Likeness.SLIGHT if levels > 2 else Likeness.NONE


def _rankings(matrix: Matrix, source: Source) -> list[Counter[Number]]:
    """How often each row uses each rank, or nothing if too few of the rows are rankings."""
    width = len(matrix[0]) if matrix else 0
    counts: list[Counter[Number]] = []
    misfits = 0
    for row in matrix:
        if (count := _counted_ranks(row)) is not None:
            counts.append(count)
        elif 4 * (misfits := misfits + 1) > len(matrix):
            return []
    # An agent who ranks nothing, or ties all that she ranks, shows nothing either way.
    silent = sum(len(row) < 2 for row in counts)
    rows = [row for row in counts if len(row) > 1]
    # Giving ties their last place is not mixed with the other ways, so the larger group is taken.
    rankings = max(
        [row for row in rows if _skips_after_ties(row) or _is_dense(row)],
        [row for row in rows if _gives_the_last_tied_place(row)],
        key=len,
    )
    is_one_enough = silent and width > 3 and source >= Source.NAMED_TABLE
    if len(rankings) < (1 if is_one_enough else 2):
        return []
    # In a survey, a few people skip a number. Among many ties, that is a sign of ratings instead.
    is_orderly = _goods_to_a_number(rankings) <= 1.5 or all(map(_skips_after_ties, rankings))
    answers = len(matrix) - silent
    careless = answers // (4 if width > 3 else 10) if is_orderly else 0
    return rankings if len(rankings) >= answers - careless else []


def _counted_ranks(row: Sequence[Number]) -> Counter[Number] | None:
    """How often a row uses each rank, or None if it counts in none of the known ways."""
    # Sorting fractions is slow, and most rows of values show what they are at once.
    if any(number.denominator > 2 or not 0 <= number <= len(row) for number in row[:20]):
        return None
    count = Counter(filter(None, row))
    is_ranking = _is_dense(count) or _skips_after_ties(count) or _gives_the_last_tied_place(count)
    return count if is_ranking else None


def _goods_to_a_number(rankings: Sequence[Counter[Number]]) -> float:
    """The mean size of a tie, which is 1 if there are no ties."""
    return sum(row.total() for row in rankings) / sum(map(len, rankings))


def _is_dense(row: Counter[Number]) -> bool:
    """Whether the ranks are 1 to k with no gap, as in 1, 2, 2, 3."""
    return all(rank in row for rank in range(1, len(row) + 1))


def _tied_places(row: Counter[Number]) -> Iterator[tuple[Number, int, int]]:
    """Each number, with the first and the last of the places that its goods would take."""
    taken = 0
    for rank in sorted(row):
        yield rank, taken + 1, taken + row[rank]
        taken += row[rank]


def _skips_after_ties(row: Counter[Number]) -> bool:
    """Whether all ties get their first place, as in 1, 2, 2, 4, or all the mean of their places."""
    return all(rank == first for rank, first, _ in _tied_places(row)) or all(
        2 * rank == first + last for rank, first, last in _tied_places(row)
    )


def _gives_the_last_tied_place(row: Counter[Number]) -> bool:
    return all(rank == last for rank, _, last in _tied_places(row))


def check_not_ranks(matrix: Matrix, source: Source, note: Note) -> None:
    """Refuse numbers that look like ranks. It is for when the user has not said what they are."""
    how_like = likeness(matrix, source)
    if how_like is Likeness.CLEAR:
        raise InputError(
            f"these numbers look like ranks, since the agents count up from 1; {HOW_TO_SAY_RANKS}"
        )
    if source >= Source.NAMED_TABLE and _columns_are_rankings(matrix):
        raise InputError(
            "these numbers look like ranks that were given the other way round, since they count "
            "up from 1 for each good; give --ranks and swap agents and goods with --transpose or "
            "--no-transpose, or give --no-ranks if a higher number is better"
        )
    if how_like is Likeness.SLIGHT:
        note("a higher number was read as better; if these are ranks, give --ranks")


def _columns_are_rankings(matrix: Matrix) -> bool:
    """Whether each column ranks the rows, as it would if the table were the wrong way round.

    Nothing else says that such a table is turned round, so every column must be a clear case.
    """
    columns = (Counter(column) for column in zip(*matrix))
    is_large = len(matrix) > 3 and len(matrix[0]) > 1
    return is_large and all(len(column) > 2 and _skips_after_ties(column) for column in columns)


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
        # A rank's first place in this list is the number of goods that are ranked above it.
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
    """Whether every agent who answers gives a 0, and some agent gives just one.

    Ranks from 0 have a 0 in each row, and seldom several. Zeros for "no rank" come in crowds.
    """
    zeros = [row.count(0) for row in rows if any(rank is not None for rank in row)]
    return min(zeros, default=0) == 1
