"""The worst α and the worst price: asking for them, and the report of what was found.

The schedule leaves one worst instance for each number of agents. Each is then made fit to print. It
loses the goods that play no part. If its ratio is only approached, it becomes a line of instances
in ε. Its ratio is worked out again with nothing taken on trust, and it is tried as one of a family.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fairlemma.certificates.draft import OWN_ALPHA, drafting
from fairlemma.files import store
from fairlemma.options import UNBOUNDED, Progress, Search
from fairlemma.problem import fields
from fairlemma.problem.domain import SCALED
from fairlemma.problem.edits import restricted
from fairlemma.questions import certifying, findings
from fairlemma.questions.answers import (
    SECONDS,
    proved_sizes,
    reductions,
    run_schedule,
    scope,
    shrinking_seconds,
    why_open,
)
from fairlemma.questions.cases import Symmetry
from fairlemma.questions.children import QuestionWorker
from fairlemma.questions.descent import pattern_of, slack_of
from fairlemma.questions.driver import QuestionSchedule
from fairlemma.questions.kinds import tables_of
from fairlemma.questions.posing import check_claims
from fairlemma.questions.question import Kind, Question, Reached, bundles_of
from fairlemma.reports.wording import listed
from fairlemma.results import (
    Counterexample,
    Report,
    Size,
    Sizes,
    Status,
)
from fairlemma.results.worst import Limit, Measured, Worst
from fairlemma.search import limits
from fairlemma.search.families import family_of
from fairlemma.search.limits import Followed, LinePiece
from fairlemma_proofs.linear.conditions import in_words
from fairlemma_spec.epsilon import Stretch
from fairlemma_spec.errors import InputError, Mistake, WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import PARTITION, built_in, having_alpha
from fairlemma_spec.notions.existence import Ratio
from fairlemma_spec.numbers import magnitude
from fairlemma_spec.oracles.assignments import Bundles
from fairlemma_spec.oracles.limits import Work
from fairlemma_spec.text import brief, together

_MEASURING_SECONDS, _SECONDS_EACH = 10.0, 5.0
"""The default budget of a search: at least, and for each number of agents."""
_LINE_SECONDS, _FAMILY_SECONDS, _FOLLOW_SECONDS, _CONFIRMING_SECONDS = 3.0, 3.0, 10.0, 60.0


def measured(
    question: Question,
    searched: Question,
    how: Search,
    progress: Progress,
    *,
    prove: bool,
    certificate: Path | str | None = None,
) -> Report:
    """The report for the worst α or the worst price, with its certificate if one is asked for.

    Only the sizes of ``searched`` are searched. A proof covers ``question``, which also has the
    sizes below those.
    """
    if reason := check_claims(question):
        raise InputError(reason)
    if question.kind is Kind.ALPHA and not question.with_alpha:
        having = [claim.id for claim in question.claims if having_alpha(claim)]
        raise InputError(
            "--worst takes goods or chores, and one claim with an α, such as mms or efx"
            + (f"; here {together(having)} each have one" if having[1:] else "")
        )
    if (
        certificate
        and question.kind is Kind.ALPHA
        and not built_in(question.with_alpha or PARTITION)
    ):
        raise InputError(OWN_ALPHA)
    # A ratio is never called proved on a condition, so its proof takes nothing on trust.
    question = question.strictly if prove else question
    whole, seconds = (question, SECONDS) if prove else (searched, _seconds_for(searched))
    with drafting(certificate) as draft:
        schedule = run_schedule(whole, searched, how, progress, draft, seconds, needs_a_proof=prove)
        report = _ratios(question, searched, schedule, how, prove)
        if not draft:
            return report
        found = (
            certifying.of_ratio(question, worst, _nothing_worse_up_to(schedule, worst.agents))
            for worst in report.results
        )
        return draft.finished(report, [*filter(None, found)])


def _seconds_for(question: Question) -> float:
    fewest, most = question.domain.agents
    return max(_MEASURING_SECONDS, _SECONDS_EACH * (most - fewest + 1))


def _nothing_worse_up_to(schedule: QuestionSchedule, agents: int) -> Size | None:
    """The largest size up to which the worst ratio for so many agents is proved, or None.

    The table says "up to", so only a proof from the fewest goods counts.
    """
    least = Size(agents, schedule.question.domain.goods[0])
    sizes = proved_sizes([size for size in schedule.completed() if size.agents == agents], least)
    return sizes[0] if sizes and not schedule.state.conditions else None


def _ratios(
    question: Question, searched: Question, schedule: QuestionSchedule, how: Search, prove: bool
) -> Report:
    """The report of a run: a row for each number of agents, and notes on what is missing."""
    state, completed = schedule.state, schedule.completed()
    results, short_of_it, notes = [], [], schedule.notes
    varied = question.with_alpha if question.kind is Kind.ALPHA else None
    gap = fields.left_out(question.domain.setting.fields)
    for agents, reached in sorted(state.worst.items()):
        if how.shrink:
            fewer = findings.with_fewer_goods(searched, reached.instance, shrinking_seconds(how))
            reached = replace(reached, instance=fewer)
        try:
            worst = Polish(searched, reached, how, schedule.notes).result()
        except WorkLimitError:
            notes.append(f"The worst ratio for {agents} agents took too long to confirm.")
            continue
        size = _nothing_worse_up_to(schedule, agents)
        # No instance is worse than a slack of 0, whatever its fields are.
        if size and ((gap and reached.slack) or not size.covers(Size.of(reached.instance))):
            short_of_it.append(size.short)
            size = None
        covered = fields.covered(question.domain.setting.fields) if reached.slack else ""
        results.append(replace(worst, proved_up_to=size, proved_with=covered))
    is_closed = completed == {*schedule.question.sizes()}
    is_whole = is_closed and not (state.conditions or (gap and short_of_it))
    notes += findings.left_over(question)
    if state.has_met_none:
        notes.append(
            "Some instances have no fair allocation. They have no price, and do not count."
        )
    if lacking := sorted(
        {size.agents for size in searched.sizes()} - {worst.agents for worst in results}
    ):
        notes.append(f"No ratio was found for {together([*map(str, lacking)])} agents.")
    if prove and not is_whole:
        why = f"it rests on {in_words(state.conditions)}" if state.conditions else None
        why = why or (gap if is_closed else why_open(schedule))
        notes.append(f"The proof is not complete, because {why}.")
        if short_of_it:
            those = fields.covered(question.domain.setting.fields)
            notes[-1] += f" It has shown that nothing is worse up to {together(short_of_it)}"
            notes[-1] += f", with {those}." if those else "."
    if any(worst.proved for worst in results):
        notes += [f"The proof uses {reduction}." for reduction in reductions(schedule)]
    return Report(
        "price" if question.kind is Kind.PRICE else "exists",
        question.run.name,
        [],
        state.seed,
        state.examples,
        state.seconds,
        notes,
        schedule.is_interrupted,
        only_in_json={"reductions": reductions(schedule)},
        sizes=Sizes(searched.domain.agents, searched.domain.goods),
        claim=question.run.name,
        meaning=_meaning(question),
        measured=Measured(
            replace(scope(question, ()), fields=question.domain.scope.fields),
            varied.family if varied else None,
            [claim.id for claim in question.claims if claim is not varied],
        ),
        results=results,
        is_to_be_proved=prove,
        is_unfinished=bool(lacking) or (prove and not is_whole),
    )


def _meaning(question: Question) -> str:
    if question.kind is Kind.ALPHA:
        return "the best α with which some allocation meets the claims"
    if question.domain.items.sign < 0:
        return "the price: the least fair cost over the least cost, unless that is 0"
    return "the price: the most welfare of any allocation, over the most of a fair one"


class Polish:
    """From the worst instance that was reached to a result that can be printed. Call `result`."""

    def __init__(self, question: Question, reached: Reached, how: Search, notes: list[str]) -> None:
        self._question, self._reached, self._how, self._notes = question, reached, how, notes
        self._is_inverted = question.kind is Kind.PRICE or question.domain.items.sign < 0
        domain = question.domain
        self._any_size = replace(domain, goods=(domain.goods[0], UNBOUNDED))

    def _slack(self, instance: Instance) -> Fraction | None:
        """The slack at any number of goods; None if there is none, or it takes too long."""
        with suppress(WorkLimitError):
            if not self._any_size.refusal(instance):
                return slack_of(self._question, instance, Work.for_seconds(_FAMILY_SECONDS))
        return None

    def result(self) -> Worst:
        """The worst case, confirmed, with its line in ε and its family if those are found."""
        question, reached, line = self._question, self._reached, None
        symmetry, instance = Symmetry.of(question), reached.instance
        may_reorder = symmetry.of_goods and symmetry.of_agents and not instance.terms.fields
        if not reached.attained:
            line = limits.approach(
                instance, reached.slack, self._slack, _LINE_SECONDS, may_reorder=may_reorder
            )
        if line:
            instance = limits.near_member(*line, self._is_inverted, instance)
            reached = replace(reached, instance=instance, attained=limits.is_constant(line[1]))
        elif may_reorder and instance.is_additive:
            reached = replace(reached, instance=_in_order(instance))
        found, best = self._confirmed(reached)
        ratio = Ratio(reached.slack, 1, self._is_inverted)
        worst = Worst(ratio, reached.attained, found, found_by=reached.found_by)
        if line and not reached.attained:
            worst = replace(worst, limit=self._limit(LinePiece(*line, instance), found, best))
        if not self._how.shrink:
            return worst
        is_scaled = SCALED in question.domain.restrictions
        family = family_of(worst, self._slack, _FAMILY_SECONDS, is_scaled=is_scaled)
        return replace(worst, family=family)

    def _confirmed(self, reached: Reached) -> tuple[Counterexample, Bundles]:
        """The instance with its best fair allocation; and for a price, the best one of all."""
        question, instance = self._question.strictly, reached.instance
        seconds = _CONFIRMING_SECONDS if self._question.on_her_word else math.inf
        finder = question.finder(instance, Work.for_seconds(seconds))
        if self._question.on_her_word and question.slack_of(finder) != self._slack(instance):
            names = together([claim.family for claim in self._question.on_her_word])
            raise Mistake(f"what {names} declares of itself is false on {brief(instance, 300)}")
        found = Counterexample(question.kind.value, Status.HOLDS, instance, None, "")
        found = replace(found, is_a_graph=question.domain.is_of_graphs)
        if question.kind is Kind.PRICE:
            welfares = question.welfares(finder)
            assert welfares and welfares.fair
            text = _of_a_price(welfares.best, welfares.fair)
            found = replace(found, allocation=welfares.fair.lists(), explanation=text)
            return found, bundles_of(welfares.best)
        if reached.slack < 1:
            found = findings.written_up(question.at(Fraction(1)), finder)[0]
            found = store.keep(found, self._how.store, self._notes.append)
        elif nearest := question.nearest(finder):
            text = "This allocation meets the claims with α = 1."
            found = replace(found, allocation=nearest[1].lists(), explanation=text)
        return found, ()

    def _limit(self, first: LinePiece, found: Counterexample, best: Bundles) -> Limit | None:
        """The line of instances that approach the ratio, and the range of ε where that holds."""
        with closing(QuestionWorker(self._question.strictly, certifies=False)) as worker:

            def follow(piece: LinePiece) -> Followed | None:
                if self._question.domain.assumption:
                    return None
                return worker.ask(_Follow(piece, found.allocation or (), best).on, _FOLLOW_SECONDS)

            return limits.with_its_range(
                first, self._is_inverted, self._slack, follow, _LINE_SECONDS
            )


def _in_order(instance: Instance) -> Instance:
    """The instance with copies of a good side by side, and likewise agents who are alike."""
    rows = [[*map(magnitude, valuation.singles)] for valuation in instance.valuations]
    agents = sorted(range(instance.n_agents), key=lambda a: (rows.count(rows[a]), rows[a]))
    goods = sorted(range(instance.n_goods), key=lambda g: [-rows[a][g] for a in agents])
    return restricted(instance, agents, goods) or instance


def _of_a_price(best: Allocation, fair: Allocation) -> str:
    """The arithmetic of a price, in numbers or in terms of ε."""
    sign = -1 if best.welfare < 0 else 1

    def added(allocation: Allocation) -> str:
        values = [str(sign * value) for value in allocation.values if value]
        terms = [f"({text})" if re.search(".[+−]|^[-−]", text) else text for text in values]
        total = str(sign * allocation.welfare)
        return f"{' + '.join(terms)} = {total}" if terms[1:] else total

    most, has = ("least cost", "costs") if sign < 0 else ("most welfare", "has")
    return (
        f"The {most} is {added(best)}, with {listed(best.instance, best.bundles)}. "
        f"The best fair allocation {has} {added(fair)}, with {listed(fair.instance, fair.bundles)}."
    )


class _Follow(NamedTuple):
    """To show that one allocation is the best fair one on a whole stretch of ε."""

    piece: LinePiece
    fair: Sequence[Sequence[int]]
    best: Bundles
    """For a price, the allocation that has the most welfare."""

    def on(self, question: Question) -> Followed | None:
        return self.piece.followed(partial(self._explain, question))

    def _explain(self, question: Question, instance: Instance, stretch: Stretch) -> str | None:
        """Why the line has the slack that it is said to have; None if that cannot be shown.

        The values of ``instance`` are in terms of ε. So each comparison here is made for a whole
        stretch of ε, and not at one point.
        """
        slack, hair = self.piece.slack.at(stretch.epsilon), stretch.hair
        finder = question.finder(instance, Work.for_seconds(_FOLLOW_SECONDS))
        fair = Allocation.of(instance, self.fair)
        varied = question.with_alpha if question.kind is Kind.ALPHA else None
        others = [claim for claim in question.claims if claim is not varied]
        if not all(claim.on(None, fair) for claim in others):
            return None
        if varied:
            why = limits.why_the_best_alpha(varied, fair, slack, hair)
            if why is None or finder.first(
                [limits.at_slack(varied, instance, slack + hair), *others]
            ):
                return None
            return f"No allocation comes closer than this one. {why}"
        best = Allocation.of(instance, self.best)
        # The instance that stands for the line has the same copies as the line itself.
        pattern = pattern_of(question, self.piece.like)
        for claims, allocation in ([], best), (others, fair):
            if tables := pattern and tables_of(pattern):
                better = tables.beating(self.piece.line, stretch.epsilon, allocation.welfare)
                if tables.has_a_fair_one(instance, claims, better):
                    return None
            elif finder.with_most_welfare(claims, allocation) is not allocation:
                return None
        top, bottom = (fair, best) if best.welfare > 0 else (best, fair)
        return _of_a_price(best, fair) if top.welfare == slack * bottom.welfare else None
