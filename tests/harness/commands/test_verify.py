import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import jsonschema
import pytest

import fairlemma_impl
from fairlemma import verify
from fairlemma.files.store import SCHEMA
from fairlemma.program.papers.paper import find
from fairlemma.reports.console import terminal
from fairlemma.results import Status
from fairlemma_impl.price_of_fairness import mms_abs, mms_high
from fairlemma_impl.price_of_fairness.ef1_high import Knife
from fairlemma_impl.price_of_fairness.holdings import Holdings, Layout
from fairlemma_spec.price_of_fairness import states

CLAIMS = find().claims
QUICK = "--seed 0 --examples 1500 --workers 1"

# The sizes of the known witnesses, which the search is never given.
WITNESSES = {
    "printed.algorithm-3-complete": (2, 3),
    "printed.lemma-9-frozen": (2, 2),
    "printed.lemma-9-hard": (2, 1),
    "printed.lemma-4-equality": (1, 2),
    "supermodular.lemma-1-welfare": (2, 2),
    "supermodular.lemma-4-piece": (2, 3),
}


@pytest.mark.long
def test_the_false_statements_are_refuted_at_the_size_of_their_witnesses(run):
    result = run("verify printed supermodular --seed 0 --examples 1500 --workers 1 --json")
    assert result.code == 0
    for id, (agents, goods) in WITNESSES.items():
        found = result.claims[id]["counterexample"]
        assert len(found["instance"]["agents"]) <= agents
        assert len(found["instance"]["goods"]) <= goods
        jsonschema.validate(
            json.loads(Path(found["file"]).read_text()), json.loads(SCHEMA.read_text())
        )
        again = run("replay --json", found["file"])
        assert again.code == 0
        assert again.claims[id]["counterexample"]["explanation"] == found["explanation"]


@pytest.mark.long
def test_the_search_alone_reaches_every_branch_of_the_algorithms(folder):
    """The algorithms run in a child process, which is killed, so it saves after each request."""
    source = Path(fairlemma_impl.__file__).parent
    Path("measured.py").write_text(
        "import coverage, sys\n"
        "if 'host' in sys.argv[0]:\n"
        f"    file, source = {str(folder / '.coverage')!r}, [{str(source)!r}]\n"
        "    meter = coverage.Coverage(file, True, branch=True, source=source)\n"
        "    meter.start()\n"
        "    from fairlemma.program.papers.child import PaperRequest\n"
        "    serve = PaperRequest.serve\n"
        "    PaperRequest.serve = lambda *given: (serve(*given), meter.save())[0]\n"
        "from fairlemma.price_of_fairness.manifest import *\n"
    )
    verify(paper="measured.py", seed=0, examples=400, shrink=False, timeout=600)
    coverage = [sys.executable, "-m", "coverage"]
    subprocess.run([*coverage, "combine"], capture_output=True)
    report = subprocess.run(
        [*coverage, "report", "-m", "--fail-under=100"], capture_output=True, text=True
    )
    assert report.returncode == 0, report.stdout
    assert "mms_high.py" in report.stdout


def test_a_claim_that_no_example_could_break_is_vacuous(run):
    result = run("verify theorem-1.scaled lemma-2.ef1 --seed 0 --examples 30 --workers 1 --json")
    assert result.code == 3
    assert result.claims["theorem-1.scaled"]["status"] == "vacuous"
    assert result.claims["theorem-1.scaled"]["examples"] > 0
    assert result.claims["lemma-2.ef1"]["status"] == "holds"


def test_a_named_lemma_that_the_options_rule_out_is_no_pass(run):
    result = run(
        "verify lemma-2.ef1 lemma-9 --valuations supermodular --seed 0"
        " --examples 50 --workers 1 --json"
    )
    assert (result.code, result.claims["lemma-9.hard"]["status"]) == (3, "not-applicable")
    assert run("verify lemma-9 --valuations supermodular").code == 3


def test_one_failure_hides_no_other(faulty):
    faulty(
        "ef1_abs.match = lambda *_: 1 / 0\n"
        "extension.unenvied_agent = lambda *_: 0\n"
        "mms_high.is_plenty = lambda *_: True"
    )
    claims = ["extension.ef1", "lemma-2.ef1", "lemma-4.ef1", "lemma-9.permanent"]
    report = verify(claims, paper="faulty.py", valuations="additive", seed=0, examples=60)
    failed = {claim.id for claim in report.failures}
    assert failed >= {"reference.returns", "extension.ef1", "lemma-4.ef1", "lemma-9.permanent"}
    assert "ZeroDivisionError" in report["reference.returns"].counterexample.explanation
    assert report["lemma-2.ef1"].status == "holds"


def test_a_loop_that_only_an_unwatched_claim_would_stop_is_reported(faulty):
    faulty("extension.envy_cycle = lambda *_: {}")
    report = verify(
        ["extension", "lemma-1"],
        paper="faulty.py",
        seed=1,
        examples=3000,
        fail_fast=True,
        timeout=1,
    )
    assert report["extension.rotation"].status == "violated"


