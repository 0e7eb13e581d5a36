"""What becomes of a call of one of numpy's functions, in a run on unknown values.

Every such call arrives at `applied`, or at `applied_ufunc` if it works entry by entry. It then goes
one of three ways:

- With no unknown and no array of ours in it, the real function is called.
- With unknowns, `array_functions` works out the result, if it knows the function.
- Otherwise the real function is called on real arrays (`_on_numbers`). A search pins the unknowns
  to their present values for that, and a proof ends there.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from types import MethodType
from typing import Any

import numpy

from fairlemma_proofs.library import array_functions
from fairlemma_proofs.library.arrays import (
    FOLLOWED,
    READS_UNSET,
    SHARES_MEMORY,
    Array,
    Function,
    NotFollowed,
    Twins,
    boxed,
    cells_of,
    each,
    has_unknown,
    real,
    result,
    unknowns_in,
    unset,
)
from fairlemma_proofs.library.functions import converted, is_unknown
from fairlemma_proofs.linear.conditions import Condition, Deed, Obstacle, Running
from fairlemma_proofs.linear.deferred import UNBOUNDED, Deferred
from fairlemma_proofs.linear.forms import Linear

_CREATORS = frozenset(
    ["array", "asarray", "asanyarray", "ascontiguousarray", "zeros", "ones", "empty", "full"]
    + [f"{name}_like" for name in ("zeros", "ones", "empty", "full")]
)
"""What these make may be given unknowns later."""
_UNSET = "empty", "empty_like", "ndarray"
"""What these make holds whatever was in memory."""
_INDICES = "arg", "nonzero", "flatnonzero", "lexsort", "searchsorted"
"""The beginnings of the names of functions that give indices."""
_OPERATORS = {"truediv": "true_divide", "sub": "subtract", "mul": "multiply", "pow": "power"}
"""The names of ufuncs, for those of Python's operators that are named otherwise."""
_REFLECTED = {
    numpy.add: "__radd__",
    numpy.subtract: "__rsub__",
    numpy.multiply: "__rmul__",
    numpy.less: "__gt__",
    numpy.less_equal: "__ge__",
    numpy.greater: "__lt__",
    numpy.greater_equal: "__le__",
}
"""For a ufunc, the method of its right operand that does the same."""


def _on_numbers(function: Function, arguments: Any, keywords: Any) -> Any:
    """Call the real function on real arrays, and carry any change that it makes back to ours."""
    name = function.__name__
    # An array that is only written to may have unset entries, and making its twin would read them.
    filled = arguments[0] if name == "copyto" and arguments else keywords.get("out")
    for target in filled if type(filled) is tuple else [filled]:
        is_read = sum(argument is target for argument in (*arguments, *keywords.values())) > (
            target is filled
        )
        if type(target) is Array and "where" not in keywords and not is_read:
            _forget_unset(target)
    words = f"hands values to numpy's {name}, in a way that a proof does not follow"
    what = Obstacle(words, Deed.TO_NUMPY)
    twins = Twins(partial(real, what=what), arguments, keywords)
    ours = [(own, twin, twin.tobytes()) for own, twin in twins.pairs if type(own) is Array]
    returned = twins.given_to(function)
    for own, twin, before in ours:
        if twin.tobytes() != before:
            own.before_a_change()
            own.cells[...] = cells_of(twin)
    # A real array cannot hold an unknown, so a new one becomes ours in case it is given one later.
    may_wrap = (ours or name in (*_CREATORS, *_UNSET)) and not name.startswith(_INDICES)
    may_wrap = may_wrap and _is_plain((arguments, keywords))

    def taken_over(part: Any) -> Any:
        """What the code gets in place of a real result, or of a part of one."""
        if type(part) in (list, tuple):
            return type(part)(map(taken_over, part))
        if (shared := twins.shared_by(part)) is not None:
            return shared
        if ours and not (isinstance(part, numpy.ndarray | tuple) or _is_plain(part)):
            # It may be an iterator, or the like, that has kept hold of a twin.
            Running.escape(SHARES_MEMORY)
        is_new = may_wrap and part is returned and type(part) is numpy.ndarray
        if is_new and name in _UNSET:
            return unset(part)
        return result(part, part) if is_new and part.ndim and part.dtype in FOLLOWED else part

    return taken_over(returned)


def _forget_unset(target: Array) -> None:
    """Put zeros in an array that is wholly unset and is about to be overwritten."""
    is_unset = each(lambda cell: type(cell) is Deferred and cell.bound == UNBOUNDED, target.cells)
    if is_unset.all():
        target[...] = 0


