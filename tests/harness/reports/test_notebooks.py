"""What a notebook shows, and papers that are defined in its cells."""

import ast
import html
import linecache
import re
import sys
from types import SimpleNamespace

import pytest

import fairlemma

CELL = """
from typing import NamedTuple
from fairlemma import *

class State(NamedTuple):
    instance: Instance
    bundles: tuple

@claim("lemma.ef1", "additive")
def an_earlier_draft(state):
    return False

@claim("lemma.ef1", "additive")
def stays_ef1(state):
    return satisfies("ef1", state.instance, state.bundles)

@ensures(stays_ef1)
def give(state, good, choose):
    agents = range(len(state.bundles))
    taker = choose.best("taker", agents, lambda a: -SCORE)
    bundles = (held | {good} if a == taker else held for a, held in enumerate(state.bundles))
    return state._replace(bundles=tuple(bundles))

@family(agents=2, goods=3)
def alike(dice, n, m):
    return [dice.rolls(m, 0, 3)] * n

@algorithm("poorest", domain="identical")
@ensures("partition")
def poorest(instance, choose):
    state = State(instance, (frozenset(),) * instance.n_agents)
    for good in range(instance.n_goods):
        state = give(state, good, choose)
    return state.bundles
"""


def run_as_a_cell(source):
    """IPython compiles one statement at a time, which gives other bytecode."""
    file, namespace = f"<cell {len(source)}>", {"__name__": "__main__"}
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    for statement in ast.parse(source).body:
        exec(compile(ast.Module([statement], []), file, "exec"), namespace)
    return namespace


def in_a_cell(score):
    return run_as_a_cell(CELL.replace("SCORE", score))["poorest"]


@pytest.mark.interpreter
def test_a_function_in_a_cell_is_followed_through_its_floats(folder):
    source = "import math\ndef f(rows):\n    return [[0] * (math.fabs(rows[0][0]) >= 0)]"
    report = fairlemma.prove(run_as_a_cell(source)["f"], agents=1, goods=1, max_value=9)
    assert report["partition"].status == "proved"


def page_of(shown):
    (page,) = re.fullmatch(r'<iframe [^>]*srcdoc="([^"]*)"></iframe>', shown._repr_html_()).groups()
    return html.unescape(page)


@pytest.mark.interpreter
def test_a_paper_in_cells_is_checked_and_proved(folder):
    paper = in_a_cell("state.instance.value(a, state.bundles[a])")
    assert fairlemma.verify(paper=paper, seed=1, examples=100, workers=2).ok
    assert fairlemma.prove(paper=paper)["lemma.ef1"].status == "proved"


def test_a_broken_lemma_in_cells_is_shown_with_its_stepper_and_replays(folder):
    paper = in_a_cell("len(state.bundles[a])")
    report = fairlemma.verify(paper=paper, seed=1, examples=200, store="found", fail_fast=True)
    found = report["lemma.ef1"].counterexample
    for page in page_of(report), page_of(found):
        assert 'class="stepper"' in page
        assert found.explanation in html.unescape(page)
    assert fairlemma.replay(found.file, paper=paper).exit_code == 1


def test_an_instance_and_a_division_are_shown_with_their_names_as_text():
    instance = fairlemma.Instance.additive([[1, 2], [3, 4]], agents=['"><b>Ann', "Bob"])
    for page in page_of(instance), page_of(fairlemma.allocate(instance)):
        assert "&gt;&lt;b&gt;Ann" in page
        assert "<b>Ann" not in page


ROUNDS_IN_A_CELL = """\
def rounds(rows):
    return [[0] if float(rows[0][0]) >= 0 else []]
"""


def test_a_cell_may_await_at_its_top_level(folder):
    source = f"{ROUNDS_IN_A_CELL}if False:\n    await rounds\n"
    linecache.cache["<awaits>"] = len(source), None, source.splitlines(keepends=True), "<awaits>"
    namespace = {"__name__": "__main__"}
    exec(compile(ast.Module(ast.parse(source).body[:1], []), "<awaits>", "exec"), namespace)
    assert fairlemma.prove(namespace["rounds"], agents=1, goods=1, max_value=9).ok


def test_a_cell_may_begin_with_a_magic_that_times_it(folder, monkeypatch):
    """IPython compiles the rest of such a cell under one name, and keeps it only in its history."""
    history = SimpleNamespace(input_hist_raw=["", f"%%time\n{ROUNDS_IN_A_CELL}", "%%time\nx = 1"])
    shell = SimpleNamespace(history_manager=history, transform_cell=str)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    namespace = {"__name__": "__main__"}
    exec(compile(ROUNDS_IN_A_CELL, "<timed exec>", "exec"), namespace)
    assert fairlemma.prove(namespace["rounds"], agents=1, goods=1, max_value=9).ok
