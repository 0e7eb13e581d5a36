"""A user's notion with an α, and with declarations: it does what ours do, and cannot lie."""

import json
from fractions import Fraction
from functools import partial
from itertools import product
from pathlib import Path

import pytest

import fairlemma
from fairlemma import Instance
from fairlemma.program.allocators.claims import resolve
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import notion
from fairlemma_spec.notions.existence import best_alpha

MINE = """
from fairlemma import at_least, declares, every

def shares(instance, bundles):
    n = instance.n_agents
    return [(n * instance.value(i, held), instance.totals[i]) for i, held in enumerate(bundles)]

def yes_or_no(instance, bundles, alpha):
    return all(own >= alpha * total for own, total in shares(instance, bundles))

def with_sides(instance, bundles, alpha):
    return every(at_least(own, alpha * total) for own, total in shares(instance, bundles))

def on_the_left(instance, bundles, alpha):
    return every(at_least(own - alpha * total + 7, 7) for own, total in shares(instance, bundles))

def squared(instance, bundles, alpha):
    return all(own >= alpha * alpha * total for own, total in shares(instance, bundles))

def with_a_hole(instance, bundles, alpha):
    return 4 * alpha <= 1 or 5 <= 8 * alpha <= 6

def without_alpha(instance, bundles):
    return True

@declares(for_each="pair")
def ef1(instance, bundles, agent, other, alpha):
    own, theirs = instance.value(agent, bundles[agent]), bundles[other]
    rests = [instance.value(agent, [g for g in theirs if g != out]) for out in theirs]
    return own >= alpha * min(rests, default=0)

@declares(symmetric_in="agents")
def favours_the_first(instance, bundles):
    return len(bundles[0]) >= len(bundles[-1])

@declares(symmetric_in="goods")
def about_the_first_good(instance, bundles):
    return all(0 not in held or len(held) == 1 for held in bundles)

@declares(for_each="agent", monotone=True)
def exactly_one(instance, bundles, agent):
    return len(bundles[agent]) == 1

@declares(symmetric_in=("agents", "goods"))
def rarely_lopsided(instance, bundles):
    row = instance.valuations[0].singles
    return all(bundles) and not (len(row) == 2 and row[1] == row[0] + 777777)
"""


@pytest.fixture
def mine(folder):
    Path("mine.py").write_text(MINE)


