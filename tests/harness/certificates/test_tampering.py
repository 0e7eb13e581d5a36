"""Valid certificates, changed in every way. What the checker still accepts has to be true."""

import ast
import copy
import gzip
import json
import random
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest

from definitions import Division, Problem
from fairlemma import Instance
from fairlemma_proofs import checker

DATA = Path(__file__).parents[2] / "data"
NAMES = "allocator", "paper", "worst", "exists", "implies", "price", "whole"


def sample(name):
    return json.loads((DATA / f"certificate-1-{name}.json").read_text(encoding="utf-8"))


def places(node):
    """Each container, with each of its keys."""
    for key in range(len(node)) if isinstance(node, list) else [*node]:
        yield node, key
        if isinstance(node[key], list | dict):
            yield from places(node[key])


def changes(document, suits, change):
    """The document, with one entry changed at a time."""
    for node, key in [*places(document)]:
        if suits(node, key):
            earlier, node[key] = node[key], change(copy.deepcopy(node[key]))
            yield document
            node[key] = earlier


def is_step(*names):
    return lambda node, key: isinstance(node[key], list) and node[key][:1] in ([x] for x in names)


def refuses_all(verdict, documents):
    found = [verdict(one) for one in documents]
    return bool(found) and all(isinstance(one, str) for one in found)


@pytest.mark.parametrize("name", ["allocator", "implies", "price"])
@pytest.mark.parametrize("factor", [0, -1, 1.5, "2", None])
def test_a_multiplier_is_a_whole_number_above_zero(verdict, name, factor):
    def change(step):
        return [*step[:2], [factor, *step[2][1:]]]

    some = changes(sample(name), is_step("sum"), change)
    assert refuses_all(verdict, (one for one, _ in zip(some, range(12))))


def piece(statements, *steps, no_ties=False, is_whole=False, unknowns=()):
    written = {"no_ties": no_ties, "unknowns": unknowns, "statements": statements, "under": []}
    try:
        return bool(checker.Piece(written | {"steps": steps}, is_whole))
    except checker.Refused:
        return False


def test_a_sum_needs_its_multipliers_and_a_strict_inequality():
    x_over_y, y_over_x, more = {"x": 1, "y": -1}, {"x": -1, "y": 1}, {"x": -2, "y": 1}
    assert piece([x_over_y, y_over_x], ["sum", [-2, -3], [1, 1]])
    assert not piece([x_over_y, y_over_x], ["sum", [-2, -3], [2, 1]])
    assert not piece([x_over_y, y_over_x], ["sum", [-2, -3], [1, 2]])
    assert not piece([x_over_y, y_over_x], ["sum", [2, 3], [1, 1]])
    assert piece([x_over_y, y_over_x], ["sum", [2, 3], [1, 1]], no_ties=True)
    assert piece([x_over_y, more], ["sum", [-2, -3], [1, 1]])
    assert not piece([], ["sum", [], []])
    for name in "", "best 1":
        forms = [{"x": 1, name: -1}, {"x": -1, name: 1}]
        assert not piece(forms, ["sum", [2, 3], [1, 1]], no_ties=True)


def test_the_other_rules_give_only_what_follows():
    forms = [{"x": 1, "y": -1}, {"y": 1, "z": -1}, [2, 3]]
    assert piece(forms, ["meaning", [-4, 2], None], ["meaning", [4, -2, -3], None])
    for wrong in [-4, -2], [4, -2], [4, 2, 3], [-4]:
        assert not piece(forms, ["meaning", wrong, None])
    part = ["meaning", [-4, 2], None]
    assert piece(forms, part, ["chain", [-4, 2, 3], [1]])
    for wrong in [-4], [2], []:
        assert not piece(forms, part, ["chain", wrong, [1, 1]])
    ways = [{"v0_0": 1}, {"v0_0": -1, "": 1}]
    assert piece(ways, ["wholeness", [-2, -3], {"v0_0": 1}], is_whole=True)
    assert not piece(ways, ["wholeness", [-2, -3], {"v0_0": 1}])
    assert not piece(ways, ["wholeness", [-2, -3], {"v0_0": 1}], is_whole=True, no_ties=True)
    halves = [{"v0_0": 1}, {"v0_0": -1, "": 2}]
    assert not piece(halves, ["wholeness", [-2, -3], {"v0_0": "1/2"}], is_whole=True)


