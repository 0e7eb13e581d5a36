"""Division by a value, in proofs and in traces."""

from fractions import Fraction
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fairlemma
from fairlemma_proofs.linear.traced import AT_LEAST, EQUAL, Recorder, Traced

TESTS = [
    "Fraction(a, a + b) > Fraction(2, 3)",
    "Fraction(a, a + b) + Fraction(b, 2 * a + 2 * b) == Fraction(3, 4)",
    "Fraction(a) / (a - b) < -1",
    "a * Fraction(1, b) * b > 2",
    "Fraction(a, a + b) / Fraction(b, a + b) >= 3",
    "max(Fraction(a, b), 2) - Fraction(a - b, b) == 1",
    "maximin_share([Fraction(a, a + b), Fraction(b, a + b)], 2).value >= Fraction(1, 2)",
    "Fraction(a, a + b) + Fraction(b, a + b) != 1",
    "Fraction(a, a + b) > 1",
    "Fraction(a, b) + Fraction(b, a) < 2",
    "Fraction(a, b) + Fraction(b, a) == Fraction(25, 12)",
    "Fraction(a, b) > a + 1",
    "maximin_share([Fraction(a, b), Fraction(b, a)], 2).value > 1",
]
SOURCE = """
from fractions import Fraction
from fairlemma import maximin_share

def hit(a, b):
    try:
        return {}
    except ZeroDivisionError:
        return False

def f(rows):
    return [[0] if hit(*rows[0]) else [0, 1]]
"""
PROVE = "prove --target mine.py:f --agents 1 --goods 2-2 --workers 1 --json"


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.one_in(2)
def test_a_proof_through_quotients_agrees_with_brute_force(run, folder, test):
    (folder / "mine.py").write_text(source := SOURCE.format(test))
    exec(source, names := {})
    can_fail = any(names["hit"](a, b) for a, b in product(range(8), repeat=2))
    assert run(PROVE).claims["partition"]["status"] == ("violated" if can_fail else "proved")


def test_a_quotient_in_floats_is_a_condition(run, folder):
    (folder / "mine.py").write_text(SOURCE.format("a / (a + b) > 1"))
    assert run(PROVE).claims["partition"]["status"] == "conditional"


def test_a_division_by_zero_is_found(run, folder):
    source = SOURCE.format("Fraction(1, a - 7) > 1").replace("ZeroDivisionError", "KeyError")
    (folder / "mine.py").write_text(source)
    assert run(PROVE).claims["returns"]["status"] == "crashed"


@given(st.lists(st.lists(st.integers(1, 6), min_size=4, max_size=4), min_size=2, max_size=2))
def test_a_traced_share_is_the_true_one_throughout_its_polyhedron(rows):
    here, there = (Recorder(dict(zip("abcd", row))) for row in rows)
    here.holds_shares = True
    values = [Traced(here, {name: 1}) for name in "abcd"]
    share = fairlemma.maximin_share([value / sum(values) for value in values], 2).value

    def holds(fact):
        value = there.value(fact.terms)
        return {EQUAL: value == 0, AT_LEAST: value >= 0}.get(fact.relation, value > 0)

    for recorder, row in (here, rows[0]), (there, rows[1]):
        if recorder is here or all(map(holds, here.facts.values())):
            at = Fraction(recorder.value(share.terms), recorder.value(share.over.terms))
            assert at == Fraction(fairlemma.maximin_share(row, 2).value, sum(row))
