"""How options reach a command: from its flags, and from ``[tool.fairlemma]`` in pyproject.toml.

Each group of options is declared once, as a dataclass. `with_groups` shows its fields to typer as
flags, and hands the command the group. What is typed overrides pyproject.toml.
"""

from __future__ import annotations

import inspect
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import Field, dataclass, fields, is_dataclass, make_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from typer import Argument, Context, Option

from fairlemma import registry
from fairlemma.options import (
    CERTIFICATE,
    SHARED_WITH_PAPERS,
    Calling,
    FromProject,
    Problem,
    option,
    taken,
)
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show each dataclass parameter of a command to typer as its separate fields."""
    own = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    flat = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=Context)]
    for name, parameter in own.items():
        if name in groups:
            kinds = get_type_hints(groups[name])
            flat += [_flag(field, kinds[field.name]) for field in fields(groups[name])]
        else:
            flat.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))

    @wraps(command)
    def flattened(context: Context, **given: Any) -> None:
        _keep_what_was_typed(context, given)
        _keep_to_the_paper(context, given)
        _keep_to_the_file(context, given)
        built = {name: taken(group, given) for name, group in groups.items()}
        command(**given, **built)

    # typer reads the flags from the signature and the annotations, so both are replaced.
    vars(flattened)["__signature__"] = inspect.Signature(flat)
    flattened.__annotations__ = {p.name: p.annotation for p in flat}
    return flattened


def _flag(field: Field[Any], kind: Any) -> inspect.Parameter:
    """A field of a group as a parameter that typer shows as a flag, with the field's help."""
    about = field.metadata
    # A switch that is off by default has no --no- form.
    has_two_forms = field.default is True or kind == bool | None
    flags = [] if has_two_forms else ["--" + field.name.rstrip("_").replace("_", "-")]
    shown = Option(*flags, metavar=about["metavar"], help=about["help"])
    return inspect.Parameter(
        field.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=about.get("unless_given", field.default),
        annotation=Annotated[about.get("kind", kind), shown],
    )


_ALTERNATIVES = [("budget", "examples"), ("call", "adapter"), ("call", "argument")]


def _keep_what_was_typed(context: Context, given: dict[str, Any]) -> None:
    """Of two options that do not go together, one that is typed overrides pyproject.toml's."""
    for pair in _ALTERNATIVES:
        for typed, other in pair, pair[::-1]:
            sources = [context.get_parameter_source(name) for name in (typed, other)]
            if [source and source.name == "COMMANDLINE" for source in sources] == [True, False]:
                given[other] = None


def _keep_to_the_paper(context: Context, given: dict[str, Any]) -> None:
    """Undo pyproject.toml's options for an allocator where they are not meant.

    They do not apply to a paper, in a command that takes either, nor to a file that is replayed. A
    value from pyproject.toml is known by its source, which typer calls DEFAULT_MAP.
    """
    names = [given.get("target") or "", *(given.get("claims") or ())]
    if context.info_name == "replay":
        # A file says how its target was called, and only a flag may say otherwise.
        for name in "adapter", "returns", "argument", "call":
            if (source := context.get_parameter_source(name)) and source.name == "DEFAULT_MAP":
                given[name] = FromProject(given[name]) if name == "call" and given[name] else None
    elif {"paper", "adapter"} <= {*given} and not any(":" in name for name in names):
        own = {
            member.name: member.default for group in (Calling, Problem) for member in fields(group)
        }
        for name, default in {**own, "claim": None}.items():
            source = context.get_parameter_source(name)
            is_kept = name in SHARED_WITH_PAPERS or (
                given["command"] and context.info_name != "prove"
            )
            if source and source.name == "DEFAULT_MAP" and not is_kept:
                given[name] = default


def _keep_to_the_file(context: Context, given: dict[str, Any]) -> None:
    """Drop pyproject.toml's agents and items if a file is read. They are meant for searches."""
    for name in ("agents", "items") if given.get("source") else ():
        if (source := context.get_parameter_source(name)) and source.name == "DEFAULT_MAP":
            given[name] = None


def file(flag: str, help: str) -> Any:
    return Option(flag, metavar="FILE", help=help)


AsJson = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]

Certificate = Annotated[Path | None, file("--certificate", CERTIFICATE)]

ClaimIds = Annotated[
    list[str] | None,
    Argument(metavar="CLAIM", help="Claim ids; NAME selects all of NAME.*.", show_default=False),
]

PaperName = Annotated[
    str | None,
    Option(metavar="FILE|MODULE|NAME", help="The paper. By default the built-in one."),
]


_ShortForms: Any = make_dataclass(
    "_ShortForms",
    [
        (name, str | None, option(None, f"Short for --parameter {name}=VALUE.", "VALUE"))
        for name in registry.PARAMETERS
    ],
    frozen=True,
)
"""A flag of its own for each parameter of a registered paper."""


