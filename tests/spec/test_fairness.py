import random
from fractions import Fraction
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

import brute
from fairlemma import InputError, Instance, audit, strategies
from fairlemma.valuations import Additive, BySize
from fairlemma_spec.contracts.claim import CLASSES
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import envy, is_users_claim, maximin, notion, proportion
from fairlemma_spec.oracles.limits import limited_to


@cache
def close_calls():
    """Small values, so that most inequalities are near equality; some goods go to nobody."""
    dice, found = random.Random(1), []
    for _ in range(700):
        n, m = dice.choice([1, 2, 2, 3, 3]), dice.randint(0, 5)
        instance = Instance.additive([dice.choices([0, 1, 1, 2, 3, 5], k=m) for _ in range(n)])
        owners = dice.choices(range(n + (dice.random() < 0.3)), k=m)
        found.append((instance, [[g for g in range(m) if owners[g] == a] for a in range(n)]))
    return found


@pytest.mark.parametrize("name", brute.NEEDS)
def test_a_notion_is_as_tight_and_as_informative_as_its_definition_says(name):
    outcomes = set()
    for instance, bundles in close_calls():
        verdict = notion(name).check(Allocation.of(instance, bundles))
        needs = brute.NEEDS[name](instance, bundles)
        assert verdict.holds == all(has >= need for has, need in needs), (instance, bundles)
        outcomes.add((verdict.holds, verdict.informative))
        if not verdict.holds:
            assert (verdict.witness.facts["left"], verdict.witness.facts["right"]) in needs
            assert verdict.witness.facts["left"] < verdict.witness.facts["right"]
            continue
        assert verdict.informative == bool(needs), (instance, bundles)
        shares = [float(need / has) if has else 0 for has, need in needs]
        assert (verdict.tightness or 0) == pytest.approx(max(shares, default=0))
        assert not needs or "even" not in verdict.witness.text
    assert len(outcomes) == 3


@pytest.mark.parametrize(
    ("name", "could_fail"),
    [
        ("partition", lambda instance, _: instance.n_goods > 0),
        ("connected", lambda _, bundles: max(map(len, bundles)) > 1),
        ("pareto", lambda instance, _: instance.n_agents > 1 and any(instance.totals)),
    ],
)
def test_a_notion_without_sides_is_informative_where_it_could_fail(name, could_fail):
    for division in close_calls():
        verdict = notion(name).check(Allocation.of(*division))
        assert verdict.holds == getattr(brute, name)(*division), division
        assert not verdict.holds or verdict.informative == could_fail(*division)


def test_prop1_adds_only_a_good_that_the_agent_lacks():
    instance = Instance.additive([[3, 1, 1, 1, 1, 1, 1], [1] * 7])
    verdict = proportion.prop1(Allocation.of(instance, [[0], range(1, 7)]))
    assert (verdict.holds, verdict.witness.inequality(instance)) == (False, "4 ≥ 9/2")


@pytest.mark.parametrize(
    ("name", "bundles", "sentence"),
    [
        ("partition", [[0, 3], [1, 2, 3]], "g3 goes to both a0 and a1."),
        ("partition", [[0], [2]], "g1 goes to nobody."),
        ("connected", [[0, 1, 3], [2]], "a0 holds {g0, g1, g3}, but not g2 in between."),
        ("mms", [[0], [1, 2, 3]], "a0 has 1, and her maximin share is 5."),
        ("mms:1/2", [[0], [1, 2, 3]], "a0 has 1, and 1/2 of her maximin share of 5 is 5/2."),
        (
            "pareto",
            [[0, 2], [1, 3]],
            "Giving g0 to a1, g1 to a0 raises a0 from 4 to 5, and harms nobody.",
        ),
    ],
)
def test_a_witness_names_what_is_wrong(name, bundles, sentence):
    instance = Instance.additive([[1, 2, 3, 4], [4, 3, 2, 1]])
    assert (
        notion(name).check(Allocation.of(instance, bundles)).witness.describe(instance) == sentence
    )


def test_a_fallen_value_can_break_ef1_towards_a_bundle_that_did_not_change():
    instance = Instance.additive([[1, 1, 1]] * 2)
    before, after = (Allocation.of(instance, [own, [1, 2]]) for own in ([0], []))
    assert envy.ef1_since(before, after).holds is False


