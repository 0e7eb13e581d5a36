"""Following every feasible path of a program, and deciding claims on each.

A path has a point, which settles one side of each new comparison, and the exact simplex method
settles the other. A claim's own comparisons are followed in a nested walk, so that claims do not
multiply the paths. A float carries the place where it may have been rounded, and makes a proof
conditional only once it is compared.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from fairlemma_proofs.linear.conditions import Condition, Conditions, Deed, Obstacle
from fairlemma_proofs.linear.forms import through_fractions
from fairlemma_proofs.paths.walk import DeadEnd, Escape, GaveUp, Prefix, Walk
from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.errors import Mistake

CRASH = "crash"
"""In place of a claim's id: the program raises an error, or does not end."""

ENDLESS = Obstacle.of_ours("a path does not end within --timeout")

MOST_SAMPLES = 300
"""The most cases that are kept to be run again under other hash seeds."""

_SUSPECTS = 5
"""So many failures are enough for one claim, and the others still have to be checked."""


class Endless(BaseException):
    """Raised from outside in a path that has run for too long."""


@dataclass
class PathCoverage:
    """What is known of some paths: how many were followed, what failed, and what is left.

    The coverage of different subtrees adds up by `merge`. A claim is cleared only if nothing is
    left, and no path was given up.
    """

    paths: int = 0
    left: list[Prefix] = field(default_factory=list)
    """The subtrees that are still to be followed."""
    obstacle: Obstacle | None = None
    """Why some path cannot be followed."""
    passed_over: bool = False
    """Whether a search has gone on past such a path."""
    checks: Counter[str] = field(default_factory=Counter)
    """For each claim, how many times it was decided."""
    informative: Counter[str] = field(default_factory=Counter)
    """For each claim, how many of those checks could have broken it."""
    steps: set[str] = field(default_factory=set)
    """The steps that some path reached."""
    broken: dict[str, list[Any]] = field(default_factory=dict)
    """For each claim that fails, and for a crash, some cases that take a failing path."""
    unjudged: dict[str, str] = field(default_factory=dict)
    """For a claim that could not be judged on unknown values, and for a crash, the cause."""
    conditions: Conditions = field(default_factory=dict)
    """Where an ordinary run may part from its path."""
    samples: list[Any] = field(default_factory=list)
    """Cases on paths where the code makes a set. They are to be run in other processes too."""
    piece: bytes | None = None
    """These paths as a piece of a certificate. It is not merged."""

    def merge(self, other: PathCoverage) -> None:
        self.paths += other.paths
        self.left += other.left
        self.obstacle = self.obstacle or other.obstacle
        self.conditions = other.conditions | self.conditions
        self.passed_over |= other.passed_over
        self.samples += other.samples[: max(MOST_SAMPLES - len(self.samples), 0)]
        self.checks += other.checks
        self.informative += other.informative
        self.steps |= other.steps
        self.unjudged = other.unjudged | self.unjudged
        for id, cases in other.broken.items():
            self.broken[id] = [*self.broken.get(id, ()), *cases][:_SUSPECTS]

    @property
    def is_complete(self) -> bool:
        """Whether every path was followed to its end."""
        return not (self.left or self.obstacle or self.passed_over or CRASH in self.broken)

    def conditions_of(self, id: str = "") -> Conditions:
        """The conditions that bear on a claim, or with no id on any claim about the result.

        A number that is too large for a float raises an error, so that bears only on a crash.
        """
        conditions = dict(self.conditions)
        if id != CRASH or Condition.ROUNDING in conditions:
            conditions.pop(Condition.FITS_A_FLOAT, None)
        return conditions

    def proves(self, id: str) -> bool:
        """Whether no instance breaks a claim, with no condition attached."""
        return self.clears(id) and not self.conditions_of(id)

    def clears(self, id: str) -> bool:
        """Whether no instance breaks a claim, if its conditions are granted."""
        return self.is_complete and id not in self.broken and id not in self.unjudged


