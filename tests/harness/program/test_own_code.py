"""A user's claim or assumption is code under test, in every command."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fairlemma
from fairlemma import Instance

OWN = """
import os, sys, time
from fairlemma import at_least
os.write(1, b"imported")

class Name:
    def __str__(self):
        return "its own words"

def exits(instance, bundles=None):
    sys.exit(0)

def dies(instance, bundles=None):
    os._exit(0)

def prints(instance, bundles):
    os.write(1, b"judging")
    return all(bundles) or instance.n_goods < instance.n_agents

def stuck(instance, bundles):
    open(os.path.join(os.path.dirname(__file__), f"{os.getpid()}.pid"), "w").close()
    return sum(range(10**13)) > 0

def stuck_on_two(instance, bundles):
    return instance.n_goods < 2 or time.sleep(99)

def hungry(instance, bundles):
    return bool(bytearray(2**30))

def explains(instance, bundles):
    return at_least(0, 1, "{agent} fails in {words}.", agent=1, words=Name())
"""

COMMANDS = [
    "exists --agents 2 --goods 2 --claim",
    "audit estate.csv division.csv --claim",
    "price estate.csv --fairness",
    "check poorest_first.py:round_robin --examples 20 --seed 1 --no-shrink --claim",
    "implies --given ef1 --agents 2 --goods 2 --claim",
    "price --search --agents 2 --goods 2 --fairness",
    "exists --claim ef1 --agents 2 --goods 2 --assume",
    "check poorest_first.py:round_robin --examples 20 --seed 1 --assume",
]


@pytest.fixture(autouse=True)
def own(folder):
    (folder / "own.py").write_text(OWN)


@pytest.mark.parametrize("line", COMMANDS)
@pytest.mark.parametrize("name", ["dies", pytest.param("exits", marks=pytest.mark.long)])
@pytest.mark.one_in(2)
def test_code_that_ends_its_process_is_named_as_a_mistake(run, line, name):
    result = run(line, f"own.py:{name}")
    assert (result.code, f"own.py:{name}" in result.err) == (2, True)


def started(line, **options):
    words = [sys.executable, "-m", "fairlemma", *line.split()]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)


@pytest.mark.parametrize("line", ["exists --agents 1 --goods 1 --examples 5 --claim", COMMANDS[1]])
def test_what_it_prints_stays_out_of_the_report(line):
    out, _ = started(f"{line} own.py:prints --json").communicate()
    assert (out[:1], b"judging" in out, b"imported" in out) == (b"{", False, False)


def test_its_witness_comes_back_in_its_own_words(run):
    result = run("audit estate.csv division.csv --claim own.py:explains")
    assert (result.code, "Ben fails in its own words." in result.words) == (1, True)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("exists --claim own.py:stuck --agents 2 --goods 2 --budget 0.2", "time ran out"),
        ("exists --claim own.py:stuck --agents 1 --goods 1 --timeout 0.2", "within 0.2 s"),
        ("audit estate.csv division.csv --claim own.py:stuck --timeout 0.2", "within 0.2 s"),
        (
            f"{COMMANDS[3]} own.py:stuck_on_two --timeout 0.5 --goods 1-2 --examples 200",
            "within 0.5 s",
        ),
    ],
)
def test_a_claim_that_hangs_is_undecided(run, line, words):
    result = run(line)
    assert (result.code, words in result.words) == (3, True)


@pytest.mark.skipif(sys.platform != "linux", reason="the limit on memory needs Linux")
def test_memory_is_limited(run):
    result = run("audit estate.csv division.csv --claim own.py:hungry --memory 300")
    assert (result.code, "MemoryError" in result.err) == (2, True)
    result = run("exists --claim own.py:hungry --agents 1 --goods 1 --memory 500")
    assert (result.code, "MemoryError" in result.err) == (2, True)


@pytest.mark.long
def test_a_large_question_keeps_to_its_memory(run):
    line = "implies --given efx --claim ef1 --valuations submodular --agents 3-3 --goods 9-9"
    result = run(f"{line} --memory 300")
    assert (result.code, "(--memory)" in result.words) == (3, True)


@pytest.mark.skipif(sys.platform != "linux", reason="it looks at processes")
def test_a_claim_that_is_stuck_in_c_does_not_outlive_the_command():
    process = started("exists --claim own.py:stuck --agents 2 --goods 2 --timeout 99")
    while not (pids := [*Path().glob("*.pid")]):
        assert process.poll() is None
        time.sleep(0.05)
    os.kill(process.pid, signal.SIGKILL)
    process.communicate()
    status, deadline = Path("/proc", pids[0].stem, "cmdline"), time.monotonic() + 30
    while status.exists() and status.read_bytes():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_function_from_python_runs_in_another_process():
    here = os.getpid()

    def is_elsewhere(instance, bundles):
        return os.getpid() != here

    assert fairlemma.audit(Instance.additive([[1]]), [[0]], is_elsewhere).ok
    assert fairlemma.exists(Instance.additive([[1]]), is_elsewhere).ok
