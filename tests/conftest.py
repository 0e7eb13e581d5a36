import compileall
import json
import os
import shutil
import sys
import textwrap
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from fairlemma import cli

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


def pytest_configure(config):
    """Hundreds of child processes import the source, and may not be allowed to cache it."""
    if not hasattr(config, "workerinput"):
        for package in "spec", "impl", "proofs_check", "harness":
            compileall.compile_dir(ROOT / package, quiet=2)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is marked `one_in(k)`, every kth case is quick and the others are long."""
    seen = Counter()
    for item in items:
        if (mark := item.get_closest_marker("one_in")) and not item.get_closest_marker("long"):
            if seen[item.function] % mark.args[0]:
                item.add_marker("long")
            seen[item.function] += 1


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def claims(self):
        return {claim["id"]: claim for claim in self.json["claims"]}

    @property
    def words(self):
        """The output with its line breaks undone."""
        return " ".join(self.out.split())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, with the examples and the test allocators in it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [*sys.path])
    # The tests share the cores already. One that is about workers asks for them.
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0}, raising=False)
    for source in [
        *(ROOT / "examples").glob("*.*"),
        *(ROOT / "examples/papers").glob("*.py"),
        *(
            ROOT / "tests" / f"{stem}.py"
            for stem in ("zoo", "problem_zoo", "unruly", "slow", "slippery", "authoring_names")
        ),
    ]:
        shutil.copy(source, tmp_path)
    return tmp_path


@pytest.fixture
def run(folder, capsys):
    """Run the command line in this process. The first argument is split at spaces."""

    def command(line, *more):
        with pytest.raises(SystemExit) as leaving:
            cli.main([*line.split(), *map(str, more)])
        return Result(leaving.value.code or 0, *capsys.readouterr())

    return command


@pytest.fixture
def faulty(folder):
    """Write the built-in paper with a fault in it, and give the option that selects it.

    The fault is planted only in child processes, where the algorithms run.
    """

    def write(fault):
        (folder / "faulty.py").write_text(
            "from fairlemma.price_of_fairness.manifest import *\n"
            "from fairlemma_impl.price_of_fairness import ef1_high, extension, holdings\n"
            "from fairlemma_spec.oracles import feige, maximin\n"
            "from fairlemma_spec.oracles.shares import solver\n"
            f"if __import__('os').getpid() != {os.getpid()}:\n"
            + textwrap.indent(f"pass\n{fault}\n", "    ")
        )
        return "--paper=faulty.py"

    return write
