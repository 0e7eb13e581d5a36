"""The steps that Algorithms 2 and 4 share: a line that follows a reference allocation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from operator import sub

from fairlemma_impl.price_of_fairness.holdings import Bundle, Holdings, bundle_of, valued
from fairlemma_spec.authoring import Chooser, ensures
from fairlemma_spec.numbers import Number
from fairlemma_spec.price_of_fairness import states
from fairlemma_spec.price_of_fairness.claims import algorithm_2


@dataclass(frozen=True, eq=False)
class Layout(Holdings, states.Layout):
    """A *run* is a ``range`` of positions on the line."""

    _queried: dict[range, Bundle] = field(default_factory=dict, kw_only=True)

    @cached_property
    def _sums(self) -> list[tuple[Number, ...]]:
        rows = (map(v.singles.__getitem__, self.order) for v in self.instance.valuations)
        return list(zip(*(accumulate(row, initial=0) for row in rows)))

    def worth(self, run: range) -> Iterable[Number]:
        """Every agent's value for a run."""
        if self.instance.is_additive:
            return map(sub, self._sums[run.stop], self._sums[run.start])
        if run not in self._queried:
            self._queried[run] = bundle_of(self.instance, self.order[run.start : run.stop])
        return self._queried[run].worth

    def bundle(self, run: range) -> Bundle:
        return valued(self.order[run.start : run.stop], self.worth(run))


@ensures(algorithm_2.reference_connected)
def lay_out(reference: Holdings, choose: Chooser) -> Layout:
    """Line 2: index the goods so that those of each reference bundle are consecutive."""
    order = (
        good
        for bundle in choose.order("blocks", reference.bundles)
        for good in choose.order("line", sorted(bundle))
    )
    return Layout(reference.instance, reference.bundles, tuple(order))


def best_good(reference: Holdings, agent: int, choose: Chooser) -> int:
    """A good of an agent's reference bundle that she values most."""
    singles = reference.instance.valuations[agent].singles
    return choose.best("best-good", sorted(reference.bundles[agent]), singles.__getitem__)
