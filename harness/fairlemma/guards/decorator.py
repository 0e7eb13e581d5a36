"""Run-time contracts on a user's allocator, which leave it as it was."""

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
from types import MethodType
from typing import Any, TypeVar

import icontract

from fairlemma import loading
from fairlemma.guards.calls import Call, log
from fairlemma.guards.lazy import forked, peeked
from fairlemma.options import Problem, none_left, one_of, several, taken
from fairlemma.problem.domain import Domain
from fairlemma.program.allocators import adapters, keywords
from fairlemma.program.allocators.adapters import ADAPTERS
from fairlemma.program.allocators.claims import Asked, check_alphas, flattened, resolve
from fairlemma.program.allocators.descriptions import MARK
from fairlemma.program.allocators.keywords import AGENTS, GOODS
from fairlemma.program.shapes import SHAPES
from fairlemma.reports.shown import Violation
from fairlemma.results import Counterexample, TargetRun
from fairlemma_spec.contracts.claim import BROAD
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import FIELDS
from fairlemma_spec.notions import change_of
from fairlemma_spec.places import signature_of

F = TypeVar("F", bound=Callable[..., Any])
_Places = dict[object, tuple[Any, Any]]


@icontract.ensure(
    lambda result: result is None,
    "every guarantee is kept",
    enabled=True,
    error=lambda result: Violation(result),
)
def _failure(judge: Callable[[], Counterexample | None]) -> Counterexample | None:
    return judge()


@dataclass(frozen=True)
class _Promise:
    claims: tuple[Asked, ...]
    logs: bool
    sample: float
    argument: str | Callable[..., Any] | None
    problem: Problem
    adapter: str | None
    returns: str | None = None
    arguments: tuple[str, ...] = ()

    @property
    def domain(self) -> Domain:
        """What was not said does not restrict the calls that are checked."""
        problem = self.problem
        domain = Domain.of(replace(problem, numbers="fraction"), bounded=False)
        setting = domain.setting._replace(items=problem.items or "mixed")
        if domain.shapes and not problem.items:
            setting = domain.setting
        return replace(domain, setting=setting, classes=several(problem.valuations) or BROAD)

    def description(self, inner: Mapping[str, Any]) -> dict[str, Any]:
        """The options of `check`, added to those of any guard further in."""
        said = {**vars(self.problem), "rejects": self.problem.errors, "adapter": self.adapter}
        said |= {"returns": self.returns, "argument": self.arguments}
        if set(several(self.problem.valuations)) - {"additive"}:
            said["adapter"] = "instance"
        given = {key: value for key, value in said.items() if value or type(value) is int}
        return {**inner, **given, "claims": [*inner.get("claims", ()), *self.claims]}


def _is_judged() -> bool:
    """Under `check` the search judges each result, and needs it in order to do so."""
    return os.environ.get("FAIRLEMMA_GUARDS") == "judged"


class _Guard:
    def __init__(self, function: Callable[..., Any], promise: _Promise) -> None:
        self.function, self.promise, self._calls = function, promise, itertools.count()
        # One call cannot break a claim on two. Those are there for `check`.
        self._claims = [one for one in resolve(promise.claims) if not change_of(one.id)]
        self._domain, problem = promise.domain, promise.problem
        self._keys = [key for name in self._domain.setting.fields for key in FIELDS[name]]
        self._run = TargetRun(
            loading.name_of(function),
            partial=problem.partial,
            rejects=problem.errors,
            if_exists=tuple(claim.id for claim in self._claims) if problem.if_exists else None,
            returns=promise.returns or "bundles",
            arguments=promise.arguments,
            has_costs=promise.adapter == "costs" and problem.items == "chores",
        )
        try:
            self._parameters = list(signature_of(function).parameters.values())
        except (TypeError, ValueError):
            self._parameters = []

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

    def before(self, args: list[Any], kwargs: dict[str, Any]) -> Call | None:
        """Read the input of a call that is due. A lazy argument is replaced by one like it."""
        # Counting, unlike chance, checks the first call and leaves `random` alone.
        count, sample = next(self._calls), self.promise.sample
        is_due = count * sample // 1 > (count - 1) * sample // 1
        if is_due and not _is_judged():
            with self._excused():
                call = self._read(args, kwargs)
                if (reason := self._domain.refusal(call.instance)) is None:
                    return call
                log.info("a call of %s was not checked: it takes %s", self._run.target, reason)
        return None

    def _read(self, args: list[Any], kwargs: dict[str, Any]) -> Call:
        places, fields = self._places(args, kwargs), {}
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

    def _run_with(self, places: _Places) -> TargetRun:
        """With the further arguments as this call has them, which are taken out of the places."""
        texts = []
        for text in self.promise.arguments:
            name, _, value = text.partition("=")
            if name in places and value not in (AGENTS, GOODS):
                holder, key = places.pop(name)
                with suppress(InputError):
                    (text,) = keywords.texts_of({name: holder[key]})
            texts.append(text)
        return replace(self._run, arguments=tuple(texts))

    def _bins(self, places: _Places) -> int:
        """The argument that was named for it, or else the first whole number."""
        named = keywords.name_for(AGENTS, self.promise.arguments)
        for name, (holder, key) in places.items():
            if isinstance(holder[key], Integral) and named in (None, name):
                return int(holder[key])
        raise InputError(f"no argument of {self._run.target} holds a number of bins")

    def _call(
        self, given: Any, fields: Mapping[str, Any], run: TargetRun, bins: int | None
    ) -> Call:
        known = [one.name for one in self._parameters]
        takes_any = any(one.kind is one.VAR_KEYWORD for one in self._parameters)
        for key in self._keys if not (takes_any or isinstance(given, Instance)) else ():
            if key not in known:
                raise InputError(f"{self._run.target} has no argument called {key}")
        return Call(given, fields, run, self.promise.problem.items, bins)

    def _places(self, args: list[Any], kwargs: dict[str, Any]) -> _Places:
        """Where each argument is, in the order of the parameters."""
        named = [one for one in self._parameters if one.kind < one.VAR_POSITIONAL]
        places: _Places = {one.name: ([], 0) for one in self._parameters}
        places |= {named[at].name if at < len(named) else at: (args, at) for at in range(len(args))}
        places |= {name: (kwargs, name) for name in kwargs}
        given = {name: place for name, place in places.items() if place[0]}
        for one in self._parameters:
            if one.name not in given and one.default is not one.empty:
                given[one.name] = [one.default], 0
        return given

    def after(self, call: Call, result: Any) -> Any:
        """Judge a result, and give it back whole."""
        ours, theirs = forked(result)
        context = copy_context()
        with self._excused():
            # icontract skips a condition that is being checked already, in any thread that shares
            # its context. In an empty context it skips none.
            Context().run(_failure, lambda: context.run(call.failure, ours, self._claims))
        return theirs

    async def later(self, call: Call, result: Awaitable[Any]) -> Any:
        return self.after(call, await result)


