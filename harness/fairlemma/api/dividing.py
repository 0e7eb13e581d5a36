"""One instance at a time: divide it, audit a division of it, or find a maximin share."""

from __future__ import annotations

import os
import sys
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fairlemma import loading, options
from fairlemma.api.shown import Report, Violation
from fairlemma.files.allocations import bundles_from
from fairlemma.files.reading import instances
from fairlemma.files.reading.options import ReadOptions
from fairlemma.papers.finding import Named, find
from fairlemma.papers.paper import Algorithm, Paper
from fairlemma.papers.runs import Run, write_up
from fairlemma.results import FORMAT, ClaimResult, Counterexample, PaperRun, Status
from fairlemma.results import Report as Findings
from fairlemma.targets.claims import Asked, flattened, resolve
from fairlemma_spec import notions
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.contracts.ensures import ContractError, reporting_to
from fairlemma_spec.contracts.ledger import Ledger
from fairlemma_spec.errors import InputError, WorkLimitError
from fairlemma_spec.inputs import amounts, whole
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.bundles import Malformed
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, Unknown, to_json
from fairlemma_spec.oracles.limits import SEARCH_WORK, limited_to, work_limit
from fairlemma_spec.oracles.maximin import Share, shares
from fairlemma_spec.oracles.welfare import best_optimum
from fairlemma_spec.text import brief
from fairlemma_spec.valuations.queries import counting


def read_instance(path: str | os.PathLike[str], **how: Any) -> Instance:
    """Read a file as the commands do. Keywords are their options; assumptions are warnings."""
    return instances.read_instance(os.fspath(path), ReadOptions(**how), warnings.warn)


def checked_instance(instance: object) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, not {brief(instance)}; see Instance.additive")
    return instance


@dataclass(frozen=True)
class Division:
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
    def queries(self) -> dict[str, int] | None:
        """The algorithm's value and demand queries; None if it read additive values directly."""
        counts: dict[str, int] | None = self.report.details["queries"]
        return counts

    def to_json(self, report: Findings | None = None) -> dict[str, Any]:
        report = report or self.report
        return {
            "format": FORMAT,
            "algorithm": self.algorithm,
            **describe(self.instance, self.bundles, self.values),
            **report.details,
            "claims": [claim.to_json() for claim in report.claims],
            "notes": list(report.notes),
        }


