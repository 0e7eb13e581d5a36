"""Repeating a path on plain numbers: its free choices, and whether the two runs are alike.

This module holds what `following` needs in order to hold a path against an ordinary run:

- `Repeated` makes the path's free choices again.
- `first_difference` and `RunLikeness` compare the operands and the states of the two runs. An
  unknown is like a number if it has that value at the point of the plain run.
- `Ties` tells whether rounding alone can explain a difference.
- `Snapshot` undoes what a claim has left on a state.
"""

from __future__ import annotations

import math
import numbers
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import Enum
from fractions import Fraction
from functools import cache, partial
from operator import is_
from types import CellType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

from fairlemma.problem.unknowns import Point
from fairlemma.program.papers.adversary import STEPS
from fairlemma.program.tracing.hooks import RUN, Flow
from fairlemma_proofs.linear import kinds
from fairlemma_proofs.linear.regions import Region
from fairlemma_proofs.paths.choices import Condition, Exhaustive, Rule
from fairlemma_proofs.paths.symbols import Symbol, value_at
from fairlemma_proofs.paths.walk import Escape, Walk
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ensures import Contract
from fairlemma_spec.model.terms import Terms
from fairlemma_spec.numbers import Number, Root, divide, magnitude
from fairlemma_spec.places import OURS


class RepeatedFarEnough(BaseException):
    """Ends a repeated run that has gone as far as was needed."""


class Repeated(Exhaustive):
    """A chooser that makes the decisions of a path again, at one point of it.

    It writes them down as a ``script``, with which a search can replay the run. For each kind of
    choice, that has the positions that were taken among the options that were allowed.
    """

    def __init__(
        self, walk: Walk, rules: Mapping[str, Rule], decisions: Sequence[Any], point: Point
    ) -> None:
        super().__init__(walk, rules)
        self._left = deque(value_at(point, decision) for decision in decisions)
        self._tapes: dict[str, list[int]] = defaultdict(list)
        self.is_faithful = True
        """Whether each decision was there to be made, and was allowed on these numbers."""
        self.stops_at_the_last = False
        """Whether to end the run once the last decision is written down."""

    @property
    def script(self) -> dict[str, list[int]]:
        """A kind that always took the first option is left out, since that is the default."""
        return {kind: tape for kind, tape in self._tapes.items() if any(tape)}

    def _take(self, kind: str, count: int, condition: Condition | None = None) -> int:
        """The path's next answer, or if that does not fit here, the first that is allowed."""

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
        """Add a position to the script, if there was a choice, and give it back."""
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
    for (place, one), (plain_place, other) in zip(flow.operands, plain.operands):
        if place != plain_place:
            break
        if one is not other and not _is_same_operand(one, other, point):
            return place
    return None


def _is_same_operand(one: Any, other: Any, point: Point) -> bool:
    """False only if two operands are seen to differ. What cannot be compared passes."""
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
    """Whether an unknown is a number at a point: exactly if it is plain, and otherwise nearly."""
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
    shares = (
        name for block in walk.region.values() for share in block.defined for name in share.form
    )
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
    """Whether a state on unknown values is, at one point, a state of the run on plain numbers.

    Call it with the two states. It goes through their containers and public attributes together,
    and meets each pair only once, so a state may have cycles.
    """

    def __init__(self, point: Point) -> None:
        self._point, self._seen = point, set[tuple[int, int]]()
        self._kept: list[object] = []
        """The objects that were seen, kept alive so that no other can take their ids."""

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
        own, theirs = _attributes(one), _attributes(other)
        return all(self(own[key], theirs[key]) for key in own if key in theirs and key[0] != "_")


def _plain_members(members: set[Any] | frozenset[Any]) -> set[Any]:
    """The ints and strs in a set. Other objects may be told apart only by their addresses."""
    return {member for member in members if type(member) in (int, str)}


def _attributes(value: object) -> dict[str, Any]:
    slots = (name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ()))
    slotted = {name: getattr(value, name) for name in slots if hasattr(value, name)}
    return slotted | getattr(value, "__dict__", {})


# Where a path and an ordinary run may part for no other reason than rounding.
#
# A path is exact. On its point, the code's floats may fall either way where two of them are equal.


_NEAR = Fraction(1, 10**12)
"""A difference counts as a tie if it is at most this share of the size of its terms."""


class Ties:
    """The comparisons of one run in which a side may have been rounded.

    Each is kept as its *gap*, the difference of its sides, with its position in the run's flow.
    The object is true if the run has had any such comparison.
    """

    def __init__(self, walk: Walk, start: int) -> None:
        """``start`` is the number of marks that there were before the run."""
        self._walk, self._gaps = walk, list[tuple[int, Any]]()
        walk.on_rounded = lambda gap: self._gaps.append((len(RUN.marks) - start, gap))

    def __bool__(self) -> bool:
        return bool(self._gaps)

    def any_at(self, point: Point, before: int | None) -> bool:
        """Whether one is a tie at a point, no later than a position in the run's flow."""
        return any(_is_tie(gap, point) for at, gap in self._gaps if before is None or at <= before)

    def left_behind(self, region: Region) -> Region:
        """A part of the region with no ties, but for those that it cannot do without."""
        meet, products = self._walk.regions.meet, self._walk.products
        for gap in {id(gap): gap for _, gap in self._gaps if gap.terms}.values():
            parts = (meet(region, (sign * gap.exactly).sides[1]) for sign in (1, -1))
            region = next((part for part in parts if part and not products.rule_out(part)), region)
        return region


