"""From the worst case of a search to its exact ratio, on a small instance run afresh."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import count

from fairlemma.problem.edits import amounts, restricted, with_amounts
from fairlemma.program.cases import Case
from fairlemma.program.confirming import tightest_call, write_up
from fairlemma.results import Status
from fairlemma.results.worst import Worst
from fairlemma.search.minimise import Minimiser, OutOfBudget
from fairlemma.search.solver import NEARLY, Allowance
from fairlemma.search.worst.objective import WorstRatio
from fairlemma_spec import notions
from fairlemma_spec.contracts.verdict import worst_first
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import definition_of, parts_in, ratios
from fairlemma_spec.notions.ratios import Ratio
from fairlemma_spec.numbers import in_whole_units, magnitude

_CLOSE = 9.9e-7
_LONG, _WALKS, _FAR_PAST = 10**4, 4, 100
_CALLS = 2000
"""The cases that shrinking may try for one number of agents."""

Ray = Callable[[int], Case | None]
"""For each factor, the case that is so many times a corner, plus a fixed rest; and for a
negative factor, minus that rest."""


def polished(
    objective: WorstRatio, case: Case, seconds: float, found_by: str, *, is_imprecise: bool = False
) -> Worst | None:
    """None if a fresh process gives no ratio for the case.

    Calls that overflow or round are passed over, unless the case ``is_imprecise`` itself.
    """
    with worst_first():
        return _Polisher(objective, case, found_by, is_imprecise).result(time.monotonic() + seconds)


class _Polisher:
    def __init__(
        self, objective: WorstRatio, case: Case, found_by: str, is_imprecise: bool
    ) -> None:
        self._found_by, self._is_imprecise = found_by, is_imprecise
        self._objective, self._case, self._agents = objective, case, case.instance.n_agents

    def result(self, until: float) -> Worst | None:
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
                    near = self._limit(case, its) if (its := self._ratio(case)) else found
                    if not found[1].is_as_bad_as(near[1]):
                        found, self._found_by = near, "tracing"
        self._case, worst = found
        is_limit = self._ratio(self._case) != worst
        calls = count()

        def kept(case: Case) -> Case | None:
            if time.monotonic() > until or next(calls) > _CALLS:
                raise OutOfBudget
            its = self._ratio(case)
            is_close = its and is_limit and self._is_close(its, worst)
            return case if is_close or (its and its.is_as_bad_as(worst)) else None

        minimiser = Minimiser(objective.generator, self._case, kept)
        minimiser.run()
        best = minimiser.case
        with suppress(OutOfBudget):
            tidy = self._sorted(best)
            best = (tidy and kept(tidy)) or best
        results = filter(None, map(self._afresh, [best, first]))
        if (result := next(results, None)) and not result.exact.is_as_bad_as(worst):
            if is_limit and self._is_close(result.exact, worst):
                return replace(result, exact=worst, attained=False)
            other = next(results, result)
            return result if result.exact.is_as_bad_as(other.exact) else other
        return result

    def _sorted(self, case: Case) -> Case | None:
        """With the largest goods first, which is easier to read."""
        instance = case.instance
        sizes = [sum(map(magnitude, column)) for column in instance.columns]
        order = sorted(range(instance.n_goods), key=sizes.__getitem__, reverse=True)
        tidy = restricted(instance, range(instance.n_agents), order)
        return self._objective.generator.admit(replace(case, instance=tidy)) if tidy else None

    def _ratio(self, case: Case | None) -> Ratio | None:
        objective = self._objective
        if case is None or case.instance.n_agents != self._agents:
            return None
        (outcome,) = objective.caller.evaluate([replace(case, is_planted=True)], objective.claim)
        verdict = outcome.verdicts.get(objective.claim)
        if verdict is None or (not self._is_imprecise and objective.loss(outcome)):
            return None
        return self._shown(objective.ratio(verdict, outcome.allocation))

    def _shown(self, ratio: Ratio | None) -> Ratio | None:
        """No α is better than 1; and a paper's ratio is the share of its allowance that is used."""
        if ratio and self._objective.notion:
            return Ratio(Fraction(1)) if ratio.base >= 1 else ratio
        is_paper = self._objective.program.has_steps
        return replace(ratio, is_inverted=True) if ratio and is_paper else ratio

    def _is_close(self, found: Ratio, limit: Ratio) -> bool:
        gap = found.slack if math.isinf(float(limit)) else abs(float(found) - float(limit))
        # If the limit breaks the claim, so must the instance that stands for it.
        alpha = float(self._objective.alpha)
        return gap <= min(_CLOSE, abs(alpha - float(limit)) / 2 or 1)

    def _limit(self, near_tie: Case, ratio: Ratio) -> tuple[Case, Ratio]:
        """Where a case's ratio goes as its near ties close, and a case that comes close to that."""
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
            its = self._ratio(past)
            if past and its and not limit.is_as_bad_as(its) and self._is_close(its, limit):
                return past, its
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
        name, parts = objective.notion or "", None
        if name and not objective.plain and found.allocation is not None:
            # The verdict of a paper's step names a failure, which need not be the worst.
            allocation = Allocation.of(found.instance, found.allocation)
            at_one = notions.notion(name).on(None, allocation)
            ratio = self._shown(ratios.of_notion(name, allocation, at_one)) or ratio
        if (
            (notion := definition_of(name))
            and notion.partition
            and objective.plain
            and verdict.witness
        ):
            parts = notion.partition(allocation, verdict, **parts_in(name))
        if verdict:
            found = replace(found, status=Status.HOLDS)
        if loss := objective.loss(outcome):
            found = replace(found, notes=[loss])
        return Worst(ratio, True, found, parts, found_by=self._found_by)
