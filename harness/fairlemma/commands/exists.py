"""Whether an allocation that meets some claims always exists, or exists for one instance."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fairlemma import results
from fairlemma.command_line.flags import Certificate, Outputs
from fairlemma.command_line.output import Reporter, check_certificate, note, progress
from fairlemma.command_line.reading import SOURCE, FileFlags
from fairlemma.files import store
from fairlemma.options import Limits, Progress, Search, Sized, none_left, taken
from fairlemma.program.allocators.claims import Asked, files_of, flattened
from fairlemma.questions import answers, posing, ratios
from fairlemma.questions.question import Kind
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance


def _of_instance(
    instance: Instance, claims: Sequence[Asked], partial: bool, how: Search, limits: Limits
) -> results.Report:
    """Answer the question for one instance, and store a counterexample if there is a store."""
    question = posing.about_one(instance, Kind.EXISTS, claims, (), limits, partial=partial)
    report = answers.on_one_instance(question, instance, how.budget or posing.FILE_SECONDS)
    (claim,) = report.claims
    if not claim.counterexample:
        return report
    kept = store.keep(claim.counterexample, how.store, note)
    return replace(report, claims=[replace(claim, counterexamples=[kept])])


def _refuse_for_one(certificate: object, worst: bool) -> None:
    if worst:
        raise InputError("--worst is for all instances of a size; a FILE gets its best α anyway")
    if certificate:
        raise InputError("--certificate is for all instances of a size, and not for one")


def _of_all(
    claims: Sequence[Asked],
    sized: Sized,
    how: Search,
    limits: Limits,
    tell: Progress,
    worst: bool,
    prove: bool,
    certificate: Path | str | None,
) -> Any:
    """Answer it for all instances up to a size; or with ``worst``, find the worst α among them."""
    check_certificate(certificate, prove or not worst)
    question = posing.about_all(Kind.ALPHA if worst else Kind.EXISTS, claims, (), sized, limits)
    if not worst:
        return answers.answered(question, how, tell, certificate)
    # The search keeps to the goods that were asked for, and a proof begins at one good.
    question = posing.from_two_agents(question)
    from_one = replace(sized, agents=question.domain.agents, goods=(1, question.domain.goods[1]))
    whole = posing.about_all(Kind.ALPHA, claims, (), from_one, limits)
    return ratios.measured(whole, question, how, tell, prove=prove, certificate=certificate)


def exists(
    *claims: Instance | Asked | Iterable[Asked],
    worst: bool = False,
    prove: bool = False,
    certificate: Path | str | None = None,
    **options: Any,
) -> Any:
    """Whether some allocation meets all these claims. The options are the command's.

    It asks that of every instance up to a size; or of one instance, if that is given first.

    >>> report = exists("prop", agents=2, goods=2)
    >>> report["exists"].counterexample.instance
    Instance.additive([[1], [1]])
    >>> exists(Instance.additive([[2, 1, 0], [2, 0, 1]]), "efx", "pareto").details["allocation"]
    [[0, 1], [2]]
    """
    instance = options.pop("instance", None)
    if claims and isinstance(claims[0], Instance):
        instance, claims = claims[0], claims[1:]
    asked = flattened([claims, options.pop("claims", ()), options.pop("claim", ())])
    sized, how, limits = taken(Sized, options), taken(Search, options), taken(Limits, options)
    none_left(options, "exists")
    if instance is not None:
        _refuse_for_one(certificate, worst)
        return _of_instance(instance, asked, sized.partial, how, limits)
    return _of_all(asked, sized, how, limits, lambda *_: None, worst, prove, certificate)


def command_line(
    *,
    source: Annotated[str | None, Argument(metavar="FILE", help=SOURCE, show_default=False)] = None,
    claim: Annotated[
        list[str] | None,
        Option(
            metavar="CLAIM",
            help="A notion, with an optional :ALPHA, or your own file.py:function. Repeatable: "
            "one allocation must meet them all.",
        ),
    ] = None,
    worst: Annotated[
        bool, Option("--worst", help="Find the worst α that the best allocation reaches.")
    ] = False,
    prove: Annotated[
        bool, Option("--prove", help="With --worst: exit 3 unless it is proved the worst.")
    ] = False,
    certificate: Certificate = None,
    sized: Sized,
    limits: Limits,
    search: Search,
    reading: FileFlags,
    outputs: Outputs,
) -> None:
    """Say whether some allocation meets the claims: on all instances up to a size, or a FILE."""
    code = files_of(claim or ())
    reporter = Reporter(outputs, source, *code, also_writes=[search.checkpoint, certificate])
    if source is not None:
        _refuse_for_one(certificate, worst)
        instance = reading.read(source, sized)
        reporter.finish(_of_instance(instance, claim or (), sized.partial, search, limits))
    with progress() as tell:
        report = _of_all(claim or (), sized, search, limits, tell, worst, prove, certificate)
    reporter.finish(report)