def test_efx_goes_on_past_an_envied_bundle_of_goods_that_are_worthless_alone():
    instance = Instance([BySize([0, 0, 1, 1]), Additive([1, 1, 1]), Additive([1, 1, 1])])
    assert envy.efx(Allocation.of(instance, [[], [], [0, 1, 2]])).holds is False


def test_a_small_trade_is_found_where_no_full_search_ends():
    rows = [[2 + (g + a) % 7 for g in range(40)] for a in range(4)]
    dealt = [[*range(a, 40, 4)] for a in range(4)]
    with limited_to(1000):
        assert notion("pareto").check(Allocation.of(Instance.additive(rows), dealt)).holds is False
        scaled = Instance.additive([[(a + 1) * (g + 1) for g in range(40)] for a in range(4)])
        assert notion("pareto").check(Allocation.of(scaled, dealt)).holds is None
        idle = Allocation.of(scaled, [dealt[0][1:], *dealt[1:]])
        assert notion("pareto").check(idle).witness.facts["moves"] == "g0 to a3"
        unwanted = Instance.additive([[(a + 1) * (g + a) for g in range(40)] for a in range(4)])
        gift = notion("pareto").check(Allocation.of(unwanted, dealt))
        assert gift.witness.facts["moves"] == "g0 to a3"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mms:0", "above 0 and at most 1"),
        ("mms:-1/2", "above 0 and at most 1"),
        ("welfare:1.5", "above 0 and at most 1"),
        ("pareto:1/2", "pareto takes no α"),
        ("mms-out-of", "needs a number of parts"),
        ("mms-out-of:3:1/2:1", "takes no second α"),
        ("mms:half", "in the claim"),
        ("mms:0,5", "put a space between claims"),
        ("eff1", "did you mean ef1"),
        ("kindness", "the claims are partition, ef"),
    ],
)
def test_a_bad_name_is_refused_with_its_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        audit(Instance.additive([[1]]), [[0]], name)


def test_a_name_tells_its_statement_and_whose_it_is():
    assert notion("MMS").statement == "v_i(A_i) ≥ MMS_i."
    assert notion("welfare:0.5").statement == "SW ≥ 1/2·OPT."
    assert [*map(is_users_claim, ["mine.py:fair", "mms:1/2", "ef1"])] == [True, False, False]
    assert [*map(is_users_claim, ["nash:allocate", "nash:0.5"])] == [True, False]


@st.composite
def divisions(draw, classes=CLASSES):
    name = draw(st.sampled_from(classes))
    instance = draw(strategies.instances(valuations=name, agents=(1, 3), goods=(0, 5)))
    return instance, draw(strategies.allocations(instance))


@pytest.mark.parametrize(
    "name", ["ef", "ef1", "efx", "efx0", "prop", "prop1", "connected", "pareto"]
)
@given(divisions())
@pytest.mark.one_in(2)
def test_a_notion_agrees_with_its_definition(name, division):
    verdict = notion(name).check(Allocation.of(*division))
    assert verdict.holds == getattr(brute, name)(*division)
    assert verdict.holds or verdict.witness.describe(division[0])


@given(divisions(["additive"]))
def test_half_mms_agrees_with_its_definition(division):
    assert maximin.mms(Allocation.of(*division), Fraction(1, 2)).holds == brute.half_mms(*division)


@given(divisions(), st.data())
def test_checking_only_what_changed_misses_nothing(division, data):
    instance, bundles = division
    before = Allocation.of(instance, [bundle[:1] for bundle in bundles])
    other = data.draw(strategies.allocations(instance))
    kept = [other[a] if data.draw(st.booleans()) else before.bundles[a] for a in before.agents]
    after = Allocation.of(instance, kept)
    assert envy.ef1_since(before, after).holds == brute.ef1(instance, after.lists())


def test_the_witness_of_envy_names_who_envies_whom_and_by_how_much():
    instance = Instance.additive(
        [[5, 4, 1], [1, 1, 1]], agents=["Ada", "Ben"], goods=["x", "y", "z"]
    )
    verdict = envy.ef1(Allocation.of(instance, [[2], [0, 1]]))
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
