"""An allocator in the child process, and the calls that are asked of it.

`AllocatorSetup` loads the function, and `LoadedAllocator` calls it and reads its result. A `Call`
is the usual request. A command has no such host, so `CommandCall` writes its input and reads its
output in the asking process.
"""

from __future__ import annotations

import builtins
import importlib
import inspect
import json
import pickle
import sys
from collections.abc import AsyncIterable, Awaitable, Callable, Mapping, Sequence
from contextlib import chdir, suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

from fairlemma import loading
from fairlemma.files.writing import dumps
from fairlemma.program.allocators import claims, expressions
from fairlemma.program.allocators.expressions import INPUTS, Inputs, Pasteable, expression, names
from fairlemma.program.answers import (
    Answer,
    Crashed,
    Gave,
    Rejected,
    ResultKeys,
    Unreadable,
    essence,
    plain_bundles,
    read_error,
    read_result,
)
from fairlemma.program.judge import Promise
from fairlemma.program.own_code import OwnFunction
from fairlemma.program.sandbox.messages import Choice, Code, Given, Runnable
from fairlemma.results import TargetRun
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.allocation import NamesOrIndices
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import KEYS, NO_TERMS, Terms
from fairlemma_spec.notions import built_in
from fairlemma_spec.numbers import to_json
from fairlemma_spec.places import at
from fairlemma_spec.text import brief

# What a guarded function says of its problem, on its way from the child process to `check`.


MARK = "__guarantees__"
"""The attribute with a guard's "claims", and the options of `check` that it was given."""


def description_of(function: object, folder: str) -> dict[str, Any]:
    """The options that a function's guard carries, ready to be sent; empty if it has no guard.

    A function among them is sent by name where that finds it, and else pickled.
    """
    options = getattr(function, MARK, None)
    return {k: _sent(v, folder) for k, v in options.items()} if isinstance(options, dict) else {}


def _sent(value: Any, folder: str) -> Any:
    if isinstance(value, list | tuple):
        return [_sent(part, folder) for part in value]
    if not callable(value):
        return value
    # This process runs in a scratch folder, and names count from the user's.
    with chdir(folder):
        name = loading.name_of(value)
    with suppress(InputError):
        if loading.load(name, folder) is value:
            return name
    from fairlemma import pickling

    return pickling.sent(value, name)


def received(value: Any) -> Any:
    """A guard's description as it arrives from the child, with its functions unpickled."""
    if isinstance(value, bytes):
        return pickle.loads(value)
    if isinstance(value, Mapping):
        return {key: received(part) for key, part in value.items()}
    return [*map(received, value)] if isinstance(value, list) else value


# Loading the allocator, and calling it.


class AllocatorSetup(NamedTuple):
    """How the child loads an allocator."""

    run: TargetRun
    pickled: bytes | None
    """The function itself, if it was given as an object and not by name."""
    keywords: Sequence[str]
    """The keys of the fields that its instances have."""
    is_described: bool
    """Whether the options are final. If not, a guarded function only reports its guard's
    options."""
    is_identical: bool = False
    """Whether all agents have the same values."""

    def function(self, folder: str) -> Callable[..., Any]:
        if self.pickled:
            return pickle.loads(self.pickled)  # type: ignore[no-any-return]
        return loading.load(self.run.target, folder)

    def load(self, folder: str) -> Code:
        function = self.function(folder)
        if not self.is_described and (description := description_of(function, folder)):
            # Its guard may name other options, with which it is loaded again.
            described = Code()
            described.description = description
            return described
        return LoadedAllocator(self, function, folder)


