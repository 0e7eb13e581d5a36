"""Instances by their kinds: a few kinds of good and of agent, each with a number of copies.

Worst cases mostly have few kinds. An allocation is then a table of counts, which says how many
goods of each kind each agent gets. Three agents have 25·26/2 tables for 24 copies of one good, and
3²⁴ allocations. `Tables` lists them, and finds the best fair one. The functions below it draw such
instances, and grow one into a neighbour that has more agents or more copies.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, pairwise, product
from typing import Any, NamedTuple

import numpy as np

from fairlemma.problem.dice import Dice
from fairlemma.questions.cases import PatternRow
from fairlemma.results import Size
from fairlemma.results.worst import InstanceLine
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import declared, parts_of
from fairlemma_spec.notions.parts import Among
from fairlemma_spec.numbers import Number, in_whole_units, magnitude
from fairlemma_spec.oracles.assignments import Bundles

MOST_TABLES = 300_000
"""A pattern with more tables than this is not listed."""
_DRAWS = 300
"""`drawn` tries so often for a pattern with few enough tables, and then takes its last one."""


class Pattern(NamedTuple):
    """The kind of each agent, and of each good. Kinds are numbered as they first occur."""

    agents: tuple[int, ...]
    goods: tuple[int, ...]

    @classmethod
    def of(cls, instance: Instance) -> Pattern:
        return cls(_numbered([v.singles for v in instance.valuations]), _numbered(instance.columns))

    @classmethod
    def free(cls, size: Size) -> Pattern:
        """The one in which nothing is a copy."""
        return cls(tuple(range(size.agents)), tuple(range(size.goods)))

    @property
    def rows(self) -> tuple[PatternRow, ...]:
        return tuple(PatternRow(kind, self.goods) for kind in self.agents)

    @property
    def n_tables(self) -> int:
        """How many tables it has, before exchanges between agents who are alike are left out."""
        n = len(self.agents)
        return math.prod(math.comb(k + n - 1, n - 1) for k in Counter(self.goods).values())


def _numbered(things: Sequence[Hashable]) -> tuple[int, ...]:
    numbers: dict[Hashable, int] = {}
    return tuple(numbers.setdefault(thing, len(numbers)) for thing in things)


class Complaint(NamedTuple):
    """The part of a claim that an allocation fails."""

    claim: Claim
    only: Among


class Tables:
    """Every table of counts of one pattern, but for exchanges between agents who are alike.

    A bundle is a row of ``counts``, and a table is a row of ``tables``, which has the number of a
    bundle for each agent. A set of tables is a mask.
    """

    def __init__(self, pattern: Pattern) -> None:
        n, kinds = len(pattern.agents), range(max(pattern.goods) + 1)
        self._copies = [[g for g, own in enumerate(pattern.goods) if own == k] for k in kinds]
        self.counts = np.array([*product(*(range(len(goods) + 1) for goods in self._copies))])
        # The number of a bundle has a digit for each kind of good, which is its count of that kind.
        tables = np.zeros((1, n), dtype=np.int32)
        for goods in self._copies:
            shares = np.array([*_shares(len(goods), n)], dtype=np.int32)
            tables = (tables[:, None, :] * (len(goods) + 1) + shares[None, :, :]).reshape(-1, n)
        # Of tables that only exchange alike agents, keep the one that has their bundles in order.
        for kind in {*pattern.agents}:
            for one, other in pairwise(a for a, own in enumerate(pattern.agents) if own == kind):
                tables = tables[tables[:, one] >= tables[:, other]]
        self.tables = np.asfortranarray(tables)

    def bundles(self, table: int) -> Bundles:
        """One allocation with a table's counts. The copies of each kind are dealt out in order."""
        left = [iter(goods) for goods in self._copies]
        return tuple(
            tuple(sorted(next(copies) for copies, count in zip(left, row) for _ in range(count)))
            for row in self.counts[self.tables[table]].tolist()
        )

    def welfares(self, rows: Sequence[Sequence[Any]], dtype: Any = float) -> Any:
        """An array with the welfare of each table, given a row of values for each agent."""
        values = np.array([[row[goods[0]] for goods in self._copies] for row in rows], dtype=dtype)
        worth = self.counts.astype(dtype) @ values.T
        return sum(worth[self.tables[:, agent], agent] for agent in range(len(rows)))

    def exact_welfares(self, instance: Instance) -> Any:
        """The welfare of each table for an instance, in whole numbers, up to a common factor."""
        m, values = instance.n_goods, [x for v in instance.valuations for x in v.singles]
        whole = in_whole_units(values)[1]
        dtype = np.int64 if sum(map(abs, whole)) < 2**62 else object
        return self.welfares([whole[at : at + m] for at in range(0, len(whole), m)], dtype)

    def sharing(self, table: int, complaint: Complaint, has_chores: bool) -> Any:
        """The tables with this one's complaint: for a monotone notion, all that are no better.

        Among goods, those give the agent who complains no more of any kind, and the other no less.
        """
        if not getattr(declared(complaint.claim), "is_monotone", False):
            return np.arange(len(self.tables)) == table
        mask = np.ones(len(self.tables), dtype=bool)
        for agent, wants_more in zip(complaint.only.named, (not has_chores, has_chores)):
            own = self.counts[self.tables[table, agent]]
            is_no_better = (self.counts <= own if wants_more else self.counts >= own).all(axis=1)
            mask &= is_no_better[self.tables[:, agent]]
        return mask

    def beating(self, line: InstanceLine, epsilon: Any, welfare: Any) -> Any:
        """The tables that have more than a welfare, for the instance of a line at an unknown ε."""
        unit, whole = in_whole_units([x for rows in line for row in rows for x in row])
        sides = np.array(whole).reshape(2, len(line.base), -1)
        pairs = np.stack([self.welfares(rows, np.int64) for rows in sides], axis=1)
        distinct, places = np.unique(pairs, axis=0, return_inverse=True)
        answers = [
            (constant + slope * epsilon) * unit > welfare for constant, slope in distinct.tolist()
        ]
        return np.array(answers)[places.ravel()]

    def has_a_fair_one(self, instance: Instance, claims: Sequence[Claim], among: Any) -> bool:
        judged = self._until_a_fair_one(instance, claims, np.flatnonzero(among))
        return any(complaint is None for _, complaint in judged)

    def best_fair(
        self, instance: Instance, claims: Sequence[Claim], welfares: Any
    ) -> Iterator[tuple[int, Complaint | None]]:
        """From the most welfare down: tables with a complaint, and last the first that has none."""
        return self._until_a_fair_one(instance, claims, np.argsort(-welfares, kind="stable"))

    def _until_a_fair_one(
        self, instance: Instance, claims: Sequence[Claim], order: Any
    ) -> Iterator[tuple[int, Complaint | None]]:
        """Judge tables in this order, but leave out any that shares an earlier one's complaint."""
        while len(order):
            table = int(order[0])
            complaint = complaint_about(instance, self.bundles(table), claims, None)
            yield table, complaint
            if complaint is None:
                return
            order = order[~self.sharing(table, complaint, instance.has_chores)[order]]


