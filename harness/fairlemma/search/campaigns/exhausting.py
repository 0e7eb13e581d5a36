"""The share of a search that follows every path of the code, from the smallest size up.

Each track has a lane for each number of agents, along which the goods grow. A failure on a path is
only a suspect, which is then run like any other case. What the lanes complete is proved.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fairlemma.results import ClaimResult, Size, Status, frontier
from fairlemma.search.solver.tasks import FEW_VALUES, Allowance
from fairlemma.search.subject import Followed, Stretch, Subject, Track
from fairlemma.search.tally import Tally
from fairlemma_proofs.paths.walk import Prefix

SHARE = 0.3
"""Of a budget."""
EXAMPLES_A_PATH = 250
"""With a number of examples in place of a budget, one path is followed for so many of them."""
PATHS_A_TURN = 40

_MORE_AGENTS = 3
"""A track has lanes for so many more than its fewest agents."""
_SUSPECTS = 8


@dataclass
class Lane:
    agents: int
    goods: int
    """The size that is being followed. All those with fewer goods are done."""
    left: list[Prefix] = field(default_factory=lambda: [()])
    cost: float = 0.0
    """In seconds, or in paths where no clock may count."""
    standing: set[str] | None = None
    """The claims that have held on all its paths. None means that there was no path yet."""
    cleared: dict[str, int] = field(default_factory=dict)
    """For each claim, the most goods up to which that is so on every path."""
    exercised: dict[str, int] = field(default_factory=dict)
    """For each claim, the fewest goods with which a path could have broken it."""
    is_over: bool = False

    @property
    def weighted_cost(self) -> float:
        """Most faults need few agents, few values, and about three goods for each agent."""
        is_long, is_large = self.goods > 3 * self.agents + 1, self.agents * self.goods > FEW_VALUES
        weight = max(self.agents - 2, 1) ** 2 * (6 if is_long else 1) * (4 if is_large else 1)
        return self.cost * weight if self.agents > 1 else 0

    def take(self, found: Followed, track: Track) -> None:
        earlier = {*track.claims} if self.standing is None else self.standing
        self.standing, self.left = earlier & {*found.cleared}, [*found.left]
        self.exercised = dict.fromkeys(found.exercised, self.goods) | self.exercised
        self.is_over = found.is_stuck
        if not (self.left or self.is_over):
            self.cleared |= dict.fromkeys(self.standing, self.goods)
            self.goods, self.left = self.goods + 1, [()]
            self.is_over = self.goods > track.top.goods


Lanes = dict[str, list[Lane]]
"""By the name of their track."""


class Turn(NamedTuple):
    """A task for a worker. It is bounded by paths or by seconds."""

    track: str
    lanes: list[Lane]
    paths: int | None
    seconds: float
    aims: Mapping[int, str] | None


class Turned(NamedTuple):
    track: str
    lanes: list[Lane]
    tally: Tally
    seconds: float


def lanes_of(track: Track) -> list[Lane]:
    most = min(track.top.agents, track.floor.agents + _MORE_AGENTS)
    counts = range(track.floor.agents, most + 1)
    return [Lane(n, track.floor.goods) for n in counts if n > 1 or track.claims]


def next_lane(lanes: list[Lane], aims: Mapping[int, str] | None) -> Lane | None:
    """The one that has cost least, for what it is likely to find."""
    due = [one for one in lanes if not one.is_over and (aims is None or one.agents in aims)]
    if len(lanes) > 1 and lanes[0].agents == 1 and lanes[0].goods > lanes[1].goods:
        # A lone agent is of interest only as a part of a proof for more.
        due = [one for one in due if one.agents > 1]
    return min(due, key=lambda one: one.weighted_cost, default=None)


def cost_of(lanes: list[Lane], aims: Mapping[int, str] | None) -> float:
    """That of a track's next lane. A lone agent's lane is always cheap, and so tells nothing."""
    lane = next_lane([one for one in lanes if one.agents > 1], aims)
    return lane.weighted_cost if lane else 0


def take_turn(subject: Subject, turn: Turn, seconds: float) -> Turned:
    assert subject.prover
    track, lanes, tally = subject.prover.tracks[turn.track], deepcopy(turn.lanes), Tally()
    begun = time.monotonic()
    end, paths, aims = begun + min(seconds, turn.seconds), turn.paths, turn.aims
    while (paths is None or paths > 0) and (started := time.monotonic()) < end:
        if (lane := next_lane(lanes, aims)) is None:
            break
        size, aim = Size(lane.agents, lane.goods), aims and aims[lane.agents]
        stretch = Stretch(turn.track, size, lane.left, paths, end - started, aim or None)
        found = subject.prover.follow(stretch)
        lane.take(found, track)
        if paths is None:
            lane.cost += time.monotonic() - started
        else:
            lane.cost, paths = lane.cost + found.paths + 1, paths - found.paths - 1
        if found.suspects:
            _try_suspects(subject, found, aim or None, tally)
            if not aim or any(evidence.findings for evidence in tally.claims.values()):
                break
            aims = subject.objective.aims(tally, beyond=aims)
    return Turned(turn.track, lanes, tally, time.monotonic() - begun)


def _try_suspects(subject: Subject, found: Followed, aim: str | None, tally: Tally) -> None:
    """One that only just beats an aim is first taken to the worst point of its path."""
    cases = [*filter(None, map(subject.generator.admit, found.suspects))][:_SUSPECTS]
    if aim and cases:
        cases += subject.generator.solve(cases[0], aim, Allowance(0, 20, 0, 1)).cases
    planted = [replace(case, is_planted=True) for case in cases]
    for outcome in subject.objective.evaluate(planted) if planted else ():
        for one in *outcome.aside, outcome:
            if aim or not all(one.verdicts.values()):
                tally.record(one, is_traced=True)


def with_proofs(
    results: Iterator[ClaimResult], tracks: Mapping[str, Track], lanes: Lanes
) -> Iterator[ClaimResult]:
    for result in results:
        sizes = proved_up_to(result.id, tracks, lanes) if result.status is Status.HOLDS else []
        proved = {"proved_up_to": [size._asdict() for size in sizes]} if sizes else {}
        yield replace(result, details={**result.details, **proved})


def proved_up_to(claim: str, tracks: Mapping[str, Track], lanes: Lanes) -> list[Size]:
    """The largest sizes that every track of a claim has cleared, if it is not vacuous there."""
    own = [lanes.get(name, []) for name, track in tracks.items() if claim in track.claims]
    common = _cleared(claim, own[0]) if own else []
    for some in own[1:]:
        common = frontier(Size(*map(min, a, b)) for a in common for b in _cleared(claim, some))
    exercised = [
        Size(lane.agents, lane.exercised[claim])
        for some in own
        for lane in some
        if claim in lane.exercised
    ]
    telling = [size for size in common if any(map(size.covers, exercised))]
    return [size for size in telling if 1 < size.agents <= size.goods] or telling[:1]


def _cleared(claim: str, lanes: list[Lane]) -> list[Size]:
    sizes: list[Size] = []
    for lane in lanes:
        if claim not in lane.cleared:
            break
        goods = min([lane.cleared[claim], *(size.goods for size in sizes)])
        sizes.append(Size(lane.agents, goods))
    return frontier(sizes)
