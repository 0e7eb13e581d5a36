"""The checker's notions, classes and cases, against the product's own."""

import json
import random
from fractions import Fraction
from itertools import product

import pytest

from fairlemma import Instance
from fairlemma.certificates.draft import values_of
from fairlemma.options import Problem
from fairlemma.problem import fields
from fairlemma.problem.dice import Seeded
from fairlemma.problem.domain import RESTRICTIONS, Domain, is_in_class
from fairlemma.questions.cases import _each_way
from fairlemma.valuations import Table
from fairlemma_proofs import checker
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import NOTIONS, notion

VALUES = {"goods": (0, 0, 1, 2, 3, 7), "chores": (0, 0, -1, -2, -3, -7), "mixed": range(-3, 4)}
CLAIMS = [name.replace("-of", "-of:3") for name in checker.NOTIONS if name != "feasible"]


def problem_of(items="goods", valuations="additive", with_=(), domain=(), max_value=None):
    given = {"items": items, "valuations": [valuations], "with": [*with_], "domain": [*domain]}
    return given | {"max_value": max_value}


def case_of(problem, instance, *, is_plain):
    key = {"size": [instance.n_agents, instance.n_goods], "items": problem["items"]}
    key |= {"valuations": problem["valuations"][0], "fields": instance.terms.to_json()}
    values = values_of(instance, key["valuations"])
    return checker.Case(problem, key | {"values": values} if is_plain else key), values


class Defining(dict):
    """A point that works out a share or an optimum when it is asked for one."""

    def __missing__(self, name):
        best = checker.DEFINED[name.removesuffix("-")]
        value = max(min(form.at(self) for form in row) for row in checker.rows_of(best))
        return max(best.form[name] * value, 0)


def table(dice, m, valuations):
    while True:
        values = [0]
        for mask in range(1, 1 << m):
            below = max(values[mask & ~(1 << good)] for good in range(m) if mask >> good & 1)
            values.append(below + dice.choice((0, 0, 1, 1, 2)))
        if valuations is None or is_in_class(Instance([Table(values)]), valuations):
            return Table(values)


TABLES = "subadditive", "submodular", "supermodular", "monotone"
SETTINGS = [
    *((items, "additive", with_) for items in VALUES for with_ in ([], ["entitlements"])),
    *((items, name, []) for items in ("goods", "chores") for name in TABLES),
    ("chores", "monotone", ["entitlements"]),
    *(("goods", "additive", [name]) for name in checker.FIELDS if name != "entitlements"),
    ("goods", "submodular", ["entitlements", "agent-capacities", "agent-conflicts"]),
]


@pytest.mark.parametrize(("items", "valuations", "with_"), SETTINGS)
def test_each_notion_gives_the_products_verdict(items, valuations, with_):
    """On plain numbers, and as a statement about unknowns that is read at those numbers."""
    dice, problem, seen = random.Random(str(with_)), problem_of(items, valuations, with_), set()
    for turn in range(24):
        n, m = dice.choice([(2, 2), (2, 3), (3, 3), (2, 4)][: 4 if valuations == "additive" else 3])
        terms = fields.rolled(with_, Seeded(turn), n, m)
        if valuations == "additive":
            instance = Instance.additive([dice.choices(VALUES[items], k=m) for _ in range(n)])
        else:
            tables = (table(dice, m, valuations) for _ in range(n))
            instance = Instance(one.negated() if items == "chores" else one for one in tables)
        instance = instance.under(terms)
        case, values = case_of(problem, instance, is_plain=turn % 3)
        point = case.point(values)
        bundles = dice.choice([*case.allocations(case.is_constrained or turn % 4 == 0)])
        for name in (name for name in CLAIMS if checker.is_known(name, problem)):
            has_alpha = items != "mixed" and getattr(
                NOTIONS.get(name.split(":")[0]), "has_alpha", 0
            )
            alpha = Fraction(2, 3) ** case.sign if has_alpha and turn % 2 else 1
            claim = notion(name if alpha == 1 else f"{name}:{alpha}")
            if claim.unmet(instance) or (name == "partition" and case.is_constrained):
                continue
            expected = claim.check(Allocation.of(instance, bundles)).holds
            said = checker.meets(case, claim.id, bundles)
            assert checker.is_true_at(said, Defining(point)) == expected, (
                claim.id,
                instance,
                bundles,
            )
            seen.add(expected)
    assert seen == {True, False}


def test_every_notion_that_a_proof_can_decide_is_defined():
    decided = {name for name, one in NOTIONS.items() if one.is_linear}
    assert decided | {"partition"} == checker.NOTIONS.keys()


