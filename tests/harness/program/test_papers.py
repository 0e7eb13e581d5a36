"""A paper that a user writes: all that it gets, and each mistake that it can make."""

import json
import re
import sys
from fractions import Fraction
from pathlib import Path

import icontract
import jsonschema
import pytest

import fairlemma
from fairlemma import loading
from fairlemma.files.store import SCHEMA

QUICK = "--paper mine.py --seed 0 --examples 120 --workers 1"
PROVE = "prove --paper mine.py --agents 2 --goods 3 --json"

PAPER = '''\
"""Agents take turns."""
from typing import NamedTuple
from authoring_names import *

class State(NamedTuple):
    instance: Instance
    bundles: tuple
    left: frozenset

@claim("turn.best", when="two goods were left")
def best(before, after):
    """She takes a best good."""
    (good,) = before.left - after.left
    (agent,) = [a for a, bundle in enumerate(after.bundles) if good in bundle]
    value = lambda g: before.instance.value(agent, [g])
    return every(at_least(value(good), value(g), agent=agent) for g in after.left)

@ensures(best)
def take(state, agent, choose):
    """An agent takes her turn."""
    good = choose.best("good", state.left, lambda g: state.instance.value(agent, [g]))
    bundles = tuple(b | {good} if a == agent else b for a, b in enumerate(state.bundles))
    return State(state.instance, bundles, state.left - {good})

@algorithm("turns")
@ensures("ef1")
def turns(instance, choose):
    n = instance.n_agents
    state = State(instance, (frozenset(),) * n, frozenset(range(instance.n_goods)))
    order = choose.order("order", range(n))
    for turn in range(instance.n_goods):
        state = take(state, order[turn % n], choose)
    return state.bundles
'''


@pytest.fixture
def write(folder):
    """Write the paper, with some of its text replaced, and more at its end."""

    def written(*changes, more=""):
        text = PAPER
        for old, new in zip(changes[::2], changes[1::2]):
            assert old in text
            text = text.replace(old, new)
        Path("mine.py").write_text(text + more, encoding="utf-8")

    return written


ANY_TURN = "order[turn % n]", 'choose("agent", range(n)) if turn == 1 else order[turn % n]'
WORST = "lambda g: state.instance", "lambda g: -state.instance"


def test_a_sound_paper_holds_and_is_proved(run, write):
    write()
    result = run(f"verify {QUICK} --json --junit out.xml")
    assert (result.code, list(result.claims)) == (0, ["turn.best", "turns.ef1"])
    assert all(c["informative"] > 20 and c["tightness"] == 1 for c in result.claims.values())
    assert 'name="turns.ef1"' in Path("out.xml").read_text()
    assert {claim["status"] for claim in run(PROVE).claims.values()} == {"proved"}
    assert "Algorithms: turns" in run("claims --paper mine.py").out
    assert run("allocate estate.csv --paper mine.py --json").json["algorithm"] == "turns"


def test_a_fault_comes_back_with_its_lemma_its_step_and_a_minimal_instance(run, write):
    write(*WORST)
    result = run(f"verify turn {QUICK} --json --html page.html")
    found = result.claims["turn.best"]["counterexample"]
    assert sorted(found["instance"]["valuations"][0]["values"]) == [0, 1]
    assert (result.code, len(found["instance"]["agents"]), found["step"]["name"]) == (1, 1, "take")
    assert found["step"]["before"] == {"bundles": [[]], "left": [0, 1]}
    assert "An agent takes her turn." in Path("page.html").read_text(encoding="utf-8")
    stored = json.loads(Path(found["file"]).read_text())
    jsonschema.validate(stored, json.loads(SCHEMA.read_text()))
    assert stored["format"] == 5
    assert "add: --paper mine.py" in run("replay", found["file"]).err
    assert run("replay --paper mine.py", found["file"]).code == 1
    assert "paper='mine.py'" in run("export --as pytest", found["file"]).out
    assert run(PROVE).claims["turn.best"]["status"] == "violated"
    write()
    assert run("replay --paper mine.py", found["file"]).code == 0


@pytest.mark.long
def test_a_run_too_slow_to_repeat_for_the_stepper_still_shows_its_fault(run, write):
    slow = "    n = instance.n_agents\n    __import__('time').sleep(1.2)"
    write(*WORST, "    n = instance.n_agents", slow, '"turns"', '"turns", agents=1, goods=3')
    result = run(f"verify turn {QUICK} --json --timeout 2 --fail-fast --no-shrink --examples 2")
    assert result.claims["turn.best"]["counterexample"]["step"]["name"] == "take"


