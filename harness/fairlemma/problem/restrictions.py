"""The restricted domains of `--domain`. Each declares here all that any command needs of it.

They are written for goods. Chores come as the goods that their costs would be.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import repeat
from operator import eq, ge, ne, sub
from typing import TYPE_CHECKING, Any, NamedTuple

from fairlemma.problem.dice import Dice
from fairlemma.problem.edits import with_common_total
from fairlemma_spec.numbers import Number, divide, in_whole_units, magnitude, simplest
from fairlemma_spec.valuations import Valuation

if TYPE_CHECKING:
    from fairlemma.problem.domain import Domain

Matrix = list[list[Number]]


class Facts(NamedTuple):
    """Linear forms in the values, each of which stands in one relation to 0."""

    relation: Callable[[Any, int], bool]
    forms: Iterable[Any]

    def hold(self) -> bool:
        return all(map(self.relation, self.forms, repeat(0)))


class Restriction:
    name: str
    stage: int
    """When it is fitted. A later stage keeps what the earlier ones have done."""
    takes_tables = False
    """Whether it has a meaning for valuations that are not additive."""
    ignores_order = False
    """Whether an instance stays in it when each agent's values are sorted."""

    def facts(self, rows: Matrix) -> Iterator[Facts]:
        """On plain numbers they are its test. The solver and the prover pass their own numbers."""
        return iter(())

    def holds(self, rows: Matrix, domain: Domain) -> bool:
        return all(facts.hold() for facts in self.facts(rows))

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        """A matrix nearby that is in it. A row may be multiplied by up to ``growth``."""
        raise NotImplementedError

    def variable(self, agent: int, good: int, value: Number) -> Hashable | None:
        """If some values must move together, the name that this one shares with them."""
        return None

    def holds_for(self, valuations: Sequence[Valuation]) -> bool:
        """Its test for valuations that are not additive."""
        return False

    def fitted_for(self, valuations: Sequence[Valuation]) -> Sequence[Valuation]:
        return valuations


class _Identical(Restriction):
    name, stage, takes_tables, ignores_order = "identical", 0, True, True

    def holds(self, rows: Matrix, domain: Domain) -> bool:
        return all(row == rows[0] for row in rows)

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        # A change to one row of many is the one to keep.
        return [list(Counter(map(tuple, reversed(rows))).most_common()[-1][0]) for _ in rows]

    def variable(self, agent: int, good: int, value: Number) -> Hashable:
        return good

    def holds_for(self, valuations: Sequence[Valuation]) -> bool:
        return len(set(valuations)) == 1

    def fitted_for(self, valuations: Sequence[Valuation]) -> Sequence[Valuation]:
        return [valuations[0] for _ in valuations]


class _Ordered(Restriction):
    name, stage = "ordered", 4

    def facts(self, rows: Matrix) -> Iterator[Facts]:
        return (Facts(ge, map(sub, row, row[1:])) for row in rows)

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        return [sorted(row, reverse=True) for row in rows]


class _Positive(Restriction):
    name, stage, ignores_order = "positive", 2, True

    def facts(self, rows: Matrix) -> Iterator[Facts]:
        return (Facts(ne, row) for row in rows)

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        least = min([1, *(magnitude(value) for row in rows for value in row if value)])
        return [[value or least for value in row] for row in rows]


class _Scaled(Restriction):
    name, stage, takes_tables, ignores_order = "scaled", 3, True, True

    def facts(self, rows: Matrix) -> Iterator[Facts]:
        if rows[0]:
            yield Facts(eq, [sum(row) - sum(rows[0]) for row in rows[1:]])
            yield Facts(ne, [sum(rows[0])])

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        if self.holds(rows, domain):
            return rows
        return _with_one_total(rows, domain, growth if domain.items.sign else 0)

    def holds_for(self, valuations: Sequence[Valuation]) -> bool:
        first = valuations[0].total
        return all(valuation.total == first for valuation in valuations) and first > 0

    def fitted_for(self, valuations: Sequence[Valuation]) -> Sequence[Valuation]:
        return with_common_total(valuations)


class Levels(Restriction):
    """It says which values there are, so a domain has one such restriction at most."""

    stage, ignores_order = 1, True
    can_move = False
    """Whether its values can change a little, as the solver would have them."""

    has_no_repeats = False
    """Whether an agent gives each value to one good at most."""

    def any_value(self, m: int, domain: Domain, unknown: Callable[[str], Any]) -> Sequence[Any]:
        """What one value may be."""
        raise NotImplementedError

    def bands(self, values: Sequence[Number], domain: Domain, dice: Dice) -> Sequence[Number]:
        """The values into which those of a drawn instance are cut, from the lowest."""
        return ()

    def drawn(self, rows: Matrix, domain: Domain, dice: Dice) -> Matrix:
        """Cutting the values into bands keeps the agents' rankings."""
        values = sorted({value for row in rows for value in row})
        if not (bands := values and self.bands(values, domain, dice)):
            return rows
        cuts = sorted(dice.picks(len(bands) - 1, values[1:] or values))
        return [[bands[bisect_right(cuts, value)] for value in row] for row in rows]

    def any_row(
        self, m: int, domain: Domain, choose: Callable[[int], int], unknown: Callable[[str], Any]
    ) -> list[Any]:
        """For a proof, in which ``choose`` takes each number below its argument in turn."""
        values = self.any_value(m, domain, unknown)
        return [values[choose(len(values))] for _ in range(m)]

    def count_rows(self, m: int, domain: Domain) -> int:
        """How many rows that gives."""
        raise NotImplementedError


