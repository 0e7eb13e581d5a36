"""The units of a search. Any worker may run one, from its seed and the cases that it is given."""

from __future__ import annotations

import heapq
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fairlemma.problem.dice import Seeded
from fairlemma.problem.edits import is_matrix
from fairlemma.problem.restrictions import IDENTICAL, ORDERED
from fairlemma.program.cases import HANG, Case, Outcome
from fairlemma.results import Size
from fairlemma.search.climbing import climb, score
from fairlemma.search.drawing import Enough, draw
from fairlemma.search.solver import FEW_VALUES, MOST_VALUES, Allowance
from fairlemma.search.subject import Subject
from fairlemma.search.tally import Tally

_CLIMBED_CELLS = 12_000
_HANGS = 3
_SLICES = (), (), (ORDERED.name,), (IDENTICAL.name, ORDERED.name)


@dataclass(frozen=True)
class Shard:
    """Draws from one arm, then a climb on one claim: from the best drawn, or from ``start``."""

    index: int
    seed: int
    arm: int
    draws: int
    climb: int
    focus: str
    start: tuple[float, Case] | None = None
    most: int | None = None
    """The examples that are left to the campaign, if they are counted."""
    seconds: float = math.inf
    """Under a budget, its share of the time, so that a slow subject still meets every arm."""
    solves: bool = False
    """Whether the steps of its climb are the solver's."""
    is_narrow: bool = False
    """Whether it is only there to feed its claim, so that its draws run and check nothing else."""


def run_shard(subject: Subject, shard: Shard, seconds: float) -> Tally:
    """Run a shard, or as much of it as fits into the time that is left."""
    started, seconds, tally = time.monotonic(), min(seconds, shard.seconds), Tally()
    arms = subject.generator.arms()
    arm = arms[shard.arm % len(arms)]
    most = min(shard.most, shard.draws * arm.batch + shard.climb) if shard.most else math.inf
    best: list[tuple[float, int, Case]] = []
    hangs = met = 0
    # A paper's run is several times as fast if only one claim is checked.
    only = (
        shard.focus if shard.is_narrow and subject.program and subject.program.has_steps else None
    )

    def record(outcome: Outcome, origin: int | None, *, is_traced: bool = False) -> None:
        nonlocal hangs, met
        for one in *outcome.aside, outcome:
            # Calls made to learn the pace must not take the count past its limit.
            if tally.examples < most or one.beyond or not all(one.verdicts.values()):
                tally.record(one, origin if one is outcome else None, is_traced=is_traced)
            hangs += HANG in one.kinds.values()
        met += 1

    def spent(share: float) -> bool:
        return hangs >= _HANGS or time.monotonic() - started >= share * seconds

    def visit(cases: Sequence[Case]) -> float:
        if met and spent(0.6 if shard.climb else 1):
            raise Enough
        top, cases = -1.0, cases[: shard.most and max(shard.most - met, 0)]
        if shard.is_narrow:
            cases = [subject.generator.narrowed(case, shard.focus) for case in cases]
        for outcome in subject.objective.evaluate(cases, only, started + seconds):
            record(outcome, shard.index)
            closeness = score(outcome, shard.focus)
            top = max(top, closeness)
            if outcome.verdicts and not outcome.beyond:
                keep = heapq.heappush if len(best) < subject.generator.chains else heapq.heappushpop
                keep(best, (_promise(shard, outcome, closeness), -met, outcome.case))
        return top

    if shard.draws and seconds:
        if subject.caller:
            subject.caller.sandbox.start()
        draw(arm.strategy(), shard.seed, shard.draws, visit)
    starts = [shard.start] if shard.start else [(s, c) for s, _, c in sorted(best, reverse=True)]
    starts = [start for start in starts if Size.of(start[1].instance).cells <= _CLIMBED_CELLS]
    if shard.solves:
        left = seconds - (time.monotonic() - started)
        for outcome in _solved(subject, shard, [case for _, case in starts], left, tally):
            record(outcome, None, is_traced=True)
    elif starts and not spent(1):
        dice = Seeded(shard.seed)
        for outcomes in climb(subject, shard.focus, starts, shard.climb, dice, started + seconds):
            for outcome in outcomes:
                record(outcome, None)
            if spent(1):
                break
    return tally


def _promise(shard: Shard, outcome: Outcome, closeness: float) -> float:
    """The tightest of a few draws is often a small one, which leaves the solver no room."""
    if not (shard.solves and shard.seed % 2 and closeness >= 0):
        return closeness
    cells = Size.of(outcome.case.instance).cells
    return cells if cells <= FEW_VALUES else 1 / cells


def is_solvable(case: Case) -> bool:
    return is_matrix(case.instance) and 0 < Size.of(case.instance).cells <= MOST_VALUES


def _solved(
    subject: Subject, shard: Shard, starts: Sequence[Case], seconds: float, tally: Tally
) -> Iterator[Outcome]:
    some = [*filter(is_solvable, starts)]
    if not some or seconds <= 0:
        return
    start, flips = (
        Seeded(shard.seed).pick(some),
        min(subject.generator.solving.flips, shard.climb // 2),
    )
    within = () if shard.start else _SLICES[shard.seed // 2 % len(_SLICES)]
    allowance = Allowance(shard.seed, shard.climb - flips, flips, seconds, within=within)
    solved = subject.generator.solve(start, shard.focus, allowance)
    tally.untraced, tally.blind = solved.untraced, int(solved.is_blind)
    tally.traced = int(bool(solved.cases) and not solved.is_blind)
    until = time.monotonic() + seconds
    if solved.cases:
        yield from subject.objective.evaluate(solved.cases[::-1], shard.focus, until)
