"""The price of fairness on one instance."""

from __future__ import annotations

import warnings
from typing import Annotated

from typer import Argument, Exit, Option

from fairlemma import registry
from fairlemma.command_line.flags import AsJson
from fairlemma.command_line.output import note, progress, show
from fairlemma.command_line.reading import SOURCE, Reading
from fairlemma.commands.allocate import allocate, checked_instance
from fairlemma.commands.check import CHECK_SECONDS
from fairlemma.files.writing import as_json
from fairlemma.options import Effort, Search
from fairlemma.program.algorithm import unused
from fairlemma.reports.console import divisions, terminal
from fairlemma.results.prices import Priced
from fairlemma.search.prices import hunt
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import NO_TERMS
from fairlemma_spec.oracles.price import price_of


def price(instance: Instance, fairness: str = "ef1") -> Priced:
    """OPT over the best welfare of an allocation that is ``ef1``, ``prop1`` or ``mms:ALPHA``.

    >>> price(Instance.additive([[2, 2], [1, 1]]), "ef1").price
    Fraction(4, 3)
    """
    if checked_instance(instance).has_chores:
        raise InputError("the price of fairness is for goods only, and this instance has chores")
    for text in unused("the price of fairness", instance):
        warnings.warn(text, stacklevel=2)
    instance = instance.under(NO_TERMS)
    start = allocate(instance, registry.QUICK_EF1, contracts=False).bundles
    found = price_of(instance, fairness, [Allocation.of(instance, start)])
    best = found.allocation
    bundles, welfare = (best.lists(), best.welfare) if best else (None, None)
    return Priced(fairness.lower(), instance, found.opt, bundles, welfare, found.price)


def command_line(
    *,
    source: Annotated[str | None, Argument(metavar="FILE", help=SOURCE, show_default=False)] = None,
    fairness: Annotated[str, Option(help="ef1, prop1 or mms:ALPHA.")] = "ef1",
    search: Annotated[
        bool, Option("--search", help="Hunt for the scaled instance with the worst price.")
    ] = False,
    goods: Annotated[str | None, Option(metavar="N|LOW-HIGH", help="The goods of a hunt.")] = None,
    effort: Effort,
    reading: Reading,
    json: AsJson = False,
) -> None:
    """Find the exact price of fairness on an instance. It gives a best fair allocation too."""
    if search == (source is not None) or (search and reading.agents is None):
        raise InputError("give either a FILE, or --search with --agents N")
    if source is not None:
        instance = reading.read(source)
        for text in unused("the price of fairness", instance):
            note(text)
        found = price(instance.under(NO_TERMS), fairness)
        document, lines = found.to_json(), [*divisions.price(found)]
    else:
        how = Search(**vars(effort)).settled(CHECK_SECONDS)
        with progress() as tell:
            worst, report = hunt(fairness, str(reading.agents), goods, how, tell)
        found = price(worst, fairness)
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
