"""Which task comes next. That depends on the seed and the evidence, and on a budget's clock."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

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
"""With this many informative examples, a claim no longer draws shards to itself."""

_FEEDING_DRAWS, _FEEDING_SECONDS = 400, 0.5
"""Under a budget, a shard that feeds one claim ends by the clock, so that arms can be compared."""
_ARMS_TO_TRY = 3


def lag(index: int) -> int:
    """A shard is planned from the results of all but this many of the shards before it.

    Were it the number of workers, the result would depend on that number.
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

    First every arm gets a short shard. After that the shards come in threes. One goes to the next
    arm in turn, so that no kind of instance is ever dropped. The other two go to the claims with
    too few informative examples, for as long as there are any, and then to the solver and to
    climbing on the tightest cases.
    """

    def __init__(
        self, subject: Subject, claims: Sequence[str], seed: int, runs: Counter[str]
    ) -> None:
        self.subject, self.arms, self._claims, self._seed = (
            subject,
            subject.generator.arms(),
            claims,
            seed,
        )
        self._false = {claim.id for claim in subject.objective.claims() if claim.expected_false}
        self._has_steps = bool(subject.program and subject.program.has_steps)
        self.runs = runs
        """How many shards of each arm have been merged, in units of a first-round shard."""
        self._untried = [*range(len(self.arms))]
        """The arms that have had no shard for an unexercised claim. The largest is the last."""
        self._yields: dict[tuple[str, int], int] = {}
        """By claim and arm, the informative examples of the last shard that fed it for a time."""

    def merged(self, shard: Shard, part: Tally) -> str:
        """Note that a shard's results are in, and name where they came from."""
        if shard.draws == _FEEDING_DRAWS:
            self._yields[shard.focus, shard.arm] = part.of(shard.focus).informative
        if shard.start or shard.solves:
            return "climb"
        arm = self.arms[shard.arm % len(self.arms)]
        self.runs[arm.name] += 1 if shard.index < len(self.arms) else _FIRST_ROUND
        return arm.name

    def size(self, shard: Shard) -> int:
        """The most examples that a shard can run."""
        return shard.draws * self.arms[shard.arm % len(self.arms)].batch + shard.climb

    def plan(self, index: int, tally: Tally, room: int | None) -> Shard:
        """The shard with this index, of at most ``room`` examples."""
        dice = Seeded(self._seed * 1_000_003 + index)
        unbroken = [c for c in self._claims if not tally.of(c).findings] or list(self._claims)
        # A claim that has been seen at equality has no slope left to climb.
        slack = [c for c in unbroken if 0 < (tally.of(c).telling or 0) < 1]
        measured = [c for c in unbroken if tally.of(c).tightness]
        focus = dice.pick(slack if slack and dice.roll(0, 3) else measured or unbroken)
        turn, phase = divmod(index - len(self.arms), 3)
        position, start = (index if turn < 0 else turn) % len(self.arms), None
        is_narrow = False
        if room is None and phase and (shard := self._for_unexercised(index, unbroken, tally)):
            return shard
        weak = self._weakest(unbroken, tally) if turn >= 0 and phase else []
        if weak and room is None and self._has_steps and (phase == 1 or dice.one_in(2)):
            return self._feeding(index, dice.pick(weak), tally, dice)
        if (
            turn >= 0
            and not (weak and phase == 1 and self._has_steps)
            and (phase or self.subject.generator.solving.on_every_turn)
            and (shard := self._for_solver(index, focus, tally, room))
        ):
            return shard
        if turn >= 0 and phase:
            evidence = tally.of(focus)
            if weak and (phase == 1 or dice.one_in(2)):
                focus, position, is_narrow = weak[0], self._best_arms(weak[0], tally)[0], True
                start = _summit(tally.of(focus)) if phase == 2 else None
            elif phase == 2 and _summit(evidence):
                start = _summit(evidence)
            elif dice.one_in(2) and evidence.informative:
                position = self._best_arms(focus, tally)[0]
            else:
                position = dice.roll(0, (len(self.arms) - 1) // 2)
        arm = self.arms[position]
        draws, steps, focus = arm.draws, arm.climb, focus if start else arm.focus or focus
        if start:
            draws, steps = 0, self.subject.generator.climb_steps(start[1])
        elif turn < 0:
            least = min(draws, _FEW_EXAMPLES // arm.batch) if room is None else 0
            draws, steps = max(-(-draws // _FIRST_ROUND), least), steps // _FIRST_ROUND
        if room is not None:
            draws = min(draws, -(-room // arm.batch))
            steps = min(steps, max(room - draws * arm.batch, 0))
        seed = dice.roll(0, 2**32)
        return Shard(index, seed, position, draws, steps, focus, start, room, is_narrow=is_narrow)

    def _feeding(self, index: int, claim: str, tally: Tally, dice: Seeded) -> Shard:
        """Fresh draws for a weak claim, from the arm that has given it the most in the same time.

        A shard that is still out counts as having given nothing, so that the next arm is tried.
        """
        by_arm = tally.of(claim).by_arm
        arms = [at for at in self._best_arms(claim, tally) if by_arm[self.arms[at].name]]
        arms = arms[:_ARMS_TO_TRY] or [dice.roll(0, len(self.arms) - 1)]
        position = max(arms, key=lambda at: self._yields.get((claim, at), math.inf))
        self._yields.setdefault((claim, position), 0)
        seed = dice.roll(0, 2**32)
        return Shard(
            index,
            seed,
            position,
            _FEEDING_DRAWS,
            0,
            claim,
            seconds=_FEEDING_SECONDS,
            is_narrow=True,
        )

    def _for_unexercised(self, index: int, claims: Sequence[str], tally: Tally) -> Shard | None:
        """A budget may end before the large arms come round again, and they have had few draws."""
        waiting = [claim for claim in claims if not tally.of(claim).informative]
        if not (waiting and self._untried and all(self.runs[arm.name] for arm in self.arms)):
            return None
        dice, position = Seeded((self._seed * 1_000_003 + index) << 16), self._untried.pop()
        arm = self.arms[position]
        claim = arm.focus or dice.pick(waiting)
        return Shard(index, dice.roll(0, 2**32), position, arm.draws, 0, claim, is_narrow=True)

    def _for_solver(self, index: int, focus: str, tally: Tally, room: int | None) -> Shard | None:
        """A walk from the best case so far, or from a fresh draw."""
        dice, solving, evidence = (
            Seeded((self._seed * 1_000_003 + index) << 32),
            self.subject.generator.solving,
            tally.of(focus),
        )
        has_slack = 0 < (evidence.telling or 0) < 1
        arms = [
            at for at, arm in enumerate(self.arms) if arm.is_solvable and arm.focus in (None, focus)
        ]
        if evidence.informative and self._has_steps and not self._is_within_reach(evidence, arms):
            return None
        share = solving.share if has_slack else solving.share_without_slack
        if tally.blind:
            # Where most of its walks cannot move, the climb makes better use of the time.
            share *= (tally.traced / (tally.traced + tally.blind)) ** 2
        if dice.roll(0, 999) >= 1000 * share or not arms:
            return None
        start, position = _summit(evidence), dice.pick(arms)
        start = start if start and has_slack and is_solvable(start[1]) and dice.one_in(2) else None
        steps = solving.steps if has_slack else solving.steps_without_slack or solving.steps // 5
        draws = 0 if start else -(-6 // self.arms[position].batch)
        if room is not None:
            steps = min(steps, max(room - draws * self.arms[position].batch, 0))
        return Shard(
            index, dice.roll(0, 2**32), position, draws, steps, focus, start, room, solves=True
        )

    def _is_within_reach(self, evidence: Evidence, arms: Sequence[int]) -> bool:
        """Some claims say nothing on instances that are small enough for the solver."""
        sources = "small", "paths", *(self.arms[at].name for at in arms)
        is_tightest_small = bool(evidence.tightest and is_solvable(evidence.tightest))
        return is_tightest_small or any(evidence.by_arm[name] for name in sources)

    def _weakest(self, claims: Sequence[str], tally: Tally) -> list[str]:
        """The few claims with the fewest informative examples, of those that some arm can feed.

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
        return sorted(fed, key=lambda claim: tally.of(claim).informative)[:3]

    def _best_arms(self, claim: str, tally: Tally) -> list[int]:
        """All of them, from the one whose shards have had the most informative examples."""
        found = tally.of(claim).by_arm
        rates = [found[arm.name] / max(self.runs[arm.name], 1) for arm in self.arms]
        return sorted(range(len(rates)), key=lambda at: -rates[at])
