"""Telling code that is called in the wrong way from code that is wrong, and finding the right way.

A function that takes a dict crashes on a list, and one that returns its bundles with their values
seems to return no bundles. Neither has a fault. So when a search or a proof first meets a crash or
a result that it cannot read, it asks here. The code is then called on a few ordinary instances.

If any of those gives an allocation, the call fits, and the failure is the code's. If none does, the
likely other calls are tried: each parameter gets the inputs that its name suggests, and each result
is read in every shape. A call is offered to the user only after it has worked, exactly as it is
offered, on several instances.
"""

from __future__ import annotations

import inspect
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from inspect import Parameter
from itertools import chain, islice, product
from typing import Any, NamedTuple, Protocol

from fairlemma import loading
from fairlemma.problem.dice import Seeded
from fairlemma.problem.domain import IDENTICAL, Domain
from fairlemma.problem.edits import restricted
from fairlemma.problem.fitting import admitted, drawn_into
from fairlemma.program.allocators import expressions
from fairlemma.program.allocators.child import AllocatorSetup, LoadedAllocator
from fairlemma.program.allocators.expressions import MATRICES, expression
from fairlemma.program.answers import SHAPES, Answer, Crashed, Gave, Unreadable, ends_the_process
from fairlemma.program.cases import Case
from fairlemma.program.sandbox.calls import Guest, Sandbox
from fairlemma.program.sandbox.messages import Code, Given
from fairlemma.results import Size, TargetRun
from fairlemma_spec.errors import Misfit
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.places import IN_THE_CALL, raised
from fairlemma_spec.text import brief

_SIZES = (2, 5), (3, 7), (2, 4), (3, 3), (4, 12), (2, 2), (4, 4), (1, 3), (3, 2), (2, 1), (5, 24)
"""The agents and goods of the ordinary instances, before they are brought within the domain."""
_TRIED_ON = 3
"""A call that is offered has worked on so many of those sizes, from the first."""
_MOST_CALLS, _SECONDS, _SECONDS_EACH = 400, 15.0, 3.0
"""The most calls that are tried, the seconds for them all, and the seconds for each."""

_OF_A_WRONG_ARGUMENT = ("TypeError", "AttributeError", "KeyError")
"""Code that raises one of these on every instance expects another kind of argument."""


class Called(Protocol):
    """An allocator, as far as this module needs it."""

    name: str
    run: TargetRun
    domain: Domain
    guest: Guest
    setup: AllocatorSetup

    def request(self, case: Case, focus: str | None) -> Any: ...


def refuse(program: Called, instance: Instance) -> str | None:
    """Decide whose fault it is that a call on this instance crashed, or could not be read.

    It raises Misfit if the way of calling is to blame, and gives None if the code is. If that is in
    doubt, it gives a note for the report.
    """
    if program.run.call:
        _refuse_an_unfit_size(program, instance)
    if not (failures := _failures(program, Size.of(instance))):
        return None
    ordinary, first = failures[0]
    what = first.story if isinstance(first, Crashed) else f"returns {first.what}"
    why = (
        f"{program.name} gave no allocation on any of {len(failures)} ordinary instances. On the "
        f"values {_shown(ordinary)} it {what}"
    )
    misfit = with_a_hint(program, why)
    is_unreadable = any(isinstance(answer, Unreadable) for _, answer in failures)
    errors = (answer.error for _, answer in failures if isinstance(answer, Crashed))
    if misfit.options or is_unreadable or all(error in _OF_A_WRONG_ARGUMENT for error in errors):
        raise misfit
    return (
        f"{program.name} crashes on each of {len(failures)} ordinary instances too. If it expects "
        "other arguments, say how it is called with --call."
    )


def with_a_hint(program: Called, why: str) -> Misfit:
    """The error to raise for a misfit, with the options of a call that works, if one is found."""
    if program.run.is_command:
        return Misfit(why)
    if options := _options_that_work(program):
        return Misfit(why, options)
    return Misfit(
        f"{why}. No likely call works either. Say how it is called with --call, in which f is your "
        "function, and rows, costs, array, table, instance, agents, goods, n and m are its inputs"
    )


