"""Linear forms in unknown reals, whose comparisons split the path of a proof.

Paths meet the same few forms again and again. So there is one object for each, which remembers its
sums, differences and multiples.

A `Symbol` computes exactly, and also tracks what an ordinary run would hold in its place:

- Its ``kind`` is the class of that number, such as int or float.
- Its ``rounds`` names the first place at which that number may have been rounded. This does no harm
  until the number decides something, and then the proof rests on exact arithmetic.
- It is *plain* if neither matters: its kind is exact, and nothing was rounded on the way.

For example, if a is an unknown int with no bound, ``a + 1`` is plain. ``a / 3`` is a float that may
have been rounded, and ``a / 3 > 1`` both splits the path and makes the proof conditional.

A floor, a quotient by √n, a maximin share and a greatest value each become a new variable, which
facts tie to the others. Its name is made from what it stands for, so it is the same on every path.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial, reduce
from itertools import pairwise
from operator import mul
from typing import Any, NoReturn

from fairlemma_proofs.linear import kinds
from fairlemma_proofs.linear.conditions import Condition, Deed, What
from fairlemma_proofs.linear.deferred import (
    LARGE,
    UNBOUNDED,
    Deferred,
    bound_of,
    kind_of,
    raised_bound,
    resolved,
)
from fairlemma_proofs.linear.defined import Defined, Greatest, UnknownShare
from fairlemma_proofs.linear.forms import NARROW_FLOAT, Linear, Terms
from fairlemma_proofs.linear.kinds import Kind
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.linear.text import AS_A_FLOAT, Text
from fairlemma_proofs.paths.walk import Walk
from fairlemma_spec.numbers import Number, divide, exact
from fairlemma_spec.places import OURS, WATCHED, asker, is_installed, package_of, place_here

# Whether a float or a 64-bit integer holds a form exactly, for all the values that are allowed.


_MOST = 2**53
"""Integers get this limit too, since numpy compares them with floats by converting them."""


def holds(walk: Walk, *forms: Terms) -> bool:
    """Whether a float holds every sum of some of these forms exactly.

    It does if they are all small multiples of one power of 2, for all the values that are allowed.
    """
    size: Number = 0
    finest = 1
    for name, coefficient in _terms_of(forms):
        factors = walk.products.factors_of(name)
        if (
            not all(factor in walk.bounds for factor in factors)
            or coefficient.denominator.bit_count() > 1
        ):
            return False
        size += max(coefficient, -coefficient) * math.prod(
            walk.bounds[factor] for factor in factors
        )
        finest = max(finest, coefficient.denominator)
    return size * finest <= _MOST


def _terms_of(forms: Iterable[Terms]) -> Iterable[tuple[str, Number]]:
    return (pair for terms in forms for pair in terms.items())


def fits(walk: Walk, number: Any) -> bool:
    """Whether a float holds an operand exactly.

    A float among the operands counts as the decimal that it prints as, so it must be just that.
    """
    if isinstance(number, Linear):
        return number.over is None and holds(walk, number.terms)
    if isinstance(number, float):
        return exact(number) == Fraction(number) and holds(walk, {"": Fraction(number)})
    return holds(walk, {"": number if isinstance(number, Fraction) else int(number)})


def is_rough(terms: Terms, operands: Iterable[Any]) -> bool:
    """Whether a result may be rounded even where the values are small and whole."""
    numbers: list[Number] = [*terms.values()]
    for operand in operands:
        if not isinstance(operand, Linear):
            numbers.append(exact(operand) if isinstance(operand, float | Fraction) else 0)
        elif operand.is_rough or operand.kind in (None, Fraction):  # type: ignore[attr-defined]
            return True
    return any(number.denominator.bit_count() > 1 for number in numbers)


# The unknowns themselves.


_ROOT_DIGITS = 10**9
"""The rational bounds on √n are the two multiples of 1 over this that lie around it."""
_MOST_POWER = 4
_WHOLE_FLOATS = 2**53
"""A float holds every whole number up to this one."""
_ONE: Terms = {"": 1}


def symbol(
    walk: Walk,
    terms: Terms,
    kind: Kind = None,
    over: Any = None,
    rounds: str = "",
    origin: Hashable = None,
) -> Any:
    """The walk's one object for a form, which is made if it is new.

    Two numbers that may have been rounded are one object only if they have one ``origin``. A list
    or a tuple takes an object to equal itself, and does not ask it, so the proof would not see that
    comparison.
    """
    key = tuple(sorted(terms.items()))
    if (place := (key, kind, id(over), rounds, rounds and origin)) not in walk.forms:
        walk.forms[place] = Symbol(walk, terms, key, kind, over, rounds)
    return walk.forms[place]


def signed(name: str, sign: int) -> Terms:
    """The terms of an unknown of the sign 1 or −1, or with 0 of either sign.

    A variable is never negative, so an unknown of either sign is the difference of two.
    """
    return {name: sign} if sign else {name: 1, f"{name}-": -1}


class Symbol(Linear):
    """The number of a proof: a form whose comparisons the walk decides. Make one with `symbol`.

    A result that is no quotient of polynomials, such as a root, waits as a `Deferred`. If that
    comes to decide something it ends the proof, unless it is a floor or a ceiling, which a new
    variable can stand for. The walk keeps every symbol alive, so their ids can serve as keys.
    """

    __slots__ = (
        "_differences",
        "_multiples",
        "_sides",
        "_sums",
        "is_plain",
        "is_rough",
        "key",
        "kind",
        "rounds",
    )
    tracer: Walk

    def __init__(
        self, walk: Walk, terms: Terms, key: Any, kind: Kind, over: Any, rounds: str
    ) -> None:
        self.tracer, self.terms, self.key, self.kind, self.over = walk, terms, key, kind, over
        self.rounds = rounds
        """The first place at which an ordinary run may have lost some of it, if there is one."""
        self.is_plain = kinds.is_exact(kind) and not rounds
        self.is_rough = bool(rounds)
        """Whether that can happen on small whole values, so that rounding may break a tie."""
        self._sums: dict[int, Symbol] = {}
        self._differences: dict[int, Symbol] = {}
        self._multiples: dict[object, Symbol] = {}
        self._sides: tuple[Fact, Fact] | None = None

    def _made(self, terms: Terms, over: Linear | None, other: Any = 0) -> Any:
        other_kind = other.kind if type(other) is Symbol else type(other)
        if self.is_plain and (
            other.is_plain if type(other) is Symbol else kinds.is_exact(other_kind)
        ):
            return symbol(self.tracer, terms, kinds.joined(self.kind, other_kind), over)
        return self._of_the_machine(terms, over, kinds.joined(self.kind, other_kind), other)

    def _divided(self, terms: Terms, over: Linear | None, bottom: Any) -> Any:
        kind = kinds.of_quotient(self.kind, kind_of(bottom))
        if kind is Fraction:
            return self._made(terms, over, bottom)
        return self._of_the_machine(terms, over, kind, bottom)

    def _of_the_machine(self, terms: Terms, over: Linear | None, kind: Kind, other: Any) -> Any:
        """A result that an ordinary run holds in a float or in 64 bits, or has made from one."""
        walk, operands = self.tracer, (self, other)
        rounds = self.rounds or (other.rounds if type(other) is Symbol else "")
        if kind is Fraction and any(kind_of(arg) is None and arg.rounds for arg in operands):
            kind = None
        # An exact operand may be too large to convert. And the result is free of rounding only if a
        # float holds both the operands and the result exactly.
        if not rounds or any(type(arg) is Symbol and kinds.is_exact(arg.kind) for arg in operands):
            fit = [fits(walk, arg) for arg in operands]
            if any(kinds.is_exact(kind_of(arg)) and not ok for arg, ok in zip(operands, fit)):
                walk.note_float()
            if not (kind and all(fit) and over is None and holds(walk, terms)):
                rounds = rounds or place_here() or "the array of values"
        if rounds and kinds.is_numpys(kind) and kinds.numpy_raises():
            walk.note_float()
        origin = id(self), (id(other) if type(other) is Symbol else repr(other))
        made = symbol(walk, terms, kind, over, rounds, origin)
        if rounds:
            made.is_rough = over is not None or is_rough(terms, operands)
        return made

    def as_kind(self, kind: type, place: str = "") -> Any:
        if kind is self.kind and not place:
            return self
        if kinds.is_integral(kind) and not self.is_whole:
            return math.trunc(self).as_kind(kind)
        if kinds.is_exact(kind) or place:
            return symbol(self.tracer, self.terms, kind, self.over, self.rounds or place, id(self))
        return self._of_the_machine(self.terms, self.over, kind, 0)

    def in_any_order(self, parts: Sequence[Any] | None) -> Any:
        if self.is_plain or (parts and holds(self.tracer, *(x.terms for x in parts))):
            return self
        rounds = self.rounds or place_here()
        made = symbol(self.tracer, self.terms, self.kind, self.over, rounds, id(self))
        made.is_rough = self.is_rough or (parts is None and not self.is_whole)
        return made

    @property
    def is_whole(self) -> bool:
        if kinds.is_integral(self.kind):
            return True
        wholes = self.tracer.bounds
        return self.over is None and all(
            c.denominator == 1 and (not name or name in wholes) for name, c in self.terms.items()
        )

    def _bare(self, terms: Terms) -> Any:
        return symbol(self.tracer, terms)

    @property
    def exactly(self) -> Any:
        """The same number in exact arithmetic."""
        return symbol(self.tracer, self.terms, Fraction, self.over)

    @property
    def simplest(self) -> Any:
        if self.kind is int or self.kind is None:
            return self
        return symbol(self.tracer, self.terms, None, self.over, self.rounds, id(self))

    def _pinned(self, what: What) -> Number:
        """A proof has no value to give, so it ends here, unless the number only goes into text."""
        is_to_a_float = what is Deed.TO_A_FLOAT
        if not ((is_to_a_float or what is Deed.TO_AN_INT) and Text.is_converting()):
            self.tracer.escape(what)
        if not is_to_a_float:
            self._must_be_finite()
        format(self, "f" if is_to_a_float else "")
        return 0

    @property
    def bound(self) -> float:
        """A number that its magnitude does not exceed.

        A quotient counts as its top, since a whole bottom that is not 0 is at least 1.
        """
        walk = self.tracer
        return sum(
            bound_of(c)
            * math.prod(
                bound_of(walk.bounds.get(factor, LARGE))
                for factor in walk.products.factors_of(name)
            )
            for name, c in self.terms.items()
        )

    def _must_be_finite(self) -> None:
        """A float overflows to infinity in silence, and turning that into an int is an error."""
        if self.rounds and not kinds.is_integral(self.kind) and self.bound == UNBOUNDED:
            self.tracer.escape("makes an int of a float that may be infinite")

    def _refuse(self, what: What) -> NoReturn:
        self.tracer.escape(what)

    def later(self, function: Callable[[Number], Any], what: What, kind: Kind, bound: float) -> Any:
        if not kinds.is_exact(kind):
            self.tracer.note_float()
        return Deferred(partial(self.tracer.escape, what, place_here()), kind, bound)

    def _beside_infinity(self, result: float) -> Any:
        self._decides()
        self.as_kind(float)
        return kinds.joined(self.kind, float)(result) if kinds.is_numpys(self.kind) else result  # type: ignore[misc]

    def _over_zero(self, kind: Kind) -> Any:
        result = super()._over_zero(kind)
        # The sign of an infinity turns on the sign of a zero, which exact numbers do not have.
        self.tracer.rest_on(Condition.ROUNDING)
        return result

    def _multiplied(self, other: Linear) -> Any:
        times = self.tracer.products.times
        mine, theirs = (_ONE if side.over is None else side.over.terms for side in (self, other))
        terms, below = times(self.terms, other.terms), times(mine, theirs)
        if terms is None or below is None:
            kind = kinds.joined(self.kind, other.kind)
            what = "multiplies more values than a proof can follow"
            return self.later(float, what, kind, self.bound * other.bound)
        return self._made(terms, None if below == _ONE else self._bare(below), other)

    def _over(self, factors: Sequence[Any]) -> Any:
        """The same number, with its top and its bottom multiplied by some forms."""
        top = reduce(mul, factors, self._bare(self.terms))
        over = reduce(mul, factors, 1 if self.over is None else self.over)
        top, over = resolved(top), resolved(over)
        return symbol(self.tracer, top.terms, self.kind, over, self.rounds) if factors else self

    def _brought_together(self, other: Any) -> tuple[Linear, Linear]:
        mine, theirs = ([] if side.over is None else [side.over] for side in (self, other))
        return self._over(theirs), other._over(mine)

    def over_one_form(self, among: Sequence[Any]) -> tuple[list[Any], Linear | None]:
        zero = self._bare({})
        forms = [form if type(form) is Symbol else zero + _read(resolved(form)) for form in among]
        if not (overs := {id(form.over): form.over for form in forms if form.over is not None}):
            return forms, None
        forms = [form._over([x for x in overs.values() if x is not form.over]) for form in forms]
        return [symbol(self.tracer, x.terms, None, None, x.rounds) for x in forms], forms[0].over

    def __pow__(self, exponent: Any) -> Any:
        is_positive = type(exponent) in (int, float) and exponent > 0
        if is_positive and exponent in range(1, _MOST_POWER + 1):
            power = reduce(mul, [self * 1.0 if type(exponent) is float else self] * int(exponent))
            if type(power) is Symbol and power.rounds and power.bound == UNBOUNDED:
                self.tracer.escape(Deed.LARGE_POWER)
            return power
        if not is_positive or self < 0:
            self.tracer.escape(Deed.POWER)
        kind, bound = kinds.joined(self.kind, kind_of(exponent)), raised_bound(self.bound, exponent)
        if kind in (float, None) and bound == UNBOUNDED:
            # Unlike a product, a power of Python's floats raises an error if it overflows.
            if exponent > 1 and self > sys.float_info.max ** (1 / exponent):
                self.tracer.escape(Deed.LARGE_POWER)
            bound = sys.float_info.max
        return self.later(float, Deed.POWER, kind, bound)

    def _rounded_down(self, sign: int, kind: Kind, rounds: str) -> Any:
        """Its floor, or with the sign −1 its ceiling.

        Once that decides something, a new whole unknown f stands for it, with f ≤ x < f + 1.
        """
        walk, number = self.tracer, self.exactly * sign

        def work() -> Any:
            name = f"floor of {number.key}, over {getattr(number.over, 'key', 1)}"
            floor = symbol(walk, signed(name, 0), int)
            walk.floors.update(floor.terms)
            if name not in walk.known:
                walk.known[name] = True
                walk.assume(
                    name, lambda: [(floor - number).sides[0], (floor + 1 - number).sides[1]]
                )
            return symbol(walk, (floor * sign).terms, kind, None, rounds, id(self))

        self._must_be_finite()
        if self.is_whole:
            return symbol(walk, self.terms, kind, None, rounds, id(self))
        return Deferred(work, kind, self.bound + 1)

    def __floor__(self) -> Any:
        return self._rounded_down(1, int, self.rounds)

    def __ceil__(self) -> Any:
        return self._rounded_down(-1, int, self.rounds)

    def __trunc__(self) -> Any:
        if self.is_whole:
            return math.floor(self)
        self._must_be_finite()
        return Deferred(lambda: math.ceil(self) if self < 0 else math.floor(self), int, self.bound)

    def __round__(self, digits: int | None = None) -> Any:
        if self.is_whole and (digits is None or digits >= 0):
            return math.floor(self) if digits is None else self
        if digits is None or digits < 0:
            self._must_be_finite()
        kind = int if digits is None else self.kind
        return self.later(float, Deed.ROUNDS, kind, 2 * self.bound + 1)

    def __floordiv__(self, other: Any) -> Any:
        if type(other := resolved(other)) is not Symbol:
            if kinds.is_array(other):
                return NotImplemented
            other = self._made({"": self._constant(other)} if other else {}, None, other)
        both = self._made({}, None, other)
        if not other:
            is_numpys_int = kinds.is_numpys(both.kind) and kinds.is_integral(both.kind)
            return both.kind(0) if is_numpys_int else self._over_zero(other.kind)
        kind = int if kinds.is_exact(both.kind) and not both.rounds else both.kind
        rounds = both.rounds or ("" if kinds.is_integral(kind) else place_here() or "the code")
        return (self.exactly / other.exactly)._rounded_down(1, kind, rounds)

    def __rfloordiv__(self, other: Any) -> Any:
        return self._made({"": self._constant(other)} if other else {}, None, other) // self

    def __mod__(self, other: Any) -> Any:
        return _remainder(self, other)

    def __rmod__(self, other: Any) -> Any:
        return _remainder(other, self)

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __repr__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        # Only some numbers are the codes of characters.
        if not Text.is_allowed or spec.endswith("c"):
            self.tracer.escape(Deed.AS_TEXT)
        if spec.endswith(AS_A_FLOAT):
            self.as_kind(float)
        return Text.placeholder(self.tracer.escape)

    def __reduce_ex__(self, _: object) -> NoReturn:
        self.tracer.escape("pickles a value")

    def _asked(self, what: What, *, may_tell: bool = False) -> bool:
        """Whether our own code asks, which alone may see that this is no ordinary number.

        If other code asks, the proof ends with ``what``. With ``may_tell`` it goes on for the
        user's own code, and ends only for an installed library that is not watched.
        """
        frame = asker(2)
        is_ours, code = package_of(frame.f_globals) in OURS, frame.f_code
        if not is_ours and not (
            may_tell and (id(code) in WATCHED or not is_installed(code.co_filename))
        ):
            self.tracer.escape(what)
        return is_ours

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """``isinstance`` comes here before it says no. A user is told what it stands for."""
        is_ours = self._asked(Deed.TYPE_OF_A_VALUE, may_tell=bool(self.kind))
        return Symbol if is_ours or not self.kind else self.kind

    @property
    def denominator(self) -> None:  # type: ignore[override]
        self._asked("reads a value's denominator")

    def __getattr__(self, name: str) -> Any:
        if name == "item" and kinds.is_numpys(self.kind):
            return partial(self.as_kind, int if kinds.is_integral(self.kind) else float)
        if not name.startswith("__array"):
            self._asked(f"reads a value's {name}")
        elif self.kind is not Fraction:
            self._asked(Deed.TO_NUMPY)
        raise AttributeError(name)

    def __add__(self, other: Any) -> Any:
        if type(other) is not Symbol:
            return self if type(other) is int and not other else self._combined(other, 1)
        # Only a plain result is remembered. Any other has to note its conditions in each run.
        if (total := self._sums.get(id(other))) is None:
            total = self._combined(other, 1)
            if total.is_plain:
                self._sums[id(other)] = total
        return total

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        if type(other) is not Symbol:
            return self._combined(other, -1)
        if (difference := self._differences.get(id(other))) is None:
            difference = self._combined(other, -1)
            if difference.is_plain:
                self._differences[id(other)] = difference
        return difference

    def __mul__(self, other: Any) -> Any:
        if (type(other) is not int and type(other) is not Fraction) or not self.is_plain:
            return super().__mul__(other)
        key = other if type(other) is int else other.as_integer_ratio()
        if (multiple := self._multiples.get(key)) is None:
            multiple = self._multiples[key] = super().__mul__(other)
        return multiple

    __rmul__ = __mul__

    def __neg__(self) -> Any:
        return self * -1

    def _exceeds(self, other: Any, sign: int, answer: bool) -> Any:
        if type(other) is Symbol and self.is_plain and other.is_plain:
            return (self - other if sign > 0 else other - self)._is_positive() is answer
        if type(other) is int and not other and self.is_plain:
            return (self if sign > 0 else self * -1)._is_positive() is answer
        return super()._exceeds(other, sign, answer)

    def _gap_to(self, other: Any) -> Any:
        """The exact difference whose sign settles a comparison, with any condition on it noted.

        Python compares an exact number with a float's exact value. numpy rounds it first.
        """
        if type(other := resolved(other)) is not Symbol and kinds.is_array(other):
            return NotImplemented
        if kinds.is_numpys(kind_of(other)) or kinds.is_numpys(self.kind):
            self, other = self._as_numpy_compares(other)
        if issubclass(type(other), float):
            if not math.isfinite(other):
                self._decides()
                return -other
            other = exact(other) if self.rounds else Fraction(other)
        if self.is_plain and (type(other) is not Symbol or other.is_plain):
            return self - _read(other)
        sides = [side for side in (self, other) if type(side) is Symbol]
        for side in sides:
            side._decides()
        rounds = next((side.rounds for side in sides if side.is_rough and other is not self), "")
        gap = self.exactly - (other.exactly if type(other) is Symbol else _read(other))
        return symbol(self.tracer, gap.terms, Fraction, gap.over, rounds)

    def _as_numpy_compares(self, other: Any) -> tuple[Any, Any]:
        """The two sides of a comparison with one of numpy's numbers, after any conversion."""
        if type(other) is sys.modules["numpy"].ndarray:
            other = other[()]
        if kinds.is_narrow_float(kind_of(other)):
            self.tracer.escape(NARROW_FLOAT)
        sides = self, other
        if not any(
            kinds.is_numpys(kind) and kinds.is_floating(kind) for kind in map(kind_of, sides)
        ):
            return sides
        if type(other) is not Symbol and not _WHOLE_FLOATS <= abs(other) < math.inf:
            # Rounding a large number cannot move it past a small one, but it may be too large.
            self.as_kind(float)
            return sides
        mine, theirs = (x.as_kind(float) if _is_pythons_int(x) else x for x in sides)
        return mine, theirs

    def _decides(self) -> None:
        """It is about to decide something. If it may have been rounded, the proof rests on that."""
        if self.rounds:
            self.tracer.rest_on(Condition.ROUNDING, self.rounds)

    @property
    def sides(self) -> tuple[Fact, Fact]:
        """The two facts between which a comparison chooses: it is at most 0, or it is above."""
        if self.rounds:
            self._decides()
        if self._sides is None:
            above = Fact.of(self.terms, is_strict=True)
            self._sides = above.opposite, above
        return self._sides

    def _is_positive(self) -> bool:
        known = self.tracer.known
        if self.rounds:
            self._decides()
            if self.is_rough:
                self.tracer.on_rounded(self)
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
        self._decides()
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
        """One fork, with a path for each position that can hold the first greatest number."""
        forms, known = self.over_one_form(among)[0], self.tracer.known

        def facts(best: int) -> list[Fact]:
            earlier = [forms[best]._gap_to(form).sides[1] for form in forms[:best]]
            return earlier + [form._gap_to(forms[best]).sides[0] for form in forms[best + 1 :]]

        if (key := ("best", *map(id, forms))) not in known:
            known[key] = self.tracer.choose(tuple(form.key for form in forms), len(forms), facts)
        best: int = known[key]
        for at, form in enumerate(forms):
            may_round = at != best and (form.rounds or forms[best].rounds)
            if may_round and (gap := forms[best]._gap_to(form)).is_rough:
                self.tracer.on_rounded(gap)
        return best

    def maximin(self, among: Sequence[Any], parts: int) -> Any:
        return self._defined(among, parts)

    def greatest(self, among: Sequence[Any]) -> Any:
        return self._defined(among, None) if among[1:] else self

    def _defined(self, among: Sequence[Any], parts: int | None) -> Any:
        """A new unknown for a maximin share, or with no ``parts`` for the greatest number."""
        (forms, over), walk = self.over_one_form(among), self.tracer
        for form in forms:
            form._decides()
        if (key := (parts, *map(id, forms))) not in walk.known:
            if key not in walk.forms:
                walk.forms[key] = _definition(forms, parts)
            name, unknown = walk.forms[key]
            walk.define(name, unknown)
            walk.known[key] = symbol(walk, unknown.form)
        top = walk.known[key]
        return top if over is None else symbol(walk, top.terms, None, over)


