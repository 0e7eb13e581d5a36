"""`--call`, and what becomes of code that is called in the wrong way."""

import json
import shlex
from pathlib import Path

import pytest

import fairlemma

SHAPES = """
from dataclasses import dataclass

def picks(values):
    left, bundles = list(range(len(values[0]))), [[] for _ in values]
    for turn in range(len(left)):
        good = max(left, key=values[turn % len(values)].__getitem__)
        left.remove(good)
        bundles[turn % len(values)].append(good)
    return bundles

def with_sizes(values):
    return picks(values), [len(bundle) for bundle in picks(values)]

def in_a_dict(values):
    return {"rounds": 1, "result": picks(values)}

def by_names(people, objects, liking):
    rows = [[liking[who][what] for what in objects] for who in people]
    return {who: [objects[good] for good in held] for who, held in zip(people, picks(rows))}

def named_goods(rows, goods):
    return {agent: [goods[good] for good in held] for agent, held in enumerate(picks(rows))}

def pair(left, right):
    return picks([left, right])

def from_one(values):
    return [[good + 1 for good in held] for held in picks(values)]

def as_owners(n, m, values):
    return [next(a for a, held in enumerate(picks(values)) if good in held) for good in range(m)]

def on_arrays(values):
    return picks(values.tolist())

def on_costs(costs):
    assert all(cost >= 0 for row in costs for cost in row)
    return picks([[-cost for cost in row] for row in costs])

def weighted(values, weights):
    assert len(weights) == len(values)
    return picks(values)

@dataclass
class Market:
    rows: list

def on_a_market(market):
    return picks(market.rows)

class Scheduler:
    def __init__(self, machines):
        self.loads = [[] for _ in range(machines)]

    def erase(self):
        raise SystemExit("nobody asked for this")

    def schedule(self, sizes):
        for job in sorted(range(len(sizes)), key=lambda job: -sizes[job]):
            min(self.loads, key=lambda jobs: sum(sizes[one] for one in jobs)).append(job)
        return self.loads

def all_to_one(values):
    return [list(range(len(values[0])))] + [[] for _ in values[1:]], "done"

def nothing(values):
    return None

def unfinished(values):
    raise NotImplementedError

def strays_with_three_goods(values):
    return [[99]] * len(values) if len(values[0]) > 2 else picks(values)

def crashes_with_two_agents(values):
    return picks(values) if len(values) != 2 else values + 1
"""

FEW = "--seed 1 --examples 300"


@pytest.fixture(autouse=True)
def shapes(folder):
    (folder / "shapes.py").write_text(SHAPES)


CALLS = [
    ("with_sizes", "f(rows)[0]", "--claim ef1"),
    ("by_names", "f(agents, goods, table)", "--claim ef1"),
    ("Scheduler", "f(n).schedule(costs[0])", "--items chores --domain identical --claim mms:4/3"),
    ("named_goods", "f(rows, goods)  # by index, and by name", "--claim ef1"),
    ("pair", "f(*rows)", "--agents 2-2 --claim ef1"),
    ("on_costs", "f(costs)", "--items chores --claim ef1"),
    ("on_arrays", "f(np.array(array))", "--claim ef1"),
    ("on_a_market", "f(Market(rows))", "--claim ef1"),
    ("weighted", "f(rows, weights=entitlements)", "--with entitlements"),
]


@pytest.mark.one_in(3)
@pytest.mark.parametrize(("name", "call", "options"), CALLS)
def test_code_of_any_shape_is_checked_and_proved_as_it_stands(run, name, call, options):
    assert run(f"check shapes.py:{name} {options} {FEW} --call", call).code == 0
    proof = run(f"prove shapes.py:{name} {options} --json --call", call)
    assert proof.code == 0
    # Sums in an array may overflow, which a proof does not cover.
    expected = "conditional" if "array" in call else "proved"
    assert {claim["status"] for claim in proof.claims.values()} == {expected}


@pytest.mark.interpreter
@pytest.mark.parametrize(
    "call",
    [
        "f(rows) if rows[0][:1] != [777] else [list(range(m))] + [[]] * (n - 1)",
        "f(rows) if type(sum(rows[0])) is not int else [list(range(m))] + [[]] * (n - 1)",
    ],
)
def test_a_fault_in_the_expression_itself_is_not_proved_away(run, call):
    result = run("prove shapes.py:picks --claim ef1 --json --call", call)
    assert result.claims["ef1"]["status"] == "violated"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("f(rows", "takes one Python expression"),
        ("x = f(rows)", "takes one Python expression"),
        ("", "takes one Python expression"),
        ("[[0]]", "must call the target"),
        ("f(rows, entitlements)", "needs --with entitlements"),
        ("f(matrix)", "names matrix, which is not defined"),
    ],
)
def test_a_bad_expression_is_an_error_of_usage(run, call, words):
    result = run("check shapes.py:picks --call", call)
    assert result.code == 2
    assert words in result.err


