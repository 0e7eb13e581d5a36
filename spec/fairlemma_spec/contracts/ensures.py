"""Claims as icontract pre- and postconditions, and the record of what they find in a run.

A *step* takes a state as its first argument, and returns the next one. `Contract` wraps it, so that
its claims are checked around each call. They report to the `Ledger` that is in force. With none,
each is checked strictly on its own.

A strict ledger raises at once. In a search it notes the failure and lets the run go on for a
bounded number of steps, so that one claim does not hide another. A step that changes its state in
place would make every claim on two states trivial, so `Watch` refuses it.
"""

from __future__ import annotations

import dataclasses
import inspect
from collections import deque
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from dataclasses import dataclass
from enum import Enum
from functools import cache, lru_cache, wraps
from numbers import Number
from operator import attrgetter
from types import ModuleType
from typing import Any, NamedTuple

import icontract

from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict, tighter
from fairlemma_spec.errors import InputError, Mistake
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Root, Unknown
from fairlemma_spec.places import signature_of, without_our_frames
from fairlemma_spec.valuations import Valuation
from fairlemma_spec.valuations.base import uncounted

# Noticing that a step has changed its state in place.
#
# A claim on ``(before, after)`` would then compare the new state with itself, and could not fail.
# Attributes whose names start with an underscore are taken for caches, and are not watched.


Copies = dict[int, tuple[Any, Any]]
"""By its id, each part of a state that could change, with what it holds."""

_FIXED = (Number, str, bytes, frozenset, range, type(None), Enum, type, ModuleType)
_OURS = (Instance, Allocation, Valuation, Root, Unknown, Chooser)
"""Our own types, which count as immutable whatever they cache."""
_REMEMBERED = 16
"""About how many immutable parts a `Watch` remembers before it sets them aside.

Old states that are kept alive cost the garbage collector more than they save.
"""

_LONG_RUN, _THEN_EVERY = 200, 64
"""After so many states in a row with nothing that could change, only some are looked into."""


class Watch:
    """Takes a shallow copy of each mutable part of a state, so that a change can be noticed.

    Call `copies` before a step, and give its result to `changed` afterwards. A part is *frozen* if
    neither it nor anything in it can change. Frozen parts are remembered by id, and kept alive so
    that no other object can take that id.
    """

    def __init__(self) -> None:
        self._frozen: dict[int, object] = {}
        """Parts that hold nothing mutable. Most states share theirs with the state before."""
        self._earlier: dict[int, object] = {}
        """Those that were set aside last. One that is met again is kept."""
        self._frozen_in_a_row = 0

    def copies(self, state: object) -> Copies:
        """The mutable parts of a state, with what each holds.

        After many frozen states in a row, most states are taken to be frozen without a look.
        """
        self._frozen_in_a_row += 1
        if self._frozen_in_a_row > _LONG_RUN and self._frozen_in_a_row % _THEN_EVERY:
            return {}
        if len(self._frozen) > _REMEMBERED:
            self._earlier, self._frozen = self._frozen, {}
        found: Copies = {}
        if not self._is_frozen(state, found):
            self._frozen_in_a_row = 0
        return found

    def _is_frozen(self, value: Any, found: Copies) -> bool:
        """Whether nothing in a value can change. Its mutable parts are added to ``found``."""
        kind: type = type(value)
        parts_of, frozen = _nature(kind)
        if parts_of is None or id(value) in self._frozen:
            return True
        if id(value) in self._earlier:
            self._frozen[id(value)] = value
            return True
        if id(value) in found:
            return False
        parts = parts_of(value)
        if not frozen:
            found[id(value)] = value, parts
        if nested := _with_parts(frozenset(map(type, parts))):
            for part in parts:
                if type(part) in nested and not self._is_frozen(part, found):
                    frozen = False
        if frozen:
            self._frozen[id(value)] = value
        return frozen


