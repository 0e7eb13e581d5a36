import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.internal.conjecture import providers

import fairlemma

QUICK = "--seed 0 --examples 300 --workers 1 --json"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
linux = pytest.mark.skipif(sys.platform != "linux", reason="memory is limited on Linux only")

PROGRAM = """\
import json, sys
from zoo import *
for line in sys.stdin:
    rows = json.loads(line)["values"]
    {}
"""


@pytest.mark.parametrize(
    ("name", "claim", "status", "story"),
    [
        ("raises", "returns", "crashed", "raises KeyError: 'missing', in <lambda> (unruly.py:"),
        ("exits", "returns", "crashed", "raises SystemExit: 3"),
        ("vanishes", "returns", "crashed", "ends its process with status 0"),
        pytest.param("segfaults", "returns", "crashed", "dies of signal 11", marks=posix),
        pytest.param("is_killed", "returns", "crashed", "dies of signal 9", marks=posix),
        pytest.param("eats_memory", "returns", "crashed", "raises MemoryError", marks=linux),
        ("reads_input", "returns", "crashed", "raises EOFError"),
        ("sleeps", "terminates", "timeout", "does not return within 0.2 s"),
        pytest.param(
            "ignores_interrupts",
            "terminates",
            "timeout",
            "does not return within 0.2 s",
            marks=pytest.mark.long,
        ),
        ("returns_none", "partition", "violated", "returns None in place of a list of bundles"),
        ("returns_text", "partition", "violated", "returns 'abc' in place of a bundle"),
        ("returns_floats", "partition", "violated", "a bundle with 0.0 in it"),
        ("returns_negative", "partition", "violated", "a bundle with -1 in it"),
        ("returns_repeats", "partition", "violated", "lists a good twice"),
    ],
)
@pytest.mark.one_in(3)
def test_misbehaviour_is_a_finding_with_a_minimal_instance(run, name, claim, status, story):
    result = run(
        f"check unruly.py:{name} --timeout 0.2 --memory 1000 --goods 1-4"
        f" --agents 1-2 --fail-fast {QUICK}"
    )
    found = result.claims[claim]["counterexample"]
    assert (result.code, result.claims[claim]["status"], found["allocation"]) == (1, status, None)
    assert story in found["explanation"]
    assert found["instance"]["valuations"] == [{"kind": "additive", "values": [0, 0, 0]}]
    assert run("replay", found["file"], "--target", f"unruly.py:{name}").code == 1


def test_two_different_crashes_are_both_reported(run):
    claim = run(f"check unruly.py:fails_in_two_ways {QUICK}").claims["returns"]
    stories = [
        one["explanation"] for one in (claim["counterexample"], *claim["other_counterexamples"])
    ]
    assert sorted(story.split()[3] for story in stories) == ["KeyError:", "ValueError:"]


def test_floods_of_output_reach_neither_stream(folder):
    words = f"-m fairlemma check unruly.py:floods --claim ef1 {QUICK}".split()
    result = subprocess.run([sys.executable, *words], capture_output=True)
    assert result.returncode == 0
    assert b"xxx" not in result.stdout + result.stderr
    assert b"yyy" not in result.stdout + result.stderr


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("on_numpy --adapter numpy", 0),
        ("on_numpy --adapter numpy --numbers float", 0),
        ("on_dicts --adapter dict", 0),
        ("on_fractions --numbers fraction", 0),
        ("on_floats --numbers float", 0),
        ("on_instances --adapter instance", 0),
        ("on_instances --adapter instance --valuations subadditive", 1),
        ("on_instances --adapter instance --valuations supermodular", 1),
        ("leaves_the_last_good", 1),
        ("leaves_the_last_good --partial", 0),
    ],
)
@pytest.mark.one_in(3)
def test_adapters_numbers_and_classes(run, options, code):
    result = run(
        f"check unruly.py:{options} --claim ef1 {QUICK} --fail-fast --examples {300 + 3000 * code}"
    )
    assert result.code == code
    for file in Path(".fairlemma").glob("*.json"):
        assert run("replay", file, "--target", f"unruly.py:{options.split()[0]}").code == 1


def test_a_verdict_that_turns_on_rounding_says_so(run):
    result = run(
        "check unruly.py:sums_floats --numbers float --claim ef1 --seed 0"
        " --examples 2000 --goods 1-8 --agents 1-3 --no-shrink --workers 1 --fail-fast --json"
    )
    assert "rounding alone" in result.claims["ef1"]["counterexample"]["notes"][0]
    plain = run(f"check zoo.py:poorest_first --numbers float --claim ef1 {QUICK}")
    assert plain.claims["ef1"]["counterexample"]["notes"] == []


@pytest.mark.parametrize(
    ("name", "words"), [("at_random", "calls on this instance fail"), ("by_hash", "PYTHONHASHSEED")]
)
def test_a_target_that_is_not_deterministic_is_called_so(run, name, words):
    result = run(f"check unruly.py:{name} --claim ef1 --agents 7 {QUICK}")
    assert words in result.claims["ef1"]["counterexample"]["notes"][0]


def test_the_papers_welfare_bounds_can_be_claimed(run):
    bounds = "lemma-1.welfare lemma-4.welfare lemma-7.welfare theorem-1.scaled theorem-2.scaled"
    assert (
        run(f"check zoo.py:utilitarian --claim {bounds} --seed 0 --examples 1500 --workers 1").code
        == 0
    )
    assert run(f"check zoo.py:equal_blocks --claim lemma-1.welfare {QUICK}").code == 1


