"""`fairlemma export`: a stored counterexample in another form."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fairlemma.command_line.flags import file
from fairlemma.command_line.output import show
from fairlemma.files import store
from fairlemma.files.writing import check_apart, write_atomically
from fairlemma.options import one_of
from fairlemma.reports import latex, paste


def command_line(
    *,
    source: Annotated[str, Argument(metavar="FILE", help="A stored counterexample.")],
    form: Annotated[
        str, Option("--as", metavar="pytest|latex", help="A test that stands alone, or a table.")
    ],
    output: Annotated[
        Path | None, file("--output", "Write here, and not to standard output.")
    ] = None,
) -> None:
    """Print a stored counterexample as a pytest test or a LaTeX table."""
    check_apart([output], [source])
    forms = {"pytest": paste.pytest_module, "latex": latex.latex_table}
    text = forms[one_of(form, forms, "--as")](store.load(source))
    if output:
        write_atomically(output, text)
    else:
        show(text)
