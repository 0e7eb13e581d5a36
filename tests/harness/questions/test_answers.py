"""Existence, implication and prices: known answers, brute force, and wrong definitions."""

import inspect
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest

import fairlemma
from fairlemma import Instance
from fairlemma_spec import notions
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import envy, maximin, notion, proportion
from fairlemma_spec.notions.catalogue import ON_ONE_RUN

pytestmark = pytest.mark.filterwarnings("error")

VALUES = {"goods": (0, 1, 3), "chores": (0, -1, -3), "mixed": (-2, 0, 1)}
NAMES = [name + ":3" * one.has_parts for name, one in ON_ONE_RUN.items() if one.is_linear]


def small_instances(items, n, m):
    for values in product(VALUES[items], repeat=n * m):
        instance = Instance.additive([values[k : k + m] for k in range(0, n * m, m)])
        owners = product(range(n), repeat=m)
        yield instance, [Allocation.from_owners(instance, one) for one in owners]


@pytest.mark.parametrize("items", VALUES)
@pytest.mark.one_in(3)
def test_every_answer_agrees_with_brute_force(items):
    """A proof leaves no small counterexample, and a counterexample is one."""
    instances, seen = [*small_instances(items, 2, 2), *small_instances(items, 2, 1)], set()
    for name, other in zip(NAMES, NAMES[5:] + NAMES[:5]):
        one, two = notion(name), notion(other)
        options = {"agents": "2-2", "goods": 2, "items": items, "seed": 1}
        questions = (
            (fairlemma.exists(name, other, **options), lambda pairs: not any(map(all, pairs))),
            (fairlemma.implies(name, other, **options), lambda pairs: (True, False) in pairs),
        )
        for report, is_refuted in questions:
            (claim,) = report.claims
            seen.add(str(claim.status))
            if claim.status == "not-applicable":
                continue
            assert claim.status != "undecided", claim.reason
            tried = instances
            if found := claim.counterexample:
                owners = product(range(2), repeat=found.instance.n_goods)
                tried = [(0, [Allocation.from_owners(found.instance, x) for x in owners])]
            verdicts = ([(bool(one(x)), bool(two(x))) for x in every] for _, every in tried)
            assert any(map(is_refuted, verdicts)) == bool(found), (name, other, report.command)
    assert seen >= {"proved", "violated", "vacuous"}


@pytest.mark.parametrize(
    ("line", "size", "alpha"),
    [
        ("--claim prop", (2, 1), 0),
        ("--claim efx0 --claim pareto", (2, 3), None),
        ("--claim efx --with entitlements", (2, 4), None),
        ("--claim mms --valuations submodular", (2, 4), None),
    ],
)
def test_a_known_counterexample_is_found_stored_replayed_and_exported(run, line, size, alpha):
    result = run(f"exists {line} --agents 2 --goods 4 --seed 1 --json")
    claim = result.claims["exists"]
    found = claim["counterexample"]
    assert (result.code, tuple(len(found["instance"][k]) for k in ("agents", "goods"))) == (1, size)
    assert 0 <= Fraction(claim["best_alpha"]) < 1
    assert alpha in (None, claim["best_alpha"])
    assert json.loads(Path(found["file"]).read_text())["format"] == 5
    assert run("replay", found["file"]).code == 1
    assert r"\begin{tabular}" in run("export --as latex", found["file"]).out
    namespace = {}
    exec(run("export --as pytest", found["file"]).out, namespace)
    with pytest.raises(AssertionError, match="No allocation"):
        namespace["test_exists"]()


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("exists --claim efx --agents 3 --goods 5", 0, "all additive valuations up to 3×5"),
        ("exists --claim efx --claim pareto --agents 2 --goods 3", 0, "up to 2×3"),
        ("exists --claim mms --items chores --agents 3 --goods 6", 0, "ordered instances"),
        ("exists --claim pmms --agents 3-3 --goods 4-4", 0, "at 3×4"),
        (
            "exists --claim efx0 --claim pareto --agents 2 --goods 3 --domain positive",
            0,
            "positive",
        ),
        ("exists --claim ef --domain borda --agents 2 --goods 2", 1, "No allocation meets ef"),
        ("exists --claim efx --agents 1 --goods 4", 3, "no allocation of these sizes can fail"),
        ("exists --claim nash --agents 2 --goods 2 --examples 50", 3, "on unknown values"),
        ("exists --claim nash --claim ef --agents 2 --goods 2", 1, "No allocation meets nash"),
        ("exists --claim propm --items chores", 3, "no accepted meaning for chores"),
        ("exists --claim efx --agents 4 --goods 9 --budget 1", 3, "because time ran out"),
        (
            "exists --claim ef1 --claim nonempty --with agent-conflicts --agents 2 --goods 2",
            0,
            "any",
        ),
        ("implies --given ef1 --claim prop1 --agents 3 --goods 4", 0, "Proved for all"),
        ("exists --claim ef --partial --agents 2 --goods 2", 0, "may leave any of the items over"),
        (
            "exists --claim ef --claim partition --partial --agents 2 --goods 3",
            1,
            "ef and partition",
        ),
        (
            "exists --claim efx0 --claim pareto --agents 2 --goods 3 --max-value 1",
            0,
            "whole values",
        ),
        ("price --search --agents 2 --goods 3 --domain borda --prove", 0, "proved up to 2×3"),
        ("implies --given mms --claim ef1", 1, "This allocation meets mms, and fails ef1"),
        (
            "implies --given prop --claim ef --agents 2-2 --goods 1 --domain positive",
            3,
            "meets prop",
        ),
    ],
)
@pytest.mark.one_in(2)
def test_a_question_says_how_far_it_went(run, line, code, words):
    result = run(f"{line} --seed 1")
    assert (result.code, words in result.words) == (code, True), result.out