def _is_pythons_int(number: Any) -> bool:
    return type(number) is Symbol and number.kind in (int, None)


def _remainder(top: Any, bottom: Any) -> Any:
    quotient = top // bottom
    if kinds.is_array(bottom) or kinds.is_array(top) or bottom:
        return top - quotient * bottom
    # Only numpy comes here, which gives 0 for integers and not a number for floats.
    return quotient * 0


def _read(number: Any) -> Any:
    """One of the machine's numbers as an exact one. Anything else stays as it is."""
    if issubclass(type(number), float):
        return Fraction(number)
    is_scalar = kinds.is_numpys(kind_of(number)) and not number.ndim
    return _read(number.item()) if is_scalar else number


@cache
def _around_root(n: int) -> tuple[Fraction, Fraction]:
    low = Fraction(math.isqrt(n * _ROOT_DIGITS**2), _ROOT_DIGITS)
    return low, low if low * low == n else low + Fraction(1, _ROOT_DIGITS)


def _definition(forms: Sequence[Symbol], parts: int | None) -> tuple[str, Defined]:
    """The name and the definition of a share or a greatest value.

    The name says all about it, so that what is solved for it holds on any path.
    """
    # This is 1 or −1 if all the coefficients have that sign, and 0 if they differ.
    sign = sum({1 if c > 0 else -1 for form in forms for c in form.terms.values()} or {1})
    name = f"{f'share in {parts}' if parts else 'greatest'} of {[form.key for form in forms]}"
    terms = signed(name, sign), [form.terms for form in forms]
    return name, UnknownShare(*terms, parts, sign) if parts else Greatest(*terms)


def ascending(*values: Any) -> list[Fact]:
    """The facts that each number is at most the next."""
    gaps = (resolved(low - high) for low, high in pairwise(values))
    return [gap.sides[0] if type(gap) is Symbol else Fact.of({"": -exact(gap)}) for gap in gaps]


def value_at(point: Mapping[str, Number], number: Any) -> Any:
    """What an unknown is at a point. A variable that the point leaves out is 0."""
    if type(number) is not Symbol:
        return number
    top = exact(sum([c * point.get(name, 0) for name, c in number.terms.items()]))
    return top if number.over is None else divide(top, value_at(point, number.over))
