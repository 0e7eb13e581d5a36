"""The maximin share of an additive agent, with the partition that certifies it.

The searches in `shares` take whole numbers in falling order. This module turns an agent's values
into those, by dropping the zeros and dividing by a common unit, and turns the answers back. For
example, the values 1/2, 0 and 3/2 become the items 3 and 1, with the unit 1/2.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.numbers import Number, Unknown, divide, in_whole_units, show, simplest
from fairlemma_spec.oracles.bounds import FEW_GOODS, Bounded
from fairlemma_spec.oracles.limits import work_limit
from fairlemma_spec.oracles.shares import solver
from fairlemma_spec.oracles.shares.covering import Items

Parts = Sequence[Sequence[int]]


@dataclass(frozen=True)
class Share(Bounded):
    """Certified bounds on the maximin share of ``values`` in ``parts`` parts.

    ``lower`` is the smallest part of :attr:`partition`. The bounds are equal when it is exact.
    """

    values: Sequence[Number]
    parts: int
    lower: Number
    upper: Number
    _unit: Number
    _items: Items
    _split: Parts

    @classmethod
    def quick(cls, values: Sequence[Number], parts: int) -> Share:
        """The bounds that need no search."""
        if values and isinstance(values[0], Unknown):
            return cls.given(values, parts, values[0].maximin(values, parts))
        unit, multiples = in_whole_units(values)
        items = tuple(sorted(filter(None, multiples), reverse=True))
        return cls._of(values, parts, unit, items, solver.quick(items, parts))

    @classmethod
    def given(cls, values: Sequence[Number], parts: int, share: Number) -> Share:
        """A share that is known from elsewhere, as in a proof. It has no partition."""
        return cls(values, parts, share, share, 1, (), ())

    @classmethod
    def _of(
        cls, values: Sequence[Number], parts: int, unit: Number, items: Items, found: solver.Bounds
    ) -> Share:
        """A share from the solver's bounds, which are multiples of ``unit``."""
        lower, upper, split = found
        return cls(
            values, parts, simplest(lower * unit), simplest(upper * unit), unit, items, split
        )

    def within(self, epsilon: Number) -> Share:
        """Closer bounds, with ``lower ≥ (1−ε)·upper`` unless the work limit comes first."""
        # A given share may be an unknown. The test of identity spares it a comparison.
        if self.lower is self.upper or self.lower >= (1 - epsilon) * self.upper:
            return self
        found = solver.search(self._items, self.parts, epsilon, work_limit())
        return self._of(self.values, self.parts, self._unit, self._items, found)

    def searched(self) -> Share:
        return self.within(0)

    @property
    def _is_small(self) -> bool:
        return len(self._items) <= FEW_GOODS

    @property
    def partition(self) -> list[list[int]]:
        """Parts, as lists of goods, of which the least is worth ``lower``."""
        return goods_in(self._split, self.values, self._unit)

    def shortfall(self) -> str:
        """What is known when the work limit has been reached, and an ε that would do."""
        gap = divide(self.upper - self.lower, self.upper)
        enough = next(epsilon for epsilon in _SUGGESTED if Fraction(epsilon) >= gap)
        return (
            f"lies between {show(self.lower)} and {show(self.upper)}, and the work limit stops "
            f"the search there; try --epsilon {enough}"
        )


def goods_in(split: Parts, values: Sequence[Number], unit: Number) -> list[list[int]]:
    """Parts that are given as multiples of a unit, as lists of goods.

    The goods that are worth 0 were left out of the search, and all join one part.
    """
    goods = defaultdict(list)
    for good, value in reversed(list(enumerate(values))):
        goods[value].append(good)
    parts = [[goods[item * unit].pop() for item in part] for part in split]
    parts[-1] += goods[0]
    return sorted(map(sorted, parts), key=lambda part: (not part, part))


@per_instance
def shares(instance: Instance) -> list[Share]:
    """Every agent's share, to begin with as quick bounds."""
    rows = [valuation.singles for valuation in instance.valuations]
    if instance.n_goods and isinstance(rows[0][0], Unknown):
        return [Share.quick(row, instance.n_agents) for row in rows]
    known = {row: Share.quick(row, instance.n_agents) for row in set(rows)}
    return [known[row] for row in rows]


def estimate_ranges(instance: Instance, epsilon: Number) -> list[tuple[Number, Number]]:
    """For each agent, an interval that is certain to lie within [(1−ε)·MMS_i, MMS_i]."""
    ranges = []
    for name, quick in zip(instance.agents, shares(instance)):
        share = quick.within(epsilon)
        if share.lower < (1 - epsilon) * share.upper:
            raise WorkLimitError(f"{name}'s maximin share {share.shortfall()}")
        ranges.append((simplest((1 - epsilon) * share.upper), share.lower))
    return ranges


_SUGGESTED = ("0.001", "0.01", "0.05", "0.1", "0.25", "0.5", "0.99")
"""The values of ε from which `Share.shortfall` suggests the least that would do."""
