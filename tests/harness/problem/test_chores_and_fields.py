"""Chores, entitlements and constraints in files, audits, guards and papers."""

import json
import logging
import pickle
from pathlib import Path

import pytest

import fairlemma
import problem_zoo
from fairlemma import InputError, Instance, Violation, audit, guarantees, read_instance
from fairlemma.valuations import UnitDemand

DATA = Path(__file__).parents[2] / "data"
QUICK = "--seed 0 --examples 200 --workers 1 --json"

COURSES = {
    "valuations": {"Ada": {"art": 5, "law": 3, "zoo": 1}, "Ben": {"art": 4, "law": 4, "zoo": 2}},
    "agent_entitlements": {"Ada": 1, "Ben": 1.5},
    "agent_capacities": 2,
    "item_capacities": {"art": 2, "law": 1, "zoo": 1},
    "agent_conflicts": {"Ben": ["zoo"]},
    "item_conflicts": {"law": ["zoo"]},
    "item_categories": {"arts": ["art"], "rest": ["law", "zoo"]},
    "category_capacities": {"arts": 1, "rest": 2},
}


@pytest.fixture
def courses(folder):
    Path("courses.json").write_text(json.dumps(COURSES))
    return "courses.json"


def test_a_file_takes_the_shapes_of_fairpyx(courses):
    instance = read_instance(courses)
    assert {key: one for key, one in instance.to_json().items() if "_" in key or "tle" in key} == {
        "entitlements": [1, "3/2"],
        "agent_capacities": [2, 2],
        "item_capacities": [2, 1, 1],
        "agent_conflicts": [[], [2]],
        "item_conflicts": [[], [2], [1]],
        "item_categories": [0, 1, 1],
        "category_capacities": [1, 2],
    }
    assert pickle.loads(pickle.dumps(instance)) == instance != Instance(instance.valuations)
    assert instance.scaled().item_capacities == (2, 1, 1)
    assert set(Instance.additive([[1]]).to_json()) == {"agents", "goods", "valuations"}


def test_numbers_in_a_conflict_are_names_where_the_goods_have_such_names(folder):
    data = {"valuations": {"a": {"1": 1, "0": 2}}, "agent_conflicts": {"a": [1]}}
    Path("in.json").write_text(json.dumps(data))
    instance = read_instance("in.json")
    assert instance.agent_conflicts == ({0},)
    assert Instance.from_json(instance.to_json()) == instance


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"entitlements": [1, 0]}, "entitlements: for agent a1, an entitlement must be above 0"),
        ({"entitlements": [1]}, "an entry for each of 2 agents, not 1"),
        ({"agent_capacities": {"a0": 1}}, "for agent a1, there is no entry"),
        ({"item_capacities": [1, 1.5]}, "for good g1, a capacity must be a whole number"),
        ({"agent_conflicts": [[2], []]}, "for agent a0, there is no good 2"),
        ({"item_conflicts": {"g0": ["tea"]}}, "there is no good 'tea'"),
        ({"agent_conflicts": {"Cy": []}}, "there is no agent 'Cy'"),
        ({"agent_conflicts": 1}, "must be a list"),
        ({"item_categories": [0, 0]}, "give both"),
        ({"item_categories": [0, 1], "category_capacities": [1]}, "category 1 has no capacity"),
        ({"item_categories": {"x": [0, 1], "y": [1]}, "category_capacities": 1}, "two categories"),
        ({"entitlement": [1, 1]}, "did you mean entitlements"),
    ],
)
def test_inconsistent_fields_are_refused_with_their_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        Instance.additive([[1, 2], [2, 1]], **fields)


def test_chores_need_additive_agents():
    with pytest.raises(InputError, match="every agent is additive"):
        Instance([*Instance.additive([[-1, 1]]).valuations, UnitDemand([1, 1])])