def test_a_definition_says_no_more_than_that_a_row_reaches_it_and_none_beats_it():
    name = checker.best([[checker.unknown("x", 1)], [checker.unknown("y", 1)]]).name
    forms, defined = [{"x": 1, name: -1}], [{"parts": 0, "rows": [[{"x": 1}], [{"y": 1}]]}]
    assert piece(forms, ["definition", [-2], [name, 0]], unknowns=defined)
    for clause, row in ([2], 0), ([-2], 1), ([-2], None):
        assert not piece(forms, ["definition", clause, [name, row]], unknowns=defined)


@pytest.mark.parametrize("name", NAMES)
def test_no_piece_tree_or_branch_may_be_dropped(verdict, name):
    def holds_proofs(_, key):
        return key in ("pieces", "trees", "tree")

    assert refuses_all(verdict, changes(sample(name), holds_proofs, lambda some: some[:-1]))
    assert refuses_all(verdict, changes(sample(name), holds_proofs, lambda _: []))
    if name in ("allocator", "paper"):
        for change in lambda step: [*step[:3], step[3][1:]], lambda _: ["impossible", 0]:
            assert refuses_all(verdict, changes(sample(name), is_step("choose", "if"), change))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("allocator", '"ef1"', '"efx"'),
        ("allocator", '"ef1"', '"nash"'),
        ("allocator", '"claims": ["ef1"], "theorems"', '"claims": ["efx"], "theorems"'),
        ("allocator", '"up_to": [[2, 3]]', '"up_to": [[2, 4]]'),
        ("allocator", '"up_to": [[2, 3]]', '"up_to": [[3, 3]]'),
        ("allocator", '"up_to": [[2, 3]]', '"up_to": []'),
        ("allocator", '"goods"', '"mixed"'),
        ("allocator", '"additive"', '"subadditive"'),
        ("allocator", '"with": []', '"with": ["entitlements"]'),
        ("allocator", '"no_ties": false', '"no_ties": true'),
        ("allocator", '"kind": "allocator"', '"kind": "paper"'),
        ("paper", '.ef1"', '.efx"'),
        ("paper", '"claim", "lemma.grows"', '"claim", "another"'),
        ("worst", '"mms:1/2"', '"mms:0.5001"'),
        ("worst", '"ratio": "1/2"', '"ratio": "0.4999"'),
        ("exists", '"efx"', '"ef"'),
        ("exists", '"efx"', '"efx0"'),
        ("exists", '"efx"', '"fpo"'),
        ("exists", '"goods", "agents"]', '"goods", "agents", "rows"]'),
        ("exists", '"symmetry": ["goods", "agents"]', '"symmetry": []'),
        ("exists", '"domain": []', '"domain": ["ordered"]'),
        ("exists", '"domain": []', '"domain": ["scaled"]'),
        ("exists", '"max_value": null', '"max_value": 1'),
        ("exists", '"no_ties": true', '"no_ties": false'),
        ("exists", '"allocations": [', '"alpha": "1/2", "allocations": ['),
        ("implies", '"prop1"', '"propx"'),
        ("implies", '"given": ["ef1"]', '"given": ["ef2"]'),
        ("implies", '"given": ["ef1"]', '"given": []'),
        ("implies", '"no_ties": false', '"no_ties": true'),
        ("price", '"ratio": "8/7"', '"ratio": "1.1428"'),
        ("price", '"ratio": "8/7", "worst"', '"ratio": "1.1428", "worst"'),
        ("price", '"domain": ["scaled"]', '"domain": []'),
        ("price", '"ef1"', '"efx"'),
        ("whole", '"numbers": "int"', '"numbers": "fraction"'),
        ("whole", '"max_value": 1', '"max_value": 3'),
    ],
)
def test_a_statement_that_is_not_the_one_proved_is_refused(verdict, name, old, new):
    text = json.dumps(sample(name))
    assert old in text
    assert isinstance(verdict(json.loads(text.replace(old, new))), str)


