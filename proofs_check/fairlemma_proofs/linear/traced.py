"""Running code at one point, and writing down the polyhedron on which it would do the same.

The code gets `Traced` numbers, which have real values, so it takes the one way that it would take
on that instance. Each comparison leaves a linear fact with the `Recorder`. A search can then move
to another point that meets the facts, or break one of them to reach another path.

For example, at a = 3 and b = 1, ``a > 2 * b`` is true and leaves a − 2b > 0. The product ``a * b``
is not linear, so b is *pinned*: the fact b = 1 is left, and the result is the form a.

A trace only proposes instances. No verdict rests on one.
"""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from types import FrameType
from typing import Any, NamedTuple

from fairlemma_proofs.linear.conditions import CONVERSIONS, Obstacle, What
from fairlemma_proofs.linear.forms import Linear, Terms
from fairlemma_spec.numbers import Number, divide, simplest
from fairlemma_spec.oracles.group_shares import additive_share
from fairlemma_spec.places import OURS, package_of, place_here

ABOVE, AT_LEAST, EQUAL, UNEQUAL = ">", "≥", "=", "≠"

_MOST_FACTS = 4000
_MOST_HELD = 10
"""A share is held down only for so many goods, since that looks at every set of them."""

_COARSE = 1000
"""A quotient below this is kept between its whole neighbours; a larger one keeps its remainder."""


class TooLong(BaseException):
    """The code makes more comparisons than a linear program should hold."""


class Inequality(NamedTuple):
    """A form that stands in some relation to 0. One that is UNEQUAL to it is above it."""

    terms: Terms
    relation: str
    site: Hashable = None
    """The place in the code that asked, if places are kept."""


class Recorder:
    """The point of one traced run, and the facts that its numbers have left so far."""

    def __init__(self, point: Mapping[str, Number], *, keeps_sites: bool = False) -> None:
        self.point, self._keeps_sites = {**point, "": 1}, keeps_sites
        self.facts: dict[Hashable, Inequality] = {}
        """In the order in which they came up."""
        self.pins, self.first_pin = 0, ""
        """How many forms were pinned to their values, and what the code first did to need that."""
        self.has_converted = False
        """Whether the code under test has turned a value into a number of the machine's."""
        self.is_on = True
        self.answers: list[bool] = []
        self.forced: Iterator[bool] = iter(())
        """Answers to give in place of the point's own, so as to take the path of another run."""
        self.holds_shares = False
        """Whether to write down, too, why no partition beats a maximin share."""

    def value(self, terms: Terms) -> Number:
        point = self.point
        return sum([coefficient * point[name] for name, coefficient in terms.items()])

    def answer(self, own: bool) -> bool:
        """The answer that a comparison gets: the next forced one, or else the point's ``own``."""
        self.answers.append(given := next(self.forced, own))
        return given

    def note(self, terms: Terms, relation: str) -> bool:
        """Write a fact down, and say whether it is new. One with no variable in it is left out."""
        key = frozenset(terms.items()), relation
        if not self.is_on or key in self.facts or len(terms) == ("" in terms):
            return False
        if len(self.facts) >= _MOST_FACTS:
            raise TooLong
        self.facts[key] = Inequality(terms, relation, _site() if self._keeps_sites else None)
        return True


def _caller() -> FrameType:
    """The nearest frame outside this package, which is the code that used the number."""
    frame: Any = sys._getframe(1)
    while package_of(frame.f_globals) == "fairlemma_proofs":
        frame = frame.f_back
    return frame  # type: ignore[no-any-return]


def _site() -> Hashable:
    return (frame := _caller()).f_code, frame.f_lasti


def _is_their_doing() -> bool:
    """Whether the code under test asked for this operation, and not code of ours."""
    return package_of(_caller().f_globals) not in OURS


