"""Finding the code that a user names, and naming code so that it can be found again."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import redirect_stdout
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from fairlemma_spec.errors import InputError
from fairlemma_spec.places import is_installed, raised, signature_of

_sources: dict[str, bytes] = {}
"""What each file held when it was run here, so that one that has changed is run again."""


def load(name: str, folder: str) -> Callable[..., Any]:
    """Import the code that the user named. Paths and modules are looked up from ``folder``."""
    place, _, attribute = name.rpartition(":")
    if not place or not attribute:
        raise InputError(f"{name!r} must have the form module:function or file.py:function")
    found = module(place, folder)
    try:
        function: Any = reduce(getattr, attribute.split("."), found)
    except AttributeError:
        raise InputError(f"cannot import {name}: {place} has no {attribute}") from None
    if not callable(function):
        raise InputError(f"{name} is not a function")
    return function  # type: ignore[no-any-return]


def module(place: str, folder: str) -> ModuleType:
    """Import a file or a module. What it prints meanwhile goes to standard error."""
    if folder not in sys.path:
        sys.path.insert(0, folder)
    is_file = place.endswith(".py")
    if is_file and not Path(folder, place).is_file():
        raise InputError(f"cannot import {place}: there is no file {place}")
    try:
        with redirect_stdout(sys.stderr):
            if is_file:
                return _from_file(Path(folder, place).resolve())
            return importlib.import_module(place)
    except (Exception, SystemExit) as error:
        ours, (_, where) = isinstance(error, InputError), raised(error)
        cause = str(error) if ours else f"{type(error).__name__}: {error}"
        is_located = where and not isinstance(error, SyntaxError | ImportError)
        where = f", in {where.removeprefix('<module> ').strip('()')}" if is_located else ""
        raise InputError(f"cannot import {place}: {cause}{where}") from None


def _from_file(path: Path) -> ModuleType:
    # A file inside a package is imported as part of it, so that its relative imports work.
    root, parts = path.parent, [path.stem]
    while (root / "__init__.py").is_file():
        root, parts = root.parent, [root.name, *parts]
    if sys.path[0] != str(root):
        sys.path.insert(0, str(root))
    source = path.read_bytes()
    for name in ".".join(parts), f"_fairlemma_{path.stem}":
        is_ours = getattr(sys.modules.get(name), "__file__", None) == str(path)
        if is_ours and _sources.get(str(path), source) == source:
            return sys.modules[name]
        if is_ours or name not in sys.modules:
            break
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    made = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(made))
    except BaseException:
        sys.modules.pop(name, None)
        raise
    _sources[str(path)] = source
    return made


def name_of(function: Callable[..., Any] | str) -> str:
    """The name by which a command line would find a function, if it can be found at all."""
    if isinstance(function, str):
        return function
    named = inspect.unwrap(function)
    attribute = getattr(named, "__qualname__", type(named).__name__)
    home = sys.modules.get(getattr(named, "__module__", None) or "")
    if named is not function and getattr(home, attribute, None) is not function:
        # A wrapper has the name of what it wraps, and may be kept under another.
        aliases = (key for key, value in vars(home).items() if value is function) if home else ()
        attribute = next(iter(aliases), attribute)
    return f"{place_of(home) if home else 'unknown'}:{attribute}"


def place_of(home: ModuleType) -> str:
    """A module as a file, if it is the user's own, or else by its name."""
    file = getattr(home, "__file__", None) or ""
    is_local = home.__name__ == "__main__" or Path(file).resolve().is_relative_to(Path.cwd())
    if not (is_local and file.endswith(".py")) or is_installed(file):
        return home.__name__
    try:
        return Path(os.path.relpath(file)).as_posix()
    except ValueError:  # It is on another drive.
        return Path(file).as_posix()


def is_same(one: str, other: str) -> bool:
    """Whether two targets are one, as ``rules.py:f`` and ``./rules.py:f`` are."""

    def spelt_out(name: str) -> object:
        place, _, attribute = (name + (":" if name.endswith(".py") else "")).rpartition(":")
        return (os.path.abspath(place), attribute) if place.endswith(".py") else name  # noqa: PTH100

    return spelt_out(one) == spelt_out(other)


def check_signature(
    function: Callable[..., Any], name: str, *arguments: str, keywords: Sequence[str] = ()
) -> None:
    """Refuse a function that cannot be called with these arguments."""
    # A wrapper may supply arguments of its own, so only one that says otherwise is looked through.
    while getattr(function, "__passes_on__", None) is function:
        function = function.__wrapped__
    try:
        signature = signature_of(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*arguments, **dict.fromkeys(keywords))
    except TypeError as error:
        wanted = " and ".join([*arguments, *(f"{keyword}=" for keyword in keywords)])
        raise InputError(f"{name} must take {wanted}: {error}") from None


def words_of(command: str) -> list[str]:
    """A command line as its words. On Windows a backslash is part of a path, and no escape."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.escape, lexer.quotes = "", '"'
    try:
        return list(lexer)
    except ValueError as error:
        raise InputError(f"cannot read the command: {error}") from None


def command_of(words: Iterable[str]) -> str:
    """Words as a line for this system's shell."""
    if sys.platform != "win32":
        return shlex.join(words)
    # Quotes also keep the shell from acting on & or |.
    return " ".join(
        f'"{line}"' if line[0] != '"' and set(line) & set("&|<>^();") else line
        for line in (subprocess.list2cmdline([word]) for word in words)
    )
