"""Exact numbers, and exact comparison with multiples of √n.

A `Number` is an int or a Fraction. An `Unknown` may stand in its place: a symbol in a proof, or a
*traced* number, which also has a value at one point. A `Root` is a multiple of a square root.
Floats come out only of `ratio`, and decide no verdict.
"""

from __future__ import annotations

import math
import numbers
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from operator import truediv
from typing import Any, TypeAlias

from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief

Number: TypeAlias = int | Fraction

MAX_DIGITS = 4000
"""The longest written number, and the largest exponent, that is read."""
_STORED_DIGITS = 100_000
"""The longest written number that is read within `long_numbers`."""
_most_digits = ContextVar("most_digits", default=MAX_DIGITS)

_WRITTEN = re.compile(r"[+-]?(?:\d+/\d+|(?:\d+\.?\d*|\.\d+)(?:[eE](?P<exponent>[+-]?\d+))?)")


class Unknown:
    """A number that stands for many, as in a proof. It adds, scales and compares like any other.

    The few operations below, which an unknown cannot simply take part in, ask it what to do.
    """

    __slots__ = ()
    denominator = None
    """It is not 1, so code that asks whether a number is whole leaves an unknown as it is."""
    now: Number | None = None
    """Its value, if it is traced at one point. That may steer a search, and never a verdict."""

    @property
    def simplest(self) -> Any:
        """The same value, which from here on stands for an int wherever it is whole."""
        return self

    def over_root(self, n: int) -> Any:
        """This number divided by √n."""
        raise NotImplementedError

    def may_be_positive(self) -> bool:
        """Whether it is above 0 in some of the cases that it stands for."""
        raise NotImplementedError

    def first_greatest(self, among: Sequence[Any]) -> int:
        """The position of the first greatest of some numbers, of which this is one."""
        raise NotImplementedError

    def maximin(self, among: Sequence[Any], parts: int) -> Any:
        """The maximin share of some numbers, of which this is one."""
        raise NotImplementedError


def exact(value: object) -> Number:
    """Read a number exactly. A float counts as the decimal that it prints as.

    >>> exact(0.1), exact("7/3"), exact(2.0)
    (Fraction(1, 10), Fraction(7, 3), 2)
    """
    if type(value) is int or type(value) is Fraction:
        return simplest(value)
    if isinstance(value, Unknown):
        return value.simplest  # type: ignore[no-any-return]
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal | str):
        raise InputError(f"{brief(value)} is not a number")
    if isinstance(value, numbers.Integral):
        return int(value)
    return simplest(value if isinstance(value, Fraction) else _parse(str(value).strip()))


@contextmanager
def long_numbers() -> Iterator[None]:
    """Allow much longer numbers in a block, for reading the files that we wrote ourselves.

    They may hold an instance that a program built, whose numbers never had to pass `MAX_DIGITS`.
    """
    token = _most_digits.set(_STORED_DIGITS)
    try:
        yield
    finally:
        _most_digits.reset(token)


def _check_length(text: str) -> None:
    if len(text) > _most_digits.get():
        raise InputError(f"{brief(text)} is longer than {_most_digits.get()} characters")


def read_whole(text: str) -> int:
    """Read a whole number, even one with more digits than ``int`` accepts from a string."""
    if len(text) < 600:
        return int(text)
    _check_length(text)
    # Decimal is exempt from the interpreter's limit on the digits of an int.
    return int(Decimal(text))


def _parse(text: str) -> Fraction:
    _check_length(text)
    written = _WRITTEN.fullmatch(text)
    if not written:
        finite = "finite " if text.lower().lstrip("+-") in ("nan", "inf", "infinity") else ""
        raise InputError(f"{brief(text)} is not a {finite}number")
    if abs(int(written["exponent"] or 0)) > MAX_DIGITS:
        raise InputError(f"{brief(text)} has an exponent beyond ±{MAX_DIGITS}")
    try:
        top, _, bottom = text.partition("/")
        return Fraction(read_whole(top), read_whole(bottom)) if bottom else Fraction(Decimal(top))
    except ZeroDivisionError:
        raise InputError(f"{brief(text)} divides by zero") from None


def non_negative(value: object) -> Number:
    """Read a number that may serve as a value."""
    number = exact(value)
    if number < 0:
        raise InputError(f"{show(number)} is negative")
    return number


