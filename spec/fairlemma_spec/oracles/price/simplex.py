"""The LP in which goods may be split, in floats. It only proposes: any answer is safe.

Branch and bound solves thousands of these, each a few steps of the dual simplex method away from
the last. A general solver keeps no tableau from which a branch could start, so this one does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fairlemma_spec.oracles.arrays import Array
from fairlemma_spec.oracles.limits import Work
from fairlemma_spec.oracles.price.requirements import Dimensions, Requirements

TOLERANCE = 1e-9
_LEAST_PIVOT = 1e-7


@dataclass
class Vertex:
    """A point whose welfare bounds the LP's, though it may break some constraints."""

    requirements: Requirements
    table: Array
    """A row for each x[good, agent], and one for the welfare. Column 0 has the value at this point,
    and each other column the change as one constraint that is tight here gets slack."""
    tight: Array
    """For each column: a requirement's number, or ~k for the bound on row k."""

    @classmethod
    def of_optimum(cls, requirements: Requirements) -> Vertex:
        values = (requirements.values.T / requirements.unit).astype(float)
        m, n = values.shape
        owners = np.arange(m) * n + values.argmax(axis=1)
        others = np.delete(np.arange(m * n), owners)
        table, columns = np.zeros((m * n + 1, len(others) + 1)), np.arange(len(others)) + 1
        table[owners, 0], table[others, columns], table[owners[others // n], columns] = 1, 1, -1
        table[-1] = values.ravel() @ table[:-1]
        return cls(requirements, table, np.append(~(m * n), ~others))

    @property
    def x(self) -> Array:
        return self.table[:-1, 0]

    @property
    def welfare(self) -> float:
        return float(self.table[-1, 0])

    def restricted(self, allowed: Array) -> Vertex:
        """A copy that keeps at 0 what is at 0 and is no longer allowed."""
        kept = (self.tight >= 0) | np.append(allowed, True)[np.maximum(~self.tight, 0)]
        return Vertex(self.requirements, self.table.compress(kept, axis=1), self.tight[kept])

    def solve(
        self, allowed: Array, sizes: Sequence[Dimensions], floor: float, work: Work
    ) -> dict[int, float]:
        """Move to the optimum, or until the welfare is below a floor. Return the multipliers."""
        table, banned = self.table, ~allowed.ravel()
        by_good = table[:-1].reshape(*allowed.shape, -1)
        agents, signs, limits = np.array(sizes, int).reshape(-1, 3).T
        # A method that cycles is cut short, and the search branches instead.
        for _ in range(4 * len(table)):
            if self.welfare < floor:
                break
            work.spend(40 + table.size // 500)
            x = self.x
            outside = np.flatnonzero((x < -TOLERANCE) | banned & (x > TOLERANCE))
            broken = self.requirements.broken(x.reshape(allowed.shape), TOLERANCE)
            slacks = signs * (by_good[:, :, 0].sum(axis=0)[agents] - limits)
            missed = np.flatnonzero(slacks < -TOLERANCE)
            names = np.concatenate([~outside, broken, missed + self.requirements.count])
            if not len(names):
                break
            candidates = [table[outside] * -np.sign(x[outside, None])]
            if len(broken):
                candidates.append(self.requirements.in_terms_of(broken, by_good))
            if len(missed):
                candidates.append(by_good[:, agents[missed]].sum(axis=0) * signs[missed, None])
                candidates[-1][:, 0] = slacks[missed]
            rows = np.concatenate(candidates)
            # The steepest edge: the constraint that is furthest away.
            choice = (rows[:, 0] / np.sqrt(np.einsum("ij,ij->i", rows, rows) + TOLERANCE)).argmin()
            name, row = names[choice], rows[choice]
            helpful = np.flatnonzero(row > _LEAST_PIVOT)
            if not len(helpful):
                # Nothing meets it, so any multiple of it lowers the bound.
                step = (self.welfare - floor + 1) / max(-row[0], TOLERANCE)
                table[-1] += step * row
                return self._multipliers() | ({int(name): step} if name >= 0 else {})
            column = helpful[((TOLERANCE - table[-1, helpful]) / row[helpful]).argmin()]
            moved = table[:, column] / row[column]
            table -= moved[:, None] * row
            table[:, column] = 0 if name < 0 and banned[~name] else moved
            self.tight[column] = name
        return self._multipliers()

    def _multipliers(self) -> dict[int, float]:
        columns = np.flatnonzero(self.tight >= 0)
        return dict(zip(self.tight[columns].tolist(), (-self.table[-1, columns]).tolist()))
