"""A worst instance as one of a family, whose ratio grows with the number of copies of a good.

Three sizes give a formula (ak + b)/(ck + d). Any three ratios fit one, so it counts only if it is
exactly right at two larger sizes as well. Even then it is a conjecture, and is reported as one.

Goods that every agent values alike are copies of one *kind*. Suppose that the worst instance has k
= 2 copies of a kind, and that 2, 3 and 4 copies give the ratios 3/5, 4/7 and 5/9. The formula is
then (k + 1)/(2k + 1). If 5 and 7 copies give 6/11 and 8/15, the family is reported, and tends to
1/2.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache

from fairlemma.problem.edits import is_matrix, with_common_total
from fairlemma.results.worst import Formula, GrowingFamily, Worst
from fairlemma.search.limits import Measure, member
from fairlemma_spec.model.instance import Instance

_FITTED, _CONFIRMED = (0, 1, 2), (3, 5)
"""How many steps past the instance's own copies the formula is fitted, and then confirmed."""
_TINY = Fraction(1, 10**15)
"""The ε that stands for the limit, where the worst ratio is only approached."""


def family_of(
    worst: Worst, measure: Measure, seconds: float, *, is_scaled: bool
) -> GrowingFamily | None:
    """Of the families that grow from a worst instance, the one that tends to the worst ratio.

    It gives None if no formula is confirmed in time. ``measure`` has to take any number of goods.
    """
    instance, until = worst.instance, time.monotonic() + seconds
    if not is_matrix(instance) or instance.terms.fields or worst.exact.index > 1:
        return None
    if not 0 < worst.exact.base < 1 or not (worst.attained or worst.limit):
        return None
    near = member(worst.limit.line, _TINY, instance) if worst.limit else instance

    @cache
    def slack(kinds: tuple[tuple[int, ...], ...], copies: int) -> Fraction | None:
        if time.monotonic() > until:
            return None
        found = measure(_with_copies(near, kinds, copies, is_scaled))
        # Near a limit the ratio is off by about ε, which rounding to a simple fraction removes.
        return found.limit_denominator(10**5) if found and worst.limit else found

    families = []
    for kinds in _kinds_to_grow(near):
        # Where each agent gets some of a kind, the ratio may rise only at every nth copy.
        for step in dict.fromkeys([1, 2, instance.n_agents]):
            start, points = len(kinds[0]), [(len(kinds[0]), worst.exact.base)]
            for copies in (start + step * k for k in (*_FITTED[1:], *_CONFIRMED)):
                if (measured := slack(kinds, copies)) is None or measured >= points[-1][1]:
                    break
                if points[2:] and Formula.through(points[:3]).at(copies) != measured:
                    break
                points.append((copies, measured))
            else:
                formula, sizes = Formula.through(points[:3]), [copies for copies, _ in points]
                ratio = formula.inverse if worst.exact.is_inverted else formula
                family = GrowingFamily(kinds, ratio, sizes[:3], sizes[3:], is_scaled)
                families.append((formula.at(10**9), family))
                break
    return min(families, key=lambda pair: pair[0])[1] if families else None


def _kinds_to_grow(instance: Instance) -> Iterator[tuple[tuple[int, ...], ...]]:
    """All the kinds that have one number of copies, together; and each that has several, alone."""
    by_values: dict[object, list[int]] = {}
    for good, column in enumerate(instance.columns):
        by_values.setdefault(column, []).append(good)
    kinds = [tuple(goods) for goods in by_values.values()]
    for count in sorted({*map(len, kinds)} - {1}, reverse=True):
        yield (alike := tuple(kind for kind in kinds if len(kind) == count))
        yield from ((kind,) for kind in alike if alike[1:])


def _with_copies(
    instance: Instance, kinds: Sequence[Sequence[int]], copies: int, is_scaled: bool
) -> Instance:
    """The instance with so many copies of each of these kinds, and a common total if scaled."""
    more = [kind[-1] for kind in kinds for _ in range(copies - len(kind))]
    goods = sorted([*range(instance.n_goods), *more])
    valuations = [valuation.select(goods) for valuation in instance.valuations]
    return Instance(with_common_total(valuations) if is_scaled else valuations)
