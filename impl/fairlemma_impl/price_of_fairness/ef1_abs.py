"""Algorithm 1: an EF1 allocation with welfare at least Σ_i v_i([m]) / (2n)."""

from __future__ import annotations

from dataclasses import dataclass

from fairlemma_impl.price_of_fairness.extension import extend
from fairlemma_impl.price_of_fairness.holdings import Holdings, bundle_of
from fairlemma_impl.price_of_fairness.matching import match
from fairlemma_spec.authoring import Chooser, ensures
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.price_of_fairness import states
from fairlemma_spec.price_of_fairness.claims import algorithm_1, false, theorems


@dataclass(frozen=True, eq=False)
class Matching(Holdings, states.Matching):
    pass


@ensures(algorithm_1.ef1, algorithm_1.complete, algorithm_1.share, algorithm_1.welfare)
@ensures(theorems.prop1, false.lemma_1_welfare)
def ef1_abs(instance: Instance, choose: Chooser) -> Holdings:
    """Algorithm 1: match each agent to one good, then extend."""
    return extend(best_matching(instance, choose), choose)


@ensures(algorithm_1.maximum, algorithm_1.matching)
def best_matching(instance: Instance, choose: Chooser) -> Matching:
    """Lines 1-2: give each agent her good in a maximum-weight matching."""
    # With fewer goods than agents, worthless stand-ins make up the number.
    goods, stand_ins = range(instance.n_goods), range(instance.n_goods, instance.n_agents)
    agents = choose.order("matching", range(instance.n_agents))
    weights = [[*instance.valuations[agent].singles, *(0 for _ in stand_ins)] for agent in agents]
    holder, prices = match(weights, choose.order("matching", [*goods, *stand_ins]))
    bundles = {
        agents[holder[good]]: bundle_of(instance, [good]) for good in goods if good in holder
    }
    matched = Holdings.empty(instance).bundles_with(bundles)
    return Matching(instance, matched, tuple(prices[good] for good in goods))
