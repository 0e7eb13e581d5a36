"""From a user's options to her allocator, loaded in a child process and known to take the call."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from fairlemma import loading
from fairlemma.options import (
    Calling,
    Limits,
    Problem,
    Search,
    filled,
)
from fairlemma.problem.domain import Domain
from fairlemma.program.allocators import child, expressions, misfits
from fairlemma.program.allocators.claims import Asked
from fairlemma.program.allocators.expressions import expression
from fairlemma.program.allocators.program import Allocator
from fairlemma.program.caller import Caller
from fairlemma.program.own_code import with_own_assumption
from fairlemma.results import Size, TargetRun
from fairlemma_spec.errors import InputError, Misfit

Target = str | Callable[..., Any]


@contextmanager
def closed_on_error(caller: Caller) -> Iterator[Caller]:
    """End the caller's child process if the block raises. Otherwise it is left running."""
    try:
        yield caller
    except BaseException:
        caller.close()
        raise


def caller_of(
    target: Target | None,
    claims: Sequence[Asked],
    calling: Calling,
    problem: Problem,
    limits: Limits,
    how: Search,
    least: Size | None = None,
) -> Caller:
    """The caller of an allocator, with the target's guard filling in what is not given.

    A guard is the ``@guarantees`` on a function. Only the child process imports the target, so a
    first child is started to read the guard. If there is one, a second is started with its options.

    ``least`` raises the smallest size, and leaves the largest as the problem has it.
    """
    if (target is None) == (calling.command is None):
        raise InputError("give either a target (file.py:function) or a --command")

    def allocator(*, is_described: bool) -> Allocator:
        domain = Domain.of(
            with_own_assumption(expressions.implied(calling.adapter, problem), limits)
        )
        if least:
            sides = zip(least, (domain.agents, domain.goods))
            agents, goods = ((min(max(low, x), high), high) for x, (low, high) in sides)
            domain = replace(domain, agents=agents, goods=goods)
        run = TargetRun(
            loading.name_of(target or calling.command or ""),
            _adapter_of(calling),
            domain.numbers,
            problem.partial,
            *limits.of_a_call,
            (how.seed or 0) % 2**32,
            problem.errors,
            () if problem.if_exists else None,
            calling.returns or "bundles",
            expressions.texts_of(calling.argument),
            calling.adapter == "costs" and domain.setting.has_chores,
            calling.call and expression(calling.call).text,
        )
        function = target if callable(target) else None
        return Allocator(run, claims, domain, function=function, is_described=is_described)

    first = allocator(is_described=False)
    if first.run.is_command:
        first.check_fit()
        return Caller(first, how.budget)
    caller = _started(first, how)
    if not (said := child.received(caller.sandbox.greeting.description)):
        with closed_on_error(caller):
            first.check_fit()
        return caller
    caller.close()
    if said.get("has_other_guards") and not claims:
        raise InputError(
            f"the guards on {first.name} are for different problems, and one run covers only one. "
            "Name the claims and the problem, or use pytest --fairlemma, which takes each in turn"
        )
    # A way to call it that is given here replaces the guard's whole way.
    replaced = ("adapter", "argument") if calling.call else ("call",) if calling.adapter else ()
    claims, problem = claims or said["claims"], filled(problem, said)
    calling = filled(calling, {key: value for key, value in said.items() if key not in replaced})
    return _started(allocator(is_described=True), how)


def _adapter_of(calling: Calling) -> str:
    """The name of the form in which the code is given an instance. By default it is a matrix."""
    if calling.command is not None:
        return "command"
    if calling.call is not None and calling.adapter:
        raise InputError("an adapter is short for a --call, so give only one of the two")
    return calling.adapter or "matrix" if calling.call is None else expression(calling.call).adapter


def _started(program: Allocator, how: Search) -> Caller:
    """A caller whose code is loaded in its child process, and is known to take the call.

    If the call does not fit, the error that is raised may offer one that does.
    """
    with closed_on_error(Caller(program, how.budget)) as caller:
        try:
            caller.sandbox.start()
        except Misfit as misfit:
            why = str(misfit)
        else:
            return caller
    program.check_fit()  # Or the command that is offered would be refused for another reason.
    raise misfits.with_a_hint(program, why)
