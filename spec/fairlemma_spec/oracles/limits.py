"""How much work an exact oracle may do on one question."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fairlemma_spec.errors import WorkLimitError

DEFAULT_WORK = 5_000_000
"""The steps that one call of an oracle may take, unless `limited_to` says otherwise."""

SEARCH_WORK = 20_000
"""The limit in `verify`, where many easy examples are worth more than one hard one."""

_limit = ContextVar("work_limit", default=DEFAULT_WORK)
_deadline = ContextVar[float | None]("deadline", default=None)


class Work:
    """A count of search steps. Steps, unlike seconds, give the same answer on every machine.

    Work that begins within :func:`ending_in` also stops when that time is up.
    """

    def __init__(self, limit: int) -> None:
        self.left, self._deadline = limit, _deadline.get()

    @classmethod
    def for_seconds(cls, seconds: float) -> Work:
        """Work that ends after so many seconds, with no limit on its steps."""
        with ending_in(seconds):
            return cls(2**62)

    def spend(self, steps: int) -> None:
        """Count some steps, and raise `WorkLimitError` if the steps or the time have run out."""
        self.left -= steps
        if self.left < 0:
            raise WorkLimitError("the work limit was reached")
        if self._deadline and time.monotonic() > self._deadline:
            raise WorkLimitError("time ran out")


@contextmanager
def ending_in(seconds: float) -> Iterator[None]:
    """For a command with a budget: all work inside the block stops after so long."""
    token = _deadline.set(min(time.monotonic() + seconds, _deadline.get() or math.inf))
    try:
        yield
    finally:
        _deadline.reset(token)


def work_limit() -> int:
    """The number of search steps that one call of an oracle may take."""
    return _limit.get()


@contextmanager
def limited_to(steps: int) -> Iterator[None]:
    """Use another limit inside a block, as a search does to keep hard examples cheap."""
    token = _limit.set(steps)
    try:
        yield
    finally:
        _limit.reset(token)
