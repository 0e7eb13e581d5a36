"""`fairlemma export`: a stored counterexample, or a certificate, in another form."""

from __future__ import annotations

import pprint
import re
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fairlemma.certificates import forms
from fairlemma.command_line.flags import file
from fairlemma.command_line.output import show
from fairlemma.files import store
from fairlemma.files.store import FORMAT
from fairlemma.files.writing import check_apart, write_atomically
from fairlemma.loading import command_of
from fairlemma.options import one_of
from fairlemma.reports import latex, wording
from fairlemma.reports.console import terminal
from fairlemma.results import Counterexample, PaperRun, TargetRun
from fairlemma_spec.errors import InputError

# A counterexample to paste elsewhere, as a pytest test.


def pytest_module(found: Counterexample) -> str:
    """A test that holds all its data, and fails until the fault is fixed."""
    data = found.to_json()
    kept = {key: data[key] for key in ("claim", "status", "instance", "run")}
    if found.other:
        kept["other"] = data["other"]
    if found.run is None:
        kept["allocation"] = data["allocation"]
    arguments = ["counterexample"]
    if isinstance(found.run, TargetRun):
        keyword = "command" if found.run.adapter == "command" else "target"
        arguments.append(f"{keyword}={found.run.target!r}")
        arguments += [f"call={found.run.call!r}"] if found.run.call else []
    if isinstance(found.run, PaperRun) and found.run.paper:
        arguments.append(f"paper={found.run.paper!r}")
    if own := wording.own_claims(found):
        arguments.append(f"claim={own if own[1:] else own[0]!r}")
    story = terminal.plain(terminal.counterexample(replace(found, clues=None, file=None))).split(
        "\n"
    )
    literal = pprint.pformat({"format": FORMAT, **kept}, width=76, compact=True, sort_dicts=False)
    return "\n".join(
        [
            "import fairlemma",
            "",
            "",
            f"def test_{re.sub('[^a-z0-9]+', '_', found.claim.lower())}():",
            *(f"    # {line}".rstrip() for line in story),
            "    counterexample = " + textwrap.indent(literal, " " * 21).lstrip(),
            f"    report = fairlemma.replay({', '.join(arguments)})",
            "    assert report.ok, str(report)",
            "",
        ]
    )


# The command.


_OF_A_COUNTEREXAMPLE = {"pytest": pytest_module, "latex": latex.latex_table}


def _exported(source: str | None, form: str, call: str | None) -> str:
    """The text of a stored counterexample or of a certificate, in the form that was asked for.

    A file may not choose code to run. So a test that needs a ``call`` gets the one given here.
    """
    one_of(form, _OF_A_COUNTEREXAMPLE | forms.FORMS, "--as")
    if source is None:
        if form != "checker":
            raise InputError(f"--as {form} needs a FILE")
        return forms.as_checker(None)
    if form in _OF_A_COUNTEREXAMPLE and not forms.is_certificate(source):
        found = store.load(source)
        if form == "pytest" and isinstance(run := found.run, TargetRun) and run.call:
            if not call:
                needed = command_of(["--call", run.call])
                raise InputError(f"the test would run the file's call; to agree, add: {needed}")
            found = replace(found, run=replace(run, call=call))
        return _OF_A_COUNTEREXAMPLE[form](found)
    if form not in forms.FORMS:
        raise InputError(f"{source} is a certificate, and --as {form} is for a counterexample")
    return forms.FORMS[form](source)


def command_line(
    *,
    source: Annotated[
        str | None,
        Argument(
            metavar="FILE", help="A stored counterexample, or a certificate.", show_default=False
        ),
    ] = None,
    form: Annotated[
        str,
        Option(
            "--as",
            metavar="FORM",
            help="For a counterexample: pytest, a test that stands alone, or latex, a table. For a "
            "certificate: checker, the program that checks it; smtlib, its statement for an SMT "
            "solver; or latex, its theorem.",
        ),
    ],
    call: Annotated[
        str | None,
        Option(metavar="EXPRESSION", help="For a test, the call again, if the file has one."),
    ] = None,
    output: Annotated[
        Path | None, file("--output", "Write here, and not to standard output.")
    ] = None,
) -> None:
    """Print a counterexample as a test or a table, or a certificate's checker or statement."""
    check_apart([output], [source])
    text = _exported(source, form, call)
    if output:
        write_atomically(output, text)
    else:
        show(text)
