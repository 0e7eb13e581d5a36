"""Finding the code that a user names, and naming code so that it can be found again.

A name has the form ``place:attribute``. The *place* is a file, as in ``rules.py:greedy``, or a
module, as in ``pkg.rules:greedy``. `load` goes from a name to a function, and `name_of` goes back.
"""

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
from types import FrameType, ModuleType
from typing import Any

from fairlemma_spec.errors import InputError, Misfit
from fairlemma_spec.places import is_installed, raised, shown_path, signature_of

_sources: dict[str, bytes] = {}
"""What each file held when it was run here, so that one that has changed is run again."""


HOME = "__declared_in__"
"""The attribute of a guarded function or an algorithm that names the module which made it one."""


def module_being_imported() -> str | None:
    """The name of the module whose top level is running, however deep the calls below it are."""
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_code.co_name != "<module>":
        frame = frame.f_back
    return frame.f_globals.get("__name__") if frame else None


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


def _root_and_parts(path: Path) -> tuple[Path, list[str]]:
    """The folder from which a file is imported, and the parts of its name as a module there."""
    root, parts = path.parent, [] if path.stem == "__init__" else [path.stem]
    while (root / "__init__.py").is_file():
        root, parts = root.parent, [root.name, *parts]
    return root, parts


def _from_file(path: Path) -> ModuleType:
    """The module in a file. It is run only if it is not loaded yet, or has changed since."""
    # A file inside a package is imported as part of it, so that its relative imports work.
    root, parts = _root_and_parts(path)
    if sys.path[0] != str(root):
        sys.path.insert(0, str(root))
    source = path.read_bytes()
    if parts[1:] and parts[0] not in sys.modules and all(map(str.isidentifier, parts[:-1])):
        importlib.import_module(".".join(parts[:-1]))  # It may import this very file.
    # If another module has its natural name, the file gets a private one and displaces nothing.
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
    if type(name := getattr(function, "fairlemma_name", None)) is str:
        return name  # It stands in for a function that is in another process.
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


def import_lines(target: str, name: str, folder: str) -> list[str]:
    """The lines that get a name from a target's module. A notebook's function needs none."""
    place = target.rpartition(":")[0]
    if not place.endswith(".py"):
        return [] if place in ("__main__", "unknown") else [f"from {place} import {name}"]
    root, parts = _root_and_parts(Path(folder, place).resolve())
    shown = shown_path(str(root), folder)
    lines = [] if shown == "." else [f"import sys; sys.path.insert(0, {shown!r})"]
    if all(part.isidentifier() for part in parts):
        return [*lines, f"from {'.'.join(parts)} import {name}"]
    return [*lines, f"import runpy; {name} = runpy.run_path({place!r})[{name!r}]"]


def is_same(one: str, other: str) -> bool:
    """Whether two targets may be one, as ``pkg/rules.py:f`` and ``pkg.rules:f`` are.

    Nothing is imported to tell. Where it is in doubt they count as one, since a stored failure that
    is taken for that of other code is not run.
    """
    (place, attribute), (its_place, its_attribute) = map(_place_and_attribute, (one, other))
    if attribute != its_attribute or place == its_place:
        return attribute == its_attribute
    file, its_file = _file_of(place), _file_of(its_place)
    if not (file and its_file):
        # One of them was named from another folder.
        return _last_name(place) == _last_name(its_place)
    # A package may hand on a function of one of its modules.
    packages = (path.parent for path in (file, its_file) if path.name == "__init__.py")
    holds_both = any(
        file.is_relative_to(path) and its_file.is_relative_to(path) for path in packages
    )
    return file == its_file or (bool(attribute) and holds_both)


def _place_and_attribute(name: str) -> tuple[str, str]:
    """Split a target at its colon. A paper or a command has no attribute, and is all place."""
    place, colon, attribute = name.rpartition(":")
    is_a_target = colon and all(part.isidentifier() for part in attribute.split("."))
    return (place, attribute) if is_a_target else (name, "")


def _file_of(place: str) -> Path | None:
    """The file that a place stands for, found without importing anything; None if there is none."""
    if place.endswith(".py"):
        files = [Path(place)]
    else:
        folders = (Path(root, *place.split(".")) for root in (".", *sys.path))
        files = [
            file for folder in folders for file in (folder / "__init__.py", Path(f"{folder}.py"))
        ]
    return next((file.resolve() for file in files if os.path.isfile(file)), None)  # noqa: PTH113


def _last_name(place: str) -> str:
    """The last part of a place, such as ``rules`` for both ``pkg/rules.py`` and ``pkg.rules``."""
    is_a_module = all(part.isidentifier() for part in place.split("."))
    if place.endswith(".py") and " " not in place:
        return Path(place).stem
    return place.rpartition(".")[2] if is_a_module else place


def check_signature(
    function: Callable[..., Any], name: str, *arguments: str, keywords: Sequence[str] = ()
) -> None:
    """Raise Misfit if a function cannot be called with so many arguments, and these keywords.

    Each of the ``arguments`` is a description for the message, such as "an instance". A function
    with no signature passes.
    """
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
        raise Misfit(f"{name} must take {wanted}: {error}") from None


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