class LoadedAllocator(Code):
    """An allocator, with the expression that calls it and the way to read what comes back."""

    def __init__(
        self,
        setup: AllocatorSetup,
        function: Callable[..., Any],
        folder: str,
        stand_in: Callable[..., Any] | None = None,
    ) -> None:
        """With a ``stand_in``, the expression calls that in place of the function."""
        self._run, self._folder, self.rejects = (run := setup.run), folder, setup.run.rejects
        self._is_identical, self.function = setup.is_identical, function
        self._expression = call = expression(
            run.call or expressions.written_out(run, function, setup.keywords)
        )
        # A name in the expression is left to the builtins, unless the adapter or the target's
        # module has a meaning for it.
        known = {} if run.call else expressions.helpers(run.adapter)
        named = {
            name: known.get(name) or self._looked_up(name)
            for name in call.other_names
            if name in known or not hasattr(builtins, name) or name in self._neighbours
        }
        self._imports = [line for _, lines in named.values() for line in lines]
        namespace = {
            "f": stand_in or function,
            **{name: value for name, (value, _) in named.items()},
        }
        self._call = call.compiled(namespace, is_users=bool(run.call))
        self._inputs = Inputs(call.inputs, run.numbers)
        self._is_by_name = not run.call and run.adapter in ("dict", "fairpyx")
        self._may_be_plain = run.returns == "bundles" and not self._is_by_name
        if "array" in call.inputs:
            importlib.import_module("numpy")  # So that the first call is not charged for it.

    @property
    def _neighbours(self) -> dict[str, Any]:
        """What the user's expression may name of the target's own module, such as its classes."""
        if not self._run.call:
            return {}
        place = self._run.target.rpartition(":")[0]
        home = sys.modules.get(getattr(inspect.unwrap(self.function), "__module__", None) or "")
        try:
            named = vars(loading.module(place, self._folder)) if place != "__main__" else {}
        except InputError:
            named = {}  # The function was sent as an object, and has no file.
        return {**(vars(home) if home else {}), **named}

    def _looked_up(self, name: str) -> tuple[object, list[str]]:
        """What a name in the expression means, with the lines that would import it.

        It is looked for in the target's module, and then taken for the name of a module.
        """
        if name in (neighbours := self._neighbours):
            return neighbours[name], loading.import_lines(self._run.target, name, self._folder)
        if find_spec(module := "numpy" if name == "np" else name):
            line = f"import {module}" + (f" as {name}" if name != module else "")
            return loading.module(module, self._folder), [line]
        inputs = ", ".join(key for key in INPUTS if key not in KEYS)
        raise InputError(
            f"--call names {name}, which is not defined. It may name f, {inputs}, the fields of "
            "--with, a module, or anything in the target's file"
        )

    def returned(self, given: Given) -> Any:
        """What the expression gives, on plain numbers or any others."""
        result = self._call(*self._inputs(given))
        return result if type(result) is list else _awaited(result)

    def pasteable(self, given: Given) -> list[str]:
        """Lines of Python that make this call."""
        attribute, own = self._run.target.rpartition(":")[2], []
        if all(part.isidentifier() for part in attribute.split(".")):
            own = loading.import_lines(self._run.target, attribute.partition(".")[0], self._folder)
        else:
            attribute = "f"  # It has no name, as a lambda has none.
        call = Pasteable(self._expression, self._inputs(given), attribute)
        *lines, last = call.lines
        if inspect.iscoroutinefunction(self.function):
            own, last = ["import asyncio", *own], f"asyncio.run({last})"
        return [*dict.fromkeys([*call.imports, *self._imports, *own]), *lines, last]

    def result(self, given: Given, *, tells_twins_apart: bool = True) -> Answer:
        """One call. An error that it raises is let through."""
        try:
            result = self.returned(given)
        except expressions.Unbuilt as error:
            return Rejected(f"for which fairpyx.Instance raises {error}")
        return self.read(result, given, tells_twins_apart)

    def read(self, result: object, given: Given, tells_twins_apart: bool = True) -> Answer:
        """Read a result, with the keys for agents and goods that this way of calling allows."""
        run, n, m = self._run, len(given.rows), self._inputs.m(given)
        if self._may_be_plain and (plain := plain_bundles(result, n, m)):
            return plain
        agents: Sequence[Any] = range(n)
        goods: Sequence[Any] = range(m)
        if run.call or self._is_by_name:
            keys = NamesOrIndices if run.call else list
            agents, goods = keys(names("a", n)), keys(names("g", m))
        values = self._inputs.common_row(given) if self._is_identical else None
        are_bins = run.adapter == "costs" or bool(run.call and self._is_identical)
        posed = ResultKeys(agents, goods, True, values, are_bins, tells_twins_apart)
        return read_result(result, posed, run.returns, may_decline=run.if_exists is not None)

    def _answer(self, tells_twins_apart: bool, given: Given, _: Chooser) -> Answer:
        try:
            return self.result(given, tells_twins_apart=tells_twins_apart)
        except (Exception, SystemExit) as error:
            return read_error(error, self.rejects)

    def runnable(self, choice: Choice, *, on_numbers: bool = False) -> Runnable:
        asked = choice.claims
        own = [claim.here for claim in asked.values() if isinstance(claim, OwnFunction)]
        # A function that was sent as an object may have another name here.
        resolved = [
            replace(*claims.resolve(source, self._folder, with_partition=True), id=id)
            for id, source in asked.items()
        ]
        algorithm = choice.algorithm
        promise = Promise(
            resolved,
            algorithm.domain.setting.items,
            algorithm.partial,
            resolved if algorithm.if_exists else None,
        )
        notions = [*map(built_in, resolved)]
        # Twins are goods of equal value. A result that lists values does not say which twin is
        # meant, and for built-in notions that ignore the order of the goods it does not matter. On
        # unknown values, it then saves paths not to ask.
        tells_twins_apart = (
            on_numbers
            or self._run.returns != "values"
            or algorithm.domain.setting.is_constrained
            or not all(notion and not notion.heeds_the_order for notion in notions)
        )
        runnable = Runnable(
            partial(self._answer, tells_twins_apart),
            promise,
            [self.function, *([self._call] if self._run.call else []), *own],
            bins=self._run.bins,
        )
        return runnable if tells_twins_apart else runnable._replace(essence=_in_values)


