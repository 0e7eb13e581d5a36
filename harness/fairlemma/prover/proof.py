"""What one method showed of one claim."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fairlemma.files import store
from fairlemma.results import ClaimResult, Counterexample, Size, Status, frontier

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
    """For symbolic runs, the words of the scope that come before its sizes."""
    proviso: str = ""
    """Those that come after them."""
    fields: str = ""
    """The values of the entitlements and constraints that it covers, if there are any."""
    condition: str | None = None
    """What a conditional proof rests on, in words that continue "conditional on"."""

    @property
    def reached(self) -> Sequence[Size]:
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
            remarks.append(f"completed up to {' and '.join(one.short for one in self.completed)}")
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
        common[key] = frontier(
            Size(*map(min, one, other)) for one in earlier for other in proof.sizes
        )
    parts = (
        f"{instances} up to {' and '.join(size.short for size in sizes)}{proviso}"
        for (instances, proviso), sizes in common.items()
    )
    return {"scope": "; ".join(parts), "condition": worst.condition}


def stored(result: ClaimResult, folder: Path | None, note: Callable[[str], None]) -> ClaimResult:
    found = result.counterexamples
    kept = [store.keep(one, Path(folder), note) for one in found] if folder else found
    return replace(result, counterexamples=kept)