@lru_cache(maxsize=16)
def tables_of(pattern: Pattern) -> Tables:
    return Tables(pattern)


def _shares(copies: int, n: int) -> Iterator[list[int]]:
    """Each way to share some copies among n agents."""
    for bars in combinations(range(copies + n - 1), n - 1):
        yield [high - low - 1 for low, high in pairwise([-1, *bars, copies + n - 1])]


def complaint_about(
    instance: Instance, bundles: Bundles, claims: Sequence[Claim], dice: Dice | None
) -> Complaint | None:
    """A part of a claim that an allocation fails; None if it is fair.

    A monotone claim is tried first, since its complaint is shared by many tables.
    """
    allocation = Allocation.of(instance, bundles)
    for claim in sorted(claims, key=lambda one: not getattr(declared(one), "is_monotone", False)):
        parts = [*parts_of(claim, instance.n_agents).items()]
        for only, part in dice.shuffled(parts) if dice else parts:
            if (holds := part.on(None, allocation).holds) is None:
                raise WorkLimitError("the work limit left a claim open on some allocation")
            if not holds:
                return Complaint(claim, only)
    return None


# Drawing instances of a few kinds, and growing them.


def drawn(dice: Dice, size: Size, most_tables: int) -> list[list[int]]:
    """Rows of a random instance with few kinds, and with about ``most_tables`` tables at most.

    They have no signs. Many values are 0, as they are in most worst cases.
    """
    n, m = size
    for _ in range(_DRAWS):
        agents = _kinds(dice, n, dice.pick((2, 2, 3, n, n)))
        goods = _kinds(dice, m, dice.pick((2, 3, 3, 4, 5, m, m)))
        exchanges = math.prod(map(math.factorial, Counter(agents).values()))
        if Pattern(agents, goods).n_tables <= min(most_tables * exchanges, MOST_TABLES):
            break
        most_tables += most_tables // 30
    zeros = dice.roll(0, 3)
    values = [
        [dice.roll(1, 999) * (dice.roll(0, 5) >= zeros) for _ in range(max(goods) + 1)]
        for _ in range(max(agents) + 1)
    ]
    return [[values[agent][good] for good in goods] for agent in agents]


