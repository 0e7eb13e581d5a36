"""`prove`: each claim with what was proved of it, by what method, and on what assumptions."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fairlemma.files import store
from fairlemma.options import Proving
from fairlemma.papers.paper import Paper, select
from fairlemma.papers.runs import DIVIDES, RETURNS
from fairlemma.proving import algebra, exhaustive, exploring
from fairlemma.proving.proof import Proof
from fairlemma.results import INTERRUPTED, ClaimResult, Report, Status
from fairlemma.search.campaigns.campaign import Progress
from fairlemma_spec.errors import InputError

_WORST_FIRST = (
    Status.VIOLATED,
    Status.CRASHED,
    Status.TIMEOUT,
    Status.REFUTED,
    Status.UNDECIDED,
    Status.PROVED,
    Status.CONDITIONAL,
    Status.VACUOUS,
)


def prove(
    paper: Paper,
    patterns: Iterable[str],
    how: Proving,
    parameters: Mapping[str, object],
    progress: Progress = lambda *_: None,
) -> Report:
    """With a size, only symbolic runs count. Otherwise every method does.

    The premises of a calculation are checked with it, and reported if they fail.
    """
    started, notes = time.monotonic(), list[str]()
    if unknown := set(parameters) - {
        k for one in paper.algorithms.values() for k in one.parameters
    }:
        raise InputError(
            f"no algorithm of the paper has a parameter {min(unknown)}; "
            "each is listed in @algorithm(…, parameters={…})"
        )
    blanks = {c.id: ClaimResult.blank(c) for part in paper.listed(()) for c in part.claims}
    steps = paper.outline.proofs().steps if paper.outline.proofs and not how.agents else ()
    asked = [blank.id for blank in select(patterns, blanks)]
    ids = algebra.with_premises(asked, steps, blanks)
    plan = [*exhaustive.planned(paper, ids, how, parameters)]
    with _halted_by_ctrl_c() as halt:
        calculations = [*algebra.proofs(ids, steps, blanks, progress, halt)]
        runs, unreached = exhaustive.proofs(paper, plan, how, progress, halt)
    proofs = [*algebra.settled(calculations, runs), *runs]
    # The sizes that a paper declares are not meant to exercise every claim.
    may_be_vacuous = not how.agents and bool(exploring.declared_runs(paper))
    results = []
    for id, blank in (*blanks.items(), (RETURNS.id, RETURNS), (DIVIDES.id, DIVIDES)):
        own = [proof for proof in proofs if proof.claim == id]
        result = _concluded(blank, own, sized=bool(how.agents), may_be_vacuous=may_be_vacuous)
        if id in asked or result.status.is_failure or (own and id == RETURNS.id):
            found = result.counterexamples
            kept = (
                [store.keep(one, Path(how.store), notes.append) for one in found]
                if how.store
                else found
            )
            results.append(replace(result, counterexamples=kept))
    if others := [
        name for name, one in paper.algorithms.items() if not exhaustive.is_provable(one)
    ]:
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


@contextmanager
def _halted_by_ctrl_c() -> Iterator[threading.Event]:
    """Inside z3's bindings a KeyboardInterrupt is lost, or becomes an error that would pass for a
    crash of the path. So the first Ctrl-C only sets a flag."""
    halt, previous = threading.Event(), signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield halt
        return

    def note(*_: object) -> None:
        signal.signal(signal.SIGINT, previous)
        halt.set()

    signal.signal(signal.SIGINT, note)
    try:
        yield halt
    finally:
        signal.signal(signal.SIGINT, previous)


def _concluded(
    blank: ClaimResult, proofs: list[Proof], *, sized: bool, may_be_vacuous: bool
) -> ClaimResult:
    if not proofs:
        reason = "no symbolic run checks it for these valuations and sizes"
        return blank.ruled_out(reason if sized else "it is only tested, by verify")
    worst = min(proofs, key=lambda proof: _WORST_FIRST.index(proof.status))
    if worst.status is Status.PROVED:
        # One run that rests on something is part of the whole; a calculation for all n is not.
        worst = next((p for p in proofs if p.run and p.status is Status.CONDITIONAL), worst)
    if worst.status is Status.VACUOUS and may_be_vacuous:
        return blank.ruled_out(
            "it is vacuous at the default sizes; give larger --agents and --goods"
        )
    return replace(
        blank,
        status=worst.status,
        reason=worst.reason,
        examples=sum(proof.checks for proof in proofs),
        informative=sum(proof.informative for proof in proofs),
        largest=max((size for proof in proofs for size in proof.sizes), default=None),
        counterexamples=[worst.counterexample] if worst.counterexample else [],
        details={"proofs": [proof.to_json() for proof in proofs]},
    )
