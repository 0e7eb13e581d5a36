"""From an instance to a worse one nearby, and to the exact limit of its price.

For each allocation that gets in the way, one reason is fixed why it does not count: an inequality
that makes it unfair, or else a bound on its welfare. What is left is a linear program.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from fairlemma.problem.dice import Dice
from fairlemma.questions.cases import QuestionCase
from fairlemma.questions.posed import FAIR_WELFARE, CaseFormulas
from fairlemma.questions.question import Metered, Question, Reached, Welfares, bundles_of
from fairlemma.questions.stating import Statements
from fairlemma.results import Size
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.questions.formulas import (
    FALSE,
    Form,
    Formula,
    above,
    at_least,
    facts_in,
    is_true,
    negated,
    one_of,
    reasons,
    summed,
    value_of,
    with_definitions,
)
from fairlemma_proofs.questions.solver import point_within
from fairlemma_spec.model.instance import Instance

NEAR = Fraction(1, 10**6)
_PATIENCE = 2
"""A descent ends after so many linear programs in a row that do no better."""


class QuestionDescent:
    """Goes from an instance to ever worse ones, by one linear program after another.

    Each instance that `steps` gives is judged afresh by the plain checks, so a wrong step costs
    only time.
    """

    def __init__(
        self, question: Question, statements: Statements, dice: Dice, spend: Callable[[int], None]
    ) -> None:
        self._question, self._statements, self._dice, self._spend = (
            question,
            statements,
            dice,
            spend,
        )
        self.has_met_none = False

    def _welfares(self, instance: Instance) -> Welfares | None:
        found = self._question.welfares(self._question.finder(instance, Metered(self._spend)))
        self.has_met_none |= found is None or found.fair is None
        return found

    def steps(self, instance: Instance, valuations: str) -> Iterator[Reached]:
        """The instance itself, and then ever worse ones."""
        found = self._welfares(instance)
        if found is None or found.slack is None:
            return
        yield (worst := Reached(instance, found.slack))
        misses = 0
        while misses < _PATIENCE and worst.slack:
            if not (step := self._step(instance, found, valuations)):
                return
            reached, found = step
            instance, misses = reached.instance, misses + 1
            if reached.is_worse_than(worst):
                yield (worst := reached)
                misses = 0

    def _step(
        self, start: Instance, found: Welfares, valuations: str
    ) -> tuple[Reached, Welfares] | None:
        assert found.fair
        best, fair, sign = (
            bundles_of(found.best),
            bundles_of(found.fair),
            1 - 2 * (found.best.welfare < 0),
        )
        case = QuestionCase(
            Size.of(start), valuations, start.setting.items, start.terms, best, sign
        )
        posed, defined = (
            CaseFormulas(self._question, self._statements, case),
            set[tuple[str, bool]](),
        )
        values = {**posed.space.values_of(start), FAIR_WELFARE: max(sign * found.fair.welfare, 0)}
        facts: dict[Fact, None] = {}

        def keep(formula: Formula) -> bool:
            """Take the reasons why it is true at the start, and say whether any is new."""
            point, count = with_definitions(values, posed.definitions.values()), len(facts)
            if not is_true(formula, point):
                return False
            for fact in [*reasons(formula, point, self._pick)]:
                for part in [*posed.with_definitions(fact, defined)]:
                    facts.update(dict.fromkeys(reasons(part, point, self._pick)))
            return len(facts) > count

        top, bottom = posed.sides_of_the_price()
        for formula in posed.conditions, above(summed((sign, posed.space.welfare(best)))):
            keep(formula)
        keep(posed.is_bounded(fair))
        while True:
            self._spend(100)
            limit, point, attained = _limit([*facts], top, bottom, found.slack or Fraction(1))
            instance = posed.space.instance_at(point)
            if self._question.domain.refusal(instance) or not (there := self._welfares(instance)):
                return None
            if there.fair is None:
                objection = negated(posed.fails(fair))
            elif there.slack is None:
                objection = posed.has_most_welfare()
            elif there.slack <= limit:
                return Reached(instance, there.slack, found_by="descent"), there
            elif not attained and there.slack < _just_above(limit):
                # The limit stands only if no other allocation gets in the way on the road to it.
                return Reached(instance, limit, False, "descent"), there
            else:
                rival = bundles_of(there.fair)
                objection = one_of([posed.is_bounded(rival), posed.fails(rival)])
            if not keep(objection):
                return None

    def _pick(self, count: int) -> int:
        return self._dice.roll(0, count - 1)


def _just_above(slack: Fraction) -> Fraction:
    """That of a price which is a millionth less; or for an infinite one, of a million."""
    return 1 / (1 / slack - NEAR) if slack else NEAR


def _limit(
    facts: Sequence[Fact], top: Form, bottom: Form, slack: Fraction
) -> tuple[Fraction, dict[str, int], bool]:
    """The least bottom/top within some facts, a point at or near it, and whether it is at it.

    ``slack`` is that of some point within them. Each round goes to a better edge of their closure.
    """
    closure = [Fact(tuple((k or "1", c) for k, c in one.terms), False) for one in facts]

    def within(known: Sequence[Fact], *more: Formula) -> dict[str, int] | None:
        if FALSE in more:
            return None
        found = point_within([*known, *(fact for one in more for fact in facts_in(one))])
        return None if isinstance(found, frozenset) else dict(found)

    while edge := within(closure, above(summed((slack, top)), bottom)):
        slack = Fraction(value_of(bottom, edge), value_of(top, edge))
    if point := within(facts, at_least(summed((slack, top)), bottom), above(top)):
        return slack, point, True
    point = within(facts, above(summed((_just_above(slack), top)), bottom))
    assert point
    return slack, point, False
