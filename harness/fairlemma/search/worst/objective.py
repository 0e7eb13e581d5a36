"""`worst`: an allocator or a paper, seen through the ratio of one claim for each number of agents.

Each number of agents stands in the search as a claim that never fails, and whose tightness rises
as the ratio gets worse. So workers, checkpoints and seeds serve it as they serve any search.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from fairlemma.options import Span
from fairlemma.problem.dice import Dice
from fairlemma.problem.domain import Domain
from fairlemma.program.allocators.program import Allocator, work_for
from fairlemma.program.caller import Caller
from fairlemma.program.cases import Case, Outcome
from fairlemma.results import ClaimResult, Size, Sizes, Status
from fairlemma.search.generators import generator_for, with_small_instances
from fairlemma.search.solver import Allowance, Solved
from fairlemma.search.subject import Arm, Generator, Objective, Refutation, Solving, Subject
from fairlemma.search.tally import Tally
from fairlemma_spec.authoring import notion_of
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict, undecided, worst_first
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import alpha_in, definition_of, notion, ratios, without_alpha
from fairlemma_spec.notions.ratios import Ratio
from fairlemma_spec.oracles.limits import limited_to
from fairlemma_spec.text import counted


class WorstRatio(Objective):
    command = "worst"
    least = Size(1, 1)
    """The least size that the code takes, where a proof of its ratio begins."""
    fails_fast = False
    """Whether the claim's first failure is to end the search."""

    def __init__(
        self, caller: Caller, claim: str, plain: str | None, sizes: Mapping[int, Span]
    ) -> None:
        """For a notion, ``plain`` is its name without an α. ``sizes`` has the goods for each n."""
        self.caller, self.program, self.name = caller, caller.program, caller.program.name
        self.claim, self.plain, self.sizes = claim, plain, sizes
        self.notion, self.alpha = plain, alpha_in(claim) if plain else 1
        """The notion whose best α is measured, if there is one, and the α that is claimed."""
        if self.program.has_steps and (name := notion_of(self.program.claim(claim))):
            definition = definition_of(name)
            if definition and definition.has_alpha and not definition.mean:
                self.notion, self.alpha = without_alpha(name), alpha_in(name)
        self.ids = {n: f"{claim} with {counted(n, 'agent')}" for n in sizes}
        self.foci = [*self.ids.values()]
        self.sizes_taken = Sizes.spanning([(n, m) for n, goods in sizes.items() for m in goods])
        self.imprecise_ids = {n: f"{id}, imprecisely" for n, id in self.ids.items()}
        """Where the calls that overflow or round are counted. They are no claims of the search."""
        self.generator = _SizedCases(caller, claim, sizes, self.ids)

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
        return next(one for one in self.program.claims() if one.id == self.claim)

    def claims(self) -> list[ClaimResult]:
        if self.blank.status is Status.NOT_APPLICABLE:
            return [self.blank]
        when = self.blank.informative_when
        if not self.plain:
            when += ", and it gave an inequality"
        return [
            *(
                replace(one, only_on_failure=True) if one.id == self.claim else one
                for one in self.program.claims()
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
        aims, scope = {}, self.program.scope
        is_cost = any(one.domain.setting.has_chores for one in scope.algorithms.values())
        for n, id in self.ids.items() if self.plain and not self.program.has_steps else ():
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
        if not self.plain:
            found = ratios.of_sides(verdict)
            if found and self.notion:
                # One side of the inequality has the claim's own α in it.
                factor = Fraction(1, self.alpha) if found.is_inverted else self.alpha
                return replace(found, base=found.base * factor)
            return found
        if allocation is None:
            return None
        if self.plain != self.claim:
            verdict = notion(self.plain).on(None, allocation)
        return ratios.of_notion(self.plain, allocation, verdict)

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
        self.runs_in_bulk, self.share_of_small = inner.runs_in_bulk, 0.2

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
            for some in [max(low, min(high, 3 * n))]
            for goods in dict.fromkeys([(low, high), (some, some), (high, high)])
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