def _shown(instance: Instance) -> str:
    return brief([[*valuation.singles] for valuation in instance.valuations], 80)


def _refuse_an_unfit_size(program: Called, instance: Instance) -> None:
    """Raise Misfit if the user's expression fails on this instance before it reaches the code.

    For example, ``f(*rows)`` suits a function of two rows only when there are two agents. If one
    number of agents makes the call work, the error offers it.
    """
    with closing(Sandbox(program.guest._replace(setup=_TrialSetup(program.setup)))) as sandbox:

        def ask(request: object) -> Any:
            return sandbox.call([(request, _SECONDS_EACH)])[0].answer

        if not isinstance(error := ask(_Reach(instance)), str):
            return
        why = f"--call does not get as far as {program.name} with {Size.of(instance)}: {error}"
        for n in range(1, 7):
            candidate = _Candidate(program.run.call, n)
            resized = restricted(instance, [0] * n, range(instance.n_goods))
            domain = _narrowed(program.domain, candidate)
            if domain and resized and ask(_Reach(resized)) is None:
                tried = _ordinary(domain)[:_TRIED_ON]
                options = ask(_Trial(candidate, tried, IDENTICAL in domain.restrictions))
                if isinstance(options, dict):
                    raise Misfit(why, {**options, "agents": f"{n}-{n}"})
        is_ever_reached = any(
            ask(_Reach(candidate)) is None for candidate in _ordinary(program.domain)
        )
    if not is_ever_reached:
        raise with_a_hint(program, f"--call does not get as far as {program.name}: {error}")
    raise Misfit(f"{why}. Leave such sizes out with --agents and --goods")


def _ordinary(domain: Domain, *more_sizes: Size) -> list[Instance]:
    """Small instances of the problem. Their values are too large to be taken for indices."""
    dice, by_size = Seeded(0), {}
    for wanted in (*_SIZES, *more_sizes) * 3:
        n, m = (
            min(max(x, low), high) for x, (low, high) in zip(wanted, (domain.agents, domain.goods))
        )
        if wanted not in by_size:
            rows = [dice.rolls(m, 30, 99) for _ in range(n)]
            if domain.takes("additive"):
                instance = drawn_into(domain, Instance.additive(rows), dice)
            else:
                instance = Instance.additive([value % 2 for value in row] for row in rows)
            if taken := admitted(domain, instance):
                by_size[wanted] = taken
    return [*by_size.values()]


def _failures(program: Called, size: Size) -> list[tuple[Instance, Crashed | Unreadable]]:
    """How the code fails on each ordinary instance. It is empty if one of them shows a fit.

    One has the ``size`` at which the code has failed, since it may be written for that size alone.
    """
    failures = []
    with closing(Sandbox(program.guest)) as sandbox:
        for instance in _ordinary(program.domain, size):
            (reply,) = sandbox.call([(program.request(Case(instance), None), program.run.timeout)])
            answer = reply.answer
            if isinstance(answer, Crashed | Unreadable):
                if isinstance(answer, Crashed) and ends_the_process(answer.kind):
                    return []
                failures.append((instance, answer))
                if program.run.is_command:
                    sandbox.close()  # After a stray line, later answers would be out of step.
            # With a good or two, a result of another shape may look like bundles by chance.
            elif not isinstance(answer, Gave) or instance.n_goods > 2 or _divides(answer, instance):
                return []
    return failures


def _divides(answer: Answer, instance: Instance, *, may_leave_goods: bool = False) -> bool:
    """Whether an answer looks like an allocation, which shows that the call fits.

    It must give out each good once. Under constraints, or if goods may be left, less is enough.
    """
    if not (isinstance(answer, Gave) and answer.bundles):
        return False
    held = sorted(chain(*answer.bundles))
    if instance.setting.is_constrained:
        return bool(held)
    if may_leave_goods:
        return 0 < len(held) == len({*held})
    return held == [*range(instance.n_goods)]


class _Candidate(NamedTuple):
    """A way to call the code. With no expression, it is fairpyx's way."""

    call: str | None
    agents: int | None = None
    """The one number of agents for which it makes sense, as ``f(*rows)`` does."""

    @property
    def takes_one_row(self) -> bool:
        """Whether it passes only the first agent's values, and so is for identical agents."""
        return bool(re.search(r"\b(rows|costs|array)\[0\]|table\[agents", self.call or ""))


