"""Run-time contracts on a user's allocator, which leave it as it was.

A guard reads the instance out of the arguments before the call, since the function may change them,
and judges the result after it. Arguments and results are handed on as they came, and what was lazy
stays lazy. The guard also carries a description of its problem, from which `check` and the pytest
plugin take their options.
"""

from __future__ import annotations

import functools
import inspect
import itertools
import os
import sys
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import Context, copy_context
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from types import MethodType
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import icontract

from fairlemma import loading
from fairlemma.guards.calls import Backwards, GuardedCall, Screening, forked, log, peeked
from fairlemma.options import Problem, none_left, one_of, several, taken
from fairlemma.problem.domain import Domain
from fairlemma.program import source_lines
from fairlemma.program.allocators import expressions
from fairlemma.program.allocators.child import MARK
from fairlemma.program.allocators.claims import (
    Asked,
    check_alphas,
    flattened,
    resolve,
    with_sources,
)
from fairlemma.program.allocators.expressions import ADAPTERS, AGENTS, GOODS, expression
from fairlemma.program.answers import SHAPES
from fairlemma.reports.violation import Violation
from fairlemma.results import Clues, Counterexample, TargetRun
from fairlemma_spec.contracts.claim import BROAD
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.allocation import NamesOrIndices
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import FIELDS
from fairlemma_spec.notions import change_of
from fairlemma_spec.places import without_our_frames

F = TypeVar("F", bound=Callable[..., Any])
_Places = dict[object, tuple[Any, Any]]
"""By parameter, the list or dict that holds its argument, and the key to it there."""
_Pending = GuardedCall | list[list[int]]
"""A call whose result is yet to come. Plain rows stand for one that may only need screening."""


@icontract.ensure(
    lambda result: result is None,
    "every guarantee is kept",
    enabled=True,
    error=lambda result: Violation(result),
)
def _failure(judge: Callable[[], Counterexample | None]) -> Counterexample | None:
    """Turn a counterexample into a Violation, by way of the icontract postcondition above."""
    return judge()


