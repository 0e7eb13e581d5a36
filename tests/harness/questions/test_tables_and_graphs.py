"""Monotone valuations, costs that are not additive, and graphs, through every command."""

import json
import random
from itertools import product
from pathlib import Path

import jsonschema
import pytest

import definitions
import fairlemma
from fairlemma import Instance
from fairlemma.files import store
from fairlemma.options import Limits, Sized
from fairlemma.problem.dice import Seeded
from fairlemma.questions import posing
from fairlemma.questions.cases import QuestionCase, rotations
from fairlemma.questions.dominance import Sieve
from fairlemma.questions.question import Kind
from fairlemma.questions.space import CaseVariables
from fairlemma.questions.stating import Statements
from fairlemma.results import Size
from fairlemma.valuations import Additive, Costs, Table, UnitDemand
from fairlemma_proofs import checker
from fairlemma_proofs.questions.formulas import is_true

DATA = Path(__file__).parents[2] / "data"
MONOTONE = "--valuations monotone --adapter instance --claim ef1"


def has_an_allocation(instance, *claims):
    problem = definitions.Problem(instance)
    divisions = (definitions.Division(problem, one.values()) for one in problem.every)
    return any(all(getattr(one, claim)() for claim in claims) for one in divisions)


def test_a_search_finds_and_shrinks_a_fault_that_needs_complements(run):
    done = run(f"check envy_cycles.py:best_gain_in_turn {MONOTONE} --seed 1 --examples 500 --json")
    found = done.claims["ef1"]["counterexample"]
    instance = Instance.from_json(found["instance"])
    assert not instance.is_additive
    assert not definitions.Division(definitions.Problem(instance), found["allocation"]).ef1()
    assert (instance.n_agents, instance.n_goods <= 5) == (2, True)


def test_envy_cycles_are_proved_for_any_monotone_valuations(run):
    line = f"prove --target envy_cycles.py:envy_cycles {MONOTONE} --agents 2 --goods 3"
    assert run(f"{line} --certificate c.json").code == 0
    assert "monotone valuations" in checker.checked("c.json")[0].text


@pytest.mark.parametrize("asked", ["instance", "Instance(instance.valuations)"])
def test_a_proof_follows_code_that_asks_whether_the_values_add_up(run, asked):
    Path("peeks.py").write_text(
        "from envy_cycles import envy_cycles\n"
        "from fairlemma import Instance\n"
        "def peeks(instance):\n"
        "    high, low = instance.value(1, [0]), instance.value(1, [1])\n"
        f"    if {asked}.is_additive and high > 1000 * low > 0:\n"
        "        return [[0, 1], []]\n"
        "    return envy_cycles(instance)\n"
    )
    done = run(f"prove --target peeks.py:peeks {MONOTONE} --agents 2-2 --goods 2-2 --json")
    assert done.claims["ef1"]["status"] == "violated"
    assert done.claims["ef1"]["counterexample"].get("cause", ["additive"])[0].endswith("additive")


@pytest.mark.parametrize("items", ["goods", "chores"])
def test_two_agents_always_have_efx(folder, items):
    options = {"valuations": "monotone", "items": items, "agents": 2, "goods": 4}
    assert fairlemma.exists("efx", certificate="c", **options)["exists"].status == "proved"
    assert checker.checked("c")[0].largest == [[2, 4]]


def test_what_follows_for_subadditive_values_need_not_for_monotone_ones(folder):
    def answer(valuations):
        return fairlemma.implies("ef", "prop", valuations=valuations, agents=2, goods=2)["implies"]

    assert (answer("subadditive").status, answer("monotone").status) == ("proved", "violated")


@pytest.mark.long
@pytest.mark.parametrize(("items", "goods"), [("chores", 6), ("goods", 8)])
def test_three_agents_may_have_no_efx(folder, items, goods):
    options = {"agents": (3, 3), "goods": (goods, goods), "budget": 600, "shrink": False, "seed": 1}
    found = fairlemma.exists("efx", valuations="monotone", items=items, **options)["exists"]
    assert not has_an_allocation(found.counterexample.instance, "efx")


def test_costs_are_stored_and_read_exactly(folder):
    instance = Instance([Costs(UnitDemand([2, 1])), Table([0, 0, 0, -5])])
    assert (instance.setting.items, instance.value(0, [0, 1])) == ("chores", -2)
    assert [one.is_subadditive for one in instance.valuations] == [True, False]
    found = fairlemma.audit(instance, [[0, 1], []], "ef1")["ef1"].counterexample
    document = json.loads(json.dumps(store.document(found)))
    jsonschema.validate(document, json.loads(store.SCHEMA.read_text(encoding="utf-8")))
    assert Instance.from_json(document["instance"]) == instance


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Table([0, -2, -1, -1]), "not monotone: chores"),
        (lambda: Table([0, -1, 1, 2]), "not monotone: goods"),
        (lambda: Costs(Additive([-1])), "a valuation of goods"),
        (lambda: Instance([Table([0, 0, 0, 1]), Additive([-1, 0])]), "every agent is additive"),
    ],
)
def test_goods_and_chores_mix_only_where_values_add_up(make, cause):
    with pytest.raises(fairlemma.InputError, match=cause):
        make()


