"""Small instances of every problem and class, with allocations that get both verdicts."""

import os
import random
from fractions import Fraction
from functools import cache

import definitions
from fairlemma import Instance, strategies
from fairlemma.problem import fields as field_edits
from fairlemma.problem.dice import Seeded
from fairlemma.valuations import BySize, Complements
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.terms import FIELDS

ROUNDS = int(os.environ.get("ROUNDS", 40))
CONSTRAINTS = [name for name in FIELDS if name != "entitlements"]
VALUES = {
    "goods": [0, 1, 1, 2, 3, 5, Fraction(1, 2)],
    "chores": [0, -1, -1, -2, -3, -5],
    "mixed": [0, 1, 2, 3, -1, -2, -3],
}
CLASSES = "submodular", "matroid-rank", "subadditive", "supermodular", "monotone"
SETTINGS = *VALUES, "constraints", "negative constraints", *CLASSES, "complements", "costs"


def complements(dice, m):
    """Goods that are worth nothing alone."""
    if dice.random() < 0.4:
        return BySize([0, 0, *sorted(dice.choices([0, 1, 2, 5], k=m - 1))])
    groups = [dice.sample(range(m), dice.randint(1, m)) for _ in range(2)]
    return Complements(dice.choices([0, 0, 1], k=m), groups, dice.choices([0, 1, 3], k=2))


def drawn(setting, dice):
    n, m = dice.choice([1, 2, 2, 2, 3, 3]), dice.choice([1, 2, 3, 4, 4, 5])
    fields = ["entitlements"] if dice.random() < 0.5 else []
    if setting.endswith("constraints") or (setting not in VALUES and dice.random() < 0.3):
        fields, m = fields + dice.sample(CONSTRAINTS, dice.choice([1, 1, 2, 3])), min(m, 6 - n)
    if setting in CLASSES:
        family = dice.choice(strategies.families(setting))
        valuations = strategies.Recipe(family, n, m, dice.getrandbits(20)).build().valuations
    elif setting == "costs":
        family = dice.choice(strategies.families(dice.choice(CLASSES)))
        goods = strategies.Recipe(family, n, m, dice.getrandbits(20)).build()
        valuations = [one.negated() for one in goods.valuations]
    elif setting == "complements":
        valuations = [complements(dice, m) for _ in range(n)]
    else:
        items = dice.choice(["chores", "mixed"]) if setting.startswith("negative") else setting
        rows = [dice.choices(VALUES.get(items, VALUES["goods"]), k=m) for _ in range(n)]
        valuations = Instance.additive(rows).valuations
    rolled = field_edits.rolled(fields, Seeded(dice.getrandbits(20)), n, m).to_json()
    weights = {"entitlements": dice.choices([1, 2, 3], k=n)} if "entitlements" in fields else {}
    return Instance(valuations, **rolled | weights)


@cache
def divisions(setting):
    """For each instance: one at random, an efficient one, an even one, and one with items left."""
    dice, found = random.Random(setting), []
    for _ in range(ROUNDS):
        problem = definitions.Problem(instance := drawn(setting, dice))
        some = dice.choices(problem.every, k=12)
        for score in len, sum, min:
            best = max(some, key=lambda one: score([problem.v(i, one[i]) for i in one]))
            found.append((problem, Allocation.of(instance, best.values())))
        left = {dice.randrange(instance.n_goods)}
        found.append((problem, Allocation.of(instance, [held - left for held in best.values()])))
    return found
