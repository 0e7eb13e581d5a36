"""The evidence gathered on each claim, in a form that shards can add up."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from fairlemma.program.cases import HANG, STOPPED, Case, Outcome
from fairlemma.program.own_code import STALLED
from fairlemma.results import Size, frontier
from fairlemma_spec.contracts.verdict import below_one

REJECTED = "rejected"

KEPT_FINDINGS = 3
"""Shrinking can end in a local minimum, so it starts from several failures of each kind."""

KEPT_KINDS = 4
"""The most kinds of failure that are kept for one claim. Any further kinds are dropped."""


class Finding(NamedTuple):
    """A failing case, and the shard whose Hypothesis run drew it, if one did."""

    case: Case
    shard: int | None = None


@dataclass
class Evidence:
    """What a search has seen of one claim: its counts, its tightest case, and its failures."""

    examples: int = 0
    informative: int = 0
    undecided: int = 0
    largest: tuple[int, int] = (0, 0)
    """The agents and goods of the largest example that was judged, with agents compared first."""
    tightness: float | None = None
    tightest: Case | None = None
    by_arm: Counter[str] = field(default_factory=Counter)
    """Informative examples by where they came from."""
    findings: dict[str, list[Finding]] = field(default_factory=dict)
    """The smallest failures of each kind."""
    is_traced: bool = False
    """Whether the solver reached that tightness, and not only the climb."""
    below: float = 0.0
    """The greatest tightness of a part of the claim that held strictly."""
    was_untied: bool = False
    """Whether some example had no part that held with equality."""
    stalled: str | None = None
    """If the user's own claim hung on a small instance, the sentence that says so."""

    @property
    def telling(self) -> float | None:
        """The tightness that is worth reporting.

        A claim may have a part that holds with equality on every instance. Its tightness is then
        always 1, which says nothing, so that of the other parts is given.
        """
        is_always_tied = self.tightness == 1 and not self.was_untied
        return self.below if is_always_tied and self.below else self.tightness

    @property
    def has_slack(self) -> bool:
        """Whether the claim is an inequality that was measured, and never met with equality."""
        return 0 < (self.telling or 0) < 1

    def offer(self, tightness: float | None, case: Case | None, *, is_traced: bool) -> None:
        """Keep the tightest case, and of equally tight ones the smallest."""
        if tightness is None or case is None:
            return
        if tightness >= (self.tightness or 0):
            self.is_traced = is_traced or (self.is_traced and tightness == self.tightness)
        if (
            self.tightness is None
            or self.tightest is None
            or tightness > self.tightness
            or (tightness == self.tightness and case.size < self.tightest.size)
        ):
            self.tightness, self.tightest = tightness, case

    def note(self, kind: str, finding: Finding) -> None:
        """Keep a failure if it is among the smallest few of its kind."""
        if kind in self.findings or len(self.findings) < KEPT_KINDS:
            kept = self.findings.setdefault(kind, [])
            kept.append(finding)
            kept.sort(key=lambda failure: failure.case.size)
            del kept[KEPT_FINDINGS:]


@dataclass
class Tally:
    """The evidence on every claim, and what is known of the sizes that were reached.

    A job `record`s its outcomes in a tally of its own, which the campaign then `merge`s. An outcome
    counts as an example only if some claim was judged on it.
    """

    examples: int = 0
    claims: dict[str, Evidence] = field(default_factory=dict)
    judged: set[Size] = field(default_factory=set)
    """The largest sizes at which a call was judged."""
    unreached: set[Size] = field(default_factory=set)
    """The sizes of the cases that were stopped or held back, as too slow."""
    stopped: Case | None = None
    """The smallest case that was stopped for that reason."""
    steps: set[str] = field(default_factory=set)
    """The steps of a paper that some example reached."""
    rejected: Counter[str] = field(default_factory=Counter)
    """The instances that did not count, by the reason."""
    drawn: Counter[str] = field(default_factory=Counter)
    """How many fresh draws were "taken" and "rejected". Climbs start from the former."""
    untraced: str | None = None
    """The first thing in the code that the solver could not trace, if there is any."""
    traced: int = 0
    """How many of the solver's tasks could move the values, and proposed some case."""
    blind: int = 0
    """How many of its tasks could not, since the code hid its comparisons."""

    def of(self, claim: str) -> Evidence:
        if claim not in self.claims:
            self.claims[claim] = Evidence()
        return self.claims[claim]

    def record(
        self, outcome: Outcome, shard: int | None = None, *, is_traced: bool = False
    ) -> None:
        """Count one outcome.

        ``shard`` is the index of the shard that drew the case, if it is a fresh draw. A case
        ``is_traced`` if it comes from the solver or from a path of the code.
        """
        case, is_judged = outcome.case, False
        size = Size.of(case.instance)
        self.steps.update(outcome.steps)
        if outcome.beyond:
            self.unreached.add(size)
            self._stop(case if outcome.beyond == STOPPED else None)
        for claim, verdict in outcome.verdicts.items():
            evidence, (holds, informative, tightness, _) = self.of(claim), verdict
            if holds is None:
                evidence.undecided += 1
                if verdict.witness and STALLED in verdict.witness.facts:
                    evidence.stalled = verdict.witness.describe(case.instance)
                continue
            is_judged = True
            evidence.examples += 1
            if size > evidence.largest:
                evidence.largest = size
            if informative:
                evidence.informative += 1
                evidence.offer(tightness, case, is_traced=is_traced)
                if tightness is not None:
                    evidence.below = max(evidence.below, below_one(verdict))
                    evidence.was_untied |= tightness != 1
            if not holds:
                evidence.note(outcome.kinds.get(claim, ""), Finding(case, shard))
        if outcome.rejected:
            self.rejected[outcome.rejected] += 1
        if shard is not None and (is_judged or outcome.rejected):
            self.drawn["taken" if is_judged else REJECTED] += 1
        if is_judged:
            self.examples += 1
            if HANG not in outcome.kinds.values():
                self.judged.add(size)

    def _stop(self, case: Case | None) -> None:
        """Keep the smallest of the cases that were stopped as too slow."""
        if case and not (self.stopped and self.stopped.size <= case.size):
            self.stopped = case

    def merge(self, other: Tally, arm: str) -> None:
        """Add a job's tally, and credit its informative examples to the source named ``arm``."""
        self.examples += other.examples
        self.judged = set(frontier(self.judged | other.judged))
        self.unreached |= other.unreached
        self.steps |= other.steps
        self.rejected += other.rejected
        self.drawn += other.drawn
        self.untraced, self.traced = self.untraced or other.untraced, self.traced + other.traced
        self.blind += other.blind
        self._stop(other.stopped)
        for claim, new in other.claims.items():
            evidence = self.of(claim)
            evidence.examples += new.examples
            evidence.informative += new.informative
            evidence.undecided += new.undecided
            evidence.below = max(evidence.below, new.below)
            evidence.was_untied |= new.was_untied
            evidence.stalled = evidence.stalled or new.stalled
            evidence.by_arm[arm] += new.informative
            evidence.largest = max(evidence.largest, new.largest)
            evidence.offer(new.tightness, new.tightest, is_traced=new.is_traced)
            for kind, findings in new.findings.items():
                for finding in findings:
                    evidence.note(kind, finding)
