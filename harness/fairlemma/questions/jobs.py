"""A few seconds of work on a question, and what a process keeps from one such job to the next.

A job is a piece of the proof, or an attempt at a counterexample (see `attempts`). Both kinds count
their work in steps, and both follow up an instance that they find by making it worse.

A job can be stopped in two ways. `OutOfSteps` comes only where a solver can go on later, so the
worker keeps its solvers. `GaveUp` may come in the middle of anything, so the worker forgets them.
"""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

from fairlemma.problem.dice import Seeded
from fairlemma.problem.edits import amounts, with_amounts
from fairlemma.questions.case_solver import CaseSolver
from fairlemma.questions.cases import QuestionCase
from fairlemma.questions.descent import (
    NEAR,
    QuestionDescent,
)
from fairlemma.questions.dominance import Sieve, other_claims
from fairlemma.questions.question import Kind, Metered, Question, Reached
from fairlemma.questions.stating import Statements, Unstated
from fairlemma.results import Size
from fairlemma_proofs.certificates.refuter import Stands
from fairlemma_proofs.linear.conditions import Conditions
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.paths.walk import GaveUp
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import divide, simplest_between

_PROOF_STEPS, _MOST_GROWTH = 15_000, 10
"""A piece of a proof gets so many steps at first, and later up to so many times as many."""
SEARCH_STEPS = 5_000
"""The steps of an attempt, which some kinds of attempt multiply."""
FOLLOW_UP_STEPS = 60_000
"""The steps for making a found instance worse. A step is about one conflict of the Boolean solver.
"""
_STEPS_A_SECOND = 4_000
_KEPT_SOLVERS, _KEPT_ROTATIONS = 3, 8
_MOST_ROUNDED = 25
"""An instance near a limit is rounded to whole values below this."""
_UNCONFIRMED = "the solver closes a case that the steps of a certificate do not bear out"


class CaseJob(NamedTuple):
    """What a worker is to do: a piece of the proof, or with a ``seed`` an attempt."""

    case: QuestionCase
    cube: Sequence[Fact] = ()
    """The part of the case that is to be proved."""
    slack: Fraction = Fraction(1)
    """For a ratio, the worst that is known."""
    seed: int | None = None
    """For an attempt, the seed of its dice. A piece of the proof has None."""
    wants_evidence: bool = False
    """Whether to find out, once the part is closed, if the case is more than vacuous."""
    is_timed: bool = False
    """Whether its steps are told by the clock. If not, a seed decides what it does."""
    steps_so_far: int = 0
    """Those of the whole proof. Each split costs a solver some of what it has learnt, so the pieces
    of a long proof get longer."""
    most_steps: float = math.inf
    """After so many it gives up, even in the middle of work that it cannot take up again."""
    most_examples: float = math.inf
    """After so many, a search of drawn instances ends."""
    goods: Sequence[int] = ()
    """For a price, the numbers of goods from which each walk picks one."""
    carried: Sequence[Instance] = ()
    """For a ratio, the worst instances with about as many agents. It tries their like."""
    plainest: Sequence[Size] = ()
    """If given, it tries only the instances of these sizes whose rows are all 1 or all 0."""


@dataclass
class JobResult:
    """What one job has found. The schedule adds it to its `QuestionProgress`."""

    is_closed: bool = False
    """Whether the cube, or the rotation, has nothing worse than the job's slack."""
    reached: Reached | None = None
    split: Fact | None = None
    """If the steps ran out, a fact by which the rest is to be divided."""
    obstacle: str | None = None
    is_unstated: bool = False
    """Whether that is for want of a formula at any size, so that only drawn instances serve."""
    was_stopped: bool = False
    """Whether that is because its process ran out of memory, or a claim hung in it."""
    conditions: Conditions = field(default_factory=dict)
    examples: int = 0
    steps: int = 0
    meets_given: bool = False
    can_fail: bool = False
    has_met_none: bool = False
    """Whether some instance had no fair allocation, and so no ratio."""
    has_no_ties: bool = False
    """Whether the proof has looked only at instances with no ties."""
    piece: bytes | None = None
    """For a certificate: how the cube was closed, or split."""


class OutOfSteps(BaseException):
    """A job has used its steps, at a point from which its solver can go on."""


