"""Watching a user's code for whatever a proof cannot follow, short of a value that escapes.

A path stands for all of its instances only if the result depends on nothing but the comparisons.
"""

from __future__ import annotations

import dis
import inspect
import random
import sys
import sysconfig
import traceback
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from itertools import pairwise
from pathlib import PurePath
from types import CodeType, FrameType
from typing import Any, TypeVar

from fairlemma.exploring.state import State
from fairlemma_proofs.symbolic.linear import OURS, package_of
from fairlemma_spec.text import place_of

T = TypeVar("T")

Flow = list[tuple[CodeType, int]]
"""The instructions of the user's code that a call ran."""

_STANDARD = sysconfig.get_path("stdlib")

_PRYING = {"type": "looks at a type", "id": "takes an object's id", "hash": "takes a hash"}

_OUTSIDE = {
    "time": "reads the clock",
    **dict.fromkeys(["posix", "nt", "io", "_io", "_socket"], "asks the operating system"),
    **dict.fromkeys(["urandom", "getrandom"], "uses chance"),
    **dict.fromkeys(["start_new_thread", "start_joinable_thread"], "starts a thread"),
    **dict.fromkeys(["_getframe", "getprofile", "getrefcount"], "looks at the interpreter"),
    **dict.fromkeys(["gettrace", "settrace", "setprofile", "gc"], "looks at the interpreter"),
    "getsizeof": "looks at the size of an object",
    "sleep": "",
}
"""By their own name or their module's, the functions in C that bring in something else."""

_HARMLESS = {
    *OURS,
    *("asyncio", "collections", "dataclasses", "enum"),
    *("importlib", "logging", "typing", "warnings"),
}
"""Packages that use those functions for their own ends, and not for a result."""


class Conduct:
    def __init__(self, functions: Sequence[Callable[..., Any]]) -> None:
        homes = (getattr(inspect.unwrap(one), "__module__", None) or "" for one in functions)
        self._packages = {home.partition(".")[0] for home in homes} - OURS
        self._watched: dict[int, tuple[CodeType, bool]] = {}
        self._state = State(self._is_theirs)
        for function in functions:
            self._state.watch(function, "the function itself")
        self._fault: str | None = None

    def _is_theirs(self, namespace: Mapping[str, Any]) -> bool:
        """The user's code is all that is not installed, and the packages that she names."""
        package, file = package_of(namespace), str(namespace.get("__file__"))
        is_installed = file.startswith(_STANDARD) or "-packages" in file
        is_installed |= package.startswith("namedtuple_")
        is_library = is_installed or package in OURS or package in sys.builtin_module_names
        return package in self._packages or not is_library

    def _meet(self, frame: FrameType) -> tuple[CodeType, bool]:
        code = frame.f_code
        is_theirs = self._is_theirs(frame.f_globals) and code.co_name != "<module>"
        if is_theirs:
            self._fault = self._fault or _prying(code, frame.f_globals)
            self._state.watch(frame.f_globals, "a global")
        self._watched[id(code)] = code, is_theirs
        return code, is_theirs

    def flow_of(self, call: Callable[[], T], *, closely: bool = False) -> tuple[T, Flow]:
        """``closely`` is for plain numbers: it also looks at each call of a function in C."""
        flow: Flow = []
        watched, note = self._watched, flow.append

        def step(frame: FrameType, event: str, _: object) -> Any:
            note((frame.f_code, frame.f_lasti))
            return step

        def enter(frame: FrameType, event: str, _: object) -> Any:
            if (watched.get(id(frame.f_code)) or self._meet(frame))[1]:
                frame.f_trace_opcodes = True
                return step
            return None

        before = sys.gettrace(), sys.getprofile()
        sys.settrace(enter)
        try:
            sys.setprofile(self._called if closely else None)
            return call(), flow
        finally:
            sys.setprofile(before[1])
            sys.settrace(before[0])

    def _called(self, frame: Any, event: str, function: Any) -> None:
        if event != "c_call":
            return
        owner, module = function.__self__, function.__module__
        if module:
            what = _OUTSIDE.get(function.__name__, _OUTSIDE.get(module))
        elif issubclass(type(owner), random.Random.__mro__[1]):
            what = "uses chance"
        else:
            what = "reads the clock" * (type(owner) is type and issubclass(owner, date))
        while what and frame and not self._is_theirs(frame.f_globals):
            what, frame = what * (package_of(frame.f_globals) not in _HARMLESS), frame.f_back
        if what and frame:
            self._fault = self._fault or f"{what}, in {place_of(traceback.extract_stack(frame))}"

    def fault(self) -> str | None:
        """What the code has done so far that no proof can allow for. It continues "it"."""
        return self._fault or self._state.change()


def _prying(code: CodeType, namespace: Mapping[str, Any]) -> str | None:
    """An unknown is not asked for its type or its identity, so the code is read for these."""
    for earlier, one in pairwise(dis.get_instructions(code)):
        what = None
        if one.opname in ("LOAD_GLOBAL", "LOAD_NAME") and one.argval not in namespace:
            what = _PRYING.get(one.argval)
        elif one.opname == "IS_OP" and not _is_singleton(earlier, namespace):
            what = "compares with `is`, which tells equal numbers apart"
        if what:
            return f"{what}, in {_place(code, one.offset)}"
    return None


def _is_singleton(load: dis.Instruction, namespace: Mapping[str, Any]) -> bool:
    if load.opname == "LOAD_GLOBAL":
        return type(namespace.get(load.argval)) is not int
    return load.opname == "LOAD_CONST" and type(load.argval) is not int


def _place(code: CodeType, offset: int) -> str:
    lines = (line for start, stop, line in code.co_lines() if start <= offset < stop and line)
    return f"{code.co_name} ({PurePath(code.co_filename).name}:{next(lines, code.co_firstlineno)})"


def parting(one: Flow, other: Flow) -> str:
    """Where two flows were last together, as words that continue a sentence."""
    common = next((k for k, (a, b) in enumerate(zip(one, other)) if a != b), 0)
    return f", in {_place(*one[common - 1])}" if common else ""
