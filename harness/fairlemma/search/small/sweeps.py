"""The share of a campaign that goes to small instances.

A *sweep* is one task for a worker: some batches of one way of making them. The `SweepPlanner` hands
out sweeps for as long as they have had less than their share of the time, or of the examples. A
listing has one sweep out at a time, so its position always says what has really been run.

A Python allocator runs its batches in its child. A batch that hangs or dies there is repeated call
by call, so that the usual rules for hangs and crashes apply. A paper or a program in another
language always gets its instances call by call.

Small instances get 28% of a budget, or two thirds if the problem has no others, and a fifth of
``--examples``. A paper and a command get less. Where no claim has slack, the solver and the climb
have no slope to follow, so part of their time comes here too.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from fairlemma.options import Search
from fairlemma.problem.domain import Domain
from fairlemma.program.cases import HANG, Case, Outcome
from fairlemma.results import Size
from fairlemma.search.small.batches import (
    BY_COLUMNS,
    DRAWN,
    DRAWN_LARGER,
    IN_FULL,
    LISTINGS,
    Batch,
    Box,
    Counts,
    Position,
    SmallInstances,
)
from fairlemma.search.subject import Subject
from fairlemma.search.tally import Tally

if TYPE_CHECKING:
    from fairlemma.search.checkpoint import SearchProgress

_ROTA = (
    *(DRAWN, BY_COLUMNS, DRAWN_LARGER, DRAWN, IN_FULL),
    *(DRAWN_LARGER, DRAWN, BY_COLUMNS, DRAWN, DRAWN_LARGER),
)
_IN_A_BATCH, _IN_A_ROUND = 2000, 50
"""The most instances that are sent for at once: in bulk, and call by call."""
_PATIENCE = 1.0
"""A batch whose last call takes this much longer is stopped, and repeated call by call."""
_WITHOUT_SLOPE, _MOST_SHARE = 1.8, 0.65
_JOBS_OUT = 7
_OF_THE_EXAMPLES = 0.2
_FEWEST_EXAMPLES, _FEWEST_CALL_BY_CALL = 100, 4000
"""A search of fewer examples spends them all on its arms. A paper's arms need more."""
_EXAMPLES_A_SWEEP = 400


class Sweep(NamedTuple):
    how: str
    position: Position
    seed: int
    most: int | None
    seconds: float
    aims: Mapping[int, str] | None
    """As from :meth:`Objective.aims`."""


class SweepResult(NamedTuple):
    sweep: Sweep
    position: Position
    tally: Tally
    seconds: float
    is_stuck: bool = False
    """Whether the code is too slow for small instances in bulk to be of any use."""


def take_sweep(subject: Subject, sweep: Sweep, seconds: float) -> SweepResult:
    caller, domains = subject.caller, subject.generator.small_domains()
    assert caller
    caller.sandbox.start()
    started, tally, position = time.monotonic(), Tally(), sweep.position
    until, left = started + min(seconds, sweep.seconds), sweep.most or math.inf
    for seed in count(sweep.seed):
        if left <= 0 or time.monotonic() >= until or _has_hung(tally):
            break
        batch = _batch(subject, domains[seed % len(domains)], sweep, position, seed)
        if batch is None:
            break
        most = _IN_A_BATCH if subject.generator.runs_in_bulk else _IN_A_ROUND
        batch = batch._replace(most=int(min(left, most)), seconds=until - time.monotonic())
        taken, position = _run(subject, batch, tally, until)
        left -= taken
        if not taken or any(evidence.findings for evidence in tally.claims.values()):
            break
    return SweepResult(sweep, position, tally, time.monotonic() - started, _has_hung(tally))


def _has_hung(tally: Tally) -> bool:
    return bool(tally.stopped) or any(
        HANG in evidence.findings for evidence in tally.claims.values()
    )


