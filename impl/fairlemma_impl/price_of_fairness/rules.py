"""The better-of-both rules of Theorems 1 and 2."""

from __future__ import annotations

from dataclasses import dataclass

from fairlemma_impl.price_of_fairness.ef1_abs import ef1_abs
from fairlemma_impl.price_of_fairness.ef1_high import ef1_high
from fairlemma_impl.price_of_fairness.holdings import Holdings
from fairlemma_impl.price_of_fairness.mms_abs import mms_abs
from fairlemma_impl.price_of_fairness.mms_high import mms_high
from fairlemma_spec.authoring import Chooser, ensures
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.price_of_fairness import states
from fairlemma_spec.price_of_fairness.claims import theorems


@dataclass(frozen=True, eq=False)
class Candidates(Holdings, states.Candidates):
    other: Holdings


def ef1(instance: Instance, choose: Chooser) -> Holdings:
    """Theorem 1: the better of Algorithms 1 and 2."""
    both = Candidates(instance, ef1_abs(instance, choose).bundles, ef1_high(instance, choose))
    return better_ef1(both, choose)


def mms(instance: Instance, choose: Chooser, epsilon: Number) -> Holdings:
    """Theorem 2: the better of Algorithms 3 and 4."""
    first, second = mms_abs(instance, choose), mms_high(instance, choose, epsilon)
    return better_mms(Candidates(instance, first.bundles, second, epsilon), choose)


@ensures(theorems.ef1_better, theorems.ef1_unscaled, theorems.ef1_scaled)
def better_ef1(both: Candidates, choose: Chooser) -> Holdings:
    """Keep the result of Algorithm 1 or 2, whichever has more welfare."""
    return better(both, choose)


@ensures(theorems.mms_better, theorems.mms_unscaled, theorems.mms_scaled)
def better_mms(both: Candidates, choose: Chooser) -> Holdings:
    """Keep the result of Algorithm 3 or 4, whichever has more welfare."""
    return better(both, choose)


def better(both: Candidates, choose: Chooser) -> Holdings:
    return choose.best("better", (both, both.other), lambda result: result.welfare)
