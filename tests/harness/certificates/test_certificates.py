"""Each command's certificate, as a user and a referee meet it."""

import ast
import gzip
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import certified
import fairlemma
import fairlemma.questions.jobs
from fairlemma.program.sandbox.calls import Sandbox
from fairlemma_proofs import checker

DATA = Path(__file__).parents[2] / "data"
ROBIN = "prove --target certified.py:turns --claim ef1 --agents 2 --goods 3"


def refereed(*words):
    """The exported checker, in an interpreter that sees no installed package."""
    done = subprocess.run(
        [sys.executable, "-I", "-S", "check.py", *map(str, words)],
        capture_output=True,
        encoding="utf-8",
        env={"LC_ALL": "C.UTF-8"},
    )
    assert not done.stderr
    return done.returncode, done.stdout


@pytest.mark.interpreter
def test_a_referee_needs_only_python_and_two_files(run):
    assert "proof.json.gz has 1 theorem" in run(ROBIN, "--certificate=proof.json.gz").words
    document = json.loads(gzip.decompress(Path("proof.json.gz").read_bytes()))
    assert (document["format"], document["claims"]) == (2, ["ef1"])
    Path("check.py").write_text(run("export proof.json.gz --as checker").out, encoding="utf-8")
    code, said = refereed("proof.json.gz")
    assert code == 0
    assert "1 to 2 agents and 1 to 3 items" in said
    assert "That the code follows the tree is not checked" in said
    assert "Assumption" not in said
    Path("plain.py").write_text(
        Path("certified.py").read_text().partition("def nearly_half")[0].replace("from fair", "#")
    )
    code, said = refereed("proof.json.gz", "--target", "plain.py:turns")
    assert (code, "The target agrees" in said) == (0, True)
    for target, words in ("backwards", "the target gives"), ("swaps", "rows of"), ("no", "loaded"):
        code, said = refereed("proof.json.gz", "--target", f"plain.py:{target}")
        assert (code, said.count("\n"), words in said) == (1, 1, True)