def _strictly(allocation, alpha=1, only=None):
    return fairlemma.every(
        fairlemma.greater(allocation.values[agent], share.lower)
        for agent, share in enumerate(maximin.maximin_shares(allocation.instance))
    )


@pytest.mark.parametrize(
    ("name", "check", "ask"),
    [
        ("efx", envy.efx0, lambda **o: fairlemma.exists("efx", "pareto", **o)),
        ("ef1", envy.ef2, lambda **o: fairlemma.implies("ef1", "mms:1/2", **o)),
        ("ef1", envy.ef, lambda **o: fairlemma.exists("ef1", **o)),
        ("prop1", proportion.propx, lambda **o: fairlemma.implies("ef1", "prop1", **o)),
        ("mms", _strictly, lambda **o: fairlemma.exists("mms", **o)),
    ],
)
def test_a_wrong_definition_changes_an_answer(monkeypatch, name, check, ask):
    assert ask(agents=2, goods=4).claims[0].status == "proved"
    wrong = replace(notions.NOTIONS[name], check=check, is_monotone=False)
    try:
        with monkeypatch.context() as patch:
            patch.setitem(notions.NOTIONS, name, wrong)
            notions._built_in.cache_clear()
            assert ask(agents=2, goods=4).claims[0].status == "violated"
    finally:
        notions._built_in.cache_clear()


OWN = """
import random
calls = []

def first_good_is_dearest(instance, bundles):
    return instance.value(0, [0]) >= max(instance.value(0, [g]) for g in range(instance.n_goods))

def last_agent_is_content(instance, bundles):
    return instance.value(instance.n_agents - 1, bundles[-1]) >= instance.value(0, bundles[0])

def half_of_her_share(instance, bundles):
    n = instance.n_agents
    return all(2 * n * instance.value(a, bundles[a]) >= instance.totals[a] for a in range(n))

def small(instance, bundles):
    return instance.value(0, [0]) != 7654321

def halves(instance, bundles):
    return 2 * instance.value(0, [0]) != 1 and len(bundles[0]) > 0

def typed(instance, bundles):
    value = instance.value(0, [0])
    return len(bundles[0]) > 0 and not (type(value) is int and value > 10**9)

def hashed(instance, bundles):
    return len(bundles[0]) > 0 and instance.value(0, [0]) not in {123456789: 0}

def stateful(instance, bundles):
    calls.append(0)
    return len(bundles[0]) > 0 and len(calls) < 10**9

def squared(instance, bundles):
    return len(bundles[0]) > 0 and instance.totals[0] * instance.totals[-1] != 10**18 + 9

def rounded(instance, bundles):
    return len(bundles[0]) > 0 and instance.totals[0] / 3 >= 0

def broken(instance, bundles):
    return instance.nothing

def no_large_good(instance):
    return all(2 * max(v.singles) <= v.total for v in instance.valuations)
"""


@pytest.mark.interpreter
@pytest.mark.parametrize(
    ("name", "status"),
    [
        ("first_good_is_dearest", "violated"),
        ("last_agent_is_content", "proved"),
        ("half_of_her_share", "violated"),
        ("small", "violated"),
        ("halves", "proved"),
        ("typed", "violated"),
        ("hashed", "undecided"),
        ("stateful", "undecided"),
        ("squared", "undecided"),
        ("rounded", "conditional"),
    ],
)
@pytest.mark.one_in(3)
def test_a_claim_of_her_own_is_watched_and_no_symmetry_is_assumed(run, folder, name, status):
    (folder / "own.py").write_text(OWN)
    line = f"exists --claim own.py:{name} --agents 2 --goods 2 --seed 1 --examples 60"
    words = [sys.executable, "-m", "fairlemma", *line.split(), "--workers=1", "--json"]
    done = subprocess.run(words, capture_output=True)
    (claim,) = json.loads(done.stdout)["claims"]
    assert (claim["status"], claim["reductions"]) == (status, []), claim["reason"]
    if found := claim["counterexample"]:
        assert "to agree, add: --claim" in run("replay", found["file"]).err
        assert run(f"replay --claim own.py:{name}", found["file"]).code == 1


