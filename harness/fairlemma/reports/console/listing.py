"""A paper's claims, for the terminal and as JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from rich.text import Text

from fairlemma.program.papers.paper import Section
from fairlemma.reports.console.terminal import BLANK, paragraph
from fairlemma.results import FORMAT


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
