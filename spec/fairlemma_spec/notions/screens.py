"""Quick tests on plain rows, with which a search gets through small instances in bulk.

A notion's own check builds an instance, an allocation and a witness, which takes ten times as long
as many an allocator. Its *screen* only answers whether the notion plainly holds. Whatever a screen
does not pass goes to the check, so a screen never accuses anyone, and it may be unsure at will.

A screen is given additive whole values that are all goods or all chores, with no constraints. It
must not pass what the check fails, nor call informative what the check does not.
`tests/spec/test_screens.py` holds each against its check.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import permutations
from typing import NamedTuple

UNSURE, TRIVIALLY, INFORMATIVELY = 0, 1, 2
"""What a screen says: that the check has to decide, or how the notion holds."""

Rows = Sequence[Sequence[int]]


class Factor(NamedTuple):
    """An α, as two whole numbers."""

    top: int
    bottom: int


Screen = Callable[[Rows, Rows, Sequence[int], Factor], int]
"""It takes the rows of values, the bundles, the entitlements and the α."""


def envy_up_to(of_goods: Callable[..., int], of_chores: Callable[..., int]) -> Screen:
    """The screen for envy up to one item.

    Each function picks the value to take out: of the envied goods, or of her own chores. Both sides
    are multiplied by the entitlements and by the denominator of α, so that all stays whole.
    """

    def screen(rows: Rows, bundles: Rows, weights: Sequence[int], alpha: Factor) -> int:
        found, (top, bottom) = TRIVIALLY, alpha
        for row, held, weight in zip(rows, bundles, weights):
            own = sum(map(value := row.__getitem__, held))
            for envied, its_weight in zip(bundles, weights):
                theirs = 0
                for good in envied:
                    theirs += row[good]
                if theirs * weight <= own * its_weight:
                    continue
                if own < 0:
                    left, right = own - of_chores(map(value, held)), theirs
                else:
                    left, right = own, theirs - of_goods(map(value, envied))
                if left * its_weight * bottom < right * weight * top:
                    return UNSURE
                found = INFORMATIVELY
        return found

    return screen


def _least_good(values: Iterable[int]) -> int:
    return min(filter(None, values))


def _least_chore(values: Iterable[int]) -> int:
    return max(filter(None, values))


ef1 = envy_up_to(max, min)
efx = envy_up_to(_least_good, _least_chore)
efx0 = envy_up_to(min, max)


def equitable_up_to(of_goods: Callable[..., int], of_chores: Callable[..., int]) -> Screen:
    """As `envy_up_to`, where each bundle is valued by its owner."""

    def screen(rows: Rows, bundles: Rows, weights: Sequence[int], alpha: Factor) -> int:
        found, (top, bottom) = TRIVIALLY, alpha
        held = [[row[good] for good in bundle] for row, bundle in zip(rows, bundles)]
        agents = [*zip(held, map(sum, held), weights)]
        for (mine, own, weight), (its, theirs, its_weight) in permutations(agents, 2):
            if theirs * weight <= own * its_weight:
                continue
            if own < 0:
                left, right = own - of_chores(mine), theirs
            else:
                left, right = own, theirs - of_goods(its)
            if left * its_weight * bottom < right * weight * top:
                return UNSURE
            found = INFORMATIVELY
        return found

    return screen


eq1 = equitable_up_to(max, min)
eqx = equitable_up_to(_least_good, _least_chore)


def welfare(rows: Rows, bundles: Rows, weights: Sequence[int], alpha: Factor) -> int:
    """It passes a complete allocation with α times the best welfare.

    With an α of 1 it serves Pareto optimality too, since nothing dominates the best welfare.
    """
    own = sum(row[good] for row, held in zip(rows, bundles) for good in held)
    is_complete = sum(map(len, bundles)) == len(rows[0])
    best = sum(map(max, zip(*rows)))
    if not is_complete or own * alpha.bottom < best * alpha.top:
        return UNSURE
    return INFORMATIVELY if len(rows) > 1 and best else TRIVIALLY


def prop1(rows: Rows, bundles: Rows, weights: Sequence[int], alpha: Factor) -> int:
    found, whole = TRIVIALLY, sum(weights)
    for row, held, weight in zip(rows, bundles, weights):
        own, owed = sum(map(row.__getitem__, held)), sum(row) * weight
        if own * whole >= owed:
            continue
        if own < 0:
            own -= min(map(row.__getitem__, held))
        else:
            own += max([value for good, value in enumerate(row) if good not in held])
        if own * whole * alpha.bottom < owed * alpha.top:
            return UNSURE
        found = INFORMATIVELY
    return found


def mms(rows: Rows, bundles: Rows, weights: Sequence[int], alpha: Factor) -> int:
    """It passes an agent who gets α times a simple upper bound on her share."""
    found, n = TRIVIALLY, len(rows)
    if weights.count(weights[0]) < n:
        return UNSURE
    for row, held in zip(rows, bundles):
        own, total = sum(map(row.__getitem__, held)), sum(row)
        # The values are whole, so the share is too, and the average may be rounded down.
        share = total // n
        if total < 0:
            # Some part has the dearest chore.
            share = min(share, *row)
            is_telling = own < 0 and n > 1 and len(row) - row.count(0) > 1
        else:
            is_telling = len(row) - row.count(0) >= n
            if own * alpha.bottom < share * alpha.top:
                # The k best goods lie in at most k parts, and the other parts share the rest.
                for k, best in enumerate(sorted(row, reverse=True)[: n - 1], start=1):
                    total -= best
                    share = min(share, total // (n - k))
        if own * alpha.bottom < share * alpha.top:
            return UNSURE
        found = INFORMATIVELY if is_telling else found
    return found
