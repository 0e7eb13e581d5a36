import json
import math
import os
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pytest

from fairlemma import Instance
from fairlemma.commands.check import of_allocator
from fairlemma.options import Calling, Limits, Problem, Search
from fairlemma.problem.dice import Seeded
from fairlemma.program.caller import Caller
from fairlemma.program.cases import Case
from fairlemma.program.papers.paper import find
from fairlemma.program.papers.program import PaperProgram
from fairlemma.running.workers import Pool
from fairlemma.search.generators import subject_of
from fairlemma.search.planner import Planner
from fairlemma.search.shards import climb, run_shard
from fairlemma.search.tally import Tally

SEARCHES = {
    "verify": "verify lemma-2 lemma-9 printed --seed 5 --examples 300 --no-reuse --json",
    "check": "check zoo.py:resolves_only_swaps --claim ef1 prop1 --seed 5"
    " --examples 3000 --no-reuse --json",
}


@pytest.mark.parametrize("search", [pytest.param("verify", marks=pytest.mark.long), "check"])
@pytest.mark.long
def test_the_result_does_not_depend_on_the_number_of_workers(run, search):
    assert run(SEARCHES[search], "--workers", 1).json == run(SEARCHES[search], "--workers", 3).json


@pytest.mark.long
def test_a_killed_campaign_resumes_to_the_same_result(run):
    words = [*SEARCHES["check"].replace("3000", "6000").split(), "--workers=1"]
    process = subprocess.Popen(
        [sys.executable, "-m", "fairlemma", *words, "--checkpoint=saved.json"]
    )
    # The file is first written before any example is run, and again at the first finding.
    file = Path("saved.json")
    while process.poll() is None and not (file.exists() and json.loads(file.read_text())["claims"]):
        time.sleep(0.01)
    process.kill()
    process.wait()
    saved = json.loads(Path("saved.json").read_text())
    assert saved["claims"]["ef1"]["findings"]
    assert saved["tally"] < 5000
    resumed = run(" ".join(words), "--checkpoint=saved.json").json
    assert "Resumed" in resumed["notes"][0]
    assert resumed["claims"] == run(" ".join(words)).json["claims"]


def test_a_checkpoint_of_format_1_resumes(run):
    Path("saved.json").write_bytes(
        (Path(__file__).parents[2] / "data/format-1-checkpoint.json").read_bytes()
    )
    result = run(
        "verify printed.lemma-9-hard --examples 40 --workers 1 --checkpoint saved.json --json"
    )
    assert (result.code, result.json["seed"]) == (0, 11)


@pytest.mark.parametrize(
    "content", ["{", "[]", '{"format": 3}', '{"format": 1, "campaign": "another"}']
)
def test_a_foreign_or_damaged_checkpoint_is_refused_and_left_alone(run, content):
    Path("saved.json").write_text(content)
    assert run("verify --checkpoint saved.json").code == 2
    assert Path("saved.json").read_text() == content


def test_a_planted_family_with_few_draws_does_not_shorten_the_climbs():
    subject, tally, claim = subject_of(Caller(PaperProgram(find()))), Tally(), "lemma-1.welfare"
    subject.generator.arms().sort(key=lambda arm: arm.examples)
    assert subject.generator.arms()[0].examples == 1
    tally.of(claim).offer(0.5, Case(Instance.additive([[1, 2], [3, 4]])), is_traced=False)
    planner = Planner(subject, [claim], 1, Counter())
    shards = [planner.plan(index, tally, None) for index in range(200)]
    assert min(shard.climb for shard in shards if shard.start and not shard.solves) > 200


@pytest.mark.parametrize("informative", [0, 500])
def test_a_claim_that_no_arm_has_exercised_tries_each_again_from_the_largest(informative):
    subject, tally, claim = subject_of(Caller(PaperProgram(find()))), Tally(), "lemma-10.charging"
    tally.of(claim).informative = informative
    planner, tried = Planner(subject, [claim], 1, Counter()), []
    for index in range(200):
        planner.merged(shard := planner.plan(index, tally, None), Tally())
        if shard.is_narrow:
            tried.append(shard.arm)
    assert tried == ([] if informative else [*reversed(range(len(planner.arms)))])


def fed(subject, claims, informative):
    """A planner after its first round, in which one arm gave each claim a few examples."""
    planner, tally = Planner(subject, claims, 1, Counter()), Tally()
    position = next(at for at, arm in enumerate(planner.arms) if "pebbles" in arm.name)
    for claim in claims:
        tally.of(claim).informative = tally.of(claim).by_arm[planner.arms[position].name] = 5
    shard = planner.plan(len(planner.arms) + 1, tally, None)
    (part := Tally()).of(shard.focus).informative = informative
    planner.merged(shard, part)
    return planner, tally, shard


