"""Python's and numpy's functions give on unknowns what the real ones give on the numbers."""

import math
import random
import warnings
from fractions import Fraction

import numpy
import pytest

from fairlemma.program.tracing.hooks import RUN
from fairlemma_proofs.library.arrays import Array, array_of
from fairlemma_proofs.linear.deferred import resolved
from fairlemma_proofs.linear.forms import through_fractions
from fairlemma_proofs.linear.traced import Recorder, Traced
from fairlemma_proofs.paths.symbols import Symbol, ascending, symbol, value_at
from fairlemma_proofs.paths.walk import Walk
from in_process import Alone, loaded

pytestmark = pytest.mark.interpreter

# The matrix is a, its first row r, and the same as lists are rows and row. v and w are in row.
EXPRESSIONS = """
float(v) + 0.5 * w | int(v / 2) | v // 2 | v % 3 | -v // 2 | divmod(v, 2) | v // (w + 1) | round(v)
math.floor(v / 4) | math.ceil(v / 4) | math.fsum(row) | math.fabs(v - w) | math.isclose(v, w)
v * w | v ** 2 | v / (w + 1) + w / (v + 1) | Fraction(v, w + 1) * w | v * math.inf | v / math.inf
math.inf - v | v < math.nan | v >= math.nan | v == 2.0 | v / w | math.isfinite(v)
hasattr(v, "__len__") | max(row) | min(v, w, 2) | max(range(3), key=row.__getitem__)
min(range(3), key=lambda g: (row[g], -g)) | max([-math.inf, v, w]) | min([math.inf, v / 2, 0.0])
max([], default=v) | [*map(float, row)] | statistics.fmean(row) | statistics.mean(row)
statistics.median(row) | sorted(row, key=float) | a.sum() | a.sum(axis=0) | a.sum(1, keepdims=True)
np.mean(a, axis=1) | a.max(axis=0) | np.min(r) | a.argmax() | a.argmin(axis=1) | np.argmax(row)
np.ptp(r) | np.median(a, axis=1) | a.prod(axis=0) | np.cumsum(r) | a.cumsum(axis=0) | np.diff(r)
np.sort(a) | np.sort(a, axis=0) | np.argsort(-r) | a.argsort(axis=0)
np.argsort(r, kind="stable")[::-1] | np.lexsort((a[0], a[1])) | np.argpartition(r, 1)
np.searchsorted(np.cumsum(r), w) | np.searchsorted(np.cumsum(r), v, side="right") | np.clip(a, 1, 2)
a / a.sum(axis=1, keepdims=True) | (a / a.sum(axis=1)[:, None]).argmax(axis=0) | a // 2 | a * a | -a
a + 0.5 | 1 / r | abs(a - 2) | np.sign(a - 1) | np.maximum(a[0], a[1]) | np.minimum(r, v)
np.floor(r / 2) | a > 1 | a == v | np.where(a > 1, a, -np.inf) | np.where(r)[0] | np.nonzero(a)
a.any(axis=0) | a.all() | np.count_nonzero(a) | np.isclose(a[0], a[1]) | np.allclose(r, 1)
np.array_equal(a[0], a[1]) | v in r | np.isnan(r / r) | np.isfinite(1 / r) | a @ np.ones(3)
np.dot(r, [1, 0, 2]) | a.dot(a.T) | np.outer(r, r) | a.T | a[:, ::-1] | a[a > 1] | a[[1, 0], [0, 2]]
a[np.ix_([0], [1, 2])] | a.reshape(3, 2) | a.flatten() | np.delete(a, 1, axis=1) | np.append(r, 0.5)
np.concatenate([r, np.zeros(1)]) | np.vstack([r, r]) | np.take(r, [2, 0]) | np.append(row, r)
np.tile(r, 2) | np.array_split(r, 2) | np.zeros_like(a) | a.shape | np.array(rows)
np.array(rows, dtype=float) | np.asarray(row, float) | (r / 2).astype(int) | a.astype(bool)
np.full(2, v) | np.full_like(r, w) | a.tolist() | r[0].item() | np.float64(v) / w | np.arange(3) * v
np.zeros(3) + r | np.float64(1) + v | np.sum(row) | isinstance(a, np.ndarray)
type(r[0]) is np.int64 | np.divide(r, a[1], out=np.zeros(3), where=a[1] > 0) | copy.deepcopy(a)
len(a) | [*r] | a.dtype == int
"""
STATEMENTS = [
    "b = np.zeros(2); b[1] += v; b[0] -= r[2]; return b, b.argmin()",
    "b = np.zeros(3, dtype=int); b[:] = r / 2; b[0] = 2.7; return b",
    "b = a.astype(float); b[:, 0] = -np.inf; return b.argmax(axis=1), b.max()",
    "b = a.copy(); view = b[1]; view -= r; b.T[0] += 1; return b, a",
    "b = np.asarray(a); b[0, 0] = 7; return a",
    "b = np.array(r); b.sort(); c = np.empty(2); c.fill(w); return b, c, r",
    "b = np.zeros((2, 2)); np.fill_diagonal(b, 1); b.ravel()[1] = v; return b",
    "b = np.zeros(3, dtype=int); b[r.argmax()] += 1; return r[b], np.bincount(b)",
    "a /= 2",
    "return np.argmax(a[:, :0])",
]
CASES = [
    f"return {one.strip()}" for line in EXPRESSIONS.split("\n") for one in line.split(" | ") if one
]


