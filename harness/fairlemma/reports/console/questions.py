"""The answer to `exists` or `implies` in the terminal."""

from __future__ import annotations

from collections.abc import Iterator

from rich.text import Text

from fairlemma.reports import wording
from fairlemma.reports.console import terminal
from fairlemma.reports.console.terminal import BLANK, paragraph
from fairlemma.results import Report
from fairlemma_spec.model.instance import Instance


def lines(report: Report, instance: Instance | None = None) -> Iterator[Text]:
    """The question's one claim, and how far it is settled.

    ``instance`` is given if the question was about one instance. The allocation that was found for
    it is then shown too.
    """
    (claim,) = report.claims
    yield from terminal.heading(report)
    status = terminal.styled(claim.status, wording.status(claim))
    yield Text.assemble((claim.id, "bold"), "  ", status)
    if not claim.counterexample:
        yield from paragraph(claim.statement, "  ")
    if standing := wording.standing(claim):
        yield from paragraph(f"{standing}.", "  ")
        for reduction in claim.details["reductions"]:
            yield from paragraph(f"The proof uses {reduction}.", "  ", style="dim")
    if claim.reason:
        yield from paragraph(f"That is {claim.status}, because {claim.reason}.", "  ")
    if instance and (bundles := report.details.get("allocation")):
        values = [wording.rough(instance.value(agent, held)) for agent, held in enumerate(bundles)]
        yield BLANK
        yield from terminal.division(instance, bundles, value=values)
    yield from terminal.findings(report)
