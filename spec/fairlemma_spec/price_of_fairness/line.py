"""The line graph L over the goods, as the claims see it. The algorithms keep their own sums."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import accumulate
from operator import sub

from fairlemma_spec.model.instance import Bundle, Instance
from fairlemma_spec.numbers import Number


class Line:
    """The goods in an order. A *run* is a ``range`` of positions."""

    def __init__(self, instance: Instance, order: Iterable[int]) -> None:
        self.instance = instance
        self.order = tuple(order)
        self.position = {good: position for position, good in enumerate(self.order)}
        self._bundles: dict[range, Bundle] = {}
        self._runs: dict[frozenset[int], list[range]] = {}

    @cached_property
    def _prefix_sums(self) -> list[tuple[Number, ...]]:
        rows = (map(v.singles.__getitem__, self.order) for v in self.instance.valuations)
        return list(zip(*(accumulate(row, initial=0) for row in rows)))

    def goods(self, run: range) -> tuple[int, ...]:
        return self.order[run.start : run.stop]

    def worth(self, run: range) -> Iterable[Number]:
        """Every agent's value for a run."""
        if self.instance.is_additive:
            return map(sub, self._prefix_sums[run.stop], self._prefix_sums[run.start])
        return self.bundle(run).worth

    def bundle(self, run: range) -> Bundle:
        if self.instance.is_additive:
            return Bundle.of(self.goods(run), self.worth(run))
        if run not in self._bundles:
            self._bundles[run] = self.instance.bundle(self.goods(run))
        return self._bundles[run]

    def runs(self, goods: frozenset[int]) -> list[range]:
        """The connected components of a set of goods, from left to right."""
        if goods not in self._runs:
            if len(self._runs) > 8 * self.instance.n_agents:
                self._runs.clear()
            self._runs[goods] = components(sorted(map(self.position.__getitem__, goods)))
        return self._runs[goods]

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
