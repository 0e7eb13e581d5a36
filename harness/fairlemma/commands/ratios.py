"""What the commands that find a worst ratio have in common. It loads none of their searches."""

from __future__ import annotations

from pathlib import Path
from typing import NoReturn

from fairlemma.command_line.output import Reporter
from fairlemma.files.writing import write_atomically
from fairlemma.reports import worst as words
from fairlemma.results import Report
from fairlemma_spec.errors import InputError


def check_certificate(certificate: object, prove: bool) -> None:
    if certificate and not prove:
        raise InputError("a certificate holds a proof, so --certificate goes with --prove")


def finish(
    reporter: Reporter, report: Report, latex: Path | None, paper: str | None = None
) -> NoReturn:
    if latex:
        with reporter.writing():
            write_atomically(latex, words.latex(report))
    reporter.finish(report, paper=paper)
