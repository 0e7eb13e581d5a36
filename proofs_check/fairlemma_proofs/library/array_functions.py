"""The common operations of numpy, on arrays with unknowns in them.

The real function is first called on ones of the same types and shapes. That gives any error, and
the type and the layout of the result. If the result is a view, the same view is taken of our array.
Otherwise the entries are worked out here.

That first result is the *shadow*. For example, for ``values.sum(axis=1)`` on 2 × 3 floats, the
shadow shows that the result is an array of two floats, and each entry is then the sum of a row's
unknowns.

`followed` takes a function, and `elementwise` takes a ufunc. Each raises `NotFollowed` for a call
that it has no rule for, and `numpy_calls` then falls back on the real function.
"""

from __future__ import annotations

import bisect
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from inspect import signature
from itertools import accumulate, pairwise
from typing import Any

import numpy

from fairlemma_proofs.library import functions
from fairlemma_proofs.library.arrays import (
    FOLLOWED,
    Array,
    Cells,
    Function,
    NotFollowed,
    as_objects,
    cast,
    cells_of,
    each,
    has_unknown,
    real,
    result,
    shadow_of,
    shadowed,
    unset,
)
from fairlemma_proofs.library.functions import first_best, is_unknown, later, statistic
from fairlemma_proofs.linear.deferred import UNBOUNDED, Deferred, bound_of, resolved
from fairlemma_proofs.linear.forms import Linear
from fairlemma_proofs.linear.kinds import numpy_raises

Row = list[Any]

_JOINS = frozenset(["concatenate", "stack", "vstack", "hstack", "column_stack"])
_MOVES = _JOINS | frozenset(
    """reshape ravel transpose swapaxes moveaxis squeeze expand_dims flip fliplr flipud diagonal
    atleast_1d atleast_2d broadcast_to split array_split hsplit vsplit view copy flatten take
    take_along_axis compress delete insert append roll tile repeat diag triu
    tril""".split()  # noqa: SIM905
)
"""These only move entries about, so numpy itself can do that to an array of objects."""
_CONVERSIONS = frozenset(["array", "asarray", "asanyarray", "ascontiguousarray", "astype"])
_OF_THE_SHAPE = frozenset(["zeros_like", "ones_like", "empty_like", "shape", "ndim", "size"])
"""These read no entry, so their result comes from the shadow alone."""
_OF_TRUTH = frozenset(["any", "all", "nonzero", "flatnonzero", "argwhere", "count_nonzero"])
"""These ask only which entries are 0. Once that is settled, the real function can be called."""
_PRODUCTS = frozenset(["dot", "matmul", "inner", "outer"])

_VALUES: dict[str, tuple[int | str, ...]] = {
    **dict.fromkeys([*_PRODUCTS, "array_equal", "compress"], (0, 1, "b")),
    **dict.fromkeys(["isclose", "allclose"], (0, 1, 2, 3, "b", "rtol", "atol")),
    **dict.fromkeys(["where", "clip"], (0, 1, 2, "a_min", "a_max")),
    **dict.fromkeys(["append", "searchsorted", "fill"], (0, 1, "values", "v")),
    "insert": (0, 2, "values"),
    "full": (1, "fill_value"),
    "full_like": (0, 1, "fill_value"),
}
"""The positions and names of the arguments that may be unknown. By default only the first may.

Any other argument is a shape, an axis, an index or the like, for which no 1 can stand.
"""


def _is_nan(entry: Any) -> bool:
    return not is_unknown(entry) and bool(entry != entry)


def _position(sign: int, row: Row) -> int:
    """The position of the first greatest entry, or with the sign −1 of the first least.

    As in numpy, an entry that is not a number wins over all others.
    """
    if nans := [at for at, entry in enumerate(row) if _is_nan(entry)]:
        return nans[0]
    best = first_best(row, sign)
    return (
        (max if sign > 0 else min)(range(len(row)), key=row.__getitem__) if best is None else best
    )


def _extreme(sign: int, row: Sequence[Any]) -> Any:
    return row[_position(sign, [*row])]


def _total(row: Row) -> Any:
    """The sum of a row. From eight entries on, numpy adds in an order of its own."""
    total: Any = sum(row)
    if len(row) < 8 or not issubclass(type(total), Linear):
        return total
    return total.in_any_order([*filter(is_unknown, row)])


