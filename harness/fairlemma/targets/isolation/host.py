"""The process in which Python code under test runs. It speaks JSON lines, as any command does."""

from __future__ import annotations

import faulthandler
import json
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

from fairlemma import loading
from fairlemma.interrupts import drop_held_ctrl_c
from fairlemma.packing import packed, unpacked
from fairlemma.targets import adapters
from fairlemma.targets.descriptions import description_of
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.bundles import Fractional, Malformed, bundles_in
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import KEYS
from fairlemma_spec.notions import is_users_claim
from fairlemma_spec.numbers import Unknown, long_numbers
from fairlemma_spec.places import place_of, raised
from fairlemma_spec.valuations import Additive

if TYPE_CHECKING:
    from fairlemma.exploring.jobs import Job
    from fairlemma.solving.tasks import Proposals, Task


class _Overtime(BaseException):
    """Ends a call that is taking too long, without the cost of a new process."""


class _Allocator:
    def __init__(self, setup: dict[str, Any]) -> None:
        self._adapter, self._numbers = setup["adapter"], setup["numbers"]
        self._may_decline, self._folder = setup.get("if_exists") is not None, setup["folder"]
        if setup["pickled"]:
            function = pickle.loads(bytes.fromhex(setup["pickled"]))
        else:
            function = loading.load(setup["target"], setup["folder"])
        self.description = (
            {} if setup["is_described"] else description_of(function, setup["folder"])
        )
        if self.description:
            # Its guard may name other options, with which it is loaded again.
            return
        keywords = adapters.keywords(self._adapter, function, setup["fields"])
        first = "the instance" + " as its one argument" * (not keywords)
        loading.check_signature(function, setup["target"], first, keywords=keywords)
        self._function, self._setup = function, setup
        self._call = adapters.caller(self._adapter, function)
        adapters.arguments(self._adapter, [[0]], {}, self._numbers)

    def _claim(self, asked: str | bytes) -> Any:
        return pickle.loads(asked) if isinstance(asked, bytes) else asked

    def _solve(self, task: Task) -> Proposals:
        from fairlemma.solving.solver import of_allocator
        from fairlemma.targets.claims import resolve

        def allocate(instance: Instance) -> list[list[int]] | None:
            return self._allocate([one.singles for one in instance.valuations], lambda: instance)

        claims = resolve(self._claim(task.about), self._folder) if task.about else []
        return of_allocator(task, next(iter(claims), None), allocate)

    def _explore(self, job: Job) -> tuple[object]:
        """With an id and an instance, it looks for the cause of that failure."""
        from fairlemma.exploring import allocators, causes, jobs
        from fairlemma.exploring.self_test import failed_safeguard
        from fairlemma.exploring.watcher import Watcher
        from fairlemma.targets.claims import resolve
        from fairlemma_proofs.symbolic.explorer import Coverage

        domain, portable, *failure = job.about
        asked = [*map(self._claim, portable.values())]
        own = [
            loading.load(one, self._folder) if isinstance(one, str) else one
            for one in asked
            if callable(one) or is_users_claim(one)
        ]
        own += [domain.assumption.function] if domain.assumption else []
        # A function that was sent as an object may have another name here.
        claims = [replace(*resolve(one, self._folder), id=id) for id, one in zip(portable, asked)]
        if why := failed_safeguard():
            return (None if failure else Coverage(obstacle=why),)
        with Watcher([self._function, *own]) as watcher:
            may_leave, rejects = self._setup["partial"], self._setup.get("rejects", ())
            target = allocators.Target(self._allocate, watcher, domain, claims, may_leave, rejects)
            if failure:
                return (causes.cause_of(target, failure[0], failure[1], job),)
            return (jobs.explored(allocators.Runs(target, job.size), job),)

    def _on_rows(self, like: Instance, rows: Sequence[Sequence[Any]]) -> list[list[int]] | None:
        return self._allocate(rows, lambda: Instance(map(Additive, rows), terms=like.terms))

    def _allocate(
        self, values: Sequence[Sequence[Any]], instance: Callable[[], Instance]
    ) -> list[list[int]] | None:
        """A call on values that are here already, and may be traced."""
        given: Any
        if self._adapter == "instance":
            given, fields = instance(), dict[str, Any]()
        else:
            kind = {"float": float, "fraction": Fraction}.get(self._numbers, int)
            is_plain = not (values[0] and isinstance(values[0][0], Unknown))
            rows = [[*map(kind, row)] if is_plain or kind is Fraction else [*row] for row in values]
            terms = instance().terms.to_json() if self._setup["fields"] else {}
            given, fields = adapters.arguments(self._adapter, rows, terms, self._numbers)
        return self._called(given, fields, len(values), len(values[0]))

    def _called(self, given: Any, fields: dict[str, Any], n: int, m: int) -> list[list[int]] | None:
        named = self._adapter in ("dict", "fairpyx")
        keys = (adapters.names("a", n), adapters.names("g", m)) if named else (range(n), range(m))
        result = adapters.awaited(self._call(given, **fields))
        return None if result is None and self._may_decline else bundles_in(result, *keys)

    def prepare(self, request: dict[str, Any]) -> Callable[[], object]:
        if "solve" in request:
            from fairlemma.solving.tasks import Task

            return lambda: packed(self._solve(Task(*unpacked(request, "solve"))))
        if "precision" in request:
            from fairlemma.targets.precision import loss_in

            (instance,) = unpacked(request, "precision")
            rows = [valuation.singles for valuation in instance.valuations]
            return lambda: packed((loss_in(rows, partial(self._on_rows, instance)),))
        if "explore" in request:
            from fairlemma.exploring.jobs import Job

            return lambda: packed(self._explore(Job(*unpacked(request, "explore"))))
        fields: dict[str, Any] = {}
        if self._adapter == "instance":
            with long_numbers():
                given: Any = Instance.from_json(request)
            n, m = given.n_agents, given.n_goods
        else:
            rows, fields = request["values"], {key: request[key] for key in KEYS if key in request}
            if self._numbers == "fraction":
                rows = [[Fraction(value) for value in row] for row in rows]
            given, fields = adapters.arguments(self._adapter, rows, fields, self._numbers)
            n, m = len(rows), len(rows[0])

        def answer() -> object:
            try:
                return self._called(given, fields, n, m)
            except Malformed as error:
                return {"unsupported" if type(error) is Fractional else "malformed": str(error)}
            except adapters.Unbuilt as error:
                return {"rejected": f"for which fairpyx.Instance raises {error}"}

        return answer


