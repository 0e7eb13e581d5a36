"""numpy's .npy files. The header is checked first, and nothing is ever unpickled."""

from __future__ import annotations

import io
import math
import warnings
from typing import Any

from fairlemma.files.reading.limits import check_size
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief


def is_array(data: bytes) -> bool:
    if data.startswith(b"PK\x03\x04") and b".npy" in data[30:300]:
        raise InputError("this is an .npz archive; save the one matrix with numpy.save")
    return data.startswith(b"\x93NUMPY")


def lists_from(data: bytes) -> list[Any]:
    """A row, or a list of rows. A float is given as the text that it prints as."""
    import numpy
    from numpy.lib import format

    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            is_first = format.read_magic(stream) == (1, 0)
            read: Any = format.read_array_header_1_0 if is_first else format.read_array_header_2_0
            shape, is_by_columns, dtype = read(stream)
    except Exception as error:
        # The header is Python source, and can fail in each stage of reading that.
        raise InputError(f"this is not a readable .npy file ({brief(str(error), 80)})") from None
    if dtype.kind not in "biuf":
        what = "pickled objects, which are never read" if dtype.hasobject else f"the type {dtype}"
        raise InputError(f"the array holds {what}; save one of ints or floats")
    if len(shape) not in (1, 2) or min(shape) < 0:
        raise InputError(f"the array has the shape {shape}, and must have a row for each agent")
    check_size(*(1, *shape)[-2:])
    if len(data) - stream.tell() < (count := math.prod(shape)) * dtype.itemsize:
        raise InputError("the .npy file is cut short")
    flat = numpy.frombuffer(data, dtype, count, stream.tell())
    array = flat.reshape(shape, order="F" if is_by_columns else "C")
    if dtype.kind != "f":
        return (array * 1).tolist()  # type: ignore[no-any-return]
    if len(wrong := numpy.argwhere(~numpy.isfinite(array))):
        place = ", ".join(map(str, wrong[0]))
        raise InputError(f"the entry [{place}] is {array[(*wrong[0],)]}, and not a finite number")
    return [str(one) if array.ndim == 1 else [*map(str, one)] for one in array]
