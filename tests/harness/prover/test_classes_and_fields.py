"""Proofs for valuations that are not additive, and with entitlements and constraints."""

import pytest

from fairlemma import prove

CODE = '''
def takes_turns(instance):
    bundles, left = [[] for _ in range(instance.n_agents)], list(range(instance.n_goods))
    for turn in range(instance.n_goods):
        agent = turn % instance.n_agents
        left.remove(good := max(left, key=lambda g: instance.value(agent, [g])))
        bundles[agent].append(good)
    return bundles


def has_half(instance, bundles):
    """The first agent has half of what all the goods are worth to her."""
    return 2 * instance.value(0, bundles[0]) >= instance.value(0, range(instance.n_goods))
'''
TURNS, HALF = "turns.py:takes_turns", "turns.py:has_half"


@pytest.fixture(autouse=True)
def code(folder):
    (folder / "turns.py").write_text(CODE)


@pytest.mark.parametrize(
    ("valuations", "status"),
    [("subadditive", "proved"), ("submodular", "proved"), ("supermodular", "violated")],
)
def test_each_class_has_its_own_facts(valuations, status):
    how = {"adapter": "instance", "valuations": valuations, "agents": 2, "goods": 2, "workers": 1}
    (result,) = (c for c in prove(TURNS, HALF, **how).claims if "has_half" in c.id)
    assert result.status == status


@pytest.mark.parametrize(
    ("field", "claim", "status"),
    [
        ("entitlements", "ef1", "proved"),
        ("entitlements", "prop", "violated"),
        ("agent-capacities", "feasible", "violated"),
    ],
)
def test_a_field_takes_small_whole_values(field, claim, status):
    how = {"adapter": "instance", "with_": field, "agents": 2, "goods": 2, "workers": 1}
    report = prove(TURNS, claim, **how)
    assert report[claim].status == status
    assert field.replace("agent-", "") in report.details["scope"]