def _awaited(result: Any) -> Any:
    """What an ``async def`` gives in the end."""
    if not isinstance(result, Awaitable | AsyncIterable):
        return result
    import asyncio

    async def whole() -> Any:
        return await result if isinstance(result, Awaitable) else [entry async for entry in result]

    return asyncio.run(whole())


def _in_values(given: Given, answer: Answer) -> object:
    """An answer, with no difference between goods of one value."""
    if not (isinstance(answer, Gave) and answer.bundles):
        return essence(answer)
    return [sorted(given.rows[0][good] for good in bundle) for bundle in answer.bundles]


class Call(NamedTuple):
    """A request to Python code. Most adapters need no Instance, which takes longer to send."""

    rows: Sequence[Sequence[Any]]
    terms: Terms | None
    instance: Instance | None

    def serve(self, code: LoadedAllocator) -> Answer:
        terms = self.terms or NO_TERMS

        def instance() -> Instance:
            return self.instance or Instance.additive(self.rows, terms=terms)

        return code.result(Given(self.rows, terms, instance))


class CommandCall(NamedTuple):
    """A request to a program in any language, which speaks JSON lines."""

    instance: Instance
    run: TargetRun

    def line(self) -> bytes:
        request = self.instance.to_json()
        if self.instance.is_additive:
            rows: list[Any] = [valuation.singles for valuation in self.instance.valuations]
            on_floats = self.run.numbers == "float"
            request["values"] = [[*map(float, row)] for row in rows] if on_floats else rows
        return dumps(request, separators=(",", ":"), default=to_json).encode() + b"\n"

    def read(self, line: bytes) -> Answer:
        """Read a line of output: an allocation, bare or under "allocation", or else an "error"."""
        try:
            said = json.loads(line)
        except (ValueError, RecursionError):
            text = brief(line.decode(errors="replace").strip(), 60)
            return Unreadable(f"the line {text}, which is not JSON")
        if isinstance(said, dict) and "error" in said:
            kind, place = said.get("type", "error"), said.get("place")
            if kind in self.run.rejects:
                return Rejected(f"with {kind}")
            story = at(f"reports the error {said['error']}", place)
            return Crashed(at(str(kind), place), story, error=str(kind))
        result = said.get("allocation", said) if isinstance(said, dict) else said
        instance, first = self.instance, self.instance.valuations[0]
        values: Any = (
            first.singles if all(other == first for other in instance.valuations) else None
        )
        if values and self.run.numbers == "float":
            values = [*map(float, values)]
        posed = ResultKeys(range(instance.n_agents), range(instance.n_goods), True, values)
        return read_result(
            result, posed, self.run.returns, may_decline=self.run.if_exists is not None
        )
