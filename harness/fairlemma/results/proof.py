"""What one method showed of one claim: the symbolic runs of a series, or a paper's algebra."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from fairlemma.options import UNBOUNDED
from fairlemma.results.counterexample import Counterexample, Status
from fairlemma.results.scope import Scope, Size, listed_sizes


class Support(StrEnum):
    """What stands behind a premise of a proof."""

    ALGEBRA = "algebra"
    """It has a calculation of its own."""
    TESTED = "tested"
    """It is a claim of the paper, which is only tested, or proved for small sizes."""
    CITED = "cited"
    """It is taken as given."""


class CheckedStep(NamedTuple):
    """One step of a paper's algebra, with what the solver made of it."""

    title: str
    method: str
    result: str
    """One of "proved", "false", "vacuous" and "undecided"."""
    premises: list[str]
    constant: object
    """The constant of the paper that the step is about, if it names one."""
    smaller_constant: str | None
    """A constant that would serve in place of the paper's, if one was found."""


@dataclass(frozen=True)
class Proof:
    """What one method showed of one claim, with the scope in which it holds."""

    claim: str
    status: Status
    method: str
    scope: Scope
    reason: str | None = None
    condition: str | None = None
    """What a conditional proof rests on, in words that continue "conditional on"."""
    rests_on: Mapping[str, Support] = field(default_factory=dict)
    steps: Sequence[CheckedStep] = ()
    skipped: Sequence[str] = ()
    """If it only records that no run covers some algorithms, their names. Its scope is unused."""
    algorithm: str = ""
    """For symbolic runs, the algorithm that was run."""
    most_taken: tuple[int, int] = (UNBOUNDED, UNBOUNDED)
    """The most agents and goods that this algorithm takes."""
    unreached: Sequence[str] = ()
    """The steps with this claim on them that no path reached."""
    paths: int = 0
    checks: int = 0
    """How often the claim was decided on those paths."""
    informative: int = 0
    """How many of those checks could have failed."""
    counterexample: Counterexample | None = None
    completed: Sequence[Size] | None = None
    """Where it falls short of its scope, the largest sizes up to which no path breaks the claim."""

    @property
    def is_of_runs(self) -> bool:
        return not self.scope.is_for_all_sizes

    @property
    def reached(self) -> Sequence[Size]:
        """The largest sizes up to which no path breaks the claim."""
        return self.scope.largest if self.completed is None else self.completed

    @property
    def scope_in_words(self) -> str:
        return ", ".join(self.skipped) or str(self.scope)

    @property
    def summary(self) -> str:
        """One line with its status, its scope and its method."""
        is_settled = self.status in (Status.PROVED, Status.CONDITIONAL, Status.VACUOUS)
        outcome = f"{self.status} {'for' if is_settled else 'in a proof for'} {self.scope_in_words}"
        if self.status is Status.CONDITIONAL:
            outcome += f", on {self.condition}"
        remarks = [f"{self.method}, {self.paths:,} paths" if self.is_of_runs else self.method]
        if self.unreached:
            remarks.append(f"no path reaches {', '.join(self.unreached)}")
        if self.completed and not self.counterexample:
            remarks.append(f"completed up to {listed_sizes(self.completed)}")
        return f"{outcome} ({'; '.join(remarks)})"

    def to_json(self) -> dict[str, Any]:
        return {
            "status": self.status.value,
            "method": self.method,
            "scope": self.scope_in_words,
            "summary": self.summary,
            "sizes": [*map(list, self.scope.largest)],
            "completed": [*map(list, self.reached)],
            **({"completed_with": self.scope.fields} if self.scope.fields else {}),
            "unreached": list(self.unreached),
            "rests_on": [
                {"premise": premise, "standing": support.value}
                for premise, support in self.rests_on.items()
            ],
            "steps": [step._asdict() for step in self.steps],
            "paths": self.paths if self.is_of_runs else None,
        }


class WrittenCertificate(NamedTuple):
    """What became of the certificate that a command was asked for."""

    file: str | None
    """None if nothing was certified, or if the file could not be written."""
    theorems: int
    error: str | None = None

    def to_json(self) -> dict[str, Any]:
        outcome = {"error": self.error} if self.error else {"theorems": self.theorems}
        return {"file": self.file, **outcome}
