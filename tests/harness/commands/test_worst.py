"""`worst` and the solver: exact ratios, limits, gates, and code that tries to slip past tracing."""

import json
import math
import re
import sys
from array import array
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import fairlemma
import zoo
from fairlemma import InputError, at_least, every
from fairlemma.results.worst import conjecture
from fairlemma_proofs.linear.traced import ABOVE, AT_LEAST, EQUAL, UNEQUAL, Recorder, Traced
from fairlemma_spec.oracles.proposals import FloatProgram

QUICK = {"seed": 1, "examples": 2500}

CODE = """
import zoo

def greedy(rows):
    return zoo.greedy_split([abs(value) for value in rows[0]], len(rows))

def turns(rows):
    return zoo.turns(rows)
"""

PAPER = """
from fairlemma import algorithm, at_most, claim, ensures, sqrt

@claim("cut.bound", when="there is a value")
def bound(instance, bundles):
    return at_most(instance.totals[0], FACTOR * sqrt(2) * instance.value(0, bundles[0]))

@algorithm("cut", agents=2, goods=(2, 4))
@ensures(bound)
def cut(instance, choose):
    best = choose.best("good", range(instance.n_goods), instance.valuations[0].singles.__getitem__)
    return [[best], [good for good in range(instance.n_goods) if good != best]]
"""


@pytest.fixture
def code(folder):
    Path("code_of_mine.py").write_text(CODE)
    return "code_of_mine.py"


def turns(rows):
    return zoo.turns(rows)


def share_by_brute_force(row, n):
    owners = product(range(n), repeat=len(row))
    return max(min(sum(v for v, o in zip(row, by) if o == k) for k in range(n)) for by in owners)


@pytest.mark.long
def test_the_greedy_rule_has_its_published_ratios_on_instances_that_show_them(run, code):
    options = "--claim mms --domain identical --agents 2-3 --seed 1 --examples 12000 --json"
    result = run(
        f"worst {code}:greedy {options} --html page.html --latex table.tex --markdown m.md"
    )
    report = json.loads(result.out)
    assert (result.code, report["format"], report["command"]) == (0, 1, "worst")
    found = [
        (one["goods"], one["ratio"], one["attained"], one["proved"]) for one in report["results"]
    ]
    assert found == [(5, "5/6", True, False), (8, "4/5", True, False)]
    for one in report["results"]:
        row, n = one["instance"]["valuations"][0]["values"], one["agents"]
        least, share = (
            min(sum(row[good] for good in part) for part in one[key])
            for key in ("allocation", "partition")
        )
        assert one["allocation"] == [sorted(part) for part in zoo.greedy_split(row, n)]
        assert (share, Fraction(least, share)) == (
            share_by_brute_force(row, n),
            Fraction(one["ratio"]),
        )
        assert max(row) <= 5
        assert run("replay --target", f"{code}:greedy", one["file"]).code == 1
    assert r"$\alpha > 4/5$" in Path("table.tex").read_text(encoding="utf-8")
    assert Path("page.html").read_text(encoding="utf-8").count('<circle class="attained"') == 2
    assert "| 3 | 8 | 4/5 |" in Path("m.md").read_text(encoding="utf-8")
    assert not [*Path(".fairlemma").glob("*.json")]


@pytest.mark.parametrize(("alpha", "exit_code"), [("7/6", 0), ("1.1666", 1)])
def test_an_alpha_gates_and_the_ratio_for_chores_is_above_one(run, code, alpha, exit_code):
    options = "--items chores --domain identical --agents 2 --goods 5 --seed 1 --examples 4000"
    result = run(f"worst {code}:greedy --claim mms:{alpha} {options}")
    assert "2 5 7/6 1.166667 attained" in result.words
    assert "worst found" in result.words
    assert result.code == exit_code


def strictly(rows):
    """With a tie it does well, so its worst is only approached."""
    a, b, c = rows[0]
    return [[0, 1], [2]] if 0 < c < a < b < 2 * c else zoo.greedy_split(rows[0], 2)


