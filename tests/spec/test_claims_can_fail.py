"""For every claim, a state that breaks it, and the witness that it must be rejected with."""

# The sentences are kept whole, so that they can be searched for.
# ruff: noqa: E501

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import brute
from fairlemma import Instance, strategies
from fairlemma.program.papers.paper import find
from fairlemma.valuations import BySize, UnitDemand
from fairlemma_spec.contracts.claim import CLASSES
from fairlemma_spec.oracles.maximin import Share
from fairlemma_spec.price_of_fairness import plain, states
from fairlemma_spec.price_of_fairness.states import (
    Certified,
    Demands,
    Described,
    Description,
    Drawing,
    Filling,
    Knife,
    Plan,
    Relaxation,
    Split,
    Stage,
    State,
)

CLAIMS = find().claims


def ones(n, m):
    return Instance.additive([[1] * m] * n)


def held(instance, *bundles):
    padded = [*bundles, *[[]] * (instance.n_agents - len(bundles))]
    return State(instance, tuple(map(frozenset, padded)))


def on_top(kind):
    return lambda state, *more: kind(state.instance, state.bundles, *more)


Candidates, Layout, Matching, Serving = map(
    on_top, (states.Candidates, states.Layout, states.Matching, states.Serving)
)


def line(instance):
    return tuple(range(instance.n_goods))


def knife(instance, *bundles, reference=None):
    layout = Layout(held(instance, *(reference or [line(instance)])), line(instance))
    return Knife(instance, held(instance, *bundles).bundles, layout)


