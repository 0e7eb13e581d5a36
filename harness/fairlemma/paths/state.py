"""Noticing that a user's code keeps something that can change a later call's result.

A proof runs the code once for each path, and takes those runs to be independent. So `KeptState`
lists every object that the code can reach, with what it holds, and looks again after each call. The
garbage collector tells what most objects hold. One whose insides are in C is summed up in another
way, such as by pickling it.

Two kinds of state are allowed, since they change no result:

- A *tally* is a global that is only ever added to. ``calls += 1`` is one, unless some line reads
  ``calls``.
- A *memo* is a cache of functools whose results cannot change. It is emptied after each call, once
  its function has been seen to give those results again.
"""

from __future__ import annotations

import ast
import copyreg
import gc
import logging
import numbers
import pickle
import re
import sys
import types
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import Enum
from functools import _lru_cache_wrapper, cache
from importlib import import_module
from itertools import chain, repeat
from operator import is_
from typing import Any

from fairlemma.program.tracing.hooks import RUN
from fairlemma.program.tracing.rewriting import source_of
from fairlemma_proofs.linear.conditions import Deed, Obstacle
from fairlemma_spec.numbers import Unknown
from fairlemma_spec.places import OURS, package_of

# Globals that code only ever adds to, such as a count of its calls. They change no result.


_BY_TEXT = {"globals", "locals", "vars", "getattr", "eval", "exec", "__dict__", "__globals__"}
"""With these, code can read a global that it does not name."""
_EMPTY = "list", "dict", "set", "Counter", "defaultdict", "deque"
"""The calls with which a tally may begin as a new container."""


@cache
def is_only_written(name: str, files: frozenset[str]) -> bool:
    """Whether a name begins as a number or a new container, and nothing in these files reads it."""
    trees = [*map(_tree, files)]
    nodes = [node for tree in trees if tree for node in ast.walk(tree)]
    if None in trees or any(_name_in(node) in _BY_TEXT for node in nodes):
        return False
    starts = [n.value for tree in trees if tree for n in tree.body if _is_start(n, name)]  # type: ignore[attr-defined]
    if len(starts) != 1 or not _is_new(starts[0]):
        return False
    written = {id(part) for node in nodes for part in _written_in(node, name, starts[0])}
    return all(id(node) in written for node in nodes if _name_in(node) == name)


@cache
def _tree(file: str) -> ast.Module | None:
    """The syntax tree of a file; None if its source cannot be read or parsed."""
    try:
        return ast.parse(source) if (source := source_of(file)) or file.endswith(".py") else None
    except (SyntaxError, ValueError, RecursionError):
        return None


def _name_in(node: ast.AST) -> object:
    if isinstance(node, ast.alias):
        return node.name
    return getattr(node, "id", None) or getattr(node, "attr", None)


def _targets(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, ast.Assign):
        return node.targets
    return [node.target] if isinstance(node, ast.AnnAssign) and node.value else []


def _is_start(node: ast.AST, name: str) -> bool:
    """Whether a statement assigns to this name, and to no other."""
    return [getattr(target, "id", None) for target in _targets(node)] == [name]


def _is_new(value: Any) -> bool:
    """A number, or a container that no other name can reach and that holds only numbers."""
    if isinstance(value, ast.Call):
        kinds = [_name_in(node) in ("int", "float") for node in value.args]
        return _name_in(value.func) in _EMPTY and all(kinds) and not value.keywords
    if isinstance(value, ast.Dict):
        return all(isinstance(node, ast.Constant) for node in (*value.keys, *value.values))
    return isinstance(value, ast.Constant) or (isinstance(value, ast.List) and not value.elts)


def _written_in(node: ast.AST, name: str, start: Any) -> Iterator[ast.AST]:
    """The mentions of the name in one statement that only write to it.

    They must raise no error, whatever it holds, so a key counts only if it cannot be missing.
    ``start`` is the expression with which the name begins.
    """
    if _is_start(node, name) and node.value is start:  # type: ignore[attr-defined]
        yield from _targets(node)
    elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        method = node.value.func
        if isinstance(method, ast.Attribute) and method.attr in ("append", "extend", "clear"):
            yield method.value
    elif isinstance(node, ast.AugAssign) and isinstance(node.op, ast.Add | ast.Sub):
        target = node.target
        if not isinstance(target, ast.Subscript):
            yield target
        elif _name_in(getattr(start, "func", start)) in ("Counter", "defaultdict") or any(
            ast.dump(key) == ast.dump(target.slice) for key in getattr(start, "keys", ())
        ):
            yield target.value


# Taking stock of the state, and comparing it.


_FIXED = (
    *(numbers.Number, str, bytes, range, type(None), Enum, re.Pattern, logging.Logger),
    *(types.CodeType, types.MemberDescriptorType),
)
"""Objects of these classes are taken to hold no state, and are not looked into."""
_OPEN = {
    *(dict, list, set, tuple, frozenset, property, staticmethod, classmethod),
    *(types.CellType, types.FunctionType, types.MethodType, types.BuiltinFunctionType),
    *(types.GenericAlias, types.UnionType, types.MappingProxyType),
}
"""The collector shows all that these hold."""

