"""What the user's code calls once `rewriting` has been over it.

An unknown notices every operation that asks it something. It cannot notice ``type(value)`` or
``value is other``, which ask the interpreter, so these are sent here. Nor can it be the result of
``float(value)``, or lie in an array of floats, so other functions stand in for such calls.

Two more things are watched here. The operands of each comparison are written down, so that a proof
can hold them against those of an ordinary run. And a set is looked at before the code goes through
it, in case its order differs from one process to the next.
"""

from __future__ import annotations

import builtins
import numbers
import operator
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any

from fairlemma_proofs.library import text
from fairlemma_proofs.library.functions import Unordered, has_a_random_order, stand_in
from fairlemma_proofs.linear.conditions import Condition, Deed, Obstacle, Running
from fairlemma_proofs.linear.deferred import LARGE, Deferred, resolved
from fairlemma_proofs.paths.symbols import Symbol
from fairlemma_proofs.paths.valuations import AnyOfClass
from fairlemma_proofs.paths.walk import Walk
from fairlemma_spec.numbers import Unknown
from fairlemma_spec.places import place_here
from fairlemma_spec.valuations import Valuation

PREFIX = "__fairlemma_"
"""The hooks stand among the builtins, so that no namespace of the user's has to hold them."""

_IS = "compares numbers with `is`, which tells equal ones apart"


class Flow(list[int | str]):
    """The marks that one call left in the user's code."""

    operands: Sequence[tuple[int, Any]] = ()


class WatchedCall:
    """The call that is being watched. There is one, since the rewritten code finds it by name."""

    def __init__(self) -> None:
        self.marks: list[int | str] = []
        """The statements and branches that were reached, and the names of what was called."""
        self.operands: list[tuple[int, Any]] = []
        """What was compared, each with the number of its place in the code."""
        self.fault: Obstacle | None = None
        """The first thing that a proof cannot follow, in words that continue "it"."""
        self.has_copies = False
        """Whether the watched copies are in place."""
        self.tracer: object = None
        """What the values of this call belong to; None if they are plain numbers."""
        self.modules = 0
        self.on_import: Callable[[], None] = lambda: None
        """Called once the number of modules is no longer ``modules``."""

    def note(self, what: str) -> None:
        """Record that the code did something that a proof cannot follow. The call goes on."""
        self.fault = self.fault or Obstacle.of(what, place_here())

    @contextmanager
    def traced_by(self, tracer: object) -> Iterator[Flow]:
        """Run some code on a tracer's values. Afterwards, the flow holds what that code did."""
        earlier, flow = (self.tracer, Running.proof), Flow()
        first_mark, first_operand = len(self.marks), len(self.operands)
        self.tracer, Running.proof = tracer, tracer if isinstance(tracer, Walk) else None
        try:
            yield flow
        finally:
            self.tracer, Running.proof = earlier
            flow += self.marks[first_mark:]
            flow.operands = self.operands[first_operand:]
            del self.marks[first_mark:], self.operands[first_operand:]


RUN = WatchedCall()


def _type(*arguments: Any, **keywords: Any) -> Any:
    """Stands in for ``type``. It gives the class that an ordinary run would see."""
    if len(arguments) != 1:
        return type(*arguments, **keywords)
    if type(value := resolved(arguments[0])) is Symbol:
        return value.kind or value.tracer.escape(Deed.TYPE)
    if type(value) is text.Hidden:
        return str
    if issubclass(type(value), Valuation):
        return value.stands_for()
    return value.__class__ if _is_ours(value) else type(value)


def _is_ours(value: object) -> bool:
    """Whether it is one of the prover's objects, which stands for a value of the user's."""
    return type(value).__module__.startswith("fairlemma_proofs")


def _unless_unknown(function: Callable[..., Any], what: str) -> Callable[..., Any]:
    """The function, but noting the fault ``what`` if its first argument is an unknown."""

    def guarded(*arguments: Any) -> Any:
        # With no argument, vars and dir would show this frame in place of the caller's.
        kind = type(arguments[0]) if arguments else Symbol
        if kind in (Symbol, AnyOfClass, Deferred, text.Hidden):
            RUN.note(what)
        return function(*arguments)

    return guarded


