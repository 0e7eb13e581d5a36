"""`worst`: an allocator or a paper, seen through the ratio of one claim for each number of agents.

`WorstRatio` makes each number of agents a claim of its own, whose tightness the usual search
raises. The worst case that it finds is then shrunk, and its ratio is worked out exactly on a fresh
run.

A ratio may only be approached, as a tie is. Its limit is then extrapolated from three instances
that come ever closer. If they show no simple limit, the instance's own ratio is reported. The
search also looks just past a supposed limit, which may merely be a fraction near an irrational
threshold.

Ratios for goods and for costs are compared by their *slack*, which is 1 at equality, and lower when
worse. The search sees the tightness 1/(1 + slack), which rises to 1 as the slack falls to 0.

A *corner* is an instance in small numbers at which some of the code's comparisons are ties. For
example, K·[1, 1] + [1, 0] comes ever closer to the corner [1, 1] as K grows, but always has a first
good that is strictly better. Its ratio may tend to a value that the corner itself, where the code
breaks the tie another way, does not have.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import count
from typing import Any

from fairlemma.options import Span
from fairlemma.problem.dice import Dice
from fairlemma.problem.domain import SCALED, Domain
from fairlemma.problem.edits import amounts, restricted, with_amounts
from fairlemma.program.allocators.program import Allocator, work_for
from fairlemma.program.caller import Caller
from fairlemma.program.cases import Case, Outcome
from fairlemma.program.confirming import tightest_call, write_up
from fairlemma.results import ClaimResult, Size, Sizes, Status
from fairlemma.results.worst import Worst
from fairlemma.search import limits
from fairlemma.search.families import family_of
from fairlemma.search.generators import generator_for, with_small_instances
from fairlemma.search.limits import Followed, LinePiece
from fairlemma.search.minimise import Minimiser, OutOfBudget
from fairlemma.search.solver import NEARLY, Allowance, Solved
from fairlemma.search.subject import Arm, Generator, Objective, Refutation, Solving, Subject
from fairlemma.search.tally import Tally
from fairlemma_spec.authoring import notion_of
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict, undecided, worst_first
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import (
    NotionClaim,
    alpha_in,
    existence,
    having_alpha,
    notion,
)
from fairlemma_spec.notions.existence import Ratio
from fairlemma_spec.numbers import in_whole_units, magnitude
from fairlemma_spec.oracles.limits import limited_to
from fairlemma_spec.text import counted


class WorstRatio(Objective):
    """The objective of `worst`. It scores a case by how far its ratio is from the best possible.

    It also has its own generator, which keeps each case to one of the numbers of agents that were
    asked for.
    """

    command = "worst"
    least = Size(1, 1)
    """The least size that the code takes, where a proof of its ratio begins."""
    fails_fast = False
    """Whether the claim's first failure is to end the search."""

    def __init__(self, caller: Caller, claim: str, sizes: Mapping[int, Span]) -> None:
        """``sizes`` has the goods for each number of agents."""
        self.caller, self.program, self.name = caller, caller.program, caller.program.name
        self.claim, self.sizes = claim, sizes
        self.alpha = self._claimed.alpha if self._claimed else 1
        self.plain = self._claimed.family if self._claimed and not self.program.has_steps else None
        """If the claim is a notion that is made of an allocator, its name without the α."""
        self.ids = {n: f"{claim} with {counted(n, 'agent')}" for n in sizes}
        self.foci = [*self.ids.values()]
        self.sizes_taken = Sizes.spanning([(n, m) for n, goods in sizes.items() for m in goods])
        self.imprecise_ids = {n: f"{id}, imprecisely" for n, id in self.ids.items()}
        """Where the calls that overflow or round are counted. They are no claims of the search."""
        self.generator = _SizedCases(caller, claim, sizes, self.ids)

    @property
    def _claimed(self) -> NotionClaim | None:
        """The notion with an α that the claim is, or that a paper's claim stands for."""
        claim = self.program.claim(self.claim)
        if not (claim and self.program.has_steps):
            return having_alpha(claim)
        found = having_alpha(notion(name)) if (name := notion_of(claim)) else None
        return None if found and found.definition.mean else found

    @property
    def notion(self) -> NotionClaim | None:
        """That notion at α = 1. The ratio is its best α."""
        return (found := self._claimed) and found.at(1)

    @property
    def identity(self) -> str:  # type: ignore[override]
        whole = Subject(generator_for(self.caller), Refutation(self.caller), self.caller)
        return f"{self.command} {self.sizes} {whole.identity}"

    @property
    def is_gate(self) -> bool:
        """Whether the claim is made, and not just measured. Only a notion with no α is measured."""
        return self.plain != self.claim or self.program.has_steps

    @property
    def blank(self) -> ClaimResult:
        """The empty result of the program's own claim, whose ratio is sought."""
        return next(result for result in self.program.claims() if result.id == self.claim)

    def claims(self) -> list[ClaimResult]:
        """The program's claims, and one more for each number of agents.

        The claim that is measured is itself shown only if it fails.
        """
        if self.blank.status is Status.NOT_APPLICABLE:
            return [self.blank]
        when = self.blank.informative_when
        if not self.plain:
            when += ", and it gave an inequality"
        return [
            *(
                replace(result, only_on_failure=True) if result.id == self.claim else result
                for result in self.program.claims()
            ),
            *(ClaimResult(id, self.blank.statement, when) for id in self.ids.values()),
        ]

    def evaluate(
        self, cases: Sequence[Case], focus: str | None = None, until: float = math.inf
    ) -> list[Outcome]:
        with worst_first():
            return [*map(self.scored, self.caller.evaluate(cases, self.claim, until))]

    def aims(self, tally: Tally, beyond: Mapping[int, str] | None = None) -> Mapping[int, str]:
        """The notion, with a simple α that the worst instance so far only just meets.

        The aims of ``beyond`` stand, unless the tally has beaten them.
        """
        aims, algorithms = {}, self.program.algorithms
        is_cost = any(
            algorithm.domain.setting.has_chores for algorithm in algorithms.by_name.values()
        )
        for n, id in self.ids.items() if self.plain and not self.program.has_steps else ():
            # This undoes the tightness 1/(1 + slack). With no example yet, the slack is 1.
            slack = min(1 / (tally.of(id).tightness or 0.5) - 1, 1)
            alpha = Fraction(slack).limit_denominator(60)
            if abs(alpha - Fraction(slack)) > 1e-5:
                alpha = Fraction(int(slack * 500), 500)
            if beyond and n in beyond:
                alpha = min(alpha, Fraction(alpha_in(beyond[n])) ** (-1 if is_cost else 1))
            if alpha > 0 and (beyond is None or n in beyond):
                aims[n] = f"{self.plain}:{1 / alpha if is_cost else alpha}"
        return aims

    def scored(self, outcome: Outcome) -> Outcome:
        """Replace the verdict on the claim by one whose tightness stands for the case's ratio.

        The new verdict is filed under the case's number of agents, and never fails, so that a bad
        ratio is climbed further and not shrunk. The claim's own failure is kept only if it gives no
        ratio, or if it is to end the search.
        """
        verdicts, id = dict(outcome.verdicts), self.ids.get(outcome.case.instance.n_agents)
        if (verdict := verdicts.pop(self.claim, None)) is not None and id:
            with limited_to(work_for(outcome.case)):
                ratio = self.ratio(verdict, outcome.allocation)
            if ratio is not None and ratio.base < 1 and self.loss(outcome):
                id = self.imprecise_ids[outcome.case.instance.n_agents]
                verdicts[id] = Verdict(True, True, 1 / (1 + ratio.slack))
                return outcome._replace(verdicts=verdicts, aside=[*map(self.scored, outcome.aside)])
            if ratio is not None:
                verdicts[id] = Verdict(True, True, 1 / (1 + ratio.slack))
            else:
                is_open = verdict.holds is None or (self.plain and not verdict)
                verdicts[id] = undecided("It gave no ratio.") if is_open else TRIVIAL
            has_no_sides = ratio is None and not self.plain
            if verdict.holds is None and not self.plain:
                verdicts[self.claim] = verdict
            if verdict.holds is False and (has_no_sides or (self.fails_fast and self.is_gate)):
                verdicts[self.claim] = verdict
        return outcome._replace(verdicts=verdicts, aside=[*map(self.scored, outcome.aside)])

    def ratio(self, verdict: Verdict, allocation: Allocation | None) -> Ratio | None:
        """The exact ratio of one run, or None if it has none.

        For a notion made of an allocator, it is the best α that the allocation meets. For any other
        claim it comes from the two sides of the verdict's inequality.
        """
        if not self.plain:
            found = existence.of_sides(verdict)
            if found and self.notion:
                # One side of the inequality has the claim's own α in it.
                factor = Fraction(1, self.alpha) if found.is_inverted else self.alpha
                return replace(found, base=found.base * factor)
            return found
        if allocation is None or not (at_one := self.notion):
            return None
        if self.plain != self.claim:
            verdict = at_one.on(None, allocation)
        return existence.of_notion(at_one, allocation, verdict)

    def loss(self, outcome: Outcome) -> str | None:
        """The sentence that says so, if a call overflowed or rounded."""
        if not isinstance(self.program, Allocator):
            return None
        return self.program.diagnosed(outcome, self.caller).loss