def changed(copies: Copies) -> object | None:
    """A part that no longer holds what it held."""
    for value, old in copies.values():
        kind: type = type(value)
        parts_of, _ = _nature(kind)
        assert parts_of
        new = parts_of(value)
        # A cached property adds an attribute, and changes nothing.
        if (new[: len(old)] if parts_of is _attributes else new) != old:
            return value  # type: ignore[no-any-return]
    return None


@lru_cache(maxsize=256)
def _with_parts(kinds: frozenset[type]) -> frozenset[type]:
    """Those of the types that have to be looked into. A long list of numbers has none."""
    return frozenset(kind for kind in kinds if _nature(kind)[0])


@cache
def _nature(kind: type) -> tuple[Callable[[Any], Any] | None, bool]:
    """How to list the parts of a value, if it has any, and whether they are fixed."""
    if issubclass(kind, (*_FIXED, *_OURS)) or "__call__" in vars(kind):
        return None, True
    if issubclass(kind, tuple):
        return tuple, True
    if issubclass(kind, dict):
        return lambda mapping: (*mapping, *mapping.values()), False
    if issubclass(kind, list | deque | bytearray):
        return tuple, False
    if issubclass(kind, set):
        return frozenset, False
    if hasattr(kind, "tobytes"):
        return lambda array: (array.tobytes(),), False
    if dataclasses.is_dataclass(kind):
        names = _public(field.name for field in dataclasses.fields(kind))
        is_frozen = kind.__dataclass_params__.frozen  # type: ignore[attr-defined]
        # With two names or more, attrgetter always gives a tuple, however few fields there are.
        return attrgetter("__class__", "__class__", *names), is_frozen
    return _attributes, False


def _attributes(value: object) -> tuple[Any, ...]:
    names = _public([*getattr(value, "__slots__", ()), *getattr(value, "__dict__", ())])
    return tuple(getattr(value, name, None) for name in names)


def _public(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith("_")]


# The record of what the contracts found in one run.


class StepCall(NamedTuple):
    """A call of a contracted function. For a precondition, ``before`` is None."""

    function: Any
    before: Any
    after: Any


@dataclass(slots=True)
class Entry:
    """What is known of one claim: its first failure, or else its tightest check."""

    not_applicable: str | None
    """Why the claim does not apply to the instance, or None if it does."""
    checks: int = 0
    verdict: Verdict = TRIVIAL
    step: StepCall | None = None
    """The call that ``verdict`` is about."""
    undecided: Verdict | None = None

    @property
    def outcome(self) -> Verdict:
        """A failure; or else an open question; or else the tightest check."""
        return self.undecided if self.verdict.holds and self.undecided is not None else self.verdict


