"""An array of floats or 64-bit integers, some of which are unknown.

It is no real array, so that nothing in C can read it unnoticed. A function that `array_functions`
does not list gets the values themselves: a search pins them, and a proof ends there.

An array of ours keeps these things true, or ends the proof:

- It has the values, the type and the errors of the real array.
- It shares entries with just those arrays with which the real one would share memory.
- An entry that `numpy.empty` left unset is never read.
- Where numpy is free to choose an order, that is a condition of the proof.

`tests/proofs/test_arrays.py` holds every function against numpy, over shapes, layouts and types.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy
from numpy.lib.stride_tricks import as_strided

from fairlemma_proofs.library.functions import converted, is_unknown
from fairlemma_proofs.linear.conditions import Deed, Running, What
from fairlemma_proofs.linear.deferred import UNBOUNDED, Deferred, resolved
from fairlemma_proofs.linear.kinds import Numpy
from fairlemma_proofs.linear.text import Text

# Giving a stand-in for an array the layout and the sharing that the real array has.
#
# Whether `diag`, `ravel` or `astype(copy=False)` gives a view or a copy depends on the shape and
# the strides of its argument, and on the release of numpy. So no list of such functions is kept.
# The real function is called on a *twin*: a real array with the same shape and strides. If the
# result lies in the twin's memory, the same view is taken of our own entries. Otherwise our result
# is new, and gets the strides of the real one, so that the next function decides rightly too.


def laid_out_like(model: Any, dtype: Any, entries: Any) -> Any:
    """A new array of this type and these entries, with the shape and the strides of a model."""
    if model.flags.c_contiguous or model.flags.f_contiguous:
        made = numpy.empty_like(model, dtype)
    else:
        steps = [stride // model.itemsize for stride in model.strides]
        spans = [step * (length - 1) for step, length in zip(steps, model.shape)]
        block = numpy.empty(1 + sum(map(abs, spans)), dtype)
        # With a negative step, the first entry is not at the start of the block.
        first = -sum(span for span in spans if span < 0)
        made = as_strided(block[first:], model.shape, [step * block.itemsize for step in steps])
    made[...] = entries
    if not model.flags.writeable:
        made.flags.writeable = False
    return made


def same_view(view: Any, twin: Any, cells: Any) -> Any:
    """The view of some cells that corresponds to a view of their twin."""

    def scaled(distance: int) -> int:
        return distance // twin.itemsize * cells.itemsize  # type: ignore[no-any-return]

    offset = scaled(_address(view) - _address(twin))
    from_its_start = as_strided(cells, (2,), (offset,))[1:]
    strides = [*map(scaled, view.strides)]
    return as_strided(from_its_start, view.shape, strides, writeable=view.flags.writeable)


def _address(array: Any) -> int:
    return array.__array_interface__["data"][0]  # type: ignore[no-any-return]


# The stand-in itself.


Function = Callable[..., Any]
Cells = Any
"""A real array of objects: unknowns, and numpy's own numbers."""

FOLLOWED = numpy.dtype(numpy.float64), numpy.dtype(numpy.int64)

READS_UNSET = "reads an entry that numpy left unset, and that holds whatever was in memory"
SHARES_MEMORY = "shares an array's memory with something that a proof does not follow"

_lent: list[tuple[Cells, weakref.ref[Any]]] = []
"""Some cells, each with a real copy that a library was given in place of a view of them."""


class NotFollowed(Exception):
    """A function was called in a way that has no form for unknowns."""


def _operator(ufunc: Any) -> Any:
    return lambda *operands: Numpy.calls().applied_ufunc(ufunc, "__call__", operands, {})


def _operators(ufunc: Any) -> tuple[Any, Any, Any]:
    """The plain one, the reflected one, and the one in place."""
    return (
        _operator(ufunc),
        lambda self, other: Numpy.calls().applied_ufunc(ufunc, "__call__", (other, self), {}),
        lambda self, other: Numpy.calls().applied_ufunc(
            ufunc, "__call__", (self, other), {"out": (self,)}
        ),
    )