@pytest.mark.parametrize("name", ["worst", "price"])
def test_a_worst_instance_has_to_be_as_bad_as_it_is_said_to_be(verdict, name):
    worst = (document := sample(name))["theorems"][0]["worst"]
    for key, wrong in [
        ("values", [[1, 1, 1], [1, 1, 1]]),
        ("values", [[-value for value in row] for row in worst["values"]]),
        ("ratio", "8/7" if name == "price" else "1/3"),
        ("ratio", "inf" if name == "price" else 0),
        ("fields", {"entitlements": [1, 9]}),
        *([("bundles", [[], [0, 1, 2]]), ("bundles", [[0], [1]])] if name == "worst" else []),
    ]:
        right, worst[key] = worst[key], wrong
        assert isinstance(verdict(document), str), (key, wrong)
        worst[key] = right


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("allocator", {"given": ["x"]}, "only an implication"),
        ("allocator", {"claims": ["ef1:1/0"]}, "damaged"),
        ("allocator", {"from": [2, 40], "up_to": [[2, 40]], "domain": ["binary"]}, "more work"),
        ("price", {"size": [2, 30], "values": [[1] * 30] * 2}, "more work"),
        ("price", {"with": ["entitlements"], "fields": {"entitlements": [1, 1, 9]}}, "outside"),
        ("price", {"with": ["entitlements"], "fields": {"entitlements": [1, 0]}}, "outside"),
    ],
)
def test_a_statement_that_makes_no_sense_is_refused_at_once(verdict, name, change, words):
    (theorem,) = (document := sample(name))["theorems"]
    theorem["up_to"] = theorem["up_to"] if name == "allocator" else []
    for part in document, theorem, theorem["problem"], theorem["worst"] or {}:
        part.update({key: change[key] for key in part.keys() & change.keys()})
    assert words in verdict(document)


def test_the_words_say_what_was_checked(verdict):
    (theorem,) = (document := sample("price"))["theorems"]
    theorem |= {"up_to": [], "symmetry": []}
    theorem["problem"]["valuations"] = ["submodular"]
    theorem["problem"]["with"] = ["agent-capacities"]
    theorem["worst"] |= {"size": [2, 2], "valuations": "submodular", "values": [[1, 2, 3]] * 2}
    theorem["worst"] |= {"fields": {"agent_capacities": [1, 1]}, "ratio": 1}
    (found,) = verdict(document)
    assert "2 submodular agents with these values for 2 items" in found.text
    assert "for the bundle" in found.text
    assert "the best part of it that she may hold" in " ".join(found.definitions)
    (theorem,) = (document := sample("worst"))["theorems"]
    given = verdict(document)[0].at_worst
    theorem["worst"]["bundles"] = [[0, 1], [2]]
    assert f"gives {[*map(sorted, given)]}" in verdict(document)[0].text


def test_a_target_runs_only_on_values_of_its_own_kind(verdict):
    document = sample("allocator")
    halved = changes(document, is_step("gives"), lambda x: [*x[:2], [["1/2"]], x[3]])
    assert "not of the target's kind" in verdict(next(halved), lambda _: [[0]])


def leaves(theorem, rows):
    """The allocations that a tree gives, by a reader that shares nothing with the checker."""
    point = {f"v{i}_{g}": value for i, row in enumerate(rows) for g, value in enumerate(row)}
    size = [len(rows), len(rows[0])]

    def from_root(at):
        for one in theorem["pieces"]:
            for root in one["trees"]:
                if (root["case"]["size"], root["at"]) == (size, at):
                    yield from down(root["tree"], one["statements"], at)

    def is_true(k, statements):
        entry = statements[abs(k) - 2] if abs(k) > 1 else []
        if isinstance(entry, dict):
            total = sum(Fraction(c) * point.get(name, not name) for name, c in entry.items())
            return (total > 0) == (k > 0)
        return all(is_true(part, statements) for part in entry) == (k > 0)

    def down(tree, statements, at):
        match next(step for step in tree if step[0] != "so"):
            case ["if", k, yes, no]:
                is_so = is_true(k, statements)
                yield from down(yes if is_so else no, statements, [*at, int(not is_so)])
            case ["choose", _, _, options]:
                for position, (k, rest) in enumerate(options):
                    if is_true(k, statements):
                        yield from down(rest, statements, [*at, position])
            case ["elsewhere"]:
                yield from from_root(at)
            case step:
                yield step[1] if step[0] == "gives" else None

    return [*from_root([])]


def is_borne_out(theorem):
    """On every instance with small values, the tree gives an allocation that meets the claims."""
    (least_n, least_m), (claim,) = theorem["from"], theorem["claims"]
    name, _, alpha = claim.partition(":")
    for most_n, most_m in theorem["up_to"]:
        for n, m in product(range(least_n, most_n + 1), range(least_m, most_m + 1)):
            for rows in product(product(range(3), repeat=m), repeat=n):
                found = leaves(theorem, rows)
                if not found or not all(is_fair(rows, str(x), name, alpha) for x in found):
                    return False
    return True


