"""The command line. Each command imports what it needs only when it runs."""

from __future__ import annotations

import io
import sys
from importlib import metadata
from typing import Annotated, NoReturn

import typer

from fairlemma.cli import defaults, instances, searches, stored
from fairlemma.cli.groups import with_groups
from fairlemma.interrupts import sigterm_as_ctrl_c
from fairlemma_spec.errors import InputError, WorkLimitError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for _command in (
    searches.verify,
    searches.check,
    searches.worst,
    instances.allocate,
    instances.audit,
    instances.price,
    searches.prove,
    stored.replay,
    stored.export,
    stored.claims,
):
    app.command()(with_groups(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fairlemma {metadata.version('fairlemma')}")
        raise typer.Exit


@app.callback()
def fairlemma(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Try to break the claims of fair-division algorithms: a paper's, or your own.

    Exit codes: 0 all as expected; 1 a violation, crash or hang; 2 bad usage or input; 3 nothing
    was violated, but a claim stayed vacuous or undecided, nothing was checked, or a search was
    interrupted.
    """
    context.default_map = defaults.from_pyproject(context.command, context.invoked_subcommand)


def main(arguments: list[str] | None = None) -> None:
    # The readers set their own limit on the length of numbers.
    sys.set_int_max_str_digits(0)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with sigterm_as_ctrl_c():
            app(arguments, prog_name="fairlemma")
    except InputError as error:
        _leave(2, f"error: {error}")
    except WorkLimitError as error:
        _leave(3, f"undecided: {error}")
    except OSError as error:
        from fairlemma.cli.output import discard

        discard(sys.stdout)
        _leave(2, f"error: {error}")
    except MemoryError:
        _leave(2, "error: there is not enough memory for this input")


def _leave(code: int, message: str) -> NoReturn:
    from fairlemma.cli.output import note

    note(message, "")
    sys.exit(code)
