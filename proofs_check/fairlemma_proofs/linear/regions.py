"""The values that take a path so far, with one point among them.

A region is a product of blocks that share no variable. Most facts are about one agent, so the same
block turns up on many paths, and each is solved once. The variable with no name stands for 1.

The region of a path is the set of values that meet its facts. Each block has a *witness*, a point
that meets its facts and the definition of every share or greatest value in it. No region changes
once it is given out: a further fact gives a new one, so a walk can come back to the old.

For example, with the facts a0 > a1 and b1 ≥ b0 a region has two blocks. The fact a1 > 0 touches
only the first. The fact a0 > b0 joins them into one.

A new fact is met in the cheapest way that works: by a block that was solved before, by a known
contradiction, by the block's own witness, by an earlier witness, and last by the simplex method.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from fairlemma_proofs.linear.defined import BegunPartition, Defined
from fairlemma_proofs.linear.simplex import Corner, Fact, Vector, is_within, names_in, solved
from fairlemma_spec.numbers import Number, divide, in_whole_units

_MOST_KEPT = 60
"""About so many witnesses, and as many contradictions, are remembered for a fact."""


@dataclass(slots=True, eq=False)
class RegionBlock:
    """Some variables that facts tie together, with those facts and a point that meets them."""

    names: frozenset[str]
    facts: frozenset[Fact]
    defined: tuple[Defined, ...]
    corner: Corner
    """Where the simplex method starts. It need not meet the facts."""
    last: Corner
    """The same, but its tight facts may include the cases of some definitions."""
    witness: Vector
    """A point that meets the facts, and every definition."""
    other_points: dict[Any, Any] | None = None
    """Further points that were worked out for it, which the paths that share it can use again."""


Core: TypeAlias = frozenset[Any]
"""Facts that cannot all hold. A share among them stands for the partition begun for it."""

Region: TypeAlias = Mapping[str, RegionBlock]
"""The block of each variable that has come up."""


class Regions:
    """Narrows regions, and remembers what it has solved."""

    def __init__(self) -> None:
        self.tick: Callable[[], None] = lambda: None
        """Called now and then. It may raise, to end the work."""
        self._blocks: dict[frozenset[Fact], RegionBlock | None] = {}
        self._cores: dict[Fact, list[frozenset[Fact]]] = {}
        """For a fact, some sets of others that are known to contradict it."""
        self._points: dict[tuple[Fact, frozenset[str]], list[Vector]] = {}
        """For a fact and some variables, witnesses that may serve again."""

    def holds(self, region: Region, fact: Fact) -> bool:
        """Whether a fact holds at the region's point."""
        total = 0
        for name, coefficient in fact.terms:
            total += coefficient * (
                region[name].witness.get(name, 0) if name in region else not name
            )
        return total >= fact.is_strict

    def meet(self, region: Region, *facts: Fact) -> Region | None:
        """The part of a region in which these facts hold; None if it is empty."""
        for fact in facts:
            parts = self._parts(region, [name for name, _ in fact.terms])
            known = frozenset([fact]).union(*[part.facts for part in parts])
            if known not in self._blocks:
                if any(core <= known for core in self._cores.get(fact, ())):
                    return None
                self._blocks[known] = self._narrowed(_joined(parts, known), fact)
            if (block := self._blocks[known]) is None:
                return None
            region = {**region, **dict.fromkeys(block.names, block)}
        return region

    def define(self, region: Region, unknown: Defined) -> Region:
        """The region with a defined unknown in it. It is never empty, so nothing is solved."""
        parts = self._parts(region, sorted(unknown.names))
        known = frozenset(unknown.bounds).union(*[part.facts for part in parts])
        if (block := self._blocks.get(known)) is None:
            block = _joined(parts, known)
            worth = unknown.at(block.witness)
            # The witness gets the unknown's true value. Variables are never negative, so if the
            # form is a difference of two, one of them takes the value and the other is 0.
            lifted = {**block.witness, **{k: max(c * worth, 0) for k, c in unknown.form.items()}}
            block.witness = dict(zip(lifted, in_whole_units([*lifted.values()])[1]))
            block.defined += (unknown,)
            self._blocks[known] = block
        return {**region, **dict.fromkeys(block.names, block)}

    def _parts(self, region: Region, names: Iterable[str]) -> Collection[RegionBlock]:
        """The blocks of some variables, each once. A new variable gets a block of its own."""
        return dict.fromkeys([region.get(name) or _alone(name) for name in names])

    def _narrowed(self, block: RegionBlock, fact: Fact) -> RegionBlock | None:
        """Give a new block a witness that meets its latest fact too, or None if it is empty."""
        if fact.at(block.witness) >= fact.is_strict:
            return block
        points = self._points.setdefault((fact, block.names), [])
        for point in points:
            if is_within(point, block.facts):
                block.witness = point
                return block
        names = names_in([fact])
        nearest = sorted(block.defined, key=lambda unknown: names.isdisjoint(unknown.names))
        # The cases that gave the last point mostly give the next one too.
        found = self._searched(block.last, block.facts.union(block.last.edges), [fact], nearest, {})
        # A contradiction that uses one of those cases shows nothing, so begin again without them.
        if not (isinstance(found, Corner) or found <= block.facts):
            found = solved(block.corner, block.facts, [fact])
            if isinstance(found, Corner):
                block.corner = found
                found = self._searched(found, block.facts, [], nearest, {})
        if isinstance(found, Corner):
            block.last, block.witness = found, found.point
            block.corner = found if block.facts.issuperset(found.edges) else block.corner
            points[:] = [found.point, *points[:_MOST_KEPT]]
            return block
        # A defined unknown's name says what it is, and its bounds bring it into a block.
        cores = self._cores.setdefault(fact, [])
        cores[:] = [
            found.union(*(unknown.bounds for unknown in block.defined)),
            *cores[:_MOST_KEPT],
        ]
        return None

    def _searched(
        self,
        start: Corner,
        facts: frozenset[Fact],
        new: Sequence[Fact],
        defined: Sequence[Defined],
        splits: Mapping[Defined, BegunPartition],
    ) -> Corner | Core:
        """A corner that meets the facts and the definitions, or else a core that rules all out.

        It solves the linear facts. If the point breaks a definition, it tries each of that
        definition's cases in turn, depth first. ``splits`` has the partition that has been begun
        for each share on the way here.
        """
        self.tick()
        corner = solved(start, facts, new)
        if not isinstance(corner, Corner):
            return corner
        for unknown in sorted(defined, key=lambda unknown: unknown not in splits):
            if (cases := unknown.cases(corner.point, splits.get(unknown))) is None:
                continue
            core: set[Any] = set()
            for more, split in cases:
                further = {**splits, unknown: split} if split else splits
                found = self._searched(corner, facts.union(more), more, defined, further)
                if isinstance(found, Corner):
                    return found
                case = {*more} - facts | ({unknown} if split else set())
                if found.isdisjoint(case):
                    # The case played no part in the contradiction, so no other can help.
                    return found
                core |= found - case
            # The ways to go on with a partition cover only the points at which it began well.
            return frozenset(core | ({unknown} if split and unknown in splits else set()))
        return corner


