"""A paper's symbolic runs, and ordinary runs to confirm what breaks them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from fairlemma.interrupts import Halt
from fairlemma.options import Limits, Proving, Search, several
from fairlemma.papers.finding import Reach
from fairlemma.papers.paper import Algorithm, Paper
from fairlemma.papers.runs import DIVIDES, RETURNS
from fairlemma.papers.symbolic import runs_of
from fairlemma.proving.exploring import Exploration, explore
from fairlemma.proving.proof import EXACTLY, Proof, of_paths
from fairlemma.results import Counterexample, Size, Status, frontier, sizes_below
from fairlemma.search.campaigns.campaign import Campaign, Progress
from fairlemma.search.campaigns.shrinking import Failure, shrink
from fairlemma.search.subject import HANG
from fairlemma.search.tally import Finding
from fairlemma.targets.paper import Verified
from fairlemma_proofs.symbolic.explorer import CRASH
from fairlemma_proofs.symbolic.runs import SymbolicRun
from fairlemma_spec.model.instance import Instance

_SCRIPTS = 400
"""How many ways of making the free choices are tried on an instance that the solver gives."""

_EXAMPLES = 1500
"""Failing that, how many other examples are."""


class Series(NamedTuple):
    """One program, class and setting of the parameters, at every size up to the largest."""

    position: int
    run: SymbolicRun
    valuations: str
    arguments: Mapping[str, Any]
    largest: Sequence[Size]
    claims: Sequence[str]
    steps: Mapping[str, Collection[str]]
    """Each step that the program may call, with the ids of the claims on it."""
    paths: Exploration


def is_provable(algorithm: Algorithm) -> bool:
    """Unknown values stand for goods alone, and for all of them."""
    in_class = algorithm.domain.takes("additive")
    return algorithm.domain.is_plain and in_class and not (algorithm.rejects or algorithm.if_exists)


def planned(
    paper: Paper, ids: Collection[str], how: Proving, given: Mapping[str, object]
) -> Iterator[Series]:
    for index, run in enumerate(runs_of(paper)):
        algorithm = paper.algorithm(run.algorithm)
        reach, domain = Reach([run.program or algorithm.function]), algorithm.domain
        if not is_provable(algorithm):
            continue
        in_reach = reach.claims if run.program else paper.claims_of[algorithm.name]
        steps = reach.claims_by_step()
        fixed = {**run.parameters, **given}
        settings = [
            [fixed[key]] if key in fixed else dict.fromkeys(values)
            for key, values in algorithm.parameters.items()
        ]
        for valuations, usual in run.sizes.items():
            asked = several(how.valuations) or (["additive"] if how.largest else [valuations])
            sizes = [how.largest] if how.largest else usual
            largest = [Size(min(n, domain.agents[1]), min(m, domain.goods[1])) for n, m in sizes]
            largest = frontier(filter(domain.has, largest))
            claims = [
                claim.id
                for claim in paper.claims.values()
                if claim.id in ids and claim in in_reach and claim not in run.leave_out
                if valuations in claim.classes
            ]
            for values in product(*settings) if claims and largest and valuations in asked else ():
                arguments = algorithm.arguments(dict(zip(algorithm.parameters, values)))
                paths = Exploration(
                    f"{run.algorithm}, {valuations},",
                    (index, valuations, arguments, claims),
                    claims,
                    sizes_below(largest, domain.floor),
                )
                yield Series(index, run, valuations, arguments, largest, claims, steps, paths)


def proofs(
    paper: Paper,
    plan: Sequence[Series],
    how: Proving,
    limits: Limits,
    progress: Progress,
    halt: Halt,
) -> tuple[list[Proof], list[str]]:
    """The proofs, and the steps that no path of any of them reached."""
    explore(Verified(paper, limits=limits), [one.paths for one in plan], how, progress, halt)
    confirmed: dict[str, Counterexample | None] = {}
    wholes = [series.paths.whole for series in plan]
    results = [
        _proof(paper, id, series, confirmed)
        for series, whole in zip(plan, wholes)
        for id in (*series.claims, *[CRASH] * (CRASH in whole.broken))
    ]
    reached = {step for whole in wholes for step in whole.steps}
    possible = {
        step: None
        for series, whole in zip(plan, wholes)
        for step, ids in series.steps.items()
        if not (set(ids).isdisjoint(series.claims) or whole.left or whole.obstacle)
    }
    return results, [step for step in possible if step not in reached]


def _proof(
    paper: Paper, id: str, series: Series, confirmed: dict[str, Counterexample | None]
) -> Proof:
    claim, run, whole = RETURNS.id if id == CRASH else id, series.run, series.paths.whole
    sizes = " and ".join(size.short for size in series.largest)
    settings = "".join(f", {key} = {value}" for key, value in series.arguments.items())
    what = f"{run.program.__name__} in {run.algorithm}" if run.program else run.algorithm

    def confirm(suspects: Sequence[Instance]) -> Counterexample | None:
        confirmed[claim] = confirmed.get(claim) or _confirmed(paper, claim, series, suspects)
        return confirmed[claim]

    proof = Proof(
        claim,
        Status.PROVED,
        f"symbolic runs of {what}{', up to renaming' * bool(run.up_to_renaming)}",
        f"all {series.valuations} valuations up to {sizes}{settings}",
        sizes=series.largest,
        instances=f"all {series.valuations} valuations{settings}{',' if settings else ''}",
        unreached=[s for s, ids in series.steps.items() if id in ids and s not in whole.steps],
        run=(series.position, series.valuations, settings),
    )
    proof = of_paths(proof, id, series.paths, confirm, run.algorithm)
    if proof.status is not Status.PROVED:
        hint = "; make that a free choice, with choose" * (whole.obstacle == "it uses chance")
        return replace(proof, reason=proof.reason and proof.reason + hint)
    if not proof.informative:
        reason = f"at this size there is no path on which {paper.claims[id].informative_when}"
        return replace(proof, status=Status.VACUOUS, reason=reason)
    if paper.claims[id].expected_false:
        reason = "it is expected to be false, but not at this size"
        return replace(proof, status=Status.UNDECIDED, reason=reason)
    if whole.rounding:
        premise = f"exact arithmetic in {whole.rounding}, which gives a float; {EXACTLY}"
        rests_on = [{"premise": premise, "standing": "cited"}]
        return replace(proof, status=Status.CONDITIONAL, rests_on=rests_on, condition=premise)
    return proof


def _confirmed(
    paper: Paper, claim: str, series: Series, suspects: Sequence[Instance]
) -> Counterexample | None:
    """Find choices under which an ordinary run fails on one of the instances, and shrink it.

    A program that starts from states that no ordinary run has may need a search as well.
    """
    ids = [claim] if claim in paper.claims else series.claims
    with closing(Verified(paper, ids)) as subject:
        for attempt, instance in product(range(_SCRIPTS), suspects[:10]):
            drawn = subject.case(instance, attempt)
            case = subject.admit(
                replace(drawn, algorithm=series.run.algorithm, parameters=series.arguments)
            )
            for outcome in subject.evaluate([case], claim) if case else ():
                for id in [claim] if claim in paper.claims else [RETURNS.id, DIVIDES.id]:
                    if outcome.fails(id, kind := outcome.kinds.get(id, "")):
                        failure = Failure(
                            id,
                            kind,
                            [Finding(outcome.case)],
                            None,
                            kind == HANG,
                            id in paper.claims and paper.claims[id].expected_false,
                        )
                        return shrink(subject, failure, math.inf)
    if not series.run.program:
        return None
    report = Campaign(Verified(paper, ids), Search(0, examples=_EXAMPLES, fail_fast=True)).run()
    return next((one.counterexample for one in report.claims if one.id == claim), None)
