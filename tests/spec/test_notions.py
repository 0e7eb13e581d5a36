"""Each notion against its own brute force, for chores, entitlements and constraints."""

import random
from fractions import Fraction
from itertools import product

import pytest

import definitions
from divisions import SETTINGS, divisions
from fairlemma import Instance, audit, maximin_share
from fairlemma_spec import notions
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import envy, notion
from fairlemma_spec.notions.catalogue import ON_ONE_RUN
from fairlemma_spec.notions.existence import best_alpha
from fairlemma_spec.notions.proportion import prop1_for
from fairlemma_spec.oracles.group_shares import additive_share
from fairlemma_spec.oracles.limits import limited_to
from fairlemma_spec.oracles.optima import feasible_welfare

NAMES = [name + ":3" * (name == "mms-out-of") for name in ON_ONE_RUN if name != "connected"]


def by_definition(name, problem, allocation, alpha=1):
    family, _, parts = name.partition(":")
    division = definitions.Division(problem, allocation.bundles, alpha)
    return getattr(division, family.replace("-", "_"))(*[int(parts)] if parts else ())


SLOW = "gmms", "fpo", "aps"


@pytest.mark.parametrize(
    "name", [pytest.param(one, marks=[pytest.mark.long] * (one in SLOW)) for one in NAMES]
)
def test_a_notion_agrees_with_its_definition(name):
    outcomes, has_alpha = set(), ON_ONE_RUN[name.partition(":")[0]].has_alpha
    for setting in SETTINGS:
        for problem, allocation in divisions(setting):
            loose = Fraction(3, 2) if problem.has_chores else Fraction(2, 3)
            for alpha in [1, loose][: 1 + has_alpha]:
                claim = notion(f"{name}:{alpha}" if has_alpha else name)
                if not claim.unmet(allocation.instance):
                    verdict = claim.on(None, allocation)
                    expected = by_definition(name, problem, allocation, alpha)
                    assert verdict.holds is expected, (allocation, alpha)
                    assert expected or "{" not in verdict.witness.describe(
                        allocation.instance
                    ).replace("{g", "").replace("{a", "")
                    assert verdict.tightness in (None, 1) or (verdict.tightness < 1) is expected
                    outcomes.add((verdict.holds, verdict.informative))
    assert (True, True) in outcomes
    assert (False, True) in outcomes or name == "feasible"


@pytest.mark.parametrize(
    "name", [name for name in NAMES if ON_ONE_RUN[name.partition(":")[0]].has_alpha]
)
def test_the_best_alpha_holds_and_the_next_does_not(name):
    found = 0
    for problem, allocation in (
        one for s in ("goods", "chores", "constraints") for one in divisions(s)
    ):
        claim = notion(name)
        if claim.unmet(allocation.instance) or (verdict := claim.on(None, allocation)):
            continue
        alpha, hair = best_alpha(claim, allocation, verdict), Fraction(1, 10**6)
        if 0 < alpha < float("inf"):
            found += 1
            slack = hair * isinstance(alpha, float)
            beyond = Fraction(alpha) + (-hair if problem.has_chores else hair)
            assert by_definition(name, problem, allocation, Fraction(alpha) - slack), allocation
            assert not by_definition(name, problem, allocation, beyond), allocation
        else:
            far = 1 / hair if problem.has_chores else hair
            assert not by_definition(name, problem, allocation, far), allocation
    assert found


def test_feasible_knows_each_way_to_break_a_constraint():
    dice, sentences = random.Random(0), set()
    for problem, allocation in divisions("constraints") * 3:
        bundles = [[g for g in problem.items if dice.random() < 0.5] for _ in problem.agents]
        verdict = notion("feasible").on(None, Allocation.of(allocation.instance, bundles))
        assert verdict.holds is definitions.Division(problem, bundles).feasible()
        sentences.add(verdict.witness and verdict.witness.text)
    assert len(sentences) == 7


def test_feasible_is_vacuous_where_the_constraints_are_trivial():
    rows = [[1, 2], [2, 1]]
    loose = Instance.additive(rows, agent_capacities=2, item_conflicts={}, item_capacities=2)
    assert audit(loose, [[0], [1]], "feasible")["feasible"].status == "vacuous"
    tight = Instance.additive(rows, agent_capacities=[1, 2])
    assert audit(tight, [[0], [1]], "feasible")["feasible"].status == "holds"
    assert audit(Instance.additive(rows), [[0], [1]], "feasible").exit_code == 3