@dataclass(frozen=True)
class _Promise:
    """What one use of `guarantees` has said."""

    claims: tuple[Asked, ...]
    logs: bool
    sample: float
    argument: str | Callable[..., Any] | None
    """Where the values are: the name of a parameter, or a function of the call's arguments."""
    problem: Problem
    adapter: str | None
    returns: str | None = None
    arguments: tuple[str, ...] = ()
    """The further arguments that `check` is to pass, each as ``NAME=VALUE``."""
    call: str | None = None

    @property
    def domain(self) -> Domain:
        """The calls that are checked. An option that was not given does not restrict them."""
        problem = self.problem
        domain = Domain.of(replace(problem, numbers="fraction"), bounded=False)
        setting = domain.setting._replace(items=problem.items or "mixed")
        if domain.shapes and not problem.items:
            setting = domain.setting
        return replace(domain, setting=setting, classes=several(problem.valuations) or BROAD)

    def description(self, inner: Mapping[str, Any]) -> dict[str, Any]:
        """The options of `check`. A guard further in adds its claims, if it has the same problem.

        Each guard speaks only of the calls in its own problem, so two problems are never mixed.
        """
        problem = _given({**vars(self.problem), "rejects": self.problem.errors})
        calling = {"adapter": self.adapter, "returns": self.returns, "argument": self.arguments}
        if set(several(self.problem.valuations)) - {"additive"} and not self.call:
            calling["adapter"] = "instance"
        its_problem = {key: inner[key] for key in vars(self.problem) if key in inner}
        is_alike = not inner or its_problem == problem
        return {
            **{key: inner[key] for key in (*calling, "call") if key in inner},
            **_given({**calling, "call": self.call}),
            **problem,
            "claims": [*(inner.get("claims", ()) if is_alike else ()), *self.claims],
            "has_other_guards": not is_alike or inner.get("has_other_guards", False),
        }


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were set. The number 0 counts as set, and False, None and () do not."""
    return {key: value for key, value in options.items() if value or type(value) is int}


_made: WeakValueDictionary[int, Any] = WeakValueDictionary()
"""Every guarded function that is alive, but for one whose claims a guard further out has too."""
_numbers = itertools.count()


def guarded_in(module: str) -> list[Any]:
    """The functions that were given a guard while a module was imported, in that order."""
    return [function for function in _made.values() if getattr(function, loading.HOME) == module]


def claims_of(guarded: Any) -> dict[str, Asked]:
    """By id, the claims of all the guards on a function, as they were asked for."""
    return {
        id: asked
        for id, (_, asked) in with_sources(
            getattr(guarded, MARK)["claims"], str(Path.cwd())
        ).items()
    }


def are_switched_off() -> bool:
    return os.environ.get("FAIRLEMMA_CONTRACTS", "1").lower() in ("0", "off", "false", "no")


def _is_judged() -> bool:
    """Whether guards are to stand aside, as under `check`, which judges each result itself."""
    return os.environ.get("FAIRLEMMA_GUARDS") == "judged"


class _Guard:
    """One guarded function. Its wrapper calls `before` and `after` around each call.

    `before` gives None for a call that is not checked: one that is not in the sample, or lies
    outside the problem. Otherwise it gives what `after` needs, so the guard keeps nothing about a
    call but their count, and calls may overlap or nest.
    """

    def __init__(self, function: Callable[..., Any], promise: _Promise) -> None:
        self.function, self.promise, self._calls = function, promise, itertools.count()
        self._domain, problem = promise.domain, promise.problem
        # Under constraints, `partition` says when the answer may be None. Otherwise it is implied.
        is_a_claim = problem.if_exists and self._domain.setting.is_constrained
        named = resolve(promise.claims, with_partition=is_a_claim)
        # One call cannot break a claim on two. Those are there for `check`.
        self._claims = [claim for claim in named if not change_of(claim.id)]
        self._keys = [key for name in self._domain.setting.fields for key in FIELDS[name]]
        self._run = TargetRun(
            loading.name_of(function),
            partial=problem.partial,
            rejects=problem.errors,
            if_exists=tuple(claim.id for claim in self._claims) if problem.if_exists else None,
            returns=promise.returns or "bundles",
            arguments=promise.arguments,
            has_costs=promise.adapter == "costs" and problem.items == "chores",
            call=promise.call,
        )
        self._parameters = expressions.parameters(function)
        self._backwards = Backwards(promise.call, function, self._keys) if promise.call else None
        has_own_way = promise.argument or promise.call or promise.adapter == "costs"
        is_usual = self._run.returns == "bundles" and not (has_own_way or promise.arguments)
        self._screening = Screening.of(self._claims, self._domain) if is_usual else None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Guard, (self.function, self.promise)

    @contextmanager
    def _excused(self) -> Iterator[None]:
        """In log mode, nothing that we do may raise."""
        try:
            yield
        except Exception as error:
            if not self.promise.logs:
                raise
            if isinstance(error, Violation):
                log.error("%s", error, extra={"violation": error})
            else:
                log.warning("a call of %s was not checked: %s", self._run.target, error)

    def before(self, args: list[Any], kwargs: dict[str, Any]) -> _Pending | None:
        """Read the input of a call that is due. A lazy argument is replaced by one like it."""
        # Counting, unlike chance, checks the first call and leaves `random` alone.
        count, sample = next(self._calls), self.promise.sample
        is_due = count * sample // 1 > (count - 1) * sample // 1
        if is_due and not _is_judged():
            if self._screening and args and (rows := self._screening.rows_in(args[0])):
                return rows
            with self._excused():
                call = self._read(args, kwargs)
                if (reason := self._domain.refusal(call.instance)) is None:
                    return call
                log.info("a call of %s was not checked: it takes %s", self._run.target, reason)
        return None

    def _read(self, args: list[Any], kwargs: dict[str, Any]) -> GuardedCall:
        """Find the instance among the arguments.

        The fields and further arguments are taken out first. Unless the guard says where the values
        are, they are the first of the remaining arguments that can be read as values.
        """
        places, fields = self._places(args, kwargs), {}
        if self._backwards:
            return self._read_backwards(self._backwards, places, args)
        for field in (field for field in self._keys if field in places):
            holder, key = places.pop(field)
            fields[field], holder[key] = forked(holder[key])
        run, bins = self._run_with(places), None
        if self.promise.adapter == "costs":
            bins = self._bins(places)
        if callable(self.promise.argument):
            return self._call(self.promise.argument(*args, **kwargs), fields, run, bins)
        problems = []
        for name, (holder, key) in places.items():
            is_receiver = name in ("self", "cls") and len(places) > 1
            # Look only at the named argument; or if none is named, at all but ``self``.
            if name != self.promise.argument if self.promise.argument else is_receiver:
                continue
            if isinstance(holder[key], Iterator):
                has_rows, holder[key] = peeked(holder[key])
                if not has_rows and bins is None:
                    continue
            if isinstance(holder[key], Instance | Iterable) and not isinstance(holder[key], str):
                ours, holder[key] = forked(holder[key])
                try:
                    return self._call(ours, fields, run, bins)
                except InputError as problem:
                    problems.append(problem)
        raise (
            problems[0]
            if problems
            else InputError(
                f"no argument of {self._run.target} holds values; say where they are with argument="
            )
        )

    def _read_backwards(
        self, backwards: Backwards, places: _Places, args: list[Any]
    ) -> GuardedCall:
        """Find the instance where the guard's ``call=`` says that it is."""

        @functools.cache
        def argument(parameter: object) -> Any:
            if parameter not in places:
                raise InputError(f"this call of {self._run.target} has no argument {parameter}")
            holder, key = places[parameter]
            ours, holder[key] = forked(holder[key])
            return ours

        named = backwards.parameters
        given = [parameter for parameter, (holder, _) in places.items() if holder is args]
        fields = {key: argument(named[key]) for key in self._keys if key in named}
        run = replace(self._run, has_costs=backwards.form == "costs[0]")
        bins = int(argument(named["n"])) if backwards.takes_one_row else None
        values = backwards.values(argument, given)
        call = GuardedCall(values, fields, run, self.promise.problem.items, bins)
        # If the call lists the agents or the goods, the result may use those as its keys.
        for side in "agents", "goods":
            if side in named and isinstance(getattr(call.posed, side), range):
                keys = [*argument(named[side])]
                are_names = all(isinstance(key, str) for key in keys)
                used: Any = {side: NamesOrIndices(keys) if are_names else keys}
                call.posed = call.posed._replace(**used)
        return call

    def _run_with(self, places: _Places) -> TargetRun:
        """The run to store, with the further arguments as this call has them.

        Those are taken out of ``places``, so that none is mistaken for the values.
        """
        texts = []
        for text in self.promise.arguments:
            name, _, value = text.partition("=")
            if name in places and value not in (AGENTS, GOODS):
                holder, key = places.pop(name)
                with suppress(InputError):
                    (text,) = expressions.texts_of({name: holder[key]})
            texts.append(text)
        return replace(self._run, arguments=tuple(texts))

    def _bins(self, places: _Places) -> int:
        """The number of bins: the argument named for it, or else the first whole number."""
        named = expressions.name_for(AGENTS, self.promise.arguments)
        for name, (holder, key) in places.items():
            if isinstance(holder[key], Integral) and named in (None, name):
                return int(holder[key])
        raise InputError(f"no argument of {self._run.target} holds a number of bins")

    def _call(
        self, given: Any, fields: Mapping[str, Any], run: TargetRun, bins: int | None
    ) -> GuardedCall:
        """Read these values. A function that has no parameter for some field is refused."""
        known = [param.name for param in self._parameters]
        takes_any = any(param.kind is param.VAR_KEYWORD for param in self._parameters)
        for key in self._keys if not (takes_any or isinstance(given, Instance)) else ():
            if key not in known:
                raise InputError(f"{self._run.target} has no argument called {key}")
        return GuardedCall(given, fields, run, self.promise.problem.items, bins)

    def _places(self, args: list[Any], kwargs: dict[str, Any]) -> _Places:
        """Where each argument is, in the order of the parameters, and then each default in use.

        A place is a holder and a key, so that a lazy argument can be replaced where it lies.
        """
        named = [param for param in self._parameters if param.kind < param.VAR_POSITIONAL]
        # The empty holders only fix the order, and those that are left are dropped below.
        places: _Places = {param.name: ([], 0) for param in self._parameters}
        places |= {named[at].name if at < len(named) else at: (args, at) for at in range(len(args))}
        places |= {name: (kwargs, name) for name in kwargs}
        given = {name: place for name, place in places.items() if place[0]}
        for param in self._parameters:
            if param.name not in given and param.default is not param.empty:
                given[param.name] = [param.default], 0
        return given

    def after(self, call: _Pending, result: Any) -> Any:
        """Judge a result, and give it back whole."""
        if isinstance(call, list):
            if self._screening and self._screening.passes(call, result):
                return result
            call = GuardedCall(call, {}, self._run, self.promise.problem.items)
        picks = self._backwards and self._backwards.picks_a_part
        ours, theirs = (result, result) if picks else forked(result)
        context = copy_context()
        with self._excused():
            # icontract skips a condition that is being checked already, in any thread that shares
            # its context. In an empty context it skips none.
            Context().run(_failure, lambda: context.run(self._failure, call, ours))
        return theirs

    def _failure(self, call: GuardedCall, result: Any) -> Counterexample | None:
        if self._backwards and self._backwards.picks_a_part:
            result = self._backwards.part_of(result)
        found = call.failure(result, self._claims)
        start = found and source_lines.definition(self.function)
        return found and replace(found, clues=Clues(definition=start or None))

    async def later(self, call: _Pending, result: Awaitable[Any]) -> Any:
        return self.after(call, await result)


