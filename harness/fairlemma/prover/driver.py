"""Proving a program's claims: by symbolic runs for small sizes, and a paper's algebra for all n.

A proof goes through these stages:

- The claims that were asked for are joined by the premises of their algebra, and the series that
  they need are planned.
- Workers follow the paths of those series, while a thread of this process checks the algebra.
- `attack` searches the same scope with the real code.
- Each series and each calculation gives a `Proof` of each claim that it bears on, and `concluded`
  makes one result of a claim's proofs.

A *blank* is the result of a claim before anything is known of it.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from typing import Any

from fairlemma.certificates.draft import Draft, drafting
from fairlemma.files import store
from fairlemma.interrupts import halted_by_ctrl_c
from fairlemma.options import Progress, Proving
from fairlemma.paths.series import (
    Asked,
    Series,
    declared_runs,
    key_of,
    planned,
    refuse_too_many,
    unprovable,
)
from fairlemma.program.caller import Caller, Program
from fairlemma.program.papers.paper import select
from fairlemma.program.papers.program import PaperProgram
from fairlemma.prover.attack import attack
from fairlemma.prover.findings import Findings, of_series
from fairlemma.prover.proof import calculated, concluded, settled, with_premises
from fairlemma.prover.spreading import explore
from fairlemma.results import INTERRUPTED, ClaimResult, Report, Sizes, Status
from fairlemma.results.proof import Proof
from fairlemma.results.scope import ALL_SIZES
from fairlemma_spec.errors import InputError

_TOO_SMALL = "it is vacuous at the default sizes; give larger --agents and --goods"
_NO_ALGEBRA = "The calculations for all n, which z3 and sympy decide, are not among them."


def prove(
    caller: Caller,
    patterns: Iterable[str],
    classes: Sequence[str],
    how: Proving,
    parameters: Mapping[str, object],
    progress: Progress = lambda *_: None,
) -> Report:
    """Prove the claims that match some patterns, and write any certificate that was asked for.

    With a size, only symbolic runs count. Otherwise every method does. The premises of a
    calculation are checked with it, and reported if they fail.
    """
    with closing(caller), drafting(how.certificate) as draft:
        plan, report = _proved(caller, patterns, classes, how, parameters, progress, draft)
        if not draft:
            return report
        # A claim that fails anywhere, or is meant to, is certified nowhere.
        failed = [
            claim.id for claim in report.claims if claim.status.is_failure or claim.expected_false
        ]
        theorems = (of_series(caller.program, series, failed) for series in plan)
        proofs = (proof for claim in report.claims for proof in claim.proofs)
        notes = [_NO_ALGEBRA] if any(proof.steps for proof in proofs) else []
        return draft.finished(report, [*filter(None, theorems)], *notes)


def _proved(
    caller: Caller,
    patterns: Iterable[str],
    classes: Sequence[str],
    how: Proving,
    parameters: Mapping[str, object],
    progress: Progress,
    draft: Draft | None,
) -> tuple[list[Series], Report]:
    """Run every stage. The series come back with the report, for a certificate to be made of."""
    program, started, notes = caller.program, time.monotonic(), list[str]()
    blanks, steps = _statements(program, with_algebra=not how.spans)
    patterns = [*patterns]
    asked = [blank.id for blank in select(patterns, blanks)]
    ids = with_premises(asked, steps, blanks)
    with closing(caller), halted_by_ctrl_c() as halt:
        if why := unprovable(program):
            raise InputError(why)
        open_ids = [id for id in ids if blanks[id].status is not Status.NOT_APPLICABLE]
        plan = [*planned(program, Asked(open_ids, how.spans, classes, parameters))]
        if not (plan or program.has_steps):
            raise InputError(f"{program.name} takes no instance of these sizes")
        for series in plan:
            refuse_too_many(series, has_budget=bool(how.budget))
        # The paths are followed in other processes, so this one is free for the algebra.
        with ThreadPoolExecutor(1) as beside:
            tell: Progress = (lambda *_: None) if plan else progress
            calculating = beside.submit(list, calculated(ids, steps, blanks, tell, halt))
            notes += explore(caller, plan, how, progress, halt, draft)
        calculations: list[Proof] = calculating.result()
        progress("searching within the scope", 1)
        searched = attack(caller, plan, how.budget and max(how.budget / 4, 1), halt)
        findings = Findings(caller, how.budget or math.inf)
        runs = [
            proof
            for blank in blanks.values()
            if blank.id in open_ids or blank.only_on_failure
            for proof in _runs(program, blank, plan, findings)
        ]
    proofs, results = [*settled(calculations, runs), *runs], []
    for id, blank in blanks.items():
        own = [proof for proof in proofs if proof.claim == id]
        result = _result(program, blank, own, how)
        # A premise that nobody asked for is reported only if it fails.
        if result.status.is_failure or (own if blank.only_on_failure else id in asked):
            kept = [store.keep(found, how.store, notes.append) for found in result.counterexamples]
            results.append(replace(result, counterexamples=kept))
    findings.refuse_mistakes(results)
    if unreached := _unreached(plan):
        notes.append(
            f"No path reached these steps, so nothing is shown of them: {', '.join(unreached)}."
        )
    asked_sizes = [size for series in plan for size in series.found]
    scopes = [*dict.fromkeys(proof.scope for proof in runs)]
    only_in_json = {"unreached": unreached} if program.has_steps else {}
    return plan, Report(
        "prove",
        program.paper.name or "the paper" if isinstance(program, PaperProgram) else program.name,
        results,
        examples=sum(series.whole.paths for series in plan),
        seconds=time.monotonic() - started,
        notes=[INTERRUPTED, *notes] if halt.is_set() else notes,
        interrupted=halt.is_set(),
        sections=program.headings,
        only_in_json={**only_in_json, "searched": searched},
        allocator_scopes=None if program.has_steps else scopes,
        sizes=Sizes.spanning(asked_sizes) if how.spans or not program.has_steps else None,
        named=[[result.id for result in select([name], blanks)] for name in patterns]
        or program.named,
    )


def _statements(program: Program, *, with_algebra: bool) -> tuple[dict[str, ClaimResult], Any]:
    """A blank result for each claim, by its id, and the steps of any algebra."""
    blanks = {blank.id: blank for blank in program.claims()}
    if not isinstance(program, PaperProgram):
        return blanks, ()
    paper = program.paper
    listed = {c.id: ClaimResult.blank(c) for part in paper.listed(()) for c in part.claims}
    for id in listed.keys() & blanks.keys():
        listed[id] = replace(listed[id], statement=blanks[id].statement)
    implied = {id: blank for id, blank in blanks.items() if blank.only_on_failure}
    return listed | implied, paper.proofs.steps if paper.proofs and with_algebra else ()


def _runs(
    program: Program, blank: ClaimResult, plan: Sequence[Series], findings: Findings
) -> Iterator[Proof]:
    """What each series that bears on a claim shows of it, and which algorithms were skipped."""
    id, algorithms, covered = blank.id, program.algorithms, set[str]()
    for series in plan:
        whole, name = series.whole, series.algorithm.name
        if blank.only_on_failure:
            is_due = key_of(program, id) in whole.broken
        elif program.claim(id):
            is_seen = algorithms.bears_on(name, id) or whole.checks[id] or id in whole.broken
            is_due = id in series.choice.claims and bool(is_seen)
        else:
            is_due = not program.has_steps
        if is_due:
            covered.add(name)
            yield findings.proof(blank, series)
    if not (covered and program.has_steps and program.claim(id)):
        return
    if skipped := algorithms.skipped(id, covered):
        status = Status.NOT_APPLICABLE if declared_runs(program) else Status.UNDECIDED
        reason = f"no symbolic run covers {', '.join(skipped)}, in which it is checked too"
        yield Proof(id, status, "not tried", ALL_SIZES, reason, skipped=skipped)


def _result(
    program: Program, blank: ClaimResult, proofs: Sequence[Proof], how: Proving
) -> ClaimResult:
    """A claim's result from its proofs, or with the reason why it has none."""
    if blank.status is Status.NOT_APPLICABLE:
        return blank
    if not proofs:
        if how.spans or not declared_runs(program):
            return blank.ruled_out("no symbolic run checks it for these valuations and sizes")
        return blank.ruled_out("it is only tested, by verify")
    result = concluded(blank, proofs)
    # The sizes that a paper declares are not meant to exercise every claim.
    if result.status is Status.VACUOUS and not how.spans and declared_runs(program):
        return blank.ruled_out(_TOO_SMALL)
    return result


def _unreached(plan: Sequence[Series]) -> list[str]:
    """The steps with a claim on them that no path reached, though their series ran to its end."""
    wholes = [series.whole for series in plan]
    reached = {step for whole in wholes for step in whole.steps}
    possible = {
        step: None
        for series, whole in zip(plan, wholes)
        for step, ids in series.steps.items()
        if not (set(ids).isdisjoint(series.choice.claims) or whole.left or whole.obstacle)
    }
    return [step for step in possible if step not in reached]