def test_feasible_is_still_the_shape_after_many_other_claims():
    instance = Instance.additive([[1, 2], [2, 1]], agent_capacities=1)
    for k in range(2, 2 * notions._built_in.cache_info().maxsize):
        notion(f"ef:1/{k}")
    listed = [(one.id, one.status) for one in audit(instance, [[0], [1]], "feasible").claims]
    assert listed == [("partition", "not-applicable"), ("feasible", "holds")]


def test_shares_of_either_sign_are_exact_and_their_first_bounds_are_sound():
    dice = random.Random(2)
    for _ in range(60):
        values = [dice.randint(*span) for span in [dice.choice([(-30, 0), (-9, 9), (0, 30)])] * 7]
        weights = dice.choice([[1, 1], [1, 1, 1], [1, 2], [3, 1, 2], [Fraction(1, 3), 5]])
        problem = definitions.Problem(
            Instance.additive([values] * len(weights), entitlements=weights)
        )
        share = additive_share(values, weights, weights[0])
        rows = (
            [sum(values[g] for g in one[k]) / problem.w[k] for k in one] for one in problem.every
        )
        true = weights[0] * max(map(min, rows))
        assert share.lower <= share.best.lower == true == share.best.upper <= share.upper
        found = maximin_share(values, 3)
        assert sorted(good for part in found.partition for good in part) == [*range(7)]
        assert min(sum(values[good] for good in part) for part in found.partition) == found.upper


def test_a_share_of_chores_at_the_work_limit_is_undecided():
    dice = random.Random(3)
    row = [-dice.randrange(10**9) for _ in range(40)]
    instance, dealt = Instance.additive([row] * 3), [[], [], []]
    for chore in sorted(range(40), key=row.__getitem__):
        max(dealt, key=lambda held: sum(row[one] for one in held)).append(chore)
    with limited_to(30):
        assert notion("mms").on(None, Allocation.of(instance, dealt)).holds is None
        assert notion("mms:4/3").on(None, Allocation.of(instance, dealt)).holds is True


def test_the_best_welfare_of_a_course_allocation_is_exact():
    """Too large to list: the flow is held against an assignment of seats to places."""
    from scipy.optimize import linear_sum_assignment

    dice = random.Random(4)
    rows = [[dice.randrange(100) for _ in range(20)] for _ in range(30)]
    instance = Instance.additive(rows, agent_capacities=1, item_capacities=2)
    seats = [[value for value in row for _ in range(2)] for row in rows]
    best = sum(seats[a][g] for a, g in zip(*linear_sum_assignment(seats, maximize=True)))
    assert (feasible_welfare(instance).best.lower, feasible_welfare(instance).best.upper) == (
        best,
    ) * 2


@pytest.mark.parametrize(
    ("name", "rows", "fields", "bundles", "sentence"),
    [
        (
            "ef1",
            [[-1, 1], [-1, -3]],
            {},
            [[], [0, 1]],
            "a1 has -1 even without g1, and values a0's bundle at 0.",
        ),
        (
            "ef1",
            [[1, 1, 1]] * 2,
            {"entitlements": [3, 1]},
            [[0], [1, 2]],
            "a0 has 1, and values a1's bundle at 1 even without g1. For each unit of entitlement, "
            "that is 1/3 against 1.",
        ),
        (
            "efx:1/2",
            [[1, 4, 4]] * 2,
            {},
            [[0], [1, 2]],
            "a0 has 1, and values a1's bundle at 4 even without g2. 1/2 of the latter is 2.",
        ),
        (
            "prop1",
            [[-3, -3, -3]] * 2,
            {},
            [[0, 1, 2], []],
            "a0 has -9, and -6 without g0; her proportional share is -9/2.",
        ),
        (
            "fpo",
            [[2, 1], [3, 2]],
            {},
            [[1], [0]],
            "Giving 1/6 of g0 to a0, 1/3 of g1 to a1 raises a1 from 3 to 19/6, and harms nobody.",
        ),
    ],
)
def test_a_witness_tells_the_story(name, rows, fields, bundles, sentence):
    found = audit(Instance.additive(rows, **fields), bundles, name)[name].counterexample
    assert found.explanation == sentence


