"""Repeating a path on plain numbers: its free choices, and whether the two runs are alike."""

from __future__ import annotations

import math
import numbers
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

from fairlemma.problem.unknowns import Point
from fairlemma.program.papers.adversary import STEPS
from fairlemma.program.tracing.hooks import Flow
from fairlemma_proofs.linear import kinds
from fairlemma_proofs.paths.choices import Condition, Exhaustive, Rule
from fairlemma_proofs.paths.symbols import Symbol, value_at
from fairlemma_proofs.paths.walk import Walk
from fairlemma_spec.numbers import Number, Root, divide, magnitude
from fairlemma_spec.places import OURS


class RepeatedFarEnough(BaseException):
    """Ends a repeated run that has gone as far as was needed."""


class Repeated(Exhaustive):
    """It makes the decisions of a path again, and writes them down as a search's script."""

    def __init__(
        self, walk: Walk, rules: Mapping[str, Rule], decisions: Sequence[Any], point: Point
    ) -> None:
        super().__init__(walk, rules)
        self._left = deque(value_at(point, one) for one in decisions)
        self._tapes: dict[str, list[int]] = defaultdict(list)
        self.is_faithful = True
        """Whether each decision was there to be made, and was allowed on these numbers."""
        self.stops_at_the_last = False

    @property
    def script(self) -> dict[str, list[int]]:
        return {kind: tape for kind, tape in self._tapes.items() if any(tape)}

    def _take(self, kind: str, count: int, condition: Condition | None = None) -> int:
        def is_allowed(answer: int) -> bool:
            facts = condition(answer) if condition else ()
            return all(fact.at({"": 1}) >= fact.is_strict for fact in facts)

        answer = self._left.popleft() if self._left else None
        if type(answer) is int and answer < count and is_allowed(answer):
            return answer
        self.is_faithful = False
        return next(filter(is_allowed, range(count)), 0)

    def _any_number(self, kind: str, low: Number, high: Number) -> Number:
        self.is_faithful &= bool(self._left)
        number: Number = self._left.popleft() if self._left else high
        # The search knows a few steps between the ends, of which this is the nearest.
        steps = round((high - number) / (high - low) * STEPS) if low < high else 0
        self._write(kind, min(max(steps, 0), STEPS), STEPS if low < high else 0)
        return number

    def _write(self, kind: str, position: int, count: int) -> int:
        if count > 1:
            self._tapes[kind].append(position)
        if self.stops_at_the_last and not self._left:
            raise RepeatedFarEnough
        return position

    def _write_among(self, kind: str, position: int, allowed: Sequence[int]) -> int:
        self._write(kind, allowed.index(position) if position in allowed else 0, len(allowed))
        return position

    def _position(self, kind: str, options: Sequence[object]) -> int:
        return self._write(kind, super()._position(kind, options), len(options))

    def _start(self, kind: str, options: Sequence[object]) -> int:
        return self._write(kind, super()._start(kind, options), len(options))

    def _best_position(self, kind: str, options: Sequence[Any], scores: Sequence[Any]) -> int:
        best = [k for k, score in enumerate(scores) if score == max(scores)]
        return self._write_among(kind, super()._best_position(kind, options, scores), best)

    def _position_above(self, kind: str, pairs: Sequence[tuple[Number, Number]]) -> int:
        above = [k for k, (value, bar) in enumerate(pairs) if value > bar]
        return self._write_among(kind, super()._position_above(kind, pairs), above)


def first_difference(flow: Flow, plain: Flow, point: Point) -> int | None:
    """The first place at which a path compared other numbers than the plain run at its point did.

    Two runs can take the same branches by luck. If they also compare the same numbers, then no
    stand-in has lost or invented a value on the way there.
    """
    for (place, one), (its_place, other) in zip(flow.operands, plain.operands):
        if place != its_place:
            break
        if one is not other and not _is_same_operand(one, other, point):
            return place
    return None


