"""Algorithm 2's state, which keeps track of the unassigned runs as they change."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from fairlemma_impl.price_of_fairness.holdings import Holdings
from fairlemma_impl.price_of_fairness.line import Layout
from fairlemma_spec.price_of_fairness import states


@dataclass(frozen=True, eq=False, kw_only=True)
class Knife(Holdings, states.Knife):
    layout: Layout = field(kw_only=False)
    held: tuple[range, ...]
    """Each agent's bundle, as a run."""
    unassigned: tuple[range, ...]
    _calm: set[range] = field(default_factory=set)
    """Runs that nobody envies. They stay so, since a cut lowers nobody's value."""

    def is_wanted(self, run: range) -> bool:
        """Whether some agent prefers a run to her bundle."""
        if run not in self._calm and not self.is_envied(self.layout.worth(run)):
            self._calm.add(run)
        return run not in self._calm

    def give(self, agent: int, run: range) -> Knife:
        """The state in which an agent has given up her bundle for a run."""
        held = list(self.held)
        held[agent] = run
        return self.then(
            bundles=self.bundles_with({agent: self.layout.bundle(run)}),
            held=tuple(held),
            unassigned=tuple(traded(self.unassigned, run, self.held[agent])),
            knife=self.layout.order[run.stop - 1],
            _calm=self._calm.intersection(self.unassigned),
        )


def traded(gaps: Sequence[range], taken: range, freed: range) -> list[range]:
    """The unassigned runs, once a run within one of them is taken and another is freed."""
    runs, start = list(gaps), attrgetter("start")
    at = bisect_right(runs, taken.start, key=start) - 1
    rest = range(runs[at].start, taken.start), range(taken.stop, runs[at].stop)
    runs[at : at + 1] = filter(None, rest)
    if freed:
        at = bisect_right(runs, freed.start, key=start)
        if runs[at:] and runs[at].start == freed.stop:
            freed = range(freed.start, runs.pop(at).stop)
        if at and runs[at - 1].stop == freed.start:
            at -= 1
            freed = range(runs.pop(at).start, freed.stop)
        runs.insert(at, freed)
    return runs
