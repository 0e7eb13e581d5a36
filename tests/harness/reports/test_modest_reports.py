"""A report says no more than was shown."""

from fractions import Fraction
from pathlib import Path

import pytest

from fairlemma.program.papers.paper import find
from fairlemma.program.papers.runs import Run
from fairlemma_spec.model.instance import Instance

ROUNDS = """
from fairlemma import algorithm, ensures

@algorithm("share")
@ensures({claims})
def share(instance, choose):
    n, left = instance.n_agents, set(range(instance.n_goods))
    bundles = [set() for _ in range(n)]
    for turn in range(instance.n_goods):
        agent = turn % min(n, 2)
        good = max(sorted(left), key=lambda good: instance.value(agent, [good]) / n)
        left.remove(good)
        bundles[agent].add(good)
    return bundles
"""


@pytest.mark.parametrize("count", [1, 12, 120])
@pytest.mark.one_in(3)
def test_every_form_gives_the_scope_and_the_condition(run, folder, count):
    claims = ", ".join(f"'ef1:1/{k}'" for k in range(2, count + 2))
    (folder / "mine.py").write_text(ROUNDS.format(claims=claims))
    words = run("prove --paper mine.py --markdown out.md --junit out.xml --html out.html").words
    for text in words, *(Path(f"out.{kind}").read_text() for kind in ("md", "xml", "html")):
        assert "all additive valuations up to 2×3, on exact arithmetic in" in text
        assert "all n" not in text
    claim = run("prove share.ef1:1/2 --paper mine.py --json").claims["share.ef1:1/2"]
    assert claim["scope"] == "all additive valuations up to 2×3"
    assert claim["condition"].startswith("exact arithmetic in")


ALLOCATORS = """
import numpy
from zoo import turns

def only_six_pick(rows):
    return turns(rows[:6]) + [[] for _ in rows[6:]]

def loads_in_floats(rows):
    loads, bundles = numpy.zeros(len(rows), "float32"), [[] for _ in rows]
    for chore in sorted(range(len(rows[0])), key=rows[0].__getitem__):
        agent = int(loads.argmin())
        loads[agent] -= rows[0][chore]
        bundles[agent].append(chore)
    return bundles

def golden(rows):
    return [[0], []] if rows[0][0] >= 0.6180339887498949 * rows[1][0] else [[], [0]]

def two_thirds(rows):
    return [[0], []] if 3 * rows[0][0] > 2 * rows[1][0] else [[], [0]]
"""


@pytest.fixture
def worst(run, folder):
    (folder / "mine.py").write_text(ALLOCATORS)
    return lambda line: run(f"worst --seed 1 --workers 1 --json mine.py:{line}").json


@pytest.mark.long
def test_no_conjecture_is_offered_that_a_row_refutes(worst):
    """It needs a search that reaches all six ratios, as four seeds in six do with this effort."""
    options = "--claim mms --domain identical --agents 2-7 --examples 12000 --seed 2"
    found = worst(f"only_six_pick {options}")
    assert [one["ratio"] for one in found["results"]] == ["1/2", "1/3", "1/4", "1/5", "1/6", "0"]
    assert found["conjecture"] is None
    assert "tracing" in {one["found_by"] for one in found["results"]}


def test_worst_names_the_line_that_it_could_not_trace(worst):
    options = "--items chores --domain identical --claim mms --agents 2 --examples 2000"
    found = worst(f"loads_in_floats {options} --max-value 1000")
    assert [one["found_by"] for one in found["results"]] == ["climb"]
    assert "numpy's subtract" in found["notes"][0]
    assert "in loads_in_floats (mine.py:12)" in found["notes"][0]


def test_a_fraction_near_an_irrational_edge_is_no_limit(worst):
    options = "--claim welfare --agents 2 --goods 1 --examples 600"
    (found,) = worst(f"golden {options}")["results"]
    assert found["attained"]
    assert 0 <= Fraction(found["ratio"]) - Fraction("0.6180339887498949") < 1e-6
    (found,) = worst(f"two_thirds {options}")["results"]
    assert (found["ratio"], found["attained"]) == ("2/3", False)


FAULTY = "check poorest_first.py:poorest_first --claim ef1 --examples 300 --seed 1 --workers 1"


def test_a_failure_that_was_not_shrunk_is_not_called_the_smallest(run):
    words = run(f"{FAULTY} --no-shrink").words
    assert "shrinking was cut short" in words
    assert "smallest" not in words


LEMMA = """
from fairlemma import algorithm, at_least, claim, ensures, fails

@claim("lemma.enough")
def enough(instance, bundles):
    if instance.n_goods == 3:
        return fails("There are three goods.")
    return at_least(5 * instance.totals[0], 2 * instance.totals[0], "She has too little.")

@algorithm("first")
@ensures(enough)
def first(instance, choose):
    return [range(instance.n_goods)] + [[]] * (instance.n_agents - 1)
"""


def test_a_violated_claim_does_not_show_the_tightness_of_an_example_that_held(run, folder):
    (folder / "mine.py").write_text(LEMMA)
    claim = run("verify --paper mine.py --examples 200 --seed 1 --workers 1 --json").claims
    assert claim["lemma.enough"]["status"] == "violated"
    assert claim["lemma.enough"]["tightness"] is None


def test_the_sentence_of_a_failure_does_not_stand_beside_a_claim_that_holds(folder):
    (folder / "mine.py").write_text(LEMMA)
    paper = find("mine.py")
    run = Run(paper, "first", Instance.additive([[1]]), paper.known, {}, {}, traced=True)
    (contract,) = run.trace.frames()["steps"][0]["contracts"]
    assert (contract["status"], contract["text"]) == ("holds", "It holds, with 5 ≥ 2.")
    assert run.results(paper.known)[0].details["witness"] == contract["text"]


def test_too_many_instances_with_few_values_are_refused_at_once(run):
    line = "prove --target poorest_first.py:round_robin --claim ef1 --agents 2 --goods 12"
    result = run(f"{line} --domain borda")
    assert (result.code, "10^17 instances with borda values" in result.err) == (2, True)
    assert run(f"{line} --domain borda --domain ordered --workers 1").code == 0
