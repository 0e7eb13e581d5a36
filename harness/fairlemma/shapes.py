"""The restricted domains of additive values: testing a matrix for them, and moving it into them.

Chores are treated as the goods that their costs would be.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Sequence

from fairlemma_spec.numbers import Number, divide, in_whole_units, magnitude, simplest

Rows = Sequence[Sequence[Number]]

LEVELS = ("binary", "bivalued", "ternary", "borda")
"""Each says which values there are, so a domain has one of them at most."""

SHAPES = ("identical", "ordered", *LEVELS[:3], "positive", "scaled", "borda")


def levels(name: str, items: str) -> tuple[int, ...]:
    """The values of a binary or ternary domain, with chores as costs."""
    if items == "mixed":
        return (-1, 1) if name == "binary" else (-1, 0, 1)
    return (0, 1) if name == "binary" else (0, 1, 2)


def _as_goods(rows: Rows, items: str) -> list[list[Number]]:
    return [[-value for value in row] if items == "chores" else list(row) for row in rows]


def misfit(rows: Rows, names: Collection[str], items: str) -> str | None:
    """The first of these domains that a matrix is not in."""
    plain = _as_goods(rows, items)
    values, m = {value for row in plain for value in row}, len(plain[0])

    def is_in(name: str) -> bool:
        match name:
            case "identical":
                return all(row == plain[0] for row in plain)
            case "ordered":
                return all(row == sorted(row, reverse=True) for row in plain)
            case "bivalued":
                return len(values) <= 2
            case "positive":
                return 0 not in values
            case "scaled":
                return not m or (len({*map(sum, plain)}) == 1 and sum(plain[0]) != 0)
            case "borda":
                return all(sorted(row) == scores(m, names) for row in plain)
        return values <= {*levels(name, items)}

    return next((name for name in names if not is_in(name)), None)


def scores(m: int, names: Collection[str]) -> list[Number]:
    first = int("positive" in names)
    return [*range(first, first + m)]


def shaped(rows: Rows, names: Collection[str], items: str, growth: int) -> Rows:
    """A matrix near this one that is in all the domains.

    To get a common total, a row may be multiplied by up to ``growth``; with 0, only rearranged.
    """
    plain = _as_goods(rows, items)
    if "identical" in names:
        # A change to one row of many is the one to keep.
        plain = [list(Counter(map(tuple, reversed(plain))).most_common()[-1][0]) for _ in plain]
    plain = _levelled(plain, names, items)
    if "scaled" in names and misfit(plain, ["scaled"], "goods"):
        plain = _scaled(plain, names, growth * (items != "mixed"))
    if "ordered" in names:
        plain = [sorted(row, reverse=True) for row in plain]
    return _as_goods(plain, items)


def _levelled(rows: list[list[Number]], names: Collection[str], items: str) -> list[list[Number]]:
    if "borda" in names:
        return [_arranged(scores(len(row), names), row) for row in rows]
    values = sorted({value for row in rows for value in row} - {0}) or [1]
    allowed: Sequence[Number] = [values[0], values[-1]] * ("bivalued" in names)
    for name in {"binary", "ternary"} & set(names):
        allowed = [level for level in levels(name, items) if level or "positive" not in names]
    if allowed:
        nearest = {
            v: min(allowed, key=lambda level: magnitude(level - v)) for row in rows for v in row
        }
        return [[nearest[value] for value in row] for row in rows]
    least = min(1, *map(magnitude, values)) * ("positive" in names)
    return [[value or least for value in row] for row in rows]


def _arranged(values: Sequence[Number], like: Sequence[Number]) -> list[Number]:
    """The values, in the places where a row has its lowest and its highest."""
    placed = dict(zip(sorted(range(len(like)), key=like.__getitem__), sorted(values)))
    return [placed[good] for good in range(len(like))]


def _scaled(rows: list[list[Number]], names: Collection[str], growth: int) -> list[list[Number]]:
    # A row that sums to 0 cannot be scaled, so its largest value takes the place of its least.
    top = max(magnitude(value) for row in rows for value in row) or 1
    rows = [row if sum(row) else _without_least(row, top) for row in rows]
    if not growth or {"bivalued", "borda"} & set(names):
        return [_arranged(rows[0], row) for row in rows]
    unit, whole = in_whole_units([value for row in rows for value in row])
    m = len(rows[0])
    counts = [whole[start : start + m] for start in range(0, len(whole), m)]
    common, least = math.lcm(*map(sum, counts)), min(map(sum, counts))
    if common <= least * growth and not set(LEVELS) & set(names):
        return [[simplest(v * divide(common, sum(row)) * unit) for v in row] for row in counts]
    floor = int("positive" in names)
    return [[simplest(v * unit) for v in _apportioned(row, least, floor)] for row in counts]


def _without_least(row: list[Number], top: Number) -> list[Number]:
    at = row.index(min(row))
    return [*row[:at], max(row) or top, *row[at + 1 :]]


def _apportioned(row: Sequence[int], total: int, floor: int) -> list[int]:
    """Scaled down to a total by the largest remainders, with nothing taken below a floor."""
    above, spare = sum(row) - floor * len(row), total - floor * len(row)
    parts = [divmod((value - floor) * spare, above or 1) for value in row]
    by_remainder = sorted(range(len(row)), key=lambda good: -parts[good][1])
    lucky = set(by_remainder[: spare - sum(whole for whole, _ in parts)])
    return [floor + whole + (good in lucky) for good, (whole, _) in enumerate(parts)]
