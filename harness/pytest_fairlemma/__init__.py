"""The pytest plugin: ``pytest --fairlemma PATH…`` makes a test of each claim in those files.

pytest imports this module in every run, so it only declares the flags. Without the first, nothing
of fairlemma is imported.
"""

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("fairlemma")
    group.addoption(
        "--fairlemma",
        action="store_true",
        help="Test each claim of each guarded function and each paper in the collected files.",
    )
    group.addoption("--fairlemma-seed", type=int, metavar="N", help="The seed of each search.")
    group.addoption(
        "--fairlemma-examples",
        type=int,
        metavar="N",
        help="The examples of each search, in place of its time, so that every run is the same.",
    )


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("fairlemma"):
        config.pluginmanager.import_plugin("pytest_fairlemma.claims")