def start(instance, optimum=None, estimates=None, epsilon=0):
    optimum = held(instance, *(optimum or [range(instance.n_goods)]))
    estimates = estimates or [instance.n_goods // instance.n_agents] * instance.n_agents
    plan = Plan(instance, optimum.bundles, line(instance), estimates, epsilon)
    return Filling(instance, held(instance).bundles, plan, frozenset())


def then(state, bundles=None, P=None, T=None, bag=None, good=None, stage=Stage.SWEEP):
    sets = {"permanent": P, "temporary": T, "bag": bag}
    return state.then(
        stage,
        bundles=tuple(frozenset((bundles or {}).get(a, b)) for a, b in enumerate(state.bundles)),
        good=state.good if good is None else good,
        **{name: frozenset(some) for name, some in sets.items() if some is not None},
    )


def with_a_wrong_share(instance, share):
    wrong = [Share.given(v.singles, instance.n_agents, share) for v in instance.valuations]
    instance._memo[plain.shares.__wrapped__] = wrong
    return instance


def relaxed(weights, bound, *roundings):
    sets = tuple((agent, frozenset(goods), x) for agent, goods, x in weights)
    return Relaxation(TWO, NOTHING.bundles, sets, bound, tuple(one.bundles for one in roundings))


TWO, TEN = ones(2, 4), ones(2, 10)
GRAB = held(TWO, [0, 1, 2, 3])
NOTHING = held(TWO)
EVEN = held(TWO, [0, 1], [2, 3])
ENVY = "a1 has 0, and values a0's bundle at 3 even without g0."
NO_WELFARE = "The welfare is 0, so {}n·SW is 0; "
DIAGONAL = Instance.additive([[int(a == g) for g in range(25)] for a in range(25)])
PAIRS = Instance([BySize([0, 0, 0, 0, 1])] * 2)
GRABBED = (None, GRAB, ENVY)
DROPPED = (None, held(TWO, [0], [2, 3]), "g1 goes to nobody.")
S = start(TEN)
IN_P = then(S, {0: [0, 1, 2]}, P=[0])
IN_T = then(S, {0: [0]}, T=[0])
BAG = then(S, bag=[0, 1, 2], good=2)
POOR = Serving(held(Instance.additive([[0, 0, 0], [9, 1, 0], [9, 1, 0]]), [0], [1]), (0, 1))
POOR_FIRST = Serving(held(POOR.instance, [0]), (0,))
WRONG = with_a_wrong_share(ones(2, 2), 5)
MANY_IN_T = then(start(ones(25, 25)), T=range(21))

BROKEN = {
    "extension.start": GRABBED,
    "extension.rotation": (
        EVEN,
        held(TWO, [2, 3], [0, 1]),
        "a0 had 2, and has 2 after the rotation.",
    ),
    "extension.unenvied": (
        held(TWO, [0]),
        held(TWO, [0, 1]),
        "a0 gets a good although she is envied by {a1}.",
    ),
    "extension.ef1": (NOTHING, GRAB, ENVY),
    "extension.monotone": (EVEN, GRAB, "a1's value goes from 2 to 0."),
    "extension.complete": (NOTHING, held(TWO, [0, 1, 2], [2, 3]), "g2 goes to both a0 and a1."),
    "algorithm-1.matching": (
        None,
        Matching(held(Instance.additive([[1, 2], [2, 1]]), [0], [1]), [0, 0]),
        "The matching weighs 2, and its prices only show that none exceeds 4.",
    ),
    "lemma-1.matching": (
        None,
        Matching(held(TWO, [0]), []),
        "n times the matching's welfare is 2, and the agents' n best goods sum to 4.",
    ),
    "lemma-1.share": (
        None,
        GRAB,
        "n times a1's value is 0, and her total less her n best goods is 2.",
    ),
    "lemma-1.ef1": GRABBED,
    "lemma-1.complete": DROPPED,
    "lemma-1.welfare": (None, NOTHING, NO_WELFARE.format(2) + "the agents' totals sum to 8."),
    "reference.complete": DROPPED,
    "reference.half-opt": (
        None,
        held(TWO, [0]),
        "Twice the reference allocation's welfare is 2, and OPT is 4.",
    ),
    "reference.connected": (
        None,
        Layout(held(TWO, [0, 2], [1, 3]), line(TWO)),
        "a0 holds {g0, g2}, but not g1 between them on the line.",
    ),
    "algorithm-2.start": (
        None,
        knife(Instance.additive([[1, 2]]), [0]),
        "a0 holds {g0}, which is not her best good from her reference bundle.",
    ),
    "algorithm-2.cut": (
        knife(TWO, [0]),
        replace(knife(TWO, [0], [2]), knife=2),
        "a1 gets {g2}, which is not a prefix of an unassigned run.",
    ),
    "lemma-2.progress": (
        knife(TWO, [0]),
        knife(TWO, [1]),
        "a0 had 1, and her new bundle is worth 1 to her.",
    ),
    "lemma-2.connected": (
        knife(TWO, [0]),
        knife(TWO, [1, 3]),
        "a0 holds {g1, g3}, but not g2 between them on the line.",
    ),
    "lemma-2.ef1": (knife(TWO, [0]), knife(TWO, [0, 1, 2, 3]), ENVY),
    "lemma-2.knife": (
        knife(TWO, [0]),
        knife(TWO, [0], [1, 2]),
        "a1 has 0, and values the new bundle less its last good, {g1}, at 1.",
    ),
    "lemma-3.iterations": (
        None,
        replace(knife(TWO), cuts=21),
        "This is cut 21; the bound is 20.",
    ),
    "lemma-3.no-envied-gap": (
        None,
        knife(TWO, [0], [1]),
        "a0 has 1, and values the unassigned run {g2, g3} at 2.",
    ),
    "lemma-4.components": (None, knife(TEN, [1, 3], [5]), "4 runs are unassigned; the bound is 3."),
    "lemma-4.intersections": (
        None,
        knife(TEN, [1, 3, 5], [7, 9], reference=[[0, 1, 2, 3, 4, 7], [5, 6, 8, 9]]),
        "The reference bundles are cut into 9 pieces; the bound is 7.",
    ),
    "lemma-4.heavy": (
        None,
        knife(ones(2, 20), range(1, 20, 2), reference=[range(10), range(10, 20)]),
        "The heavy agents are {a0, a1}; √n is √2.",
    ),
    "lemma-4.piece": (
        None,
        knife(TWO, [0]),
        "a0 values the piece {g1, g2, g3} of her reference bundle at 3, and twice her own bundle at 2.",
    ),
    "lemma-4.partial": (
        None,
        knife(DIAGONAL, reference=[[g] for g in range(25)]),
        "With totals of c = 1, √n·(c + 6·SW(P)) is 5, and SW(W) is 25.",
    ),
    "lemma-4.ef1": GRABBED,
    "lemma-4.complete": DROPPED,
    "lemma-4.welfare": (
        None,
        held(DIAGONAL),
        "With totals of c = 1 and welfare 0, √n·(12·SW + 2c) is 10; OPT is 25.",
    ),
    "algorithm-3.pick": (
        Serving(held(POOR.instance)),
        POOR_FIRST,
        "a0 is served a good worth 0, but a2 qualifies for g0 at 9.",
    ),
    "algorithm-3.no-large-good": (
        None,
        Serving(NOTHING),
        "The loop ends although a0 qualifies for g0.",
    ),
    "lemma-5.step": (
        None,
        POOR_FIRST,
        "After round 1, the left side for a2 is 1/2, and her share v([m])/n is 10/3.",
    ),
    "lemma-5.singleton": (
        None,
        POOR,
        "After round 1, the left side for a1 is 1/2, and her share v([m])/n is 10/3.",
    ),
    "lemma-5.remaining": (
        None,
        POOR,
        "After round 2, the left side for a2 is 1/2, and her share v([m])/n is 10/3.",
    ),
    "lemma-6.prop1": (
        Serving(NOTHING),
        GRAB,
        "a1 has 0, and 1 with g0 added; her proportional share is 2.",
    ),
    "algorithm-3.leftovers": (
        held(POOR.instance),
        held(POOR.instance, [0]),
        "g0 should not go to a0.",
    ),
    "lemma-6.half-mms": (None, GRAB, "a1 has 0, and 1/2 of her maximin share of 2 is 1."),
    "lemma-6.complete": DROPPED,
    "lemma-6.welfare": (
        None,
        held(TWO, [0]),
        "The welfare is 1, so 3n·SW is 6; the agents' totals sum to 8.",
    ),
    "algorithm-4.optimum": (
        None,
        held(POOR.instance, [0, 1, 2]),
        "W* has welfare 0, and OPT is 10.",
    ),
    "estimate.range": (
        None,
        start(TEN, estimates=[5, 6]).plan,
        "a1's estimate is 6, and her maximin share is 5.",
    ),
    "algorithm-4.zero-shares": (
        None,
        then(S, P=[1]),
        "a1's maximin share is above 0, and line 5 treats her wrongly.",
    ),
    "algorithm-4.temporary": (
        None,
        then(S, {0: [0, 1, 2]}, T=[0]),
        "a0 joins T although her bundle is large enough for P.",
    ),
    "algorithm-4.own-goods": (
        start(ones(2, 1)),
        start(ones(2, 1)),
        "Γ_single is {a0}, and lines 7-10 treat a0 wrongly.",
    ),
    "algorithm-4.any-good": (
        S,
        IN_P,
        "a0 gets {g0, g1, g2}, but only a newcomer to P ∪ T may, and only one free good.",
    ),
    "algorithm-4.no-large-good": (
        None,
        start(TWO),
        "The while loop ends although g0 is worth half her estimate to a0.",
    ),
    "algorithm-4.grow": (
        BAG,
        then(BAG, bag=[0, 1, 2, 3, 4], good=4),
        "The bag becomes {g0, g1, g2, g3, g4}, which does not add the next free good on the line.",
    ),
    "algorithm-4.swap": (
        BAG,
        then(BAG, {1: [0, 1, 2]}, P=[1], bag=[]),
        "The step that gives {g0, g1, g2} to a1 is not such a swap.",
    ),
    "algorithm-4.close": (
        BAG,
        then(BAG, {1: [0, 1]}, P=[1], bag=[]),
        "The step that gives {g0, g1} to a1 does not hand the bag to a newcomer.",
    ),
    "algorithm-4.prompt": (
        S,
        BAG,
        "The bag {g0, g1, g2} stays open although it is large enough for {a0, a1}.",
    ),
    "algorithm-4.leftovers": (
        then(S, bag=range(10)),
        then(S, {1: range(10)}),
        "a0 does not get exactly the leftovers from her bundle in W*.",
    ),
    "lemma-8.shift": (
        held(WRONG),
        held(WRONG, [0]),
        "a1's maximin share is 5, and 1 once each good in {g0} goes with a part.",
    ),
    "lemma-8.flow": (
        None,
        then(start(WRONG), {0: [0]}, P=[0]),
        "a1 values the rest at 1, and 1 times her maximin share is 5.",
    ),
    "lemma-9.disjoint": (None, then(S, P=[0], T=[0]), "a0 is in both P and T."),
    "lemma-9.permanent": (
        None,
        then(S, {0: [0, 1]}, P=[0]),
        "a0 is in P; 3√n times her value is 6·√2, and her value in W* is 10.",
    ),
    "lemma-9.frozen": (
        IN_P,
        then(IN_P, {0: [0, 1, 2, 3]}),
        "a0 is in P, and her bundle becomes {g0, g1, g2, g3}.",
    ),
    "lemma-9.half-estimate": (
        None,
        IN_T,
        "a0 is in P ∪ T; twice her value is 2, and her estimate is 5.",
    ),
    "lemma-9.monotone": (IN_T, then(IN_T, T=[]), "a0 leaves P ∪ T."),
    "lemma-9.hard": (None, IN_T, "a0 is in T but not in Γ_hard."),
    "lemma-10.terminates": (
        None,
        then(then(then(S))),
        "The while loop has run 3 times, with 2 agents.",
    ),
    "lemma-10.small-bundles": (
        None,
        then(S, {0: range(6)}, P=[0]),
        "a1 values a0's bundle at 6, and her maximin share is 5.",
    ),
    "lemma-10.covered": (None, IN_P, "P ∪ T leaves out {a1}."),
    "lemma-10.charging": (None, MANY_IN_T, "a0 is left in T; |C_i| + 1 is 1, and √n is 5."),
    "lemma-10.temporary": (
        None,
        MANY_IN_T,
        "T ends with 21 agents, {a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, and 9 more}, "
        "and 4√n is 20.",
    ),
    "lemma-7.mms": (None, IN_P, "a1 has 0, and 1/2 of her maximin share of 5 is 5/2."),
    "lemma-7.complete": DROPPED,
    "lemma-7.welfare": (
        None,
        held(DIAGONAL),
        "With totals of c = 1 and welfare 0, √n·(3·SW + 4c) is 20; OPT is 25.",
    ),
    "theorem-1.better": (
        Candidates(NOTHING, EVEN),
        NOTHING,
        "The rule returns welfare 0, from results with welfare 0 and 4.",
    ),
    "theorem-1.unscaled": (None, NOTHING, NO_WELFARE.format(2) + "OPT is 4."),
    "theorem-1.scaled": (
        None,
        held(DIAGONAL),
        "With totals of c = 1 and welfare 0, 16√n·SW is 0; OPT is 25.",
    ),
    "corollary-1.prop1": (
        None,
        held(PAIRS, [0, 1], [2, 3]),
        "a0 has 0, and 0 with g2 added; her proportional share is 1/2.",
    ),
    "theorem-2.better": (
        Candidates(NOTHING, EVEN),
        GRAB,
        "The rule returns welfare 4, from results with welfare 0 and 4.",
    ),
    "theorem-2.unscaled": (
        Candidates(GRAB, GRAB),
        GRAB,
        "a1 has 0, and 1/2 of her maximin share of 2 is 1.",
    ),
    "theorem-2.scaled": (
        None,
        held(DIAGONAL),
        "With totals of c = 1 and welfare 0, 15√n·SW is 0; OPT is 25.",
    ),
    "reference.relaxation": (
        None,
        relaxed([(0, [0, 1, 2], 1.0), (1, [2, 3], 0.5)], 4),
        "The weights on g2 sum to more than 1.",
    ),
    "reference.rounding": (
        None,
        relaxed([(0, [0, 1, 2, 3], 1.0)], 4, NOTHING, held(TWO, [0, 1])),
        "2 roundings have a mean welfare of 1; 2/5 of the LP's value is 8/5.",
    ),
    "reference.rounded": (
        None,
        replace(relaxed([], 3), bundles=EVEN.bundles),
        "The bound is 3, and OPT is 4.",
    ),
    "reference.demand": (
        None,
        Demands(TWO, EVEN.bundles, (0, 0, 0, 2)),
        "a0's demand has a profit of 2, and {g0, g1, g2} has 3.",
    ),
    "reference.valuations": (
        None,
        Described(TWO, EVEN.bundles, (Description([1] * 4, frozenset({"supermodular"})),) * 2),
        "a0's valuation is wrong about whether it is additive.",
    ),
    "reference.tree": (
        None,
        Drawing(TWO, NOTHING.bundles, (((0, 1), EVEN.bundles),)),
        "An edge of a1's leads to a vertex at depth 2, and another leads on.",
    ),
    "reference.optimum": (
        None,
        Certified(TWO, EVEN.bundles, 5),
        "The welfare is 4; the bound is 5.",
    ),
    "reference.fallback": (
        Certified(TWO, NOTHING.bundles, 8),
        Certified(TWO, NOTHING.bundles, None),
        "The oracle gives up, on an instance that it could solve exactly.",
    ),
    "estimate.dead-ends": (
        None,
        Split(TWO, EVEN.bundles, 0, 0, None, None, ((2, (1, 1, 1, 1), 2),)),
        "The search notes that [1, 1, 1, 1] cannot make 2 parts of 2, and they can.",
    ),
    "estimate.scheme": (
        None,
        Split(TWO, EVEN.bundles, 0, 0, None, 1),
        "a0's maximin share is 2, and is said to be at most 1.",
    ),
    "estimate.search": (
        None,
        Split(TWO, GRAB.bundles, 1, 0, 2, 2),
        "a1's least part is worth 0, and is said to reach 2.",
    ),
    "printed.algorithm-3-complete": DROPPED,
    "printed.lemma-9-frozen": (
        IN_P,
        then(IN_P, {0: [0, 1, 2, 3]}, stage=Stage.LEFTOVERS),
        "a0 is in P, and her bundle becomes {g0, g1, g2, g3}.",
    ),
    "printed.lemma-9-hard": (None, IN_T, "a0 is in T but not in Γ_hard."),
    "printed.lemma-4-equality": (
        None,
        knife(Instance([UnitDemand([1, 1])]), [0]),
        "a0 values her reference bundle {g0, g1} at 1; its pieces sum to 2.",
    ),
    "supermodular.lemma-1-welfare": (
        None,
        held(PAIRS, [0, 1], [2, 3]),
        NO_WELFARE.format(2) + "the agents' totals sum to 2.",
    ),
    "supermodular.lemma-4-piece": (
        None,
        knife(PAIRS),
        "a0 values the piece {g0, g1, g2, g3} of her reference bundle at 1, and twice her own bundle at 0.",
    ),
}


@pytest.mark.parametrize("id", CLAIMS)
def test_it_rejects_a_broken_state_with_the_right_witness(id):
    before, after, sentence = BROKEN[id]
    verdict = CLAIMS[id].on(before, after)
    assert verdict.holds is False
    assert verdict.witness.describe(after.instance) == sentence


def test_the_true_form_of_frozen_lets_the_last_step_add():
    before, after, _ = BROKEN["printed.lemma-9-frozen"]
    assert CLAIMS["lemma-9.frozen"](before, after).holds


@pytest.mark.parametrize("after", [held(TWO, [0], [1]), NOTHING])
def test_leftovers_must_be_handed_out_and_nothing_taken_away(after):
    assert CLAIMS["algorithm-3.leftovers"](held(TWO, [0], [1]), after).holds is False


@given(st.lists(st.integers(0, 30), max_size=7), st.integers(1, 4))
def test_the_claims_own_maximin_share_is_the_definition(row, parts):
    assert plain.share(tuple(row), parts) == brute.mms(row, parts)


@given(
    st.sampled_from(CLASSES).flatmap(
        lambda name: strategies.instances(valuations=name, agents=(1, 3), goods=(0, 4))
    )
)
def test_the_claims_own_optimum_is_the_definition(instance):
    assert plain.optimum(instance) == brute.opt(instance)
