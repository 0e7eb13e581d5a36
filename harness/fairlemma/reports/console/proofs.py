"""The result of `prove` in the terminal.

An allocator gets a table of the sizes up to which each claim holds. A paper gets each proof with
its premises, or if that does not fit a screen, its claims grouped by how far they are proved.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from rich.text import Text

from fairlemma.reports import wording
from fairlemma.reports.console import terminal
from fairlemma.reports.console.terminal import BLANK, paragraph
from fairlemma.results import ClaimResult, Report, Status
from fairlemma.results.proof import Proof, Support

_SUPPORTS = {
    Support.ALGEBRA: "rests on",
    Support.TESTED: "rests on claims not proved for all n",
    Support.CITED: "takes as given",
}
"""The words that introduce a proof's premises, for each kind of support that a premise has."""
_COUNTED = Status.PROVED, Status.CONDITIONAL, Status.NOT_APPLICABLE
"""The statuses that the short forms list in groups, in this order. Any other gets its reason."""


def lines(report: Report, *, verbose: bool = False) -> list[Text]:
    if report.allocator_scopes is not None:
        return [*terminal.heading(report), *_of_allocator(report), *terminal.findings(report)]
    return terminal.fitting(
        report,
        lambda: _in_full(report),
        lambda: _by_extent(report, by_lemma=False),
        lambda: _by_extent(report, by_lemma=True),
        verbose=verbose,
    )


def _of_allocator(report: Report) -> Iterator[Text]:
    """The table of paths and sizes for each claim, and then what is proved, in sentences."""
    rows: list[Sequence[str | Text]] = [("claim", "status", "paths", "informative", "holds up to")]
    for claim in (c for c in report.claims if c.proofs):
        status = terminal.styled(claim.status, wording.status(claim))
        proof = claim.proofs[0]
        sizes = () if claim.status is Status.VACUOUS else proof.reached
        reached = ", ".join(size.short for size in sizes)
        if reached and proof.scope.fields:
            reached += f", with {proof.scope.fields}"
        rows.append((claim.id, status, f"{claim.examples:,}", f"{claim.informative:,}", reached))
    yield from terminal.table(rows, "llrrl")
    yield from terminal.reasons(report.claims)
    by_extent: dict[str, list[str]] = {}
    for claim in report.claims:
        if extent := wording.how_far_proved(claim):
            by_extent.setdefault(extent, []).append(claim.id)
    for extent, ids in by_extent.items():
        yield BLANK
        yield from paragraph(f"{extent}: {', '.join(ids)}.")


def _in_full(report: Report) -> Iterator[Text]:
    """The longest form for a paper: each claim that applies, with each of its proofs."""
    for claim in report.claims:
        if claim.status is not Status.NOT_APPLICABLE:
            yield Text.assemble(
                (claim.id, "bold"), "  ", terminal.styled(claim.status, wording.status(claim))
            )
            for proof in claim.proofs:
                yield from _proof(proof)
    yield from terminal.reasons(report.claims)
    if any(proof.steps and proof.rests_on for claim in report.claims for proof in claim.proofs):
        yield BLANK
        yield from paragraph(
            "A conditional proof checks the paper's calculation, and holds if what it rests on "
            "does. What is taken as given is a definition, a case, or an argument in the paper.",
            style="dim",
        )


def _proof(proof: Proof) -> Iterator[Text]:
    """One proof: its summary, its premises, and each step in which a smaller constant would do."""
    yield from paragraph(proof.summary, "  ", "    ")
    for support, words in _SUPPORTS.items():
        if names := [name for name in proof.rests_on if proof.rests_on[name] is support]:
            joined = ("; " if support is Support.CITED else ", ").join(names)
            yield from paragraph(f"{words}: {joined}", "    ", "      ", style="dim")
    for step in proof.steps:
        if step.smaller_constant:
            news = f"{step.smaller_constant} serves in place of {step.constant}"
            yield from paragraph(f"{news}, in “{step.title}”", "    ", "      ")


def _by_extent(report: Report, *, by_lemma: bool) -> Iterator[Text]:
    """The claims that share a scope and a condition, together; and the reasons for the others.

    With ``by_lemma``, the claims of one lemma are counted and not named.
    """
    groups: dict[tuple[Status, str], list[ClaimResult]] = {}
    for claim in report.claims:
        if claim.status in _COUNTED and not claim.expected_false:
            extent = wording.how_far_proved(claim) or "Not proved"
            groups.setdefault((claim.status, extent), []).append(claim)
    for status, extent in sorted(groups, key=lambda key: _COUNTED.index(key[0])):
        claims = groups[status, extent]
        names = _lemmas(claims) if by_lemma else [claim.id for claim in claims]
        lines = paragraph(f"{extent}: {', '.join(names)}.", "", "  ")
        for line in lines:
            line.highlight_regex("^(Proved|Conditional|Not proved)", terminal.style_of(status))
        yield from lines
    if by_lemma:
        yield Text("A number counts claims of one lemma. --verbose names them.", "dim")
    yield from terminal.reasons(claim for claim in report.claims if claim.status not in _COUNTED)


def _lemmas(claims: Sequence[ClaimResult]) -> list[str]:
    counts = Counter(map(terminal.lemma_of, claims))
    return [f"{lemma} ({count})" for lemma, count in counts.items()]
