"""What the user's code calls once `rewriting` has been over it.

An unknown notices every operation that asks it something. It cannot notice ``type(value)`` or
``value is other``, which ask the interpreter, so these are sent here.
"""

from __future__ import annotations

import builtins
import numbers
import operator
import sys
import traceback
from collections.abc import Callable
from functools import partial
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any

from fairlemma_proofs.paths.symbols import Symbol, Text
from fairlemma_proofs.paths.valuations import AnyOfClass
from fairlemma_spec.places import at, place_of
from fairlemma_spec.valuations import Valuation

PREFIX = "__fairlemma_"
"""The hooks stand among the builtins, so that no namespace of the user's has to hold them."""

_IS = "compares numbers with `is`, which tells equal ones apart"


class Run:
    """The call that is being watched. There is one, since the rewritten code finds it by name."""

    def __init__(self) -> None:
        self.marks: list[int | str] = []
        """The statements and branches that were reached, and the names of what was called."""
        self.fault: str | None = None
        """The first thing that a proof cannot follow, in words that continue "it"."""
        self.modules = 0
        self.on_import: Callable[[], None] = lambda: None
        """Called once the number of modules is no longer ``modules``."""

    def note(self, what: str) -> None:
        self.fault = self.fault or at(what, place_of(traceback.extract_stack()))


RUN = Run()


def _type(*arguments: Any, **keywords: Any) -> Any:
    if len(arguments) != 1:
        return type(*arguments, **keywords)
    (value,) = arguments
    if type(value) is Symbol:
        return value.kind or value.tracer.escape("looks at a type")
    return value.stands_for() if issubclass(type(value), Valuation) else type(value)


def _unless_unknown(function: Callable[..., Any], what: str) -> Callable[..., Any]:
    def guarded(*arguments: Any) -> Any:
        # With no argument, vars and dir would show this frame in place of the caller's.
        if not arguments or type(arguments[0]) in (Symbol, AnyOfClass):
            RUN.note(what)
        return function(*arguments)

    return guarded


def _never(function: Callable[..., Any], what: str) -> Callable[..., Any]:
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        RUN.note(what)
        return function(*arguments, **keywords)

    return guarded


def _hash(value: object) -> int:
    if sys._getframe(1).f_code.co_name != "__hash__":
        RUN.note("takes a hash, which may differ between processes")
    return hash(value)


def same(one: object, other: object) -> bool:
    """``one is other``."""
    kinds = type(one), type(other)
    if Symbol in kinds and all(issubclass(kind, Symbol | numbers.Number) for kind in kinds):
        RUN.note(_IS)
    return one is other


def no_unknown(value: object) -> object:
    """An operand in a chain of comparisons with ``is`` among them."""
    if type(value) is Symbol:
        RUN.note(_IS)
    return value


_CALLED: dict[Callable[..., Any], Callable[..., Any]] = {
    type: _type,
    id: _unless_unknown(id, "takes an id"),
    hash: _hash,
    operator.is_: same,
    operator.is_not: lambda one, other: not same(one, other),
    **{one: _unless_unknown(one, "looks at attributes") for one in (hasattr, getattr, dir, vars)},
}
_NAMED = frozenset([FunctionType, BuiltinFunctionType, MethodType, type])
_NAMES = frozenset(one.__name__ for one in _CALLED)
_CALLED_BY_ID = {id(one): guarded for one, guarded in _CALLED.items()}
_PASSED_BY_ID = {**_CALLED_BY_ID, id(id): _never(id, "takes an id")}
"""Passed on, as the key of a sort, ``id`` brings in an order that is a matter of chance."""


def called(function: Any) -> Any:
    """What is to be called in place of a function."""
    if len(sys.modules) != RUN.modules:
        RUN.on_import()
    kind = type(function)
    RUN.marks.append(getattr(function, "__name__", "") if kind in _NAMED else kind.__name__)
    if kind is partial:
        held = function.func, *function.args, *function.keywords.values()
        if any(id(one) in _CALLED_BY_ID for one in held):
            return _never(function, "looks at a type or an identity")
    return _CALLED_BY_ID.get(id(function), function)


def passed(argument: Any) -> Any:
    """What is to be passed in place of an argument, since ``map`` or ``sorted`` may call it."""
    return _PASSED_BY_ID.get(id(argument), argument)


def begin_sentence() -> None:
    """Until :func:`sentence`, values may be written as text: it only goes into a message."""
    Text.is_allowed = True


def sentence(text: object) -> object:
    Text.is_allowed = False
    return text


def may_inspect(name: str, value: object) -> bool:
    """Whether a name in some code, with this global value, may be one of those functions."""
    return name in _NAMES or id(value) in _CALLED_BY_ID


def install() -> None:
    hooks = {
        one.__name__: one for one in (same, no_unknown, called, passed, begin_sentence, sentence)
    }
    for name, hook in {**hooks, "mark": RUN.marks.append}.items():
        setattr(builtins, f"{PREFIX}{name}__", hook)
