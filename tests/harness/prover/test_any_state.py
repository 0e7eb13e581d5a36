"""A step from any state that meets its invariant, with `choose.allocation`."""

from itertools import product
from pathlib import Path

import pytest

import fairlemma
from fairlemma.program.papers.adversary import Adversary
from fairlemma_spec.errors import NothingSuits

PAPER = """
from authoring_names import *

@ensures("ef1")
def give(bundles, agent, good):
    return [held | {good} if a == agent else held for a, held in enumerate(bundles)]

@algorithm("any-step", agents=(1, 3), goods=(1, 5), partial=True)
def any_step(instance, choose):
    bundles = choose.allocation("start", instance, lambda held: satisfies("ef1", instance, held))
    agents = range(instance.n_agents)
    free = [good for good in range(instance.n_goods) if not any(good in one for one in bundles)]
    def suits(a):
        return RULE
    agent = choose.find("agent", agents, suits)
    return give(bundles, agent, choose("good", free)) if free and agent is not None else bundles
"""
UNENVIED = "all(instance.value(b, bundles[a]) <= instance.value(b, bundles[b]) for b in agents)"
# From the empty allocation this is round robin's order, but an EF1 state need not come from that.
FEWEST = "len(bundles[a]) == min(map(len, bundles))"


@pytest.mark.parametrize(
    ("rule", "statuses"), [(UNENVIED, ["holds", "proved"]), (FEWEST, ["violated"] * 2)]
)
@pytest.mark.one_in(2)
def test_a_step_is_checked_and_proved_from_any_state(run, rule, statuses):
    Path("step.py").write_text(PAPER.replace("RULE", rule))
    lines = "verify --seed 1 --examples 1000 --fail-fast --no-shrink", "prove --agents 2 --goods 3"
    found = [run(f"{line} --paper step.py --workers 1 --json").claims["give.ef1"] for line in lines]
    assert [one["status"] for one in found] == statuses
    for one in filter(None, (one["counterexample"] for one in found)):
        assert run(f"replay {one['file']} --paper step.py").code == 1


def test_some_script_reaches_each_allocation_that_suits_and_is_feasible():
    instance = fairlemma.Instance.additive([[1, 1, 1]] * 2, agent_capacities=[1, 3])
    chosen = {
        Adversary({"start": tape}, 3).allocation("start", instance, lambda held: held[1])
        for tape in product(range(3), repeat=3)
    }
    # Of the 7 sets for the second agent, each leaves the first nothing or one other good.
    assert len(chosen) == 3 * 3 + 3 * 2 + 1
    assert all(len(first) <= 1 and second for first, second in chosen)


def test_an_instance_on_which_nothing_suits_does_not_count(run):
    with pytest.raises(NothingSuits):
        fairlemma.Chooser().allocation("start", fairlemma.Instance.additive([[1]]), lambda _: False)
    paper = PAPER.replace("RULE", FEWEST).replace('satisfies("ef1", instance, held)', "False")
    Path("step.py").write_text(paper)
    for line in "verify --seed 1 --examples 200", "prove":
        result = run(f"{line} --paper step.py --workers 1 --json")
        assert (result.code, result.claims["give.ef1"]["status"]) == (3, "vacuous")


def test_p_and_t_are_proved_apart_where_both_have_members(run):
    found = run("prove lemma-9.disjoint --agents 2 --goods 1 --workers 1 --json")
    (proof,) = (
        one for one in found.claims["lemma-9.disjoint"]["proofs"] if "any state" in one["scope"]
    )
    assert proof["status"] == "proved"