def specialists(dice: Dice, size: Size) -> list[list[int]]:
    """Each kind of agent values a kind of good of her own, and at times one more.

    The most welfare is then high, as it has to be for a high price.
    """
    count = dice.roll(min(2, *size), min(4, *size))
    agents, goods = (_kinds(dice, number, count) for number in size)
    own = dice.shuffled(range(count))
    liked = [{own[kind], own[kind] if dice.roll(0, 4) else dice.pick(own)} for kind in range(count)]
    return [[int(good in liked[agent]) for good in goods] for agent in agents]


def _kinds(dice: Dice, count: int, kinds: int) -> tuple[int, ...]:
    """A kind for each of some things. Each kind occurs, and the copies go to only some of them."""
    kinds = min(kinds, count)
    favoured, is_even = dice.roll(1, kinds), not dice.one_in(3)
    more = (k % favoured if is_even else dice.roll(0, favoured - 1) for k in range(count - kinds))
    return tuple(sorted([*range(kinds), *more]))


def _merged(rows: Sequence[Sequence[Number]], tolerance: Number) -> list[list[Number]]:
    """Each row gives way to the first that is nearly the same."""

    def is_near(row: Sequence[Number], other: Sequence[Number]) -> bool:
        return all(magnitude(x - y) <= tolerance for x, y in zip(row, other))

    return [[*next(first for first in rows if is_near(first, row))] for row in rows]


def grown(instance: Instance, size: Size, dice: Dice) -> list[list[Number]]:
    """The rows, with no signs, of a neighbour with this size, which keeps most of an instance.

    Values that are nearly the same become copies. Agents and goods are then copied until the size
    is reached. At times a new good is added, or one kind of agent's value for one kind is changed.
    """
    rows = [[*map(magnitude, valuation.singles)] for valuation in instance.valuations]
    top = max(map(max, rows)) or 1
    columns = _merged([*zip(*_merged(rows, top // 1000))], top // 1000)
    rows = [*map(list, zip(*columns))]

    def add_a_good(column: Sequence[Number]) -> None:
        for row, value in zip(rows, column):
            row.append(value)

    def some_column() -> list[Number]:
        good = dice.roll(0, len(rows[0]) - 1)
        return [row[good] for row in rows]

    while len(rows) < size.agents:
        model = dice.pick(rows)
        rows.append([*model])
        if len(model) < size.goods and not dice.one_in(3):
            # She gets copies of one kind that her model likes, which the model does not value.
            good = max(range(len(model)), key=lambda at: (model[at], dice.roll(0, 99)))
            for at in [at for at in range(len(model)) if all(r[at] == r[good] for r in rows)]:
                add_a_good([0 if row is model else row[at] for row in rows])
                rows[-1][at] = 0
    if dice.one_in(4):
        add_a_good([top * dice.roll(0, 1) for _ in rows])
    copied = [some_column() for _ in range(dice.pick((1, 1, 2, 3)))]
    for at in range(max(size.goods - len(rows[0]), 0) + dice.one_in(4)):
        add_a_good(copied[at % len(copied)])
    if dice.one_in(3):
        row, column = dice.pick(rows), some_column()
        new = dice.pick((0, top, top // 2, dice.pick(row)))
        alike = [at for at in range(len(row)) if [other[at] for other in rows] == column]
        for other in [other for other in rows if other == row]:
            other[:] = [new if at in alike else value for at, value in enumerate(other)]
    kept = sorted(dice.shuffled(range(len(rows[0])))[: size.goods])
    return [[row[good] for good in kept] for row in rows[: size.agents]]
