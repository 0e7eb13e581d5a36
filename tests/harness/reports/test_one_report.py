"""Every form is rendered from the report's own fields, and one function words a scope."""

import subprocess
import sys

import pytest

import fairlemma
from fairlemma.results import Size
from fairlemma.results.scope import Scope
from zoo import round_robin

INSTANCE = fairlemma.Instance.additive([[3, 3, 2, 2, 2]] * 2, agents=["Ada", "Ben"])


@pytest.mark.parametrize(
    "make",
    [
        lambda: fairlemma.audit(INSTANCE, [[0, 2], [1, 3, 4]], "ef1"),
        lambda: fairlemma.allocate(INSTANCE).report,
        lambda: fairlemma.exists(INSTANCE, "efx"),
    ],
)
def test_a_report_on_a_division_shows_it_in_every_form(make):
    report = make()
    held = ", ".join(INSTANCE.goods[good] for good in report.to_json()["allocation"][1])
    assert held in next(line for line in str(report).splitlines() if line.startswith("Ben"))
    assert "The allocation is Ada" in report.latex()
    assert f"&lt;td&gt;{held}&lt;/td&gt;" in report._repr_html_()


def test_a_question_and_a_proof_about_code_word_their_limits_alike():
    options = {"agents": "2-2", "goods": 3, "domain": "ordered", "max_value": 9}
    of_code = fairlemma.prove(round_robin, "ef1", **options)["ef1"].to_json()["scope"]
    of_a_question = fairlemma.exists("ef1", **options)["exists"].to_json()["scope"]
    ending = "ordered, at most 9) from 2×1 up to 2×3"
    assert of_code == f"all whole values of goods ({ending}"
    assert of_a_question == f"all additive valuations (whole values, {ending}"


@pytest.mark.parametrize(
    ("floor", "sizes"),
    [((1, 0), "up to 2×3"), ((2, 0), "from 2×0 up to 2×3"), ((2, 3), "at 2×3")],
)
def test_a_scope_never_takes_in_sizes_below_its_floor(floor, sizes):
    scope = Scope(floor=Size(*floor), largest=(Size(2, 3),))
    assert str(scope) == f"all additive valuations {sizes}"


def test_a_largest_value_is_stated_however_large_it_is():
    report = fairlemma.prove(round_robin, "ef1", agents=2, goods=2, max_value=10**20)
    assert f"at most {10**20}" in report["ef1"].to_json()["scope"]


@pytest.mark.parametrize(
    ("call", "unused"),
    [
        ("prove('turns.py:turns', 'ef1', agents=2, goods=2).ok", {"sympy", "hypothesis"}),
        ("price(fairlemma.Instance.additive([[2, 2], [1, 1]])).price", {"pysat", "hypothesis"}),
    ],
)
def test_a_quick_command_loads_no_heavy_library_that_it_does_not_use(folder, call, unused):
    (folder / "turns.py").write_text(
        "def turns(rows):\n"
        "    n, m = len(rows), len(rows[0])\n"
        "    return [list(range(agent, m, n)) for agent in range(n)]\n"
    )
    code = f"import sys, fairlemma; assert fairlemma.{call}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not unused & {*done.stdout.split()}
