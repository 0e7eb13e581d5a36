"""Linear forms in the values of an instance, which code takes for numbers.

A subclass says what a comparison does, and what becomes of an operation that is not linear. In a
proof the first splits the path and the second ends it. In a search both are written down.

A form may stand over another one that is above 0, as a value does over its agent's total. Such
quotients stay linear for as long as they meet only constants, or others over the same form.

For example, with unknowns a and b, ``2 * a - b + 3`` has the terms {"a": 2, "b": -1, "": 3}. And
``a / (a + b)`` has the terms {"a": 1}, over a form with the terms {"a": 1, "b": 1}. The bottom is
above 0, so to compare that with 1/2 is to ask for the sign of a − b.

To *pin* a form is to ask for its plain value. A search has one, and notes that the form must keep
it. A proof has none.
"""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, Self

from fairlemma_proofs.linear import kinds
from fairlemma_proofs.linear.conditions import Deed, Running, What
from fairlemma_proofs.linear.deferred import UNBOUNDED, Deferred, kind_of
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import Number, Root, Unknown, exact, in_whole_units, simplest
from fairlemma_spec.text import brief

Terms = dict[str, Number]
"""Each variable's coefficient, which is not 0. The term with no name is a constant."""

_DIVIDES = "combines a quotient by a value with a number that is not over that value"
NARROW_FLOAT = "combines a value with a float that does not have 64 bits"
_BITS = "works on the bits of a value"


def _by_value(what: What, operation: Callable[..., Any], *, reflected: bool = False) -> Any:
    """Make a method for an operation that is not linear, which pins its operands."""

    def method(self: Linear, *others: Any) -> Any:
        values = [arg._pinned(what) if isinstance(arg, Linear) else arg for arg in (self, *others)]
        return operation(*values[::-1] if reflected else values)

    return method


