"""The formulas of one case, from which a proof or a descent takes those that it needs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from fairlemma.questions.cases import QuestionCase, divisions
from fairlemma.questions.question import Question
from fairlemma.questions.space import CaseVariables
from fairlemma.questions.stating import Statements, TooLarge
from fairlemma_proofs.questions.formulas import (
    BestOfAll,
    Form,
    Formula,
    above,
    all_of,
    at_least,
    facts_in,
    negated,
    one_of,
    summed,
)
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.notions.parts import Among
from fairlemma_spec.oracles.assignments import Bundles

_MOST_ROWS = 12_000
"""An unknown with more rows than this, such as the partitions of a share, is not defined."""

FAIR_WELFARE = "fair welfare"
"""For a price, the variable that no fair allocation's welfare is above."""


class FormulaSource(Enum):
    """Why a formula is true of a counterexample. An allocation that fails is a source too."""

    DOMAIN = auto()
    """It follows from the case, its symmetries, and for a price from what that is."""
    GIVEN = auto()
    SOME_FAIR = auto()
    DEFINITION = auto()
    CUBE = auto()


class Whole(NamedTuple):
    """Another source: a value is whole, so it is not just above this floor."""

    form: Form
    floor: int


class CaseFormulas:
    """Makes formulas in the variables of one case, and gathers the definitions that they name.

    ``conditions`` says that the values are an instance of the domain, with the user's assumption.
    It holds no solver, and takes no formula to be true.
    """

    def __init__(self, question: Question, statements: Statements, case: QuestionCase) -> None:
        self.question, self.case, self._statements = question, case, statements
        self.space = CaseVariables(question.domain, case)
        self.definitions: dict[str, BestOfAll] = {}
        nobody = ((),) * case.size.agents
        self.assumed = negated(self.fails(nobody, statements.assumptions))
        self.conditions = all_of([self.space.conditions, self.assumed])

    def allocations(self) -> Iterator[Bundles]:
        return divisions(self.question, self.case)

    def fails(self, bundles: Bundles, claims: Sequence[Claim] | None = None) -> Formula:
        """That an allocation fails at least one of some claims, by default the question's."""
        asked = self.question.claims if claims is None else claims
        statement = self._statements.fails(asked, self.space, bundles)
        self.definitions |= {best.name: best for best in statement.definitions}
        return statement.formula

    def has_complaint(self, bundles: Bundles, claim: Claim, only: Among) -> Formula:
        """That an allocation fails one part of one claim."""
        statement = self._statements.of_part(claim, only, self.space, bundles)
        self.definitions |= {best.name: best for best in statement.definitions}
        return statement.formula

    def is_bounded(self, bundles: Bundles) -> Formula:
        """That an allocation's welfare is at most the fair welfare, whose size is FAIR_WELFARE."""
        return at_least(((FAIR_WELFARE, self.case.sign),), self.space.welfare(bundles))

    def sides_of_the_price(self) -> tuple[Form, Form]:
        """The price as a top and a bottom, neither of which is negative.

        They are the most welfare over the fair welfare, or the fair cost over the least cost.
        """
        assert self.case.bundles
        best, fair = self.space.welfare(self.case.bundles), ((FAIR_WELFARE, 1),)
        return (best, fair) if self.case.sign > 0 else (fair, summed((-1, best)))

    def is_worse_than(self, slack: Fraction) -> Formula:
        """That the price is above 1 over the slack."""
        top, bottom = self.sides_of_the_price()
        return above(summed((slack, top)), bottom)

    def rivals(self) -> Iterator[Bundles]:
        """Allocations such that, if none has more welfare than the case's own, no other has.

        With additive values and no fields, each item counts alone, so it is enough to move one.
        """
        if self.space.is_additive and not (self.case.terms.fields or self.question.partial):
            return _one_move_from(self.case.bundles or ())
        return self.allocations()

    def has_most_welfare(self) -> Formula:
        """That the case's allocation has the most welfare, and that this has the case's sign."""
        case, space = self.case, self.space
        best = space.welfare(case.bundles or ())
        is_unbeaten = all_of(
            one_of([self.is_no_allocation(rival), at_least(best, space.welfare(rival))])
            for rival in self.rivals()
        )
        is_one = negated(self.is_no_allocation(case.bundles or ()))
        return all_of([is_one, is_unbeaten, above(summed((case.sign, best)))])

    def is_no_allocation(self, bundles: Bundles) -> Formula:
        """That these bundles leave a chore over, for which someone has room."""
        return self.fails(bundles, self.question.required)

    def with_definitions(
        self, formula: Formula, known: set[tuple[str, bool]], is_drawn: bool = False
    ) -> Iterator[Formula]:
        """A formula, and as much of each definition as keeps its unknowns from helping it.

        If a fact gains by a large share, the share must be no more than it should be: some row
        reaches it. If it gains by a small one, no row may beat it. ``known`` has the pairs of a
        name and a direction that have been given, and gains those that are given here.

        Where shares are ``is_drawn``, the caller says which partition reaches each.
        """
        yield formula
        if not self.definitions:
            return
        for name, coefficient in (term for fact in facts_in(formula) for term in fact.terms):
            if best := self.definitions.get(name):
                helps_if_large = coefficient * best.form[0][1] > 0
                if (name, helps_if_large) not in known:
                    known.add((name, helps_if_large))
                    if not (helps_if_large and is_drawn and best.parts):
                        if not best.has_at_most(_MOST_ROWS):
                            size = self.case.size.short
                            raise TooLarge(f"at {size}, a share has over {_MOST_ROWS:,} partitions")
                        # Its own facts name it the other way round, which asks for nothing.
                        own = {(name, not helps_if_large)} - known
                        known |= own
                        half = best.is_reached if helps_if_large else best.is_unbeaten
                        yield from [*self.with_definitions(half, known, is_drawn)]
                        known -= own


def _one_move_from(bundles: Bundles) -> Iterator[Bundles]:
    for good in (good for held in bundles for good in held):
        rest = [tuple(g for g in held if g != good) for held in bundles]
        for taker, held in enumerate(rest):
            yield *rest[:taker], (*held, good), *rest[taker + 1 :]