def _wrapper(guard: _Guard) -> Callable[..., Any]:
    """A function of the same kind as the one that it guards."""

    def plain(*args: Any, **kwargs: Any) -> Any:
        call = guard.before(given := list(args), kwargs)
        result = guard.function(*given, **kwargs)
        if call and isinstance(result, Awaitable):
            return guard.later(call, result)
        return guard.after(call, result) if call else result

    async def coroutine(*args: Any, **kwargs: Any) -> Any:
        return await plain(*args, **kwargs)

    async def stream(*args: Any, **kwargs: Any) -> Any:
        call = guard.before(given := list(args), kwargs)
        bundles = [bundle async for bundle in guard.function(*given, **kwargs)]
        for bundle in guard.after(call, bundles) if call else bundles:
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
    found: object = sys.modules.get(getattr(function, "__module__", None) or "")
    for name in getattr(function, "__qualname__", "?").split("."):
        found = getattr(found, name, None)
    return found


def _guarded(function: Any, promise: _Promise) -> Any:
    if isinstance(function, staticmethod | classmethod):
        return type(function)(_guarded(function.__func__, promise))
    guard = _Guard(function, promise)
    wrapper = _wrapper(guard)
    if _by_name(function) is function or not inspect.isfunction(function):
        wrapper = _Unnamed(wrapper)
    functools.update_wrapper(wrapper, function)
    vars(wrapper).update(__passes_on__=wrapper, _guard=guard)
    vars(wrapper)[MARK] = promise.description(getattr(function, MARK, {}))
    return wrapper


def guarantees(
    *claims: Asked,
    on_violation: str = "raise",
    sample: float = 1.0,
    enabled: bool | None = None,
    argument: str | Callable[..., Any] | Mapping[str, object] | Iterable[str] | None = None,
    adapter: str | None = None,
    returns: str | None = None,
    **problem: Any,
) -> Callable[[F], F]:
    """Put claims on an allocator as icontract postconditions, which also hold under ``python -O``.

    The values are the first argument that is a list of rows, an array, ``{agent: {good: value}}``
    or an Instance; or ``argument`` names it, or is a function that gets it from the arguments.
    As ``{NAME: VALUE}`` or ``"NAME=VALUE"``, it gives ``check`` the further arguments to pass.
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
    described = adapters.implied(adapter, taken(Problem, problem))
    none_left(problem, "guarantees")
    # An iterator would be used up by its first reader.
    lists = {key: several(getattr(described, key)) for key in ("valuations", "with_", "domain")}
    described = replace(described, **lists, rejects=described.errors)  # type: ignore[arg-type]
    check_alphas(asked, Domain.of(described).setting.items)
    one_of(adapter or "matrix", ADAPTERS, "the adapter")
    if enabled is None:
        setting = os.environ.get("FAIRLEMMA_CONTRACTS", "1").lower()
        enabled = setting not in ("0", "off", "false", "no") or _is_judged()
    one_of(returns or "bundles", SHAPES, "returns")
    is_a_place = callable(argument) or (isinstance(argument, str) and "=" not in argument)
    place: Any = argument if is_a_place else None
    texts = () if is_a_place else keywords.texts_of(argument)  # type: ignore[arg-type]
    promise = _Promise(
        asked, on_violation == "log", sample, place, described, adapter, returns, texts
    )
    return lambda function: _guarded(function, promise) if enabled else function
