"""Failures that come from overflow or rounding are named, and hide no other."""

from contextlib import closing

import numpy
import pytest

import fairlemma
from fairlemma.options import Calling, Limits, Problem, Search
from fairlemma.program.allocators.starting import caller_of
from fairlemma.program.cases import Case

ENVY_CYCLES = """
import numpy

def two(values):
    bundles = [[], []]
    worth = lambda agent, owner: sum(values[agent][good] for good in bundles[owner])
    for good in range(len(values[0])):
        if worth(0, 1) > worth(0, 0) and worth(1, 0) > worth(1, 1):
            bundles.reverse()
        bundles[1 if worth(1, 0) > worth(1, 1) else 0].append(good)
    return bundles

def in_floats(rows):
    return two([[float(value) for value in row] for row in rows])

def beside_floats(rows):
    return two([[value + 0.0 for value in row] for row in rows])

def in_an_array(rows):
    return two(numpy.array(rows))

def also_wrong(values):
    return [[*range(7)], []] if len(values[0]) == 7 else two(values)

def stops_at_overflow(values):
    return two(values) if values[0][0] + values[0][0] > 0 else [[*range(len(values[0]))], []]

def wrong_when_large(rows):
    return [[*range(len(rows[0]))], []] if rows[0][0] > 10**18 else two(rows)
"""
CHECK = "--claim ef1 --agents 2 --goods 1-8 --seed 1 --workers 1 --examples 5000 --no-shrink --json"


@pytest.fixture(autouse=True)
def allocators(folder):
    (folder / "mine.py").write_text(ENVY_CYCLES)


def failures(result):
    claim = result.claims["ef1"]
    return [claim["counterexample"], *claim["other_counterexamples"]]


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("two --adapter numpy", "The cause is overflow"),
        ("in_an_array --max-value 9000000000000000000", "The cause is overflow"),
        ("in_floats", "rounding: the code turns values past 2^53 into floats, in "),
        ("beside_floats", "The cause is rounding"),
    ],
)
@pytest.mark.one_in(4)
def test_the_cause_is_named_by_check_and_by_replay(run, target, cause):
    result = run(f"check mine.py:{target} {CHECK}")
    (found,) = failures(result)
    assert result.code == 1
    assert cause in found["notes"][0]
    assert cause in run(f"replay {found['file']} --target mine.py:{target.split()[0]}").words


@pytest.mark.long
def test_another_failure_is_reported_in_its_place(run):
    (found,) = failures(run(f"check mine.py:also_wrong --adapter numpy {CHECK}"))
    assert (len(found["instance"]["goods"]), found["notes"]) == (7, [])


def test_a_real_fault_on_large_values_is_not_excused(run):
    (found,) = failures(run(f"check mine.py:wrong_when_large {CHECK}"))
    assert found["notes"] == []


@pytest.mark.long
def test_worst_gives_the_ratio_without_overflow_and_that_beside_it(run):
    line = "worst mine.py:two --adapter numpy --agents 2 --seed 1 --workers 1 --examples 15000"
    result = run(f"{line} --claim mms --json --markdown out.md")
    (found,), (other,) = result.json["results"], result.json["imprecise"]
    assert (result.code, found["ratio"]) == (0, "1/2")
    assert other["decimal"] < 0.5
    assert "The cause is overflow" in other["notes"][0]


def test_a_guard_says_that_overflow_may_be_the_cause():
    guarded = fairlemma.guarantees("ef1")(lambda values: [[0, 1, 2], []])
    with pytest.raises(fairlemma.Violation, match="may be overflow"):
        guarded(numpy.full((2, 3), 2**62))


def test_the_cause_is_found_on_the_parts_that_are_run_to_learn_the_pace():
    calling, problem = Calling(adapter="numpy"), Problem(agents=2)
    caller = caller_of(
        "mine.py:stops_at_overflow", ["ef1"], calling, problem, Limits(), Search(budget=10)
    )
    with closing(caller):
        (outcome,) = caller.evaluate(
            [Case(fairlemma.Instance.additive([[2**62, 2**62 + 1, 7] * 40] * 2))]
        )
    failing = [one for one in outcome.aside if one.verdicts["ef1"].holds is False]
    assert {one.kinds.get("ef1") for one in failing} == {"overflow"}
