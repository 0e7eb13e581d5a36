"""A few seconds of work on a question: a piece of its proof, or an attempt to refute it."""

from __future__ import annotations

import gc
import math
import pickle
import signal
import time
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from fairlemma import loading
from fairlemma.interrupts import CallLimit
from fairlemma.options import TIMEOUT, UNBOUNDED
from fairlemma.problem import fields
from fairlemma.problem.dice import Dice, Seeded
from fairlemma.problem.edits import amounts, with_amounts, with_rows
from fairlemma.problem.fitting import admitted, drawn_into
from fairlemma.program.answers import Crashed, Hung
from fairlemma.program.sandbox.calls import Guest, Sandbox
from fairlemma.program.sandbox.messages import Code
from fairlemma.questions import cases, kinds
from fairlemma.questions.asking import CaseSolver
from fairlemma.questions.cases import QuestionCase
from fairlemma.questions.descent import (
    FLOAT_GAP,
    NEAR,
    QuestionDescent,
    Stop,
    Walk,
    pattern_of,
    welfares_of,
)
from fairlemma.questions.dominance import Sieve, other_claims
from fairlemma.questions.question import Kind, Metered, Question, Reached
from fairlemma.questions.stating import Statements, TooLarge, Unstated
from fairlemma.results import Size
from fairlemma_proofs.certificates.refuter import Stands
from fairlemma_proofs.linear.conditions import Conditions
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.paths.walk import GaveUp
from fairlemma_spec.contracts.claim import MONOTONE
from fairlemma_spec.errors import InputError, Mistake, WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, divide, simplest_between
from fairlemma_spec.oracles.assignments import Bundles

T = TypeVar("T")

_PROOF_STEPS = 15_000
_SEARCH_STEPS = 5_000
_FOLLOW_UP_STEPS = 60_000
"""A step is about one conflict of the Boolean solver."""
_STEPS_A_SECOND = 4_000
_STEPS_A_STOP, _SPECIALISTS = 40, 3
_TABLES = 300, 300, 600, 600, 1500, 4000
"""How many tables a drawn instance may have. Many cheap walks do better than a few dear ones."""
_KEPT_SOLVERS = 3
_MOST_ROUNDED = 25
_MOST_STATED = 6
"""A search takes tables for unknowns up to so many goods, if their class needs arithmetic."""
_UNCONFIRMED = "the solver closes a case that the steps of a certificate do not bear out"


class CaseJob(NamedTuple):
    case: QuestionCase
    cube: Sequence[Fact] = ()
    """The part of the case that is to be proved."""
    slack: Fraction = Fraction(1)
    """For a ratio, the worst that is known."""
    seed: int | None = None
    """If given, it searches the case's size."""
    wants_evidence: bool = False
    is_timed: bool = False
    """Whether its steps are told by the clock. If not, a seed decides what it does."""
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
    is_closed: bool = False
    """Whether the cube has nothing worse than the job's slack."""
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


class _OutOfSteps(BaseException):
    """The solver can go on from here."""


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
        key = case, slack if self.question.kind is Kind.ALPHA else Fraction(1)
        found = self._solvers.pop(key, None) or self.new_solver(case, slack)
        self._solvers[key] = found
        if len(self._solvers) > _KEPT_SOLVERS:
            self._solvers.pop(next(iter(self._solvers))).close()
        return found

    def forget(self) -> None:
        """A solver that was stopped in the middle of a change cannot be relied on."""
        self._solvers.clear()


def work_on(worker: Worker, job: CaseJob, seconds: float) -> JobResult:
    task = _Task(worker, job, seconds)
    try:
        if not job.slack:
            return JobResult(is_closed=True, steps=_SEARCH_STEPS)
        task.prove() if job.seed is None else task.search()
    except _OutOfSteps:
        pass
    except GaveUp:
        worker.forget()
    except (Unstated, WorkLimitError) as error:
        worker.forget()
        task.done.obstacle, task.done.is_unstated = str(error), type(error) is Unstated
    task.done.conditions = worker.statements.conditions
    return task.done


