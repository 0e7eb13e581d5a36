import io
import json
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from fairlemma_spec.oracles.limits import limited_to

UNIT_DEMAND = '{"valuations": [{"kind": "unit-demand", "values": [2, 1]}]}'


def test_allocate_prints_who_gets_what(run):
    result = run("allocate estate.csv --algorithm mms")
    assert result.code == 0
    assert "Ben 910 house, boat, car, watch" in result.words
    assert "Welfare: 1530" in result.out
    assert max(map(len, result.out.splitlines())) <= 80


def test_allocate_as_json_is_exact(run):
    document = run("allocate estate.csv --scale --json").json
    assert list(document)[:7] == [
        "format",
        "algorithm",
        "agents",
        "goods",
        "allocation",
        "values",
        "welfare",
    ]
    assert sum(map(Fraction, document["values"])) == Fraction(document["welfare"])
    assert isinstance(document["welfare"], str)


def test_a_premise_that_is_not_met_is_shown_with_its_reason(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"[[1, 2], [3, 4]]")))
    result = run("allocate - --verbose")
    assert result.code == 0
    assert (
        "not-applicable, because not scaled: a0's total is 3, a1's 7: lemma-4.partial"
        in result.words
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("[[1,-2]]", "", "ef1 takes goods only, and g1 is a chore for a0"),
        ("", "", "in.txt: there are no values"),
        (UNIT_DEMAND, "--algorithm mms", "mms takes additive valuations only"),
        ('{"Ada": [0], "Ben": [1]}', "--scale", "agent Ada values all the goods together at 0"),
        ("[[1]]", "--algorithm best", "must be one of ef1,"),
        ("[[1]]", "--epsilon 1", "below 1"),
        ("[[1]]", "--encoding klingon", "not a known text encoding"),
        (None, "", "in.txt: cannot be read"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(run, content, options, message):
    if content is not None:
        Path("in.txt").write_text(content)
    result = run(f"allocate in.txt {options}")
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_a_share_past_the_work_limit_suggests_an_epsilon_that_works(run):
    Path("in.json").write_text(json.dumps([[pow(7, k, 10**9 + 7) for k in range(20, 60)]] * 6))
    with limited_to(3000):
        result = run("allocate in.json --algorithm mms-high")
        assert result.code == 3
        assert (
            "Welfare"
            in run("allocate in.json --algorithm mms-high --epsilon", result.err.split()[-1]).out
        )


def test_queries_are_counted_for_other_classes(run):
    Path("in.json").write_text(UNIT_DEMAND)
    assert "Queries:" in run("allocate in.json").out


@pytest.mark.parametrize(
    "allocation",
    [
        "[[2, 4], [0, 1, 3, 5], [6, 7]]",
        '{"Cy": ["painting", "garden tools"], "Ada": ["piano", 4], "Ben": [0, 1, 3, 5]}',
        "Ada,piano\nAda,books\nBen,0\nBen,1\nBen,3\nBen,5\n2,6\nCy,garden tools\n",
        "good;heir\npiano;Ada\nbooks;Ada\nhouse;Ben\nboat;Ben\ncar;Ben"
        "\nwatch;Ben\npainting;Cy\ngarden tools;Cy\n",
    ],
)
def test_audit_takes_names_and_indices(run, allocation):
    Path("division").write_text(allocation)
    result = run("audit estate.csv division")
    assert result.code == 0
    assert "Cy 300 310 96.7% painting, garden tools" in result.words
    assert "Welfare: 1530, of an optimal 1530" in result.out
    assert "ef violated 2.000 1/2 Cy has 300, and values Ben's bundle at 600." in result.words
    assert run("audit estate.csv division --claim ef1 mms:1/2").code == 0
    assert run("audit estate.csv division --claim ef1 --claim efx").code == 1


@pytest.mark.parametrize(
    ("allocation", "code", "words"),
    [
        ("[[0], [1]]", 2, "3 agents but 2 bundles"),
        ("Ada,house\nAda,yacht", 2, "row 2: there is no good 'yacht'"),
        ("[[0], [1], [8]]", 2, "there is no good 8"),
        ("[[0], [0], [1]]", 1, "house goes to both Ada and Ben"),
        ("[[0], [1], [2]]", 1, "car goes to nobody"),
    ],
)
def test_audit_names_what_is_wrong_with_an_allocation(run, allocation, code, words):
    Path("division").write_text(allocation)
    result = run("audit estate.csv division")
    assert result.code == code
    assert words in result.out + result.err


def test_audit_reads_what_allocate_writes_and_formulas_stay_text(run):
    Path("in.json").write_text(
        '{"=1+1": {"@x": 2, "[bold]": 1}, "#b": {"@x": 1, "[bold]": 2}, "c":'
        ' {"@x": 0, "[bold]": 0}}'
    )
    result = run("allocate in.json --csv out.csv --json")
    Path("out.json").write_text(result.out)
    assert Path("out.csv").read_text() == "agent,good\n'=1+1,'@x\n'#b,[bold]\nc,\n"
    for file in "out.csv", "out.json":
        assert run(f"audit in.json {file} --json").json["allocation"] == result.json["allocation"]


def test_an_audit_shows_a_share_exactly_whatever_its_claims(run):
    Path("in.json").write_text("[[18, 12, 22, 22], [18, 12, 22, 22]]")
    Path("division").write_text("[[0, 2], [1, 3]]")
    for claim in "mms", "mms:1/2", "ef1":
        shares = run(f"audit in.json division --claim {claim} --json").json["mms"]
        assert shares == [{"lower": 34, "upper": 34}] * 2


def test_price(run):
    Path("in.json").write_text("[[2, 2], [1, 1]]")
    document = run("price in.json --fairness ef1 --json").json
    assert (document["opt"], document["fair_welfare"], document["price"]) == (4, 3, "4/3")
    assert "Price of fairness: 4/3" in run("price in.json").words
    assert run("price in.json --fairness efx --json").json["price"] == "4/3"
    assert run("price in.json --fairness truthful").code == 2


@pytest.mark.long
def test_the_hunt_nears_eight_sevenths_and_never_passes_it(run):
    document = run("price --search --agents 2 --seed 0 --examples 5000 --workers 1 --json").json
    assert 1.13 < Fraction(document["price"]) <= Fraction(8, 7)


def test_pyproject_sets_defaults_and_the_command_line_overrides_them(run):
    Path("pyproject.toml").write_text(
        "[tool.fairlemma]\nseed = 7\nworkers = 1\nbudget = 99"
        '\n[tool.fairlemma.check]\nclaim = ["ef1"]\nfail-fast = true\n'
    )
    result = run("check zoo.py:poorest_first --examples 100 --json")
    assert (result.code, result.json["seed"]) == (1, 7)
    Path("pyproject.toml").write_text("[tool.fairlemma]\nsede = 7\n")
    assert "unknown option 'sede'" in run("claims").err


def python(*arguments, **environment):
    clean = {key: value for key, value in os.environ.items() if "COLOR" not in key}
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, env={**clean, **environment}
    ).stdout


def test_help_imports_no_heavy_library():
    program = (
        "import sys, fairlemma.cli as c\ntry: c.main(['--help'])\nfinally: print(*sys.modules)"
    )
    words = set(python("-c", program).decode().split())
    assert "allocate" in words
    assert not words & {"numpy", "highspy", "sympy", "z3", "hypothesis", "jinja2", "openpyxl"}


@pytest.mark.long
def test_colour_follows_the_terminal_and_no_color():
    listing = "-m", "fairlemma", "claims", "lemma-9"
    assert b"\x1b[" not in python(*listing)
    assert b"\x1b[36m" in python(*listing, FORCE_COLOR="1", TERM="xterm")
    assert b"\x1b[36m" not in python(*listing, FORCE_COLOR="1", TERM="xterm", NO_COLOR="1")
    assert b"lemma-9.hard" in python(*listing, PYTHONIOENCODING="ascii")
