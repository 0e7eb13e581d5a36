"""Families of additive instances: how the agents' rows relate to each other.

Uniform random values seldom have the ties, the zeros and the huge numbers on which code goes wrong.
So an instance is made in two layers. A *palette* decides what single values look like, such as 0 or
1, or nearly equal and very large. A *family* decides how the rows relate: they may be identical,
share a ranking, or form a cycle of envy. Most families take any palette.

Each family is a function of dice and of the numbers of agents and goods, listed in `FAMILIES`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from fairlemma.problem.dice import Dice
from fairlemma_spec.numbers import Number, simplest
from fairlemma_spec.oracles.maximin import Share

# Distributions of single values. A palette, once chosen, gives any number of them.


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
    """Half of the values or more are 0, on average."""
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
    """Single digits on a few scales that may lie far apart, so that a float sum loses some."""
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


# The families.


Rows = Sequence[Sequence[Number]]


def independent(dice: Dice, n: int, m: int) -> Rows:
    values = palette(dice, n * m)
    return [values(m) for _ in range(n)]


def identical(dice: Dice, n: int, m: int) -> Rows:
    return [palette(dice, n * m)(m)] * n


def near_identical(dice: Dice, n: int, m: int) -> Rows:
    unit = dice.pick((1, 3, 10, 1000))
    row = [unit * value for value in palette(dice, n * m)(m)]
    return [[value + extra for value, extra in zip(row, dice.rolls(m, 0, 1))] for _ in range(n)]


def common_ranking(dice: Dice, n: int, m: int) -> Rows:
    falling = dice.one_in(2)
    return [sorted(row, reverse=falling) for row in independent(dice, n, m)]


def correlated(dice: Dice, n: int, m: int) -> Rows:
    """Each good has a quality, which each agent multiplies by a taste of her own from 2 to 5."""
    quality = palette(dice, n * m)(m)
    return [[value * taste for value, taste in zip(quality, dice.rolls(m, 2, 5))] for _ in range(n)]


def dominant_good(dice: Dice, n: int, m: int) -> Rows:
    """A few goods outweigh the rest."""
    large, factor = dice.subset(m, dice.pick((1, 1, max(n - 1, 1)))), dice.pick((m, 3, 1000))
    return [
        [(value + 1) * factor if good in large else value for good, value in enumerate(row)]
        for row in dice.pick((independent, identical))(dice, n, m)
    ]


def dominant_agent(dice: Dice, n: int, m: int) -> Rows:
    """A few agents value everything far more than the others do."""
    rich, factor = dice.subset(n, dice.roll(1, 3)), dice.pick((2, 10, 1000))
    return [
        [(value + 1) * factor for value in row] if agent in rich else row
        for agent, row in enumerate(independent(dice, n, m))
    ]


def worthless(dice: Dice, n: int, m: int) -> Rows:
    """Some goods are worth nothing to anyone, and some agents value nothing."""
    goods, agents = dice.subset(m, dice.roll(1, 1 + m // 2)), dice.subset(n, dice.roll(0, 1))
    return [
        [0 if good in goods or agent in agents else value for good, value in enumerate(row)]
        for agent, row in enumerate(independent(dice, n, m))
    ]


def cyclic(dice: Dice, n: int, m: int) -> Rows:
    """Each agent has the same tastes as the last, moved on by one: long envy cycles."""
    liked = dice.rolls(dice.roll(2, 3), 1, dice.pick((3, 10)))
    tastes = [*liked, *[dice.roll(0, 1)] * n][:n] if dice.one_in(2) else palette(dice, n * m)(n)
    turn, period = dice.pick((1, -1)), dice.pick((n, m))
    shift, filler = dice.roll(-1, 1), palette(dice, n * m)(m)
    return [
        [tastes[(turn * (g - agent) + shift) % n] if g < period else filler[g] for g in range(m)]
        for agent in range(n)
    ]


def ring(dice: Dice, n: int, m: int) -> Rows:
    """The first n goods make one envy cycle through all the agents, if each gets her own."""
    own = dice.roll(0, 3)
    turn, wanted = dice.pick((1, -1)), own + dice.roll(1, 4)
    tastes = {0: own, 1: wanted}
    extra = [dice.rolls(m, 0, dice.pick((1, own + 1, wanted))) for _ in range(n)]
    return [
        [tastes.get(turn * (g - agent) % n, 0) if g < n else extra[agent][g] for g in range(m)]
        for agent in range(n)
    ]


def thresholds(dice: Dice, n: int, m: int) -> Rows:
    """Each agent has a good exactly at a threshold that proofs often use, or a hair off it."""
    values, hair = dice.pick(PLAIN)(dice), dice.pick((1, 1000))
    root = Fraction(math.isqrt(n * 10**12), 10**6)
    of_total = (Fraction(1, 2 * n), Fraction(1, n), 1 / (3 * root), 2 / (3 * root))

    def row() -> Sequence[Number]:
        rest = values(m - 1)
        if dice.one_in(4):
            # The new good is worth half of a lower bound on her maximin share of the others.
            scale, at = 2 * hair, hair * Share.quick(rest, n).lower
        else:
            # The new good is this share p/q of the total, if the others are scaled by q − p and it
            # is worth p times their sum.
            share = min(dice.pick(of_total), Fraction(2, 3))
            scale = hair * (share.denominator - share.numerator)
            at = hair * share.numerator * sum(rest)
        scaled = [scale * value for value in rest]
        scaled.insert(dice.roll(0, m - 1), max(at + dice.pick((0, -1, 1)), 0))
        return scaled

    if m == 0:
        return [[]] * n
    return [row()] * n if dice.one_in(2) else [row() for _ in range(n)]


FAMILIES: dict[str, Callable[[Dice, int, int], Rows]] = {
    "independent": independent,
    "identical": identical,
    "near-identical": near_identical,
    "common-ranking": common_ranking,
    "correlated": correlated,
    "dominant-good": dominant_good,
    "dominant-agent": dominant_agent,
    "worthless": worthless,
    "cyclic": cyclic,
    "ring": ring,
    "thresholds": thresholds,
}
