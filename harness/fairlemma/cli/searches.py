"""The commands that search: verify, check, worst and prove."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fairlemma.cli.groups import ClaimIds, Outputs, PaperName, Parameters, file
from fairlemma.options import Calling, Classes, Limits, Problem, Proving, Search
from fairlemma_spec.text import counted

if TYPE_CHECKING:
    from fairlemma.results import Report
    from fairlemma.search.campaigns.campaign import Campaign


def _run(campaign: "Campaign") -> "Report":
    from fairlemma.cli.output import progress

    with progress() as tell:
        return campaign.run(tell)


def verify(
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
    from fairlemma.cli.output import Reporter
    from fairlemma.commands.check import of_paper
    from fairlemma.files import store
    from fairlemma.files.writing import check_writable

    reporter = Reporter(outputs, paper, also_writes=[search.checkpoint])
    check_writable(save_tightest, folder=True)
    campaign = of_paper(paper, claims or (), classes, limits, search)
    report = _run(campaign)
    if save_tightest:
        saved = []
        for found in campaign.tightest():
            with reporter.writing():
                saved.append(store.save(found, save_tightest / store.named(found)))
        count = counted(len(saved), "claim")
        note = f"The tightest instances, for {count}, are in {save_tightest}."
        report = replace(report, notes=[*report.notes, note])
    reporter.finish(report, paper=paper)


def check(
    *,
    target: Annotated[
        str | None,
        Argument(metavar="TARGET", help="module:function or file.py:function.", show_default=False),
    ] = None,
    more: Annotated[list[str] | None, Argument(metavar="CLAIM", hidden=True)] = None,
    claim: Annotated[
        list[str] | None,
        Option(
            metavar="CLAIM...",
            help="ef, ef1, ef2, efx, efx0, eefx, prop, prop1, propx, propm, mms, mms-out-of:D, "
            "pmms, gmms, aps, eq1, eqx, welfare, nash or egalitarian, with an optional :ALPHA; "
            "connected, pareto, fpo, feasible, maximal, truthful, scale-invariant, "
            "resource-monotone or population-monotone; a welfare bound that `claims` lists; or "
            "your own file.py:function. By default those of the target's guard.",
        ),
    ] = None,
    calling: Calling,
    problem: Problem,
    limits: Limits,
    search: Search,
    outputs: Outputs,
) -> None:
    """Try to falsify claims about your own allocator. By default it takes ten seconds."""
    from fairlemma.cli.output import Reporter
    from fairlemma.commands.check import of_allocator
    from fairlemma.loading import words_of
    from fairlemma_spec.notions import is_users_claim

    # `--claim ef1 prop1` leaves all but the first claim among the arguments.
    words = [word for word in (target, *(more or ())) if word is not None]
    names_code = [word for word in words if is_users_claim(word)]
    target = (
        None
        if calling.command is not None and not (names_code and not claim)
        else next(iter(names_code or words), None)
    )
    if target is not None:
        words.remove(target)
    claims = [*(claim or ()), *words]
    code = [word.rpartition(":")[0] for word in (target or "", *claims)]
    reporter = Reporter(
        outputs, *code, *words_of(calling.command or ""), also_writes=[search.checkpoint]
    )
    reporter.finish(_run(of_allocator(target, claims, calling, problem, limits, search)))


def worst(
    *,
    target: Annotated[
        str | None,
        Argument(
            metavar="TARGET|CLAIM",
            help="module:function or file.py:function; or the id of a paper's inequality.",
            show_default=False,
        ),
    ] = None,
    claim: Annotated[
        list[str] | None,
        Option(
            metavar="CLAIM",
            help="A notion with an α, such as mms, ef1 or welfare, or your own file.py:function. "
            "With an α, as in mms:3/4, it exits 1 if the worst is worse.",
        ),
    ] = None,
    paper: PaperName = None,
    calling: Calling,
    problem: Problem,
    limits: Limits,
    search: Search,
    prove: Annotated[
        bool, Option("--prove", help="Also prove that no instance of that size is worse.")
    ] = False,
    latex: Annotated[Path | None, file("--latex", "Write the table and the instances.")] = None,
    outputs: Outputs,
) -> None:
    """Find the exact worst ratio for each number of agents: by default 2-4, with up to 3n goods."""
    from fairlemma.cli.output import Reporter, progress
    from fairlemma.commands.worst import measure
    from fairlemma.files.writing import write_atomically
    from fairlemma.loading import words_of
    from fairlemma.reports import worst as words
    from fairlemma.reports.console import worst as console

    code = [word.rpartition(":")[0] for word in (target or "", *(claim or ()))]
    reads = paper, *code, *words_of(calling.command or "")
    reporter = Reporter(outputs, *reads, also_writes=[search.checkpoint, latex])
    with progress() as tell:
        report = measure(
            target, claim or (), paper, calling, problem, limits, search, tell, prove=prove
        )
    if latex:
        with reporter.writing():
            write_atomically(latex, words.latex(report))
    reporter.finish(report, console.lines, paper=paper)  # type: ignore[arg-type]


def prove(
    *,
    claims: ClaimIds = None,
    paper: PaperName = None,
    target: Annotated[
        str | None,
        Option("--target", metavar="TARGET", help="Your allocator, in place of a paper."),
    ] = None,
    claim: Annotated[
        list[str] | None,
        Option(
            metavar="CLAIM...",
            help="For a target: a notion of envy, proportionality or maximin shares, with an "
            "optional :ALPHA, or your own file.py:function. By default those of its guard.",
        ),
    ] = None,
    calling: Calling,
    proving: Proving,
    limits: Limits,
    parameters: Parameters,
    outputs: Outputs,
) -> None:
    """Prove claims about your allocator, or a paper's, for all values up to a size."""
    from fairlemma.cli.output import Reporter, progress
    from fairlemma.commands.prove import proved
    from fairlemma.reports.console import proofs

    asked = [*(claims or ()), *(claim or ())]
    code = [word.rpartition(":")[0] for word in (target or "", *asked)]
    reporter = Reporter(outputs, paper, *code)
    with progress() as tell:
        report = proved(target, asked, paper, parameters.given, calling, proving, limits, tell)
    reporter.finish(report, lambda done: proofs.lines(done, verbose=outputs.verbose), paper=paper)
