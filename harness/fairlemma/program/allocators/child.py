"""An allocator in the child process, and the calls that are asked of it."""

from __future__ import annotations

import json
import pickle
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from fairlemma import loading
from fairlemma.files.writing import dumps
from fairlemma.program.allocators import adapters, claims
from fairlemma.program.allocators.descriptions import description_of
from fairlemma.program.answers import Answer, Crashed, Rejected, Unreadable, read_error, read_result
from fairlemma.program.judge import Promise
from fairlemma.program.sandbox.messages import Choice, Code, Given, Runnable
from fairlemma.results import TargetRun
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import NO_TERMS, Terms
from fairlemma_spec.notions import is_users_claim
from fairlemma_spec.numbers import Unknown, to_json
from fairlemma_spec.places import at
from fairlemma_spec.text import brief


class Setup(NamedTuple):
    run: TargetRun
    pickled: bytes | None
    """The function itself, if it was given as an object and not by name."""
    keywords: Sequence[str]
    """The keys of the fields that its instances have."""
    is_described: bool

    def load(self, folder: str) -> Code:
        return LoadedAllocator(self, folder)


class LoadedAllocator(Code):
    def __init__(self, setup: Setup, folder: str) -> None:
        self._run, self._folder, self.rejects = (run := setup.run), folder, setup.run.rejects
        function = (
            pickle.loads(setup.pickled) if setup.pickled else loading.load(run.target, folder)
        )
        if not setup.is_described and (description := description_of(function, folder)):
            # Its guard may name other options, with which it is loaded again.
            self.description = description
            return
        keywords = adapters.keywords(run.adapter, function, setup.keywords)
        first = "the instance" if keywords else "the instance as its one argument"
        loading.check_signature(function, run.target, first, keywords=keywords)
        self._function, self._call = function, adapters.caller(run.adapter, function)
        adapters.arguments(run.adapter, [[0]], {}, run.numbers)

    def result(self, given: Given) -> Answer:
        """One call, on plain numbers or any others. An error that it raises is let through."""
        run, n, m = self._run, len(given.rows), len(given.rows[0])
        if run.adapter == "instance":
            argument: Any = given.instance()
            fields, m = dict[str, Any](), argument.n_goods
        else:
            kind = {"float": float, "fraction": Fraction}.get(run.numbers)
            if kind is float and m and isinstance(given.rows[0][0], Unknown):
                kind = None
            rows = [[*map(kind, row)] if kind else [*row] for row in given.rows]
            terms = given.terms.to_json()
            argument, fields = adapters.arguments(run.adapter, rows, terms, run.numbers)
        try:
            result = adapters.awaited(self._call(argument, **fields))
        except adapters.Unbuilt as error:
            return Rejected(f"for which fairpyx.Instance raises {error}")
        keys = adapters.keys(run.adapter, n, m)
        return read_result(result, *keys, may_decline=run.if_exists is not None)

    def _answer(self, given: Given, _: Chooser) -> Answer:
        try:
            return self.result(given)
        except (Exception, SystemExit) as error:
            return read_error(error, self.rejects)

    def runnable(self, choice: Choice) -> Runnable:
        asked = {
            id: pickle.loads(one) if isinstance(one, bytes) else one
            for id, one in choice.claims.items()
        }
        own = [
            loading.load(one, self._folder) if isinstance(one, str) else one
            for one in asked.values()
            if callable(one) or is_users_claim(one)
        ]
        # A function that was sent as an object may have another name here.
        found = [replace(*claims.resolve(one, self._folder), id=id) for id, one in asked.items()]
        algorithm = choice.algorithm
        promise = Promise(
            found,
            algorithm.domain.setting.items,
            algorithm.partial,
            found if algorithm.if_exists else None,
        )
        return Runnable(self._answer, promise, [self._function, *own])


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
        keys = range(self.instance.n_agents), range(self.instance.n_goods)
        return read_result(result, *keys, may_decline=self.run.if_exists is not None)