def _options_that_work(program: Called) -> dict[str, str] | None:
    """The options of `check` for the likeliest call that works; None if none is found in time."""
    until = time.monotonic() + _SECONDS
    trying = program.guest._replace(setup=_TrialSetup(program.setup))
    with closing(Sandbox(trying)) as sandbox:
        owner = program.name.rpartition(":")[2].rpartition(".")[0]
        wanted = _Candidates(program.domain.setting.has_chores, owner or "object")
        candidates = sandbox.call([(wanted, _SECONDS_EACH)])[0].answer
        instances: dict[object, list[Instance]] = {}
        for candidate in candidates if isinstance(candidates, list) else ():
            if time.monotonic() > until:
                break
            if not (domain := _narrowed(program.domain, candidate)):
                continue
            if (key := (candidate.agents, candidate.takes_one_row)) not in instances:
                instances[key] = _ordinary(domain)[:_TRIED_ON]
            trial = _Trial(candidate, instances[key], IDENTICAL in domain.restrictions)
            if isinstance(options := sandbox.call([(trial, _SECONDS_EACH)])[0].answer, dict):
                if domain.shapes != program.domain.shapes:
                    options["domain"] = IDENTICAL.name
                if domain.agents != program.domain.agents:
                    options["agents"] = f"{candidate.agents}-{candidate.agents}"
                return options
    return None


def _narrowed(domain: Domain, candidate: _Candidate) -> Domain | None:
    """The part of the problem that a call is for; None if it is for no part of it."""
    if candidate.call and set(domain.classes) != {"additive"}:
        return domain if expression(candidate.call).adapter == "instance" else None
    if (n := candidate.agents) is not None:
        is_allowed = domain.agents[0] <= n <= domain.agents[1]
        return replace(domain, agents=(n, n)) if is_allowed else None
    return domain.narrowed([IDENTICAL.name]) if candidate.takes_one_row else domain


# The rest runs in the child process.


class _TrialSetup(NamedTuple):
    """It loads the target alone, since the call that was asked for may not fit its signature."""

    usual: AllocatorSetup

    def load(self, folder: str) -> Code:
        return _Target(self.usual, self.usual.function(folder), folder)


class _Target(Code):
    """The user's function, with no way of calling it yet. Each request brings its own."""

    def __init__(self, setup: AllocatorSetup, function: Callable[..., Any], folder: str) -> None:
        self.setup, self.function, self.folder = setup, function, folder


class _Trial(NamedTuple):
    """A request to try a call. It gives the options with which that works, if there are any."""

    candidate: _Candidate
    instances: Sequence[Instance]
    is_identical: bool

    def serve(self, target: _Target) -> dict[str, str] | None:
        call = self.candidate.call
        if not self.instances:
            return None
        # One call shows what the result looks like. Then each part of it is tried in each shape.
        result = self._loaded(target, call, "bundles").returned(Given.of(self.instances[0]))
        for picked, shape in product(_picks(call, result) if call else [None], SHAPES):
            with suppress(Exception, SystemExit):
                code, may_leave_goods = (
                    self._loaded(target, picked, shape),
                    target.setup.run.partial,
                )
                if all(
                    _divides(
                        code.result(Given.of(instance)), instance, may_leave_goods=may_leave_goods
                    )
                    for instance in self.instances
                ):
                    how = {"call": picked} if picked else {"adapter": "fairpyx"}
                    return how | ({} if shape == "bundles" else {"returns": shape})
        return None

    def _loaded(self, target: _Target, call: str | None, shape: str) -> LoadedAllocator:
        run = replace(
            target.setup.run,
            call=call,
            adapter=expression(call).adapter if call else "fairpyx",
            returns=shape,
            arguments=() if call else target.setup.run.arguments,
        )
        setup = target.setup._replace(run=run, is_identical=self.is_identical)
        return LoadedAllocator(setup, target.function, target.folder)


