"""Linear forms in unknown reals, whose comparisons split the path of a proof."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, product
from typing import Any

import z3

from fairlemma_proofs.symbolic.paths import Walk
from fairlemma_proofs.tracing.linear import Linear
from fairlemma_spec.numbers import Number, simplest

Terms = tuple[tuple[str, Number], ...]

_ROOT_DIGITS = 10**9


class Symbol(Linear):
    """Whatever is not linear ends the proof, as an escape."""

    __slots__ = ()
    tracer: Walk

    def _pinned(self, what: str) -> Number:
        self.tracer.escape(what)

    _refuse = _pinned

    def _note_rounding(self) -> None:
        self.tracer.note_rounding()

    def __repr__(self) -> str:
        walk = self.tracer
        return "an unknown" if walk.is_judging else walk.escape("writes a value as text")

    def __format__(self, _: str) -> str:
        return repr(self)

    @property
    def key(self) -> Terms:
        return tuple(sorted(self.terms.items()))

    @property
    def expression(self) -> Any:
        return _expression(self.key)

    def _is_positive(self) -> bool:
        if not self.terms:
            return False
        key, known = self.key, self.tracer.known
        if key not in known:
            known[key] = self.tracer.branch(key, lambda: _sides(key))
        return bool(known[key])

    def may_be_positive(self) -> bool:
        key = self.key
        return bool(key) and self.tracer.is_possible(key, lambda: _sides(key)[0])

    def over_root(self, n: int) -> Any:
        """A new unknown, tied to this one by rational bounds on √n, so that all stays linear.

        The true quotient is among its values, so what holds for all of them is proved.
        """
        low = Fraction(math.isqrt(n * _ROOT_DIGITS**2), _ROOT_DIGITS)
        if low * low == n or not self.terms:
            return self * simplest(1 / low)
        if self < 0:
            return -(-self).over_root(n)
        # Multiples of one form must share an unknown, or their comparisons would not agree.
        factor = max(self.key[0][1], -self.key[0][1])
        unit = self * simplest(Fraction(1, factor))
        quotient = Symbol(self.tracer, {f"{unit.key}/√{n}": 1})
        if (quotient.key, n) not in self.tracer.known:
            self.tracer.known[quotient.key, n] = True
            bounds = quotient * low, unit, quotient * (low + Fraction(1, _ROOT_DIGITS))
            self.tracer.choose(quotient.key, 1, lambda _: ascending(*bounds))
        return quotient * factor

    def first_greatest(self, among: Sequence[Any]) -> int:
        forms = [self * 0 + number for number in among]

        def condition(best: int) -> Any:
            differences = [(form - forms[best]).key for form in forms]
            return _best(tuple(differences[:best]), tuple(differences[best + 1 :]))

        question = "best", *(form.key for form in forms)
        if question not in self.tracer.known:
            self.tracer.known[question] = self.tracer.choose(question, len(forms), condition)
        return int(self.tracer.known[question])

    def maximin(self, among: Sequence[Any], parts: int) -> Symbol:
        """A new unknown, with the formula that makes it the share."""
        keys = tuple((self * 0 + number).key for number in among)
        name = f"share of {keys} in {parts}"
        if name not in self.tracer.known:
            self.tracer.known[name] = self.tracer.choose(
                name, 1, lambda _: _share(name, keys, parts)
            )
        return Symbol(self.tracer, {name: 1})


@lru_cache(maxsize=2**10)
def _share(name: str, values: tuple[Terms, ...], parts: int) -> Any:
    """Some partition reaches the share in every part, and none beats it in every part."""
    splits = {
        tuple(sorted(tuple(g for g, o in enumerate(owners) if o == k) for k in range(parts)))
        for owners in product(range(parts), repeat=len(values))
    }
    share = z3.Real(name)
    worths = [
        [z3.Sum([z3.RealVal(0), *(_expression(values[g]) for g in part)]) for part in split]
        for split in sorted(splits)
    ]
    return z3.And(
        z3.Or([z3.And([share <= part for part in split]) for split in worths]),
        *(z3.Or([part <= share for part in split]) for split in worths),
    )


@lru_cache(maxsize=2**14)
def _best(earlier: tuple[Terms, ...], later: tuple[Terms, ...]) -> Any:
    return z3.And([*(_expression(one) < 0 for one in earlier), *(_sides(one)[1] for one in later)])


def ascending(*values: Any) -> Any:
    """The z3 condition that each number is at most the next."""
    return z3.And([_at_most(low - high) for low, high in pairwise(values)])


def _at_most(difference: Any) -> Any:
    return (
        _sides(difference.key)[1] if isinstance(difference, Symbol) else z3.BoolVal(difference <= 0)
    )


@lru_cache(maxsize=2**14)
def _expression(terms: Terms) -> Any:
    return z3.Sum(
        [z3.RealVal(0), *(z3.RealVal(str(c)) * (z3.Real(name) if name else 1) for name, c in terms)]
    )


@lru_cache(maxsize=2**14)
def _sides(terms: Terms) -> tuple[Any, Any]:
    return _expression(terms) > 0, _expression(terms) <= 0
