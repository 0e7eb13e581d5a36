"""The limits on what is read. They keep reading linear, and each is far above real use.

A short file can describe something huge: a zip archive, a number of copies, or ``1e4000`` in every
cell. Each reader therefore checks a size before it builds what has that size, and refuses the file
with a message that names the limit. The manual's page on files lists them all.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import exact
from fairlemma_spec.valuations.subadditive import MAX_COVER_SETS

T = TypeVar("T")

MAX_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 128 * 2**20
MAX_ELEMENTS = 4_000_000
MAX_AGENTS = 10_000
MAX_GOODS = 100_000
MAX_VALUES = 5_000_000
MAX_NESTING = 32
MAX_TOTAL_DIGITS = 200_000_000
MAX_DENOMINATOR_DIGITS = 10_000

_BITS_A_DIGIT = math.log2(10)
_BITS_A_PURCHASE = 100


def check_size(agents: int, goods: int) -> None:
    for count, limit, what in (
        (agents, MAX_AGENTS, "agents"),
        (goods, MAX_GOODS, "goods"),
        (agents * goods, MAX_VALUES, "values"),
    ):
        if count > limit:
            raise InputError(f"there are {count:,} {what}, and the limit is {limit:,}")


def check_cells(count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(f"the table has more than the limit of {MAX_VALUES:,} cells")


class Digits:
    """A count of the digits that a file's numbers take in full. ``1e4000`` is short to write, and a
    sum of fractions grows with every new denominator."""

    def __init__(self) -> None:
        self._bits_left = MAX_TOTAL_DIGITS * _BITS_A_DIGIT

    def row(self, values: Iterable[T]) -> list[T]:
        """Values that will be added up. Anything that is not a number passes."""
        row, common, denominators = [], 1, {1}
        for value in values:
            row.append(value)
            if isinstance(value, int):
                self._bits_left -= value.bit_length()
            elif isinstance(value, Fraction):
                denominator = value.denominator
                self._bits_left -= value.numerator.bit_length() + denominator.bit_length()
                if denominator not in denominators:
                    denominators.add(denominator)
                    common = math.lcm(common, denominator)
                    if common.bit_length() > MAX_DENOMINATOR_DIGITS * _BITS_A_DIGIT:
                        raise InputError(
                            "the common denominator of one agent's values has more than the "
                            f"limit of {MAX_DENOMINATOR_DIGITS:,} digits"
                        )
            if self._bits_left < 0:
                raise InputError(
                    f"in full, the numbers pass the limit of {MAX_TOTAL_DIGITS:,} digits"
                )
        return row

    def in_json(self, data: Any) -> Any:
        """Valuations with their numbers read. What is wrong stays, for an error with its place."""
        if isinstance(data, list):
            return data if set(map(type, data)) <= {int} else self.row(map(self.in_json, data))
        if isinstance(data, Mapping):
            if isinstance(data.get("kind"), str):
                self._count_purchases(data)
                return {key: self.in_json(value) for key, value in data.items()}
            return dict(zip(data, self.in_json([*data.values()])))
        if isinstance(data, str | Decimal):
            with suppress(InputError):
                return exact(data)
        return data

    def _count_purchases(self, valuation: Mapping[str, Any]) -> None:
        """A set-cover valuation lists every choice of its sets, with a bit for each good."""
        sets, costs = valuation.get("sets"), valuation.get("costs")
        if isinstance(sets, list) and isinstance(costs, list) and len(costs) <= MAX_COVER_SETS:
            self._bits_left -= (_BITS_A_PURCHASE + len(sets)) << len(costs)
            if self._bits_left < 0:
                raise InputError("the set-cover valuations have too many sets between them")
