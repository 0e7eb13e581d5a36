"""The formula of each notion, and the bounds of the finder, against the plain definitions."""

import random
from fractions import Fraction
from itertools import islice

import pytest

import definitions
from divisions import divisions as drawn_divisions
from fairlemma.options import Limits, Sized
from fairlemma.problem.dice import Seeded
from fairlemma.questions import cases, posing
from fairlemma.questions.cases import QuestionCase, divisions
from fairlemma.questions.children import work_on
from fairlemma.questions.jobs import CaseJob, Worker
from fairlemma.questions.posing import drawn_instance
from fairlemma.questions.question import Kind
from fairlemma.questions.space import CaseVariables
from fairlemma.questions.stating import Statements
from fairlemma.results import Size
from fairlemma_proofs.questions.formulas import facts_in
from fairlemma_spec.notions import notion
from fairlemma_spec.notions.catalogue import ON_ONE_RUN
from fairlemma_spec.notions.existence import Finder
from fairlemma_spec.oracles.limits import Work

LINEAR = [
    name + ":3" * one.has_parts
    for name, one in ON_ONE_RUN.items()
    if one.is_linear and name not in ("connected", "feasible")
]
PROBLEMS = {
    "goods": ({}, (3, 3)),
    "chores": ({"items": "chores"}, (3, 3)),
    "mixed": ({"items": "mixed"}, (2, 3)),
    "entitlements": ({"with_": "entitlements"}, (2, 3)),
    "left over": ({"partial": True}, (2, 2)),
    "capacities": ({"with_": ["agent-capacities", "item-capacities"]}, (2, 2)),
    "submodular": ({"valuations": "submodular"}, (2, 3)),
    "supermodular": ({"valuations": "supermodular"}, (2, 2)),
    "monotone": ({"valuations": "monotone"}, (2, 3)),
    "monotone costs": ({"valuations": "monotone", "items": "chores"}, (2, 3)),
    "submodular costs": ({"valuations": "submodular", "items": "chores"}, (2, 2)),
}


def by_definition(id, instance, bundles):
    family, *rest = id.split(":")
    parts = [int(rest.pop(0))] if ON_ONE_RUN[family].has_parts else []
    division = definitions.Division(
        definitions.Problem(instance), [*map(set, bundles)], Fraction(rest[0]) if rest else 1
    )
    return getattr(division, family.replace("-", "_"))(*parts)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_each_formula_says_what_the_definition_does(problem):
    (options, size), seen = PROBLEMS[problem], set()
    loose = {"chores": ":3/2", "mixed": ""}.get(options.get("items"), ":2/3")
    for at, name in enumerate(LINEAR):
        id = name + (loose if at % 2 and ON_ONE_RUN[name.partition(":")[0]].has_alpha else "")
        question = posing.about_all(Kind.EXISTS, [id], (), Sized(**options), Limits())
        statements, (valuations,) = Statements(question), question.domain.classes
        dice = Seeded(at)
        for _ in range(4):
            instance = drawn_instance(question, QuestionCase(Size(*size), valuations), dice)
            if not instance or question.claims[0].unmet(instance):
                continue
            if valuations not in question.claims[0].classes:
                continue
            case = QuestionCase(Size(*size), valuations, instance.setting.items, instance.terms)
            space = CaseVariables(question.domain, case)
            for bundles in dice.shuffled([*divisions(question, case)])[:5]:
                fails = statements.fails(question.claims, space, bundles)
                holds = by_definition(id, instance, bundles)
                assert fails.is_true(space.values_of(instance)) is not holds, (
                    id,
                    instance,
                    bundles,
                )
                seen.add(holds)
    assert seen == {True, False}


@pytest.mark.parametrize("items", ["goods", "chores"])
@pytest.mark.parametrize("name", ["ef1", "eq1", "prop1"])
def test_a_formula_does_not_ask_which_item_is_the_dearest(name, items):
    question = posing.about_all(Kind.EXISTS, [name], (), Sized(items=items), Limits())
    space = CaseVariables(question.domain, QuestionCase(Size(2, 5), items=items))
    fails = Statements(question).fails(question.claims, space, ((0, 1), (2, 3, 4))).formula
    # Of two agents, one who lacks two goods, or holds two chores, always meets Prop1.
    count = 3 if name == "prop1" else 5
    assert [fact.is_strict for fact in facts_in(fails)] == [True] * count


def test_agents_may_be_alike_up_to_a_permutation_whose_cycles_differ_in_length():
    turns = [cases._permutation(Seeded(seed), 6, 4) for seed in range(40)]
    assert all([turn[turn[turn[place]]] for place in turn] == [*range(6)] for turn in turns)

    def lengths(turn):
        return {1 if turn[k] == k else 2 if turn[turn[k]] == k else 4 for k in turn}

    assert {2, 4} in map(lengths, turns)


@pytest.mark.parametrize("setting", ["goods", "chores", "mixed"])
def test_bounds_and_twins_lose_no_allocation_that_matters(setting):
    chance, outcomes = random.Random(1), set()
    for _, allocation in islice(drawn_divisions(setting), 25):
        instance = allocation.instance
        for name in (name for name in LINEAR if ON_ONE_RUN[name.partition(":")[0]].is_monotone):
            claims = [notion(name), notion(chance.choice(["balanced", "connected", "prop", "ef"]))]
            if not any(claim.unmet(instance) for claim in claims):
                quick, plain = (
                    Finder(instance, Work(10**9), plainly=plainly).with_most_welfare(claims)
                    for plainly in (False, True)
                )
                assert (quick and quick.welfare) == (plain and plain.welfare), (name, instance)
                outcomes.add(quick is None)
    assert outcomes == {True, False}


def test_a_proof_keeps_its_solver_while_a_search_makes_many():
    worker, case = (
        Worker(posing.about_all(Kind.EXISTS, ["ef1"], (), Sized(), Limits())),
        QuestionCase(Size(2, 2)),
    )
    taught = worker.kept_solver(case, Fraction(1))
    assert work_on(worker, CaseJob(case._replace(pattern=1), seed=0), 60).steps > 1000
    assert worker.kept_solver(case, Fraction(1)) is taught
