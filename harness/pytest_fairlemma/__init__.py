"""The pytest plugin: ``pytest --fairlemma PATH…`` makes a test of each claim in those files.

pytest imports this module in every run, so it only declares the flag. Without the flag, nothing of
fairlemma is imported.
"""

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("fairlemma").addoption(
        "--fairlemma",
        action="store_true",
        help="Test each claim of each guarded function and each paper in the collected files. The "
        "seed, examples, budget and limits are those of [tool.fairlemma] in pyproject.toml.",
    )


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("fairlemma"):
        config.pluginmanager.import_plugin("pytest_fairlemma.claims")
