"""An attempt at a counterexample, or at a worse ratio. It closes no case, so it may look anywhere.

There are four ways, and the job says which:

- Instances are drawn and judged. That serves any claim, and mostly finds only what is common.
- The solver gets a *pattern*, in which many values are the same, so that a large size has few
  unknowns. Each pattern is tried for a short while.
- It gets a *rotation*, in which each agent's row is a permutation of the last one's. There are only
  a few of those, and a worker goes on with each from job to job.
- For a price, a `descent.ValueWalk` goes from a drawn instance to ever worse ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction

from fairlemma.options import UNBOUNDED
from fairlemma.problem import fields
from fairlemma.problem.fitting import admitted, drawn_into
from fairlemma.questions import kinds
from fairlemma.questions.cases import QuestionCase
from fairlemma.questions.descent import (
    FLOAT_GAP,
    QuestionDescent,
    Stop,
    ValueWalk,
    pattern_of,
    welfares_of,
)
from fairlemma.questions.jobs import (
    FOLLOW_UP_STEPS,
    SEARCH_STEPS,
    QuestionTask,
)
from fairlemma.questions.posing import dealt_at_random, drawn_instance
from fairlemma.questions.question import Kind, Metered, Reached
from fairlemma.questions.stating import TooLarge, Unstated
from fairlemma.results import Size
from fairlemma_spec.contracts.claim import MONOTONE
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number

_STEPS_A_STOP, _SPECIALISTS = 40, 3
"""The steps that are counted for each stop of a walk; and the specialists tried before each walk.
"""
_TABLES = 300, 300, 600, 600, 1500, 4000
"""How many tables of counts (see `kinds`) a drawn instance may have. Many cheap walks do better
than a few dear ones."""
_MOST_STATED = 6
"""A search takes tables for unknowns up to so many goods, if their class needs arithmetic."""
_SMALL_CELLS = 15
"""With more values than this, a walk may start from the worst instance of a smaller size."""


class Attempt(QuestionTask):
    """One job of the search. Whatever it has found when its steps run out is in its result."""

    def run(self) -> None:
        """Search in the way that the job's case asks for, or else by drawing instances.

        Patterns and walks reach further, but need formulas. Drawn instances serve any claim.
        """
        case, kind = self._job.case, self._question.kind
        if case.rows:
            return self._go_on_with(case)
        if self._question.is_walked and case.pattern is not None:
            with suppress(Unstated):
                return self._walk(case.size.agents)
        is_stated = case.valuations in ("additive", MONOTONE) or case.size.goods <= _MOST_STATED
        if case.pattern is not None and is_stated and kind is not Kind.PRICE:
            with suppress(TooLarge):
                return self._search_patterns(case)
        domain = self._question.domain
        sizes = self._job.plainest
        rows = ([[1] * m] * (n - k) + [[0] * m] * k for n, m in sizes for k in range(n))
        ones = map(Instance.additive, rows)
        simplest = (
            admitted(domain, drawn_into(domain, instance, self._dice, as_is=True))
            for instance in ones
        )
        for plain in filter(None, simplest):
            self._follow_up(plain)
            if self.result.reached and not kind.has_ratio:
                return None
        while not self._job.plainest and self.result.examples < self._job.most_examples:
            if self.result.reached and not kind.has_ratio:
                break
            if instance := self._grown(case.size) or drawn_instance(
                self._question, case, self._dice
            ):
                self._follow_up(instance)
            self._spend(5)
        return None

    def _go_on_with(self, rotation: QuestionCase) -> None:
        """Give more steps to the worker's solver for a rotation, which keeps what it has learnt."""
        self._allowed *= 4
        if found := self._counterexample_from(
            self._worker.kept_solver(rotation, Fraction(1)), (), Fraction(1)
        ):
            self._follow_up(found, rotation)
        self.result.is_closed = not found

    def _grown(self, size: Size) -> Instance | None:
        """At times, a neighbour of one of the worst instances so far."""
        known = [
            *self._job.carried,
            *([self.result.reached.instance] if self.result.reached else []),
        ]
        if not (known and self._question.has_tables and self._dice.one_in(3)):
            return None
        return self._admitted(kinds.grown(self._dice.pick(known), size, self._dice))

    def _admitted(self, rows: Sequence[Sequence[Number]]) -> Instance | None:
        """These rows as an instance of the problem's domain, at any size; or else None."""
        any_size = replace(self._question.domain, agents=(1, UNBOUNDED), goods=(1, UNBOUNDED))
        return admitted(any_size, Instance.additive(rows))

    def _walk(self, agents: int) -> None:
        """Make walks in floats from one start after another, for a price with so many agents.

        Only a walk that beats the worst so far is worth exact arithmetic.
        """
        dice, statements = self._dice, self._worker.statements
        exact = QuestionDescent(self._question, statements, dice, self._unhurried)
        self._allowed //= 2  # Each attempt passes on what it has found only at its end.
        while self.result.examples < self._job.most_examples:
            size = Size(agents, self._some_goods(agents))
            self._try_specialists(agents)
            start = self._grown(size) or self._start(size)
            with suppress(TooLarge):
                worst = min(
                    self._job.slack, self.result.reached.slack if self.result.reached else 1
                )
                stop = self._walked(start, float(worst))
                is_worse = stop and stop.slack < worst - FLOAT_GAP
                if stop and is_worse and (found := exact.settled(stop.reasons, stop.fair)):
                    self._note(found[0])
            self._spend(5)

    def _try_specialists(self, agents: int) -> None:
        """Judge a few instances from `kinds.specialists` that this worker has not yet judged.

        They need no walk, so each costs little.
        """
        question, tried = self._question, self._worker.specialists
        for _ in range(_SPECIALISTS):
            size = Size(agents, self._dice.pick([self._some_goods(agents), self._job.goods[-1]]))
            instance = self._admitted(kinds.specialists(self._dice, size))
            if instance and instance not in tried:
                tried.add(instance)
                pattern = pattern_of(question, instance)
                if pattern and pattern.n_tables <= 2 * max(_TABLES):
                    self.result.examples += 1
                    welfares = welfares_of(question, instance, Metered(self._unhurried))
                    self.result.has_met_none |= not (welfares and welfares.fair)
                    if welfares and welfares.slack is not None:
                        self._note(Reached(instance, welfares.slack))

    def _some_goods(self, agents: int) -> int:
        """A number of goods: mostly a few more than the agents, or than a bad instance has."""
        dice, allowed = self._dice, self._job.goods
        known = [bad.n_goods + agents - bad.n_agents for bad in self._job.carried]
        wanted = dice.pick([agents, agents + 1, *known]) + dice.pick((0, 0, 1, 1, 2))
        if dice.one_in(4):
            wanted = dice.pick([allowed[-1], dice.pick(allowed)])
        return min(allowed, key=lambda goods: abs(goods - wanted))

    def _start(self, size: Size) -> Instance | None:
        """A drawn instance; or the worst that is known at a smaller size, grown to this one."""
        dice, (n, m), known = self._dice, size, self._worker.at_smaller_sizes
        if size.cells > _SMALL_CELLS and m > 3 and dice.one_in(2):
            smaller = Size(dice.roll(min(max(n - 2, 2), n), n), dice.roll(3, min(m - 1, 5)))
            worst = known[smaller][0] if smaller in known else 1
            stop = self._walked(self._admitted(kinds.drawn(dice, smaller, min(_TABLES))), worst)
            if stop and stop.slack < worst - FLOAT_GAP:
                known[smaller] = stop.slack, stop.near
            if smaller in known:
                return self._admitted(kinds.grown(known[smaller][1], size, dice))
        return self._admitted(kinds.drawn(dice, size, dice.pick(_TABLES)))

    def _walked(self, start: Instance | None, to_beat: float) -> Stop | None:
        """The best stop of one walk; None if it has no start, or makes no stop."""
        last = None
        if start:
            walk = ValueWalk(self._question, self._worker.statements, start, self._dice)
            for stop in walk.stops(to_beat):
                last = stop or last
                self.result.steps += _STEPS_A_STOP
                self._spend(0)
            self.result.examples += 1
        return last

    def _search_patterns(self, case: QuestionCase) -> None:
        """Put one drawn pattern after another to a new solver, until one has a counterexample."""
        dice, kind = self._dice, self._question.kind
        self._allowed *= dice.pick((2, 2, 2, 2, 4, 4, 8)) * (1 + case.size.cells**2 // 1000)
        terms = fields.rolled(self._question.domain.setting.fields, dice, *case.size)
        pattern = case.pattern
        # An attempt that lasts is the likeliest to succeed, so none begins that would be cut short.
        while not self.result.reached and 2 * self.result.steps <= self._allowed:
            self._spend(SEARCH_STEPS // 50)
            case = case._replace(terms=terms, pattern=pattern and dice.roll(1, 2**30))
            if kind is Kind.IMPLIES:
                case = case._replace(bundles=dealt_at_random(case, dice))
            # What a solver has learnt of other partitions would only slow it down.
            with closing(self._worker.new_solver(case, self._job.slack)) as case_solver:
                found = self._counterexample_from(case_solver, (), self._job.slack)
            if found:
                self._allowed = self.result.steps + FOLLOW_UP_STEPS
                self._follow_up(found, case)
