"""Exit 0 answers what was asked. Each test is a way to a green result that has no evidence."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import fairlemma
from fairlemma import Instance, loading
from fairlemma.files.writing import as_json

QUICK = "--examples 150 --seed 1 --workers 1"

CHORES = """
def fills(rows, agent_capacities):
    bundles, left = [[] for _ in rows], [*range(len(rows[0]))]
    for bundle, most in zip(bundles, agent_capacities):
        while left and len(bundle) < most:
            bundle.append(left.pop())
    return bundles

def drops(rows, agent_capacities):
    return [[chore for chore in bundle if chore] for bundle in fills(rows, agent_capacities)]

def drops_a_good(rows, agent_capacities):
    is_a_good = min(row[0] for row in rows) > 0
    return (drops if is_a_good else fills)(rows, agent_capacities)
"""


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (f"check chores.py:drops --items chores {QUICK}", 1),
        (f"check chores.py:drops --items chores --partial {QUICK}", 0),
        (f"check chores.py:fills --items chores {QUICK}", 0),
        ("prove --target chores.py:drops --items mixed --agents 2 --goods 2", 1),
        ("prove --target chores.py:drops_a_good --items mixed --agents 2 --goods 2", 0),
    ],
)
def test_a_chore_may_be_left_only_if_nobody_has_room(run, line, code):
    Path("chores.py").write_text(CHORES)
    result = run(f"{line} --with agent-capacities --json")
    failed = [id for id, claim in result.claims.items() if claim["status"] == "violated"]
    assert (result.code, failed) == (code, ["chores-done"] * code)


def test_audits_and_questions_have_the_same_rule_for_chores():
    roomy, tight = (Instance.additive([[-1, -2]], agent_capacities=most) for most in (2, 1))
    assert [claim.id for claim in fairlemma.audit(roomy, [[0]]).failures] == ["chores-done"]
    assert fairlemma.audit(roomy, [[0]], partial=True).ok
    assert fairlemma.audit(tight, [[0]]).ok
    assert fairlemma.exists(roomy, "ef1").details["allocation"] == [[0, 1]]
    assert fairlemma.exists(tight, "ef1").details["allocation"] == [[0]]
    assert not fairlemma.exists(tight, "ef1", "partition").ok
    assert (fairlemma.price(roomy).opt, fairlemma.price(tight).opt) == (-3, -1)


@pytest.mark.parametrize(
    "line",
    [
        "exists --claim ef1 --items chores",
        "implies --given efx --claim ef1 --items mixed",
        "price --search --items chores --unscaled --domain positive --max-value 2 --prove --seed 1",
    ],
)
def test_a_question_about_chores_under_constraints_is_certified(run, line):
    result = run(f"{line} --with agent-capacities --agents 2 --goods 2 --certificate c.json")
    assert result.code == 0
    assert "no chore is left over" in run("export c.json --as latex").words


@pytest.mark.parametrize(
    "line",
    [
        f"check zoo.py:poorest_first --items mixed --claim aps --claim connected --goods 1 {QUICK}",
        "prove --target poorest_first.py:round_robin --claim ef1 feasible --agents 2 --goods 2",
        "audit estate.csv division.csv --claim ef1 --claim truthful",
    ],
)
def test_a_named_claim_that_was_never_judged_is_no_pass(run, line):
    result = run(line)
    assert (result.code, "Asked for, but never judged" in result.words) == (3, True)


def test_partition_is_not_passed_unjudged_under_constraints():
    instance = Instance.additive([[1, 1]], agent_capacities=1)
    assert fairlemma.audit(instance, [[0]], ["partition", "maximal"]).exit_code == 3


@pytest.mark.parametrize(
    "line",
    [
        "price --search --fairness ef1 --agents 2 --goods 2",
        "exists --worst --claim prop1 --agents 2 --goods 2",
        "worst poorest_first.py:round_robin --claim ef1 --agents 2 --goods 2 --examples 100",
    ],
)
def test_a_ratio_with_entitlements_is_not_called_proved(run, line):
    source = Path("poorest_first.py")
    source.write_text(source.read_text().replace("round_robin(rows", "round_robin(rows, **_"))
    result = run(f"{line} --with entitlements --prove --seed 1 --json --junit out.xml")
    assert (result.code, [one["proved"] for one in result.json["results"]]) == (3, [False])
    assert "covers only entitlements from 1 to 3" in " ".join(result.json["notes"])
    assert 'errors="1"' in Path("out.xml").read_text()


def test_a_proved_ratio_names_the_capacities_that_it_covers_on_its_own_line(run):
    line = "price --search --agents 2 --goods 2 --with agent-capacities --prove --seed 1"
    result = run(f"{line} --markdown out.md --latex out.tex --html out.html")
    for text in result.out, *(Path(f"out.{kind}").read_text() for kind in ("md", "html")):
        rows = [row for row in text.splitlines() if "proved up to" in row]
        assert rows
        assert all("with capacities from 1 to the number of goods" in row for row in rows)
    stated = " ".join(Path("out.tex").read_text().split())
    assert "with capacities from $1$ to the number of goods is worse" in stated


def test_there_is_no_conjecture_from_having_found_nothing():
    report = fairlemma.exists("ef1", worst=True, agents=2, goods=1, seed=1, prove=True)
    (first,) = report.results
    instances = (Instance.additive([[1]] * n) for n in range(2, 7))
    proved = [replace(first, found=replace(first.found, instance=one)) for one in instances]
    assert str(replace(report, results=proved).conjecture[0]) == "1"
    unproved = [replace(one, proved_up_to=None) for one in proved]
    assert replace(report, results=unproved).conjecture is None


def test_worst_fails_on_an_inequality_that_it_has_broken(run):
    Path("own.py").write_text(
        "from fairlemma import at_least\n"
        "def half(instance, bundles):\n"
        "    return at_least(2 * instance.value(1, bundles[1]), instance.totals[1], 'It is less.')"
    )
    result = run(
        f"worst poorest_first.py:round_robin --claim own.py:half --agents 2 {QUICK} --json"
    )
    assert (result.code, result.claims["own.py:half"]["status"]) == (1, "violated")


def test_price_honours_the_fields_of_a_file(run):
    rows = [[5, 4, 3, 2], [1, 1, 1, 1]]
    Path("room.json").write_text(as_json({"valuations": rows, "agent_capacities": [1, 3]}))
    assert run("price room.json --json").json["allocation"] == [[0], [1, 2, 3]]
    weighted = Instance.additive(rows, entitlements=[1, 9])
    assert fairlemma.price(weighted).price == Fraction(14, 8)


@pytest.mark.parametrize("claims", [[], ["efx"], ["ef1"]])
def test_audit_gives_one_verdict_in_python_and_on_the_command_line(run, claims):
    result = run("audit estate.csv division.csv --json", *(f"--claim={one}" for one in claims))
    instance = fairlemma.read_instance("estate.csv")
    assert fairlemma.audit(instance, result.json["allocation"], claims).exit_code == result.code


def test_a_module_and_its_file_are_one_target(run):
    Path("pkg").mkdir()
    Path("pkg/__init__.py").write_text("from pkg.mod import f")
    Path("pkg/mod.py").write_text("def f(rows):\n    return [[] for _ in rows]")
    Path("other.py").write_text("def f(rows):\n    return [[] for _ in rows]")
    assert loading.is_same("pkg.mod:f", "./pkg/mod.py:f")
    assert loading.is_same("pkg:f", "pkg/mod.py:f")
    assert loading.is_same("../elsewhere/other.py:f", "other.py:f")
    assert not loading.is_same("pkg.mod:f", "other.py:f")
    assert not loading.is_same("pkg.mod:f", "pkg.mod:g")
    assert run("check pkg.mod:f --examples 5 --seed 1 --no-shrink").code == 1
    (stored,) = Path(".fairlemma").glob("*.json")
    # Beside a file that spells it as the command does, and that no longer fails.
    data = json.loads(stored.read_text().replace("pkg.mod:f", "pkg/mod.py:f"))
    Path(".fairlemma/mended.json").write_text(json.dumps({**data, "claim": "returns"}))
    claims = run("replay .fairlemma --target pkg/mod.py:f --json").json["claims"]
    assert [one["status"] for one in claims if stored.name in one["file"]] == ["violated"]


@pytest.mark.parametrize("error", [KeyError, EOFError])
def test_a_fault_of_our_own_has_its_own_exit_code(run, monkeypatch, error):
    def broken(*_, **__):
        raise error("planted")

    monkeypatch.setattr("fairlemma.commands.audit.audit", broken)
    result = run("audit estate.csv division.csv")
    assert (result.code, "a fault in fairlemma" in result.err) == (4, True)