_WARNED = "__warningregistry__"
"""Python adds this global at a module's first warning, so it is put there in advance."""
_IMPORTS = {"__builtins__", "__loader__", "__spec__", "__annotations__", "_abc_impl", _WARNED}
"""The globals that Python keeps for itself, which are not looked into."""


class KeptState:
    """Everything that can be reached from some functions, as it was when it was first seen.

    Give the roots to `watch`, and ask for a `change` after each call. A *holder* is an object whose
    contents were listed. They are compared by identity, so no ``__eq__`` of the user's is run.
    """

    def __init__(self, is_theirs: Callable[[Mapping[str, Any]], bool]) -> None:
        self._is_theirs = is_theirs
        self._seen: dict[int, object] = {}
        self._holders: list[object] = []
        self._held: list[object] = []
        self._details: list[tuple[str, list[object]]] = []
        """For each holder, the name by which it is reached, and what it held."""
        self._closed: list[tuple[str, object, Callable[[Any], object], object]] = []
        """Each object whose insides are in C, with its name, a way to sum it up, and the sum."""
        self._globals: dict[int, dict[str, object]] = {}
        """By the id of a module's namespace, a copy of it."""
        self._memos: list[tuple[str, Any]] = []
        """The functions under ``functools.cache`` or ``lru_cache``, with their names."""
        self._files: set[str] = set()
        """The user's."""
        self._tallies: set[str] = set()
        """The globals that have been taken for tallies."""

    def watch(self, root: object, name: str) -> None:
        """Take stock of all that can be reached from a root. ``name`` is for the message."""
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
        if kind is _lru_cache_wrapper and _is_a_memo(value):
            value.cache_clear()
            self._memos.append((name, value))
            return [(value.__wrapped__, name)]
        # These come into being only when they are first needed.
        getattr(value, "__dict__", None)
        if issubclass(kind, type):
            copyreg._slotnames(value)  # type: ignore[attr-defined]
        if kind is types.FunctionType:
            with suppress(Exception):
                getattr(value, "__annotations__", None)
        if is_globals:
            value.setdefault(_WARNED, {})
            self._globals[id(value)] = {**value}
            if self._is_theirs(value):
                self._files.add(str(value.get("__file__")))
        parts = gc.get_referents(value)
        self._holders.append(value)
        self._held += parts
        self._details.append((name, parts))
        if is_globals:
            own = [(part, key) for key, part in value.items() if key not in _IMPORTS]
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

    def misses(self) -> list[int]:
        """The misses of each memo so far, by which `forget` can tell what was added later."""
        return [memo.cache_info().misses for _, memo in self._memos]

    def forget(self, misses: Sequence[int] = ()) -> Obstacle | None:
        """Empty each cache that was added to since it had so many misses, or say why not."""
        for (name, memo), before in zip(self._memos, chain(misses, repeat(0))):
            if memo.cache_info().misses != before:
                if not (_is_a_memo(memo) and self._gives_again(memo)):
                    return _kept(name)
                memo.cache_clear()
        return None

    def _gives_again(self, memo: Any) -> bool:
        """Whether its function gives each result now too, and so read nothing that came and went.

        An entry under an object that this call made can never be found by another.
        """
        for key, result in _entries(memo):
            arguments = key if type(key) is tuple else (key,)
            if not self._is_new(arguments):
                try:
                    with RUN.traced_by(None):
                        if not _is_the_same(_called(memo, arguments), result):
                            return False
                except Exception:
                    return False
        return True

    def _is_new(self, value: Any) -> bool:
        """Whether a cache's key holds an object of the user's that is newer than the stock."""
        if type(value) is tuple:
            return any(map(self._is_new, value))
        is_own = id(type(value)) in self._seen or "<locals>" in getattr(value, "__qualname__", "")
        return is_own and id(value) not in self._seen and not _is_fixed(value)

    def change(self) -> Obstacle | None:
        """The obstacle for the first thing that is no longer as it was; None if there is none."""
        if changed := self.forget():
            return changed
        for name, value, digest, before in self._closed:
            if digest(value) != before and not self._is_a_tally(name):
                is_chance = "random" in type(value).__module__
                return Obstacle.of(Deed.CHANCE, name) if is_chance else _kept(name)
        # All the holders are compared in one go, and one by one only if something differs.
        now = gc.get_referents(*self._holders)
        if len(now) != len(self._held) or not all(map(is_, now, self._held)):
            for holder, (name, parts) in zip(self._holders, self._details):
                if [*map(id, gc.get_referents(holder))] != [*map(id, parts)]:
                    names = self._changed_names(holder, name)
                    if kept := next((key for key in names if not self._is_a_tally(key)), None):
                        return _kept(kept)
                    parts[:] = gc.get_referents(holder)
            self._held = now
        # A module that was imported since may read one.
        return next((_kept(key) for key in self._tallies if not self._is_a_tally(key)), None)

    def _changed_names(self, holder: Any, name: str) -> list[str]:
        """The globals that have changed in a module's namespace, or the name of any other holder.

        A module that has been imported into a package is no state.
        """
        if (before := self._globals.get(id(holder))) is None:
            return [name]
        self._globals[id(holder)] = {**holder}
        changed = (
            key
            for key in {**before, **holder}
            if before.get(key, before) is not holder.get(key, holder)
        )
        return [key for key in changed if key in before or not _is_submodule(holder, key)]

    def _is_a_tally(self, name: str) -> bool:
        if is_tally := is_only_written(name, frozenset(self._files)):
            self._tallies.add(name)
        return is_tally


