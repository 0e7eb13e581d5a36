"""The commands that need no search: replay, export and claims."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fairlemma.cli.groups import AsJson, ClaimIds, Outputs, PaperName, file
from fairlemma.options import Limits

Stored = Annotated[str, Argument(metavar="FILE", help="A stored counterexample.")]


def replay(
    *,
    sources: Annotated[
        list[str], Argument(metavar="FILE...", help="Stored counterexamples, or folders of them.")
    ],
    paper: PaperName = None,
    target: Annotated[
        str | None, Option(help="The allocator to run, for a file from check.")
    ] = None,
    command: Annotated[
        str | None, Option(help="The program to run, for a file from check --command.")
    ] = None,
    claim: Annotated[
        list[str] | None, Option(help="Your own claim, for a file that is about one.")
    ] = None,
    limits: Limits,
    outputs: Outputs,
) -> None:
    """Run stored counterexamples again. It exits 1 while a failure is there."""
    from fairlemma.cli.output import Reporter
    from fairlemma.commands.replay import Code, files_in, replayed
    from fairlemma.reports.console import terminal

    files = files_in(sources)
    named = [word.rpartition(":")[0] for word in (target or "", *(claim or ()))]
    reporter = Reporter(outputs, *files, paper, *named)
    reporter.finish(
        replayed(files, Code(target, command, claim, paper, limits)),
        lambda report: terminal.replayed(report, verbose=outputs.verbose),
        paper=paper,
    )


def export(
    *,
    source: Stored,
    form: Annotated[
        str, Option("--as", metavar="pytest|latex", help="A test that stands alone, or a table.")
    ],
    output: Annotated[
        Path | None, file("--output", "Write here, and not to standard output.")
    ] = None,
) -> None:
    """Print a stored counterexample as a pytest test or a LaTeX table."""
    from fairlemma.cli.output import show
    from fairlemma.files import store
    from fairlemma.files.writing import check_apart, write_atomically
    from fairlemma.options import one_of
    from fairlemma.reports import latex, paste

    check_apart([output], [source])
    forms = {"pytest": paste.pytest_module, "latex": latex.latex_table}
    text = forms[one_of(form, forms, "--as")](store.load(source))
    if output:
        write_atomically(output, text)
    else:
        show(text)


def claims(*, ids: ClaimIds = None, paper: PaperName = None, json: AsJson = False) -> None:
    """List a paper's claims and algorithms. Each claim has its id, premises and statement."""
    from fairlemma.cli.output import show
    from fairlemma.files.writing import as_json
    from fairlemma.program.papers.finding import find
    from fairlemma.reports.console import listing

    found = find(paper)
    sections, algorithms = found.listed(ids or ()), [*found.algorithms]
    if json:
        show(as_json(listing.document(sections, algorithms)))
    else:
        show(listing.lines(sections, [] if ids else algorithms))