def test_audit_honours_the_constraints_of_a_file(run, courses):
    Path("good.json").write_text('{"Ada": ["art", "zoo"], "Ben": ["art", "law"]}')
    Path("bad.json").write_text('{"Ada": ["art", "law"], "Ben": ["zoo"]}')
    good, bad = (run("audit --json", courses, name) for name in ("good.json", "bad.json"))
    statuses = [good.claims[id]["status"] for id in ("partition", "feasible", "ef", "prop")]
    assert (good.code, statuses) == (0, ["not-applicable", "holds", "holds", "not-applicable"])
    assert good.json["opt"] == {"lower": 14, "upper": 14}
    assert (bad.code, bad.claims["feasible"]["witness"]) == (1, "Ben holds zoo, which she may not.")
    assert bad.claims["ef1"]["reason"] == "a constraint is broken"
    run("audit --html page.html", courses, "good.json")
    assert "Never together</b>: {law, zoo}" in Path("page.html").read_text(encoding="utf-8")


def test_audit_shows_the_best_alpha_at_a_glance(run):
    Path("chores.csv").write_text("who,a,b,c,d,e\nAda,-3,-3,-2,-2,-2\nBen,-3,-3,-2,-2,-2\n")
    Path("dealt.json").write_text("[[0, 2, 4], [1, 3]]")
    result = run("audit chores.csv dealt.json")
    assert "mms violated 1.167 7/6" in result.words
    assert "ef violated 1.400 7/5" in result.words
    assert "Ada -7 -6 116.6%" in result.words
    assert (result.code, len(result.out.splitlines()) < 45) == (0, True)
    assert run("audit chores.csv dealt.json --claim mms:7/6 efx").code == 0
    assert run("audit chores.csv dealt.json --claim mms:8/7").code == 1


def test_the_further_notions_of_a_glance_do_not_decide_ok():
    report = audit(Instance.additive([[9, 9, 0], [0, 0, 1]]), [[0, 1], [2]])
    assert (report["eq1"].status, report.ok) == ("violated", True)


def test_the_built_in_algorithms_refuse_chores_and_fields_that_bind(run, courses):
    result = run("allocate", courses)
    assert (result.code, "cannot honour the instance's entitlements" in result.err) == (2, True)
    with pytest.raises(InputError, match="cannot honour the instance's agent_capacities"):
        fairlemma.allocate(Instance.additive([[1, 1], [1, 1]], agent_capacities=[1, 2]))
    harmless = Instance.additive([[2, 1], [1, 2]], agent_capacities=2, entitlements=[3, 3])
    assert fairlemma.allocate(harmless).bundles == [[0], [1]]
    with pytest.raises(InputError, match=r"goods only, and .* chore"):
        fairlemma.allocate(Instance.additive([[1, -1]]))


def test_a_guard_reads_the_fields_from_the_arguments_of_their_names():
    guarded = guarantees("ef1", with_="entitlements")(problem_zoo.counts_the_pick_to_come)
    assert guarded([[1, 1], [1, 1]], [1, 1]) == [[0], [1]]
    with pytest.raises(Violation, match="that is 0 against 1/2") as caught:
        guarded(entitlements=[2, 1], rows=[[1, 1], [1, 1]])
    assert caught.value.counterexample.instance.entitlements == (2, 1)

    @guarantees(with_="agent-conflicts")
    def careless(values, agent_conflicts=None):
        return {"Ada": [101]}

    careless({"Ada": {101: 1}})
    with pytest.raises(Violation, match="Ada holds 101, which she may not"):
        careless({"Ada": {101: 1}}, {"Ada": {101}})
    with pytest.raises(InputError, match="no argument called entitlements"):
        guarantees(with_="entitlements")(problem_zoo.turns)([[1]])


def test_a_guard_judges_chores_and_none_and_leaves_other_problems_alone(caplog):
    with pytest.raises(Violation, match="a0 has -1 even without"):
        guarantees("ef1")(problem_zoo.picks_by_magnitude)([[-1, 0, -1], [0, 0, 0]])
    grab = guarantees("ef1", domain="binary")(lambda rows: [[0, 1], []])
    with caplog.at_level(logging.INFO, "fairlemma"):
        grab([[2, 2], [2, 2]])
    assert "it takes binary values only" in caplog.text
    with pytest.raises(Violation):
        grab([[1, 1], [1, 1]])
    declines = guarantees("ef", if_exists=True)(lambda rows: None)
    assert declines([[1], [1]]) is None
    with pytest.raises(Violation, match="this allocation meets ef"):
        declines([[1, 1], [1, 1]])