class _SizedCases(Generator):
    """A program's cases, with the goods that go with each number of agents."""

    def __init__(
        self, caller: Caller, claim: str, sizes: Mapping[int, Span], ids: Mapping[int, str]
    ) -> None:
        self._given, self._inner = (caller, claim, sizes, ids), (inner := generator_for(caller))
        self._claim, self._sizes, self._ids = claim, sizes, ids
        self.chains, self.variations = inner.chains, inner.variations
        self.untraceable = inner.untraceable
        if not inner.untraceable:
            self.solving = Solving(0.94, 0.1, steps=inner.descent, on_every_turn=True)
        self.runs_in_bulk, self.share_of_small = inner.runs_in_bulk, 0.3

    def small_domains(self) -> Sequence[Domain]:
        """One for each number of agents, which has an aim of its own."""
        wholes = self._inner.small_domains() if self.runs_in_bulk else ()
        sized = (
            replace(domain, agents=(n, n), goods=goods)
            for domain in wholes
            for n, goods in self._sizes.items()
        )
        return with_small_instances(sized)

    def __reduce__(self) -> tuple[Any, ...]:
        return _SizedCases, self._given

    def arms(self) -> Sequence[Arm]:
        return self._arms

    @cached_property
    def _arms(self) -> list[Arm]:
        # A value may fall to 0, so most descents take many goods. Three for each agent are quicker.
        return [
            arm._replace(focus=self._ids[n])
            for n, (low, high) in self._sizes.items()
            for usual in [max(low, min(high, 3 * n))]
            for goods in dict.fromkeys([(low, high), (usual, usual), (high, high)])
            for arm in self._inner.arms_of_size(self._claim, n, goods)
        ]

    def solve(self, case: Case, claim: str, allowance: Allowance) -> Solved:
        # Among few values a descent soon ends, and a new start is worth more than further steps.
        share = min(0.1 + Size.of(case.instance).cells / 100, 1)
        allowance = allowance._replace(steps=round(allowance.steps * share), is_measured=True)
        return self._inner.solve(case, self._claim, allowance)

    def admit(self, case: Case) -> Case | None:
        low, high = self._sizes.get(case.instance.n_agents, (1, 0))
        return self._inner.admit(case) if low <= case.instance.n_goods <= high else None

    def vary(self, case: Case, dice: Dice) -> Case | None:
        return self._inner.vary(case, dice)

    def simpler(self, case: Case) -> Iterable[Case]:
        return self._inner.simpler(case)

    def simpler_at_last(self, case: Case) -> Iterable[Case]:
        return self._inner.simpler_at_last(case)


