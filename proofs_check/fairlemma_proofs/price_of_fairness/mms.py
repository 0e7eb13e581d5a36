"""Lemmas 5 to 10 and Theorem 2. Scaled instances have totals of 1.

``paid`` is Σ_k v_k(B_k)/(n−k+1) over the rounds so far. In Lemma 10, τ is v_i(W*_i)/(3√n).
"""

from __future__ import annotations

from typing import Any

import sympy
import z3

from fairlemma_proofs.authoring import AGENTS, INDUCTION, Identity, Step, n, root
from fairlemma_proofs.price_of_fairness.ef1 import TRIVIAL_BOUND
from fairlemma_spec.price_of_fairness import constants

own, total, welfare, totals, opt = z3.Reals("own total welfare totals opt")
paid, left, rest, good, served, fair, loop = z3.Reals("paid left rest good served fair loop")
share, smaller, singles, others, small = z3.Reals("share smaller singles others small")
tau, block, free, bags, last, charged, bag = z3.Reals("tau block free bags last charged bag")
estimate, temporary, permanent, first, second = z3.Reals(
    "estimate temporary permanent first second"
)
covered, everyone = z3.Bool("covered"), z3.Real("everyone")

_HYPOTHESIS = paid + rest / (left + 1) >= fair
_NEXT = paid + served / (left + 1) + (rest - good) / left >= fair
_ROUND = [left >= 1, good >= 0, rest >= good, served >= 0]
_BLOCK = [*AGENTS, tau > 0, block == constants.PERMANENT * root * tau, singles >= 0]
_COUNTS = [*AGENTS, temporary >= 0]
_SMALL_GOODS = "lemma-9.hard"

_n, _t, _i, _k = sympy.symbols("n t i k", integer=True, positive=True)
_value = sympy.Function("v")


def _base() -> tuple[Any, Any]:
    everything = sympy.Symbol("total")
    nothing = sympy.Sum(_value(_k) / (_n - _k + 1), (_k, 1, 0))
    return nothing + everything / (_n - 0), everything / _n


def _exchange() -> tuple[Any, Any]:
    """Over all agents, the paid terms sum to Σ_{i≤t} paid(i−1) + (n−t)·paid(t). One more round
    adds exactly its own term of Σ_k v_k·(n−k)/(n−k+1)."""
    earlier, now = sympy.symbols("earlier paid")
    then = now + _value(_t + 1) / (_n - (_t + 1) + 1)
    growth = (earlier + now + (_n - _t - 1) * then) - (earlier + (_n - _t) * now)
    return growth, (_value(_k) * (_n - _k) / (_n - _k + 1)).subs(_k, _t + 1)


