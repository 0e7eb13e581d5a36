"""`pytest --fairlemma`."""

import subprocess
import sys
from xml.etree import ElementTree

import pytest

RULES = """
from fairlemma import guarantees

def picks(rows):
    return [list(range(agent, len(rows[0]), len(rows))) for agent in range(len(rows))]

def idle(instance, bundles):
    return None

@guarantees("balanced", "ef1", idle, agents="..3", goods="..5")
def in_order(rows):
    return picks(rows)

@guarantees("balanced", agents="..3", goods="..5")
def crashes(rows):
    return picks(rows) if len(rows[0]) != 3 else 1 / 0

@guarantees("balanced", agents="..3", goods="..5", call="f(rows)[0]")
def with_a_remark(rows):
    return picks(rows), "done"
"""

PAPER = '''
from fairlemma import algorithm, claim, ensures

@claim("lemma-1.whole")
def whole(instance, bundles):
    """Every good is given out."""
    return sum(map(len, bundles)) == instance.n_goods

@claim("lemma-1.small")
def small(instance, bundles):
    """No bundle has three goods."""
    return all(len(bundle) < 3 for bundle in bundles)

@algorithm("deal", agents=(1, 3), goods=(0, 5))
@ensures(whole, small)
def deal(instance, choose):
    return [list(range(a, instance.n_goods, instance.n_agents)) for a in range(instance.n_agents)]
'''


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "rules.py").write_text(RULES)
    (tmp_path / "paper.py").write_text(PAPER)
    (tmp_path / "imports.py").write_text("from rules import in_order\nfrom paper import deal\n")
    (tmp_path / "pyproject.toml").write_text("[tool.fairlemma]\nexamples = 200\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GITHUB_ACTIONS", raising=False)
    monkeypatch.delenv("GITHUB_WORKSPACE", raising=False)
    return tmp_path


def ran(*words):
    """The process, and each test's outcome as JUnit has it."""
    command = sys.executable, "-m", "pytest", "--junitxml=junit.xml", *words
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    cases = ElementTree.parse("junit.xml").iter("testcase")
    ends = {"failure", "error", "skipped"}
    return done, {
        case.get("name"): next((part.tag for part in case if part.tag in ends), "passed")
        for case in cases
    }


def test_each_claim_is_a_test_and_only_one_that_held_passes(project, monkeypatch):
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    done, outcomes = ran("--fairlemma", "-n", "2")
    assert outcomes == {
        "in_order[balanced]": "passed",
        "in_order[ef1]": "failure",
        "in_order[rules.py:idle]": "failure",
        "crashes[balanced]": "failure",
        "with_a_remark[balanced]": "passed",
        "lemma-1.whole": "passed",
        "lemma-1.small": "failure",
    }
    assert "vacuous, because" in done.stdout
    marks = [line.partition(",title")[0] for line in done.stdout.splitlines() if line[:2] == "::"]
    assert sorted(marks) == [
        "::error file=paper.py,line=16",
        "::error file=rules.py,line=11",
        "::error file=rules.py,line=16",
    ]


PACKAGE = {
    "__init__.py": "from .rules import stacked",
    "common.py": """
from fairlemma import guarantees
def fair(function):
    return guarantees("ef1", agents="..3", goods="..3")(function)
""",
    "rules.py": """
from fairlemma import guarantees
from .common import fair

def greedy(rows):
    return [list(range(len(rows[0])))] + [[] for _ in rows[1:]]

@fair
@guarantees("prop1", agents="1-1", goods="..3")
def stacked(rows):
    return greedy(rows)

BY_KEY = {"hidden": fair(lambda rows: greedy(rows))}
""",
}


@pytest.mark.long
def test_no_guard_of_a_package_is_missed_or_searched_on_anothers_problem(project):
    (folder := project / "src" / "package").mkdir(parents=True)
    for name, source in PACKAGE.items():
        (folder / name).write_text(source)
    done, outcomes = ran("--fairlemma", "src")
    assert outcomes == {
        "stacked[prop1]": "failure",
        "stacked[ef1]": "failure",
        "<lambda>[ef1]": "failure",
    }
    assert "vacuous" in done.stdout  # With one agent, prop1 cannot fail.
    assert done.stdout.count("\nef1 is violated by") == 2
    command = sys.executable, "-m", "fairlemma", "prove", "src/package/rules.py:stacked"
    assert b"different problems" in subprocess.run(command, capture_output=True).stderr


@pytest.mark.long
def test_a_stored_failure_runs_first_and_a_known_one_does_not_pass(project):
    assert ran("--fairlemma", "-k", "ef1")[1] == {"in_order[ef1]": "failure"}
    settings = "[tool.fairlemma]\nexamples = 1\n"
    (project / "pyproject.toml").write_text(settings)
    done, _ = ran("--fairlemma", "-x", "rules.py::in_order[ef1]")
    assert "ef1 is violated by rules.py:in_order" in done.stdout
    (project / "known.txt").write_text("ef1\n")
    (project / "pyproject.toml").write_text(f'{settings}known-failures = "known.txt"\n')
    assert ran("--fairlemma", "-k", "ef1")[1] == {"in_order[ef1]": "skipped"}


def test_without_the_flag_nothing_of_ours_is_imported(project):
    (project / "test_modules.py").write_text(
        "import sys\n"
        "def test_modules():\n"
        "    assert 'pytest_fairlemma' in sys.modules\n"
        "    assert not [name for name in sys.modules if name.startswith('fairlemma')]\n"
    )
    assert ran()[1] == {"test_modules": "passed"}


def test_guards_that_are_switched_off_are_no_way_to_green(project, monkeypatch):
    monkeypatch.setenv("FAIRLEMMA_CONTRACTS", "0")
    done = subprocess.run([sys.executable, "-m", "pytest", "--fairlemma"], capture_output=True)
    assert done.returncode == pytest.ExitCode.USAGE_ERROR
