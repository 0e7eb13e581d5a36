from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import brute
from fairlemma import Instance, audit, strategies
from fairlemma_spec.contracts.claim import CLASSES
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import fairness, notion


@st.composite
def divisions(draw, classes=CLASSES):
    name = draw(st.sampled_from(classes))
    instance = draw(strategies.instances(valuations=name, agents=(1, 3), goods=(0, 5)))
    return instance, draw(strategies.allocations(instance))


@pytest.mark.parametrize(
    "name", ["ef", "ef1", "efx", "efx0", "prop", "prop1", "connected", "pareto"]
)
@given(divisions())
def test_a_notion_agrees_with_its_definition(name, division):
    verdict = notion(name).check(Allocation.of(*division))
    assert verdict.holds == getattr(brute, name)(*division)
    assert verdict.holds or verdict.witness.describe(division[0])


@given(divisions(["additive"]))
def test_half_mms_agrees_with_its_definition(division):
    assert fairness.mms(Allocation.of(*division), Fraction(1, 2)).holds == brute.half_mms(*division)


@given(divisions(), st.data())
def test_checking_only_what_changed_misses_nothing(division, data):
    instance, bundles = division
    before = Allocation.of(instance, [bundle[:1] for bundle in bundles])
    other = data.draw(strategies.allocations(instance))
    kept = [other[a] if data.draw(st.booleans()) else before.bundles[a] for a in before.agents]
    after = Allocation.of(instance, kept)
    assert fairness.ef1_since(before, after).holds == brute.ef1(instance, after.lists())


def test_the_witness_of_envy_names_who_envies_whom_and_by_how_much():
    instance = Instance.additive(
        [[5, 4, 1], [1, 1, 1]], agents=["Ada", "Ben"], goods=["x", "y", "z"]
    )
    verdict = fairness.ef1(Allocation.of(instance, [[2], [0, 1]]))
    assert (
        verdict.witness.describe(instance)
        == "Ada has 1, and values Ben's bundle at 4 even without x."
    )
    assert (verdict.witness.agents, verdict.witness.goods, verdict.tightness) == ([0, 1], [0], 4)


def test_without_envy_ef1_is_not_informative():
    assert audit(Instance.additive([[1, 0], [0, 1]]), [[0], [1]])["ef1"].status == "vacuous"


def test_efx_does_not_imply_mms():
    report = audit(Instance.additive([[3, 3, 2, 2, 2]] * 2), [[0, 2], [1, 3, 4]])
    assert (report["efx"].status, report["mms"].status) == ("holds", "violated")


def test_floats_are_their_decimals():
    """With their binary values, 0.1 + 0.2 would exceed 0.3."""
    assert (
        audit(Instance.additive([[0.3, 0.1, 0.2], [0, 1, 1]]), [[0], [1, 2]])["ef"].status
        == "holds"
    )


def test_a_witness_on_decimals_speaks_in_decimals():
    found = audit(Instance.additive([[0.05, 0.2]] * 2), [[0], [1]])["ef"].counterexample
    assert (found.explanation, found.inequality) == (
        "a0 has 0.05, and values a1's bundle at 0.2.",
        "0.05 ≥ 0.2",
    )
