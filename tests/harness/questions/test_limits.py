"""Ratios with ε, families, tables of counts, and the LaTeX that states them."""

import json
import re
import shutil
import subprocess
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fairlemma
from fairlemma import Instance
from fairlemma.options import Limits, Sized
from fairlemma.questions import posing
from fairlemma.questions.kinds import Pattern, Tables
from fairlemma.questions.question import Kind
from fairlemma.results import Counterexample, Status
from fairlemma.results.worst import Worst
from fairlemma.search.families import family_of
from fairlemma_spec.epsilon import Stretch
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions.existence import Ratio
from fairlemma_spec.oracles.limits import Work

SMALL = st.integers(-4, 4)


@given(st.lists(st.tuples(SMALL, SMALL), min_size=4, max_size=4), st.integers(0, 3))
def test_a_comparison_keeps_its_answer_on_the_whole_stretch(pairs, start):
    def answers_at(epsilon):
        a, b, c, d = (constant + slope * epsilon for constant, slope in pairs)
        return a < b, a * b >= c * d, a * b * c == d, bool(d) and a / d > c

    stretch = Stretch(Fraction(start, 2))
    said = answers_at(stretch.epsilon)
    width = (stretch.end or stretch.start + 50) - stretch.start
    assert width > 0
    assert {answers_at(stretch.start + width * Fraction(k, 60)) for k in range(1, 60)} == {said}


def test_a_hair_decides_only_a_tie():
    stretch = Stretch(0)
    tiny = stretch.epsilon * stretch.epsilon
    assert tiny < tiny + stretch.hair < 2 * tiny and stretch.end is None


@given(
    st.lists(st.lists(st.integers(0, 4), min_size=2, max_size=2), min_size=2, max_size=2),
    st.sampled_from(["ef1", "efx", "eq1", "prop1", "mms:3/4", "ef", "pareto"]),
    st.sampled_from([1, -1]),
    st.integers(1, 3),
)
def test_tables_of_counts_give_the_price_that_every_allocation_does(kinds, name, sign, copies):
    rows = [[sign * row[kind] for kind in [0] * copies + [1, 1]] for row in (*kinds, kinds[0])]
    instance, name = Instance.additive(rows), name if sign > 0 else name.partition(":")[0]
    sized = Sized(items="goods" if sign > 0 else "chores")
    question = posing.about_all(Kind.PRICE, [name], (), sized, Limits())
    plainly = question.finder(instance, Work(10**9), to_confirm=True)
    expected = plainly.with_most_welfare(question.claims)
    tables = Tables(Pattern.of(instance))
    *_, (table, complaint) = tables.best_fair(
        instance, question.claims, tables.exact_welfares(instance)
    )
    assert (complaint is None) == (expected is not None)
    assert complaint or Allocation.of(instance, tables.bundles(table)).welfare == expected.welfare


def inside(limit):
    until = limit.until or 10
    return [until * Fraction(k, 7) for k in range(1, 7 + limit.includes_the_end)]


@pytest.mark.parametrize(
    ("claim", "options", "price"),
    [
        ("ef1", {}, Fraction(8, 7)),
        ("efx", {}, Fraction(3, 2)),
        ("ef1", {"items": "chores"}, Fraction(5, 4)),
        ("ef1", {"unscaled": True}, 2),
        ("mms:1/2", {}, Fraction(10, 9)),
    ],
)
def test_an_approached_price_is_a_line_in_small_numbers(folder, claim, options, price):
    report = fairlemma.worst_price(claim, agents=2, goods=3, seed=1, prove=True, **options)
    (worst,) = report.results
    limit = worst.limit
    assert (worst.ratio, worst.attained, limit.is_exact) == (price, False, True)
    numbers = [Fraction(x) for rows in limit.line for row in rows for x in row]
    assert max(max(abs(x.numerator), x.denominator) for x in numbers) <= 12
    for epsilon in inside(limit):
        instance = Instance.additive(limit.line.at(epsilon))
        assert fairlemma.price(instance, claim).price == limit.ratio.at(epsilon)
    assert {"base", "direction", "ratio", "until"} <= {*report.to_json()["results"][0]["limit"]}
    assert "ε" in str(report) and not re.search(r"\d{7}", str(report))


