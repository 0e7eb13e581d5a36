"""The proofs for all valuations up to a size, and ordinary runs to confirm what breaks them."""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import product
from threading import Event
from typing import Any, NamedTuple

from fairlemma.options import Proving, Search, cores, several
from fairlemma.papers.finding import Reach
from fairlemma.papers.paper import Algorithm, Paper
from fairlemma.papers.runs import DIVIDES, RETURNS
from fairlemma.proving import exploring
from fairlemma.proving.exploring import Job
from fairlemma.proving.proof import Proof
from fairlemma.results import Counterexample, Size, Status, frontier
from fairlemma.search.campaigns.campaign import Campaign, Progress
from fairlemma.search.campaigns.shards import Failure, shrink
from fairlemma.search.subject import HANG
from fairlemma.search.tally import Finding
from fairlemma.targets.paper import Verified
from fairlemma_proofs.symbolic.runs import CRASH, Coverage, Part, SymbolicRun
from fairlemma_spec.model.instance import Instance

_SCRIPTS = 400
"""How many ways of making the free choices are tried on an instance that the solver gives."""

_EXAMPLES = 1500
"""Failing that, how many other examples are."""

_EXACTLY = "write value * Fraction(1, n)"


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


def is_provable(algorithm: Algorithm) -> bool:
    """Unknown values stand for goods alone, and for all of them."""
    in_class = algorithm.domain.takes("additive")
    return algorithm.domain.is_plain and in_class and not (algorithm.rejects or algorithm.if_exists)


def planned(
    paper: Paper, ids: Collection[str], how: Proving, given: Mapping[str, object]
) -> Iterator[Series]:
    for index, run in enumerate(exploring.runs_of(paper)):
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
            asked = several(how.valuations) or (["additive"] if how.agents else [valuations])
            sizes = [(how.agents, how.goods)] if how.agents and how.goods else usual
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
                yield Series(index, run, valuations, arguments, largest, claims, steps)


def proofs(
    paper: Paper, plan: Sequence[Series], how: Proving, progress: Progress, halt: Event
) -> tuple[list[Proof], list[str]]:
    """The proofs, and the steps that no path of any of them reached."""
    jobs = [(at, job) for at, series in enumerate(plan) for job in _jobs(paper, series)]
    deadline, found = time.time() + (how.budget or math.inf), [list[Coverage]() for _ in plan]
    explored = exploring.explored([job for _, job in jobs], deadline, how.workers or cores(), halt)
    with closing(explored):
        for done, ((at, job), coverage) in enumerate(zip(jobs, explored)):
            size = Size(job.part.agents, job.part.goods).short
            progress(f"{plan[at].run.algorithm} at {size}, {job.part.valuations}", done / len(jobs))
            found[at].append(coverage)
    confirmed: dict[str, Counterexample | None] = {}
    results = [
        _proof(paper, id, series, coverages, confirmed)
        for series, coverages in zip(plan, found)
        for id in (*series.claims, *[CRASH] * any(CRASH in one.broken for one in coverages))
    ]
    reached = {step for coverages in found for one in coverages for step in one.steps}
    possible = {
        step: None
        for series, coverages in zip(plan, found)
        for step, ids in series.steps.items()
        if not (set(ids).isdisjoint(series.claims) or any(one.unfinished for one in coverages))
    }
    return results, [step for step in possible if step not in reached]


def _jobs(paper: Paper, series: Series) -> Iterator[Job]:
    domain = paper.algorithm(series.run.algorithm).domain
    below = (
        Size(n, m)
        for top in series.largest
        for n in range(top.agents + 1)
        for m in range(top.goods + 1)
    )
    for size in sorted(set(filter(domain.has, below)), key=lambda size: (size.cells, size)):
        # The number of parts must not follow the workers, or the counts would.
        parts = 1 if size.cells < 8 else 4 if size.cells < 10 else 16
        for part in range(parts):
            share = Part(series.valuations, *size, part, parts)
            yield Job(paper.name, series.position, series.arguments, series.claims, share)


def _proof(
    paper: Paper,
    id: str,
    series: Series,
    found: Sequence[Coverage],
    confirmed: dict[str, Counterexample | None],
) -> Proof:
    claim, run = RETURNS.id if id == CRASH else id, series.run
    sizes = " and ".join(size.short for size in series.largest)
    settings = "".join(f", {key} = {value}" for key, value in series.arguments.items())
    what = f"{run.program.__name__} in {run.algorithm}" if run.program else run.algorithm
    reached = {step for one in found for step in one.steps}
    proof = Proof(
        claim,
        Status.PROVED,
        f"symbolic runs of {what}{', up to renaming' * bool(run.up_to_renaming)}",
        f"all {series.valuations} valuations up to {sizes}{settings}",
        sizes=series.largest,
        unreached=[s for s, ids in series.steps.items() if id in ids and s not in reached],
        run=(series.position, series.valuations, settings),
        paths=sum(one.paths for one in found),
        checks=sum(one.checks[id] for one in found),
        informative=sum(one.informative[id] for one in found),
    )
    crash = next(
        (one.unjudged.get(CRASH, "it does not end") for one in found if CRASH in one.broken), None
    )
    if suspects := [instance for one in found for instance in one.broken.get(id, ())]:
        confirmed[claim] = confirmed.get(claim) or _confirmed(paper, claim, series, suspects)
        if counterexample := confirmed[claim]:
            proof = replace(proof, claim=counterexample.claim, counterexample=counterexample)
            return replace(proof, status=counterexample.status)
        what = f"crashes on unknown values ({crash})" if id == CRASH else "breaks it"
        reason = f"a path {what}, but no ordinary run confirmed that"
        reason += _hint(what)
        return replace(proof, status=Status.UNDECIDED, reason=reason)
    reasons = [one.unfinished or one.unjudged.get(id) for one in found]
    if why := next(filter(None, reasons), crash and "a path crashed"):
        why = why.replace("it ", f"{run.algorithm} ", 1) if why.startswith("it ") else why
        return replace(proof, status=Status.UNDECIDED, reason=why + _hint(why))
    if not proof.informative:
        reason = f"at this size there is no path on which {paper.claims[id].informative_when}"
        return replace(proof, status=Status.VACUOUS, reason=reason)
    if paper.claims[id].expected_false:
        reason = "it is expected to be false, but not at this size"
        return replace(proof, status=Status.UNDECIDED, reason=reason)
    if place := next((one.rounding for one in found if one.rounding), None):
        premise = f"exact arithmetic in {place}, which gives a float; {_EXACTLY}"
        rests_on = [{"premise": premise, "standing": "cited"}]
        return replace(proof, status=Status.CONDITIONAL, rests_on=rests_on)
    return proof


def _hint(story: str) -> str:
    """``Fraction`` takes no unknown value, and its error does not say what does."""
    return f"; {_EXACTLY}" * ("Rational instance" in story)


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
                        failure = Failure(id, kind, [Finding(outcome.case)], None, kind == HANG)
                        return shrink(subject, failure, math.inf)
    if not series.run.program:
        return None
    report = Campaign(Verified(paper, ids), Search(0, examples=_EXAMPLES, fail_fast=True)).run()
    return next((one.counterexample for one in report.claims if one.id == claim), None)
