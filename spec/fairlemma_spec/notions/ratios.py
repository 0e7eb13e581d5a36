"""The best α with which an allocation meets a notion."""

from __future__ import annotations

from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import NOTIONS, alpha_in
from fairlemma_spec.numbers import Number, divide
from fairlemma_spec.oracles import optima

_ROUNDS = 60


def best_alpha(name: str, allocation: Allocation, failure: Verdict) -> Number | float | None:
    """For a notion that fails: the largest α that holds for goods, or the least for chores.

    It is None if no α holds, or the work limit hides it; and a float for ``nash``, as it is a root.
    """
    family, _, rest = name.partition(":")
    found, items = NOTIONS.get(family), allocation.instance.setting.items
    if found is None or not found.has_alpha or items == "mixed":
        return None
    alpha, verdict = alpha_in(name), failure
    if family == "nash":
        is_known = optima.best_product(allocation.instance).best.is_exact
        tight = found.check(allocation).tightness
        return (1 / tight if tight else 0) if is_known else None
    parts = {"parts": int(rest.partition(":")[0])} if family == "mms-out-of" else {}
    # Each failure names an inequality, and α moves to where that one is tight.
    for _ in range(_ROUNDS):
        if verdict.holds is not False or verdict.witness is None:
            break
        left, right = verdict.witness.facts["left"], verdict.witness.facts["right"]
        if not (left and right):
            return 0 if right else None
        alpha = divide(alpha * left, right)
        try:
            verdict = found.check(allocation, alpha, **parts)
        except WorkLimitError:
            return None
    return alpha if verdict else None
