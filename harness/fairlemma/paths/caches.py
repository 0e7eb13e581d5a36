"""Undoing whatever a claim has cached on the states that it was shown.

A claim is run on each way in which its comparisons can fall, and then the algorithm goes on. What
it worked out under one of them is wrong under the others.
"""

from __future__ import annotations

import numbers
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from functools import cache, partial
from operator import is_
from types import CellType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

from fairlemma_proofs.paths.symbols import Symbol
from fairlemma_proofs.paths.walk import Escape, Walk
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ensures import Contract
from fairlemma_spec.model.terms import Terms

_FIXED = (numbers.Number, str, bytes, range, type(None), Enum, type, ModuleType)
_OURS = (Symbol, Walk, Chooser, Claim, Contract, Terms)
_UNSET = object()


class Snapshot:
    """Every container that can be reached from some values, with what it holds now."""

    def __init__(self, roots: Iterable[object]) -> None:
        self._dicts: list[tuple[dict[Any, Any], dict[Any, Any]]] = []
        self._others: list[Callable[[], None]] = []
        seen, waiting = set[int](), [*roots]
        while waiting:
            value = waiting.pop()
            if id(value) not in seen:
                seen.add(id(value))
                waiting += [part for part in self._parts(value) if not _is_fixed(type(part))]  # type: ignore[arg-type]

    def restore(self) -> None:
        for now, saved in self._dicts:
            if len(now) != len(saved) or not all(map(is_, now.values(), saved.values())):
                now.clear()
                for key, value in saved.items():
                    now[key] = value
        for restore in self._others:
            restore()

    def _parts(self, value: Any) -> Iterable[object]:
        kind = type(value)
        if kind is tuple or kind is frozenset:
            return value  # type: ignore[no-any-return]
        if kind is dict:
            self._dicts.append((value, value.copy()))
            return [*value, *value.values()]
        return [*self._of_container(value), *self._of_object(value)]

    def _of_container(self, value: Any) -> Iterable[object]:
        if isinstance(value, tuple | frozenset):
            return value
        if isinstance(value, dict):
            self._dicts.append((value, dict(value)))
            return [*value, *value.values()]
        if isinstance(value, list | set | deque | bytearray):
            self._others.append(partial(_refill, value, saved := [*value]))
            return saved
        if hasattr(type(value), "tobytes") and hasattr(value, "flat"):
            if value.flags.writeable:
                self._others.append(partial(value.__setitem__, ..., value.copy()))
            return [*value.flat]
        if isinstance(value, Iterator):
            raise Escape("has an iterator in its state, which a claim could use up")
        return ()

    def _of_object(self, value: Any) -> Iterator[object]:
        kind = type(value)
        if kind is FunctionType:
            # Globals are watched elsewhere, and any change to them ends the proof.
            yield from (*(value.__closure__ or ()), value.__defaults__, value.__kwdefaults__)
        elif kind is MethodType:
            yield from (value.__self__, value.__func__)
        elif kind is partial:
            yield from (value.func, value.args, value.keywords)
        elif hasattr(kind, "cache_info"):
            self._others.append(partial(_forget, value, value.cache_info().misses))
        for name in _slots(kind):  # type: ignore[arg-type]
            yield (saved := _slot(value, name))
            self._others.append(partial(_reset, value, name, saved))
        if kind.__dictoffset__:
            yield vars(value)


@cache
def _is_fixed(kind: type) -> bool:
    return issubclass(kind, (*_FIXED, *_OURS))


@cache
def _slots(kind: type) -> list[str]:
    if kind is CellType:
        return ["cell_contents"]
    classes = (one for one in kind.__mro__ if "__slots__" in vars(one))
    return [k for one in classes for k, v in vars(one).items() if type(v) is MemberDescriptorType]


def _slot(value: object, name: str) -> object:
    try:
        return object.__getattribute__(value, name)
    except (AttributeError, ValueError):
        return _UNSET


def _reset(value: object, name: str, saved: object) -> None:
    if _slot(value, name) is saved:
        return
    if saved is _UNSET:
        object.__delattr__(value, name)
    else:
        object.__setattr__(value, name, saved)


def _refill(container: Any, saved: list[Any]) -> None:
    if len(container) != len(saved) or not all(map(is_, container, saved)):
        container.clear()
        (container.update if isinstance(container, set) else container.extend)(saved)


def _forget(cached: Any, misses: int) -> None:
    if cached.cache_info().misses != misses:
        cached.cache_clear()