GUARDED = """
from fairlemma import guarantees
from problem_zoo import counts_the_pick_to_come

def nonempty(instance, bundles):
    return all(bundles) or None

@guarantees("ef1", nonempty, with_="entitlements", domain="positive", agents=(3, 4),
            assume=lambda instance: instance.n_goods > 1, rejects=KeyError)
def f(rows, entitlements):
    assert all(map(all, rows)) and len(rows[0]) > 1
    if len(rows) == 4:
        raise KeyError
    return counts_the_pick_to_come(rows, entitlements)
"""


@pytest.mark.long
def test_check_on_a_guarded_function_needs_no_option(run, monkeypatch):
    monkeypatch.setenv("FAIRLEMMA_CONTRACTS", "0")
    Path("mine.py").write_text(GUARDED)
    result = run(f"check mine.py:f {QUICK}")
    statuses = {id: claim["status"] for id, claim in result.claims.items()}
    assert (statuses["returns"], statuses["ef1"]) == ("holds", "violated")
    assert statuses["mine.py:nonempty"] == "holds"
    assert len(result.claims["ef1"]["counterexample"]["instance"]["entitlements"]) == 3
    narrowed = run(f"check mine.py:f --claim connected --agents 2 --no-shrink {QUICK}")
    assert ("ef1" in narrowed.claims, narrowed.claims["returns"]["largest"]["agents"]) == (False, 2)


@pytest.mark.long
def test_the_search_refutes_any_cycle_for_chores_and_top_trading_holds(run):
    result = run("verify --paper chores.py --seed 1 --examples 2000 --workers 1 --no-shrink --json")
    statuses = {id: claim["status"] for id, claim in result.claims.items()}
    assert statuses.pop("any-cycle.ef1") == "refuted"
    assert (result.code, set(statuses.values())) == (0, {"holds"})
    found = result.claims["any-cycle.ef1"]["counterexample"]
    assert run("replay --paper chores.py", found["file"]).code == 0
    assert not audit(Instance.from_json(found["instance"]), found["allocation"], "ef1").ok


def test_a_paper_on_chores_is_proved_on_chores(run):
    result = run("prove --paper chores.py --agents 2 --goods 2 --json")
    proved = [claim for claim in result.claims.values() if claim["status"] == "proved"]
    assert proved
    assert all("of chores" in claim["scope"] for claim in proved)
    assert result.code == 3, "the paper's false claim needs a larger size"


PAPER = """
from fairlemma import algorithm, ensures
import problem_zoo

def rows(instance):
    return [valuation.singles for valuation in instance.valuations]

@algorithm("seats", with_="agent-capacities", rejects=KeyError, agents=(1, 3), goods=(1, 4))
@ensures("ef1")
def seats(instance, choose):
    if instance.n_goods == 3:
        raise KeyError("three")
    return problem_zoo.{}(rows(instance), instance.agent_capacities)

@algorithm("free", if_exists=True, assume=lambda it: it.n_agents > 1, agents=(1, 2), goods=(1, 3))
@ensures("ef")
def free(instance, choose):
    assert instance.n_agents > 1 and instance.agent_capacities is None
    return {}(rows(instance))
"""


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (("capped_round_robin", "problem_zoo.envy_free_if_any"), None),
        (("one_seat_too_many", "problem_zoo.envy_free_if_any"), "her capacity is 1"),
        (("capped_round_robin", "(lambda _: None)"), "meets free.ef"),
    ],
)
@pytest.mark.one_in(3)
def test_a_papers_algorithm_describes_its_problem_as_check_does(run, rules, words):
    Path("mine.py").write_text(PAPER.format(*rules))
    result = run(f"verify --paper mine.py {QUICK}")
    assert (result.code, result.json["rejected"] > 0) == (int(bool(words)), True)
    if words:
        assert words in result.claims["reference.partition"]["counterexample"]["explanation"]


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("format-2-constraints.json", "stops_when_one_is_full"),
        ("format-2-two-runs.json", "round_robin_taken_for_truthful"),
        ("format-2-none.json", "tries_only_even_splits"),
    ],
)
def test_a_stored_sample_opens_and_fails_as_it_says(folder, name, target):
    sample = json.loads((DATA / name).read_text())
    found = fairlemma.replay(DATA / name, target=f"problem_zoo.py:{target}")[sample["claim"]]
    assert found.counterexample.explanation == sample["explanation"]


