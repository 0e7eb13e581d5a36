"""Watching a user's code for whatever a proof cannot follow, short of a value that escapes.

A path stands for all of its instances only if the result depends on nothing but the comparisons.
"""

from __future__ import annotations

import gc
import inspect
import random
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from datetime import date
from functools import partial
from itertools import pairwise
from pathlib import PurePath
from types import CodeType, FrameType, FunctionType
from typing import Any, Self, TypeVar

from fairlemma.prover.watching import hooks, rewriting
from fairlemma.prover.watching.hooks import RUN
from fairlemma.prover.watching.state import State
from fairlemma_proofs.paths.symbols import OURS, package_of
from fairlemma_proofs.paths.walk import Escape
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.places import at, is_installed, place_of

T = TypeVar("T")
Flow = list[int | str]
"""The marks that a call left in the user's code."""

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

_PLUMBING = {*_HARMLESS, "abc", "contextlib", "functools", "icontract", "inspect", "numbers"}
"""Packages that do no work of their own for the user's code."""


class Watcher(AbstractContextManager["Watcher"]):
    """While it is entered, the user's functions run as their watched copies.

    The user's code is all that is not installed, and the packages of the functions that are given.
    """

    def __init__(self, functions: Iterable[Callable[..., Any]]) -> None:
        self._functions = [*functions]
        homes = (getattr(inspect.unwrap(one), "__module__", None) or "" for one in self._functions)
        self._packages = {home.partition(".")[0] for home in homes} - OURS
        self._replaced: dict[FunctionType, tuple[CodeType, CodeType]] = {}
        self._met: dict[int, CodeType] = {}
        self._modules: set[str] = set()
        self._written: dict[Claim, bool] = {}
        self._state: State
        self._watched_closely: set[tuple[int | str, int | str]] = set()
        """Each two marks that have followed each other in a call that was watched closely."""
        self._has_met_a_library = False

    def is_theirs(self, namespace: Mapping[str, Any]) -> bool:
        package, file = package_of(namespace), namespace.get("__file__")
        if package in self._packages or package in OURS:
            return package in self._packages
        if file:
            return not is_installed(str(file))
        return not (package in sys.builtin_module_names or package.startswith("namedtuple_"))

    def __enter__(self) -> Self:
        hooks.install()
        RUN.fault, RUN.on_import = None, self._meet_modules
        if self._modules:
            for replaced, (_, copy) in self._replaced.items():
                replaced.__code__ = copy
        # Looking through the interpreter is slow, and is needed only if other calls left a trace.
        if not self._modules or self._modules != sys.modules.keys() or self._state.change():
            self._state, self._met, self._modules = State(self.is_theirs), {}, set()
            self._watched_closely.clear()
            self._rewrite()
            self._meet_modules(are_rewritten=True)
            for function in self._functions:
                self._state.watch(function, "the function itself")
        return self

    def __exit__(self, *_: object) -> None:
        RUN.on_import = lambda: None
        if RUN.fault:
            self._modules.clear()
        for function, (code, _copy) in self._replaced.items():
            function.__code__ = code

    def _candidates(self) -> Iterable[object]:
        is_frozen = gc.get_freeze_count()
        gc.unfreeze()
        found = [one for one in gc.get_objects() if type(one) is FunctionType]
        if is_frozen:
            gc.freeze()
        return found

    def _rewrite(self) -> None:
        theirs: dict[int, bool] = {}
        function: Any
        for function in self._candidates():
            if (home := id(function.__globals__)) not in theirs:
                theirs[home] = self.is_theirs(function.__globals__)
            if theirs[home] and (copy := rewriting.watched_copy(function.__code__)):
                self._replaced[function] = function.__code__, copy
                function.__code__ = copy

    def _meet_modules(self, *, are_rewritten: bool = False) -> None:
        """A function may import what it calls, or what it changes."""
        RUN.modules = len(sys.modules)
        names, self._modules = sys.modules.keys() - self._modules, {*sys.modules}
        spaces = {name: getattr(sys.modules[name], "__dict__", {}) for name in sorted(names)}
        theirs = [name for name, one in spaces.items() if "__file__" in one and self.is_theirs(one)]
        if theirs and not are_rewritten:
            self._rewrite()
        for name in theirs:
            self._state.watch(spaces[name], name)
        self._state.watch_numpy()

    def has_written(self, claim: Claim) -> bool:
        """Whether a claim runs any code of the user's."""
        if claim not in self._written:
            functions = [claim.check, *getattr(claim.check, "args", ())]
            functions += [premise.meets for premise in claim.premises if premise.meets]
            self._written[claim] = any(map(self._is_their_function, functions))
        return self._written[claim]

    def _is_their_function(self, function: Any) -> bool:
        if type(function) is partial:
            return self._is_their_function(function.func)
        return (
            callable(function)
            and str(getattr(function, "__module__", "")).partition(".")[0] not in OURS
        )

    def knows(self, flow: Flow) -> bool:
        """Whether every statement in a flow was watched closely before, with the same callees.

        That makes a call several times slower. What a library does leaves no marks, so code that
        uses one is watched closely every time.
        """
        known = self._watched_closely
        return bool(flow) and not self._has_met_a_library and known.issuperset(pairwise(flow))

    def flow_of(
        self, call: Callable[[], T], *, closely: bool = False, is_whole: bool = True
    ) -> tuple[T, Flow]:
        """``closely`` is for plain numbers: it also looks at what the code asks, and of whom.

        After a call that ``is_whole``, and not a part of a longer run, it looks for changed state.
        """
        start, profile = len(RUN.marks), sys.getprofile()
        try:
            if closely:
                sys.setprofile(self._called)
            result, flow = call(), RUN.marks[start:]
            if closely:
                self._watched_closely.update(pairwise(flow))
            return result, flow
        finally:
            if closely:
                sys.setprofile(profile)
            del RUN.marks[start:]
            if len(sys.modules) != RUN.modules:
                self._meet_modules()
            # A second call might undo what the first has changed.
            if is_whole:
                RUN.fault = RUN.fault or self._state.change()

    def _called(self, frame: Any, event: str, function: Any) -> None:
        if event == "call" and id(frame.f_code) not in self._met:
            self._meet_code(frame)
        if event != "c_call":
            return
        owner, module = function.__self__, function.__module__
        what: str | None = None
        if module:
            what = _OUTSIDE.get(function.__name__, _OUTSIDE.get(module))
        elif issubclass(type(owner), random.Random.__mro__[1]):
            what = "uses chance"
        elif type(owner) is type and issubclass(owner, date):
            what = "reads the clock"
        while what and frame and not self.is_theirs(frame.f_globals):
            if package_of(frame.f_globals) in _HARMLESS:
                return
            frame = frame.f_back
        if what and frame:
            RUN.fault = RUN.fault or at(what, place_of(traceback.extract_stack(frame)))

    def _meet_code(self, frame: FrameType) -> None:
        """Code of the user's that has no watched copy must have nothing in it to watch."""
        code, namespace = frame.f_code, frame.f_globals
        self._met[id(code)] = code
        is_import = code.co_name == "<module>" and code.co_filename == namespace.get("__file__")
        if is_import:
            return
        if not self.is_theirs(namespace):
            package = package_of(namespace)
            self._has_met_a_library |= not (package in _PLUMBING or code.co_filename == "<string>")
            return
        self._state.watch(namespace, "a global")
        if rewriting.is_watched(code) or rewriting.is_generated(code):
            return
        self._has_met_a_library = True
        if rewriting.needs_watching(code, namespace):
            place = f"{code.co_name} ({PurePath(code.co_filename).name}:{code.co_firstlineno})"
            RUN.fault = RUN.fault or (
                f"uses `is`, `try`, `with` or a function such as `type` in {place}, whose source "
                "cannot be read; put it in a file"
            )

    def compare(self, flow: Flow, other: Flow, *, agree: bool) -> None:
        """Escape unless a call on unknown values and one on a point of its path did the same."""
        if RUN.fault:
            raise Escape(RUN.fault)
        if flow == other and agree:
            return
        # What is called may go by another name on unknown values.
        marks, its = ([mark for mark in one if isinstance(mark, int)] for one in (flow, other))
        if marks != its or not agree:
            common = next((k for k, (a, b) in enumerate(zip(marks, its)) if a != b), 0)
            place = rewriting.PLACES[marks[common - 1]] if common else ""
            raise Escape(at("runs in one way on unknown values and in another on numbers", place))


def watcher_of(*functions: Callable[..., Any]) -> Watcher:
    """What one job has found out about some code serves the next."""
    key = tuple(map(id, functions))
    if key not in _WATCHERS:
        if len(_WATCHERS) >= _MOST_WATCHERS:
            _WATCHERS.clear()
        _WATCHERS[key] = Watcher(functions)
    return _WATCHERS[key]


_WATCHERS: dict[tuple[int, ...], Watcher] = {}
_MOST_WATCHERS = 16
