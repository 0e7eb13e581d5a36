"""From an instance to a worse one nearby, and to the exact limit of its price.

For each allocation that gets in the way, one reason is fixed why it does not count: an inequality
that makes it unfair, or else a bound on its welfare. What is left is a linear program. Its solution
is a worse instance, where other reasons can be picked, and so on.

`ValueWalk` does that in floats, on the tables of counts of a few kinds, at hundreds of programs a
second. It only proposes. `QuestionDescent` does it exactly and for any problem, and has each
instance judged by the plain checks.

The *slack* is 1 over the price, so a lower one is worse. Strict inequalities may keep it from its
least value. The result is then that limit, with an instance close to it. Reasons are added only as
they prove needed: the program is solved, and an allocation that is in the way at its solution gets
the reason that it had at the start. So the start always meets every reason.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from fairlemma.problem.dice import Dice
from fairlemma.questions.case_formulas import FAIR_WELFARE, CaseFormulas
from fairlemma.questions.cases import QuestionCase
from fairlemma.questions.kinds import (
    MOST_TABLES,
    Complaint,
    Pattern,
    Tables,
    complaint_about,
    tables_of,
)
from fairlemma.questions.question import Kind, Metered, Question, Reached, Welfares, bundles_of
from fairlemma.questions.stating import Statements
from fairlemma.results import Size
from fairlemma_proofs.linear.forms import through_fractions
from fairlemma_proofs.linear.simplex import Fact, Vector
from fairlemma_proofs.linear.traced import ABOVE, EQUAL, UNEQUAL, Recorder, Traced
from fairlemma_proofs.questions.blocks import point_within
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
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import built_in, declared, ignore_names, parts_of
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.assignments import Bundles
from fairlemma_spec.oracles.limits import Work
from fairlemma_spec.oracles.proposals import FloatProgram

NEAR = Fraction(1, 10**6)
"""Where a ratio is only approached, the instance that stands for it is this close."""
_PATIENCE = 2
"""A descent ends after so many linear programs in a row that do no better."""
_WALKING_PATIENCE = 4
"""The same for a walk in floats."""
_MARGIN, FLOAT_GAP = 1e-6, 2e-4
"""The room that a strict inequality gets in floats; and the least gap between two real slacks."""
_MOST_STATED, _MOST_STATED_WHOLE = 18, 12
"""Up to so many values a complaint gets a formula: a monotone one, and any other."""
_AT_A_TIME = 6
"""A walk adds the reasons for so many tables before it solves its program again."""
_CHEAP = 400
"""A walk with about so many tables is cheap. One with more is made less often."""


class _Reasons:
    """The linear facts that keep some formulas true, as they are at one starting point."""

    def __init__(self, formulas: CaseFormulas, dice: Dice) -> None:
        self.formulas, self._dice = formulas, dice
        self.facts: dict[Fact, None] = {}
        self._defined: set[tuple[str, bool]] = set()
        self._values: dict[str, Number] = {}
        self._point: tuple[int, Vector] = -1, {}
        self._traced: tuple[Recorder, Instance] | None = None

    def start_at(self, instance: Instance, fair_welfare: Number) -> None:
        """Take an instance, with the welfare of its best fair allocation, as the starting point."""
        bound = max(self.formulas.case.sign * fair_welfare, 0)
        self._values = {**self.formulas.space.values_of(instance), FAIR_WELFARE: bound}

    def keep(self, formula: Formula) -> list[Fact]:
        """Take the reasons why a formula is true at the start, and give those that are new.

        A formula that is false there has none.
        """
        definitions = self.formulas.definitions
        # The point needs a value for each share, so it is made again when there are new ones.
        if self._point[0] != len(definitions):
            self._point = len(definitions), with_definitions(self._values, definitions.values())
        point, count = self._point[1], len(self.facts)
        for fact in [*reasons(formula, point, self._pick)] if is_true(formula, point) else ():
            for part in [*self.formulas.with_definitions(fact, self._defined)]:
                self.facts.update(dict.fromkeys(reasons(part, point, self._pick)))
        return [*islice(self.facts, count, None)]

    def keep_traced(self, bundles: Bundles, complaint: Complaint) -> list[Fact]:
        """As `keep` does for a complaint, but from the comparisons in one run of its check.

        That needs no formula, which takes long for many goods. It keeps more than is needed, such
        as which good is the dearest.
        """
        if not self._traced:
            recorder = Recorder(self._values)
            rows = (
                [Traced(recorder, dict(form)) for form in row] for row in self.formulas.space.forms
            )
            self._traced = recorder, Instance.additive(rows)
        (recorder, instance), (claim, only), count = self._traced, complaint, len(self.facts)
        if getattr(declared(claim), "is_monotone", False):
            bundles = tuple(held if at in only.named else () for at, held in enumerate(bundles))
        known = len(recorder.facts)
        with through_fractions():
            parts_of(claim, instance.n_agents)[only].on(None, Allocation.of(instance, bundles))
        for terms, relation, _ in islice(recorder.facts.values(), known, None):
            fact = Fact.of(terms, is_strict=relation in (ABOVE, UNEQUAL))
            self.facts[fact] = None
            if relation == EQUAL:
                self.facts[fact.opposite._replace(is_strict=False)] = None
        return [*islice(self.facts, count, None)]

    def _pick(self, count: int) -> int:
        return self._dice.roll(0, count - 1)


class QuestionDescent:
    """Goes from an instance to ever worse ones, by one exact linear program after another.

    Each instance that it gives is judged afresh by the plain checks, so a wrong step costs only
    time.
    """

    def __init__(
        self, question: Question, statements: Statements, dice: Dice, spend: Callable[[int], None]
    ) -> None:
        self._question, self._statements = question, statements
        self._dice, self._spend = dice, spend
        self.has_met_none = False

    def _welfares(self, instance: Instance) -> Welfares | None:
        welfares = welfares_of(self._question, instance, Metered(self._spend))
        self.has_met_none |= welfares is None or welfares.fair is None
        return welfares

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
        """One linear program from an instance, which keeps its allocation with the most welfare."""
        assert found.fair
        best, sign = bundles_of(found.best), 1 - 2 * (found.best.welfare < 0)
        case = QuestionCase(
            Size.of(start), valuations, start.setting.items, start.terms, best, sign
        )
        kept = _Reasons(
            formulas := CaseFormulas(self._question, self._statements, case), self._dice
        )
        kept.start_at(start, found.fair.welfare)
        fair = bundles_of(found.fair)
        has_welfare = above(summed((sign, formulas.space.welfare(best))))
        for formula in formulas.conditions, has_welfare, formulas.is_bounded(fair):
            kept.keep(formula)
        return self.settled(kept, fair)

    def settled(self, kept: _Reasons, fair: Bundles) -> tuple[Reached, Welfares] | None:
        """The worst instance within some reasons, and those that are added as they prove needed.

        ``fair`` is the best fair allocation at the start. It gives None if the solution leaves the
        domain, or if no new reason deals with what is in the way there.
        """
        formulas = kept.formulas
        while True:
            self._spend(100)
            if not (solved := _limit([*kept.facts], *formulas.sides_of_the_price())):
                return None
            limit, point, attained = solved
            instance = formulas.space.instance_at(point)
            if self._question.domain.refusal(instance) or not (there := self._welfares(instance)):
                return None
            if there.fair is None:
                objection = negated(formulas.fails(fair))
            elif there.slack is None:
                objection = formulas.has_most_welfare()
            elif there.slack <= limit:
                return Reached(instance, there.slack, found_by="descent"), there
            elif not attained and there.slack < _just_above(limit):
                # The limit stands only if no other allocation gets in the way on the road to it.
                return Reached(instance, limit, False, "descent"), there
            else:
                rival = bundles_of(there.fair)
                objection = one_of([formulas.is_bounded(rival), formulas.fails(rival)])
            if not kept.keep(objection):
                return None


def welfares_of(question: Question, instance: Instance, work: Work) -> Welfares | None:
    """As `Question.welfares` gives them, but from tables of counts where those are few enough."""
    pattern = pattern_of(question, instance)
    if pattern is None or question.functions:
        return question.welfares(question.finder(instance, work))
    tables, fair = tables_of(pattern), None
    welfares = tables.exact_welfares(instance)
    for table, complaint in tables.best_fair(instance, question.claims, welfares):
        work.spend(100 + len(welfares) // 50)
        fair = None if complaint else Allocation.of(instance, tables.bundles(table))
    return Welfares(Allocation.of(instance, tables.bundles(int(welfares.argmax()))), fair)


def slack_of(question: Question, instance: Instance, work: Work) -> Fraction | None:
    """As `Question.slack_of` gives it, but for a price by way of `welfares_of`."""
    if question.kind is not Kind.PRICE:
        return question.slack_of(question.finder(instance, work))
    return found.slack if (found := welfares_of(question, instance, work)) else None


def pattern_of(question: Question, instance: Instance) -> Pattern | None:
    """The kinds of an instance; None if its allocations cannot be listed as few enough tables."""
    if not (question.has_tables and instance.n_goods):
        return None
    has_kinds = ignore_names(question.claims)
    pattern = Pattern.of(instance) if has_kinds else Pattern.free(Size.of(instance))
    return pattern if pattern.n_tables <= MOST_TABLES else None


class Stop(NamedTuple):
    """Where a walk has got to."""

    slack: float
    near: Instance
    """It is rounded, and so may lie just outside the domain."""
    reasons: _Reasons
    fair: Bundles


class ValueWalk:
    """Descents in floats from one instance, whose copies stay copies. Iterate over `stops`."""

    def __init__(
        self, question: Question, statements: Statements, start: Instance, dice: Dice
    ) -> None:
        self._question, self._start, self._dice = question, start, dice
        self._statements = statements
        self._sign, size = question.domain.items.sign, Size.of(start)
        pattern, free = pattern_of(question, start), Pattern.free(size)
        if pattern and dice.one_in(3 + free.n_tables // _CHEAP) and free.n_tables <= MOST_TABLES:
            pattern = free
        elif pattern and not dice.one_in(1 + pattern.n_tables // (10 * _CHEAP)):
            pattern = None  # A walk with many tables is seldom worth its time.
        self._tables = pattern and tables_of(pattern)
        rows = pattern.rows if pattern else ()
        case = QuestionCase(
            size, "additive", question.domain.items.name, sign=self._sign, rows=rows
        )
        self._formulas = CaseFormulas(question, statements, case)
        own = _Reasons(self._formulas, dice)
        own.start_at(start, 0)
        self._of_the_domain = own.keep(self._formulas.conditions)

    def stops(self, to_beat: float) -> Iterator[Stop | None]:
        """A stop for each step of the walk, or None for a step that did no better.

        It ends after a few of those, or after one if it is still far from the slack ``to_beat``.
        """
        here, best, misses = self._start, None, 0
        while self._tables and misses < _WALKING_PATIENCE:
            stop = self._step(self._tables, here)
            is_better = stop and (not best or stop.slack < best.slack - FLOAT_GAP)
            yield stop if is_better else None
            misses = 0 if is_better else misses + 1
            best = stop if stop and (not best or stop.slack < best.slack + FLOAT_GAP) else best
            if not best or best.slack < FLOAT_GAP or (misses and best.slack > 1.1 * to_beat):
                return
            # A solution lies on the walls of its program, and a shake takes it through some.
            here = self._shaken(best.near, 10 ** self._dice.pick((4, 2, 1)) if misses else 10**7)

    def _shaken(self, instance: Instance, one_in: int) -> Instance:
        """The instance with each value moved at random, by up to the largest over ``one_in``."""
        values = self._formulas.space.values_of(instance)
        most = int(max(values.values())) // one_in
        point = {name: max(x + self._dice.roll(-most, most), 0) for name, x in values.items()}
        return self._formulas.space.instance_at({**point, "": 1})  # type: ignore[dict-item]

    def _step(self, tables: Tables, start: Instance) -> Stop | None:
        """Solve one program from a start, adding reasons until no table is in the way.

        A table is *open* until it has a reason. It is in the way if it is open and has more welfare
        than the program allows a fair one. It gives None if the start has no price, or if the
        program has no solution.
        """
        claims, dice, has_chores = self._question.claims, self._dice, self._sign < 0
        at_start = tables.exact_welfares(start)
        # Only the last table is wanted, which is the best fair one if it has no complaint.
        for table, complaint in tables.best_fair(start, claims, at_start):  # noqa: B007
            self._statements.spend(0)
        if complaint or not at_start.max():
            return None
        fair, bound = tables.bundles(table), at_start[table]
        # The formulas are those of the walk, for the allocation that now has the most welfare.
        formulas = copy(self._formulas)
        formulas.case = formulas.case._replace(bundles=tables.bundles(int(at_start.argmax())))
        kept, program = _Reasons(formulas, dice), _Program(*formulas.sides_of_the_price())
        kept.start_at(start, Allocation.of(start, fair).welfare)
        kept.facts.update(dict.fromkeys(self._of_the_domain))
        has_welfare = above(
            summed((self._sign, formulas.space.welfare(formulas.case.bundles or ())))
        )
        program.add(
            [*self._of_the_domain, *kept.keep(has_welfare), *kept.keep(formulas.is_bounded(fair))]
        )
        is_open, odds = np.ones(len(at_start), dtype=bool), dice.pick((1, 1, 2, 10**6))
        while solved := program.solved():
            self._statements.spend(0)
            slack, point = solved
            rows = [[value_of(form, point) for form in row] for row in formulas.space.forms]
            excess = (tables.welfares(rows) - self._sign * point[FAIR_WELFARE]) * is_open
            if excess.max() < _MARGIN:
                whole = {name: round(x * 10**10) for name, x in point.items()}
                return Stop(slack, formulas.space.instance_at({**whole, "": 1}), kept, fair)
            for _ in range(_AT_A_TIME):
                if excess[table := int(excess.argmax())] < _MARGIN:
                    break
                bundles = tables.bundles(table)
                # One that is poor at the start may be bounded, or kept unfair if it is that too.
                may_be_unfair = at_start[table] > bound or dice.one_in(odds)
                complaint = complaint_about(start, bundles, claims, dice) if may_be_unfair else None
                if complaint is None:
                    program.add(kept.keep(formulas.is_bounded(bundles)))
                else:
                    is_open &= ~tables.sharing(table, complaint, has_chores)
                    program.add(self._reasons_for(kept, bundles, complaint))
                is_open[table] = False
                excess *= is_open
        return None

    def _reasons_for(self, kept: _Reasons, bundles: Bundles, complaint: Complaint) -> list[Fact]:
        """The new facts that keep a complaint true, from its formula where that is quickly made."""
        notion = built_in(complaint.claim)
        most = _MOST_STATED if notion and notion.is_monotone else _MOST_STATED_WHOLE
        if (
            notion
            and notion.is_linear
            and len(self._formulas.space.names[0]) * len(bundles) <= most
        ):
            return kept.keep(kept.formulas.has_complaint(bundles, *complaint))
        return kept.keep_traced(bundles, complaint)


class _Program:
    """A linear program in floats for the least bottom/top of a price, which is its slack.

    The facts allow any scaling, so the top is fixed at 1. A strict fact gets a small margin.
    """

    def __init__(self, top: Form, bottom: Form) -> None:
        self._program, self._columns = FloatProgram(), dict[str, int]()
        self._costs = {name: float(c) for name, c in bottom}
        for name in FAIR_WELFARE, *self._costs:
            self._column(name)
        self._program.add_row({self._column(name): float(c) for name, c in top}, 1, 1)

    def _column(self, name: str) -> int:
        if name not in self._columns:
            self._columns[name] = len(self._columns)
            self._program.add_column(self._costs.get(name, 0), {}, 0 if name else _MARGIN, 1000)
        return self._columns[name]

    def add(self, facts: Iterable[Fact]) -> None:
        for fact in facts:
            entries = {self._column(name): float(c) for name, c in fact.terms}
            self._program.add_row(entries, _MARGIN * fact.is_strict)

    def solved(self) -> tuple[float, dict[str, Any]] | None:
        found = self._program.solve()
        return found and (found.cost, {name: max(x, 0) for name, x in zip(self._columns, found.x)})


def _just_above(slack: Fraction) -> Fraction:
    """The slack of a price that is a millionth less; or for an infinite price, of a million."""
    return 1 / (1 / slack - NEAR) if slack else NEAR


def _limit(
    facts: Sequence[Fact], top: Form, bottom: Form
) -> tuple[Fraction, dict[str, int], bool] | None:
    """The least bottom/top within some facts, a point at or near it, and whether it is at it.

    Each round asks for a point with a lower ratio than the last, among the facts made weak (their
    *closure*), until there is none. It gives None if no point has a ratio.
    """
    slack = Fraction(1)
    closure = [Fact(tuple((k or "1", c) for k, c in fact.terms), False) for fact in facts]

    def within(known: Sequence[Fact], *more: Formula) -> dict[str, int] | None:
        if FALSE in more:
            return None
        found = point_within([*known, *(fact for part in more for fact in facts_in(part))])
        return None if isinstance(found, frozenset) else dict(found)

    while edge := within(closure, above(summed((slack, top)), bottom)):
        slack = Fraction(value_of(bottom, edge), value_of(top, edge))
    if point := within(facts, at_least(summed((slack, top)), bottom), above(top)):
        return slack, point, True
    point = within(facts, above(summed((_just_above(slack), top)), bottom))
    return (slack, point, False) if point else None
