"""Distributions of single values. A palette, once chosen, gives any number of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

from fairlemma.problem.dice import Dice
from fairlemma_spec.numbers import Number, simplest

Palette = Callable[[int], Sequence[Number]]

PAST_PRECISION = (
    100,
    10**4,
    2**24,
    10**6,
    10**9,
    2**31,
    10**12,
    2**53,
    10**17,
    2**61,
    2**64,
    10**31,
)
"""Sizes at which a difference of 1 is lost to a tolerance, a float or a machine word."""


def uniform(dice: Dice) -> Palette:
    low, high = dice.roll(0, 1), dice.pick((2, 3, 5, 10, 20, 50, 100, 1000, 10**6))
    return lambda count: dice.rolls(count, low, high)


def binary(dice: Dice) -> Palette:
    options = dice.pick(((0, 1), (0, 0, 0, 1), (0, 1, 1, 1), (1,)))
    return lambda count: dice.picks(count, options)


def few_valued(dice: Dice) -> Palette:
    options = dice.rolls(dice.roll(2, 4), 0, dice.pick((4, 12, 100)))
    return lambda count: dice.picks(count, options)


def sparse(dice: Dice) -> Palette:
    high, odds = dice.pick((3, 10, 100)), dice.roll(1, 4)
    return lambda count: [max(value, 0) for value in dice.rolls(count, -odds * high, high)]


def band(dice: Dice) -> Palette:
    """Values within a factor of two or three, on which greedy methods do worst."""
    low = dice.pick((1, 2, 3, 4, 5, 10, 100))
    high = low * dice.roll(2, 3)
    return lambda count: dice.rolls(count, low, high)


def powers(dice: Dice) -> Palette:
    base, top = dice.pick((2, 3, 10)), dice.roll(2, 8)
    return lambda count: [base**exponent for exponent in dice.rolls(count, 0, top)]


def near_ties(dice: Dice) -> Palette:
    """Small multiples of a large number, plus a little."""
    unit, noise = dice.pick(PAST_PRECISION), dice.pick((1, 3, 20))
    multiples = dice.pick(((1,), (0, 1), (1, 2), (0, 1, 2, 3)))
    return lambda count: [
        multiple * unit + extra
        for multiple, extra in zip(dice.picks(count, multiples), dice.rolls(count, 0, noise))
    ]


def magnitudes(dice: Dice) -> Palette:
    scales = (1, *dice.picks(2, PAST_PRECISION), dice.pick((1, 10**33)))
    return lambda count: [
        digit * scale for digit, scale in zip(dice.rolls(count, 0, 9), dice.picks(count, scales))
    ]


def fractions(dice: Dice) -> Palette:
    top = dice.pick((3, 7, 12))
    return lambda count: [
        simplest(Fraction(*pair))
        for pair in zip(dice.rolls(count, 0, top), dice.rolls(count, 1, top))
    ]


PLAIN = (uniform, binary, few_valued, sparse, band, powers, uniform)


def palette(dice: Dice, cells: int) -> Palette:
    """Any palette. Fractions are slow, so they are kept to instances with few values."""
    options = (*PLAIN, near_ties, near_ties, magnitudes, fractions)
    return dice.pick(options if cells <= 400 else options[:-1])(dice)
