"""The commands that need no search: replay, export and claims."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fairlemma.cli.groups import AsJson, Outputs, file
from fairlemma.cli.searches import ClaimIds

Stored = Annotated[str, Argument(metavar="FILE", help="A stored counterexample.")]


def replay(
    *,
    source: Stored,
    target: Annotated[
        str | None, Option(help="The allocator to run, for a file from check.")
    ] = None,
    command: Annotated[
        str | None, Option(help="The program to run, for a file from check --command.")
    ] = None,
    claim: Annotated[
        str | None, Option(help="Your own claim, for a file that is about one.")
    ] = None,
    outputs: Outputs,
) -> None:
    """Run a stored counterexample again. It exits 1 while the failure is there."""
    from fairlemma.api.replaying import replay_found
    from fairlemma.cli.output import Reporter
    from fairlemma.files import store
    from fairlemma.reports.console import terminal

    reporter, found = Reporter(outputs, source), store.load(source)
    reporter.finish(
        replay_found(found, target, command, claim),
        lambda report: [
            *terminal.claims(report.claims, witnesses=not report.failures),
            *terminal.findings(report),
        ],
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
        sys.stdout.write(text)


def claims(*, ids: ClaimIds = None, json: AsJson = False) -> None:
    """List the paper's claims. Each has its id, premises and statement."""
    from fairlemma.cli.output import show
    from fairlemma.files.writing import as_json
    from fairlemma.reports.console import listing

    sections = listing.sections(ids or ())
    if json:
        sys.stdout.write(as_json(listing.document(sections)))
    else:
        show(listing.lines(sections))