def describe(
    instance: Instance, bundles: list[list[int]], values: Sequence[Number]
) -> dict[str, Any]:
    return {
        "agents": list(instance.agents),
        "goods": list(instance.goods),
        "allocation": bundles,
        "values": [*map(to_json, values)],
        "welfare": to_json(sum(values)),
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
    """Run an algorithm in this process. A broken run has no bundles."""
    started = time.monotonic()
    algorithm.check_names(parameters)
    if "epsilon" in parameters and "epsilon" not in algorithm.parameters:
        options.epsilon(parameters["epsilon"])
    if reason := algorithm.refusal(instance):
        raise InputError(reason)
    claims = [c for c in paper.claims_of[algorithm.name] if contracts and not c.expected_false]
    with counting() as queries:
        run = Run(
            paper, algorithm.name, instance, claims, parameters, {}, strict=strict, traced=traced
        )
    if isinstance(run.error, InputError | WorkLimitError | MemoryError):
        raise run.error
    report = Report(
        "allocate",
        algorithm.name,
        run.results(claims),
        seconds=time.monotonic() - started,
        sections=paper.headings,
        details={"queries": None if instance.is_additive else dict(queries)},
    )
    bundles = run.bundles or []
    values = [valuation.value(held) for valuation, held in zip(instance.valuations, bundles)]
    return Division(algorithm.name, instance, bundles, values, report), run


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
    found = find(paper)
    chosen = found.algorithm(algorithm)
    division, run = divide(
        found, chosen, checked_instance(instance), parameters, contracts=contracts, strict=True
    )
    _raise_for(run, division.report.failures)
    return division


def call_alone(
    algorithm: Algorithm, instance: Instance, choose: Chooser | None, arguments: dict[str, Any]
) -> Any:
    """What a direct call of an algorithm does: it runs with every true claim as a condition."""
    if reason := algorithm.refusal(instance):
        raise InputError(reason)
    ledger = Ledger(instance, None, strict=True)
    try:
        with reporting_to(ledger):
            result = algorithm.function(instance, choose or Chooser(), **arguments)
    except ContractError:
        if ledger.first_violation is None:
            raise
    if claim := ledger.first_violation:
        home = sys.modules.get(algorithm.function.__module__)
        run = PaperRun(algorithm.name, arguments, {}, loading.place_of(home) if home else "?")
        raise Violation(write_up(claim, ledger, run))
    return result


def _raise_for(run: Run, failures: Sequence[ClaimResult]) -> None:
    if run.error and not isinstance(run.error, ContractError | Malformed):
        raise run.error
    for claim in failures:
        raise Violation(claim.counterexamples[0])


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

    At the work limit it raises WorkLimitError, or with ``strict=False`` returns its bounds.

    >>> maximin_share([3, 3, 2, 2, 2], 2)
    MaximinShare(value=6, partition=[[0, 1], [2, 3, 4]], upper=6)
    """
    if whole(parts, "parts") < 1:
        raise InputError("parts must be at least 1")
    slack = options.epsilon(epsilon)
    share = Share.quick(amounts(values, "values"), int(parts)).within(slack)
    if strict and not share.is_exact and share.lower < (1 - slack) * share.upper:
        raise WorkLimitError(f"the maximin share {share.shortfall()}")
    # In a proof the share is an unknown, which no one partition certifies.
    partition: Any = None if isinstance(share.lower, Unknown) else share.partition
    return MaximinShare(share.lower, partition, share.upper)


def audit(
    instance: Instance,
    allocation: object,
    claims: Iterable[Asked] | Asked = (),
    *,
    partial: bool = False,
) -> Report:
    """Judge a division made anywhere: by these claims, or by every fairness notion.

    >>> report = audit(Instance.additive([[3, 3, 2, 2, 2]] * 2), [[0, 2], [1, 3, 4]])
    >>> str(report["efx"].status), report["mms"].counterexample.explanation
    ('holds', 'a0 has 5, and her maximin share is 6.')
    """
    started = time.monotonic()
    bundles = bundles_from(checked_instance(instance), getattr(allocation, "bundles", allocation))
    division = Allocation.of(instance, bundles)
    asked = flattened(claims)
    every = [*notions.FAIRNESS, notions.notion("mms:1/2"), notions.notion("mms")]
    chosen = resolve(asked) if asked else every
    overlap = None if notions.DISJOINT.check(division) else "two agents hold the same good"
    results = []
    is_about_shares = not asked or any(claim.id.startswith("mms") for claim in chosen)
    benchmarks = _benchmarks(instance, exact=is_about_shares)
    for claim in notions.DISJOINT if partial else notions.PARTITION, *chosen:
        blank = ClaimResult.blank(claim)
        if reason := claim.unmet(instance) or (claim in chosen and overlap):
            results.append(blank.ruled_out(reason))
        else:
            failure = Counterexample(
                claim.id, Status.VIOLATED, instance, division.lists(), "", None, claim.statement
            )
            results.append(blank.on_one_instance(claim.on(None, division), failure))
    details = {
        **describe(instance, division.lists(), division.values),
        **benchmarks,
    }
    return Report(
        "audit", "the allocation", results, seconds=time.monotonic() - started, details=details
    )


def _benchmarks(instance: Instance, *, exact: bool) -> dict[str, Any]:
    """Each maximin share and OPT, as pairs of certified bounds.

    Shares that no claim is about get a short search, which settles all but the hard ones.
    """
    optimum, known = best_optimum(instance), None
    if instance.is_additive:
        with limited_to(work_limit() if exact else SEARCH_WORK):
            known = [share.best if exact else share.within(0) for share in shares(instance)]
    return {
        "mms": known and [{"lower": to_json(s.lower), "upper": to_json(s.upper)} for s in known],
        "opt": {"lower": to_json(optimum.lower), "upper": to_json(optimum.upper)},
    }
