"""Code that takes costs or further arguments, and gives back other shapes than bundles."""

import json
from fractions import Fraction
from pathlib import Path

import numpy
import pytest

import fairlemma
from fairlemma import loading
from fairlemma.files import store
from fairlemma.program.answers import Gave, ResultKeys, read_result

SOURCE = """
from fairlemma import guarantees

def as_indices(costs, k, descending=True):
    bins = [[] for _ in range(k)]
    for item in sorted(range(len(costs)), key=costs.__getitem__, reverse=descending):
        min(bins, key=lambda one: sum(costs[x] for x in one)).append(item)
    return bins

def as_values(costs, k):
    return [[costs[item] for item in one] for one in as_indices(costs, k) if one]

def as_owners(k, costs):
    bins = as_indices(costs, k)
    return [next(at for at in range(k) if item in bins[at]) for item in range(len(costs))]

def as_matrix(n, m, rows):
    return [[int(good % n == agent) for good in range(m)] for agent in range(n)]

def as_cuts(costs, k):
    return [len(costs) * at // k for at in range(k + 1)]

@guarantees("mms:4/3", adapter="costs", returns="values")
def guarded(costs, k):
    return as_values(costs, k)
"""
QUICK = "--seed 1 --examples 400 --workers 1 --agents 1-3 --goods 1-6"


@pytest.fixture(autouse=True)
def mine(folder):
    Path("mine.py").write_text(SOURCE)


@pytest.mark.parametrize(
    ("shape", "result", "bundles"),
    [
        ("bundles", [[2, 0], [1]], [[0, 2], [1]]),
        ("owners", [1, 0, 1], [[1], [0, 2]]),
        ("owners", numpy.array([1.0, -1.0, 0.0]), [[2], [0]]),
        ("owners", {0: 1, 2: None}, [[], [0]]),
        ("matrix", [[1, 0, 1], [0, 1, 0]], [[0, 2], [1]]),
        ("matrix", numpy.array([[True, False, False], [True, True, False]]), [[0], [0, 1]]),
        ("cuts", [0, 1, 3], [[0], [1, 2]]),
        ("cuts", (1, 1, 2), [[], [1]]),
        ("values", [[7], [5, 7]], [[0], [1, 2]]),
        ("values", [[5.0, 7.0], []], [[0, 1], []]),
    ],
)
def test_each_shape_is_read(shape, result, bundles):
    posed = ResultKeys(range(2), range(3), True, [7, 5, 7])
    assert read_result(result, posed, shape, may_decline=False) == Gave(bundles)


@pytest.mark.parametrize(
    ("shape", "result", "words"),
    [
        ("bundles", [[1, 0, 1], [0, 1, 0]], "looks like a 0/1 matrix (--returns matrix)"),
        ("bundles", [1, 0, 1], "--returns owners"),
        ("bundles", [0, 2, 3], "--returns cuts"),
        ("bundles", [[7, 7], [5]], "--returns values"),
        ("owners", [[0, 2], [1]], "--returns bundles"),
        ("owners", [0, 1, 2], "2, who is not an agent"),
        ("owners", [0, 1, 0.5], "0.5 in place of an owner"),
        ("matrix", [[1, 0], [0, 1]], "a row of 2 in place of 3"),
        ("matrix", [[2, 0, 0], [0, 1, 1]], "not 0 or 1"),
        ("matrix", [[0.5, 0, 1], [0.5, 1, 0]], "fractional allocations are not supported"),
        ("cuts", [0, 3, 2], "not in order"),
        ("cuts", [0, 2, 4], "not all from 0 to 3"),
        ("values", [[7, 7], [7]], "no value that is left"),
    ],
)
def test_a_result_of_another_shape_is_named(shape, result, words):
    posed = ResultKeys(range(2), range(3), True, [7, 5, 7])
    assert words in read_result(result, posed, shape, may_decline=False).what


@pytest.mark.parametrize(
    "words",
    [
        "as_values --adapter costs --returns values --claim mms:4/3 efx",
        "as_owners --adapter costs --returns owners --argument k=agents --claim ef1",
        "as_indices --adapter costs --items goods --argument descending=true --claim mms:3/4",
        "as_matrix --returns matrix --argument n=agents --argument m=goods --claim balanced",
        "as_cuts --adapter costs --returns cuts --claim connected nonempty",
        "guarded",
    ],
)
def test_code_is_checked_and_proved_as_it_is(run, words):
    assert run(f"check mine.py:{words} {QUICK}").code == 0
    result = run(f"prove --target mine.py:{words} --workers 1 --json")
    assert {claim["status"] for claim in result.claims.values()} == {"proved"}


