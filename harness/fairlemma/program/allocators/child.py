"""An allocator in the child process, and the calls that are asked of it."""

from __future__ import annotations

import json
import pickle
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from fairlemma import loading
from fairlemma.files.writing import dumps
from fairlemma.program.allocators import adapters, claims, keywords
from fairlemma.program.allocators.descriptions import description_of
from fairlemma.program.allocators.keywords import AGENTS
from fairlemma.program.answers import (
    Answer,
    Crashed,
    Gave,
    Rejected,
    Unreadable,
    essence,
    read_error,
    read_result,
)
from fairlemma.program.judge import Promise
from fairlemma.program.own_code import OwnFunction
from fairlemma.program.sandbox.messages import Choice, Code, Given, Runnable
from fairlemma.program.shapes import Posed
from fairlemma.results import TargetRun
from fairlemma_proofs.linear.forms import Linear
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import KEYS, NO_TERMS, Terms
from fairlemma_spec.notions import definition_of
from fairlemma_spec.numbers import to_json
from fairlemma_spec.places import at
from fairlemma_spec.text import brief


class AllocatorSetup(NamedTuple):
    run: TargetRun
    pickled: bytes | None
    """The function itself, if it was given as an object and not by name."""
    keywords: Sequence[str]
    """The keys of the fields that its instances have."""
    is_described: bool
    is_identical: bool = False
    """Whether all agents have the same values."""

    def load(self, folder: str) -> Code:
        return LoadedAllocator(self, folder)


class LoadedAllocator(Code):
    def __init__(self, setup: AllocatorSetup, folder: str) -> None:
        self._run, self._folder, self.rejects = (run := setup.run), folder, setup.run.rejects
        function = (
            pickle.loads(setup.pickled) if setup.pickled else loading.load(run.target, folder)
        )
        if not setup.is_described and (description := description_of(function, folder)):
            # Its guard may name other options, with which it is loaded again.
            self.description = description
            return
        self._is_identical, self._function = setup.is_identical, function
        self._call = adapters.caller(run.adapter, function)
        # Its values may come after the arguments that are named, as in f(n, m, values).
        has_own_order = run.arguments and run.adapter != "fairpyx"
        self._names = [one.name for one in keywords.positional(function)] if has_own_order else []
        self._has_bins = run.adapter == "costs" and not keywords.name_for(AGENTS, run.arguments)
        how = run.adapter, run.numbers, run.returns, bool(run.arguments)
        self._takes_plain_rows = how == ("matrix", "int", "bundles", False)
        self.advice = keywords.advice(function, run.adapter, run.arguments)
        self._check_signature(adapters.keywords(run.adapter, function, setup.keywords))
        adapters.arguments(run.adapter, [[0]], {}, run.numbers)

    def _check_signature(self, fields: Sequence[str]) -> None:
        run = self._run
        named = keywords.values_of(run.arguments, 0, 0)
        if twice := named.keys() & {*KEYS}:
            raise InputError(f"{min(twice)} is a field of the problem, which --with passes")
        ours = ["a list of costs" if run.adapter == "costs" else "the instance"]
        if self._has_bins:
            ours.append("a number of bins")
        elif not (fields or named):
            ours[0] += " as its one argument"
        first, rest = keywords.placed(self._names, ours, {name: name for name in (*fields, *named)})
        try:
            loading.check_signature(self._function, run.target, *first, keywords=[*rest])
        except InputError as error:
            hint = f"; its signature {self.advice}" if self.advice else ""
            raise InputError(f"{error}{hint}") from None

    def _rows(self, given: Given) -> list[list[Any]]:
        """With the kind of number that the code takes."""
        run = self._run
        rows = given.rows[:1] if run.adapter == "costs" else given.rows
        if run.adapter == "costs":
            rows = [[-value if run.has_costs else value for value in rows[0]]]
        kind: Any = {"float": _as_float, "fraction": Fraction}.get(run.numbers)
        return [[*map(kind, row)] if kind else [*row] for row in rows]

    def result(self, given: Given, *, tells_twins_apart: bool = True) -> Answer:
        """One call, on plain numbers or any others. An error that it raises is let through."""
        run, n, m = self._run, len(given.rows), len(given.rows[0])
        if self._takes_plain_rows and given.terms is NO_TERMS:
            result = self._call([[*row] for row in given.rows])
            return _plain_bundles(result, n, m) or self._read(result, given, tells_twins_apart)
        if run.adapter == "instance":
            argument: Any = given.instance()
            fields, m = dict[str, Any](), argument.n_goods
        else:
            rows = self._rows(given)
            terms = given.terms.to_json()
            argument, fields = adapters.arguments(run.adapter, rows, terms, run.numbers)
        ours = [argument, n] if self._has_bins else [argument]
        if run.arguments:
            named = fields | keywords.values_of(run.arguments, n, m)
            ours, fields = keywords.placed(self._names, ours, named)
        try:
            result = self._call(*ours, **fields)
        except adapters.Unbuilt as error:
            return Rejected(f"for which fairpyx.Instance raises {error}")
        is_by_index = run.returns == "bundles" and run.adapter not in ("dict", "fairpyx")
        plain = _plain_bundles(result, n, m) if is_by_index else None
        return plain or self._read(result, given, tells_twins_apart)

    def _read(self, result: object, given: Given, tells_twins_apart: bool) -> Answer:
        run = self._run
        row = given.instance().valuations[0].singles if run.adapter == "instance" else given.rows[0]
        values = None
        if self._is_identical:
            values = row if run.adapter == "instance" else self._rows(given)[0]
        keys, result = (
            adapters.keys(run.adapter, len(given.rows), len(row)),
            adapters.awaited(result),
        )
        posed = Posed(*keys, True, values, run.adapter == "costs", tells_twins_apart)
        return read_result(result, posed, run.returns, may_decline=run.if_exists is not None)

    def _answer(self, tells_twins_apart: bool, given: Given, _: Chooser) -> Answer:
        try:
            return self.result(given, tells_twins_apart=tells_twins_apart)
        except (Exception, SystemExit) as error:
            return read_error(error, self.rejects)

    def runnable(self, choice: Choice, *, on_numbers: bool = False) -> Runnable:
        asked = choice.claims
        own = [one.here for one in asked.values() if isinstance(one, OwnFunction)]
        # A function that was sent as an object may have another name here.
        found = [replace(*claims.resolve(one, self._folder), id=id) for id, one in asked.items()]
        algorithm = choice.algorithm
        promise = Promise(
            found,
            algorithm.domain.setting.items,
            algorithm.partial,
            found if algorithm.if_exists else None,
        )
        notions = [definition_of(claim.id) for claim in found]
        tells_twins_apart = (
            on_numbers
            or self._run.returns != "values"
            or algorithm.domain.setting.is_constrained
            or not all(notion and not notion.heeds_the_order for notion in notions)
        )
        runnable = Runnable(
            partial(self._answer, tells_twins_apart),
            promise,
            [self._function, *own],
            bins=self._run.bins,
        )
        return runnable if tells_twins_apart else runnable._replace(essence=_in_values)


