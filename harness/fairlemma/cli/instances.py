"""The commands that take one instance: allocate, audit and price."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from fairlemma.cli.groups import AsJson, Outputs, PaperName, Parameters, file
from fairlemma.cli.reading import Reading
from fairlemma.options import Effort, Search

_SOURCE = "The instance: CSV, xlsx, JSON or text; - for standard input."
Source = Annotated[str, Argument(metavar="FILE", help=_SOURCE)]


def allocate(
    *,
    source: Source,
    paper: PaperName = None,
    algorithm: Annotated[
        str | None,
        Option(metavar="NAME", help="By default the paper's first. `claims` lists them."),
    ] = None,
    parameters: Parameters,
    csv: Annotated[Path | None, file("--csv", "Write the allocation as CSV.")] = None,
    reading: Reading,
    outputs: Outputs,
) -> None:
    """Divide goods by one of a paper's algorithms. Every contract is checked."""
    from fairlemma.cli.output import Reporter, note
    from fairlemma.commands.allocate import divide
    from fairlemma.files.allocations import as_csv
    from fairlemma.files.writing import write_atomically
    from fairlemma.program.papers.finding import find
    from fairlemma.reports.console import divisions

    reporter, found = Reporter(outputs, source, paper, also_writes=[csv]), find(paper)
    chosen, instance = found.algorithm(algorithm), reading.read(source)
    with redirect_stdout(sys.stderr):
        division, run = divide(found, chosen, instance, parameters.given, traced=bool(outputs.html))
    for text in division.report.notes:
        note(text)
    if csv and division.bundles:
        with reporter.writing():
            write_atomically(csv, as_csv(instance, division.bundles))
    reporter.finish(
        division.report,
        lambda report: divisions.allocation(
            replace(report, notes=report.notes[len(division.report.notes) :]),
            instance,
            division.bundles,
            division.values,
        ),
        division.to_json,
        instance=run.instance,
        bundles=division.bundles,
        frames=run.trace and run.trace.frames(),
        paper=paper,
    )


def audit(
    *,
    source: Source,
    allocation: Annotated[
        str,
        Argument(
            metavar="ALLOCATION", help="The bundles, by name or index: JSON, or a two-column CSV."
        ),
    ],
    more: Annotated[list[str] | None, Argument(metavar="CLAIM", hidden=True)] = None,
    claim: Annotated[
        list[str] | None,
        Option(metavar="CLAIM...", help="Exit 1 unless these hold. They are those of check."),
    ] = None,
    partial: Annotated[bool, Option("--partial", help="Goods may be left unassigned.")] = False,
    reading: Reading,
    outputs: Outputs,
) -> None:
    """Say whether a division is fair. It gives witnesses, the best α, shares and the welfare."""
    from fairlemma.cli.output import Reporter, note
    from fairlemma.commands import audit as auditing
    from fairlemma.files.allocations import read_allocation
    from fairlemma.reports.console import divisions

    reporter, instance = Reporter(outputs, source, allocation), reading.read(source)
    bundles = read_allocation(allocation, instance, reading.encoding, note)
    gate = [*(claim or ()), *(more or ())]
    reporter.finish(
        replace(auditing.audit(instance, bundles, gate, partial=partial), is_gate=bool(gate)),
        lambda report: divisions.audit(report, instance, verbose=outputs.verbose),
        instance=instance,
        bundles=bundles,
    )


def price(
    *,
    source: Annotated[
        str | None, Argument(metavar="FILE", help=_SOURCE, show_default=False)
    ] = None,
    fairness: Annotated[str, Option(help="ef1, prop1 or mms:ALPHA.")] = "ef1",
    search: Annotated[
        bool, Option("--search", help="Hunt for the scaled instance with the worst price.")
    ] = False,
    agents: Annotated[str | None, Option(metavar="N", help="The agents of a hunt.")] = None,
    goods: Annotated[str | None, Option(metavar="N|LOW-HIGH", help="The goods of a hunt.")] = None,
    effort: Effort,
    reading: Reading,
    json: AsJson = False,
) -> None:
    """Find the exact price of fairness on an instance. It gives a best fair allocation too."""
    from fairlemma.cli.output import note, progress, show
    from fairlemma.commands import price as pricing
    from fairlemma.files.writing import as_json
    from fairlemma.program.algorithm import unused
    from fairlemma.reports.console import divisions, terminal
    from fairlemma_spec.errors import InputError
    from fairlemma_spec.model.terms import NO_TERMS

    if search == (source is not None) or (search and agents is None):
        raise InputError("give either a FILE, or --search with --agents N")
    if source is not None:
        instance = reading.read(source)
        for text in unused("the price of fairness", instance):
            note(text)
        found = pricing.price(instance.under(NO_TERMS), fairness)
        document, lines = found.to_json(), [*divisions.price(found)]
    else:
        from fairlemma.commands.check import CHECK_SECONDS
        from fairlemma.search.prices import hunt

        how = Search(**vars(effort)).settled(CHECK_SECONDS)
        with progress() as tell:
            worst, report = hunt(fairness, agents or "", goods, how, tell)
        found = pricing.price(worst, fairness)
        document = {
            **found.to_json(),
            "instance": worst.to_json(),
            "seed": how.seed,
            "examples": report.examples,
            "notes": list(report.notes),
        }
        lines = [
            *terminal.paragraph(f"The worst of {report.examples:,} instances, seed {how.seed}:"),
            terminal.BLANK,
        ]
        lines += [*terminal.matrix(worst, found.bundles), terminal.BLANK, *divisions.price(found)]
        lines += [
            line for text in report.notes for line in terminal.paragraph(text, style="yellow")
        ]
    show(as_json(document) if json else lines)
    if search and report.interrupted:
        raise Exit(3)
