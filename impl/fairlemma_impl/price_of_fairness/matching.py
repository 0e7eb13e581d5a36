"""Maximum-weight matching by the Hungarian method, in exact arithmetic.

A floating-point solver cannot tell 10^30 from 10^30 + 1, and gives no prices to check it by.
"""

from __future__ import annotations

from collections.abc import Sequence

from fairlemma_spec.numbers import Number

Weights = Sequence[Sequence[Number]]


def match(weights: Weights, columns: Sequence[int]) -> tuple[dict[int, int], dict[int, Number]]:
    """Give each row a column of its own. Returns each column's row, and each column's price.

    Throughout, every matched row holds a column that maximises weight less price, and a free
    column costs nothing. Ties go to the columns that come first.
    """
    holder: dict[int, int] = {}
    prices: dict[int, Number] = dict.fromkeys(columns, 0)
    for row in range(len(weights)):
        add_row(weights, row, holder, prices)
    return holder, prices


def add_row(weights: Weights, row: int, holder: dict[int, int], prices: dict[int, Number]) -> None:
    """Find the cheapest chain of displacements that ends at a free column, and carry it out."""
    # What the rows together gain if the chain ends at each column, and the column before it.
    gain = {column: weights[row][column] - prices[column] for column in prices}
    previous: dict[int, int] = {}
    reached: dict[int, Number] = {}
    while (column := best_column(gain, holder)) in holder:
        reached[column] = gain.pop(column)
        displaced = weights[holder[column]]
        carried = reached[column] - (displaced[column] - prices[column])
        for other in gain:
            offer = carried + displaced[other] - prices[other]
            if offer > gain[other]:
                gain[other], previous[other] = offer, column
    for held, its_gain in reached.items():
        prices[held] += its_gain - gain[column]
    while column in previous:
        holder[column] = holder[previous[column]]
        column = previous[column]
    holder[column] = row


def best_column(gain: dict[int, Number], holder: dict[int, int]) -> int:
    """A column of greatest gain. A free one ends the search at once, so it wins a tie."""
    top = max(gain.values())
    return min((column for column in gain if gain[column] == top), key=holder.__contains__)