STEPS = (
    Identity("lemma-5.step", "the base, j = 0", _base),
    Step(
        "lemma-5.step",
        "the induction step, when the good is below her average",
        _ROUND,
        {
            "the inequality after j − 1 rounds": _HYPOTHESIS,
            "the first case": good < rest / (left + 1),
        },
        _NEXT,
    ),
    Step(
        "lemma-5.step",
        "the induction step, when the good is at or above her average",
        [*_ROUND, good >= rest / (left + 1)],
        {
            "the inequality after j − 1 rounds": _HYPOTHESIS,
            "algorithm-3.pick": z3.Implies(2 * (left + 1) * good >= rest, served >= good),
        },
        _NEXT,
    ),
    Step(
        "lemma-6.welfare",
        "an agent whom the loop serves",
        [left >= 1],
        {
            "lemma-5.singleton": paid + rest / left >= fair,
            "algorithm-3.pick": 2 * left * own >= rest,
        },
        paid + 2 * own >= fair,
    ),
    Step(
        "lemma-6.welfare",
        "an agent who remains, with ≤ for the case that no good is left",
        [left >= 1],
        {
            "lemma-5.remaining": paid + rest / left >= fair,
            "lemma-6.prop1": left * (own + good) >= rest,
            "algorithm-3.no-large-good": 2 * left * good <= rest,
        },
        paid + 2 * own >= fair,
    ),
    Identity("lemma-6.welfare", "the exchange of sums, by induction on t", _exchange),
    Identity(
        "lemma-6.welfare",
        "the inner sum",
        lambda: (sympy.Sum(1 / (_n - _k + 1), (_i, _k + 1, _n)), (_n - _k) / (_n - _k + 1)),
    ),
    Step(
        "lemma-6.welfare",
        "each served good counts at most once",
        [left >= 0, served >= 0],
        {INDUCTION: paid <= loop},
        paid + served * left / (left + 1) <= loop + served,
    ),
    Step(
        "lemma-6.welfare",
        "the factor 3",
        [*AGENTS, welfare >= 0],
        {
            "the agents' inequalities, summed": n * (paid + 2 * welfare) >= totals,
            INDUCTION: paid <= loop,
            "algorithm-3.leftovers": loop <= welfare,
        },
        lambda c: c * n * welfare >= totals,
        constants.LEMMA_6,
    ),
    Step(
        "lemma-8.flow",
        "the chain",
        [singles >= 0, others >= 0, n >= singles + others + 1, share >= 0],
        {
            "lemma-8.shift": smaller >= share,
            "values add up, so the parts of a partition do": left >= (n - singles) * smaller,
            "the other bundles are each worth at most her share": small <= others * share,
        },
        left - small >= (n - singles - others) * share,
    ),
    Step(
        "lemma-10.charging",
        "the two-thirds bound, as printed",
        _BLOCK,
        {
            _SMALL_GOODS: free >= block - singles * tau,
            "fewer than √n goods went alone": singles < root,
        },
        3 * free >= 2 * block,
    ),
    Step(
        "lemma-10.charging",
        "a bag that closes inside W*_i is worth under 2τ to her",
        [],
        {
            "algorithm-4.prompt": z3.Or(rest < tau, 2 * rest < estimate),
            "Z_i < 2τ in Γ_hard": estimate < 2 * tau,
            _SMALL_GOODS: good < tau,
        },
        rest + good < 2 * tau,
    ),
    Step(
        "lemma-10.charging",
        "the count √n − 1, repaired: the first bag may be charged to another agent",
        _BLOCK,
        {
            _SMALL_GOODS: free >= block - singles * tau,
            "each closed bag holds under 2τ of W*_i": free <= 2 * tau * bags + last,
            "algorithm-4.prompt": z3.Or(last < tau, 2 * last < estimate),
            "Z_i < 2τ in Γ_hard": estimate < 2 * tau,
            "all single goods, and all bags but the first, are charged to her": charged
            >= singles + bags - 1,
        },
        charged >= root - 1,
    ),
    Step(
        "lemma-10.temporary",
        "n/(√n − 1) ≤ 4√n, as printed",
        _COUNTS,
        {"lemma-10.charging": temporary * (root - 1) <= n, "n ≥ 2": n >= 2},
        lambda c: temporary <= c * root,
        constants.TEMPORARY,
    ),
    Step(
        "lemma-10.temporary",
        "4√n for every n, with |T| ≤ n for the small ones",
        _COUNTS,
        {"lemma-10.charging": temporary * (root - 1) <= n, "T holds agents": temporary <= n},
        lambda c: temporary <= c * root,
        constants.TEMPORARY,
    ),
    Step(
        "lemma-7.mms",
        "from the estimate to the maximin share",
        [],
        {
            "lemma-10.covered": covered,
            "lemma-9.half-estimate": z3.Implies(covered, 2 * first >= estimate),
            "algorithm-4.leftovers": own >= first,
            "estimate.range": estimate >= (1 - small) * share,
        },
        2 * own >= (1 - small) * share,
    ),
    Step(
        "lemma-7.welfare",
        "the last line",
        [*AGENTS, welfare >= 0],
        {
            "algorithm-4.optimum": opt <= everyone,
            "lemma-10.covered": everyone <= permanent + rest,
            "each agent in T has at most 1": rest <= temporary,
            "lemma-9.permanent": permanent <= constants.PERMANENT * root * welfare,
            "lemma-10.temporary": temporary <= constants.TEMPORARY * root,
        },
        lambda c: constants.PERMANENT * root * welfare + c * root >= opt,
        constants.TEMPORARY,
    ),
    Step(
        "theorem-2.unscaled",
        "the better of the two results is (1−ε)/2-MMS",
        [share >= 0, small >= 0],
        {
            "lemma-6.half-mms": 2 * first >= share,
            "lemma-7.mms": 2 * second >= (1 - small) * share,
            "theorem-2.better": z3.Or(own == first, own == second),
        },
        2 * own >= (1 - small) * share,
    ),
    Step(
        "theorem-2.unscaled",
        "Lemma 6 against the trivial bound on OPT",
        [*AGENTS, first >= 0],
        {
            "lemma-6.welfare": constants.LEMMA_6 * n * first >= totals,
            "theorem-2.better": welfare >= first,
            TRIVIAL_BOUND: opt <= totals,
        },
        lambda c: c * n * welfare >= opt,
        constants.LEMMA_6,
    ),
    Step(
        "theorem-2.scaled",
        "the case split that gives 15√n",
        AGENTS,
        {
            "lemma-6.welfare": constants.LEMMA_6 * n * first >= n,
            "lemma-7.welfare": root * (constants.PERMANENT * second + constants.TEMPORARY) >= opt,
            "theorem-2.better": z3.And(welfare >= first, welfare >= second),
        },
        lambda c: c * root * welfare >= opt,
        constants.THEOREM_2,
    ),
)
