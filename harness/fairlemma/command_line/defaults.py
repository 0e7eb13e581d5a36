"""Defaults for the options, from ``[tool.fairlemma]`` in the nearest pyproject.toml."""

from __future__ import annotations

import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from fairlemma_spec.errors import InputError

_OF_AN_ALLOCATOR = {
    *("valuations", "items", "with", "domain", "assume", "numbers", "max-value", "partial"),
    *("checkpoint", "scheduler", "html", "junit", "markdown", "known-failures", "prove", "latex"),
    "certificate",
}
"""General keys that describe the check of an allocator. `price` takes them from its own table."""


def from_pyproject(
    commands: Callable[[], Mapping[str, Any]], invoked: str | None
) -> dict[str, dict[str, Any]]:
    """For each command, its defaults. A table named after a command overrides the general keys."""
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
    # replay's --claim is not a list of claims to check, but the code behind the stored one.
    unused = {"claim"} if name == "replay" else set()
    if name == "prove":
        unused = {"checkpoint"}  # A general one is a search's, and a proof cannot resume from it.
    if name == "price":
        unused = {key for key in general if key.replace("_", "-") in _OF_AN_ALLOCATOR}
    if {"budget", "examples"} & set(own):
        unused |= {"budget", "examples"}
    defaults = {}
    for key, value in {**{k: v for k, v in general.items() if k not in unused}, **own}.items():
        flag = key.replace("_", "-")
        if option := options.get(flag):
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
