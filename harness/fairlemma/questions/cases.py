"""The cases into which a proof falls, and the symmetries that let it do with few of them.

A case has one size, class and kind of item, and one value of each field. For an implication or a
price it also fixes one allocation. `every_case` leaves out those that are renamings of others. For
example, the 8 allocations of three goods between two agents come down to 2: the first agent has all
three goods, or the first two.

The checker lists the cases for itself, in `checker.Question`, and a certificate has to have a proof
for each of those.

A search uses the same `QuestionCase`, narrowed by a *pattern* that says which values are the same.
The first half of this module draws those.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, islice
from typing import NamedTuple, TypeVar

from fairlemma.problem import fields
from fairlemma.problem.dice import Dice
from fairlemma.problem.domain import IDENTICAL, ITEMS
from fairlemma.questions.question import Kind, Question
from fairlemma.results import Size
from fairlemma_spec.model.terms import NO_TERMS, Terms
from fairlemma_spec.notions import declared
from fairlemma_spec.oracles.assignments import Bundles, every_division

# The patterns that counterexamples tend to have, and that make a large size small again.


_CELLS_FOR_A_TRY = 14
"""For each so many values in an instance, `drawn` may try one more pattern."""


class PatternRow(NamedTuple):
    """One agent's row of a pattern. Her value for good g is the unknown (kind, columns[g]).

    So agents of one kind share their unknowns, and goods with one column are copies for her.
    """

    kind: int
    columns: Sequence[int]


def drawn(dice: Dice, n: int, m: int, has_copies: bool = True) -> list[PatternRow]:
    """Few kinds of agent, copies of few goods, or agents alike up to a permutation of the goods.

    The larger the size, the fewer unknowns a solver can afford. So it gets the narrowest of several
    patterns, though not one that is narrow only because all agents are the same.
    """

    def width(rows: Sequence[PatternRow]) -> tuple[bool, int]:
        unknowns = {(kind, column) for kind, columns in rows for column in columns}
        return all(row == rows[0] for row in rows), len(unknowns)

    tries = range(dice.roll(1, 1 + n * m // _CELLS_FOR_A_TRY))
    return min((_any_pattern(dice, n, m, has_copies) for _ in tries), key=width)


def drawn_for_tables(dice: Dice, n: int, m: int) -> list[PatternRow]:
    """A pattern for valuations that are tables, with an unknown for each bundle.

    Only copies of goods make those unknowns few, and agents who share one table. So this prefers
    many different agents with few tables among them.
    """
    count = dice.roll(min(2, m), max(m - 2, min(m, 4)))
    tries = (_with_columns(dice, n, _evenly(dice, m, count)) for _ in range(dice.roll(1, 8)))
    return min(tries, key=lambda rows: (-len({*map(str, rows)}), len({row.kind for row in rows})))


def _any_pattern(dice: Dice, n: int, m: int, has_copies: bool) -> list[PatternRow]:
    is_copied = has_copies and not dice.one_in(3)
    count = dice.roll(2, dice.pick((4, max(m - 1, 2)))) if is_copied else m
    return _with_columns(dice, n, _evenly(dice, m, count))


def _with_columns(dice: Dice, n: int, columns: list[int]) -> list[PatternRow]:
    """A row for each agent: of a few kinds, or of one kind whose columns are permuted in turn."""
    kinds = _evenly(dice, n, dice.pick((2, 2, 2, 3, n, 1)))
    if kinds[-1] == 0 or not dice.one_in(3):
        return [PatternRow(kind, columns) for kind in kinds]
    # Only goods with the same number of copies change places.
    copies, turn, rows = Counter(columns), dict[int, int](), [columns]
    for number in sorted({*copies.values()}):
        alike = [column for column in copies if copies[column] == number]
        turn |= zip(alike, map(alike.__getitem__, _permutation(dice, len(alike), len({*kinds}))))
    for _ in range(n):
        rows.append([turn[column] for column in rows[-1]])
    return [PatternRow(0, rows[kind]) for kind in kinds]


def _evenly(dice: Dice, count: int, kinds: int) -> list[int]:
    """A kind for each of some things. Every kind occurs, mostly about as often as the rest."""
    kinds = min(kinds, count)
    counts = Counter(k % kinds for k in range(count))
    for _ in range(dice.pick((0, 0, 1, 2, kinds))):
        giver, taker = dice.rolls(2, 0, kinds - 1)
        if counts[giver] > 1:
            counts[giver] -= 1
            counts[taker] += 1
    return sorted(counts.elements())


def _permutation(dice: Dice, count: int, order: int) -> list[int]:
    """A random permutation that ``order`` turns undo. Most of its cycles have that length."""
    turn, left = [*range(count)], dice.shuffled(range(count))
    while left:
        lengths = [k for k in range(1, min(order, len(left)) + 1) if order % k == 0]
        length = dice.pick([dice.pick(lengths), lengths[-1]])
        cycle, left = left[:length], left[length:]
        for place, image in zip(cycle, cycle[1:] + cycle[:1]):
            turn[place] = image
    return turn


def rotations(n: int, m: int) -> list[tuple[PatternRow, ...]]:
    """Each way for all agents to have one row of values, which is permuted from one to the next.

    The permutation is put back by n turns and no fewer. These patterns have the fewest unknowns in
    which all agents differ and no good is a copy. There are only a few, so a search can finish
    them.
    """

    def cycles(left: int, longest: int) -> Iterator[list[int]]:
        yield from [] if left else [[]]
        for length in (k for k in range(min(left, longest), 0, -1) if n % k == 0):
            yield from ([length, *rest] for rest in cycles(left - length, length))

    def row(lengths: Sequence[int], turns: int) -> PatternRow:
        cycles = zip(accumulate(lengths, initial=0), lengths)
        return PatternRow(0, (*(at + (k + turns) % n for at, n in cycles for k in range(n)),))

    kept = (lengths for lengths in islice(cycles(m, n), 200) if math.lcm(*lengths) == n > 1)
    return [tuple(row(lengths, agent) for agent in range(n)) for lengths in kept]


def crossing(dice: Dice, m: int, parts: int, earlier: Sequence[Sequence[int]]) -> list[int]:
    """A part for each good, which seldom puts together two goods that an earlier partition did.

    Where two agents' maximin partitions share a part, they can mostly both be satisfied.
    """

    def overlap(places: Sequence[int]) -> int:
        return sum(k * k for other in earlier for k in Counter(zip(places, other)).values())

    tries = range(dice.pick((1, 8, 60)))
    return min((dice.shuffled(_evenly(dice, m, parts)) for _ in tries), key=overlap)


# The cases.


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
    rows: tuple[PatternRow, ...] = ()
    """In a descent or a rotation, which values are the same."""


class Symmetry(NamedTuple):
    """What may be renamed in an instance, with no change to the answer."""

    of_goods: bool
    of_agents: bool
    of_each_row: bool
    """Whether each agent's values may be sorted on their own."""
    by_picking: bool = False
    """Whether the goods are named in the order in which the agents would pick them."""

    @classmethod
    def of(cls, question: Question) -> Symmetry:
        """The symmetries of a question. The user's own code has only those that it declares."""
        domain, notions = question.domain, [*map(declared, (*question.claims, *question.given))]
        if not all(notions) or domain.assumption or domain.setting.is_constrained:
            return cls(False, False, False)
        known = [notion for notion in notions if notion]
        is_free = not any(rule.heeds_the_order for rule in domain.restrictions)
        of_goods = is_free and not any(notion.heeds_the_order for notion in known)
        asks_values = all(notion.asks_a_value for notion in known) and {*domain.classes} == {
            "additive"
        }
        is_existence = question.kind in (Kind.EXISTS, Kind.ALPHA)
        of_agents = not any(notion.heeds_the_agents for notion in known)
        are_rows_free = not any(rule.ties_the_rows for rule in domain.restrictions)
        of_each_row = of_goods and are_rows_free and asks_values and is_existence
        return cls(of_goods, of_agents, of_each_row, of_goods and is_existence and not of_each_row)

    def in_words(self, question: Question) -> list[str]:
        """The reductions that a proof has used."""
        if self.of_each_row and IDENTICAL not in question.domain.restrictions:
            return [
                "ordered instances, in which all agents rank the items alike: from an allocation "
                "of one, picking in turn gives everyone as much in any instance with the same rows "
                "reordered (Bouveret and Lemaître, 2016)"
            ]
        used = {
            "goods": self.of_goods and not self.by_picking,
            "agents": self.sorts_agents(question),
        }
        names = [name for name, is_used in used.items() if is_used]
        picks = "one order of the items, in which the agents would pick them by turns"
        return [picks] * self.by_picking + [f"renaming the {' and the '.join(names)}"] * bool(names)

    def sorts_agents(self, question: Question) -> bool:
        """Whether the cases have the agents in an order: that of their bundles or entitlements."""
        has_order = question.kind in (Kind.IMPLIES, Kind.PRICE) or question.domain.setting.fields
        return self.of_agents and bool(has_order)