def test_the_checker_imports_only_the_standard_library():
    nodes = [*ast.walk(ast.parse(Path(checker.__file__).read_text(encoding="utf-8")))]
    names = {one.name for node in nodes if isinstance(node, ast.Import) for one in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {name.partition(".")[0] for name in names} <= sys.stdlib_module_names
    called = {getattr(node.func, "id", "") for node in nodes if isinstance(node, ast.Call)}
    assert called.isdisjoint({"eval", "exec", "__import__", "compile"})


def assumptions(theorems):
    return " ".join(line for one in theorems for line in one.assumed)


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.parametrize(
    ("line", "assumed"),
    [
        ("turns --claim ef1 --claim mms:1/2 --claim balanced --items goods", ""),
        ("turns --claim ef1 --with entitlements --with agent-capacities --goods 2", ""),
        ("turns --claim prop1 --domain bivalued --items chores", ""),
        ("turns --claim certified.py:nearly_half", "nearly_half"),
        ("to_the_keenest --claim welfare --claim pareto --items mixed --goods 2", ""),
        ("envy_free_or_none --claim ef --if-exists --goods 2", ""),
        ("swaps --claim ef1 --adapter instance --valuations subadditive --agents 2-2", ""),
        ("in_floats --claim ef1", "is exact"),
        ("halves --claim ef1", "with no proof"),
        ("refuses_a_zero --claim ef1 --rejects ValueError", "rejects"),
        long("swaps --claim ef1 --adapter instance --valuations matroid-rank --agents 2-2", ""),
        *(long(f"turns --claim ef1 --domain {name}", "") for name in checker.DOMAINS),
    ],
)
def test_a_proof_of_code_is_certified_with_just_its_assumptions(run, line, assumed):
    done = run(f"prove --agents 2 --goods 3 --certificate c.json --target certified.py:{line}")
    assert done.code == 0, done.out
    (theorem,) = theorems = checker.checked("c.json")
    assert not theorem.written["stopped"]
    assert assumed in assumptions(theorems) if assumed else not theorem.assumed


@pytest.mark.parametrize(
    ("line", "assumed"),
    [
        ("exists --claim efx --agents 3 --goods 5", ""),
        ("exists --claim efx --items mixed", ""),
        ("exists --claim ef1 --claim pareto --domain scaled", ""),
        ("exists --claim mms --items chores", "Bouveret"),
        ("exists --claim ef1 --with entitlements --domain ternary", ""),
        ("exists --claim ef1 --claim maximal --with categories", ""),
        ("exists --claim efx --valuations submodular", ""),
        ("exists --claim ef2 --max-value 2", ""),
        ("exists --claim certified.py:nearly_half --goods 2", "nearly_half"),
        ("exists --claim ef1 --assume certified.py:likes_the_first --goods 2", "likes_the_first"),
        ("implies --given pmms --claim efx --agents 3", ""),
        ("implies --given mms --claim prop1 --items chores --with entitlements", ""),
        ("implies --given ef1 --claim certified.py:nearly_half --goods 2", "nearly_half"),
        long("exists --claim mms --agents 3 --goods 6", "Bouveret"),
        long("implies --given mms --claim prop1 --agents 3-3 --goods 6-6", ""),
        *(
            long(f"exists --claim {name} --items {items}", "")
            for name in ("ef1", "ef2", "eefx", "prop1", "propx", "gmms", "welfare", "egalitarian")
            for items in checker.SIGNS
        ),
    ],
)
def test_an_answer_is_certified_with_just_its_assumptions(run, line, assumed):
    command, rest = line.split(" ", 1)
    done = run(f"{command} --agents 2 --goods 3 --certificate c.json {rest}")
    assert done.code == 0, done.out
    (theorem,) = theorems = checker.checked("c.json")
    assert not theorem.written["stopped"]
    assert assumed in assumptions(theorems) if assumed else not theorem.assumed


@pytest.mark.parametrize(
    ("line", "upper", "lower"),
    [
        ("price --search --fairness efx --goods 1-3", "at most 3/2", "the price of efx is"),
        ("price --search --items chores --goods 1-3", "at most 5/4", "the price of ef1 is"),
        ("price --search --fairness ef --goods 1-2", "at most", "the price of ef is"),
        ("exists --worst --claim prop --items chores --goods 2", "prop:2", "is 2 or worse"),
        ("worst certified.py:turns --claim mms --goods 1-3", "mms:1/2", "is 1/2 or worse"),
    ],
)
def test_both_sides_of_a_bound_are_in_one_file(run, line, upper, lower):
    bound = "--examples 400" if line.startswith("worst") else ""
    assert run(f"{line} --agents 2 --prove --seed 1 {bound} --certificate c.json").code == 0
    (theorem,) = checker.checked("c.json")
    assert upper in theorem.text
    assert lower in theorem.text
    assert "worst instance" not in assumptions([theorem])


def test_a_papers_notion_is_worked_out_and_its_own_lemma_is_an_assumption(folder):
    report = fairlemma.prove(paper="certified.py", certificate="c.json")
    assert report.ok
    (theorem,) = checker.checked("c.json")
    assert sorted(theorem.claims) == ["lemma.grows", "turns.ef1"]
    assert [*theorem.assumed] == [checker.own_claim("lemma.grows")]


@pytest.fixture
def short_jobs(monkeypatch):
    job = fairlemma.paths.series.Series.job
    monkeypatch.setattr(
        "fairlemma.paths.series.Series.job", lambda *given: job(*given)._replace(paths=7)
    )


@pytest.mark.interpreter
def test_a_child_that_has_grown_is_replaced_and_no_path_is_lost(folder, monkeypatch, short_jobs):
    loads, load = [], Sandbox._load
    monkeypatch.setattr(Sandbox, "_load", lambda *given: loads.append(load(*given)))
    options = {"agents": (2, 2), "goods": (4, 4), "workers": 1, "certificate": "c.json"}
    whole, children = fairlemma.prove(certified.turns, "ef1", **options), len(loads)
    monkeypatch.setattr("fairlemma.paths.jobs._KEPT_BY_A_PROOF", 100)
    renewed = fairlemma.prove(certified.turns, "ef1", **options)
    assert len(loads) > 2 * children
    (theorem,) = checker.checked("c.json", certified.turns)
    assert theorem.leaves == renewed.examples == whole.examples


def test_pieces_from_workers_fit_together(folder, monkeypatch, short_jobs):
    monkeypatch.setattr("fairlemma.prover.spreading._ALONE_SECONDS", 0)
    options = {"agents": (3, 3), "goods": (4, 4), "workers": 2, "certificate": "c.json"}
    report = fairlemma.prove(certified.turns, "ef1", **options)
    (theorem,) = checker.checked("c.json", certified.turns)
    assert len(theorem.written["pieces"]) > 3
    assert theorem.leaves == report.examples


@pytest.mark.long
def test_pieces_from_a_cluster_fit_together(folder):
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        options = {"agents": 3, "goods": 4, "scheduler": cluster.scheduler_address}
        assert fairlemma.prove("certified.py:turns", "ef1", certificate="a.json", **options).ok
        assert fairlemma.exists("efx", certificate="b.json", **options).ok
    assert [checker.checked(name)[0].largest for name in ("a.json", "b.json")] == [[[3, 4]]] * 2


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_proves_the_same_theorem(folder):
    from distributed import Client, LocalCluster

    options = {"agents": 4, "goods": 7, "seed": 1}
    alone = fairlemma.exists("efx", workers=1, **options)["exists"]
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        victims = []

        def kill_a_busy_worker():
            processes = client.run(os.getpid)
            time.sleep(3)
            while not (busy := [one for one, tasks in client.processing().items() if tasks]):
                time.sleep(0.01)
            victims.append(processes[busy[0]])
            os.kill(*victims, signal.SIGKILL)

        (thread := threading.Thread(target=kill_a_busy_worker, daemon=True)).start()
        address = cluster.scheduler_address
        found = fairlemma.exists("efx", scheduler=address, certificate="c", **options)["exists"]
        thread.join(1)
    assert (len(victims), found.status, found.details) == (1, "proved", alone.details)
    assert checker.checked("c")[0].largest == [[4, 7]]


def test_a_case_that_is_split_is_certified_in_parts(folder, monkeypatch):
    monkeypatch.setattr("fairlemma_proofs.questions.solver._CONFLICTS", 20)
    monkeypatch.setattr("fairlemma.questions.jobs._PROOF_STEPS", 30)
    monkeypatch.setattr("fairlemma.questions.driver._HEAD_START", 10**9)
    monkeypatch.setattr("fairlemma.questions.children._SMALL_CELLS", 18)
    options = {"agents": (3, 3), "goods": (6, 6), "examples": 10**6, "seed": 1}
    assert fairlemma.exists("efx", certificate="c.json", **options).ok
    (theorem,) = checker.checked("c.json")
    assert len(theorem.written["pieces"]) > 2


@pytest.mark.long
def test_a_proof_that_is_stopped_certifies_the_sizes_that_it_completed(run):
    done = run(f"{ROBIN} --agents 3 --goods 9 --budget 8 --certificate c.json --json")
    assert done.code == 3
    assert "only the sizes that were completed" in done.json["notes"][-1]
    (theorem,) = checker.checked("c.json")
    assert theorem.largest == done.claims["ef1"]["proofs"][0]["completed"]
    assert "The proof was stopped" in theorem.text


def test_a_ratio_is_certified_for_sizes_below_that_of_its_instance(run):
    line = "worst certified.py:hashes_three_values --claim mms --agents 2 --goods 1-3 --prove"
    done = run(f"{line} --seed 1 --examples 600 --certificate c.json --json")
    assert (done.code, done.json["results"][0]["proved"]) == (3, False)
    (theorem,) = checker.checked("c.json")
    assert (theorem.largest, theorem.worst["size"]) == ([[2, 2]], [2, 3])
    assert "The proof was stopped" in theorem.text


def test_so_is_a_price(folder, monkeypatch):
    prove = fairlemma.questions.jobs.PieceOfProof.run

    def up_to_two_goods(task):
        if task._job.case.size.goods > 2:
            raise fairlemma.questions.stating.TooLarge("it is too large")
        prove(task)

    monkeypatch.setattr("fairlemma.questions.jobs.PieceOfProof.run", up_to_two_goods)
    options = {"agents": 2, "goods": 3, "examples": 100, "seed": 1, "workers": 1}
    report = fairlemma.worst_price("efx", prove=True, certificate="c.json", **options)
    assert (report.exit_code, report.results[0].proved) == (3, False)
    assert "nothing is worse up to 2×2" in " ".join(report.notes)
    (theorem,) = checker.checked("c.json")
    assert (theorem.largest, theorem.worst["size"]) == ([[2, 2]], [2, 3])
    assert "The proof was stopped" in theorem.text


@pytest.mark.parametrize(
    "line",
    [
        "prove --target certified.py:turns --claim efx --agents 2 --goods 3",
        "prove --target certified.py:turns --claim ef1 --agents 1 --goods 3",
        "exists --claim ef --agents 2 --goods 2",
        "exists --claim ef1 --agents 2 --goods 1",
    ],
)
def test_what_is_false_or_vacuous_leaves_an_earlier_certificate_whole(run, line):
    Path("c.json").write_bytes(earlier := (DATA / "certificate-1-allocator.json").read_bytes())
    done = run(line, "--certificate=c.json")
    assert (done.code in (1, 3), "Nothing is certified" in done.words) == (True, True)
    assert "c.json is left as it was, and is not the certificate of this run" in done.words
    assert Path("c.json").read_bytes() == earlier


def test_a_resumed_question_is_proved_again_for_its_certificate(run):
    line = "exists --claim efx --agents 2 --goods 3 --checkpoint saved.json"
    assert run(line).code == 0
    assert "the proof began again" in run(line, "--certificate=c.json").words
    assert checker.checked("c.json")[0].cases == 6


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_certificate_that_cannot_be_written_costs_nothing_else(run):
    done = run("exists --claim efx --agents 2 --goods 2 --certificate /dev/full --junit out.xml")
    assert (done.code, "Proved for all" in done.out, "No space" in done.err) == (2, True, True)
    assert Path("out.xml").exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("worst certified.py:turns --claim mms --certificate c.json", "goes with --prove"),
        ("price --search --agents 2 --certificate c.json", "goes with --prove"),
        ("exists estate.csv --claim efx --certificate c.json", "not for one"),
        (f"{ROBIN} --certificate certified.py", "also reads it"),
        (f"{ROBIN} --certificate .", "is a folder"),
        (f"export {DATA}/certificate-1-exists.json --as pytest", "is a certificate"),
        (f"export {DATA}/format-1-target.json --as smtlib", "not a certificate"),
        ("export missing.json --as checker", "cannot be read"),
        ("export --as latex", "needs a FILE"),
    ],
)
def test_a_wrong_use_is_one_clear_error(run, line, words):
    done = run(line)
    assert (done.code, words in done.err, done.err.count("\n")) == (2, True, 1)


@pytest.mark.interpreter
@pytest.mark.parametrize("file", sorted(DATA.glob("certificate-*")), ids=lambda file: file.name)
def test_a_stored_certificate_still_passes(file):
    assert checker.checked(file)


def test_the_theorem_is_a_paragraph_in_which_a_users_text_stays_text(run):
    document = json.loads((DATA / "certificate-1-allocator.json").read_text(encoding="utf-8"))
    document["theorems"][0] |= {"subject": "\\input{x}$\n", "assumes": ["100% v_i(A_i)"]}
    Path("c.json").write_text(json.dumps(document), encoding="utf-8")
    text = run("export c.json --as latex").out.replace("\\hspace{0pt}%\n", "")
    assert text.startswith("\\paragraph{Theorem.} Take any instance of goods")
    assert "$v_i(A_i)$" in text
    assert "\\input" not in text
    assert "100\\% v\\_i(A\\_i)" in " ".join(text.split())
    document["claims"] = document["theorems"][0]["claims"] = ["efx"]
    Path("c.json").write_text(json.dumps(document), encoding="utf-8")
    assert run("export c.json --as latex").code == 2