def is_fair(rows, bundles, name, alpha, known={}):  # noqa: B006
    if (key := (rows, bundles, name, alpha)) not in known:
        held = ast.literal_eval(bundles)
        is_whole = held and sorted(g for one in held for g in one) == [*range(len(rows[0]))]
        problem = Problem(Instance.additive(rows))
        known[key] = is_whole and getattr(Division(problem, held, Fraction(alpha or 1)), name)()
    return known[key]


def small_changes(value, dice):
    if type(value) is int:
        return dice.choice([value + 1, value - 1, -value, 0])
    if isinstance(value, list) and value:
        at = dice.randrange(len(value))
        return dice.choice([value[:at] + value[at + 1 :], value[::-1], [*value, value[at]]])
    return dice.choice([None, 1, [], {}, "", not value])


@pytest.mark.parametrize("count", [500, pytest.param(20_000, marks=pytest.mark.long)])
def test_whatever_is_still_accepted_is_true_by_brute_force(verdict, count):
    dice, document, seen = random.Random(count), sample("allocator"), set()
    (theorem,) = document["theorems"]
    spots = [*places(theorem["pieces"]), *places(theorem["from"]), *places(theorem["up_to"])]
    refused = 0
    for node, key in dice.choices(spots, k=count):
        earlier, node[key] = node[key], small_changes(node[key], dice)
        if isinstance(verdict(document), str):
            refused += 1
        elif (shape := tree_of(theorem)) not in seen:
            seen.add(shape)
            assert is_borne_out(theorem), (earlier, node[key])
        node[key] = earlier
    assert refused > count / 2
    assert len(seen) > 1


def tree_of(theorem):
    """Without the leaves' points and the steps, which do not bear on what it says."""
    pieces = copy.deepcopy([[one["statements"], one["trees"]] for one in theorem["pieces"]])
    for node, key in [*places(pieces)]:
        if is_step("gives")(node, key):
            node[key] = node[key][:2]
    return json.dumps([theorem["from"], theorem["up_to"], pieces])


def test_an_unfair_allocation_at_a_leaf_is_refused_whichever_clause_is_cited(verdict):
    (theorem,) = (document := sample("allocator"))["theorems"]
    largest = theorem["pieces"][-1]
    for node, key in [*places(largest["trees"])]:
        if is_step("gives")(node, key):
            right = node[key]
            for clause in range(len(largest["steps"]) + 1):
                node[key] = ["gives", [[0, 1, 2], []], right[2], {"ef1": clause}]
                assert isinstance(verdict(document), str)
            node[key] = right
    assert verdict(document)[0].leaves > 6


@pytest.mark.parametrize("name", NAMES)
def test_any_change_of_structure_gives_a_verdict_in_one_line(verdict, name, tmp_path, capsys):
    dice, document = random.Random(name), sample(name)
    odd = [None, True, -1, 10**30, "x\n\x1b", "1/0", "1e999999999", [], [[]], {}, {"": 1}, 0.5]
    heading = [*places({k: v for k, v in document["theorems"][0].items() if k != "pieces"})]
    spots = [*dice.choices([*places(document)], k=40), *dice.choices(heading, k=20)]
    for node, key in [*spots, *((document["theorems"][0], k) for k in document["theorems"][0])]:
        earlier, node[key] = node[key], dice.choice(odd)
        (file := tmp_path / "odd.json").write_text(json.dumps(document), encoding="utf-8")
        code, said = checker.main([str(file)]), capsys.readouterr().out
        assert (code, said.count("\n")) == (1, 1) or (code, "is right" in said) == (0, True)
        assert "\x1b" not in said
        node[key] = earlier


def test_damaged_bytes_get_one_line(tmp_path, capsys):
    dice, plain = random.Random(0), (DATA / "certificate-1-exists.json").read_bytes()
    packed = gzip.compress(plain)
    wrong = [b"", b"[]", b"{}", b"null", b"\xff\xfe", b"[" * 10**5, b'{"format": NaN}']
    wrong += [whole[: dice.randrange(len(whole) - 2)] for whole in (plain, packed) * 10]
    wrong += [packed[:at] + bytes([packed[at] ^ 16]) + packed[at + 1 :] for at in range(20, 200, 9)]
    wrong += [dice.randbytes(50), plain.replace(b'"format": 1', b'"format": 3')]
    for data in wrong:
        (file := tmp_path / "damaged").write_bytes(data)
        code, said = checker.main([str(file)]), capsys.readouterr().out
        assert (code, said.count("\n"), said.startswith("Refused: ")) == (1, 1, True)
    assert 'format "3"' in said
