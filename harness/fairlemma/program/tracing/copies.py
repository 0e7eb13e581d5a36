"""Which code is the user's, and putting its watched copies in its place for a while."""

from __future__ import annotations

import gc
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from functools import cache, partial
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Self

from fairlemma.program.tracing import hooks, rewriting
from fairlemma.program.tracing.hooks import RUN
from fairlemma_spec.places import OURS, is_installed, package_of, within

_MOST_FILES = 200
"""A larger library would take too long to rewrite, and is trusted like numpy."""


class Copies(AbstractContextManager["Copies"]):
    """While it is entered, the user's functions run as their watched copies.

    The user's code is all that is not installed, the packages of the functions that are given, and
    any small library that those name, as a wrapper names what it wraps.

    A copy is put in place by swapping a function's ``__code__``, so every reference to the function
    gets it, wherever that is held. Leaving puts the originals back. It may be entered many times,
    and looks for functions again only when it has become stale.
    """

    def __init__(self, functions: Iterable[Callable[..., Any]]) -> None:
        self._functions = [*functions]
        homes = (
            getattr(inspect.unwrap(function), "__module__", None) or ""
            for function in self._functions
        )
        packages = {home.partition(".")[0] for home in homes}
        self._packages = (
            packages | {*filter(_is_small_library, _named_by(self._functions))}
        ) - OURS
        self._replaced: dict[FunctionType, tuple[CodeType, CodeType]] = {}
        """For each function, its own code and the watched copy."""
        self._modules: set[str] = set()

    def is_theirs(self, namespace: Mapping[str, Any]) -> bool:
        """Whether the module with these globals is the user's code."""
        package, file = package_of(namespace), namespace.get("__file__")
        if package in self._packages or package in OURS:
            return package in self._packages
        if file:
            return not is_installed(str(file))
        return not (package in sys.builtin_module_names or package.startswith("namedtuple_"))

    def __enter__(self) -> Self:
        hooks.install()
        RUN.fault, RUN.on_import, RUN.has_copies = None, self._meet_modules, True
        for replaced, (_, copy) in self._replaced.items():
            replaced.__code__ = copy
        # Looking through the interpreter is slow, and is needed only if other calls left a trace.
        if self._is_stale():
            self._begin_afresh()
        return self

    def __exit__(self, *_: object) -> None:
        RUN.on_import, RUN.has_copies = lambda: None, False
        RUN.marks.clear()
        RUN.operands.clear()
        for function, (code, _copy) in self._replaced.items():
            function.__code__ = code

    def _is_stale(self) -> bool:
        """Whether to look for functions again, since the modules have changed from last time."""
        return self._modules != sys.modules.keys()

    def _begin_afresh(self) -> None:
        self._modules = set()
        self._rewrite()
        self._meet_modules(are_rewritten=True)

    def _candidates(self) -> Iterable[object]:
        """Every function that is alive. The collector lists frozen objects only once thawed."""
        is_frozen = gc.get_freeze_count()
        gc.unfreeze()
        functions = [thing for thing in gc.get_objects() if type(thing) is FunctionType]
        if is_frozen:
            gc.freeze()
        return functions

    def _rewrite(self) -> None:
        """Put a copy in place for each of the user's functions that has none, and has a source."""
        theirs: dict[int, bool] = {}
        function: Any
        for function in self._candidates():
            if (home := id(function.__globals__)) not in theirs:
                theirs[home] = self.is_theirs(function.__globals__)
            if theirs[home] and (copy := rewriting.watched_copy(function.__code__)):
                self._replaced[function] = function.__code__, copy
                function.__code__ = copy

    def _meet_modules(self, *, are_rewritten: bool = False) -> None:
        """Take in the user's modules that were imported since the last look, as during a call."""
        RUN.modules = len(sys.modules)
        names, self._modules = sys.modules.keys() - self._modules, {*sys.modules}
        spaces = {name: getattr(sys.modules[name], "__dict__", {}) for name in sorted(names)}
        theirs = {
            name: space
            for name, space in spaces.items()
            if "__file__" in space and self.is_theirs(space)
        }
        if theirs and not are_rewritten:
            self._rewrite()
        self._take_in(theirs)

    def _take_in(self, modules: Mapping[str, Mapping[str, Any]]) -> None:
        """For a subclass: it is told of each new module of the user's, with its globals."""


def _named_by(functions: Iterable[Any]) -> Iterator[str]:
    """The packages that some functions name, themselves or through others of the user's."""
    waiting, seen = [*functions], set[int]()
    while waiting:
        value = waiting.pop()
        if id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, partial):
            waiting += [value.func, *value.args, *value.keywords.values()]
            continue
        home = (
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        )
        yield str(home).partition(".")[0]
        function = inspect.unwrap(value) if isinstance(value, FunctionType) else None
        if isinstance(function, FunctionType) and not is_installed(function.__code__.co_filename):
            names = {name for code in within(function.__code__) for name in code.co_names}
            # A name that is no global may be that of a package which is imported within the call.
            yield from (name.partition(".")[0] for name in names - function.__globals__.keys())
            waiting += [function.__globals__[name] for name in names & function.__globals__.keys()]
            for cell in function.__closure__ or ():
                with suppress(ValueError):
                    waiting.append(cell.cell_contents)


@cache
def _is_small_library(package: str) -> bool:
    """Whether this is an installed package of someone else's, with few enough files to rewrite."""
    if package in sys.stdlib_module_names or package in (*OURS, "icontract"):
        return False
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return False
    if not (spec and spec.origin and is_installed(spec.origin)):
        return False
    files = (
        file
        for place in spec.submodule_search_locations or ()
        for file in Path(place).rglob("*.py")
    )
    return next(islice(files, _MOST_FILES, None), None) is None