class Worker:
    """What each process keeps from job to job: the formulas, and what its solvers have learnt."""

    def __init__(self, question: Question, certifies: bool = False) -> None:
        self.question, self._certifies = question, certifies
        self._solvers: dict[tuple[QuestionCase, Fraction], CaseSolver] = {}
        self._sieves: dict[Size, Sieve] = {}
        self.lows: dict[QuestionCase, Fraction] = defaultdict(Fraction)
        """For the worst α, a slack that no instance of a case goes below."""
        self.specialists: set[Instance] = set()
        self.at_smaller_sizes: dict[Size, tuple[float, Instance]] = {}
        """For a price, the worst slacks that walks have reached below the sizes that were asked."""

    @cached_property
    def statements(self) -> Statements:
        return Statements(self.question)

    def new_solver(self, case: QuestionCase, slack: Fraction) -> CaseSolver:
        """A solver for a case. For the worst α, it asks whether the ``slack`` is always reached."""
        question = self.question.at(slack) if self.question.kind is Kind.ALPHA else self.question
        certified = self.question if self._certifies and case.pattern is None else None
        is_sifted = case.pattern is not None and question is self.question
        sieve = self._sieve(case.size) if is_sifted and question.kind is Kind.EXISTS else None
        return CaseSolver(question, self.statements, case, certified, sieve)

    def _sieve(self, size: Size) -> Sieve | None:
        if size not in self._sieves and other_claims(self.question, size) is not None:
            self._sieves[size] = Sieve(self.question, self.statements, size)
        return self._sieves.get(size)

    def kept_solver(self, case: QuestionCase, slack: Fraction) -> CaseSolver:
        """The solver that this worker has for a case, or a new one. The longest unused makes room.

        A price's slack is only assumed in each call. An α is in the formulas, so it has its own.
        """
        key = case, slack if self.question.kind is Kind.ALPHA else Fraction(1)
        solver = self._solvers.pop(key, None) or self.new_solver(case, slack)
        self._solvers[key] = solver
        alike = [kept for kept in self._solvers if bool(kept[0].rows) == bool(case.rows)]
        if len(alike) > (_KEPT_ROTATIONS if case.rows else _KEPT_SOLVERS):
            self._solvers.pop(alike[0]).close()
        return solver

    def forget(self) -> None:
        """Drop all the solvers, since one may have been stopped in the middle of a change."""
        self._solvers.clear()


class QuestionTask(ABC):
    """One job while it runs. It counts the solver's steps, and stops when they or its time run out.

    Whatever it has found by then stays in its result.
    """

    def __init__(self, worker: Worker, job: CaseJob, seconds: float) -> None:
        self._worker, self._job, self._question = worker, job, worker.question
        self.result, self._pauses = JobResult(), 0
        self._started, self._dice = time.monotonic(), Seeded(job.seed or 0)
        self._deadline = self._started + seconds
        self._allowed = _PROOF_STEPS if job.seed is None else SEARCH_STEPS
        if job.is_timed and job.seed is not None:
            self._allowed = int(min(self._allowed, seconds * _STEPS_A_SECOND / 4))
        worker.statements.spend = self._spend

    @abstractmethod
    def run(self) -> None:
        """Do the job, and put what is found in ``result``. It may end by raising OutOfSteps."""

    def _spend(self, steps: int) -> None:
        """Count some steps, and stop the job if its steps or its time have run out.

        Work that cannot be taken up again calls this with 0. Such a *pause* never raises
        OutOfSteps. It counts as a quarter of a step towards the job's ``most_steps``.
        """
        now, is_timed = time.monotonic(), self._job.is_timed
        self.result.steps += steps
        self.result.steps = (
            int((now - self._started) * _STEPS_A_SECOND) if is_timed else self.result.steps
        )
        self._pauses += not (steps or is_timed)
        if self.result.steps + self._pauses // 4 > self._job.most_steps:
            self.result.steps += self._pauses // 4
            raise GaveUp
        if now > self._deadline:
            raise GaveUp
        if steps and self.result.steps > self._allowed:
            raise OutOfSteps

    def _unhurried(self, _: int) -> None:
        """A `_spend` for work that is to be finished even if the job is out of steps."""
        self._spend(0)

    def _counterexample_from(
        self, case_solver: CaseSolver, cube: Sequence[Fact], slack: Fraction
    ) -> Instance | None:
        """Ask a solver, and count the instances that it proposed even if it is stopped."""
        before, dice = case_solver.examples, self._dice if case_solver.is_a_search else None
        try:
            return case_solver.ask(cube, slack, self._spend, dice)
        finally:
            self.result.examples += case_solver.examples - before
            self.result.has_met_none |= case_solver.has_met_none

    def _follow_up(self, instance: Instance, case: QuestionCase | None = None) -> None:
        """Judge an instance by the plain checks. If it is bad, note it, and look for a worse ratio.

        A ``case`` is given if the solver found it there. It must then not be lost for want of
        steps.
        """
        question, source = self._question, "proof" if self._job.seed is None else "search"
        # The user's code may be so slow that no job would finish even its first instance.
        is_first = question.functions and (self._job.plainest or not self.result.examples)
        spend = self._unhurried if case or is_first else self._spend
        slack = question.slack_of(finder := question.finder(instance, Metered(spend)))
        self.result.examples += case is None
        if slack is None:
            is_priced = question.kind is Kind.PRICE
            self.result.has_met_none |= is_priced and finder.first(question.claims) is None
            return
        self._note(Reached(instance, slack, True, source))
        if question.kind is Kind.PRICE:
            self._descend(instance)
        elif question.kind is Kind.ALPHA and case:
            for reached in self._lower_alphas(case):
                self._note(reached)

    def _note(self, reached: Reached) -> None:
        if reached.is_worse_than(self.result.reached):
            self.result.reached = reached

    def _descend(self, instance: Instance) -> None:
        descent = QuestionDescent(self._question, self._worker.statements, self._dice, self._spend)
        try:
            for reached in descent.steps(instance, self._job.case.valuations):
                self._note(reached)
        except Unstated:
            pass
        finally:
            self.result.has_met_none |= descent.has_met_none

    def _lower_alphas(self, case: QuestionCase) -> Iterator[Reached]:
        """Instances of a case with an ever worse α, down to the worst.

        The worst slack lies between ``low``, which every instance reaches, and ``high``, the worst
        that was found. It asks at simple fractions between them, so as not to creep towards a
        limit. After two falls in a row it asks just above ``low``. An instance there is taken to
        show that ``low`` is the limit.
        """
        question, lows = self._question, self._worker.lows

        def below(slack: Fraction) -> Reached | None:
            with closing(
                CaseSolver(question.at(slack), self._worker.statements, case)
            ) as case_solver:
                if not (found := self._counterexample_from(case_solver, (), slack)):
                    return None
            reached = question.slack_of(question.finder(found, Metered(self._unhurried)))
            return Reached(found, reached or Fraction(0), True, "proof")

        falls = 0
        while self.result.reached and (high := self.result.reached.slack) > (low := lows[case]):
            middle = simplest_between(low + (hair := (high - low) / 10**6), high - hair)
            if falls == 2 and (near := below(self._just_above(low))):
                near = self._rounded(near, low)
                yield near if near.slack <= low else replace(near, slack=low, attained=False)
                return
            asked = high if high.denominator < middle.denominator and not falls % 2 else middle
            if worse := below(asked):
                falls += 1
                yield worse
            else:
                lows[case], falls = asked, 0

    def _rounded(self, near: Reached, limit: Fraction) -> Reached:
        """An instance with small whole values that attains a limit; or else the ``near`` one.

        An instance near a limit is often near such a one, so it is rounded at each small scale.
        """
        question, rows = self._question, [*map(amounts, near.instance.valuations)]
        for top in range(1, _MOST_ROUNDED):
            small = ([round(divide(x * top, max(*row, 1))) for x in row] for row in rows)
            found = with_amounts(near.instance, small)
            if found and not question.domain.refusal(found):
                slack = question.slack_of(question.finder(found, Metered(self._unhurried)))
                if slack is not None and slack <= limit:
                    return replace(near, instance=found, slack=slack)
        return near

    def _just_above(self, slack: Fraction) -> Fraction:
        """The slack whose α is better than this one's by `NEAR`."""
        is_inverted = self._question.domain.items.sign < 0 and slack
        return 1 / (1 / slack - NEAR) if is_inverted else slack + NEAR


