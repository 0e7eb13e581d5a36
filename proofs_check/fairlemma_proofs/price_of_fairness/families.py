"""The instances behind the paper's lower bounds, each with its welfares in closed form."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy

from fairlemma_spec.errors import InputError
from fairlemma_spec.inputs import whole
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, divide, exact, simplest
from fairlemma_spec.valuations import BySize

N = sympy.Symbol("n", integer=True, positive=True)
_K = sympy.floor(sympy.sqrt(N))


@dataclass(frozen=True)
class LowerBoundFamily:
    """An instance for each n, on which OPT is far above the best fair welfare.

    The formulas are sympy expressions in ``n``. Divided by ``order``, the price tends to
    ``limit`` as n runs through the squares.
    """

    id: str
    statement: str
    fairness: str
    _build: Callable[[int], Instance]
    opt_formula: Any
    fair_formula: Any
    order: Any
    limit: Any
    squares_only: bool = False

    def takes(self, n: int) -> bool:
        return n >= 2 and (not self.squares_only or math.isqrt(n) ** 2 == n)

    def instance(self, n: int) -> Instance:
        return self._build(self._checked(n))

    def opt(self, n: int) -> Number:
        return self._at(self.opt_formula, n)

    def fair_welfare(self, n: int) -> Number:
        return self._at(self.fair_formula, n)

    def price(self, n: int) -> Number:
        return divide(self.opt(n), self.fair_welfare(n))

    def _at(self, formula: Any, n: int) -> Number:
        value = sympy.Rational(sympy.sympify(formula).subs(N, self._checked(n)))
        return simplest(Fraction(int(value.p), int(value.q)))

    def _checked(self, n: int) -> int:
        if not self.takes(whole(n, "n")):
            raise InputError(
                f"{self.id} needs n to be {'a square, and ' * self.squares_only}at least 2"
            )
        return n


def _one_rich(n: int, m: int, rich: Number, poor: Number) -> Instance:
    return Instance.additive([[rich] * m, *[[poor] * m] * (n - 1)])


def _high_and_low(n: int, m: int) -> Instance:
    k = math.isqrt(n)
    high = [[Fraction(good // k == agent, k) for good in range(m)] for agent in range(k)]
    return Instance.additive([*high, *[[Fraction(1, m)] * m] * (n - k)])


def example_1(n: int, epsilon: Any) -> Instance:
    """n identical agents and n goods: the first is worth ε, and each further one (1−ε)/(n−1).

    It is supermodular only for ε ≤ 1/n. The price of EF1 is 1/(nε).
    """
    epsilon = exact(epsilon)
    if whole(n, "n") < 2 or not 0 < epsilon <= Fraction(1, n):
        raise InputError("Example 1 needs n ≥ 2 and 0 < epsilon ≤ 1/n")
    gain = divide(1 - epsilon, n - 1)
    return Instance([BySize([0, *(epsilon + size * gain for size in range(n))])] * n)


def _scaled_family(id: str, fairness: str, name: str) -> LowerBoundFamily:
    statement = f"For scaled additive valuations the price of {name} is Ω(√n)."
    return LowerBoundFamily(
        id,
        statement,
        fairness,
        lambda n: _high_and_low(n, n),
        _K + (N - _K**2) / N,
        1 + (N - _K) / N,
        sympy.sqrt(N),
        sympy.Rational(1, 2),
    )


FAMILIES = {
    family.id: family
    for family in (
        LowerBoundFamily(
            "theorem-1.lower-unscaled",
            "For unscaled additive valuations the price of EF1 is Ω(n).",
            "ef1",
            lambda n: _one_rich(n, n, n, Fraction(1, n)),
            N**2,
            N + (N - 1) / N,
            N,
            1,
        ),
        _scaled_family("theorem-1.lower-scaled", "ef1", "EF1"),
        LowerBoundFamily(
            "theorem-2.lower-unscaled",
            "For unscaled additive valuations the price of ½-MMS is Ω(n); here ε = 1/n².",
            "mms:1/2",
            lambda n: _one_rich(n, n, 1, Fraction(1, n * n)),
            N,
            1 + (N - 1) / N**2,
            N,
            1,
        ),
        _scaled_family("theorem-2.lower-scaled", "mms:1/2", "½-MMS"),
        LowerBoundFamily(
            "corollary-1.lower-unscaled",
            "For unscaled additive valuations the price of Prop1 is Ω(n) (Example 2).",
            "prop1",
            lambda n: _one_rich(n, n + 1, n + 1, Fraction(1, n + 1)),
            (N + 1) ** 2,
            2 * (N + 1) + (N - 1) / (N + 1),
            N,
            sympy.Rational(1, 2),
        ),
        LowerBoundFamily(
            "corollary-1.lower-scaled",
            "For scaled additive valuations the price of Prop1 is Ω(√n) (Example 3).",
            "prop1",
            lambda n: _high_and_low(n, n + 1),
            _K + 1 / (N + 1),
            (_K + 1) / _K + (N - _K) / (N + 1),
            sympy.sqrt(N),
            sympy.Rational(1, 2),
            squares_only=True,
        ),
    )
}
