"""Faults in the prover that make it prove something false. No certificate of that passes."""

import os
from dataclasses import replace
from pathlib import Path

import pytest

import fairlemma
from fairlemma_proofs import checker
from fairlemma_proofs.certificates import refuter
from fairlemma_proofs.certificates.refuter import Clause
from fairlemma_proofs.questions import solver
from fairlemma_spec import notions
from fairlemma_spec.notions import catalogue, envy

TAKES_WEAK_FOR_STRICT = """
def solved(start, facts, new, solved=simplex.solved):
    weak = {f._replace(is_strict=True): f for f in facts if f.terms[1:] and not f.is_strict}
    found = solved(start, [*facts, *weak], [*new, *weak])
    if isinstance(found, simplex.Corner) or not any(f.is_strict and not f.terms[1:] for f in new):
        return solved(start, facts, new)
    wrong = simplex.Contradiction(weak.get(fact, fact) for fact in found)
    wrong.weights = [(weak.get(fact, fact), weight) for fact, weight in found.weights]
    return wrong
regions.solved = refuter.solved = solved
"""
KEEPS_A_STALE_CORE = """
def begin(self, begin=regions.Regions.__init__):
    begin(self)
    self._cores[simplex.Fact((("v0_1", 1),), True)] = [frozenset()]
regions.Regions.__init__ = begin
"""
FORGIVES_TWO_GOODS = """
envy._best_one = functools.partial(envy._best, 2)
"""
WRITES_ON_REGARDLESS = """
def showing(self, statement, place, claim, showing=trees.Trees._showing):
    found = showing(self, statement, place, claim)
    self._unshown.clear()
    return found
trees.Trees._showing = showing
"""


IMPORTS = """
import functools
from fairlemma.paths import self_test
from fairlemma_proofs.certificates import refuter, trees
from fairlemma_proofs.linear import regions, simplex
from fairlemma_spec.notions import envy
self_test.failed_safeguard = lambda: None
"""


def planted(fault):
    """It is only in the child process, and among our own modules, which a proof does not watch."""
    Path("faulty.py").write_text(
        "import os, fairlemma_proofs\n"
        "from certified import unfair_on_a_tie\n"
        f"if os.getpid() != {os.getpid()}:\n"
        f"    exec({IMPORTS + fault!r}, dict(vars(fairlemma_proofs)))\n"
    )
    return "faulty.py:unfair_on_a_tie"


SIZE = {"agents": (2, 2), "goods": (2, 2)}


@pytest.fixture
def without_the_last_search(monkeypatch):
    """The search that ends a proof would find these faults before any certificate could."""
    monkeypatch.setattr("fairlemma.prover.driver.attack", lambda *_: 0)


@pytest.mark.parametrize(
    "fault",
    [TAKES_WEAK_FOR_STRICT, KEEPS_A_STALE_CORE, FORGIVES_TWO_GOODS],
    ids=["simplex", "cache", "notion"],
)
def test_a_false_proof_of_an_allocator_is_caught(folder, without_the_last_search, fault):
    assert fairlemma.prove(planted(fault), "ef1", **SIZE)["ef1"].status == "proved"
    report = fairlemma.prove(planted(fault + WRITES_ON_REGARDLESS), "ef1", **SIZE, certificate="c")
    assert (report["ef1"].status, report.details["certificate"]["theorems"]) == ("proved", 1)
    with pytest.raises(checker.Refused, match="clause"):
        checker.checked("c")


def test_the_writer_itself_says_where_it_cannot_bear_a_proof_out(folder, without_the_last_search):
    report = fairlemma.prove(planted(FORGIVES_TWO_GOODS), "ef1", **SIZE, certificate="c")
    assert (report.exit_code, report.details["certificate"]["theorems"]) == (3, 0)
    assert "do not bear out" in report["ef1"].reason
    assert fairlemma.prove("certified.py:unfair_on_a_tie", "ef1", **SIZE).exit_code == 1


def wrong_notion(monkeypatch):
    monkeypatch.setitem(notions.NOTIONS, "ef", replace(catalogue.ON_ONE_RUN["ef"], check=envy.ef1))


def wrong_lemmas(monkeypatch):
    """In a proof, the simplex method takes any facts for a contradiction."""

    def blames(self, facts, honest=solver.Solver._point_for):
        is_proving = getattr(self.spend, "__name__", "") == "_spend"
        return self._learn(frozenset(facts)) if is_proving else honest(self, facts)

    monkeypatch.setattr(solver.Solver, "_point_for", blames)


# A notion is remembered by its name, so the wrong one gets a spelling that no other test uses.
@pytest.mark.parametrize(("plant", "claim"), [(wrong_notion, "ef:1.000"), (wrong_lemmas, "ef")])
def test_a_false_proof_of_existence_is_caught(folder, monkeypatch, plant, claim):
    plant(monkeypatch)
    options = {**SIZE, "examples": 50, "seed": 0}
    assert fairlemma.exists(claim, **options)["exists"].status == "proved"
    assert fairlemma.exists(claim, **options, certificate="c")["exists"].status != "proved"

    def unchecked(self, statements, *_, honest=refuter.Refuter.showing_one_of):
        try:
            return honest(self, statements, *_)
        except refuter.Stands:
            return Clause("chain", statements, [])

    monkeypatch.setattr(refuter.Refuter, "showing_one_of", unchecked)
    monkeypatch.setattr("fairlemma.questions.certifying.Certifier.allows_no_ties", lambda *_: False)
    assert fairlemma.exists(claim, **options, certificate="c")["exists"].status == "proved"
    with pytest.raises(checker.Refused, match="does not follow"):
        checker.checked("c")
