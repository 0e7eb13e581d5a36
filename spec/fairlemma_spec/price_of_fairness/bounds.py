"""The paper's welfare bounds, as claims on an allocation that anyone made."""

from __future__ import annotations

from dataclasses import replace

from fairlemma_spec.authoring import Verdict
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.price_of_fairness.claims import (
    algorithm_1,
    algorithm_2,
    algorithm_3,
    lemmas_7_to_10,
    theorems,
)
from fairlemma_spec.price_of_fairness.states import Candidates, State


def _theorem_2(result: Allocation) -> Verdict:
    state = State(result.instance, result.bundles)
    return theorems.mms_unscaled(Candidates(state.instance, state.bundles, state), result)


WELFARE_BOUNDS = (
    algorithm_1.welfare,
    algorithm_2.welfare,
    algorithm_3.welfare,
    lemmas_7_to_10.welfare,
    replace(theorems.ef1_unscaled, statement="The allocation is EF1, with 2n·SW ≥ OPT."),
    replace(theorems.ef1_scaled, statement="16√n·SW ≥ OPT."),
    replace(
        theorems.mms_unscaled,
        statement="The allocation is ½-MMS, with 3n·SW ≥ OPT.",
        check=_theorem_2,
        relates_two_states=False,
    ),
    replace(theorems.mms_scaled, statement="15√n·SW ≥ OPT."),
)