def _alone(name: str) -> RegionBlock:
    """The block of a variable of which only the sign is known."""
    sign, value = Fact.sign_of(name), int(not name)
    corner = Corner({name: value}, 1, {sign: {name: 1}})
    return RegionBlock(frozenset([name]), frozenset([sign]), (), corner, corner, corner.point)


def _joined(parts: Collection[RegionBlock], facts: frozenset[Fact]) -> RegionBlock:
    """A new block of these parts. Its witness is theirs, and may break a fact that is new."""
    if len(parts) == 1:
        (part,) = parts
        return RegionBlock(part.names, facts, part.defined, part.corner, part.last, part.witness)
    return RegionBlock(
        frozenset[str]().union(*(part.names for part in parts)),
        facts,
        tuple(unknown for part in parts for unknown in part.defined),
        Corner.joined([part.corner for part in parts]),
        Corner.joined([part.last for part in parts]),
        {name: x for part in parts for name, x in part.witness.items()},
    )


def point_in(region: Region, factor: int = 1) -> dict[str, Number]:
    """The region's witness as ordinary values. A variable that is left out is 0.

    A block with a constant in it is scaled so that the constant is 1. Any other block may be scaled
    freely, and is multiplied by ``factor``.
    """
    point: dict[str, Number] = {}
    for block in dict.fromkeys(region.values()):
        if "" in block.names:
            point |= {k: divide(x, block.witness[""]) for k, x in block.witness.items()}
        else:
            point |= {k: x * factor for k, x in block.witness.items()}
    return {**point, "": 1}