def _has_attribute(value: Any, name: str) -> bool:
    """Stands in for ``hasattr``. An unknown answers as the class that it stands for would.

    Where that class is not known, the answer is sure only if all kinds of number agree on it.
    """
    if issubclass(type(value), Unknown):
        answers = {hasattr(kind, name) for kind in ([value.kind] if value.kind else _NUMBERS)}
        return answers.pop() if len(answers) == 1 else _ATTRIBUTE(value, name)
    if _is_ours(value) and not issubclass(type(value), Valuation):
        return hasattr(_type(value), name)
    return _ATTRIBUTE(value, name)


_NUMBERS = int, Fraction, float
_ATTRIBUTE: Callable[..., bool] = _unless_unknown(hasattr, "looks at attributes")


def _clock(real: Callable[[], float]) -> Any:
    """Stands in for a clock. In a proof, it gives a value that ends the proof once it is needed.

    So code may still time itself for a log, but cannot decide anything by the time.
    """
    if not isinstance(walk := RUN.tracer, Walk):
        return real()
    return Deferred(partial(walk.escape, Deed.CLOCK, place_here()), type(real()), LARGE)


def _never(function: Callable[..., Any], what: str) -> Callable[..., Any]:
    """The function, but noting the fault ``what`` on every call."""

    def guarded(*arguments: Any, **keywords: Any) -> Any:
        RUN.note(what)
        return function(*arguments, **keywords)

    return guarded


def _hash(value: object) -> int:
    """Stands in for ``hash``, which a proof allows only within a ``__hash__`` method."""
    if sys._getframe(1).f_code.co_name != "__hash__":
        RUN.note("takes a hash, which may differ between processes")
    return hash(value)


def same(one: object, other: object) -> bool:
    """Stands in for ``one is other``, and notes a fault if it compares an unknown with a number."""
    kinds = type(one), type(other)
    has_unknown = Symbol in kinds or Deferred in kinds
    if has_unknown and all(issubclass(kind, Unknown | numbers.Number) for kind in kinds):
        RUN.note(_IS)
    return one is other


def no_unknown(value: object) -> object:
    """An operand in a chain of comparisons with ``is`` among them."""
    if type(value) in (Symbol, Deferred):
        RUN.note(_IS)
    return value


_CALLED: dict[Callable[..., Any], Callable[..., Any]] = {
    type: _type,
    id: _unless_unknown(id, "takes an id"),
    hash: _hash,
    operator.is_: same,
    operator.is_not: lambda one, other: not same(one, other),
    hasattr: _has_attribute,
    **{
        function: _unless_unknown(function, "looks at attributes")
        for function in (getattr, dir, vars)
    },
}
"""The functions that could tell an unknown from a number, each with what is called in its place."""
_CLOCKS = {
    id(real): partial(_clock, real)
    for name in ("time", "perf_counter", "monotonic", "process_time")
    for real in (getattr(time, name), getattr(time, f"{name}_ns"))
}
_CHOOSE_AN_ORDER = "argsort", "argpartition"
"""numpy's functions whose order among tied values may differ from one machine to the next."""
_NAMED = frozenset([FunctionType, BuiltinFunctionType, MethodType, type])
_NAMES = frozenset(function.__name__ for function in _CALLED)
_CALLED_BY_ID = {id(one): guarded for one, guarded in _CALLED.items()}
_PASSED_BY_ID = {**_CALLED_BY_ID, id(id): _never(id, "takes an id")}
"""Passed on, as the key of a sort, ``id`` brings in an order that is a matter of chance."""


def called(function: Any) -> Any:
    """What is to be called in place of a function. Every call comes here, so it has to be quick."""
    if len(sys.modules) != RUN.modules:
        RUN.on_import()
    if known := _LASTING.get(id(function)):
        _mark(known[1])
        return known[2] if RUN.tracer is None else known[3]
    kind = type(function)
    _mark(name := getattr(function, "__name__", "") if kind in _NAMED else kind.__name__)
    if (kind is operator.methodcaller or name in _CHOOSE_AN_ORDER) and _hides_an_order(function):
        Running.rest_on(Condition.TIES)
    if kind is MethodType and (
        RUN.tracer is None or getattr(function, "__module__", "") != "logging"
    ):
        return function
    # A partial calls what it holds from C, where no hook can step in.
    if kind is partial:
        held = function.func, *function.args, *function.keywords.values()
        if any(id(item) in _CALLED_BY_ID for item in held):
            return _never(function, Deed.TYPE_OR_IDENTITY)
    guarded = _CALLED_BY_ID.get(id(function)) or _CLOCKS.get(id(function))
    if _lasts(function) and len(_LASTING) < _MOST_LASTING:
        _LASTING[id(function)] = function, name, guarded or function, guarded or stand_in(function)
    return guarded or (function if RUN.tracer is None else stand_in(function))


