"""Judging a division that was made anywhere."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from fairlemma.command_line.flags import Outputs
from fairlemma.command_line.output import Reporter, note
from fairlemma.command_line.reading import Reading, Source
from fairlemma.commands.allocate import checked_instance
from fairlemma.files.allocations import bundles_from, read_allocation
from fairlemma.options import Limits
from fairlemma.program.allocators.claims import Asked, check_alphas, files_of, flattened, resolve
from fairlemma.program.answers import Gave
from fairlemma.program.judge import Promise, judge
from fairlemma.program.own_code import own_claims
from fairlemma.results import ALWAYS, IMPLIED, ClaimResult, Counterexample, Report, Status
from fairlemma.results.division import DivisionFacts, Interval, Yardsticks
from fairlemma_spec import notions
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import Verdict, worst_first
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import PLAIN
from fairlemma_spec.notions import is_users_claim
from fairlemma_spec.notions.existence import best_alpha
from fairlemma_spec.oracles.bounds import Bounded
from fairlemma_spec.oracles.group_shares import maximin_shares
from fairlemma_spec.oracles.limits import SEARCH_WORK, limited_to, work_limit
from fairlemma_spec.oracles.optima import feasible_welfare
from fairlemma_spec.oracles.welfare import Optimum, best_optimum

_GLANCE_WORK = 200_000
"""The work limit for a notion that is shown only as an aside."""
_SMALL = 200
"""With up to so many values, the shares cost nothing, and are shown though no claim is on them."""


def audit(
    instance: Instance,
    allocation: object,
    claims: Iterable[Asked] | Asked = (),
    *,
    partial: bool = False,
    timeout: float | None = None,
    memory: int | None = None,
) -> Report:
    """Judge a division made anywhere: by these claims, or by every notion.

    With no claims it only describes the division, and is ``ok`` so long as that is an allocation.
    The limits are for claims of your own.

    >>> report = audit(Instance.additive([[3, 3, 2, 2, 2]] * 2), [[0, 2], [1, 3, 4]])
    >>> str(report["efx"].status), report["mms"].counterexample.explanation
    ('holds', 'a0 has 5, and her maximin share is 6.')
    """
    started = time.monotonic()
    bundles = bundles_from(checked_instance(instance), getattr(allocation, "bundles", allocation))
    division, asked, setting = Allocation.of(instance, bundles), flattened(claims), instance.setting
    if any(map(any, instance.columns)):
        check_alphas(asked, setting.items)
    shape = notions.shape_of(setting, partial)
    named = resolve(own_claims(asked, Limits(timeout, memory)))
    every = [
        *notions.required_of(setting, partial),
        *(named if asked else resolve(_glance(instance))),
    ]
    chosen = [*{claim.id: claim for claim in every if claim.id != shape.id}.values()]
    needs_shares = any(map(_is_about_shares, chosen))
    is_small = instance.n_agents * instance.n_goods <= _SMALL
    yardsticks = _yardsticks(
        instance,
        exact=needs_shares,
        with_shares=needs_shares or is_small or not asked,
    )
    results: dict[str, ClaimResult] = {}

    def is_aside(claim: Claim) -> bool:
        """Whether a notion is shown unasked and for interest only, so that it gets little work."""
        definition = notions.built_in(claim)
        is_optional = not asked and claim.id not in IMPLIED
        return is_optional and definition is not None and definition.in_audit != "decides"

    def decide(claim: Claim, allocation: Allocation) -> Verdict:
        """Give the judge a verdict, and keep the fuller result for the report."""
        with limited_to(min(_GLANCE_WORK, work_limit()) if is_aside(claim) else work_limit()):
            verdict, results[claim.id] = _judged(claim, allocation)
        return verdict

    on_one_run = [claim for claim in chosen if not notions.change_of(claim.id)]
    promise = Promise(on_one_run, setting.items, partial)
    found = judge(promise, instance, Gave(division.lists()), decide)
    if found.mistake:
        raise found.mistake
    listed = [_result(shape, division, found.verdicts[shape.id])]
    if setting.is_constrained:
        listed.insert(0, ClaimResult.blank(notions.PARTITION).ruled_out(notions.LEFT_OVER))
    for claim in chosen:
        skipped = ClaimResult.blank(claim, setting).ruled_out(_why_not(claim, instance))
        listed.append(replace(results.get(claim.id, skipped), is_aside=is_aside(claim)))
    return Report(
        "audit",
        "the allocation",
        listed,
        seconds=time.monotonic() - started,
        is_gate=bool(asked),
        division=DivisionFacts(instance, division.lists(), yardsticks=yardsticks),
        named=[[id] for id in (*(claim.id for claim in named), *(x for x in ALWAYS if x in asked))],
    )


def _why_not(claim: Claim, instance: Instance) -> str:
    """For a claim on which the judge gave no verdict."""
    if notions.change_of(claim.id):
        return "it compares two runs, which `fairlemma check` makes"
    if reason := claim.unmet(instance):
        return reason
    if instance.setting.is_constrained:
        return "a constraint is broken"
    return "two agents hold the same good"


def _glance(instance: Instance) -> list[str]:
    """The notions that are judged when no claim is named. For goods, ½-MMS is among them."""
    names = [
        id
        for id, notion in notions.NOTIONS.items()
        if notion.in_audit != "if named" and not notion.change
    ]
    if not instance.has_chores:
        names.insert(names.index("mms"), "mms:1/2")
    return names


def _result(claim: Claim, division: Allocation, verdict: Verdict) -> ClaimResult:
    """A verdict as a line of the report. If it fails, the division is its counterexample."""
    instance, blank = division.instance, ClaimResult.blank(claim, division.instance.setting)
    failure = Counterexample(
        claim.id, Status.VIOLATED, instance, division.lists(), "", None, blank.statement
    )
    return blank.on_one_instance(claim.told(verdict), failure)


def _judged(claim: Claim, division: Allocation) -> tuple[Verdict, ClaimResult]:
    """The verdict on a claim, and its result for the report.

    The result names the worst pair or agent, and the best α with which a failed notion holds.
    """
    with nullcontext() if is_users_claim(claim.id) else worst_first():
        verdict = claim.on(None, division)
        result = _result(claim, division, verdict)
        alpha = best_alpha(claim, division, verdict) if verdict.holds is False else None
    return verdict, result if alpha == math.inf else replace(result, best_alpha=alpha)


def _is_about_shares(claim: Claim) -> bool:
    """Whether a claim is about maximin shares of all the goods, and not within some group."""
    benchmark = getattr(notions.built_in(claim), "benchmark", None)
    return bool(benchmark and benchmark.is_share and benchmark.group == "all")


def _yardsticks(instance: Instance, *, exact: bool, with_shares: bool) -> Yardsticks:
    """Each maximin share and OPT, between certified bounds.

    Shares that no claim is about get a short search, which settles all but the hard ones.
    """

    def bounds(found: Bounded | Optimum) -> Interval:
        return Interval(found.lower, found.upper)

    if notions.notion("welfare").unmet(instance):
        return Yardsticks()
    optimum = feasible_welfare(instance).best if instance.is_bound else best_optimum(instance)
    known = None
    if with_shares and not notions.notion("mms").unmet(instance):
        # The general oracles take many times as long for a step, and there is one for each agent.
        is_quick = instance.is_additive and instance.setting == PLAIN
        work = work_limit() // (1 if is_quick else instance.n_agents) if exact else SEARCH_WORK
        with suppress(WorkLimitError):
            shares = maximin_shares(instance)
            with limited_to(work):
                known = [bounds(share.best if exact else share.searched()) for share in shares]
    return Yardsticks(known, bounds(optimum))


def command_line(
    *,
    source: Source,
    allocation: Annotated[
        str,
        Argument(
            metavar="ALLOCATION", help="The bundles: JSON, a two-column table, or a 0/1 matrix."
        ),
    ],
    more: Annotated[list[str] | None, Argument(metavar="CLAIM", hidden=True)] = None,
    claim: Annotated[
        list[str] | None,
        Option(metavar="CLAIM...", help="Exit 1 unless these hold. They are those of check."),
    ] = None,
    partial: Annotated[bool, Option("--partial", help="Goods may be left unassigned.")] = False,
    reading: Reading,
    limits: Limits,
    outputs: Outputs,
) -> None:
    """Say whether a division is fair. It gives witnesses, the best α, shares and the welfare."""
    gate = [*(claim or ()), *(more or ())]
    code = files_of(gate)
    reporter, instance = Reporter(outputs, source, allocation, *code), reading.read(source)
    bundles = read_allocation(allocation, instance, reading.encoding, note)
    reporter.finish(audit(instance, bundles, gate, partial=partial, **vars(limits)))
