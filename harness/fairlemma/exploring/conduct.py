"""Watching a user's code for whatever a proof cannot follow, short of a value that escapes.

A path stands for all of its instances only if the result depends on nothing but the comparisons.
"""

from __future__ import annotations

import inspect
import random
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import PurePath
from types import CodeType, FrameType
from typing import Any, TypeVar

from fairlemma.exploring.prying import Pry, pries_in
from fairlemma.exploring.state import State
from fairlemma_proofs.symbolic.linear import OURS, is_installed, package_of
from fairlemma_proofs.symbolic.paths import Escape
from fairlemma_spec.text import place_of

T = TypeVar("T")

Flow = list[tuple[CodeType, int]]
"""The instructions of the user's code that a call ran."""

Met = tuple[CodeType, Mapping[int, Pry] | None]
"""Some code, and if it is the user's, the instructions in it to be wary of."""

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
        self._met: dict[int, Met] = {}
        self._state = State(self._is_theirs)
        for function in functions:
            self._state.watch(function, "the function itself")
        self._fault: str | None = None

    def _is_theirs(self, namespace: Mapping[str, Any]) -> bool:
        """The user's code is all that is not installed, and the packages that she names."""
        package = package_of(namespace)
        is_built_in = package in sys.builtin_module_names or package.startswith("namedtuple_")
        is_library = is_built_in or package in OURS or is_installed(str(namespace.get("__file__")))
        return package in self._packages or not is_library

    def _meet(self, frame: FrameType) -> Met:
        code, namespace = frame.f_code, frame.f_globals
        is_theirs = self._is_theirs(namespace) and code.co_name != "<module>"
        if is_theirs:
            self._state.watch(namespace, "a global")
        met = self._met[id(code)] = code, pries_in(code, namespace) if is_theirs else None
        return met

    def flow_of(self, call: Callable[[], T], *, closely: bool = False) -> tuple[T, Flow]:
        """``closely`` is for plain numbers: it also looks at what the code asks, and of whom."""
        flow: Flow = []
        met, note = self._met, flow.append

        def step(frame: FrameType, event: str, _: object) -> Any:
            note((frame.f_code, frame.f_lasti))
            return step

        def wary(frame: FrameType, event: str, _: object) -> Any:
            note((code := frame.f_code, offset := frame.f_lasti))
            pry = (met[id(code)][1] or {}).get(offset)
            if pry and not (self._fault or pry.is_harmless(frame)):
                self._fault = f"{pry.what}, in {_place(code, offset)}"
            return wary

        def enter(frame: FrameType, event: str, _: object) -> Any:
            if (pries := (met.get(id(frame.f_code)) or self._meet(frame))[1]) is None:
                return None
            frame.f_trace_opcodes = True
            return wary if pries and closely else step

        before = sys.gettrace(), sys.getprofile()
        sys.settrace(enter)
        try:
            sys.setprofile(self._called if closely else None)
            return call(), flow
        finally:
            sys.setprofile(before[1])
            sys.settrace(before[0])
            # A second call might undo what the first has changed.
            self._fault = self._fault or self._state.change()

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

    def compare(self, flow: Flow, other: Flow, *, agree: bool) -> None:
        """Escape unless a call on unknown values and one on a point of its path did the same."""
        if self._fault:
            raise Escape(self._fault)
        if flow != other or not agree:
            common = next((k for k, (a, b) in enumerate(zip(flow, other)) if a != b), 0)
            place = f", in {_place(*flow[common - 1])}" if common else ""
            raise Escape(f"runs in one way on unknown values and in another on numbers{place}")


def _place(code: CodeType, offset: int) -> str:
    lines = (line for start, stop, line in code.co_lines() if start <= offset < stop and line)
    return f"{code.co_name} ({PurePath(code.co_filename).name}:{next(lines, code.co_firstlineno)})"
