"""What is asked, and what one ordinary instance has to say about it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from fairlemma.options import Limits
from fairlemma.problem.domain import Domain
from fairlemma.program.allocators.claims import Asked, resolve
from fairlemma.results import QuestionRun, Size
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import every
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import PARTITION, built_in, required_of, without_alpha
from fairlemma_spec.notions.existence import Finder, at_slack
from fairlemma_spec.oracles.assignments import Bundles
from fairlemma_spec.oracles.limits import Work

_FEW_ALLOCATIONS = 20_000
"""Up to so many, a counterexample is confirmed by judging every one."""


class Kind(StrEnum):
    EXISTS = "exists"
    IMPLIES = "implies"
    ALPHA = "alpha"
    PRICE = "price"

    @property
    def has_ratio(self) -> bool:
        return self in (Kind.ALPHA, Kind.PRICE)


@dataclass(frozen=True)
class Reached:
    """An instance, and how bad it is. For `exists` and `implies`, it is a counterexample."""

    instance: Instance
    slack: Fraction = Fraction(0)
    """A ratio, or 1 over it, so that 1 is no loss and lower is worse."""
    attained: bool = True
    """If not, the slack is a limit, and the ratio of the instance is within 10⁻⁶ of it."""
    found_by: str = "search"

    def is_worse_than(self, other: Reached | None) -> bool:
        return other is None or (self.slack, other.attained) < (other.slack, self.attained)


class Welfares(NamedTuple):
    """The allocations with the most welfare: of all, and of the fair ones."""

    best: Allocation
    fair: Allocation | None

    @property
    def slack(self) -> Fraction | None:
        """1 over the price. An instance with no fair allocation, or no welfare, has none."""
        if self.fair is None or not (best := self.best.welfare):
            return None
        fair = self.fair.welfare
        return Fraction(max(fair, 0), best) if best > 0 else Fraction(best, fair)


class Metered(Work):
    """Work with no limit of its own, which is reported to someone who may stop it."""

    def __init__(self, spend: Callable[[int], None]) -> None:
        super().__init__(0)
        self._spend = spend

    def spend(self, steps: int) -> None:
        self.left += steps
        if self.left > 2000:
            self.left = 0
            self._spend(10)


@dataclass(frozen=True)
class Question:
    """The claims, and the instances that they are asked about. It never changes.

    Its methods judge one ordinary instance by the plain checks, with no formula. That is how every
    proposal of the solver is confirmed.
    """

    kind: Kind
    asked: Sequence[Asked]
    """What an allocation is to meet; for `implies`, what is to follow."""
    granted: Sequence[Asked] = ()
    domain: Domain = field(default_factory=Domain)
    partial: bool = False
    limits: Limits = field(default_factory=Limits)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the claims that it has resolved, which another process resolves for itself."""
        return Question, tuple(getattr(self, one.name) for one in fields(self))

    @cached_property
    def claims(self) -> list[Claim]:
        return self._resolved(self.asked, is_of_the_allocation=self.kind is not Kind.IMPLIES)

    @cached_property
    def given(self) -> list[Claim]:
        return self._resolved(self.granted, is_of_the_allocation=self.kind is Kind.IMPLIES)

    @property
    def required(self) -> list[Claim]:
        """What bundles must meet to be an allocation at all, beyond keeping the constraints."""
        return required_of(self.domain.setting, self.partial)

    def _resolved(self, asked: Sequence[Asked], *, is_of_the_allocation: bool) -> list[Claim]:
        """`partition` goes without saying, unless items may be left over."""
        if PARTITION.id in asked and self.may_leave():
            return [*resolve(asked), PARTITION]
        required = [one.id for one in self.required] if asked and is_of_the_allocation else []
        return resolve([*asked, *required])

    @property
    def functions(self) -> list[Callable[..., Any]]:
        """The user's own code in it."""
        own = (one for one in (*self.claims, *self.given) if not built_in(one))
        found = [part for one in own for part in getattr(one.check, "args", ()) if callable(part)]
        return found + ([self.domain.assumption.function] if self.domain.assumption else [])

    @property
    def is_about_whole_values(self) -> bool:
        """A notion alone cannot tell fractions from their multiples."""
        return self.domain.numbers == "int" and bool(self.domain.max_value or self.functions)

    @property
    def run(self) -> QuestionRun:
        claims, given = (tuple(one.id for one in some) for some in (self.claims, self.given))
        return QuestionRun(claims, given, self.partial, self.domain.items.name)

    @cached_property
    def with_alpha(self) -> Claim | None:
        """The claim whose best α is of interest: the only one that has an α."""
        found = [one for one in self.claims if (its := built_in(one)) and its.has_alpha]
        if len(found) != 1 or not self.domain.items.sign:
            return None
        return None if getattr(built_in(found[0]), "mean", None) else found[0]

    def at(self, slack: Fraction) -> Question:
        """Whether some allocation always reaches an α."""
        assert self.with_alpha
        name = without_alpha(self.with_alpha.id) or ""
        claim = at_slack(name, slack, self.domain.items.sign < 0)
        others = (one for one in self.asked if str(one).lower() != self.with_alpha.id)
        return replace(self, kind=Kind.EXISTS, asked=[claim.id, *others])

    def finder(self, instance: Instance, work: Work, *, to_confirm: bool = False) -> Finder:
        count = (instance.n_agents + self.partial) ** min(instance.n_goods, 99)
        return Finder(
            instance,
            work,
            partial=self.partial,
            items=self.domain.items.name,
            plainly=to_confirm and count <= _FEW_ALLOCATIONS,
        )

    def may_leave(self) -> bool:
        """Whether an allocation may leave items over."""
        return self.partial or self.domain.setting.is_constrained

    def offenders(self, finder: Finder) -> Iterator[Allocation]:
        """For `implies`: the allocations that meet what is given, and fail a claim."""
        for found in finder.meeting(self.given, also=self.claims):
            verdict = every(claim.on(None, found) for claim in self.claims)
            if verdict.holds is None:
                raise WorkLimitError("the work limit left a claim open on some allocation")
            if not verdict:
                yield found

    def is_refuted_by(self, finder: Finder) -> bool:
        if self.kind is Kind.IMPLIES:
            return next(self.offenders(finder), None) is not None
        return finder.first(self.claims) is None

    def nearest(self, finder: Finder) -> tuple[Fraction, Allocation] | None:
        """The best α, as a slack. None means that the other claims leave no allocation."""
        assert self.with_alpha
        others = [one for one in self.claims if one is not self.with_alpha]
        return finder.nearest(self.with_alpha, others)

    def welfares(self, finder: Finder) -> Welfares | None:
        best = finder.with_most_welfare([])
        return Welfares(best, finder.with_most_welfare(self.claims)) if best else None

    def slack_of(self, finder: Finder) -> Fraction | None:
        """How bad an instance is; None if it is no counterexample, or has no ratio."""
        if self.kind is Kind.PRICE:
            found = self.welfares(finder)
            return found.slack if found else None
        if self.kind is Kind.ALPHA:
            return (self.nearest(finder) or [Fraction(0)])[0]
        return Fraction(0) if self.is_refuted_by(finder) else None

    def sizes(self) -> list[Size]:
        """From the smallest."""
        agents, goods = (
            range(low, high + 1) for low, high in (self.domain.agents, self.domain.goods)
        )
        return sorted((Size(n, m) for n in agents for m in goods), key=lambda one: one.cells)


def bundles_of(allocation: Allocation) -> Bundles:
    return tuple(map(tuple, allocation.lists()))
