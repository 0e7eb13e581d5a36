"""Python's own functions of numbers, in forms that take unknowns.

The user's code is rewritten so that it asks `stand_in` before it calls a function. A *stand-in*
gives the result and raises the errors that the real function would, but keeps the unknowns unknown.

For example, the real ``math.sqrt(value)`` would convert the value to a float, and so end a proof.
Its stand-in takes one path on which the value is negative and the real error is raised, and one on
which the root waits as a `Deferred`.
"""

from __future__ import annotations

import math
import numbers
import statistics
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, pairwise
from operator import itemgetter
from types import BuiltinFunctionType, FunctionType, MethodDescriptorType, MethodType
from typing import Any

from fairlemma_proofs.library import text
from fairlemma_proofs.linear import kinds
from fairlemma_proofs.linear.conditions import Condition, Deed, Running, What
from fairlemma_proofs.linear.deferred import UNBOUNDED, Deferred, bound_of, kind_of, resolved
from fairlemma_proofs.linear.forms import Linear
from fairlemma_spec.numbers import Unknown

# Sets, whose order comes from hashes. An unknown has none, and a name has another in each process.
#
# Code that only fills a set and asks what is in it gets `Unordered`, which may hold unknowns. Where
# code may see the order of a set of names, that order is a condition of the proof.


def has_a_random_order(value: Any) -> bool:
    """Whether it is a set that another process may go through in another order."""
    is_a_set = issubclass(type(value), set | frozenset)
    return is_a_set and len(value) > 1 and not all(map(_hashes_alike_everywhere, value))


def _hashes_alike_everywhere(member: Any) -> bool:
    """The hash of a name is salted in each process, and that of most objects is an address."""
    if issubclass(type(member), tuple | frozenset):
        return all(map(_hashes_alike_everywhere, member))
    return issubclass(type(member), numbers.Number)


def note_ties(pairs: Iterable[tuple[Any, Any]]) -> None:
    """Make the order of a set a condition, if `max`, `min` or `sorted` may have met a tie in it.

    Each pair has two keys that were found in order. If the first is below the second in every pair,
    the order of the set has played no part.
    """
    if not Running.proof or Running.proof.rests_on(Condition.SET_ORDER):
        return
    if not all(_is_plain(low) and _is_plain(high) and low < high for low, high in pairs):
        Running.rest_on(Condition.SET_ORDER)


def _is_plain(key: Any) -> bool:
    """Whether comparing it once more runs no code of the user's."""
    if type(key) in (tuple, list):
        return all(map(_is_plain, key))
    return type(key) is str or issubclass(type(key), Unknown | numbers.Real)


def _has_unknown(member: Any) -> bool:
    """Whether a member of a set has an unknown in it. An unhashable one raises the real error."""
    if type(member) is tuple:
        return any([*map(_has_unknown, member)])
    if issubclass(type(member), Unknown):
        return True
    hash(member)
    return False


def _are_equal(one: Any, other: Any) -> bool:
    """Equality as in a set. With ``==``, numpy's numbers would meet each entry of a tuple."""
    if issubclass(type(one), tuple) and issubclass(type(other), tuple):
        return len(one) == len(other) and all(map(_are_equal, one, other))
    return not any(issubclass(type(x), tuple) for x in (one, other)) and bool(one == other)


class Unordered:
    """A set that may hold unknowns, which it finds by comparing them and not by their hashes."""

    def __init__(self, members: Iterable[Any] = ()) -> None:
        self._plain, self._unknown = set[Any](), list[Any]()
        for member in members:
            self.add(member)

    def __contains__(self, member: Any) -> bool:
        has_unknown = _has_unknown(member)
        if not has_unknown and member in self._plain:
            return True
        return any(_are_equal(member, held) for held in (self if has_unknown else self._unknown))

    def add(self, member: Any) -> None:
        if member not in self:
            (self._unknown.append if _has_unknown(member) else self._plain.add)(member)

    def __len__(self) -> int:
        return len(self._plain) + len(self._unknown)

    def __iter__(self) -> Iterator[Any]:
        yield from self._plain
        yield from self._unknown