def _is_same_operand(one: Any, other: Any, point: Point) -> bool:
    if one is None or other is None:
        return True
    if type(one) is list or type(other) is list:
        if type(one) is not type(other) or len(one) != len(other):
            return False
        return all(_is_same_operand(*pair, point) for pair in zip(one, other))
    if type(one) is Symbol:
        return _has_the_value(one, other, point) or _is_only_bounded(one)
    return not issubclass(type(one), numbers.Real) or _is_close(one, other, 0)


def _has_the_value(unknown: Symbol, number: Any, point: Point) -> bool:
    bottom = 1 if unknown.over is None else value_at(point, unknown.over)
    if not (bottom and issubclass(type(number), numbers.Real)):
        return True
    value = value_at(point, unknown)
    if unknown.is_plain:
        return bool(value == number)
    if kinds.is_integral(unknown.kind) and abs(value) >= 2**63:
        return True  # It has overflowed, which the proof's condition leaves out.
    # What rounding loses is small beside the largest term of a sum, if not beside the sum.
    terms = (magnitude(c * point.get(name, 0)) for name, c in unknown.terms.items())
    return _is_close(value, number, divide(max(terms, default=0), bottom))


def _is_only_bounded(unknown: Symbol) -> bool:
    """Whether it has a share or a root in it, which a point need not give its true value."""
    walk = unknown.tracer
    shares = (name for block in walk.region.values() for one in block.defined for name in one.form)
    forms = unknown.terms, getattr(unknown.over, "terms", {})
    names = {
        factor for terms in forms for name in terms for factor in walk.products.factors_of(name)
    }
    return not names.isdisjoint([*shares, *walk.quotients])


def _is_close(one: Any, other: Any, scale: Any) -> bool:
    if not issubclass(type(other), numbers.Real) or one == other:
        return True
    try:
        is_close = math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-6 * (1 + scale))
    except OverflowError:
        return False
    return is_close or (math.isnan(one) and math.isnan(other))


class RunLikeness:
    """Whether a state on unknown values is, at one point, a state of the run on plain numbers."""

    def __init__(self, point: Point) -> None:
        self._point, self._seen = point, set[tuple[int, int]]()
        self._kept: list[object] = []

    def __call__(self, one: Any, other: Any) -> bool:
        kind = type(one)
        if one is other:
            return True
        if kind is Symbol or issubclass(kind, numbers.Real):
            one = value_at(self._point, one)
            if isinstance(other, float):
                return math.isclose(one, other, abs_tol=1e-9) or math.isnan(one)
            return isinstance(other, numbers.Real) and bool(one == other)
        if kind is Root:
            return type(other) is Root and self(one.factor, other.factor)
        if kind.__module__.partition(".")[0] in OURS and hasattr(kind, "cells"):
            return hasattr(other, "tolist") and self(one.cells.tolist(), other.tolist())
        if kind.__module__.partition(".")[0] in OURS or callable(one):
            return True  # An instance, a chooser or a share has its own form in a proof.
        if kind is not type(other):
            return False
        if issubclass(kind, str | bytes | range | Enum):
            return bool(one == other)
        if (key := (id(one), id(other))) in self._seen:
            return True
        self._seen.add(key)
        self._kept += one, other
        return self._have_like_parts(one, other)

    def _have_like_parts(self, one: Any, other: Any) -> bool:
        if hasattr(one, "tolist"):
            return self(one.tolist(), other.tolist())
        if isinstance(one, list | tuple | deque):
            return len(one) == len(other) and all(map(self, one, other))
        if isinstance(one, set | frozenset):
            return len(one) == len(other) and _plain_members(one) == _plain_members(other)
        if isinstance(one, Mapping):
            return len(one) == len(other) and self([*one.items()], [*other.items()])
        # A cache may have been filled in only one of the runs.
        own, its = _attributes(one), _attributes(other)
        return all(self(own[key], its[key]) for key in own if key in its and key[0] != "_")


def _plain_members(members: set[Any] | frozenset[Any]) -> set[Any]:
    """Other objects may be told apart only by their addresses."""
    return {one for one in members if type(one) in (int, str)}


def _attributes(value: object) -> dict[str, Any]:
    slots = (name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ()))
    found = {name: getattr(value, name) for name in slots if hasattr(value, name)}
    return found | getattr(value, "__dict__", {})
