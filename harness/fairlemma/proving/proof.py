"""What one method showed of one claim."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fairlemma.files import store
from fairlemma.proving.exploring import Exploration
from fairlemma.results import ClaimResult, Counterexample, Size, Status, frontier
from fairlemma_proofs.symbolic.explorer import CRASH
from fairlemma_spec.model.instance import Instance

EXACTLY = "write value * Fraction(1, n)"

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


@dataclass(frozen=True)
class Proof:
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
    """For symbolic runs, the scope without its sizes."""
    condition: str | None = None
    """What a conditional proof rests on, in words that continue "conditional on"."""

    @property
    def reached(self) -> Sequence[Size]:
        return self.sizes if self.completed is None else self.completed

    def to_json(self) -> dict[str, Any]:
        paths = f", {self.paths:,} paths" if self.run else ""
        missed = f"; no path reaches {', '.join(self.unreached)}" * bool(self.unreached)
        is_for_all = self.status in (Status.PROVED, Status.CONDITIONAL, Status.VACUOUS)
        outcome = f"{self.status} {'for' if is_for_all else 'in a proof for'} {self.scope}"
        if self.status is Status.CONDITIONAL:
            outcome += f", on {self.condition}"
        done = " and ".join(size.short for size in self.completed or ())
        missed += f"; completed up to {done}" * bool(done and not self.counterexample)
        return {
            "status": self.status.value,
            "method": self.method,
            "scope": self.scope,
            "summary": f"{outcome} ({self.method}{paths}{missed})",
            "sizes": [*map(list, self.sizes)],
            "completed": [*map(list, self.reached)],
            "unreached": list(self.unreached),
            "rests_on": list(self.rests_on),
            "steps": list(self.steps),
            "paths": self.paths if self.run else None,
        }


def of_paths(
    proof: Proof,
    key: str,
    run: Exploration,
    confirm: Callable[[Sequence[Instance]], Counterexample | None],
    who: str,
) -> Proof:
    """A proof as its paths leave it. ``key`` is the claim's name in them, and ``who`` the code."""
    whole = run.whole
    checks, informative = (
        whole.paths if key == CRASH else counts[key] for counts in (whole.checks, whole.informative)
    )
    proof = replace(proof, paths=whole.paths, checks=checks, informative=informative)
    if whole.clears(key):
        return proof
    proof = replace(proof, status=Status.UNDECIDED, completed=run.cleared(key))
    if suspects := whole.broken.get(key):
        if found := confirm(suspects):
            return replace(proof, claim=found.claim, status=found.status, counterexample=found)
        story = whole.unjudged.get(CRASH, "it does not end")
        what = f"crashes on unknown values ({story})" if key == CRASH else "breaks it"
        return replace(proof, reason=f"a path {what}, but no ordinary run confirmed that")
    why = whole.obstacle or whole.unjudged.get(key) or "a path crashed" * (CRASH in whole.broken)
    why = f"{who} {why[3:]}" if whole.obstacle and why.startswith("it ") else why
    return replace(proof, reason=why or run.stop)


def concluded(blank: ClaimResult, proofs: Sequence[Proof]) -> ClaimResult:
    worst = min(proofs, key=lambda proof: _WORST_FIRST.index(proof.status))
    if worst.status is Status.PROVED:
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
    common: dict[str, Sequence[Size]] = {}
    for proof in runs:
        earlier = common.get(proof.instances, proof.sizes)
        common[proof.instances] = frontier(
            Size(*map(min, one, other)) for one in earlier for other in proof.sizes
        )
    parts = (
        f"{instances} up to {' and '.join(size.short for size in sizes)}"
        for instances, sizes in common.items()
    )
    return {"scope": "; ".join(parts), "condition": worst.condition}


def stored(result: ClaimResult, folder: Path | None, note: Callable[[str], None]) -> ClaimResult:
    found = result.counterexamples
    kept = [store.keep(one, Path(folder), note) for one in found] if folder else found
    return replace(result, counterexamples=kept)
