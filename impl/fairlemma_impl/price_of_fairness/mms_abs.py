"""Algorithm 3: a ½-MMS allocation with welfare at least Σ_i v_i([m]) / (3n)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle

from fairlemma_impl.price_of_fairness.holdings import Holdings, bundle_of
from fairlemma_spec.authoring import Chooser, ensures, requires
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.price_of_fairness import states
from fairlemma_spec.price_of_fairness.claims import algorithm_3, false, lemmas_7_to_10


@dataclass(frozen=True, eq=False)
class Serving(Holdings, states.Serving):
    @cached_property
    def unserved(self) -> list[int]:
        """A."""
        return sorted(set(self.agents).difference(self.served))


@ensures(algorithm_3.half_mms, algorithm_3.complete, algorithm_3.welfare)
def mms_abs(instance: Instance, choose: Chooser) -> Holdings:
    """Algorithm 3: hand out large goods one by one, then divide the rest."""
    served = serve_large_goods(Serving(instance, Holdings.empty(instance).bundles), choose)
    return give_leftovers(divide_rest(served, choose), choose)


@ensures(algorithm_3.singleton, algorithm_3.remaining)
def serve_large_goods(state: Serving, choose: Chooser) -> Serving:
    """Lines 2-5: serve agents while some good is large for one of them."""
    while offers := large_goods(state):
        state = serve(state, offers, choose)
    return state


def large_goods(state: Serving) -> dict[int, Number]:
    """For each agent in A who has a good with v_i(g) ≥ v_i(G)/(2|A|), her best such value."""
    offers = {}
    for agent in state.unserved:
        valuation = state.instance.valuations[agent]
        best = valuation.best_outside(state.taken)
        if best is None:
            return {}
        if 2 * len(state.unserved) * valuation.singles[best] >= state.free_worth[agent]:
            offers[agent] = valuation.singles[best]
    return offers


@ensures(algorithm_3.pick, algorithm_3.step, lemmas_7_to_10.shift)
def serve(before: Serving, offers: dict[int, Number], choose: Chooser) -> Serving:
    """Lines 3-4: among the large goods, give out one that is worth most to its agent."""
    agent = choose.best("pair", [*offers], offers.__getitem__)
    singles = before.instance.valuations[agent].singles
    good = choose.best("large-good", before.free, singles.__getitem__)
    return Serving(before.instance, before.add(agent, good).bundles, (*before.served, agent))


@requires(algorithm_3.no_large_good)
@ensures(algorithm_3.prop1, false.algorithm_3_complete)
def divide_rest(before: Serving, choose: Chooser) -> Holdings:
    """Line 6: a Prop1 allocation of the goods that are left to the agents who are left."""
    return prop1(before, before.unserved, choose)


@ensures(algorithm_3.leftovers)
def give_leftovers(before: Holdings, choose: Chooser) -> Holdings:
    """Not in the paper: once everyone is served, what is left goes to those who value it most."""
    allocation = before
    for good in before.free:
        keenest = choose.best("receiver", before.agents, before.instance.columns[good].__getitem__)
        allocation = allocation.add(keenest, good)
    return allocation


# A Prop1 allocation of the free goods to some additive agents.


def prop1(before: Holdings, agents: Sequence[int], choose: Chooser) -> Holdings:
    """Round robin, which is EF1 and so Prop1. The chooser may take any other Prop1 allocation."""

    def is_prop1(moved: Holdings, agent: int) -> bool:
        valuation = before.instance.valuations[agent]
        best = valuation.best_outside(before.taken.union(moved.bundles[agent]))
        extra = 0 if best is None else valuation.singles[best]
        return len(agents) * (moved.values[agent] + extra) >= before.free_worth[agent]

    return choose.division("prop1", round_robin(before, agents, choose), agents, is_prop1)


def round_robin(before: Holdings, agents: Sequence[int], choose: Chooser) -> Holdings:
    """The agents take turns, and each takes her best free good."""
    free = set(before.free)
    wishes = {agent: iter(before.instance.valuations[agent].ranking) for agent in agents}
    picks: dict[int, list[int]] = {agent: [] for agent in agents}
    for _, agent in zip(before.free, cycle(choose.order("turns", agents))):
        good = next(good for good in wishes[agent] if good in free)
        free.remove(good)
        picks[agent].append(good)
    return before.assign({agent: bundle_of(before.instance, picks[agent]) for agent in agents})