def _answer(call: Callable[[], object], seconds: float) -> object:
    stopped_at: list[str] = []

    def interrupt(_: int, frame: Any) -> None:
        stopped_at.append(place_of(traceback.extract_stack(frame)))
        raise _Overtime

    reply: object
    try:
        try:
            _alarm(seconds, interrupt)
            reply = call()
        finally:
            _alarm(0, signal.SIG_IGN)
    except BaseException as error:
        message, place = raised(error)
        kind, *bases = (one.__name__ for one in type(error).__mro__)
        reply = {"error": message, "type": kind, "bases": bases, "place": place}
    return {"timeout": stopped_at[0]} if stopped_at else reply


def _alarm(seconds: float, handler: Any) -> None:
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, seconds)


def _loaded(setup: dict[str, Any]) -> Any:
    sys.path += [folder for folder in setup["path"] if folder not in sys.path]
    if "paper" not in setup:
        return _Allocator(setup)
    from fairlemma.papers.serving import Server

    return Server(setup)


def main() -> None:
    drop_held_ctrl_c()
    # The protocol moves to descriptors of its own, so that even C code cannot print into it.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    sys.set_int_max_str_digits(0)
    encode, decode = json.JSONEncoder().encode, json.JSONDecoder().decode

    def send(reply: object) -> None:
        replies.write(encode(reply).encode() + b"\n")
        replies.flush()

    loaded = set(sys.modules)
    try:
        guest = _loaded(decode(requests.readline().decode()))
    except Exception as error:
        send(
            {
                "error": str(error)
                if isinstance(error, InputError)
                else f"cannot load the target: {error}"
            }
        )
        return
    files = (getattr(sys.modules[name], "__file__", None) for name in set(sys.modules) - loaded)
    sources = [file for file in files if isinstance(file, str)]
    send({"sources": sources, "description": getattr(guest, "description", {})})
    for line in requests:
        request = decode(line.decode())
        send(_answer(guest.prepare(request), request["seconds"]))


if __name__ == "__main__":
    main()