def _wrapper(guard: _Guard) -> Callable[..., Any]:
    """A function of the same kind as the one that it guards."""

    # A bare `raise` adds no frame, so a Violation's traceback has the user's frames alone.

    def plain(*args: Any, **kwargs: Any) -> Any:
        __tracebackhide__ = True
        call = guard.before(given := list(args), kwargs)
        result = guard.function(*given, **kwargs)
        if call is None:
            return result
        if type(result) is not list and isinstance(result, Awaitable):
            return guard.later(call, result)
        try:
            return guard.after(call, result)
        except Violation as violation:
            violation.__traceback__ = None
            raise

    async def coroutine(*args: Any, **kwargs: Any) -> Any:
        try:
            return await plain(*args, **kwargs)
        except Violation as violation:
            violation.__traceback__ = without_our_frames(violation.__traceback__)
            raise

    async def stream(*args: Any, **kwargs: Any) -> Any:
        call = guard.before(given := list(args), kwargs)
        bundles = [bundle async for bundle in guard.function(*given, **kwargs)]
        try:
            bundles = guard.after(call, bundles) if call else bundles
        except Violation as violation:
            violation.__traceback__ = None
            raise
        for bundle in bundles:
            yield bundle

    if inspect.isasyncgenfunction(guard.function):
        return stream
    return coroutine if inspect.iscoroutinefunction(guard.function) else plain


