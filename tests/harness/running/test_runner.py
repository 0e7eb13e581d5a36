"""The one runner, and a proof that is resumed from its checkpoint."""

import json
import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import fairlemma
from fairlemma.options import Search
from fairlemma.running.runner import Job, Runner, Schedule


def square(_shared, number, _seconds):
    if number == 13:
        raise KeyboardInterrupt
    time.sleep(0.01)
    return number * number


class Squares(Schedule):
    def __init__(self, numbers):
        self.waiting, self.found, self.given_back = [*numbers], [], []

    def room(self, workers):
        return 3

    def next_jobs(self):
        return [Job(square, self.waiting.pop(0))] if self.waiting else []

    def take(self, job, result):
        self.found.append(result)

    def give_back(self, job):
        self.given_back.append(job.argument)


def ran(numbers, **settings):
    with Runner(SimpleNamespace(close=lambda: None), Search(**settings)) as runner:
        runner.run(schedule := Squares(numbers))
    return schedule, runner.why_cut_short


def test_each_job_is_taken_in_order_or_given_back():
    schedule, why = ran([1, 2, 13, 4, 5, 6])
    assert (schedule.found, schedule.given_back, schedule.waiting) == ([1, 4], [13, 4, 5], [6])
    assert why == "the run was interrupted"


def test_a_budget_ends_a_schedule_that_has_more_to_do():
    schedule, why = ran([2] * 10_000, budget=0.2)
    assert (why, len(schedule.found) + len(schedule.waiting)) == (None, 10_000)
    assert schedule.waiting


LATE = """
from zoo import turns
def f(rows):
    row = rows[-1]
    if len(rows) == 2 and len(row) == 4 and row[0] < row[1] < row[2] < row[3] == 977 * row[0]:
        return [[0, 1, 2, 3], []]
    return turns(rows)
"""


def interrupted_after(monkeypatch, jobs, target, **options):
    """A proof in which each job follows one path, and Ctrl-C comes in place of a later one."""
    from fairlemma.prover import spreading

    follow, done = spreading.coverage_of, []

    def one_path(caller, job, seconds):
        if len(done) == jobs:
            raise KeyboardInterrupt
        done.append(job)
        return follow(caller, job._replace(paths=1), seconds)

    with monkeypatch.context() as patch:
        patch.setattr(spreading, "coverage_of", one_path)
        return fairlemma.prove(target, "ef1", **options)


def test_a_resumed_proof_follows_each_path_once_and_misses_no_failure(folder, monkeypatch):
    options = {"agents": 2, "goods": 4, "workers": 1, "checkpoint": "proof.json"}
    whole = fairlemma.prove("zoo.py:turns", "ef1", **{**options, "checkpoint": None})
    assert interrupted_after(monkeypatch, 30, "zoo.py:turns", **options).exit_code == 3
    resumed = fairlemma.prove("zoo.py:turns", "ef1", **options)
    assert (resumed.ok, resumed.examples) == (True, whole.examples)
    assert resumed.notes == ["Resumed from proof.json, after 30 paths."]

    Path("mine.py").write_text(LATE)
    options["checkpoint"] = "late.json"
    assert interrupted_after(monkeypatch, 30, "mine.py:f", **options).exit_code == 3
    for _ in "from the middle", "with the failure in the file":
        assert fairlemma.prove("mine.py:f", "ef1", **options)["ef1"].status == "violated"


def test_a_checkpoint_proves_nothing_of_other_code_or_once_it_is_edited(run):
    line = "prove mine.py:f --claim ef1 --agents ..2 --goods ..4 --workers 1 --checkpoint p.json"
    Path("mine.py").write_text("from zoo import turns as f\n")
    assert run(line).code == 0
    assert run(line.replace("ef1", "efx")).code == 2
    Path("mine.py").write_text(LATE)
    changed = run(line)
    assert (changed.code, "began again" in changed.words) == (1, True)
    saved = json.loads(Path("p.json").read_text())
    for size in saved["series"][0]:
        size["broken"] = {}
    Path("p.json").write_text(json.dumps(saved))
    assert "damaged" in run(line).err


@pytest.mark.parametrize("sample", ["format-5-proof-checkpoint.json"])
def test_the_sample_of_a_proofs_checkpoint_opens(run, sample):
    shutil.copy(Path(__file__).parents[2] / "data" / sample, "p.json")
    result = run("prove poorest_first.py:round_robin --claim ef1 --workers 1 --checkpoint p.json")
    assert result.code == 0
    assert "p.json" in result.out