@pytest.mark.parametrize("name", ["yes_or_no", "with_sides", "on_the_left"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_best_alpha_is_that_of_the_built_in_notion(mine, name, sign):
    (own,), ours, failures = resolve(f"mine.py:{name}"), notion("prop"), 0
    for row, owners in product([(3, 5, 9), (1, 0, 10**9 + 7)], product(range(2), repeat=3)):
        instance = Instance.additive([[sign * x for x in row], [sign * 2, sign * 7, sign]])
        allocation = Allocation.from_owners(instance, owners)
        if not (verdict := ours.on(None, allocation)):
            failures += 1
            expected = best_alpha(ours, allocation, verdict)
            assert best_alpha(own, allocation, own.on(None, allocation)) == expected
    assert failures > 8


def test_an_irrational_best_alpha_is_not_made_up_and_a_second_edge_is_a_mistake(mine):
    instance = Instance.additive([[1, 3], [1, 3]])
    report = fairlemma.audit(instance, [[0], [1]], "mine.py:squared")
    assert "best_alpha" not in report.failures[0].details
    with pytest.raises(fairlemma.InputError, match="has no best α"):
        fairlemma.audit(instance, [[0], [1]], "mine.py:with_a_hole")


def test_an_alpha_is_given_in_the_name_or_by_partial(mine):
    def holds(claim):
        return fairlemma.audit(Instance.additive([[1, 3], [1, 3]]), [[0], [1]], claim).ok

    def half(instance, bundles, alpha):
        return alpha <= Fraction(1, 2)

    names = (f"mine.py:yes_or_no{alpha}" for alpha in ("", ":1/2", ":0.51"))
    assert [*map(holds, names)] == [False, True, False]
    assert (holds(half), holds(partial(half, alpha="1/2"))) == (False, True)
    for wrong, words in ("without_alpha:1/2", "takes no α"), ("yes_or_no:2", "at most 1"):
        with pytest.raises(fairlemma.InputError, match=words):
            holds(f"mine.py:{wrong}")


def test_a_failure_with_an_alpha_replays(run, mine):
    claim = "mine.py:yes_or_no:1/3"
    found = run(f"exists --claim {claim} --agents 2 --goods 2 --seed 1 --json").claims["exists"]
    assert found["status"] == "violated"
    assert run(f"replay --claim {claim}", found["counterexample"]["file"]).code == 1


def test_worst_finds_and_proves_the_best_alpha_of_a_users_notion(mine):
    options = {"agents": (2, 2), "goods": (1, 3), "seed": 1, "examples": 300, "prove": True}
    options |= {"items": "chores"}
    ours, hers = (
        fairlemma.worst("poorest_first.py:round_robin", claim, **options).results[0]
        for claim in ("prop", "mine.py:yes_or_no")
    )
    assert (hers.ratio, hers.proved) == (ours.ratio, True) and ours.ratio > 1


@pytest.mark.long
def test_the_worst_alpha_and_the_price_of_a_users_notion(mine):
    options = {"agents": (2, 2), "goods": (1, 3), "seed": 1, "prove": True}
    (worst,) = fairlemma.exists("mine.py:yes_or_no", worst=True, items="chores", **options).results
    assert (worst.ratio, worst.proved) == (2, True)
    (price,) = fairlemma.worst_price("mine.py:ef1", **options).results
    assert (price.ratio, price.proved, price.limit.is_exact) == (Fraction(8, 7), True, True)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("favours_the_first", "symmetric in the agents"),
        ("about_the_first_good", "symmetric in the goods"),
        ("exactly_one", "monotone"),
    ],
)
def test_a_false_declaration_is_refused_with_an_example(run, mine, name, words):
    result = run(f"exists --claim mine.py:{name} --agents 2 --goods 2")
    assert (result.code, f"declared {words}, and is not" in " ".join(result.err.split())) == (
        2,
        True,
    )


def test_a_declaration_that_samples_cannot_refute_is_never_called_proved(run, mine):
    line = "exists --claim mine.py:rarely_lopsided --agents 2 --goods 2-2 --seed 1 --json"
    claim = run(line).claims["exists"]
    assert claim["status"] == "violated" or "declares of itself" in claim["condition"]
    assert claim["status"] != "proved"
    # With a certificate nothing is taken on trust, and the lie is found.
    assert run(f"{line} --certificate c.json").claims["exists"]["status"] == "violated"


@pytest.mark.parametrize("name", ["efl", "mxs", "envy_freeable"])
@pytest.mark.one_in(3)
def test_the_examples_declare_the_truth_and_always_have_an_allocation(run, name):
    result = run(f"exists --claim notions.py:{name} --agents 2 --goods 2 --seed 1 --json")
    assert json.loads(result.out)["claims"][0]["status"] == "conditional"


def test_a_slow_notion_is_searched_although_its_proof_would_never_end(folder):
    options = {"agents": (3, 3), "goods": (5, 5), "seed": 1, "budget": 60, "shrink": False}
    assert fairlemma.implies("notions.py:mxs", "ef2", **options)["implies"].status == "violated"


@pytest.mark.long
def test_a_search_that_can_judge_nothing_ends_and_counts_nothing(folder):
    Path("never.py").write_text("def never(instance):\n    return hash(str(instance)) is None\n")
    report = fairlemma.exists("nash", agents=2, goods=2, assume="never.py:never", examples=50)
    assert (report.exit_code, report.examples) == (3, 0)