class Ledger:
    """Checks the wanted claims as they fall due; with None, all that are expected to be true.

    A strict ledger fails the contract at once. A lenient one notes the failure and lets the run
    go on, so that one claim does not hide another; but a broken algorithm may never stop, so its
    patience is bounded.
    """

    def __init__(
        self, instance: Instance, wanted: Collection[Claim] | None, *, strict: bool
    ) -> None:
        self.instance, self.wanted = instance, None if wanted is None else frozenset(wanted)
        self.entries: dict[Claim, Entry] = {}
        self.first_violation: Claim | None = None
        self.is_on = wanted is None or bool(wanted)
        """Off inside a claim, so that a step that a claim calls is not part of the run."""
        self.known: Container[Claim] | None = None
        """The claims that a report can show. Any other would be checked by nobody."""
        self.mistake: Mistake | None = None
        self.may_decline: object = None
        """The function whose answer of None means "none exists", and is no state to check."""
        self.watch = Watch()
        self.skims = False
        """Whether a step with no wanted claim goes unwatched. Other runs must then watch it."""
        self.reached: set[str] = set()
        """The names of the steps that were called."""
        self.on_verdict: Callable[[Claim, StepCall, Verdict], None] | None = None
        self._patience = 0 if strict else 500 + 10 * instance.n_agents * instance.n_goods

    def skips(self, claims: Collection[Claim]) -> bool:
        """Whether a step with these claims may run with no check and no watch.

        None may once a claim has failed, since every step must then count against the patience.
        """
        if not self.skims or self.first_violation or self.wanted is None:
            return False
        return self.wanted.isdisjoint(claims)

    def allows(self, claims: Collection[Claim], step: StepCall) -> bool:
        """Check the claims on a step, and say whether the run may go on."""
        if step.after is None and step.function is self.may_decline:
            return True
        self.is_on = False
        self.reached.add(step.function.__name__)
        try:
            return uncounted(self._check_all, claims, step)
        except Mistake as mistake:
            # Once a claim has failed, the others need not be able to read the state.
            if self.first_violation:
                return False
            self.mistake = mistake
            raise
        finally:
            self.is_on = True

    def _check_all(self, claims: Collection[Claim], step: StepCall) -> bool:
        for claim in claims:
            # With no list of wanted claims, every one is checked that is expected to be true.
            if not claim.expected_false if self.wanted is None else claim in self.wanted:
                self._check(claim, step)
            else:
                self.refuse_unknown([claim], step)
            if self.first_violation:
                self._patience -= 1
                if self._patience < 0:
                    return False
        return True

    def refuse_unknown(self, claims: Collection[Claim], step: StepCall) -> None:
        """Raise `Mistake` for a claim that no report could show, since it would go unchecked."""
        for claim in claims:
            if self.known is not None and claim not in self.known:
                raise Mistake(
                    f"the claim {claim.id} on {step.function.__name__} is made while the "
                    "algorithm runs; write it and its step at the top level of the paper"
                )

    def _check(self, claim: Claim, step: StepCall) -> None:
        """Judge a claim on a step, unless it has failed already, and keep what says most."""
        entry = self.entries.get(claim)
        if entry is None:
            entry = self.entries[claim] = Entry(claim.unmet(self.instance))
        if entry.not_applicable or entry.verdict.holds is False:
            return
        verdict = claim.on(step.before, step.after)
        entry.checks += 1
        if verdict.holds is None:
            entry.undecided = verdict
        elif not verdict.holds or entry.step is None or tighter(verdict, entry.verdict):
            entry.verdict, entry.step = verdict, step
            if not (verdict.holds or claim.expected_false or self.first_violation):
                self.first_violation = claim
        if self.on_verdict:
            self.on_verdict(claim, step, verdict)


# Claims as icontract pre- and postconditions.


_ledger: ContextVar[Ledger | None] = ContextVar("ledger", default=None)

NO_INSTANCE = Instance.additive([[]])
"""Stands in when a step is called alone, on a state that has no instance. No premise or notion can
then be told, and agents and goods have no names."""


class ContractError(icontract.ViolationError):
    """A claim failed at a step."""

    def __init__(self, claim: str, explanation: str) -> None:
        super().__init__(f"{claim} is violated. {explanation}")
        self.claim, self.explanation = claim, explanation

    def __reduce__(self) -> tuple[Any, ...]:
        return ContractError, (self.claim, self.explanation)


@contextmanager
def reporting_to(ledger: Ledger) -> Iterator[Ledger]:
    """Send every contract in a block to this ledger."""
    token = _ledger.set(ledger)
    try:
        yield ledger
    finally:
        _ledger.reset(token)


def ledger_in_force() -> Ledger | None:
    return _ledger.get()


def instance_in(*states: object) -> Instance | None:
    """The instance that one of these states is, or has; or else the one being divided."""
    for state in *states, _ledger.get():
        for found in state, getattr(state, "instance", None):
            if isinstance(found, Instance):
                return found
    return None


class _Call(NamedTuple):
    """One call of a step, which is the one argument that icontract's conditions see.

    The conditions run in an empty context, so ``context`` carries the caller's own to them.
    """

    ledger: Ledger
    context: Context
    state: Any
    run: Callable[[], Any]


