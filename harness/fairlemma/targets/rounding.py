"""Telling when a verdict on floats turns on rounding alone."""

from __future__ import annotations

from fractions import Fraction

from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import magnitude

ROUNDING = "rounding"

NOTE = (
    "This verdict turns on rounding alone: the floats are read as the decimals that they print "
    "as, and the claim holds if they move within their precision."
)

_PRECISION = Fraction(1, 2**50)


def turns_on_rounding(claim: Claim, allocation: Allocation, verdict: Verdict) -> bool:
    """Whether a failure ends once each agent's own goods gain what a sum of floats can lose."""
    instance = allocation.instance
    slack = instance.n_goods * _PRECISION
    if verdict.tightness is not None:
        return verdict.tightness <= 1 + 4 * slack
    if not instance.is_additive:
        return False
    rows = (
        [
            value + magnitude(value) * slack * (good in bundle)
            for good, value in enumerate(v.singles)
        ]
        for v, bundle in zip(instance.valuations, allocation.bundles)
    )
    return bool(
        claim.on(
            None, Allocation.of(Instance.additive(rows, terms=instance.terms), allocation.bundles)
        )
    )