def test_audit_shows_the_worst_violation_and_not_the_first():
    found = audit(Instance.additive([[10, 11, 0], [0, 1, 9], [1, 1, 1]]), [[0], [1], [2]], "ef")[
        "ef"
    ]
    assert (found.tightness, found.counterexample.agents) == (9, [1, 2])


@pytest.mark.long
def test_with_fewer_goods_than_agents_the_best_minimum_is_zero_and_the_product_still_counts():
    instance = Instance.additive([[a + g + 1 for g in range(7)] for a in range(8)])
    report = audit(instance, [*([good] for good in range(7)), []], ["nash", "egalitarian"])
    assert (report["nash"].status, report["egalitarian"].status) == ("violated", "vacuous")


def by_the_quotient(rows):
    assert max(map(max, rows)) / min(map(min, rows)) >= 1
    return [range(len(rows[0])), *[[]] * (len(rows) - 1)]


def by_normalised_floats(rows):
    shares = [[value / (sum(row) or 1) for value in row] for row in rows]
    owners = [column.index(max(column)) for column in zip(*shares)]
    return [[good for good, owner in enumerate(owners) if owner == a] for a in range(len(rows))]


def chores_within_capacities(rows, agent_capacities):
    slots = [agent for agent, most in enumerate(agent_capacities) for _ in range(most)]
    chores = range(len(rows[0]))
    fits = len(slots) >= len(chores)
    return [[c for c in chores if slots[c] == a] for a in range(len(rows))] if fits else None


@pytest.mark.parametrize(
    ("allocator", "claims", "options"),
    [
        (by_the_quotient, [], {"domain": ["bivalued", "positive"]}),
        (by_normalised_floats, ["scale-invariant"], {"numbers": "float", "max_value": 100}),
        (
            chores_within_capacities,
            ["partition"],
            {"items": "chores", "with_": "agent-capacities", "if_exists": True},
        ),
    ],
)
@pytest.mark.one_in(3)
def test_a_sound_allocator_is_not_accused_at_the_edge_of_its_problem(allocator, claims, options):
    sizes = {"agents": (2, 3), "goods": (1, 5), "seed": 1, "examples": 1500}
    assert not fairlemma.check(allocator, *claims, **options, **sizes).failures


def as_many_as_fit(rows, agent_capacities):
    fitting = [row[: sum(agent_capacities)] for row in rows]
    return chores_within_capacities(fitting, agent_capacities)


def never_answers(rows, agent_capacities):
    return None


@pytest.mark.parametrize(
    ("allocator", "broken"),
    [
        (chores_within_capacities, []),
        (as_many_as_fit, ["partition"]),
        (never_answers, ["if-exists"]),
    ],
)
def test_with_if_exists_partition_is_a_claim_under_constraints(allocator, broken):
    problem = {"items": "chores", "with_": "agent-capacities", "if_exists": True}
    sizes = {"agents": 2, "goods": (1, 3), "seed": 1, "examples": 300, "shrink": False}
    report = fairlemma.check(allocator, "partition", **problem, **sizes)
    assert ([claim.id for claim in report.failures], report.ok) == (broken, not broken)
    guarded, raised = fairlemma.guarantees("partition", **problem)(allocator), []
    for chores in 2, 3:
        try:
            guarded([[-1] * chores] * 2, agent_capacities=[1, 1])
        except fairlemma.Violation as violation:
            raised.append(violation.claim)
    assert raised == broken
