"""Calculations for all n: named premises, and a goal that z3 or sympy must derive from them.

A paper lists its calculations, each under the claim that it supports. A `Step` is an inequality for
z3, an `Identity` is an equation for sympy, and a `Comparison` holds a formula against an exact
oracle. All three have `check` and `least_constant`, so the prover treats them alike.

A step is proved if no real numbers meet its premises and break its goal. Premises that contradict
each other would prove anything, so that is tested first, and such a step is *vacuous*.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import sympy
import z3

from fairlemma_spec.errors import WorkLimitError

INDUCTION = "the sum so far"
"""The name of a premise that is the step's own goal for one term fewer, and so rests on nothing."""


# One calculation: named premises, and a goal that z3 or sympy must derive from them.


Result: TypeAlias = Literal["proved", "false", "vacuous", "undecided"]

SOLVER_SECONDS = 20.0

n, root = z3.Reals("n root")
AGENTS = (root >= 1, n == root * root)
"""Any number of agents from 1 up, whole or not, with its square root."""


@dataclass(frozen=True)
class Step:
    """An inequality. A premise is named after the claim that supplies it, or else in words.

    ``given`` holds only the ranges of the variables. With a ``constant``, the goal is a function
    of it, and is weaker the larger it is.
    """

    claim: str
    title: str
    given: Sequence[Any]
    premises: Mapping[str, Any]
    goal: Any
    constant: int | None = None
    method: str = field(default="z3", init=False)

    def check(self, constant: Fraction | int | None = None, without: str | None = None) -> Result:
        """Prove the step; or try it with another constant, or with a premise dropped."""
        facts = [*self.given, *(fact for name, fact in self.premises.items() if name != without)]
        goal = self.goal
        if self.constant is not None:
            goal = goal(z3.RealVal(str(self.constant if constant is None else constant)))
        possible = _solve(facts)
        if possible != z3.sat:
            return "vacuous" if possible == z3.unsat else "undecided"
        escape = _solve([*facts, z3.Not(goal)])
        return "proved" if escape == z3.unsat else "false" if escape == z3.sat else "undecided"

    def least_constant(self) -> Fraction | None:
        """The least constant in hundredths that the same premises give, if it is smaller."""
        if self.constant is None or self.check(self.constant - Fraction(1, 100)) != "proved":
            return None
        # A bisection in hundredths, in which the step is always proved at ``high``.
        low, high = 0, 100 * self.constant - 1
        while high - low > 1:
            middle = math.ceil((low + high) / 2)
            low, high = (
                (low, middle) if self.check(Fraction(middle, 100)) == "proved" else (middle, high)
            )
        return Fraction(high, 100)


def _solve(facts: Sequence[Any]) -> Any:
    solver = z3.Solver()
    solver.set(timeout=int(1000 * SOLVER_SECONDS), ctrl_c=False)
    solver.add(*facts)
    return solver.check()


@dataclass(frozen=True)
class Identity:
    """An equation between two sympy expressions, which may hold sums and limits."""

    claim: str
    title: str
    sides: Callable[[], tuple[Any, Any]]
    premises: Mapping[str, Any] = field(default_factory=dict)
    constant: None = None
    method: str = field(default="sympy", init=False)

    def check(self) -> Result:
        left, right = (sympy.sympify(side).doit() for side in self.sides())
        if left == right or sympy.simplify(left - right) == 0:
            return "proved"
        return "false" if (left - right).equals(0) is False else "undecided"

    def least_constant(self) -> None:
        """An identity has no slack."""


@dataclass(frozen=True)
class Comparison:
    """A formula against an exact oracle, for small n."""

    claim: str
    title: str
    agrees: Callable[[], Iterator[bool]]
    premises: Mapping[str, Any] = field(default_factory=dict)
    constant: None = None
    method: str = field(default="exact oracles", init=False)

    def check(self) -> Result:
        try:
            results = list(self.agrees())
        except WorkLimitError:
            return "undecided"
        return "vacuous" if not results else "proved" if all(results) else "false"

    def least_constant(self) -> None:
        """A comparison has no slack."""
