"""Sending a function that was given as an object to another process."""

from __future__ import annotations

import inspect
import io
import marshal
import threading
from types import CodeType
from typing import Any

import cloudpickle

from fairlemma_spec.errors import InputError

_one_at_a_time = threading.Lock()
"""cloudpickle keeps one register for all threads."""


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        # cloudpickle drops the name of a function's file, which is where a crash is reported.
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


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
