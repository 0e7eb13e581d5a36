"""Valuations that are not additive, each inside its class by construction."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate

from fairlemma.problem.dice import Dice
from fairlemma.problem.edits import TABLE_GOODS
from fairlemma.strategies.palettes import Palette
from fairlemma_spec.numbers import Number
from fairlemma_spec.valuations import (
    XOS,
    Additive,
    BinaryRank,
    BudgetAdditive,
    BySize,
    Complements,
    Coverage,
    SetCover,
    Table,
    Transversal,
    UnitDemand,
    Valuation,
)
from fairlemma_spec.valuations.base import members

Maker = Callable[[Dice, Palette, int], Valuation]


def unit_demand(dice: Dice, values: Palette, m: int) -> Valuation:
    return UnitDemand(values(m))


def budget_additive(dice: Dice, values: Palette, m: int) -> Valuation:
    row = values(m)
    return BudgetAdditive(row, sum(row[: dice.roll(min(1, m), m)]))


def coverage(dice: Dice, values: Palette, m: int) -> Valuation:
    elements, reach = dice.roll(1, m + 2), dice.roll(1, 3)
    return Coverage([dice.subset(elements, reach) for _ in range(m)], values(elements))


def xos(dice: Dice, values: Palette, m: int) -> Valuation:
    return XOS([values(m) for _ in range(dice.roll(1, 3))])


def set_cover(dice: Dice, values: Palette, m: int) -> Valuation:
    sets = dice.roll(1, 6)
    costs = [1] * sets if dice.one_in(2) else values(sets)
    return SetCover([dice.subset(sets, 2) for _ in range(m)], costs)


def rounded_up_size(dice: Dice, values: Palette, m: int) -> Valuation:
    """The number of boxes that a bundle needs, which is subadditive and not XOS."""
    box, (unit,) = dice.roll(1, max(1, m - 1)), values(1)
    return BySize([unit * -(-size // box) for size in range(m + 1)])


def subadditive_table(dice: Dice, values: Palette, m: int) -> Valuation:
    """Each entry lies between the least that monotonicity and the most that subadditivity allow."""
    if m > TABLE_GOODS:
        return set_cover(dice, values, m)
    table: list[Number] = [0]
    for mask, value in enumerate(values((1 << m) - 1), start=1):
        splits = [
            table[part] + table[mask ^ part] for part in range(1, mask) if part & mask == part
        ]
        low = max(table[mask ^ 1 << good] for good in members(mask))
        high = min(splits, default=value)
        table.append(dice.pick((high, low, min(low + value, high))) if splits else value)
    return Table(table)


def concave_size(dice: Dice, values: Palette, m: int) -> Valuation:
    return BySize([*accumulate(sorted(values(m), reverse=True), initial=0)])


def scaled_rank(dice: Dice, values: Palette, m: int) -> Valuation:
    (unit,) = values(1)
    return dice.pick([*MATROID_RANK.values()])(dice, values, m).mapped(lambda one: one * unit)


def approvals(dice: Dice, values: Palette, m: int) -> Valuation:
    """The goods that she approves of count, perhaps only up to some number of them."""
    row = [min(value, 1) for value in dice.rolls(m, 0, dice.roll(1, 3))]
    return BudgetAdditive(row, dice.roll(1, max(m, 1))) if dice.roll(0, 2) else Additive(row)


def partition_matroid(dice: Dice, values: Palette, m: int) -> Valuation:
    """Of each kind of good, only the first few count."""
    rooms = dice.rolls(dice.roll(1, 1 + m // 2), 1, dice.roll(1, 3))
    slots = [range(end - room, end) for room, end in zip(rooms, accumulate(rooms))]
    return Transversal(dice.picks(m, [*slots, *[range(0)] * dice.roll(0, len(slots))]))


def transversal(dice: Dice, values: Palette, m: int) -> Valuation:
    slots = dice.roll(1, m + 1)
    return Transversal([dice.subset(slots, dice.roll(0, 3)) for _ in range(m)])


def binary_matroid(dice: Dice, values: Palette, m: int) -> Valuation:
    rank, ones = dice.roll(2, m + 2), dice.roll(2, 4)
    return BinaryRank([dice.subset(rank, ones * min(dice.roll(0, 5), 1)) for _ in range(m)])


def complementary_pairs(dice: Dice, values: Palette, m: int) -> Valuation:
    return _complements(dice, values, m, 2)


def complementary_groups(dice: Dice, values: Palette, m: int) -> Valuation:
    return _complements(dice, values, m, dice.roll(3, 5))


def _complements(dice: Dice, values: Palette, m: int, size: int) -> Valuation:
    groups = [dice.subset(m, size) for _ in range(dice.roll(1, min(m, 12)) if m else 0)]
    boost = dice.pick((1, 4, 50))
    return Complements(values(m), groups, [boost * (bonus + 1) for bonus in values(len(groups))])


def convex_size(dice: Dice, values: Palette, m: int) -> Valuation:
    return BySize([*accumulate(sorted(values(m)), initial=0)])


def supermodular_table(dice: Dice, values: Palette, m: int) -> Valuation:
    """Each entry is the least that supermodularity allows, given the smaller sets, or more."""
    if m > TABLE_GOODS:
        return complementary_groups(dice, values, m)
    table: list[Number] = [0]
    for mask, extra in enumerate(values((1 << m) - 1), start=1):
        bits = [1 << good for good in members(mask)]
        least = max(
            (
                table[mask ^ a] + table[mask ^ b] - table[mask ^ a ^ b]
                for a in bits
                for b in bits
                if a < b
            ),
            default=0,
        )
        table.append(least + extra * dice.roll(0, 1))
    return Table(table)


SUBADDITIVE: dict[str, Maker] = {
    "unit-demand": unit_demand,
    "budget-additive": budget_additive,
    "coverage": coverage,
    "xos": xos,
    "set-cover": set_cover,
    "rounded-up-size": rounded_up_size,
    "subadditive-table": subadditive_table,
}

MATROID_RANK: dict[str, Maker] = {
    "approvals": approvals,
    "partition-matroid": partition_matroid,
    "transversal": transversal,
    "binary-matroid": binary_matroid,
}

SUBMODULAR: dict[str, Maker] = {
    "unit-demand": unit_demand,
    "budget-additive": budget_additive,
    "coverage": coverage,
    "concave-size": concave_size,
    "scaled-rank": scaled_rank,
}

SUPERMODULAR: dict[str, Maker] = {
    "complementary-pairs": complementary_pairs,
    "convex-size": convex_size,
    "complementary-groups": complementary_groups,
    "supermodular-table": supermodular_table,
}
