"""The request that a search sends to the solver. Only the child process imports the solver."""

from __future__ import annotations

from typing import NamedTuple

from fairlemma.program.cases import Case
from fairlemma.program.sandbox.messages import Choice, Code
from fairlemma.search.solver import Allowance, Solved


class SolverTask(NamedTuple):
    choice: Choice
    """With the claim to aim at, if there is one."""
    start: Case
    allowance: Allowance

    def serve(self, code: Code) -> Solved:
        from fairlemma.search.solver.steps import solved

        return solved(self.choice, self.start, self.allowance, code)
