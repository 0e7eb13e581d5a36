"""What every command reports: claims, their evidence, and counterexamples.

A `Report` holds a `ClaimResult` for each claim. The terminal, HTML, Markdown, JUnit and LaTeX are
all rendered from their fields, and so is JSON. No form reads another.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from fairlemma.results.counterexample import Counterexample, Status
from fairlemma.results.division import FORMAT, DivisionFacts
from fairlemma.results.proof import Proof, WrittenCertificate
from fairlemma.results.scope import Scope, Size, Sizes
from fairlemma.results.worst import Formula, Measured, Threshold, Worst, conjecture
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.display import Displayed
from fairlemma_spec.model.terms import PLAIN, Setting
from fairlemma_spec.numbers import Number, to_json

INTERRUPTED = "Interrupted: this is what was found so far."

ALWAYS = ("returns", "terminates", "partition")
"""The claims that are checked without being asked for."""

IMPLIED = ("feasible", "chores-done", "if-exists")
"""The claims that some problems add to those, also without being asked."""

REFERENCE_RETURNS, REFERENCE_PARTITION = "reference.returns", "reference.partition"
"""That a paper's algorithms return, and give a partition. These are shown only if they fail."""


@dataclass(frozen=True)
class ClaimResult:
    """One claim's status, and the evidence for it."""

    id: str
    statement: str
    informative_when: str = ""
    """When an example could break the claim, in words that continue "informative only if"."""
    erratum: str = ""
    """If the claim is expected to be false, what its failure means."""
    status: Status = Status.VACUOUS
    reason: str | None = None
    examples: int = 0
    informative: int = 0
    """How many of the examples could have broken the claim."""
    undecided: int = 0
    largest: Size | None = None
    tightness: float | None = None
    """For an inequality a ≤ b, the largest a/b seen. 1 is equality, and more is a violation."""
    counterexamples: Sequence[Counterexample] = ()
    """One for each way in which the claim failed."""
    unconfirmed: Sequence[Counterexample] = ()
    """Calls that failed or were stopped once, and that leave the claim undecided."""
    known: bool = False
    """Whether its failure is listed in the known-failures file."""
    only_on_failure: bool = False
    """Whether a report leaves it out unless it fails."""
    is_aside: bool = False
    """Whether it is only shown at a glance, and bears on no exit code."""
    witness: str = ""
    """On one instance, the sentence about its failure or its tightest case."""
    best_alpha: Number | float | None = field(default=None, repr=False)
    """On one instance, the best α with which a failed notion holds. Only a root is a float."""
    file: str | None = None
    """In a replay of several files, the one that this is about."""
    scopes: Sequence[Scope] = ()
    """If it is proved or conditional, the instances for which it is."""
    condition: str | None = None
    """If it is conditional, what it rests on, in words that continue "conditional on"."""
    proofs: Sequence[Proof] = ()
    """In `prove`, what each method showed of it."""
    completed: Scope | None = None
    """For a question, how far its proof got, whatever its status is."""
    reductions: Sequence[str] = ()
    """The symmetries and other short cuts that such a proof used."""
    proved_up_to: Sequence[Size] = ()
    """If it holds in a search, the sizes up to which the search also followed every path."""

    @classmethod
    def blank(cls, claim: Claim, setting: Setting = PLAIN) -> ClaimResult:
        """A claim's result before any example has been judged."""
        return cls(claim.id, claim.statement_in(setting), claim.informative_when, claim.erratum)

    def ruled_out(self, reason: str) -> ClaimResult:
        return replace(self, status=Status.NOT_APPLICABLE, reason=reason)

    def on_one_instance(self, verdict: Verdict, failure: Counterexample) -> ClaimResult:
        """The result of one verdict. ``failure`` is filled in and kept if the claim fails."""
        explained = failure.witnessed(verdict)
        status, reason = {
            True: (Status.HOLDS, None),
            False: (failure.status, None),
            None: (Status.UNDECIDED, explained.explanation),
        }[verdict.holds]
        if verdict.holds and not verdict.informative:
            status, reason = Status.VACUOUS, f"informative only if {self.informative_when}"
        return replace(
            self,
            status=status,
            reason=reason,
            examples=int(verdict.holds is not None),
            informative=int(verdict.informative),
            undecided=int(verdict.holds is None),
            largest=Size.of(failure.instance),
            tightness=verdict.tightness,
            counterexamples=[explained] if verdict.holds is False else [],
            witness=explained.explanation,
        )

    @property
    def expected_false(self) -> bool:
        return bool(self.erratum)

    @property
    def counterexample(self) -> Counterexample | None:
        return self.counterexamples[0] if self.counterexamples else None

    @property
    def scope(self) -> str | None:
        """All its scopes in words."""
        return "; ".join(map(str, self.scopes)) or None

    @property
    def details(self) -> dict[str, Any]:
        """The keys of the JSON form that only some commands give."""
        optional = {
            "witness": self.witness,
            "file": self.file,
            "proofs": [proof.to_json() for proof in self.proofs],
            "proved_up_to": [size._asdict() for size in self.proved_up_to],
            "completed_with": self.completed and self.completed.fields,
        }
        details: dict[str, Any] = {key: value for key, value in optional.items() if value}
        if self.proofs or self.completed:
            details |= {"scope": self.scope, "condition": self.condition}
        if self.completed:
            details["completed"] = [*map(list, self.completed.largest)]
            details["reductions"] = [*self.reductions]
        if (alpha := self.best_alpha) is not None:
            details["best_alpha"] = alpha if isinstance(alpha, float) else to_json(alpha)
        return details

    def to_json(self) -> dict[str, Any]:
        unsure = self.unconfirmed
        return {
            "id": self.id,
            "status": self.status.value,
            "statement": self.statement,
            "reason": self.reason or self.erratum or None,
            "examples": self.examples,
            "informative": self.informative,
            "undecided": self.undecided,
            "largest": self.largest and self.largest._asdict(),
            "tightness": self.tightness,
            "known": self.known,
            "counterexample": self.counterexample and self.counterexample.to_json(),
            "other_counterexamples": [other.to_json() for other in self.counterexamples[1:]],
            **({"unconfirmed": [call.to_json() for call in unsure]} if unsure else {}),
            **self.details,
        }


