"""Whether a float or a 64-bit integer holds a form exactly, for all the values that are allowed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from fairlemma_proofs.linear.forms import Linear, Terms
from fairlemma_proofs.paths.walk import Walk
from fairlemma_spec.numbers import Number, exact

_MOST = 2**53
"""Integers get this limit too, since numpy compares them with floats by converting them."""


def holds(walk: Walk, *forms: Terms) -> bool:
    """Whether it holds every sum of some of these: all are small multiples of one power of 2."""
    size: Number = 0
    finest = 1
    for name, coefficient in _terms_of(forms):
        factors = walk.products.factors_of(name)
        if (
            not all(one in walk.bounds for one in factors)
            or coefficient.denominator.bit_count() > 1
        ):
            return False
        size += max(coefficient, -coefficient) * math.prod(walk.bounds[one] for one in factors)
        finest = max(finest, coefficient.denominator)
    return size * finest <= _MOST


def _terms_of(forms: Iterable[Terms]) -> Iterable[tuple[str, Number]]:
    return (pair for terms in forms for pair in terms.items())


def fits(walk: Walk, number: Any) -> bool:
    """The same for an operand. A float counts as its decimal, so it must be just that."""
    if isinstance(number, Linear):
        return number.over is None and holds(walk, number.terms)
    if isinstance(number, float):
        return exact(number) == Fraction(number) and holds(walk, {"": Fraction(number)})
    return holds(walk, {"": number if isinstance(number, Fraction) else int(number)})


def is_rough(terms: Terms, operands: Iterable[Any]) -> bool:
    """Whether a result may be rounded even where the values are small and whole."""
    numbers: list[Number] = [*terms.values()]
    for one in operands:
        if not isinstance(one, Linear):
            numbers.append(exact(one) if isinstance(one, float | Fraction) else 0)
        elif one.is_rough or one.kind in (None, Fraction):  # type: ignore[attr-defined]
            return True
    return any(number.denominator.bit_count() > 1 for number in numbers)