def test_a_limit_is_exact_and_its_instance_comes_within_a_millionth():
    options = {"domain": "identical", "agents": 2, "goods": 3, "seed": 1, "examples": 6000}
    (one,) = fairlemma.worst(strictly, "mms", **options).results
    row = one.instance.valuations[0].singles
    own = Fraction(row[2], share_by_brute_force(row, 2))
    assert (one.ratio, one.attained) == (Fraction(1, 2), False)
    assert 0 < own - one.ratio <= Fraction(1, 10**6)


def with_her_best(instance, bundles):
    return every(
        at_least(
            instance.value(a, bundle) + max(instance.valuations[a].singles), instance.totals[a]
        )
        for a, bundle in enumerate(bundles)
    )


def test_a_users_claim_has_the_ratio_of_its_sides():
    report = fairlemma.worst(turns, with_her_best, agents=2, goods=5, **QUICK)
    assert [one.ratio for one in report.results] == [Fraction(3, 5)]
    assert "left side over its right" in str(report)


@pytest.mark.long
def test_a_tighter_part_that_a_claim_does_not_report_does_not_draw_the_solver_away():
    """Theorem 1 says that the result is EF1, which is often tight, and reports only its welfare."""
    options = {"agents": 3, "goods": 6, "examples": 1500, "shrink": False}
    reports = (fairlemma.worst("theorem-1.unscaled", seed=seed, **options) for seed in (2, 3))
    assert Fraction(5, 6) in (report.results[0].ratio for report in reports)


@pytest.mark.parametrize(
    ("factor", "ratio", "exit_code"), [(3, "2*sqrt(2)/3", 0), (2, "sqrt(2)", 1)]
)
@pytest.mark.long
def test_a_papers_bound_with_a_root_gives_an_exact_expression(run, factor, ratio, exit_code):
    Path(f"cut{factor}.py").write_text(PAPER.replace("FACTOR", str(factor)))
    result = run(
        f"worst cut.bound --paper cut{factor}.py --agents 2 --seed 1 --examples 800 --json"
    )
    assert [one["ratio"] for one in json.loads(result.out)["results"]] == [ratio]
    assert result.code == exit_code


@pytest.mark.long
def test_a_seed_gives_one_result_with_any_workers_and_from_a_checkpoint(code):
    options = {"agents": 3, "goods": 5, **QUICK}
    first = fairlemma.worst(f"{code}:turns", "mms", checkpoint="saved.json", **options)
    again = fairlemma.worst(f"{code}:turns", "mms", checkpoint="saved.json", **options)
    shared = fairlemma.worst(f"{code}:turns", "mms", workers=2, **options)
    assert first.results == again.results == shared.results
    assert (first.results[0].ratio, "Resumed" in again.notes[0]) == (Fraction(1, 3), True)


def in_floats(rows):
    return zoo.turns([[*array("d", row)] for row in rows])


def test_code_that_cannot_be_traced_is_climbed_and_the_line_is_named():
    report = fairlemma.worst(in_floats, "mms", agents=2, goods=3, **QUICK)
    line = in_floats.__code__.co_firstlineno + 1
    assert re.search(rf"to a float, in \S+ \(test_worst.py:{line}\)", report.notes[0])
    assert report.results[0].ratio == Fraction(1, 2)


def test_a_program_is_climbed(folder):
    Path("p.py").write_text(
        "import json, sys\nfor line in sys.stdin:\n"
        "    print([[*range(len(json.loads(line)['values'][0]))], []], flush=True)\n"
    )
    command = f'"{sys.executable}" "{Path("p.py").resolve()}"'
    report = fairlemma.worst(command=command, claim="ef", agents=2, seed=1, examples=100)
    assert (report.results[0].ratio, "only climbed" in report.notes[0]) == (0, True)


def unfair_only_when_traced(rows):
    is_plain = type(rows[0][0]) is int
    return zoo.turns(rows) if is_plain else [range(len(rows[0])), []]


def test_only_plain_runs_count():
    report = fairlemma.worst(unfair_only_when_traced, "ef1:1", agents=2, goods=4, **QUICK)
    assert (report.results[0].ratio, report.ok) == (1, True)


