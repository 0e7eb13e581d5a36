"""Noticing that a step has changed its state in place.

A claim on ``(before, after)`` would then compare the new state with itself, and could not fail.
Attributes whose names start with an underscore are taken for caches, and are not watched.
"""

from __future__ import annotations

import dataclasses
from collections import deque
from collections.abc import Callable, Iterable
from enum import Enum
from functools import cache, lru_cache
from numbers import Number
from operator import attrgetter
from types import ModuleType
from typing import Any

from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Root, Unknown
from fairlemma_spec.valuations import Valuation

Copies = dict[int, tuple[Any, Any]]
"""By its id, each part of a state that could change, with what it holds."""

_FIXED = (Number, str, bytes, frozenset, range, type(None), Enum, type, ModuleType)
_OURS = (Instance, Allocation, Valuation, Root, Unknown, Chooser)
_REMEMBERED = 16
"""Old states that are kept alive cost the garbage collector more than they save."""

_LONG_RUN, _THEN_EVERY = 200, 64
"""After so many states in a row with nothing that could change, only some are looked into."""


class Watch:
    def __init__(self) -> None:
        self._frozen: dict[int, object] = {}
        """Parts that hold nothing mutable. Most states share theirs with the state before."""
        self._earlier: dict[int, object] = {}
        """Those that were set aside last. One that is met again is kept."""
        self._frozen_in_a_row = 0

    def copies(self, state: object) -> Copies:
        self._frozen_in_a_row += 1
        if self._frozen_in_a_row > _LONG_RUN and self._frozen_in_a_row % _THEN_EVERY:
            return {}
        if len(self._frozen) > _REMEMBERED:
            self._earlier, self._frozen = self._frozen, {}
        found: Copies = {}
        if not self._is_frozen(state, found):
            self._frozen_in_a_row = 0
        return found

    def _is_frozen(self, value: Any, found: Copies) -> bool:
        kind: type = type(value)
        parts_of, frozen = _nature(kind)
        if parts_of is None or id(value) in self._frozen:
            return True
        if id(value) in self._earlier:
            self._frozen[id(value)] = value
            return True
        if id(value) in found:
            return False
        parts = parts_of(value)
        if not frozen:
            found[id(value)] = value, parts
        if nested := _with_parts(frozenset(map(type, parts))):
            for part in parts:
                if type(part) in nested and not self._is_frozen(part, found):
                    frozen = False
        if frozen:
            self._frozen[id(value)] = value
        return frozen


def changed(copies: Copies) -> object | None:
    """A part that no longer holds what it held."""
    for value, old in copies.values():
        kind: type = type(value)
        parts_of, _ = _nature(kind)
        assert parts_of
        new = parts_of(value)
        # A cached property adds an attribute, and changes nothing.
        if (new[: len(old)] if parts_of is _attributes else new) != old:
            return value  # type: ignore[no-any-return]
    return None


@lru_cache(maxsize=256)
def _with_parts(kinds: frozenset[type]) -> frozenset[type]:
    return frozenset(kind for kind in kinds if _nature(kind)[0])


@cache
def _nature(kind: type) -> tuple[Callable[[Any], Any] | None, bool]:
    """How to list the parts of a value, if it has any, and whether they are fixed."""
    if issubclass(kind, (*_FIXED, *_OURS)) or "__call__" in vars(kind):
        return None, True
    if issubclass(kind, tuple):
        return tuple, True
    if issubclass(kind, dict):
        return lambda mapping: (*mapping, *mapping.values()), False
    if issubclass(kind, list | deque | bytearray):
        return tuple, False
    if issubclass(kind, set):
        return frozenset, False
    if hasattr(kind, "tobytes"):
        return lambda array: (array.tobytes(),), False
    if dataclasses.is_dataclass(kind):
        names = _public(field.name for field in dataclasses.fields(kind))
        is_frozen = kind.__dataclass_params__.frozen  # type: ignore[attr-defined]
        return attrgetter("__class__", "__class__", *names), is_frozen
    return _attributes, False


def _attributes(value: object) -> tuple[Any, ...]:
    names = _public([*getattr(value, "__slots__", ()), *getattr(value, "__dict__", ())])
    return tuple(getattr(value, name, None) for name in names)


def _public(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith("_")]