# The functions of numbers.


Function = Callable[..., Any]

_DOMAIN_ERROR = "math domain error"

LARGEST_EXPONENT = math.log(sys.float_info.max)
"""The exponential of any larger number overflows a float."""


def is_unknown(value: object) -> bool:
    return issubclass(type(value), Unknown)


def converted(kind: type, /, *arguments: Any, **keywords: Any) -> Any:
    """``kind(...)``, for a class of numbers such as float. An unknown stays an unknown."""
    if len(arguments) == 1 and not keywords:
        (number,) = arguments
        if hasattr(type(number), "cells") and not number.ndim:
            number = number[()]
        if is_unknown(number):
            return number.as_kind(kind)
    return kind(*arguments, **keywords)


def first_best(values: Sequence[Any], sign: int) -> int | None:
    """The position of the first greatest, or with the sign −1 the first least, of some numbers.

    It takes one path for each position, where comparing them in turn would take one for each
    subset. None means that they have to be compared in turn.
    """
    if not all(map(_is_comparable, values)):
        return None
    positions: Sequence[int] = range(len(values))
    # An infinity that cannot win is left out, as in ``max(-inf, a, b)``.
    if infinite := [at for at, value in enumerate(values) if _is_infinite(value)]:
        if any(sign * values[at] > 0 for at in infinite):
            return None
        positions = [at for at in positions if at not in infinite]
    finite: list[Any] = [
        int(value) if kinds.is_truth(value) else value
        for value in map(values.__getitem__, positions)
    ]
    signed = [value if sign > 0 else -value for value in finite]
    leader = next((value for value in signed if issubclass(type(value), Linear)), None)
    if leader is None or len(signed) < 2:
        return None
    for at in infinite:
        leader > values[at]  # noqa: B015  (It may have overflowed, which a comparison notes.)
    return positions[leader.first_greatest(signed)]  # type: ignore[no-any-return]


def _is_comparable(value: Any) -> bool:
    """Whether `first_best` can take a value. A finite float other than 0 has ways of its own."""
    kind: Any = type(value)
    if issubclass(kind, float):
        return not value or math.isinf(value)
    return issubclass(kind, Linear) or kinds.is_exact(kind) or kinds.is_integral(kind)


def _is_infinite(value: Any) -> bool:
    return issubclass(type(value), float) and math.isinf(value)


def _best(real: Function, sign: int, /, *arguments: Any, key: Any = None, **default: Any) -> Any:
    """``max`` or ``min``. It calls the code's own functions in the order that those do."""
    if not arguments or (default and len(arguments) > 1):
        return real(*arguments, **default)
    if len(arguments) == 1 and has_a_random_order(arguments[0]):
        keyed = _keyed(arguments[0], key)
        best = _best(real, sign, keyed, key=itemgetter(0))
        others = (pair[0] for pair in keyed if pair is not best)
        note_ties((other, best[0])[::sign] for other in others)
        return best[1]
    options = iter(arguments[0] if len(arguments) == 1 else arguments)
    key = _as_key(key)
    scored = ((option if key is None else key(option), option) for option in options)
    if (first := next(scored, None)) is None:
        return real((), **default)
    score = first[0][0] if type(first[0]) is tuple and first[0] else first[0]
    if not _is_comparable(score):
        return real(chain([first], scored), key=itemgetter(0))[1]
    pairs = [first, *scored]
    scores = [one for one, _ in pairs]
    if all(type(score) is tuple and score and {*map(type, score[1:])} <= {int} for score in scores):
        # What follows the score only breaks ties.
        pairs.sort(key=lambda pair: pair[0][1:], reverse=sign > 0)
        scores = [one[0] for one, _ in pairs]
    at = first_best(scores, sign)
    return (real(pairs, key=itemgetter(0)) if at is None else pairs[at])[1]


def _as_key(function: Any) -> Any:
    """The stand-in for a key such as ``float``, which compiled code would call unseen."""
    return _BY_ID.get(id(function), function)