def _plain_bundles(result: Any, n: int, m: int) -> Gave | None:
    """The commonest result, which needs no reading: a list of lists that gives out each good."""
    if type(result) is not list or len(result) != n or {*map(type, result)} != {list}:
        return None
    goods = [good for bundle in result for good in bundle]
    is_plain = {*map(type, goods)} == {int} and sorted(goods) == [*range(m)]
    return Gave([*map(sorted, result)]) if is_plain else None


def _as_float(value: Any) -> Any:
    return (
        value.as_kind(float, "the values, which are floats")
        if isinstance(value, Linear)
        else float(value)
    )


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
        instance: Any = self.instance
        return code.result(Given(self.rows, self.terms or NO_TERMS, lambda: instance))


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
        try:
            said = json.loads(line)
        except (ValueError, RecursionError):
            text = brief(line.decode(errors="replace").strip(), 60)
            return Unreadable(f"the line {text}, which is not JSON")
        if isinstance(said, dict) and "error" in said:
            kind, place = said.get("type", "error"), said.get("place")
            if kind in self.run.rejects:
                return Rejected(f"with {kind}")
            return Crashed(at(str(kind), place), at(f"reports the error {said['error']}", place))
        result = said.get("allocation", said) if isinstance(said, dict) else said
        instance, first = self.instance, self.instance.valuations[0]
        values: Any = first.singles if all(one == first for one in instance.valuations) else None
        if values and self.run.numbers == "float":
            values = [*map(float, values)]
        posed = Posed(range(instance.n_agents), range(instance.n_goods), True, values)
        return read_result(
            result, posed, self.run.returns, may_decline=self.run.if_exists is not None
        )
