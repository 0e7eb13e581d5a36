"""`fairlemma claims`: what a paper holds."""

from __future__ import annotations

from fairlemma.command_line.flags import AsJson, ClaimIds, PaperName
from fairlemma.command_line.output import show
from fairlemma.files.writing import as_json
from fairlemma.program.papers.finding import find
from fairlemma.reports.console import listing


def command_line(*, ids: ClaimIds = None, paper: PaperName = None, json: AsJson = False) -> None:
    """List a paper's claims and algorithms. Each claim has its id, premises and statement."""
    found = find(paper)
    sections, algorithms = found.listed(ids or ()), [*found.algorithms]
    if json:
        show(as_json(listing.document(sections, algorithms)))
    else:
        show(listing.lines(sections, [] if ids else algorithms))
