"""A screen passes only what its notion's check does, and claims no evidence that is not there."""

import random
from collections import Counter
from fractions import Fraction

import pytest

from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import NOTIONS, notion
from fairlemma_spec.notions.screens import INFORMATIVELY, UNSURE, Factor


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", [name for name, one in NOTIONS.items() if one.screen])
def test_a_screen_agrees_with_its_check(name, sign):
    dice, seen = random.Random(1), Counter()
    for _ in range(1500):
        n, m, top = dice.randint(1, 4), dice.randint(0, 7), dice.choice([1, 2, 3, 9])
        rows = [[sign * dice.randint(0, top) for _ in range(m)] for _ in range(n)]
        owners = [dice.randrange(n + (dice.random() < 0.1)) for _ in range(m)]
        bundles = [[good for good in range(m) if owners[good] == agent] for agent in range(n)]
        weights = dice.choice([None, [dice.randint(1, 3) for _ in range(n)]])
        alpha = dice.choice([Fraction(1), Fraction(2, 3)]) ** sign
        alpha = alpha if NOTIONS[name].has_alpha else Fraction(1)
        said = NOTIONS[name].screen(
            rows, bundles, weights or [1] * n, Factor(*alpha.as_integer_ratio())
        )
        instance = Instance.additive(rows, entitlements=weights)
        verdict = notion(name if alpha == 1 else f"{name}:{alpha}").check(
            Allocation.of(instance, bundles)
        )
        assert said == UNSURE or verdict.holds, (rows, bundles, weights, alpha)
        assert said != INFORMATIVELY or verdict.informative, (rows, bundles, weights, alpha)
        seen[said] += 1
    assert min(seen[said] for said in range(3)) > 30
