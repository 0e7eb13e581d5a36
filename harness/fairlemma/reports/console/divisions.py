"""One division in the terminal: the result of allocate, of audit, or of price."""

from __future__ import annotations

from collections.abc import Iterator

from rich.text import Text

from fairlemma.reports import instances, wording
from fairlemma.reports.console import terminal
from fairlemma.reports.console.terminal import BLANK, paragraph
from fairlemma.results import Report, Size, Status
from fairlemma.results.division import DivisionFacts, Priced
from fairlemma_spec.numbers import ratio, show


def allocation(report: Report, division: DivisionFacts, *, verbose: bool) -> Iterator[Text]:
    """The report of `allocate`: who gets what, the welfare, and how the contracts fared."""
    if division.bundles:
        yield from paragraph(f"{report.subject} on {Size.of(division.instance)}", style="bold")
        yield BLANK
        yield from _who_gets_what(division)
        if queries := division.queries:
            yield Text(f"Queries: {queries['value']:,} value, {queries['demand']:,} demand")
    if verbose:
        yield BLANK
        yield from _contracts(report)
        yield from terminal.findings(report)
        return
    yield from terminal.reasons(
        claim for claim in report.claims if claim.status is Status.UNDECIDED
    )
    yield from terminal.findings(report, summary=wording.contracts(report))


def _who_gets_what(division: DivisionFacts) -> Iterator[Text]:
    yield from terminal.division(division.instance, division.bundles, **instances.columns(division))
    yield BLANK
    yield from paragraph(instances.welfare(division))


def _contracts(report: Report) -> Iterator[Text]:
    """The contracts by name: those that hold, the vacuous ones, and the reasons for the others."""
    for status, words in (
        (Status.HOLDS, "Checked, and hold"),
        (Status.VACUOUS, "Checked, but vacuous: this instance could not have broken them"),
    ):
        if ids := [claim.id for claim in report.claims if claim.status is status]:
            yield terminal.styled(status, f"{words}:")
            yield from paragraph(", ".join(ids), "  ")
    yield from terminal.reasons(
        claim for claim in report.claims if claim.status is not Status.VACUOUS
    )


def audit(report: Report, division: DivisionFacts, *, verbose: bool) -> Iterator[Text]:
    """The report of `audit`: the division, and the notions that it meets or breaks.

    If claims were named, the report is a gate that can fail, and each is shown in full.
    """
    yield from _who_gets_what(division)
    yield BLANK
    yield from _notions(report, verbose or report.is_gate)
    if any(claim.status is Status.VACUOUS for claim in report.claims):
        yield BLANK
        yield from paragraph(
            "A vacuous claim is true here for a trivial reason, as EF1 is without envy.",
            style="dim",
        )
    if report.is_gate:
        yield from terminal.findings(report)
    elif not verbose:
        yield from paragraph("--verbose adds each definition, and every witness.", style="dim")


def _notions(report: Report, in_full: bool) -> Iterator[Text]:
    """A line for each notion that applies, with a witness for each usual one that fails.

    ``in_full`` adds the notions that do not apply, each definition, and every witness.
    """
    shown = [
        claim for claim in report.claims if in_full or claim.status is not Status.NOT_APPLICABLE
    ]
    rows = [
        (
            c.id,
            terminal.styled(c.status, wording.status(c)),
            wording.tightness(c.tightness),
            wording.best_alpha(c),
        )
        for c in shown
    ]
    lines = terminal.table([("claim", "status", "tightness", "best α"), *rows], "llrr")
    yield next(lines)
    for claim, line in zip(shown, lines):
        yield line
        if in_full:
            yield from paragraph(claim.statement, "    ", style="dim")
        if claim.status in (Status.NOT_APPLICABLE, Status.UNDECIDED) and in_full:
            yield from paragraph(claim.reason or "", "    ", style="dim")
        elif claim.witness and (in_full or (claim.status.is_failure and not claim.is_aside)):
            yield from paragraph(claim.witness, "    ")
    yield from terminal.reasons(claim for claim in report.claims if claim not in shown)


def price(found: Priced) -> Iterator[Text]:
    """The price on one instance: a best fair allocation, and its welfare against OPT."""
    instance = found.instance
    if found.bundles is None:
        yield from paragraph(
            f"No allocation is {found.fairness}. OPT is {wording.rough(found.opt)}."
        )
        return
    values = [
        wording.rough(instance.value(agent, bundle)) for agent, bundle in enumerate(found.bundles)
    ]
    yield from paragraph(f"A best {found.fairness} allocation of {Size.of(instance)}", style="bold")
    yield BLANK
    yield from terminal.division(instance, found.bundles, value=values)
    yield BLANK
    yield Text(f"Optimal welfare:    {wording.rough(found.opt)}")
    yield Text(f"Best fair welfare:  {wording.rough(found.fair_welfare or 0)}")
    exactly = "infinite" if found.price is None else show(found.price)
    about = f" ≈ {ratio(found.price, 1):.6g}" if found.price and found.price.denominator > 1 else ""
    yield Text(f"Price of fairness:  {exactly}{about}", "bold")