class Contract:
    """A function with claims on it. ``step`` is what stands in its place.

    A call of ``step`` checks the claims in ``before`` on the state, runs the function, makes sure
    that the state was not changed in place, and checks the claims in ``after``. It raises
    `ContractError` when the ledger does not let the run go on.
    """

    def __init__(
        self, function: Callable[..., Any], before: Sequence[Claim], after: Sequence[Claim]
    ) -> None:
        self.function, self.before, self.after = function, tuple(before), tuple(after)
        parameters = list(signature_of(function).parameters)
        if not parameters:
            raise InputError(f"the step {function.__name__} must take a state first")
        self.checker, claims = self._checker(), (*self.before, *self.after)

        @wraps(function)
        def step(*args: Any, **kwargs: Any) -> Any:
            ledger = _ledger.get()
            if ledger and not ledger.is_on:
                return function(*args, **kwargs)
            if ledger and ledger.skips(claims):
                return _whole(function(*args, **kwargs))
            state = args[0] if args else kwargs.get(parameters[0])
            if ledger is None:
                try:
                    with reporting_to(self._ledger_for(state)):
                        return step(*args, **kwargs)
                except ContractError as error:
                    error.__traceback__ = without_our_frames(error.__traceback__)
                    raise
            # icontract skips the conditions of a function that is running already, in any thread
            # that shares its context. In an empty context it skips none.
            call = _Call(ledger, copy_context(), state, lambda: function(*args, **kwargs))
            return Context().run(self.checker, call)

        self.step = step
        vars(step)["__contract__"] = self

    @staticmethod
    def of(function: object) -> Contract | None:
        """The contract whose step this function is, or None.

        A wrapper round a step has a copy of its attributes, but is not the step.
        """
        found = vars(function).get("__contract__") if inspect.isfunction(function) else None
        return found if isinstance(found, Contract) and found.step is function else None

    def _ledger_for(self, state: object) -> Ledger:
        """A strict ledger for a step that is called outside any run.

        If the state has no instance, no premise can be tested, and the claims with one are left
        out.
        """
        if instance := instance_in(state):
            return Ledger(instance, None, strict=True)
        claims = [c for c in (*self.before, *self.after) if not (c.premises or c.expected_false)]
        return Ledger(NO_INSTANCE, claims, strict=True)

    def _checker(self) -> Callable[[_Call], Any]:
        """The function of a `_Call` that runs the step between its icontract conditions."""
        function = self.function

        def checked(call: _Call) -> Any:
            copies = call.ledger.watch.copies(call.state)
            result = call.context.run(call.run)
            if (part := changed(copies)) is not None:
                call.ledger.mistake = Mistake(
                    f"the step {function.__name__} changes its state in place (a "
                    f"{type(part).__name__} in it); it must return a new one"
                )
                raise call.ledger.mistake
            return call.context.run(_whole, result)

        def precondition(call: _Call) -> bool:
            step = StepCall(function, None, call.state)
            return call.context.run(call.ledger.allows, self.before, step)

        def postcondition(call: _Call, result: Any) -> bool:
            step = StepCall(function, call.state, result)
            return call.context.run(call.ledger.allows, self.after, step)

        checker: Callable[[_Call], Any] = checked
        for attach, condition, claims in (
            (icontract.ensure, postcondition, self.after),
            (icontract.require, precondition, self.before),
        ):
            if claims:
                # Without enabled=True, icontract would drop the contract under `python -O`.
                ids = ", ".join(claim.id for claim in claims)
                checker = attach(condition, ids, enabled=True, error=_error)(checker)
        return checker


def _whole(result: Any) -> Any:
    """A step's result, with an iterator turned into a list, since a claim would use it up."""
    return list(result) if isinstance(result, Iterator) else result


def _error(call: _Call) -> ContractError:
    """The error for the first claim that failed, which may have been at an earlier step."""
    claim = call.ledger.first_violation
    assert claim
    witness = call.ledger.entries[claim].verdict.witness
    return ContractError(claim.id, witness.describe(call.ledger.instance) if witness else "")