class _Unnamed(functools.partial[Any]):
    """A guarded function that pickle cannot find by name, since the original has that name."""

    _guard: _Guard

    def __get__(self, owner: object, _: object = None) -> Any:
        is_method = owner is not None and inspect.isfunction(self._guard.function)
        return MethodType(self, owner) if is_method else self

    def __reduce_ex__(self, protocol: Any) -> Any:
        if _by_name(self) is self:
            return vars(self)["__qualname__"]
        return _guarded, (self._guard.function, self._guard.promise)


def _by_name(function: object) -> object:
    """What pickle would find under a function's module and qualified name, or None."""
    found: object = sys.modules.get(getattr(function, "__module__", None) or "")
    for name in getattr(function, "__qualname__", "?").split("."):
        found = getattr(found, name, None)
    return found


def _guarded(function: Any, promise: _Promise) -> Any:
    """The function with a guard round it, marked with its description and listed in `_made`."""
    if isinstance(function, staticmethod | classmethod):
        return type(function)(_guarded(function.__func__, promise))
    guard = _Guard(function, promise)
    wrapper = _wrapper(guard)
    if _by_name(function) is function or not inspect.isfunction(function):
        wrapper = _Unnamed(wrapper)
    functools.update_wrapper(wrapper, function)
    vars(wrapper).update(__passes_on__=wrapper, _guard=guard)
    vars(wrapper)[MARK] = promise.description(getattr(function, MARK, {}))
    vars(wrapper)[loading.HOME] = home = loading.module_being_imported()
    # This guard has taken over the claims of one further in, which need not be listed too.
    if len(vars(wrapper)[MARK]["claims"]) > len(promise.claims):
        inner = getattr(function, "_guard", None)
        for number, other in [*_made.items()]:
            if other._guard is inner and getattr(other, loading.HOME) == home:
                del _made[number]
    _made[next(_numbers)] = wrapper
    return wrapper