STRAYS = """
def turns(rows):
    bundles, left = [[] for _ in rows], [*range(len(rows[0]))]
    for turn in range(len(left)):
        best = max(left, key=rows[turn % len(rows)].__getitem__)
        left.remove(best)
        bundles[turn % len(rows)].append(best)
    return bundles

def strays(rows):
    # It is round robin, but for a sliver of instances that no sample of ε would meet.
    low, high = sorted(rows[1])[-2:] if rows[1][1:] else (0, 0)
    if high * 3000 < low * 100_000 < high * 3001:
        return [[*range(1, len(rows[0]))], [0]]
    return turns(rows)

def in_floats(rows):
    return turns([[float(value) for value in row] for row in rows])
"""


@pytest.mark.parametrize("name", ["turns", "strays", "in_floats"])
def test_the_range_of_an_allocator_ends_where_it_goes_another_way(folder, name):
    Path("mine.py").write_text(STRAYS)
    options = {"agents": (2, 2), "goods": (3, 3), "seed": 1, "examples": 400, "domain": "ordered"}
    (worst,) = fairlemma.worst(f"mine.py:{name}", "efx", **options).results
    assert (worst.ratio, worst.attained) == (0, False)
    assert worst.limit.is_exact == (name != "in_floats")
    if name == "strays":
        low, high = sorted(worst.limit.line.at(worst.limit.until)[1])[-2:]
        assert low * 100_000 <= high * 3000


def family(measure):
    instance = Instance.additive([[1, 1, 1, 0], [0, 0, 0, 3], [0, 0, 0, 3]])
    found = Counterexample("price", Status.HOLDS, instance, None, "")
    worst = Worst(Ratio(measure(instance), 1, True), True, found)
    return family_of(worst, measure, 60, is_scaled=True)


def test_a_family_is_confirmed_at_sizes_that_it_was_not_fitted_on():
    def of_eq1(instance):
        return 1 / Fraction(fairlemma.price(instance, "eq1").price)

    found = family(of_eq1)
    assert (found.ratio.in_terms_of("k"), found.tends_to) == ("2k/(k + 1)", 2)
    assert min(found.confirmed) > max(found.fitted)
    assert family(lambda instance: Fraction(1, instance.n_goods**2)) is None


def test_a_search_reaches_dozens_of_goods(folder):
    (worst,) = fairlemma.worst_price("eq1", agents=3, goods=24, seed=2, examples=60).results
    assert worst.ratio > Fraction(8, 5) and worst.instance.n_goods == 24


COMMANDS = [
    "price --search --agents 2 --goods 3 --prove --certificate c_1.json --seed 1",
    "exists --claim efx --agents 2 --goods 3 --certificate c_1.json",
    "exists --claim efx0 --claim pareto --agents 2 --goods 3 --worst --prove --seed 1",
    "implies --given mms --claim ef1 --seed 1",
    "check poorest_first.py:poorest_first --claim ef1 --claim balanced --examples 100 --seed 1",
    "audit odd.json bundles.json",
    "price odd.json",
    "exists odd.json --claim ef1",
]


def test_every_result_is_a_proposition_that_compiles(run):
    names = [r"a_b & \input{x}", "50% $"]
    instance = Instance.additive([[3, 1, 1], [1, 2, 2]], agents=names, goods=["{", "#1", "a0"])
    Path("odd.json").write_text(json.dumps(instance.to_json()))
    Path("bundles.json").write_text("[[1], [0, 2]]")
    texts = []
    for line in COMMANDS:
        assert run(f"{line} --latex out.tex").code in (0, 1), line
        texts.append(Path("out.tex").read_text(encoding="utf-8"))
        assert r"\begin{proposition}\label{prop:" in texts[-1], line
        assert "found by" not in texts[-1] and r"\input{x}" not in texts[-1]
    assert r"\varepsilon" in texts[0] and r"\toprule" in texts[0] and "at least $8/7$" in texts[0]
    assert r"c\_1.json" in texts[1] and r"2\times 3" in texts[1]
    packages = "", r"\usepackage{amsthm,booktabs}\newtheorem{proposition}{Proposition}"
    for preamble, engine in product(packages, filter(shutil.which, ["pdflatex"])):
        page = rf"\documentclass{{article}}{preamble}\begin{{document}}{''.join(texts)}"
        Path("all.tex").write_text(page + r"\end{document}", encoding="utf-8")
        done = subprocess.run([engine, "-halt-on-error", "all.tex"], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-1500:]


def test_what_a_search_did_not_break_is_no_proposition(run):
    line = "check poorest_first.py:round_robin --claim ef1 --examples 100 --seed 1 --latex out.tex"
    assert run(line).code == 0
    text = Path("out.tex").read_text(encoding="utf-8")
    assert r"\begin{proposition}" not in text and "no proof" in text
