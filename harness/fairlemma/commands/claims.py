"""`fairlemma claims`: what a paper holds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from rich.text import Text

from fairlemma.command_line.flags import AsJson, ClaimIds, PaperName
from fairlemma.command_line.output import show
from fairlemma.files.writing import as_json
from fairlemma.program.papers.paper import Section, find
from fairlemma.reports.console.terminal import BLANK, paragraph
from fairlemma.results import FORMAT

# A paper's claims, for the terminal and as JSON.


def lines(parts: Sequence[Section], algorithms: Sequence[str]) -> Iterator[Text]:
    for position, section in enumerate(parts):
        yield from ([BLANK] if position else [])
        yield from paragraph(section.title, style="bold")
        yield from paragraph(section.notation, style="dim") * bool(section.notation)
        yield BLANK
        for claim in section.claims:
            premises = " and ".join(premise.name for premise in claim.premises)
            yield Text.assemble(
                "  ", (claim.id, "cyan"), ((f"  ({premises})" if premises else ""), "dim")
            )
            yield from paragraph(f"{claim.statement} {claim.erratum}", "      ")
    if algorithms:
        yield BLANK
        yield from paragraph(", ".join(algorithms), "Algorithms: ")


def document(parts: Sequence[Section], algorithms: Sequence[str]) -> dict[str, Any]:
    claims = [
        {
            "id": claim.id,
            "section": section.title,
            "statement": claim.statement,
            "premises": [premise.name for premise in claim.premises],
            "informative_when": claim.informative_when,
            "expected_false": claim.expected_false,
            "erratum": claim.erratum or None,
        }
        for section in parts
        for claim in section.claims
    ]
    return {"format": FORMAT, "claims": claims, "algorithms": list(algorithms)}


# The command.


def command_line(*, ids: ClaimIds = None, paper: PaperName = None, json: AsJson = False) -> None:
    """List a paper's claims and algorithms. Each claim has its id, premises and statement."""
    found = find(paper)
    sections, algorithms = found.listed(ids or ()), [*found.algorithms]
    if json:
        show(as_json(document(sections, algorithms)))
    else:
        show(lines(sections, [] if ids else algorithms))
