"""From a user's claims and options to a `Question`, and random instances of one.

`about_all` makes a question about all instances up to a size, and `about_one` about a single one.
Both refuse what cannot be asked. They load the user's own claims, and test on random instances what
those declare of themselves, since a proof will *take her word* for that. No solver is loaded here.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fairlemma.options import Limits, Problem, Sized, up_to
from fairlemma.problem.dice import Dice, Seeded
from fairlemma.problem.domain import Domain, is_in_class
from fairlemma.problem.edits import with_rows
from fairlemma.problem.fitting import admitted, drawn_into
from fairlemma.program.allocators.claims import Asked, check_alphas, ruled_out
from fairlemma.program.own_code import own_claims, with_own_assumption
from fairlemma.questions import cases
from fairlemma.questions.cases import QuestionCase
from fairlemma.questions.question import Kind, Question
from fairlemma.results import (
    Size,
)
from fairlemma_spec.contracts.claim import MONOTONE
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import change_of, own
from fairlemma_spec.oracles.assignments import Bundles
from fairlemma_spec.text import brief

FILE_SECONDS = 60.0
"""The time for a question about one instance, if no budget is given."""
_AGENTS, _GOODS = 3, 4
"""The largest size of a question that names none."""
_SAMPLES, _SAMPLING_SECONDS = 200, 3.0
"""What a user's notion declares of itself is tested on so many instances, for about so long."""
_ALLOCATIONS_EACH = 3
"""Each of those instances is divided in so many ways."""
_MOST_AGENTS, _MOST_GOODS, _MOST_IN_A_TABLE = 12, 60, 10
"""The largest sizes that may be asked for. The last is for goods where agents are not additive."""


def about_all(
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
    return _with_own_claims(Question(kind, claims, given, domain, sized.partial, limits))


def from_two_agents(question: Question) -> Question:
    """The question without its sizes of one agent, unless those are all that was asked for.

    One agent alone has no ratio that is worth a row of the report.
    """
    low, high = question.domain.agents
    return replace(question, domain=replace(question.domain, agents=(min(max(low, 2), high), high)))


def about_one(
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
    return _with_own_claims(
        Question(kind, claims, given, domain, partial, limits, takes_her_word=False)
    )


def _with_own_claims(question: Question) -> Question:
    """The question with the user's own claims loaded, and what they declare tested on samples."""
    asked, granted = (own_claims(x, question.limits) for x in (question.asked, question.granted))
    question = replace(question, asked=asked, granted=granted)
    if not question.claims:
        raise InputError("give a claim, as in --claim efx")
    if question.kind is Kind.IMPLIES and not question.given:
        raise InputError("give what the claim is to follow from, as in --given efx")
    for claim in question.on_her_word:
        own.refuse_if_untrue(claim, _for_a_while(_samples(question, _SAMPLES)))
    return question


def _for_a_while(allocations: Iterator[Allocation]) -> Iterator[Allocation]:
    """A slow claim is tested on fewer samples, though never on less than a tenth of them."""
    until = time.monotonic() + _SAMPLING_SECONDS
    for done, allocation in enumerate(allocations):
        if done > _ALLOCATIONS_EACH * _SAMPLES // 10 and time.monotonic() > until:
            return
        yield allocation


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


# Random instances and allocations.


def _samples(question: Question, how_many: int) -> Iterator[Allocation]:
    """Allocations of small instances of the problem, on which declarations can be tested."""
    dice, domain = Seeded(0), replace(question.domain, agents=(1, 4), goods=(1, 6), assumption=None)
    small = replace(question, domain=domain)
    for _ in range(how_many):
        size = Size(dice.pick((2, 2, 3, 3, 4)), dice.pick((1, 2, 3, 3, 4, 4, 5)))
        case = QuestionCase(size, dice.pick(domain.classes))
        if instance := drawn_instance(small, case, dice):
            for _ in range(_ALLOCATIONS_EACH):
                bundles = dealt_at_random(case._replace(terms=instance.terms), dice)
                is_cut = question.partial and dice.one_in(2)
                yield Allocation.of(instance, (held[1:] if is_cut else held for held in bundles))


def dealt_at_random(case: QuestionCase, dice: Dice) -> Bundles:
    """A random allocation that keeps the constraints. It leaves over only what nobody may take."""
    bundles: list[list[int]] = [[] for _ in range(case.size.agents)]
    for good in range(case.size.goods):
        takers = [a for a, held in enumerate(bundles) if case.terms.may_add(a, held, good)]
        for agent in dice.shuffled(takers)[: case.terms.copies(good)]:
            bundles[agent].append(good)
    return tuple(map(tuple, bundles))


def drawn_instance(question: Question, case: QuestionCase, dice: Dice) -> Instance | None:
    """A random instance of a case, often with a pattern; None if the draw does not fit the case."""
    # This loads Hypothesis, which takes longer than many a proof.
    from fairlemma.strategies.families import GENERAL, build

    domain, (n, m) = question.domain, case.size
    family = dice.pick([*GENERAL[case.valuations].values()])
    instance = build(family, dice, n, m, scaled=False)
    if Size.of(instance) != case.size:
        return None
    if case.valuations == "additive" and not dice.one_in(3):
        top, pattern = dice.pick((1, 2, 4, 9, 30)), cases.drawn(dice, n, m, dice.one_in(3))
        # Squares give many small values beside a few large ones.
        values = [[x * x for x in dice.rolls(m, 0, top)] for _ in range(n)]
        rows = [[values[row.kind][column] for column in row.columns] for row in pattern]
        instance = with_rows(instance, rows)
    return admitted(domain, drawn_into(domain, instance, dice))
