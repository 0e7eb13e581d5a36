"""Searches for counterexamples: to claims about a paper's algorithms, and about anyone's."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import Annotated, Any

from typer import Argument, Option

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
    none_left,
    taken,
)
from fairlemma.program.allocators.claims import Asked, files_of
from fairlemma.program.allocators.starting import (
    Target,
    caller_of,
    closed_on_error,
)
from fairlemma.results import Report
from fairlemma.search.campaign import Campaign
from fairlemma.search.generators import subject_of
from fairlemma_spec.notions import is_users_claim, names

CHECK_SECONDS = 10.0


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