magnitude: Callable[[Number], Number] = abs  # type: ignore[assignment]
"""``abs``, with the type that it has for exact numbers."""


def has_negative(values: Sequence[Number]) -> bool:
    """Whether some value is below 0.

    The signs of traced values are fixed. So they are read from the present values, and no
    comparison is recorded.
    """
    if values and isinstance(values[0], Unknown):
        return any((value if present(value) is None else present(value)) < 0 for value in values)
    return min(values, default=0) < 0


def present(number: Any) -> Any:
    """A number itself, or the value at which it is traced; None in a proof."""
    return number.now if isinstance(number, Unknown) else number


def simplest(number: Number) -> Number:
    """Whole fractions become integers, which are much faster."""
    return number.numerator if number.denominator == 1 else number


def divide(top: Number, bottom: Number) -> Number:
    """Exact division."""
    if isinstance(bottom, Unknown):
        return (top * Fraction(1) / bottom).simplest
    if isinstance(top, Unknown):
        return (top * Fraction(1, bottom)).simplest
    return simplest(Fraction(top, bottom))


def in_whole_units(values: Sequence[Number]) -> tuple[Number, list[int]]:
    """The largest unit of which each value is a multiple, and those multiples.

    >>> in_whole_units([Fraction(2, 3), 0, 4])
    (Fraction(2, 3), [1, 0, 6])
    """
    common = math.lcm(*[value.denominator for value in values])
    scaled = [value.numerator * (common // value.denominator) for value in values]
    factor = math.gcd(*scaled) or 1
    return factor if common == 1 else divide(factor, common), [item // factor for item in scaled]


def simplest_between(one: Fraction, other: Fraction) -> Fraction:
    """The fraction with the least denominator from one to the other, with both ends.

    >>> simplest_between(Fraction("0.7496"), Fraction("0.7504"))
    Fraction(3, 4)
    """
    low, high = sorted([one, other])
    if (whole := math.ceil(low)) <= high:
        return Fraction(whole)
    # Both ends have the same whole part, which is the next term of the continued fraction.
    return whole - 1 + 1 / simplest_between(1 / (low - whole + 1), 1 / (high - whole + 1))


def show(number: Number) -> str:
    """Write a number exactly, however long: ``7`` or ``7/3``."""
    if isinstance(number, Unknown):
        return "an unknown"
    # Decimal is exempt from the interpreter's limit on the digits of str(int).
    top = str(Decimal(number.numerator))
    return top if number.denominator == 1 else f"{top}/{Decimal(number.denominator)}"


def show_decimal(number: Number) -> str:
    """Write a number exactly, as a decimal if it has a short one: ``0.35`` or ``7/3``."""
    places = next((k for k in range(1, 25) if 10**k % number.denominator == 0), None)
    if number.denominator == 1 or places is None:
        return show(number)
    digits = show(max(number, -number) * 10**places).rjust(places + 1, "0")
    return f"{'-' if number < 0 else ''}{digits[:-places]}.{digits[-places:]}"


def to_json(number: Number) -> int | str:
    """Whole numbers are JSON integers, and the others strings such as ``"7/3"``."""
    if isinstance(number, Unknown):
        return str(number)
    return number.numerator if number.denominator == 1 else show(number)


@dataclass(frozen=True, slots=True, eq=False)
class Root:
    """The number ``factor·√radicand``. The factor has either sign, and the radicand is above 0.

    >>> 3 * sqrt(2) > 4, -3 * sqrt(2) > -4, 3 * sqrt(4) == 6, 2 / sqrt(2) < sqrt(3)
    (True, False, True, True)
    """

    factor: Number
    radicand: int

    def __mul__(self, other: Number | Root) -> Root:
        if isinstance(other, Root):
            return Root(self.factor * other.factor, self.radicand * other.radicand)
        return Root(self.factor * _operand(other), self.radicand)

    __rmul__ = __mul__

    def __neg__(self) -> Root:
        return Root(-self.factor, self.radicand)

    def __truediv__(self, other: Number | Root) -> Root:
        if isinstance(other, Root):
            return self * (1 / other)
        return Root(divide(self.factor, _operand(other)), self.radicand)

    def __rtruediv__(self, other: Number) -> Root:
        return Root(divide(_operand(other), self.factor * self.radicand), self.radicand)

    def _excess(self, other: Number | Root) -> Number:
        """A number with the sign of ``self − other``: the one place where √n is compared."""
        if isinstance(other, Root):
            if other.radicand == self.radicand:
                return self.factor - other.factor
            # Multiplying both sides by the other's root leaves a root on one side only.
            both = Root(self.factor, self.radicand * other.radicand)
            return both._excess(other.factor * other.radicand)
        if isinstance(other, Unknown):
            return self.factor - other.over_root(self.radicand)
        if isinstance(other, float) and math.isinf(other):
            return -1 if other > 0 else 1
        other = _operand(other)
        if other == 0:
            return self.factor
        if isinstance(self.factor, Unknown):
            return self.factor - (self.factor * 0 + other).over_root(self.radicand)
        # Squaring keeps the order if each square keeps its sign.
        return self.factor * magnitude(self.factor) * self.radicand - other * magnitude(other)

    def __lt__(self, other: Number | Root) -> bool:
        return self._excess(other) < 0

    def __le__(self, other: Number | Root) -> bool:
        return self._excess(other) <= 0

    def __gt__(self, other: Number | Root) -> bool:
        return self._excess(other) > 0

    def __ge__(self, other: Number | Root) -> bool:
        return self._excess(other) >= 0

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, numbers.Real | Root | Unknown):
            return NotImplemented
        return self._excess(other) == 0  # type: ignore[arg-type]

    def __hash__(self) -> int:
        """Equal numbers must hash alike, such as 2·√2 and √8, or √4 and 2."""
        root = math.isqrt(self.radicand)
        if root * root == self.radicand:
            return hash(self.factor * root)
        return hash(self.factor * magnitude(self.factor) * self.radicand)

    def __bool__(self) -> bool:
        return bool(self.factor)

    def __str__(self) -> str:
        root = math.isqrt(self.radicand)
        if root * root == self.radicand or self.factor == 0:
            return show(self.factor * root)
        written = show(self.factor)
        return {"1": "", "-1": "-"}.get(written, f"{written}·") + f"√{self.radicand}"


def _operand(number: Any) -> Number:
    return int(number) if isinstance(number, bool) else exact(number)


def sqrt(n: Number) -> Root:
    """√n, to be multiplied, divided and compared exactly."""
    if type(n) is int and n > 0:
        return Root(1, n)
    top, bottom = non_negative(n).as_integer_ratio()
    return Root(divide(1, bottom), top * bottom) if top else Root(0, 1)


def matters(number: Number | Root) -> bool:
    """Whether a number is above 0, for judging evidence and never for a verdict.

    An unknown counts if it may be above 0 in some of the cases that it stands for.
    """
    if isinstance(number, Root):
        number = number.factor
    return number.may_be_positive() if isinstance(number, Unknown) else number > 0


def ratio(top: Number | Root, bottom: Number | Root) -> float | None:
    """``top/bottom`` for display and for steering a search, never for a verdict.

    It is None if ``bottom`` is not above 0, or if a side has no value, as in a proof. A ``top``
    below 0 counts as 0.
    """
    if type(top) is int and type(bottom) is int and 0 <= top < 1e300 and bottom > 0:
        return top / bottom
    scale = 1.0
    if isinstance(top, Root):
        scale, top = math.sqrt(top.radicand), top.factor
    if isinstance(bottom, Root):
        scale, bottom = scale / math.sqrt(bottom.radicand), bottom.factor
    top, bottom = present(top), present(bottom)
    if top is None or bottom is None or bottom <= 0:
        return None
    try:
        return min(float(max(top, 0) / bottom) * scale, sys.float_info.max)
    except OverflowError:
        return sys.float_info.max


def first_greatest(values: Sequence[Number]) -> int:
    """The position of the first greatest value. In a proof it costs one path a position."""
    if isinstance(values[0], Unknown):
        return values[0].first_greatest(values)
    return values.index(max(values))


def largest_ratio(tops: Sequence[Number], bottoms: Sequence[Number]) -> int:
    """A position at which ``top/bottom`` is about the largest, to pick a witness by."""
    ratios = None
    if {*map(type, tops), *map(type, bottoms)} <= {int, Fraction}:
        with suppress(ArithmeticError):
            ratios = [*map(truediv, tops, bottoms)]
    ratios = ratios or [ratio(t, b) or matters(t) * 1e-300 for t, b in zip(tops, bottoms)]
    return ratios.index(max(ratios))
