"""What the certificate of a question says."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from fractions import Fraction

from fairlemma.certificates.theorems import DraftTheorem, assumptions, worst_instance, written
from fairlemma.questions.certifying import statement_of
from fairlemma.questions.question import Kind, Question
from fairlemma.results import Size, sizes_below
from fairlemma.results.worst import Worst
from fairlemma_proofs import checker
from fairlemma_proofs.linear.conditions import Conditions
from fairlemma_spec.oracles.limits import Work


def _groups(least: Size, sizes: Collection[Size]) -> list[Size]:
    return sorted(sizes_below(sizes, least))


def of_answer(question: Question, sizes: Sequence[Size], conditions: Conditions) -> DraftTheorem:
    least = question.domain.floor
    is_stopped = {*_groups(least, sizes)} != {*question.sizes()}
    more = {"stopped": is_stopped, "assumes": assumptions(conditions)}
    return DraftTheorem(statement_of(question, least, sizes, **more), _groups(least, sizes))


def of_ratio(question: Question, worst: Worst, proved: Size | None) -> DraftTheorem | None:
    """Both sides of the bound for one number of agents. With no proof, it has only the instance.

    The size that is ``proved`` may be smaller than the instance.
    """
    instance, is_price, domain = worst.instance, question.kind is Kind.PRICE, question.domain
    bound, least = worst.exact.base, Size(instance.n_agents, domain.goods[0])
    sizes = [proved] if proved and bound else []
    asked = question if is_price else question.at(bound if sizes else Fraction(1))
    is_stopped = any(size.goods < domain.goods[1] for size in sizes)
    statement = statement_of(asked, least, sizes, stopped=is_stopped)
    if is_price:
        statement["ratio"] = written(1 / bound if bound else math.inf)
    # Where the bound is a limit, the instance has a ratio of its own.
    slack = question.slack_of(question.finder(instance, Work.for_seconds(math.inf))) or 0
    is_defined = all(checker.is_known(claim, statement["problem"]) for claim in statement["claims"])
    if is_defined and (is_price or slack < 1):
        ratio = (1 / slack if slack else math.inf) if worst.exact.is_inverted else slack
        statement["worst"] = worst_instance(instance, statement["problem"], ratio)
    return DraftTheorem(statement, _groups(least, sizes)) if sizes or statement["worst"] else None
