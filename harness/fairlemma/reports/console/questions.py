"""The answer to `exists` or `implies` in the terminal."""

from __future__ import annotations

from collections.abc import Iterator

from rich.text import Text

from fairlemma.reports import instances, wording
from fairlemma.reports.console import terminal
from fairlemma.reports.console.terminal import BLANK, paragraph
from fairlemma.results import Report


def lines(report: Report) -> Iterator[Text]:
    """The question's one claim and how far it is settled, with any allocation that was found."""
    (claim,) = report.claims
    yield from terminal.heading(report)
    status = terminal.styled(claim.status, wording.status(claim))
    yield Text.assemble((claim.id, "bold"), "  ", status)
    if not claim.counterexample:
        yield from paragraph(claim.statement, "  ")
    if extent := wording.how_far_proved(claim):
        yield from paragraph(f"{extent}.", "  ")
        for reduction in claim.reductions:
            yield from paragraph(f"The proof uses {reduction}.", "  ", style="dim")
    if claim.reason:
        yield from paragraph(f"That is {claim.status}, because {claim.reason}.", "  ")
    if division := report.division:
        yield BLANK
        yield from terminal.division(
            division.instance, division.bundles, **instances.columns(division)
        )
    yield from terminal.findings(report)
