"""Fairness as linear inequalities in x[good, agent], which is 1 if the agent holds the good.

For any cap c, the best good of a set is worth at most c, plus what its goods exceed c by. So with
v the values of agent i, and w the same values cut off at c:

    EF1 towards j:   v·x[:, i] − w·x[:, j] + c ≥ 0
    Prop1:           w·x[:, i] + c + Σ(v − w) − need ≥ 0
    a share:         v·x[:, i] − need ≥ 0

Each of her values serves as a cap. A requirement's number stands for the triple (i, c, j). The
numbers after those stand for the bounds on sizes that a branch has added, in their order.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairlemma_spec.oracles.arrays import Array

ONE = 2**48
"""Multipliers are whole numbers of 1/ONE."""


class Dimensions(NamedTuple):
    """A branch's bound on an agent's number of goods: sign·(Σ x[:, agent] − goods) ≥ 0."""

    agent: int
    sign: int
    goods: int


class Requirements:
    """Each is held twice: in whole numbers, and in floats with the agent's best good as 1."""

    def __init__(self, rows: Sequence[Sequence[int]], notion: str, needs: Sequence[int]) -> None:
        values = self.values = np.array(rows, object)
        self._envy = notion == "ef1"
        caps = values if notion != "mms" else values.max(axis=1, keepdims=True)
        capped = np.minimum(values[:, None, :], caps[:, :, None])
        if self._envy:
            self._weights, self._constants = -capped, caps
        else:
            allowance = caps + (values[:, None, :] - capped).sum(axis=2) if notion == "prop1" else 0
            self._weights, self._constants = capped, allowance - np.array(needs, object)[:, None]
        tops = np.maximum(values.max(axis=1), 1)
        self.unit: int = tops.max()
        self._factors = self.unit * ONE // tops
        self._shape = len(values), caps.shape[1], len(values)
        self.count = math.prod(self._shape)
        self._rough_own = (values * self._envy / tops[:, None]).astype(float)
        self._rough_weights = (self._weights / tops[:, None, None]).astype(float)
        self._rough_constants = (self._constants / tops[:, None]).astype(float)
        self._applies = np.eye(len(values)) != self._envy

    def broken(self, x: Array, tolerance: float) -> Array:
        """The requirements that x misses: for each pair of agents, the one that it misses most."""
        slacks = self._rough_weights @ x + self._rough_constants[:, :, None]
        least = slacks.min(axis=1) + (self._rough_own * x.T).sum(axis=1, keepdims=True)
        i, j = np.nonzero((least < -tolerance) & self._applies)
        return np.ravel_multi_index((i, slacks[i, :, j].argmin(axis=1), j), self._shape)

    def in_terms_of(self, numbers: Array, table: Array) -> Array:
        """Their left sides, given each x[good, agent] as a row whose first entry is a constant."""
        i, cap, j = np.unravel_index(numbers, self._shape)
        by_agent = table.transpose(1, 0, 2)
        sides = (self._rough_weights[i, cap, None] @ by_agent[j])[:, 0]
        sides += (self._rough_own[:, None] @ by_agent)[i, 0]
        sides[:, 0] += self._rough_constants[i, cap]
        rows: Array = sides
        return rows

    def added_to_welfare(
        self, multipliers: dict[int, float], sizes: Sequence[Dimensions]
    ) -> tuple[Array, int]:
        """ONE times the welfare, plus multiples of these requirements: the coefficient of each
        x[good, agent], and the constant. On a fair allocation that is no less than ONE·welfare."""
        n, caps, _ = self._shape
        own, others, constant = [ONE] * n, [], 0
        for number, multiplier in multipliers.items():
            whole = int(multiplier * ONE) if 0 < multiplier < 1e100 else 0
            if number >= self.count:
                agent, sign, goods = sizes[number - self.count]
                others.append((agent, sign * whole * self.unit))
                constant -= sign * whole * self.unit * goods
                continue
            i, cap, j = number // (caps * n), number // n % caps, number % n
            factor = whole * self._factors[i] // ONE
            own[i] += factor * self._envy
            others.append((j, factor * self._weights[i, cap]))
            constant += factor * self._constants[i, cap]
        coefficients = self.values * np.array(own, object)[:, None]
        for j, row in others:
            coefficients[j] += row
        return coefficients.T, constant
