"""Lemmas that fail by a little: aiming at each inequality, and finding the constant."""

from fractions import Fraction
from pathlib import Path

import pytest

import fairlemma

PAPER = """
from fractions import Fraction
from authoring_names import *

@claim("bag.small")
def small(instance, bundles):
    'Each good is worth what it is worth, and the first bag less than 5/6 of the total.'
    row = instance.valuations[0].singles
    bag = at_most(instance.value(0, bundles[0]), Fraction(5, 6) * sum(row))
    return every([*(at_least(value, value) for value in row), bag if len(bundles[0]) > 1 else None])

@algorithm("fill", agents=2, goods=(1, 5), parameters={"alpha": [Fraction(1, 3)], "beta": [0]})
@ensures(small)
def fill(instance, choose, alpha, beta):
    row = instance.valuations[0].singles
    shares, bag = [Fraction(value, sum(row) or 1) for value in row], []
    for good, share in enumerate(shares):
        if share < alpha - beta and sum(shares[one] for one in bag) < alpha - beta:
            bag.append(good)
    return [bag, [good for good in range(len(row)) if good not in bag]]
"""
QUICK = "--seed 1 --examples 1200 --workers 1 --json --no-shrink"


@pytest.fixture(autouse=True)
def paper(folder):
    Path("bags.py").write_text(PAPER)


def test_a_part_that_is_always_tied_does_not_set_the_tightness(run):
    tightness = run(f"verify --paper bags.py {QUICK}").claims["bag.small"]["tightness"]
    assert 0.75 < tightness <= 0.8


@pytest.mark.long
def test_a_part_that_is_always_tied_does_not_hide_a_fault_in_another(run):
    Path("bags.py").write_text(PAPER.replace("Fraction(1, 3)", "Fraction(4167, 10000)"))
    result = run(f"verify --paper bags.py {QUICK} --examples 4000 --fail-fast")
    assert result.claims["bag.small"]["status"] == "violated"


@pytest.mark.long
def test_the_largest_safe_value_of_a_parameter_is_found_with_an_instance_past_it(run):
    result = run(f"worst --paper bags.py --parameter alpha=0.2..0.6 {QUICK}")
    found = result.json["threshold"]
    assert (result.code, found["holds"]) == (0, "5/12")
    assert 0 < Fraction(found["breaks"]) - Fraction(5, 12) <= Fraction(4, 10_000)
    assert found["counterexample"]["run"]["parameters"]["alpha"] == found["breaks"]
    assert run(f"replay {found['counterexample']['file']} --paper bags.py").code == 1


@pytest.mark.long
def test_a_parameter_may_have_to_be_large_enough():
    parameters = {"alpha": "1/2", "beta": (0, "1/4")}
    report = fairlemma.worst(
        paper="bags.py", parameters=parameters, seed=1, examples=1200, shrink=False
    )
    assert report.breaks < report.holds == Fraction(1, 12)
    assert "The smallest beta" in str(report)


@pytest.mark.parametrize(
    ("span", "code", "holds"), [("0.1..0.3", 0, "3/10"), ("0.5..0.6", 1, None)]
)
@pytest.mark.long
def test_a_range_may_have_no_edge_in_it(run, span, code, holds):
    result = run(f"worst --paper bags.py --parameter alpha={span} {QUICK}")
    assert (result.code, result.json["threshold"]["holds"]) == (code, holds)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("alpha=0.6..0.2", "from low to high"),
        ("alpha=a..b", "from low to high"),
        ("alpha=0.5", "a range for one parameter"),
        ("gamma=0..1", "no algorithm of the paper has a parameter gamma"),
    ],
)
def test_a_wrong_range_is_named(run, given, words):
    result = run(f"worst --paper bags.py --parameter {given}")
    assert (result.code, words in result.err) == (2, True)


@pytest.mark.parametrize(
    ("items", "claim", "ratio"), [("goods", "mms:1/3", "1/2"), ("chores", "mms:2", "3/2")]
)
@pytest.mark.long
def test_worst_gives_the_best_alpha_of_a_notion_that_a_paper_claims(run, items, claim, ratio):
    Path("turns.py").write_text(f"""
from authoring_names import *
from zoo import turns

@algorithm("turns", items="{items}")
@ensures("{claim}")
def in_turns(instance, choose):
    return turns([valuation.singles for valuation in instance.valuations])
""")
    result = run(f"worst turns.{claim} --paper turns.py --agents 2 --goods 1-4 {QUICK}")
    assert (result.code, result.json["results"][0]["ratio"]) == (0, ratio)


def test_a_limit_of_zero_is_recognised_and_not_crept_towards(run):
    line = "worst poorest_first.py:round_robin --claim efx --agents 2 --goods 1-4 --prove"
    (found,) = run(f"{line} --seed 1 --examples 500 --workers 1 --json").json["results"]
    assert (found["ratio"], found["attained"], found["proved"]) == ("0", False, True)


@pytest.mark.long
def test_garg_and_takis_rules_fail_just_above_three_quarters(run):
    text = Path("garg_taki.py").read_text(encoding="utf-8")
    Path("above.py").write_text(text.replace("[Fraction(3, 4)]", "[Fraction(751, 1000)]"), "utf-8")
    line = "prove rule.valid --agents 2 --goods 6 --domain ordered --domain identical --workers 1"
    assert run(f"{line} --paper garg_taki.py").code == 0
    assert run(f"{line} --paper above.py").code == 1
