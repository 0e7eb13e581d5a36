"""Asking a question, and the report of what came of it.

`posed` makes a `Question` about all instances up to a size, and `about` makes one about a single
instance. `answered` and `on_one_instance` give their reports. A general question is *violated* once
a counterexample is confirmed, *proved* once every case is closed, *vacuous* if the proof had
nothing to rule out, and otherwise *undecided*.
"""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from fairlemma.certificates.draft import Draft, drafting
from fairlemma.files import store
from fairlemma.options import Limits, Problem, Progress, Search, Sized, up_to
from fairlemma.problem import fields
from fairlemma.problem.domain import Domain, is_in_class
from fairlemma.problem.fitting import admitted
from fairlemma.program.allocators.claims import Asked, check_alphas, ruled_out
from fairlemma.program.own_code import own_claims, with_own_assumption
from fairlemma.questions import certifying, findings
from fairlemma.questions.attempts import samples
from fairlemma.questions.cases import Symmetry
from fairlemma.questions.driver import QuestionSchedule
from fairlemma.questions.question import Kind, Question, Reached
from fairlemma.reports.wording import together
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
from fairlemma_proofs.linear.conditions import Condition, in_words
from fairlemma_spec.contracts.claim import MONOTONE
from fairlemma_spec.errors import InputError, WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import change_of, own
from fairlemma_spec.numbers import to_json
from fairlemma_spec.oracles.limits import Work, ending_in
from fairlemma_spec.text import brief

# From a user's claims and options to a question.


_AGENTS, _GOODS = 3, 4
"""The largest size of a question that names none."""
_SAMPLES, _SAMPLING_SECONDS = 200, 3.0
"""What a user's notion declares of itself is tested on so many instances, for about so long."""
_MOST_AGENTS, _MOST_GOODS, _MOST_IN_A_TABLE = 12, 60, 10
"""The largest sizes that may be asked for. The last is for goods where agents are not additive."""


def posed(
    kind: Kind, claims: Sequence[Asked], given: Sequence[Asked], sized: Sized, limits: Limits
) -> Question:
    """The question about every instance up to some sizes. Raises InputError for bad options."""
    sized = with_own_assumption(sized, limits)
    agents = up_to(_AGENTS if sized.agents is None else sized.agents, "agents")
    goods = up_to(_GOODS if sized.goods is None else sized.goods, "goods")
    domain = Domain.of(Problem(**{**vars(sized), "agents": agents, "goods": goods}))
    most = _MOST_GOODS if {*domain.classes} == {"additive"} else _MOST_IN_A_TABLE
    if domain.agents[1] > _MOST_AGENTS or domain.goods[1] > most:
        raise InputError(
            f"a question looks at every allocation, so it takes up to {_MOST_AGENTS} agents and "
            f"{most} goods here"
        )
    if domain.numbers == "float":
        raise InputError("a question is about exact numbers, so --numbers is int or fraction")
    check_alphas([*claims, *given], domain.items.name)
    return _checked(Question(kind, claims, given, domain, sized.partial, limits))


def from_two_agents(question: Question) -> Question:
    """The question without its sizes of one agent, unless those are all that was asked for.

    One agent alone has no ratio that is worth a row of the report.
    """
    low, high = question.domain.agents
    return replace(question, domain=replace(question.domain, agents=(min(max(low, 2), high), high)))


def about(
    instance: Instance,
    kind: Kind,
    claims: Sequence[Asked],
    given: Sequence[Asked],
    limits: Limits,
    *,
    partial: bool = False,
    items: str | None = None,
) -> Question:
    """A question for one instance, whose domain has the first class that the instance is in."""
    if not isinstance(instance, Instance):
        raise InputError(f"{brief(instance)} is no Instance; for rows, use Instance.additive")
    classes = "additive", "submodular", "subadditive", "supermodular", MONOTONE
    names = (name for name in classes if is_in_class(instance, name))
    setting = instance.setting._replace(items=items or instance.setting.items)
    if any(map(any, instance.columns)):
        check_alphas([*claims, *given], setting.items)
    domain = Domain([next(names)], "fraction", setting=setting)
    return _checked(Question(kind, claims, given, domain, partial, limits, takes_her_word=False))


def _checked(question: Question) -> Question:
    """The question with the user's own claims loaded, and what they declare tested on samples."""
    asked, granted = (own_claims(x, question.limits) for x in (question.asked, question.granted))
    question = replace(question, asked=asked, granted=granted)
    if not question.claims:
        raise InputError("give a claim, as in --claim efx")
    if question.kind is Kind.IMPLIES and not question.given:
        raise InputError("give what the claim is to follow from, as in --given efx")
    for claim in question.on_her_word:
        own.refuse_if_untrue(claim, _for_a_while(samples(question, _SAMPLES)))
    return question