def test_an_assumption_narrows_the_instances_and_a_mistake_is_named(run, folder):
    (folder / "own.py").write_text(OWN)
    line = "exists --claim prop:2/3 --agents 2 --goods 3 --seed 1"
    assert (run(line).code, run(f"{line} --assume own.py:no_large_good").code) == (1, 0)
    result = run("exists --claim own.py:broken")
    assert (result.code, "raises AttributeError" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("exists", "give a claim"),
        ("implies --claim ef1", "--given"),
        ("exists --claim truthful", "two runs"),
        ("exists --claim mms:2", "α must be"),
        ("exists --claim efx --goods 400", "up to 12 agents"),
        ("exists --claim efx --claim mms --worst", "each have one"),
        ("price --search --agents 2 --fairness propm --items chores", "no accepted meaning"),
    ],
)
def test_a_question_that_cannot_be_asked_is_refused(run, line, words):
    result = run(line)
    assert (result.code, words in result.err) == (2, True)


FEIGE = "6,15,22,26,10,7,12,19,12\n6,15,23,26,10,8,11,18,12\n6,16,22,27,10,7,11,18,12\n"


def test_a_file_gets_an_allocation_or_its_best_alpha(run, folder):
    """The chores are those of Feige, Sapir and Tauber, arXiv 2104.04977."""
    rows = [[-int(cost) for cost in line.split(",")] for line in FEIGE.split()]
    (folder / "chores.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    result = run("exists chores.csv --claim mms --json")
    assert (result.code, result.json["best_alpha"], result.json["allocation"]) == (1, "44/43", None)
    result = run("exists chores.csv --claim mms:44/43 --claim ef1 --json --html out.html")
    assert (result.code, result.claims["exists"]["status"]) == (0, "holds")
    assert fairlemma.audit(Instance.additive(rows), result.json["allocation"], "mms:44/43").ok


def test_a_file_may_have_constraints_and_many_identical_goods():
    bound = Instance.additive([[5, 1, 1], [5, 1, 1]], agent_capacities=[1, 1])
    assert fairlemma.exists(bound, "ef", "nonempty").details["allocation"] in (
        [[1], [2]],
        [[2], [1]],
    )
    copies = Instance.additive([[1] * 21] * 4)
    assert fairlemma.exists(copies, "ef").details["best_alpha"] == "5/6"


@pytest.mark.parametrize(
    ("options", "price"),
    [
        ("--fairness ef1", "8/7"),
        ("--fairness ef1 --unscaled", "2"),
        ("--fairness efx", "3/2"),
        ("--fairness ef1 --items chores", "5/4"),
        ("--fairness ef1 --fairness pareto --goods 3", "8/7"),
    ],
)
def test_a_worst_price_is_found_exactly_and_proved(run, options, price):
    result = run(f"price --search --agents 2 --goods 1-4 {options} --prove --seed 1 --json")
    (worst,) = result.json["results"]
    assert (result.code, worst["ratio"], worst["proved"]) == (0, price, True)
    assert 0 <= Fraction(price) - Fraction(result.json["price"]) <= Fraction(1, 10**6)
    assert result.json["instance"] == worst["instance"]


@pytest.mark.long
def test_no_small_instance_has_a_higher_price_than_the_proved_one():
    for items, claim in ("goods", "eq1"), ("chores", "prop1"), ("goods", "ef"):
        options = {"agents": 2, "goods": 2, "items": items, "unscaled": True, "seed": 1}
        report = fairlemma.worst_price(claim, prove=True, **options)
        prices = [fairlemma.price(one, claim).price for one, _ in small_instances(items, 2, 2)]
        assert report.ok
        assert max(filter(None, prices)) <= report.results[0].ratio
        assert any("no fair allocation" in note for note in report.notes) == (claim == "ef")


def test_the_price_of_a_file_takes_any_notions_and_chores():
    instance = Instance.additive([[3001, 2999, 0], [3001, 0, 2999]])
    assert fairlemma.price(instance, "efx0").price == Fraction(8999, 6000)
    assert fairlemma.price(instance, ["efx", "pareto"]).price == 1
    assert fairlemma.price(instance, ["efx0", "pareto"]).bundles is None
    chores = Instance.additive([[-3000, -3000, 0], [-2002, -2002, -1996]])
    assert fairlemma.price(chores, "ef1").price == Fraction(5002, 4004)


@pytest.mark.parametrize(
    ("claims", "options", "ratio"),
    [
        (["efx"], {}, 1),
        (["prop"], {}, 0),
        (["prop"], {"items": "chores"}, 2),
        (["ef1", "connected"], {"domain": "identical"}, 1),
    ],
)
def test_the_worst_alpha_is_found_and_proved(claims, options, ratio):
    report = fairlemma.exists(claims, worst=True, prove=True, agents=2, goods=3, seed=1, **options)
    assert [(one.ratio, one.attained, one.proved) for one in report.results] == [
        (ratio, True, True)
    ]


def test_a_proof_goes_on_from_its_checkpoint_and_with_workers(run):
    line = "exists --claim ef1"
    assert run(f"{line} --agents 2 --goods 2 --checkpoint other.json").code == 0
    line = "exists --claim efx --agents 3 --goods 6 --checkpoint saved.json --json"
    assert "other claims" in run(line.replace("saved", "other")).err
    first = run(f"{line} --budget 0.4")
    assert first.code == 3
    second = run(f"{line} --workers 2")
    assert (second.code, "Resumed from" in second.json["notes"][0]) == (0, True)
    Path("saved.json").write_text('{"format": 3, "campaign": 1')
    assert "damaged" in run(line).err


@pytest.mark.skipif(os.name == "nt", reason="it sends a signal")
def test_ctrl_c_leaves_a_report_of_the_sizes_that_were_proved(folder):
    line = "exists --claim efx --agents 3 --goods 8 --workers 1 --checkpoint saved.json --json"
    line += " --budget 50"
    words = [sys.executable, "-m", "fairlemma", *line.split()]
    # A job in the background of a shell passes on that Ctrl-C is ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        signal.signal(signal.SIGINT, before)
        process.stderr.readline()
        time.sleep(1.5)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    (claim,) = json.loads(out)["claims"]
    assert (process.returncode, b"Traceback" in err) == (3, False)
    assert "interrupted; it is proved for all" in claim["reason"]


DATA = Path(__file__).parents[2] / "data"


@pytest.mark.parametrize("name", ["exists", "implies"])
def test_a_stored_counterexample_still_fails(run, name):
    result = run("replay --json", DATA / f"format-4-{name}.json")
    assert (result.code, result.claims[name]["status"]) == (1, "violated")


def test_a_checkpoint_of_another_release_keeps_its_instances(run):
    Path("saved.json").write_bytes((DATA / "format-3-price-checkpoint.json").read_bytes())
    result = run("price --search --agents 3 --goods 3 --checkpoint saved.json --examples 1 --json")
    assert "began again, with the instances in it" in result.json["notes"][0]
    assert Fraction(result.json["results"][0]["ratio"]) > Fraction(133, 100)


def test_the_options_of_a_projects_allocator_reach_neither_a_file_nor_a_price(run):
    Path("pyproject.toml").write_text('[tool.fairlemma]\nagents = "2-3"\nitems = "chores"\n')
    assert run("audit estate.csv division.csv").code == 0
    assert run("exists estate.csv --claim ef1").code == 0
    found = run("price --search --goods 3 --examples 40 --seed 1 --json").json
    assert ([one["agents"] for one in found["results"]], found["opt"] > 0) == ([2, 3], True)


def at_most(count):
    return lambda instance, bundles: max(map(len, bundles)) <= count


def test_two_functions_of_one_name_are_two_claims(folder):
    (folder / "caps.py").write_text(
        "import fairlemma\n"
        + inspect.getsource(at_most)
        + "one, two, size = at_most(1), at_most(2), {'agents': '2-2', 'goods': 3}\n"
        "reports = fairlemma.implies(two, one, **size), fairlemma.exists(one, two, **size)\n"
        "fairlemma.exists(two, checkpoint='saved.json', **size)\n"
        "resumed = fairlemma.exists(one, checkpoint='saved.json', **size)\n"
        "print(*(report.claims[0].status for report in (*reports, resumed)))"
    )
    done = subprocess.run([sys.executable, "caps.py"], capture_output=True, text=True)
    assert done.stdout.split() == ["violated"] * 3, done.stderr
    instance, claims = Instance.additive([[1, 1]]), [at_most(1), at_most(2)]
    assert len(fairlemma.audit(instance, [[0, 1]], claims).failures) == 1
    report = fairlemma.check("zoo.py:turns", claims, agents=1, goods=2, examples=20, shrink=False)
    assert [str(one.status) for one in report.claims[-2:]] == ["violated", "holds"]