def guarantees(
    *claims: Asked,
    on_violation: str = "raise",
    sample: float = 1.0,
    enabled: bool | None = None,
    argument: str | Callable[..., Any] | Mapping[str, object] | Iterable[str] | None = None,
    adapter: str | None = None,
    returns: str | None = None,
    call: str | None = None,
    **problem: Any,
) -> Callable[[F], F]:
    """Put claims on an allocator as icontract postconditions, which also hold under ``python -O``.

    The values are the first argument that is a list of rows, an array, ``{agent: {good: value}}``
    or an Instance; or ``argument`` names it, or is a function that gets it from the arguments.
    As ``{NAME: VALUE}`` or ``"NAME=VALUE"``, it gives ``check`` the further arguments to pass.
    A ``call`` such as ``"f(agents, goods, table)[0]"`` says all of that at once.
    ``on_violation`` is "raise" or "log". ``sample`` is the share of calls to check.
    With ``enabled=False``, or FAIRLEMMA_CONTRACTS=0, the function is returned untouched.

    The options that describe a problem are those of ``check``, which reads them from here. A call
    outside that problem is not checked. The fields of ``with_`` are the arguments of those names.
    """
    one_of(on_violation, ("raise", "log"), "on_violation")
    if not 0 < sample <= 1:
        raise InputError(f"sample must be above 0 and at most 1, not {sample}")
    try:
        resolve(asked := tuple(flattened(claims)))
    except InputError as error:
        # That is how a bare @guarantees looks from here.
        is_bare = len(claims) == 1 and callable(claims[0])
        hint = '; as a decorator it needs parentheses, as in @guarantees("ef1")' if is_bare else ""
        raise InputError(f"{error}{hint}") from None
    described = expressions.implied(adapter, taken(Problem, problem))
    none_left(problem, "guarantees")
    # An iterator would be used up by its first reader.
    lists = {key: several(getattr(described, key)) for key in ("valuations", "with_", "domain")}
    described = replace(described, **lists, rejects=described.errors)  # type: ignore[arg-type]
    check_alphas(asked, Domain.of(described).setting.items)
    one_of(adapter or "matrix", ADAPTERS, "the adapter")
    if enabled is None:
        enabled = not are_switched_off() or _is_judged()
    one_of(returns or "bundles", SHAPES, "returns")
    is_a_place = callable(argument) or (isinstance(argument, str) and "=" not in argument)
    place: Any = argument if is_a_place else None
    texts = () if is_a_place else expressions.texts_of(argument)  # type: ignore[arg-type]
    if call is not None and (adapter or argument):
        raise InputError("call= says how the function is called, so give no adapter= or argument=")
    call = None if call is None else expression(call).text
    promise = _Promise(
        asked, on_violation == "log", sample, place, described, adapter, returns, texts, call
    )
    return lambda function: _guarded(function, promise) if enabled else function