@pytest.mark.long
def test_a_fault_under_some_choices_only_is_stored_with_the_fewest(run, write):
    write("order[turn % n]", 'turn % n if choose("fair", (1, 1, 0)) else 0')
    for line in f"verify {QUICK} --json", PROVE:
        found = run(line).claims["turns.ef1"]["counterexample"]
        assert found["run"]["choices"] == {"fair": [0, 2]}
        assert run("replay --paper mine.py", found["file"]).code == 1


def test_an_erratum_is_refuted_and_one_that_is_true_is_not_green(run, write):
    erratum = '@claim("remark", erratum="No.")\ndef remark(instance, bundles):\n    return {}\n'
    for body, status, code in (
        ("satisfies('ef', instance, bundles)", "refuted", 0),
        ("True", "undecided", 3),
    ):
        write("@algorithm", erratum.format(body) + "@algorithm", '"ef1"', '"ef1", remark')
        result = run(f"verify {QUICK} --json")
        assert (result.code, result.claims["remark"]["status"]) == (code, status)


def test_premises_parameters_and_families_are_its_own(run, write):
    write(
        '@algorithm("turns")\n@ensures("ef1")\ndef turns(instance, choose):',
        "def has_a_prime(instance):\n"
        "    return instance.valuations[0].singles[0] == 7919\n"
        '@claim("rare", has_a_prime)\n'
        "def rare(instance, bundles): return len(bundles[0]) < 2\n"
        '@algorithm("turns", parameters={"skew": [0, 0.5]})\n@ensures(rare)\n'
        "def turns(instance, choose, skew):\n"
        "    if skew: return [range(instance.n_goods), *[()] * (instance.n_agents - 1)]",
        more="@family(agents=(3, 4), goods=2)\n"
        "def primed(dice, n, m): return [[7919, dice.roll(0, 9)] for _ in range(n)]\n",
    )
    result = run(f"verify rare {QUICK} --json")
    found = result.claims["rare"]["counterexample"]
    assert found["instance"]["valuations"][0]["values"] == [7919, 0]
    assert run("replay --paper mine.py", found["file"]).code == 1
    assert (
        run("allocate estate.csv --paper mine.py --parameter skew=1/2 --json").json["allocation"][1]
        == []
    )
    assert (
        "has no parameter slant"
        in run("allocate estate.csv --paper mine.py --parameter slant=1").err
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("@ensures(best)", ""), "the claim turn.best is on no step"),
        (
            ("@algorithm", '@claim("turn.best")\ndef best(state): ...\n@algorithm'),
            "two claims called turn.best",
        ),
        (('@algorithm("turns")', ""), "has no algorithm"),
        (('@algorithm("turns")', "@algorithm"), "an algorithm needs a name"),
        (
            ('@algorithm("turns")\n@ensures("ef1")', '@ensures("ef1")\n@algorithm("turns")'),
            "must stand above",
        ),
        (("turns(instance, choose)", "turns(instance)"), "must take (instance, choose)"),
        (('"ef1"', '"ef11"'), "did you mean ef1"),
        (("@ensures(best)", "@ensures(len)"), "a function under @claim"),
        (("@ensures(best)", "@requires(best)"), "cannot be a precondition"),
        (
            ("range(instance.n_goods):", "range(instance.n_goods + 1):"),
            "the choice 'good' has no options, in take (mine.py:21)",
        ),
        (('choose.order("order", ', "choose.order(5, "), "a choice starts with its kind"),
        (
            (
                "frozenset(range",
                "set(range",
                "    return State(state.instance, bundles, state.left - {good})",
                "    state.left.remove(good)\n    return state._replace(bundles=bundles)",
            ),
            "the step take changes its state in place",
        ),
        (
            ("(good,) =", "good = 1 / 0 +"),
            "the claim turn.best raises ZeroDivisionError: division by zero, in best (mine.py:13)",
        ),
        (("return every(", "return ("), "put every(…) round it"),
        (
            (
                "    order =",
                "    ensures('efx')(lambda state: state)(state)\n    order =",
            ),
            "is made while the algorithm runs",
        ),
        (
            ("@algorithm", "@family()\ndef odd(dice, n, m): return [[1]]\n@algorithm"),
            "the family odd must give",
        ),
        (("class State(", "class State(("), "SyntaxError"),
    ],
)
@pytest.mark.one_in(2)
def test_a_mistake_is_one_clear_error(run, write, changes, message):
    write(*changes)
    result = run(f"verify {QUICK}")
    assert (result.code, result.out) == (2, "")
    assert message in result.err.splitlines()[-1]


