"""cvc5 agrees with each stored theorem, and refutes a false one beside it."""

import json
from pathlib import Path

import cvc5
import pytest

DATA = Path(__file__).parents[2] / "data"


def answer(text):
    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("strict-parsing", "true")
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "statement")
    said = ""
    while not (command := parser.nextCommand()).isNull():
        said += command.invoke(solver, parser.getSymbolManager())
    return said.strip()


@pytest.mark.parametrize(
    ("name", "true", "false"),
    [
        ("allocator", '"ef1"', '"efx"'),
        ("paper", '.ef1"', '.efx"'),
        ("worst", '"mms:1/2"', '"mms:0.501"'),
        ("exists", '"efx"', '"ef"'),
        ("exists", '"efx"', '"prop:1/9"'),
        ("implies", '"prop1"', '"propx"'),
        ("price", '"ratio": "8/7"', '"ratio": "1.1428"'),
        ("whole", '"max_value": 1', '"max_value": 3'),
    ],
)
def test_a_true_statement_is_unsat_and_a_false_one_is_sat(run, name, true, false):
    text = (DATA / f"certificate-1-{name}.json").read_text(encoding="utf-8")
    assert true in text
    for version, expected in (text, "unsat"), (text.replace(true, false), "sat"):
        Path("c.json").write_text(version, encoding="utf-8")
        done = run("export c.json --as smtlib")
        assert answer(done.out) == expected, done.err


@pytest.mark.long
def test_a_share_with_many_partitions_is_defined_in_both_directions(run):
    document = json.loads((DATA / "certificate-1-implies.json").read_text(encoding="utf-8"))
    (theorem,) = document["theorems"]
    theorem |= {"from": [2, 8], "up_to": [[2, 8]]}
    theorem["problem"]["domain"] = ["identical", "ordered"]
    for given, claim, expected in ("prop", "mms", "unsat"), ("mms", "prop", "sat"):
        theorem |= {"given": [given], "claims": [claim]}
        Path("c.json").write_text(json.dumps(document | {"claims": [claim]}), encoding="utf-8")
        assert answer(run("export c.json --as smtlib").out) == expected


def test_a_users_own_claim_has_no_statement_in_a_question(run):
    run("exists --claim certified.py:nearly_half --agents 2 --goods 2 --certificate c.json")
    done = run("export c.json --as smtlib")
    assert (done.code, "your own code" in done.err) == (2, True)