def _batch(subject: Subject, domain: Domain, sweep: Sweep, at: Position, seed: int) -> Batch | None:
    """None if there is nothing to aim at."""
    program = subject.program
    assert program
    algorithm = replace(program.algorithms.by_name[program.algorithms.searched[0]], domain=domain)
    choice = program.choice(algorithm, subject.generator.small_claims())
    if sweep.aims is not None:
        if not (aim := sweep.aims.get(domain.agents[0])):
            return None
        choice = choice._replace(claims=program.aimed(aim))
    return Batch(choice, sweep.how, at, seed, 0, 0)


def _run(subject: Subject, batch: Batch, tally: Tally, until: float) -> tuple[int, Position]:
    """It gives the number of instances that were taken, and the position after them."""
    caller = subject.caller
    assert caller
    if subject.generator.runs_in_bulk and not caller.has_hung:
        batch = batch._replace(seconds=min(batch.seconds, caller.timeout), timeout=caller.timeout)
        found = caller.ask(batch, batch.seconds + min(_PATIENCE, caller.timeout)).answer
        if isinstance(found, Counts):
            _take_in(subject, found, tally)
            return found.taken, found.position
        # The instance that is to blame has to be reached, even if the sweep's own time is up.
        until = time.monotonic() + caller.timeout
    return _call_by_call(subject, batch, tally, until)


def _take_in(subject: Subject, counts: Counts, tally: Tally) -> None:
    caller, known = subject.caller, {claim.id for claim in subject.objective.claims()}
    assert caller
    part = Tally(counts.judged, judged=counts.sizes, rejected=counts.rejected)
    for id in known & {*counts.examples, *counts.undecided}:
        evidence = part.of(id)
        evidence.examples, evidence.informative = counts.examples[id], counts.informative[id]
        evidence.undecided = counts.undecided[id]
        evidence.largest = max(counts.sizes) if evidence.examples else (0, 0)
    tally.merge(part, "small")
    for small, answer in counts.news:
        # The answer itself is judged, since code that keeps state may not give it again.
        outcome = caller.program.outcome(Case(small.instance(), is_planted=True), answer)
        _record(tally, subject.objective.scored(caller.program.followed_up(outcome, None, caller)))


def _call_by_call(
    subject: Subject, batch: Batch, tally: Tally, until: float
) -> tuple[int, Position]:
    taken, position, waiting = 0, batch.position, [*batch.instances()]
    while taken < len(waiting) and time.monotonic() < until and not _has_hung(tally):
        some = waiting[taken : taken + _IN_A_ROUND]
        places = [at for at, (small, _) in enumerate(some) if small]
        cases = [
            subject.generator.small_case(small.instance(), batch.seed + taken + at)
            for at, (small, _) in enumerate(some)
            if small
        ]
        outcomes = subject.objective.evaluate(cases, None, until)
        for outcome in outcomes:
            _record(tally, outcome)
        if any(outcome.beyond for outcome in outcomes):
            # A listing must not go past an instance that was not run.
            return 0, position
        done = len(some) if len(outcomes) == len(cases) else places[len(outcomes)]
        taken, position = taken + done, some[done - 1][1]
    return taken, position


def _record(tally: Tally, outcome: Outcome) -> None:
    for part in *outcome.aside, outcome:
        tally.record(part._replace(case=replace(part.case, is_planted=False)))


