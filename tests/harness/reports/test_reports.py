import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import pytest

from fairlemma import Instance, audit, loading
from fairlemma.commands import export
from fairlemma.files import store
from fairlemma.reports import ci
from fairlemma.reports.console import terminal
from fairlemma.reports.latex import latex_table

DATA = Path(__file__).parents[2] / "data"
CHECK = (
    "check poorest_first.py:poorest_first --claim ef1 connected --seed 0 --examples 200 --workers 1"
)
NAMES = ["<script>", "[bold]", "=1+1", "a_b & c", "```|\x1b[2J"]


def hostile():
    instance = Instance.additive([[1] * 5] * 5, agents=NAMES, goods=NAMES)
    return audit(instance, [[], [], [], [], NAMES], ["ef1", "prop"])


def test_a_failure_reads_like_a_note(run):
    expected = """\
      g0   g1
  a0  [0]  [0]
  a1   1    1

a1 has 0, and values a0's bundle at 1 even without g0.
Claim: v_i(A_i) ≥ v_i(A_j ∖ {g}) for some g in A_j. Here that needs 0 ≥ 1.
Cause: it fails on every 2×2 instance in which v_a0(g0) = 0, and v_a1(g0) ≥
  v_a1(g1), and v_a1(g1) > 0.
Proved up to 2×2: no instance with fewer agents or fewer goods fails.

The call:
  from poorest_first import poorest_first
  poorest_first([[0, 0], [1, 1]])
It returned:
  [[0, 1], []]
poorest_first begins at poorest_first.py:8.
Reproduce: fairlemma replay .fairlemma/ef1-6e45e7.json --target poorest_first.py:poorest_first
"""
    assert expected in run(CHECK).out


def test_a_large_instance_is_cut_down_to_what_matters():
    bundles = [[agent] for agent in range(40)]
    bundles[33] += range(40, 90)
    text = str(audit(Instance.additive([[1000] * 90] * 40), bundles, "ef1"))
    assert max(map(len, text.splitlines())) <= 80
    assert "  a33" in text
    assert "of 90 goods" in text


@pytest.mark.parametrize(
    "name",
    [path.name for path in sorted(DATA.glob("format-*.json")) if "checkpoint" not in path.name],
)
def test_stored_files_meet_the_schema_as_they_are_and_when_written_again(name):
    schema = json.loads(store.SCHEMA.read_text())
    jsonschema.validate(json.loads((DATA / name).read_text()), schema)
    jsonschema.validate(json.loads(json.dumps(store.document(store.load(DATA / name)))), schema)


def test_files_of_format_1_replay(run):
    assert (
        run("replay --json", DATA / "format-1-paper.json").claims["supermodular.lemma-4-piece"][
            "status"
        ]
        == "refuted"
    )
    assert (
        run("replay --target poorest_first.py:poorest_first", DATA / "format-1-target.json").code
        == 1
    )
    assert (
        run("replay --target poorest_first.py:round_robin", DATA / "format-1-target.json").code == 0
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "line "),
        (lambda text: text.replace('"format": 1', '"format": 99'), "upgrade fairlemma"),
        (lambda text: text.replace('"additive"', '"odd"'), "unknown kind"),
        (lambda text: "[]", "not a stored counterexample"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_left_alone(run, damage, message):
    Path(".fairlemma").mkdir()
    file = Path(".fairlemma/ef1-6e45e7.json")
    file.write_text(content := damage((DATA / "format-1-target.json").read_text()))
    result = run("replay --target poorest_first.py:poorest_first", file)
    assert (result.code, message in result.err) == (2, True)
    assert "Skipped .fairlemma" in run(CHECK).out
    assert file.read_text() == content


def test_a_file_cannot_choose_what_runs(run, folder):
    Path("trap.py").write_text(f"open({str(folder / 'ran')!r}, 'w')\ndef f(*_): pass")
    text = (
        (DATA / "format-1-target.json")
        .read_text()
        .replace("poorest_first.py:poorest_first", "trap.py:f")
    )
    Path(".fairlemma").mkdir()
    for number, content in enumerate(
        [text, text.replace('"claim": "ef1"', '"claim": "trap.py:f"')]
    ):
        Path(f".fairlemma/{number}.json").write_text(content)
        result = run(f"replay .fairlemma/{number}.json")
        assert (result.code, "--target trap.py:f" in result.err) == (2, True)
        assert run(f"export .fairlemma/{number}.json --as latex").code == 0
    assert run("replay .fairlemma/1.json --target zoo.py:lipton").code == 2
    run(CHECK)
    assert not Path("ran").exists()


def test_junit_has_a_case_for_each_claim_and_markdown_the_counterexample(run):
    run(CHECK, "--junit", "out/junit.xml", "--markdown", "out/summary.md")
    suite = ElementTree.parse("out/junit.xml").find("testsuite")
    assert [case.get("name") for case in suite] == [
        "returns",
        "terminates",
        "partition",
        "ef1",
        "connected",
    ]
    assert (suite.get("tests"), suite.get("failures")) == ("5", "2")
    assert "a1 has 0" in suite.find("testcase[@name='ef1']/failure").get("message")
    assert "a1 has 0, and values a0's bundle" in Path("out/summary.md").read_text(encoding="utf-8")


def test_known_failures_keep_ci_green_and_warn_once_fixed(run):
    Path("known.txt").write_text("# accepted\nef1  # see the tracker\nconnected other.py:f\n")
    assert run(CHECK, "--known-failures", "known.txt").code == 1
    Path("known.txt").write_text("ef1\nconnected poorest_first.py:poorest_first\n")
    result = run(CHECK, "--known-failures", "known.txt")
    assert (result.code, "violated (known)" in result.out) == (0, True)
    fixed = run(
        "check poorest_first.py:round_robin --claim ef1 --examples 200"
        " --workers 1 --known-failures known.txt"
    )
    assert (
        fixed.code,
        "ef1 is a known failure (known.txt, line 1), but it no longer fails" in fixed.words,
    ) == (0, True)


def test_an_exported_test_stands_alone_and_passes_once_the_fault_is_fixed(run, folder):
    run("export --as pytest --output test_found.py", DATA / "format-1-target.json")

    def pytest_run():
        return subprocess.run(
            [sys.executable, "-m", "pytest", "-q", "test_found.py"],
            capture_output=True,
            encoding="utf-8",
        )

    assert "1 failed" in pytest_run().stdout
    with Path("poorest_first.py").open("a") as source:
        source.write("poorest_first = round_robin\n")
    assert "1 passed" in pytest_run().stdout


def test_names_stay_text_everywhere():
    report = hostile()
    found = report["ef1"].counterexample
    text = terminal.plain(terminal.report(report))
    assert "[bold]" in text
    assert "\x1b" not in text
    assert "<script> has 0" in ElementTree.fromstring(ci.junit(report).encode()).find(
        ".//failure"
    ).get("message")
    assert "\n````text\n" in ci.markdown(report)
    latex = latex_table(found)
    assert all(piece in latex for piece in (r"a\_b \& c", "$<$script$>$", "{[}bold{]}"))
    compile(export.pytest_module(found), "test", "exec")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_table_compiles(folder):
    tables = map(
        latex_table,
        [hostile()["ef1"].counterexample, store.load(DATA / "format-1-paper.json")],
    )
    Path("t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{''.join(tables)}\end{{document}}",
        encoding="utf-8",
    )
    assert (
        subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], capture_output=True).returncode == 0
    )