@dataclass(frozen=True)
class Parameters(_ShortForms):  # type: ignore[misc]
    """The flags that set the parameters of a paper's algorithms."""

    parameter: list[str] | None = option(
        None, "An algorithm's parameter. Repeatable.", "NAME=VALUE"
    )

    @property
    def given(self) -> dict[str, object]:
        """The values by name, still as text. A short form overrides --parameter."""
        pairs = [text.partition("=") for text in self.parameter or ()]
        if wrong := [name for name, equals, _ in pairs if not equals]:
            raise InputError(f"--parameter takes NAME=VALUE, not {brief(wrong[0])}")
        short = {name: getattr(self, name) for name in registry.PARAMETERS}
        given: dict[str, object] = {name: value for name, _, value in pairs}
        return given | {name: value for name, value in short.items() if value is not None}


@dataclass(frozen=True)
class Outputs:
    """The flags that say how a report is printed, and which files are written from it."""

    json: bool = option(False, "Print one JSON document, and nothing else.")
    verbose: bool = option(False, "Print every claim and every refutation in full.")
    html: Path | None = option(None, "Write a self-contained page.", "FILE")
    junit: Path | None = option(None, "Write JUnit XML.", "FILE")
    markdown: Path | None = option(None, "Write a Markdown summary.", "FILE")
    latex: Path | None = option(None, "Write the results as propositions for a paper.", "FILE")
    known_failures: Path | None = option(None, "Accept the failures listed here.", "FILE")


# Defaults for the options, from ``[tool.fairlemma]`` in the nearest pyproject.toml.


_OF_AN_ALLOCATOR = {
    *("valuations", "items", "with", "domain", "assume", "numbers", "max-value", "partial"),
    *("checkpoint", "scheduler", "html", "junit", "markdown", "known-failures", "prove", "latex"),
    "certificate",
}
"""General keys that describe the check of an allocator. `price` takes them from its own table."""


def from_pyproject(
    commands: Callable[[], Mapping[str, Any]], invoked: str | None
) -> dict[str, dict[str, Any]]:
    """The defaults of the ``invoked`` command, under its name, as typer's ``default_map``.

    A table named after a command overrides the general keys. Every key is checked, whichever
    command it is for. That means importing them all, so ``commands`` is called only if there are
    keys.
    """
    files = (folder / "pyproject.toml" for folder in (Path.cwd(), *Path.cwd().parents))
    file = next(filter(Path.is_file, files), None)
    if file is None or b"fairlemma" not in (data := file.read_bytes()):
        return {}
    try:
        table = tomllib.loads(data.decode("utf-8-sig")).get("tool", {}).get("fairlemma", {})
    except (ValueError, AttributeError) as error:
        raise InputError(f"{file}: {error}") from None
    if not isinstance(table, dict):
        raise InputError(f"{file}: tool.fairlemma must be a table")
    if not table:
        return {}
    options = {
        name: {
            flag[2:]: option
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
            if flag.startswith("--")
        }
        for name, command in commands().items()
    }
    general = {key: value for key, value in table.items() if key not in options}
    for key in general:
        if not any(key.replace("_", "-") in known for known in options.values()):
            raise InputError(f"{file}: [tool.fairlemma] has the unknown option {key!r}")
    defaults: dict[str, dict[str, Any]] = {}
    for name, known in options.items():
        own = table.get(name, {})
        if not isinstance(own, dict):
            raise InputError(f"{file}: tool.fairlemma.{name} must be a table")
        for key in own:
            if key.replace("_", "-") not in known:
                raise InputError(f"{file}: [tool.fairlemma.{name}] has the unknown option {key!r}")
        if name == invoked:
            defaults[name] = _for_command(name, known, general, own, file)
    return defaults


def _for_command(
    name: str, options: dict[str, Any], general: dict[str, Any], own: dict[str, Any], file: Path
) -> dict[str, Any]:
    """One command's defaults, by parameter: the general keys that it takes, and then its own."""
    # replay's --claim is not a list of claims to check, but the code behind the stored one.
    unused = {"claim"} if name == "replay" else set()
    if name == "prove":
        unused = {"checkpoint"}  # A general one is a search's, and a proof cannot resume from it.
    if name == "price":
        unused = {key for key in general if key.replace("_", "-") in _OF_AN_ALLOCATOR}
    # These two are alternatives, so a command's own choice of one replaces both general keys.
    if {"budget", "examples"} & set(own):
        unused |= {"budget", "examples"}
    defaults = {}
    for key, value in {**{k: v for k, v in general.items() if k not in unused}, **own}.items():
        flag = key.replace("_", "-")
        if option := options.get(flag):
            # The key is the negative form of a switch, such as no-shrink.
            if f"--{flag}" in option.secondary_opts:
                if not isinstance(value, bool):
                    raise InputError(f"{file}: the option {key!r} takes true or false")
                value = not value
            # As text, a value is checked in the same way as one that was typed.
            values = [*map(str, value)] if isinstance(value, list) else [str(value)]
            if len(values) != 1 and not option.multiple:
                raise InputError(f"{file}: the option {key!r} takes one value")
            defaults[option.name] = values if option.multiple else values[0]
    return defaults
