"""Whether every allocation that meets some claims meets another."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fairlemma.command_line.flags import Certificate, Outputs
from fairlemma.command_line.output import Reporter, progress
from fairlemma.options import Limits, Search, Sized, none_left, taken
from fairlemma.program.allocators.claims import Asked, files_of, flattened
from fairlemma.questions import answers, posing
from fairlemma.questions.question import Kind
from fairlemma.results import Report


def implies(
    given: Asked | Iterable[Asked],
    claim: Asked | Iterable[Asked],
    *,
    certificate: Path | str | None = None,
    **options: Any,
) -> Report:
    """Whether, up to a size, every allocation that meets what is given meets the claim too.

    >>> str(implies("ef1", "prop1", agents=2, goods=3)["implies"].status)
    'proved'
    """
    sized, how, limits = taken(Sized, options), taken(Search, options), taken(Limits, options)
    none_left(options, "implies")
    question = posing.about_all(Kind.IMPLIES, flattened(claim), flattened(given), sized, limits)
    return answers.answered(question, how, lambda *_: None, certificate)


def command_line(
    *,
    given: Annotated[
        list[str] | None,
        Option(
            metavar="CLAIM",
            help="What the allocation meets: a notion, with an optional :ALPHA, or your own "
            "file.py:function. Repeatable.",
        ),
    ] = None,
    claim: Annotated[list[str] | None, Option(metavar="CLAIM", help="What is to follow.")] = None,
    certificate: Certificate = None,
    sized: Sized,
    limits: Limits,
    search: Search,
    outputs: Outputs,
) -> None:
    """Say whether every allocation that meets some claims meets another, up to a size."""
    code = files_of((*(given or ()), *(claim or ())))
    reporter = Reporter(outputs, *code, also_writes=[search.checkpoint, certificate])
    question = posing.about_all(Kind.IMPLIES, claim or (), given or (), sized, limits)
    with progress() as tell:
        report = answers.answered(question, search, tell, certificate)
    reporter.finish(report)
