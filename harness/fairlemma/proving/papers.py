"""Proving a paper's claims: its algebra for all n, and its algorithms for small sizes."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping

from fairlemma.interrupts import halted_by_ctrl_c
from fairlemma.options import Limits, Proving
from fairlemma.papers.paper import Paper, select
from fairlemma.papers.runs import DIVIDES, RETURNS
from fairlemma.papers.symbolic import declared_runs
from fairlemma.proving import algebra, steps
from fairlemma.proving.proof import concluded, stored
from fairlemma.results import INTERRUPTED, ClaimResult, Report, Status
from fairlemma.search.campaigns.campaign import Progress
from fairlemma_spec.errors import InputError

_UNPROVED = {
    True: "no symbolic run checks it for these valuations and sizes",
    False: "it is only tested, by verify",
}
_TOO_SMALL = "it is vacuous at the default sizes; give larger --agents and --goods"


def prove(
    paper: Paper,
    patterns: Iterable[str],
    how: Proving,
    limits: Limits,
    parameters: Mapping[str, object],
    progress: Progress = lambda *_: None,
) -> Report:
    """With a size, only symbolic runs count. Otherwise every method does.

    The premises of a calculation are checked with it, and reported if they fail.
    """
    started, notes = time.monotonic(), list[str]()
    n, m = how.largest or (1, 1)
    if n > 8 or m > 8 or n**m > 10**5:
        raise InputError(f"{n} agents and {m} goods are far beyond the reach of symbolic runs")
    if unknown := set(parameters) - {
        k for one in paper.algorithms.values() for k in one.parameters
    }:
        raise InputError(
            f"no algorithm of the paper has a parameter {min(unknown)}; "
            "each is listed in @algorithm(…, parameters={…})"
        )
    blanks = {c.id: ClaimResult.blank(c) for part in paper.listed(()) for c in part.claims}
    algebraic = paper.proofs.steps if paper.proofs and not how.largest else ()
    asked = [blank.id for blank in select(patterns, blanks)]
    ids = algebra.with_premises(asked, algebraic, blanks)
    plan = [*steps.planned(paper, ids, how, parameters)]
    with halted_by_ctrl_c() as halt:
        calculations = [*algebra.proofs(ids, algebraic, blanks, progress, halt)]
        runs, unreached = steps.proofs(paper, plan, how, limits, progress, halt)
    proofs, results = [*algebra.settled(calculations, runs), *runs], []
    for id, blank in (*blanks.items(), (RETURNS.id, RETURNS), (DIVIDES.id, DIVIDES)):
        own = [proof for proof in proofs if proof.claim == id]
        result = concluded(blank, own) if own else blank.ruled_out(_UNPROVED[bool(how.largest)])
        # The sizes that a paper declares are not meant to exercise every claim.
        if result.status is Status.VACUOUS and not how.largest and declared_runs(paper):
            result = blank.ruled_out(_TOO_SMALL)
        if id in asked or result.status.is_failure or (own and id == RETURNS.id):
            results.append(stored(result, how.store, notes.append))
    if others := [name for name, one in paper.algorithms.items() if not steps.is_provable(one)]:
        notes.append(
            "Symbolic runs are for all additive goods, with no further fields or restrictions, so "
            f"nothing is shown of these algorithms: {', '.join(others)}."
        )
    if unreached:
        notes.append(
            f"No path reached these steps, so nothing is shown of them: {', '.join(unreached)}."
        )
    return Report(
        "prove",
        paper.name or "the paper",
        results,
        examples=sum({proof.run: proof.paths for proof in proofs}.values()),
        seconds=time.monotonic() - started,
        notes=[INTERRUPTED] * halt.is_set() + notes,
        interrupted=halt.is_set(),
        sections=paper.headings,
        details={"unreached": unreached},
    )
