"""Lines of the user's code, as a report quotes them."""

from __future__ import annotations

import inspect
import linecache
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from traceback import walk_tb
from types import CodeType
from typing import Any

from fairlemma.program.sandbox.messages import ThisProcess
from fairlemma.results import SourceLine
from fairlemma_spec.places import CALL_FILE, is_engine, is_installed, shown_path

_MOST_FRAMES, _WIDTH = 6, 160


def line(file: str, number: int, function: str) -> SourceLine:
    text = linecache.getline(file, number).strip()[:_WIDTH]
    return SourceLine(
        shown_path(file, ThisProcess.folder or str(Path.cwd())), number, function, text
    )


def _plain(function: Any) -> Any:
    """The function or class within any decorators and partial applications."""
    function = inspect.unwrap(function)
    return _plain(function.func) if isinstance(function, partial) else function


def code_of(function: Callable[..., Any]) -> CodeType | None:
    """The code within any decorators; None for a class, or another callable that has no code."""
    return getattr(_plain(function), "__code__", None)


def definition(function: Callable[..., Any]) -> SourceLine | None:
    """Where a function begins: at its ``def``, below any decorators."""
    plain = _plain(function)
    if not (code := code_of(plain) or code_of(getattr(plain, "__init__", print))):
        return None
    below = linecache.getlines(code.co_filename)[code.co_firstlineno - 1 :]
    starts = (
        at for at, text in enumerate(below) if text.lstrip().startswith(("def ", "async def "))
    )
    is_decorated = bool(below) and below[0].lstrip().startswith("@")
    number = code.co_firstlineno + (next(starts, 0) if is_decorated else 0)
    return line(code.co_filename, number, getattr(plain, "__name__", code.co_name))


def users_files(function: Callable[..., Any]) -> Callable[[str], bool]:
    """A test of whether a file is the user's: it is not installed, or in the function's package."""
    package = sys.modules.get(str(getattr(_plain(function), "__module__", "")).partition(".")[0])
    homes = [*getattr(package, "__path__", ()), getattr(package, "__file__", None)]

    @cache
    def is_theirs(file: str) -> bool:
        if is_engine(file) or file.startswith(CALL_FILE):
            return False
        return not is_installed(file) or any(map(Path(file).is_relative_to, filter(None, homes)))

    return is_theirs


def frames(error: BaseException, function: Callable[..., Any]) -> list[SourceLine]:
    """The user's last few frames on the way to an error. A recursion shows each of them once."""
    is_theirs = users_files(function)
    places = [
        (frame.f_code.co_filename, number, frame.f_code.co_name)
        for frame, number in walk_tb(error.__traceback__)
        if is_theirs(frame.f_code.co_filename)
    ]
    innermost_first = [*dict.fromkeys(reversed(places))][:_MOST_FRAMES]
    return [line(*place) for place in reversed(innermost_first)]
