"""The claims that can be made of any allocation, whoever made it, by their names."""

from __future__ import annotations

import difflib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from fairlemma_spec.contracts.claim import ADDITIVE, Claim
from fairlemma_spec.contracts.verdict import Verdict, at_least
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import fairness
from fairlemma_spec.notions.fairness import BELOW_SHARE, ENVY, GOODS, SOME_SHARE, TWO_GOODS
from fairlemma_spec.numbers import Number, exact, show
from fairlemma_spec.oracles.pareto import pareto
from fairlemma_spec.oracles.welfare import decide_with_optimum
from fairlemma_spec.text import brief


def _notion(id: str, statement: str, check: Callable[[Allocation], Verdict], when: str) -> Claim:
    return Claim(id, statement, check, informative_when=when)


PARTITION = _notion("partition", "Every good is in exactly one bundle.", fairness.complete, GOODS)
DISJOINT = _notion("partition", "No good is in two bundles.", fairness.disjoint, GOODS)

FAIRNESS = (
    _notion(
        "ef", "v_i(A_i) ≥ v_i(A_j) for all i and j.", fairness.ef, "someone values another's bundle"
    ),
    _notion("ef1", "v_i(A_i) ≥ v_i(A_j ∖ {g}) for some g in A_j.", fairness.ef1, ENVY),
    _notion(
        "efx", "v_i(A_i) ≥ v_i(A_j ∖ {g}) for every g in A_j with v_i(g) > 0.", fairness.efx, ENVY
    ),
    _notion("efx0", "v_i(A_i) ≥ v_i(A_j ∖ {g}) for every g in A_j.", fairness.efx0, ENVY),
    _notion("prop", "v_i(A_i) ≥ v_i([m])/n.", fairness.prop, "there are two agents, and a value"),
    _notion(
        "prop1",
        "v_i(A_i ∪ {g}) ≥ v_i([m])/n for some good g.",
        fairness.prop1,
        BELOW_SHARE,
    ),
    _notion(
        "connected",
        "Each bundle consists of consecutive goods.",
        fairness.connected,
        TWO_GOODS,
    ),
    _notion(
        "pareto",
        "No allocation is better for someone and worse for nobody.",
        pareto,
        "there are two agents, and a value",
    ),
)

_FIXED = {claim.id: claim for claim in (PARTITION, *FAIRNESS)}
_WITH_A_SHARE = ("mms", "welfare")


def _share_of_optimum(result: Allocation, alpha: Number) -> Verdict:
    text = "The welfare is {left}, and {alpha} of OPT = {opt} is {right}."
    return decide_with_optimum(
        result.instance,
        lambda opt: at_least(result.welfare, alpha * opt, text, alpha=alpha, opt=opt),
    ).only_if(result.instance.n_agents > 1)


def share_in(name: str) -> Number:
    """The α in ``mms:α`` or ``welfare:α``, which is 1 if it is left out."""
    _, colon, written = name.partition(":")
    try:
        alpha = exact(written) if colon else 1
    except InputError as error:
        raise InputError(f"in the claim {brief(name)}, {error}") from None
    if not 0 < alpha <= 1:
        raise InputError(f"in the claim {brief(name)}, the share must be above 0 and at most 1")
    return alpha


def is_users_claim(name: str) -> bool:
    """Whether a name has the form ``file.py:function``, and so stands for code."""
    family, colon, _ = name.lower().partition(":")
    return bool(colon) and family not in _WITH_A_SHARE


def _hint(name: str) -> str:
    known = [*_FIXED, *(f"{family}:1/2" for family in _WITH_A_SHARE)]
    if "," in name:
        return "put a space between claims, and write a share as 0.5 or 1/2"
    close = difflib.get_close_matches(name, known, n=1)
    return f"did you mean {close[0]}?" if close else f"the claims are {', '.join(known)}"


def notion(name: str) -> Claim:
    """The claim with this name. ``mms:ALPHA`` and ``welfare:ALPHA`` keep their spelling as id."""
    family = name.lower().partition(":")[0]
    if name.lower() in _FIXED:
        return _FIXED[name.lower()]
    if family not in _WITH_A_SHARE or "," in name:
        raise InputError(f"unknown claim {brief(name)}; {_hint(name.lower())}")
    alpha = share_in(name)
    times = "" if alpha == 1 else f"{show(alpha)}·"
    if family == "welfare":
        check = partial(_share_of_optimum, alpha=alpha)
        return _notion(
            name.lower(), f"SW ≥ {times}OPT.", check, "there are two agents, and OPT > 0"
        )
    mms = _notion(
        name.lower(),
        f"v_i(A_i) ≥ {times}MMS_i.",
        partial(fairness.mms, alpha=alpha),
        SOME_SHARE,
    )
    return replace(mms, premises=(ADDITIVE,))
