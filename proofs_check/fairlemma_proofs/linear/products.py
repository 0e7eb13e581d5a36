"""Unknowns that are products of others, or whole numbers.

The simplex method takes each product for a variable of its own, and any variable for a real
number. That only adds cases. z3 then rules some out, and finds a point that is really there.

For example, (a + b)·a is the linear form in the two variables named "a·a" and "a·b". The simplex
method can meet a = 0 and a·b > 0 together, and z3 shows that no real numbers do.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any

from fairlemma_proofs.linear.defined import Defined, UnknownShare
from fairlemma_proofs.linear.forms import Terms
from fairlemma_proofs.linear.regions import Region, point_in
from fairlemma_proofs.linear.simplex import Fact, names_in
from fairlemma_spec.numbers import Number, exact, simplest

_MOST_TERMS, _MOST_FACTORS = 400, 12
"""A product is not multiplied out if it has more terms, or a term has more factors."""
_MOST_PARTITIONS = 1000
"""A share is spelt out for z3 only if it has at most so many partitions."""
_Z3_WORK = 3_000_000
"""The limit on z3's own count of its work, beside the limit on its time."""


class Unsolved(Exception):
    """z3 found no point, and did not show that there is none."""


class Products:
    """The products that one walk has met, and z3, which knows what they mean.

    `times` names a product. `rule_out` may drop a region, and only where z3 shows that it has no
    point.
    """

    def __init__(self) -> None:
        self.factors: dict[str, tuple[str, ...]] = {}
        """For each variable that is a product, the variables that it is made of."""
        self.seconds = 10.0
        """What z3 gets for one question."""
        self._empty: dict[frozenset[Fact], bool] = {}

    def times(self, one: Terms, other: Terms) -> Terms | None:
        """The product of two forms, as a form in named products; None if it would be too large."""
        if len(one) * len(other) > _MOST_TERMS:
            return None
        terms: Terms = {}
        for (left, a), (right, b) in product(one.items(), other.items()):
            factors = tuple(sorted([*self.factors_of(left), *self.factors_of(right)]))
            if len(factors) > _MOST_FACTORS:
                return None
            name = "·".join(factors)
            if len(factors) > 1:
                self.factors[name] = factors
            terms[name] = simplest(terms.get(name, 0) + a * b)
        return {name: c for name, c in terms.items() if c}

    def factors_of(self, name: str) -> tuple[str, ...]:
        return self.factors.get(name) or ((name,) if name else ())

    def occur_in(self, region: Region) -> bool:
        return bool(self.factors) and not self.factors.keys().isdisjoint(region)

    def rule_out(self, region: Region) -> bool:
        """Whether z3 shows that a region has no point. Where it cannot tell, the path goes on."""
        if not self.occur_in(region):
            return False
        if (facts := _facts_in(region)) not in self._empty:
            solver, _ = self._solver(facts, (), ())
            self._empty[facts] = str(solver.check()) == "unsat"
        return self._empty[facts]

    def completed(self, point: Mapping[str, Number]) -> dict[str, Number]:
        """A point, with the value of each product there."""
        values = {k: math.prod(point.get(name, 0) for name in f) for k, f in self.factors.items()}
        return {**point, **values, "": 1}

    def point_in(
        self, region: Region, whole: Collection[str], factor: int = 1
    ) -> dict[str, Number] | None:
        """A point of the region with true products, and whole values for the names in ``whole``.

        It gives None if z3 shows that there is no such point, and raises `Unsolved` if z3 finds no
        rational one and cannot show that.
        """
        point, is_linear = point_in(region, factor), not self.occur_in(region)
        if is_linear and all(point.get(name, 0).denominator == 1 for name in whole):
            return self.completed(point) if self.factors else point
        if is_linear:
            # Only facts with constants keep a point from being scaled. Definitions are left out.
            found = self._solved(region[""].facts, (), whole)
            return None if found is None else self.completed(point | found)
        facts = _facts_in(region)
        # Solve in real numbers and scale that point up. Only if this fails is z3 asked for whole
        # ones.
        defined = [*{unknown: None for block in region.values() for unknown in block.defined}]
        try:
            if (found := self._solved(facts, defined, ())) is None:
                return None
        except Unsolved:
            found = {}
        common = math.lcm(*(value.denominator for value in found.values()))
        for scale in (common * factor, common, 1) if found else ():
            scaled = self.completed({name: simplest(x * scale) for name, x in found.items()})
            is_whole = all(scaled.get(name, 0).denominator == 1 for name in whole)
            if is_whole and all(_holds(fact, scaled) for fact in facts):
                return scaled
        found = self._solved(facts, defined, whole)
        return None if found is None else self.completed(found)

    def _solved(
        self, facts: Collection[Fact], defined: Iterable[Defined], whole: Collection[str]
    ) -> dict[str, Number] | None:
        import z3

        solver, unknowns = self._solver(facts, defined, whole)
        if (outcome := solver.check()) == z3.unsat:
            return None
        if outcome == z3.unknown:
            raise Unsolved
        values = {name: solver.model().eval(x, True) for name, x in unknowns.items()}
        if any(map(z3.is_algebraic_value, values.values())):
            raise Unsolved
        return {name: exact(str(value)) for name, value in values.items()}

    def _solver(
        self, facts: Collection[Fact], defined: Iterable[Defined], whole: Collection[str]
    ) -> tuple[Any, dict[str, Any]]:
        """A z3 solver that holds the facts and definitions, and its unknown for each name."""
        import z3

        names = sorted({factor for name in names_in(facts) for factor in self.factors_of(name)})
        unknowns = {name: (z3.Int if name in whole else z3.Real)(name) for name in names}
        is_real = not any(name in whole for name in names)
        solver = z3.SolverFor("QF_NRA") if is_real else z3.Solver()
        solver.set(timeout=int(1000 * self.seconds), rlimit=_Z3_WORK, ctrl_c=False)

        def form(terms: Iterable[tuple[str, Number]]) -> Any:
            zero = z3.RealVal(0) if is_real else z3.IntVal(0)
            monomials = (
                math.prod(map(unknowns.__getitem__, self.factors_of(name)), start=_number(c))
                for name, c in terms
            )
            return z3.Sum([zero, *monomials])

        solver.add(*(unknown >= 0 for unknown in unknowns.values()))
        solver.add(
            *(form(f.terms) > 0 if f.is_strict else form(f.terms) >= 0 for f in sorted(facts))
        )
        for unknown in defined:
            if (
                value := _definition(unknown, [form(x.items()) for x in unknown.values])
            ) is not None:
                solver.add(form(unknown.form.items()) == value)
        return solver, unknowns


def _number(value: Number) -> Any:
    import z3

    return z3.RealVal(str(value)) if isinstance(value, Fraction) else value


def _definition(unknown: Defined, values: list[Any]) -> Any:
    """A share or a greatest value, spelt out; None if that would be too long."""
    import z3

    def greatest(some: Iterable[Any]) -> Any:
        return reduce(lambda a, b: z3.If(a >= b, a, b), some)

    def least_part(owners: tuple[int, ...], count: int) -> Any:
        parts = ([v for v, owner in zip(values, owners) if owner == k] for k in range(count))
        return -greatest(-z3.Sum([z3.RealVal(0), *part]) for part in parts)

    if not isinstance(unknown, UnknownShare):
        return greatest(values)
    if unknown.count ** len(values) > _MOST_PARTITIONS:
        return None
    ways = product(range(unknown.count), repeat=len(values))
    return greatest(least_part(owners, unknown.count) for owners in ways)


def _facts_in(region: Region) -> frozenset[Fact]:
    return frozenset[Fact]().union(*(block.facts for block in region.values()))


def _holds(fact: Fact, point: Mapping[str, Number]) -> bool:
    total = sum(c * point.get(name, 0) for name, c in fact.terms)
    return total > 0 if fact.is_strict else total >= 0
