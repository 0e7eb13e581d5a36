"""Asking a question, and the report of what came of it.

`answered` gives the report on all instances up to a size, and `on_one_instance` on a single one. A
general question is *violated* once a counterexample is confirmed, *proved* once every case is
closed, *vacuous* if the proof had nothing to rule out, and otherwise *undecided*.
"""

from __future__ import annotations

import math
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fairlemma.certificates.draft import Draft, drafting
from fairlemma.files import store
from fairlemma.options import Progress, Search
from fairlemma.problem import fields
from fairlemma.problem.fitting import admitted
from fairlemma.questions import certifying, findings
from fairlemma.questions.cases import Symmetry
from fairlemma.questions.driver import QuestionSchedule
from fairlemma.questions.posing import check_claims, unmet
from fairlemma.questions.question import Kind, Question, Reached
from fairlemma.results import (
    INTERRUPTED,
    ClaimResult,
    Report,
    Size,
    Sizes,
    Status,
    frontier,
    sizes_below,
)
from fairlemma.results.division import DivisionFacts
from fairlemma.results.scope import Scope
from fairlemma_proofs.linear.conditions import Condition, in_words
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.oracles.limits import Work, ending_in
from fairlemma_spec.text import together

SECONDS = 300.0
"""The default budget of a proof. Most questions are settled long before."""
_SHRINKING_SECONDS = 20.0


def on_one_instance(question: Question, instance: Instance, seconds: float) -> Report:
    """Whether this instance has an allocation that meets the claims, or breaks the implication."""
    with ending_in(seconds):
        return _on_one_instance(question, instance, seconds)


def _on_one_instance(question: Question, instance: Instance, seconds: float) -> Report:
    started, kind, division = time.monotonic(), question.kind, None
    result = ClaimResult(kind.value, findings.statement(question, is_general=False))
    names = {"agents": [*instance.agents], "goods": [*instance.goods]}
    report = Report(kind.value, question.run.name, [], only_in_json=names)
    if reason := check_claims(question) or unmet(question, instance):
        return replace(report, claims=[result.ruled_out(reason)])
    finder = question.finder(instance, Work.for_seconds(seconds), to_confirm=True)
    result = replace(result, examples=1, informative=1, largest=Size.of(instance))
    try:
        fair = None if kind is Kind.IMPLIES else finder.first(question.claims)
        if fair or (kind is Kind.IMPLIES and not question.is_refuted_by(finder)):
            result = replace(result, status=Status.HOLDS)
            division = DivisionFacts(instance, fair.lists(), question.run.claims) if fair else None
        else:
            found, alpha = findings.written_up(question, question.finder(instance, finder.work))
            result = replace(
                result, status=Status.VIOLATED, counterexamples=[found], best_alpha=alpha
            )
            report = replace(report, only_in_json={**names, "allocation": None, **result.details})
    except WorkLimitError as error:
        result = replace(
            result, status=Status.UNDECIDED, reason=str(error), examples=0, informative=0
        )
    return replace(report, claims=[result], seconds=time.monotonic() - started, division=division)


def run_schedule(
    question: Question,
    searched: Question,
    how: Search,
    progress: Progress,
    draft: Draft | None,
    seconds: float = SECONDS,
    *,
    needs_a_proof: bool = True,
) -> QuestionSchedule:
    """Run the proof and the search, and give the schedule, which holds what they found.

    Instances from a checkpoint, and stored counterexamples to this question, are judged first.
    """
    schedule = QuestionSchedule(
        question, how, searched, seconds, draft, needs_a_proof=needs_a_proof
    )
    if trusted := question.on_her_word:
        schedule.state.conditions[Condition.DECLARED] = together(
            [claim.family for claim in trusted]
        )
    earlier, schedule.state.earlier = schedule.state.earlier, []
    if how.store and how.reuse and not question.kind.has_ratio:
        stored = store.violations(how.store, schedule.notes.append)
        earlier += [kept.instance for kept in stored if kept.run == question.run]
    work = Work.for_seconds(shrinking_seconds(how))
    for instance in filter(None, (admitted(question.domain, old) for old in earlier)):
        with suppress(WorkLimitError):
            finder = question.finder(instance, work)
            if (slack := question.slack_of(finder)) is not None:
                schedule.note(Reached(instance, slack))
    schedule.run(progress)
    schedule.notes += [INTERRUPTED] if schedule.is_interrupted else []
    return schedule


def proved_sizes(completed: Collection[Size], floor: Size) -> list[Size]:
    """The largest sizes below which all are complete."""
    return frontier(size for size in completed if sizes_below([size], floor) <= {*completed})


def scope(question: Question, sizes: Collection[Size]) -> Scope:
    """The instances that a proof up to these sizes covers."""
    return replace(
        question.domain.scope,
        numbers="int" if question.is_about_whole_values else "fraction",
        max_value=question.domain.max_value,
        fields=fields.covered(question.domain.setting.fields),
        largest=tuple(sizes),
    )


