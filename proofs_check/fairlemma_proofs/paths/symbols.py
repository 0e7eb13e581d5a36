"""Linear forms in unknown reals, whose comparisons split the path of a proof.

Paths meet the same few forms again and again. So there is one object for each, which remembers its
sums, differences and multiples.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from types import FrameType
from typing import Any, NoReturn

from fairlemma_proofs.linear.defined import Defined, Greatest, Share
from fairlemma_proofs.linear.forms import Linear, Terms
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.paths.walk import Walk
from fairlemma_spec.numbers import Number, divide, exact
from fairlemma_spec.places import is_installed

OURS = frozenset(["fairlemma", "fairlemma_proofs", "fairlemma_spec", "fractions"])
"""The packages that know what an unknown is."""

_ROOT_DIGITS = 10**9


def package_of(namespace: Mapping[str, Any]) -> str:
    """The top package of the module with these globals."""
    return str(namespace.get("__package__") or namespace.get("__name__")).partition(".")[0]


class Text:
    """Whether an unknown may be written as text just now, as in the sentence of a claim."""

    is_allowed = False


def asker() -> FrameType:
    """The frame that asks for a property, past the machinery of ``isinstance``."""
    frame = sys._getframe(3)
    while frame.f_back and frame.f_code.co_filename == "<frozen abc>":
        frame = frame.f_back
    return frame


def symbol(walk: Walk, terms: Terms, kind: type | None = None, over: Any = None) -> Any:
    key = tuple(sorted(terms.items()))
    if (place := (key, kind, id(over))) not in walk.forms:
        walk.forms[place] = Symbol(walk, terms, key, kind, over)
    return walk.forms[place]


def signed(name: str, sign: int) -> Terms:
    """A variable is never negative, so an unknown of either sign is the difference of two."""
    return {name: sign} if sign else {name: 1, f"{name}-": -1}


class Symbol(Linear):
    """Whatever is not linear ends the proof, as an escape."""

    __slots__ = ("_differences", "_multiples", "_sides", "_sums", "key", "kind")
    tracer: Walk

    def __init__(self, walk: Walk, terms: Terms, key: Any, kind: type | None, over: Any) -> None:
        self.tracer, self.terms, self.key, self.kind, self.over = walk, terms, key, kind, over
        self._sums: dict[int, Symbol] = {}
        self._differences: dict[int, Symbol] = {}
        self._multiples: dict[object, Symbol] = {}
        self._sides: tuple[Fact, Fact] | None = None

    def _made(self, terms: Terms, over: Linear | None, other: Any = 0) -> Any:
        kinds = {self.kind, other.kind if type(other) is Symbol else type(other)}
        kind = Fraction if Fraction in kinds else int if kinds <= {int, bool} else None
        return symbol(self.tracer, terms, kind, over)

    def _bare(self, terms: Terms) -> Any:
        return symbol(self.tracer, terms)

    @property
    def simplest(self) -> Any:
        return symbol(self.tracer, self.terms, None, self.over) if self.kind is Fraction else self

    def _pinned(self, what: str) -> NoReturn:
        self.tracer.escape(what)

    _refuse = _pinned

    def _note_rounding(self) -> None:
        self.tracer.note_rounding()

    def __repr__(self) -> str:
        return "an unknown" if Text.is_allowed else self._pinned("writes a value as text")

    def __format__(self, _: str) -> str:
        return repr(self)

    def __reduce_ex__(self, _: object) -> NoReturn:
        self._pinned("pickles a value")

    def _asked(self, what: str, *, may_tell: bool = False) -> bool:
        """Whether our own code asks, which alone may see that this is no ordinary number."""
        frame = asker()
        is_ours = package_of(frame.f_globals) in OURS
        if not is_ours and (not may_tell or is_installed(frame.f_code.co_filename)):
            self._pinned(what)
        return is_ours

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """``isinstance`` comes here before it says no. A user is told what it stands for."""
        is_ours = self._asked("looks at the type of a value", may_tell=bool(self.kind))
        return Symbol if is_ours or not self.kind else self.kind

    @property
    def denominator(self) -> None:  # type: ignore[override]
        self._asked("reads a value's denominator")

    def __getattr__(self, name: str) -> NoReturn:
        if not name.startswith("__array"):
            self._asked(f"reads a value's {name}")
        elif self.kind is not Fraction:
            self._asked("hands a value to numpy, whose numbers overflow or round")
        raise AttributeError(name)

    def __add__(self, other: Any) -> Any:
        if type(other) is not Symbol:
            return self if type(other) is int and not other else self._combined(other, 1)
        if (found := self._sums.get(id(other))) is None:
            found = self._sums[id(other)] = self._combined(other, 1)
        return found

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        if type(other) is not Symbol:
            return self._combined(other, -1)
        if (found := self._differences.get(id(other))) is None:
            found = self._differences[id(other)] = self._combined(other, -1)
        return found

    def __mul__(self, other: Any) -> Any:
        if type(other) is not int and type(other) is not Fraction:
            return super().__mul__(other)
        key = other if type(other) is int else other.as_integer_ratio()
        if (found := self._multiples.get(key)) is None:
            found = self._multiples[key] = super().__mul__(other)
        return found

    __rmul__ = __mul__

    def __neg__(self) -> Any:
        return self * -1

    def _exceeds(self, other: Any, sign: int, answer: bool) -> Any:
        if type(other) is Symbol:
            return (self - other if sign > 0 else other - self)._is_positive() is answer
        if type(other) is int and not other:
            return (self if sign > 0 else self * -1)._is_positive() is answer
        return super()._exceeds(other, sign, answer)

    def _gap_to(self, other: Any) -> Any:
        """Python compares an exact number with a float's exact value, and rounds nothing."""
        if type(other) is float and not math.isnan(other):
            return -other if math.isinf(other) else self - Fraction(other)
        return self - other

    @property
    def sides(self) -> tuple[Fact, Fact]:
        """That it is at most 0, and that it is above."""
        if self._sides is None:
            above = Fact.of(self.terms, is_strict=True)
            self._sides = above.opposite, above
        return self._sides

    def _is_positive(self) -> bool:
        known = self.tracer.known
        if (answer := known.get(id(self))) is None:
            answer = known[id(self)] = bool(self.terms) and self.tracer.branch(self.sides)
        return answer

    def may_be_positive(self) -> bool:
        if (answer := self.tracer.known.get(id(self))) is not None:
            return bool(answer)
        return bool(self.terms) and self.tracer.is_possible(self.sides[1])

    def over_root(self, n: int) -> Any:
        """A new unknown, tied to this one by rational bounds on √n, so that all stays linear.

        The true quotient is among its values, so what holds for all of them is proved.
        """
        low, high = _around_root(n)
        if low == high or not self.terms:
            return self * (1 / low)
        if self.over is not None:
            return symbol(self.tracer, self._top.over_root(n).terms, None, self.over)
        if self < 0:
            return -(-self).over_root(n)
        # Multiples of one form must share an unknown, or their comparisons would not agree.
        factor = max(self.key[0][1], -self.key[0][1])
        unit = self if factor == 1 else self * Fraction(1, factor)
        name = f"{unit.key}/√{n}"
        quotient, self.tracer.quotients[name] = (
            symbol(self.tracer, {name: 1}),
            (unit.terms, low, high),
        )
        if (id(quotient), n) not in self.tracer.known:
            self.tracer.known[id(quotient), n] = True
            bounds = quotient * low, unit, quotient * high
            self.tracer.assume(quotient.key, lambda: ascending(*bounds))
        return quotient * factor

    def first_greatest(self, among: Sequence[Any]) -> int:
        forms, known = self.over_one_form(among)[0], self.tracer.known

        def facts(best: int) -> list[Fact]:
            earlier = [(forms[best] - form).sides[1] for form in forms[:best]]
            return earlier + [(form - forms[best]).sides[0] for form in forms[best + 1 :]]

        if (key := ("best", *map(id, forms))) not in known:
            known[key] = self.tracer.choose(tuple(form.key for form in forms), len(forms), facts)
        return int(known[key])

    def maximin(self, among: Sequence[Any], parts: int) -> Any:
        return self._defined(among, parts)

    def greatest(self, among: Sequence[Any]) -> Any:
        return self._defined(among, None) if among[1:] else self

    def _defined(self, among: Sequence[Any], parts: int | None) -> Any:
        (forms, over), walk = self.over_one_form(among), self.tracer
        if (key := (parts, *map(id, forms))) not in walk.known:
            if key not in walk.forms:
                walk.forms[key] = _definition(forms, parts)
            name, unknown = walk.forms[key]
            walk.define(name, unknown)
            walk.known[key] = symbol(walk, unknown.form)
        found = walk.known[key]
        return found if over is None else symbol(walk, found.terms, None, over)


