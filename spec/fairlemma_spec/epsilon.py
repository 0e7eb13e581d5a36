"""Numbers that depend on a small ε, with which one run covers a whole range of it.

Code is run on values such as 1/3 + ε. Each comparison gets the answer that it has for every ε just
above some start, and notes how far up that answer stays the same. After the run, the `Stretch` says
up to which ε the code would have done exactly the same. Nothing is rounded or sampled.

A number is a quotient of two polynomials in ε. It may also hold a *hair*, which is smaller than any
power of ε. So "no α above this one will do" can be asked as one question.

For example, from the start 0 the test 1/3 + ε < 1/2 is true, and it pulls the end of the stretch in
to 1/6. What happens at 1/6, and above it, takes further runs that start there.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.numbers import Number, Unknown, show
from fairlemma_spec.oracles.group_shares import additive_share

Polynomial: TypeAlias = Mapping[int, Number]
"""For each power of ε, its coefficient. None of them is 0."""

_HAIR = 1000
"""The power that stands for the hair: the power 1000·k + p means hair^k · ε^p."""
_HIGHEST = 60
"""The highest power of ε whose sign is worked out. It is far below the power of the hair."""
_ONE: Polynomial = {0: 1}
_JUST_ABOVE = Fraction(1, 10**30)
"""How far above the start ε is put, where a search needs one definite value."""


class Stretch:
    """The values of ε from just above ``start`` to just below ``end``; or ``start`` alone.

    Comparisons pull ``end`` in. It is None while none has.
    """

    def __init__(self, start: Number, *, is_a_point: bool = False) -> None:
        self.start, self.is_a_point = start, is_a_point
        self.end: Fraction | None = None
        self._signs: dict[object, int] = {}

    @property
    def epsilon(self) -> InEpsilon:
        return InEpsilon(self, {1: 1})

    @property
    def hair(self) -> InEpsilon:
        return InEpsilon(self, {_HAIR: 1})

    def sign(self, polynomial: Polynomial) -> int:
        """The sign of a polynomial on this stretch, which is shortened so that it has only one."""
        if (key := frozenset(polynomial.items())) not in self._signs:
            # A term with a hair in it counts only where the terms with fewer come to 0.
            hairs = sorted({power // _HAIR for power in polynomial})
            levels = (
                {p % _HAIR: c for p, c in polynomial.items() if p // _HAIR == k} for k in hairs
            )
            self._signs[key] = next(filter(None, map(self._sign, levels)), 0)
        return self._signs[key]

    def _sign(self, polynomial: Polynomial) -> int:
        """The same, for a polynomial in ε with no hair in it."""
        if (degree := max(polynomial)) > _HIGHEST:
            raise WorkLimitError("a number has too high a power of ε")
        # These are its coefficients as a polynomial in the distance from the start.
        near = [
            sum(
                c * math.comb(p, k) * self.start ** (p - k) for p, c in polynomial.items() if p >= k
            )
            for k in range(1 if self.is_a_point else degree + 1)
        ]
        # Just above the start, the lowest term that is not 0 decides the sign.
        while near and not near[0]:
            del near[0]
        if near[1:] and (distance := _free_of_roots(near)):
            end = self.start + distance
            self.end = end if self.end is None else min(self.end, end)
        return (1 if near[0] > 0 else -1) if near else 0


def _free_of_roots(coefficients: Sequence[Number]) -> Fraction | None:
    """A number below which a polynomial has no positive root; None if it has none at all.

    It is the first root itself, if that is a fraction and the degree is 1 or 2.

    >>> _free_of_roots([1, -3]), _free_of_roots([1, -5, 6]), _free_of_roots([1, -1, 1])
    (Fraction(1, 3), Fraction(1, 3), None)
    """
    scaled = [Fraction(c, coefficients[0]) for c in coefficients]
    if min(scaled) >= 0:
        return None
    if len(scaled) == 2:
        return -1 / scaled[1]
    if len(scaled) > 3:
        return 1 / (1 - min(scaled))  # Cauchy's bound.
    _, b, a = scaled
    if (square := b * b - 4 * a) < 0:
        return None
    # The first positive root is 2/(√square − b). Rounding √square up keeps the answer below it.
    whole = square.numerator * square.denominator * 10**6
    root_from_above = Fraction(math.isqrt(whole - 1) + 1 if whole else 0, square.denominator * 1000)
    return 2 / (root_from_above - b)


def _sum(one: Polynomial, other: Polynomial, factor: int = 1) -> Polynomial:
    """``one + factor·other``, without the terms that cancel."""
    terms = dict(one)
    for power, c in other.items():
        if total := terms.pop(power, 0) + factor * c:
            terms[power] = total
    return terms


def _product(one: Polynomial, other: Polynomial) -> Polynomial:
    if one is _ONE or other is _ONE:
        return other if one is _ONE else one
    terms: Polynomial = {}
    for power, c in one.items():
        terms = _sum(terms, {power + p: c * its for p, its in other.items()})
    return terms


class InEpsilon(Unknown):
    """A number that depends on ε. It adds, multiplies, divides and compares, and is no float.

    >>> stretch = Stretch(0)
    >>> value = Fraction(1, 3) + stretch.epsilon
    >>> print(1 - 2 * value, value < Fraction(1, 2), stretch.end)
    1/3−2ε True 1/6
    """

    __slots__ = ("_bottom", "_stretch", "_top")

    def __init__(self, stretch: Stretch, top: Polynomial, bottom: Polynomial = _ONE) -> None:
        self._stretch, self._top, self._bottom = stretch, top, bottom

    def _parts(self, other: object) -> tuple[Polynomial, Polynomial]:
        """The numerator and the denominator of an operand, as polynomials."""
        if type(other) is InEpsilon:
            return other._top, other._bottom
        if type(other) not in (int, bool, Fraction):
            raise TypeError(f"a number with ε in it meets a {type(other).__name__}")
        return {0: other} if other else {}, _ONE  # type: ignore[dict-item]

    def _plus(self, other: object, factor: int) -> InEpsilon:
        top, bottom = self._parts(other)
        if bottom == self._bottom:
            return InEpsilon(self._stretch, _sum(self._top, top, factor), self._bottom)
        top = _sum(_product(self._top, bottom), _product(top, self._bottom), factor)
        return InEpsilon(self._stretch, top, _product(self._bottom, bottom))

    def __add__(self, other: object) -> InEpsilon:
        return self._plus(other, 1)

    def __sub__(self, other: object) -> InEpsilon:
        return self._plus(other, -1)

    def __rsub__(self, other: object) -> InEpsilon:
        return -self + other

    def __neg__(self) -> InEpsilon:
        return self * -1

    def __abs__(self) -> InEpsilon:
        return -self if self < 0 else self

    def __mul__(self, other: object) -> InEpsilon:
        top, bottom = self._parts(other)
        return InEpsilon(self._stretch, _product(self._top, top), _product(self._bottom, bottom))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: object) -> InEpsilon:
        top, bottom = self._parts(other)
        if not self._stretch.sign(top):
            raise ZeroDivisionError("division by zero")
        if [*top] == [0] and bottom is _ONE:
            return self * (Fraction(1) / top[0])
        return self * InEpsilon(self._stretch, bottom, top)

    def __rtruediv__(self, other: object) -> InEpsilon:
        return InEpsilon(self._stretch, *self._parts(other)) / self

    def _against(self, other: object) -> int:
        """The sign of ``self − other``. Every comparison comes here, and may end the stretch."""
        if type(other) is float and math.isinf(other):
            return -1 if other > 0 else 1
        gap, sign = self - other, self._stretch.sign
        return sign(gap._top) * (1 if gap._bottom is _ONE else sign(gap._bottom))

    def __lt__(self, other: object) -> bool:
        return self._against(other) < 0

    def __le__(self, other: object) -> bool:
        return self._against(other) <= 0

    def __gt__(self, other: object) -> bool:
        return self._against(other) > 0

    def __ge__(self, other: object) -> bool:
        return self._against(other) >= 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InEpsilon | int | Fraction | float) and not self._against(other)

    def __bool__(self) -> bool:
        return self != 0

    def __hash__(self) -> int:
        """With one hash for all, a set has to compare them, and so each comparison is noted."""
        return 0

    def __str__(self) -> str:
        top, bottom = map(written, (self._top, self._bottom))
        return top if self._bottom is _ONE else f"({top})/({bottom})"

    __repr__ = __str__

    # What the notions and their oracles ask of an unknown.

    @property
    def now(self) -> Number:  # type: ignore[override]
        at = self._stretch.start + (0 if self._stretch.is_a_point else _JUST_ABOVE)
        top, bottom = (
            sum(c * at**power for power, c in side.items() if power < _HAIR)
            for side in (self._top, self._bottom)
        )
        return Fraction(top) / bottom

    def as_kind(self, _: type) -> InEpsilon:
        return self

    def may_be_positive(self) -> bool:
        return self.now > 0

    def first_greatest(self, among: Sequence[Any]) -> int:
        return max(range(len(among)), key=among.__getitem__)

    def maximin(self, among: Sequence[Any], parts: int) -> Any:
        """The maximin share, as the value of the least part of a partition that is best at `now`.

        That part stays the share until the value of some set of goods crosses it. So every set is
        compared with it, which ends the stretch no later than the first crossing.
        """
        values = [self * 0 + number for number in among]
        best: Any = additive_share([value.now for value in values], [1] * parts).best
        if not best.is_exact or any(value._bottom is not _ONE for value in values):
            raise WorkLimitError("a maximin share cannot be followed")
        share = min(sum((values[good] for good in part), self * 0) for part in best.partition)
        gaps = {frozenset((-share)._top.items())}
        for value in values:
            gaps |= {frozenset(_sum(dict(gap), value._top).items()) for gap in gaps}
        for gap in gaps:
            self._stretch.sign(dict(gap))
        return share


def written(polynomial: Polynomial, variable: str = "ε") -> str:
    """A polynomial as text, from its lowest power up.

    >>> written({0: Fraction(1, 3), 1: -2}), written({1: Fraction(3, 2)}), written({})
    ('1/3−2ε', '3ε/2', '0')
    """
    text = ""
    for power, c in sorted(polynomial.items()):
        top, slash, bottom = show(max(c, -c)).partition("/")
        letter = "" if not power else variable if power == 1 else f"{variable}^{power}"
        term = ("" if letter and top == "1" else top) + letter + slash + bottom
        text += ("−" if c < 0 else "+" if text else "") + term if c else ""
    return text or "0"
