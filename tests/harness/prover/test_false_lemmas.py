"""Papers that would fool a careless prover, each beside a sound twin where there is one."""

import textwrap

import pytest

HEAD = """
from dataclasses import dataclass, field, replace
from authoring_names import *

@dataclass(frozen=True)
class State:
    instance: Instance
    bundles: tuple
    _memo: dict = field(default_factory=dict, compare=False)

    def moved(self, good, giver, taker):
        held = [b - {good} for b in self.bundles]
        held[taker] |= {good}
        return State(self.instance, tuple(held))

def start(instance):
    return State(instance, (frozenset(),) * instance.n_agents)

def in_turns(instance, choose, agent_for):
    state, left = start(instance), list(range(instance.n_goods))
    for turn in range(instance.n_goods):
        agent = agent_for(state, turn)
        left.remove(good := choose.best("good", left, lambda g: instance.value(agent, [g])))
        state = state.moved(good, None, agent)
    return state.bundles

def fairly(instance, choose):
    return in_turns(instance, choose, lambda state, turn: turn % instance.n_agents)

def unfairly(instance, choose):
    return in_turns(instance, choose, lambda state, turn: 0)
"""


@pytest.fixture
def proved(run, folder, request):
    """Prove a paper, and replay whatever is said to be violated."""

    def prove(text, options="--agents 2 --goods 2"):
        name = f"paper_{abs(hash(request.node.name + text))}.py"
        (folder / name).write_text(HEAD + textwrap.dedent(text))
        result = run(f"prove --paper {name} {options} --workers 1 --json")
        for claim in result.claims.values():
            if claim["status"] == "violated":
                assert run(f"replay --paper {name}", claim["counterexample"]["file"]).code == 1
        return {id: claim["status"] for id, claim in result.claims.items()}

    return prove


def test_a_claim_is_checked_where_its_step_is_imported_late(proved, folder):
    (folder / "late_step.py").write_text(
        "from fairlemma import ensures\n"
        "@ensures('ef1')\n"
        "def finish(state, bundles):\n"
        "    return type(state)(state.instance, bundles)\n"
    )
    paper = """
    from late_step import finish as known

    @algorithm("fair")
    def fair(instance, choose):
        return known(start(instance), fairly(instance, choose)).bundles

    @algorithm("unfair")
    def unfair(instance, choose):
        import importlib
        step = getattr(importlib.import_module("late_step"), "fin" + "ish")
        return step(start(instance), unfairly(instance, choose)).bundles
    """
    assert proved(paper) == {"finish.ef1": "violated"}


def test_a_ranking_is_the_one_that_a_run_gets(proved):
    paper = """
    @algorithm("ranks")
    @ensures("ef1")
    def ranks(instance, choose):
        def agent_for(state, turn):
            agents = range(instance.n_agents)
            order = choose.ranked(agents, lambda a: -instance.value(a, state.bundles[a]))
            return order[turn % instance.n_agents]
        return in_turns(instance, choose, agent_for)
    """
    assert proved(paper) == {"ranks.ef1": "violated"}


def test_a_division_may_be_any_that_the_moves_reach(proved):
    paper = """
    @algorithm("trades")
    @ensures("ef1")
    def trades(instance, choose):
        state = State(instance, fairly(instance, choose))
        return choose.division("trade", state, range(instance.n_agents), lambda *_: {}).bundles
    """
    assert proved(paper.format(True)) == {"trades.ef1": "violated"}
    assert proved(paper.format(False)) == {"trades.ef1": "proved"}


def test_additive_valuations_are_among_the_subadditive_ones(proved):
    paper = """
    @algorithm("hurries", valuations="subadditive")
    @ensures("ef1")
    def hurries(instance, choose):
        return (unfairly if instance.is_additive else fairly)(instance, choose)
    """
    options = "--agents 2 --goods 2 --valuations subadditive"
    assert proved(paper, options) == {"hurries.ef1": "violated"}


@pytest.mark.interpreter
def test_a_cache_on_a_state_does_not_leak_between_paths_or_claims(proved):
    paper = """
    def is_ahead(state):
        if "ahead" not in state._memo:
            value = state.instance.value
            state._memo["ahead"] = bool(value(0, [0]) >= value(0, [state.instance.n_goods - 1]))
        return state._memo["ahead"]

    @claim("either")
    def either(state):
        "The first good is ahead, or it is not."
        return is_ahead(state) in (True, False)

    @claim("ahead")
    def ahead(state):
        "The first good is ahead."
        return is_ahead(state)

    @ensures(either, ahead)
    def finish(state, bundles):
        return State(state.instance, bundles)

    @algorithm("remembers")
    def remembers(instance, choose):
        bundles = (frozenset(range(instance.n_goods)),) + start(instance).bundles[1:]
        return finish(start(instance), bundles).bundles
    """
    assert proved(paper) == {"either": "proved", "ahead": "violated"}


SHARED = """
@claim("gains")
def gains(before, after):
    "The first agent ends with at least nothing."
    return after.instance.value(0, after.bundles[0]) >= 0

@ensures(gains)
def finish(state, choose):
    return State(state.instance, unfairly(state.instance, choose))

@algorithm("first")
def first(instance, choose):
    return finish(start(instance), choose).bundles

@algorithm("second", {})
def second(instance, choose):
    return finish(start(instance), choose).bundles
"""


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        ("items='chores'", "violated"),
        ("items='mixed'", "violated"),
        ("domain='binary'", "proved"),
        ("agents=3", "undecided"),
    ],
)
@pytest.mark.one_in(2)
def test_a_shared_lemma_is_proved_only_if_it_is_for_each_algorithm(proved, problem, status):
    assert proved(SHARED.format(problem)) == {"gains": status}


@pytest.mark.interpreter
def test_a_paper_that_asks_for_a_type_is_answered_truly(proved, monkeypatch):
    paper = """
    @algorithm("asks", numbers="{}")
    @ensures("ef1")
    def asks(instance, choose):
        is_plain = type(instance.value(0, [0])).__name__ in ("int", "Fraction")
        return (unfairly if is_plain else fairly)(instance, choose)
    """
    assert proved(paper.format("int")) == {"asks.ef1": "violated"}
    # A rational value may be of either type, so only the closing search can tell.
    assert proved(paper.format("fraction")) == {"asks.ef1": "violated"}
    monkeypatch.setattr("fairlemma.prover.driver.attack", lambda *_: 0)
    assert proved(paper.format("fraction")) == {"asks.ef1": "undecided"}


def test_a_domain_narrows_the_proof_of_a_paper(proved):
    paper = """
    @algorithm("deals")
    @ensures("ef1")
    def deals(instance, choose):
        n = instance.n_agents
        return [range(agent, instance.n_goods, n) for agent in range(n)]
    """
    assert proved(paper, "--agents 2 --goods 4") == {"deals.ef1": "violated"}
    assert proved(paper, "--agents 2 --goods 4 --domain ordered") == {"deals.ef1": "proved"}
