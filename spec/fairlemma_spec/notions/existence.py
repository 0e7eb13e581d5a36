"""Whether some allocation of one instance meets some claims, and the best α that any reaches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import HOLDS, Verdict, every, fails, undecided
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import (
    alpha_in,
    built_in,
    definition_of,
    notion,
    parts_in,
    parts_of,
    without_alpha,
)
from fairlemma_spec.notions.feasibility import chores_done
from fairlemma_spec.notions.parts import Among
from fairlemma_spec.numbers import (
    Number,
    Root,
    Unknown,
    divide,
    exact,
    in_whole_units,
    magnitude,
    show,
)
from fairlemma_spec.oracles.assignments import Bundles, Suffices, Viable, allocations_with
from fairlemma_spec.oracles.greedy import by_turns, greedy
from fairlemma_spec.oracles.limits import Work, work_limit

# How far an allocation is from meeting a notion, or one side of an inequality from the other.


_ROUNDS = 60
_FACTORS = 2000


def best_alpha(name: str, allocation: Allocation, failure: Verdict) -> Number | float | None:
    """For a notion that fails: the largest α that holds for goods, or the least for chores.

    It is infinite if no α holds, None if the work limit hides it, and a float for a root.
    """
    found, items = definition_of(name), allocation.instance.setting.items
    if found is None or not found.has_alpha or items == "mixed":
        return None
    alpha, verdict = alpha_in(name), failure
    if found.mean:
        mean = found.mean(allocation)
        return None if mean is None else float(Ratio(*mean))
    parts = parts_in(name)
    # Each failure names an inequality, and α moves to where that one is tight.
    for _ in range(_ROUNDS):
        if verdict.holds is not False or verdict.witness is None:
            break
        left, right = verdict.witness.facts["left"], verdict.witness.facts["right"]
        if not (left and right):
            return 0 if right else math.inf
        alpha = divide(alpha * left, right)
        try:
            verdict = found.check(allocation, alpha, **parts)
        except WorkLimitError:
            return None
    return alpha if verdict else None


@dataclass(frozen=True)
class Ratio:
    """An exact ratio. Its *slack* is a root of ``base``: 1 at equality, and lower is worse."""

    base: Fraction
    index: int = 1
    is_inverted: bool = False
    """Whether the ratio is 1 over the slack, as it is for costs."""

    @property
    def slack(self) -> float:
        if not self.base or (self.index == 1 and self.base < 1e300):
            return float(self.base)
        log = math.log(self.base.numerator) - math.log(self.base.denominator)
        return math.exp(min(log / self.index, 700))

    def __float__(self) -> float:
        if not self.is_inverted:
            return self.slack
        return 1 / self.slack if self.slack else math.inf

    def is_as_bad_as(self, other: Ratio) -> bool:
        if self.index == other.index:
            return self.base <= other.base
        return self.base**other.index <= other.base**self.index

    @property
    def reduced(self) -> tuple[Fraction, int] | None:
        """The ratio itself as a root of the lowest index; None if it is infinite."""
        if self.is_inverted and not self.base:
            return None
        number, index = 1 / self.base if self.is_inverted else self.base, self.index
        for part in range(index, 1, -1):
            if index % part == 0:
                top, bottom = (_root(side, part) for side in number.as_integer_ratio())
                if Fraction(top, bottom) ** part == number:
                    number, index = Fraction(top, bottom), index // part
        return number, index

    def written(self, root: str = "{factor}√{radicand}", times: str = "") -> str:
        """
        >>> [Ratio(Fraction(*base), index).written() for base, index in
        ...  [((16, 25), 2), ((9, 8), 2), ((1, 3), 3)]]
        ['4/5', '3√2/4', '(1/3)^(1/3)']
        """
        if self.reduced is None:
            return "inf"
        number, index = self.reduced
        if index != 2:
            return show(number) if index == 1 else f"({show(number)})^(1/{index})"
        factor, radicand = Fraction(1, number.denominator), math.prod(number.as_integer_ratio())
        for k in range(2, _FACTORS):
            while radicand % (k * k) == 0:
                factor, radicand = factor * k, radicand // (k * k)
        top, bottom = factor.as_integer_ratio()
        text = root.format(factor=(f"{top}{times}" if top > 1 else ""), radicand=radicand)
        return text + (f"/{bottom}" if bottom > 1 else "")


def _root(number: int, index: int) -> int:
    """The whole part of a root."""
    found = 0
    for bit in reversed(range(number.bit_length() // index + 1)):
        found |= ((found | 1 << bit) ** index <= number) << bit
    return found


def of_sides(verdict: Verdict) -> Ratio | None:
    """An informative inequality's left side over its right side."""
    witness = verdict.witness
    if not verdict.informative or witness is None or witness.relation is None:
        return None
    sides: list[Any] = [witness.facts["left"], witness.facts["right"]]
    index = 1 + any(isinstance(side, Root) for side in sides)
    is_upper = witness.relation == "≤"
    has, owed = (_power(side, index) for side in (sides[::-1] if is_upper else sides))
    if owed > 0:
        return Ratio(max(has, Fraction(0)) / owed, index, is_upper)
    return Ratio(owed / has, index, not is_upper) if has < 0 else None


