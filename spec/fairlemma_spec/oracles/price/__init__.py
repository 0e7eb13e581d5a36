"""The price of fairness on one instance: OPT over the best welfare of a fair allocation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import NotionClaim
from fairlemma_spec.numbers import Number, divide, show
from fairlemma_spec.oracles.assignments import allocations_with
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.oracles.maximin import estimate_ranges
from fairlemma_spec.oracles.price.additive import MOST_CELLS, BranchAndBound
from fairlemma_spec.oracles.welfare import best_optimum


@dataclass(frozen=True)
class Price:
    """``allocation`` is a best fair one, or None if no allocation is fair."""

    opt: Number
    allocation: Allocation | None

    @property
    def price(self) -> Number | None:
        """None if it is infinite. Where nothing has any value, fairness costs nothing."""
        welfare = self.allocation.welfare if self.allocation else None
        return divide(self.opt, welfare) if welfare else 1 if welfare == self.opt else None


def has_own_search(claim: Claim, instance: Instance) -> bool:
    """Whether :func:`price_of` takes a claim. It goes much further than an enumeration."""
    if not (isinstance(claim, NotionClaim) and (form := claim.definition.linear_form)):
        return False
    return instance.is_additive if form == "share" else claim.alpha == 1


def price_of(instance: Instance, claim: Claim, known: Iterable[Allocation] = ()) -> Price:
    """The exact price. Known allocations, fair or not, only speed the search up.

    It raises `WorkLimitError` if OPT, a share or the best fair welfare cannot be settled.
    """
    assert isinstance(claim, NotionClaim)
    optimum = best_optimum(instance)
    if not optimum.is_exact:
        raise WorkLimitError(
            "there are too many goods to find OPT for valuations that are not additive"
        )
    fair = [found for found in (optimum.allocation, *known) if claim.check(found)]
    best = max(fair, key=lambda found: found.welfare, default=None)
    if best and best.welfare == optimum.upper:
        return Price(optimum.upper, best)
    if not instance.is_additive:
        return Price(optimum.upper, _any_class(instance, claim, best))
    if instance.n_agents * instance.n_goods > MOST_CELLS:
        raise _undecided(f"agents times goods is over {MOST_CELLS:,}", optimum.upper, best)
    search = BranchAndBound(instance, claim, _needs(instance, claim), best)
    try:
        search.run()
    except WorkLimitError as error:
        raise _undecided(str(error), optimum.upper, search.best) from None
    return Price(optimum.upper, search.best)


def _undecided(reason: str, opt: Number, best: Allocation | None) -> WorkLimitError:
    found = f"at least {show(best.welfare)}" if best else "unknown"
    return WorkLimitError(f"{reason}: OPT is {show(opt)}, and the best fair welfare is {found}")


def _needs(instance: Instance, claim: NotionClaim) -> list[Number]:
    """The value that each agent is owed, for the notions that name one."""
    if claim.definition.linear_form == "share":
        return [claim.alpha * mms for _, mms in estimate_ranges(instance, 0)]
    return [divide(total, instance.n_agents) for total in instance.totals]


def _any_class(instance: Instance, claim: Claim, best: Allocation | None) -> Allocation | None:
    """A best fair allocation for valuations of any class, or None if none is fair.

    It tries every allocation that could still beat the best so far, which starts as ``best``.
    """

    def beats_best(_: object, welfare: Number) -> bool:
        return best is None or welfare > best.welfare

    for found in allocations_with(instance, beats_best, Work(2 * work_limit())):
        if claim.check(found):
            best = found
    return best
