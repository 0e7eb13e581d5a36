"""A number that is worked out only if it decides something.

A tally or a statistic may take a root or round a quotient, which a path cannot follow, or only at
a cost. Such a step waits, and so does all arithmetic on its result, until the code compares it.
"""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from fairlemma_proofs.linear import kinds
from fairlemma_proofs.linear.text import Text
from fairlemma_spec.numbers import Unknown
from fairlemma_spec.places import is_asked_by_us

_BLIND = operator.add, operator.sub, operator.lt, operator.le, operator.gt, operator.ge
SAFE_POWER = 16
"""A number that a float holds exactly can be raised this far, and does not overflow."""


def resolved(number: Any) -> Any:
    return resolved(number._work()) if type(number) is Deferred else number


def kind_of(number: Any) -> kinds.Kind:
    return number.kind if issubclass(type(number), Unknown) else type(number)


def _beside_infinity(operation: Callable[..., Any], operands: tuple[Any, ...]) -> tuple[Any, ...]:
    """There, one finite number is as good as another, as when a time limit is infinite."""
    if operation not in _BLIND or not any(
        type(one) is float and math.isinf(one) for one in operands
    ):
        return ()
    return tuple(0 if type(one) is Deferred and one.is_finite else one for one in operands)


def _at_once(operation: Callable[..., Any], *, reflected: bool = False) -> Any:
    def method(*operands: Any) -> Any:
        operands = _beside_infinity(operation, operands) or operands
        return operation(*map(resolved, operands[::-1] if reflected else operands))

    return method


def _later(operation: Callable[..., Any], *, reflected: bool = False) -> Any:
    """For an operation that raises no error, whatever the numbers are."""

    def method(self: Deferred, *others: Any) -> Any:
        if any(map(kinds.is_array, others)):
            from fairlemma_proofs.library.arrays import with_array

            return with_array(operation, *(*others, self) if reflected else (self, *others))
        if not all(issubclass(type(one), numbers.Real | Unknown) for one in others):
            return NotImplemented
        work = partial(_at_once(operation, reflected=reflected), self, *others)
        if self.is_finite and _beside_infinity(operation, (self, *others)):
            return work()
        join = kinds.of_quotient if operation is operator.truediv else kinds.joined
        kind = join(self.kind, kind_of(others[0])) if others else self.kind
        are_finite = (type(one) is Deferred and one.is_finite for one in (self, *others))
        return Deferred(work, kind, is_finite=operation in _BLIND and all(are_finite))

    return method


def _converted(convert: Callable[[Any], Any]) -> Any:
    return lambda self: convert(0) if Text.is_formatting and repr(self) else convert(resolved(self))


class Deferred(Unknown):
    """Whoever makes one has first raised any error that the real operation would."""

    __slots__ = ("_work", "is_finite", "kind")

    def __init__(
        self, work: Callable[[], Any], kind: kinds.Kind, *, is_finite: bool = False
    ) -> None:
        self._work, self.kind, self.is_finite = work, kind, is_finite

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
        is_safe = type(exponent) is int and 0 <= exponent <= SAFE_POWER
        return (_later if is_safe else _at_once)(pow)(self, exponent)

    def __round__(self, digits: int | None = None) -> Any:
        if digits is None:
            return round(resolved(self))
        return Deferred(lambda: round(resolved(self), digits), self.kind)

    def as_kind(self, kind: type) -> Any:
        def converted() -> Any:
            number = resolved(self)
            return number.as_kind(kind) if isinstance(number, Unknown) else kind(number)  # type: ignore[attr-defined]

        # Infinity has no int, so that conversion cannot wait.
        can_wait = kinds.is_floating(kind) or kinds.is_integral(self.kind)
        return Deferred(converted, kind) if can_wait else converted()

    def __repr__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        if not Text.is_allowed:
            return format(resolved(self), spec)
        return Text.placeholder(lambda what, **_: resolved(self)._pinned(what))

    def __deepcopy__(self, _: object = None) -> Deferred:
        return self

    __copy__ = __deepcopy__

    def __reduce_ex__(self, protocol: Any) -> Any:
        return resolved(self).__reduce_ex__(protocol)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return Deferred if is_asked_by_us(2) else self.kind or resolved(self).__class__

    def __getattr__(self, name: str) -> Any:
        if is_asked_by_us(2) or name.startswith("__array"):
            raise AttributeError(name)
        return getattr(resolved(self), name)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        from fairlemma_proofs.library.arrays import applied_ufunc

        return applied_ufunc(ufunc, method, inputs, options)

    def may_be_positive(self) -> bool:
        number = resolved(self)
        return bool(number.may_be_positive() if isinstance(number, Unknown) else number > 0)
