"""What a search attacks, and what it gets back from one example."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fairlemma.results import ClaimResult, Counterexample, Script, Size, Status
from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

    from fairlemma.exploring.jobs import Job
    from fairlemma.solving.tasks import Effort
    from fairlemma.strategies.dice import Dice
    from fairlemma_proofs.symbolic.explorer import Coverage

HANG = "hang"
"""The kind of failure that costs time, so that a shard gives up after a few."""

ROUNDING, OVERFLOW = IMPRECISE = "rounding", "overflow"
"""A failure of these kinds is reported only if its claim has no other."""

STOPPED, HELD_BACK = "stopped", "held back"

REJECTED = "rejected"
"""The kind of reply that means "not my problem"."""


class Twin(NamedTuple):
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
    is_planted: bool = False
    """Whether a part of the instance would lose its point."""
    twins: Mapping[str, Twin] = field(default_factory=dict)
    """By claim, the second instance with which it fails."""
    salt: int = 0
    """The seed from which other second instances are made."""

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
    """Calls on parts of the instance, which were made to learn how long it would take."""
    beyond: str | None = None
    """STOPPED or HELD_BACK, if it lies beyond the sizes that answer in time."""
    steps: Collection[str] = ()
    """The steps of a paper that it reached."""
    rejected: str | None = None
    """Why the instance does not count, if it does not."""
    results: Mapping[str, Allocation] = {}
    """Under "", the allocation; and under a claim's id, any other that its verdict rests on."""
    notes: Mapping[str, str] = {}
    """For a claim that fails through rounding or overflow, the sentence that says so."""
    loss: str | None = None
    """The same sentence, if the call lost precision, whatever the verdicts."""

    def fails(self, claim: str, kind: str) -> bool:
        verdict = self.verdicts.get(claim)
        if verdict is None or verdict.holds is not False:
            return False
        # A failure that is left once the values are too small to lose precision is the better find.
        return self.kinds.get(claim, "") in (kind, "" if kind in IMPRECISE else kind)


class Solving(NamedTuple):
    """How much of a search goes to the solver."""

    share: float = 0
    """Of the shards that it may have, while the claim in focus has slack."""
    share_without_slack: float = 0
    steps: int = 0
    flips: int = 0
    on_every_turn: bool = False
    """Whether it may also have those in which the arms take their turns."""


class Solved(NamedTuple):
    cases: Sequence[Case] = ()
    untraced: str | None = None
    """The first thing in the code that could not be traced, if there is any."""
    is_blind: bool = False
    """Whether that left no value to move."""


class Attempt(NamedTuple):
    """What came of a proof for one size."""

    is_proved: bool = False
    suspects: Sequence[Case] = ()
    paths: int | None = None
    """None if no proof of a larger size would get further."""


class Arm(NamedTuple):
    """One source of examples, with the effort that fills a shard of a few tenths of a second."""

    name: str
    strategy: Callable[[], SearchStrategy[Sequence[Case]]]
    draws: int
    batch: int = 1
    """How many cases each draw stands for."""
    climb: int = 0
    """How many local changes follow, starting from the tightest cases drawn."""
    is_solvable: bool = False
    """Whether its instances are additive, and some are small enough for the solver."""
    focus: str | None = None
    """The one claim that its cases bear on, if there is only one."""

    @property
    def examples(self) -> int:
        return self.draws * self.batch + self.climb


