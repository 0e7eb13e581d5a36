"""Searches for counterexamples: to claims about a paper's algorithms, and about anyone's."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from types import ModuleType
from typing import Annotated, Any

from typer import Argument, Option

from fairlemma import loading
from fairlemma.command_line.flags import Outputs
from fairlemma.command_line.output import Reporter, with_progress
from fairlemma.commands.verify import verify
from fairlemma.loading import words_of
from fairlemma.options import (
    STORE,
    Calling,
    Limits,
    Problem,
    Search,
    filled,
    none_left,
    taken,
)
from fairlemma.problem.domain import Domain
from fairlemma.program.allocators import child, expressions, misfits
from fairlemma.program.allocators.claims import Asked, files_of
from fairlemma.program.allocators.expressions import expression
from fairlemma.program.allocators.program import Allocator
from fairlemma.program.caller import Caller
from fairlemma.program.own_code import with_own_assumption
from fairlemma.results import Report, Size, TargetRun
from fairlemma.search.campaign import Campaign
from fairlemma.search.generators import subject_of
from fairlemma_spec.errors import InputError, Misfit
from fairlemma_spec.notions import is_users_claim, names

CHECK_SECONDS = 10.0

Target = str | Callable[..., Any]


def of_allocator(
    target: Target | None,
    claims: Sequence[Asked],
    calling: Calling,
    problem: Problem,
    limits: Limits,
    search: Search,
) -> Campaign:
    """The search for counterexamples to claims about an allocator, ready to be run."""
    how = search.settled(CHECK_SECONDS)
    with closed_on_error(caller_of(target, claims, calling, problem, limits, how)) as caller:
        return Campaign(subject_of(caller), how)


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


def check(target: Target | None = None, *claims: Asked, **options: Any) -> Report:
    """Try to falsify claims about an allocator: a function, or its name as on the command line.

    The options are the command's. A guarded function supplies those that are not given, and the
    claims if there are none. Counterexamples are written only if a ``store`` is given.
    """
    groups = taken(Calling, options), taken(Problem, options), taken(Limits, options)
    search = taken(Search, options)
    none_left(options, "check")
    return of_allocator(target, claims, *groups, search).run()


def assert_holds(target: Target | None = None, *claims: Asked, **options: Any) -> None:
    """For a test: run :func:`check`, or with ``paper=`` :func:`verify`, and fail with its report
    unless all is as expected.

    By default the search is seeded and bounded by examples, so that the test does not flicker.
    """
    __tracebackhide__ = True
    is_algorithm = hasattr(target, "__algorithm__") and "adapter" not in options
    if is_algorithm or isinstance(target, ModuleType):
        options["paper"], target = target, None
    bound = {} if "budget" in options else {"examples": 2_000 if "paper" in options else 10_000}
    options = {"seed": 0, "store": STORE, **bound, **options}
    if "paper" in options:
        ids: Any = [*filter(None, [target]), *claims]
        report = verify(ids, **options)
    else:
        report = check(target, *claims, **options)
    if not report.ok:
        raise AssertionError(f"\n{report}")


def command_line(
    *,
    target: Annotated[
        str | None,
        Argument(metavar="TARGET", help="module:function or file.py:function.", show_default=False),
    ] = None,
    more: Annotated[list[str] | None, Argument(metavar="CLAIM", hidden=True)] = None,
    claim: Annotated[
        list[str] | None,
        Option(
            metavar="CLAIM...",
            help=f"{names(with_alpha=True)}, with an optional :ALPHA; {names(with_alpha=False)}; a "
            "welfare bound that `claims` lists; or your own file.py:function. By default those of "
            "the target's guard.",
        ),
    ] = None,
    calling: Calling,
    problem: Problem,
    limits: Limits,
    search: Search,
    outputs: Outputs,
) -> None:
    """Try to falsify claims about your own allocator. By default it takes ten seconds."""
    # `--claim ef1 prop1` leaves all but the first claim among the arguments.
    words = [word for word in (target, *(more or ())) if word is not None]
    names_code = [word for word in words if is_users_claim(word)]
    # The target is the first word that names code, or else the first word. With --command there is
    # none, unless a word names code and no --claim can account for it.
    target = (
        None
        if calling.command is not None and not (names_code and not claim)
        else next(iter(names_code or words), None)
    )
    if target is not None:
        words.remove(target)
    claims = [*(claim or ()), *words]
    code = files_of((target or "", *claims))
    reporter = Reporter(
        outputs, *code, *words_of(calling.command or ""), also_writes=[search.checkpoint]
    )
    reporter.finish(with_progress(of_allocator(target, claims, calling, problem, limits, search)))
