"""Reports for a terminal. `lines` gives any report in the form that suits its command."""

from __future__ import annotations

from collections.abc import Iterable

from rich.text import Text

from fairlemma.reports.console import divisions, proofs, questions, terminal, worst
from fairlemma.results import Report


def lines(report: Report, *, verbose: bool = False) -> Iterable[Text]:
    # `worst` either varies a paper's parameter to find a threshold, or seeks the ratio of one
    # claim.
    if report.threshold:
        return worst.threshold(report, report.threshold)
    if report.claim:
        return worst.lines(report)
    if report.command in ("exists", "implies"):
        return questions.lines(report)
    if report.division:
        of_a_division = divisions.audit if report.command == "audit" else divisions.allocation
        return of_a_division(report, report.division, verbose=verbose)
    form = {"prove": proofs.lines, "replay": terminal.replayed}.get(report.command, terminal.report)
    return form(report, verbose=verbose)
