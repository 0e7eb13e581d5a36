"""Giving a stand-in for an array the layout and the sharing that the real array has.

Whether `diag`, `ravel` or `astype(copy=False)` gives a view or a copy depends on the shape and the
strides of its argument, and on the release of numpy. So no list of such functions is kept. The real
function is called on a *twin*: a real array with the same shape and strides. If the result lies in
the twin's memory, the same view is taken of our own entries. Otherwise our result is new, and gets
the strides of the real one, so that the next function decides rightly too.
"""

from __future__ import annotations

from typing import Any

import numpy
from numpy.lib.stride_tricks import as_strided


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
