"""Watching a user's code for whatever a proof cannot follow, short of a value that escapes.

A path stands for all of its instances only if the result depends on nothing but the comparisons.

An unknown notices what is done to it, but not that the code reads the clock or keeps a global.
Three things see to the rest. The code runs as rewritten copies, which leave a *mark* at each
statement and branch. A profile hook sees which functions in C a plain run calls. And `KeptState` is
looked over after each call. What they find is kept in ``RUN.fault``, until `compare` raises it.
"""

from __future__ import annotations

import random
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import partial
from itertools import pairwise
from pathlib import PurePath
from types import CodeType, FrameType
from typing import Any, TypeVar

from fairlemma.paths.state import KeptState
from fairlemma.program.tracing import rewriting
from fairlemma.program.tracing.copies import Copies
from fairlemma.program.tracing.hooks import RUN, Flow
from fairlemma_proofs.linear.conditions import Deed, Obstacle
from fairlemma_proofs.paths.walk import Escape, Walk
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.notions import declared
from fairlemma_spec.places import OURS, package_of, place_of

T = TypeVar("T")

_DIFFERS = "runs in one way on unknown values and in another on numbers"
_OTHER_OPERANDS = "compares one thing on unknown values and another on numbers"

_OUTSIDE = {
    "time": Deed.CLOCK,
    **dict.fromkeys(["posix", "nt", "io", "_io", "_socket"], "asks the operating system"),
    **dict.fromkeys(["urandom", "getrandom"], Deed.CHANCE),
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


class Watcher(Copies):
    """While it is entered, the user's code runs as watched copies, and `flow_of` records each call.

    The *flow* of a call is the statements and branches that it reached. `compare` ends the proof if
    two calls on one path have different flows, or if the code has used chance, the clock or state.
    """

    def __init__(self, functions: Iterable[Callable[..., Any]]) -> None:
        super().__init__(functions)
        self._met: dict[int, CodeType] = {}
        self._written: dict[Claim, bool] = {}
        self._state: KeptState
        self._watched_closely: set[tuple[int | str, int | str]] = set()
        """Each two marks that have followed each other in a call that was watched closely."""
        self._has_met_a_library = False

    def __exit__(self, *error: object) -> None:
        super().__exit__(*error)
        if RUN.fault:
            self._modules.clear()

    def _is_stale(self) -> bool:
        return super()._is_stale() or bool(self._state.change())

    def _begin_afresh(self) -> None:
        self._state, self._met = KeptState(self.is_theirs), {}
        self._watched_closely.clear()
        super()._begin_afresh()
        for function in self._functions:
            self._state.watch(function, "the function itself")

    def _take_in(self, modules: Mapping[str, Mapping[str, Any]]) -> None:
        for name, namespace in modules.items():
            self._state.watch(namespace, name)
        self._state.watch_numpy()

    def is_the_users(self, claim: Claim) -> bool:
        """Whether a claim runs any code of the user's."""
        if claim not in self._written:
            functions = [claim.check, *getattr(claim.check, "args", ())]
            functions += [premise.meets for premise in claim.premises if premise.meets]
            is_users_notion = bool((notion := declared(claim)) and notion.function)
            self._written[claim] = is_users_notion or any(map(self._is_their_function, functions))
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
        self,
        call: Callable[[], T],
        tracer: Walk | None = None,
        *,
        closely: bool = False,
        is_whole: bool = True,
    ) -> tuple[T, Flow]:
        """Make a call, and give its result and its flow. ``tracer`` is None on plain numbers.

        ``closely`` is for plain numbers: it also looks at each function that the code calls. After
        a call that ``is_whole``, and not a part of a longer run, it looks for changed state.
        """
        profile, misses = sys.getprofile(), () if is_whole else self._state.misses()
        try:
            with RUN.traced_by(tracer) as flow:
                if closely:
                    sys.setprofile(self._called)
                try:
                    result = call()
                finally:
                    if closely:
                        sys.setprofile(profile)
            if closely:
                self._watched_closely.update(pairwise(flow))
            return result, flow
        finally:
            if len(sys.modules) != RUN.modules:
                self._meet_modules()
            # A second call might undo what the first has changed.
            kept = self._state.change() if is_whole else self._state.forget(misses)
            RUN.fault = RUN.fault or kept

    def _called(self, frame: Any, event: str, function: Any) -> None:
        """The profile hook. It notes a call of a function in C that brings in something else."""
        if event == "call" and id(frame.f_code) not in self._met:
            self._meet_code(frame)
        if event != "c_call":
            return
        owner, module = function.__self__, function.__module__
        what: str | None = None
        if module:
            what = _OUTSIDE.get(function.__name__, _OUTSIDE.get(module))
        # The base class of Random is the generator itself, in C.
        elif issubclass(type(owner), random.Random.__mro__[1]):
            what = Deed.CHANCE
        elif type(owner) is type and issubclass(owner, date):
            what = Deed.CLOCK
        # Go up to the user's line. A call that a harmless package makes on the way does not count.
        while what and frame and not self.is_theirs(frame.f_globals):
            if package_of(frame.f_globals) in _HARMLESS:
                return
            frame = frame.f_back
        if what and frame:
            RUN.fault = RUN.fault or Obstacle.of(what, place_of(traceback.extract_stack(frame)))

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
            RUN.fault = RUN.fault or Obstacle(
                f"uses `is`, `try`, `with`, a set or a function such as `type` in {place}, whose "
                "source cannot be read; put it in a file"
            )

    def compare(self, flow: Flow, other: Flow, *, agree: bool) -> None:
        """Escape unless a call on unknown values and one on a point of its path did the same."""
        if RUN.fault:
            raise Escape(RUN.fault)
        if flow == other and agree:
            return
        if (parting := parts_at(flow, other)) is not None or not agree:
            before = [mark for mark in flow[: parting or 0] if isinstance(mark, int)]
            raise Escape(_DIFFERS, rewriting.PLACES[before[-1]] if before else "")

    def refuse_operands(self, place: int | None) -> None:
        """Escape if the two calls compared different numbers at some place."""
        if place is not None:
            raise Escape(_OTHER_OPERANDS, rewriting.PLACES[place])


def parts_at(flow: Flow, other: Flow) -> int | None:
    """The position in one flow at which another takes a different way; None if it never does."""
    # What is called may go by another name on unknown values.
    other_marks = iter([mark for mark in other if isinstance(mark, int)])
    for position, mark in enumerate(flow):
        if isinstance(mark, int) and mark != next(other_marks, None):
            return position
    return None if next(other_marks, None) is None else len(flow)


def watcher_of(*functions: Callable[..., Any]) -> Watcher:
    """The watcher for some functions. It is kept, so what one job finds out serves the next."""
    key = tuple(map(id, functions))
    if key not in _WATCHERS:
        if len(_WATCHERS) >= _MOST_WATCHERS:
            _WATCHERS.clear()
        _WATCHERS[key] = Watcher(functions)
    return _WATCHERS[key]


_WATCHERS: dict[tuple[int, ...], Watcher] = {}
_MOST_WATCHERS = 16