@pytest.mark.long
def test_a_stored_violation_is_tried_first_until_it_is_fixed(run, faulty):
    paper = faulty("mms_high.is_plenty = lambda *_: True")
    first = run("verify lemma-9.permanent --seed 0 --examples 400 --workers 1", paper)
    assert first.code == 1
    assert "before:" in first.out
    assert all(len(line) <= 80 or line.startswith("Reproduce") for line in first.out.splitlines())
    (file,) = Path(".fairlemma").glob("*.json")
    assert run("replay", file, paper).code == 1
    tiny = "verify lemma-9.permanent --seed 0 --examples 1 --workers 1"
    assert run(tiny, paper).code == 1
    assert run(tiny, paper, "--no-reuse").code != 1
    assert run("replay", file, faulty("")).code == 0


@pytest.mark.long
def test_the_tightest_instances_replay_with_their_tightness_and_can_be_allocated(run):
    result = run(
        "verify lemma-1.welfare lemma-4.piece estimate.range --seed 0 --examples 300"
        " --workers 1 --json --save-tightest best"
    )
    for id, claim in result.claims.items():
        again = run(f"replay best/{id}.json --json")
        assert (again.code, again.claims[id]["tightness"]) == (0, claim["tightness"])
        assert run(f"allocate best/{id}.json").code == 0


def test_claims_lists_the_catalogue(run):
    listed = run("claims --json").claims
    assert [id for id in listed if id in CLAIMS] == list(CLAIMS)
    assert listed["lemma-7.welfare"]["premises"] == ["additive", "scaled"]
    assert "example-1.price" in listed
    assert list(run("claims lemma-3 --json").claims) == [
        "lemma-3.iterations",
        "lemma-3.no-envied-gap",
    ]
    assert "P ∩ T = ∅" in run("claims lemma-9").out


@pytest.mark.parametrize("loop", ["while True: pass", "pow(3, 10**10)"])
def test_a_loop_that_no_contract_sees_is_stopped(run, faulty, loop):
    paper = faulty(f"def spin(*_):\n    {loop}\nef1_abs.match = spin")
    result = run(f"verify lemma-1.ef1 {QUICK} --timeout 0.3 --fail-fast --json", paper)
    found = result.claims["reference.returns"]["counterexample"]
    assert (result.code, found["status"], found["run"]["algorithm"]) == (1, "timeout", "ef1-abs")


LOSES_THE_LAST_RUN = """
traded = ef1_high.traded
ef1_high.traded = lambda *given: traded(*given)[:-1]
"""
FORGETS_A_FREED_RUN = """
traded = ef1_high.traded
ef1_high.traded = lambda gaps, taken, freed: traded(gaps, taken, range(0))
"""
GIVES_UP = """
from fairlemma_spec.oracles import welfare
welfare.Optimum.combined = lambda self, other: self
"""
ONE_PART_TOO_MANY = """
quick = maximin.Share.quick
maximin.Share.quick = lambda values, parts: quick(values, parts + 1)
"""


@pytest.mark.parametrize(
    ("fault", "claim"),
    [
        (LOSES_THE_LAST_RUN, "lemma-3.no-envied-gap"),
        (FORGETS_A_FREED_RUN, "lemma-3.no-envied-gap"),
        (
            "holdings.Layout.worth = lambda self, run: [0] * len(self.bundles)",
            "lemma-3.no-envied-gap",
        ),
        ("holdings.Holdings.is_envied = lambda *_: False", "extension.unenvied"),
        (
            "holdings.Holdings.free_worth = property(lambda s: s.instance.totals)",
            "algorithm-3.no-large-good",
        ),
        (ONE_PART_TOO_MANY, "estimate.range"),
        ("feige.rounded = lambda weights, n, *_: [set() for _ in range(n)]", "reference.rounding"),
        (GIVES_UP, "reference.fallback"),
        ("solver.nearly_cover = lambda *_: None", "estimate.scheme"),
    ],
)
@pytest.mark.one_in(3)
def test_a_fault_in_what_an_algorithm_steers_by_does_not_blind_its_claim(run, faulty, fault, claim):
    result = run(f"verify {claim} {QUICK} --fail-fast --no-shrink --json", faulty(fault))
    assert (result.code, result.claims[claim]["status"]) == (1, "violated")


def test_the_claims_read_nothing_that_the_algorithms_steer_by():
    """They are typed against the spec's states, which have none of the algorithms' bookkeeping."""
    own = [Holdings, Knife, Layout, mms_high.Filling, mms_abs.Serving]
    steering = {name for kind in own for name in vars(kind) if not name.startswith("__")}
    for state in states.Knife, states.Layout, states.Filling, states.Serving:
        assert steering.isdisjoint(dir(state))
    derived = {"allocation", "gaps", "pieces", "waiting", "bag_worth", "single", "hard", "factor"}
    for file in Path(fairlemma_impl.__file__).parent.glob("price_of_fairness/*.py"):
        read = re.findall(r"\b(?:state|before|plan|layout|self|partial)\.(\w+)", file.read_text())
        assert derived.isdisjoint(read), file


@pytest.mark.long
def test_a_green_report_fits_a_screen_and_verbose_has_it_all():
    report = verify(seed=1, examples=1200, valuations="additive", shrink=False)
    holding = [
        replace(claim, status=Status.HOLDS, reason=None) if claim.status == "vacuous" else claim
        for claim in report.claims
        if claim.status not in ("not-applicable", "undecided")
    ]
    green = replace(report, claims=holding)
    assert len(str(green).splitlines()) <= 32
    assert "No theorem is harmed." in " ".join(str(green).split())
    verbose = terminal.plain(terminal.report(green, verbose=True))
    assert all(claim.id in verbose for claim in holding)
    assert "Step: admit_zero_shares" in verbose