@pytest.mark.parametrize(
    ("line", "status", "story"),
    [
        ("raise KeyError", "crashed", "turns raises KeyError, in turns (mine.py:"),
        pytest.param(
            "__import__('os')._exit(7)",
            "crashed",
            "ends its process with status 7",
            marks=pytest.mark.long,
        ),
        ("while True: print('thinking')", "timeout", "does not return within 0.5 s"),
        pytest.param(
            "bytearray(2**31)",
            "crashed",
            "MemoryError",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="needs a memory limit"),
        ),
    ],
)
@pytest.mark.one_in(3)
def test_it_runs_isolated_and_within_limits(run, write, line, status, story):
    trap = f"    if n > 1 and choose('trap', (0, 1)):\n        {line}\n    order ="
    write("    order =", trap)
    result = run(f"verify {QUICK} --timeout 0.5 --memory 1000 --fail-fast --json")
    found = result.claims["reference.returns"]["counterexample"]
    assert (result.code, found["status"], len(found["instance"]["agents"])) == (1, status, 2)
    assert story in found["explanation"]
    assert run("replay --paper mine.py --timeout 0.5 --memory 1000", found["file"]).code == 1


@pytest.mark.parametrize("result", ["[[0]] * n", "[()] * n", "None"])
@pytest.mark.one_in(3)
def test_a_result_that_is_no_partition_fails_though_no_claim_is_about_it(run, write, result):
    write("return state.bundles", f"return {result}", '@ensures("ef1")\n', "")
    found = run(f"verify {QUICK} --fail-fast --no-shrink --json").claims["reference.partition"]
    assert found["status"] == "violated"
    assert run(PROVE, "--workers=1").code == 1


def test_a_step_that_is_never_called_leaves_its_claim_vacuous(run, write):
    write(more="@ensures('efx')\ndef unused(state): return state\n")
    assert run(f"verify {QUICK} --json").claims["unused.efx"]["status"] == "vacuous"
    assert run(PROVE).code == 3


def test_a_step_that_never_runs_is_named_though_its_claim_holds_elsewhere(run, write):
    spare = "@ensures(best)\ndef spare(state): return state\n@algorithm"
    write("@algorithm", spare, "    order =", "    if n > 1000: spare(state)\n    order =")
    for _ in "run", "resumed":
        notes = run(f"verify {QUICK} --checkpoint saved.json --json").json["notes"]
        assert notes[-1].endswith("nothing is shown of them: spare.")


@pytest.mark.parametrize(
    ("half", "status"),
    [
        ("{} / 2", "conditional"),
        ("{} * 0.5", "conditional"),
        ("{} * Fraction(1, 4) / 2", "proved"),
        ("Fraction({}, 2)", "proved"),
    ],
)
@pytest.mark.one_in(2)
def test_a_proof_says_where_an_ordinary_run_would_round(run, write, half, status):
    """In floats, 2^60 and 2^60 + 1 have the same half, so she may take the worse good."""
    score = "state.instance.value(agent, [g])"
    write(score, half.format(score), more="from fractions import Fraction\n")
    assert run(PROVE).claims["turn.best"]["status"] == status
    assert ("value * Fraction(1, n)" in run(PROVE[:-7]).words) == (status != "proved")


def test_a_recursive_step_is_checked_at_every_depth(run, write):
    write(
        "@algorithm",
        '@claim("depth")\ndef depth(before, after): return before != 1\n'
        "@ensures(depth)\ndef down(k): return down(k - 1) if k else 0\n@algorithm",
        "    order =",
        "    down(3)\n    order =",
    )
    assert run(f"verify depth {QUICK} --json").claims["depth"]["status"] == "violated"


@pytest.mark.parametrize(
    "trick",
    [
        "__import__('math').atan(first) == 0.123",
        "str(first) == '12345'",
        "len({first, 12345}) == 1",
        "caught(lambda: round(first) == 12345)",
        "__import__('random').random() < 1e-9",
    ],
)
def test_a_value_that_escapes_the_proof_is_never_proved(run, write, trick):
    write(
        "    order =",
        "    first = instance.value(0, [0])\n"
        f"    if {trick}: return [range(instance.n_goods), *[()] * (n - 1)]\n    order =",
        more="def caught(test):\n    try: return test()\n    except BaseException: return False\n",
    )
    result = run(PROVE)
    assert (result.code, result.claims["turns.ef1"]["status"]) == (3, "undecided")


