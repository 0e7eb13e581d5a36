"""What a campaign searches: a generator of cases, and an objective that scores them.

The search itself knows nothing of allocators or papers. It asks a `Generator` for cases to draw,
change and simplify, and an `Objective` for the verdicts on them. A `Subject` holds the two
together. `check` and `verify` use the objective `Refutation`, which takes the program's claims as
they are. `worst` uses one whose tightness rises as a ratio gets worse.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from fairlemma.paths.tracks import SmallProofs
from fairlemma.problem.dice import Dice
from fairlemma.problem.domain import Domain
from fairlemma.program.caller import Caller, Program
from fairlemma.program.cases import Case, Outcome
from fairlemma.results import ClaimResult, Size, Sizes
from fairlemma.search.solver import Allowance, Solved
from fairlemma.search.tally import Tally
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import CHORES_DONE

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


class Solving(NamedTuple):
    """How much of a search goes to the solver."""

    share: float = 0
    """The share of the eligible shards that it gets, while the claim in focus has slack."""
    share_without_slack: float = 0
    """The same for a claim that was met with equality, or that has no tightness to raise."""
    steps: int = 0
    """The steps of one of its shards, while the claim has slack."""
    flips: int = 0
    """How many of those steps go to turning the code's comparisons round, at most."""
    steps_without_slack: int = 0
    """The steps of one of its shards for a claim without slack. 0 means a fifth of ``steps``."""
    on_every_turn: bool = False
    """Whether even the shards that go round the arms in turn are eligible."""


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
        """The most examples that one full shard of it runs."""
        return self.draws * self.batch + self.climb


class Generator(ABC):
    """Where cases come from: draws, small changes, the solver, and simplifications.

    A subclass has to give `arms`, `admit` and `chains`. The other methods do little or nothing by
    default, and the search then goes without that kind of step. A generator is sent to every
    worker, so it must be possible to pickle it.
    """

    chains: int
    """How many cases a climb changes side by side."""
    variations = 30
    """How often shrinking varies a smaller case that does not fail as it is."""
    solving = Solving()
    untraceable: str | None = None
    """Why the solver is of no use here, if that is known beforehand."""
    share_of_small = 0.0
    """The share of a budget that goes to small instances."""
    runs_in_bulk = False
    """Whether those can be made and judged in the code's own process."""
    lists_every_case = False
    """Whether an instance is all that there is to a case, so that listing can exhaust a size."""

    @abstractmethod
    def arms(self) -> Sequence[Arm]:
        """The sources of fresh draws, the cheapest first."""

    @abstractmethod
    def admit(self, case: Case) -> Case | None:
        """A changed case, fitted to the options; None if it cannot be."""

    def small_domains(self) -> Sequence[Domain]:
        """The domains whose small instances are to be swept."""
        return ()

    def small_claims(self) -> Sequence[str]:
        """The ids of the claims that are judged in bulk on the small instances."""
        return ()

    def small_case(self, instance: Instance, seed: int) -> Case:
        """The case for a small instance. The seed decides whatever else a run depends on."""
        return Case(instance, salt=seed % 2**24)

    def climb_steps(self, start: Case) -> int:
        """How many steps from a case fill a shard."""
        return self.arms()[0].examples * 480 // (160 + Size.of(start.instance).cells) + 1

    def narrowed(self, case: Case, claim: str) -> Case:
        """The same case, without the work that does not bear on a claim."""
        return case

    def vary(self, case: Case, dice: Dice) -> Case | None:
        """A local change to anything but the instance, or None if there is nothing else to vary."""
        return None

    def solve(self, case: Case, claim: str, allowance: Allowance) -> Solved:
        """Cases near this one that may be worse for a claim, or take the code another way."""
        return Solved()

    def simpler(self, case: Case) -> Iterable[Case]:
        """Simplifications of anything but the instance."""
        return ()

    def simpler_at_last(self, case: Case) -> Iterable[Case]:
        """Simplifications that would not survive a change to the instance, and so come last."""
        return ()

    def floor(self, case: Case) -> Size:
        """The least size at which shrinking searches afresh."""
        return Size.of(case.instance)

    def rolled(self, like: Case, size: Size, dice: Dice) -> Sequence[Case]:
        """New cases of one size, for shrinking to try. They take a fraction of a second to run."""
        return []


class Objective(ABC):
    """It scores cases as verdicts on claims. A search seeks failures, and climbs on tightness."""

    command: str
    name: str
    foci: Sequence[str] = ()
    """The claims that steer the search. By default, all."""
    identity: str | None = None
    """What a checkpoint must have been made for, if its claims and arms do not say."""
    sizes_taken: Sizes | None = None
    """Where the user can choose the sizes, those that her options come to."""

    @abstractmethod
    def claims(self) -> list[ClaimResult]:
        """A blank result for each claim. Those that the options rule out say so already."""

    @abstractmethod
    def evaluate(
        self, cases: Sequence[Case], focus: str | None = None, until: float = math.inf
    ) -> list[Outcome]:
        """Run the cases, and give their outcomes in order.

        With a ``focus``, only that claim has to be checked. The last cases may be left out after a
        hang, or once the monotonic clock has passed ``until``.
        """

    def scored(self, outcome: Outcome) -> Outcome:
        """Turn the program's own verdicts on a case into verdicts on this objective's claims."""
        return outcome

    def aims(
        self, tally: Tally, beyond: Mapping[int, str] | None = None
    ) -> Mapping[int, str] | None:
        """What to look for on the code's paths. None means failures of the claims themselves.

        Otherwise it gives, for some numbers of agents, a notion such as ``mms:3/4`` whose failure
        would beat the worst case in the tally. ``beyond`` holds the aims that were used before.
        """
        return None


class Refutation(Objective):
    """The objective of `check` and `verify`: the program's claims, with its own verdicts."""

    def __init__(self, caller: Caller) -> None:
        self._caller, self.command, self.name = caller, caller.program.command, caller.program.name
        if not caller.program.has_steps:
            domain = caller.program.algorithms.by_name[self.name].domain
            self.sizes_taken = Sizes(domain.agents, domain.goods)

    def claims(self) -> list[ClaimResult]:
        return self._caller.program.claims()

    def evaluate(
        self, cases: Sequence[Case], focus: str | None = None, until: float = math.inf
    ) -> list[Outcome]:
        return self._caller.evaluate(cases, focus, until)


@dataclass(frozen=True)
class Subject:
    """All that a worker needs in order to run a job of a search. It is pickled to get there."""

    generator: Generator
    objective: Objective
    caller: Caller | None = None
    """None if no code is under test, as in the search for a price. Then nothing can fail."""
    prover: SmallProofs | None = None
    """It follows the code's paths at small sizes. Without one, the search takes no turns."""

    @property
    def program(self) -> Program | None:
        return self.caller.program if self.caller else None

    @property
    def identity(self) -> str:
        """Differs between campaigns whose checkpoints must not be mixed."""
        if self.objective.identity:
            return self.objective.identity
        claims, arms = self.objective.claims(), self.generator.arms()
        # That chores must be done follows from the options, which are part of this already.
        ids = [claim.id for claim in claims if claim.id != CHORES_DONE.id]
        parts = self.objective.name, ids, [arm.name for arm in arms]
        return repr(parts) + (self.program.options if self.program else "")

    def close(self) -> None:
        if self.caller:
            self.caller.close()
        if self.prover:
            self.prover.close()