def test_a_stored_file_never_runs_its_expression(run):
    found = run(f"check shapes.py:all_to_one --claim ef1 {FEW} --json --call f(rows)[0]")
    file = Path(found.claims["ef1"]["counterexample"]["file"])
    stored = json.loads(file.read_text())
    assert (stored["format"], stored["run"]["call"]) == (5, "f(rows)[0]")
    trap = file.parent.resolve() / "ran"
    stored["run"]["call"] = f"(open({str(trap)!r}, 'w'), f(rows)[0])[1]"
    file.write_text(json.dumps(stored))

    refused = run(f"replay {file} --target shapes.py:all_to_one")
    assert refused.code == 2
    assert "--call" in refused.err
    assert run(f"export {file} --as pytest").code == 2
    assert "open(" not in run(f"export {file} --as pytest --call f(rows)[0]").out
    assert run(f"replay {file} --target shapes.py:all_to_one --call f(rows)[0]").code == 1
    assert run(f"check shapes.py:all_to_one --claim ef1 {FEW} --call f(rows)[0]").code == 1
    assert not trap.exists()


def test_a_stored_argument_cannot_bring_code_into_the_call(run):
    found = run(f"check shapes.py:all_to_one --claim ef1 {FEW} --json --call f(rows)[0]")
    file = Path(found.claims["ef1"]["counterexample"]["file"])
    stored = json.loads(file.read_text())
    for argument in "x=open('ran', 'w')", "x=1, y=2", "a),open('ran','w'),f(b=1":
        stored["run"] |= {"call": None, "arguments": [argument]}
        file.write_text(json.dumps(stored))
        result = run(f"replay {file} --target shapes.py:all_to_one")
        assert result.code == 2
        assert "--argument" in result.err


def test_the_call_of_a_project_serves_check_and_replay(run, folder):
    (folder / "pyproject.toml").write_text('[tool.fairlemma]\ncall = "f(rows)[0]"\n')
    assert run(f"check shapes.py:all_to_one --claim ef1 {FEW}").code == 1
    assert run("replay .fairlemma --target shapes.py:all_to_one").code == 1
    assert run(f"check shapes.py:picks --claim ef1 {FEW} --adapter matrix").code == 0


def test_python_takes_the_call_too():
    options = {"call": "f(rows)[0]", "seed": 1, "examples": 200}
    assert fairlemma.check("shapes.py:with_sizes", "ef1", **options).ok
    with pytest.raises(fairlemma.InputError, match=r"It works with call='f\(rows\)\[0\]'"):
        fairlemma.check("shapes.py:with_sizes", "ef1", seed=1, examples=200)


MISFITS = [
    ("check shapes.py:with_sizes", "--call 'f(rows)[0]'"),
    ("check shapes.py:Scheduler --items chores", "'f(n).schedule(costs[0])' --domain identical"),
    ("prove shapes.py:pair --agents 2 --call f(*rows)", "--call 'f(*rows)' --agents 2-2"),
    ("check shapes.py:pair", "--call 'f(*rows)' --agents 2-2"),
    ("check shapes.py:by_names", "--call 'f(agents, goods, table)'"),
    ("check shapes.py:as_owners", "--call 'f(n, m, rows)' --returns owners"),
    ("check shapes.py:on_arrays --adapter dict", "--call 'f(array)'"),
    ("check shapes.py:on_costs --items chores", "--call 'f(costs)'"),
    ("check shapes.py:from_one", "for bundle in f(rows)]'"),
    ("worst shapes.py:in_a_dict --agents 2", shlex.quote("f(rows)['result']")),
]


@pytest.mark.one_in(2)
@pytest.mark.parametrize(("command", "ending"), MISFITS)
def test_a_misfit_is_no_violation_and_its_hint_works(run, folder, command, ending):
    bound = "" if command.startswith("prove") else FEW
    result = run(f"{command} --claim ef1 {bound}")
    assert result.code == 2
    assert not (folder / ".fairlemma").exists()
    hint = result.err.splitlines()[-1].strip()
    assert hint.endswith(ending)
    assert run("", *shlex.split(hint)[1:]).code == 0


def test_no_hint_is_given_where_no_call_works(run):
    for name in "nothing", "on_a_market":
        result = run(f"check shapes.py:{name} {FEW}")
        assert result.code == 2
        assert "No likely call works" in result.err
        assert "fairlemma check" not in result.err


@pytest.mark.parametrize(
    ("name", "claim"),
    [
        ("unfinished", "returns"),
        ("strays_with_three_goods", "partition"),
        ("crashes_with_two_agents", "returns"),
    ],
)
def test_a_real_fault_is_not_taken_for_a_misfit(run, name, claim):
    result = run(f"check shapes.py:{name} {FEW} --json")
    assert result.code == 1
    assert result.claims[claim]["counterexample"]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (
            f"check shapes.py:picks {FEW} --agents 2 --goods ..4",
            "exactly 2 agents and up to 4 items",
        ),
        ("prove shapes.py:picks --agents 2 --goods 2-2", "up to 2 agents and exactly 2 items"),
        (
            f"worst shapes.py:picks {FEW} --agents 2-3 --goods ..3",
            "2 to 3 agents and up to 3 items",
        ),
        ("exists --agents 2-2 --goods ..3", "exactly 2 agents and up to 3 items"),
    ],
)
def test_a_report_opens_with_the_sizes_that_were_taken(run, command, words):
    assert run(f"{command} --claim ef1").out.startswith(f"Sizes: {words}.\n")
