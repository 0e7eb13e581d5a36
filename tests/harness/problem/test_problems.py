"""Chores, entitlements, constraints and domains, on their way through `check`."""

# Each allocator that would fool the check is kept on one line with its verdict.
# ruff: noqa: E501

import json
import sys
from fractions import Fraction
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brute
import definitions
import problem_zoo
import zoo
from fairlemma import InputError, Instance, check, replay, strategies
from fairlemma.files.store import SCHEMA
from fairlemma.options import Problem
from fairlemma.problem.dice import Seeded
from fairlemma.problem.domain import Domain
from fairlemma.problem.fitting import admitted
from fairlemma.results import Size
from fairlemma.search import generators
from fairlemma.search.shards import _changed
from fairlemma_spec.model.terms import FIELDS

QUICK = "--seed 0 --examples 200 --workers 1 --json"
EVERY_FIELD = " ".join(f"--with {name}" for name in FIELDS)


def write(code):
    Path("mine.py").write_text("from zoo import turns\n" + code)


def stored(claim):
    """A claim's counterexample as its file has it, which must fit the schema."""
    found = json.loads(Path(claim["counterexample"]["file"]).read_text())
    jsonschema.validate(found, json.loads(SCHEMA.read_text()))
    return found


def rows_of(instance):
    return [valuation["values"] for valuation in instance["valuations"]]


IS_IN = {
    "identical": lambda rows: all(row == rows[0] for row in rows),
    "ordered": lambda rows: all(row == sorted(row, reverse=True) for row in rows),
    "binary": lambda rows: {abs(value) for row in rows for value in row} <= {0, 1},
    "bivalued": lambda rows: len({value for row in rows for value in row}) <= 2,
    "ternary": lambda rows: {value for row in rows for value in row} <= {-1, 0, 1, 2},
    "positive": lambda rows: all(map(all, rows)),
    "scaled": lambda rows: len({*map(sum, rows)}) == 1 and sum(rows[0]) != 0,
    "borda": lambda rows: all(sorted(v - min(r) for v in r) == [*range(len(r))] for r in rows),
}


@settings(max_examples=120)
@given(
    st.sampled_from([[], ["binary"], ["bivalued"], ["ternary"], ["borda"]]),
    st.sets(st.sampled_from(["identical", "ordered", "positive", "scaled"])),
    st.sampled_from(["goods", "chores", "mixed"]),
    st.sampled_from(["int", "fraction", "float"]),
    st.sampled_from([None, 7, 1000]),
    st.integers(0, 2**20),
)
def test_a_domain_holds_for_draws_and_for_changes(levels, more, items, numbers, most, seed):
    names = [*levels, *more]
    if items == "mixed" and "borda" in names:
        return
    domain = Domain.of(Problem(items=items, domain=names, numbers=numbers, max_value=most))
    dice, families = Seeded(seed), strategies.families()
    recipe = strategies.Recipe(dice.pick(families), dice.roll(1, 4), dice.roll(2, 6), seed)
    instance = generators._rolled(domain, recipe, dice)
    for _ in range(8):
        sign = -1 if items == "chores" else 1
        rows = [[sign * value for value in v.singles] for v in instance.valuations]
        values = [value for row in rows for value in row]
        assert all(IS_IN[name](rows) for name in names), instance
        assert items == "mixed" or min(values) >= 0
        assert max(map(abs, values)) <= (most or float("inf"))
        assert numbers != "int" or all(type(value) is int for value in values)
        assert numbers != "float" or all(Fraction(str(float(value))) == value for value in values)
        changed = _changed(instance, dice)
        instance = (changed and admitted(domain, changed)) or instance


@pytest.mark.parametrize(("numbers", "most"), [("int", None), ("int", 7), ("fraction", None)])
@pytest.mark.parametrize("name", ["subadditive", "supermodular", "submodular", "matroid-rank"])
def test_a_draw_of_one_size_stays_in_its_class(name, numbers, most):
    domain = Domain.of(Problem(valuations=name, numbers=numbers, max_value=most))
    dice = Seeded(1)
    is_in_class = getattr(brute, "is_" + name.replace("-", "_"))
    drawn = [generators.rolled(domain, [name], Size(2, dice.roll(1, 4)), dice) for _ in range(300)]
    assert all(is_in_class(one) for instance in drawn for one in instance.valuations)
    assert not any(map(domain.refusal, drawn))
    assert sum(any(instance.totals) for instance in drawn) > 200


