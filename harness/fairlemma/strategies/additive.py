"""Families of additive instances: how the agents' rows relate to each other."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from fairlemma.problem.dice import Dice
from fairlemma.strategies.palettes import PLAIN, palette
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.maximin import Share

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
            scale, at = 2 * hair, hair * Share.quick(rest, n).lower
        else:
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