class SweepPlanner:
    """Ask it for the next sweep before each shard, and give it back what comes of each."""

    def __init__(self, subject: Subject, settings: Search, state: SearchProgress) -> None:
        self._subject, self._settings, self._state = subject, settings, state
        domains = subject.generator.small_domains()
        fewest = _FEWEST_EXAMPLES if subject.generator.runs_in_bulk else _FEWEST_CALL_BY_CALL
        self._is_over = not domains or (settings.examples or math.inf) < fewest
        # Where there are several domains, each batch draws from one, and nothing is listed.
        self._source = SmallInstances(domains[0]) if len(domains) == 1 else None
        self._boxes = {how: self._source.boxes(how) for how in LISTINGS if self._source}
        self._busy: set[str] = set()
        self._too_slow: set[str] = set()
        """The larger draws, once they have proved too slow for code that manages the others."""

    def next_sweep(self, workers: int, seconds: float, share_of_a_core: float) -> Sweep | None:
        """``seconds`` is the time that one task gets. With ``--examples`` it has no limit."""
        state, examples = self._state, self._settings.examples
        if examples:
            most = min(_EXAMPLES_A_SWEEP, int(_OF_THE_EXAMPLES * examples))
            size = min(most, examples - state.planned_examples)
            earned, cost = _OF_THE_EXAMPLES * state.planned_examples, float(size)
        else:
            # A sweep waits behind the jobs that are out, so its share is reckoned from their end.
            worked = workers * state.seconds + max(_JOBS_OUT, 2 * workers) * seconds
            earned, cost = self._share() * worked, seconds
        if self._is_over or cost <= 0 or state.swept > earned:
            return None
        how = _ROTA[state.sweeps % len(_ROTA)]
        position = state.listed.get(how, Position())
        is_finished = position.boxes >= len(self._boxes.get(how, ()))
        if how in self._busy | self._too_slow or (how in LISTINGS and is_finished):
            how = DRAWN
        self._busy |= {how} & {*LISTINGS}
        state.sweeps, state.swept = state.sweeps + 1, state.swept + cost
        state.planned_examples += size if examples else 0
        seed = (state.seed * 1_000_003 + state.sweeps) << 20
        aims = self._subject.objective.aims(state.tally)
        return Sweep(
            how, position, seed, size if examples else None, seconds / share_of_a_core, aims
        )

    def _share(self) -> float:
        """The part of the budget that is due to small instances, by what is known so far."""
        generator, claims = self._subject.generator, self._state.tally.claims.values()
        has_slope = self._subject.objective.foci or any(evidence.has_slack for evidence in claims)
        # Every arm has a shard first. Only arms measure tightness, and only they reach large sizes.
        has_seen_all = self._state.planned >= len(generator.arms())
        if generator.runs_in_bulk and has_seen_all and not has_slope:
            return min(generator.share_of_small * _WITHOUT_SLOPE, _MOST_SHARE)
        return generator.share_of_small

    def merge(self, swept: SweepResult, share_of_a_core: float) -> None:
        state, sweep = self._state, swept.sweep
        self._busy.discard(sweep.how)
        if swept.is_stuck and sweep.how == DRAWN_LARGER:
            self._too_slow.add(DRAWN_LARGER)
        elif swept.is_stuck:
            self._is_over = True
        if sweep.how in LISTINGS:
            state.listed[sweep.how] = swept.position
        if sweep.most:
            # What a sweep has left of its examples goes back to the arms.
            state.planned_examples -= max(sweep.most - swept.tally.examples, 0)
        else:
            # One that had nothing to do is still charged a little, or it would be sent without end.
            spent = max(swept.seconds, sweep.seconds / 4)
            state.swept += (spent - sweep.seconds) * share_of_a_core

    @property
    def exhausted(self) -> list[Box]:
        """The largest boxes of which every instance has been run, and so has every smaller box."""
        if not (self._subject.generator.lists_every_case and self._boxes):
            return []
        done = self._boxes[IN_FULL][: self._state.listed.get(IN_FULL, Position()).boxes]
        return [box for box in done if not any(x != box and x.covers(box) for x in done)]

    @property
    def is_all_run(self) -> bool:
        """Whether the domain is finite, and every instance of it has been run."""
        return bool(self._source and self._source.is_all_in(self.exhausted))

    def notes(self) -> list[str]:
        if self.is_all_run:
            return ["Every instance of this problem was run, so the search stopped."]
        # For each range of values, the size with the most values says enough.
        telling = [box for box in self.exhausted if box.agents > 1 and box.goods >= box.agents]
        largest = {box.top: box for box in sorted(telling, key=lambda x: (x.agents * x.goods, x))}
        parts = [
            f"up to {Size(box.agents, box.goods).short} with values to {box.top}"
            for _, box in sorted(largest.items())
        ]
        return [f"Every instance was run {', and '.join(parts)}."] if parts else []
