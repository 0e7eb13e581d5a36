"""The exact solver behind every cut branch, held against z3."""

import random
from functools import reduce
from itertools import product

import pytest
import z3

from fairlemma_proofs.linear.defined import Greatest, UnknownShare
from fairlemma_proofs.linear.regions import Regions
from fairlemma_proofs.linear.simplex import Fact, contradiction


def form(terms):
    return z3.Sum([z3.RealVal(0), *(c * z3.Real(name or "one") for name, c in dict(terms).items())])


def stated(fact):
    return form(fact.terms) > 0 if fact.is_strict else form(fact.terms) >= 0


def defined(share):
    worth = form(share.form)
    if isinstance(share, Greatest):
        values = [*map(form, share.values)]
        return z3.And(z3.Or([worth == v for v in values]), *(worth >= v for v in values))
    splits = [
        [
            z3.Sum([z3.RealVal(0), *(form(v) for v, o in zip(share.values, owners) if o == part)])
            for part in range(share.count)
        ]
        for owners in product(range(share.count), repeat=len(share.values))
        if owners[0] == 0
    ]
    return z3.And(
        z3.Or([z3.And([worth <= part for part in split]) for split in splits]),
        *(z3.Or([part <= worth for part in split]) for split in splits),
    )


@pytest.mark.parametrize("sign", [1, -1, 0])
@pytest.mark.parametrize("parts", [2, 3])
def test_a_region_is_empty_exactly_when_z3_says_so(sign, parts):
    dice, regions, answers = random.Random(parts + 10 * sign), Regions(), set()

    def signed(name):
        return {name: sign} if sign else {name: 1, f"{name}-": -1}

    shares = [
        UnknownShare(
            signed(f"s{agent}"), [signed(f"v{agent}{good}") for good in range(4)], parts, sign
        )
        for agent in range(2)
    ]
    shares.append(Greatest(signed("most"), shares[0].values[1:]))
    forms = [{"": 1}, *(one for share in shares for one in (*share.values, *[share.form] * 3))]
    solver = z3.Solver()
    solver.add(z3.Real("one") > 0, *map(defined, shares))
    solver.add(*(z3.Real(name) >= 0 for share in shares for name in share.names))
    for _ in range(12):
        region = reduce(regions.define, shares, {})
        solver.push()
        for _ in range(14):
            terms = {}
            for one in dice.sample(forms, dice.randint(1, 3)):
                factor = dice.choice([-3, -2, -1, -1, 1, 1, 2, 3])
                terms |= {name: factor * c for name, c in one.items()}
            fact = Fact.of(terms, is_strict=dice.random() < 0.5)
            narrowed = regions.meet(region, fact)
            assert (narrowed is not None) == (solver.check(stated(fact)) == z3.sat)
            answers.add(narrowed is None)
            if narrowed is not None:
                assert regions.holds(narrowed, fact)
                region = narrowed
                solver.add(stated(fact))
        solver.pop()
    assert answers == {True, False}


def test_strict_and_weak_facts_stay_apart_at_any_scale():
    regions, huge = Regions(), 10**40
    region = regions.meet({}, Fact.of({"x": huge, "y": -huge - 1}), Fact.of({"y": 1, "x": -1}))
    assert regions.meet(region, Fact.of({"x": 1}))
    assert regions.meet(region, Fact.of({"x": 1}, is_strict=True)) is None


@pytest.mark.parametrize("weights, is_strict", [((1, 2), True), ((1, 1), False), ((-1, -1), True)])
def test_a_wrong_certificate_is_refused(weights, is_strict):
    facts = Fact.of({"x": 1}, is_strict=is_strict), Fact.of({"x": -1})
    with pytest.raises(ArithmeticError):
        contradiction([*zip(facts, weights)])
