"""How far an allocation is from meeting a notion, or one side of an inequality from the other."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import alpha_in, definition_of, parts_in
from fairlemma_spec.numbers import Number, Root, divide, exact, show

_ROUNDS = 60
_FACTORS = 2000


def best_alpha(name: str, allocation: Allocation, failure: Verdict) -> Number | float | None:
    """For a notion that fails: the largest α that holds for goods, or the least for chores.

    It is infinite if no α holds, None if the work limit hides it, and a float for a root.
    """
    found, items = definition_of(name), allocation.instance.setting.items
    if found is None or not found.has_alpha or items == "mixed":
        return None
    alpha, verdict = alpha_in(name), failure
    if found.mean:
        mean = found.mean(allocation)
        return None if mean is None else float(Ratio(*mean))
    parts = parts_in(name)
    # Each failure names an inequality, and α moves to where that one is tight.
    for _ in range(_ROUNDS):
        if verdict.holds is not False or verdict.witness is None:
            break
        left, right = verdict.witness.facts["left"], verdict.witness.facts["right"]
        if not (left and right):
            return 0 if right else math.inf
        alpha = divide(alpha * left, right)
        try:
            verdict = found.check(allocation, alpha, **parts)
        except WorkLimitError:
            return None
    return alpha if verdict else None


@dataclass(frozen=True)
class Ratio:
    """An exact ratio. Its *slack* is a root of ``base``: 1 at equality, and lower is worse."""

    base: Fraction
    index: int = 1
    is_inverted: bool = False
    """Whether the ratio is 1 over the slack, as it is for costs."""

    @property
    def slack(self) -> float:
        if not self.base or (self.index == 1 and self.base < 1e300):
            return float(self.base)
        log = math.log(self.base.numerator) - math.log(self.base.denominator)
        return math.exp(min(log / self.index, 700))

    def __float__(self) -> float:
        if not self.is_inverted:
            return self.slack
        return 1 / self.slack if self.slack else math.inf

    def is_as_bad_as(self, other: Ratio) -> bool:
        if self.index == other.index:
            return self.base <= other.base
        return self.base**other.index <= other.base**self.index

    @property
    def reduced(self) -> tuple[Fraction, int] | None:
        """The ratio itself as a root of the lowest index; None if it is infinite."""
        if self.is_inverted and not self.base:
            return None
        number, index = 1 / self.base if self.is_inverted else self.base, self.index
        for part in range(index, 1, -1):
            if index % part == 0:
                top, bottom = (_root(side, part) for side in number.as_integer_ratio())
                if Fraction(top, bottom) ** part == number:
                    number, index = Fraction(top, bottom), index // part
        return number, index

    def written(self, root: str = "{factor}√{radicand}", times: str = "") -> str:
        """
        >>> [Ratio(Fraction(*base), index).written() for base, index in
        ...  [((16, 25), 2), ((9, 8), 2), ((1, 3), 3)]]
        ['4/5', '3√2/4', '(1/3)^(1/3)']
        """
        if self.reduced is None:
            return "inf"
        number, index = self.reduced
        if index != 2:
            return show(number) if index == 1 else f"({show(number)})^(1/{index})"
        factor, radicand = Fraction(1, number.denominator), math.prod(number.as_integer_ratio())
        for k in range(2, _FACTORS):
            while radicand % (k * k) == 0:
                factor, radicand = factor * k, radicand // (k * k)
        top, bottom = factor.as_integer_ratio()
        text = root.format(factor=(f"{top}{times}" if top > 1 else ""), radicand=radicand)
        return text + (f"/{bottom}" if bottom > 1 else "")


def _root(number: int, index: int) -> int:
    """The whole part of a root."""
    found = 0
    for bit in reversed(range(number.bit_length() // index + 1)):
        found |= ((found | 1 << bit) ** index <= number) << bit
    return found


def of_sides(verdict: Verdict) -> Ratio | None:
    """An informative inequality's left side over its right side."""
    witness = verdict.witness
    if not verdict.informative or witness is None or witness.relation is None:
        return None
    sides: list[Any] = [witness.facts["left"], witness.facts["right"]]
    index = 1 + any(isinstance(side, Root) for side in sides)
    is_upper = witness.relation == "≤"
    has, owed = (_power(side, index) for side in (sides[::-1] if is_upper else sides))
    if owed > 0:
        return Ratio(max(has, Fraction(0)) / owed, index, is_upper)
    return Ratio(owed / has, index, not is_upper) if has < 0 else None


def _power(side: Any, index: int) -> Fraction:
    """A side, or its square with its sign."""
    if isinstance(side, Root):
        return _power(side.factor, index) * side.radicand
    number = Fraction(exact(side))
    return number * abs(number) ** (index - 1)


def of_notion(name: str, allocation: Allocation, verdict: Verdict) -> Ratio | None:
    """The best α, from the verdict at α = 1. It passes 1 only where the notion holds."""
    if verdict.holds is None or not verdict.informative:
        return None
    if (definition := definition_of(name)) and definition.mean:
        mean = definition.mean(allocation)
        return Ratio(*mean) if mean else None
    if verdict.holds:
        return of_sides(verdict) or Ratio(Fraction(1))
    alpha = best_alpha(name, allocation, verdict)
    if alpha is None:
        return None
    found = Ratio(Fraction(0 if alpha == math.inf else alpha), 1, alpha > 1)
    return replace(found, base=1 / found.base) if found.base > 1 else found
