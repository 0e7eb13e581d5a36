"""Linear programs in floats, kept warm as they grow. They propose, and exact arithmetic decides."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import highspy

_MOST_SECONDS = 2.0
_LARGEST = 1e12
"""HiGHS refuses a coefficient of 1e15, and says so only in the status that it returns."""
_ERROR = highspy.HighsStatus.kError


class Solution(NamedTuple):
    cost: float
    x: list[float]
    duals: list[float]
    """For each row, how the cost changes as its bound rises."""


class FloatProgram:
    """A linear program for HiGHS, which minimises the cost.

    Add rows and columns at any time, and `solve` again: each solution starts from the one before.
    If HiGHS refuses a row or a column, `solve` gives None, and never the answer to another program.
    """

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in ("output_flag", False), ("presolve", "off"), ("solver", "simplex"):
            self._highs.setOptionValue(name, value)
        self._scales: list[float | None] = []
        """What each row was multiplied by; None for one that HiGHS refused all the same."""
        self._lacks_a_column = False

    def add_row(
        self, entries: Mapping[int, float], low: float = -math.inf, high: float = math.inf
    ) -> None:
        """Add ``low ≤ Σ entries[k]·x_k ≤ high``, scaled down if its numbers are too large."""
        sizes = [abs(number) for number in (*entries.values(), low, high) if math.isfinite(number)]
        top = max(sizes, default=0)
        scale = _LARGEST / top if top > _LARGEST else 1.0
        numbers = [scale * number for number in entries.values()]
        if (
            self._highs.addRow(scale * low, scale * high, len(entries), [*entries], numbers)
            != _ERROR
        ):
            self._scales.append(scale)
        else:
            # An empty row stands in, so that the later ones keep their positions.
            self._highs.addRow(-math.inf, math.inf, 0, [], [])
            self._scales.append(None)

    def add_column(
        self, cost: float, entries: Mapping[int, float], low: float = 0, high: float = math.inf
    ) -> None:
        """Add a variable with its cost, its coefficients by row, and its range."""
        numbers = [number * (self._scales[row] or 0) for row, number in entries.items()]
        if self._highs.addCol(cost, low, high, len(entries), [*entries], numbers) == _ERROR:
            self._highs.addCol(0, 0, 0, 0, [], [])
            self._lacks_a_column = True

    def drop_rows(self, positions: Sequence[int]) -> None:
        """Remove the rows at these positions. The later rows move up."""
        self._highs.deleteRows(len(positions), positions)
        for position in sorted(positions, reverse=True):
            del self._scales[position]

    def require_whole(self, near: Sequence[float], reach: int, nodes: int) -> None:
        """From now on, each column is a whole number within reach of this point.

        The limit on nodes does not bound the work at the root, which can take minutes on two dozen
        columns with wide ranges. Narrow ranges keep it short, and the clock is a last resort.
        """
        model = self._highs.getLp()
        for column, (x, low, high) in enumerate(zip(near, model.col_lower_, model.col_upper_)):
            ends = max(low, round(x) - reach), min(high, round(x) + reach)
            self._highs.changeColBounds(column, *ends)
            self._highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        options = {"mip_max_nodes": nodes, "mip_rel_gap": 1.0, "time_limit": _MOST_SECONDS}
        for name, value in *options.items(), ("solver", "choose"):
            self._highs.setOptionValue(name, value)

    def solve(self) -> Solution | None:
        """An optimum of the whole program, or None if none was found."""
        if self._lacks_a_column or None in self._scales:
            return None
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found = self._highs.getSolution()
        duals = [dual * (scale or 0) for dual, scale in zip(found.row_dual, self._scales)]
        return Solution(self._highs.getObjectiveValue(), found.col_value, duals)