class Traced(Linear):
    """A form with a value at the recorder's point, which decides each comparison.

    What is not linear is pinned to that value.
    """

    __slots__ = ()
    tracer: Recorder
    imag = 0

    @property
    def now(self) -> Number:  # type: ignore[override]
        top = self.tracer.value(self.terms)
        return top if self.over is None else divide(top, self.tracer.value(self.over.terms))

    @property
    def real(self) -> Traced:
        return self

    @property
    def is_whole(self) -> bool:
        has_whole_terms = all(c.denominator == 1 for c in self.terms.values())
        return self.over is None and has_whole_terms and self.now.denominator == 1

    def item(self) -> Traced:
        """As numpy's numbers have it."""
        return self

    def _is_positive(self) -> bool:
        is_above = self.tracer.answer(self.tracer.value(self.terms) > 0)
        self.tracer.note(*(self.terms, ABOVE) if is_above else ((-self).terms, AT_LEAST))
        return is_above

    def _is_zero(self) -> bool:
        value = self.now
        is_zero = self.tracer.answer(not value)
        self.tracer.note((self if value >= 0 else -self).terms, EQUAL if is_zero else UNEQUAL)
        return is_zero

    def _pinned(self, what: What) -> Number:
        recorder, value = self.tracer, simplest(self.now)
        if recorder.note((self - value).terms, EQUAL):
            recorder.pins += 1
            recorder.has_converted |= Obstacle.of(what).kind in CONVERSIONS and _is_their_doing()
            if not recorder.first_pin:
                recorder.first_pin = str(Obstacle.of(what, place_here()))
        return value

    # Equal values are rare, and the test for them that follows a hash is written down anyway.
    def __hash__(self) -> int:
        return hash(self.now)

    def __repr__(self) -> str:
        return repr(simplest(self.now))

    def __str__(self) -> str:
        return str(self.now)

    def __format__(self, spec: str) -> str:
        value = simplest(self.now)
        return format(value if type(value) is int or not spec else float(value), spec)

    def _rounded(self, rule: Callable[[Number], int]) -> Any:
        """Round by a rule, and write down the range in which the result stays the same.

        Every rule gives one answer between two neighbouring halves, so the range is such an
        interval, or a single half. A large result stays a form, shifted by what rounding changes
        here.
        """
        if self.is_whole:
            return self
        value, note = self.now, self.tracer.note
        whole, half = rule(value), Fraction(math.floor(2 * value), 2)
        if not -_COARSE < whole < _COARSE:
            return self + (whole - value)
        if rule(half + Fraction(1, 4)) != whole:
            note((self - half).terms, EQUAL)
        else:
            note((self - half).terms, AT_LEAST if rule(half) == whole else ABOVE)
            note((half + Fraction(1, 2) - self).terms, ABOVE)
        return whole

    def __floor__(self) -> Any:
        return self._rounded(math.floor)

    def __ceil__(self) -> Any:
        return self._rounded(math.ceil)

    def __trunc__(self) -> Any:
        return self._rounded(math.trunc)

    def __round__(self, digits: int | None = None) -> Any:
        scale = simplest(Fraction(10) ** (digits or 0))
        whole = (self * scale)._rounded(round)
        return whole / scale if digits else whole

    def __floordiv__(self, other: Any) -> Any:
        return math.floor(self / other)

    def __mod__(self, other: Any) -> Any:
        return self - self // other * other

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def may_be_positive(self) -> bool:
        return self.now > 0

    def over_root(self, n: int) -> Any:
        """This number over a rational that is close to √n, which is enough for a proposal."""
        return self * divide(10**9, math.isqrt(n * 10**18))

    def first_greatest(self, among: Sequence[Any]) -> int:
        values = [getattr(number, "now", number) for number in among]
        best = values.index(max(values))
        for position, number in enumerate(among):
            if isinstance(gap := among[best] - number, Traced):
                self.tracer.note(gap.terms, ABOVE if position < best else AT_LEAST)
        return best

    def maximin(self, among: Sequence[Any], parts: int) -> Any:
        """The least part of the partition that is best here.

        Elsewhere in the polyhedron the share may be higher, unless the recorder ``holds_shares``.
        """
        forms, over = self.over_one_form(among)
        values = [form.now for form in forms]
        best: Any = additive_share(values, [1] * parts).best
        sums = [-sum((forms[good] for good in part), forms[0] * 0) for part in best.partition]
        share = -sums[self.first_greatest(sums)]
        if self.tracer.holds_shares and len(forms) <= _MOST_HELD and parts > 1:
            # Each set that is worth at most the share stays so, and every partition has such a
            # part.
            for group in _largest_within(values, best.lower):
                gap = share - sum(forms[good] for good in group)
                self.tracer.note(gap.terms, AT_LEAST)
        return share._made(share.terms, over)


def _largest_within(values: Sequence[Number], most: Number) -> Iterator[list[int]]:
    """The sets that are worth at most so much, and have no room for a further good."""
    sums: list[Number] = [0]
    for value in values:
        sums += [total + value for total in sums]
    for mask, total in enumerate(sums):
        outside = (value for good, value in enumerate(values) if not mask >> good & 1)
        if total <= most and all(total + value > most for value in outside if value >= 0):
            yield [good for good in range(len(values)) if mask >> good & 1]


numbers.Real.register(Traced)
