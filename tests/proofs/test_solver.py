"""The solver of questions, which starts each linear program where the last one ended."""

import random

import z3

from fairlemma_proofs.linear.simplex import Fact, is_within
from fairlemma_proofs.questions.solver import Solver


def can_hold(facts):
    solver = z3.Solver()
    solver.add([z3.Real(name) >= 0 for name in "abcde"])
    for fact in facts:
        form = z3.Sum([c * z3.Real(name) for name, c in fact.terms])
        solver.add(form > 0 if fact.is_strict else form >= 0)
    return solver.check() == z3.sat


def test_the_facts_of_an_earlier_question_do_not_bind_a_later_one():
    dice, answers = random.Random(0), []
    for _ in range(8):
        solver = Solver()
        for _ in range(40):
            facts = [
                Fact.of(
                    {name: dice.choice([-3, -2, -1, 1, 2, 3]) for name in dice.sample("abcde", 3)},
                    is_strict=dice.random() < 0.5,
                )
                for _ in range(dice.randint(2, 7))
            ]
            point = solver.solve(*facts)
            answers.append(point is not None)
            assert answers[-1] == can_hold(facts), facts
            assert point is None or is_within(point, [*facts, *map(Fact.sign_of, "abcde")])
        solver.close()
    assert 50 < sum(answers) < len(answers) - 50
