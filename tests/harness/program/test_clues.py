"""From a failure to the faulty line: the call, the lines, the output and the debugger."""

import json
import subprocess
import sys
import traceback
from pathlib import Path

import pytest

import fairlemma

RULES = """\
import logging

def hasty(values):
    left, bundles = list(range(len(values[0]))), [[] for _ in values]
    for turn in range(len(left)):
        row = values[turn % len(values)]
        good = max(left, key=row.__getitem__)
        if len(left) == 2 and row[left[0]] > 5 * row[left[1]] > 0:
            good = left[1]
        print("::error::turn", turn, "##[group]")
        left.remove(good)
        bundles[turn % len(values)].append(good)
    logging.warning("done")
    return bundles

def share(value, total):
    return value / total

def by_shares(values):
    bundles = [[] for _ in values]
    for good in range(len(values[0])):
        shares = [share(row[good], sum(row)) for row in values]
        bundles[shares.index(max(shares))].append(good)
    return bundles

def all_to_one(values):
    first = next(iter(values.values())) if isinstance(values, dict) else values[0]
    return [list(range(len(first)))] + [[] for _ in range(len(values) - 1)]
"""
FEW = "--seed 1 --examples 3000"


@pytest.fixture(autouse=True)
def rules(folder):
    (folder / "rules.py").write_text(RULES)


@pytest.mark.interpreter
def test_a_failure_leads_to_its_line_and_into_the_debugger(run):
    found = run(f"check rules.py:hasty --claim ef1 {FEW} --json").claims["ef1"]["counterexample"]
    clues = found["clues"]
    assert clues["lines"] == [
        {"file": "rules.py", "number": 9, "function": "hasty", "text": "good = left[1]"}
    ]
    assert clues["printed"][-2:] == ["::error::turn 2 ##[group]", "WARNING:root:done"]
    assert clues["returned"] == str(found["allocation"])
    assert "clues" not in json.loads(Path(found["file"]).read_text())

    command = "-m", "fairlemma", "replay", found["file"], "--target", "rules.py:hasty", "--pdb"
    session = subprocess.run(
        [sys.executable, *command], input="p values\nc\n", capture_output=True, text=True
    )
    assert session.returncode == 1
    assert "rules.py(4)hasty()" in session.stdout.splitlines()[0]
    assert clues["call"][-1].removeprefix("hasty(")[:-1] in session.stdout


def test_a_crash_shows_the_users_own_frames(run):
    result = run("check rules.py:by_shares --seed 1 --examples 300 --json")
    frames = result.claims["returns"]["counterexample"]["clues"]["frames"]
    assert {frame["file"] for frame in frames} == {"rules.py"}
    assert [frames[0]["number"], frames[-1]["number"]] == [22, 17]


@pytest.mark.one_in(2)
@pytest.mark.parametrize(
    "options",
    [
        {"adapter": "numpy"},
        {},
        {"call": "[held for n, held in enumerate(f(rows[:n]))]", "numbers": "fraction"},
        {"call": "f(table)"},
    ],
)
def test_the_call_can_be_pasted_and_blames_no_innocent_line(options):
    report = fairlemma.check("rules.py:all_to_one", "ef1", seed=1, examples=200, **options)
    found = report["ef1"].counterexample
    *setup, call = found.clues.call
    script = "\n".join([*setup, f"print({call})"])
    pasted = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert pasted.stdout.strip() == found.clues.returned == str(found.allocation)
    assert not found.clues.lines


def test_claims_that_fail_on_one_call_share_a_panel(run):
    result = run("check rules.py:all_to_one --claim ef1 efx --seed 1 --examples 200")
    assert "ef1 and efx are violated by rules.py:all_to_one" in result.words
    assert result.out.count("The call:") == 1
    assert result.out.count("Reproduce:") == 2


def test_on_github_a_failure_marks_its_line_and_users_text_is_no_command(run, monkeypatch, folder):
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    monkeypatch.setenv("GITHUB_WORKSPACE", str(folder.parent))
    result = run(f"check rules.py:hasty --claim ef1 {FEW}")
    log = (result.out + result.err).splitlines()
    (command,) = [line for line in log if line.lstrip().startswith("::")]
    assert command.startswith(
        f"::error file={folder.name}/rules.py,line=9,title=ef1 is violated by"
    )
    assert "rules.py%3Ahasty" in command
    assert not any("##[" in line for line in log)


def _paper():
    @fairlemma.claim("lemma.never")
    def never(state):
        """Nobody gets anything."""
        return not any(state)

    @fairlemma.ensures(never)
    def give(state):
        return [[0], []]

    @fairlemma.algorithm("toy")
    def toy(instance, choose):
        return give([[], []])

    return toy


@pytest.mark.interpreter
@pytest.mark.parametrize(
    ("function", "frames"),
    [(fairlemma.guarantees("ef1")(lambda rows: [[0, 1], []]), []), (_paper(), ["toy"])],
)
def test_a_violation_has_the_users_frames_and_none_of_ours(function, frames):
    with pytest.raises(fairlemma.Violation, match=r"begins at .*test_clues.py:") as caught:
        function([[1, 1], [1, 1]])
    names = [frame.name for frame in traceback.extract_tb(caught.value.__traceback__)]
    assert names[1:] == frames
    assert caught.value.__context__ is None


FIRST_CALL = """
import random
{setup}
def f(rows):
    fair = [list(range(agent, len(rows[0]), len(rows))) for agent in range(len(rows))]
    return [list(range(len(rows[0]))), []] if {is_unfair} else fair
"""


@pytest.mark.parametrize(
    ("setup", "is_unfair"),
    [
        ("calls = []", "calls.append(1) or len(calls) == 1"),
        ("random.seed(5)", "random.random() == 0.6229016948897019"),
        ("import os", "not os.path.exists('seen') and open('seen', 'w')"),
        ("source = open(__file__)", "source.read()"),
        ("import os", "os.environ['PYTHONHASHSEED'] == str(rows[0][0] % 2)"),
    ],
)
def test_each_file_of_a_folder_meets_the_code_as_it_was_loaded(run, folder, setup, is_unfair):
    """Each of these fails on every file alone, and would pass after another file had run."""
    (folder / "once.py").write_text(FIRST_CALL.format(setup=setup, is_unfair=is_unfair))
    for value in 1, 2, 3:
        stored = {
            "format": 1,
            "claim": "ef1",
            "status": "violated",
            "instance": fairlemma.Instance.additive([[value] * 2] * 2).to_json(),
            "run": {"target": "once.py:f", "hash_seed": value % 2},
        }
        (folder / "found").mkdir(exist_ok=True)
        (folder / "found" / f"{value}.json").write_text(json.dumps(stored))
    result = run("replay found --target once.py:f --json")
    assert [claim["status"] for claim in result.json["claims"]] == ["violated"] * 3
    assert "replaying file 1 of 3" in result.err
