"""A number that is worked out only if it decides something.

A tally or a statistic may take a root or round a quotient, which a path cannot follow, or only at
a cost. Such a step waits, and so does all arithmetic on its result, until the code compares it.

An operation that waits must not hide an error. So each deferred number carries a bound on its size.
An operation that fails on large numbers, such as a power of a float, waits only if the bound shows
that it is safe. Otherwise the number is worked out at once, which usually ends the proof.

For example, ``spread = sqrt(value) / 2`` gives a `Deferred`, and the path goes on. If the code only
logs it, the proof stands. If it asks ``spread > 1``, the root has to be taken, and the proof ends.
"""

from __future__ import annotations

import math
import numbers
import operator
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from fairlemma_proofs.linear import kinds
from fairlemma_proofs.linear.conditions import Running
from fairlemma_proofs.linear.text import AS_A_FLOAT, Text
from fairlemma_spec.numbers import Unknown
from fairlemma_spec.places import is_asked_by_us

_BLIND = operator.add, operator.sub, operator.lt, operator.le, operator.gt, operator.ge
"""Beside an infinity, these give the same result for every finite number."""

LARGE = 2.0**64
"""The bound on a value that has no --max-value. Larger values are left to the proof's condition,
which is that every number fits a float."""

UNBOUNDED = math.inf
"""The bound on a number that may be infinite, or not a number."""


def resolved(number: Any) -> Any:
    """The number with any waiting work done, which may split the path or end the proof."""
    return resolved(number._work()) if type(number) is Deferred else number


def kind_of(number: Any) -> kinds.Kind:
    return number.kind if issubclass(type(number), Unknown) else type(number)


def bound_of(number: Any) -> float:
    """A number that its magnitude does not exceed."""
    if issubclass(type(number), Unknown):
        return number.bound  # type: ignore[no-any-return]
    return float(abs(number)) if abs(number) <= sys.float_info.max else UNBOUNDED


def raised_bound(bound: float, exponent: float) -> float:
    """A bound on a power whose base is at most ``bound``, and exponent at most ``exponent``."""
    try:
        return float(max(bound, 1.0) ** exponent)
    except OverflowError:
        return UNBOUNDED


def _bound_after(operation: Callable[..., Any], operands: tuple[Any, ...]) -> float:
    """A bound on the magnitude of an operation's result, from those of its operands."""
    first, *others = bounds = [*map(bound_of, operands)]
    if UNBOUNDED in bounds or operation not in (operator.mul, operator.truediv, pow):
        return sum(bounds)
    if operation is pow:
        return raised_bound(first, others[0])
    if operation is operator.mul:
        return first * others[0]
    if not issubclass(type(divisor := operands[1]), Unknown):
        return first / others[0] if others[0] else UNBOUNDED
    # Python has raised its error for a divisor of 0 by now, where numpy gives an infinity.
    may_be_zero = type(divisor) is Deferred or any(kinds.is_numpys(kind_of(x)) for x in operands)
    return UNBOUNDED if may_be_zero and not _is_never_zero(divisor) else first * LARGE


def _is_never_zero(divisor: Any) -> bool:
    """Whether a divisor cannot be 0 on this path. If it is linear, asking splits the path."""
    return type(divisor) is not Deferred and bool(divisor)


def _beside_infinity(operation: Callable[..., Any], operands: tuple[Any, ...]) -> tuple[Any, ...]:
    """Operands that give the same result with no work, or () if there are none.

    Beside an infinity one finite number is as good as another, so 0 stands in for a deferred one.
    That happens when the time is compared with an infinite limit.
    """
    if operation not in _BLIND or not any(
        type(operand) is float and math.isinf(operand) for operand in operands
    ):
        return ()
    return tuple(0 if type(x) is Deferred and x.bound < UNBOUNDED else x for x in operands)


def _at_once(operation: Callable[..., Any], *, reflected: bool = False) -> Any:
    """Make a method that cannot wait, and so works out its operands."""

    def method(*operands: Any) -> Any:
        operands = _beside_infinity(operation, operands) or operands
        return operation(*map(resolved, operands[::-1] if reflected else operands))

    return method


def _later(operation: Callable[..., Any], *, reflected: bool = False) -> Any:
    """Make a method whose result waits too.

    The operation must raise no error on numbers that fit a float.
    """

    def method(self: Deferred, *others: Any) -> Any:
        if any(map(kinds.is_array, others)):
            return kinds.Numpy.calls().with_array(
                operation, *(*others, self) if reflected else (self, *others)
            )
        if not all(issubclass(type(other), numbers.Real | Unknown) for other in others):
            return NotImplemented
        operands = (*others, self) if reflected else (self, *others)
        work = partial(_at_once(operation), *operands)
        if self.bound < UNBOUNDED and _beside_infinity(operation, operands):
            return work()
        join = kinds.of_quotient if operation is operator.truediv else kinds.joined
        kind = join(self.kind, kind_of(others[0])) if others else self.kind
        if kinds.is_numpys(kind) and kinds.numpy_raises():
            return work()
        if not kinds.is_exact(kind) and any(map(_may_not_fit, operands)):
            Running.note_float()
        return Deferred(work, kind, _bound_after(operation, operands))

    return method