class Subject(ABC):
    """What a campaign attacks. It is pickled to reach the workers."""

    command: str
    name: str
    chains: int
    """How many cases a climb changes side by side."""
    solving = Solving()
    untraceable: str | None = None
    """Why the solver is of no use here, if that is known beforehand."""
    is_loaded = False
    """Whether its code has been imported here, so that a usage error would have shown by now."""
    variations = 30
    """How often shrinking varies a smaller case that does not fail as it is."""
    named = Size(0, 0)
    """The most agents and goods that the user asked for; 0 where she left it to us."""
    returns = terminates = ""
    """The ids of the claims that a crash and a hang break."""
    headings: Mapping[str, tuple[str, str]] = {}

    @abstractmethod
    def claims(self) -> list[ClaimResult]:
        """A blank result for each claim. Those that the options rule out say so already."""

    @abstractmethod
    def arms(self) -> Sequence[Arm]:
        """Where examples come from, the cheapest first."""

    def climb_steps(self, start: Case) -> int:
        """How many steps from a case fill a shard."""
        cells = start.instance.n_agents * start.instance.n_goods
        return self.arms()[0].examples * 480 // (160 + cells) + 1

    @abstractmethod
    def evaluate(
        self, cases: Sequence[Case], focus: str | None = None, until: float = math.inf
    ) -> list[Outcome]:
        """Run the cases; with a focus, only as far as that claim needs.

        It gives at least one outcome, and may leave the rest after a hang or once the monotonic
        clock has passed ``until``.
        """

    @property
    def foci(self) -> Sequence[str]:
        """The claims that steer the search, each as often as it deserves. By default, all."""
        return ()

    def solve(self, case: Case, claim: str, effort: Effort) -> Solved:
        """Cases near this one that may be worse for a claim, or take the code another way."""
        return Solved()

    def rolled(self, like: Case, size: Size, dice: Dice) -> Sequence[Case]:
        """For shrinking: a fraction of a second's worth of new cases of one size."""
        return []

    def explore(self, job: Job) -> Coverage:
        """Follow some paths of the code on unknown values."""
        raise NotImplementedError

    def attempt(self, claim: str, size: Size, paths: int, seconds: float) -> Attempt:
        """For shrinking: try to prove that no instance of a size breaks a claim."""
        return Attempt()

    def cause(self, case: Case, claim: str, seconds: float) -> Sequence[str] | None:
        """A few inequalities under which every instance of this size fails, if they are known."""
        return None

    def floor(self, case: Case) -> Size:
        """The least size to which this case may be cut down."""
        return Size.of(case.instance)

    def failing(self, case: Case, claim: str, kind: str, *, hasty: bool) -> Case | None:
        """For shrinking: the case as it was run, if it fails in this way.

        Being hasty, it stops a call that takes longer than others of its size.
        """
        return None

    def explain(self, case: Case, claim: str, kind: str | None) -> Counterexample | None:
        """Run a case afresh, and write it up; None if it does not fail in that way.

        With a kind of None, it is written up whatever its verdict. A suspected hang that returns
        is judged like any call, so what comes back may be about another claim.
        """
        return None

    def suspicion(self, case: Case, claim: str, story: str) -> Counterexample:
        """A case that leaves a claim undecided."""
        return Counterexample(claim, Status.UNDECIDED, case.instance, None, story)

    def stored_case(self, stored: Counterexample) -> Case | None:
        """The case to try again, if a stored counterexample is about this subject."""
        return None

    def start(self) -> None:  # noqa: B027
        """Load the code under test here, so that a usage error comes before any worker starts."""

    @property
    def identity(self) -> str:
        """Differs between campaigns whose checkpoints must not be mixed."""
        return repr(
            (self.name, [claim.id for claim in self.claims()], [arm.name for arm in self.arms()])
        )

    def steps(self) -> Mapping[str, Collection[str]]:
        """Each step that an example may reach, with the ids of the claims on it."""
        return {}

    def sources(self) -> Iterable[Path]:
        """The files of the code under test. Evidence that it holds ends when they change."""
        return ()

    def rank(self, kind: str) -> int:
        """Of one claim's kinds of failure, only those of the lowest rank are worth reporting."""
        return 0

    def admit(self, case: Case) -> Case | None:
        """A changed case, fitted to the subject's options; None if it cannot be."""
        return case

    def narrowed(self, case: Case, claim: str) -> Case:
        """The same case, without the work that does not bear on a claim."""
        return case

    def vary(self, case: Case, dice: Dice) -> Case | None:
        """A local change to anything but the instance."""
        return None

    def simpler(self, case: Case) -> Iterable[Case]:
        """Simplifications of anything but the instance."""
        return ()

    def simpler_at_last(self, case: Case) -> Iterable[Case]:
        """The same, for those that would not survive a change to the instance."""
        return ()

    def close(self) -> None:  # noqa: B027
        """Stop any process that this subject started."""
