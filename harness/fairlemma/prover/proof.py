"""From the proofs of a claim to its result, and the proofs that come from a paper's algebra.

A claim may have several proofs: one from each series that checks it, and one from its algebra.
`concluded` makes a result of them. The algebra is checked by `calculated`, and `settled` then works
out which calculations rest only on others that are proved for all n.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from threading import Event
from typing import Any

from fairlemma.options import UNBOUNDED, Progress
from fairlemma.program.papers.paper import Z3_LOCK
from fairlemma.results import ClaimResult, Size, Status, covered_by_both
from fairlemma.results.proof import CheckedStep, Proof, Support
from fairlemma.results.scope import ALL_SIZES, Scope
from fairlemma_spec.contracts.claim import WITHIN
from fairlemma_spec.numbers import show_decimal

_WORST_FIRST = (
    Status.VIOLATED,
    Status.CRASHED,
    Status.TIMEOUT,
    Status.REFUTED,
    Status.UNDECIDED,
    Status.PROVED,
    Status.CONDITIONAL,
    Status.VACUOUS,
    Status.NOT_APPLICABLE,
)
"""The order in which proofs decide a claim's status.

Proved comes before conditional and vacuous, since a claim that one method proves is not weakened by
another that shows less. `concluded` makes the exceptions.
"""


def concluded(blank: ClaimResult, proofs: Sequence[Proof]) -> ClaimResult:
    """A claim's result from all its proofs. One of them gives the status and the reason."""
    worst = min(proofs, key=lambda proof: _WORST_FIRST.index(proof.status))
    if (gap := next((p for p in proofs if p.status is Status.NOT_APPLICABLE), None)) and (
        worst.status in (Status.PROVED, Status.CONDITIONAL, Status.VACUOUS)
    ):
        # The runs left out an algorithm, so at most a calculation for all n shows the whole claim.
        worst = next((p for p in proofs if p.steps), gap)
    elif worst.status is Status.PROVED:
        # One run that rests on something is part of the whole; a calculation for all n is not.
        worst = next((p for p in proofs if p.is_of_runs and p.status is Status.CONDITIONAL), worst)
    is_shown = worst.status in (Status.PROVED, Status.CONDITIONAL)
    scopes = (_in_common(proofs) if worst.is_of_runs else [worst.scope]) if is_shown else []
    if is_shown and not scopes:
        reason = (
            "the algorithms that check it were run at different sizes; give --agents and --goods"
        )
        worst = replace(worst, status=Status.UNDECIDED, reason=reason)
    return replace(
        blank,
        status=worst.status,
        reason=worst.reason,
        examples=sum(proof.checks for proof in proofs),
        informative=sum(proof.informative for proof in proofs),
        largest=max((size for proof in proofs for size in proof.reached), default=None),
        counterexamples=[worst.counterexample] if worst.counterexample else [],
        proofs=proofs,
        scopes=scopes,
        condition=worst.condition if scopes else None,
    )


def _in_common(proofs: Sequence[Proof]) -> list[Scope]:
    """The scopes of some runs, each cut down to the sizes that all the others vouch for too.

    A report gives a scope for the claim, and does not say of which algorithm. So it must hold of
    every algorithm that checks the claim, and of every run that is worded alike.
    """
    runs, scopes = [proof for proof in proofs if proof.is_of_runs], list[Scope]()
    for proof in runs:
        scope, largest = proof.scope, [*proof.scope.largest]
        for other in runs:
            if str(replace(other.scope, largest=scope.largest)) == str(scope):
                largest = covered_by_both(largest, other.scope.largest)
        for name in {other.algorithm for other in runs} - {proof.algorithm}:
            its_runs = [other for other in runs if other.algorithm == name]
            largest = covered_by_both(largest, _vouched_for(its_runs, scope))
        if largest := [size for size in largest if size.covers(scope.floor)]:
            scopes.append(replace(scope, largest=tuple(largest)))
    return [*{str(scope): scope for scope in scopes}.values()]


def _vouched_for(runs: Sequence[Proof], scope: Scope) -> list[Size]:
    """How far the runs of one algorithm leave none of a scope's instances unchecked in it.

    An algorithm says nothing against instances that it does not take, such as those of too many
    agents. So where a run has reached the most that it takes, that side has no bound.
    """
    if not any(size.covers(run.scope.floor) for run in runs for size in scope.largest):
        return [*scope.largest]
    (valuations,) = scope.classes
    of_the_class = [run for run in runs if valuations in WITHIN[run.scope.classes[0]]]
    return [
        Size(*(UNBOUNDED if side >= most else side for side, most in zip(size, run.most_taken)))
        for run in of_the_class or runs
        for size in run.scope.largest
    ]