def _is_submodule(namespace: Mapping[str, Any], key: str) -> bool:
    return namespace.get(key, namespace) is sys.modules.get(f"{namespace.get('__name__')}.{key}")


def _is_a_memo(cached: Any) -> bool:
    """Whether a cache holds only what its function would give again: nothing that can change.

    An argument may also be any object that equals only itself, as the ``self`` of a method does.
    """
    own = {id(cached.__wrapped__), id(vars(cached))}
    held = [part for part in gc.get_referents(cached) if id(part) not in own]
    held = [part for part in held if not issubclass(type(part), type) and type(part) is not object]
    if cached.cache_parameters()["maxsize"] is None:
        (entries,) = held
        return all(map(_is_a_key, entries)) and all(map(_is_fixed, entries.values()))
    # Beside its own dict of entries, it shows each key and each result.
    return sum(type(part) is dict for part in held) == 1 and all(
        type(part) is dict or _is_fixed(part) for part in held
    )


def _entries(cached: Any) -> list[tuple[Any, Any]]:
    """The keys and results of a cache, as the garbage collector shows them.

    A cache with a limit shows each key and then its result, before all else that it holds.
    """
    held = gc.get_referents(cached)
    entries = next(part for part in held if type(part) is dict and part is not vars(cached))
    if cached.cache_parameters()["maxsize"] is None:
        return [*entries.items()]
    keys, pairs, parts = {*map(id, entries)}, [], iter(held)
    for part in parts:
        if id(part) in keys:
            pairs.append((part, next(parts)))
    return pairs


def _called(cached: Any, key: tuple[Any, ...]) -> Any:
    """Call the function behind a cache with the arguments that one of its keys stands for.

    A key holds the arguments; a mark, and each keyword with its value; and perhaps their types.
    """
    mark = next((at for at, part in enumerate(key) if type(part) is object), None)
    is_typed = cached.cache_parameters()["typed"]
    if mark is None:
        return cached.__wrapped__(*key[: len(key) // (1 + is_typed)])
    count = (len(key) - 1 - mark * (1 + is_typed)) // (2 + is_typed)
    named = key[mark + 1 : mark + 1 + 2 * count]
    return cached.__wrapped__(*key[:mark], **dict(zip(named[::2], named[1::2])))


def _is_the_same(one: Any, other: Any) -> bool:
    """An unknown is never the same, since it stands for a value of this call's."""
    if type(one) is not type(other) or issubclass(type(one), Unknown):
        return False
    if type(one) is tuple:
        return len(one) == len(other) and all(map(_is_the_same, one, other))
    return bool(one == other)


def _is_fixed(value: Any) -> bool:
    if type(value) in (tuple, frozenset):
        return all(map(_is_fixed, value))
    if type(value) is type:
        return value.__module__ == "builtins"
    return type(value) is object or issubclass(type(value), (*_FIXED, Unknown))


def _is_a_key(value: Any) -> bool:
    """Whether an argument cannot change, or else equals only itself."""
    if type(value) is tuple:
        return all(map(_is_a_key, value))
    return _is_fixed(value) or not any("__eq__" in vars(base) for base in type(value).__mro__[:-1])


def _kept(name: str) -> Obstacle:
    return Obstacle.of(Deed.STATE, name)


def _is_open(kind: type, *, is_own: bool) -> bool:
    """Whether the garbage collector shows all that an object of this class holds.

    A class that keeps anything in C has a ``__new__`` of its own, to make room for it.
    """
    if kind in _OPEN or issubclass(kind, type) or kind.__new__ is object.__new__:
        return True
    return is_own and {*kind.__mro__[1:-1]} <= _OPEN


def _digest_for(value: Any) -> Callable[[Any], object]:
    """A function that sums up an object whose insides are in C, such as an array or a generator."""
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
    """The sum of an object that cannot be pickled: its text, and how far a generator has got."""
    return repr(value), getattr(getattr(value, "gi_frame", None), "f_lasti", None)


def _flat(state: Any) -> object:
    if isinstance(state, dict):
        return [*map(_flat, state.values())]
    return state.tobytes() if hasattr(state, "tobytes") else state
