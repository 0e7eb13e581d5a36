"""The patterns that counterexamples tend to have, and that make a large size small again."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fairlemma.problem.dice import Dice

_CELLS_FOR_A_TRY = 14


class PatternRow(NamedTuple):
    """An agent's values are those of a kind of agent, and each good has one of its columns."""

    kind: int
    columns: Sequence[int]


def drawn(dice: Dice, n: int, m: int, has_copies: bool) -> list[PatternRow]:
    """Few kinds of agent, copies of few goods, or agents alike up to a permutation of the goods.

    The larger the size, the fewer unknowns a solver can afford. So it gets the narrowest of several
    patterns, though not one that is narrow only because all agents are the same.
    """

    def width(rows: Sequence[PatternRow]) -> tuple[bool, int]:
        unknowns = {(kind, column) for kind, columns in rows for column in columns}
        return all(row == rows[0] for row in rows), len(unknowns)

    tries = range(dice.roll(1, 1 + n * m // _CELLS_FOR_A_TRY))
    return min((_any_pattern(dice, n, m, has_copies) for _ in tries), key=width)


def _any_pattern(dice: Dice, n: int, m: int, has_copies: bool) -> list[PatternRow]:
    kinds = _evenly(dice, n, dice.pick((2, 2, 2, 3, n, 1)))
    is_copied = has_copies and not dice.one_in(3)
    columns = _evenly(dice, m, dice.roll(2, dice.pick((4, max(m - 1, 2)))) if is_copied else m)
    if kinds[-1] == 0 or not dice.one_in(3):
        return [PatternRow(kind, columns) for kind in kinds]
    count = len({*columns})
    turn, rows = _permutation(dice, count, len({*kinds})), [columns]
    for _ in range(n):
        rows.append([turn[column] for column in rows[-1]])
    return [PatternRow(0, rows[kind]) for kind in kinds]


def _evenly(dice: Dice, count: int, kinds: int) -> list[int]:
    """A kind for each of some things. Every kind occurs, mostly about as often as the rest."""
    kinds = min(kinds, count)
    counts = Counter(k % kinds for k in range(count))
    for _ in range(dice.pick((0, 0, 1, 2, kinds))):
        giver, taker = dice.rolls(2, 0, kinds - 1)
        if counts[giver] > 1:
            counts[giver] -= 1
            counts[taker] += 1
    return sorted(counts.elements())


def _permutation(dice: Dice, count: int, order: int) -> list[int]:
    """One that puts all back after so many turns. Most of its cycles have that very length."""
    turn, left = [*range(count)], dice.shuffled(range(count))
    while left:
        lengths = [k for k in range(1, min(order, len(left)) + 1) if order % k == 0]
        length = dice.pick([dice.pick(lengths), lengths[-1]])
        cycle, left = left[:length], left[length:]
        for place, image in zip(cycle, cycle[1:] + cycle[:1]):
            turn[place] = image
    return turn


def crossing(dice: Dice, m: int, parts: int, earlier: Sequence[Sequence[int]]) -> list[int]:
    """A part for each good, which seldom puts together two goods that an earlier partition did.

    Where two agents' maximin partitions share a part, they can mostly both be satisfied.
    """

    def overlap(places: Sequence[int]) -> int:
        return sum(k * k for other in earlier for k in Counter(zip(places, other)).values())

    tries = range(dice.pick((1, 8, 60)))
    return min((dice.shuffled(_evenly(dice, m, parts)) for _ in tries), key=overlap)