def _mapped(function: Any, /, *iterables: Any, **keywords: Any) -> Any:
    return map(stand_in(function), *iterables, **keywords)


def _sorted(values: Any, /, *, key: Any = None, **keywords: Any) -> Any:
    if not has_a_random_order(values):
        return sorted(values, key=_as_key(key), **keywords)
    keyed = sorted(_keyed(values, key), key=itemgetter(0), **keywords)
    keys = [rank for rank, _ in keyed]
    note_ties(pairwise(keys[::-1] if keywords.get("reverse") else keys))
    return [member for _, member in keyed]


def _keyed(members: Iterable[Any], key: Any) -> list[tuple[Any, Any]]:
    """Each member as a pair of its key and itself."""
    return [(member if key is None else _as_key(key)(member), member) for member in members]


def later(number: Any, function: Function, what: What, kind: kinds.Kind, bound: float) -> Any:
    """Put off a function that is not linear, if its argument is unknown.

    The caller has raised its errors, and gives the kind of its result and a bound on it.
    """
    if type(number) is Deferred:
        if not kinds.is_exact(kind):
            number.as_kind(float)
        work = lambda: resolved(later(resolved(number), function, what, kind, bound))  # noqa: E731
        return Deferred(work, kind, bound)
    return number.later(function, what, kind, bound) if is_unknown(number) else function(number)


def bound_of_root(number: Any) -> float:
    return math.sqrt(bound_of(number))


def bound_of_logarithm(number: Any) -> float:
    """A bound on the magnitude of the logarithm of a number above 0, to any usual base."""
    return 2000.0 if bound_of(number) < UNBOUNDED else UNBOUNDED


def bound_of_exponential(number: Any) -> float:
    """A bound on the exponential of a number, given that it does not overflow."""
    return math.exp(min(bound_of(number), LARGEST_EXPONENT))


def _root(number: Any) -> Any:
    if number < 0:
        raise ValueError(_DOMAIN_ERROR)
    return later(number, math.sqrt, Deed.ROOT, float, bound_of_root(number))


def _logarithm(real: Function, number: Any, *base: Any) -> Any:
    if number <= 0:
        raise ValueError(_DOMAIN_ERROR)
    bound = bound_of_logarithm(number) * max(abs(real(2, *base)), 1)
    what = Deed.LOGARITHM
    return later(number, lambda value: real(value, *base), what, float, bound)


def _exponential(number: Any) -> Any:
    if number > LARGEST_EXPONENT:
        raise OverflowError("math range error")
    return later(number, math.exp, Deed.POWER, float, bound_of_exponential(number))


def _is_finite(number: Any) -> bool:
    """Whether a number is finite as a float.

    It may be too large to convert, which the conversion notes, or have overflowed, which the
    comparison notes.
    """
    converted(float, number)
    return bool(number < math.inf)


