"""The share of a search that follows every path of the code, from the smallest size up.

It has a quarter of a budget, or one path for every 250 examples. A *turn* is one job of this kind:
some paths of one track (see `paths.tracks`). A search goes on past a path that it cannot follow. A
failure on a path is only a suspect, which is then run like any other case.

Drawing can miss a fault that needs an exact tie. Following every path at a size cannot, and if no
path fails, the claim is proved at that size. The number of paths grows quickly, so the next turn
goes to the track with the least `Track.cost`. Costs are in seconds under a budget, and otherwise in
paths, so that a search with a fixed number of examples does not depend on the clock.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

from fairlemma.options import Search
from fairlemma.paths.tracks import Aims, Track, TrackProgress
from fairlemma.program.cases import Case
from fairlemma.results import ClaimResult, Status
from fairlemma.search.checkpoint import SearchProgress
from fairlemma.search.solver import Allowance
from fairlemma.search.subject import Subject
from fairlemma.search.tally import Tally

_SHARE, _EXAMPLES_A_PATH, _PATHS_A_TURN = 0.25, 250, 40
_SUSPECTS = 8
"""The most suspects that are run from one call of the prover."""
_LONGEST_TURN = 3
"""Under a budget, the longest turn as a multiple of the shortest."""
_MOST_AHEAD = 2
"""The multiple of the cheapest track's cost past which another gets no turn."""
_MOST_ADVANCE = 20
"""The most seconds of a budget on which the tracks may draw before those have passed."""


class Turn(NamedTuple):
    """A job for a worker. It is bounded by paths or by seconds."""

    track: str
    progress: TrackProgress
    paths: int | None
    seconds: float
    aims: Aims


class TurnResult(NamedTuple):
    track: str
    progress: TrackProgress
    tally: Tally
    seconds: float


def take_turn(subject: Subject, turn: Turn, seconds: float) -> TurnResult:
    """In a worker, follow the paths of one track, size after size, until the turn is used up.

    A suspect ends the turn. But in `worst` it only sets a new record, so the turn goes on with an
    aim that lies beyond it.
    """
    assert subject.prover
    track, progress, tally = subject.prover.tracks[turn.track], deepcopy(turn.progress), Tally()
    begun = time.monotonic()
    end, paths, aims = begun + min(seconds, turn.seconds), turn.paths, turn.aims
    while (paths is None or paths > 0) and (started := time.monotonic()) < end:
        if (size := track.next_size(progress, aims)) is None:
            break
        aim = aims[size.agents] if aims else None
        followed, suspects = subject.prover.follow(
            track, progress, size, aim, (paths, end - started)
        )
        cost = time.monotonic() - started if paths is None else followed + 1
        progress.costs[size.agents] = progress.costs.get(size.agents, 0) + cost
        paths = paths and paths - followed - 1
        if suspects:
            _try_suspects(subject, suspects, aim, tally)
            if not aim or any(evidence.findings for evidence in tally.claims.values()):
                break
            aims = subject.objective.aims(tally, beyond=aims)
    return TurnResult(turn.track, progress, tally, time.monotonic() - begun)


def _try_suspects(
    subject: Subject, suspects: Sequence[Case], aim: str | None, tally: Tally
) -> None:
    """Run the suspects on plain numbers, and record those that fail, or with an aim all of them.

    A suspect may only just beat its aim, so the solver first looks for a worse case near the first.
    """
    cases = [*filter(None, map(subject.generator.admit, suspects))][:_SUSPECTS]
    if aim and cases:
        cases += subject.generator.solve(cases[0], aim, Allowance(0, 20, 0, 1)).cases
    planted = [replace(case, is_planted=True) for case in cases]
    for outcome in subject.objective.evaluate(planted) if planted else ():
        for call in *outcome.aside, outcome:
            if aim or not all(call.verdicts.values()):
                tally.record(call, is_traced=True)


class TurnPlanner:
    """Hands out turns on the tracks, for as long as they have had less than their share.

    Ask `next_turn` whenever jobs are planned, and `merge` each result. A turn is charged when it is
    handed out. Under a budget, the charge is put right once its real length is known.
    """

    def __init__(self, subject: Subject, settings: Search, state: SearchProgress) -> None:
        self._subject, self._settings, self._state = subject, settings, state
        self._busy: dict[str, float] = {}
        """The tracks whose turn is out, with what it was charged."""

    @property
    def tracks(self) -> Mapping[str, Track]:
        return self._subject.prover.tracks if self._subject.prover else {}

    def next_turn(self, workers: int, rate: float, *, may_borrow: bool = True) -> Turn | None:
        """A turn for the cheapest track that is free, or None if none is due.

        ``rate`` is the part of the budget that one second on the wall clock uses up.
        """
        state, budget = self._state, self._settings.budget
        least = min(max(budget / 25, 0.2), 2) if budget else _PATHS_A_TURN
        owed = self._earned(workers, may_borrow) - state.exhausted
        if owed < least or not self.tracks:
            return None
        aims, costs = self._subject.objective.aims(state.tally), {}
        for name, track in self.tracks.items():
            progress = state.tracks.setdefault(name, TrackProgress())
            if track.next_size(progress, aims):
                costs[name] = track.cost(progress, aims)
        name = min(
            (candidate for candidate in costs if candidate not in self._busy),
            key=costs.__getitem__,
            default="",
        )
        # It is better to wait for a track that is out than to serve one that is far ahead of it.
        if not name or costs[name] > _MOST_AHEAD * (min(costs.values()) + least):
            return None
        # A track has one turn at a time, which waits behind the shards. So under a budget a turn
        # is longer where the shards are slow, and the tracks have fallen behind.
        amount = min(max(owed / len(costs), least), _LONGEST_TURN * least) if budget else least
        self._busy[name] = amount
        state.exhausted += amount
        paths, seconds = (None, amount / rate) if budget else (_PATHS_A_TURN, math.inf)
        return Turn(name, state.tracks[name], paths, seconds, aims)

    def _earned(self, workers: int, may_borrow: bool) -> float:
        """The seconds or the paths to which the tracks are entitled by this point of the search.

        Some are lent in advance, since a turn is planned well before it is run.
        """
        state, budget = self._state, self._settings.budget
        if budget:
            ahead = min(state.seconds * 2, _MOST_ADVANCE) if may_borrow else 0
            return _SHARE * workers * min(state.seconds + ahead, budget)
        examples = state.planned_examples + _PATHS_A_TURN * _EXAMPLES_A_PATH
        return min(examples, self._settings.examples or 0) / _EXAMPLES_A_PATH

    def merge(self, result: TurnResult, rate: float) -> None:
        charged = self._busy.pop(result.track)
        if self._settings.budget:
            self._state.exhausted += result.seconds * rate - charged
        self._state.tracks[result.track] = result.progress

    def with_proofs(self, results: Iterable[ClaimResult]) -> Iterator[ClaimResult]:
        """Each claim that holds, with the sizes up to which the tracks have proved it."""
        prover, progress = self._subject.prover, self._state.tracks
        for result in results:
            is_due = progress and result.status is Status.HOLDS
            sizes = prover.proved_up_to(result.id, progress) if prover and is_due else []
            yield replace(result, proved_up_to=sizes)
