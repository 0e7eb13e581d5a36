"""Every instance of one size and class in a domain, with unknowns for its values.

A proof runs the code once for each path, on values that branch when they are compared. This module
makes those values, and holds them to the domain by testing its conditions at the start of each run.
A branch on which one fails is a dead end. For example, an ordered agent with two goods has the
unknowns v0_0 and v0_1, and only the branch with v0_0 ≥ v0_1 goes on.

What is discrete is not left unknown, but chosen, with a path for each option. That goes for the
fields, for binary and other levels, and for the ranks of a matroid.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from fairlemma.problem import fields
from fairlemma.problem.domain import IDENTICAL, SCALED, Domain, gains_in
from fairlemma.results import Size
from fairlemma_proofs.linear.products import Unsolved
from fairlemma_proofs.linear.regions import Region, RegionBlock, generic_and_edge
from fairlemma_proofs.paths.symbols import signed, symbol, value_at
from fairlemma_proofs.paths.valuations import (
    AnyMonotone,
    AnyOfClass,
    Chores,
    Goods,
    Mixed,
    class_facts,
)
from fairlemma_proofs.paths.walk import DeadEnd, Walk
from fairlemma_spec.contracts.claim import MONOTONE
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.valuations import Additive, Table, Valuation

Point = Mapping[str, Number]

_DIVISIBLE = 2**3 * 3**2 * 5 * 7 * 11 * 2**4 * 3**2 * 5
"""A multiple of this leaves most of a run's quotients whole, so that its floats do not round."""

_FAR, _FAR_IN_FLOATS = 10**6, 10**3
"""How far out a path is run again. In floats, products of a few such values have to stay exact."""


