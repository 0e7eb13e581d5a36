"""Stating a search over all allocations, where the values are unknown and it cannot be made.

A question with no allocator runs each notion's own check to get its formula. Where the check asks
for a best allocation, the oracle then gives the definition of what it would have searched for.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.assignments import every_division
from fairlemma_spec.oracles.bounds import Bounded, Sought


class Stater(Protocol):
    def best(self, rows: Iterable[Sequence[Number]]) -> Number:
        """The greatest, over the rows, of the least entry."""

    def any_of(self, tests: Iterable[Callable[[], bool]]) -> bool:
        """Whether one of the tests is true. That splits a path in two, however many they are."""


_STATER: ContextVar[Stater | None] = ContextVar("stater", default=None)
stater = _STATER.get


@contextmanager
def stated_to(listener: Stater) -> Iterator[None]:
    token = _STATER.set(listener)
    try:
        yield
    finally:
        _STATER.reset(token)


def rivals(instance: Instance) -> Iterator[Allocation]:
    """Every feasible allocation, with no look at the values."""
    divisions = every_division(
        instance.terms, instance.n_agents, instance.n_goods, may_leave=instance.is_bound
    )
    return (Allocation.of(instance, bundles) for bundles in divisions)


def stated_best(
    instance: Instance, scores: Callable[[Allocation], Sequence[Number]]
) -> Bounded | None:
    """The most that the least of some scores can be; None unless a check is being stated."""
    if (listener := stater()) is None:
        return None
    best = listener.best(map(scores, rivals(instance)))
    return Sought(best, best, instance.n_goods, lambda: (best, best))
