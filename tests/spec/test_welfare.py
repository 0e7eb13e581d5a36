import random
from fractions import Fraction
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brute
from fairlemma import InputError, Instance, allocate, strategies
from fairlemma.valuations import Additive, Oracle, SetCover
from fairlemma_spec.contracts.claim import CLASSES
from fairlemma_spec.oracles import feige
from fairlemma_spec.oracles.welfare import best_optimum, quick_optimum

small = st.sampled_from(CLASSES).flatmap(
    lambda name: strategies.instances(valuations=name, agents=(1, 3), goods=(0, 6))
)


@given(small)
def test_opt_agrees_with_brute_force(instance):
    optimum = best_optimum(instance)
    assert (
        optimum.upper
        == sum(brute.values(instance, optimum.allocation.lists()))
        == brute.opt(instance)
    )


@settings(max_examples=15)
@given(strategies.instances(valuations="subadditive", agents=(3, 4), goods=9))
def test_bounds_on_opt_enclose_it(instance):
    quick, exact = quick_optimum(instance), best_optimum(instance)
    assert quick.lower <= exact.lower == exact.upper <= quick.upper


@settings(max_examples=40)
@given(strategies.instances(valuations="subadditive", agents=(2, 4), goods=(1, 8)))
def test_feige_gets_half_of_a_true_bound(instance):
    allocation, bound = feige.half_of_optimum(instance)
    assert sorted(good for bundle in allocation.bundles for good in bundle) == list(
        range(instance.n_goods)
    )
    assert 2 * allocation.welfare >= bound >= best_optimum(instance).upper


def test_the_rounding_gives_each_agent_half_her_share_on_average():
    """Set cover is subadditive and not XOS, where rounding each good on its own falls short."""
    pairs = list(combinations(range(4), 2))
    valuation = SetCover(
        [[k for k, pair in enumerate(pairs) if g in pair] for g in range(4)], [1] * 6
    )
    weights = {
        (agent, frozenset(goods)): 1 / 9
        for agent in range(3)
        for goods in combinations(range(4), 3)
    }
    share, rng = (
        sum(x * valuation.value(goods) for (agent, goods), x in weights.items() if agent == 0),
        random.Random(0),
    )
    draws = [feige.rounded(weights, 3, rng, {}) for _ in range(4000)]
    assert all(sum(map(len, bundles)) == len(set().union(*bundles)) for bundles in draws)
    for agent in range(3):
        assert (
            sum(valuation.value(bundles[agent]) for bundles in draws) / len(draws) >= 0.48 * share
        )


def test_a_large_subadditive_instance_is_divided_from_demand_queries():
    instance = strategies.Recipe("mixed-subadditive", 6, 40, seed=4).build()
    division = allocate(instance, "ef1-high")
    assert division.report["reference.half-opt"].status == "holds"
    assert division.queries["demand"] >= 6
    assert division.queries["value"] > 0


def test_an_oracle_that_is_not_subadditive_after_all_still_ends():
    """Each agent wants one whole line of the Fano plane: OPT is 1, and the LP gives 7/3."""
    lines = [{k, (k + 1) % 7, (k + 3) % 7} for k in range(7)]

    def oracle(line):
        return Oracle(
            20,
            lambda goods: int(line <= goods),
            lambda p: line if sum(p[g] for g in line) < 1 else (),
        )

    allocation, bound = feige.half_of_optimum(Instance(map(oracle, lines)))
    assert allocation.welfare <= 1
    assert bound >= Fraction(7, 3)
    with pytest.raises(InputError, match="said to be subadditive"):
        allocate(Instance([*map(oracle, lines), Additive([Fraction(1, 100)] * 20)]), "ef1-high")