class Unknowns:
    """One unknown for each agent and good; or if they are not additive, for each bundle.

    No agent or good stands for another, unless the domain makes them alike.

    Call `draw` at the start of each run, and give the code `instance`. When the path has ended,
    `point` finds numbers in its region, and `at` makes the ordinary instance that has them.
    """

    def __init__(
        self,
        walk: Walk,
        size: Size,
        domain: Domain,
        valuations: str = "additive",
        without_ties: bool = False,
        *,
        is_class_assumed: bool = True,
    ) -> None:
        """Unless the class is assumed, a table may have any values, and there are more paths."""
        self._without_ties, self._is_class_assumed = without_ties, is_class_assumed
        self.walk, self.size, self._domain, self._class = walk, size, domain, valuations
        self.is_additive = valuations == "additive"
        self.has_few_values = self.is_additive and bool(domain.levels)
        self._names: set[str] = set()
        walk.bounds = {}
        self._distinct = 1 if IDENTICAL in domain.restrictions else size.agents
        count = size.goods if self.is_additive else (1 << size.goods) - 1
        self._free = [
            [self._unknown(f"v{agent}_{k}") for k in range(count)]
            for agent in range(self._distinct)
        ]

    def _unknown(self, name: str, sign: int | None = None) -> Any:
        """A new unknown value, with the sign of the domain's items unless another is given."""
        terms = signed(name, self._domain.items.sign if sign is None else sign)
        self._names.update(terms)
        if self._domain.numbers == "int" and self._domain.max_value and self.is_additive:
            # A variable may be the gap between two values of opposite signs.
            self.walk.bounds |= dict.fromkeys(terms, 2 * self._domain.max_value)
        return symbol(self.walk, terms, int if self._domain.numbers == "int" else None)

    def _choose(self, count: int) -> int:
        return self.walk.choose("the instance", count)

    def draw(self, on_drawn: Callable[[], None] = lambda: None) -> None:
        """Begin a run. There is a path for each way to fill the fields, or to place few values.

        ``on_drawn`` is called once those are settled, before any value is compared.
        """
        domain = self._domain
        self.terms = fields.any_small(domain.setting.fields, self._choose, *self.size)
        rows = self._additive_rows() if self.is_additive else self._tables()
        self.rows = rows * (self.size.agents // self._distinct)
        on_drawn()
        if not all(self._conditions(rows)):
            raise DeadEnd

    def _additive_rows(self) -> list[list[Any]]:
        domain, sign = self._domain, abs(self._domain.items.sign)
        if not domain.levels:
            return self._free
        rows = (
            domain.levels.any_row(
                self.size.goods, domain, self._choose, lambda name: self._unknown(name, sign)
            )
            for _ in range(self._distinct)
        )
        return domain.items.as_goods([*rows])

    def _tables(self) -> list[list[Any]]:
        """For each distinct agent, the value of every bundle, at the index of its bit mask."""
        tables, sign = [[0, *row] for row in self._free], self._domain.items.sign
        if self._class == "matroid-rank":
            # Each good adds 0 or 1, so each bundle is worth that much more than a smaller one.
            for table in tables:
                for mask in range(1, len(table)):
                    table[mask] = table[mask & mask - 1] + sign * self._choose(2)
        if self._is_class_assumed:
            name, as_goods = self._class, self._domain.items.as_goods
            self.walk.assume(
                name,
                lambda: [fact for table in as_goods(tables) for fact in class_facts(table, name)],
            )
        return tables

    def _conditions(self, rows: list[list[Any]]) -> Iterator[bool]:
        """Test each condition of the domain in turn. On unknowns, each test is a branch."""
        domain, singles = self._domain, rows
        if self.is_additive:
            as_goods = domain.items.as_goods(rows) if domain.shapes else rows
            yield from (
                stated.hold() for rule in domain.restrictions for stated in rule.facts(as_goods)
            )
            if self._without_ties:
                yield from (one != other for row in rows for one, other in pairwise([*row, 0]))
        else:
            valuations = self._valuations(rows)
            singles = [[*valuation.singles] for valuation in valuations]
            yield SCALED not in domain.restrictions or SCALED.holds_for(valuations)
        for rule in domain.restrictions:
            for options in rule.choices(gains_in(self.rows, are_tables=not self.is_additive)):
                yield any(stated.hold() for stated in options)
        if most := domain.max_value:
            yield from (-most <= value <= most for row in singles for value in row)

    def _valuations(self, rows: Sequence[Sequence[Any]]) -> list[Valuation]:
        if not self.is_additive:
            return [
                AnyOfClass(self.walk, row, self._class, self._domain.items.sign) for row in rows
            ]
        if (levels := self._domain.levels) and not levels.can_move:
            return [*map(Additive, rows)]
        return [*map({1: Goods, -1: Chores, 0: Mixed}[self._domain.items.sign], rows)]

    def instance(self) -> Instance:
        """A new one each time, since an instance remembers what it has worked out."""
        kind = AnyMonotone if self._class == MONOTONE else Instance
        return kind(self._valuations(self.rows), terms=self.terms)

    def point(self, region: Region) -> Point:
        """Values of the domain's kind in a region. If there are none, the path is a dead end."""
        walk, numbers = self.walk, self._domain.numbers
        factor, floors = _DIVISIBLE if walk.may_round else 1, walk.floors & region.keys()
        point = None
        try:
            # Whole values are sought first, for floats too. Only ints must have them.
            if numbers != "fraction":
                point = walk.products.point_in(region, self._names | floors, factor)
            if point is None and numbers != "int":
                point = walk.products.point_in(region, floors, factor)
        except Unsolved:
            walk.escape("has a path on which z3 cannot find values of the kind asked for")
        if point is None:
            raise DeadEnd("z3")
        return point

    def other_points(self, region: Region, point: Point) -> list[Point]:
        """Beside a first point of a region: a generic one, and one on its edges.

        A value that a product or a share depends on stays where it is.
        """
        walk = self.walk
        largest = _FAR_IN_FLOATS if walk.may_round else min(self._domain.max_value or _FAR, 2**53)
        products = walk.products.factors.keys() & region.keys()
        movable = self._names.difference(*map(walk.products.factors_of, products))
        loose = movable - region.keys()
        moved: list[tuple[Point, Point]] = []
        if loose:
            moved.append(generic_and_edge((), {}, loose, largest))
        # The blocks of a region share no unknown, so each is moved on its own.
        for block in dict.fromkeys(region.values()):
            names = (movable & block.names).difference(
                *(unknown.names for unknown in block.defined)
            )
            if names and (products or "" in block.names or not walk.floors.isdisjoint(block.names)):
                corner = {name: point.get(name, 0) for name in block.names}
                moved.append(generic_and_edge(block.facts, corner, names, largest))
            elif names:
                moved.append(_remembered_points(block, frozenset(names), largest))
        points = [dict(point), dict(point)]
        for pair in moved:
            for whole, part in zip(points, pair):
                whole |= part
        # A product that decides nothing on this path is in no fact, and follows its factors.
        return [*map(walk.products.completed, points)] if moved else []

    def at(self, point: Point) -> Instance:
        """The ordinary instance at a point."""
        rows = ([value_at(point, value) for value in row] for row in self.rows)
        if not self._is_class_assumed:
            rows = (_made_monotone(row, self._domain.items.sign) for row in rows)
        return Instance(map(Additive if self.is_additive else Table, rows), terms=self.terms)


def _made_monotone(table: list[Number], sign: int) -> list[Number]:
    """Each bundle gets the value, or the cost, of the largest of its parts."""
    for mask in range(1, len(table)):
        parts = (table[mask & ~(1 << item)] for item in range(mask.bit_length()))
        table[mask] = (max if sign > 0 else min)(table[mask], *parts)
    return table


def _remembered_points(
    block: RegionBlock, names: frozenset[str], largest: int
) -> tuple[Point, Point]:
    """For a block with no constant in it, whose own witness is a point of whole numbers."""
    known = block.other_points = block.other_points or {}
    if (names, largest) not in known:
        corner = {name: block.witness.get(name, 0) for name in block.names}
        known[names, largest] = generic_and_edge(block.facts, corner, names, largest)
    return known[names, largest]  # type: ignore[no-any-return]
