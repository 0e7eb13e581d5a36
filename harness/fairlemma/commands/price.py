"""The price of fairness: on one instance, and at its worst."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fairlemma import registry
from fairlemma.command_line.flags import Certificate, Outputs
from fairlemma.command_line.output import Reporter, check_certificate, progress, show
from fairlemma.command_line.reading import SOURCE, FileFlags
from fairlemma.commands.allocate import allocate, checked_instance
from fairlemma.files.writing import as_json, write_atomically
from fairlemma.options import Limits, Progress, Search, Sized, none_left, several, span, taken
from fairlemma.program.allocators.claims import Asked, files_of, flattened
from fairlemma.questions import posing
from fairlemma.questions.question import Kind, Question
from fairlemma.reports.console import divisions
from fairlemma.reports.propositions import of_a_price
from fairlemma.results import Report
from fairlemma.results.division import Priced
from fairlemma_spec.errors import InputError, WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import PLAIN
from fairlemma_spec.numbers import simplest
from fairlemma_spec.oracles.limits import Work, ending_in
from fairlemma_spec.oracles.price import has_own_search, price_of


def price(instance: Instance, fairness: Asked | Iterable[Asked] = "ef1") -> Priced:
    """The most welfare, over the most of an allocation that meets a claim, or several.

    For chores it is the least cost of such an allocation, over the least cost. Both allocations
    keep the instance's constraints, and the claims heed its entitlements.

    >>> price(Instance.additive([[2, 2], [1, 1]]), "ef1").price
    Fraction(4, 3)
    """
    instance, claims = checked_instance(instance), flattened(fairness)
    return _of_instance(instance, claims, False, posing.FILE_SECONDS, Limits())


def _of_instance(
    instance: Instance, claims: Sequence[Asked], partial: bool, seconds: float, limits: Limits
) -> Priced:
    question = posing.about_one(instance, Kind.PRICE, claims, (), limits, partial=partial)
    with ending_in(seconds):
        return _priced(question, instance)


def _priced(question: Question, instance: Instance) -> Priced:
    """The price on one instance: by the notion's own search if it applies, or by enumeration."""
    (first, *others), is_plain = question.claims, instance.setting == PLAIN and not question.partial
    if reason := posing.check_claims(question) or posing.unmet(question, instance):
        raise InputError(reason)
    if others or not (is_plain and has_own_search(first, instance)):
        return _by_enumeration(question, instance)
    # A quick EF1 allocation gives the search somewhere to start.
    start = allocate(instance, registry.QUICK_EF1, contracts=False).bundles
    found = price_of(instance, first, [Allocation.of(instance, start)])
    best = found.allocation
    bundles, welfare = (best.lists(), best.welfare) if best else (None, None)
    return Priced(first.id, instance, found.opt, bundles, welfare, found.price)


def _by_enumeration(question: Question, instance: Instance) -> Priced:
    """The price by the question's general search of the allocations, which takes any claims.

    The price is None if no allocation is fair, or if the quotient would be infinite.
    """
    found = question.welfares(question.finder(instance, Work.for_seconds(math.inf)))
    assert found
    opt, fair, name = found.best.welfare, found.fair, question.run.name
    if fair is None:
        return Priced(name, instance, opt, None, None, None)
    ratio = simplest(1 / found.slack) if found.slack else 1 if fair.welfare == opt else None
    return Priced(name, instance, opt, fair.lists(), fair.welfare, ratio)


def _worst(
    claims: Sequence[Asked],
    sized: Sized,
    how: Search,
    limits: Limits,
    unscaled: bool,
    prove: bool,
    tell: Progress,
    certificate: Path | str | None,
) -> tuple[Question, Report]:
    """Search for the worst price, and give the question that was posed along with the report.

    The search keeps to the goods that were asked for. The whole question begins at one good.
    """
    # This loads the solvers, which the price of one instance does without.
    from fairlemma.questions import ratios

    check_certificate(certificate, prove)
    agents = span(2 if sized.agents is None else sized.agents, "agents", least=1)
    usual = agents[0], agents[1] + 3
    goods = span(usual if sized.goods is None else sized.goods, "goods", least=1)
    domain = [*several(sized.domain), *([] if unscaled else ["scaled"])]
    searched, whole = (
        posing.about_all(
            Kind.PRICE,
            claims,
            (),
            replace(sized, agents=agents, goods=goods_span, domain=domain),
            limits,
        )
        for goods_span in (goods, (1, goods[1]))
    )
    return whole, ratios.measured(whole, searched, how, tell, prove=prove, certificate=certificate)


def worst_price(
    *fairness: Asked | Iterable[Asked],
    unscaled: bool = False,
    prove: bool = False,
    certificate: Path | str | None = None,
    **options: Any,
) -> Report:
    """The worst price of these claims, for each number of agents. The options are the command's.

    >>> worst_price("ef1", agents=2, goods=3, prove=True, seed=1).results[0].ratio
    Fraction(8, 7)
    """
    claims = flattened([fairness, options.pop("fairness", ())]) or ["ef1"]
    sized, how, limits = taken(Sized, options), taken(Search, options), taken(Limits, options)
    none_left(options, "worst_price")
    _, report = _worst(claims, sized, how, limits, unscaled, prove, lambda *_: None, certificate)
    return report


def command_line(
    *,
    source: Annotated[str | None, Argument(metavar="FILE", help=SOURCE, show_default=False)] = None,
    fairness: Annotated[
        list[str] | None,
        Option(
            metavar="CLAIM",
            help="A notion, with an optional :ALPHA, or your own file.py:function. Repeatable. "
            "By default ef1.",
        ),
    ] = None,
    is_a_search: Annotated[
        bool,
        Option(
            "--search", help="Find the worst price for --agents N, by default on N to N+3 goods."
        ),
    ] = False,
    unscaled: Annotated[
        bool, Option("--unscaled", help="In a search, the agents' totals may differ.")
    ] = False,
    prove: Annotated[
        bool, Option("--prove", help="Also prove that no instance up to that size is worse.")
    ] = False,
    certificate: Certificate = None,
    sized: Sized,
    limits: Limits,
    search: Search,
    reading: FileFlags,
    outputs: Outputs,
) -> None:
    """Find the exact price of fairness: on an instance, or the worst that there is."""
    claims = fairness or ["ef1"]
    if is_a_search == (source is not None) or (is_a_search and sized.agents is None):
        raise InputError("give either a FILE, or --search with --agents N")
    if source is not None:
        if prove or certificate or outputs.html or outputs.junit or outputs.markdown:
            raise InputError("--prove, and report files other than --latex, go with --search")
        reporter = Reporter(outputs, source, *files_of(claims))
        instance = reading.read(source, sized)
        found = _of_instance(
            instance, claims, sized.partial, search.budget or posing.FILE_SECONDS, limits
        )
        show(as_json(found.to_json()) if outputs.json else divisions.price(found))
        if reporter.outputs.latex:
            write_atomically(reporter.outputs.latex, of_a_price(found))
        return
    code = files_of(claims)
    reporter = Reporter(outputs, *code, also_writes=[search.checkpoint, certificate])
    with progress() as tell:
        question, report = _worst(claims, sized, search, limits, unscaled, prove, tell, certificate)
    if not report.results:
        raise WorkLimitError(
            "no instance with a price was found; one has none if no allocation is fair, or if its "
            "most welfare is 0"
        )
    instance = max(report.results, key=lambda one: one.ratio).instance
    worst = _by_enumeration(question, instance).to_json()
    keys = {**report.only_in_json, **worst, "instance": instance.to_json()}
    reporter.finish(replace(report, only_in_json=keys))