def _power(side: Any, index: int) -> Fraction:
    """A side, or its square with its sign."""
    if isinstance(side, Root):
        return _power(side.factor, index) * side.radicand
    number = Fraction(exact(side))
    return number * abs(number) ** (index - 1)


def of_notion(name: str, allocation: Allocation, verdict: Verdict) -> Ratio | None:
    """The best α, from the verdict at α = 1. It passes 1 only where the notion holds."""
    if verdict.holds is None or not verdict.informative:
        return None
    if (definition := definition_of(name)) and definition.mean:
        mean = definition.mean(allocation)
        return Ratio(*mean) if mean else None
    if verdict.holds:
        return of_sides(verdict) or Ratio(Fraction(1))
    alpha = best_alpha(name, allocation, verdict)
    if alpha is None:
        return None
    found = Ratio(Fraction(0 if alpha == math.inf else alpha), 1, alpha > 1)
    return replace(found, base=1 / found.base) if found.base > 1 else found


# Searching the allocations of one instance.


IF_EXISTS = "if-exists"
STATEMENT = "The answer is None only if no allocation meets the claims."


class Finder:
    """Finds the allocations that meet some claims. It raises WorkLimitError where it cannot tell.

    With ``plainly``, it judges every allocation, and relies on no bound and no symmetry.
    """

    def __init__(
        self,
        instance: Instance,
        work: Work,
        *,
        partial: bool = False,
        items: str = "goods",
        plainly: bool = False,
    ) -> None:
        self.instance, self.work, self._partial = instance, work, partial
        self._has_chores = instance.has_chores or items != "goods"
        self._are_all_chores = items == "chores"
        self._plainly = plainly or isinstance(instance.totals[0], Unknown)

    def meeting(
        self,
        claims: Sequence[Claim],
        suffices: Suffices = lambda *_: True,
        also: Sequence[Claim] = (),
    ) -> Iterator[Allocation]:
        """Of those that differ only in names, at least one: unless a claim could tell them apart,
        or one that the caller will ``also`` ask."""
        instance, is_settled = self.instance, True
        must_do_chores = self._has_chores and instance.setting.is_constrained and not self._partial
        for found in self._candidates(claims, suffices, also):
            if must_do_chores and not chores_done(found, are_all_chores=self._are_all_chores):
                continue
            if verdict := every(claim.on(instance, found) for claim in claims):
                yield found
            is_settled &= verdict.holds is not None
        if not is_settled:
            raise WorkLimitError("the work limit left a claim open on some allocation")

    def first(self, claims: Sequence[Claim]) -> Allocation | None:
        return next(self.meeting(claims), None)

    def with_most_welfare(
        self, claims: Sequence[Claim], best: Allocation | None = None
    ) -> Allocation | None:
        """``best`` is one that is known to meet them."""

        def beats_best(_: object, welfare: Number) -> bool:
            return best is None or welfare > best.welfare

        for found in self.meeting(claims, beats_best):
            best = found if beats_best((), found.welfare) else best
        return best

    def nearest(self, claim: Claim, others: Sequence[Claim]) -> tuple[Fraction, Allocation] | None:
        """The best α of a notion, up to 1, among the allocations that meet other claims.

        For chores it is 1 over that α, so that lower is always worse. Where no α will do it is 0.
        """
        name, best = without_alpha(claim.id), None
        assert name
        step, found = _finest_gap(self.instance), self.first(others)
        while found:
            verdict = notion(name).on(None, found)
            ratio = Ratio(Fraction(1)) if verdict else of_notion(name, found, verdict)
            if ratio is None or ratio.index > 1:
                raise WorkLimitError(f"the best α of {name} could not be worked out")
            best = ratio.base, found
            if verdict:
                break
            better = at_slack(name, min(ratio.base + step, Fraction(1)), self._has_chores)
            found = self.first([better, *others])
        return best

    def _candidates(
        self, claims: Sequence[Claim], suffices: Suffices, also: Sequence[Claim]
    ) -> Iterator[Allocation]:
        """A few likely ones, which serve at any size, and then all."""
        instance, definitions = self.instance, [*map(built_in, (*claims, *also))]
        yield by_turns(instance, poorest_first=False)
        yield by_turns(instance, poorest_first=True)
        if not instance.is_bound:
            yield greedy(instance, [()] * instance.n_agents)
        ignores_names = all(one and not one.heeds_the_order for one in definitions)
        for found in allocations_with(
            instance,
            suffices,
            self.work,
            partial=self._partial or instance.setting.is_constrained,
            viable=None if self._plainly else self._bound(claims),
            up_to_renaming=ignores_names and not self._plainly,
        ):
            self.work.spend(instance.n_agents * (2 + instance.n_goods // 2))
            yield found

    def _bound(self, claims: Sequence[Claim]) -> Viable | None:
        """A part that fails even if all that is left goes the agent's way will fail in the end."""
        instance, n = self.instance, self.instance.n_agents
        if not instance.is_additive or instance.is_bound or instance.setting.items == "mixed":
            return None
        monotone = (one for one in claims if (found := built_in(one)) and found.is_monotone)
        parts = [
            (only, self._remembered(part, only))
            for claim in monotone
            for only, part in parts_of(claim, n).items()
        ]

        def viable(bundles: Bundles, rest: Sequence[int]) -> bool:
            own, theirs = ((), (*rest,)) if instance.has_chores else ((*rest,), ())
            for (agent, other, _), may_hold in parts:
                assert agent is not None
                its = () if other is None else bundles[other] + theirs
                if not may_hold(bundles[agent] + own, its):
                    return False
            return True

        return viable if parts else None

    def _remembered(self, part: Claim, only: Among) -> Callable[..., bool]:
        instance = self.instance

        @cache
        def may_hold(own: tuple[int, ...], theirs: tuple[int, ...]) -> bool:
            self.work.spend(2 * instance.n_agents + len(own) + len(theirs))
            held = {only.agent: own, only.other: theirs}
            bundles = (held.get(agent, ()) for agent in range(instance.n_agents))
            return part.on(None, Allocation.of(instance, bundles)).holds is not False

        return may_hold


def at_slack(name: str, slack: Fraction, has_chores: bool) -> Claim:
    """A notion with an α of this much for goods, and of 1 over it for chores."""
    return notion(name if slack == 1 else f"{name}:{1 / slack if has_chores else slack}")


def _finest_gap(instance: Instance) -> Fraction:
    """Two different ratios of the sides of a notion differ by more than this."""
    amounts = [
        magnitude(value)
        for one in instance.valuations
        for value in (one.singles if instance.is_additive else one.table())
    ]
    side = (1 + sum(in_whole_units(amounts)[1])) * sum(in_whole_units(instance.weights)[1]) ** 2
    return Fraction(1, (side * instance.n_agents) ** 2)


def none_exists(
    instance: Instance, claims: Sequence[Claim], *, partial: bool, items: str = "goods"
) -> tuple[Verdict, Allocation | None]:
    """Whether an allocator is right to say so, and else an allocation that meets the claims."""
    text = "No allocation that meets the claims was found, but not all were ruled out."
    if any(claim.unmet(instance) for claim in claims):
        return undecided(text), None
    try:
        found = Finder(instance, Work(4 * work_limit()), partial=partial, items=items).first(claims)
    except WorkLimitError:
        return undecided(text), None
    if found is None:
        return HOLDS, None
    ids = ", ".join(claim.id for claim in claims) or "the constraints"
    return fails("The answer is None, but this allocation meets {ids}.", ids=ids), found