class _Task:
    """One job while it runs. It counts the solver's steps, and stops when they or its time run out.

    Whatever it has found by then stays in its result.
    """

    def __init__(self, worker: Worker, job: CaseJob, seconds: float) -> None:
        self._worker, self._job, self._question = worker, job, worker.question
        self.done, self._pauses = JobResult(), 0
        self._started, self._dice = time.monotonic(), Seeded(job.seed or 0)
        self._deadline = self._started + seconds
        self._allowed = _PROOF_STEPS if job.seed is None else _SEARCH_STEPS
        if job.is_timed and job.seed is not None:
            self._allowed = int(min(self._allowed, seconds * _STEPS_A_SECOND / 4))
        worker.statements.spend = self._spend

    def _spend(self, steps: int) -> None:
        """It is told of no steps by work that cannot be taken up again."""
        now, is_timed = time.monotonic(), self._job.is_timed
        self.done.steps += steps
        self.done.steps = (
            int((now - self._started) * _STEPS_A_SECOND) if is_timed else self.done.steps
        )
        self._pauses += not (steps or is_timed)
        if self.done.steps + self._pauses // 4 > self._job.most_steps:
            self.done.steps += self._pauses // 4
            raise GaveUp
        if now > self._deadline:
            raise GaveUp
        if steps and self.done.steps > self._allowed:
            raise _OutOfSteps

    def _unhurried(self, _: int) -> None:
        self._spend(0)

    def _asked(self, asking: CaseSolver, cube: Sequence[Fact], slack: Fraction) -> Instance | None:
        before, dice = asking.examples, self._dice if asking.is_a_search else None
        try:
            return asking.ask(cube, slack, self._spend, dice)
        finally:
            self.done.examples += asking.examples - before
            self.done.has_met_none |= asking.has_met_none

    def prove(self) -> None:
        job, done = self._job, self.done
        asking = self._worker.kept_solver(job.case, job.slack)
        self._allowed += 2 * done.steps
        try:
            found = self._asked(asking, job.cube, job.slack)
        except _OutOfSteps:
            self._split(asking)
            return
        if job.wants_evidence and not found:
            done.meets_given, done.can_fail = asking.evidence()
        if asking.certifier and not found:
            steps, tick = done.steps, partial(self._spend, 0)
            try:
                done.piece = asking.certifier.closed(asking.solver, job.cube, job.slack, tick)
            except Stands:
                raise Unstated(_UNCONFIRMED) from None
            # The search gets as many steps as the proof, and is owed none for the writing.
            done.steps = steps
        done.is_closed, done.has_no_ties = found is None, asking.has_no_ties
        if found:
            self._allowed = done.steps + _FOLLOW_UP_STEPS
            self._follow_up(found, job.case)

    def _split(self, asking: CaseSolver) -> None:
        def suits(fact: Fact) -> bool:
            """Another worker's certificate may not know what a defined unknown stands for."""
            return not asking.certifier or asking.definitions.keys().isdisjoint(dict(fact.terms))

        job = self._job
        fact = self.done.split = asking.solver.fact_to_split(job.cube, suits)
        if fact and asking.certifier:
            self.done.piece = asking.certifier.split(asking.solver, job.cube, fact, job.slack)

    def search(self) -> None:
        """Drawn instances serve any claim. Patterns reach further, where there are formulas."""
        case, kind = self._job.case, self._question.kind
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
        simplest = (admitted(domain, drawn_into(domain, x, self._dice, as_is=True)) for x in ones)
        for one in filter(None, simplest):
            self._follow_up(one)
            if self.done.reached and not kind.has_ratio:
                return None
        while not self._job.plainest and self.done.examples < self._job.most_examples:
            if self.done.reached and not kind.has_ratio:
                break
            if instance := self._grown(case.size) or _drawn(self._question, case, self._dice):
                self._follow_up(instance)
            self._spend(5)
        return None

    def _grown(self, size: Size) -> Instance | None:
        """At times, a neighbour of one of the worst instances so far."""
        known = [*self._job.carried, *([self.done.reached.instance] if self.done.reached else [])]
        if not (known and self._question.has_tables and self._dice.one_in(3)):
            return None
        return self._posed(kinds.grown(self._dice.pick(known), size, self._dice))

    def _posed(self, rows: Sequence[Sequence[Number]]) -> Instance | None:
        """With the signs and the shape of the problem, though perhaps not its size."""
        any_size = replace(self._question.domain, agents=(1, UNBOUNDED), goods=(1, UNBOUNDED))
        return admitted(any_size, Instance.additive(rows))

    def _walk(self, agents: int) -> None:
        """Only a walk that beats the worst so far is worth exact arithmetic."""
        dice, statements = self._dice, self._worker.statements
        exact = QuestionDescent(self._question, statements, dice, self._unhurried)
        self._allowed //= 2  # Each attempt passes on what it has found only at its end.
        while self.done.examples < self._job.most_examples:
            size = Size(agents, self._some_goods(agents))
            self._try_specialists(agents)
            start = self._grown(size) or self._start(size)
            with suppress(TooLarge):
                worst = min(self._job.slack, self.done.reached.slack if self.done.reached else 1)
                stop = self._walked(start, float(worst))
                is_worse = stop and stop.slack < worst - FLOAT_GAP
                if stop and is_worse and (found := exact.settled(stop.reasons, stop.fair)):
                    self._note(found[0])
            self._spend(5)

    def _try_specialists(self, agents: int) -> None:
        """They need no walk, so each costs little. Each is judged once."""
        question, tried = self._question, self._worker.specialists
        for _ in range(_SPECIALISTS):
            size = Size(agents, self._dice.pick([self._some_goods(agents), self._job.goods[-1]]))
            instance = self._posed(kinds.specialists(self._dice, size))
            if instance and instance not in tried:
                tried.add(instance)
                pattern = pattern_of(question, instance)
                if pattern and pattern.n_tables <= 2 * max(_TABLES):
                    self.done.examples += 1
                    found = welfares_of(question, instance, Metered(self._unhurried))
                    self.done.has_met_none |= not (found and found.fair)
                    if found and found.slack is not None:
                        self._note(Reached(instance, found.slack))

    def _some_goods(self, agents: int) -> int:
        """Mostly a few more than there are agents, or than a bad instance has."""
        dice, allowed = self._dice, self._job.goods
        known = [one.n_goods + agents - one.n_agents for one in self._job.carried]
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
            stop = self._walked(self._posed(kinds.drawn(dice, smaller, min(_TABLES))), worst)
            if stop and stop.slack < worst - FLOAT_GAP:
                known[smaller] = stop.slack, stop.near
            if smaller in known:
                return self._posed(kinds.grown(known[smaller][1], size, dice))
        return self._posed(kinds.drawn(dice, size, dice.pick(_TABLES)))

    def _walked(self, start: Instance | None, to_beat: float) -> Stop | None:
        last = None
        if start:
            walk = Walk(self._question, self._worker.statements, start, self._dice)
            for stop in walk.stops(to_beat):
                last = stop or last
                self.done.steps += _STEPS_A_STOP
                self._spend(0)
            self.done.examples += 1
        return last

    def _search_patterns(self, case: QuestionCase) -> None:
        dice, kind = self._dice, self._question.kind
        self._allowed *= dice.pick((2, 2, 2, 2, 4, 4, 8)) * (1 + case.size.cells**2 // 1000)
        terms = fields.rolled(self._question.domain.setting.fields, dice, *case.size)
        pattern = case.pattern
        # An attempt that lasts is the likeliest to succeed, so none begins that would be cut short.
        while not self.done.reached and 2 * self.done.steps <= self._allowed:
            self._spend(_SEARCH_STEPS // 50)
            case = case._replace(terms=terms, pattern=pattern and dice.roll(1, 2**30))
            if kind is Kind.IMPLIES:
                case = case._replace(bundles=_dealt(case, dice))
            # What a solver has learnt of other partitions would only slow it down.
            with closing(self._worker.new_solver(case, self._job.slack)) as asking:
                found = self._asked(asking, (), self._job.slack)
            if found:
                self._allowed = self.done.steps + _FOLLOW_UP_STEPS
                self._follow_up(found, case)

    def _follow_up(self, instance: Instance, case: QuestionCase | None = None) -> None:
        """What the solver has found, in a ``case``, must not be lost for want of steps."""
        question, source = self._question, "proof" if self._job.seed is None else "search"
        # The user's code may be so slow that no job would finish even its first instance.
        is_first = question.functions and (self._job.plainest or not self.done.examples)
        spend = self._unhurried if case or is_first else self._spend
        slack = question.slack_of(finder := question.finder(instance, Metered(spend)))
        self.done.examples += case is None
        if slack is None:
            is_priced = question.kind is Kind.PRICE
            self.done.has_met_none |= is_priced and finder.first(question.claims) is None
            return
        self._note(Reached(instance, slack, True, source))
        if question.kind is Kind.PRICE:
            self._descend(instance)
        elif question.kind is Kind.ALPHA and case:
            for reached in self._lower_alphas(case):
                self._note(reached)

    def _note(self, reached: Reached) -> None:
        if reached.is_worse_than(self.done.reached):
            self.done.reached = reached

    def _descend(self, instance: Instance) -> None:
        descent = QuestionDescent(self._question, self._worker.statements, self._dice, self._spend)
        try:
            for reached in descent.steps(instance, self._job.case.valuations):
                self._note(reached)
        except Unstated:
            pass
        finally:
            self.done.has_met_none |= descent.has_met_none

    def _lower_alphas(self, case: QuestionCase) -> Iterator[Reached]:
        """Ask for simple fractions below the worst, so as not to creep towards a limit."""
        question, lows = self._question, self._worker.lows

        def below(slack: Fraction) -> Reached | None:
            with closing(CaseSolver(question.at(slack), self._worker.statements, case)) as asking:
                if not (found := self._asked(asking, (), slack)):
                    return None
            its = question.slack_of(question.finder(found, Metered(self._unhurried)))
            return Reached(found, its or Fraction(0), True, "proof")

        falls = 0
        while self.done.reached and (high := self.done.reached.slack) > (low := lows[case]):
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
        """An instance near a limit is often near one with small values that attains it."""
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
        is_inverted = self._question.domain.items.sign < 0 and slack
        return 1 / (1 / slack - NEAR) if is_inverted else slack + NEAR


def samples(question: Question, how_many: int) -> Iterator[Allocation]:
    """Allocations of small instances of the problem, on which declarations can be tested."""
    dice, domain = Seeded(0), replace(question.domain, agents=(1, 4), goods=(1, 6), assumption=None)
    small = replace(question, domain=domain)
    for _ in range(how_many):
        size = Size(dice.pick((2, 2, 3, 3, 4)), dice.pick((1, 2, 3, 3, 4, 4, 5)))
        case = QuestionCase(size, dice.pick(domain.classes))
        if instance := _drawn(small, case, dice):
            for _ in range(3):
                bundles = _dealt(case._replace(terms=instance.terms), dice)
                is_cut = question.partial and dice.one_in(2)
                yield Allocation.of(instance, (held[is_cut:] for held in bundles))


def _dealt(case: QuestionCase, dice: Dice) -> Bundles:
    """A feasible allocation. It leaves over only what nobody may take."""
    bundles: list[list[int]] = [[] for _ in range(case.size.agents)]
    for good in range(case.size.goods):
        takers = [a for a, held in enumerate(bundles) if case.terms.may_add(a, held, good)]
        for agent in dice.shuffled(takers)[: case.terms.copies(good)]:
            bundles[agent].append(good)
    return tuple(map(tuple, bundles))


def _drawn(question: Question, case: QuestionCase, dice: Dice) -> Instance | None:
    # This loads Hypothesis, which takes longer than many a proof.
    from fairlemma.strategies.families import GENERAL, build

    domain, (n, m) = question.domain, case.size
    family = dice.pick([*GENERAL[case.valuations].values()])
    instance = build(family, dice, n, m, scaled=False)
    if Size.of(instance) != case.size:
        return None
    if case.valuations == "additive" and not dice.one_in(3):
        top, pattern = dice.pick((1, 2, 4, 9, 30)), cases.drawn(dice, n, m, dice.one_in(3))
        kinds = [[x * x for x in dice.rolls(m, 0, top)] for _ in range(n)]
        instance = with_rows(instance, [[kinds[kind][k] for k in ks] for kind, ks in pattern])
    return admitted(domain, drawn_into(domain, instance, dice))


# Where the jobs of a question run: in a child process, under the limits that a target has.
#
# A job may run the user's own claims, and its solver may take any time and memory at a size that is
# too large. In a child neither can harm the command. The child is killed when the budget is up, and
# its death is reported as the obstacle that it is. Only a small question about built-in notions
# runs in the command's own process, where it is over before a child would have started.


_SMALL_CELLS = 15
_GRACE = 1.0
"""A job stops by itself at its deadline. It gets so many seconds more to hand in what it has."""
_LONGEST = 10.0**8


class QuestionWorker:
    """What each process of a question keeps: its worker, or the child in which that lives."""

    def __init__(self, question: Question, certifies: bool) -> None:
        self.question, self._certifies, self._folder = question, certifies, str(Path.cwd())
        domain = question.domain
        is_small = domain.agents[1] * domain.goods[1] <= _SMALL_CELLS and not question.limits.memory
        self._is_harmless = (
            is_small and {*domain.classes} == {"additive"} and not question.functions
        )

    def __getstate__(self) -> dict[str, object]:
        return {key: one for key, one in vars(self).items() if key not in ("_worker", "_sandbox")}

    @cached_property
    def _worker(self) -> Worker:
        return Worker(self.question, self._certifies)

    @cached_property
    def _sandbox(self) -> Sandbox:
        setup, memory = _StationSetup(pickle.dumps(self)), self.question.limits.of_a_call[1]
        return Sandbox(Guest("the solver", self._folder, _GRACE, memory, 0, setup))

    def close(self) -> None:
        if "_sandbox" in vars(self):
            self._sandbox.close()

    def run(self, job: CaseJob, seconds: float) -> JobResult:
        if self._is_harmless:
            return work_on(self._worker, job, seconds)
        limit = min(seconds + _GRACE, _LONGEST)
        answer = self._sandbox.call([(_Request(job, seconds), limit)])[0].answer
        if isinstance(answer, JobResult):
            return answer
        # Whatever happened, its solvers may have been stopped in the middle of a change.
        self.close()
        if isinstance(answer, Exception):
            raise answer
        return JobResult() if isinstance(answer, Hung) else self._after_a_death(answer, job)

    def ask(self, function: Callable[[Question], T | None], seconds: float) -> T | None:
        """Call a function of ours where the user's code can be run directly. None if that dies."""
        if not self.question.functions:
            return function(self.question)
        answer = self._sandbox.call([(_Call(function), seconds)])[0].answer
        return None if isinstance(answer, Hung | Crashed) else cast("T", answer)

    def _after_a_death(self, death: Crashed, job: CaseJob) -> JobResult:
        limits, size = self.question.limits, job.case.size.short
        names = " or ".join(map(loading.name_of, self.question.functions))
        if names and death.kind == f"signal {getattr(signal, 'SIGALRM', 0):d}":
            why = f"at {size}, {names} does not return within {limits.timeout or TIMEOUT:g} s"
            return JobResult(obstacle=why, is_unstated=True, was_stopped=True)
        is_out_of_memory = death.kind.startswith("MemoryError") or "alloc" in death.output
        if names and not is_out_of_memory:
            raise Mistake(f"{names} {death.story}")
        why = f"needs more than {limits.of_a_call[1]} MiB (--memory)"
        why = why if is_out_of_memory else death.story
        return JobResult(obstacle=f"at {size}, the solver {why}", was_stopped=True)


class _StationSetup(NamedTuple):
    station: bytes
    """It is unpickled only once the child can find the user's modules."""

    def load(self, folder: str) -> Code:
        return _LoadedStation(pickle.loads(self.station))


class _LoadedStation(Code):
    def __init__(self, station: QuestionWorker) -> None:
        self.worker = station._worker
        # Formulas are millions of small objects that last, and a third of the time went to
        # looking through them for garbage.
        gc.set_threshold(100_000, 50)


class _Call(NamedTuple):
    function: Callable[[Question], object]

    def serve(self, code: _LoadedStation) -> object:
        return self.function(code.worker.question)


class _Request(NamedTuple):
    job: CaseJob
    seconds: float

    def serve(self, code: _LoadedStation) -> JobResult | Exception:
        question = code.worker.question
        if question.functions:
            CallLimit.impose(question.limits.timeout or TIMEOUT)
        try:
            return work_on(code.worker, self.job, self.seconds)
        except InputError as error:
            return type(error)(str(error))
        except MemoryError:
            raise
        except Exception:
            # It is a fault of ours, which must not pass for something that the user's code did.
            return RuntimeError(f"a job failed in its child process:\n{traceback.format_exc()}")