# From the worst case of a search to its exact ratio, on a small instance run afresh.


_CLOSE = 9.9e-7
"""An instance stands for a limit if its ratio is this close to it: just under a millionth."""
_LONG, _WALKS, _FAR_PAST = 10**4, 4, 100
"""A ratio with a denominator above `_LONG` gets up to `_WALKS` walks of the solver.

The far side of a limit is probed at `_FAR_PAST` times a case's multiple of its corner.
"""
_CALLS = 2000
"""The cases that shrinking may try for one number of agents."""
_LINE_SECONDS, _FAMILY_SECONDS = 3.0, 1.0

Ray = Callable[[int], Case | None]
"""For each factor, the case that is so many times a corner, plus a fixed rest; and for a
negative factor, minus that rest."""


def polished(
    objective: WorstRatio, case: Case, seconds: float, found_by: str, *, is_imprecise: bool = False
) -> Worst | None:
    """The search's worst case as a result, or None if a fresh process gives no ratio for it.

    Calls that overflow or round are passed over, unless the case ``is_imprecise`` itself.
    """
    with worst_first():
        return _Polisher(objective, case, found_by, is_imprecise).result(time.monotonic() + seconds)


class _Polisher:
    """Turns the worst case of a search into a result: a small instance, with its exact ratio.

    Shrinking may never make the ratio milder.
    """

    def __init__(
        self, objective: WorstRatio, case: Case, found_by: str, is_imprecise: bool
    ) -> None:
        self._found_by, self._is_imprecise = found_by, is_imprecise
        self._objective, self._case, self._agents = objective, case, case.instance.n_agents

    def result(self, until: float) -> Worst | None:
        """Find the limit of the case's ratio, shrink the case, and run it in a fresh process.

        A limit that is not attained is then written with ε, if it can be. For an allocator, a
        family of larger instances is sought as well.
        """
        objective, ratio = self._objective, self._ratio(self._case)
        if ratio is None:
            return None
        first, found = self._case, self._limit(self._case, ratio)
        # A long fraction seldom belongs to a corner, so a few short walks look for one nearby.
        # Nor does a case that the solver has not seen, which may be on its way to a limit.
        for seed in range(_WALKS):
            is_new = not seed and self._found_by != "tracing"
            is_due = (is_new or found[1].base.denominator > _LONG) and not self._is_imprecise
            if is_due and time.monotonic() < until:
                allowance = Allowance(seed, 60, 0, until - time.monotonic())
                for case in objective.generator.solve(found[0], objective.claim, allowance).cases:
                    near = (
                        self._limit(case, its_ratio) if (its_ratio := self._ratio(case)) else found
                    )
                    if not found[1].is_as_bad_as(near[1]):
                        found, self._found_by = near, "tracing"
        self._case, worst = found
        is_limit = self._ratio(self._case) != worst
        calls = count()

        def kept(case: Case) -> Case | None:
            """Shrinking's test: the case, if its ratio is as bad, or still close to the limit."""
            if time.monotonic() > until or next(calls) > _CALLS:
                raise OutOfBudget
            its_ratio = self._ratio(case)
            is_close = its_ratio and is_limit and self._is_close(its_ratio, worst)
            return case if is_close or (its_ratio and its_ratio.is_as_bad_as(worst)) else None

        minimiser = Minimiser(objective.generator, self._case, kept)
        minimiser.run()
        best = minimiser.case
        with suppress(OutOfBudget):
            tidy = self._sorted(best)
            best = (tidy and kept(tidy)) or best
        results = filter(None, map(self._afresh, [best, first]))
        # The fresh run may be milder than the worst ratio. Either that ratio is a limit, or the
        # shrunk case did not repeat, and the search's own case may be the better one.
        if (result := next(results, None)) and not result.exact.is_as_bad_as(worst):
            if is_limit and self._is_close(result.exact, worst):
                result = self._with_epsilon(best, worst) or replace(
                    result, exact=worst, attained=False
                )
            else:
                other = next(results, result)
                result = result if result.exact.is_as_bad_as(other.exact) else other
        if result and isinstance(objective.program, Allocator) and time.monotonic() < until:
            is_scaled = SCALED in objective.program.domain.restrictions
            family = family_of(result, self._slack, _FAMILY_SECONDS, is_scaled=is_scaled)
            return replace(result, family=family)
        return result

    @cached_property
    def _of_any_size(self) -> Generator:
        return generator_for(self._objective.caller)

    def _slack(self, instance: Instance, like: Case | None = None) -> Fraction | None:
        """The slack of an instance that the code takes as it is, even one larger than asked for.

        It is None if the instance would have to be fitted, or if its ratio is a root.
        """
        case = replace(like or self._case, instance=instance)
        taken = self._of_any_size.admit(case)
        is_as_it_is = taken and taken.instance.content == instance.content
        ratio = self._ratio(taken) if is_as_it_is else None
        return ratio.base if ratio and ratio.index == 1 else None

    def _with_epsilon(self, case: Case, limit: Ratio) -> Worst | None:
        """The same result as a line of instances, if it is one."""
        objective, measure = self._objective, partial(self._slack, like=case)
        found = limit.index == 1 and limits.approach(
            case.instance, limit.base, measure, _LINE_SECONDS, may_reorder=False
        )
        if not found:
            return None
        line, slack = found
        near = limits.near_member(line, slack, limit.is_inverted, case.instance)
        result = self._afresh(replace(case, instance=near))
        if not result or result.exact.is_as_bad_as(limit):
            return result
        if not self._is_close(result.exact, limit):
            return None

        def follow(piece: LinePiece) -> Followed | None:
            program, caller = objective.program, objective.caller
            if not isinstance(program, Allocator) or program.run.is_command:
                return None
            if program.domain.assumption or program.run.numbers == "float":
                return None
            choice = program.choice(program.algorithms.by_name[program.name], [objective.claim])
            request = limits.FollowAllocator(choice, piece, result.found.allocation or ())
            answer = caller.ask(request, caller.timeout).answer
            return answer if isinstance(answer, Followed) else None

        first = LinePiece(line, slack, near)
        whole = limits.with_its_range(first, limit.is_inverted, measure, follow, _LINE_SECONDS)
        return replace(result, exact=limit, attained=False, limit=whole)

    def _sorted(self, case: Case) -> Case | None:
        """With the largest goods first, which is easier to read."""
        instance = case.instance
        sizes = [sum(map(magnitude, column)) for column in instance.columns]
        order = sorted(range(instance.n_goods), key=sizes.__getitem__, reverse=True)
        tidy = restricted(instance, range(instance.n_agents), order)
        return self._objective.generator.admit(replace(case, instance=tidy)) if tidy else None

    def _ratio(self, case: Case | None) -> Ratio | None:
        """Run a case for its ratio. It has none with another number of agents.

        Nor has it one if the call loses precision, unless such calls are what is being measured.
        """
        objective = self._objective
        if case is None or case.instance.n_agents != self._agents:
            return None
        (outcome,) = objective.caller.evaluate([replace(case, is_planted=True)], objective.claim)
        verdict = outcome.verdicts.get(objective.claim)
        if verdict is None or (not self._is_imprecise and objective.loss(outcome)):
            return None
        return self._shown(objective.ratio(verdict, outcome.allocation))

    def _shown(self, ratio: Ratio | None) -> Ratio | None:
        """A ratio as it is reported.

        No α is better than 1. A paper's ratio is the share of its allowance that is used.
        """
        if ratio and self._objective.notion:
            return Ratio(Fraction(1)) if ratio.base >= 1 else ratio
        is_paper = self._objective.program.has_steps
        return replace(ratio, is_inverted=True) if ratio and is_paper else ratio

    def _is_close(self, found: Ratio, limit: Ratio) -> bool:
        """Whether an instance with the ratio ``found`` may stand for a limit."""
        gap = found.slack if math.isinf(float(limit)) else abs(float(found) - float(limit))
        # If the limit breaks the claim, so must the instance that stands for it.
        alpha = float(self._objective.alpha)
        return gap <= min(_CLOSE, abs(alpha - float(limit)) / 2 or 1)

    def _limit(self, near_tie: Case, ratio: Ratio) -> tuple[Case, Ratio]:
        """Where a case's ratio goes as its near ties close, and a case that comes close to that.

        The case is read as K·corner + rest, and is run again with 10K and 100K. If those show no
        simple limit, the case and its ratio come back as they are.
        """
        for start, ray in () if self._is_imprecise else self._rays(near_tie):
            far, farther = (self._ratio(ray(start * k)) for k in (10, 100))
            if not (far and farther and farther.is_as_bad_as(far) and far.is_as_bad_as(ratio)):
                continue
            if len({ratio.index, far.index, farther.index}) > 1:
                continue
            # The distance to the limit is a/K + b/K² + …, and three factors cancel two terms.
            near = (1000 * farther.base - 110 * far.base + ratio.base) / 891
            base = max(near.limit_denominator(10**7), Fraction(0))
            if abs(near - base) > 1e-16 or base > farther.base:
                continue
            limit = replace(ratio, base=base)
            # Past a true limit the code takes another path. If the ratio falls on, the corner is
            # only a fraction that lies near the real edge, as 4181/6765 does near 1/φ.
            past = ray(-start * _FAR_PAST)
            past_ratio = self._ratio(past)
            if (
                past
                and past_ratio
                and not limit.is_as_bad_as(past_ratio)
                and self._is_close(past_ratio, limit)
            ):
                return past, past_ratio
            for case in map(ray, (10**k for k in range(80))):
                found = self._ratio(case)
                if case and found and (self._is_close(found, limit) or found.is_as_bad_as(limit)):
                    return case, found if found.is_as_bad_as(limit) else limit
        return near_tie, ratio

    def _rays(self, start: Case) -> Iterator[tuple[int, Ray]]:
        """Ways to read the case as a large multiple of a corner, with that multiple."""
        rows = [amounts(valuation) for valuation in start.instance.valuations]
        values = [value for row in rows for value in row]
        top = max(values, default=0)
        if top < 10**5:
            return
        # The solver builds its cases with the multiple NEARLY. For any other case, the multiple is
        # estimated by rounding the values to simple fractions of the largest.
        plain = in_whole_units([Fraction(v, top).limit_denominator(10**4) for v in values])[1]
        for factor in dict.fromkeys([NEARLY, round(top / max(plain))]):

            def ray(times: int, factor: int = factor) -> Case | None:
                moved = [
                    [v + (times - factor) * round(Fraction(v, factor)) for v in r] for r in rows
                ]
                if times < 0:
                    moved = [[*map(magnitude, row)] for row in moved]
                is_valid = all(value >= 0 for row in moved for value in row)
                instance = with_amounts(start.instance, moved) if is_valid else None
                case = replace(start, instance=instance) if instance else None
                return case and self._objective.generator.admit(case)

            if 0 < factor <= top:
                yield factor, ray

    def _afresh(self, case: Case) -> Worst | None:
        """Run a case in a new process, and write it up with the ratio that it has there."""
        objective = self._objective
        objective.caller.close()
        if not (call := tightest_call(objective.caller, case, objective.claim)):
            return None
        outcome = call.outcome
        verdict, allocation = outcome.verdicts[objective.claim], outcome.allocation
        ratio = self._shown(objective.ratio(verdict, allocation))
        if ratio is None:
            return None
        found = write_up(objective.caller, call, objective.claim)
        at_one, parts = objective.notion, None
        if at_one and not objective.plain and found.allocation is not None:
            # The verdict of a paper's step names a failure, which need not be the worst.
            allocation = Allocation.of(found.instance, found.allocation)
            its = existence.of_notion(at_one, allocation, at_one.on(None, allocation))
            ratio = self._shown(its) or ratio
        if at_one and at_one.definition.partition and objective.plain and verdict.witness:
            parts = at_one.definition.partition(allocation, verdict, **at_one.keywords)
        if verdict:
            found = replace(found, status=Status.HOLDS)
        if loss := objective.loss(outcome):
            found = replace(found, notes=[loss])
        return Worst(ratio, True, found, parts, found_by=self._found_by)