def test_goods_of_one_value_are_told_apart_where_a_claim_can_tell(run):
    line = "prove --target mine.py:as_values --adapter costs --returns values --workers 1"
    result = run(f"{line} --claim connected")
    assert result.code == 1


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("as_values", "--call 'f(rows[0], n)' --returns values --domain identical"),
        ("as_matrix", "--call 'f(n, m, rows)' --returns matrix"),
        ("as_owners --adapter costs --argument m=goods", "must take"),
        ("as_indices --adapter costs --argument descending=yes", "agents, goods or JSON"),
        ("as_indices --adapter costs --argument descending", "NAME=VALUE"),
        ("as_indices --adapter costs --items mixed", "--items goods"),
        ("as_indices --adapter costs --returns lists", "one of bundles, values"),
        ("as_matrix --returns values --argument n=agents --argument m=goods", "--domain identical"),
    ],
)
def test_the_error_names_the_option(run, words, hint):
    result = run(f"check mine.py:{words} {QUICK}")
    assert (result.code, hint in " ".join(result.err.split())) == (2, True)


def test_a_report_on_costs_speaks_of_bins_and_loads_and_replays(run):
    line = "mine.py:as_indices --adapter costs --argument descending=false --claim mms:4/3"
    result = run(f"check {line} {QUICK} --html page.html")
    assert any(f"Costs: {x}, for 2 bins" in result.words for x in ([1, 1, 2], [1, 2, 1], [2, 1, 1]))
    assert "is 3, and the best possible largest load is 2. 4/3 times that is 8/3." in result.words
    assert (
        "The largest load is at most 4/3 times the best possible. Here that needs 3 ≤ 8/3"
        in result.words
    )
    told = result.out[result.out.index("is violated") : result.out.index("Reproduce")]
    assert not any(word in told for word in ("-1", "-2", "agent", "her ", "maximin"))
    assert "The cost of each item" in Path("page.html").read_text(encoding="utf-8")
    (file,) = Path(".fairlemma").glob("*.json")
    assert json.loads(file.read_text(encoding="utf-8"))["format"] == 5
    assert run(f"replay {file} --target mine.py:as_indices").code == 1
    assert run(f"replay {file} --target mine.py:as_indices --argument descending=true").code == 0
    assert run(f"replay {file} --target mine.py:as_values --returns values").code == 2
    assert "$-" not in run(f"export {file} --as latex").out


def test_worst_gives_the_largest_load_over_the_best_possible():
    options = {"adapter": "costs", "returns": "values", "agents": 2, "seed": 1, "examples": 1000}
    report = fairlemma.worst("mine.py:as_values", "mms", prove=True, domain="ordered", **options)
    assert [(one.ratio, one.proved) for one in report.results] == [(Fraction(7, 6), True)]
    assert "The ratio is the largest load over the best possible" in " ".join(str(report).split())


def test_a_guard_reads_costs_and_stores_the_arguments_of_its_call(folder):
    as_indices = loading.load("mine.py:as_indices", str(folder))

    guarded = fairlemma.guarantees("mms:4/3", adapter="costs", argument={"descending": True})(
        as_indices
    )
    assert guarded([1, 1, 2], 2) == [[2], [0, 1]]
    with pytest.raises(fairlemma.Violation, match="largest load") as caught:
        guarded([1, 1, 2], k=2, descending=False)
    file = caught.value.save()
    assert store.load(file).run.arguments == ("descending=false",)
    assert fairlemma.replay(file, target="mine.py:as_indices").exit_code == 1


@pytest.mark.parametrize(
    ("name", "target"), [("costs", "mine.py:as_owners"), ("negative", None), ("balanced", None)]
)
def test_a_sample_of_format_3_fails_as_it_says(name, target):
    file = Path(__file__).parents[2] / f"data/format-3-{name}.json"
    sample = json.loads(file.read_text(encoding="utf-8"))
    found = fairlemma.replay(file, target=target)[sample["claim"]].counterexample
    assert found.explanation == sample["explanation"]