def _is_plain(value: Any) -> bool:
    """Whether it has no memory that numpy could share, other than that of arrays."""
    if issubclass(type(value), list | tuple | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    if type(value) in (Array, numpy.ndarray) or is_unknown(value) or value is None:
        return True
    return isinstance(
        value, int | float | Fraction | str | range | numpy.generic | numpy.dtype | type
    )


def _is_of_objects(given: Any) -> bool:
    """Whether numpy would hold its unknowns as objects, which need no help."""
    loose = [*unknowns_in(given, in_objects=False)]
    return all(
        value.kind is Fraction or not getattr(value, "stands_in_arrays", True) for value in loose
    )


def applied(function: Function, /, *arguments: Any, **keywords: Any) -> Any:
    """Call any function of numpy's, or method of an array, and note what a proof then rests on."""
    if function.__name__ in ("clip", "outer") and _leaves_entries_unset(keywords):
        Running.escape(READS_UNSET)
    returned = _applied(function, arguments, keywords)
    if Running.proof and _leaves_the_order_open(function.__name__, arguments, keywords, returned):
        Running.rest_on(Condition.TIES)
    return returned


def _leaves_entries_unset(keywords: Mapping[str, Any]) -> bool:
    """With ``where`` and no ``out``, the entries that are masked hold whatever was in memory."""
    return "where" in keywords and keywords.get("out") is None


def _leaves_the_order_open(name: str, arguments: Any, keywords: Any, found: Any) -> bool:
    """Whether another processor, or another release of numpy, may give another result."""
    if name in ("partition", "argpartition") and arguments:
        return True
    if name != "argsort":
        return False
    options = dict(zip(("a", "axis", "kind"), arguments)) | keywords
    if options.get("kind") in ("stable", "mergesort") or options.get("stable"):
        return False
    if type(options["a"]) not in (Array, numpy.ndarray, list, tuple, range):
        return True
    cells, axis = cells_of(options["a"]), options.get("axis", -1)
    if axis is None or not cells.ndim:
        cells, axis = cells.ravel(), -1
    # A sort that is not stable has a choice only if two neighbours in its result are tied.
    rows = numpy.moveaxis(numpy.take_along_axis(cells, real(found, ""), axis), axis, -1)
    return not each(lambda low, high: bool(low < high), rows[..., :-1], rows[..., 1:]).all()


def _applied(function: Function, arguments: Any, keywords: Any) -> Any:
    """Take one of the three ways that the module's docstring lists."""
    name, given = function.__name__, (arguments, keywords)
    has_ours = any(True for _ in _ours_in(given))
    is_unknown_here = has_unknown(given)
    if is_unknown_here and not has_ours and not array_functions.converts(name, arguments, keywords):
        wants_objects = any(arg is object for arg in (*arguments, keywords.get("dtype")))
        if wants_objects or _is_of_objects(given):
            return function(*arguments, **keywords)
    if not (is_unknown_here or has_ours or name in (*_CREATORS, *_UNSET)):
        return function(*arguments, **keywords)
    try:
        if is_unknown_here:
            return array_functions.followed(function, arguments, keywords)
    except NotFollowed:
        pass
    return _on_numbers(function, arguments, keywords)


def _ours_in(value: Any) -> Iterator[Array]:
    kind = type(value)
    if kind is Array:
        yield value
    elif issubclass(kind, list | tuple | dict):
        for part in value.values() if issubclass(kind, dict) else value:
            yield from _ours_in(part)


def applied_ufunc(ufunc: Any, method: str, inputs: Sequence[Any], options: Any) -> Any:
    """Call a ufunc, or a method of one such as ``reduce``, as ``__array_ufunc__`` is asked to."""
    given = inputs, options
    if (reflected := _REFLECTED.get(ufunc)) and method == "__call__" and not options:
        # That is how one of numpy's own numbers meets an unknown on its right.
        left, right = inputs
        left = left[()] if type(left) is numpy.ndarray and not left.ndim else left
        if (
            type(left) in (numpy.float64, numpy.int64)
            and issubclass(type(right), Linear)
            and right.stands_in_arrays
        ):
            return getattr(right, reflected)(left)
    if method != "__call__":
        return applied(getattr(ufunc, method), *inputs, **options)
    if not any(True for _ in _ours_in(given)) and _is_of_objects(given) and ufunc.nin > 1:
        return ufunc(*(boxed(arg) if is_unknown(arg) else arg for arg in inputs), **options)
    try:
        if has_unknown(given):
            return array_functions.elementwise(ufunc, inputs, options)
    except NotFollowed:
        pass
    return _on_numbers(ufunc, inputs, options)


def with_array(operation: Function, *operands: Any) -> Any:
    """One of Python's operators, between a deferred number and an array."""
    name = operation.__name__
    return applied_ufunc(getattr(numpy, _OPERATORS.get(name, name)), "__call__", operands, {})


def of_numpy(function: Any) -> Any:
    """What is to be called in place of something of numpy's."""
    if function is numpy.ndarray:
        return partial(applied, function)
    if isinstance(function, type):
        return (
            partial(converted, function) if function in (numpy.float64, numpy.int64) else function
        )
    if isinstance(function, numpy.ufunc):
        return partial(_called_ufunc, function)
    # A function that is given one of ours asks it what to do.
    is_masked = str(getattr(function, "__module__", "")).startswith("numpy.ma")
    if is_masked and getattr(function, "__name__", "").startswith(("masked_all", "empty")):
        Running.escape(READS_UNSET)
    is_method = isinstance(function, MethodType) or not hasattr(function, "__name__")
    return function if is_method else partial(applied, function)


def _called_ufunc(ufunc: Any, /, *inputs: Any, **options: Any) -> Any:
    """Call a ufunc, which asks any operand of ours what to do.

    With only real operands nothing of ours would hear of it, so unset entries are looked for here.
    """
    if _leaves_entries_unset(options) and len(inputs) == ufunc.nin:
        Running.escape(READS_UNSET)
    return ufunc(*inputs, **options)


def of_real_method(method: Any) -> Any:
    """What is to be called in place of a method of a real array."""
    owner, name = method.__self__, method.__name__
    if isinstance(owner, numpy.ndarray) and name in ("argsort", "argpartition", "partition"):
        return partial(applied, getattr(numpy.ndarray, name), owner)
    return partial(applied, method) if type(owner) is numpy.ufunc and name == "outer" else method