# Further points of a region, at which a proof runs a path again on ordinary numbers.
#
# The point that the simplex method finds is a corner, with as many zeros and ties as the path
# allows. A stand-in that doubles the wrong entry goes unnoticed there. So a path is also run at a
# generic point, whose values differ wherever they may, and at one on its far edges.
#
# Both are reached from the corner by moving along one line at a time: first the corner's own
# direction, which keeps its ties, and then each variable in turn. The facts of the region say how
# far a move may go. Every move is a whole step and stays inside, so no solver is needed.


Point = dict[str, Number]

_SWEEPS = 2
"""In a chain such as a ≥ b ≥ c, each value can move only once the one before it has."""
_GENERIC = 1000
"""No step towards a generic point is longer than this, so that its floats stay exact."""


def generic_and_edge(
    facts: Collection[Fact], corner: Mapping[str, Number], movable: Collection[str], largest: int
) -> tuple[Point, Point]:
    """Two points that meet the facts, and differ from the corner only in the ``movable`` names.

    No value is moved beyond ``largest``. The same facts always give the same points.

    >>> above = Fact.of({"a": 1, "b": -1}, is_strict=True)
    >>> generic, edge = generic_and_edge([above], {"a": 1, "b": 0}, ["a", "b"], 100)
    >>> 100 >= generic["a"] > generic["b"] > 0, edge["a"] - edge["b"] in (1, 100)
    (True, True)
    """
    names, dice = sorted(movable), random.Random(len(facts))
    point: Point = {"": 1, **dict.fromkeys(names, 0), **corner}
    naming: dict[str, list[tuple[Fact, int]]] = {name: [] for name in names}
    for fact in facts:
        for name, coefficient in fact.terms:
            if name in naming:
                naming[name].append((fact, coefficient))

    # Scale the corner up, about half as far as the facts allow, to make room between its values.
    if outward := {name: point[name] for name in names if point[name]}:
        rates = [(fact, fact.at(outward)) for fact in facts]  # type: ignore[arg-type]
        steps = _room(point, rates, 0, min(largest, _GENERIC) // max(outward.values()) - 1)[1]
        point |= {name: value * (1 + steps // 2) for name, value in outward.items()}
    for name in names * _SWEEPS:
        highest = min(largest - point[name], _GENERIC)
        point[name] += dice.randint(*_room(point, naming[name], 1 - point[name] // 1, highest))
    generic = dict(point)
    # For the point on the edges, every third value goes as low as it can, and the others as high.
    dice.shuffle(names)
    for position, name in enumerate(names):
        low, high = _room(point, naming[name], -(point[name] // 1), largest - point[name])
        point[name] += low if position % 3 == 1 else high
    return generic, point


def _room(
    point: Point, rates: Collection[tuple[Fact, Number]], low: Number, high: Number
) -> tuple[int, int]:
    """The least and the most whole steps along a line that keep the facts true. 0 is among them.

    Each fact comes with the amount by which one step changes its form.
    """
    for fact, rate in rates:
        if rate:
            slack, speed = fact.at(point), max(rate, -rate)  # type: ignore[arg-type]
            steps = -(-slack // speed) - 1 if fact.is_strict else slack // speed
            low, high = (max(low, -steps), high) if rate > 0 else (low, min(high, steps))
    return min(int(low), 0), max(int(high), 0)
