"""Families with the structure that the large-n claims are about.

Random values give OPT near the common total, and leave T empty, at any size. Each family here is
general, with drawn parameters; none is a stored instance.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import combinations, pairwise
from typing import TYPE_CHECKING, Any

from fairlemma.valuations import BudgetAdditive, Complements, Coverage, SetCover, UnitDemand

if TYPE_CHECKING:
    from fairlemma.problem.dice import Dice

Rows = Sequence[Sequence[int]]


def blocks(count: int, m: int) -> list[range]:
    """The goods, cut into consecutive blocks of nearly one size."""
    return [range(block * m // count, (block + 1) * m // count) for block in range(count)]


def specialists(dice: Dice, n: int, m: int) -> Rows:
    """Each agent has nearly all her value in a block of her own, so OPT is nearly n."""
    top, stray = dice.pick((1, 3, 20)), dice.roll(0, 2)
    rows = []
    for block in blocks(n, m):
        row = [0] * m
        for good in dice.subset(m, stray):
            row[good] = 1
        row[block.start : block.stop] = [40 * value for value in dice.rolls(len(block), 1, top)]
        rows.append(row)
    return dice.shuffled(rows)


def high_and_low(dice: Dice, n: int, m: int) -> Rows:
    """A few high agents each value a block of their own; the low agents value all goods alike."""
    high = dice.roll(1, min(n, max(1, math.isqrt(n) // dice.pick((3, 2, 1)))))
    high = dice.roll(1, n) if dice.one_in(8) else high
    inside, outside = dice.pick(((1, 0), (1, 0), (8, 1), (50, 1)))
    rows = [
        [inside if good in block else outside for good in range(m)] for block in blocks(high, m)
    ]
    # In the same units, a low agent values each good less than its high agent does.
    rows = [[value * 2 for value in row] for row in rows] + [[1] * m] * (n - high)
    return rows[::-1] if dice.one_in(2) else rows


def pebbles_and_sand(dice: Dice, n: int, m: int) -> Rows:
    """Agents who agree on some equal pebbles, and on the sand that fills the gaps between them.

    This is the hard case for bag filling: where half a share is a little more than a pebble, a bag
    overshoots by almost a whole one. So the size of a pebble is mostly drawn as a part of a share.
    A few keen agents like one block of the pebbles slightly more, and one may like only the sand,
    which makes these theirs in an optimal allocation.
    """
    # The structure is fragile, so only half of the draws depart from it, each in a few ways.
    may_depart = dice.one_in(2)

    def departs() -> bool:
        return may_depart and dice.one_in(3)

    most_keen = max(1, math.isqrt(n) * 2 // 3)
    keen = dice.roll(1, most_keen) if departs() else max(1, math.isqrt(n) // 2)
    sandy = int(n > keen and not departs())
    plain, grain = n - keen - sandy, 1 if departs() else 20
    pebbles_each = dice.pick((1, 3)) if departs() else 2
    pebbles = min(m, max(0, pebbles_each * plain - dice.pick((0, 0, 1, 2))))
    pebbles_a_share = Fraction(dice.roll(36, 52) if departs() else dice.roll(40, 46), 20)

    def sand_for(size: int) -> int:
        """The grains that bring the total to exactly n shares, if a pebble is so many grains."""
        return n * (int(pebbles_a_share * size) + 1) - pebbles * size

    # Where nothing is left over, the maximin shares are quick to find. Otherwise many runs would
    # end at the work limit, and tell nothing.
    sizes = [size for size in range(1, m) if 0 <= sand_for(size) <= m - pebbles]
    if sizes and not departs():
        size = dice.pick(sizes[len(sizes) // 2 :])
        sand = sand_for(size)
    else:
        size, sand = dice.roll(2, 2 + (m - pebbles) // 5), m - pebbles
    worthless = [0] * (m - pebbles - sand)
    common = [size * grain] * pebbles + [grain] * sand + worthless
    rows = [common] * plain
    for block in blocks(keen, pebbles):
        rows.append([value + (good in block) for good, value in enumerate(common)])
    rows += [[0] * pebbles + [2 * grain] * sand + worthless] * sandy
    return dice.shuffled(rows) if departs() else rows


def crumbs(dice: Dice, n: int, m: int) -> Sequence[Sequence[Fraction]]:
    """Goods of like value, so that none is large, in the paper's units: each total is 1.

    Other families scale up to whole numbers, which hides a constant that stands for a value.
    """
    low = dice.pick((1, 2, 10))
    rows = [dice.rolls(m, low, dice.pick((low, 2 * low))) for _ in range(n)]
    return [[Fraction(value, total) for value in row] for row in rows for total in [sum(row)]]


def capped_specialists(dice: Dice, n: int, m: int) -> Sequence[UnitDemand | BudgetAdditive]:
    """Subadditive agents who each want a block of their own, so that OPT is nearly n."""
    return [
        UnitDemand(row)
        if dice.one_in(2)
        else BudgetAdditive(row, (max(row, default=0) + sum(row)) // 2)
        for row in specialists(dice, n, m)
    ]


def jigsaw(dice: Dice, n: int, m: int) -> Rows:
    """Agents who agree on n equal bars, each cut into pieces, so that a split can waste nothing.

    The bars may all be cut alike, into equal pebbles and some sand. Then whatever a method loses on
    one bar, it loses on each.
    """
    length = dice.roll(m, dice.pick((60, 400, 4000)))

    def pieces(whole: int, count: int) -> list[int]:
        ends = [0, *sorted(dice.rolls(max(count - 1, 0), 0, whole)), whole]
        return [stop - start for start, stop in pairwise(ends)]

    if dice.one_in(2):
        row = [piece for block in blocks(n, m) for piece in pieces(length, len(block))]
    else:
        pebbles = dice.roll(2, max(min(m // n - 1, 4), 2))
        row = ([length] * pebbles + pieces(dice.roll(0, length), m // n - pebbles)) * n
    return [(row + [0] * m)[:m]] * n


def long_line(dice: Dice, n: int, m: int) -> Rows:
    """A few goods of value among many of none, so that the knife works far along the line."""
    valued = dice.subset(m, n * dice.roll(6, 10))
    rows = [[0] * m for _ in range(n)]
    for row in rows:
        for good, value in zip(valued, dice.rolls(len(valued), 1, 9)):
            row[good] = value
    return rows


def overlapping(dice: Dice, n: int, m: int) -> Sequence[Coverage | SetCover]:
    """Agents whose goods overlap in a few elements, so that a demand query takes a real search."""

    def valuation() -> Coverage | SetCover:
        count = dice.roll(3, 5)
        if dice.one_in(3):
            sets = [dice.subset(count, dice.roll(1, 3)) for _ in range(m)]
            return Coverage(sets, dice.rolls(count, 2, 9))
        # The goods are edges of a graph, and a bundle is worth its cheapest vertex cover.
        edges = dice.picks(m, [*combinations(range(count), 2)])
        return SetCover(edges, dice.rolls(count, 6, dice.pick((6, 9))))

    return [valuation() for _ in range(n)]


def rival_collectors(dice: Dice, n: int, m: int) -> Sequence[Complements]:
    """Agents who want the same sets of goods, each of which is worth far more whole."""
    groups = [dice.shuffled(range(m))[: dice.roll(2, 3)] for _ in range(dice.roll(1, 3))]
    return [
        Complements(dice.rolls(m, 0, 3), groups, dice.rolls(len(groups), 4, 40)) for _ in range(n)
    ]


def few_valued(dice: Dice, n: int, m: int) -> Rows:
    """Any of the additive families, whose few distinct values keep large instances cheap."""
    return dice.pick((specialists, high_and_low, pebbles_and_sand))(dice, n, m)


BY_CLASS: dict[str, dict[str, Callable[[Dice, int, int], Any]]] = {
    "additive": {
        "specialists": specialists,
        "high-and-low": high_and_low,
        "pebbles-and-sand": pebbles_and_sand,
    },
    "subadditive": {"capped-specialists": capped_specialists},
}
