"""Run-time contracts on a user's allocator, which leave it as it was."""

from __future__ import annotations

import functools
import inspect
import itertools
import logging
import os
import sys
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import Context, copy_context
from dataclasses import dataclass, replace
from types import MethodType
from typing import Any, NamedTuple, TypeVar

import icontract

from fairlemma import loading
from fairlemma.api.lazy import forked, peeked
from fairlemma.api.shown import Violation
from fairlemma.options import one_of
from fairlemma.results import Counterexample, Status, TargetRun
from fairlemma.targets import adapters, rounding
from fairlemma.targets.claims import Asked, flattened, resolve
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.bundles import Fractional, Malformed, bundles_in
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import DISJOINT, PARTITION
from fairlemma_spec.oracles.limits import limited_to

F = TypeVar("F", bound=Callable[..., Any])

_log = logging.getLogger("fairlemma")
_WORK = 500_000


class _Call:
    """An allocator's input, read before the allocator can change it."""

    def __init__(self, given: Any, run: TargetRun) -> None:
        self.instance, self.agents, self.goods = adapters.instance_of(given)
        self.run = replace(run, **_style_of(given, self.instance)._asdict())

    def failure(self, result: Any, claims: list[Claim]) -> Counterexample | None:
        blank = Counterexample(PARTITION.id, Status.VIOLATED, self.instance, None, "", self.run)
        try:
            allocation = Allocation.of(self.instance, bundles_in(result, self.agents, self.goods))
        except Fractional as error:
            raise InputError(f"{self.run.target} returns {error}") from None
        except Malformed as error:
            return replace(blank, explanation=f"The allocator returns {error}.")
        for claim in claims:
            if reason := claim.unmet(self.instance):
                _log.info(
                    "%s is not applicable to a call of %s: %s", claim.id, self.run.target, reason
                )
                continue
            with limited_to(_WORK):
                verdict = claim.on(None, allocation)
            if verdict.holds is None:
                _log.warning("%s is undecided for a call of %s", claim.id, self.run.target)
            elif not verdict.holds:
                on_floats = self.run.numbers == "float"
                is_rounding = on_floats and rounding.turns_on_rounding(claim, allocation, verdict)
                return replace(
                    blank,
                    claim=claim.id,
                    statement=claim.statement,
                    allocation=allocation.lists(),
                    notes=[rounding.NOTE] * is_rounding,
                ).witnessed(verdict)
        return None


class _Style(NamedTuple):
    adapter: str
    numbers: str


def _style_of(given: Any, instance: Instance) -> _Style:
    """The adapter and numbers with which `replay` can make the same call."""
    if isinstance(given, Instance):
        return _Style("instance", "fraction")
    rows = given.values() if isinstance(given, Mapping) else given
    kinds = {
        type(value) for row in rows for value in (row.values() if isinstance(row, Mapping) else row)
    }
    whole = all(type(total) is int for total in instance.totals)
    numbers = (
        "float"
        if any("float" in kind.__name__ for kind in kinds)
        else "int"
        if whole
        else "fraction"
    )
    if isinstance(given, Mapping):
        return _Style("dict", numbers)
    return _Style("numpy" if hasattr(given, "dtype") else "matrix", numbers)


@icontract.ensure(
    lambda result: result is None,
    "every guarantee is kept",
    enabled=True,
    error=lambda result: Violation(result),
)
def _failure(judge: Callable[[], Counterexample | None]) -> Counterexample | None:
    return judge()


@dataclass(frozen=True)
class _Terms:
    claims: tuple[Asked, ...]
    logs: bool
    sample: float
    partial: bool
    argument: str | Callable[..., Any] | None


