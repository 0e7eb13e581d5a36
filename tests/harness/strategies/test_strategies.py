import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st

import brute
from fairlemma import InputError, strategies
from fairlemma_spec.contracts.claim import CLASSES

FAMILIES = [(name, family) for name in CLASSES for family in strategies.families(name)]


def first_valuation(strategy, condition):
    found = find(
        strategy,
        lambda instance: condition(instance.valuations[0]),
        settings=settings(max_examples=10_000, phases=["generate"]),
    )
    return found.valuations[0]


@pytest.mark.parametrize(("name", "family"), FAMILIES)
@settings(max_examples=25)
@given(data=st.data())
def test_a_family_stays_in_its_class_and_has_the_size_asked_for(name, family, data):
    n, m = data.draw(st.integers(1, 3)), data.draw(st.integers(0, 5))
    instance = data.draw(strategies.instances(valuations=name, family=family, agents=n, goods=m))
    assert (instance.n_agents, instance.n_goods) == (n, m)
    for valuation in instance.valuations:
        assert brute.is_valuation(valuation)
        assert getattr(brute, f"is_{name}".replace("-", "_"))(valuation)


@pytest.mark.parametrize(
    ("name", "family", "is_outside"),
    [
        *(
            (name, family, lambda v: not brute.is_additive(v))
            for name, family in FAMILIES
            if name != "additive"
        ),
        ("subadditive", "xos", lambda v: not brute.is_submodular(v)),
        ("subadditive", "set-cover", brute.is_surely_not_xos),
        ("subadditive", "rounded-up-size", brute.is_surely_not_xos),
        ("subadditive", "subadditive-table", brute.is_surely_not_xos),
    ],
)
def test_a_family_reaches_outside_the_next_narrower_class(name, family, is_outside):
    assert is_outside(
        first_valuation(
            strategies.instances(valuations=name, family=family, agents=1, goods=(3, 5)), is_outside
        )
    )


@pytest.mark.parametrize(
    "has",
    [
        lambda v: any(value.denominator > 1 for value in v.singles),
        lambda v: max(v.singles) > 10**30 and 0 < min(v.singles) < 10,
        lambda v: any(a != b and float(a) == float(b) for a in v.singles for b in v.singles),
        lambda v: v.total > 1000 and 4 * max(v.singles) == v.total,
    ],
    ids=["fractions", "mixed magnitudes", "beyond a double", "at 1/(2n)"],
)
def test_additive_values_reach_the_corners(has):
    assert has(first_valuation(strategies.instances(agents=2, goods=6, scaled=False), has))


@given(
    st.sampled_from([name for name in CLASSES if name != "matroid-rank"]).flatmap(
        lambda name: strategies.instances(valuations=name, scaled=True)
    )
)
def test_scaled_instances_have_one_total_above_zero(instance):
    assert len(set(instance.totals)) == 1
    assert instance.totals[0] > 0


def test_recipes_reach_256_agents_and_shrink():
    recipe = find(
        strategies.recipes(),
        lambda recipe: recipe.agents >= 256 and recipe.goods > 300,
        settings=settings(max_examples=5000),
    )
    assert (recipe.agents, recipe.goods, recipe.seed) == (256, 301, 0)
    assert recipe.build() == recipe.build()


@pytest.mark.parametrize(
    "options", [{"valuations": "convex"}, {"agents": 0}, {"goods": (3, 2)}, {"family": "xos"}]
)
def test_bad_options_are_refused_at_once(options):
    with pytest.raises(InputError):
        strategies.instances(**options)
