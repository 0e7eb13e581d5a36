"""The line graph L over the goods, as the claims see it. The algorithms keep their own sums."""

from __future__ import annotations

from array import array
from bisect import bisect_left, bisect_right, insort
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, compress, count
from operator import gt, sub
from struct import pack
from typing import TYPE_CHECKING

from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Bundle, Instance
from fairlemma_spec.numbers import Number, largest_ratio
from fairlemma_spec.price_of_fairness.plain import in_words

if TYPE_CHECKING:
    from fairlemma_spec.oracles.arrays import Array

_SHORT = 4
"""Running sums of Python numbers pay only for a longer run."""


class _Placed(Bundle):
    """A bundle with its runs on one line, for which each claim on a cut asks."""

    __slots__ = ("order", "runs")
    order: tuple[int, ...]
    runs: list[range]


@dataclass(slots=True)
class GoodsOfRun:
    """The goods of a run, for a sentence that will seldom be written out."""

    order: tuple[int, ...]
    run: range

    def __iter__(self) -> Iterator[int]:
        return map(self.order.__getitem__, self.run)


class Line:
    """The goods in an order. A *run* is a ``range`` of positions."""

    def __init__(self, instance: Instance, order: Iterable[int]) -> None:
        self.instance = instance
        self.order = tuple(order)
        self.position = {good: position for position, good in enumerate(self.order)}
        self._bundles: dict[range, Bundle] = {}
        self._noted = Allocation.empty(instance)
        self._starts: list[int] = []
        self._stops: list[int] = []
        """The ends of all the runs in the noted bundles, each list in order."""

    @cached_property
    def _prefix_sums(self) -> list[tuple[Number, ...]]:
        rows = (map(v.singles.__getitem__, self.order) for v in self.instance.valuations)
        return list(zip(*(accumulate(row, initial=0) for row in rows)))

    @cached_property
    def _prefix_table(self) -> Array | None:
        """The same sums in machine words, where there are many and every one fits exactly."""
        if (columns := in_words(self.instance)) is None:
            return None
        import numpy as np

        table = np.zeros((len(self.order) + 1, self.instance.n_agents), np.int64)
        columns[list(self.order)].cumsum(axis=0, out=table[1:])
        return table

    def goods(self, run: range) -> tuple[int, ...]:
        return self.order[run.start : run.stop]

    def worth(self, run: range) -> Sequence[Number]:
        """Every agent's value for a run."""
        if not self.instance.is_additive:
            return self._queried(run).worth
        if (table := self._prefix_table) is not None:
            return array("q", (table[run.stop] - table[run.start]).tobytes())
        return tuple(map(sub, self._prefix_sums[run.stop], self._prefix_sums[run.start]))

    def keenest(self, run: range, held: Sequence[Number]) -> tuple[int, Number]:
        """The first agent who prefers a run to what she holds, or else one who comes closest; and
        her value for the run."""
        if (table := self._prefix_table) is not None and all(held):
            import numpy as np

            sums = table[run.stop] - table[run.start]
            ratios = sums / np.frombuffer(pack(f"{len(held)}q", *held), np.int64)
            # Rounding keeps the order of two numbers, so envy cannot give a ratio below 1.
            if ratios[agent := int(ratios.argmax())] < 1:
                return agent, int(sums[agent])
        worth = self.worth(run)
        envier = next(compress(count(), map(gt, worth, held)), None)
        agent = largest_ratio(worth, held) if envier is None else envier
        return agent, worth[agent]

    def valued(self, goods: frozenset[int], last: int | None = None) -> Bundle:
        """Any set of goods, with every agent's value for it.

        It is quicker if they turn out to be the run that ends with the good ``last``.
        """
        bundle, stop = _Placed(goods), 0 if last is None else self.position.get(last, -1) + 1
        guess = range(stop - len(goods), stop)
        is_run = guess and guess.start >= 0 and len(self.position) == len(self.order)
        bundle.order = self.order
        bundle.runs = (
            [guess] if is_run and goods.issuperset(self.goods(guess)) else self.runs(goods)
        )
        if len(bundle.runs) == 1 and (len(goods) > _SHORT or self._prefix_table is not None):
            bundle.worth = self.worth(bundle.runs[0])
        else:
            bundle.worth = self.instance.bundle(goods).worth
        return bundle

    def _queried(self, run: range) -> Bundle:
        if run not in self._bundles:
            self._bundles[run] = self.instance.bundle(self.goods(run))
        return self._bundles[run]

    def runs(self, goods: frozenset[int]) -> list[range]:
        """The connected components of a set of goods, from left to right."""
        if isinstance(goods, _Placed) and goods.order is self.order:
            return goods.runs
        return components(sorted(map(self.position.__getitem__, goods)))

    def gaps(self, bundles: Collection[frozenset[int]]) -> list[range]:
        """U(P): the runs that are left once these bundles are taken out."""
        taken = sorted((run.start, run.stop) for bundle in bundles for run in self.runs(bundle))
        gaps, free = [], 0
        for start, stop in [*taken, (len(self.order), len(self.order))]:
            if free < start:
                gaps.append(range(free, start))
            if free < stop:
                free = stop
        return gaps

    def starts_gap(self, run: range, partial: Allocation) -> bool:
        """Whether a run is a prefix of one in U(P): it is free, and the good before it is not."""
        self._note(partial)
        ended = bisect_right(self._stops, run.start)
        if bisect_left(self._starts, run.stop) > ended:
            return False
        return run.start == (self._stops[ended - 1] if ended else 0)

    def _note(self, partial: Allocation) -> None:
        """Only the bundles that differ from those noted last are read. A cut changes one."""
        starts, stops = self._starts, self._stops
        if len(partial.bundles) != len(self._noted.bundles):
            self._noted = Allocation.of(self.instance, [()] * len(partial.bundles))
            starts[:], stops[:] = [], []
        for agent in partial.changed_since(self._noted):
            for run in self.runs(self._noted.bundles[agent]):
                del starts[bisect_left(starts, run.start)], stops[bisect_left(stops, run.stop)]
            for run in self.runs(partial.bundles[agent]):
                insort(starts, run.start)
                insort(stops, run.stop)
        self._noted = partial


def components(positions: list[int]) -> list[range]:
    """Sorted, distinct positions as maximal runs."""
    if not positions:
        return []
    if positions[-1] - positions[0] < len(positions):
        return [range(positions[0], positions[-1] + 1)]
    present = set(positions)
    starts = [position for position in positions if position - 1 not in present]
    stops = [position + 1 for position in positions if position + 1 not in present]
    return list(map(range, starts, stops))
