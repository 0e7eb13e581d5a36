"""Learning how long calls take at each size, so that few are made that would not answer.

A call that is stopped is no evidence and costs the whole timeout. So a search does not jump to a
size far beyond those that have answered: it goes there by steps that would be affordable even if
the time grew exponentially, and ends where the calls have become slow.

Slow calls get at most 60% of a search's time. Once a call has hung the run cannot pass, and only
then are later calls stopped sooner. So code that only hangs adds about twice the timeout to a run.

One size *covers* another if it has at least as many agents and at least as many goods. A size is
*known* if one that has answered covers it. A *wall* is a size at which a call was stopped, and the
sizes that cover it are held back. For example, suppose that a search wants 10 agents and 40
goods, and that only 3×6 has answered. `Pace.step_towards` proposes a size in between, the caller
runs that part of the instance, and its time decides the next step.

`jump_below` answers the other question: whether a call that was stopped is a hang, or only slow.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from fairlemma.results import Size, frontier

_SMALL = Size(3, 6)
"""Up to this size a call needs no smaller one to vouch for it."""

JUMP = 15
"""A call that uses up the timeout is a hang if, with one agent or one good fewer, it takes this
many times less."""

_TICK = 1e-6
"""The time of one elementary step, from which exponential growth is reckoned."""
_USUAL_BUDGET = 10.0
"""The seconds that stand in for the budget of a run that has none."""
_TRACEABLE = 0.05
"""Calls that take more seconds than this on average are too slow to be traced."""

_REPEATING, _EXPLORING = 0.25, 0.6
"""The shares of the time that slow calls may have: at sizes that have answered, and at new ones."""


@dataclass
class _Times:
    calls: int = 0
    total: float = 0.0
    worst: float = 0.0


def _bucket(size: Size) -> tuple[int, ...]:
    """The key under which similar sizes share their times. Each doubling of a side has three."""
    return tuple(round(3 * math.log2(side + 1)) for side in size)


class Pace:
    """The times of the calls so far, and from them the sizes that may be tried next.

    Ask `admits` before a call, and `step_towards` for a smaller size if it says no. Report each
    call with `answered` or `stopped`. Wherever a ``floor`` is passed, it is the least size of the
    domain, at which a call is always worth a try.
    """

    def __init__(self, timeout: float, budget: float | None) -> None:
        self._timeout, self._budget = timeout, budget or _USUAL_BUDGET
        self._is_wary = budget is not None
        """Whether it holds calls back at all. With no budget the clock must not steer the search,
        until a call nears its limit."""
        self._started, self._slow_seconds = time.monotonic(), 0.0
        self._times: dict[tuple[int, ...], _Times] = defaultdict(_Times)
        self._growth: dict[Size, tuple[float, ...]] = {}
        """For each size that was new when it answered, the shares of its time that may grow with
        the agents, and with the goods."""
        self._seconds: dict[Size, float] = {}
        """For the same sizes, the longest time that a call took."""
        self._frontier: list[Size] = []
        """The sizes that have answered, without those that another of them covers."""
        self._walls: list[Size] = []
        self._floor_credit = 3
        """How many more stops it takes for a wall to hold back even the least size. Each answer
        earns one back, up to three."""
        self._fastest = math.inf

    @property
    def fastest(self) -> float:
        return self._fastest if self._fastest < math.inf else 0.0

    @property
    def _slow(self) -> float:
        """The seconds above which a call counts as slow."""
        return max(self._budget / 200, 3 * self.fastest)

    @property
    def has_slowed(self) -> bool:
        return self._slow_seconds > 0

    def has_seen(self, seconds: float) -> bool:
        """Whether some call has taken longer than this, and still answered."""
        return any(times.worst > seconds for times in self._times.values())

    def is_slow(self, size: Size) -> bool:
        """Whether calls of this size take too long to be traced by the hundred."""
        times = self._times[_bucket(size)]
        return self.is_walled(size) or times.total > _TRACEABLE * times.calls

    def usual(self, size: Size) -> float:
        """A time within which a call of this size can be expected to answer."""
        worst = self._times[_bucket(size)].worst or self.fastest
        return min(self._timeout, 0.06 + size.cells / 4000 + 2 * worst)

    def answered(self, size: Size, seconds: float, *, is_warm: bool) -> None:
        """Learn from a call that has answered.

        The first call in a process is not warm: it may have had to import or compile. So its time
        is not counted as usual for its size, and is ignored altogether until some warm call has
        answered.
        """
        self._floor_credit += self._floor_credit < 3
        if is_warm:
            times = self._times[_bucket(size)]
            times.calls, times.total = times.calls + 1, times.total + seconds
            times.worst, self._fastest = max(times.worst, seconds), min(self._fastest, seconds)
            self._slow_seconds += seconds * (seconds > self._slow)
            self._is_wary |= seconds > self._timeout / 5
        elif self._fastest == math.inf:
            return
        if not self.is_known(size):
            self._growth[size] = self._growing_shares(size, seconds)
            self._frontier = frontier([*self._frontier, size])
        if size in self._growth:
            self._seconds[size] = max(self._seconds.get(size, 0), seconds)

    def _growing_shares(self, size: Size, seconds: float) -> tuple[float, ...]:
        """Estimate what share of a call's time grows with the agents, and what with the goods.

        The call is held against the largest smaller one on the frontier. If it takes about as long,
        its time is mostly overhead. A side that has not grown keeps the smaller call's share.
        """
        smaller = max(filter(size.covers, self._frontier), key=lambda s: s.cells, default=None)
        if smaller is None or smaller.cells == size.cells:
            return 1, 1
        # If the time is a constant plus a multiple of the cells, `share` is the latter's part.
        gain = abs(1 - self._seconds[smaller] / max(seconds, _TICK))
        share = min(max(gain * size.cells / (size.cells - smaller.cells), 0.01), 1)
        sides = zip(size, smaller, self._growth[smaller])
        return tuple(share if side > less else earlier for side, less, earlier in sides)

    def stopped(self, size: Size) -> None:
        """Put a wall at this size: a call has used up the timeout, and is slow but no hang."""
        self._walls.append(size)
        self._floor_credit -= 1
        self._slow_seconds += self._timeout
        self._is_wary = True

    def is_walled(self, size: Size) -> bool:
        return any(size.covers(wall) for wall in self._walls)

    def is_known(self, size: Size) -> bool:
        return any(known.covers(size) for known in self._frontier)

    def _has_time(self, share: float) -> bool:
        """Whether slow calls have had less than this share of the time, after a small allowance."""
        return self._slow_seconds < share * (time.monotonic() - self._started) + self._budget / 20

    def admits(self, size: Size, floor: Size, *, whole: bool) -> bool:
        """Whether to make this call now. One that must be ``whole`` is not approached by steps."""
        if not self._is_wary:
            return True
        if self.is_walled(size):
            return floor.covers(size) and self._floor_credit > 0
        if whole or floor.covers(size):
            return True
        times = self._times[_bucket(size)]
        if times.total > self._slow * times.calls and not self._has_time(_REPEATING):
            return False
        return self.is_known(size) or self.step_towards(size, floor) == size

    def step_towards(self, wanted: Size, floor: Size) -> Size | None:
        """The largest new size on the way to this one that should answer in good time."""
        allowance = min(self._timeout / 2, max(self._budget / 5, self._slow))
        allowance = allowance if self._has_time(_EXPLORING) else min(allowance, self._slow)
        steps = [Size(*map(min, wanted, map(max, floor, _SMALL)))]
        # A lone agent leaves nothing to decide, and so says nothing of the time for two.
        for known in (size for size in self._frontier if size.agents > 1 or wanted.agents == 1):
            steps += self._steps_from(known, wanted, allowance)
        new = (size for size in steps if not (self.is_known(size) or self.is_walled(size)))
        return max(new, key=lambda size: (size.cells, size), default=None)

    def _steps_from(self, known: Size, wanted: Size, allowance: float) -> list[Size]:
        """The sizes between a known one and the wanted one that should answer in the allowance."""
        # Some instances are quick at any size, so the worst that smaller ones took counts too.
        agents, goods = _bucket(known)
        near = (self._times.get((agents - i, goods - j)) for i in range(4) for j in range(4))
        seconds = max(self._seconds[known], *(times.worst for times in near if times), 0)
        # The overhead of a call is estimated from the sizes that have half the cells or fewer.
        halves = (
            t.worst for at, t in self._times.items() if t.calls and sum(at) < agents + goods - 2
        )
        overhead = min(halves, default=0)
        shares = (part for part, want, has in zip(self._growth[known], wanted, known) if want > has)
        growing = seconds - (1 - max(shares, default=1)) * self._seconds[known]
        growing = max(min(growing, max(seconds - overhead, seconds / 100)), 20 * _TICK)
        if seconds >= allowance:
            return []
        # Suppose that the growing part of the time, in ticks, is exponential in the cells. Then the
        # cells may be multiplied by this ratio of logarithms before the allowance is used up.
        room = math.log((allowance - seconds + growing) / _TICK) / math.log(growing / _TICK)
        room **= 0.75  # Trying every order is worse than exponential.
        ratios = [max(want / max(has, 1), 1) for want, has in zip(wanted, known)]
        if math.prod(ratios) <= room:
            return [wanted]
        # Both sides go the same part of their way, on a logarithmic scale.
        power = math.log(room) / math.log(math.prod(ratios))
        n, m = (min(w, int(max(k, 1) * r**power)) for w, k, r in zip(wanted, known, ratios))
        # One more good can multiply the time by the number of agents. But with nothing smaller to
        # go by, one step is worth the risk.
        is_first = not overhead and len(self._growth) == 1
        more_goods = (
            [Size(n, m + 1)]
            if m < wanted.goods and (is_first or growing * max(n, 3) < allowance)
            else []
        )
        more_agents = (
            [Size(n + 1, m)] if n < wanted.agents and (is_first or growing * 6 < allowance) else []
        )
        return [Size(n, m)] if not known.covers(Size(n, m)) else more_goods + more_agents


def jump_below(
    size: Size,
    floor: Size,
    timed: Callable[[Size, float], float | None],
    quick: float,
    timeout: float,
    *,
    has_slowed: bool,
) -> Size | None:
    """Find the part of a stopped instance at which the time jumps from quick to endless.

    It gives that part's size, which shows a hang; or None if the time grows steadily. It cuts down
    the goods and the agents by turns, to a corner that takes more than ``quick`` seconds while one
    good or one agent fewer does not. If the corner uses up the whole timeout too, that is a jump.

    ``timed`` calls on a part with a limit, and gives the seconds, or None if it was stopped. Parts
    may be smaller than the domain allows, except that it decides whether one agent is enough.
    ``has_slowed`` says that some other call has answered after more than ``quick`` seconds.
    """
    corner, least = list(size), [min(floor.agents, 2), 1]
    until, times, settled, axis = time.monotonic() + timeout, [], 0, 1
    # Axis 0 is the agents and 1 the goods. An axis is settled until the other one shrinks.
    while settled < 2 and time.monotonic() < until:
        # The size just below is asked first. Then come small ones, since only a stop is costly.
        low, high = least[axis] - 1, corner[axis]
        trial, settled = high - 1, settled + 1
        while low < trial < high and time.monotonic() < until:
            seconds = timed(Size(corner[0], trial) if axis else Size(trial, corner[1]), quick)
            if seconds is None:
                high, settled = trial, 1
            else:
                low = trial
                times.append(seconds)
            trial = min(2 * low + 1, (low + high) // 2)
        corner[axis], axis = high, 1 - axis
    found, is_cut_short = Size(*corner), time.monotonic() >= until
    if is_cut_short and not times:
        found, is_cut_short = Size(*map(min, least, size)), False
    # With no slow call in sight, the confirmation of the hang is test enough.
    is_sheer = times and max(times) < quick / 30 and not (is_cut_short or has_slowed)
    if found == size or is_sheer:
        return found
    seconds = timed(found, timeout)
    if seconds is None:
        return None if is_cut_short else found
    # The time may have risen once, and then stayed level right up to the call that was stopped.
    is_level = 1.5 * quick < seconds < timeout / 3 and size.goods > found.goods + 1
    return size if is_level and timed(Size(size.agents, size.goods - 1), 1.3 * seconds) else None
