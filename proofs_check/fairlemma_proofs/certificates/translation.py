"""The prover's inequalities as the checker's statements."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from hashlib import blake2b

from fairlemma_proofs import checker
from fairlemma_proofs.checker import ZERO, Form
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.questions.formulas import Formula
from fairlemma_spec.numbers import Number

Terms = Iterable[tuple[str, Number]]

_LONGEST_NAME = 40


class Translation:
    """The values have the same names in both. Unknowns that have a definition do not."""

    def __init__(self) -> None:
        self._meanings: dict[str, Form] = {}
        self.fact = cache(self._fact)

    def define(self, unknown: Terms, rows: Iterable[Sequence[Terms]], parts: int) -> checker.Best:
        """Say what an unknown stands for, before any fact that names it."""
        best = checker.best(([*map(self.form, row)] for row in rows), parts)
        for name, sign in unknown:
            # Each variable is the part of the unknown that has one sign.
            own = {x: c * sign for x, c in best.form.items() if c * sign > 0}
            self._meanings[name] = Form(own)
        return best

    def form(self, terms: Terms) -> Form:
        return checker.total(self._variable(name) * c for name, c in terms)

    def _variable(self, name: str) -> Form:
        if name not in self._meanings:
            own = name.removeprefix("level ")
            if len(own) > _LONGEST_NAME:
                own = "x " + blake2b(own.encode(), digest_size=10).hexdigest()
            self._meanings[name] = Form({own: 1})
        return self._meanings[name]

    def _fact(self, fact: Fact) -> int:
        compared = checker.above if fact.is_strict else checker.at_least
        return compared(self.form(fact.terms), ZERO)

    def formula(self, formula: Formula) -> int:
        if isinstance(formula, Fact):
            return self.fact(formula)
        joined = checker.every if formula.needs_all else checker.some
        return joined([*map(self.formula, formula.parts)])
