"""A quantity between certified bounds, which a search may bring together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from fairlemma_spec.contracts.verdict import Verdict, undecided
from fairlemma_spec.numbers import Number

FEW_GOODS = 14
"""Up to this many goods, a search is cheap enough to be made for a close call."""
_CLOSE = 0.8
"""A check is a close call if its tightness at the upper bound is above this."""


class Bounded:
    """A maximum that is hard to find. ``lower`` is attained, and nothing beats ``upper``.

    It starts with bounds that are quick to get. Give `decide` a check, and it searches only if it
    has to. The search is made at most once, and its result is kept in `best`.

    For example, with a share between 5 and 7, an agent who has 8 gets it and one who has 4 does
    not. For one who has 6 it takes the search, and if that leaves the bounds apart she is
    undecided.
    """

    lower: Number
    upper: Number
    noun = "A maximin share"

    def searched(self) -> Self:
        """The bounds after a search within the work limit."""
        raise NotImplementedError

    @property
    def _is_small(self) -> bool:
        raise NotImplementedError

    @cached_property
    def best(self) -> Self:
        """The exact value if the work limit allows, or else the closest bounds reached."""
        return self.searched()

    @property
    def known(self) -> Self:
        """The closest bounds that have been worked out so far."""
        known: Self = vars(self).get("best", self)
        return known

    @property
    def is_exact(self) -> bool:
        return self.lower == self.upper

    def decide(self, check: Callable[[Number], Verdict]) -> Verdict:
        """Decide a check that is monotone in the quantity, from its bounds if they agree.

        The verdict is the one at the lower bound.
        """
        verdict = check(self.known.lower)
        if self.known.is_exact:
            return verdict
        at_upper = check(self.known.upper)
        # A close call on few goods is worth a search too, which makes its tightness exact.
        close = self._is_small and (at_upper.holds is False or (at_upper.tightness or 0) > _CLOSE)
        if at_upper.holds is verdict.holds and not close:
            return verdict
        verdict = check(self.best.lower)
        if self.best.is_exact or check(self.best.upper).holds is verdict.holds:
            return verdict
        return undecided(
            self.noun + " is only known to lie between {low} and {high}.",
            low=self.best.lower,
            high=self.best.upper,
        )


@dataclass(frozen=True)
class Sought(Bounded):
    """Bounds on a quantity of so many goods, with the search that gives closer ones."""

    lower: Number
    upper: Number
    goods: int
    search: Callable[[], tuple[Number, Number]]
    noun: str = Bounded.noun

    def searched(self) -> Self:
        if self.is_exact:
            return self
        lower, upper = self.search()
        return replace(self, lower=lower, upper=upper)

    @property
    def _is_small(self) -> bool:
        return self.goods <= FEW_GOODS