def test_one_shard_feeds_all_the_weak_claims_that_its_runs_bear_on():
    subject = subject_of(Caller(PaperProgram(find())))
    claims = ["lemma-10.charging", "lemma-10.temporary"]
    _, _, shard = fed(subject, claims, 0)
    with closing(subject):
        tally = run_shard(subject, replace(shard, draws=12, climb=8, seconds=math.inf), math.inf)
    assert {*tally.claims} == {*claims}
    assert min(tally.of(claim).informative for claim in claims) >= 5


@pytest.mark.parametrize(("informative", "is_behind"), [(30, True), (1, False)])
def test_a_search_goes_on_only_for_a_weak_claim_that_it_can_feed(informative, is_behind):
    subject, claim = subject_of(Caller(PaperProgram(find()))), "lemma-10.charging"
    planner, tally, _ = fed(subject, [claim], informative)
    assert planner.behind(tally) == [claim] * is_behind
    tally.of(claim).informative = 200
    assert planner.behind(tally) == []


def test_a_climb_counts_no_case_twice(folder):
    """With one agent, one good and values of 0 or 1, there is just one neighbour."""
    Path("mine.py").write_text("def f(rows):\n    return [[0]]")
    problem = Problem(agents=1, goods=1, domain="binary")
    subject = of_allocator("mine.py:f", ["ef1"], Calling(), problem, Limits(), Search()).subject
    start = 0.0, Case(Instance.additive([[1]]))
    with closing(subject):
        steps = [*climb(subject, "ef1", [start], 100, Seeded(1), math.inf)]
    assert [one.case.instance for some in steps for one in some] == [Instance.additive([[0]])]


def test_a_worker_that_dies_costs_one_retry(folder, monkeypatch):
    Path("mortal.py").write_text(
        "import os\n"
        "def task(subject, marker, seconds):\n"
        "    if not os.path.exists(marker):\n"
        "        open(marker, 'w').close()\n"
        "        os._exit(1)\n"
        "    return subject.objective.command\n"
    )
    monkeypatch.syspath_prepend(folder)
    from mortal import task

    with Pool(subject_of(Caller(PaperProgram(find()))), 2) as pool:
        assert pool.submit(task, "died", time.time() + 60)() == "verify"
    assert Path("died").exists()


class Cluster(NamedTuple):
    address: str
    scheduler: subprocess.Popen
    workers: list


@pytest.fixture
def cluster(folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {
        "stderr": subprocess.DEVNULL,
        "env": {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(folder)},
    }
    processes = [subprocess.Popen([*dask, "scheduler", "--port", str(port), *local], **quiet)]
    worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]
    processes += [subprocess.Popen(worker, **quiet) for _ in range(2)]
    yield Cluster(address, processes[0], processes[1:])
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_result(run, cluster):
    proof = "prove --target poorest_first.py:round_robin --claim ef1 --agents 2 --goods 4 --json"
    for search in SEARCHES["check"], proof:
        assert run(search, "--scheduler", cluster.address).json == run(search, "--workers", 2).json


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
@pytest.mark.long
def test_a_cluster_that_is_lost_leaves_a_report(cluster, lost):
    words = f"verify lemma-2 --budget 100 --junit out.xml --scheduler {cluster.address} --json"
    process = subprocess.Popen(
        [sys.executable, "-m", "fairlemma", *words.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    )
    while "examples" not in process.stderr.readline():
        assert process.poll() is None
    for victim in cluster.workers if lost == "workers" else [cluster.scheduler]:
        victim.kill()
    out, err = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in err) == (3, False), err
    assert json.loads(out)["notes"][0].startswith(f"The cluster lost its {lost}")
    assert json.loads(out)["examples"] > 0
    assert "lemma-2.ef1" in Path("out.xml").read_text()


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("format-1-check-checkpoint.json", "check poorest_first.py:poorest_first --claim ef1"),
        ("format-2-checkpoint.json", "check poorest_first.py:poorest_first --claim ef1"),
    ],
)
def test_a_stored_checkpoint_of_check_resumes_with_its_counts(run, name, line):
    Path("saved.json").write_bytes((Path(__file__).parents[2] / "data" / name).read_bytes())
    result = run(f"{line} --examples 40 --workers 1 --checkpoint saved.json --json")
    assert (result.code, result.json["seed"]) == (1, 11)
    assert result.json["notes"][0] == "Resumed from saved.json, after 20 examples."


@pytest.mark.parametrize(
    ("claim", "algorithm"),
    [("lemma-10.temporary", "mms-high"), ("theorem-1.scaled", "ef1"), ("extension.ef1", None)],
)
def test_a_case_is_narrowed_only_if_one_algorithm_checks_the_claim(claim, algorithm):
    case = Case(Instance.additive([[1, 2], [2, 1]]))
    assert (
        subject_of(Caller(PaperProgram(find()))).generator.narrowed(case, claim).algorithm
        == algorithm
    )
