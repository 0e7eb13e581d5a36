"""`fairlemma verify`: a search for counterexamples to a paper's claims."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fairlemma.command_line.flags import ClaimIds, Outputs, PaperName
from fairlemma.command_line.output import Reporter, with_progress
from fairlemma.files import store
from fairlemma.files.writing import check_writable
from fairlemma.options import (
    Classes,
    Limits,
    Search,
    none_left,
    several,
    taken,
)
from fairlemma.program.caller import Caller
from fairlemma.program.papers.paper import Named, find
from fairlemma.program.papers.program import PaperProgram
from fairlemma.results import Report
from fairlemma.search.campaign import Campaign
from fairlemma.search.generators import subject_of
from fairlemma_spec.text import counted

VERIFY_SECONDS = 55.0


def of_paper(
    paper: Named, claims: Iterable[str], classes: Classes, limits: Limits, search: Search
) -> Campaign:
    """The search for counterexamples to a paper's claims, ready to be run."""
    how = search.settled(VERIFY_SECONDS)
    program = PaperProgram(find(paper), claims, classes.valuations, limits)
    return Campaign(subject_of(Caller(program, how.budget)), how)


def verify(claims: str | Iterable[str] = (), *, paper: Named = None, **options: Any) -> Report:
    """Try to falsify a paper's claims: those named, or all. The options are the command's."""
    groups = taken(Classes, options), taken(Limits, options), taken(Search, options)
    none_left(options, "verify")
    return of_paper(paper, several(claims), *groups).run()


def command_line(
    *,
    claims: ClaimIds = None,
    paper: PaperName = None,
    classes: Classes,
    limits: Limits,
    search: Search,
    save_tightest: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the tightest instance for each inequality.")
    ] = None,
    outputs: Outputs,
) -> None:
    """Try to falsify a paper's claims. By default it takes about a minute."""
    reporter = Reporter(outputs, paper, also_writes=[search.checkpoint])
    check_writable(save_tightest, folder=True)
    campaign = of_paper(paper, claims or (), classes, limits, search)
    report = with_progress(campaign)
    if save_tightest:
        saved = []
        for found in campaign.tightest():
            with reporter.writing():
                saved.append(store.save(found, save_tightest / store.named(found)))
        count = counted(len(saved), "claim")
        note = f"The tightest instances, for {count}, are in {save_tightest}."
        report = replace(report, notes=[*report.notes, note])
    reporter.finish(report, paper=paper)