# The proofs for all n: each claim's steps, and the standing of what they rest on.


_TROUBLE = {
    "false": (Status.VIOLATED, "does not follow from its premises"),
    "vacuous": (Status.UNDECIDED, "has premises that contradict each other"),
    "undecided": (Status.UNDECIDED, "was not settled by the solver"),
}
"""For a step that is not proved, the status of its claim and the words for it, the worst first."""


def premises_of(id: str, steps: Sequence[Any]) -> list[str]:
    """The names of the premises of a claim's steps, each once, but for that of an induction."""
    if not steps:
        return []
    # This loads sympy, which takes longer than many a proof.
    from fairlemma_proofs.algebra import INDUCTION

    names = (name for step in steps if step.claim == id for name in step.premises)
    return [name for name in dict.fromkeys(names) if name != INDUCTION]


def with_premises(ids: Sequence[str], steps: Sequence[Any], known: Collection[str]) -> list[str]:
    """These claims, and all that their algebra rests on, however indirectly."""
    needed = list(ids)
    # The list grows while the loop goes through it.
    for id in needed:
        needed += [name for name in premises_of(id, steps) if name in known and name not in needed]
    return needed


def calculated(
    ids: Sequence[str],
    every: Sequence[Any],
    known: Collection[str],
    progress: Progress,
    halt: Event,
) -> Iterator[Proof]:
    """Check the algebra of those claims that have any, among ``every`` step of the paper.

    Each proof is conditional at best, until `settled` has seen to its premises.
    """
    calculated = {step.claim for step in every}

    def support(premise: str) -> Support:
        if premise in calculated:
            return Support.ALGEBRA
        return Support.TESTED if premise in known else Support.CITED

    for position, id in enumerate(ids):
        if id not in calculated:
            continue
        if halt.is_set():
            yield Proof(id, Status.UNDECIDED, "not tried", ALL_SIZES, "the run was interrupted")
            continue
        progress(f"the algebra of {id}", position / len(ids))
        steps = [step for step in every if step.claim == id]
        checked = [*map(_checked, steps)]
        failed = [step for kind in _TROUBLE for step in checked if step.result == kind]
        status, trouble = _TROUBLE[failed[0].result] if failed else (Status.CONDITIONAL, "")
        yield Proof(
            id,
            status,
            " and ".join(dict.fromkeys(step.method for step in steps)),
            ALL_SIZES,
            reason=f"the step “{failed[0].title}” {trouble}" if failed else None,
            rests_on={name: support(name) for name in premises_of(id, steps)},
            steps=checked,
            condition="premises that are not proved for all n",
        )


def settled(algebra: Sequence[Proof], others: Sequence[Proof]) -> list[Proof]:
    """The calculations, each with the status that its premises allow.

    One is proved if all its premises are, for all n, and undecided if any of them is in doubt.
    """
    by_id = {proof.claim: proof for proof in algebra}
    doubts = {proof.claim: proof.status for proof in others if _is_in_doubt(proof)}

    def settle(proof: Proof) -> Proof:
        names = [*proof.rests_on]
        for name in names:
            if status := doubts.get(name) or (
                name in by_id and _is_in_doubt(by_id[name]) and by_id[name].status
            ):
                return replace(
                    proof, status=Status.UNDECIDED, reason=f"its premise {name} is {status}"
                )
        is_whole = all(name in by_id and by_id[name].status is Status.PROVED for name in names)
        return replace(proof, status=Status.PROVED, condition=None) if is_whole else proof

    # Each round settles one more link of a chain of premises, and no chain is longer than this.
    for _ in algebra:
        by_id = {id: settle(p) if p.status is Status.CONDITIONAL else p for id, p in by_id.items()}
    return [*by_id.values()]


def _is_in_doubt(proof: Proof) -> bool:
    return proof.status not in (
        Status.PROVED,
        Status.CONDITIONAL,
        Status.VACUOUS,
        Status.NOT_APPLICABLE,
    )


def _checked(step: Any) -> CheckedStep:
    with Z3_LOCK:
        result, least = step.check(), step.least_constant()
    smaller = least and show_decimal(least)
    return CheckedStep(step.title, step.method, result, [*step.premises], step.constant, smaller)