class _Guard:
    def __init__(self, function: Callable[..., Any], terms: _Terms) -> None:
        self.function, self.terms, self._calls = function, terms, itertools.count()
        self._claims = [DISJOINT if terms.partial else PARTITION, *resolve(terms.claims)]
        self._run = TargetRun(loading.name_of(function), partial=terms.partial)
        try:
            self._parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            self._parameters = []

    def __reduce__(self) -> tuple[Any, ...]:
        return _Guard, (self.function, self.terms)

    @contextmanager
    def _excused(self) -> Iterator[None]:
        """In log mode, nothing that we do may raise."""
        try:
            yield
        except Exception as error:
            if not self.terms.logs:
                raise
            if isinstance(error, Violation):
                _log.error("%s", error, extra={"violation": error})
            else:
                _log.warning("a call of %s was not checked: %s", self._run.target, error)

    def before(self, args: list[Any], kwargs: dict[str, Any]) -> _Call | None:
        """Read the input of a call that is due. A lazy argument is replaced by one like it."""
        # Counting, unlike chance, checks the first call and leaves `random` alone.
        count, sample = next(self._calls), self.terms.sample
        is_due = count * sample // 1 > (count - 1) * sample // 1
        # Under `check` the search judges each result, and needs it in order to do so.
        if is_due and os.environ.get("FAIRLEMMA_GUARDS") != "judged":
            with self._excused():
                return self._read(args, kwargs)
        return None

    def _read(self, args: list[Any], kwargs: dict[str, Any]) -> _Call:
        if callable(self.terms.argument):
            return _Call(self.terms.argument(*args, **kwargs), self._run)
        problems = []
        for holder, key in self._places(args, kwargs):
            if isinstance(holder[key], Iterator):
                has_rows, holder[key] = peeked(holder[key])
                if not has_rows:
                    continue
            if isinstance(holder[key], Instance | Iterable) and not isinstance(holder[key], str):
                ours, holder[key] = forked(holder[key])
                try:
                    return _Call(ours, self._run)
                except InputError as problem:
                    problems.append(problem)
        raise (
            problems[0]
            if problems
            else InputError(
                f"no argument of {self._run.target} holds values; say where they are with argument="
            )
        )

    def _places(self, args: list[Any], kwargs: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
        """Where each argument that may hold the values is, in the order of the parameters."""
        named = [one for one in self._parameters if one.kind < one.VAR_POSITIONAL]
        places: dict[object, tuple[Any, Any]] = {one.name: ([], 0) for one in self._parameters}
        places |= {named[at].name if at < len(named) else at: (args, at) for at in range(len(args))}
        places |= {name: (kwargs, name) for name in kwargs}
        given = {name: place for name, place in places.items() if place[0]}
        for one in self._parameters:
            if one.name not in given and one.default is not one.empty:
                given[one.name] = [one.default], 0
        for name, place in given.items():
            is_receiver = name in ("self", "cls") and len(given) > 1
            if name == self.terms.argument if self.terms.argument else not is_receiver:
                yield place

    def after(self, call: _Call, result: Any) -> Any:
        """Judge a result, and give it back whole."""
        ours, theirs = forked(result)
        context = copy_context()
        with self._excused():
            # icontract skips a condition that is being checked already, in any thread that shares
            # its context. In an empty context it skips none.
            Context().run(_failure, lambda: context.run(call.failure, ours, self._claims))
        return theirs

    async def later(self, call: _Call, result: Awaitable[Any]) -> Any:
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
        return _guarded, (self._guard.function, self._guard.terms)


def _by_name(function: object) -> object:
    found: object = sys.modules.get(getattr(function, "__module__", None) or "")
    for name in getattr(function, "__qualname__", "?").split("."):
        found = getattr(found, name, None)
    return found


def _guarded(function: Any, terms: _Terms) -> Any:
    if isinstance(function, staticmethod | classmethod):
        return type(function)(_guarded(function.__func__, terms))
    guard = _Guard(function, terms)
    wrapper = _wrapper(guard)
    if _by_name(function) is function or not inspect.isfunction(function):
        wrapper = _Unnamed(wrapper)
    functools.update_wrapper(wrapper, function)
    vars(wrapper).update(__passes_on__=wrapper, _guard=guard)
    return wrapper


def guarantees(
    *claims: Asked,
    on_violation: str = "raise",
    sample: float = 1.0,
    partial: bool = False,
    enabled: bool | None = None,
    argument: str | Callable[..., Any] | None = None,
) -> Callable[[F], F]:
    """Put claims on an allocator as icontract postconditions, which also hold under ``python -O``.

    The values are the first argument that is a list of rows, an array, ``{agent: {good: value}}``
    or an Instance; or ``argument`` names it, or is a function that gets it from the arguments.
    ``on_violation`` is "raise" or "log". ``sample`` is the share of calls to check.
    With ``enabled=False``, or FAIRLEMMA_CONTRACTS=0, the function is returned untouched.
    """
    one_of(on_violation, ("raise", "log"), "on_violation")
    if not 0 < sample <= 1:
        raise InputError(f"sample must be above 0 and at most 1, not {sample}")
    try:
        resolve(asked := tuple(flattened(claims)))
    except InputError as error:
        # That is how a bare @guarantees looks from here.
        is_bare = len(claims) == 1 and callable(claims[0])
        hint = '; as a decorator it needs parentheses, as in @guarantees("ef1")' * is_bare
        raise InputError(f"{error}{hint}") from None
    if enabled is None:
        setting = os.environ.get("FAIRLEMMA_CONTRACTS", "1").lower()
        enabled = setting not in ("0", "off", "false", "no")
    terms = _Terms(asked, on_violation == "log", sample, partial, argument)
    return lambda function: _guarded(function, terms) if enabled else function
