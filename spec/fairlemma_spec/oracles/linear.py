"""Small linear programs, solved exactly by the simplex method in whole numbers.

The tableau holds whole numbers over one common denominator, which is the last pivot. Each step
divides exactly by the pivot before, as in Bareiss's elimination, so no entry needs a fraction. No
limit is negative, so x = 0 is feasible, and there is no first phase.
"""

from __future__ import annotations

from collections.abc import Sequence

from fairlemma_spec.numbers import Number, divide
from fairlemma_spec.oracles.limits import Work


def maximise(
    gains: Sequence[int], rows: Sequence[Sequence[int]], limits: Sequence[int], work: Work
) -> dict[int, Number]:
    """The entries above 0 of an x ≥ 0 with the most gain, for which rows·x ≤ limits.

    No limit may be negative, and the gain must be bounded.

    >>> maximise([1, 1, 1], [[1, 1, 0], [0, 1, 1], [1, 0, 1]], [1, 1, 1], Work(1000))[0]
    Fraction(1, 2)
    """
    # A row for each constraint and one for the gain, with the right sides in the last column.
    table = [[*row, limit] for row, limit in zip(rows, limits)] + [[*(-g for g in gains), 0]]
    # The variable of each column, which is at 0, and of each row. The slacks are numbered last.
    outside, inside = [*range(len(gains))], [*range(len(gains), len(gains) + len(rows))]
    scale, stalled = 1, 0
    while helpful := [k for k in range(len(gains)) if table[-1][k] < 0]:
        work.spend(2 + len(table) * len(gains) * (1 + scale.bit_length() // 256) // 10)
        # The steepest column enters, unless many steps in a row have gained nothing. Then Bland's
        # rule takes over, which is slow, but cannot go round in circles.
        column = min(helpful, key=(outside if stalled > len(rows) else table[-1]).__getitem__)
        at = min(
            (k for k in range(len(rows)) if table[k][column] > 0),
            key=lambda k: (divide(table[k][-1], table[k][column]), inside[k]),
        )
        lead, pivot = table[at], table[at][column]
        for k, row in enumerate(table):
            if k != at:
                factor = row[column]
                table[k] = [(one * pivot - factor * its) // scale for one, its in zip(row, lead)]
                table[k][column] = -factor
        lead[column], scale, stalled = scale, pivot, 0 if lead[-1] else stalled + 1
        outside[column], inside[at] = inside[at], outside[column]
    return {
        k: divide(row[-1], scale) for k, row in zip(inside, table) if k < len(gains) and row[-1]
    }
