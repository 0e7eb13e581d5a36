"""The values that take a path so far, with one point among them.

A region is a product of blocks that share no variable. Most facts are about one agent, so the same
block turns up on many paths, and each is solved once. The variable with no name stands for 1.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from fairlemma_proofs.linear.defined import BegunPartition, Defined
from fairlemma_proofs.linear.simplex import Corner, Fact, Vector, is_within, names_in, solved
from fairlemma_spec.numbers import Number, divide, in_whole_units

_MOST_KEPT = 60


@dataclass(slots=True, eq=False)
class Block:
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

Region: TypeAlias = Mapping[str, Block]
"""The block of each variable that has come up."""


class Regions:
    """Narrows regions, and remembers what it has solved."""

    def __init__(self) -> None:
        self.tick: Callable[[], None] = lambda: None
        """Called now and then. It may raise, to end the work."""
        self._blocks: dict[frozenset[Fact], Block | None] = {}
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
            known = frozenset([fact]).union(*[one.facts for one in parts])
            if known not in self._blocks:
                if any(core <= known for core in self._cores.get(fact, ())):
                    return None
                self._blocks[known] = self._narrowed(_joined(parts, known), fact)
            if (block := self._blocks[known]) is None:
                return None
            region = {**region, **dict.fromkeys(block.names, block)}
        return region

    def define(self, region: Region, unknown: Defined) -> Region:
        parts = self._parts(region, sorted(unknown.names))
        known = frozenset(unknown.bounds).union(*[one.facts for one in parts])
        if (block := self._blocks.get(known)) is None:
            block = _joined(parts, known)
            worth = unknown.at(block.witness)
            lifted = {**block.witness, **{k: max(c * worth, 0) for k, c in unknown.form.items()}}
            block.witness = dict(zip(lifted, in_whole_units([*lifted.values()])[1]))
            block.defined += (unknown,)
            self._blocks[known] = block
        return {**region, **dict.fromkeys(block.names, block)}

    def _parts(self, region: Region, names: Iterable[str]) -> Collection[Block]:
        return dict.fromkeys([region.get(name) or _alone(name) for name in names])

    def _narrowed(self, block: Block, fact: Fact) -> Block | None:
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
        """A point that meets the definitions, or what leaves none."""
        self.tick()
        corner = solved(start, facts, new)
        if not isinstance(corner, Corner):
            return corner
        for unknown in sorted(defined, key=lambda one: one not in splits):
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


def _alone(name: str) -> Block:
    sign, value = Fact.sign_of(name), int(not name)
    corner = Corner({name: value}, 1, {sign: {name: 1}})
    return Block(frozenset([name]), frozenset([sign]), (), corner, corner, corner.point)


def _joined(parts: Collection[Block], facts: frozenset[Fact]) -> Block:
    if len(parts) == 1:
        (one,) = parts
        return Block(one.names, facts, one.defined, one.corner, one.last, one.witness)
    return Block(
        frozenset[str]().union(*(one.names for one in parts)),
        facts,
        tuple(unknown for one in parts for unknown in one.defined),
        Corner.joined([one.corner for one in parts]),
        Corner.joined([one.last for one in parts]),
        {name: x for one in parts for name, x in one.witness.items()},
    )


def point_in(region: Region, factor: int = 1) -> dict[str, Number]:
    """A variable that is left out is 0. Those that no constant ties down get the factor."""
    point: dict[str, Number] = {}
    for block in dict.fromkeys(region.values()):
        if "" in block.names:
            point |= {k: divide(x, block.witness[""]) for k, x in block.witness.items()}
        else:
            point |= {k: x * factor for k, x in block.witness.items()}
    return {**point, "": 1}
