"""Claims as icontract pre- and postconditions.

A step takes a state as its first argument and returns the next one. Its contracts report to the
ledger in force; with none, each is checked strictly on its own.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from functools import wraps
from typing import Any, NamedTuple

import icontract

from fairlemma_spec.contracts import watch
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ledger import Ledger, StepCall
from fairlemma_spec.errors import InputError, Mistake
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.places import signature_of, without_our_frames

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
    ledger: Ledger
    context: Context
    state: Any
    run: Callable[[], Any]


class Contract:
    """A function with claims on it. ``step`` is what stands in its place."""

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
        """A wrapper round a step has a copy of its attributes, but is not the step."""
        found = vars(function).get("__contract__") if inspect.isfunction(function) else None
        return found if isinstance(found, Contract) and found.step is function else None

    def _ledger_for(self, state: object) -> Ledger:
        if instance := instance_in(state):
            return Ledger(instance, None, strict=True)
        claims = [c for c in (*self.before, *self.after) if not (c.premises or c.expected_false)]
        return Ledger(NO_INSTANCE, claims, strict=True)

    def _checker(self) -> Callable[[_Call], Any]:
        function = self.function

        def checked(call: _Call) -> Any:
            copies = call.ledger.watch.copies(call.state)
            result = call.context.run(call.run)
            if (part := watch.changed(copies)) is not None:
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
    """A claim would use up a lazy result."""
    return list(result) if isinstance(result, Iterator) else result


def _error(call: _Call) -> ContractError:
    claim = call.ledger.first_violation
    assert claim
    witness = call.ledger.entries[claim].verdict.witness
    return ContractError(claim.id, witness.describe(call.ledger.instance) if witness else "")
