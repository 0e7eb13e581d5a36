"""Where results go: the terminal, standard error for progress, and the report files."""

from __future__ import annotations

import errno
import io
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TextIO

import typer
from rich.console import Console
from rich.text import Text

from fairlemma.command_line.flags import Outputs
from fairlemma.files import known_failures
from fairlemma.files.writing import as_json, check_apart, check_writable, write_atomically
from fairlemma.program.papers.paper import find
from fairlemma.reports import ci, console, wording
from fairlemma.results import Report
from fairlemma_spec.errors import InputError

if TYPE_CHECKING:
    from fairlemma.search.campaign import Campaign

_LINE_SECONDS = 10
"""The time between two lines of progress, where there is no terminal for a bar."""


class _Console(Console):
    """It leaves a closed pipe to `_while_read`, where rich's own console would exit."""

    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


def discard(stream: TextIO) -> None:
    """Send what is left for a stream to nowhere, or Python would fail on it again at its exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def _while_read(stream: TextIO) -> Iterator[None]:
    """Write to a stream for as long as someone reads it.

    A reader that has left, as `head` does, changes neither the files nor the exit code. Any other
    failure of standard output is an InputError.
    """
    try:
        yield
        stream.flush()
    except OSError as error:
        discard(stream)
        # On Windows a closed pipe gives EINVAL.
        if stream is sys.stdout and error.errno not in (None, errno.EPIPE, errno.EINVAL):
            raise InputError(f"standard output cannot be written: {error.strerror}") from None


def show(output: Iterable[Text] | str) -> None:
    """Lines for a terminal; or the text of a file, which is UTF-8 on every system."""
    with _while_read(sys.stdout):
        if isinstance(output, str):
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
            sys.stdout.write(output)
        else:
            text = Text("\n").join(output)
            if ci.is_on_github() and ci.inert(text.plain) != text.plain:
                text = Text(ci.inert(text.plain))
            _Console(highlight=False, soft_wrap=True).print(text)


def note(text: str, label: str = "note: ") -> None:
    """Print a line to standard error, made safe for a terminal and for GitHub Actions."""
    with _while_read(sys.stderr):
        line = wording.visible(label + text)
        print(ci.inert(line) if ci.is_on_github() else line, file=sys.stderr)


class Reporter:
    """Prints a command's report, writes its files, and sets its exit code.

    Make one before the work begins, with the files that the command ``reads``. It checks at once
    that each output can be written and is none of those, so that a long run is not lost to a wrong
    path. Call `finish` at the end.
    """

    def __init__(
        self, outputs: Outputs, *reads: str | Path | None, also_writes: Iterable[Path | None] = ()
    ) -> None:
        self.outputs = outputs
        written = outputs.html, outputs.junit, outputs.markdown, outputs.latex, *also_writes
        for path in written:
            check_writable(path)
        check_apart(written, [*reads, outputs.known_failures])
        self._known = known_failures.read(outputs.known_failures) if outputs.known_failures else []
        self._failed_writes: list[InputError] = []

    @contextmanager
    def writing(self) -> Iterator[None]:
        """One write that fails costs nothing else. It is named at the end."""
        try:
            yield
        except InputError as error:
            self._failed_writes.append(error)

    def finish(
        self,
        report: Report,
        document: Callable[[Report], dict[str, Any]] = Report.to_json,
        paper: str | None = None,
    ) -> NoReturn:
        """Print the report, write the files that were asked for, and exit. It never returns.

        ``document`` makes its JSON form. Known failures are applied first.
        """
        outputs = self.outputs
        if self._known:
            report = known_failures.apply(self._known, report, find(paper).claims)
        with self.writing():
            if outputs.json:
                show(_inert_json(document(report)))
            else:
                show(console.lines(report, verbose=outputs.verbose))
        for command in ci.github_errors(report.failures) if ci.is_on_github() else ():
            with _while_read(sys.stderr):
                print(command, file=sys.stderr)
        for path, render in (
            (outputs.junit, ci.junit),
            (outputs.markdown, ci.markdown),
            (outputs.latex, Report.latex),
            (outputs.html, _page),
        ):
            if path:
                with self.writing():
                    write_atomically(path, render(report))
        if unwritten := report.certificate and report.certificate.error:
            self._failed_writes.append(InputError(unwritten))
        for error in self._failed_writes:
            note(str(error), "error: ")
        # A violation matters more than a report that is missing.
        raise typer.Exit(2 if self._failed_writes and not report.failures else report.exit_code)


def _inert_json(document: dict[str, Any]) -> str:
    """JSON with ``##[`` escaped, since GitHub Actions obeys that anywhere in a line."""
    return as_json(document).replace("##[", "##\\u005b")


def _page(report: Report) -> str:
    from fairlemma.reports.html import render

    return render(report)


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal; elsewhere a line now and then. Both go to standard error."""
    errors = Console(stderr=True)
    if errors.is_terminal:
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Progress(*columns, console=errors, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("starting", total=1)
            yield lambda text, done: bar.update(task, description=text, completed=done)
        return
    due = time.monotonic()

    def line(text: str, done: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LINE_SECONDS
            note(text, f"{done:4.0%} ")

    yield line


def with_progress(campaign: Campaign) -> Report:
    with progress() as tell:
        return campaign.run(tell)


def check_certificate(certificate: object, prove: bool) -> None:
    if certificate and not prove:
        raise InputError("a certificate holds a proof, so --certificate goes with --prove")
