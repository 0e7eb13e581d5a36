"""Linear forms in unknown reals, which the algorithms take for numbers."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, product
from typing import Any, NoReturn

import z3

from fairlemma_proofs.symbolic.paths import Walk
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import Number, Root, Unknown, exact, simplest
from fairlemma_spec.text import brief

Terms = tuple[tuple[str, Number], ...]

_ROOT_DIGITS = 10**9


def _refused(what: str) -> Callable[..., NoReturn]:
    def refuse(self: Linear, *_: object, **__: object) -> NoReturn:
        self.walk.escape(what)

    return refuse


class Linear(Unknown):
    """A sum of unknowns with rational coefficients. Comparing it splits the path.

    The term with no name is a constant. Whatever is not linear ends the proof, as an escape.
    """

    __slots__ = ("terms", "walk")

    def __init__(self, walk: Walk, terms: dict[str, Number]) -> None:
        self.walk, self.terms = walk, terms

    __hash__ = _refused("hashes a value, as a set or a dict does")
    __float__ = __int__ = __index__ = __complex__ = _refused(
        "converts a value to a float or an int"
    )
    __round__ = __floor__ = __ceil__ = __trunc__ = _refused("rounds a value")
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __divmod__ = _refused("rounds a quotient")
    __rtruediv__ = _refused("divides by a value")
    __pow__ = __rpow__ = _refused("takes a power of a value")

    def __repr__(self) -> str:
        return "an unknown" if self.walk.is_judging else self.walk.escape("writes a value as text")

    def __format__(self, _: str) -> str:
        return repr(self)

    def __deepcopy__(self, _: object) -> Linear:
        return self

    def _constant(self, number: Any) -> Number:
        if isinstance(number, float):
            self.walk.note_rounding()
        try:
            return exact(int(number) if isinstance(number, bool) else number)
        except InputError:
            self.walk.escape(f"combines a value with {brief(number)}")

    def _combined(self, other: Any, sign: int) -> Linear:
        if isinstance(other, Linear):
            more = other.terms
        elif type(other) is int and not other:
            return self
        else:
            more = {"": self._constant(other)}
        terms = dict(self.terms)
        for name, coefficient in more.items():
            if total := terms.pop(name, 0) + sign * coefficient:
                terms[name] = simplest(total)
        return Linear(self.walk, terms)

    def __add__(self, other: Any) -> Linear:
        return self._combined(other, 1)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Linear:
        return self._combined(other, -1)

    def __rsub__(self, other: Any) -> Linear:
        return (-self)._combined(other, 1)

    def __neg__(self) -> Linear:
        return self * -1

    def __abs__(self) -> Linear:
        return -self if self < 0 else self

    def __mul__(self, other: Any) -> Linear:
        if isinstance(other, Root):
            return NotImplemented
        if isinstance(other, Linear):
            self.walk.escape("multiplies two values")
        factor = self._constant(other)
        return Linear(
            self.walk, {name: simplest(c * factor) for name, c in self.terms.items() if factor}
        )

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Linear:
        if isinstance(other, Linear):
            self.walk.escape("divides by a value")
        if isinstance(other, int) and all(c.denominator == 1 for c in self.terms.values()):
            # In an ordinary run this may be a whole number, whose quotient is a float.
            self.walk.note_rounding()
        return self * (1 / Fraction(self._constant(other)))

    @property
    def key(self) -> Terms:
        return tuple(sorted(self.terms.items()))

    @property
    def expression(self) -> Any:
        return _expression(self.key)

    def _is_positive(self) -> bool:
        if not self.terms:
            return False
        key, known = self.key, self.walk.known
        if key not in known:
            known[key] = self.walk.branch(key, lambda: _sides(key))
        return bool(known[key])

    def _exceeds(self, other: Any, sign: int) -> bool:
        """Whether ``sign·(self − other)`` is above 0."""
        if isinstance(other, Root):
            return other < self if sign > 0 else other > self
        if isinstance(other, float) and math.isinf(other):
            return sign * other < 0
        difference = self._combined(other, -1)
        return (difference if sign > 0 else -difference)._is_positive()

    def __gt__(self, other: Any) -> bool:
        return self._exceeds(other, 1)

    def __lt__(self, other: Any) -> bool:
        return self._exceeds(other, -1)

    def __ge__(self, other: Any) -> bool:
        return not self._exceeds(other, -1)

    def __le__(self, other: Any) -> bool:
        return not self._exceeds(other, 1)

    def __eq__(self, other: object) -> bool:
        is_number = isinstance(other, Linear | Root | numbers.Number)
        return is_number and self <= other and self >= other

    def __bool__(self) -> bool:
        return self != 0

    def may_be_positive(self) -> bool:
        key = self.key
        return bool(key) and self.walk.is_possible(key, lambda: _sides(key)[0])

    def over_root(self, n: int) -> Linear:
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
        quotient = Linear(self.walk, {f"{unit.key}/√{n}": 1})
        if (quotient.key, n) not in self.walk.known:
            self.walk.known[quotient.key, n] = True
            bounds = quotient * low, unit, quotient * (low + Fraction(1, _ROOT_DIGITS))
            self.walk.choose(quotient.key, 1, lambda _: ascending(*bounds))
        return quotient * factor

    def first_greatest(self, among: Sequence[Any]) -> int:
        forms = [self * 0 + number for number in among]

        def condition(best: int) -> Any:
            differences = [(form - forms[best]).key for form in forms]
            return _best(tuple(differences[:best]), tuple(differences[best + 1 :]))

        question = "best", *(form.key for form in forms)
        if question not in self.walk.known:
            self.walk.known[question] = self.walk.choose(question, len(forms), condition)
        return int(self.walk.known[question])

    def maximin(self, among: Sequence[Any], parts: int) -> Linear:
        """A new unknown, with the formula that makes it the share."""
        keys = tuple((self * 0 + number).key for number in among)
        name = f"share of {keys} in {parts}"
        if name not in self.walk.known:
            self.walk.known[name] = self.walk.choose(name, 1, lambda _: _share(name, keys, parts))
        return Linear(self.walk, {name: 1})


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
        _sides(difference.key)[1] if isinstance(difference, Linear) else z3.BoolVal(difference <= 0)
    )


@lru_cache(maxsize=2**14)
def _expression(terms: Terms) -> Any:
    return z3.Sum(
        [z3.RealVal(0), *(z3.RealVal(str(c)) * (z3.Real(name) if name else 1) for name, c in terms)]
    )


@lru_cache(maxsize=2**14)
def _sides(terms: Terms) -> tuple[Any, Any]:
    return _expression(terms) > 0, _expression(terms) <= 0
