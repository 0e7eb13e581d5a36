"""Sources of random numbers, so that each family of instances is written once.

Small instances roll :class:`Drawn` dice, and Hypothesis shrinks them number by number. Large ones
roll :class:`Seeded` dice, since one Hypothesis example holds only about 2,000 numbers.
"""

from __future__ import annotations

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")


class Dice(ABC):
    """A source of random whole numbers, and the choices that are built from them.

    Low rolls and early options are the simple ones, towards which Hypothesis shrinks. So a family
    lists its plainest option first, and `one_in` shrinks to False.
    """

    @abstractmethod
    def roll(self, low: int, high: int) -> int:
        """A whole number from ``low`` to ``high``."""

    def rolls(self, count: int, low: int, high: int) -> list[int]:
        return [self.roll(low, high) for _ in range(count)]

    def pick(self, options: Sequence[T]) -> T:
        return options[self.roll(0, len(options) - 1)]

    def picks(self, count: int, options: Sequence[T]) -> list[T]:
        return [options[index] for index in self.rolls(count, 0, len(options) - 1)]

    def one_in(self, odds: int) -> bool:
        return self.roll(1, odds) == odds

    def shuffled(self, items: Sequence[T]) -> list[T]:
        left = list(items)
        return [left.pop(self.roll(0, len(left) - 1)) for _ in items]

    def subset(self, count: int, size: int) -> list[int]:
        """Up to ``size`` of the numbers below ``count``."""
        return sorted(set(self.rolls(size, 0, count - 1))) if count else []


class Seeded(Dice):
    """Dice from a pseudo-random generator, which the seed decides."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)

    def roll(self, low: int, high: int) -> int:
        if high - low > 1 << 40:
            return self._random.randint(low, high)
        return low + int(self._random.random() * (high - low + 1))

    def rolls(self, count: int, low: int, high: int) -> list[int]:
        if high - low > 1 << 40:
            return super().rolls(count, low, high)
        return self._random.choices(range(low, high + 1), k=count)


class Drawn(Dice):
    """Dice whose every roll is a draw of Hypothesis, which can then shrink it."""

    def __init__(self, draw_integer: Callable[[int, int], int]) -> None:
        self._draw_integer = draw_integer

    def roll(self, low: int, high: int) -> int:
        return low if low == high else self._draw_integer(low, high)
