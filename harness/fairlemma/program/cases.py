"""One example for the code under test, and what came of it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fairlemma.results import Script
from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance

HANG = "hang"
"""The kind of failure that costs time, so that a shard gives up after a few."""
MISTAKE = "mistake"
"""The kind of failure that lies in how the code under test is written down for us."""
MALFORMED = "malformed"
"""The kind of failure in which the result cannot be read as an allocation."""
ROUNDING, OVERFLOW = IMPRECISE = "rounding", "overflow"
"""A failure of these kinds is reported only if its claim has no other."""

STOPPED, HELD_BACK = "stopped", "held back"
"""Why a case is beyond reach: its call used up the time, or was not made for fear of that."""


class SecondInstance(NamedTuple):
    """For a claim on two runs: the instance that it was made from, and the second instance."""

    base: Instance
    instance: Instance
    place: int
    """The agent or good of the first that is changed or gone."""


@dataclass(frozen=True)
class Case:
    """One example: an instance, and for a paper what else a run depends on."""

    instance: Instance
    algorithm: str | None = None
    """None stands for every algorithm that takes the instance."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    script: Script = field(default_factory=dict)
    """How a paper's free choices are made. See `papers.adversary`."""
    is_planted: bool = False
    """Whether it was built for a purpose, as by a family or by the solver. A part of it would lose
    the point, so it is run whole or not at all."""
    pairs: Mapping[str, SecondInstance] = field(default_factory=dict)
    """By claim, the second instance with which it fails."""
    salt: int = 0
    """The seed from which other second instances are made."""
    companions: tuple[str, ...] = field(default=(), compare=False)
    """Where a run of a paper checks one claim alone, the few others that it checks all the same."""

    @property
    def size(self) -> tuple[int, int]:
        """Sorts small cases first."""
        return self.instance.n_agents + self.instance.n_goods, self.instance.n_agents


class Outcome(NamedTuple):
    """The verdicts on one example, by claim id. There are none if it was not run."""

    case: Case
    verdicts: Mapping[str, Verdict]
    kinds: Mapping[str, str] = {}
    """For a claim that can fail in several ways, which one this is. Shrinking keeps the kind."""
    aside: Sequence[Outcome] = ()
    """Other examples that came up on the way, such as second runs, or the parts of the instance
    that were run to learn how long it would take."""
    beyond: str | None = None
    """STOPPED or HELD_BACK, if it lies beyond the sizes that answer in time."""
    steps: Collection[str] = ()
    """The steps of a paper that it reached."""
    rejected: str | None = None
    """Why the instance does not count, if it does not."""
    allocation: Allocation | None = None
    """The result, if fairness has a meaning for it."""
    others: Mapping[str, Allocation] = {}
    """By claim, the allocation that its verdict is about, where that is another one."""
    notes: Mapping[str, str] = {}
    """For a claim that fails through rounding or overflow, the sentence that says so."""
    loss: str | None = None
    """The same sentence, if the call lost precision, whatever the verdicts."""

    def fails(self, claim: str, kind: str) -> bool:
        """Whether the claim fails here with this kind of failure. The plain kind is ``""``."""
        verdict = self.verdicts.get(claim)
        if verdict is None or verdict.holds is not False:
            return False
        # A failure that is left once the values are too small to lose precision is the better find.
        return self.kinds.get(claim, "") in (kind, "" if kind in IMPRECISE else kind)
