"""The solver of questions, which starts each linear program where the last one ended."""

import os
import random
from contextlib import closing
from itertools import combinations

import pytest
import z3
from pysat.solvers import Cadical195

from fairlemma_proofs.certificates.boolean import refutation
from fairlemma_proofs.linear.simplex import Fact, is_within
from fairlemma_proofs.questions.formulas import Join, is_true
from fairlemma_proofs.questions.solver import Solver
from fairlemma_spec.errors import InputError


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


def test_a_clause_with_no_source_is_true_of_any_numbers(monkeypatch):
    """Here a > 2c follows from 2b > a + 2c only beside the premise, so its clause names that."""
    monkeypatch.setattr("fairlemma_proofs.questions.solver._FEW_FORMS", 0)
    solver = Solver(keeps_clauses=True)
    solver.add(Fact.of({"a": 1, "b": -1}), "a premise")
    for terms in {"a": 1, "c": -2}, {"a": -1, "b": 2, "c": -2}:
        solver.literal(Fact.of(terms, is_strict=True))
    solver.solve()
    lemmas = [clause for clause, source in solver.told if source is None]
    assert any(len(clause) == 3 for clause in lemmas)
    for clause in lemmas:
        assert not can_hold([solver.meaning(-literal) for literal in clause])
    solver.close()


def as_z3(formula):
    if isinstance(formula, Fact):
        form = z3.Sum([c * z3.Real(name) for name, c in formula.terms])
        return form > 0 if formula.is_strict else form >= 0
    return z3.Or([*map(as_z3, formula.parts)])


@pytest.mark.parametrize("has_no_ties", [False, True])
@pytest.mark.parametrize("lengths", [(1, 2, 2, 2), (2, 3, 4)], ids=["an order", "sums"])
def test_it_agrees_with_z3_and_each_lemma_is_true(monkeypatch, lengths, has_no_ties):
    monkeypatch.setattr("fairlemma_proofs.questions.solver._FEW_FORMS", 0)
    monkeypatch.setattr("fairlemma_proofs.questions.solver._MANY_CONTRADICTIONS", 2)
    dice, answers, lemmas = random.Random(1), [], set()

    def fact():
        names, sign = dice.sample("abcde", dice.choice(lengths)), dice.choice((1, -1))
        terms = {name: sign * (-1) ** k for k, name in enumerate(names)}
        return Fact.of(terms, is_strict=has_no_ties or dice.random() < 0.6)

    for _ in range(24):
        formulas = [fact(), *(Join(False, (fact(), fact())) for _ in range(dice.randint(4, 16)))]
        theirs = z3.Solver()
        theirs.add([*map(as_z3, [*formulas, *map(Fact.sign_of, "abcde")])])
        with closing(Solver(has_no_ties=has_no_ties, keeps_clauses=True)) as solver:
            for formula in formulas:
                solver.add(formula, "a premise")
            answers.append((point := solver.solve()) is not None)
            assert answers[-1] == (theirs.check() == z3.sat), formulas
            assert point is None or all(is_true(formula, point) for formula in formulas)
            told = [clause for clause, source in solver.told if source is None]
            lemmas |= {frozenset(solver._facts[-x] for x in clause) for clause in told}
    assert {*answers} == {True, False}
    for lemma in dice.sample(sorted(map(sorted, lemmas)), min(len(lemmas), 120)):
        assert not can_hold(lemma), lemma


def pigeons(holes):
    """One pigeon more than there are holes. No proof of that is short."""
    places = [[pigeon * holes + k + 1 for k in range(holes)] for pigeon in range(holes + 1)]
    return places + [[-a, -b] for hole in zip(*places) for a, b in combinations(hole, 2)]


def test_the_stream_of_a_proof_is_closed(monkeypatch):
    """Windows allows 512 open streams, and flushes what is left in one only when it is closed."""
    descriptors, duplicate = [], os.dup
    monkeypatch.setattr(os, "dup", lambda one: descriptors.append(duplicate(one)) or descriptors[0])
    proof = refutation(pigeons(3), lambda: None)
    assert [*proof.derived.values()][-1][0] == []
    with pytest.raises(OSError, match="Bad file descriptor"):
        os.fstat(*descriptors)


@pytest.mark.parametrize("has_room_again", [False, True])
def test_a_full_disk_is_an_error_even_if_it_has_room_again(monkeypatch, has_room_again):
    resource = pytest.importorskip("resource")
    limits, solve = resource.getrlimit(resource.RLIMIT_FSIZE), Cadical195.solve_limited

    def on_a_full_disk(solver, assumed):
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        answer = solve(solver, assumed)
        if has_room_again:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        return answer

    monkeypatch.setattr(Cadical195, "solve_limited", on_a_full_disk)
    cause = "the disk was full" if has_room_again else "File too large"
    try:
        with pytest.raises(InputError, match=f"to a temporary file.*{cause}"):
            refutation(pigeons(6), lambda: None)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