@dataclass(frozen=True)
class Report(Displayed):
    """The result of a command. Index it by claim id.

    Every command gives one of these, and every form of output is rendered from it. Its `exit_code`
    is the one rule for whether a run is green: no claim has failed, none is left open, and nothing
    that was asked for is missing.
    """

    command: str
    subject: str
    claims: Sequence[ClaimResult]
    seed: int | None = None
    examples: int = 1
    seconds: float = 0.0
    notes: Sequence[str] = ()
    interrupted: bool = False
    reach: Sequence[Size] = ()
    """The largest sizes that were judged, if larger ones were too slow."""
    sections: Mapping[str, tuple[str, str]] = field(default_factory=dict, repr=False)
    """By claim id, the title and the notation of its part of a paper."""
    is_gate: bool = True
    """Whether a failed claim fails the run. If not, as in an audit that names no claim, "no" is as
    good an answer as "yes", and only the claims in `ALWAYS` and `IMPLIED` can fail it.
    """
    only_in_json: Mapping[str, Any] = field(default_factory=dict)
    """Further keys of the JSON form. No other form reads them."""
    division: DivisionFacts | None = field(default=None, repr=False)
    """The division that it is about, in `allocate`, in `audit`, and in `exists` for an instance."""
    allocator_scopes: Sequence[Scope] | None = None
    """In a proof about an allocator, the instances that were asked for. A paper has None."""
    certificate: WrittenCertificate | None = None
    named: Sequence[Collection[str]] = ()
    """For each claim or lemma that the user named, the ids that it stands for."""
    is_unfinished: bool = False
    """Whether something else that was asked for is missing, such as a proof. A note says what."""
    sizes: Sizes | None = None
    claim: str = ""
    """Where a worst ratio was sought, the claim that it is a ratio of."""
    meaning: str = ""
    """What that ratio is, in words that continue "The ratio is"."""
    measured: Measured = field(default_factory=Measured)
    results: Sequence[Worst] = ()
    """The worst ratio for each number of agents."""
    imprecise: Sequence[Worst] = ()
    """Instances that are worse than those, but only through overflow or rounding."""
    is_to_be_proved: bool = False
    """Whether proofs of the worst ratios were asked for, so that the run is open without them."""
    threshold: Threshold | None = None
    """Where a paper's parameter was varied, how far it can go."""

    def __str__(self) -> str:
        return str(Displayed.rendered(self, "text"))

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """What IPython shows where it cannot show HTML."""
        printer.text(str(self))

    def latex(self) -> str:
        """Each result as a proposition with its proof, to be pasted into a paper."""
        return str(Displayed.rendered(self, "latex"))

    @property
    def holds(self) -> Fraction | None:
        """Where a parameter was varied, the last value with which no claim was broken."""
        return self.threshold.holds if self.threshold else None

    @property
    def breaks(self) -> Fraction | None:
        """Where a parameter was varied, the nearest value with which a claim was broken."""
        return self.threshold.breaks if self.threshold else None

    @property
    def counterexample(self) -> Counterexample | None:
        """The failure at the value `breaks`. Other counterexamples are found under their claims."""
        return self.threshold.counterexample if self.threshold else None

    @property
    def conjecture(self) -> tuple[Formula, list[int]] | None:
        """A formula in n for the worst ratios, with the n that it fits, if there is one.

        A ratio of 1 that is not proved says only that nothing was found, and is left out.
        """
        telling = (worst for worst in self.results if worst.ratio != 1 or worst.proved)
        return conjecture(
            {worst.agents: worst.ratio for worst in telling if type(worst.ratio) is Fraction},
            lambda formula: any(worst.refutes(formula) for worst in self.results),
        )

    def __getitem__(self, id: str) -> ClaimResult:
        return {claim.id: claim for claim in self.claims}[id]

    @property
    def is_search(self) -> bool:
        """Whether it looked at many instances, so that a vacuous claim is a shortfall."""
        return self.command in ("verify", "check", "prove", "worst", "exists", "implies")

    @property
    def failures(self) -> list[ClaimResult]:
        """The claims that failed, less those that are known to."""
        return [claim for claim in self._required if claim.status.is_failure and not claim.known]

    @property
    def shortfalls(self) -> list[ClaimResult]:
        """The claims that were neither broken nor tested well enough to pass."""
        short = (Status.UNDECIDED, Status.VACUOUS) if self.is_search else (Status.UNDECIDED,)
        unjudged = {claim.id for claim in self.unjudged}
        return [claim for claim in self._required if claim.status in short or claim.id in unjudged]

    @property
    def unjudged(self) -> list[ClaimResult]:
        """The claims that were asked for by name, and that applied to nothing.

        A lemma's name stands for several claims, and has been judged if any of those has.
        """
        out = {claim.id: claim for claim in self.claims if claim.status is Status.NOT_APPLICABLE}
        return [out[id] for ids in self.named if all(id in out for id in ids) for id in ids]

    @property
    def _required(self) -> list[ClaimResult]:
        """The claims that bear on the exit code."""
        asked = (claim for claim in self.claims if not claim.is_aside)
        return [claim for claim in asked if self.is_gate or claim.id in (*ALWAYS, *IMPLIED)]

    @property
    def checked_nothing(self) -> bool:
        """Whether every claim that was asked for is ruled out, or no ratio was found."""
        if self.claim:
            return not self.results
        required = [(claim.id, claim.status is Status.NOT_APPLICABLE) for claim in self._required]
        # Claims that come unasked are no sign that anything was checked, unless there are no
        # others.
        asked = [out for id, out in required if id not in ALWAYS and (out or id not in IMPLIED)]
        return all(asked or (out for _, out in required))

    @property
    def exit_code(self) -> int:
        """0 all as expected; 1 a violation, crash or hang; 3 something stayed open."""
        if self.failures:
            return 1
        is_open = self.shortfalls or self.interrupted or self.is_unfinished or self.checked_nothing
        lacks_a_proof = self.is_to_be_proved and not all(worst.proved for worst in self.results)
        return 3 if is_open or lacks_a_proof else 0

    @property
    def ok(self) -> bool:
        return self.exit_code == 0

    @property
    def details(self) -> dict[str, Any]:
        """The keys of the JSON form that only some commands give."""
        details = {**(self.division.to_json() if self.division else {}), **self.only_in_json}
        if self.allocator_scopes is not None:
            details["scope"] = "; ".join(map(str, self.allocator_scopes))
        if self.certificate:
            details["certificate"] = self.certificate.to_json()
        return details

    def to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "command": self.command,
            "subject": self.subject,
            "seed": self.seed,
            "examples": self.examples,
            **({"reach": [size._asdict() for size in self.reach]} if self.reach else {}),
            **({"sizes": {k: [*v] for k, v in self.sizes._asdict().items()}} if self.sizes else {}),
            **self.details,
            "claims": [claim.to_json() for claim in self.claims],
            "notes": list(self.notes),
            **(self._ratios_to_json() if self.claim else {}),
            **({"threshold": self.threshold.to_json()} if self.threshold else {}),
        }

    def _ratios_to_json(self) -> dict[str, Any]:
        guess = self.conjecture
        return {
            "claim": self.claim,
            "results": [worst.to_json() for worst in self.results],
            "imprecise": [worst.to_json() for worst in self.imprecise],
            "conjecture": guess and {"formula": str(guess[0]), "agents": guess[1]},
        }