def test_with_nothing_to_add_propm_asks_for_the_share_itself():
    instance = Instance.additive([[1, 3], [0, 0]])
    left_over = Allocation.of(instance, [[0], []])
    assert [bool(notion(name).check(left_over)) for name in ("propm:1/2", "propm:2/3")] == [
        True,
        False,
    ]


def test_prop1_among_some_parties_is_met_at_equality():
    allocation = Allocation.of(Instance.additive([[1, 1, 1, 1]]), [[0]])
    assert [bool(prop1_for(allocation, 0, range(4), total, 2)) for total in (4, 5)] == [True, False]


@pytest.mark.parametrize(
    ("row", "bundles", "status"),
    [
        # She envies nobody, but would once the goods that are left were given out.
        ([1, 5, 5], [[0], []], "violated"),
        ([2, 1, 1], [[0], [1]], "holds"),
    ],
)
def test_eefx_shares_out_the_goods_that_nobody_holds(row, bundles, status):
    assert audit(Instance.additive([row, [0, 0, 0]]), bundles, "eefx")["eefx"].status == status


@pytest.mark.parametrize("name", ["ef1", "efx", "efx0"])
def test_entitlements_decide_between_a_chore_and_a_good(name):
    for chore, good, own in product([-5, -3, -1], [2, 3, 4], range(16)):
        for weights in [1, 2], [2, 1], [2, 3], [3, 2]:
            instance = Instance.additive([[chore, good, own, good], [0] * 4], entitlements=weights)
            allocation = Allocation.of(instance, [[0, 2], [1, 3]])
            expected = by_definition(name, definitions.Problem(instance), allocation)
            assert notion(name).on(None, allocation).holds is expected, instance


def test_pareto_is_undecided_where_the_work_limit_comes_before_a_better_trade():
    rows = [[1, 1, 1, 1, 1, 2], [1, 1, 1, 1, 2, 1]]
    for fields in {}, {"agent_capacities": [3, 3]}:
        allocation = Allocation.of(Instance.additive(rows, **fields), [[0, 1, 4], [2, 3, 5]])
        assert notion("pareto").on(None, allocation).holds is False
        with limited_to(2):
            assert notion("pareto").on(None, allocation).holds is None


def test_under_constraints_a_better_allocation_is_told_with_who_gives_up_what():
    instance = Instance.additive([[1, 2], [2, 1]], agent_capacities=[1, 1])
    verdict = notion("pareto").on(None, Allocation.of(instance, [[0], [1]]))
    assert "and taking g0 from a0, g1 from a1," in verdict.witness.describe(instance)


def test_all_the_agents_share_the_work_of_eefx(monkeypatch):
    n, m, calls = 40, 400, []
    instance = Instance.additive([[1 + good % 7 for good in range(m)]] * n)
    allocation = Allocation.of(instance, [[*range(m)], *[[]] * (n - 1)])
    efx = envy.efx
    monkeypatch.setattr(envy, "efx", lambda *given: calls.append(0) or efx(*given))
    with limited_to(20_000):
        assert notion("eefx").on(None, allocation).holds is None
    # One call judges each agent's own view, and each further one costs over a thousand steps.
    assert n < len(calls) < n + 4 * 20_000 // 1000


def test_a_better_fraction_may_leave_a_good_over_that_another_agent_does_not_value():
    instance = Instance.additive([[1, 2, 0], [0, 0, 1]], agent_capacities=[1, 1])
    assert notion("fpo").on(None, Allocation.of(instance, [[0], [2]])).holds is False


def test_with_negative_values_under_constraints_envy_is_of_whole_bundles():
    def report(**fields):
        instance = Instance.additive([[0, 5, 5, -9], [1, 1, 1, 1]], **fields)
        return audit(instance, [[0], [1, 2, 3]], "ef")

    assert report(agent_capacities=[1, 3])["ef"].counterexample.inequality == "0 ≥ 1"
    assert report(agent_conflicts=[[3], []])["ef"].counterexample.inequality == "0 ≥ 10"
    assert report(agent_conflicts=[[1], []])["ef"].status == "holds"
    assert "left over were not judged" in " ".join(str(report(agent_capacities=3)).split())
