from dataclasses import replace
from fractions import Fraction

import pytest
import sympy
import z3

from fairlemma import InputError, lower_bounds, price
from fairlemma.program.papers.paper import find
from fairlemma_proofs import algebra as steps
from fairlemma_proofs.algebra import Identity, Step
from fairlemma_proofs.price_of_fairness.families import FAMILIES
from fairlemma_proofs.price_of_fairness.lower_bounds import STATEMENTS
from fairlemma_proofs.price_of_fairness.runs import PROOFS
from fairlemma_spec.valuations import BySize

STEPS, CLAIMS = PROOFS.steps, find().claims
INEQUALITIES = [step for step in STEPS if isinstance(step, Step)]


def title(step):
    return f"{step.claim}: {step.title}"


@pytest.mark.parametrize("step", STEPS, ids=title)
def test_each_step_is_proved_and_names_real_claims(step):
    assert step.check() == "proved"
    assert step.claim in CLAIMS or step.claim in STATEMENTS
    assert all(name in CLAIMS for name in step.premises if " " not in name)


@pytest.mark.parametrize("step", INEQUALITIES, ids=title)
def test_each_premise_is_needed(step):
    assert {step.check(without=name) for name in step.premises} == {"false"}


@pytest.mark.parametrize("step", [step for step in INEQUALITIES if step.constant], ids=title)
def test_a_constant_that_is_too_strong_fails(step):
    least = step.least_constant() or step.constant
    assert step.check(least) == "proved"
    assert step.check(least - Fraction(1, 100)) == "false"


def test_only_the_bound_on_t_has_a_smaller_constant():
    smaller = [(step.claim, least) for step in INEQUALITIES if (least := step.least_constant())]
    assert smaller == [("lemma-10.temporary", Fraction(342, 100)), ("lemma-10.temporary", 2)]


def test_the_printed_count_falls_short_once_a_bag_is_charged_elsewhere():
    """As printed, the count drops the single goods, and allows 2τ for the last batch."""
    tau, bags, last, charged = z3.Reals("tau bags last charged")
    given = [*steps.AGENTS, tau > 0, 2 * steps.root * tau <= 2 * tau * bags + last, last < 2 * tau]
    goal = charged >= steps.root - 1
    assert Step("", "", given, {"every bag counts": charged >= bags}, goal).check() == "proved"
    assert Step("", "", given, {"all but one do": charged >= bags - 1}, goal).check() == "false"


def test_contradictory_premises_prove_nothing():
    x = z3.Real("x")
    assert Step("", "", [x > 0], {"absurd": x < 0}, x == 7).check() == "vacuous"


def test_unknown_is_undecided(monkeypatch):
    answers = iter([z3.sat, z3.unknown])
    monkeypatch.setattr(steps, "_solve", lambda _: next(answers))
    assert INEQUALITIES[0].check() == "undecided"


def test_a_wrong_identity_is_false():
    n, k = sympy.symbols("n k", integer=True, positive=True)
    assert Identity("", "", lambda: (sympy.Sum(k, (k, 1, n)), n * n / 2)).check() == "false"


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_a_family_has_the_price_that_it_says(family):
    found = price(family.instance(4), family.fairness)
    assert (found.opt, found.fair_welfare) == (family.opt(4), family.fair_welfare(4))
    assert replace(family, fair_formula=family.fair_formula + 1).price(4) != found.price
    assert (len(set(family.instance(9).totals)) == 1) == family.id.endswith("-scaled")


def test_example_1_needs_its_condition():
    assert lower_bounds.example_1(3, Fraction(1, 3)).valuations[0].is_supermodular
    assert not BySize([0, Fraction(1, 2), Fraction(3, 4), 1]).is_supermodular
    with pytest.raises(InputError, match="1/n"):
        lower_bounds.example_1(3, Fraction(1, 2))
