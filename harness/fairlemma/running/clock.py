"""The time that a run has really had, on a machine that may be busy with other things.

A CI runner can give a search a quarter of each core. A default run is then to take longer, and
not to see less. So now and then a worker spins for a moment, and measures the share of a core that
it gets. Time counts at that rate. Code that sleeps or waits does not slow the clock, since it
leaves the core free.

Only a default budget is stretched in this way. One that the user gave is time on the wall clock.
"""

from __future__ import annotations

import math
import time
from collections import deque
from typing import NamedTuple

from fairlemma.options import DefaultBudget

MOST_STRETCH = 12
"""A default search ends after so many times its budget, however little it has done."""

_PROBE_SECONDS, _BETWEEN_PROBES = 0.03, 1.5
_QUIET = 0.8
"""A probe also competes with the run's own processes, so this share counts as a whole core."""


class Probed(NamedTuple):
    share_of_a_core: float


def probe(*_: object) -> Probed:
    """A task for a worker."""
    started, used = time.perf_counter(), time.thread_time()
    while (spent := time.perf_counter() - started) < _PROBE_SECONDS:
        pass
    return Probed((time.thread_time() - used) / spent)


class Clock:
    """Call ``tick`` after each task, and give it the result of each probe that it asks for."""

    def __init__(self, budget: float | None, spent: float) -> None:
        """``spent`` is the part of the budget that a checkpoint has used already."""
        self._budget, self.stretches = budget or math.inf, isinstance(budget, DefaultBudget)
        self.spent = self.had = spent
        """The seconds of the budget that are used up, and those of a processor that it has had."""
        self._last = time.time()
        self._cap = self._last + MOST_STRETCH * (self._budget - spent)
        self._probes: deque[float] = deque(maxlen=4)
        self._next_probe = self._last if budget else math.inf

    @property
    def share(self) -> float:
        """Of a core, what a worker has lately got."""
        mean = sum(self._probes) / len(self._probes) if self._probes else 1
        return 1 if mean >= _QUIET else max(mean, 1 / MOST_STRETCH)

    @property
    def rate(self) -> float:
        """The seconds of the budget that one second on the wall clock uses up."""
        return self.share if self.stretches else 1

    def wants_a_probe(self) -> bool:
        if time.time() < self._next_probe:
            return False
        self._next_probe = time.time() + _BETWEEN_PROBES
        return True

    def take(self, probed: Probed) -> None:
        self._probes.append(probed.share_of_a_core)

    def tick(self) -> None:
        earlier, self._last = self._last, time.time()
        self.spent += (self._last - earlier) * self.rate
        self.had += (self._last - earlier) * self.share

    def skip(self) -> None:
        """The time since the last tick does not count, as when it went to waiting for a cluster."""
        self._cap += time.time() - self._last
        self._last = time.time()

    @property
    def used(self) -> float:
        """The share of the budget that is used up."""
        return self.spent / self._budget

    def deadline(self, *, needs_more: bool = False) -> float:
        """On the wall clock, at the present rate. A default budget waits if more is needed."""
        end = self._last + (self._budget - self.spent) / self.rate
        if self.stretches and needs_more:
            end = max(end, time.time() + 1)
        return min(end, self._cap)