class _Reached(BaseException):
    """The expression has got as far as the target, with arguments that it takes."""


class _Reach(NamedTuple):
    """A request for the error, if any, that an expression raises before it enters the target."""

    instance: Instance

    def serve(self, target: _Target) -> str | None:
        def stand_in(*arguments: object, **keywords: object) -> None:
            words = ["an argument"] * len(arguments)
            loading.check_signature(target.function, "it", *words, keywords=[*keywords])
            raise _Reached

        code = LoadedAllocator(target.setup, target.function, target.folder, stand_in)
        try:
            code.returned(Given.of(self.instance))
        except _Reached:
            pass
        except Misfit as error:
            return str(error.__context__)
        except (TypeError, IndexError) as error:
            # Other code may have run on the way, such as one of the user's classes.
            message, place = raised(error)
            return message if place in ("", IN_THE_CALL) else None
        return None


def _picks(call: str, result: Any) -> Iterator[str]:
    """Expressions for the parts of a result that may be the allocation, and for some recodings."""
    parts = [call]
    if isinstance(result, tuple) or (type(result) is list and len(result) != 2):
        parts += [f"{call}[{position}]" for position in range(min(len(result), 3))]
    if isinstance(result, Mapping):
        keys = (key for key in result if isinstance(key, str) and not re.fullmatch(r"[ag]\d+", key))
        parts += [f"{call}[{key!r}]" for key in islice(keys, 6)]
    fields = (name for name in getattr(result, "__dict__", ()) if not name.startswith("_"))
    parts += [f"{call}.{name}" for name in islice(fields, 6)]
    yield from parts
    # The bundles may be given as (start, stop) pairs, or with the goods numbered from 1.
    for part in parts[:3]:
        yield f"[range(*span) for span in {part}]"
        yield f"[[good - 1 for good in bundle] for bundle in {part}]"
    if isinstance(result, Mapping):
        yield f"list({call}.values())"


# What the name of a parameter suggests about its argument.
_COUNTS_AGENTS = re.compile(
    r"n|k|(n|num|number|no)_?(of_)?(agent|player|people|part|bin|group|machine|worker|chunk)s?"
    r"|(k_)?(part|partition|bin|group|split|worker|machine|chunk)s"
    r"|\w*(bin|part|group|agent)_?(num|count)\w*",
    re.I,
)
_COUNTS_GOODS = re.compile(r"m|(n|num|number|no)_?(of_)?(good|item|chore|task|job)s?", re.I)
_LISTS_AGENTS = re.compile(r"(agent|player|people|person|student)s?(_?(ids|names|list))?", re.I)
_LISTS_GOODS = re.compile(r"(good|item|chore|task|job|object|course)s?(_?(ids|names|list))?", re.I)
_IS_A_SWITCH = re.compile(r"(is|use|with|equal|verbose|debug)(_\w+)?")
_ALLOCATES = re.compile(
    r"__call__|\w*(allocat|assign|solve|run|divi|partition|distribut|split|balanc|schedul|comput)\w*"
)
"""Only methods with such names are tried, since others may do things that nobody asked for."""


def _spelt(name: str) -> str:
    """A name in a bare form, so that a method ``round_robin`` matches a class ``RoundRobin``."""
    return name.replace("_", "").lower()