def test_a_users_own_claim_works_everywhere(run, folder):
    result = run(f"check zoo.py:utilitarian --claim unruly.py:balanced {QUICK}")
    found = result.claims["unruly.py:balanced"]["counterexample"]
    assert found["statement"] == "No two bundles differ in size by more than one."
    assert run("replay", found["file"], "--target", "zoo.py:utilitarian").code == 2
    assert (
        run(
            "replay",
            found["file"],
            "--target",
            "zoo.py:utilitarian",
            "--claim",
            "unruly.py:balanced",
        ).code
        == 1
    )
    assert run(f"check zoo.py:round_robin --claim unruly.py:never_informative {QUICK}").code == 3
    (folder / "all.json").write_text("[[0, 1, 2, 3, 4, 5, 6, 7], [], []]")
    assert run("audit estate.csv all.json --claim unruly.py:balanced").code == 1


def test_an_own_claim_may_hold_with_equality_in_one_part_and_strictly_in_another(run, folder):
    (folder / "parts.py").write_text(
        "from fairlemma import at_most, every\n"
        "def few(instance, bundles):\n"
        "    held, goods = sum(map(len, bundles)), instance.n_goods\n"
        "    return every([at_most(held, goods), at_most(len(bundles[0]), goods + 1)])\n"
    )
    result = run(f"check zoo.py:round_robin --claim parts.py:few {QUICK}")
    assert (result.code, result.claims["parts.py:few"]["status"]) == (0, "holds")


@pytest.mark.parametrize(
    ("body", "failed"),
    [
        ("print(json.dumps(round_robin(rows)), flush=True)", []),
        ("print(json.dumps(round_robin(rows))); break", []),
        ("print(json.dumps({'allocation': poorest_first(rows)}), flush=True)", ["ef1"]),
        (
            "print(json.dumps(round_robin(rows)) if all(rows[0]) else '?', flush=True)",
            ["partition"],
        ),
        ("sys.exit('no licence')", ["returns"]),
        ("print(json.dumps(round_robin(rows)))", ["terminates"]),
    ],
)
@pytest.mark.one_in(3)
def test_a_program_is_checked_over_json_lines(run, folder, body, failed, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    (folder / "program.py").write_text(PROGRAM.format(body))
    command = f"{Path(sys.executable).as_posix()} -S program.py"
    examples = 600 if failed == ["ef1"] else 30
    result = run(
        f"check --claim ef1 --agents 2 --goods 3 --seed 0 --examples {examples} --no-shrink"
        " --workers 1 --timeout 0.3 --fail-fast --json --command",
        command,
    )
    assert [id for id, claim in result.claims.items() if claim["counterexample"]] == failed
    for id in failed:
        assert (
            run("replay", result.claims[id]["counterexample"]["file"], "--command", command).code
            == 1
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.py:f", "there is no file missing.py"),
        ("no_such_module:f", "ModuleNotFoundError"),
        ("zoo.py:nothing", "zoo.py has no nothing"),
        ("zoo.py:FAULTY", "is not a function"),
        ("zoo.py", "module:function or file.py:function"),
        ("broken.py:f", "SyntaxError"),
        ("unruly.py:needs_two_arguments", "its one argument"),
        ("--command no-such-program", "cannot run no-such-program"),
        ("", "give either a target"),
        ("zoo.py:lipton --claim ef3", "did you mean"),
        ("zoo.py:lipton --claim mms:2", "at most 1"),
        ("zoo.py:lipton --agents 5-2", "from low to high"),
        ("zoo.py:lipton --valuations subadditive", "--adapter instance"),
        ("zoo.py:lipton --budget 1 --examples 5", "not both"),
        ("zoo.py:lipton --timeout 0", "above 0"),
        ("zoo.py:lipton --html estate.csv/page.html", "cannot be written"),
    ],
)
def test_bad_usage_is_one_line_and_exit_2(run, folder, arguments, message):
    (folder / "broken.py").write_text("def f(:")
    result = run(f"check {arguments} --workers 1")
    error = result.err.partition("This call was tried")[0]
    assert (result.code, result.out, error.count("\n")) == (2, "", 1)
    assert message in result.err


def test_one_line_in_pytest_fails_with_the_same_report(folder):
    def first_takes_all(rows):
        return [list(range(len(rows[0]))), *([] for _ in rows[1:])]

    with pytest.raises(
        AssertionError, match="a1 has 0, and values a0's bundle at 1 even without g0"
    ):
        fairlemma.assert_holds(first_takes_all, "ef1", examples=200)
    fairlemma.assert_holds(
        first_takes_all, "connected", lambda instance, bundles: bool(bundles[0]), examples=200
    )


def test_a_crash_in_a_function_given_as_an_object_is_located(folder):
    def divides(rows):
        return 1 / 0

    found = fairlemma.check(divides, examples=20)["returns"].counterexample
    assert "in divides (test_check.py:" in found.explanation


@settings(max_examples=2, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 9))
def test_assert_holds_works_inside_a_hypothesis_test(folder, seed):
    fairlemma.assert_holds("zoo.py:round_robin", "ef1", seed=seed, examples=100)
    with pytest.raises(AssertionError, match="ef1 is violated"):
        fairlemma.assert_holds("zoo.py:poorest_first", "ef1", seed=seed, examples=200)


@pytest.mark.long
def test_searches_in_threads_agree_and_leave_hypothesis_as_it_was(folder):
    def search(_):
        return fairlemma.check("zoo.py:round_robin", "ef1", seed=1, examples=1500).to_json()

    original = providers._get_local_constants
    with ThreadPoolExecutor(3) as pool:
        assert [*pool.map(search, range(3))] == [search(0)] * 3
    assert providers._get_local_constants is original
