"""One instance at a time: reading it, dividing it, or finding a maximin share."""

from __future__ import annotations

import os
import sys
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fairlemma.command_line.flags import Outputs, PaperName, Parameters, file
from fairlemma.command_line.output import Reporter
from fairlemma.command_line.reading import Reading, Source
from fairlemma.files.allocations import as_csv
from fairlemma.files.reading import instances
from fairlemma.files.reading.options import ReadOptions
from fairlemma.files.writing import write_atomically
from fairlemma.program.algorithm import Algorithm
from fairlemma.program.papers.paper import Named, Paper, find
from fairlemma.program.papers.runs import Run
from fairlemma.reports.violation import Violation
from fairlemma.results import FORMAT, ClaimResult, Report
from fairlemma.results.division import DivisionFacts
from fairlemma_spec.contracts.ensures import ContractError
from fairlemma_spec.display import Displayed
from fairlemma_spec.errors import InputError, WorkLimitError
from fairlemma_spec.inputs import amounts, share_below_one, whole
from fairlemma_spec.model.allocation import Malformed
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, Unknown, has_negative, magnitude, show
from fairlemma_spec.oracles.maximin import Share
from fairlemma_spec.oracles.shares.weighted import WeightedShare
from fairlemma_spec.places import raised
from fairlemma_spec.text import brief
from fairlemma_spec.valuations.base import counting


def read_instance(path: str | os.PathLike[str], **how: Any) -> Instance:
    """Read a file as the commands do. Keywords are their options; assumptions are warnings."""
    return instances.read_instance(os.fspath(path), ReadOptions(**how), warnings.warn)


def checked_instance(instance: object) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, not {brief(instance)}; see Instance.additive")
    return instance


@dataclass(frozen=True)
class Division(Displayed):
    """Who gets what from one of a paper's algorithms, and what became of each claim."""

    algorithm: str
    instance: Instance = field(repr=False)
    bundles: list[list[int]]
    values: list[Number]
    report: Report = field(repr=False)

    @property
    def welfare(self) -> Number:
        return sum(self.values)

    @property
    def queries(self) -> Mapping[str, int] | None:
        """The algorithm's value and demand queries; None if it read additive values directly."""
        return self.report.division.queries if self.report.division else None

    def to_json(self) -> dict[str, Any]:
        return _as_json(self.report)


def _as_json(report: Report) -> dict[str, Any]:
    """The document of `allocate`, which has no seed and no count of examples."""
    return {
        "format": FORMAT,
        "algorithm": report.subject,
        **report.details,
        "claims": [claim.to_json() for claim in report.claims],
        "notes": list(report.notes),
    }


def divide(
    paper: Paper,
    algorithm: Algorithm,
    instance: Instance,
    parameters: Mapping[str, object],
    *,
    contracts: bool = True,
    strict: bool = False,
    traced: bool = False,
) -> tuple[Division, Run]:
    """Run an algorithm in this process, and give the division with the run behind it.

    With ``contracts`` its claims are checked, but for those that are expected to be false. A broken
    run has no bundles. It raises InputError for an instance that the algorithm does not take.
    """
    started = time.monotonic()
    parameters = paper.read_parameters(parameters, algorithm)
    if reason := algorithm.refusal(instance):
        raise InputError(reason)
    algorithm.refuse_other_fields(instance)
    claims = [c for c in paper.claims_of[algorithm.name] if contracts and not c.expected_false]
    with counting() as queries:
        run = Run(
            paper, algorithm.name, instance, claims, parameters, {}, strict=strict, traced=traced
        )
    if run.rejected:
        raise InputError(f"{algorithm.name} rejects this instance: {raised(run.error)[0]}")  # type: ignore[arg-type]
    if isinstance(run.error, InputError | WorkLimitError | MemoryError):
        raise run.error
    counts = None if instance.is_additive else dict(queries)
    facts = DivisionFacts(
        run.instance,
        run.bundles or [],
        queries=counts,
        frames=run.trace.frames() if run.trace else None,
    )
    report = Report(
        "allocate",
        algorithm.name,
        run.results(claims),
        seconds=time.monotonic() - started,
        sections=paper.headings,
        only_in_json={"queries": counts},
        division=facts,
    )
    return Division(algorithm.name, instance, facts.bundles, facts.values, report), run