class Explorer:
    """Follows the paths of a walk, and keeps their `PathCoverage`.

    A subclass gives `once`, which runs the program along one path, and `suspect`. From `once` it
    calls `discharge` for each claim that it `wants`. Whoever owns it calls `explore`. A subtree
    leaves the coverage's list only when it is done, or when its untried parts take its place.
    """

    def __init__(self, walk: Walk) -> None:
        self.walk, self.coverage = walk, PathCoverage()
        self.is_a_search = False
        """Whether to go on with the other paths, where one cannot be followed to its end."""

    def suspect(self) -> Any:
        """An ordinary case that takes the path so far."""
        raise NotImplementedError

    def once(self) -> None:
        raise NotImplementedError

    def explore(
        self, subtrees: Sequence[Prefix] = ((),), goes_on: Callable[[int], bool] = lambda _: True
    ) -> PathCoverage:
        """Follow some subtrees, until they are done or something stops the work.

        After each path, ``goes_on`` is given the number followed so far, and may ask for a pause.
        """
        coverage, walk, chance = self.coverage, self.walk, random.getstate()
        coverage.left = list(subtrees)
        try:
            with through_fractions():
                while coverage.left and self._follow(goes_on):
                    pass
        except GaveUp:
            pass
        except Escape as escape:
            coverage.obstacle = escape.obstacle
        except Endless:
            coverage.obstacle = ENDLESS
        if random.getstate() != chance:
            coverage.obstacle = coverage.obstacle or Obstacle.of(Deed.CHANCE)
        coverage.conditions = dict(walk.conditions)
        return coverage

    def _follow(self, goes_on: Callable[[int], bool]) -> bool:
        """Follow the first subtree that is left, and say whether there is time for more."""
        coverage, walk = self.coverage, self.walk
        walk.subtree = coverage.left[0]
        with closing(walk.paths(self._once)) as paths:  # type: ignore[type-var]
            for is_real in paths:
                coverage.paths += is_real
                if not goes_on(coverage.paths):
                    coverage.left[:1] = walk.untried
                    return False
        del coverage.left[0]
        return True

    def _once(self) -> bool:
        """Make one run, and say whether it counts as a path. A dead end does not."""
        try:
            self.once()
        except DeadEnd:
            return False
        except Endless:
            self.note(CRASH)
            raise
        except Escape as escape:
            self.pass_over(escape)
        return True

    def pass_over(self, escape: Escape) -> None:
        """In a proof, raise an escape again. A search only notes it, and goes on to the next path.

        A search too has to stop if the walk has lost its place in the tree.
        """
        if not (self.is_a_search and self.walk.is_new) or escape.obstacle.kind is Deed.TWO_WAYS:
            raise escape
        self.coverage.passed_over, self.walk.escaped = True, None

    def wants(self, id: str) -> bool:
        """Whether a claim is to be decided at this point.

        It is not if an earlier run has been here, or if the claim is settled already.
        """
        is_settled = id in self.coverage.unjudged or self._has_enough(id)
        return self.walk.is_new and not (is_settled or self.walk.escaped)

    def discharge(self, id: str, *parts: Callable[[], Verdict]) -> None:
        """Check a claim on every way in which its own comparisons can fall, then come back.

        So claims, and the parts of one, add to the work on a path and do not multiply the paths.
        """
        walk, coverage, informative = self.walk, self.coverage, False
        verdicts = (verdict for part in parts for verdict in walk.paths(part))
        try:
            for verdict in verdicts:
                informative = informative or verdict.informative
                if verdict.holds is None:
                    coverage.unjudged[id] = "the claim is left open on a path"
                elif not verdict.holds and self.note(id):
                    break
        except Escape as escape:
            coverage.unjudged[id], walk.escaped = f"the claim {escape}", None
        except Mistake as mistake:
            coverage.unjudged[id], walk.escaped = f"on unknown values, {mistake}", None
        finally:
            verdicts.close()
        coverage.checks[id] += 1
        coverage.informative[id] += informative

    def _has_enough(self, id: str) -> bool:
        return len(self.coverage.broken.get(id, ())) >= _SUSPECTS

    def note(self, id: str, case: Any = None) -> bool:
        """Keep a suspect for a claim that fails here.

        It gives False if no instance of the kind asked for comes here, as when none is whole.
        """
        if not self._has_enough(id):
            try:
                suspect = case or self.suspect()
            except DeadEnd:
                return False
            self.coverage.broken.setdefault(id, []).append(suspect)
        return True