_mark = RUN.marks.append
_LASTING: dict[int, tuple[object, str, object, object]] = {}
"""A cache for `called`. By its id, it has a function, its name, and what is called on plain numbers
and on unknown ones. Holding the function keeps its id from being used again."""
_MOST_LASTING = 5000


def _hides_an_order(function: Any) -> bool:
    """Whether it is a way to call `argsort` for which there is no stand-in."""
    if type(function) is MethodType:
        return str(function.__module__).startswith("numpy")
    is_by_name = type(function) is operator.methodcaller
    return is_by_name and any(name in repr(function) for name in _CHOOSE_AN_ORDER)


def _lasts(function: Any) -> bool:
    """Whether a function may be cached: it will come again, and be treated alike.

    Those of `logging` are not, since their treatment turns on the handlers of the moment.
    """
    kind = type(function)
    if kind is FunctionType:
        return "<locals>" not in function.__qualname__ and function.__module__ != "logging"
    return kind is type or (kind is BuiltinFunctionType and function.__module__ is not None)


def passed(argument: Any) -> Any:
    """What is to be passed in place of an argument, since ``map`` or ``sorted`` may call it."""
    if RUN.tracer is not None and callable(argument):
        function = argument.func if type(argument) is partial else argument
        if getattr(function, "__name__", "") in (*_CHOOSE_AN_ORDER, "empty", "empty_like"):
            return stand_in(argument)
    return _PASSED_BY_ID.get(id(argument), argument)


def unordered(function: Any) -> Any:
    """Stands in for ``set`` where the order cannot matter, with a set that can hold unknowns."""
    return Unordered if function is set and RUN.tracer is not None else function


def compared(place: int, value: Any) -> Any:
    """An operand of a comparison, or an argument of a function that compares, such as ``max``."""
    _operand((place, value if type(value) in _AS_THEY_ARE else _frozen(value, 2)))
    return value


_operand = RUN.operands.append
_AS_THEY_ARE = frozenset([int, Symbol, float, Fraction])
_MOST_KEPT = 200
"""Larger collections are not looked into."""


def _frozen(value: Any, depth: int) -> Any:
    """The numbers in a value, as they are now. None stands for whatever is not looked into."""
    kind = type(value)
    if kind is list or kind is tuple:
        is_kept = depth and len(value) <= _MOST_KEPT
        return [_frozen(part, depth - 1) for part in value] if is_kept else None
    if kind.__name__ == "ndarray" or (kind.__name__ == "Array" and _is_ours(value)):
        entries = value if kind.__name__ == "ndarray" else value.cells
        return [*entries.flat] if entries.size <= _MOST_KEPT else None
    return value if kind is Symbol or issubclass(kind, numbers.Real) else None


def iterated(value: Any, depth: int = 0) -> Any:
    """Something that the code is about to go through, or to hand to a function that may.

    With a ``depth``, the same goes for its parts, as in ``zip(*sets)``.
    """
    if has_a_random_order(value):
        Running.rest_on(Condition.SET_ORDER)
    elif depth and type(value) in (list, tuple, dict) and len(value) <= _MOST_KEPT:
        for part in value.values() if type(value) is dict else value:
            iterated(part, depth - 1)
    return value


def unpacked(values: Any) -> Any:
    """What a loop goes through, if it unpacks each of its items."""
    return map(iterated, values)


def may_inspect(name: str, value: object) -> bool:
    """Whether a name, with this global value, may mean one of the functions in `_CALLED`."""
    return name in _NAMES or id(value) in _CALLED_BY_ID


def install() -> None:
    """Put the hooks among the builtins, under the names that the rewritten code calls."""
    ours = same, no_unknown, called, passed, unordered, compared, iterated, unpacked
    hooks = {
        function.__name__: function
        for function in (*ours, text.interpolated, text.joined, text.formatted)
    }
    for name, hook in {**hooks, "mark": _mark}.items():
        setattr(builtins, f"{PREFIX}{name}__", hook)