def allocate(
    instance: Instance,
    algorithm: str | None = None,
    *,
    paper: Named = None,
    contracts: bool = True,
    **parameters: object,
) -> Division:
    """Divide the goods by one of a paper's algorithms. A broken contract raises Violation.

    >>> allocate(Instance.additive([[3, 1], [1, 3]])).bundles
    [[0], [1]]
    """
    chosen_paper = find(paper)
    chosen = chosen_paper.algorithm(algorithm)
    division, run = divide(
        chosen_paper,
        chosen,
        checked_instance(instance),
        parameters,
        contracts=contracts,
        strict=True,
    )
    _raise_for(run, division.report.failures)
    return division


def _raise_for(run: Run, failures: Sequence[ClaimResult]) -> None:
    """Raise the algorithm's own error if it crashed, or else a Violation for the first failure."""
    if run.error and not isinstance(run.error, ContractError | Malformed):
        raise run.error
    for claim in failures:
        raise Violation(claim.counterexamples[0])


def command_line(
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
    reporter, found = Reporter(outputs, source, paper, also_writes=[csv]), find(paper)
    chosen, instance = found.algorithm(algorithm), reading.read(source)
    with redirect_stdout(sys.stderr):
        division, _ = divide(found, chosen, instance, parameters.given, traced=bool(outputs.html))
    if csv and division.bundles:
        with reporter.writing():
            write_atomically(csv, as_csv(instance, division.bundles))
    reporter.finish(division.report, _as_json, paper=paper)


# The maximin share of a list of values.


@dataclass(frozen=True)
class MaximinShare:
    """The least part of ``partition`` is worth ``value``, and no partition beats ``upper``."""

    value: Number
    partition: list[list[int]]
    upper: Number

    @property
    def exact(self) -> bool:
        return self.value == self.upper


def maximin_share(
    values: Iterable[object], parts: int, *, epsilon: object = 0, strict: bool = True
) -> MaximinShare:
    """The most that the least of ``parts`` parts can be worth, or at least 1−ε of that.

    With chores, it may fall short by ε times its size. At the work limit it raises WorkLimitError,
    or with ``strict=False`` returns its bounds.

    >>> maximin_share([3, 3, 2, 2, 2], 2)
    MaximinShare(value=6, partition=[[0, 1], [2, 3, 4]], upper=6)
    """
    if whole(parts, "parts") < 1:
        raise InputError("parts must be at least 1")
    slack = share_below_one(epsilon, "epsilon")
    row = amounts(values, "values", signed=True)
    if has_negative(row):
        return _with_chores(WeightedShare.quick(row, [1] * int(parts)), slack, strict)
    share = Share.quick(row, int(parts)).within(slack)
    if strict and not share.is_exact and share.lower < (1 - slack) * share.upper:
        raise WorkLimitError(f"the maximin share {share.shortfall()}")
    # In a proof the share is an unknown, which no one partition certifies.
    partition: Any = None if isinstance(share.lower, Unknown) else share.partition
    return MaximinShare(share.lower, partition, share.upper)


def _with_chores(quick: WeightedShare, slack: Number, strict: bool) -> MaximinShare:
    """`maximin_share` where a value is negative. It searches only if the quick bounds are loose."""

    def is_close(split: WeightedShare) -> bool:
        return split.upper - split.lower <= slack * magnitude(split.upper)

    share = quick if is_close(quick) else quick.best
    if strict and not is_close(share):
        raise WorkLimitError(
            f"the maximin share lies between {show(share.lower)} and {show(share.upper)}, and the "
            "work limit stops the search there"
        )
    return MaximinShare(share.lower, share.partition, share.upper)
