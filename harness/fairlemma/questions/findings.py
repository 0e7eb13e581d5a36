"""A counterexample to a question: confirmed by enumeration, shrunk, and explained."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, combinations

from fairlemma.problem.edits import merged, restricted
from fairlemma.problem.fitting import admitted
from fairlemma.program.cases import Case
from fairlemma.questions.descent import slack_of
from fairlemma.questions.question import Kind, Question
from fairlemma.reports.wording import listed
from fairlemma.results import Counterexample, Shrink, Size, Status
from fairlemma.search.minimise import Minimiser, OutOfBudget
from fairlemma.search.subject import Arm, Generator
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import Verdict, worst_first
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import PARTITION, built_in
from fairlemma_spec.notions.existence import Finder
from fairlemma_spec.numbers import show
from fairlemma_spec.oracles.limits import Work
from fairlemma_spec.text import together


def statement(question: Question, *, is_general: bool = True) -> str:
    """What `exists` or `implies` claims, in words, for all instances or for a given one."""
    claims, given = (
        together([claim.id for claim in group]) for group in (question.claims, question.given)
    )
    if question.kind is Kind.IMPLIES:
        text = f"Every allocation that meets {given} also meets {claims}."
    else:
        text = f"{'Every' if is_general else 'The'} instance has an allocation that meets {claims}."
    return " ".join([text, *left_over(question)])


def left_over(question: Question) -> list[str]:
    """What an allocation need not give out, if there is any such thing."""
    if not question.may_leave() or PARTITION in (question.given or question.claims):
        return []
    if question.required:
        return ["An allocation may leave a chore over only if nobody has room for it."]
    return ["An allocation may leave any of the items over."]


class _QuestionCases(Generator):
    """All that the shrinker needs of a generator: to fit an edited instance to the domain."""

    chains, variations = 1, 0

    def __init__(self, question: Question) -> None:
        self._domain = question.domain

    def arms(self) -> Sequence[Arm]:
        return ()

    def admit(self, case: Case) -> Case | None:
        found = admitted(self._domain, case.instance)
        return Case(found) if found else None


def shrunk(question: Question, instance: Instance, seconds: float) -> tuple[Instance, Shrink]:
    """As small a counterexample as is found in the time, and the record of its shrinking."""
    deadline, work = time.monotonic() + seconds, Work.for_seconds(seconds)

    def failing(case: Case) -> Case | None:
        with suppress(WorkLimitError):
            if not any(claim.unmet(case.instance) for claim in (*question.claims, *question.given)):
                finder = question.finder(case.instance, work)
                if question.is_refuted_by(finder):
                    return case
        if time.monotonic() > deadline:
            raise OutOfBudget
        return None

    minimiser = Minimiser(_QuestionCases(question), Case(instance), failing)
    is_complete = minimiser.run()
    return minimiser.case.instance, Shrink(*Size.of(instance), is_complete)


def with_fewer_goods(question: Question, instance: Instance, seconds: float) -> Instance:
    """An instance with the same ratio, from which goods are dropped or merged while that lasts."""
    work = Work.for_seconds(seconds)

    def slack(one: Instance) -> Fraction | None:
        return slack_of(question, one, work)

    with suppress(WorkLimitError):
        worst = slack(instance)
        while found := next(
            (
                candidate
                for candidate in _with_a_good_less(instance)
                if not question.domain.refusal(candidate) and slack(candidate) == worst
            ),
            None,
        ):
            instance = found
    return instance


def _with_a_good_less(instance: Instance) -> Iterator[Instance]:
    agents, goods = range(instance.n_agents), range(instance.n_goods)
    fewer = (restricted(instance, agents, [*goods[:k], *goods[k + 1 :]]) for k in goods)
    return filter(None, chain(fewer, (merged(instance, *pair) for pair in combinations(goods, 2))))


def written_up(question: Question, finder: Finder) -> tuple[Counterexample, Fraction | None]:
    """For an instance that refutes the question: the counterexample, and its best α."""
    claim = "implies" if question.kind is Kind.IMPLIES else "exists"
    found = Counterexample(
        claim, Status.VIOLATED, finder.instance, None, "", question.run, statement(question)
    )
    found = replace(found, is_a_graph=question.domain.is_of_graphs)
    if question.kind is Kind.IMPLIES:
        offender = next(question.offenders(finder))
        failed, verdict = next(_failures(question.claims, offender))
        opening = f"This allocation meets {together(question.run.given)}, and fails {failed.id}."
        return _about(found, offender, verdict, opening), None
    found = replace(found, explanation="No allocation is feasible.")
    try:
        return _with_the_nearest(question, finder, found)
    except WorkLimitError:
        return replace(found, explanation="No allocation meets them."), None


def _with_the_nearest(
    question: Question, finder: Finder, found: Counterexample
) -> tuple[Counterexample, Fraction | None]:
    """The counterexample with an explanation, and the best α if one claim has an α.

    For each claim it shows an allocation that meets all the others, and how it fails this one.
    """
    claims, alpha = question.claims, None
    shown: list[tuple[Allocation, Verdict, str, str]] = []
    for claim in sorted(claims, key=lambda other: other is not question.with_alpha):
        others = [other for other in claims if other is not claim]
        among = f" that meets {together([other.id for other in others])}" if others else ""
        if claim is question.with_alpha and (nearest := question.nearest(finder)):
            slack, best = nearest
            alpha = slack if question.domain.items.sign > 0 else 1 / slack if slack else None
            reach = f"meets {question.with_alpha.family} with "
            reach += f"an α beyond {show(alpha)}" if alpha else "any α at all"
            opening = f"No allocation{among} {reach}."
            lead = "This one comes closest."
        elif best := finder.first(others):  # type: ignore[assignment]
            opening = f"Every allocation{among} fails {claim.id}."
            lead = "This is one of them."
        else:
            continue
        shown.append((best, next(_failures([claim], best))[1], opening, lead))
    if not shown and (anything := finder.first([])):
        failed, verdict = next(_failures(claims, anything))
        shown.append(
            (anything, verdict, "Each allocation fails two.", f"This one fails {failed.id}.")
        )
    if not shown:
        return found, None
    notes = [
        _about(
            found,
            other,
            verdict,
            f"{opening} One of them is {listed(finder.instance, other.bundles)}.",
        ).explanation
        for other, verdict, opening, _ in shown[1:]
    ]
    allocation, verdict, opening, lead = shown[0]
    first = _about(found, allocation, verdict, f"{opening} {lead}")
    return replace(first, explanation=" ".join([first.explanation, *notes])), alpha


def _failures(claims: Sequence[Claim], allocation: Allocation) -> Iterator[tuple[Claim, Verdict]]:
    """Each claim that an allocation fails, with its verdict: the worst, for a built-in one."""
    for claim in claims:
        if built_in(claim):
            with worst_first():
                verdict = claim.on(None, allocation)
        else:
            verdict = claim.on(None, allocation)
        if verdict.holds is False:
            yield claim, verdict


def _about(
    found: Counterexample, allocation: Allocation, verdict: Verdict, opening: str
) -> Counterexample:
    """The counterexample with this allocation, explained by ``opening`` and then by the verdict."""
    told = replace(found, allocation=allocation.lists()).witnessed(verdict)
    return replace(told, explanation=f"{opening} {told.explanation}", inequality=None)
