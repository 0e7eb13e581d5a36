"""Every form is rendered from the report's own fields, and one function words a scope."""

import subprocess
import sys
from fractions import Fraction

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
    ending = "ordered, values up to 9) from 2×1 up to 2×3"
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
    assert f"values up to {10**20}" in report["ef1"].to_json()["scope"]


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


def test_a_bound_that_needs_whole_values_says_so():
    """With fractions of at most 3, the price is 8/7."""
    report = fairlemma.worst_price("ef1", agents=2, goods=3, max_value=3, prove=True, seed=1)
    assert (report.results[0].ratio, report.results[0].proved) == (1, True)
    assert "whole values" in report.latex()


def test_a_report_with_huge_numbers_can_be_printed():
    instance = fairlemma.Instance.additive([[Fraction(1, 10**2500), 10**2500], [1, 1]])
    report = fairlemma.audit(instance, [[0], [1]], "ef")
    assert "≈1e-5000" in str(report)
    assert "violated" in repr(report).lower()


TWO_ALGORITHMS = """
from fairlemma import Outline, algorithm, claim, ensures
from fairlemma.proofs import Proofs, SymbolicRun

@claim("few")
def few(instance, bundles):
    "Of two agents, neither gets over two goods. That is false of `hoard` from 2×3 on."
    return instance.n_agents < 2 or max(map(len, bundles)) <= 2

@algorithm("hoard", {options})
@ensures(few)
def hoard(instance, choose, **parameters):
    return [list(range(instance.n_goods))] + [[] for _ in range(instance.n_agents - 1)]

@algorithm("deal")
@ensures(few)
def deal(instance, choose):
    return [list(range(a, instance.n_goods, instance.n_agents)) for a in range(instance.n_agents)]

RUNS = [SymbolicRun("hoard", {{"{of}": [(2, 2)]}}), SymbolicRun("deal", {{"additive": [(2, 4)]}})]
OUTLINE = Outline("Two algorithms", proofs=lambda: Proofs(runs=RUNS))
"""


@pytest.mark.parametrize(
    ("options", "of", "most_goods"),
    [
        ("goods=(0, 9)", "additive", 2),
        ("agents=(2, 3)", "additive", 2),
        ("domain='ordered'", "additive", 2),
        ("parameters={'k': [1]}", "additive", 2),
        ("valuations='subadditive'", "subadditive", 2),
        # It takes no more goods, so the claim is true as far as the other has proved it.
        ("goods=(1, 2), domain='ordered'", "additive", 4),
    ],
)
@pytest.mark.one_in(2)
def test_a_scope_holds_of_every_algorithm_that_checks_the_claim(folder, options, of, most_goods):
    (folder / "two.py").write_text(TWO_ALGORITHMS.format(options=options, of=of), encoding="utf-8")
    result = fairlemma.prove("few", paper="two.py")["few"]
    assert result.status == "proved"
    assert max(size.goods for scope in result.scopes for size in scope.largest) == most_goods
