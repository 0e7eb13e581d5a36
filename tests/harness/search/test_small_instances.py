"""Small instances in bulk: what is listed, what is found, and what must still be caught."""

from itertools import islice, product
from pathlib import Path

import pytest

import fairlemma
from fairlemma.options import DefaultBudget, Problem
from fairlemma.problem.domain import Domain
from fairlemma.running import runner
from fairlemma.running.runner import Clock, Probed
from fairlemma.search.conclusions import shortfall
from fairlemma.search.exhausting import TurnPlanner
from fairlemma.search.small.batches import (
    BY_COLUMNS,
    DRAWN,
    DRAWN_LARGER,
    IN_FULL,
    Position,
    SmallInstances,
)
from fairlemma.search.tally import Tally

PROBLEMS = [
    {},
    {"items": "chores", "domain": "ordered"},
    {"items": "mixed", "domain": "positive"},
    {"items": "mixed", "domain": "binary"},
    {"domain": ["identical", "ternary"]},
    {"domain": "scaled"},
]


@pytest.mark.parametrize("options", PROBLEMS)
def test_a_full_listing_has_every_instance_of_the_domain_and_can_be_taken_up_again(options):
    domain = Domain.of(Problem(agents=2, goods=2, max_value=2, **options))
    source = SmallInstances(domain)
    listed = [*source.listed(IN_FULL, Position(), 0)]
    every = product(product(range(-2, 3), repeat=2), repeat=2)
    sign = domain.items.sign
    expected = {
        rows
        for rows in every
        if all(sign * value >= 0 for row in rows for value in row)
        if not domain.misfit(fairlemma.Instance.additive(rows))
    }
    assert {tuple(map(tuple, small.rows)) for small, _ in listed if small} == expected
    assert [*source.listed(IN_FULL, listed[1][1], 0)] == listed[2:]


@pytest.mark.parametrize("options", [*PROBLEMS, {"with_": "item-conflicts"}, {"domain": "borda"}])
def test_what_is_drawn_or_listed_by_columns_lies_in_the_domain(options):
    domain = Domain.of(Problem(agents="3-5", goods="2-6", max_value=7, **options))
    source = SmallInstances(domain)
    listed = (small for small, _ in source.listed(BY_COLUMNS, Position(), 0))
    sources = source.drawn(1), source.drawn(1, DRAWN_LARGER), listed
    found = [small for some in sources for small in islice(some, 200) if small]
    assert len(found) > 100
    for instance in (small.instance() for small in found):
        assert domain.refusal(instance) is None
        assert instance.terms.fields == domain.setting.fields
        assert max(abs(value) for row in instance.columns for value in row) <= 7


def test_the_larger_draws_go_beyond_the_others_where_the_domain_does():
    def sizes(how, **options):
        drawn = islice(SmallInstances(Domain.of(Problem(**options))).drawn(1, how), 2000)
        return {(len(small.rows), len(small.rows[0])) for small in drawn}

    assert (max(sizes(DRAWN)), max(sizes(DRAWN_LARGER))) == ((4, 8), (5, 12))
    assert sizes(DRAWN).isdisjoint(sizes(DRAWN_LARGER))
    assert sizes(DRAWN_LARGER, agents=2, goods=3) == {(2, 3)}


TURNS = """
import os, random, time
calls = []
def f(rows):
    left, bundles = list(range(len(rows[0]))), [[] for _ in rows]
    if rows == [[1, 0, 1], [0, 1, 1]] and len(calls) >= 0:
        {}
    for turn in range(len(left)):
        good = max(left, key=rows[turn % len(rows)].__getitem__)
        left.remove(good)
        bundles[turn % len(rows)].append(good)
    return bundles
"""
FINITE = {"agents": 2, "goods": 3, "domain": "binary", "seed": 1}


def checked(fault, **options):
    Path("mine.py").write_text(TURNS.format(fault))
    return fairlemma.check("mine.py:f", "ef1", **FINITE, shrink=False, **options)


def test_a_finite_problem_is_run_to_its_end_and_the_search_stops(folder):
    report = checked("pass", budget=600)
    assert (report.exit_code, report.details["exhausted"]) == (
        0,
        [{"agents": 2, "goods": 3, "values": 1}],
    )
    assert "Every instance of this problem was run" in str(report)


@pytest.mark.parametrize(
    ("fault", "claim", "status"),
    [
        ("return [[0, 1, 2], []]", "ef1", "violated"),
        ("return [[0, 1], [1, 2]]", "partition", "violated"),
        ("return [[0, True], [2]]", "partition", "violated"),
        ("raise KeyError", "returns", "crashed"),
        ("os._exit(0)", "returns", "crashed"),
        ("sum(range(10**13))", "terminates", "timeout"),
        ("time.sleep(0.45)", "terminates", "timeout"),
        ("calls.append(0); assert len(calls) != 3", "returns", "crashed"),
    ],
)
def test_a_fault_on_one_instance_is_caught_in_a_batch(folder, monkeypatch, fault, claim, status):
    # With the arms and the tracks doing nothing, only a batch can have met it.
    monkeypatch.setattr("fairlemma.search.campaign.run_shard", lambda *_: Tally())
    monkeypatch.setattr(TurnPlanner, "next_turn", lambda *_, **__: None)
    report = checked(fault, budget=20, timeout=0.3, fail_fast=True)
    assert report[claim].status.value == status


def test_a_claim_that_no_small_instance_could_break_stays_vacuous(folder):
    Path("mine.py").write_text(TURNS.format("pass"))
    report = fairlemma.check("mine.py:f", "ef1", agents=1, goods="1-3", max_value=2, seed=1)
    assert (report.exit_code, report["ef1"].status.value) == (3, "vacuous")


def ticking(monkeypatch, budget, share, seconds):
    now = [0.0]
    monkeypatch.setattr(runner.time, "time", lambda: now[0])
    made = Clock(budget, 0)
    made.take(Probed(share))
    now[0] = seconds
    made.tick()
    return made


def test_a_busy_machine_stretches_a_default_budget_and_not_a_given_one(monkeypatch):
    assert ticking(monkeypatch, DefaultBudget(10), 0.25, 8).deadline() == 40
    assert ticking(monkeypatch, DefaultBudget(10), 0.9, 8).deadline() == 10
    assert ticking(monkeypatch, 10.0, 0.25, 8).deadline() == 10
    assert ticking(monkeypatch, DefaultBudget(10), 0.01, 8).deadline() == pytest.approx(120)


def test_a_search_that_time_ends_below_its_floor_says_what_budget_would_do(monkeypatch):
    assert shortfall(ticking(monkeypatch, 2.0, 1, 2), 2.0, 12) is None
    assert shortfall(ticking(monkeypatch, 2.0, 0.25, 2), 2.0, 1000) is None
    assert "About --budget 12 would do" in shortfall(ticking(monkeypatch, 2.0, 0.25, 2), 2.0, 200)
    assert "About --budget 8 would do" in shortfall(ticking(monkeypatch, 2.0, 1, 2), 2.0, 5)


def test_too_few_examples_are_no_pass(run):
    Path("mine.py").write_text("import time\ndef f(rows):\n    time.sleep(0.2)\n    return [[0]]")
    result = run("check mine.py:f --agents 1 --goods 1 --budget 0.5")
    assert (result.code, "would do" in result.words) == (3, True)
