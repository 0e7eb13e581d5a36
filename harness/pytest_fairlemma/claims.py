"""Each claim of a guarded function or of a paper, as a test.

One search serves all the selected claims of a function or a paper, and is made when the first of
them runs. It is the search that `check` or `verify` makes, with the seed 0 unless another is given,
and it tries the stored failures first. Each process of xdist makes its own.

A test passes only if its claim was judged on informative examples, and held. A crash or a hang
fails every test of that code, since no claim can be trusted beside one.

A `ClaimsFile` collects a `ClaimTest` for each claim. The tests of one function or paper share a
`CodeUnderTest`, which makes the search and keeps its report.
"""

from __future__ import annotations

import inspect
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import pytest

from fairlemma import cli
from fairlemma.command_line import flags
from fairlemma.commands.check import check
from fairlemma.commands.verify import verify
from fairlemma.files import known_failures
from fairlemma.guards.decorator import are_switched_off, claims_of, guarded_in
from fairlemma.loading import HOME
from fairlemma.options import STORE
from fairlemma.program.allocators.child import MARK
from fairlemma.program.papers.paper import find
from fairlemma.reports import ci, wording
from fairlemma.reports.console import terminal
from fairlemma.results import ClaimResult, Report, Status
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import together

_SETTINGS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(("seed", "examples", "memory", "workers"), int),
    **dict.fromkeys(("budget", "timeout"), float),
    **dict.fromkeys(("store", "known_failures"), Path),
}
"""The keys of ``[tool.fairlemma]`` that apply, each with its reader.

Keys that describe the problem are left out, since the guard or the paper describes that itself.
"""

_ANNOTATIONS = "fairlemma_annotations"
"""The attribute of a test's report that holds its annotations for GitHub Actions."""


def pytest_configure(config: pytest.Config) -> None:
    if are_switched_off():
        raise pytest.UsageError("--fairlemma finds no guards while FAIRLEMMA_CONTRACTS is off")
    config.addinivalue_line("markers", "fairlemma: a claim of a guarded function or a paper")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> ClaimsFile | None:
    """Collect every Python file but conftest.py, and two scripts that importing would run."""
    if file_path.suffix != ".py" or file_path.name in ("setup.py", "__main__.py", "conftest.py"):
        return None
    return ClaimsFile.from_parent(parent, path=file_path)


class ClaimsFile(pytest.Module):
    """Imports one file, and collects the claims of its guarded functions and of its paper."""

    def collect(self) -> Iterator[ClaimTest]:
        try:
            tests = [*self._tests(self.obj)]
        except InputError as error:
            raise self.CollectError(str(error)) from None
        for name, subject, claim in tests:
            yield ClaimTest.from_parent(self, name=name, subject=subject, claim=claim)

    def _tests(self, module: ModuleType) -> Iterator[tuple[str, CodeUnderTest, str]]:
        """For each test its name, such as ``round_robin[ef1]``, its code, and its claim's id."""
        file = Path(os.path.relpath(self.path)).as_posix()
        names, seen = dict(_guards_by_name(module, "")), Counter[str]()
        for function in guarded_in(module.__name__):
            asked, path = claims_of(function), names.get(function._guard)
            # One that has no name, as in a dict, is sent to its child process as an object.
            target = f"{file}:{path}" if path else function
            subject = CodeUnderTest(target, [*asked] or ["partition"], [*asked.values()])
            title = (path or function.__qualname__).replace(".__wrapped__", "")
            for id in subject.ids:
                # Functions may share a name, so a test's name gets a number when it comes again.
                seen[name := f"{title}[{id}]"] += 1
                yield name if seen[name] == 1 else f"{name}{seen[name]}", subject, id
        if _is_a_paper(module):
            subject = CodeUnderTest(file, [*find(file).claims], None)
            yield from ((id, subject, id) for id in subject.ids)


def _guards_by_name(home: object, prefix: str) -> Iterator[tuple[object, str]]:
    """Each guard that a module's names lead to, through its classes and decorators.

    With it comes the dotted path by which a child process finds it. A guard that lies under another
    has a path that ends in ``.__wrapped__``.
    """
    for name in reversed(vars(home)):  # So that the first name of each is the one to stay.
        value, path = inspect.getattr_static(home, name, None), f"{prefix}{name}"
        if inspect.isclass(value) and value.__qualname__ == path:
            yield from _guards_by_name(value, f"{path}.")
        value = value.__func__ if isinstance(value, staticmethod | classmethod) else value
        above: list[object] = []
        while callable(value) and inspect.getattr_static(value, MARK, None):
            # A decorator above a guard has its attributes, and is what the user's program calls.
            if (guard := vars(value)["_guard"]) not in above:
                above.append(guard)
                yield guard, path
            value, path = getattr(value, "__wrapped__", None), f"{path}.__wrapped__"