def _is_tie(gap: Any, point: Point) -> bool:
    parts = [coefficient * point.get(name, 0) for name, coefficient in gap.terms.items()]
    return bool(abs(sum(parts)) <= _NEAR * sum(map(abs, parts)))


# Undoing whatever a claim has cached on the states that it was shown.
#
# A claim is run on each way in which its comparisons can fall, and then the algorithm goes on. What
# it worked out under one of them is wrong under the others.


_FIXED = (numbers.Number, str, bytes, range, type(None), Enum, type, ModuleType)
_OURS = (Symbol, Walk, Chooser, Claim, Contract, Terms)
_UNSET = object()


class Snapshot:
    """Every container that can be reached from some values, with what it holds now.

    `restore` puts those contents back in place, so that the algorithm goes on with its own objects.
    """

    def __init__(self, roots: Iterable[object]) -> None:
        self._dicts: list[tuple[dict[Any, Any], dict[Any, Any]]] = []
        self._others: list[Callable[[], None]] = []
        seen, waiting = set[int](), [*roots]
        while waiting:
            value = waiting.pop()
            if id(value) not in seen:
                seen.add(id(value))
                waiting += [part for part in self._parts(value) if not _is_fixed(type(part))]  # type: ignore[arg-type]

    def restore(self) -> None:
        for now, saved in self._dicts:
            if len(now) != len(saved) or not all(map(is_, now.values(), saved.values())):
                now.clear()
                for key, value in saved.items():
                    now[key] = value
        for restore in self._others:
            restore()

    def _parts(self, value: Any) -> Iterable[object]:
        """Save what one object holds, and give the objects to look into next."""
        kind = type(value)
        if kind is tuple or kind is frozenset:
            return value  # type: ignore[no-any-return]
        if kind is dict:
            self._dicts.append((value, value.copy()))
            return [*value, *value.values()]
        return [*self._of_container(value), *self._of_object(value)]

    def _of_container(self, value: Any) -> Iterable[object]:
        if isinstance(value, tuple | frozenset):
            return value
        if isinstance(value, dict):
            self._dicts.append((value, dict(value)))
            return [*value, *value.values()]
        if isinstance(value, list | set | deque | bytearray):
            self._others.append(partial(_refill, value, saved := [*value]))
            return saved
        if hasattr(type(value), "tobytes") and hasattr(value, "flat"):
            if value.flags.writeable:
                self._others.append(partial(value.__setitem__, ..., value.copy()))
            return [*value.flat]
        if isinstance(value, Iterator):
            raise Escape("has an iterator in its state, which a claim could use up")
        return ()

    def _of_object(self, value: Any) -> Iterator[object]:
        kind = type(value)
        if kind is FunctionType:
            # Globals are watched elsewhere, and any change to them ends the proof.
            yield from (*(value.__closure__ or ()), value.__defaults__, value.__kwdefaults__)
        elif kind is MethodType:
            yield from (value.__self__, value.__func__)
        elif kind is partial:
            yield from (value.func, value.args, value.keywords)
        elif hasattr(kind, "cache_info"):
            self._others.append(partial(_forget, value, value.cache_info().misses))
        for name in _slots(kind):  # type: ignore[arg-type]
            yield (saved := _slot(value, name))
            self._others.append(partial(_reset, value, name, saved))
        if kind.__dictoffset__:
            yield vars(value)


@cache
def _is_fixed(kind: type) -> bool:
    return issubclass(kind, (*_FIXED, *_OURS))


@cache
def _slots(kind: type) -> list[str]:
    if kind is CellType:
        return ["cell_contents"]
    classes = (base for base in kind.__mro__ if "__slots__" in vars(base))
    return [k for base in classes for k, v in vars(base).items() if type(v) is MemberDescriptorType]


def _slot(value: object, name: str) -> object:
    try:
        return object.__getattribute__(value, name)
    except (AttributeError, ValueError):
        return _UNSET


def _reset(value: object, name: str, saved: object) -> None:
    if _slot(value, name) is saved:
        return
    if saved is _UNSET:
        object.__delattr__(value, name)
    else:
        object.__setattr__(value, name, saved)


def _refill(container: Any, saved: list[Any]) -> None:
    if len(container) != len(saved) or not all(map(is_, container, saved)):
        container.clear()
        (container.update if isinstance(container, set) else container.extend)(saved)


def _forget(cached: Any, misses: int) -> None:
    """Empty a function's cache, if it has been added to since it had so many misses."""
    if cached.cache_info().misses != misses:
        cached.cache_clear()