@cache
def _around_root(n: int) -> tuple[Fraction, Fraction]:
    low = Fraction(math.isqrt(n * _ROOT_DIGITS**2), _ROOT_DIGITS)
    return low, low if low * low == n else low + Fraction(1, _ROOT_DIGITS)


def _definition(forms: Sequence[Symbol], parts: int | None) -> tuple[str, Defined]:
    """Its name says all about it, so that what is solved for it holds on any path."""
    sign = sum({1 if c > 0 else -1 for form in forms for c in form.terms.values()} or {1})
    name = f"{f'share in {parts}' if parts else 'greatest'} of {[form.key for form in forms]}"
    terms = signed(name, sign), [form.terms for form in forms]
    return name, Share(*terms, parts, sign) if parts else Greatest(*terms)


def ascending(*values: Any) -> list[Fact]:
    """The facts that each number is at most the next."""
    gaps = (low - high for low, high in pairwise(values))
    return [gap.sides[0] if type(gap) is Symbol else Fact.of({"": -exact(gap)}) for gap in gaps]


def value_at(point: Mapping[str, Number], number: Any) -> Any:
    """What an unknown is at a point. A variable that the point leaves out is 0."""
    if type(number) is not Symbol:
        return number
    top = exact(sum([c * point.get(name, 0) for name, c in number.terms.items()]))
    return top if number.over is None else divide(top, value_at(point, number.over))
