import pickle
import random
import subprocess
import sys
from fractions import Fraction
from itertools import permutations

import icontract
import pytest
from hypothesis import given
from hypothesis import strategies as st

import brute
from fairlemma import Chooser, InputError, Instance, Violation, allocate, strategies
from fairlemma.program.papers.adversary import OTHERS
from fairlemma.program.papers.paper import find
from fairlemma.program.papers.runs import Run
from fairlemma.valuations import UnitDemand
from fairlemma_impl.price_of_fairness import ef1_high, extension
from fairlemma_impl.price_of_fairness.ef1_abs import match
from fairlemma_impl.price_of_fairness.ef1_high import traded
from fairlemma_impl.price_of_fairness.holdings import Holdings
from fairlemma_spec.contracts.claim import CLASSES
from fairlemma_spec.contracts.ensures import Watch
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.price_of_fairness import plain
from fairlemma_spec.price_of_fairness.states import Line, State, components

NAMES = "ef1", "ef1-abs", "ef1-high", "mms", "mms-abs", "mms-high"

EDGES = {
    "one agent": [[3, 1, 2]],
    "no goods": [[], []],
    "fewer goods than agents": [[1, 2], [2, 1], [3, 3]],
    "all zero": [[0, 0, 0], [0, 0, 0]],
    "ties": [[1] * 7] * 3,
    "huge": [[10**400 + 1, 10**400, 1], [10**400, 10**400 + 1, 0]],
    "fractions": [[Fraction(1, 3), 0.1, "2/7"], [1, 1, 1]],
}


def is_fair(algorithm, instance, bundles):
    whole = sorted(good for bundle in bundles for good in bundle) == list(range(instance.n_goods))
    return whole and (brute.ef1 if algorithm.startswith("ef1") else brute.half_mms)(
        instance, bundles
    )


@pytest.mark.parametrize("algorithm", NAMES)
@pytest.mark.parametrize("edge", EDGES)
def test_edge_cases(algorithm, edge):
    instance = Instance.additive(EDGES[edge])
    division = allocate(instance, algorithm)
    assert is_fair(algorithm, instance, division.bundles)
    assert division.report.ok
    assert allocate(instance, algorithm, contracts=False).bundles == division.bundles


@pytest.mark.parametrize("algorithm", NAMES)
@given(data=st.data(), seed=st.integers(0, 10**6))
def test_any_choices_give_a_fair_result_that_the_tapes_repeat(algorithm, data, seed):
    name = data.draw(st.sampled_from(CLASSES if algorithm.startswith("ef1") else CLASSES[:1]))
    instance = data.draw(strategies.instances(valuations=name, agents=(1, 3), goods=(0, 6)))
    first = Run(find(), algorithm, instance, (), {}, {OTHERS: ("any", seed)})
    assert is_fair(algorithm, instance, first.bundles)
    assert Run(find(), algorithm, instance, (), {}, first.adversary.tapes).bundles == first.bundles


@given(st.lists(st.integers(0, 2), min_size=1, max_size=12), st.data())
def test_updating_the_gaps_agrees_with_finding_them_again(owners, data):
    gaps, held = (components([g for g, o in enumerate(owners) if o == k]) for k in (0, 1))
    gap = data.draw(st.sampled_from(gaps or [range(20, 22)]))
    start = data.draw(st.sampled_from(gap))
    taken = range(start, data.draw(st.integers(start + 1, gap.stop)))
    freed = data.draw(st.sampled_from([*held, range(0)]))
    free = {good for run in (*gaps, gap, freed) for good in run}.difference(taken)
    assert traded(gaps or [gap], taken, freed) == components(sorted(free))


@given(strategies.instances(agents=(1, 4), goods=(4, 6)))
def test_the_matching_has_the_greatest_weight(instance):
    rows = [valuation.singles for valuation in instance.valuations]
    holder, _ = match(rows, range(instance.n_goods))
    every = permutations(range(instance.n_goods), instance.n_agents)
    best = max(sum(row[good] for row, good in zip(rows, goods)) for goods in every)
    assert sum(rows[row][good] for good, row in holder.items()) == best


def test_the_claims_of_each_algorithm_are_found_from_its_steps():
    paper = find()
    lemmas = {name: {c.id.partition(".")[0] for c in paper.claims_of[name]} for name in NAMES}
    assert lemmas["mms-abs"] == {"algorithm-3", "lemma-5", "lemma-6", "lemma-8", "printed"}
    assert lemmas["ef1"] == lemmas["ef1-abs"] | lemmas["ef1-high"] | {"theorem-1"}
    assert paper.needed_for([paper.claims["lemma-2.ef1"]]) == ["ef1-high"]
    assert paper.needed_for([paper.claims["extension.ef1"]]) == ["ef1"]


