"""From a user's claims and options to a question."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from fairlemma.options import Limits, Problem, Sized, up_to
from fairlemma.problem.domain import Domain, is_in_class
from fairlemma.program.allocators.claims import Asked, check_alphas
from fairlemma.program.own_code import own_claims, with_own_assumption
from fairlemma.questions.question import Kind, Question
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.text import brief

_AGENTS, _GOODS = 3, 4
_MOST_AGENTS, _MOST_GOODS, _MOST_IN_A_TABLE = 12, 24, 10


def posed(
    kind: Kind, claims: Sequence[Asked], given: Sequence[Asked], sized: Sized, limits: Limits
) -> Question:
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
    """One agent alone has no ratio worth a row, unless she is all that was asked for."""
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
    """A question for one instance."""
    if not isinstance(instance, Instance):
        raise InputError(f"{brief(instance)} is no Instance; for rows, use Instance.additive")
    names = (one for one in ("additive", "submodular", "subadditive") if is_in_class(instance, one))
    setting = instance.setting._replace(items=items or instance.setting.items)
    if any(map(any, instance.columns)):
        check_alphas([*claims, *given], setting.items)
    domain = Domain([next(names, "supermodular")], "fraction", setting=setting)
    return _checked(Question(kind, claims, given, domain, partial, limits))


def _checked(question: Question) -> Question:
    asked, granted = (own_claims(x, question.limits) for x in (question.asked, question.granted))
    question = replace(question, asked=asked, granted=granted)
    if not question.claims:
        raise InputError("give a claim, as in --claim efx")
    if question.kind is Kind.IMPLIES and not question.given:
        raise InputError("give what the claim is to follow from, as in --given efx")
    return question
