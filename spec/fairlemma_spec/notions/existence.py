"""Whether some allocation of one instance meets some claims, and the best α that any reaches.

The first half measures one allocation: `best_alpha` finds the α at which a notion that fails begins
to hold. It often works with the *slack*, which is α for goods and 1/α for chores, so that lower is
always worse. For example, an agent who has 3 and a maximin share of 4 has the slack 3/4. So does
one who bears a cost of 4 where her share is a cost of 3.

The second half, `Finder`, goes through the allocations of an instance. It says that none meets the
claims only if it has ruled out every one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import HOLDS, Verdict, every, fails, undecided
from fairlemma_spec.errors import Mistake, WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import (
    NotionClaim,
    built_in,
    declared,
    having_alpha,
    ignore_names,
    parts_of,
)
from fairlemma_spec.notions.feasibility import chores_done
from fairlemma_spec.notions.parts import Among
from fairlemma_spec.numbers import (
    Number,
    Root,
    divide,
    exact,
    in_whole_units,
    magnitude,
    present,
    show,
    simplest,
    simplest_between,
)
from fairlemma_spec.oracles.assignments import Bundles, Suffices, Viable, allocations_with
from fairlemma_spec.oracles.greedy import by_turns, greedy
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.text import brief

# How far an allocation is from meeting a notion, or one side of an inequality from the other.


_ROUNDS = 60
"""How many times α is moved to a failed inequality before the attempt is given up."""
_FACTORS = 2000
"""In writing a square root, the squares of the numbers below this are taken out of it."""


def best_alpha(claim: Claim, allocation: Allocation, failure: Verdict) -> Number | float | None:
    """For a notion that fails: the largest α that holds for goods, or the least for chores.

    It is infinite if no α holds, None if the work limit hides it, and a float for a root.
    """
    found = having_alpha(claim)
    if found is None or allocation.instance.setting.items == "mixed":
        return None
    if found.definition.mean:
        mean = found.definition.mean(allocation)
        return None if mean is None else float(Ratio(*mean))
    guess = _where_it_is_tight(found, allocation, failure)
    return _AlphaSearch(found, allocation).best(guess) if found.definition.function else guess


def _where_it_is_tight(
    claim: NotionClaim, allocation: Allocation, verdict: Verdict
) -> Number | float | None:
    """Each failure names an inequality, and α moves to where that one is tight.

    That is exact if α is a factor of the right side alone, as it is in every built-in notion.
    """
    alpha, has_chores = claim.alpha, allocation.instance.has_chores
    for _ in range(_ROUNDS):
        if verdict.holds is not False or verdict.witness is None or not verdict.witness.relation:
            break
        left, right = verdict.witness.facts["left"], verdict.witness.facts["right"]
        if not {type(left), type(right)} <= {int, Fraction}:
            return None
        if not (left and right):
            return 0 if right else math.inf
        alpha = divide(alpha * left, right)
        if claim.definition.function and (alpha <= 0 or (alpha > 1) != has_chores):
            return None
        verdict = claim.with_any_alpha(alpha).on(None, allocation)
    return alpha if verdict else None


class _AlphaSearch:
    """The best α of a user's notion, which may say no more than yes or no.

    It works with the slack, which is α for goods and 1/α for chores. It bisects, and after every
    few steps tries the simplest fraction that is left. That is the answer if the notion holds just
    below it and fails just above. A notion whose edge is no fraction gets no answer.
    """

    def __init__(self, claim: NotionClaim, allocation: Allocation) -> None:
        self._claim, self._allocation = claim, allocation
        self._has_chores = allocation.instance.has_chores
        self._hair = _finest_gap(allocation.instance, claim)

    def best(self, guess: Number | float | None) -> Number | float | None:
        """The best α, or None if it was not found. ``guess`` is tried before any bisection."""
        try:
            slack = self._slack(guess)
            if slack is not None:
                self._refuse_a_second_edge(slack)
        except WorkLimitError:
            return None
        if slack is None or not self._has_chores:
            return slack and simplest(slack)
        return simplest(1 / slack) if slack else math.inf

    def _holds(self, slack: Fraction) -> bool:
        alpha = simplest(1 / slack if self._has_chores else slack)
        holds = self._claim.with_any_alpha(alpha).on(None, self._allocation).holds
        if holds is None:
            raise WorkLimitError("a claim was left open")
        return holds

    def _is_the_edge(self, slack: Fraction) -> bool:
        """Whether the notion holds just below this slack, and fails just above it."""
        # Bisection stops long before a fraction could come this near to an irrational edge.
        step = self._hair**3
        holds_below = not slack or self._holds(slack - step)
        return holds_below and (slack == 1 or not self._holds(slack + step))

    def _slack(self, guess: Number | float | None) -> Fraction | None:
        """The slack at which the notion stops holding, or None if it is no simple fraction."""
        if guess and guess != math.inf:
            slack = 1 / Fraction(guess) if self._has_chores else Fraction(guess)
            if slack <= 1 and self._is_the_edge(slack):
                return slack
        low, high, tried = Fraction(0), Fraction(1), None
        while high - low > self._hair:
            if (candidate := simplest_between(low, high)) != tried and self._is_the_edge(candidate):
                return candidate
            tried = candidate
            for _ in range(4):
                middle = (low + high) / 2
                low, high = (middle, high) if self._holds(middle) else (low, middle)
        return None

    def _refuse_a_second_edge(self, edge: Fraction) -> None:
        """Bisection takes for granted that a weaker α is easier to meet, so that is sampled."""
        weaker = [edge * k / 3 for k in (1, 2) if edge]
        stronger = [edge + (1 - edge) * k / 4 for k in (1, 2, 3) if edge < 1]
        if not all(map(self._holds, weaker)) or any(map(self._holds, stronger)):
            way = "larger" if self._has_chores else "smaller"
            raise Mistake(
                f"the claim {self._claim.family} has no best α, because a {way} alpha does not "
                f"always make it easier to meet. That shows for the bundles "
                f"{self._allocation.lists()} of {brief(self._allocation.instance, 200)}"
            )


@dataclass(frozen=True)
class Ratio:
    """An exact ratio. Its *slack* is a root of ``base``: 1 at equality, and lower is worse.

    The slack is ``base`` to the power 1/``index``. The root is never taken exactly, so a geometric
    mean or a bound with √n in it can be compared without rounding.
    """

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
        """Whether its slack is at most the other's, decided exactly."""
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
        """The ratio as exact text. ``root`` and ``times`` say how to write a multiple of a root.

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
    # If a side is a square root, both are squared, and the ratio is the root of their quotient.
    index = 1 + any(isinstance(side, Root) for side in sides)
    is_upper = witness.relation == "≤"
    has, owed = (_power(side, index) for side in (sides[::-1] if is_upper else sides))
    if owed > 0:
        return Ratio(max(has, Fraction(0)) / owed, index, is_upper)
    # Here the sides are costs, so the slack is what is allowed over what is borne.
    return Ratio(owed / has, index, not is_upper) if has < 0 else None


def _power(side: Any, index: int) -> Fraction:
    """A side, or its square with its sign."""
    if isinstance(side, Root):
        return _power(side.factor, index) * side.radicand
    number = Fraction(exact(side))
    return number * abs(number) ** (index - 1)


def of_notion(claim: NotionClaim, allocation: Allocation, verdict: Verdict) -> Ratio | None:
    """The best α, from the verdict at α = 1. It passes 1 only where the notion holds."""
    if verdict.holds is None or not verdict.informative:
        return None
    if claim.definition.mean:
        mean = claim.definition.mean(allocation)
        return Ratio(*mean) if mean else None
    if verdict.holds:
        room = of_sides(verdict)
        return room if room and room.base >= 1 else Ratio(Fraction(1))
    alpha = best_alpha(claim, allocation, verdict)
    if alpha is None:
        return None
    found = Ratio(Fraction(0 if alpha == math.inf else alpha), 1, alpha > 1)
    return replace(found, base=1 / found.base) if found.base > 1 else found


# Searching the allocations of one instance.


IF_EXISTS = "if-exists"
STATEMENT = "The answer is None only if no allocation meets the claims."


class Finder:
    """Finds the allocations that meet some claims. It raises WorkLimitError where it cannot tell.

    With ``plainly``, it judges every allocation, and relies on no bound and no symmetry. Otherwise
    it takes copies of a good as one kind, and tries each table of counts once, however many
    allocations that stands for.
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
        self._plainly = plainly or present(instance.totals[0]) is None

    def meeting(
        self,
        claims: Sequence[Claim],
        suffices: Suffices = lambda *_: True,
        also: Sequence[Claim] = (),
    ) -> Iterator[Allocation]:
        """The allocations that meet the claims. One may come more than once.

        Of those that differ only in the names of identical goods or agents it may give just one,
        unless one of the claims could tell them apart, or one that the caller will ``also`` ask.
        ``suffices`` only prunes the search, so the caller must still test what it gets.
        """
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
        """An allocation with the most welfare of those that meet the claims; None if none does.

        ``best`` is one that is known to meet them, and is the one to beat.
        """

        def beats_best(_: object, welfare: Number) -> bool:
            return best is None or welfare > best.welfare

        for found in self.meeting(claims, beats_best):
            best = found if beats_best((), found.welfare) else best
        return best

    def nearest(
        self, claim: NotionClaim, others: Sequence[Claim]
    ) -> tuple[Fraction, Allocation] | None:
        """The best α of a notion, up to 1, among the allocations that meet other claims.

        For chores it is 1 over that α, so that lower is always worse. Where no α will do it is 0.
        """
        plain, best = claim.at(1), None
        step, found = _finest_gap(self.instance, claim), self.first(others)
        while found:
            verdict = plain.on(None, found)
            ratio = Ratio(Fraction(1)) if verdict else of_notion(plain, found, verdict)
            if ratio is None or ratio.index > 1:
                raise WorkLimitError(f"the best α of {plain.id} could not be worked out")
            if best and ratio.base <= best[0]:
                raise WorkLimitError(f"{plain.id} holds with an α beyond its best one")
            best = ratio.base, found
            if ratio.base == 1:
                break
            # No other ratio lies within one step, so this asks for any allocation that does better.
            better = plain.at_slack(min(ratio.base + step, Fraction(1)), self._has_chores)
            found = self.first([better, *others])
        return best

    def _candidates(
        self, claims: Sequence[Claim], suffices: Suffices, also: Sequence[Claim]
    ) -> Iterator[Allocation]:
        """A few likely ones, which serve at any size, and then all."""
        instance = self.instance
        yield by_turns(instance, poorest_first=False)
        yield by_turns(instance, poorest_first=True)
        if not instance.is_bound:
            yield greedy(instance, [()] * instance.n_agents)
        for found in allocations_with(
            instance,
            suffices,
            self.work,
            partial=self._partial or instance.setting.is_constrained,
            viable=None if self._plainly else self._bound(claims),
            up_to_renaming=ignore_names([*claims, *also]) and not self._plainly,
        ):
            self.work.spend(instance.n_agents * (2 + instance.n_goods // 2))
            yield found

    def _bound(self, claims: Sequence[Claim]) -> Viable | None:
        """A test that cuts off the search below some bundles, or None if no claim allows one.

        It uses the parts of the monotone notions. A part that fails even if all that is left goes
        the agent's way will fail in the end. Her way is that she gets every good, or the other
        every chore.
        """
        instance, n = self.instance, self.instance.n_agents
        if instance.is_bound or instance.setting.items == "mixed":
            return None
        # The user's word that her notion is monotone is taken only for additive values.
        notion_of = declared if instance.is_additive else built_in
        monotone = (claim for claim in claims if (found := notion_of(claim)) and found.is_monotone)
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
        """A cached test of one part, on the agent's bundle and the other's. Undecided passes."""
        instance = self.instance

        @cache
        def may_hold(own: tuple[int, ...], theirs: tuple[int, ...]) -> bool:
            self.work.spend(2 * instance.n_agents + len(own) + len(theirs))
            held = {only.agent: own, only.other: theirs}
            bundles = (held.get(agent, ()) for agent in range(instance.n_agents))
            return part.on(None, Allocation.of(instance, bundles)).holds is not False

        return may_hold


def _finest_gap(instance: Instance, claim: NotionClaim) -> Fraction:
    """Two different ratios of the sides of a notion differ by more than this.

    A user's notion may multiply its sides by further numbers, and so gets far more room.
    """
    amounts = [
        magnitude(value)
        for valuation in instance.valuations
        for value in (valuation.singles if instance.is_additive else valuation.table())
    ]
    side = (1 + sum(in_whole_units(amounts)[1])) * sum(in_whole_units(instance.weights)[1]) ** 2
    gap = Fraction(1, (side * instance.n_agents) ** 2)
    return gap**2 / 10**12 if claim.definition.function else gap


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