def plain(value, at):
    """Numbers in lists, each with whether it is a float."""
    if issubclass(type(value), Exception):
        return type(value).__name__
    if type(value) in (Array, numpy.ndarray):
        cells = value.cells if type(value) is Array else value
        return [plain(one, at) for one in cells] if cells.ndim else plain(cells[()], at)
    if type(value) in (list, tuple):
        return [plain(one, at) for one in value]
    number = float(at(resolved(value)))
    return "nan" if math.isnan(number) else round(number, 9) + 0.0


def outcome(function, rows, matrix):
    with warnings.catch_warnings(action="ignore"), through_fractions():
        try:
            return function(matrix, rows)
        except Exception as error:
            return error


def on_a_path(function, rows):
    """With each unknown held at its value, so that there is one path."""
    walk = Walk()
    point = {f"v{i}{j}": value for i, row in enumerate(rows) for j, value in enumerate(row)}

    def run():
        unknowns = [[symbol(walk, {f"v{i}{j}": 1}, int) for j in range(3)] for i in range(2)]
        pairs = zip(sum(unknowns, []), point.values())  # noqa: RUF017
        walk.assume("held", lambda: [f for x, value in pairs for f in ascending(value, x, value)])
        with RUN.traced_by(walk):
            found = outcome(function, unknowns, array_of(unknowns, numpy.int64))
        plain(found, lambda _: 0)  # Whatever was deferred is now defined.
        at = walk.products.point_in(walk.region, walk.floors)
        return at and plain(found, lambda one: value_at(at, one))

    (found,) = [one for one in walk.paths(run) if one is not None]
    return found


def traced(function, rows):
    recorder = Recorder({f"{i} {j}": x for i, row in enumerate(rows) for j, x in enumerate(row)})
    values = [[Traced(recorder, {f"{i} {j}": 1}) for j in range(3)] for i in range(2)]
    with RUN.traced_by(recorder):
        found = outcome(function, values, array_of(values, numpy.int64))
    return plain(found, lambda one: one.now if type(one) is Traced else one)


@pytest.mark.parametrize("body", [*CASES, *STATEMENTS])
def test_an_operation_gives_what_it_gives_on_numbers(body):
    opening = "def f(a, rows):\n    r, row = a[0], rows[0]; v, w = row[:2]\n"
    namespace, dice = loaded(f"{opening}    {body}"), random.Random(1)
    drawn = [[[dice.randrange(top) for _ in range(3)] for _ in range(2)] for top in (2, 3, 4, 9)]
    for rows in [[0, 0, 0], [1, 1, 1]], *drawn:
        expected = plain(outcome(namespace["f"], rows, numpy.array(rows)), lambda one: one)
        with Alone(namespace):
            assert on_a_path(namespace["f"], rows) == expected, rows
            # A trace only proposes, and does not know the types of its numbers.
            if all(map(all, rows)) and "type" not in body and "hasattr" not in body:
                assert traced(namespace["f"], rows) == expected, rows


def test_an_unknown_has_the_class_of_the_number_that_it_stands_for():
    walk, numbers = Walk(), [3, Fraction(3), 3.0, numpy.int64(3), numpy.float64(3)]
    for one in numbers:
        for other in numbers:
            unknown = symbol(walk, {"v": 1}, int).as_kind(type(one))
            for result, real in (unknown + other, one + other), (unknown / other, one / other):
                assert type(result) is Symbol
                assert result.kind in (type(real), None)
