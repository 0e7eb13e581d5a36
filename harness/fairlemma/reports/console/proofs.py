"""The result of `prove` in the terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from rich.text import Text

from fairlemma.reports import wording
from fairlemma.reports.console import terminal
from fairlemma.reports.console.terminal import BLANK, paragraph
from fairlemma.results import ClaimResult, Report, Size, Status, frontier

_STANDINGS = {
    "algebra": "rests on",
    "tested": "rests on claims not proved for all n",
    "cited": "takes as given",
}
_COUNTED = Status.PROVED, Status.CONDITIONAL, Status.NOT_APPLICABLE


def lines(report: Report, *, verbose: bool = False) -> list[Text]:
    if "scope" in report.details:
        return [*_of_allocator(report), *terminal.findings(report)]
    return terminal.fitting(
        report,
        lambda: _in_full(report),
        lambda: _table(report, lambda claim: claim.id),
        lambda: _table(report, terminal.lemma_of),
        verbose=verbose,
    )


def _proofs(claim: ClaimResult) -> list[Mapping[str, Any]]:
    return [*claim.details.get("proofs", ())]


def _of_allocator(report: Report) -> Iterator[Text]:
    rows: list[Sequence[str | Text]] = [("claim", "status", "paths", "informative", "holds up to")]
    for claim in (one for one in report.claims if _proofs(one)):
        status = terminal.styled(claim.status, wording.status(claim))
        sizes = [] if claim.status is Status.VACUOUS else _proofs(claim)[0]["completed"]
        reached = ", ".join(Size(*size).short for size in sizes)
        rows.append((claim.id, status, f"{claim.examples:,}", f"{claim.informative:,}", reached))
    yield from terminal.table(rows, "llrrl")
    yield from terminal.reasons(report.claims)
    if proved := [claim.id for claim in report.claims if claim.status is Status.PROVED]:
        yield BLANK
        yield from paragraph(f"Proved for {report.details['scope']}: {', '.join(proved)}.")


def _in_full(report: Report) -> Iterator[Text]:
    for claim in report.claims:
        if claim.status is not Status.NOT_APPLICABLE:
            yield Text.assemble(
                (claim.id, "bold"), "  ", terminal.styled(claim.status, wording.status(claim))
            )
            for proof in _proofs(claim):
                yield from _proof(proof)
    yield from terminal.reasons(report.claims)
    if any(
        proof["steps"] and proof["rests_on"] for claim in report.claims for proof in _proofs(claim)
    ):
        yield BLANK
        yield from paragraph(
            "A conditional proof checks the paper's calculation, and holds if what it rests on "
            "does. What is taken as given is a definition, a case, or an argument in the paper.",
            style="dim",
        )


def _proof(proof: Mapping[str, Any]) -> Iterator[Text]:
    yield from paragraph(proof["summary"], "  ", "    ")
    for standing, words in _STANDINGS.items():
        if names := [one["premise"] for one in proof["rests_on"] if one["standing"] == standing]:
            joined = ("; " if standing == "cited" else ", ").join(names)
            yield from paragraph(f"{words}: {joined}", "    ", "      ", style="dim")
    for step in proof["steps"]:
        if step["smaller_constant"]:
            news = f"{step['smaller_constant']} serves in place of {step['constant']}"
            yield from paragraph(f"{news}, in “{step['title']}”", "    ", "      ")


def _table(report: Report, name_of: Callable[[ClaimResult], str]) -> Iterator[Text]:
    """How many claims of each name are proved, and how far; and the reasons for the others."""
    groups: dict[str, list[ClaimResult]] = {}
    for claim in report.claims:
        if claim.status in _COUNTED and not claim.expected_false:
            groups.setdefault(name_of(claim), []).append(claim)
    rows = [["claims", "proved", "up to", "conditional", "not proved"]]
    for name, claims in groups.items():
        proved, conditional, others = (sum(c.status is one for c in claims) for one in _COUNTED)
        sizes = _common([claim for claim in claims if claim.status is Status.PROVED])
        rows.append([name, *(str(cell or "") for cell in (proved, sizes, conditional, others))])
    yield from terminal.table(rows, "lrlrr")
    if any(row[3] for row in rows[1:]):
        yield Text("Conditional: for all n, from premises that --verbose names.", "dim")
    failed = [claim for claim in report.claims if claim.status not in _COUNTED]
    yield from terminal.reasons(failed)


def _common(claims: Sequence[ClaimResult]) -> str:
    """The largest sizes up to which every one of these claims is proved."""
    each = [
        [
            Size(*size)
            for one in _proofs(claim)
            if one["status"] == Status.PROVED
            for size in one["sizes"]
        ]
        for claim in claims
    ]
    if not (bounded := [*filter(None, each)]):
        return "all n" * bool(claims)
    common = bounded[0]
    for sizes in bounded:
        common = frontier(Size(*map(min, one, other)) for one in common for other in sizes)
    return " and ".join(size.short for size in common)