@pytest.mark.parametrize("sign", [1, -1, 0])
def test_a_share_is_the_one_value_that_is_reached_and_unbeaten(sign):
    dice, forms = random.Random(sign), [checker.unknown(f"v0_{k}", sign) for k in range(6)]
    best = checker.best([forms], 3)
    halves = checker.every([best.is_reached(), *map(best.is_unbeaten, checker.rows_of(best))])
    for _ in range(20):
        values = [dice.randrange(9) * (sign or dice.choice((1, -1))) for _ in forms]
        share = max(
            min(sum(v for v, at in zip(values, places) if at == k) for k in range(3))
            for places in product(range(3), repeat=6)
        )
        for guess in (one for one in range(share - 2, share + 3) if one * sign >= 0):
            pairs = zip([*forms, best.form], [*values, guess])
            point = {name: max(c * x, 0) for form, x in pairs for name, c in form.items()}
            assert checker.is_true_at(halves, point) == (guess == share)


@pytest.mark.parametrize("items", ["goods", "chores"])
@pytest.mark.parametrize("name", checker.CLASSES[1:-1])
def test_a_class_has_the_products_tables(name, items):
    dice, seen = random.Random(name), set()
    for _ in range(200):
        one = table(dice, dice.choice((2, 3)), None)
        instance = Instance([one.negated() if items == "chores" else one])
        case, _ = case_of(problem_of(items, name), instance, is_plain=True)
        seen.add(is_inside := checker.every(case.conditions([])) == checker.TRUE)
        assert is_inside == is_in_class(instance, name), instance
    assert seen == {True, False}


@pytest.mark.parametrize("name", sorted(checker.DOMAINS.keys() - {"bivalued"}))
@pytest.mark.parametrize("items", VALUES)
def test_a_domain_has_the_products_instances(name, items):
    if (name, items) == ("borda", "mixed"):
        return
    domain, problem = Domain.of(Problem(items=items, domain=name)), problem_of(items, domain=[name])
    for values in product(range(-2, 3), repeat=4):
        instance = Instance.additive([values[:2], values[2:]])
        if name == "graphical":
            instance = Instance.additive(zip(values))
        case, _ = case_of(problem, instance, is_plain=True)
        is_inside = checker.every(case.conditions(checker.levels(problem, 2))) == checker.TRUE
        assert is_inside == (not domain.refusal(instance)), instance


@pytest.mark.parametrize("name", checker.FIELDS)
def test_a_field_has_the_values_that_a_proof_covers(name):
    theirs = (one.to_json() for one in _each_way(lambda c: fields.any_small([name], c, 2, 3)))
    ours = checker.values_of_field(name, 2, 3)
    assert sorted(map(json.dumps, ours)) == sorted(map(json.dumps, theirs))


def test_the_checker_can_read_the_name_of_each_notion_that_it_defines():
    problem = {"items": "goods", "with": [], "valuations": ["additive"]}
    names = [f"{name}:3" if name == "mms-out-of" else name for name in checker.NOTIONS]
    assert [name for name in names if not checker.is_known(name, problem)] == []


def test_the_checker_renames_goods_in_the_same_domains_as_the_prover():
    free = {name for name, one in RESTRICTIONS.items() if not one.heeds_the_order}
    assert free == checker.IN_ANY_ORDER


@pytest.mark.parametrize(
    ("claim", "problem", "words"),
    [
        ("welfare", problem_of(), "over the allocations that give out all the items"),
        ("welfare", problem_of(with_=["item-conflicts"]), "even those that leave items over"),
        ("egalitarian", problem_of(with_=["categories"]), "even those that leave items over"),
        ("pareto", problem_of(), "that give out at least the same items"),
        ("pareto", problem_of(with_=["agent-conflicts"]), "even those that leave items over"),
        ("efx", problem_of(with_=["agent-conflicts"]), "more than 0 to i and she may hold it"),
        ("efx", problem_of(valuations="supermodular"), "adds something to what some set is worth"),
        ("eqx", problem_of(), "is worth more than 0 to j"),
        ("efx0", problem_of("chores"), "Every item counts as a chore"),
        ("propx0", problem_of("mixed"), "as a chore if the instance has a value below 0"),
        ("propm", problem_of(), "v_i(A_i) ≥ v_i(all)/n, outright, or else"),
        ("mms-out-of:3:1/2", problem_of(), "with α = 1/2, v_i(A_i) ≥ α times the most, over"),
        ("mms", problem_of(with_=["entitlements"]), "w_i times the most, over partitions X of all"),
        ("partition", problem_of(with_=["item-capacities"]), "every copy of every item"),
    ],
)
def test_the_words_of_a_notion_follow_the_problem(claim, problem, words):
    assert words in checker.definition_of(claim, problem)


def test_the_words_name_no_entitlement_or_factor_that_is_not_there():
    for claim in CLAIMS:
        words = checker.definition_of(claim, problem_of())
        assert not any(sign in words for sign in ("w_", "W", "α", "{")), words
        notion = NOTIONS.get(name := claim.split(":")[0])
        assert checker.has_alpha(name) == getattr(notion, "has_alpha", False)
