"""What one method showed of one claim."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fairlemma.results import Counterexample, Size, Status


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

    def to_json(self) -> dict[str, Any]:
        paths = f", {self.paths:,} paths" if self.run else ""
        missed = f"; no path reaches {', '.join(self.unreached)}" * bool(self.unreached)
        is_for_all = self.status in (Status.PROVED, Status.CONDITIONAL, Status.VACUOUS)
        outcome = f"{self.status} {'for' if is_for_all else 'in a proof for'} {self.scope}"
        return {
            "status": self.status.value,
            "method": self.method,
            "scope": self.scope,
            "summary": f"{outcome} ({self.method}{paths}{missed})",
            "sizes": [*map(list, self.sizes)],
            "unreached": list(self.unreached),
            "rests_on": list(self.rests_on),
            "steps": list(self.steps),
            "paths": self.paths if self.run else None,
        }