class _Candidates(NamedTuple):
    """A request for the calls that the target's signature suggests, the likeliest first."""

    has_chores: bool
    owner: str
    """If the target is a method, its class."""

    def serve(self, target: _Target) -> list[_Candidate]:
        function, run = target.function, target.setup.run
        candidates = [_Candidate(run.call)] if run.call else []
        parameters = expressions.parameters(function)
        # The algorithms of fairpyx call their first parameter ``alloc``.
        if run.adapter == "fairpyx" or [parameter.name for parameter in parameters[:1]] == [
            "alloc"
        ]:
            candidates.append(_Candidate(None))
        known = {key: key for key in target.setup.keywords}
        known |= expressions.argument_sources(run.arguments)
        ranked = [(cost, f"f({text})") for cost, text in self._arguments(parameters, known)]
        # A class may have to be made first, and then asked by one of its methods.
        if inspect.isclass(function):
            ranked += [
                (cost + more, f"{made}.{name}({text})")
                for name, method in inspect.getmembers(function, inspect.isfunction)
                if (_ALLOCATES.fullmatch(name) or _spelt(name) == _spelt(function.__name__))
                and (name == "__call__" or name[0] != "_")
                for more, text in self._arguments(expressions.parameters(method)[1:], known)[:30]
                for cost, made in ranked[:30]
            ]
        calls = [call for _, call in sorted(ranked, key=lambda pair: pair[0])]
        # A call that is given no values cannot be the right one, though it may well divide.
        holders = {*MATRICES, "instance"}
        candidates += [_Candidate(call) for call in calls if holders & {*expression(call).inputs}]
        # If each required parameter looks like values, the function may take one row for each
        # agent.
        needed = [
            parameter
            for parameter in expressions.positional(function)
            if parameter.default is parameter.empty
        ]
        if len(needed) > 1 and all(
            self._options(parameter)[0] == self._values[0] for parameter in needed
        ):
            candidates.insert(0, _Candidate(f"f(*{self._values[0]})", len(needed)))
        return [*dict.fromkeys(candidates)][:_MOST_CALLS]

    @property
    def _values(self) -> list[str]:
        """The ways to pass the values, the likeliest first. `_options` picks them by position."""
        # Code for chores nearly always takes costs, and would divide negative values wrongly.
        first = "costs" if self.has_chores else "rows"
        array = "-array" if self.has_chores else "array"
        one_row = f"{first}[0]"
        by_agent = f"dict(zip(agents, {first}))", f"dict(enumerate({first}))"
        by_good = (
            f"dict(zip(goods, {one_row}))",
            f"list(zip(goods, {one_row}))",
            f"list(zip({one_row}, goods))",
        )
        return [first, array, "table", one_row, "instance", *by_agent, *by_good]

    def _options(self, parameter: Parameter) -> list[str]:
        """What a parameter may be given, the likeliest first."""
        name, one_row = parameter.name, self._values[3]
        if name == "self":
            return [f"{self.owner}()"]
        if parameter.annotation in (bool, "bool") or _IS_A_SWITCH.fullmatch(name):
            return ["False", "True"]
        if _COUNTS_AGENTS.fullmatch(name):
            return ["n", "m"] if name == "n" else ["n"]
        if _COUNTS_GOODS.fullmatch(name):
            return ["m", "n"] if name == "m" else ["m"]
        if _LISTS_AGENTS.fullmatch(name):
            return ["agents", "list(range(n))", "n", *self._values[:3]]
        if _LISTS_GOODS.fullmatch(name):
            return ["goods", "list(range(m))", one_row, "m", *self._values[:3]]
        return [*self._values[:5], "n", *self._values[5:]]

    def _arguments(
        self, parameters: Sequence[Parameter], known: Mapping[str, str]
    ) -> list[tuple[int, str]]:
        """The likely argument lists as text, each with a cost, the cheapest first.

        The cost adds up how far down each argument stands in its parameter's `_options`. ``known``
        has the arguments that are settled already, by name.
        """
        choices: list[list[tuple[int, str]]] = []
        is_by_keyword = False
        for param in parameters:
            is_a_count = _COUNTS_AGENTS.fullmatch(param.name) or _COUNTS_GOODS.fullmatch(param.name)
            # A parameter with a default is left alone, unless it is a count, is known, or is the
            # first. Once one is left out, the rest must go by keyword.
            is_needed = (
                param.default is param.empty or is_a_count or param.name in known or not choices
            )
            if param.kind is param.VAR_KEYWORD or not is_needed:
                is_by_keyword = True
                continue
            options = [known[param.name]] if param.name in known else self._options(param)
            prefix = f"{param.name}=" if is_by_keyword or param.kind is param.KEYWORD_ONLY else ""
            choices.append([*enumerate(prefix + option for option in options)])
        every = (
            (sum(cost for cost, _ in chosen), ", ".join(text for _, text in chosen))
            for chosen in islice(product(*choices), 20 * _MOST_CALLS)
        )
        return sorted(every, key=lambda pair: pair[0])[:_MOST_CALLS]