class PieceOfProof(QuestionTask):
    """It closes a part of a case, or finds a counterexample there, or splits the part in two."""

    def run(self) -> None:
        job, result = self._job, self.result
        case_solver = self._worker.kept_solver(job.case, job.slack)
        self._allowed = min(self._allowed + job.steps_so_far, _MOST_GROWTH * self._allowed)
        # The steps so far went on making the solver. One that was dear to make gets longer to run.
        self._allowed += 2 * result.steps
        try:
            found = self._counterexample_from(case_solver, job.cube, job.slack)
        except OutOfSteps:
            self._split(case_solver)
            return
        if job.wants_evidence and not found:
            result.meets_given, result.can_fail = case_solver.evidence()
        if case_solver.certifier and not found:
            steps, tick = result.steps, partial(self._spend, 0)
            try:
                result.piece = case_solver.certifier.closed(
                    case_solver.solver, job.cube, job.slack, tick
                )
            except Stands:
                raise Unstated(_UNCONFIRMED) from None
            # The search gets as many steps as the proof, and is owed none for the writing.
            result.steps = steps
        result.is_closed, result.has_no_ties = found is None, case_solver.solver.has_no_ties
        if found:
            self._allowed = result.steps + FOLLOW_UP_STEPS
            self._follow_up(found, job.case)

    def _split(self, case_solver: CaseSolver) -> None:
        """Put in the result a fact by which to divide the part, if the solver finds one."""

        def suits(fact: Fact) -> bool:
            """Another worker's certificate may not know what a defined unknown stands for."""
            return not case_solver.certifier or case_solver.definitions.keys().isdisjoint(
                dict(fact.terms)
            )

        job = self._job
        fact = self.result.split = case_solver.solver.fact_to_split(job.cube, suits)
        if fact and case_solver.certifier:
            self.result.piece = case_solver.certifier.split(
                case_solver.solver, job.cube, fact, job.slack
            )
