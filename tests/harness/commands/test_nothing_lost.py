"""A write that fails, a process that dies or another thread costs nothing else."""

import json
import logging
import os
import random
import signal
import subprocess
import sys
import threading
import time
import warnings
from fractions import Fraction
from pathlib import Path

import pytest

import fairlemma
from fairlemma.commands import replay
from fairlemma.files.checkpoints import Checkpoint
from fairlemma.files.writing import check_writable
from fairlemma.running import cluster

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full and /proc")

FAULTY = "check poorest_first.py:poorest_first --claim ef1 --examples 200 --seed 1 --workers 1"
SOUND = FAULTY.replace(":poorest_first", ":round_robin")


def started(line, **options):
    words = [sys.executable, "-m", "fairlemma", *line.split()]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(words, encoding="utf-8", start_new_session=True, **streams | options)


def test_a_checkpoint_that_cannot_be_written(run, folder):
    with (folder / "poorest_first.py").open("a") as target:
        target.write(f"open({str(folder / 'kept')!r}, 'w').close()  # Where its folder would be.")
    result = run(f"{FAULTY} --checkpoint kept/it.json --json")
    assert result.code == 1
    assert Path(result.claims["ef1"]["counterexample"]["file"]).is_file()
    assert ["The checkpoint was not saved" in note for note in result.json["notes"]] == [True]


@pytest.mark.parametrize("lost", ["latex", "junit", "markdown", "html"])
def test_one_report_that_cannot_be_written(run, folder, lost):
    files = {kind: f"out.{kind}" for kind in ("latex", "junit", "markdown", "html")}
    options = " ".join(f"--{kind} {file}" for kind, file in (files | {lost: "/dev/full"}).items())
    line = "worst largest_first.py:largest_first --claim mms --agents 2 --examples 60 --workers 1"
    result = run(f"{line} {options}")
    assert (result.code, "worst found" in result.out) == (2, True)
    assert "/dev/full: cannot be written" in result.err
    assert {kind for kind, file in files.items() if not Path(file).exists()} == {lost}


@pytest.mark.parametrize(
    ("line", "code"), [(f"{SOUND} --junit out.xml", 2), (f"{FAULTY} --junit out.xml", 1), ("-h", 2)]
)
def test_standard_output_on_a_full_disk(folder, line, code):
    with Path("/dev/full").open("w") as full:
        process = started(line, stdout=full)
    errors = process.communicate()[1]
    assert process.returncode == code
    assert "No space left" in errors.splitlines()[-1]
    assert "Traceback" not in errors
    assert Path("out.xml").exists() == ("junit" in line)


STUCK = """
import itertools, os, sys
def stuck(rows):
    with open({marks!r} + str(os.getpid()), "w"):
        pass
    max(itertools.product(range(10), repeat=14))
if __name__ == "__main__":
    stuck(sys.stdin.readline())
"""


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("line", "number"),
    [
        ("check stuck.py:stuck --workers 1", signal.SIGTERM),
        ("check stuck.py:stuck --workers 1", signal.SIGKILL),
        ("check stuck.py:stuck --workers 2", signal.SIGKILL),
        ("check --command ./wrapper.sh --workers 2", signal.SIGTERM),
        ("check --command ./wrapper.sh --workers 1", signal.SIGKILL),
        ("prove --target stuck.py:stuck --claim ef1", signal.SIGINT),
        ("prove --target stuck.py:stuck --claim ef1", signal.SIGTERM),
    ],
)
def test_code_that_is_stuck_ends_with_the_command(folder, line, number):
    (folder / "stuck.py").write_text(STUCK.format(marks=str(folder / "pid-")))
    (folder / "wrapper.sh").write_text(f"#!/bin/sh\n{sys.executable} {folder}/stuck.py; true\n")
    (folder / "wrapper.sh").chmod(0o755)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = started(f"{line} --timeout 200 --json")
    signal.signal(signal.SIGINT, before)
    until(lambda: [*folder.glob("pid-*")])
    process.send_signal(number)
    out, errors = process.communicate(timeout=30)
    until(lambda: not any(is_running(file.name[4:]) for file in folder.glob("pid-*")))
    if number != signal.SIGKILL:
        assert (process.returncode, json.loads(out)["notes"][0][:11]) == (3, "Interrupted"), errors


