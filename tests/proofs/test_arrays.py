"""Our arrays against numpy's, over shapes, layouts, types and keywords.

An operation has to give the same values, of the same classes, in an array of the same shape, type
and layout, that shares memory with the same entries of its argument; or else the same error. Or it
may end the proof, which only those in ``UNFOLLOWED`` are allowed to do on a plain matrix.
"""

import math
import warnings
from itertools import product

import numpy
import pytest

from fairlemma.program.tracing.hooks import RUN
from fairlemma_proofs.library.arrays import Array, array_of
from fairlemma_proofs.linear.deferred import kind_of, resolved
from fairlemma_proofs.paths.symbols import ascending, symbol, value_at
from fairlemma_proofs.paths.walk import Escape, Walk
from in_process import Alone, loaded

pytestmark = pytest.mark.interpreter

VALUES = [[3, 1, 4, 0], [5, 9, 2, 6], [8, 7, 11, 10]]

# Each makes the array a from the matrix m.
LAYOUTS = """
m | m.T | m[:1] | m[:, :1] | m[:1, :1] | m[0] | m[:, 1] | m[0, :1] | m[::-1, ::2] | m[:2, :2].T
m[:, :0] | m[0, 0, ...] | np.broadcast_to(m[0], (2, 4)) | m.reshape(2, 3, 2).transpose(1, 0, 2)
"""

FOLLOWED = """
np.diag(a) | np.diag(a, 1) | a.diagonal() | a.ravel() | np.ravel(a, "F") | a.ravel(order="K")
a.flatten("F") | a.reshape(-1) | a.reshape(1, -1, order="F") | a.T | a.T.ravel() | a.view()
np.squeeze(a) | np.expand_dims(a, 0) | np.flip(a) | np.atleast_2d(a) | np.swapaxes(a, 0, -1)
np.array_split(a, 3) | np.broadcast_to(a, (2, *a.shape)) | a.real | a[...] | a[::-1] | a[[0]]
np.array(a) | np.array(a, order="F") | np.asarray(a) | np.asarray(a, float) | np.asanyarray(a)
np.asarray(a, order="C") | np.array(a, copy=None if NEW else False) | np.ascontiguousarray(a)
a.astype(int) | a.astype(int, copy=False) | a.astype(float, copy=False) | a.astype(object)
np.array(a, dtype=object) | a.astype(bool) | np.array([a, a]) | np.array(a.tolist())
a.copy() | a.copy("K") | np.copy(a) | copy.copy(a) | copy.deepcopy(a) | np.copy(a).ravel()
np.zeros_like(a) | np.ones_like(a, float) | np.full_like(a, v) | np.full(a.shape, v / 2)
a + 1 | +a | -a | (a * 2).ravel() | (a + a).reshape(-1) | a / 2 | a // 2 | a % 2 | a ** 2 | abs(a)
a * Fraction(1, 2) | a + np.arange(1) | v - a | a * v | a > 2 | a == v | np.maximum(a, 2.5)
np.add(a, 1, out=a) | np.add(a, 1, out=a.copy(), where=a > 2) | np.negative(a, a) | np.sign(a)
np.multiply(a, 3, out=np.zeros(a.shape)) | np.greater(a, 2, out=np.zeros(a.shape, bool))
a.sum() | a.sum(0) | a.sum(axis=-1, keepdims=True) | a.max() | a.min(axis=0) | a.mean(0)
a.prod(0) | np.ptp(a) | np.median(a) | a.argmax() | a.argmin(axis=0) | a.argmax(0, keepdims=True)
a.cumsum() | np.cumsum(a, 0) | np.diff(a) | np.diff(a, axis=0) | np.sort(a) | np.sort(a, None)
a.sort() | a.sort(axis=0) | a.argsort() | np.argsort(a, 0, kind="stable") | np.argsort(a, None)
a.fill(v) | a.item(0) | a.tolist() | a.any(0) | np.nonzero(a) | np.where(a > 2, a, 0.5)
np.where(v > 2, v, 0) | np.where(v > 2, v, 0) + v | np.array(v) | np.clip(a, 2, 5) | a.clip(2.5)
np.concatenate([a, a]) | np.concatenate((a, a), axis=-1) | np.stack([a, a], -1) | np.vstack([a])
np.hstack([a, a / 2]) | np.append(a, v) | np.append(a, a, 0) | np.insert(a, 0, v) | np.triu(a)
np.delete(a, 0, 0) | np.take(a, 0) | a.take([0], 0) | np.roll(a, 1) | np.tile(a, 1) | a.repeat(2)
np.compress([1], a, 0) | np.compress(a.ravel() - 3, a) | a.compress([True], 0) | a @ a.T
np.dot(a, 2) | np.outer(a, a) | np.isclose(a, 3) | np.array_equal(a, a)
a.flags.writeable | a.flags.c_contiguous | a.nbytes | len(a) | [*a] | bool(a) | v in a
np.searchsorted(np.sort(a, None), v) | np.floor(a / 2) | np.lexsort([a.ravel()])
"""
UNFOLLOWED = """
np.ma.array(a) | np.asfortranarray(a) | np.require(a) | np.nan_to_num(a, copy=False) | a.base
a.view(np.uint64) | a.astype(np.float32) | a + np.float32(1) | a.sum(dtype=float) | a.flat[0]
a.sum(0, None, np.zeros(a.shape[1:], a.dtype)) | a.take([0], 0, np.zeros_like(a[:1]))
np.concatenate([a], 0, np.zeros_like(a)) | np.concatenate([a], dtype=float) | np.full(v, 0)
np.zeros_like(a, shape=v) | np.roll(a, v) | a.repeat(v) | np.tile(a, v) | a.round(v)
np.searchsorted(a.ravel(), 2) | np.broadcast_arrays(a, a) | np.einsum("...->...", a)
np.copyto(a, 1) | np.put(a, 0, 1) | np.add.at(a, 0, 1) | np.trim_zeros(a.ravel()) | np.nditer(a)
np.array(a, ndmin=3) | np.clip(a, 1, 2, a) | np.diff(a, 2) | float(a) | np.unique(a) | a.strides
"""