def test_a_proof_follows_constants_and_finds_a_fault_behind_one(run, write):
    grab = "return [range(instance.n_goods), *[()] * (n - 1)]"
    write("    order =", f"    if instance.value(0, [0]) / 2 - 1 == 12345: {grab}\n    order =")
    found = run(PROVE).claims["turns.ef1"]["counterexample"]
    assert found["instance"]["valuations"][0]["values"][0] == 24692


def test_called_directly_it_is_a_plain_function_with_conditions(write, folder):
    write()
    assert loading.load("mine.py:turns", str(folder))([[1, 2], [3, 4]]) == ({1}, {0})
    write(*WORST)
    paper = loading.module("mine.py", str(folder))
    instance = fairlemma.Instance.additive([[1, 2]])
    with pytest.raises(fairlemma.Violation, match="Step: take") as caught:
        paper.turns(instance)
    assert not fairlemma.replay(caught.value.save(), paper=paper).ok
    with pytest.raises(icontract.ViolationError, match=r"turn\.best"):
        paper.take(paper.State(instance, (frozenset(),), frozenset([0, 1])), 0, fairlemma.Chooser())


@pytest.mark.long
def test_python_and_pytest_get_the_same(write, folder):
    write()
    fairlemma.assert_holds(paper="mine.py", examples=100)
    assert fairlemma.prove(paper=Path("mine.py"), agents=2, goods=3).ok
    write(*WORST)
    paper = loading.module("mine.py", str(folder))
    for named in paper, paper.turns:
        with pytest.raises(AssertionError, match=r"turn\.best is violated by turns"):
            fairlemma.assert_holds(named, examples=100)


@pytest.mark.long
def test_it_runs_on_workers_and_from_a_checkpoint(run, write):
    write(*ANY_TURN)
    line = "verify --paper mine.py --seed 3 --examples 250 --no-reuse --json"
    alone = run(line, "--workers=1", "--checkpoint=saved.json").json
    assert alone == run(line, "--workers=2").json
    assert "Resumed" in run(line, "--checkpoint=saved.json").json["notes"][0]
    write()
    mended = run(line, "--checkpoint=saved.json")
    assert (mended.code, "The code has changed" in mended.json["notes"][0]) == (0, True)


def test_an_installed_package_can_register_a_paper(run, write, folder, monkeypatch):
    write()
    (record := folder / "turns-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: turns\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[fairlemma.papers]\ntaking-turns = registered\n")
    Path("mine.py").rename("registered.py")
    monkeypatch.syspath_prepend(folder)
    assert run("verify --paper taking-turns --examples 100 --workers 1").code == 0


@pytest.mark.long
def test_the_charity_paper_holds_and_no_claim_is_vacuous(run):
    result = run("verify --paper charity.py --seed 1 --examples 2000 --workers 1 --json")
    assert {claim["status"] for claim in result.claims.values()} == {"holds"}
    assert len(result.claims) == 12
    imported = re.findall(r"(?m)^(?:from|import) (\w+)", Path("charity.py").read_text("utf-8"))
    assert set(imported) - sys.stdlib_module_names == {"fairlemma"}


@pytest.mark.long
def test_stopping_the_charity_at_n_goods_is_too_soon_for_the_maximin_share(folder):
    text = Path("charity.py").read_text("utf-8")
    Path("hasty.py").write_text(text.replace("len(state.sources)", "instance.n_agents"), "utf-8")
    report = fairlemma.verify(
        "charity.mms", paper="hasty.py", seed=1, examples=5000, fail_fast=True
    )
    assert Fraction(report["charity.mms"].tightness) > 1


def test_outside_its_folders_few_files_mention_the_built_in_paper():
    mention = re.compile(
        r"(?i)price.of.fairness\b[.\"]|\b(lemma|theorem|algorithm|corollary)[ -]\d"
        r"|(ef1|mms)-(abs|high)|Barman"
    )
    root = Path(__file__).parents[3]
    files = [
        file.name
        for top in ("spec", "impl", "proofs_check", "harness")
        for file in (root / top).rglob("*")
        if file.suffix in (".py", ".js", ".html", ".json") and "price_of_fairness" not in file.parts
        if mention.search(file.read_text("utf-8").replace("price of fairness", ""))
    ]
    assert sorted(files) == ["lower_bounds.py", "registry.py"]
