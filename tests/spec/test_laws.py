"""Laws that the notions obey on every problem and class, whatever their code looks like."""

import random
from fractions import Fraction

import pytest

from divisions import SETTINGS, divisions
from fairlemma import Instance, audit
from fairlemma.valuations import BySize, Complements, Oracle, Table, Transversal
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import notion
from fairlemma_spec.notions.catalogue import ON_ONE_RUN
from fairlemma_spec.oracles.optima import most_served

NAMES = [f"{name}:3" if name == "mms-out-of" else name for name in ON_ONE_RUN]
ACROSS_AGENTS = "eq1", "eqx", "welfare", "egalitarian"
"""These compare one agent's values with another's, so scaling a row may change them."""


def holds(name, allocation):
    """None where the notion does not apply."""
    claim = notion(name)
    return None if claim.unmet(allocation.instance) else claim.on(None, allocation).holds


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_verdict_survives_renaming_agents_and_goods(setting):
    dice = random.Random(0)
    for problem, allocation in divisions(setting):
        instance = allocation.instance
        agents, goods = (dice.sample(range(count), count) for count in (problem.n, problem.m))
        renamed = Allocation.of(
            Instance(
                [instance.valuations[agent].select(goods) for agent in agents],
                terms=instance.terms.select(agents, goods),
            ),
            [map(goods.index, allocation.bundles[agent]) for agent in agents],
        )
        for name in set(NAMES) - {"connected"}:
            assert holds(name, renamed) is holds(name, allocation), (name, allocation, renamed)


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_verdict_survives_scaling_a_row(setting):
    dice = random.Random(1)
    for problem, allocation in divisions(setting):
        instance = allocation.instance
        factors = dice.choices([1, 2, 7, Fraction(1, 3)], k=problem.n)
        rows = [v.mapped(lambda x, k=k: k * x) for v, k in zip(instance.valuations, factors)]
        scaled = Allocation.of(Instance(rows, terms=instance.terms), allocation.bundles)
        # If some agent must go without, the product decides who, and so compares their values.
        is_scarce = most_served(instance) < problem.n
        for name in set(NAMES) - {*ACROSS_AGENTS, "nash" if is_scarce else ""}:
            assert holds(name, scaled) is holds(name, allocation), (name, allocation, factors)


def always(allocation):
    return True


def complete(allocation):
    return not allocation.unassigned and not allocation.instance.setting.is_constrained


def additive_and_complete(allocation):
    return complete(allocation) and allocation.instance.is_additive


def equal_additive_and_complete(allocation):
    return additive_and_complete(allocation) and not allocation.instance.entitlements


def plain_goods(allocation):
    return equal_additive_and_complete(allocation) and not allocation.instance.has_chores


IMPLICATIONS = [
    ("ef", "efx0", always),
    ("efx0", "efx", always),
    ("efx", "ef1", always),
    ("ef1", "ef2", always),
    ("eqx", "eq1", always),
    ("prop", "propx", always),
    ("propx", "prop1", always),
    ("prop", "propm", always),
    ("propm", "prop1", always),
    ("gmms", "pmms", always),
    ("fpo", "pareto", always),
    ("pareto", "maximal", always),
    ("nash", "pareto", always),
    ("efx", "eefx", complete),
    ("gmms", "mms", complete),
    ("welfare", "pareto", complete),
    ("welfare", "fpo", complete),
    ("ef", "prop", additive_and_complete),
    ("prop", "mms", additive_and_complete),
    ("prop", "aps", additive_and_complete),
    ("ef", "gmms", additive_and_complete),
    ("ef1", "prop1", equal_additive_and_complete),
    ("eefx", "prop1", plain_goods),
    ("aps", "mms", plain_goods),
    ("pmms", "efx", plain_goods),
    ("nash", "ef1", plain_goods),
    ("ef1", "pmms:1/2", plain_goods),
    ("efx", "mms:4/7", plain_goods),
]


@pytest.mark.parametrize(("stronger", "weaker", "applies"), IMPLICATIONS)
def test_one_notion_implies_another(stronger, weaker, applies):
    met = 0
    for _, allocation in (one for setting in SETTINGS for one in divisions(setting)):
        if applies(allocation) and holds(stronger, allocation):
            verdict = holds(weaker, allocation)
            assert verdict is not False, allocation
            met += verdict is True
    assert met > 20


def statuses(instance, bundles, *names):
    report = audit(instance, bundles, names, partial=True)
    return {report[name].status for name in names}


@pytest.mark.parametrize("factors", [(1, 1), (2, 1), (1, 2)])
def test_a_chore_that_is_left_over_may_stay_so(factors):
    rows = [[k * value for value in row] for k, row in zip(factors, [[0, -1], [-1, -3]])]
    assert statuses(Instance.additive(rows), [[], [0]], "pareto", "fpo") == {"violated"}
    assert statuses(Instance.additive(rows), [[0], []], "pareto", "fpo") == {"holds"}


@pytest.mark.parametrize(
    "valuation",
    [
        BySize([0, 0, 1, 2]),
        Table([0, 0, 0, 1, 0, 1, 1, 2]),
        Complements([0, 0, 0], [[0, 1], [1, 2], [0, 2]], [1, 1, 1]),
        Oracle(3, lambda goods: max(len(goods) - 1, 0), subadditive=False),
    ],
)
def test_a_good_that_is_worth_nothing_alone_still_counts(valuation):
    names = "ef1", "efx", "eefx", "eqx", "propx"
    assert statuses(Instance([valuation] * 2), [[0, 1, 2], []], *names) == {"violated"}


def test_a_least_good_is_the_one_that_adds_least():
    # She fills slot 0. One of the other's goods fits only that slot, and the others fit new ones.
    for goods in [[0], [1], [2], [3]], [[3], [2], [1], [0]]:
        instance = Instance([Transversal([[0], *goods])] * 2)
        assert statuses(instance, [[0], [1, 2, 3, 4]], "propm") == {"violated"}


@pytest.mark.parametrize(
    ("rows", "bundles", "status"),
    [
        ([[1, 1]] * 3, [[0, 1], [], []], "violated"),
        ([[1, 1]] * 3, [[0], [], [1]], "holds"),
        ([[1, 2], [2, 1], [0, 0]], [[0], [1], []], "violated"),
        ([[1, 2], [2, 1], [0, 0]], [[1], [0], []], "holds"),
        ([[9, 1], [1, 0], [1, 0]], [[0, 1], [], []], "violated"),
        ([[0], [0]], [[0], []], "vacuous"),
    ],
)
def test_nash_serves_as_many_as_it_can_and_then_takes_their_product(rows, bundles, status):
    assert statuses(Instance.additive(rows), bundles, "nash") == {status}