class Linear(Unknown):
    """A sum of multiples of unknowns, perhaps over another such sum, which passes for a number.

    Adding two of them, or multiplying by a plain number, gives another. A subclass gives the
    meaning of all else: of a comparison, and in `_pinned` of an operation that is not linear.
    """

    __slots__ = ("over", "terms", "tracer")
    kind: kinds.Kind = None
    """The class of the number that it stands for."""
    stands_in_arrays = True
    """Whether numpy's functions treat it as a number of the machine's, and not as an object."""

    def __init__(self, tracer: Any, terms: Terms, over: Linear | None = None) -> None:
        """``tracer`` hears of its comparisons: a `Walk` in a proof, or a `Recorder` in a search."""
        self.tracer, self.terms, self.over = tracer, terms, over

    def _made(self, terms: Terms, over: Linear | None, other: Any = 0) -> Any:
        """The result of an operation on this number and another."""
        return type(self)(self.tracer, terms, over)

    def _with(self, terms: Terms, other: Any = 0) -> Any:
        return self._made(terms, self.over, other)

    def _bare(self, terms: Terms) -> Any:
        """A form that stands for no number of the code's."""
        return self._made(terms, None)

    @property
    def _top(self) -> Any:
        """The top of a quotient, as a number of its own."""
        return self._made(self.terms, None)

    def _alike(self, other: Linear) -> tuple[Linear, Linear]:
        """The same two numbers, over the same form or both over none."""
        mine, theirs = self.over, other.over
        if mine is theirs or (
            mine is not None and theirs is not None and mine.terms == theirs.terms
        ):
            return self, other
        if mine is None:
            second, first = other._alike(self)
            return first, second
        # A constant c is c·bottom over the same bottom.
        if theirs is None and other.terms.keys() <= {""}:
            return self, other._made(_times(mine.terms, other.terms.get("", 0)), mine)
        return self._brought_together(other)

    def _brought_together(self, other: Linear) -> tuple[Linear, Linear]:
        """Pin the bottoms of a quotient and of a number that is not over the same form."""
        return self._pinned_below(), other._pinned_below()

    def _pinned_below(self) -> Any:
        """The same number as a plain form, for which its bottom is pinned."""
        return self if self.over is None else self._top / Fraction(self.over._pinned(_DIVIDES))

    def over_one_form(self, among: Sequence[Any]) -> tuple[list[Any], Linear | None]:
        """Bring some numbers, of which this is one, over a common bottom.

        It gives their tops and that bottom, which is None if they need none.
        """
        quotients = (term for term in among if isinstance(term, Linear) and term.over is not None)
        if (first := next(quotients, None)) is None:
            return [term if isinstance(term, Linear) else self * 0 + term for term in among], None
        forms = [first * 0 + term for term in among]
        if all(term.over is not None for term in forms):
            return [term._top for term in forms], first.over
        return [term._pinned_below() for term in forms], None

    def _is_positive(self) -> bool:
        """Whether it is above 0. A subclass decides here how the run goes on."""
        raise NotImplementedError

    def _is_zero(self) -> bool:
        return not (self._is_positive() or (-self)._is_positive())

    def _pinned(self, what: What) -> Number:
        """Its value, for an operation that is not linear. ``what`` continues "it"."""
        raise NotImplementedError

    def _note_rounding(self) -> None:
        """An ordinary run would compute in floats here."""

    def as_kind(self, kind: type, place: str = "") -> Any:
        """What ``kind(self)`` gives, for a Fraction, or Python's or numpy's ints and floats.

        With a ``place``, it may have been rounded there, whatever its size.
        """
        return math.trunc(self) if kinds.is_integral(kind) and not self.is_whole else self

    @property
    def is_whole(self) -> bool:
        raise NotImplementedError

    @property
    def bound(self) -> float:
        """A number that its magnitude does not exceed."""
        return UNBOUNDED

    def later(
        self, function: Callable[[Number], Any], what: What, kind: kinds.Kind, bound: float
    ) -> Any:
        """A function of it that is not linear, and that raises no error for this value.

        The result's magnitude is at most the ``bound``.
        """
        return Deferred(lambda: function(self._pinned(what)), kind, bound)

    def in_any_order(self, parts: Sequence[Any] | None) -> Any:
        """The same sum, if its parts are added in any order; None says that they are not known."""
        return self

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return kinds.Numpy.calls().applied_ufunc(ufunc, method, inputs, options)

    def _refuse(self, what: What) -> Number:
        raise TypeError(f"it {what}")

    __float__ = _by_value(Deed.TO_A_FLOAT, float)
    __complex__ = _by_value(Deed.TO_A_FLOAT, complex)
    __int__ = _by_value(Deed.TO_AN_INT, int)
    __index__ = _by_value(Deed.TO_AN_INT, operator.index)
    __hash__ = _by_value(Deed.HASHES, hash)
    __round__ = _by_value(Deed.ROUNDS, round)
    __floor__ = _by_value(Deed.ROUNDS, math.floor)
    __ceil__ = _by_value(Deed.ROUNDS, math.ceil)
    __trunc__ = _by_value(Deed.ROUNDS, math.trunc)
    __floordiv__ = _by_value(Deed.ROUNDS_A_QUOTIENT, operator.floordiv)
    __rfloordiv__ = _by_value(Deed.ROUNDS_A_QUOTIENT, operator.floordiv, reflected=True)
    __mod__ = _by_value(Deed.ROUNDS_A_QUOTIENT, operator.mod)
    __rmod__ = _by_value(Deed.ROUNDS_A_QUOTIENT, operator.mod, reflected=True)
    __divmod__ = _by_value(Deed.ROUNDS_A_QUOTIENT, divmod)
    __pow__ = _by_value(Deed.POWER, pow)
    __rpow__ = _by_value(Deed.POWER, pow, reflected=True)
    __rdivmod__ = _by_value(Deed.ROUNDS_A_QUOTIENT, divmod, reflected=True)
    __and__ = __rand__ = _by_value(_BITS, operator.and_)
    __or__ = __ror__ = _by_value(_BITS, operator.or_)
    __xor__ = __rxor__ = _by_value(_BITS, operator.xor)
    __invert__ = _by_value(_BITS, operator.invert)
    __lshift__ = _by_value(_BITS, operator.lshift)
    __rlshift__ = _by_value(_BITS, operator.lshift, reflected=True)
    __rshift__ = _by_value(_BITS, operator.rshift)
    __rrshift__ = _by_value(_BITS, operator.rshift, reflected=True)

    def __deepcopy__(self, _: object = None) -> Self:
        return self

    __copy__ = __deepcopy__

    def _constant(self, number: Any) -> Number:
        """The exact value of a plain operand. One that may make an ordinary run round is noted."""
        if type(number) is int:
            return number
        if type(number) not in (bool, Fraction):
            self._note_rounding()
        if kinds.is_narrow_float(kind_of(number)):
            Running.escape(NARROW_FLOAT)
        try:
            return exact(int(number) if kinds.is_truth(number) else number)
        except InputError:
            return self._refuse(f"combines a value with {brief(number)}")

    def _combined(self, other: Any, sign: int) -> Any:
        """``self + sign·other``. It is NotImplemented if the other operand has to do the work."""
        if isinstance(other, Linear):
            if other.over is not self.over:
                self, other = self._alike(other)
            more = other.terms
        elif type(other) is int and not other:
            return self
        elif _takes_over(other):
            return NotImplemented
        elif isinstance(other, float) and not math.isfinite(other):
            return self._beside_infinity(sign * other)
        elif self.over is None:
            more = {"": self._constant(other)}
        else:
            more = _times(self.over.terms, self._constant(other))
        terms = self.terms.copy()
        for name, coefficient in more.items():
            if total := terms.pop(name, 0) + sign * coefficient:
                terms[name] = total if type(total) is int else simplest(total)
        return self._with(terms, other)

    def _beside_infinity(self, result: float) -> Any:
        """The result of an operation on this and a float that is infinite, or not a number."""
        self._note_rounding()
        return result

    def _sign(self) -> int:
        return 1 if self._is_positive() else -1 if (-self)._is_positive() else 0

    def __add__(self, other: Any) -> Any:
        return self._combined(other, 1)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self._combined(other, -1)

    def __rsub__(self, other: Any) -> Any:
        return (-self)._combined(other, 1)

    def __neg__(self) -> Any:
        return self._with({name: -c for name, c in self.terms.items()})

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Any:
        return -self if self < 0 else self

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Linear):
            if (product := self._product(other)) is None:
                product = other._product(self)
            return self._multiplied(other) if product is None else product
        if isinstance(other, Root) or _takes_over(other):
            return NotImplemented
        if isinstance(other, float) and not math.isfinite(other):
            return self._beside_infinity(self._sign() * other)
        return self._with(_times(self.terms, self._constant(other)), other)

    def _multiplied(self, other: Linear) -> Any:
        """A product that is not linear."""
        return self._with(_times(self.terms, other._pinned("multiplies two values")), other)

    __rmul__ = __mul__

    def _product(self, other: Linear) -> Any:
        """The product, if this is a quotient and that stays linear. Otherwise None.

        It stays linear if the top is a constant, or if the other number cancels the bottom.
        """
        if self.over is None or other.over is not None:
            return None
        if self.terms.keys() <= {""}:
            return self._with(_times(other.terms, self.terms.get("", 0)), other)
        unit, terms = _in_lowest_terms(other.terms)
        return (
            self._made(_times(self.terms, unit), None, other) if terms == self.over.terms else None
        )

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Linear):
            return self._quotient(other)
        if isinstance(other, Root) or _takes_over(other):
            return NotImplemented
        if isinstance(other, float) and not math.isfinite(other):
            return self._beside_infinity(0.0 / other)
        if isinstance(other, int) and self.kind is not Fraction:
            # In an ordinary run this may be a whole number, whose quotient is a float.
            self._note_rounding()
        if not (bottom := self._constant(other)):
            return self._over_zero(type(other))
        return self._divided(_times(self.terms, 1 / Fraction(bottom)), self.over, other)

    def __rtruediv__(self, other: Any) -> Any:
        if isinstance(other, Root) or _takes_over(other):
            return NotImplemented
        if isinstance(other, float) and not math.isfinite(other):
            one = 1.0 if self.kind is None or not kinds.is_numpys(self.kind) else self.kind(1)
            return self._beside_infinity(other / (one * self._sign()))
        return self._made(_times({"": 1}, self._constant(other)), None, other)._quotient(self)

    def _divided(self, terms: Terms, over: Linear | None, bottom: Any) -> Any:
        """The result of dividing this number by another."""
        return self._made(terms, over, bottom)

    def _over_zero(self, kind: kinds.Kind) -> Any:
        """Where Python raises an error, numpy gives an infinity, or not a number."""
        if not kinds.is_numpys(both := kinds.of_quotient(self.kind, kind)):
            raise ZeroDivisionError("division by zero")
        assert both
        return self._beside_infinity(both(self._sign() * math.inf))

    def _quotient(self, bottom: Linear) -> Any:
        """This number over another form, whose sign is settled first.

        The bottom is kept above 0 and in lowest terms, so that quotients by multiples of one form
        have the same bottom.
        """
        if not (sign := bottom._sign()):
            return self._over_zero(bottom.kind)
        top, below = self, bottom
        if top.over is not None or below.over is not None:
            top, below = (form._top for form in top._alike(below))
        if Fraction not in (top.kind, below.kind):
            self._note_rounding()
        unit, terms = _in_lowest_terms(_times(below.terms, sign))
        over = None if terms.keys() == {""} else below._bare(terms)
        return self._divided(_times(top.terms, Fraction(sign, unit)), over, bottom)

    def _gap_to(self, other: Any) -> Any:
        """The difference whose sign settles a comparison.

        It is NotImplemented if the other side, a deferred number or an array, has to compare.
        """
        return self._combined(other, -1)

    def _exceeds(self, other: Any, sign: int, answer: bool) -> Any:
        """Whether the truth of ``sign·(self − other) > 0`` is ``answer``.

        All four orderings come here. Beside a float that is not a number, each of them is false.
        """
        if isinstance(other, Root):
            return bool(other < self if sign > 0 else other > self) is answer
        difference = self._gap_to(other)
        if isinstance(difference, Linear):
            return (difference if sign > 0 else -difference)._is_positive() is answer
        if difference is NotImplemented:
            return difference
        return not math.isnan(difference) and bool(sign * difference > 0) is answer

    def _told(self, answer: Any, other: Any) -> Any:
        """The answer of a comparison, as numpy's own truth if an ordinary run would have that."""
        other_kind = other.kind if isinstance(other, Linear) else type(other)
        return (
            answer if self.kind is other_kind is int else kinds.truth(answer, self.kind, other_kind)
        )

    def __gt__(self, other: Any) -> Any:
        return self._told(self._exceeds(other, 1, True), other)

    def __lt__(self, other: Any) -> Any:
        return self._told(self._exceeds(other, -1, True), other)

    def __ge__(self, other: Any) -> Any:
        return self._told(self._exceeds(other, -1, False), other)

    def __le__(self, other: Any) -> Any:
        return self._told(self._exceeds(other, 1, False), other)

    def __eq__(self, other: Any) -> Any:
        if isinstance(other, Root):
            return self <= other and self >= other
        if not isinstance(other, Linear | numbers.Number):
            return NotImplemented
        difference = self._gap_to(other)
        return self._told(isinstance(difference, Linear) and difference._is_zero(), other)

    def __ne__(self, other: Any) -> Any:
        same = self.__eq__(other)
        return same if same is NotImplemented else self._told(not same, other)

    def __bool__(self) -> bool:
        return not self._is_zero()