def every_case(question: Question) -> Iterator[QuestionCase]:
    """The cases that a proof has to close, from the smallest size."""
    domain, symmetry = question.domain, Symmetry.of(question)
    kinds = [domain.items.name] if domain.items.sign else [*ITEMS]
    for size in question.sizes():
        for terms in _every_terms(domain.setting.fields, size, symmetry):
            for case in (
                QuestionCase(size, name, kind, terms) for name in domain.classes for kind in kinds
            ):
                yield from _by_allocation(question, case, symmetry)


def _every_terms(names: tuple[str, ...], size: Size, symmetry: Symmetry) -> Iterator[Terms]:
    """Each small value of the named fields, but for entitlements that a symmetry makes needless."""
    for terms in _each_way(lambda choose: fields.any_small(names, choose, *size)):
        weights = [*map(int, terms.entitlements or [1])]
        if not symmetry.of_agents or (weights == sorted(weights) and math.gcd(*weights) == 1):
            yield terms


def _each_way(make: Callable[[Callable[[int], int]], T]) -> Iterator[T]:
    """What a function gives for each way to make its choices.

    It is run again for each, and its answers advance like an odometer, from the last one.
    """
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
    """For an implication or a price, a case for each allocation. Otherwise the case as it is."""
    if question.kind not in (Kind.IMPLIES, Kind.PRICE):
        yield case
        return
    sign = ITEMS[case.items].sign
    signs = [sign or 1] if sign or question.kind is Kind.IMPLIES else [1, -1]
    for bundles in divisions(question, case, symmetry.of_goods):
        sizes = [*map(len, bundles)]
        is_sorted = sizes == sorted(sizes, reverse=True)
        if is_sorted or case.terms.fields or not symmetry.of_agents:
            yield from (case._replace(bundles=bundles, sign=sign) for sign in signs)


def divisions(question: Question, case: QuestionCase, in_order: bool = False) -> Iterator[Bundles]:
    """Every allocation; or those in which each agent's goods come after the last one's."""
    (n, m), may_leave = case.size, question.may_leave()
    if in_order:
        return _in_order(n, 0, m, may_leave)
    return every_division(case.terms, n, m, may_leave=may_leave)


def _in_order(n: int, first: int, m: int, may_leave: bool) -> Iterator[Bundles]:
    """Each way to give n agents consecutive runs of the goods from ``first`` on."""
    if not n:
        yield from [()] if may_leave or first == m else []
        return
    for stop in range(m, first - 1, -1):
        yield from (
            ((*range(first, stop),), *rest) for rest in _in_order(n - 1, stop, m, may_leave)
        )
