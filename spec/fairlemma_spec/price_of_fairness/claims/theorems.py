"""Theorems

ef1 is the better of Algorithms 1 and 2 by welfare, and mms the better of 3 and 4.
"""

from __future__ import annotations

from fairlemma_spec.authoring import TRIVIAL, Verdict, at_least, claim, holds_if
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import envy, feasibility, maximin, proportion
from fairlemma_spec.notions.proportion import BELOW_SHARE
from fairlemma_spec.numbers import divide
from fairlemma_spec.price_of_fairness import constants
from fairlemma_spec.price_of_fairness.claims.algorithm_2 import root_bound
from fairlemma_spec.price_of_fairness.plain import shares, with_optimum
from fairlemma_spec.price_of_fairness.states import Candidates, Held

DIFFERENT = "the two results differ in welfare"


def _better(candidates: Candidates, result: Allocation) -> Verdict:
    both = candidates.allocation, candidates.other.allocation
    low, high = sorted(candidate.welfare for candidate in both)
    return holds_if(
        result.welfare >= high and any(result.bundles == allocation.bundles for allocation in both),
        "The rule returns welfare {welfare}, from results with welfare {low} and {high}.",
        welfare=result.welfare,
        low=low,
        high=high,
    ).only_if(low < high)


def linear_bound(result: Allocation, constant: int) -> Verdict:
    """constant·n·SW ≥ OPT."""
    reach = constant * result.instance.n_agents * result.welfare
    text = "The welfare is {welfare}, so {constant}n·SW is {left}; OPT is {right}."
    return with_optimum(
        result.instance,
        lambda opt: at_least(reach, opt, text, welfare=result.welfare, constant=constant).only_if(
            opt > result.welfare
        ),
    )


def _fair_and(fair: Verdict, bound: Verdict) -> Verdict:
    """Both hold. The evidence and the tightness are those of the welfare bound."""
    return bound if bound.holds is False else fair and bound


@claim("theorem-1.better", when=DIFFERENT)
def ef1_better(candidates: Candidates, result: Held) -> Verdict:
    """The rule ef1 returns the result of Algorithm 1 or 2, whichever has more welfare."""
    return _better(candidates, result.allocation)


@claim("theorem-1.unscaled", "subadditive", when="the welfare is below OPT")
def ef1_unscaled(result: Held) -> Verdict:
    """The rule ef1 is EF1, with 2n·SW ≥ OPT."""
    return _fair_and(
        envy.ef1(result.allocation), linear_bound(result.allocation, constants.LEMMA_1)
    )


@claim("theorem-1.scaled", "subadditive", "scaled", when="OPT > 8√n, so n ≥ 65")
def ef1_scaled(result: Held) -> Verdict:
    """The rule ef1 has 16√n·SW ≥ OPT."""
    easy = constants.THEOREM_1 // constants.LEMMA_1
    return root_bound(result.allocation, constants.THEOREM_1, 0, informative_above=easy)


@claim("corollary-1.prop1", "additive", when=BELOW_SHARE)
def prop1(result: Held) -> Verdict:
    """A complete EF1 allocation is Prop1.

    It is checked on the results of Algorithms 1 and 2.
    """
    verdict = proportion.prop1(result.allocation)
    if verdict.holds is False and not (
        feasibility.complete(result.allocation) and envy.ef1(result.allocation)
    ):
        return TRIVIAL
    return verdict


@claim("theorem-2.better", "additive", when=DIFFERENT)
def mms_better(candidates: Candidates, result: Held) -> Verdict:
    """The rule mms returns the result of Algorithm 3 or 4, whichever has more welfare."""
    return _better(candidates, result.allocation)


@claim("theorem-2.unscaled", "additive", when="the welfare is below OPT")
def mms_unscaled(candidates: Candidates, result: Held) -> Verdict:
    """The rule mms is (1−ε)/2-MMS, with 3n·SW ≥ OPT."""
    fair = maximin.mms(
        result.allocation, divide(1 - candidates.epsilon, 2), shares(result.instance)
    )
    return _fair_and(fair, linear_bound(result.allocation, constants.LEMMA_6))


@claim("theorem-2.scaled", "additive", "scaled", when="OPT > 5√n, so n ≥ 26")
def mms_scaled(result: Held) -> Verdict:
    """The rule mms has 15√n·SW ≥ OPT."""
    easy = constants.THEOREM_2 // constants.LEMMA_6
    return root_bound(result.allocation, constants.THEOREM_2, 0, informative_above=easy)
