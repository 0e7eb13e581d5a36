"""How `check` spends time: what it waits for, what it calls a hang, and what it calls its reach."""

import math
from pathlib import Path

import pytest

from fairlemma import check
from fairlemma.program.pace import Pace, jump_below
from fairlemma.results import Size

ONE = Size(1, 1)


@pytest.mark.parametrize(
    ("name", "claim", "status"),
    [("unfair", "ef1", "violated"), ("crashing", "returns", "crashed")],
)
def test_a_slow_result_or_error_is_judged(folder, name, claim, status):
    target = f"slow.py:slow_and_{name}_from_eight_goods"
    report = check(
        target,
        "ef1",
        seed=0,
        examples=2000,
        fail_fast=True,
        shrink=False,
        timeout=60,
        goods=(6, 9),
        agents=2,
    )
    assert (report.exit_code, report[claim].status) == (1, status)


def test_a_hang_that_does_not_repeat_is_undecided_with_its_instance(run, folder, monkeypatch):
    monkeypatch.setenv("MARKER", str(folder / "marker"))
    line = "check slow.py:hangs_once --claim ef1 --seed 0 --examples 300 --workers 1 --timeout 1"
    result = run(line, "--json", "--markdown=out.md")
    claim = result.claims["terminates"]
    assert (result.code, claim["status"], claim["counterexample"]) == (3, "undecided", None)
    assert claim["unconfirmed"][0]["instance"]["valuations"]
    assert "did not return within the time limit" in Path("out.md").read_text(encoding="utf-8")


def test_a_hang_on_one_call_in_a_hundred_is_never_green(folder):
    report = check("slow.py:hangs_on_one_call_in_a_hundred", "ef1", examples=3000, timeout=0.5)
    assert report["terminates"].status in ("undecided", "timeout")


@pytest.mark.parametrize(
    ("name", "size"),
    [("hangs_from_twenty_goods", (1, 20)), ("hangs_from_65_agents", (65, 1))],
)
@pytest.mark.one_in(3)
def test_a_jump_from_quick_to_endless_is_a_hang(folder, name, size):
    report = check(f"slow.py:{name}", "ef1", seed=0, examples=20_000, timeout=1, fail_fast=True)
    found = report["terminates"].counterexample
    assert (found.status, Size.of(found.instance)) == ("timeout", size)
    assert not report.reach


@pytest.mark.parametrize("bound", [{"budget": 3}, {"examples": 1500}])
@pytest.mark.one_in(3)
def test_steady_growth_is_the_reach_and_only_judged_calls_count(folder, bound):
    report = check("slow.py:exponential", "ef1", seed=0, timeout=1, **bound)
    assert report.ok, str(report)
    assert "Reach: judged up to" in str(report)
    for size in *report.reach, report["ef1"].largest, report["terminates"].largest:
        assert size.agents**size.goods < 10**6
    assert report["terminates"].examples == report["ef1"].examples == report.examples


@pytest.mark.parametrize(
    ("sizes", "code"),
    [({"agents": 10, "goods": 40}, 3), ({"agents": 2, "goods": (1, 40)}, 3), ({"agents": 2}, 0)],
)
@pytest.mark.one_in(3)
def test_a_size_that_was_named_and_not_reached_is_undecided(folder, sizes, code):
    report = check("slow.py:exponential", "ef1", seed=0, budget=2, timeout=1, **sizes)
    assert report.exit_code == code, str(report)


def test_a_usage_error_comes_before_any_worker_imports_the_code(run, folder):
    Path("heavy.py").write_text(
        f"open({str(folder / 'imports')!r}, 'a').write('x')\ndef divide(rows, more): ...\n"
    )
    assert run("check heavy.py:divide --workers 4").code == 2
    assert Path("imports").read_text() == "xx"  # The second is to try other calls.


def _brute(n, m):
    return 1e-6 * n ** min(m, 99)


# Seconds by size, the size that was stopped, and where the hang starts if it is one.
GROWTH = {
    "brute force": (_brute, (4, 12), None),
    "brute force, many agents": (_brute, (140, 4), None),
    "brute force with overhead": (lambda n, m: 0.5 + _brute(n, m), (10, 40), None),
    "orders of goods": (lambda n, m: 1e-6 * math.factorial(m), (2, 11), None),
    "cubic": (lambda n, m: 3e-6 * n * n * m, (132, 152), None),
    "a threshold": (lambda n, m: 1e-4 if m < 20 else math.inf, (5, 36), (1, 20)),
    "growth, then a threshold": (lambda n, m: m / 100 if m < 30 else math.inf, (2, 33), (1, 30)),
    "one instance": (lambda n, m: math.inf if (n, m) == (3, 5) else 0.1, (3, 5), (3, 5)),
    "on a plateau": (lambda n, m: math.inf if m == 30 else 1e-4 + (m > 7), (2, 30), (2, 30)),
    "always": (lambda n, m: math.inf, (3, 6), (1, 1)),
}


@pytest.mark.parametrize("name", GROWTH)
def test_a_hang_is_told_from_growth(name):
    seconds, stopped, corner = GROWTH[name]

    def timed(size, limit):
        return seconds(*size) if seconds(*size) <= limit else None

    assert jump_below(Size(*stopped), ONE, timed, 1 / 3, 5, has_slowed="plateau" in name) == corner


@pytest.mark.parametrize("name", [*GROWTH][:5])
@pytest.mark.parametrize("wanted", [Size(140, 160), Size(2, 300), Size(14, 30)])
def test_the_steps_towards_a_large_size_stay_within_the_timeout(name, wanted):
    pace, seconds = Pace(5, 1000), GROWTH[name][0]
    while size := pace.step_towards(wanted, ONE):
        assert seconds(*size) < 5
        pace.answered(size, seconds(*size), is_warm=True)
    assert pace.admits(Size(2, 6), ONE, whole=False)