def listed(text):
    return [one.strip() for line in text.split("\n") for one in line.split(" | ") if one]


def described(value, at):
    """All that later code could tell of a value, but for the memory that it shares."""
    if type(value) in (list, tuple):
        return [described(one, at) for one in value]
    if issubclass(type(value), Exception):
        return type(value).__name__
    if type(value) in (Array, numpy.ndarray, numpy.ma.MaskedArray):
        cells = value.cells if type(value) is Array else numpy.asarray(value)
        layout = cells.flags.c_contiguous, cells.flags.f_contiguous, cells.flags.writeable
        return str(value.dtype), cells.shape, layout, [described(x, at) for x in cells.flat]
    if value is None or type(value) is numpy.nditer:
        return None
    kind, number = kind_of(value), float(at(resolved(value)))
    return kind and kind.__name__, "nan" if math.isnan(number) else round(number, 9) + 0.0


def shared(value, matrix):
    """For each array in a value, the entries of the matrix that it has among its own."""
    if type(value) in (list, tuple):
        return [shared(one, matrix) for one in value]
    cells, whole = (one.cells if type(one) is Array else one for one in (value, matrix))
    if not issubclass(type(cells), numpy.ndarray):
        return None
    return [numpy.shares_memory(cells, whole[i, j, ...]) for i, j in numpy.ndindex(whole.shape)]


def outcome(function, matrix, layout):
    try:
        with warnings.catch_warnings(action="ignore"):
            return function(matrix, layout)
    except Exception as error:
        return error


def on_numbers(function, layout, dtype):
    matrix = numpy.array(VALUES, dtype)
    found = outcome(function, matrix, layout)
    return described([found, matrix], lambda one: one), shared(found, matrix)


def on_a_path(function, layout, dtype, are_known):
    """With each unknown held at its value, so that there is one path. None if the proof ends."""
    walk = Walk()
    point = {f"v{i}{j}": x for i, row in enumerate(VALUES) for j, x in enumerate(row)}
    walk.bounds = dict.fromkeys(point, 100)

    def run():
        unknowns = [[symbol(walk, {f"v{i}{j}": 1}, int) for j in range(4)] for i in range(3)]
        pairs = zip((one for row in unknowns for one in row), point.values())
        walk.assume("held", lambda: [f for x, value in pairs for f in ascending(value, x, value)])
        matrix = array_of(VALUES if are_known else unknowns, dtype)
        with RUN.traced_by(walk):
            found = outcome(function, matrix, layout)
        described([found, matrix], lambda _: 0)  # Whatever was deferred is now defined.
        at = walk.products.completed(point)
        if walk.floors:
            at = walk.products.point_in(walk.region, walk.floors)
        return at and (described([found, matrix], lambda x: value_at(at, x)), shared(found, matrix))

    try:
        (found,) = filter(None, walk.paths(run))
    except Escape:
        return None
    return found


@pytest.mark.parametrize("operation", listed(FOLLOWED) + listed(UNFOLLOWED))
@pytest.mark.parametrize("every", [7, pytest.param(1, marks=pytest.mark.long)])
def test_an_operation_is_exact_or_ends_the_proof(operation, every):
    layouts = listed(LAYOUTS)
    namespace = loaded(
        f"NEW = {numpy.__version__ >= '2'}\n"
        f"def f(m, layout):\n    a = [{', '.join(f'lambda: {one}' for one in layouts)}][layout]()\n"
        f"    v = m[0, 0].item()\n    return {operation}"
    )
    cases = [*product([False, True], [numpy.int64, numpy.float64], range(len(layouts)))]
    # Each operation begins at another case, so that the quick ones together cover them all.
    for are_known, dtype, layout in [cases[0], *cases[len(operation) % every :: every]]:
        expected = on_numbers(namespace["f"], layout, dtype)
        with Alone(namespace):
            found = on_a_path(namespace["f"], layout, dtype, are_known)
        may_end = layout or dtype is numpy.float64 or operation in listed(UNFOLLOWED)
        if found is not None or not may_end:
            assert found == expected, (layouts[layout], dtype, are_known)
