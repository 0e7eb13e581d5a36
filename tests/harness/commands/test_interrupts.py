"""Ctrl-C reaches every process of the terminal's group, also one that is just starting."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from fairlemma.program.caller import Caller
from fairlemma.program.papers.paper import find
from fairlemma.program.papers.program import PaperProgram
from fairlemma.running.workers import Pool
from fairlemma.search.generators import subject_of

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A job in the background inherits a Ctrl-C that is ignored, and would pass that on."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def interrupted(line):
    """Press Ctrl-C at the first line of progress."""
    process = subprocess.Popen(
        [sys.executable, "-m", "fairlemma", *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
    )
    assert "%" in process.stderr.readline()
    os.killpg(process.pid, signal.SIGINT)
    out, err = process.communicate(timeout=60)
    assert out and "Traceback" not in err, err
    return process.returncode, out


def test_a_search_reports_what_was_found(folder):
    code, out = interrupted("check zoo.py:poorest_first --claim ef1 --budget 100 --workers 2")
    assert (code, "ef1 is violated" in out, "Interrupted" in out) == (1, True, True)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_proof_ends_as_undecided(folder, workers):
    code, out = interrupted(f"prove lemma-2 --agents 3 --goods 4 --workers {workers} --json")
    document = json.loads(out)
    assert (code, document["notes"][0][:11]) == (3, "Interrupted")
    assert {claim["status"] for claim in document["claims"]} == {"undecided"}


def test_the_code_under_test_is_not_blamed_for_one_that_came_as_it_started(run, monkeypatch):
    started = []

    def start(*arguments, popen=subprocess.Popen, **options):
        started.append(popen(*arguments, **options))
        started[-1].send_signal(signal.SIGINT)
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    result = run("prove --target poorest_first.py:round_robin --claim ef1 --agents 2 --goods 2")
    assert started
    assert result.code == 0, result.err


def test_the_code_under_test_hears_signals_of_its_own(run):
    Path("alarmed.py").write_text(
        "import signal\n"
        "def allocate(rows):\n"
        "    try:\n"
        "        signal.raise_signal(signal.SIGINT)\n"
        "    except KeyboardInterrupt:\n"
        "        return [list(range(len(rows[0]))), *([] for _ in rows[1:])]\n"
    )
    result = run("check alarmed.py:allocate --workers 1 --examples 20 --seed 1 --json")
    assert result.claims["partition"]["status"] == "holds"


def test_workers_outlive_one_that_came_as_they_started(folder, monkeypatch):
    Path("whoami.py").write_text("import os\ndef task(*_):\n    return os.getpid()\n")
    monkeypatch.syspath_prepend(folder)
    from whoami import task

    with Pool(subject_of(Caller(PaperProgram(find()))), 2) as pool:
        result = pool.submit(task, None, time.time() + 60)
        workers = [process.pid for process in multiprocessing.active_children()]
        for pid in workers:
            os.kill(pid, signal.SIGINT)
        assert result() in workers