class _FewValues(Levels):
    def __init__(self, name: str, of_one_sign: Sequence[int], of_either: Sequence[int]) -> None:
        self.name, self._of_one_sign, self._of_either = name, of_one_sign, of_either

    def values(self, domain: Domain) -> Sequence[int]:
        return self._of_one_sign if domain.items.sign else self._of_either

    def holds(self, rows: Matrix, domain: Domain) -> bool:
        return {value for row in rows for value in row} <= {*self.values(domain)}

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        has_zero = POSITIVE not in domain.restrictions
        return _nearest(rows, [level for level in self.values(domain) if level or has_zero])

    def bands(self, values: Sequence[Number], domain: Domain, dice: Dice) -> Sequence[Number]:
        return self.values(domain)

    def any_value(self, m: int, domain: Domain, unknown: Callable[[str], Any]) -> Sequence[Any]:
        return self.values(domain)

    def count_rows(self, m: int, domain: Domain) -> int:
        return int(len(self.values(domain)) ** m)


class _Bivalued(Levels):
    name, can_move = "bivalued", True

    def holds(self, rows: Matrix, domain: Domain) -> bool:
        return len({value for row in rows for value in row}) <= 2

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        values = {value for row in rows for value in row}
        if POSITIVE in domain.restrictions:
            values.discard(0)
        return _nearest(rows, [min(values, default=1), max(values, default=1)])

    def variable(self, agent: int, good: int, value: Number) -> Hashable:
        return value

    def bands(self, values: Sequence[Number], domain: Domain, dice: Dice) -> Sequence[Number]:
        low, high = sorted(magnitude(dice.pick(values)) or 1 for _ in range(2))
        if low == high or not dice.one_in(2):
            low, high = 1, dice.roll(2, 6)
        if dice.one_in(5):
            return 0, high
        return (low, high) if domain.items.sign else (-low, high)

    def any_value(self, m: int, domain: Domain, unknown: Callable[[str], Any]) -> Sequence[Any]:
        return unknown("one"), unknown("other")

    def count_rows(self, m: int, domain: Domain) -> int:
        return 1 << m


class _Borda(Levels):
    name, has_no_repeats = "borda", True

    def any_value(self, m: int, domain: Domain, unknown: Callable[[str], Any]) -> Sequence[Any]:
        return self.scores(m, domain)

    def scores(self, m: int, domain: Domain) -> list[Number]:
        first = int(POSITIVE in domain.restrictions)
        return [*range(first, first + m)]

    def holds(self, rows: Matrix, domain: Domain) -> bool:
        return all(sorted(row) == self.scores(len(row), domain) for row in rows)

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        return [_arranged(self.scores(len(row), domain), row) for row in rows]

    def any_row(
        self, m: int, domain: Domain, choose: Callable[[int], int], unknown: Callable[[str], Any]
    ) -> list[Any]:
        left = self.scores(m, domain)[::-1]
        if ORDERED in domain.restrictions:
            return left
        return [left.pop(choose(len(left))) for _ in range(m)]

    def count_rows(self, m: int, domain: Domain) -> int:
        return math.factorial(m)


IDENTICAL, ORDERED, POSITIVE, SCALED = _Identical(), _Ordered(), _Positive(), _Scaled()
BINARY, TERNARY = (
    _FewValues("binary", (0, 1), (-1, 1)),
    _FewValues("ternary", (0, 1, 2), (-1, 0, 1)),
)
BORDA = _Borda()
RESTRICTIONS = {
    one.name: one
    for one in (IDENTICAL, ORDERED, BINARY, _Bivalued(), TERNARY, POSITIVE, SCALED, BORDA)
}
"""A checkpoint names a domain's restrictions in this order."""


def _nearest(rows: Matrix, allowed: Sequence[Number]) -> Matrix:
    values = {value for row in rows for value in row}
    nearest = {x: min(allowed, key=lambda level: magnitude(level - x)) for x in values}
    return [[nearest[value] for value in row] for row in rows]


def _arranged(values: Sequence[Number], like: Sequence[Number]) -> list[Number]:
    """The values, in the places where a row has its lowest and its highest."""
    placed = dict(zip(sorted(range(len(like)), key=like.__getitem__), sorted(values)))
    return [placed[good] for good in range(len(like))]


def _with_one_total(rows: Matrix, domain: Domain, growth: int) -> Matrix:
    # A row that sums to 0 cannot be scaled, so its largest value takes the place of its least.
    top = max(magnitude(value) for row in rows for value in row) or 1
    rows = [row if sum(row) else _without_least(row, top) for row in rows]
    levels = domain.levels
    if not growth or (levels and not isinstance(levels, _FewValues)):
        return [_arranged(rows[0], row) for row in rows]
    unit, whole = in_whole_units([value for row in rows for value in row])
    m = len(rows[0])
    counts = [whole[start : start + m] for start in range(0, len(whole), m)]
    common, least = math.lcm(*map(sum, counts)), min(map(sum, counts))
    if common <= least * growth and not levels:
        return [[simplest(v * divide(common, sum(row)) * unit) for v in row] for row in counts]
    floor = int(POSITIVE in domain.restrictions)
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
