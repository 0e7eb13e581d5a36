"""The cases into which a proof falls, and the symmetries that let it do with few of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from fairlemma.problem import fields
from fairlemma.problem.items import ITEMS
from fairlemma.problem.restrictions import IDENTICAL
from fairlemma.questions.question import Kind, Question
from fairlemma.results import Size
from fairlemma_spec.model.terms import NO_TERMS, Terms
from fairlemma_spec.notions import built_in
from fairlemma_spec.oracles.assignments import Bundles, every_division

T = TypeVar("T")


class QuestionCase(NamedTuple):
    """All the instances of one size, class and kind of item, with the same fields."""

    size: Size
    valuations: str = "additive"
    items: str = "goods"
    """Mixed items here have both a good and a chore among them."""
    terms: Terms = NO_TERMS
    bundles: Bundles | None = None
    """For `implies`, the allocation. For a price, one that has the most welfare."""
    sign: int = 1
    """For a price, that of this welfare."""
    pattern: int | None = None
    """In a search, a seed for which values are the same. With 0 they are all free."""


class Symmetry(NamedTuple):
    """What may be renamed in an instance, with no change to the answer."""

    of_goods: bool
    of_agents: bool
    of_each_row: bool
    """Whether each agent's values may be sorted on their own."""

    @classmethod
    def of(cls, question: Question) -> Symmetry:
        """Nothing is taken for granted of a user's own code."""
        domain, notions = question.domain, [*map(built_in, (*question.claims, *question.given))]
        if not all(notions) or domain.assumption or domain.setting.is_constrained:
            return cls(False, False, False)
        known = [one for one in notions if one]
        is_free = all(one.ignores_order for one in domain.restrictions)
        of_goods = is_free and not any(one.heeds_the_order for one in known)
        asks_values = all(one.asks_a_value for one in known) and {*domain.classes} == {"additive"}
        is_existence = question.kind in (Kind.EXISTS, Kind.ALPHA)
        return cls(of_goods, True, of_goods and asks_values and is_existence)

    def in_words(self, question: Question) -> list[str]:
        """The reductions that a proof has used."""
        if self.of_each_row and IDENTICAL not in question.domain.restrictions:
            return [
                "ordered instances, in which all agents rank the items alike: from an allocation "
                "of one, picking in turn gives everyone as much in any instance with the same rows "
                "reordered (Bouveret and Lemaître, 2016)"
            ]
        names = [name for name, is_used in zip(("goods", "agents"), self) if is_used]
        return [f"renaming the {' and the '.join(names)}"] if names else []


def every_case(question: Question) -> Iterator[QuestionCase]:
    """From the smallest size."""
    domain, symmetry = question.domain, Symmetry.of(question)
    kinds = [domain.items.name] if domain.items.sign else [*ITEMS]
    for size in question.sizes():
        for terms in _every_terms(domain.setting.fields, size, symmetry):
            for case in (
                QuestionCase(size, one, kind, terms) for one in domain.classes for kind in kinds
            ):
                yield from _by_allocation(question, case, symmetry)


def _every_terms(names: tuple[str, ...], size: Size, symmetry: Symmetry) -> Iterator[Terms]:
    for terms in _each_way(lambda choose: fields.any_small(names, choose, *size)):
        weights = [*map(int, terms.entitlements or [1])]
        if not symmetry.of_agents or (weights == sorted(weights) and math.gcd(*weights) == 1):
            yield terms


def _each_way(make: Callable[[Callable[[int], int]], T]) -> Iterator[T]:
    """What a function gives for each way to make its choices."""
    answers: list[int] = []
    counts: list[int] = []

    def choose(count: int) -> int:
        counts.append(count)
        if len(answers) < len(counts):
            answers.append(0)
        return answers[len(counts) - 1]

    while True:
        counts.clear()
        yield make(choose)
        while answers and answers[-1] + 1 == counts[len(answers) - 1]:
            answers.pop()
        if not answers:
            return
        answers[-1] += 1


def _by_allocation(
    question: Question, case: QuestionCase, symmetry: Symmetry
) -> Iterator[QuestionCase]:
    if question.kind not in (Kind.IMPLIES, Kind.PRICE):
        yield case
        return
    sign = ITEMS[case.items].sign
    signs = [sign or 1] if sign or question.kind is Kind.IMPLIES else [1, -1]
    for bundles in divisions(question, case, symmetry.of_goods):
        sizes = [*map(len, bundles)]
        is_sorted = sizes == sorted(sizes, reverse=True)
        if is_sorted or case.terms.fields or not symmetry.of_agents:
            yield from (case._replace(bundles=bundles, sign=one) for one in signs)


def divisions(question: Question, case: QuestionCase, in_order: bool = False) -> Iterator[Bundles]:
    """Every allocation; or those in which each agent's goods come after the last one's."""
    (n, m), may_leave = case.size, question.may_leave()
    if in_order:
        return _in_order(n, 0, m, may_leave)
    return every_division(case.terms, n, m, may_leave=may_leave)


def _in_order(n: int, first: int, m: int, may_leave: bool) -> Iterator[Bundles]:
    if not n:
        yield from [()] if may_leave or first == m else []
        return
    for stop in range(m, first - 1, -1):
        yield from (
            ((*range(first, stop),), *rest) for rest in _in_order(n - 1, stop, m, may_leave)
        )
