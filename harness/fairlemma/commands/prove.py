"""Proofs: of a paper's claims, and of claims about anyone's allocator."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Annotated, Any

from typer import Option

from fairlemma import registry, results
from fairlemma.command_line.flags import ClaimIds, Outputs, PaperName, Parameters
from fairlemma.command_line.output import Reporter, progress
from fairlemma.loading import words_of
from fairlemma.options import (
    Calling,
    Limits,
    Problem,
    Progress,
    Proving,
    Search,
    for_a_paper,
    none_left,
    several,
    taken,
)
from fairlemma.problem.domain import classes_of
from fairlemma.program.allocators.claims import Asked, files_of, flattened
from fairlemma.program.allocators.starting import Target, caller_of
from fairlemma.program.caller import Caller
from fairlemma.program.papers.paper import Named, find
from fairlemma.program.papers.program import PaperProgram
from fairlemma.prover import driver
from fairlemma.results import Report
from fairlemma_spec.contracts.claim import CLASSES
from fairlemma_spec.errors import InputError
from fairlemma_spec.notions import is_users_claim


def proved(
    target: Target | None,
    claims: Sequence[Any],
    paper: Named,
    parameters: Mapping[str, object],
    calling: Calling,
    how: Proving,
    limits: Limits,
    progress: Progress = lambda *_: None,
) -> Report:
    """Prove claims about an allocator if one is named, and otherwise about a paper.

    With no target, the first claim is taken for one if it names code.
    """
    first = claims[0] if claims and target is None else ""
    if callable(first) or (paper is None and is_users_claim(str(first))):
        target, *claims = claims
    if target is None and calling.command is None:
        for_a_paper(calling, how, but=["domain"])
        return _of_paper(paper, claims, parameters, how, limits, progress)
    if paper is not None or parameters:
        raise InputError("--paper and its parameters do not go with a --target")
    # The proof has its own sizes, so they are kept out of the allocator's problem.
    said = {field.name: getattr(how, field.name) for field in fields(Problem)}
    problem = replace(Problem(**said), agents=None, goods=None)
    # A counterexample is shrunk no further than the sizes that were asked for.
    lows = [span[0] if span and span[0] > 1 else 0 for span in how.spans]
    least = results.Size(*lows) if lows else None
    caller = caller_of(target, claims, calling, problem, limits, Search(), least)
    return driver.prove(caller, (), caller.program.classes, how, {}, progress)


def _of_paper(
    named: Named,
    claims: Sequence[str],
    parameters: Mapping[str, object],
    how: Proving,
    limits: Limits,
    progress: Progress,
) -> Report:
    paper, restrictions = find(named), several(how.domain)
    program = PaperProgram(paper, (), CLASSES, limits, restrictions)
    classes, given = classes_of(how.valuations), paper.read_parameters(parameters)
    return driver.prove(Caller(program), claims, classes, how, given, progress)


def prove(
    claims: Asked | Iterable[Asked] = (),
    *more: Asked,
    target: Target | None = None,
    paper: Named = None,
    parameters: Mapping[str, object] | None = None,
    **options: Any,
) -> Report:
    """Prove a paper's claims: those named, or all. The options are the command's.

    With an allocator, as the ``target`` or before the claims, prove those claims about it.
    """
    groups = taken(Calling, options), taken(Proving, options), taken(Limits, options)
    given = {name: options.pop(name) for name in registry.PARAMETERS if name in options}
    asked = flattened([claims or (), *more, options.pop("claim", None) or ()])
    none_left(options, "prove")
    return proved(target, asked, paper, {**given, **(parameters or {})}, *groups)


def command_line(
    *,
    claims: ClaimIds = None,
    paper: PaperName = None,
    target: Annotated[
        str | None,
        Option("--target", metavar="TARGET", help="Your allocator, in place of a paper."),
    ] = None,
    claim: Annotated[
        list[str] | None,
        Option(
            metavar="CLAIM...",
            help="For a target: a notion such as ef1 or mms:3/4, or your own file.py:function. "
            "By default those of its guard.",
        ),
    ] = None,
    calling: Calling,
    proving: Proving,
    limits: Limits,
    parameters: Parameters,
    outputs: Outputs,
) -> None:
    """Prove claims about your allocator, or a paper's, for all values up to a size."""
    asked = [*(claims or ()), *(claim or ())]
    code = *files_of((target or "", *asked)), *words_of(calling.command or "")
    reporter = Reporter(
        outputs, paper, *code, also_writes=[proving.certificate, proving.checkpoint]
    )
    with progress() as tell:
        report = proved(target, asked, paper, parameters.given, calling, proving, limits, tell)
    reporter.finish(report, paper=paper)
