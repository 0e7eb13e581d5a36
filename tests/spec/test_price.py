import random
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import brute
from fairlemma import Instance, WorkLimitError, price, strategies
from fairlemma_spec.contracts.claim import CLASSES
from fairlemma_spec.oracles.limits import DEFAULT_WORK, Work, limited_to
from fairlemma_spec.oracles.price import additive
from fairlemma_spec.oracles.price.additive import Vertex


def unequal(seed, n, m, top):
    """Agents on different scales, so that fairness costs something. Some goods are worth 0."""
    rng = random.Random(seed)
    return [[rng.randint(0, top * (agent + 1)) for _ in range(m)] for agent in range(n)]


def judge(instance, fairness):
    if fairness in ("ef1", "prop1"):
        return lambda bundles: getattr(brute, fairness)(instance, bundles)
    alpha = Fraction(fairness.partition(":")[2])
    needs = [alpha * brute.mms(v.singles, instance.n_agents) for v in instance.valuations]
    return lambda bundles: all(
        own >= need for own, need in zip(brute.values(instance, bundles), needs)
    )


@pytest.mark.parametrize("method", ["branching", "nonsense for an LP", "packing"])
@pytest.mark.parametrize("fairness", ["ef1", "prop1", "mms:1/2", "mms:1"])
@pytest.mark.one_in(3)
def test_the_price_agrees_with_brute_force(fairness, method, monkeypatch):
    rng, solve = random.Random(0), Vertex.solve

    def nonsense(*given):
        wrong = [-1, 0, 0.3, 7, float("nan"), float("inf")]
        return {number: rng.choice(wrong) * value for number, value in solve(*given).items()}

    if method == "packing":
        monkeypatch.setattr(additive, "_VISITS_BEFORE_PACKING", 0)
    if method == "nonsense for an LP":
        monkeypatch.setattr(Vertex, "solve", nonsense)
    costly = 0
    for seed in range(24):
        n, m = [(2, 7), (3, 5), (3, 6), (4, 4)][seed % 4]
        rows = unequal(seed, n, m, [2, 100, 10**30][seed % 3])
        rows[-1] = [Fraction(7 * value, 3) for value in rows[-1]]
        instance = Instance.additive(rows)
        found, fair = price(instance, fairness), judge(instance, fairness)
        assert fair(found.bundles)
        assert (found.opt, found.fair_welfare) == (brute.opt(instance), brute.opt(instance, fair))
        costly += found.price > 1
    assert costly >= 8


def by_highs(rows):
    """The best EF1 welfare in floats, with a variable for each good that an agent sets aside."""
    values = np.array(rows)
    n, m = values.shape
    pairs, constraints = list(permutations(range(n), 2)), []

    def require(low, high, *terms):
        row = np.zeros((n + len(pairs), m))
        for place, weight in terms:
            row[place] = weight
        constraints.append(LinearConstraint(row.ravel(), low, high))

    for aside, (i, j) in enumerate(pairs, n):
        require(0, np.inf, (i, values[i]), (j, -values[i]), (aside, values[i]))
        require(0, 1, (aside, 1))
        for good in range(m):
            require(0, 1, ((j, good), 1), ((aside, good), -1))
    for good in range(m):
        require(1, 1, *(((agent, good), 1) for agent in range(n)))
    costs = np.append(-values, np.zeros(len(pairs) * m))
    options = {"mip_rel_gap": 0}
    return round(
        -milp(
            costs, constraints=constraints, integrality=1, bounds=Bounds(0, 1), options=options
        ).fun
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_five_agents_and_twenty_goods_take_a_small_share_of_the_work_limit(seed):
    rows = unequal(seed, 5, 20, 100)
    with limited_to(DEFAULT_WORK // 10):
        assert price(Instance.additive(rows)).fair_welfare == by_highs(rows)


@pytest.mark.parametrize("fairness", ["prop1", "mms:1/2", "mms:1"])
def test_branching_and_packing_agree_beyond_brute_force(fairness, monkeypatch):
    def welfares(visits):
        monkeypatch.setattr(additive, "_VISITS_BEFORE_PACKING", visits)
        instances = (Instance.additive(unequal(seed, 4, 12, 50)) for seed in range(12))
        return [price(instance, fairness).fair_welfare for instance in instances]

    assert welfares(0) == welfares(None)


def test_packing_says_when_no_allocation_meets_the_needs():
    rows, work = [[2, 2, 2], [2, 2, 2]], Work(10**6)
    assert additive.best_owners(rows, [3, 3], up_to_one=False, work=work) is None
    assert len(additive.best_owners(rows, [3, 3], up_to_one=True, work=work)) == 3


@pytest.mark.parametrize("fairness", ["ef1", "prop1", "mms:1"])
@pytest.mark.one_in(3)
def test_agents_and_goods_that_are_alike_agree_with_brute_force(fairness):
    for seed in range(40):
        rng, kinds = random.Random(seed), unequal(seed, 3, 3, 4)
        goods = rng.choices(range(3), k=6)
        instance = Instance.additive([[row[g] for g in goods] for row in rng.choices(kinds, k=3)])
        expected = brute.opt(instance, judge(instance, fairness))
        assert price(instance, fairness).fair_welfare == expected


def test_goods_that_are_alike_are_not_tried_in_every_order():
    """Nobody may have two goods more than another, so the keen agent gets five of the 22."""
    with limited_to(DEFAULT_WORK // 10):
        assert price(Instance.additive([[3] * 22, *[[1] * 22] * 4])).fair_welfare == 5 * 3 + 17


def test_ratings_with_one_keen_agent_are_settled_by_the_sizes_of_bundles():
    rng = random.Random(0)
    rows = [[rng.randint(2, 4) * scale for _ in range(20)] for scale in (1, 1, 1, 10, 1)]
    with limited_to(DEFAULT_WORK // 20):
        assert price(Instance.additive(rows)).fair_welfare == by_highs(rows)


def test_past_a_limit_the_price_is_not_guessed():
    with limited_to(500), pytest.raises(WorkLimitError, match=r"work limit.*at least \d+"):
        price(Instance.additive(unequal(0, 5, 20, 100)))
    with pytest.raises(WorkLimitError, match="agents times goods is over 1,200"):
        price(Instance.additive(unequal(0, 13, 100, 100)))


@settings(max_examples=40)
@given(st.sampled_from(CLASSES), st.data())
def test_the_price_of_ef1_agrees_with_brute_force_in_every_class(name, data):
    instance = data.draw(strategies.instances(valuations=name, agents=(1, 3), goods=(0, 6)))
    assert price(instance).fair_welfare == brute.opt(
        instance, lambda bundles: brute.ef1(instance, bundles)
    )


def test_two_agents_come_close_to_eight_sevenths():
    """The instance is from arXiv 2401.01516."""
    third, half, delta = Fraction(1, 3), Fraction(1, 2), Fraction(1, 10**6)
    found = price(
        Instance.additive([[third - 2 * delta, third + delta, third + delta], [0, half, half]])
    )
    assert 0 < Fraction(8, 7) - found.price < 2 * delta