class Array:
    """The stand-in for one array. ``cells`` is a real array of objects, with the same shape.

    It has the ``dtype`` that the real array would have, and the module's docstring says what else
    it keeps true.
    """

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
        """It passes for a real array with ``isinstance``. Our own code asks ``type``."""
        return numpy.ndarray

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator[Any]:
        return (self[at] for at in range(len(self.cells)))

    def __getitem__(self, index: Any) -> Any:
        picked = self.cells[real(index, "uses values as indices")]
        return Array(picked, self.dtype) if type(picked) is numpy.ndarray else picked

    def __setitem__(self, index: Any, value: Any) -> None:
        if self.dtype not in FOLLOWED:
            value = real(value, f"stores a value in an array of {self.dtype}")
        self.before_a_change()
        if is_unknown(value):
            cells = value.as_kind(self.dtype.type)
        elif not (cells := cast(cells_of(value), self.dtype)).ndim:
            cells = cells[()]
        self.cells[real(index, "uses values as indices")] = cells

    def before_a_change(self) -> None:
        """End the proof if a library still holds a copy that was lent in place of a view.

        A view would show the change that is about to be made, and the copy would not.
        """
        _lent[:] = [(cells, copy) for cells, copy in _lent if copy() is not None]
        if any(numpy.may_share_memory(cells, self.cells) for cells, _ in _lent):
            Running.escape(SHARES_MEMORY)

    def lent(self, what: What) -> Any:
        """A real copy that passes for a view: it cannot be changed, and it notices if this is."""
        copy = owner = real(self, what)
        copy.flags.writeable = False
        # Any view of the copy keeps the owner of its memory alive, so that is the one to watch.
        while getattr(owner, "base", None) is not None:
            owner = owner.base
        _lent.append((self.cells, weakref.ref(owner)))
        return copy

    def __contains__(self, value: object) -> bool:
        return bool((self == value).any())

    def __bool__(self) -> bool:
        return bool(self.cells)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        what = Deed.TO_A_LIBRARY
        if copy or (dtype is not None and dtype != self.dtype):
            return real(self, what).astype(self.dtype if dtype is None else dtype)
        return self.lent(what)

    def __float__(self) -> float:
        return float(real(self, Deed.TO_A_FLOAT))

    def __int__(self) -> int:
        return int(real(self, Deed.TO_AN_INT))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return Numpy.calls().applied_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        return Numpy.calls().applied(function, *arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name in ("shape", "ndim", "size", "flags", "setflags"):
            return getattr(self.cells, name)
        if name in ("T", "real"):
            return Array(getattr(self.cells, name), self.dtype)
        if name in ("itemsize", "nbytes"):
            return getattr(_shadow(self), name)
        if callable(attribute := getattr(numpy.ndarray, name)):
            return partial(Numpy.calls().applied, attribute, self)
        if name not in ("flat", "imag"):
            Running.escape(f"reads an array's {name}")
        return getattr(self.lent(f"reads an array's {name}"), name)

    def tolist(self) -> Any:
        return as_objects(self).tolist()

    def __deepcopy__(self, _: object = None) -> Array:
        return Array(self.cells.copy("K"), self.dtype)

    __copy__ = __deepcopy__

    def __reduce_ex__(self, protocol: Any) -> Any:
        return real(self, "pickles a value").__reduce_ex__(protocol)

    def __format__(self, spec: str) -> str:
        if Text.is_allowed and has_unknown(self):
            return format(str(self.cells.tolist()), spec)
        return format(real(self, Deed.AS_TEXT), spec)

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return format(self) if has_unknown(self) else repr(real(self, ""))


def each(function: Function, *operands: Cells) -> Cells:
    """A function of the entries, which are broadcast."""
    arrays = numpy.broadcast_arrays(*operands) if len(operands) > 1 else operands
    cells = numpy.empty(arrays[0].size, object)
    for at, entries in enumerate(zip(*(array.flat for array in arrays))):
        cells[at] = function(*entries)
    return cells.reshape(arrays[0].shape)


def cells_of(value: Any) -> Cells:
    """The entries of an array, a number, or nested lists of them, as a real array of objects."""
    if type(value) is Array:
        return value.cells
    if type(value) is numpy.ndarray:
        return value if value.dtype == object else each(lambda entry: entry, value)
    if issubclass(type(value), list | tuple | range):
        return numpy.stack([*map(cells_of, value)]) if value else numpy.empty(0, object)
    return boxed(value)


def boxed(value: Any) -> Cells:
    """An array of no dimensions that holds a value, which numpy gets no chance to convert."""
    cells = numpy.empty(1, object)
    cells[0] = value
    return cells.reshape(())


def cast(cells: Cells, dtype: Any) -> Cells:
    return each(partial(converted, dtype.type), cells)


def as_objects(value: Any) -> Cells:
    """The entries as numpy puts them into an array of objects: as Python's own numbers."""
    if type(value) not in (Array, numpy.ndarray) or value.dtype.kind not in "biuf":
        return cells_of(value)
    kind = {"f": float, "b": bool}.get(value.dtype.kind, int)
    return each(partial(converted, kind), cells_of(value))


def result(cells: Any, model: Any) -> Any:
    """Turn some entries into what a function gives: an `Array`, a real array or one number.

    ``model`` is what the real function gave for other numbers, and supplies the type and the
    layout.
    """
    cells, is_array = cells_of(cells), type(model) is numpy.ndarray
    dtype = getattr(model, "dtype", numpy.dtype(object))
    if dtype == bool:  # noqa: E721
        cells = each(bool, cells).astype(bool)
    elif dtype in FOLLOWED:
        cells = cast(cells, dtype)
    elif dtype != object:  # noqa: E721
        raise NotFollowed
    if not is_array:
        return cells[()]
    # The shape can depend on the values, as that of `compress` does.
    cells = laid_out_like(model, cells.dtype, cells) if cells.shape == model.shape else cells
    return Array(cells, dtype) if dtype in FOLLOWED else cells


def unknowns_in(value: Any, *, in_objects: bool) -> Iterator[Any]:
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
            yield from unknowns_in(part, in_objects=in_objects)


def has_unknown(value: Any) -> bool:
    return any(True for _ in unknowns_in(value, in_objects=True))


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


def real(value: Any, what: What) -> Any:
    """Some arguments with real arrays and numbers in place of ours.

    Each unknown is pinned, so a proof ends here if there is one. ``what`` gives the reason, in
    words that continue "it".
    """

    def number(one: Any) -> Any:
        one = resolved(one)
        return one._pinned(what) if is_unknown(one) else one

    def change(one: Any) -> Any:
        if type(one) is Array:
            return laid_out_like(one.cells, one.dtype, each(number, one.cells))
        return one if type(one) is numpy.ndarray else number(one)

    return value if type(value) is int else rebuilt(value, change)


def _shadow(value: Any) -> Any:
    """The *shadow* of an array or an unknown: plain numbers of the same type and layout.

    Where there are unknowns it is all ones. From shadows numpy tells the type and shape of a
    result.
    """
    if is_unknown(value):
        if value.kind is None and value.now is None:
            raise NotFollowed
        return (value.kind or (int if value.is_whole else float))(1)
    model = value.cells if type(value) is Array else value
    return laid_out_like(model, value.dtype, 1 if has_unknown(value) else model)


class Twins:
    """The arguments of one call, with a real array in the place of each of ours.

    `given_to` calls the real function on them. `shared_by` then tells whether its result is a view
    of an argument, and takes the same view of our own entries.
    """

    def __init__(self, twin_of: Function, arguments: Any, keywords: Mapping[str, Any]) -> None:
        self.pairs: list[tuple[Any, Any]] = []
        """Each array among the arguments, with its twin."""

        def remembered(value: Any) -> Any:
            twin = twin_of(value)
            if type(value) in (Array, numpy.ndarray):
                self.pairs.append((value, twin))
            return twin

        self._arguments, self._keywords = rebuilt((arguments, dict(keywords)), remembered)

    def given_to(self, function: Function) -> Any:
        return function(*self._arguments, **self._keywords)

    def shared_by(self, found: Any) -> Any:
        """If a real result is a twin or a view of one, what stands for it. Otherwise None."""
        for own, twin in self.pairs if isinstance(found, numpy.ndarray) else ():
            if found is twin:
                return own
            if not numpy.may_share_memory(found, twin):
                continue
            if own is twin:
                return found
            if type(found) is not numpy.ndarray or found.dtype != twin.dtype:
                Running.escape(SHARES_MEMORY)
                return found
            view = same_view(found, twin, own.cells if type(own) is Array else own)
            return Array(view, own.dtype) if type(own) is Array else view
        return None


def shadowed(function: Function, arguments: Any, keywords: Mapping[str, Any]) -> tuple[Any, Twins]:
    """What the real function gives for numbers of the same types. It raises the real errors."""
    twins = Twins(_shadow, arguments, keywords)
    with numpy.errstate(all="ignore"):
        return twins.given_to(function), twins


def shadow_of(function: Function, arguments: Any, keywords: Mapping[str, Any]) -> Any:
    return shadowed(function, arguments, keywords)[0]


def unset(model: Any) -> Any:
    """What `numpy.empty` gives. An entry ends the proof if it comes to decide anything."""
    if not Running.proof or model.dtype == object:
        return result(model, model) if model.dtype in FOLLOWED else model
    if model.dtype.kind not in "biuf":
        Running.escape(f"makes an empty array of {model.dtype}")
    entry = Deferred(partial(Running.escape, READS_UNSET), model.dtype.type, UNBOUNDED)
    return Array(laid_out_like(model, object, boxed(entry)), model.dtype)


def array_of(rows: Sequence[Sequence[Any]], dtype: Any) -> Any:
    """The matrix of unknown values, as an allocator that takes an array gets it."""
    if dtype is object or not all(getattr(value, "stands_in_arrays", True) for value in rows[0]):
        return numpy.array(rows, dtype=object)
    return Array(cast(cells_of(rows), numpy.dtype(dtype)), numpy.dtype(dtype))
