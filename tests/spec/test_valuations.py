import json
import pickle
import random
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import brute
from fairlemma import InputError, Instance, strategies
from fairlemma.valuations import (
    XOS,
    BudgetAdditive,
    BySize,
    Complements,
    Coverage,
    Oracle,
    SetCover,
    Table,
)
from fairlemma_spec.contracts.claim import CLASSES
from fairlemma_spec.valuations.base import counting

any_instance = st.sampled_from(CLASSES).flatmap(
    lambda name: strategies.instances(valuations=name, agents=(1, 2), goods=(0, 5))
)


@given(any_instance)
def test_a_valuation_knows_its_class(instance):
    for valuation in instance.valuations:
        for one in valuation, Table(valuation.table()):
            assert one.is_additive == brute.is_additive(one)
            assert one.is_subadditive == brute.is_subadditive(one)
            assert one.is_supermodular == brute.is_supermodular(one)


@pytest.mark.parametrize("name", CLASSES)
@given(data=st.data())
def test_demand_is_a_most_profitable_set(name, data):
    (valuation,) = data.draw(
        strategies.instances(valuations=name, agents=1, goods=(0, 7))
    ).valuations
    unit = Fraction(valuation.total, 12)
    prices = [unit * data.draw(st.integers(0, 6)) for _ in range(valuation.n_goods)]

    def profit(goods):
        return valuation.value(goods) - sum(prices[good] for good in goods)

    best = max(map(profit, brute.subsets(valuation.n_goods)))
    assert profit(valuation.demand(prices)) == best
    oracle = Oracle(valuation.n_goods, valuation.value, subadditive=valuation.is_subadditive)
    assert profit(oracle.demand(prices)) == best


def test_the_values_that_a_demand_query_looks_up_are_not_counted_as_queries():
    with counting() as counts:
        BudgetAdditive([3, 1, 2], 4).demand([1, 1, 1])
    assert counts == {"demand": 1, "value": 0}


def test_structured_valuations_answer_demand_queries_on_many_goods():
    rng, m = random.Random(0), 48
    row = [rng.randint(1, 100) for _ in range(m)]
    sets = [[rng.randrange(8) for _ in range(2)] for _ in range(m)]
    groups = [rng.sample(range(m), 3) for _ in range(30)]
    prices = [rng.randint(1, 60) for _ in range(m)]
    for valuation in (
        BudgetAdditive(row, 700),
        XOS([row, row[::-1]]),
        Coverage(sets, row[:8]),
        SetCover(sets, row[:8]),
        Complements([0] * m, groups, row[:30]),
        BySize([size * size for size in range(m + 1)]),
    ):
        wanted = valuation.demand(prices)
        neighbours = [wanted, *(wanted ^ {good} for good in range(m))]
        profits = [
            valuation.value(goods) - sum(prices[good] for good in goods) for goods in neighbours
        ]
        assert profits[0] == max(profits) > 0, valuation.kind


@given(any_instance)
def test_an_instance_survives_json_and_pickling(instance):
    assert Instance.from_json(json.loads(json.dumps(instance.to_json()))) == instance
    assert pickle.loads(pickle.dumps(instance)) == instance


@given(any_instance, st.data())
def test_selecting_goods_keeps_their_values(instance, data):
    valuation = instance.valuations[0]
    kept = [good for good in range(instance.n_goods) if data.draw(st.booleans())]
    for goods in brute.subsets(len(kept)):
        assert valuation.select(kept).value(goods) == valuation.value(
            [kept[good] for good in goods]
        )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Instance.additive([]), "at least one agent"),
        (lambda: Instance.additive([[1, 2], [1]]), "a1 values 1 goods, but agent a0 values 2"),
        (
            lambda: Instance.additive([[1, "x"]], agents=["Ada"]),
            r"agent Ada: values\[1\]: 'x' is not a number",
        ),
        (lambda: Instance.additive([[float("nan")]]), "not a finite number"),
        (lambda: Instance.additive([[1], [2]], agents="xx"), "must be a list"),
        (lambda: Instance.additive([[1], [2]], agents=["x", "x"]), "both called 'x'"),
        (lambda: Instance.additive([[1]]).value(0, [-1]), "whole number"),
        (
            lambda: Instance.additive([[1], [0]]).scaled(),
            "agent a1 values all the goods together at 0",
        ),
        (lambda: Table([0, 2, 1, 1]), r"not monotone: goods \[0\] are worth 2"),
        (lambda: Table([1, 2]), "empty bundle"),
        (lambda: Table([0, 1, 2]), r"2\^m values"),
        (lambda: BySize([0, 2, 1]), "not monotone"),
        (lambda: Coverage([[3]], [1]), "indices must be below 1"),
        (lambda: Oracle(2, lambda goods: -len(goods)).value([0]), "-1 is negative"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
