"""The entry to the command line. Only the command that is run is imported."""

from __future__ import annotations

import io
import sys
import traceback
from collections.abc import Container
from importlib import import_module, metadata
from typing import Annotated, Any, NoReturn

import typer

from fairlemma.command_line import flags
from fairlemma.command_line.flags import with_groups
from fairlemma.interrupts import sigterm_as_ctrl_c
from fairlemma_spec.errors import InputError, Misfit, WorkLimitError

OWN_FAULT = 4
"""The exit code for an error of our own. Python's would be 1, which means a violation here."""

COMMANDS = {
    "verify": "Try to falsify a paper's claims.",
    "check": "Try to falsify claims about your own allocator.",
    "worst": "Find the exact worst ratio for each number of agents.",
    "allocate": "Divide goods by one of a paper's algorithms.",
    "audit": "Say whether a division is fair.",
    "exists": "Say whether an allocation that meets some claims always exists.",
    "implies": "Say whether some claims imply another.",
    "price": "Find the exact price of fairness: on an instance, or at its worst.",
    "prove": "Prove claims for all values up to a size.",
    "replay": "Run stored counterexamples again.",
    "export": "Print a counterexample or a certificate in another form.",
    "claims": "List a paper's claims and algorithms.",
}
"""Each is the function ``command_line`` of the module with its name in `fairlemma.commands`."""


def app_with(loaded: Container[str]) -> typer.Typer:
    """The typer app. Commands that are not ``loaded`` are only listed, and not imported."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(fairlemma)
    for name, summary in COMMANDS.items():
        register = app.command(name, short_help=summary)
        if name in loaded:
            register(with_groups(import_module(f"fairlemma.commands.{name}").command_line))
        else:
            register(lambda: None)
    return app


def every_command() -> Any:
    """All the commands by name, with their flags. This imports every one of them."""
    group: Any = typer.main.get_command(app_with(COMMANDS))
    return group.commands


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fairlemma {metadata.version('fairlemma')}")
        raise typer.Exit


def fairlemma(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Try to break the claims of fair-division algorithms: a paper's, or your own.

    Exit codes: 0 all as expected; 1 a violation, crash or hang; 2 bad usage or input; 3 nothing
    was violated, but a claim stayed vacuous, undecided or unjudged, or a search was interrupted;
    4 a fault in fairlemma itself.
    """
    context.default_map = flags.from_pyproject(every_command, context.invoked_subcommand)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and turn each kind of error into its message and its exit code."""
    # The readers set their own limit on the length of numbers.
    sys.set_int_max_str_digits(0)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            # Windows writes to a file or a pipe in its code page, which has no ≥ or √.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    words = sys.argv[1:] if arguments is None else arguments
    try:
        with sigterm_as_ctrl_c():
            # The first word that is no flag names the command, and only that one is loaded.
            asked = [word for word in words if not word.startswith("-")][:1]
            app_with(asked)(arguments, prog_name="fairlemma")
    except SystemExit as leaving:
        # typer exits 1 for these two, and that code would say that a claim is violated.
        if isinstance(cause := leaving.__context__, typer.Abort):
            _leave_for_a_fault(cause.__context__ or cause)
        if isinstance(cause, BrokenPipeError):
            sys.exit(2)
        raise
    except KeyboardInterrupt:
        sys.exit(130)
    except Misfit as error:
        _leave_for_a_misfit(error, words)
    except InputError as error:
        _leave(2, f"error: {error}")
    except WorkLimitError as error:
        _leave(3, f"undecided: {error}")
    except OSError as error:
        from fairlemma.command_line.output import discard

        discard(sys.stdout)
        _leave(2, f"error: {error}")
    except MemoryError:
        _leave(2, "error: there is not enough memory for this input")
    except Exception as error:
        _leave_for_a_fault(error)


def _leave_for_a_misfit(misfit: Misfit, words: list[str]) -> NoReturn:
    """Give the user's own command back, with the options that worked in place of hers."""
    from fairlemma.command_line.output import note
    from fairlemma.loading import command_of

    note(f"{misfit.args[0]}.", "error: ")
    if misfit.options:
        names = {"call", "adapter", "returns", "argument", *misfit.options} - {"domain"}
        if "call" not in misfit.options:
            names.remove("argument")
        replaced, kept, waiting = {f"--{name}" for name in names}, [], iter(words)
        for word in waiting:
            if word in replaced:
                next(waiting, None)
            elif word.partition("=")[0] not in replaced:
                kept.append(word)
        added = (word for name, value in misfit.options.items() for word in (f"--{name}", value))
        note("This call was tried, and gives allocations:", "")
        note(command_of(["fairlemma", *kept, *added]), "  ")
    sys.exit(2)


def _leave_for_a_fault(error: BaseException) -> NoReturn:
    traceback.print_exception(error)
    _leave(
        OWN_FAULT,
        "error: this is a fault in fairlemma, and says nothing about your claims. Please report it "
        "with the command and the lines above.",
    )


def _leave(code: int, message: str) -> NoReturn:
    from fairlemma.command_line.output import note

    note(message, "")
    sys.exit(code)