@pytest.mark.long
def test_a_counterexample_stays_a_matroid_rank_while_it_shrinks(folder):
    """Outside the class, this allocator fails on two agents and two goods. Inside, it does not."""
    name = "swaps_along_short_paths"
    report = check(zoo.TARGETS[name], "welfare", seed=1, fail_fast=True, **zoo.OPTIONS[name])
    found = report["welfare"].counterexample.instance
    assert all(map(brute.is_matroid_rank, found.valuations))
    assert found.n_agents + found.n_goods > 4


@pytest.mark.long
def test_a_target_sees_only_its_domain_even_while_a_failure_shrinks(run):
    write(
        "def f(rows):\n"
        "    assert len(set(map(sum, rows))) == 1 and all(map(all, rows)) and len(rows[0]) > 2\n"
        "    assert all(row == sorted(row) and row[-1] < 0 for row in rows)\n"
        "    return [range(len(rows[0]))] + [[]] * (len(rows) - 1)\n"
        "def wide(instance):\n"
        "    return instance.n_goods > 2\n"
    )
    domains = "--domain scaled --domain ordered --domain positive --assume mine.py:wide"
    result = run(f"check mine.py:f --items chores {domains} --claim ef1 truthful {QUICK}")
    assert result.claims["returns"]["status"] == "holds"
    assert rows_of(stored(result.claims["ef1"])["instance"]) == [[-1, -1, -1]] * 2
    assert result.json["rejected"] > 0


SHAPES = {
    "matrix": "assert type(f['entitlements']) is type(f['agent_conflicts'][0]) is list",
    "numpy": "assert f['entitlements'].shape == rows.shape[:1] and type(f['item_conflicts']) is list",
    "dict": "assert set(f['entitlements']) == set(rows) == set(f['agent_conflicts']) and "
    "set(f['item_categories'].values()) == set(f['category_capacities'])",
    "instance": "f = rows.to_json(); assert len(rows.entitlements) == rows.n_agents",
}


@pytest.mark.parametrize("adapter", SHAPES)
@pytest.mark.one_in(2)
def test_every_adapter_gets_every_field_and_shrinking_only_makes_them_trivial(run, adapter):
    nothing = "{}" if adapter == "dict" else "[[]] * len(f['entitlements'])"
    write(f"def f(rows, **f):\n    {SHAPES[adapter]}\n    assert len(f) >= 7\n    return {nothing}")
    result = run(f"check mine.py:f --adapter {adapter} {EVERY_FIELD} --claim maximal {QUICK}")
    statuses = {id: claim["status"] for id, claim in result.claims.items()}
    assert [statuses[id] for id in ("returns", "partition", "feasible", "maximal")] == [
        "holds",
        "not-applicable",
        "holds",
        "violated",
    ]
    found = stored(result.claims["maximal"])
    assert found["format"] == 5
    assert Instance.from_json(found["instance"]) == Instance.additive(
        [[1]],
        entitlements=[1],
        agent_capacities=[1],
        item_capacities=[1],
        agent_conflicts=[[]],
        item_conflicts=[[]],
        item_categories=[0],
        category_capacities=[1],
    )
    assert not replay(found, target="mine.py:f").ok


def test_a_program_gets_the_fields_and_may_reject_or_decline(run):
    Path("program.py").write_text(
        "import json, sys\n"
        "for line in sys.stdin:\n"
        "    asked = json.loads(line)\n"
        "    no = {'error': 'too many', 'type': 'TooMany'}\n"
        "    print(json.dumps(no if len(asked['agent_capacities']) > 2 else None), flush=True)\n"
    )
    command = f"{Path(sys.executable).as_posix()} -S program.py"
    options = "--with agent-capacities --rejects TooMany --if-exists --claim ef1"
    result = run(f"check {options} {QUICK} --command", command)
    assert (result.claims["returns"]["status"], result.json["rejected"] > 0) == ("holds", True)
    found = result.claims["if-exists"]["counterexample"]
    assert stored(result.claims["if-exists"])["run"]["if_exists"] == ["ef1"]
    assert run("replay", found["file"], "--command", command).code == 1