def test_the_contracts_are_icontracts_and_hold_outside_any_run():
    assert "lemma-2.ef1" in ef1_high.cut.__contract__.checker.__postconditions__[0].description
    unfair = Holdings.of(Instance.additive([[1, 1, 1]] * 2), [[0, 1], []])
    with pytest.raises(
        icontract.ViolationError, match=r"extension\.start is violated\. a1 has 0"
    ) as caught:
        extension.extend(unfair, Chooser())
    assert pickle.loads(pickle.dumps(caught.value)).claim == "extension.start"


def test_a_broken_step_raises_a_violation_that_shows_the_step(monkeypatch):
    monkeypatch.setattr(extension, "unenvied_agent", lambda *_: 0)
    instance = Instance.additive([[1] * 5] * 2)
    with pytest.raises(Violation, match="Step: add_good") as caught:
        allocate(instance, "ef1-abs")
    assert caught.value.claim == "extension.unenvied"
    assert len(allocate(instance, "ef1-abs", contracts=False).bundles[0]) == 4


def test_contracts_stay_on_under_optimisation():
    program = (
        "import fairlemma; from fairlemma_impl.price_of_fairness import extension\n"
        "extension.unenvied_agent = lambda *_: 0\n"
        "fairlemma.allocate(fairlemma.Instance.additive([[1] * 5] * 2))"
    )
    finished = subprocess.run(
        [sys.executable, "-O", "-c", program], capture_output=True, encoding="utf-8"
    )
    assert "extension.unenvied is violated" in finished.stderr


def test_the_mms_algorithms_refuse_other_classes():
    with pytest.raises(InputError, match="a0's unit-demand valuation is not additive"):
        allocate(Instance([UnitDemand([1, 1])]), "mms")


@given(st.lists(st.lists(st.sets(st.integers(0, 6)), min_size=1, max_size=3), max_size=4))
def test_the_claims_tell_a_prefix_of_a_gap_whatever_they_were_asked_before(states):
    line = Line(Instance.additive([[1] * 7] * 3), [3, 1, 4, 0, 5, 2, 6])
    for state in states:
        bundles = tuple(map(frozenset, state))
        free = [at for at, good in enumerate(line.order) if good not in set().union(*bundles)]
        prefixes = {gap[:size] for gap in components(free) for size in range(1, len(gap) + 1)}
        partial = Allocation.of(line.instance, bundles)
        runs = [range(start, stop) for stop in range(8) for start in range(stop)]
        assert {run for run in runs if line.starts_gap(run, partial)} == prefixes


@pytest.mark.parametrize("unit", [1, 2**53, 2**61, Fraction(1, 3)])
def test_sums_in_machine_words_are_exact_or_not_used(monkeypatch, unit):
    monkeypatch.setattr("fairlemma_spec.price_of_fairness.plain._MANY_VALUES", 0)
    rng = random.Random(0)
    rows = [[rng.randint(0, 9) * unit + 1 for _ in range(12)] for _ in range(4)]
    line = Line(Instance.additive(rows), rng.sample(range(12), 12))
    assert (line._prefix_table is not None) == (unit in (1, 2**53))
    assert plain.optimum(line.instance) == sum(map(max, zip(*rows)))
    held = State(line.instance, tuple(frozenset(range(agent, 12, 4)) for agent in range(4)))
    assert held.allocation.values == tuple(sum(row[agent::4]) for agent, row in enumerate(rows))
    for run in (range(start, stop) for stop in range(13) for start in range(stop)):
        worth = [sum(row[good] for good in line.goods(run)) for row in rows]
        assert [*line.valued(frozenset(line.goods(run))).worth] == worth
        assert line.keenest(run, [worth[0], worth[1], worth[2] - 1, 1]) == (2, worth[2])
        assert line.keenest(run, [rows[0][0] + sum(rows[0]), worth[1], *map(sum, rows[2:])])[0] == 1


def test_the_watch_reads_a_shared_part_once_though_steps_nest():
    reads = []

    class Long(tuple):
        def __iter__(self):
            reads.append(self)
            return super().__iter__()

    watch, shared = Watch(), Long(range(100))
    for step in range(200):
        state = shared, (step,)
        assert watch.copies(state) == watch.copies(state) == {}
    assert len(reads) == 1