def _for_a_while(allocations: Iterator[Allocation]) -> Iterator[Allocation]:
    """A slow claim is tested on fewer samples, though never on less than a tenth of them."""
    until = time.monotonic() + _SAMPLING_SECONDS
    for done, allocation in enumerate(allocations):
        if done > 3 * _SAMPLES // 10 and time.monotonic() > until:
            return
        yield allocation


# Answering it.


SECONDS = 300.0
"""The default budget of a proof. Most questions are settled long before."""
_SHRINKING_SECONDS = 20.0


def check_claims(question: Question) -> str | None:
    """Why some claim has no meaning for the question's problem; None if they all apply.

    Raises InputError for a claim that compares two runs of an allocator.
    """
    for claim in *question.claims, *question.given:
        if change_of(claim.id):
            raise InputError(f"{claim.id} compares two runs of an allocator, and there is none")
        if reason := ruled_out(claim, question.domain):
            return f"{claim.id} does not apply: {reason}"
        if wider := [name for name in question.domain.classes if name not in claim.classes]:
            return f"{claim.id} does not apply to {wider[0]} valuations"
    return None


def unmet(question: Question, instance: Instance) -> str | None:
    """Why some claim does not apply to an instance, or None. If all values are 0, they all do."""
    reasons = ((claim.id, claim.unmet(instance)) for claim in (*question.claims, *question.given))
    texts = (f"{id} does not apply: {why}" for id, why in reasons if why)
    return next(texts, None) if any(map(any, instance.columns)) else None


def on_one_instance(question: Question, instance: Instance, seconds: float) -> Report:
    """Whether this instance has an allocation that meets the claims, or breaks the implication."""
    with ending_in(seconds):
        return _on_one_instance(question, instance, seconds)


def _on_one_instance(question: Question, instance: Instance, seconds: float) -> Report:
    started, kind = time.monotonic(), question.kind
    result = ClaimResult(kind.value, findings.statement(question, is_general=False))
    details: dict[str, Any] = {"agents": [*instance.agents], "goods": [*instance.goods]}
    if reason := check_claims(question) or unmet(question, instance):
        return Report(kind.value, question.run.name, [result.ruled_out(reason)], details=details)
    finder = question.finder(instance, Work.for_seconds(seconds), to_confirm=True)
    result = replace(result, examples=1, informative=1, largest=Size.of(instance))
    try:
        fair = None if kind is Kind.IMPLIES else finder.first(question.claims)
        if fair or (kind is Kind.IMPLIES and not question.is_refuted_by(finder)):
            result = replace(result, status=Status.HOLDS)
            details["allocation"] = fair and fair.lists()
        else:
            found, alpha = findings.written_up(question, question.finder(instance, finder.work))
            more = {} if alpha is None else {"best_alpha": to_json(alpha)}
            result = replace(result, status=Status.VIOLATED, counterexamples=[found], details=more)
            details |= {"allocation": None, **more}
    except WorkLimitError as error:
        result = replace(
            result, status=Status.UNDECIDED, reason=str(error), examples=0, informative=0
        )
    seconds = time.monotonic() - started
    return Report(kind.value, question.run.name, [result], seconds=seconds, details=details)


