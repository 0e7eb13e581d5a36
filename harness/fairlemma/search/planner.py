"""Which shard a search runs next.

An *arm* is one way to draw instances, such as "few distinct values" or "256 agents". A *shard* is
one job: some draws from one arm, and then some steps that try to make one claim, its *focus*,
tighter (see `shards`). An example is *informative* for a claim if it could have broken it.

The plan depends on the seed and on the evidence so far. Only under a time budget does the clock
have a say. The small numbers here were tuned on `benchmarks/`, and no verdict depends on them.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

from fairlemma.problem.dice import Seeded
from fairlemma.program.cases import Case
from fairlemma.search.shards import Shard, is_solvable
from fairlemma.search.subject import Subject
from fairlemma.search.tally import Evidence, Tally

_FIRST_ROUND = 5
"""Each arm's first shard is this many times smaller, so that a short run sees every arm."""
_FEW_EXAMPLES = 8
"""Under a budget the clock ends a slow shard, so a first one is cut down no further than this."""

_WELL_EXERCISED = 200
"""A claim with fewer informative examples than this is *weak*, and draws shards to itself."""

_FEEDING_DRAWS, _FEEDING_STEPS, _FEEDING_SECONDS = 400, 120, 0.7
"""Under a budget, a shard that feeds one claim ends by the clock, so that arms can be compared."""
_ARMS_TO_TRY = 2
_WORTH_FEEDING = 10
"""The informative examples of one such shard that show that its claim need not stay weak."""

_DRAWS_BEFORE_SOLVING = 6
"""With no case to start from, the solver starts from the best of so many examples."""


class _Role(IntEnum):
    """After the first round the shards come in threes, with these jobs."""

    NEXT_ARM = 0
    """Draw from the next arm in turn, so that no kind of instance is ever dropped."""
    DRAW = 1
    """Draw where it is likely to pay: for a weak claim, from a claim's best arm, or a small one."""
    CLIMB = 2
    """Climb from the tightest case so far."""


