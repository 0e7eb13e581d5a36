"""Where a path and an ordinary run may part for no other reason than rounding.

A path is exact. On its point, the code's floats may fall either way where two of them are equal.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from fairlemma.problem.unknowns import Point
from fairlemma.program.tracing.hooks import RUN
from fairlemma_proofs.linear.regions import Region
from fairlemma_proofs.paths.walk import Walk

_NEAR = Fraction(1, 10**12)


class Ties:
    """The comparisons of one run in which a side may have been rounded."""

    def __init__(self, walk: Walk, start: int) -> None:
        """``start`` is the number of marks that there were before the run."""
        self._walk, self._gaps = walk, list[tuple[int, Any]]()
        walk.on_rounded = lambda gap: self._gaps.append((len(RUN.marks) - start, gap))

    def __bool__(self) -> bool:
        return bool(self._gaps)

    def any_at(self, point: Point, before: int | None) -> bool:
        """Whether one is a tie at a point, no later than a position in the run's flow."""
        return any(_is_tie(gap, point) for at, gap in self._gaps if before is None or at <= before)

    def left_behind(self, region: Region) -> Region:
        """A part of the region with no ties, but for those that it cannot do without."""
        meet, products = self._walk.regions.meet, self._walk.products
        for gap in {id(gap): gap for _, gap in self._gaps if gap.terms}.values():
            parts = (meet(region, (sign * gap.exactly).sides[1]) for sign in (1, -1))
            region = next((one for one in parts if one and not products.rule_out(one)), region)
        return region


def _is_tie(gap: Any, point: Point) -> bool:
    parts = [coefficient * point.get(name, 0) for name, coefficient in gap.terms.items()]
    return bool(abs(sum(parts)) <= _NEAR * sum(map(abs, parts)))
