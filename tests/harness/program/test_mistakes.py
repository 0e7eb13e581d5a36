"""Honest mistakes: each gets a clear answer, loses nothing, and never ends in a false pass."""

from fractions import Fraction
from pathlib import Path

import pytest

import fairlemma

QUICK = "--workers 1 --examples 300 --seed 1"


@pytest.mark.parametrize(
    ("line", "kept"),
    [
        ("allocate estate.csv --csv ./estate.csv", "estate.csv"),
        ("allocate estate.csv --html estate.csv", "estate.csv"),
        ("audit estate.csv division.csv --markdown division.csv", "division.csv"),
        ("check poorest_first.py:round_robin --junit poorest_first.py", "poorest_first.py"),
        ("verify --known-failures division.csv --junit division.csv", "division.csv"),
        ("verify --checkpoint division.csv --html division.csv", "division.csv"),
        ("replay division.csv --markdown division.csv", "division.csv"),
        ("export division.csv --as latex --output division.csv", "division.csv"),
    ],
)
def test_an_output_never_replaces_an_input(run, line, kept):
    before = Path(kept).read_bytes()
    result = run(line)
    assert (result.code, Path(kept).read_bytes()) == (2, before)
    assert "this command also" in result.err


def test_a_gate_whose_claims_are_all_ruled_out_is_not_green(run):
    Path("mine.py").write_text(
        "def first(instance):\n"
        "    return [range(instance.n_goods), *[[]] * (instance.n_agents - 1)]\n"
    )
    line = f"check mine.py:first --adapter instance --valuations subadditive {QUICK}"
    result = run(f"{line} --claim mms:1/2 --junit out.xml")
    assert (result.code, "Nothing that was asked for" in result.words) == (3, True)
    assert 'errors="1"' in Path("out.xml").read_text()
    result = run(f"{line} --claim mms:1/2 connected --junit out.xml")
    assert (result.code, "never judged: mms:1/2" in result.words) == (3, True)
    assert 'errors="1"' in Path("out.xml").read_text()
    assert "No fairness claim was asked for" in run(line).words


def test_an_audit_that_is_no_gate_does_not_report_a_failure(run):
    result = run("audit estate.csv division.csv --markdown out.md --junit out.xml --json")
    assert (result.code, result.claims["ef"]["status"]) == (0, "violated")
    assert Path("out.md").read_text().startswith("## fairlemma audit: ")
    assert 'failures="0"' in Path("out.xml").read_text()
    assert run("audit estate.csv division.csv --claim ef --markdown out.md").code == 1
    assert Path("out.md").read_text().startswith("## fairlemma audit failed")


def test_a_checkpoint_does_not_vouch_for_code_that_has_changed(run):
    line = f"check rule.py:divide --claim ef1 {QUICK} --no-reuse --checkpoint saved.json"
    Path("rule.py").write_text("from helper import divide\n")

    def with_helper(function):
        Path("helper.py").write_text(f"from poorest_first import {function} as divide\n")
        return run(line)

    assert with_helper("round_robin").code == 0
    assert "Resumed" in run(line).out
    broken = with_helper("poorest_first")
    assert (broken.code, "The code has changed" in broken.out) == (1, True)
    assert with_helper("round_robin").code == 0


def test_the_failures_in_a_checkpoint_outlive_a_change_of_code(run):
    line = "check poorest_first.py:poorest_first --claim ef1 --workers 1 --no-reuse --no-shrink"
    assert run(f"{line} --examples 300 --seed 1 --checkpoint saved.json").code == 1
    with Path("poorest_first.py").open("a") as file:
        file.write("# A comment.\n")
    assert run(f"{line} --examples 1 --seed 1").code != 1
    assert run(f"{line} --examples 1 --seed 1 --checkpoint saved.json").code == 1


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("check poorest_first.py:round_robin --claim ef1,prop1", "a space between claims"),
        ("check poorest_first.py:round_robin --claim lemma-2.ef1", "`fairlemma verify`"),
        ("verify poorest_first.py:round_robin", "`fairlemma check`"),
        ("check poorest_first.py:round_robin --claim ef1 --command x", "must take an instance and"),
        ("replay estate.csv", "not valid JSON"),
    ],
)
def test_an_error_points_the_way(run, line, hint):
    result = run(line)
    assert (result.code, hint in result.err) == (2, True)


def test_known_failures_match_any_spelling_of_a_path_and_flag_typos(run):
    Path("known.txt").write_text("ef1 poorest_first.py:poorest_first\nefz\nprop1\n")
    result = run(
        f"check ./poorest_first.py:poorest_first --claim ef1 {QUICK} --known-failures known.txt"
    )
    assert (result.code, result.out.count("Warning")) == (0, 1)
    assert "line 2 names 'efz', which is not a claim" in result.words


def test_defaults_for_one_command_do_not_break_another(run):
    Path("pyproject.toml").write_text(
        '[tool.fairlemma]\nclaim = ["ef1", "prop1"]\nno-shrink = true\n'
        "examples = 300\nworkers = 1\n"
    )
    found = run("check poorest_first.py:poorest_first --seed 1 --json").claims["ef1"]
    assert found["counterexample"]["shrink"]["complete"] is False
    target = "--target=poorest_first.py:poorest_first"
    assert run("replay", found["counterexample"]["file"], target).code == 1
    assert run("price --search --agents 2 --budget 0.2").code == 0


def test_runs_with_other_options_keep_their_own_files(run):
    line = f"check poorest_first.py:poorest_first --claim ef1 {QUICK} --json --numbers"
    found = [run(line, numbers).claims["ef1"]["counterexample"] for numbers in ("int", "float")]
    assert found[0]["instance"] == found[1]["instance"]
    assert found[0]["file"] != found[1]["file"]


def test_a_target_that_misses_a_file_hears_of_the_scratch_folder(run):
    Path("reads.py").write_text("def divide(rows):\n    open('estate.csv')\n")
    assert "scratch folder" in run(f"check reads.py:divide {QUICK}").words


def test_guarantees_without_parentheses_is_refused_at_once():
    with pytest.raises(fairlemma.InputError, match="parentheses"):
        fairlemma.guarantees(lambda rows: [])


def test_claims_may_come_as_a_list(folder):
    report = fairlemma.check("poorest_first.py:round_robin", ["ef1", "prop1"], examples=50, seed=1)
    assert [claim.id for claim in report.claims[-2:]] == ["ef1", "prop1"]


def test_example_1_reads_a_float_as_its_decimal():
    assert fairlemma.price(fairlemma.lower_bounds.example_1(2, 0.1)).price == Fraction(5)
