"""Worst ratios for a terminal: each instance, and then the table, where the eye lands."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from rich.text import Text

from fairlemma.reports import instances, wording, worst
from fairlemma.reports.console import terminal
from fairlemma.reports.console.terminal import BLANK, paragraph
from fairlemma.results import Report
from fairlemma.results.worst import Threshold, Worst


def lines(report: Report) -> Iterator[Text]:
    yield from terminal.heading(report)
    for result in report.results:
        yield from _instance(result)
        if family := worst.family(result):
            yield from paragraph(family)
        yield BLANK
    for result in report.imprecise:
        yield from terminal.counterexample(result.found, worst.imprecise(result))
        yield BLANK
    if report.results:
        yield from terminal.table([worst.header(report), *worst.rows(report)], "rrrrll")
        yield BLANK
        for sentence in filter(None, [worst.caption(report), worst.conjecture(report)]):
            yield from paragraph(sentence)
    # A worst instance may also be a claim's counterexample, and is not to be shown a second time.
    shown_already = [result.found for result in (*report.results, *report.imprecise)]
    claims = []
    for claim in report.claims:
        if claim.id == report.claim and not claim.reason:
            yield terminal.styled(claim.status, f"{claim.id}: {wording.status(claim)}.")
        others = [case for case in claim.counterexamples if case not in shown_already]
        claims.append(replace(claim, counterexamples=others))
    yield from terminal.reasons(claims)
    yield from terminal.findings(replace(report, claims=claims))


def _instance(one: Worst) -> Iterator[Text]:
    """The panel of one worst instance. Where `worst.kinds` allows, copies share a column."""
    if not (kinds := worst.kinds(one)):
        shown = replace(one.found, notes=[*filter(None, [worst.partition(one)]), *one.found.notes])
        yield from terminal.counterexample(shown, worst.title(one))
        return
    yield from paragraph(worst.title(one), style="bold")
    yield BLANK
    yield from terminal.table(
        [[f"  {name}", *row] for name, *row in kinds.rows], "l" + "r" * len(kinds.goods)
    )
    agents, goods = [*range(one.agents)], [*range(one.instance.n_goods)]
    for label, text in instances.fields(kinds.instance, agents, goods):
        yield from paragraph(f"{label}: {text}", "  ", "    ")
    yield BLANK
    for sentence in *worst.story(one), *one.found.notes:
        yield from paragraph(sentence)
    if command := wording.reproduce(one.found):
        yield Text(f"Reproduce: {wording.visible(command)}")


def threshold(report: Report, found: Threshold) -> Iterator[Text]:
    """The instance that breaks the next value, and then the claims at the one that holds."""
    if found.counterexample and found.holds is not None:
        yield from terminal.counterexample(found.counterexample)
        yield BLANK
    if found.holds is not None:
        yield from paragraph(f"With {found.parameter} = {found.holds}:", style="bold")
    yield from terminal.report(report)