def why_open(schedule: QuestionSchedule) -> str:
    """Why a proof is not complete: its first obstacle, or else what stopped the run."""
    return next(iter(schedule.state.obstacles.values()), schedule.stop)


def reductions(schedule: QuestionSchedule) -> list[str]:
    """The symmetries and other short cuts that the proof used, in words."""
    used = Symmetry.of(schedule.question).in_words(schedule.question)
    if schedule.state.has_no_ties:
        used.append("values with no ties, since a counterexample would survive a small change")
    return used


def answered(
    question: Question, how: Search, progress: Progress, certificate: Path | str | None = None
) -> Report:
    """The report for `exists` or `implies`, with its certificate written if one is asked for."""
    name, question = question.kind.value, question.strictly if certificate else question
    result, proved = ClaimResult(name, findings.statement(question)), []
    with drafting(certificate) as draft:
        if reason := check_claims(question):
            report = Report(name, question.run.name, [result.ruled_out(reason)], examples=0)
        else:
            schedule = run_schedule(question, question, how, progress, draft)
            report, state = _answer(schedule, result, how, progress), schedule.state
            sizes = proved_sizes(schedule.completed(), question.domain.floor)
            if sizes and state.meets_given and state.can_fail and not state.worst:
                proved.append(certifying.of_answer(question, sizes, state.conditions))
        return draft.finished(report, proved) if draft else report


def _answer(
    schedule: QuestionSchedule, result: ClaimResult, how: Search, progress: Progress
) -> Report:
    question = schedule.question
    name, domain = question.kind.value, question.domain
    state, completed = schedule.state, schedule.completed()
    sizes = proved_sizes(completed, domain.floor)
    covered = scope(question, sizes)
    result = replace(
        result,
        examples=state.examples,
        informative=state.examples,
        largest=max(sizes, key=lambda size: size.cells, default=None),
        completed=covered,
        reductions=reductions(schedule),
    )
    if state.worst:
        result = _violated(question, schedule, result, how, progress)
    elif completed != {*question.sizes()}:
        so_far = f"; it is proved for {covered}" if sizes else ""
        result = replace(result, status=Status.UNDECIDED, reason=why_open(schedule) + so_far)
    elif not (state.meets_given and state.can_fail):
        result = replace(
            result, status=Status.VACUOUS, informative=0, reason=_why_vacuous(schedule)
        )
    else:
        condition = in_words(state.conditions)
        result = replace(
            result,
            status=Status.CONDITIONAL if condition else Status.PROVED,
            scopes=[covered],
            condition=condition,
        )
    return Report(
        name,
        question.run.name,
        [result],
        state.seed,
        state.examples,
        state.seconds,
        schedule.notes,
        schedule.is_interrupted,
        sizes=Sizes(domain.agents, domain.goods),
    )


def _why_vacuous(schedule: QuestionSchedule) -> str:
    run = schedule.question.run
    if schedule.state.meets_given:
        return f"no allocation of these sizes can fail {together(run.claims)}"
    if run.given:
        return f"no allocation of these sizes meets {together(run.given)}"
    return "no instance of these sizes is in the domain"


def shrinking_seconds(how: Search) -> float:
    return min(how.budget or math.inf, _SHRINKING_SECONDS)


def _violated(
    question: Question,
    schedule: QuestionSchedule,
    result: ClaimResult,
    how: Search,
    progress: Progress,
) -> ClaimResult:
    """The result for the smallest counterexample found, once it is shrunk and confirmed.

    It is confirmed with nothing taken on the user's word. If that fails, the claim is undecided.
    """
    reached = min(schedule.state.worst.values(), key=lambda worst: Size.of(worst.instance).cells)
    instance, shrink = reached.instance, None
    if how.shrink and not schedule.is_interrupted:
        progress("shrinking", 1)
        instance, shrink = findings.shrunk(question, instance, shrinking_seconds(how))
    seconds, question = max(schedule.how.budget or math.inf, _SHRINKING_SECONDS), question.strictly
    finder = question.finder(instance, Work.for_seconds(seconds), to_confirm=True)
    try:
        reason = None if question.is_refuted_by(finder) else "not every allocation fails on it"
    except WorkLimitError as error:
        reason = str(error)
    if reason:
        reason = f"a counterexample was found, and could not be confirmed: {reason}"
        return replace(result, status=Status.UNDECIDED, reason=reason)
    work = Work.for_seconds(_SHRINKING_SECONDS)
    found, alpha = findings.written_up(question, question.finder(instance, work))
    size, floor = Size.of(instance), question.domain.floor
    is_least = size != floor and sizes_below([size], floor) - {size} <= schedule.completed()
    # The smaller sizes are proved only for some values of the fields, or on some condition.
    is_least &= not (question.domain.setting.fields or schedule.state.conditions)
    found = replace(found, shrink=shrink, smallest_from=floor if is_least else None)
    found = store.keep(found, how.store, schedule.notes.append)
    return replace(result, status=Status.VIOLATED, counterexamples=[found], best_alpha=alpha)
