"""Sending a function that was given as an object to another process.

Plain pickle sends a function by name, which is no use for a lambda or for a notebook's function.
cloudpickle sends its code. `_Pickler` adds what fairlemma needs beyond that: the code keeps its
file name and its source, for reports and proofs, and our own wrappers and premises are tied to the
receiver's own modules and not copied.
"""

from __future__ import annotations

import inspect
import io
import linecache
import marshal
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import CellType, CodeType, FunctionType
from typing import Any

import cloudpickle

from fairlemma_spec.contracts.claim import PREMISES, Premise
from fairlemma_spec.errors import InputError
from fairlemma_spec.places import OURS, package_of, within

_one_at_a_time = threading.Lock()
"""cloudpickle keeps one register for all threads."""


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle drops the name of a function's file, which is where a crash is reported.
        if isinstance(value, CodeType):
            file = value.co_filename
            cell = [] if Path(file).is_file() else linecache.getlines(file)
            if file.startswith("<timed") and not cell:
                value, cell = _found_in_history(value)
            return _code, (marshal.dumps(value), cell)
        if isinstance(value, Premise) and PREMISES.get(value.name) is value:
            return _premise, (value.name,)
        if isinstance(value, FunctionType) and _is_our_closure(value):
            # cloudpickle would copy our globals, such as the ledger that is in force.
            cells, home = value.__closure__ or (), value.__globals__["__name__"]
            attributes = {key: getattr(value, key) for key in _ATTRIBUTES}
            state = [cell.cell_contents for cell in cells], attributes, vars(value)
            return _closure, (value.__code__, home), state, None, None, _fill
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


_ATTRIBUTES = "__name__", "__qualname__", "__module__", "__doc__", "__defaults__", "__kwdefaults__"


def _is_our_closure(function: FunctionType) -> bool:
    """Whether we made this function round another, as ``@ensures`` does. Guards do not count."""
    is_ours = package_of(function.__globals__) in ("fairlemma", "fairlemma_spec", "icontract")
    is_a_guard = "__guarantees__" in vars(function)
    return is_ours and "<locals>" in function.__code__.co_qualname and not is_a_guard


def _closure(code: CodeType, home: str) -> FunctionType:
    """Rebuild one of our closures on this process's globals, with empty cells.

    `_fill` fills them afterwards, since their contents may refer back to the function.
    """
    cells = tuple(CellType() for _ in code.co_freevars)
    return FunctionType(code, vars(import_module(home)), closure=cells)


def _fill(function: FunctionType, state: tuple[Any, ...]) -> None:
    contents, attributes, own = state
    for cell, content in zip(function.__closure__ or (), contents):
        cell.cell_contents = content
    for key, value in attributes.items():
        setattr(function, key, value)
    vars(function).update(own)


def _found_in_history(code: CodeType) -> tuple[CodeType, list[str]]:
    """The code and the source of a function from a cell that begins with ``%%time``.

    IPython does not keep that source as it keeps that of other cells, so it is looked for in the
    history. The code gets a file name of its own to go with it.
    """
    shell: Any = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    cells = shell.history_manager.input_hist_raw if shell else []
    for number, cell in reversed([*enumerate(cells)]):
        if not cell.lstrip().startswith("%%time"):
            continue
        source = shell.transform_cell(cell.lstrip().partition("\n")[2])
        with suppress(SyntaxError):
            if code in within(compile(source, code.co_filename, "exec", dont_inherit=True)):
                return _in_file(code, f"<cell {number}>"), source.splitlines(keepends=True)
    return code, []


def _in_file(code: CodeType, file: str) -> CodeType:
    """The same code, and all that is nested in it, under another file name."""
    constants = (_in_file(x, file) if isinstance(x, CodeType) else x for x in code.co_consts)
    return code.replace(co_filename=file, co_consts=tuple(constants))


def _premise(name: str) -> Premise:
    return PREMISES[name]


def _code(data: bytes, cell: list[str]) -> CodeType:
    """Rebuild some code. A proof reads its source, so that of a notebook's cell is put in reach."""
    code: CodeType = marshal.loads(data)
    if cell:
        linecache.cache[code.co_filename] = len("".join(cell)), None, cell, code.co_filename
    return code


def sent(function: object, name: str) -> bytes:
    """A function as bytes that `pickle.loads` can read in another process.

    The user's own module goes by value where it can, since the child may not be able to import a
    test module. ``name`` is what `loading.name_of` gives. Raises InputError if it cannot be sent.
    """
    module, data = inspect.getmodule(function), io.BytesIO()
    is_local = name.rpartition(":")[0].endswith(".py")
    is_theirs = module is not None and package_of(vars(module)) not in ("__main__", *OURS)
    by_value = is_local and is_theirs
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
