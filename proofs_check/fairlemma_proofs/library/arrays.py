"""An array of floats or 64-bit integers, some of which are unknown.

It is no real array, so that nothing in C can read it unnoticed. A function that `array_functions`
does not list gets the values themselves: a search pins them, and a proof ends there.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from types import MethodType
from typing import Any

import numpy

from fairlemma_proofs.library.functions import converted, is_unknown
from fairlemma_proofs.linear.deferred import resolved
from fairlemma_proofs.linear.forms import Linear
from fairlemma_proofs.linear.text import Text

Function = Callable[..., Any]
Cells = Any
"""A real array of objects: unknowns, and numpy's own numbers."""

FOLLOWED = numpy.dtype(numpy.float64), numpy.dtype(numpy.int64)

_CREATORS = frozenset(
    ["array", "asarray", "asanyarray", "ascontiguousarray", "zeros", "ones", "empty", "full"]
    + [f"{name}_like" for name in ("zeros", "ones", "empty", "full")]
)
"""What these make may be given unknowns later."""
_INDICES = "arg", "nonzero", "flatnonzero", "lexsort", "searchsorted"
"""The beginnings of the names of functions that give indices."""
_OPERATORS = {"truediv": "true_divide", "sub": "subtract", "mul": "multiply", "pow": "power"}


_REFLECTED = {
    numpy.add: "__radd__",
    numpy.subtract: "__rsub__",
    numpy.multiply: "__rmul__",
    numpy.less: "__gt__",
    numpy.less_equal: "__ge__",
    numpy.greater: "__lt__",
    numpy.greater_equal: "__le__",
}


class NotFollowed(Exception):
    """A function was called in a way that has no form for unknowns."""


def _operator(ufunc: Any) -> Any:
    return lambda *operands: applied_ufunc(ufunc, "__call__", operands, {})


def _operators(ufunc: Any) -> tuple[Any, Any, Any]:
    """The plain one, the reflected one, and the one in place."""
    return (
        _operator(ufunc),
        lambda self, other: applied_ufunc(ufunc, "__call__", (other, self), {}),
        lambda self, other: applied_ufunc(ufunc, "__call__", (self, other), {"out": (self,)}),
    )