@pytest.mark.long
def test_replay_takes_many_files_or_a_folder(run):
    run(CHECK)
    run("verify printed.lemma-9-hard --seed 0 --examples 40 --workers 1")
    files = sorted(Path(".fairlemma").glob("*.json"))
    broken = run("replay --target poorest_first.py:poorest_first --json", *files)
    assert (broken.code, [claim["status"] for claim in broken.json["claims"]]) == (
        1,
        ["violated", "violated", "refuted"],
    )
    assert [claim["file"] for claim in broken.json["claims"]] == [*map(str, files)]
    fixed = run("replay .fairlemma --target zoo.py:equal_blocks")
    assert (fixed.code, fixed.out.count(".fairlemma/")) == (0, 3)
    unnamed = run("replay .fairlemma")
    assert (unnamed.code, "to agree, add: --target" in unnamed.words) == (3, True)


def test_a_folder_is_replayed_only_against_the_target_that_its_files_are_about(run):
    run(CHECK)
    run("check zoo.py:divides_by_total --seed 0 --examples 200 --workers 1")
    result = run("replay .fairlemma --target zoo.py:divides_by_total --json")
    statuses = {claim["id"]: claim["status"] for claim in result.json["claims"]}
    assert statuses == {
        "connected": "not-applicable",
        "ef1": "not-applicable",
        "returns": "crashed",
    }


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pipe that can be closed")
@pytest.mark.parametrize("form", ["--json", "--verbose"])
def test_a_closed_pipe_loses_neither_the_files_nor_the_exit_code(folder, form):
    words = CHECK.replace(":poorest_first", ":round_robin").replace(" connected", "").split()
    process = subprocess.Popen(
        [sys.executable, "-m", "fairlemma", *words, form, "--junit=out.xml"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    process.stdout.close()
    assert process.wait() == 0
    assert 'tests="4"' in Path("out.xml").read_text()


def test_an_export_is_utf_8_whatever_the_terminal_is(folder):
    exported = subprocess.run(
        [sys.executable, "-m", "fairlemma", "export", "--as=pytest", DATA / "format-1-paper.json"],
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "cp1252"},
    )
    assert "v_i(S ∩ W_i) ≤" in exported.stdout.decode("utf-8")


def test_paths_are_quoted_as_windows_quotes_them(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = [r"C:\Program Files\node.exe", r"rules\a&b.js", "it's"]
    line = loading.command_of(words)
    assert line == r""""C:\Program Files\node.exe" "rules\a&b.js" it's"""
    assert loading.words_of(line) == words


def test_a_target_on_another_drive_keeps_its_full_path(monkeypatch):
    def across_drives(_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", across_drives)
    script = type(sys)("__main__")
    script.__file__ = "/elsewhere/rules.py"
    assert loading.place_of(script) == "/elsewhere/rules.py"