FAIRPYX = """
class Instance:
    def __init__(self, valuations, agent_capacities, item_capacities, **more):
        assert len(valuations) != 3, "not three"
        vars(self).update(more, valuations=valuations, capacities=agent_capacities)
def divide(algorithm, instance, **more):
    return algorithm(instance, **more)
"""


def test_fairpyx_gets_explicit_capacities_and_its_own_errors_are_no_crash(run):
    Path("fairpyx.py").write_text(FAIRPYX)
    write(
        "def f(it, item_categories):\n"
        "    assert set(it.capacities.values()) == {len(it.valuations['a0'])}\n"
        "    assert set(it.agent_entitlements) == set(it.valuations)\n"
        "    assert type(it.item_conflicts['g0']) is set\n"
        "    assert 'g0' in item_categories[it.item_categories['g0']]\n"
        "    return {}\n"
    )
    fields = "--with entitlements --with item-conflicts --with categories"
    result = run(f"check mine.py:f --adapter fairpyx {fields} {QUICK}")
    assert result.code == 0
    assert "fairpyx.Instance raises AssertionError: not three" in result.json["notes"][0]


@pytest.mark.parametrize(
    ("code", "options", "status", "claim"),
    [
        # It would pass by refusing whatever is hard.
        ("if len(rows[0]) != 2 or len(rows) != 2 or rows[0][0] != 1: raise KeyError", "--rejects LookupError", "undecided", "returns"),
        ("raise KeyError", "--rejects KeyError", "undecided", "returns"),
        ("pass", "--assume mine.py:never", "undecided", "returns"),
        # It would pass by saying that nothing exists, where a full search cannot follow.
        ("if len(rows[0]) > 30: return None", "--if-exists --goods 31-40 --no-shrink", "violated", "if-exists"),
        ("if len(rows) > 1: return None", "--if-exists", "violated", "if-exists"),
        ("if len(rows) > 2: return None", "", "violated", "partition"),
        # It would pass by handing out no chore, or no seat.
        ("return [[]] * len(rows)", "--items chores", "violated", "partition"),
        ("return [[]] * len(rows)", "--with agent-capacities", "vacuous", "ef1"),
        ("return [[]] * len(rows)", "--with agent-capacities --items chores --partial", "vacuous", "ef1"),
        # It would pass if the order of two runs were all that mattered.
        ("if sum(map(sum, rows)) % 2: raise KeyError", "--rejects KeyError --domain identical", "vacuous", "truthful"),
        ("import random; return turns(rows, key=lambda _: random.random())", "--agents 2 --goods 6 --no-shrink", "undecided", "truthful"),
        ("pass", "--goods 3", "not-applicable", "resource-monotone"),
        ("pass", "--items mixed", "not-applicable", "ef1:1/2"),
    ],
)  # fmt: skip
def test_an_allocator_that_would_fool_the_check_is_not_green(run, code, options, status, claim):
    write(
        f"def f(rows, **_):\n    {code}\n    return turns(rows)\nnever = lambda instance: False\n"
    )
    asked = "ef1" if claim in ("returns", "partition", "if-exists") else claim
    result = run(f"check mine.py:f --claim {asked} {options} {QUICK}")
    assert (result.claims[claim]["status"], result.code) == (
        status,
        1 if status == "violated" else 3,
    )


def test_steps_towards_a_size_go_on_past_the_parts_that_are_rejected(run):
    write("def f(rows):\n    assert len(rows[0]) > 24\n    return turns(rows)\n")
    result = run(
        "check mine.py:f --claim ef1 --rejects AssertionError --goods 20-40 --agents 2-3 --budget 2 --workers 1 --json"
    )
    assert (result.code, result.claims["ef1"]["largest"]["goods"] > 24) == (0, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--with seats", "with must be one of entitlements,"),
        ("--with entitlements", "must take the instance and entitlements="),
        ("--items tasks", "items must be one of goods, chores, mixed"),
        ("--domain binary --domain borda", "both binary and borda"),
        ("--items mixed --valuations submodular", "for additive valuations"),
        ("--items chores --claim mms:3/4", "must be 1 or more"),
        ("--claim mms:4/3", "at most 1 for goods"),
        ("--rejects 12", "a class of exceptions"),
        ("--assume zoo.py:nothing", "zoo.py has no nothing"),
        ("--assume zoo.py:round_robin", "It is given an Instance"),
    ],
)
def test_bad_usage_names_its_cause(run, words, cause):
    result = run(f"check zoo.py:round_robin {words} {QUICK}")
    assert (result.code, cause in result.err, "Traceback" in result.err) == (2, True, False)


