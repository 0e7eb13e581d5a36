"""Algorithm 2: an EF1 allocation with welfare at least OPT/(12√n) − 1/6."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from fairlemma_impl.price_of_fairness.extension import extend
from fairlemma_impl.price_of_fairness.holdings import Holdings, Layout, best_good, lay_out
from fairlemma_spec.authoring import Chooser, ensures
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.oracles.welfare import half_optimum
from fairlemma_spec.price_of_fairness import states
from fairlemma_spec.price_of_fairness.claims import algorithm_2, false, theorems

# Algorithm 2's state, which keeps track of the unassigned runs as they change.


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


# The algorithm's steps.


@ensures(algorithm_2.ef1, algorithm_2.complete, algorithm_2.welfare, theorems.prop1)
def ef1_high(instance: Instance, choose: Chooser) -> Holdings:
    """Algorithm 2: cut envied runs from a line that follows a good allocation, then extend."""
    layout = lay_out(reference(instance, choose), choose)
    partial = cut_while_envied(first_goods(layout, choose), choose)
    return extend(partial, choose)


@ensures(algorithm_2.reference_complete, algorithm_2.reference_half_opt)
def reference(instance: Instance, choose: Chooser) -> Holdings:
    """Line 1: any allocation W with at least half the optimal welfare."""
    found = half_optimum(instance)
    first = Holdings.of(instance, found.allocation.bundles)
    return choose.division(
        "reference", first, first.agents, lambda moved, _: 2 * moved.welfare >= found.upper
    )


@ensures(algorithm_2.start, algorithm_2.connected, algorithm_2.partial_ef1)
def first_goods(layout: Layout, choose: Chooser) -> Knife:
    """Lines 3-5: give each agent her best good from W_i."""
    places = {good: place for place, good in enumerate(layout.order)}
    gaps, held = [range(len(places))] if places else [], [range(0)] * len(layout.agents)
    for agent in layout.agents:
        if layout.bundles[agent]:
            place = places[best_good(layout, agent, choose)]
            held[agent] = range(place, place + 1)
            gaps = traded(gaps, held[agent], range(0))
    bundles = tuple(map(layout.bundle, held))
    return Knife(layout.instance, bundles, layout, held=tuple(held), unassigned=tuple(gaps))


@ensures(algorithm_2.no_envied_gap, algorithm_2.components, algorithm_2.intersections)
@ensures(algorithm_2.heavy, algorithm_2.piece, algorithm_2.partial)
@ensures(false.lemma_4_equality, false.lemma_4_piece)
def cut_while_envied(state: Knife, choose: Chooser) -> Knife:
    """Lines 6-12: cut until nobody envies an unassigned run."""
    while run := choose.find("run", state.unassigned, state.is_wanted):
        state = cut(state, run, choose)
    return state


@ensures(
    algorithm_2.progress,
    algorithm_2.connected,
    algorithm_2.partial_ef1,
    algorithm_2.knife,
    algorithm_2.iterations,
    algorithm_2.cut,
)
def cut(before: Knife, run: range, choose: Chooser) -> Knife:
    """Lines 7-11: give the shortest envied prefix of a run to an agent who envies it."""
    # Valuations are monotone, so the envied prefixes are those from some length on.
    length = bisect_left(range(len(run)), True, key=lambda size: before.is_wanted(run[:size]))
    prefix = run[:length]
    return before.give(choose.above("envier", before.layout.worth(prefix), before.values), prefix)