def test_a_size_without_evidence_has_no_ratio_and_is_not_green():
    report = fairlemma.worst(turns, "ef1:1", agents=1, seed=1, examples=100)
    assert (report.results, report.exit_code) == ([], 3)


def crashes_on_three(rows):
    return zoo.turns(rows) if len(rows[0]) != 3 else 1 / 0


def test_a_crash_is_not_hidden_behind_a_ratio():
    report = fairlemma.worst(crashes_on_three, "mms", agents=2, seed=1, examples=600)
    assert (report["returns"].status, report.exit_code) == ("crashed", 1)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((turns, "pareto"), {}, "has no ratio"),
        ((turns,), {}, "takes one claim"),
        ((turns, "ef"), {"items": "mixed"}, "mixed items"),
        ((turns, "ef"), {"agents": "2-90"}, "up to 20 numbers"),
        (("lemma-4",), {}, "stands for lemma-4.components"),
        (("lemma-1.welfare",), {"items": "chores"}, "takes no --items"),
    ],
)
def test_what_has_no_ratio_is_refused(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        fairlemma.worst(*arguments, **options)


@pytest.mark.parametrize(
    ("rule", "counts", "formula"),
    [
        (lambda n: Fraction(3 * n - 1, 4 * n - 2), range(2, 7), "(3n - 1)/(4n - 2)"),
        (lambda n: Fraction(1, n) if n > 2 else Fraction(1), range(2, 8), "1/n"),
        (lambda n: Fraction(1, 2), range(2, 7), "1/2"),
        (lambda n: Fraction(1, n), range(2, 6), None),
        (lambda n: Fraction(1, n * n), range(2, 9), None),
    ],
)
def test_a_formula_is_offered_only_if_it_fits_five_ratios(rule, counts, formula):
    found = conjecture({n: rule(n) for n in counts})
    assert (found and str(found[0])) == formula


def behind_a_relation(rows):
    if len(rows) > 1 and len(rows[0]) > 2 and 3 * rows[0][1] + 1717 == rows[1][2] + 5 * rows[0][0]:
        return [range(len(rows[0])), *[[]] * (len(rows) - 1)]
    return zoo.turns(rows)


def test_check_solves_for_the_other_side_of_a_comparison():
    options = {"agents": 2, "goods": 3, "seed": 1, "examples": 20_000, "fail_fast": True}
    assert fairlemma.check(behind_a_relation, "ef1", **options)["ef1"].status == "violated"


@pytest.mark.parametrize(("reach", "expected"), [(100, [71, 26]), (20, None)])
def test_whole_numbers_are_sought_only_near_the_fractional_point(reach, expected):
    program = FloatProgram()
    for _ in "ab":
        program.add_column(1, {})
    program.add_row({0: 37, 1: -101}, 1, 1)
    program.require_whole(program.solve().x, reach, 50)
    found = program.solve()
    assert (found and [*map(round, found.x)]) == expected


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, c: sorted(range(3), key=[a, b, c].__getitem__),
        lambda a, b, c: (a * b > 2 * c, a / (b + 1) > 1),
        lambda a, b, c: (round(a / 4) > b // 4, c % 4 == 1, math.ceil(c / 4) == 1),
        lambda a, b, c: (int(np.argmax([a, b, c])), abs(a - b) > c, bool(c)),
    ],
)
def test_every_point_that_meets_a_traces_facts_takes_its_path(function):
    signs = {ABOVE: {1}, AT_LEAST: {0, 1}, EQUAL: {0}, UNEQUAL: {1}}
    points = [dict(zip("abc", point)) for point in product(range(6), repeat=3)]
    others = 0
    for point in points[::7]:
        recorder = Recorder(point)
        outcome = function(*(Traced(recorder, {name: 1}) for name in "abc"))
        assert outcome == function(**point)
        for other in points:
            value = Recorder(other).value
            if all(np.sign(value(f.terms)) in signs[f.relation] for f in recorder.facts.values()):
                assert function(**other) == outcome
                others += other != point
    assert others