def test_two_runs_stand_side_by_side_and_replay_and_export(run):
    line = "check problem_zoo.py:highest_bidder --claim scale-invariant --seed 0 --examples 50"
    result = run(line, "--workers=1", "--html=page.html")
    assert "As given: a1 rescaled: g0 g0 a0 [1] a0 1 a1 *1 a1 *[2]" in result.words
    assert Path("page.html").read_text(encoding="utf-8").count("Stars mark the difference") == 2
    (file,) = Path(".fairlemma").glob("*.json")
    assert run("replay", file, "--target", "problem_zoo.py:highest_bidder").code == 1
    assert run("replay", file, "--target", "zoo.py:round_robin").code == 0
    assert run("export --as latex", file).out.count(r"\begin{table}") == 2
    exec(run("export --as pytest", file).out, scope := {})
    with pytest.raises(AssertionError, match="a1 rescaled"):
        scope["test_scale_invariant"]()
    forged = json.loads(file.read_text())
    forged["other"]["instance"]["valuations"][0]["values"] = [7]
    with pytest.raises(InputError, match="do not differ as scale-invariant needs"):
        replay(forged, target="zoo.py:round_robin")


@pytest.mark.parametrize(
    ("claim", "target", "options"),
    [
        ("truthful", "round_robin_taken_for_truthful", {"agents": 2, "goods": (1, 4)}),
        ("resource-monotone", "nash_welfare_taken_for_monotone", {"agents": 2, "goods": (1, 3)}),
        ("population-monotone", "envy_cycles_taken_for_monotone", {"agents": (1, 3), "goods": 2}),
    ],
)
@pytest.mark.long
def test_a_failure_on_two_runs_is_real_and_survives_a_checkpoint(folder, claim, target, options):
    how = {"seed": 0, "examples": 150, "shrink": False, "checkpoint": "saved.json", **options}
    first, again = (check(f"problem_zoo.py:{target}", claim, **how)[claim] for _ in range(2))
    found, allocate = first.counterexample, getattr(problem_zoo, target)
    assert found == again.counterexample
    (rows, others), place = (
        (rows_of(one.instance.to_json()) for one in (found, found.other)),
        found.other.place,
    )
    before, after = (
        problem_zoo.worth(rows, allocate(rows)),
        problem_zoo.worth(others, allocate(others)),
    )
    if claim == "truthful":
        assert problem_zoo.worth(rows, allocate(others))[place] > before[place]
    elif claim == "resource-monotone":
        assert others == [row[:place] + row[place + 1 :] for row in rows]
        assert any(new > old for old, new in zip(before, after))
    else:
        assert others == rows[:place] + rows[place + 1 :]
        assert any(new < old for old, new in zip(before[:place] + before[place + 1 :], after))


@pytest.mark.long
def test_a_problem_reaches_the_workers_with_its_own_functions(folder):
    options = {"with_": "entitlements", "assume": lambda it: it.n_agents > 2, "examples": 200}
    one, two = (
        check("problem_zoo.py:counts_the_pick_to_come", "ef1", seed=0, workers=count, **options)
        for count in (1, 2)
    )
    assert one.to_json() == two.to_json()
    assert one["ef1"].counterexample.instance.n_agents == 3


@settings(max_examples=40)
@given(st.data(), st.sets(st.sampled_from([*FIELDS])), st.sampled_from(["chores", "mixed"]))
def test_the_public_strategies_draw_problems_and_feasible_allocations(data, fields, items):
    options = {"agents": (1, 3), "goods": (0, 3), "items": items, "with_": fields}
    built = strategies.recipes(**options).map(strategies.Recipe.build)
    instance = data.draw(strategies.instances(**options) | built)
    assert set(instance.to_json()) >= {key for name in fields for key in FIELDS[name]}
    assert Instance.from_json(json.loads(json.dumps(instance.to_json()))) == instance
    assert items == "mixed" or all(value <= 0 for column in instance.columns for value in column)
    bundles = data.draw(strategies.allocations(instance))
    assert definitions.Division(definitions.Problem(instance), bundles).feasible()