def lag(index: int) -> int:
    """A shard is planned from the results of all but this many of the shards before it.

    Were it the number of workers, the result would depend on that number. It starts small, so that
    early evidence is used, and grows, so that a long run can keep a cluster busy.
    """
    return min(6 + index // 8, 128)


def _summit(evidence: Evidence) -> tuple[float, Case] | None:
    """The best case so far, from which to climb."""
    return (
        (evidence.tightness, evidence.tightest)
        if evidence.tightness and evidence.tightest
        else None
    )


class Planner:
    """Decides what each shard does, from the evidence so far and from nothing else.

    Call `plan` for each index in turn, and `merged` when a shard's results are in. In the *first
    round* every arm gets a short shard. After that each shard has a `_Role`. A claim that is weak
    or has never been exercised, and then the solver, may take the place of a shard that would draw
    or climb.
    """

    def __init__(
        self, subject: Subject, claims: Sequence[str], seed: int, runs: Counter[str]
    ) -> None:
        self.subject, self._claims, self._seed = subject, claims, seed
        self.arms = subject.generator.arms()
        """From those of small instances to those of large ones."""
        self._false = {claim.id for claim in subject.objective.claims() if claim.expected_false}
        self._is_a_paper = bool(subject.program and subject.program.has_steps)
        self.runs = runs
        """How many shards of each arm have been merged, in units of a first-round shard."""
        self._untried = [*range(len(self.arms))]
        """The arms that have had no shard for an unexercised claim. The largest is the last."""
        self._yields: dict[tuple[str, int | None], int] = {}
        """By claim and arm, the most informative examples of one shard that fed it for a time.

        In place of an arm, None stands for a climb from the claim's tightest case.
        """
        self._being_fed: set[str] = set()
        """The claims for which such a shard is out. The others come first meanwhile."""

    def merged(self, shard: Shard, part: Tally) -> str:
        """Note that a shard's results are in, and name where they came from."""
        if shard.focus in self._being_fed and shard.seconds == _FEEDING_SECONDS:
            key = shard.focus, None if shard.start else shard.arm
            self._yields[key] = max(self._yields.get(key, 0), part.of(shard.focus).informative)
            self._being_fed.discard(shard.focus)
        if shard.start or shard.solves:
            return "climb"
        arm = self.arms[shard.arm % len(self.arms)]
        self.runs[arm.name] += 1 if shard.index < len(self.arms) else _FIRST_ROUND
        return arm.name

    def size(self, shard: Shard) -> int:
        """The most examples that a shard can run."""
        return shard.draws * self.arms[shard.arm % len(self.arms)].batch + shard.climb

    def plan(self, index: int, tally: Tally, examples_left: int | None) -> Shard:
        """The shard with this index. ``examples_left`` is None if time bounds the search."""
        dice, is_timed = self._dice(index), examples_left is None
        unbroken = [c for c in self._claims if not tally.of(c).findings] or list(self._claims)
        focus = self._focus(unbroken, tally, dice)
        if index < len(self.arms):
            arm = self.arms[index]
            least = min(arm.draws, _FEW_EXAMPLES // arm.batch) if is_timed else 0
            draws, climb = max(-(-arm.draws // _FIRST_ROUND), least), arm.climb // _FIRST_ROUND
            short = Shard(index, dice.roll(0, 2**32), index, draws, climb, arm.focus or focus)
            return self._cut_to(short, examples_left)

        turn, role = divmod(index - len(self.arms), len(_Role))
        weak = [] if role == _Role.NEXT_ARM else self._weakest(unbroken, tally)
        if is_timed and role != _Role.NEXT_ARM:
            if shard := self._for_unexercised(index, unbroken, tally):
                return shard
            if weak and self._is_a_paper and (role == _Role.DRAW or not dice.one_in(3)):
                return self._feeding(index, weak, tally, dice)
        may_solve = role != _Role.NEXT_ARM or self.subject.generator.solving.on_every_turn
        must_feed = weak and role == _Role.DRAW and self._is_a_paper
        if may_solve and not must_feed and (shard := self._for_solver(index, focus, tally)):
            return self._cut_to(shard, examples_left)

        position, start, is_narrow = turn % len(self.arms), None, False
        if weak and (role == _Role.DRAW or dice.one_in(2)):
            focus, position, is_narrow = weak[0], self._best_arms(weak[0], tally)[0], True
            start = _summit(tally.of(focus)) if role == _Role.CLIMB else None
        elif role == _Role.CLIMB and _summit(tally.of(focus)):
            start = _summit(tally.of(focus))
        elif role != _Role.NEXT_ARM:
            if dice.one_in(2) and tally.of(focus).informative:
                position = self._best_arms(focus, tally)[0]
            else:
                position = dice.roll(0, (len(self.arms) - 1) // 2)  # Small instances are cheap.
        arm = self.arms[position]
        if start:
            draws, climb = 0, self.subject.generator.climb_steps(start[1])
        else:
            draws, climb, focus = arm.draws, arm.climb, arm.focus or focus
        seed = dice.roll(0, 2**32)
        shard = Shard(index, seed, position, draws, climb, focus, start, is_narrow=is_narrow)
        return self._cut_to(shard, examples_left)

    def _dice(self, index: int, stream: int = 0) -> Seeded:
        """A choice with a stream of its own does not disturb the others when it is skipped."""
        return Seeded((self._seed * 1_000_003 + index) << (16 * stream))

    def _focus(self, claims: Sequence[str], tally: Tally, dice: Seeded) -> str:
        """Mostly a claim that can still get tighter. One that was seen at equality has no slope."""
        with_slack = [claim for claim in claims if tally.of(claim).has_slack]
        measured = [claim for claim in claims if tally.of(claim).tightness]
        return dice.pick(with_slack if with_slack and dice.roll(0, 3) else measured or claims)

    def _cut_to(self, shard: Shard, examples_left: int | None) -> Shard:
        if examples_left is None:
            return shard
        batch = self.arms[shard.arm].batch
        draws = shard.draws if shard.solves else min(shard.draws, -(-examples_left // batch))
        climb = min(shard.climb, max(examples_left - draws * batch, 0))
        return replace(shard, draws=draws, climb=climb, most=examples_left)

    def _feeding(self, index: int, weak: Sequence[str], tally: Tally, dice: Seeded) -> Shard:
        """Examples for the weakest claim, from the arm that has given it most in the same time.

        The shard draws until it has a few informative examples, and then climbs from them. Their
        neighbours are mostly informative too, where only one fresh draw in twenty may be.
        """
        claim, evidence = weak[0], tally.of(weak[0])
        arms = [at for at in self._best_arms(claim, tally) if evidence.by_arm[self.arms[at].name]]
        arms = arms[:_ARMS_TO_TRY] or [dice.roll(0, len(self.arms) - 1)]
        # The tightest case is the cheapest source, but only fresh draws can find a higher hill.
        may_climb = _summit(evidence) and dice.one_in(2)
        sources = [arms[0], *([None] if may_climb else ()), *arms[1:]]
        source = max(sources, key=lambda one: self._yields.get((claim, one), math.inf))
        position = arms[0] if source is None else source
        companions = [
            other for other in weak[1:] if tally.of(other).by_arm[self.arms[position].name]
        ]
        self._being_fed.add(claim)
        return Shard(
            index,
            dice.roll(0, 2**32),
            position,
            0 if source is None else _FEEDING_DRAWS,
            _FEEDING_STEPS,
            claim,
            _summit(evidence) if source is None else None,
            seconds=_FEEDING_SECONDS,
            is_narrow=True,
            companions=(*companions,),
        )

    def behind(self, tally: Tally) -> list[str]:
        """The weak claims that a few more shards would mend, from the weakest up."""
        promising = {claim for (claim, _), count in self._yields.items() if count >= _WORTH_FEEDING}
        counts = {
            claim: tally.of(claim).informative
            for claim in self._claims
            if claim in promising and not tally.of(claim).findings
        }
        weak = [claim for claim, count in counts.items() if count < _WELL_EXERCISED]
        return sorted(weak, key=lambda claim: (claim in self._being_fed, counts[claim]))

    def catching_up(self, index: int, tally: Tally) -> Shard:
        """In place of `plan`, once the budget is used up and some claim is still `behind`."""
        return self._feeding(index, self.behind(tally), tally, self._dice(index))

    def _for_unexercised(self, index: int, claims: Sequence[str], tally: Tally) -> Shard | None:
        """A budget may end before the large arms come round again, and they have had few draws."""
        waiting = [claim for claim in claims if not tally.of(claim).informative]
        if not (waiting and self._untried and all(self.runs[arm.name] for arm in self.arms)):
            return None
        dice, position = self._dice(index, stream=1), self._untried.pop()
        arm = self.arms[position]
        claim = arm.focus or dice.pick(waiting)
        return Shard(index, dice.roll(0, 2**32), position, arm.draws, 0, claim, is_narrow=True)

    def _for_solver(self, index: int, focus: str, tally: Tally) -> Shard | None:
        """By chance, a walk of the solver: from the best case so far, or from a fresh draw."""
        dice, evidence = self._dice(index, stream=2), tally.of(focus)
        solving, has_slack = self.subject.generator.solving, evidence.has_slack
        arms = [
            at for at, arm in enumerate(self.arms) if arm.is_solvable and arm.focus in (None, focus)
        ]
        if evidence.informative and self._is_a_paper and not self._is_within_reach(evidence, arms):
            return None
        share = solving.share if has_slack else solving.share_without_slack
        if tally.blind:
            # A walk is blind if the code hid its comparisons, so that it could not move. As more of
            # them are, the share falls off quickly, since the climb makes better use of the time.
            share *= (tally.traced / (tally.traced + tally.blind)) ** 2
        if dice.roll(0, 999) >= 1000 * share or not arms:
            return None
        start, position = _summit(evidence), dice.pick(arms)
        start = start if start and has_slack and is_solvable(start[1]) and dice.one_in(2) else None
        steps = solving.steps if has_slack else solving.steps_without_slack or solving.steps // 5
        draws = 0 if start else -(-_DRAWS_BEFORE_SOLVING // self.arms[position].batch)
        return Shard(index, dice.roll(0, 2**32), position, draws, steps, focus, start, solves=True)

    def _is_within_reach(self, evidence: Evidence, arms: Sequence[int]) -> bool:
        """Some claims say nothing on instances that are small enough for the solver."""
        # Besides the arms, examples come from the sweeps of small instances, and from the paths.
        sources = "small", "paths", *(self.arms[at].name for at in arms)
        is_tightest_small = bool(evidence.tightest and is_solvable(evidence.tightest))
        return is_tightest_small or any(evidence.by_arm[name] for name in sources)

    def _weakest(self, claims: Sequence[str], tally: Tally) -> list[str]:
        """The weak claims that some arm can feed, from the one with the fewest examples up.

        One that is expected to be false stays weak until it is refuted.
        """
        fed = [
            claim
            for claim in claims
            if 0 < tally.of(claim).informative < _WELL_EXERCISED
            or (
                claim in self._false
                and tally.of(claim).informative
                and not tally.of(claim).findings
            )
        ]
        waiting = [claim for claim in fed if claim not in self._being_fed]
        return sorted(waiting, key=lambda claim: tally.of(claim).informative)

    def _best_arms(self, claim: str, tally: Tally) -> list[int]:
        """All of them, from the one whose shards have had the most informative examples."""
        found = tally.of(claim).by_arm
        rates = [found[arm.name] / max(self.runs[arm.name], 1) for arm in self.arms]
        return sorted(range(len(rates)), key=lambda at: -rates[at])