def _is_a_paper(module: ModuleType) -> bool:
    """Whether the module declares an algorithm itself, and does not merely import one."""
    values = (x for v in vars(module).values() for x in (v if type(v) in (list, tuple) else [v]))
    algorithms = (
        function
        for function in values
        if inspect.isfunction(function) and hasattr(function, "__algorithm__")
    )
    return any(getattr(function, HOME) == module.__name__ for function in algorithms)


class CodeUnderTest:
    """A guarded function or a paper, and what came of its one search."""

    def __init__(self, name: Any, ids: Sequence[str], asked: Sequence[Any] | None) -> None:
        """``asked`` are the claims as a function's guard has them. A paper has None."""
        self._name, self.ids, self._asked = name, ids, asked
        self._command = "verify" if asked is None else "check"
        self._outcome: Report | InputError | None = None

    def _settings(self) -> dict[str, Any]:
        """The options that pyproject.toml gives to this command, as far as they apply to tests."""
        given = flags.from_pyproject(cli.every_command, self._command).get(self._command, {})
        try:
            return {key: read(given[key]) for key, read in _SETTINGS.items() if key in given}
        except ValueError as error:
            raise InputError(f"[tool.fairlemma]: {error}") from None

    def report(self, selected: Sequence[str], config: pytest.Config) -> Report:
        """Search on the first call. Later calls get the same report, or raise the same error."""
        if self._outcome is None:
            try:
                self._outcome = self._searched(selected, config)
            except InputError as error:
                self._outcome = error
        if isinstance(self._outcome, InputError):
            raise self._outcome
        return self._outcome

    def _searched(self, selected: Sequence[str], config: pytest.Config) -> Report:
        workers = 1 if hasattr(config, "workerinput") else None  # xdist shares out the cores.
        options = {"seed": 0, "store": STORE, "workers": workers, **self._settings()}
        if (seed := config.getoption("fairlemma_seed")) is not None:
            options["seed"] = seed
        if (examples := config.getoption("fairlemma_examples")) is not None:
            options |= {"examples": examples, "budget": None}
        listed = options.pop("known_failures", None)
        if self._asked is None:
            report = verify(selected, paper=self._name, **options)
        else:
            # One call is judged by all the claims of its guard, at little further cost.
            report = check(self._name, *self._asked, **options)
        if report.interrupted:
            raise KeyboardInterrupt
        return (
            known_failures.apply(known_failures.read(listed), report, self.ids)
            if listed
            else report
        )


class ClaimFailed(Exception):
    """A claim did not pass. The message says all that is needed, so no traceback is shown."""


class ClaimTest(pytest.Item):
    """The test of one claim. It is an expected failure if the known-failures file lists it."""

    def __init__(self, *, subject: CodeUnderTest, claim: str, **node: Any) -> None:
        super().__init__(**node)
        self.subject, self.claim = subject, claim
        self.annotations: list[str] = []
        self.add_marker("fairlemma")

    def runtest(self) -> None:
        # The session's items are those that options such as -k have left.
        selected = [
            item.claim
            for item in self.session.items
            if isinstance(item, ClaimTest) and item.subject is self.subject
        ]
        report = self._own_part(self.subject.report(selected, self.config))
        own = report[self.claim]
        self.user_properties += [("examples", own.examples), ("informative", own.informative)]
        if not report.ok:
            self.annotations = ci.github_errors(report.failures) if ci.is_on_github() else []
            lines = [*terminal.reasons(report.shortfalls), *terminal.findings(report)]
            raise ClaimFailed(terminal.plain(lines).lstrip("\n"))
        if accepted := [claim.id for claim in report.claims if claim.known]:
            pytest.xfail(f"known failure of {together(accepted)}")

    def _own_part(self, report: Report) -> Report:
        """The report cut down to this claim, and to any failure that has no test of its own.

        The claim counts as asked for by name, so its test does not pass if it applied to nothing.
        """
        kept = [
            claim
            for claim in report.claims
            if claim.id == self.claim
            or not (claim.id in self.subject.ids or _is_as_expected(claim))
        ]
        return replace(report, claims=kept, named=[[self.claim]])

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        if isinstance(excinfo.value, ClaimFailed | InputError):
            text = wording.visible(str(excinfo.value), keep="\n")
            return ci.inert(text) if ci.is_on_github() else text
        return super().repr_failure(excinfo, style)

    def reportinfo(self) -> tuple[Path, int | None, str]:
        return self.path, None, self.name


def _is_as_expected(claim: ClaimResult) -> bool:
    return claim.status.is_as_expected or claim.status is Status.NOT_APPLICABLE


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Any:
    """Put a failed test's annotations on its report, which xdist sends to the main process."""
    report = yield
    if report.failed:
        setattr(report, _ANNOTATIONS, getattr(item, "annotations", []))
    return report


def pytest_terminal_summary(terminalreporter: Any) -> None:
    """Print each annotation for GitHub Actions once, though several tests may share a failure."""
    reports = terminalreporter.stats.get("failed", ())
    for command in dict.fromkeys(x for test in reports for x in getattr(test, _ANNOTATIONS, ())):
        terminalreporter.write_line(command)
