"""Sending a function that was given as an object to another process."""

from __future__ import annotations

import inspect
import io
import linecache
import marshal
import sys
import threading
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import cloudpickle

from fairlemma_spec.errors import InputError

_one_at_a_time = threading.Lock()
"""cloudpickle keeps one register for all threads."""


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle drops the name of a function's file, which is where a crash is reported.
        if isinstance(value, CodeType):
            file = value.co_filename
            cell = [] if Path(file).is_file() else linecache.getlines(file)
            return _code, (marshal.dumps(value), cell)
        if sys.version_info >= (3, 14):
            from annotationlib import Format, ForwardRef, get_annotations

            # cloudpickle would evaluate annotations, whose names may not exist.
            if isinstance(value, ForwardRef):
                return str, (value.__forward_arg__,)
            if isinstance(value, FunctionType) and (annotate := value.__annotate__):
                value.__annotations__ = get_annotations(value, format=Format.FORWARDREF)
                try:
                    return super().reducer_override(value)
                finally:
                    value.__annotate__ = annotate
        return super().reducer_override(value)


def _code(data: bytes, cell: list[str]) -> CodeType:
    """A proof reads the source, which for a notebook's cell is in no file."""
    code: CodeType = marshal.loads(data)
    if cell:
        linecache.cache[code.co_filename] = len("".join(cell)), None, cell, code.co_filename
    return code


def sent(function: object, name: str) -> bytes:
    """By value where it can be, since the child may not be able to import a test module."""
    module, data = inspect.getmodule(function), io.BytesIO()
    is_local = name.rpartition(":")[0].endswith(".py")
    by_value = module is not None and is_local and module.__name__ != "__main__"
    _one_at_a_time.acquire()
    try:
        if by_value:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(data).dump(function)
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to another process ({error}); give it by name"
        ) from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)
        _one_at_a_time.release()
    return data.getvalue()