def _may_not_fit(operand: Any) -> bool:
    """Whether it is an unknown of any size, which Python refuses to turn into a float."""
    return issubclass(type(operand), Unknown) and kinds.is_exact(operand.kind)


def _converted(convert: type) -> Any:
    """Make ``__float__`` or ``__int__``.

    On its way into text, as for ``%d``, a number need not be known. For an int it has to be finite.
    """

    def method(self: Deferred) -> Any:
        if Text.is_converting() and (convert is float or self.bound < UNBOUNDED):
            format(self, "f" if convert is float else "")
            return convert(0)
        return convert(resolved(self))

    return method


class Deferred(Unknown):
    """A number that waits: the work that gives it, its kind, and a bound on its size.

    Sums and products of it wait in their turn, and a comparison does the work. Whoever makes one
    has first raised any error that the real operation would.
    """

    __slots__ = ("_work", "bound", "kind")

    def __init__(self, work: Callable[[], Any], kind: kinds.Kind, bound: float) -> None:
        self._work, self.kind, self.bound = work, kind, bound

    __add__, __radd__ = _later(operator.add), _later(operator.add, reflected=True)
    __sub__, __rsub__ = _later(operator.sub), _later(operator.sub, reflected=True)
    __mul__, __rmul__ = _later(operator.mul), _later(operator.mul, reflected=True)
    __neg__, __pos__, __abs__ = _later(operator.neg), _later(operator.pos), _later(abs)
    __lt__, __le__, __eq__ = _at_once(operator.lt), _at_once(operator.le), _at_once(operator.eq)
    __gt__, __ge__, __ne__ = _at_once(operator.gt), _at_once(operator.ge), _at_once(operator.ne)
    __bool__, __hash__, __index__ = _at_once(bool), _at_once(hash), _at_once(operator.index)
    __floordiv__, __mod__ = _at_once(operator.floordiv), _at_once(operator.mod)
    __rfloordiv__ = _at_once(operator.floordiv, reflected=True)
    __rmod__ = _at_once(operator.mod, reflected=True)
    __rpow__ = _at_once(pow, reflected=True)
    __floor__ = _at_once(lambda number: number.__floor__())
    __ceil__ = _at_once(lambda number: number.__ceil__())
    __trunc__ = _at_once(lambda number: number.__trunc__())
    __float__, __int__ = _converted(float), _converted(int)

    def __truediv__(self, other: Any) -> Any:
        # Python raises an error for a divisor of 0, so the divisor is worked out before this waits.
        is_numpys = kinds.is_numpys(self.kind) or kinds.is_array(other)
        if (is_numpys and not kinds.numpy_raises()) or kinds.is_array(other) or resolved(other):
            return _later(operator.truediv)(self, other)
        return resolved(self) / resolved(other)

    def __rtruediv__(self, other: Any) -> Any:
        is_numpys = kinds.is_numpys(self.kind) or kinds.is_numpys(kind_of(other))
        if is_numpys and not kinds.numpy_raises():
            return _later(operator.truediv, reflected=True)(self, other)
        return other / resolved(self)

    def __pow__(self, exponent: Any) -> Any:
        """A power of Python's floats raises an error where a product would give an infinity."""
        is_whole = type(exponent) is int and exponent >= 0
        if not (is_whole and raised_bound(self.bound, exponent) < UNBOUNDED):
            return _at_once(pow)(self, exponent)
        if not kinds.is_exact(self.kind) or self.kind is None:
            Running.note_float()
        return _later(pow)(self, exponent)

    def __round__(self, digits: int | None = None) -> Any:
        if type(digits) is not int or (digits < 0 and self.bound == UNBOUNDED):
            return round(resolved(self), digits)
        return Deferred(lambda: round(resolved(self), digits), self.kind, 2 * self.bound)

    def as_kind(self, kind: type) -> Any:
        def converted() -> Any:
            number = resolved(self)
            return number.as_kind(kind) if isinstance(number, Unknown) else kind(number)  # type: ignore[attr-defined]

        # Infinity has no int, so that conversion cannot wait.
        if not (kinds.is_floating(kind) or kinds.is_integral(self.kind)):
            return converted()
        if _may_not_fit(self) and not kinds.is_exact(kind):
            Running.note_float()
        return Deferred(converted, kind, self.bound)

    def __repr__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        if not Text.is_allowed or spec.endswith("c"):
            return format(resolved(self), spec)
        if spec.endswith(AS_A_FLOAT):
            self.as_kind(float)
        return Text.placeholder(lambda what, **_: resolved(self)._pinned(what))

    def __deepcopy__(self, _: object = None) -> Deferred:
        return self

    __copy__ = __deepcopy__

    def __reduce_ex__(self, protocol: Any) -> Any:
        return resolved(self).__reduce_ex__(protocol)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Only our own code sees a Deferred. Any other sees the class that it stands for."""
        return Deferred if is_asked_by_us(2) else self.kind or resolved(self).__class__

    def __getattr__(self, name: str) -> Any:
        if is_asked_by_us(2) or name.startswith("__array"):
            raise AttributeError(name)
        return getattr(resolved(self), name)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return kinds.Numpy.calls().applied_ufunc(ufunc, method, inputs, options)

    def may_be_positive(self) -> bool:
        number = resolved(self)
        return bool(number.may_be_positive() if isinstance(number, Unknown) else number > 0)