def is_close(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> bool:
    a, b = (converted(float, side) for side in (a, b))
    if any(not (is_unknown(side) or math.isfinite(side)) for side in (a, b)):
        return bool(a == b)
    gap = abs(a - b)
    return bool(gap <= abs_tol or gap <= rel_tol * abs(a) or gap <= rel_tol * abs(b))


def _float_sum(values: Iterable[Any]) -> Any:
    listed = [*values]
    return sum(listed, 0.0) if any(map(is_unknown, listed)) else math.fsum(listed)


def statistic(real: Function, values: Sequence[Any], kind: kinds.Kind = float) -> Any:
    """Put off a statistic that is not linear, and that raises no error for any finite values."""
    what, largest = f"takes the {real.__name__} of values", max(map(bound_of, values))
    each = [later(number, lambda value: value, what, float, largest) for number in values]
    # A variance is the largest of these statistics.
    bound = 4 * len(values) * (largest + 1) * (largest + 1)
    deferred = Deferred(lambda: real([*map(resolved, each)]), kind, bound)
    return deferred if bound < UNBOUNDED or kinds.is_numpys(kind) else resolved(deferred)


def _of_data(real: Function, data: Iterable[Any], *more: Any, **keywords: Any) -> Any:
    """A function of the statistics module. A mean is linear, and the others wait."""
    values = [*data]
    if more or keywords or not any(map(is_unknown, values)):
        return real(values, *more, **keywords)
    # This raises the real error if there are too few values.
    real([1] * len(values))
    if real is statistics.fmean:
        return _float_sum(values) / len(values)
    if real is not statistics.mean:
        return statistic(real, values, None)
    # The mean of ints is an int where it can be, and otherwise a float.
    mean: Any = sum(values) / len(values)
    return mean if kinds.is_exact(kind_of(mean)) or type(mean) is Deferred else mean.simplest


def _if_unknown(real: Function, special: Function) -> Function:
    """Make a function that calls ``special`` if an argument is unknown, and otherwise ``real``."""

    def either(*arguments: Any, **keywords: Any) -> Any:
        return (special if any(map(is_unknown, arguments)) else real)(*arguments, **keywords)

    return either


_OF_ONE_NUMBER: dict[Function, Function] = {
    math.sqrt: _root,
    **{log: partial(_logarithm, log) for log in (math.log, math.log2, math.log10)},
    math.exp: _exponential,
    math.pow: lambda number, exponent: converted(float, number) ** exponent,
    math.fabs: lambda number: abs(number.as_kind(float)),
    math.isfinite: _is_finite,
    math.isinf: lambda number: not _is_finite(number),
    math.isnan: lambda number: not _is_finite(number),
    math.isclose: is_close,
}
_STAND_INS: dict[Function, Function] = {
    float: partial(converted, float),
    int: partial(converted, int),
    max: partial(_best, max, 1),
    min: partial(_best, min, -1),
    map: _mapped,
    sorted: _sorted,
    math.fsum: _float_sum,
    print: text.printed,
    **{real: partial(text.written, real) for real in (str, repr, ascii, format)},
    **{real: _if_unknown(real, special) for real, special in _OF_ONE_NUMBER.items()},
    **{
        real: partial(_of_data, real)
        for name in ("mean", "fmean", "stdev", "pstdev", "variance", "pvariance")
        for real in [getattr(statistics, name)]
    },
}
_BY_ID = {id(real): function for real, function in _STAND_INS.items()}
"""The same by id, since what the code calls need not have a hash."""


def _popped(method: Any) -> Any:
    """``set.pop``, whose result depends on the order of the set."""
    if has_a_random_order(method.__self__):
        Running.rest_on(Condition.SET_ORDER)
    return method()


def stand_in(function: Any) -> Any:
    """What is to be called in place of a function, in a run on unknown values."""
    if found := _BY_ID.get(id(function)):
        return found
    kind = type(function)
    if kind is partial:
        inner = stand_in(function.func)
        is_same = inner is function.func
        return function if is_same else partial(inner, *function.args, **function.keywords)
    # A method that is taken from its class, as in ``numpy.ndarray.sum(array)``.
    if kind is MethodDescriptorType and function.__objclass__.__module__ == "numpy":
        return lambda owner, *rest, **keywords: stand_in(getattr(owner, function.__name__))(
            *rest, **keywords
        )
    # A method in C that is bound to its object, such as ``", ".join``.
    if kind is BuiltinFunctionType and function.__module__ is None:
        if issubclass(type(function.__self__), set) and function.__name__ == "pop":
            return partial(_popped, function)
        if not type(function.__self__).__module__.startswith("numpy"):
            return text.of_method(function)
        return kinds.Numpy.calls().of_real_method(function)
    is_named = kind in (FunctionType, MethodType, BuiltinFunctionType, type)
    home = str((function if is_named else kind).__module__)
    if home == "logging" and kind in (FunctionType, MethodType):
        return text.logged(function)
    if home.startswith("numpy") and "numpy" in sys.modules:
        return kinds.Numpy.calls().of_numpy(function)
    return function
