"""Noticing that a user's code keeps something from one call to the next."""

from __future__ import annotations

import gc
import logging
import numbers
import pickle
import re
import sys
import types
from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import Enum
from importlib import import_module
from operator import is_
from typing import Any

from fairlemma_proofs.paths.symbols import OURS, package_of

_FIXED = (
    *(numbers.Number, str, bytes, range, type(None), Enum, re.Pattern, logging.Logger),
    *(types.CodeType, types.MemberDescriptorType),
)
_OPEN = {
    *(dict, list, set, tuple, frozenset, property, staticmethod, classmethod),
    *(types.CellType, types.FunctionType, types.MethodType, types.BuiltinFunctionType),
    *(types.GenericAlias, types.UnionType, types.MappingProxyType),
}
"""The collector shows all that these hold."""

_WARNED = "__warningregistry__"
_IMPORTS = {"__builtins__", "__loader__", "__spec__", "__annotations__", "_abc_impl", _WARNED}


class State:
    """Everything that can be reached from some functions, as it was when it was first seen."""

    def __init__(self, is_theirs: Callable[[Mapping[str, Any]], bool]) -> None:
        self._is_theirs = is_theirs
        self._seen: dict[int, object] = {}
        self._holders: list[object] = []
        self._held: list[object] = []
        self._details: list[tuple[str, list[object]]] = []
        """For each holder, the name by which it is reached, and what it held."""
        self._closed: list[tuple[str, object, Callable[[Any], object], object]] = []
        """Each object whose insides are in C, with its name, a way to sum it up, and the sum."""

    def watch(self, root: object, name: str) -> None:
        stack = [(root, name)]
        while stack:
            value, name = stack.pop()
            if id(value) not in self._seen and not issubclass(type(value), _FIXED):
                self._seen[id(value)] = value
                stack += self._taken(value, name)

    def _taken(self, value: Any, name: str) -> list[tuple[object, str]]:
        """Remember what an object holds, and give the parts to look into."""
        kind = type(value)
        if issubclass(kind, types.ModuleType):
            return [(vars(value), name)]
        home = value.__module__ if issubclass(kind, type) else kind.__module__
        module = None if home == "__main__" else sys.modules.get(home)
        is_own = self._is_theirs(getattr(module, "__dict__", {"__name__": home}))
        # An abstract class remembers what `isinstance` has said, which changes no answer.
        if str(home).partition(".")[0] in OURS or home == "_abc":
            return []
        if issubclass(kind, type) and not is_own:
            return []
        is_globals = kind is dict and ("__spec__" in value or "__builtins__" in value)
        if is_globals and package_of(value) in OURS:
            return []
        # These come into being only when they are first needed.
        getattr(value, "__dict__", None)
        if kind is types.FunctionType:
            with suppress(Exception):
                getattr(value, "__annotations__", None)
        if is_globals:
            value.setdefault(_WARNED, {})
        parts = gc.get_referents(value)
        self._holders.append(value)
        self._held += parts
        self._details.append((name, parts))
        if is_globals:
            own = [(one, key) for key, one in value.items() if key not in _IMPORTS]
            return own if self._is_theirs(value) else []
        if not _is_open(kind, is_own=is_own):
            digest = _digest_for(value)
            self._closed.append((name, value, digest, digest(value)))
            if digest is _of_chance:
                return []
        cells = (
            zip(value.__closure__ or (), value.__code__.co_freevars)
            if kind is types.FunctionType
            else ()
        )
        return [*((part, name) for part in parts), *cells]

    def watch_numpy(self) -> None:
        """Its functions of chance are in C, and show only in the state that they leave."""
        if "numpy" in sys.modules and (chance := import_module("numpy.random.mtrand")):
            self.watch(chance._rand, "numpy.random")

    def change(self) -> str | None:
        """What is no longer as it was, in words that continue "it"."""
        for name, value, digest, before in self._closed:
            if digest(value) != before:
                is_chance = "random" in type(value).__module__
                return f"uses chance, in {name}" if is_chance else _kept(name)
        now = gc.get_referents(*self._holders)
        if len(now) == len(self._held) and all(map(is_, now, self._held)):
            return None
        for holder, (name, parts) in zip(self._holders, self._details):
            if [*map(id, gc.get_referents(holder))] != [*map(id, parts)]:
                old = {*map(id, parts)}
                names = holder.items() if type(holder) is dict else ()
                new = (key for key, one in names if id(one) not in old and isinstance(key, str))
                return _kept(next(new, name))
        return None


def _kept(name: str) -> str:
    return f"keeps state between calls, in {name}"


def _is_open(kind: type, *, is_own: bool) -> bool:
    """A class that keeps anything in C has a ``__new__`` of its own, to make room for it."""
    if kind in _OPEN or issubclass(kind, type) or kind.__new__ is object.__new__:
        return True
    return is_own and {*kind.__mro__[1:-1]} <= _OPEN


def _digest_for(value: Any) -> Callable[[Any], object]:
    """For an object whose insides are in C, such as a counter, an array or a generator."""
    if type(value).__module__.startswith("numpy.random") and _of_chance(value):
        return _of_chance
    return _shown if _pickled(value) is None else _pickled


def _of_chance(source: Any) -> object:
    """The whole state of one of numpy's generators, which is slow to pickle."""
    if hasattr(source, "get_state"):
        return _flat(source.get_state(legacy=False))
    state = getattr(source, "state", None)
    return _flat(state) if isinstance(state, dict) else None


def _pickled(value: object) -> bytes | None:
    try:
        return pickle.dumps(value)
    except Exception:
        return None


def _shown(value: object) -> object:
    return repr(value), getattr(getattr(value, "gi_frame", None), "f_lasti", None)


def _flat(state: Any) -> object:
    if isinstance(state, dict):
        return [*map(_flat, state.values())]
    return state.tobytes() if hasattr(state, "tobytes") else state
