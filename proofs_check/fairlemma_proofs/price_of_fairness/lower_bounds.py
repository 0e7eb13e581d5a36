"""The checks of the lower bounds: growth for all n, and closed forms against the oracles."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import sympy
import z3

from fairlemma_proofs.authoring import Comparison, Identity, Step
from fairlemma_proofs.price_of_fairness.families import FAMILIES, LowerBoundFamily, N, example_1
from fairlemma_spec.notions import notion
from fairlemma_spec.oracles.price import price_of
from fairlemma_spec.valuations import Table

LARGEST_N = 6
"""The closed forms are compared with the exact oracles up to this many agents."""

STATEMENTS = {
    **{id: family.statement for id, family in FAMILIES.items()},
    "example-1.supermodular": "Example 1 is supermodular, for n ≥ 2 and 0 < ε ≤ 1/m.",
    "example-1.price": "In Example 1 the price of EF1 is 1/(nε), which has no bound in n and m.",
}

_CLOSED_FORMS = {f"the closed forms hold beyond n = {LARGEST_N}, by the paper's argument": True}


def _growth(family: LowerBoundFamily) -> tuple[Any, Any]:
    k = sympy.Symbol("k", integer=True, positive=True)
    relative = (family.opt_formula / family.fair_formula / family.order).subs(N, k**2)
    return sympy.limit(relative, k, sympy.oo), family.limit


def _closed_forms(family: LowerBoundFamily) -> Iterator[bool]:
    for n in filter(family.takes, range(LARGEST_N + 1)):
        found = price_of(family.instance(n), notion(family.fairness))
        yield (found.opt, found.price) == (family.opt(n), family.price(n))


def _examples() -> Iterator[tuple[int, Fraction]]:
    return ((n, Fraction(1, n * factor)) for n in range(2, 6) for factor in (1, 2, 100))


def _unbounded() -> tuple[Any, Any]:
    epsilon = sympy.Symbol("epsilon", positive=True)
    return sympy.limit(1 / (N * epsilon), epsilon, 0, "+"), sympy.oo


_m, _epsilon = z3.Reals("m epsilon")

STEPS: tuple[Step | Identity | Comparison, ...] = (
    *(
        step
        for id, family in FAMILIES.items()
        for step in (
            Comparison(
                id,
                f"OPT and the best fair welfare, for n ≤ {LARGEST_N}",
                partial(_closed_forms, family),
            ),
            Identity(
                id,
                f"price/{family.order} tends to {family.limit}".replace("sqrt(n)", "√n"),
                partial(_growth, family),
                _CLOSED_FORMS,
            ),
        )
    ),
    Step(
        "example-1.supermodular",
        "the marginal values ε, L, L, … never fall",
        [_m >= 2, _epsilon > 0],
        {"ε ≤ 1/m": _epsilon * _m <= 1},
        _epsilon <= (1 - _epsilon) / (_m - 1),
    ),
    Comparison(
        "example-1.supermodular",
        "the definition on every bundle, for n ≤ 5",
        lambda: (
            Table(example_1(*pair).valuations[0].table()).is_supermodular for pair in _examples()
        ),
    ),
    Comparison(
        "example-1.price",
        "the price is 1/(nε), for n ≤ 5",
        lambda: (
            price_of(example_1(n, e), notion("ef1")).price == 1 / (n * e) for n, e in _examples()
        ),
    ),
    Identity(
        "example-1.price",
        "1/(nε) has no bound as ε falls to 0",
        _unbounded,
        {"the closed form holds beyond n = 5, by the paper's argument": True},
    ),
)
