import math
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import product
from operator import eq, ge, gt, le, lt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairlemma import at_least, every
from fairlemma_spec.contracts.verdict import below_one
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import Root, exact, ratio, show, sqrt
from fairlemma_spec.oracles.proposals import FloatProgram


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (0.1, Fraction(1, 10)),
        (np.float32(0.1), Fraction(1, 10)),
        (np.int64(7), 7),
        (1e22, 10**22),
        (" 7/3 ", Fraction(7, 3)),
        (Decimal("2.50"), Fraction(5, 2)),
    ],
)
def test_a_number_is_read_as_it_prints(given, expected):
    assert exact(given) == expected
    assert type(exact(given)) is type(expected)


@pytest.mark.parametrize(
    "bad", [float("nan"), float("inf"), "1/0", "1e999999999", "9" * 5000, True, None, "", "1_0", 1j]
)
def test_what_is_no_number_is_refused(bad):
    with pytest.raises(InputError):
        exact(bad)


@given(st.integers(0, 10**20), st.integers(1, 300), st.integers(-2, 2))
def test_multiples_of_a_root_compare_exactly(factor, n, offset):
    with localcontext(prec=80):
        true = factor * Decimal(n).sqrt()
    other = int(true) + offset
    root = factor * sqrt(n)
    assert (root < other, root <= other, root > other, root >= other) == (
        true < other,
        true <= other,
        true > other,
        true >= other,
    )


def test_huge_numbers_are_shown_and_compared():
    assert show(10**5000) == "1" + "0" * 5000
    assert ratio(10**5000, 2 * 10**5000) == 0.5
    assert ratio(10**5000, 1) > 1e308
    assert -math.inf < sqrt(2) < 10**5000 < 10**5000 * sqrt(2) < math.inf


def test_a_tied_verdict_that_is_changed_keeps_how_tight_its_other_parts_are():
    tied = every([at_least(2, 2), at_least(4, 3)])
    assert below_one(tied) == below_one(tied._replace(witness=None)) == 0.75
    assert below_one(tied._make(tied)) == 0


def test_multiples_of_a_root_compare_as_the_real_numbers_do():
    factors = [-3, Fraction(-3, 2), -1, 0, 1, Fraction(3, 2), 3]
    roots = [k * sqrt(n) for k in factors for n in (0, 1, 2, 4, 8, Fraction(1, 2))]
    numbers = [*roots, *factors, *(k / sqrt(2) for k in factors), sqrt(2) * sqrt(8), -sqrt(2) / 2]

    def real(number):
        if not isinstance(number, Root):
            return number
        return round(number.factor * math.sqrt(number.radicand), 9)

    for one, other in product(numbers, repeat=2):
        for relation in lt, le, gt, ge, eq:
            assert relation(one, other) is relation(real(one), real(other)), (one, other, relation)
        assert one != other or hash(one) == hash(other)


def test_an_inequality_with_a_root_has_the_evidence_of_one_without():
    for left, right in product([-4, -2, 0, 2, 4], repeat=2):
        plain = at_least(left, right)[:3]
        assert at_least(sqrt(4) * (left // 2), right)[:3] == plain
        assert at_least(left, sqrt(4) * (right // 2))[:3] == plain


def test_a_row_that_the_solver_refuses_is_scaled_or_leaves_no_solution():
    program = FloatProgram()
    program.add_column(1, {})
    program.add_row({0: 1e18}, 3e18)
    program.add_row({0: 1}, 2)
    solved = program.solve()
    assert (solved.x, solved.duals) == (
        [pytest.approx(3)],
        [pytest.approx(1e-18, rel=1e-6, abs=0), 0],
    )
    program.add_row({0: math.inf}, 1)
    assert program.solve() is None
    program.drop_rows([0, 2])
    assert program.solve().x == [2]
    program.add_column(0, {0: 1e18})
    assert program.solve() is None