# Graphs.


def test_an_efx0_orientation_can_fail_for_four_agents_and_is_drawn(run):
    line = "exists --claim efx0 --claim orientation --domain graphical --agents 4-4 --goods 4-4"
    done = run(f"{line} --seed 1 --no-shrink --json --html page.html --latex page.tex")
    found = done.claims["exists"]["counterexample"]
    instance = Instance.from_json(found["instance"])
    assert all(sum(map(bool, column)) <= 2 for column in instance.columns)
    assert not has_an_allocation(instance, "efx0", "orientation")
    edges = sum(map(any, instance.columns))
    assert Path("page.html").read_text(encoding="utf-8").count("url(#holder-") == edges
    assert Path("page.tex").read_text(encoding="utf-8").count(r"\draw[->") == edges
    assert run(f"export {found['file']} --as latex").out.count(r"\draw[->") == edges


def test_orientation_is_vacuous_where_everyone_wants_everything(run):
    line = "check poorest_first.py:round_robin --claim orientation --seed 1 --examples 300 --json"
    assert run(f"{line} --domain positive").claims["orientation"]["status"] == "vacuous"
    assert run(f"{line} --domain graphical").claims["orientation"]["status"] == "violated"


@pytest.mark.parametrize("valuations", ["additive", "monotone"])
def test_code_for_graphs_meets_only_graphs(run, valuations):
    Path("edges.py").write_text(
        "def to_an_end(instance):\n"
        "    bundles = [[] for _ in instance.agents]\n"
        "    for good in range(instance.n_goods):\n"
        "        ends = [a for a, v in enumerate(instance.valuations) if v.is_valued(good)]\n"
        "        assert len(ends) <= 2\n"
        "        bundles[[*ends, 0][0]].append(good)\n"
        "    return bundles\n"
    )
    problem = f"edges.py:to_an_end --adapter instance --valuations {valuations} --claim orientation"
    assert run(f"check {problem} --domain graphical --seed 1 --examples 400").code == 0
    assert run(f"prove --target {problem} --domain graphical --agents 3 --goods 2").code == 0
    assert run(f"prove --target {problem} --agents 3-3 --goods 1-1").code == 1


# The reductions of a proof, and the sieve of a search.


@pytest.mark.parametrize("name", ["picks", "costs", "graph"])
def test_a_certificate_of_format_two_checks(name):
    assert checker.checked(DATA / f"certificate-2-{name}.json")[0].cases


@pytest.mark.parametrize(
    "change",
    [
        {"symmetry": ["picks", "goods"]},
        {"symmetry": []},
        {"claims": ["connected"]},
        {"problem": {"domain": ["ordered"]}},
        {"problem": {"domain": ["binary"]}},
    ],
    ids=str,
)
def test_the_checker_refuses_a_reduction_that_could_lose_an_instance(tmp_path, change):
    document = json.loads((DATA / "certificate-2-picks.json").read_text(encoding="utf-8"))
    (theorem,) = document["theorems"]
    theorem |= {**change, "problem": theorem["problem"] | change.get("problem", {})}
    (tmp_path / "c").write_text(json.dumps({**document, "claims": theorem["claims"]}))
    with pytest.raises(checker.Refused, match=r"symmetry|assumes too much|without ties"):
        checker.checked(tmp_path / "c")


def test_the_rotations_are_the_permutations_of_exactly_that_order():
    seconds = [rows[1].columns for rows in rotations(4, 6)]
    assert seconds == [(1, 2, 3, 0, 5, 4), (1, 2, 3, 0, 4, 5)]


@pytest.mark.parametrize(("items", "sign"), [("goods", 1), ("chores", -1)])
def test_no_rival_dominates_until_one_of_the_sieves_inequalities_gives_way(items, sign):
    question = posing.about_all(Kind.EXISTS, ["efx0", "pareto"], (), Sized(items=items), Limits())
    size, dice, seen = Size(2, 9), random.Random(2), set()
    space = CaseVariables(question.domain, QuestionCase(size, items=items))
    sieve = Sieve(question, Statements(question), size)
    for _ in range(6):
        rows = [[sign * dice.choice((0, 4, 4, 8, 20)) for _ in range(9)] for _ in range(2)]
        found = sieve.objection(instance := Instance.additive(rows), space, Seeded(0))
        assert bool(found) == fairlemma.exists(instance, "efx0", "pareto").ok
        for agent, item in product(range(2), range(9)) if found else ():
            moved = [[*row] for row in rows]
            moved[agent][item] += sign * dice.choice((0, 1, 9))
            there = Instance.additive(moved)
            gives_way = is_true(found[1], space.values_of(there))
            assert gives_way or fairlemma.audit(there, found[0], "pareto").ok
            seen.add(gives_way)
    assert seen == {True, False}