def _stable_order(row: Row) -> list[int]:
    """The positions of a row in ascending order. As in numpy, what is not a number comes last."""
    numbers = [at for at, entry in enumerate(row) if not _is_nan(entry)]
    return sorted(numbers, key=row.__getitem__) + [
        at for at in range(len(row)) if at not in numbers
    ]


def _ranks(row: Row) -> list[float]:
    """Numbers in the same order, with the same ties. On them numpy breaks ties as it would."""
    order, ranks = _stable_order(row), [0.0] * len(row)
    for low, high in pairwise(order):
        ranks[high] = ranks[low] + bool(row[low] < row[high])
    return [math.nan if _is_nan(entry) else rank for entry, rank in zip(row, ranks)]


def _median(row: Row) -> Any:
    order = _stable_order(row)
    if _is_nan(row[order[-1]]):
        return math.nan
    return (row[order[len(row) // 2]] + row[order[(len(row) - 1) // 2]]) / 2


def _spread(function: Function, row: Row) -> Any:
    return statistic(function, row, numpy.float64) if any(map(is_unknown, row)) else function(row)


_REDUCTIONS: dict[str, Callable[[Row], Any]] = {
    "sum": _total,
    "prod": math.prod,
    **dict.fromkeys(["mean", "average"], lambda row: _total(row) / len(row)),
    **dict.fromkeys(["max", "amax"], partial(_extreme, 1)),
    **dict.fromkeys(["min", "amin"], partial(_extreme, -1)),
    "argmax": partial(_position, 1),
    "argmin": partial(_position, -1),
    "ptp": lambda row: _extreme(1, row) - _extreme(-1, row),
    "median": _median,
    "std": partial(_spread, numpy.std),
    "var": partial(_spread, numpy.var),
}


def _rows_along(cells: Cells, axis: int | None) -> list[Row]:
    """The rows that run along an axis. With no axis, all the entries are one row."""
    if axis is None:
        return [[*cells.flat]]
    if not (isinstance(axis, int | numpy.integer) and cells.size and cells.ndim):
        raise NotFollowed
    return [[*row] for row in numpy.moveaxis(cells, axis, -1).reshape(-1, cells.shape[axis])]


def _along(change: Callable[[Row], Sequence[Any]], cells: Cells, axis: int | None) -> Cells:
    """Each row along an axis is replaced by another."""
    rows = cells_of([change(row) for row in _rows_along(cells, axis)])
    if axis is None:
        return rows[0]
    return numpy.moveaxis(rows.reshape(*numpy.moveaxis(cells, axis, -1).shape[:-1], -1), -1, axis)


class _NumpyCall:
    """One call whose entries are worked out here, with the shadow of its result.

    Each public method is named for the functions that it stands for, and takes their arguments. A
    call with any argument that the method lacks is not followed.
    """

    def __init__(self, function: Function, shadow: Any) -> None:
        self._function, self._name, self._shadow = function, function.__name__, shadow

    def _result(self, cells: Any) -> Any:
        return result(cells, self._shadow)

    def _entries(self, a: Any) -> Cells:
        """The entries of an argument, as Python's numbers if the result is an array of objects."""
        return as_objects(a) if getattr(self._shadow, "dtype", None) == object else cells_of(a)  # noqa: E721

    def _typed(self, a: Any) -> Cells:
        """The entries of an array, or of the one that numpy would make of a list."""
        dtype = a.dtype if type(a) is Array else shadow_of(numpy.array, [a], {}).dtype
        return cells_of(a) if type(a) is Array or dtype == object else cast(cells_of(a), dtype)  # noqa: E721

    def reduction(self, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
        cells = cells_of([*map(_REDUCTIONS[self._name], _rows_along(self._typed(a), axis))])
        cells = cells.reshape(numpy.shape(self._shadow))
        return self._indices(cells) if self._name.startswith("arg") else self._result(cells)

    def _indices(self, cells: Cells) -> Any:
        """A result that consists of indices. They are known, so they stay a real array."""
        if type(self._shadow) is not numpy.ndarray:
            return numpy.intp(cells[()])
        self._shadow[...] = cells
        return self._shadow

    def conversion(self, a: Any, dtype: Any = None, *, copy: Any = None, order: Any = None) -> Any:
        cells = self._entries(a)
        return self._result(cells.reshape(self._shadow.shape))

    def full(self, shape: Any, fill_value: Any, dtype: Any = None) -> Any:
        cells = self._entries(fill_value if has_unknown(fill_value) else self._shadow)
        return self._result(numpy.broadcast_to(cells, self._shadow.shape))

    full_like = full

    def fill(self, a: Any, value: Any) -> None:
        a[...] = value

    def item(self, a: Any, *index: Any) -> Any:
        return a.cells.item(*index).item()

    def cumsum(self, a: Any, axis: Any = None) -> Any:
        return self._result(_along(lambda row: [*accumulate(row)], self._typed(a), axis))

    def diff(self, a: Any, *, axis: Any = -1) -> Any:
        gaps = _along(lambda row: [b - a for a, b in pairwise(row)], self._typed(a), axis)
        return self._result(gaps)

    def sort(self, a: Any, axis: Any = -1, kind: Any = None) -> Any:
        cells = _along(lambda row: [row[at] for at in _stable_order(row)], self._typed(a), axis)
        # The method of an array sorts in place, and gives None.
        if self._shadow is None:
            a[...] = cells
            return None
        return self._result(cells)

    def argsort(self, a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
        if kind in ("stable", "mergesort") or stable:
            return self._indices(_along(_stable_order, self._typed(a), axis))
        return self._indices(self._function(self._ranked(a, axis), axis=axis, kind=kind))

    def argpartition(self, a: Any, kth: Any, axis: Any = -1) -> Any:
        return self._function(self._ranked(a, axis), kth, axis)

    def lexsort(self, keys: Any) -> Any:
        return self._function([self._ranked(key, -1) for key in keys])

    def _ranked(self, a: Any, axis: Any) -> Any:
        """A real array of the same type, with entries in the same order and the same ties."""
        ranks = _along(_ranks, self._typed(a), axis).astype(float)
        return ranks.astype(shadow_of(numpy.array, [a], {}).dtype).reshape(ranks.shape)

    def searchsorted(self, a: Any, v: Any, side: str = "left") -> Any:
        row, cells = [*self._typed(a)], cells_of(v)
        if cells.ndim or any(map(_is_nan, [*row, cells[()]])):
            raise NotFollowed
        # In a row that is not sorted, the answer depends on how numpy happens to search.
        if any(low > high for low, high in pairwise(row)):
            raise NotFollowed
        return numpy.intp(
            (bisect.bisect_left if side == "left" else bisect.bisect_right)(row, cells[()])
        )

    def where(self, condition: Any, *branches: Any) -> Any:
        mask = _truth(condition)
        if not branches:
            return numpy.where(mask)
        return self._result(numpy.where(mask, *map(self._entries, branches)))

    def clip(self, a: Any, a_min: Any = None, a_max: Any = None) -> Any:
        cells = cells_of(a)
        for sign, bound in (1, a_min), (-1, a_max):
            if bound is not None:
                cells = each(lambda *pair, sign=sign: _extreme(sign, pair), cells, cells_of(bound))
        return self._result(cells)

    def round(self, a: Any, decimals: int = 0) -> Any:
        return self._result(each(lambda entry: round(entry, decimals), self._typed(a)))

    around = round

    def isclose(self, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
        def is_close(one: Any, other: Any) -> bool:
            if any(not (is_unknown(x) or math.isfinite(x)) for x in (one, other)):
                return bool(one == other)
            return bool(abs(one - other) <= atol + rtol * abs(other))

        answers = each(is_close, self._typed(a), self._typed(b))
        return self._result(answers) if self._name == "isclose" else all(answers.flat)

    allclose = isclose

    def array_equal(self, a1: Any, a2: Any) -> bool:
        one, other = cells_of(a1), cells_of(a2)
        return one.shape == other.shape and all(map(operator.eq, one.flat, other.flat))

    def product(self, a: Any, b: Any) -> Any:
        """A library may add the terms in any order, so floats are never taken to be exact."""
        if not hasattr(self._shadow, "dtype") or self._shadow.dtype not in FOLLOWED:
            raise NotFollowed
        cells = cells_of(self._function(self._typed(a), self._typed(b)))
        if self._shadow.dtype.kind == "f":
            cells = each(
                lambda x: x.in_any_order(None) if issubclass(type(x), Linear) else x, cells
            )
        return self._result(cells)


def _truth(value: Any) -> Any:
    """A real array that says which entries are not 0. Each unknown may split the path."""
    return each(bool, cells_of(value)).astype(bool)


_METHODS = {
    **{name: one for name, one in vars(_NumpyCall).items() if not name.startswith("_")},
    **dict.fromkeys(_REDUCTIONS, _NumpyCall.reduction),
    **dict.fromkeys(_CONVERSIONS, _NumpyCall.conversion),
    **dict.fromkeys(_PRODUCTS, _NumpyCall.product),
}
_signature = cache(signature)


def converts(name: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> bool:
    """Whether a call asks for an array of numbers, whatever its entries are now."""
    dtype = keywords.get("dtype", arguments[1] if len(arguments) > 1 else None)
    return name in _CONVERSIONS and dtype is not None and numpy.dtype(dtype) != object


def followed(function: Function, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
    """What a function of numpy's gives for arguments with unknowns in them."""
    name = function.__name__
    if not (name in _MOVES | _OF_THE_SHAPE | _OF_TRUTH or name in _METHODS):
        raise NotFollowed
    if "out" in keywords or not arguments:
        raise NotFollowed
    values = _VALUES.get(name, (0,))

    def known(place: int | str, argument: Any) -> Any:
        return argument if place in values else real(argument, "uses values as indices")

    arguments = [known(*pair) for pair in enumerate(arguments)]
    keywords = {key: known(key, value) for key, value in keywords.items()}
    if name in _OF_TRUTH:
        return function(_truth(arguments[0]), *arguments[1:], **keywords)
    # Where the real result is a view of an argument, ours has to be the same view.
    shadow, twins = shadowed(function, arguments, keywords)
    parts = shadow if type(shadow) in (list, tuple) and name not in _OF_THE_SHAPE else [shadow]
    views = [*map(twins.shared_by, parts)]
    if any(view is not None for view in views):
        if not (name in _MOVES | _CONVERSIONS and len(twins.pairs) == 1) or name in _JOINS:
            # The result is an argument that was passed to be filled.
            raise NotFollowed
        # A part with no entries shares nothing.
        views = [result(x, x) if view is None else view for x, view in zip(parts, views)]
        return type(shadow)(views) if parts is shadow else views[0]
    if name in _OF_THE_SHAPE:
        if not name.endswith("_like"):
            return shadow
        return unset(shadow) if name == "empty_like" else result(shadow, shadow)
    if name in _MOVES:
        return _moved(function, arguments, keywords, shadow)
    try:
        _signature(_METHODS[name]).bind(None, *arguments, **keywords)
    except TypeError:
        raise NotFollowed from None
    return _METHODS[name](_NumpyCall(function, shadow), *arguments, **keywords)


def _moved(function: Function, arguments: Any, keywords: Mapping[str, Any], shadow: Any) -> Any:
    """The result of a function that copies entries to other places, which it can do to objects."""
    name = function.__name__
    if not isinstance(shadow, numpy.ndarray | numpy.generic) or "dtype" in keywords:
        raise NotFollowed
    entries = as_objects if shadow.dtype == object else cells_of

    def movable(place: int | str, argument: Any) -> Any:
        if place not in _VALUES.get(name, (0,)):
            return argument
        if name in _JOINS:
            return [*map(entries, argument)]
        # The mask is the first argument of `numpy.compress`, and the second of the method.
        is_a_mask = name == "compress" and place == (function is not numpy.compress)
        return _truth(argument) if is_a_mask else entries(argument)

    cells = function(
        *(movable(*pair) for pair in enumerate(arguments)),
        **{key: movable(key, value) for key, value in keywords.items()},
    )
    return result(cells, shadow)


def _partial_function(name: str, entry: Any) -> Any:
    """A root, an exponential or a logarithm of one entry. Within its domain, it waits.

    Outside its domain, numpy gives an infinity or not a number, and by default no error.

    Those cases get paths of their own, since the code may fail on such a result later.
    """
    function, what = getattr(numpy, name), f"takes numpy's {name} of a value"
    if type(entry) is Deferred:
        is_in_domain = name == "exp" and bound_of(entry) < functions.LARGEST_EXPONENT
        bound = functions.bound_of_exponential(entry) if is_in_domain else UNBOUNDED
        deferred = later(entry, function, what, numpy.float64, bound)
        return resolved(deferred) if numpy_raises() else deferred
    if name == "exp":
        if entry > functions.LARGEST_EXPONENT:
            return function(1000.0)
        bound = functions.bound_of_exponential(entry)
    else:
        edge = -1 if name == "log1p" else 0
        if entry < edge:
            return function(edge - 1.0)
        if name != "sqrt" and entry == edge:
            return function(float(edge))
        bound = (functions.bound_of_root if name == "sqrt" else functions.bound_of_logarithm)(entry)
    deferred = later(entry, function, what, numpy.float64, bound)
    # A result that underflows is an error too, if numpy has been told so.
    return resolved(deferred) if name == "exp" and numpy_raises() else deferred


def _rounded(rule: Function, entry: Any) -> Any:
    return rule(entry) if is_unknown(entry) or math.isfinite(entry) else entry


_UFUNCS: dict[str, Function] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    **dict.fromkeys(["divide", "true_divide"], operator.truediv),
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": lambda base, exponent: base ** (exponent if is_unknown(exponent) else exponent.item()),
    "negative": operator.neg,
    "positive": operator.pos,
    **dict.fromkeys(["absolute", "fabs"], abs),
    "square": lambda entry: entry * entry,
    "reciprocal": lambda entry: 1 / entry,
    "sign": lambda entry: 1 if entry > 0 else -1 if entry < 0 else entry * 0,
    "maximum": lambda *pair: _extreme(1, pair),
    "minimum": lambda *pair: _extreme(-1, pair),
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": lambda one, other: bool(one) and bool(other),
    "logical_or": lambda one, other: bool(one) or bool(other),
    "logical_not": operator.not_,
    "isfinite": lambda entry: entry < math.inf,
    **dict.fromkeys(["isinf", "isnan", "isneginf", "isposinf"], lambda entry: not entry < math.inf),
    **{rule.__name__: partial(_rounded, rule) for rule in (math.floor, math.ceil, math.trunc)},
    "rint": lambda entry: round(entry, 0),
    **{
        name: partial(_partial_function, name)
        for name in ("sqrt", "exp", "log", "log2", "log10", "log1p")
    },
}
"""By the name of a ufunc, what it does to entries of which at least one is unknown."""


def elementwise(ufunc: Any, inputs: Sequence[Any], options: Mapping[str, Any]) -> Any:
    """What a ufunc gives, entry by entry, for operands with unknowns in them."""
    name, (out,) = ufunc.__name__, options.get("out", [None])[:1]
    if name == "matmul" and not options:
        return followed(ufunc, inputs, {})
    if name not in _UFUNCS or not options.keys() <= {"out", "where"}:
        raise NotFollowed
    if out is not None and out.dtype not in (bool, object, *(FOLLOWED * (type(out) is Array))):
        raise NotFollowed
    # This raises any error that ``out`` or ``where`` would cause.
    if options:
        shadow_of(ufunc, inputs, options)
    # numpy computes in the type of the operands, whatever the type of ``out`` is.
    shadow, operation = shadow_of(ufunc, inputs, {}), _UFUNCS[name]
    common = getattr(shadow, "dtype", object)
    # A comparison gives truths, but converts its operands as their sum would.
    if common == bool:  # noqa: E721
        common = getattr(shadow_of(numpy.add, [inputs[0], inputs[-1]], {}), "dtype", object)
    if common != object and common not in FOLLOWED:  # noqa: E721
        raise NotFollowed
    operands = [as_objects(x) if common == object else cast(cells_of(x), common) for x in inputs]  # noqa: E721

    def entry(*entries: Any) -> Any:
        if not any(map(is_unknown, entries)):
            return ufunc(*entries, dtype=object) if common == object else ufunc(*entries)  # noqa: E721
        # numpy's own numbers would only hand the operation back to this function.
        first, *rest = entries
        return operation(first.item() if isinstance(first, numpy.generic) else first, *rest)

    if out is None:
        if "where" in options:
            raise NotFollowed
        return result(each(entry, *operands), shadow)

    def chosen(is_due: bool, old: Any, *entries: Any) -> Any:
        return entry(*entries) if is_due else old

    cells = each(chosen, _truth(options.get("where", True)), cells_of(out), *operands)
    out[...] = cells
    return out
