"""The commands that take one instance: allocate, audit and price."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from fairlemma.cli.groups import AsJson, Outputs, Workers, file, one_bound
from fairlemma.cli.reading import Reading

_SOURCE = "The instance: CSV, xlsx, JSON or text; - for standard input."
Source = Annotated[str, Argument(metavar="FILE", help=_SOURCE)]


def allocate(
    *,
    source: Source,
    algorithm: Annotated[
        str, Option(help="ef1, ef1-abs, ef1-high, mms, mms-abs or mms-high.")
    ] = "ef1",
    epsilon: Annotated[
        str, Option(metavar="E", help="Let Algorithm 4 use estimates of 1−E of each maximin share.")
    ] = "0",
    csv: Annotated[Path | None, file("--csv", "Write the allocation as CSV.")] = None,
    reading: Reading,
    outputs: Outputs,
) -> None:
    """Divide goods by one of the paper's algorithms. Every contract is checked."""
    from fairlemma.api.dividing import divide, true_claims
    from fairlemma.cli.output import Reporter
    from fairlemma.files.allocations import as_csv
    from fairlemma.files.writing import write_atomically
    from fairlemma.paper.steps import tracing
    from fairlemma.reports.console import divisions
    from fairlemma_impl.machinery.ledger import Ledger

    reporter, claims = Reporter(outputs, source, also_writes=csv), true_claims(algorithm)
    instance = reading.read(source)
    traced = tracing(instance, claims) if outputs.html else None
    division = divide(algorithm, traced or Ledger(instance, claims, strict=False), epsilon)
    if csv and division.bundles:
        write_atomically(csv, as_csv(instance, division.bundles))
    reporter.finish(
        division.report,
        lambda report: divisions.allocation(report, instance, division.bundles, division.values),
        lambda report: replace(division, report=report).to_json(),
        instance=instance,
        bundles=division.bundles,
        trace=traced,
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
    """Say whether a division is fair. It gives witnesses, maximin shares and the welfare."""
    from fairlemma.api import dividing
    from fairlemma.cli.output import Reporter, note
    from fairlemma.files.allocations import read_allocation
    from fairlemma.reports.console import divisions

    reporter, instance = Reporter(outputs, source, allocation), reading.read(source)
    bundles = read_allocation(allocation, instance, reading.encoding, note)
    gate = [*(claim or ()), *(more or ())]
    reporter.finish(
        replace(dividing.audit(instance, bundles, gate, partial=partial), is_gate=bool(gate)),
        lambda report: divisions.audit(report, instance),
        instance=instance,
        bundles=bundles,
    )


def price(
    *,
    context: Context,
    source: Annotated[
        str | None, Argument(metavar="FILE", help=_SOURCE, show_default=False)
    ] = None,
    fairness: Annotated[str, Option(help="ef1, prop1 or mms:ALPHA.")] = "ef1",
    search: Annotated[
        bool, Option("--search", help="Hunt for the scaled instance with the worst price.")
    ] = False,
    agents: Annotated[str | None, Option(metavar="N", help="The agents of a hunt.")] = None,
    goods: Annotated[str | None, Option(metavar="N|LOW-HIGH", help="The goods of a hunt.")] = None,
    seed: Annotated[int | None, Option(help="The seed of a hunt.")] = None,
    budget: Annotated[
        float | None, Option(metavar="SECONDS", help="Time for a hunt. By default 10.")
    ] = None,
    examples: Annotated[
        int | None, Option(metavar="N", help="Examples, in place of a budget.")
    ] = None,
    workers: Workers = None,
    reading: Reading,
    json: AsJson = False,
) -> None:
    """Find the exact price of fairness on an instance. It gives a best fair allocation too."""
    from fairlemma.api import pricing
    from fairlemma.cli.output import progress, show
    from fairlemma.files.writing import as_json
    from fairlemma.reports.console import divisions, terminal
    from fairlemma_spec.errors import InputError

    if search == (source is not None) or (search and agents is None):
        raise InputError("give either a FILE, or --search with --agents N")
    if source is not None:
        found = pricing.price(reading.read(source), fairness)
        document, lines = found.to_json(), [*divisions.price(found)]
    else:
        from fairlemma.api.searching import CHECK_SECONDS, settings
        from fairlemma.search.prices import hunt

        budget, examples = one_bound(context, budget, examples)
        how = settings(CHECK_SECONDS, seed=seed, budget=budget, examples=examples, workers=workers)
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
    if json:
        print(as_json(document), end="")
    else:
        show(lines)
    if search and report.interrupted:
        raise Exit(3)
