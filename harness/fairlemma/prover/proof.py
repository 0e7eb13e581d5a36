"""What one method showed of one claim.

A claim may have several proofs: one from each series that checks it, and one from its algebra.
`concluded` makes a result of them. The algebra is checked by `calculated`, and `settled` then works
out which calculations rest only on others that are proved for all n.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event
from typing import Any

from fairlemma.files import store
from fairlemma.options import Progress
from fairlemma.program.papers.paper import Z3_LOCK
from fairlemma.results import ClaimResult, Counterexample, Size, Status, covered_by_both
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


@dataclass(frozen=True)
class Proof:
    """What one method showed of one claim, with the scope in which it holds."""

    claim: str
    status: Status
    method: str
    scope: str
    reason: str | None = None
    rests_on: Sequence[Mapping[str, str]] = ()
    """Each premise, with its standing: proved for all n, tested, or cited."""
    steps: Sequence[Mapping[str, Any]] = ()
    sizes: Sequence[Size] = ()
    unreached: Sequence[str] = ()
    """The steps with this claim on them that no path reached."""
    run: object = None
    """Tells apart the symbolic runs, each of which serves many claims."""
    paths: int = 0
    checks: int = 0
    informative: int = 0
    counterexample: Counterexample | None = None
    completed: Sequence[Size] | None = None
    """Where it falls short of its sizes, the largest up to which no path breaks the claim."""
    instances: str = ""
    """For symbolic runs, the words of the scope that come before its sizes."""
    proviso: str = ""
    """Those that come after them."""
    fields: str = ""
    """The values of the entitlements and constraints that it covers, if there are any."""
    condition: str | None = None
    """What a conditional proof rests on, in words that continue "conditional on"."""

    @property
    def reached(self) -> Sequence[Size]:
        """The largest sizes up to which no path breaks the claim."""
        return self.sizes if self.completed is None else self.completed

    def to_json(self) -> dict[str, Any]:
        is_for_all = self.status in (Status.PROVED, Status.CONDITIONAL, Status.VACUOUS)
        outcome = f"{self.status} {'for' if is_for_all else 'in a proof for'} {self.scope}"
        if self.status is Status.CONDITIONAL:
            outcome += f", on {self.condition}"
        remarks = [f"{self.method}, {self.paths:,} paths" if self.run else self.method]
        if self.unreached:
            remarks.append(f"no path reaches {', '.join(self.unreached)}")
        if self.completed and not self.counterexample:
            remarks.append(f"completed up to {' and '.join(size.short for size in self.completed)}")
        return {
            "status": self.status.value,
            "method": self.method,
            "scope": self.scope,
            "summary": f"{outcome} ({'; '.join(remarks)})",
            "sizes": [*map(list, self.sizes)],
            "completed": [*map(list, self.reached)],
            **({"completed_with": self.fields} if self.fields else {}),
            "unreached": list(self.unreached),
            "rests_on": list(self.rests_on),
            "steps": list(self.steps),
            "paths": self.paths if self.run else None,
        }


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
        worst = next((p for p in proofs if p.run and p.status is Status.CONDITIONAL), worst)
    return replace(
        blank,
        status=worst.status,
        reason=worst.reason,
        examples=sum(proof.checks for proof in proofs),
        informative=sum(proof.informative for proof in proofs),
        largest=max((size for proof in proofs for size in proof.reached), default=None),
        counterexamples=[worst.counterexample] if worst.counterexample else [],
        details={"proofs": [proof.to_json() for proof in proofs], **_extent(worst, proofs)},
    )


def _extent(worst: Proof, proofs: Sequence[Proof]) -> dict[str, str | None]:
    """The instances for which a claim has its status, and the condition that it rests on."""
    if worst.status not in (Status.PROVED, Status.CONDITIONAL):
        return {"scope": None, "condition": None}
    runs = [proof for proof in proofs if proof.run]
    if not worst.run or not worst.instances:
        return {"scope": worst.scope, "condition": worst.condition}
    # Where several algorithms check a claim, it is shown only as far as all of them went.
    common: dict[tuple[str, str], Sequence[Size]] = {}
    for proof in runs:
        earlier = common.get(key := (proof.instances, proof.proviso), proof.sizes)
        common[key] = covered_by_both(earlier, proof.sizes)
    parts = (
        f"{instances} up to {' and '.join(size.short for size in sizes)}{proviso}"
        for (instances, proviso), sizes in common.items()
    )
    return {"scope": "; ".join(parts), "condition": worst.condition}


def stored(result: ClaimResult, folder: Path | None, note: Callable[[str], None]) -> ClaimResult:
    """The result with its counterexamples saved in a folder, if one is given."""
    found = result.counterexamples
    kept = [store.keep(one, Path(folder), note) for one in found] if folder else found
    return replace(result, counterexamples=kept)


# The proofs for all n: each claim's steps, and the standing of what they rest on.


_TROUBLE = {
    "false": (Status.VIOLATED, "does not follow from its premises"),
    "vacuous": (Status.UNDECIDED, "has premises that contradict each other"),
    "undecided": (Status.UNDECIDED, "was not settled by the solver"),
}
"""For a step that is not proved, the status of its claim and the words for it, the worst first."""


def premises_of(id: str, steps: Sequence[Any]) -> list[str]:
    """The names of the premises of a claim's steps, each once, but for that of an induction."""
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
    for position, id in enumerate(ids):
        if id not in calculated:
            continue
        if halt.is_set():
            yield Proof(id, Status.UNDECIDED, "not tried", "all n", "the run was interrupted")
            continue
        progress(f"the algebra of {id}", position / len(ids))
        steps = [step for step in every if step.claim == id]
        checked = [*map(_checked, steps)]
        failed = [step for kind in _TROUBLE for step in checked if step["result"] == kind]
        status, trouble = _TROUBLE[failed[0]["result"]] if failed else (Status.CONDITIONAL, "")
        standings = {
            name: "algebra" if name in calculated else "tested" if name in known else "cited"
            for name in premises_of(id, steps)
        }
        yield Proof(
            id,
            status,
            " and ".join(dict.fromkeys(step.method for step in steps)),
            "all n",
            f"the step “{failed[0]['title']}” {trouble}" if failed else None,
            [{"premise": name, "standing": standing} for name, standing in standings.items()],
            checked,
            condition="premises that are not proved for all n",
        )


def settled(algebra: Sequence[Proof], others: Sequence[Proof]) -> list[Proof]:
    """The calculations, each with the status that its premises allow.

    One is proved if all its premises are, for all n, and undecided if any of them is in doubt.
    """
    by_id = {proof.claim: proof for proof in algebra}
    doubts = {one.claim: one.status for one in others if _is_in_doubt(one)}

    def settle(proof: Proof) -> Proof:
        names = [one["premise"] for one in proof.rests_on]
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


def _checked(step: Any) -> dict[str, Any]:
    with Z3_LOCK:
        result, least = step.check(), step.least_constant()
    return {
        "title": step.title,
        "method": step.method,
        "result": result,
        "premises": list(step.premises),
        "constant": step.constant,
        "smaller_constant": least and show_decimal(least),
    }
