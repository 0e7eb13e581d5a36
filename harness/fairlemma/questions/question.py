"""What is asked, and what one ordinary instance has to say about it.

How bad an instance is goes by its *slack*, a number from 0 to 1 in which lower is worse. It is 1
over a price, and it is the best α for goods, or 1 over that for chores. So a price of 4/3 and an α
of 3/4 are the same slack, and one search serves both. A plain counterexample has the slack 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from fairlemma.options import Limits
from fairlemma.problem.domain import Domain
from fairlemma.program.allocators.claims import Asked, at_alpha, resolve, with_sources
from fairlemma.results import QuestionRun, Size
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import every
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import (
    PARTITION,
    NotionClaim,
    built_in,
    declared,
    having_alpha,
    own,
    required_of,
)
from fairlemma_spec.notions.existence import Finder
from fairlemma_spec.numbers import simplest
from fairlemma_spec.oracles.assignments import Bundles
from fairlemma_spec.oracles.limits import Work

_FEW_ALLOCATIONS = 20_000
"""Up to so many, a counterexample is confirmed by judging every one."""


class Kind(StrEnum):
    """What is asked: existence, an implication, the worst α, or the worst price."""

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
        """Whether it has a lower slack, or attains the one that the other only approaches."""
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
        # Here `left` counts up. An oracle's steps are far cheaper than those that a job counts.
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
    """For `implies`, what the allocation is given to meet."""
    domain: Domain = field(default_factory=Domain)
    partial: bool = False
    limits: Limits = field(default_factory=Limits)
    takes_her_word: bool = True
    """Whether to rely on the symmetry and monotony that the user's own notions declare."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the claims that it has resolved, which another process resolves for itself."""
        return Question, tuple(getattr(self, member.name) for member in fields(self))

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
        """The claims for some names. Those ``is_of_the_allocation`` also get what is `required`.

        `partition` goes without saying, unless items may be left over.
        """
        if PARTITION.id in asked and self.may_leave():
            claims = [*resolve(asked), PARTITION]
        else:
            required = (
                [claim.id for claim in self.required] if asked and is_of_the_allocation else []
            )
            claims = resolve([*asked, *required])
        return claims if self.takes_her_word else [*map(own.without_her_word, claims)]

    @property
    def on_her_word(self) -> list[NotionClaim]:
        """The user's notions whose declarations are relied on."""
        every = (claim for claim in (*self.claims, *self.given) if isinstance(claim, NotionClaim))
        return [*filter(own.takes_her_word, every)]

    @cached_property
    def strictly(self) -> Question:
        """The same, with nothing taken on trust. What is reported is confirmed by this one."""
        return replace(self, takes_her_word=False) if self.on_her_word else self

    @property
    def functions(self) -> list[Callable[..., Any]]:
        """The user's own code in it."""
        notions = filter(None, map(declared, (*self.claims, *self.given)))
        found = [notion.function for notion in notions if notion.function]
        return found + ([self.domain.assumption.function] if self.domain.assumption else [])

    @property
    def is_about_whole_values(self) -> bool:
        """Whether it matters that values are whole, as with a largest value or the user's code.

        A built-in notion alone cannot tell fractions from their multiples.
        """
        return self.domain.numbers == "int" and bool(self.domain.max_value or self.functions)

    @property
    def run(self) -> QuestionRun:
        claims, given = (tuple(claim.id for claim in group) for group in (self.claims, self.given))
        return QuestionRun(claims, given, self.partial, self.domain.items.name)

    @cached_property
    def with_alpha(self) -> NotionClaim | None:
        """The claim whose best α is of interest: the only one that has an α."""
        found = [*filter(None, map(having_alpha, self.claims))]
        if len(found) != 1 or not self.domain.items.sign:
            return None
        return None if found[0].definition.mean else found[0]

    def at(self, slack: Fraction) -> Question:
        """The question of existence in which the claim with an α has the α of this slack."""
        assert self.with_alpha
        source = with_sources(self.asked)[self.with_alpha.id][1]
        claim = at_alpha(source, simplest(1 / slack if self.domain.items.sign < 0 else slack))
        others = (other for other in self.asked if other != source)
        return replace(self, kind=Kind.EXISTS, asked=[claim, *others])

    def finder(self, instance: Instance, work: Work, *, to_confirm: bool = False) -> Finder:
        """A search among one instance's allocations. ``to_confirm`` judges all, if few."""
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
        # The user's code may be slow, so it is asked last where ours can rule an allocation out.
        late = [
            claim for claim in self.given if not built_in(claim) and all(map(built_in, self.claims))
        ]
        early = [claim for claim in self.given if claim not in late]

        def meets(claims: Sequence[Claim], allocation: Allocation) -> bool:
            verdict = every(claim.on(None, allocation) for claim in claims)
            if verdict.holds is None:
                raise WorkLimitError("the work limit left a claim open on some allocation")
            return verdict.holds

        for allocation in finder.meeting(early, also=[*self.claims, *late]):
            if not meets(self.claims, allocation) and meets(late, allocation):
                yield allocation

    def is_refuted_by(self, finder: Finder) -> bool:
        if self.kind is Kind.IMPLIES:
            return next(self.offenders(finder), None) is not None
        return finder.first(self.claims) is None

    def nearest(self, finder: Finder) -> tuple[Fraction, Allocation] | None:
        """The best α as a slack, and its allocation; None if the other claims leave none."""
        assert self.with_alpha
        others = [claim for claim in self.claims if claim is not self.with_alpha]
        return finder.nearest(self.with_alpha, others)

    @cached_property
    def has_tables(self) -> bool:
        """Whether an instance's allocations can be listed as tables of counts (see `kinds`)."""
        domain = self.domain
        is_plain = {*domain.classes} == {"additive"} and not domain.setting.fields
        return is_plain and bool(domain.items.sign) and not self.partial

    @property
    def is_walked(self) -> bool:
        """Whether `descent.ValueWalk` serves it: a price of built-in notions, with any values."""
        is_free = not (self.functions or self.domain.levels or self.domain.max_value)
        return self.kind is Kind.PRICE and self.has_tables and is_free

    def welfares(self, finder: Finder) -> Welfares | None:
        best = finder.with_most_welfare([])
        return Welfares(best, finder.with_most_welfare(self.claims)) if best else None

    def slack_of(self, finder: Finder) -> Fraction | None:
        """How bad an instance is; None if it is no counterexample, or has no ratio."""
        if self.kind is Kind.PRICE:
            welfares = self.welfares(finder)
            return welfares.slack if welfares else None
        if self.kind is Kind.ALPHA:
            return (self.nearest(finder) or [Fraction(0)])[0]
        return Fraction(0) if self.is_refuted_by(finder) else None

    def sizes(self) -> list[Size]:
        """Every size in the domain, from that with the fewest values."""
        agents, goods = (
            range(low, high + 1) for low, high in (self.domain.agents, self.domain.goods)
        )
        return sorted((Size(n, m) for n in agents for m in goods), key=lambda size: size.cells)


def bundles_of(allocation: Allocation) -> Bundles:
    return tuple(map(tuple, allocation.lists()))
