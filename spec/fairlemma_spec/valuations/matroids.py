"""Rank functions of matroids. With the unit 1, each good adds 0 or 1 to any bundle."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from fairlemma_spec.inputs import index_sets
from fairlemma_spec.numbers import Number, non_negative
from fairlemma_spec.valuations.base import Change, Valuation, fix
from fairlemma_spec.valuations.queries import query

_MOST_ELEMENTS = 100_000


@dataclass(frozen=True)
class _Rank(Valuation):
    sets: Sequence[Collection[int]]
    unit: Number = 1

    def __post_init__(self) -> None:
        fix(self, sets=index_sets(self.sets, _MOST_ELEMENTS, "sets"), unit=non_negative(self.unit))

    @abstractmethod
    def _basis(self, goods: Iterable[int]) -> list[int]:
        """The goods that add something to those before them."""

    @property
    def n_goods(self) -> int:
        return len(self.sets)

    @query
    def value(self, goods: Collection[int]) -> Number:
        return self.unit * len(self._basis(goods))

    def select(self, goods: Sequence[int]) -> Self:
        return replace(self, sets=[self.sets[good] for good in goods])

    def mapped(self, change: Change) -> Self:
        return replace(self, unit=change(self.unit))

    def _built_submodular(self) -> bool:
        return True

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        cheap = (good for good in range(self.n_goods) if prices[good] < self.unit)
        return [self._basis(sorted(cheap, key=prices.__getitem__))]


@dataclass(frozen=True)
class Transversal(_Rank):
    """Good g can fill any one of the slots ``sets[g]``, and v(S) is the most that S can fill.

    >>> Transversal([[0], [0], [0, 1]]).value([0, 1]), Transversal([[0], [0], [0, 1]]).total
    (1, 2)
    """

    kind = "transversal"

    def _basis(self, goods: Iterable[int]) -> list[int]:
        filler: dict[int, int] = {}
        return [good for good in goods if self._placed(good, filler)]

    def _placed(self, good: int, filler: dict[int, int]) -> bool:
        """Fill one more slot, moving other goods on if that makes room."""
        # For each slot reached, the good that would move in, and the slot that it would leave.
        ways: dict[int, tuple[int, int | None]] = {}
        movers: list[tuple[int, int | None]] = [(good, None)]
        for mover in movers:
            for slot in (slot for slot in self.sets[mover[0]] if slot not in ways):
                ways[slot] = mover
                if slot not in filler:
                    free: int | None = slot
                    while free is not None:
                        filler[free], free = ways[free]
                    return True
                movers.append((filler[slot], slot))
        return False


@dataclass(frozen=True)
class BinaryRank(_Rank):
    """Good g is the vector modulo 2 with ones at ``sets[g]``, and v(S) is the rank of S.

    If each set is the two ends of an edge, that is the size of a spanning forest.

    >>> BinaryRank([[0, 1], [1, 2], [2, 0]]).total
    2
    """

    kind = "binary-rank"

    def _basis(self, goods: Iterable[int]) -> list[int]:
        reduced: dict[int, int] = {}
        basis = []
        for good in goods:
            vector = sum(1 << place for place in self.sets[good])
            while vector.bit_length() in reduced:
                vector ^= reduced[vector.bit_length()]
            if vector:
                reduced[vector.bit_length()] = vector
                basis.append(good)
        return basis