class Array:
    __slots__ = ("cells", "dtype")

    __add__, __radd__, __iadd__ = _operators(numpy.add)
    __sub__, __rsub__, __isub__ = _operators(numpy.subtract)
    __mul__, __rmul__, __imul__ = _operators(numpy.multiply)
    __truediv__, __rtruediv__, __itruediv__ = _operators(numpy.true_divide)
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators(numpy.floor_divide)
    __mod__, __rmod__, __imod__ = _operators(numpy.remainder)
    __pow__, __rpow__, __ipow__ = _operators(numpy.power)
    __matmul__, __rmatmul__, __imatmul__ = _operators(numpy.matmul)
    __and__, __rand__, __iand__ = _operators(numpy.bitwise_and)
    __or__, __ror__, __ior__ = _operators(numpy.bitwise_or)
    __xor__, __rxor__, __ixor__ = _operators(numpy.bitwise_xor)
    __lshift__, __rlshift__, __ilshift__ = _operators(numpy.left_shift)
    __rshift__, __rrshift__, __irshift__ = _operators(numpy.right_shift)
    __neg__, __pos__ = _operator(numpy.negative), _operator(numpy.positive)
    __abs__, __invert__ = _operator(numpy.absolute), _operator(numpy.invert)
    __lt__, __le__ = _operator(numpy.less), _operator(numpy.less_equal)
    __gt__, __ge__ = _operator(numpy.greater), _operator(numpy.greater_equal)
    __eq__, __ne__ = _operator(numpy.equal), _operator(numpy.not_equal)

    def __init__(self, cells: Cells, dtype: Any) -> None:
        self.cells, self.dtype = cells, dtype

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return numpy.ndarray

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator[Any]:
        return (self[at] for at in range(len(self.cells)))

    def __getitem__(self, index: Any) -> Any:
        found = self.cells[real(index, "uses values as indices")]
        return Array(found, self.dtype) if type(found) is numpy.ndarray else found

    def __setitem__(self, index: Any, value: Any) -> None:
        if is_unknown(value):
            cells = value.as_kind(self.dtype.type)
        elif not (cells := cast(cells_of(value), self.dtype)).ndim:
            cells = cells[()]
        self.cells[real(index, "uses values as indices")] = cells

    def __contains__(self, value: object) -> bool:
        return bool((self == value).any())

    def __bool__(self) -> bool:
        return bool(self.cells)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """A change to it would be lost, so it cannot be changed."""
        found = real(self, "hands values to a library that a proof does not follow")
        found = found.astype(dtype or self.dtype)
        found.flags.writeable = bool(copy)
        return found

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return applied_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        return applied(function, *arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        attribute = getattr(numpy.ndarray, name)
        if callable(attribute):
            return partial(applied, attribute, self)
        if name in ("shape", "ndim", "size"):
            return getattr(self.cells, name)
        if name == "T":
            return Array(self.cells.T, self.dtype)
        found = real(self, f"reads an array's {name}")
        found.flags.writeable = False
        return getattr(found, name)

    def tolist(self) -> Any:
        kind = int if self.dtype.kind == "i" else float
        return each(partial(converted, kind), self.cells).tolist()

    def __deepcopy__(self, _: object = None) -> Array:
        return Array(self.cells.copy(), self.dtype)

    __copy__ = __deepcopy__

    def __reduce_ex__(self, protocol: Any) -> Any:
        return real(self, "pickles a value").__reduce_ex__(protocol)

    def __format__(self, spec: str) -> str:
        if Text.is_allowed and has_unknown(self):
            return format(str(self.cells.tolist()), spec)
        return format(real(self, "writes a value as text"), spec)

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return format(self) if has_unknown(self) else repr(real(self, ""))


def each(function: Function, *operands: Cells) -> Cells:
    """A function of the entries, which are broadcast."""
    arrays = numpy.broadcast_arrays(*operands) if len(operands) > 1 else operands
    cells = numpy.empty(arrays[0].size, object)
    for at, entries in enumerate(zip(*(one.flat for one in arrays))):
        cells[at] = function(*entries)
    return cells.reshape(arrays[0].shape)


def cells_of(value: Any) -> Cells:
    """For an array, a number, or lists of them."""
    if type(value) is Array:
        return value.cells
    if type(value) is numpy.ndarray:
        return value if value.dtype == object else each(lambda entry: entry, value)
    if issubclass(type(value), list | tuple | range):
        return numpy.stack([*map(cells_of, value)]) if value else numpy.empty(0, object)
    return _boxed(value)


def _boxed(value: Any) -> Cells:
    cells = numpy.empty(1, object)
    cells[0] = value
    return cells.reshape(())


def cast(cells: Cells, dtype: Any) -> Cells:
    return each(partial(converted, dtype.type), cells)


def result(cells: Any, dtype: Any) -> Any:
    """What a function gives, from its entries and the type that the real one would have."""
    cells = cells_of(cells)
    if dtype == object:  # noqa: E721
        return cells if cells.ndim else cells[()]
    if dtype == bool:  # noqa: E721
        return each(bool, cells).astype(bool)[()]
    if dtype not in FOLLOWED:
        raise NotFollowed
    cells = cast(cells, dtype)
    return Array(cells, dtype) if cells.ndim else cells[()]


def _leaves(value: Any, *, in_objects: bool) -> Iterator[Any]:
    """The unknowns in some arguments; in real arrays of objects too, if that is asked for."""
    kind = type(value)
    if kind is Array:
        yield from filter(is_unknown, value.cells.flat)
    elif kind is numpy.ndarray:
        yield from filter(is_unknown, value.flat if in_objects and value.dtype == object else ())
    elif is_unknown(value):
        yield value
    elif issubclass(kind, list | tuple | dict):
        for part in value.values() if issubclass(kind, dict) else value:
            yield from _leaves(part, in_objects=in_objects)


def has_unknown(value: Any) -> bool:
    return any(True for _ in _leaves(value, in_objects=True))


def rebuilt(value: Any, change: Function) -> Any:
    """Some arguments, with a change to each array and each unknown in them."""
    kind = type(value)
    if kind in (Array, numpy.ndarray) or is_unknown(value):
        return change(value)
    if kind is dict:
        return {key: rebuilt(part, change) for key, part in value.items()}
    if issubclass(kind, list | tuple):
        parts = [rebuilt(part, change) for part in value]
        return parts if issubclass(kind, list) else tuple(parts)
    return value


def real(value: Any, what: str) -> Any:
    """With real arrays and numbers in place of ours. ``what`` continues "it"."""

    def number(one: Any) -> Any:
        one = resolved(one)
        return one._pinned(what) if is_unknown(one) else one

    def change(one: Any) -> Any:
        if type(one) is Array:
            return each(number, one.cells).astype(one.dtype)
        return one if type(one) is numpy.ndarray else number(one)

    return value if type(value) is int else rebuilt(value, change)


def _shadow(value: Any) -> Any:
    """Numbers of the same type and shape, from which numpy tells those of a result."""
    if is_unknown(value):
        if value.kind is None and value.now is None:
            raise NotFollowed
        return (value.kind or (int if value.is_whole else float))(1)
    if not has_unknown(value):
        return real(value, "")
    return numpy.ones(value.shape, value.dtype)


def shadow_of(function: Function, arguments: Any, keywords: Mapping[str, Any]) -> Any:
    """What the real function gives for numbers of the same types. It raises the real errors."""
    arguments, keywords = rebuilt((arguments, keywords), _shadow)
    with numpy.errstate(all="ignore"):
        return function(*arguments, **keywords)


def _wrapped(found: Any) -> Any:
    if type(found) is numpy.ndarray and found.ndim and found.dtype in FOLLOWED:
        return Array(cells_of(found), found.dtype)
    return found


def _on_numbers(function: Function, arguments: Any, keywords: Any) -> Any:
    """Call the real function on real arrays, and carry any change that it makes back to ours."""
    name, copies = function.__name__, list[tuple[Array, Any, Any]]()
    what = f"hands values to numpy's {name}, in a way that a proof does not follow"

    def change(value: Any) -> Any:
        copy = real(value, what)
        if type(value) is Array:
            copies.append((value, copy, copy.tobytes()))
        return copy

    arguments, keywords = rebuilt((arguments, keywords), change)
    found = function(*arguments, **keywords)
    for ours, copy, before in copies:
        if copy.tobytes() != before:
            ours.cells[...] = cells_of(copy)
    for ours, copy, _ in copies:
        if found is copy:
            return ours
        if type(found) is numpy.ndarray and numpy.may_share_memory(found, copy):
            raise TypeError(f"numpy's {name} gives a view, which a proof does not follow")
    is_ours = (copies or name in _CREATORS) and not name.startswith(_INDICES)
    return _wrapped(found) if is_ours else found


def _is_of_objects(given: Any) -> bool:
    """Whether numpy would hold its unknowns as objects, which need no help."""
    loose = [*_leaves(given, in_objects=False)]
    return all(one.kind is Fraction or not getattr(one, "stands_in_arrays", True) for one in loose)


def applied(function: Function, /, *arguments: Any, **keywords: Any) -> Any:
    """Any function of numpy's, or method of an array."""
    from fairlemma_proofs.library import array_functions

    name, given = function.__name__, (arguments, keywords)
    has_ours = any(True for _ in _ours_in(given))
    is_unknown_here = has_unknown(given)
    if is_unknown_here and not has_ours and not array_functions.converts(name, arguments, keywords):
        wants_objects = any(one is object for one in (*arguments, keywords.get("dtype")))
        if wants_objects or _is_of_objects(given):
            return function(*arguments, **keywords)
    if not (is_unknown_here or has_ours or name in _CREATORS):
        return function(*arguments, **keywords)
    try:
        if is_unknown_here or (has_ours and name in array_functions.VIEWS):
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
        return ufunc(*(_boxed(one) if is_unknown(one) else one for one in inputs), **options)
    from fairlemma_proofs.library import array_functions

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
    if isinstance(function, type):
        return (
            partial(converted, function) if function in (numpy.float64, numpy.int64) else function
        )
    # A ufunc asks its operands what to do, and so does a function that is given one of ours.
    is_method = isinstance(function, MethodType) or not hasattr(function, "__name__")
    return (
        function if is_method or isinstance(function, numpy.ufunc) else partial(applied, function)
    )


def array_of(rows: Sequence[Sequence[Any]], dtype: Any) -> Any:
    """Unknown values, as an allocator gets them."""
    if dtype is object or not all(getattr(one, "stands_in_arrays", True) for one in rows[0]):
        return numpy.array(rows, dtype=object)
    return result(rows, numpy.dtype(dtype))