def inquire(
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
    inquiry = QuestionSchedule(question, how, searched, seconds, draft, needs_a_proof=needs_a_proof)
    if trusted := question.on_her_word:
        inquiry.standing.conditions[Condition.DECLARED] = together([x.family for x in trusted])
    earlier, inquiry.standing.earlier = inquiry.standing.earlier, []
    if how.store and how.reuse and not question.kind.has_ratio:
        stored = store.violations(how.store, inquiry.notes.append)
        earlier += [kept.instance for kept in stored if kept.run == question.run]
    work = Work.for_seconds(shrinking_seconds(how))
    for instance in filter(None, (admitted(question.domain, old) for old in earlier)):
        with suppress(WorkLimitError):
            finder = question.finder(instance, work)
            if (slack := question.slack_of(finder)) is not None:
                inquiry.note(Reached(instance, slack))
    inquiry.run(progress)
    inquiry.notes += [INTERRUPTED] if inquiry.is_interrupted else []
    return inquiry


def proved_sizes(completed: Collection[Size], floor: Size) -> list[Size]:
    """The largest sizes below which all are complete."""
    return frontier(size for size in completed if sizes_below([size], floor) <= {*completed})


def scope(question: Question, sizes: Collection[Size]) -> str:
    """The instances that a proof covers, in words, such as "all additive valuations up to 3×4"."""
    domain = question.domain
    kinds = " or ".join(domain.classes)
    shapes = "".join(f"{name}, " for name in domain.shapes)
    items = "" if domain.items.sign > 0 else f" of {domain.items.noun}"
    least = "up to" if domain.floor == Size(1, 1) else f"from {domain.floor.short} to"
    extent = f"{least} {together([size.short for size in sizes])}"
    more = [fields.FIELDS[name].scope for name in domain.setting.fields]
    more += ["one class for all agents"] if domain.classes[1:] else []
    is_whole = question.is_about_whole_values
    most = f" up to {domain.max_value}" if domain.max_value else ""
    more += [f"{'whole ' if is_whole else ''}values{most}"] if is_whole or most else []
    text = f"all {shapes}{kinds} valuations{items} "
    text += f"at {domain.floor.short}" if [*sizes] == [domain.floor] else extent
    text += f", with {together(more)}" if more else ""
    return text + (f", that meet {domain.assumption.name}" if domain.assumption else "")


def why_open(inquiry: QuestionSchedule) -> str:
    """Why a proof is not complete: its first obstacle, or else what stopped the run."""
    return next(iter(inquiry.standing.obstacles.values()), inquiry.stop)


def reductions(inquiry: QuestionSchedule) -> dict[str, Any]:
    """The symmetries and other short cuts that the proof used, as details for a report."""
    used = Symmetry.of(inquiry.question).in_words(inquiry.question)
    if inquiry.standing.has_no_ties:
        used.append("values with no ties, since a counterexample would survive a small change")
    return {"reductions": used}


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
            inquiry = inquire(question, question, how, progress, draft)
            report, standing = _answer(inquiry, result, how, progress), inquiry.standing
            sizes = proved_sizes(inquiry.completed(), question.domain.floor)
            if sizes and standing.meets_given and standing.can_fail and not standing.worst:
                proved.append(certifying.of_answer(question, sizes, standing.conditions))
        return draft.finished(report, proved) if draft else report


def _answer(
    inquiry: QuestionSchedule, result: ClaimResult, how: Search, progress: Progress
) -> Report:
    question = inquiry.question
    name, domain = question.kind.value, question.domain
    standing, completed = inquiry.standing, inquiry.completed()
    sizes = proved_sizes(completed, domain.floor)
    details: dict[str, Any]
    details = {"scope": None, "condition": None, "completed": [[*size] for size in sizes]}
    if domain.setting.fields:
        details["completed_with"] = fields.covered(domain.setting.fields)
    result = replace(
        result,
        examples=standing.examples,
        informative=standing.examples,
        largest=max(sizes, key=lambda size: size.cells, default=None),
        details=details | reductions(inquiry),
    )
    if standing.worst:
        result = _violated(question, inquiry, result, how, progress)
    elif completed != {*question.sizes()}:
        so_far = f"; it is proved for {scope(question, sizes)}" if sizes else ""
        result = replace(result, status=Status.UNDECIDED, reason=why_open(inquiry) + so_far)
    elif not (standing.meets_given and standing.can_fail):
        result = replace(result, status=Status.VACUOUS, informative=0, reason=_why_vacuous(inquiry))
    else:
        condition = in_words(standing.conditions)
        result = replace(
            result,
            status=Status.CONDITIONAL if condition else Status.PROVED,
            details={**result.details, "scope": scope(question, sizes), "condition": condition},
        )
    return Report(
        name,
        question.run.name,
        [result],
        standing.seed,
        standing.examples,
        standing.seconds,
        inquiry.notes,
        inquiry.is_interrupted,
        sizes=Sizes(domain.agents, domain.goods),
    )


def _why_vacuous(inquiry: QuestionSchedule) -> str:
    run = inquiry.question.run
    if inquiry.standing.meets_given:
        return f"no allocation of these sizes can fail {together(run.claims)}"
    if run.given:
        return f"no allocation of these sizes meets {together(run.given)}"
    return "no instance of these sizes is in the domain"


def shrinking_seconds(how: Search) -> float:
    return min(how.budget or math.inf, _SHRINKING_SECONDS)


def _violated(
    question: Question,
    inquiry: QuestionSchedule,
    result: ClaimResult,
    how: Search,
    progress: Progress,
) -> ClaimResult:
    """The result for the smallest counterexample found, once it is shrunk and confirmed.

    It is confirmed with nothing taken on the user's word. If that fails, the claim is undecided.
    """
    reached = min(inquiry.standing.worst.values(), key=lambda worst: Size.of(worst.instance).cells)
    instance, shrink = reached.instance, None
    if how.shrink and not inquiry.is_interrupted:
        progress("shrinking", 1)
        instance, shrink = findings.shrunk(question, instance, shrinking_seconds(how))
    seconds, question = max(inquiry.how.budget or math.inf, _SHRINKING_SECONDS), question.strictly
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
    is_least = size != floor and sizes_below([size], floor) - {size} <= inquiry.completed()
    # The smaller sizes are proved only for some values of the fields, or on some condition.
    is_least &= not (question.domain.setting.fields or inquiry.standing.conditions)
    found = replace(found, shrink=shrink, smallest_from=floor if is_least else None)
    if how.store:
        found = store.keep(found, how.store, inquiry.notes.append)
    details = {**result.details, **({} if alpha is None else {"best_alpha": to_json(alpha)})}
    return replace(result, status=Status.VIOLATED, counterexamples=[found], details=details)