def _times(terms: Terms, factor: Number) -> Terms:
    return {name: simplest(c * factor) for name, c in terms.items() if factor}


def _in_lowest_terms(terms: Terms) -> tuple[Number, Terms]:
    """A form as a factor above 0, and whole terms that all its positive multiples share."""
    unit, whole = in_whole_units([*terms.values()])
    return unit, dict(zip(terms, whole))


def _takes_over(value: object) -> bool:
    """Whether an operand has to do the operation itself.

    An array applies it to each of its entries, and a deferred number defers it.
    """
    return type(value) is Deferred or kinds.is_array(value)


@contextmanager
def through_fractions() -> Iterator[None]:
    """Let ``Fraction(value, total)`` be a quotient of forms, which it would refuse."""
    original, one = vars(Fraction)["__new__"], Fraction(1)

    def new(cls: Any, numerator: Any = 0, denominator: Any = None, **more: Any) -> Any:
        if issubclass(type(numerator), Unknown) or issubclass(type(denominator), Unknown):
            is_unknown = issubclass(type(numerator), Unknown)
            top = numerator.as_kind(Fraction) if is_unknown else numerator * one
            return top if denominator is None else top / denominator
        return original(cls, numerator, denominator, **more)

    Fraction.__new__ = staticmethod(new)  # type: ignore[method-assign]
    try:
        yield
    finally:
        Fraction.__new__ = original  # type: ignore[method-assign]
