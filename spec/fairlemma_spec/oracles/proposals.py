"""Linear programs in floats, kept warm as they grow. They propose, and exact arithmetic decides."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import highspy


class Solution(NamedTuple):
    cost: float
    x: list[float]
    duals: list[float]
    """For each row, how the cost changes as its bound rises."""


class Program:
    """It minimises the cost. Each solution starts from the one before."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in ("output_flag", False), ("presolve", "off"), ("solver", "simplex"):
            self._highs.setOptionValue(name, value)

    def add_row(
        self, entries: Mapping[int, float], low: float = -math.inf, high: float = math.inf
    ) -> None:
        self._highs.addRow(low, high, len(entries), [*entries], [*entries.values()])

    def add_column(
        self, cost: float, entries: Mapping[int, float], low: float = 0, high: float = math.inf
    ) -> None:
        self._highs.addCol(cost, low, high, len(entries), [*entries], [*entries.values()])

    def drop_rows(self, positions: Sequence[int]) -> None:
        """The later rows move up."""
        self._highs.deleteRows(len(positions), positions)

    def require_whole(self, columns: Sequence[int], nodes: int) -> None:
        """From now on these are whole numbers, sought in a search of at most so many nodes."""
        kinds = [highspy.HighsVarType.kInteger] * len(columns)
        self._highs.changeColsIntegrality(len(columns), columns, kinds)
        for name, value in ("mip_max_nodes", nodes), ("mip_rel_gap", 1.0), ("solver", "choose"):
            self._highs.setOptionValue(name, value)

    def solve(self) -> Solution | None:
        """None unless an optimum was found."""
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found = self._highs.getSolution()
        return Solution(self._highs.getObjectiveValue(), found.col_value, found.row_dual)
