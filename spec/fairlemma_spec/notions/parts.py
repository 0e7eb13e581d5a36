"""The parts of a notion: what it asks for one agent, or for one agent beside another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fairlemma_spec.model.allocation import Allocation


class Among(NamedTuple):
    """Whose complaints are heard, and about whom. None stands for everyone.

    For example, ``Among(0, 1)`` narrows EF1 to agent 0's envy of agent 1.
    """

    agent: int | None = None
    other: int | None = None
    item: int | None = None
    """Where envy must end whichever item is taken out, the one item that is tried."""

    @property
    def named(self) -> list[int]:
        return [agent for agent in (self.agent, self.other) if agent is not None]

    def agents(self, allocation: Allocation) -> Sequence[int]:
        return allocation.agents if self.agent is None else [self.agent]

    def others(self, allocation: Allocation) -> Sequence[int]:
        return allocation.agents if self.other is None else [self.other]


EVERYONE = Among()