@pytest.mark.parametrize("deaths", [1, 99])
def test_a_worker_that_dies_while_it_starts(folder, deaths):
    (folder / "site").mkdir()
    (folder / "site/sitecustomize.py").write_text(
        "import os, sys\n"
        "if '--multiprocessing-fork' in sys.orig_argv:\n"
        f"    if len(os.listdir({str(folder / 'site')!r})) <= {deaths}:\n"
        f"        open({str(folder / 'site/died')!r} + str(os.getpid()), 'w').close()\n"
        "        os._exit(9)\n"
    )
    paths = os.pathsep.join([str(folder / "site"), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
    process = started(f"{SOUND} --workers 2 --json", env=environment)
    out, errors = process.communicate(timeout=60)
    assert [*folder.glob("site/died*")]
    assert "Traceback" not in errors
    assert process.returncode == (0 if deaths == 1 else 3)
    assert ("A worker died" in str(json.loads(out)["notes"])) == (deaths > 1)


@pytest.mark.long
def test_threads_prove_side_by_side():
    script = (
        "import fairlemma\n"
        "from concurrent.futures import ThreadPoolExecutor\n"
        "with ThreadPoolExecutor(4) as pool:\n"
        "    print(*(one.exit_code for one in pool.map(fairlemma.prove, ['lemma-1.welfare'] * 4)))"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert (ended.returncode, ended.stdout) == (0, "0 0 0 0\n"), ended.stderr


@pytest.mark.parametrize("value", [10**5000, Fraction(10**5000 + 1, 3)], ids=["whole", "fraction"])
def test_a_value_of_five_thousand_digits_is_saved_and_replayed(folder, value):
    (folder / "greedy.py").write_text("def first(rows):\n    return [[0, 1], []]\n")
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(sys.int_info.default_max_str_digits)
    try:
        with pytest.raises(fairlemma.Violation) as caught:
            fairlemma.guarantees("ef1")(lambda rows: [[0, 1], []])([[1, 1], [value, value]])
        report = fairlemma.replay(caught.value.save(), target="greedy.py:first")
        assert report["ef1"].counterexample.instance.value(1, [0]) == value
        assert "ef1 is violated" in str(report)
    finally:
        sys.set_int_max_str_digits(limit)


def test_a_cluster_leaves_the_loggers_as_they_were(folder, monkeypatch, caplog):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with pytest.raises(fairlemma.InputError, match="cannot reach"):
        fairlemma.check("poorest_first.py:round_robin", scheduler="inproc://nowhere")
    logging.getLogger("asyncio").warning("still heard")
    assert "still heard" in caplog.text


def test_a_search_leaves_the_chance_of_other_threads_alone(folder):
    drawn, is_done = [], threading.Event()

    def draw():
        while not is_done.wait(0.0005):
            drawn.append(random.random())

    random.seed(7)
    (thread := threading.Thread(target=draw)).start()
    try:
        with warnings.catch_warnings(action="error", category=FutureWarning):
            fairlemma.check("poorest_first.py:round_robin", "ef1", examples=1500, seed=1)
    finally:
        is_done.set()
        thread.join()
    alone = random.Random(7)
    assert len(drawn) > 20
    assert drawn == [alone.random() for _ in drawn]


AUDIT = "audit estate.csv division.csv"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no /dev/stdout")
@pytest.mark.parametrize(("name", "mode"), [("/dev/stdout", "a"), ("link", "w"), ("log.txt", "a")])
def test_a_report_that_goes_to_standard_output_keeps_what_is_behind_it(folder, name, mode):
    Path("link").symlink_to("/dev/fd/1")
    with Path("log.txt").open(mode) as log:
        print("an earlier line", file=log, flush=True)
        words = [sys.executable, "-m", "fairlemma", *AUDIT.split(), "--markdown", name]
        subprocess.run(words, stdout=log, check=True)
        print("a later line", file=log)
    text = Path("log.txt").read_text(encoding="utf-8")
    parts = ["an earlier line", "Ben", "## fairlemma audit", "a later line"]
    assert sorted(parts, key=text.index) == parts


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_rewritten_file_keeps_its_mode(run, mode):
    (report := Path("private.md")).write_text("old")
    report.chmod(mode)
    run(f"{AUDIT} --markdown private.md")
    assert (report.stat().st_mode & 0o777, report.read_text()[:2]) == (mode, "##")


def test_a_proof_that_falls_short_is_written_beside_an_earlier_certificate(run):
    assert run("exists --claim ef1 --agents 2 --goods 2 --certificate c.json").code == 0
    whole = Path("c.json").read_bytes()
    line = "prove --target poorest_first.py:round_robin --claim ef1 efx --certificate c.json --json"
    assert run(line).json["certificate"] == {"file": "c.partial.json", "theorems": 1}
    assert Path("c.json").read_bytes() == whole


QUESTION = "exists --claim mms --agents 3-3 --goods 9-9 --seed 1 --budget 0.2 --checkpoint k.json"
SEARCH = "check poorest_first.py:round_robin --claim ef1 --seed 1 --examples 30 --checkpoint k.json"


@pytest.mark.parametrize(
    ("line", "damage"),
    [
        (QUESTION, {"open": [], "begun": 1}),
        (QUESTION, {"open": [], "begun": 1, "checksum": None}),
        (SEARCH, {"tally": 10**6}),
    ],
)
def test_a_checkpoint_that_has_changed_is_refused_and_left_alone(run, line, damage):
    run(line)
    data = json.loads(Path("k.json").read_text()) | damage
    text = json.dumps({key: one for key, one in data.items() if key != "checksum" or one})
    Path("k.json").write_text(text)
    result = run(line)
    assert (result.code, "damaged" in result.err, Path("k.json").read_text()) == (2, True, text)


def test_a_checkpoint_is_written_only_by_the_run_that_continues_it(run):
    line = "exists --claim ef1 --agents 2 --goods 3 --checkpoint k.json"
    assert run(line).code == 0
    saved = Path("k.json").read_bytes()
    assert run(f"{line} --certificate c.json").code == 0
    assert run(line.replace("ef1", "efx")).code == 2
    assert Path("k.json").read_bytes() == saved
    # This run began before the file was there.
    late = Checkpoint(Path("k.json"))
    late.save({"format": 1})
    assert (Path("k.json").read_bytes(), "another run" in late.notes[0]) == (saved, True)


def test_a_search_that_begins_again_keeps_the_earlier_progress(run):
    run(SEARCH)
    saved, source = Path("k.json").read_bytes(), Path("poorest_first.py")
    source.write_text(f"{source.read_text()}\n# changed")
    assert "The earlier progress is kept in" in run(SEARCH).words
    assert [one.read_bytes() for one in Path().glob("k.json.*.earlier")] == [saved]


def test_an_interrupted_replay_reports_what_it_finished(run, monkeypatch):
    stored = sorted((Path(__file__).parents[2] / "data").glob("format-4-*.json"))[:1] * 3
    for number, file in enumerate(stored):
        Path(f"{number}.json").write_bytes(file.read_bytes())
    calls, replay_one = [], replay._one

    def interrupted_at_the_second(*arguments):
        if calls:
            raise KeyboardInterrupt
        calls.append(arguments)
        return replay_one(*arguments)

    monkeypatch.setattr(replay, "_one", interrupted_at_the_second)
    result = run("replay 0.json 1.json 2.json --json")
    statuses = [claim["status"] for claim in result.json["claims"]]
    assert (result.code, statuses) == (1, ["violated", "undecided", "undecided"])


def test_a_report_that_is_redirected_keeps_its_symbols_in_any_code_page(folder):
    words = [sys.executable, "-m", "fairlemma", *AUDIT.split(), "--claim", "efx"]
    shown = subprocess.run(
        words, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "cp1252"}
    )
    assert "v_i(A_i) ≥ v_i(A_j ∖ {g})" in shown.stdout.decode("utf-8")


@pytest.mark.parametrize("command", ["check --claim ef1", "prove --claim ef1", "replay old.json"])
def test_no_output_replaces_a_file_that_the_command_runs(run, command):
    Path("old.json").write_text("{}")
    Path("mine.js").write_text("// My allocator.")
    result = run(command, "--command", "node mine.js", "--markdown", "mine.js")
    assert (result.code, "also reads it" in result.err) == (2, True)
    assert Path("mine.js").read_text() == "// My allocator."


def test_the_root_is_a_folder_like_any_other(monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(fairlemma.InputError, match="it is read-only"):
        check_writable(Path("/"), folder=True)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fairlemma.replay([]), "no stored counterexample"),
        (lambda: fairlemma.worst(parameters={"epsilon": (0, 1)}, prove=True), "for a ratio"),
        (
            lambda: fairlemma.exists(fairlemma.Instance.additive([[1]]), "ef1", worst=True),
            "all instances of a size",
        ),
    ],
)
def test_python_refuses_what_the_command_line_does(call, words):
    with pytest.raises(fairlemma.InputError, match=words):
        call()
