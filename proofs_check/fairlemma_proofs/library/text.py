"""Text with an unknown in it, which may be printed or logged, and must decide nothing.

Code often prints its values, and that should not end a proof. So where it makes text, each unknown
is written as a placeholder, and the result is a `Hidden` in place of a str. That can be joined,
padded, printed to a standard stream or logged. To look into it ends the proof.

For example, ``print(f"took {value}")`` is followed, and ``len(f"{value}") > 2`` is not.
"""

from __future__ import annotations

import logging
import re
import sys
from collections.abc import Callable, Iterable
from functools import partial
from types import FrameType
from typing import Any

from fairlemma_proofs.linear.conditions import Deed
from fairlemma_proofs.linear.text import Text
from fairlemma_spec.places import OURS, package_of, place_here

_CONVERSIONS: dict[int, Callable[[Any], str]] = {ord("s"): str, ord("r"): repr, ord("a"): ascii}
"""The !s, !r and !a of an f-string, by the codes that they have in a syntax tree."""
_RESHAPING = frozenset(
    ["center", "ljust", "rjust", "strip", "lstrip", "rstrip", "upper", "lower", "title", "replace"]
)
"""The methods of a str whose result is more text, which can stay hidden."""
_A_CHARACTER = re.compile(r"%(\([^)]*\))?[-#0 +\d.*]*c")
"""This gap takes only some numbers, so it has to know which one it is given."""
_HANDLERS = logging.StreamHandler, logging.FileHandler, logging.NullHandler
_LEVELS = "debug", "info", "warning", "error", "exception", "critical", "log"


class Hidden:
    """Text with a placeholder for an unknown in it. Whatever reads it ends the proof.

    It is no str, so that code in C cannot read it unnoticed.
    """

    __slots__ = ("_escape", "_shown")

    def __init__(self, shown: str, escape: Callable[[str], Any]) -> None:
        self._shown, self._escape = shown, escape

    def _read(self, *_: object) -> Any:
        self._escape(Deed.AS_TEXT)

    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __hash__ = _read
    __len__ = __iter__ = __getitem__ = __contains__ = __int__ = __float__ = __reduce_ex__ = _read

    def __bool__(self) -> bool:
        """Text that has been stripped may be empty for some values."""
        return bool(self._shown) if _is_for_a_report(sys._getframe(1)) else self._read()

    def __add__(self, other: Any) -> Any:
        return joined(self, other) if type(other) in (str, Hidden) else NotImplemented

    def __radd__(self, other: Any) -> Any:
        return joined(other, self) if type(other) is str else NotImplemented

    def __mod__(self, values: Any) -> Any:
        return interpolated(self, values)

    def __format__(self, spec: str) -> str:
        if Text.is_allowed:
            Text.written = self._escape
        elif not _is_for_a_report(sys._getframe(1)):
            self._read()
        return format(self._shown, spec)

    def __str__(self) -> str:
        return (
            self._shown if _is_for_a_report(sys._getframe(1)) and not Text.is_allowed else _of(self)
        )

    __repr__ = __str__

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return Hidden if package_of(sys._getframe(1).f_globals) in OURS else str

    def __getattr__(self, name: str) -> Any:
        if name in _RESHAPING:
            return lambda *given: Hidden(getattr(self._shown, name)(*given), self._escape)
        return self._read()


def _of(text: Hidden) -> str:
    """The str within hidden text, for making more text. Anywhere else this ends the proof."""
    if not Text.is_allowed:
        text._read()
    Text.written = text._escape
    return text._shown


def _is_for_a_report(frame: FrameType | None) -> bool:
    """Whether our own code asks, as for the message of an error."""
    while frame and package_of(frame.f_globals) == "traceback":
        frame = frame.f_back
    return bool(frame and package_of(frame.f_globals) in OURS)


def written(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """Call a function that makes text. What it makes of an unknown is hidden.

    Within another such call, as in a ``__repr__``, the text stays a str, and the whole is hidden.
    """
    if Text.is_allowed:
        return function(*arguments, **keywords)
    Text.is_allowed, Text.is_formatting, Text.written = True, True, None
    try:
        text = function(*arguments, **keywords)
    finally:
        Text.is_allowed = Text.is_formatting = False
    escape: Any = Text.written
    if escape is None or type(text) is not str:
        return text
    return Hidden(
        text, escape if isinstance(escape, partial) else partial(escape, place=place_here())
    )


def interpolated(template: Any, values: Any) -> Any:
    """``template % values``."""
    is_hidden = type(template) is Hidden
    if _A_CHARACTER.search(template._shown if is_hidden else template):
        return template._read() if is_hidden else template % values
    return written(lambda: (_of(template) if is_hidden else template) % values)


def formatted(value: Any, conversion: int, spec: Any) -> Any:
    """One gap of an f-string."""
    if conversion < 0:
        return written(format, value, spec)
    return written(lambda: format(_CONVERSIONS[conversion](value), spec))


def joined(*parts: Any) -> Any:
    return join("", parts)


def join(separator: str, parts: Iterable[Any]) -> Any:
    listed = [*parts]
    if Hidden not in map(type, listed):
        return separator.join(listed)
    return written(lambda: separator.join(_of(x) if type(x) is Hidden else x for x in listed))


def printed(*values: Any, file: Any = None, **options: Any) -> None:
    """``print``. Unknowns may go only to a standard stream, since a file could be read back."""
    if _is_standard(sys.stdout if file is None else file):
        written(print, *values, file=file, **options)
    else:
        print(*values, file=file, **options)


def _is_standard(stream: object) -> bool:
    """Whether it is the process's own output or error stream, which nobody reads back."""
    return stream is sys.__stdout__ or stream is sys.__stderr__


def logged(function: Callable[..., Any]) -> Callable[..., Any]:
    """The stand-in for a function or method of the logging module.

    It may write unknowns only if no filter or handler on the way could look at the message.
    """
    logger = getattr(function, "__self__", logging.root)
    is_logger = type(logger) in (logging.Logger, logging.RootLogger)
    if function.__name__ not in _LEVELS or not is_logger:
        return function
    while logger:
        if logger.filters or not all(map(_only_writes, logger.handlers)):
            return function
        logger = logger.parent if logger.propagate else None
    return partial(written, function)


def _only_writes(handler: logging.Handler) -> bool:
    if handler.filters or type(handler) not in _HANDLERS:
        return False
    return type(handler) is not logging.StreamHandler or _is_standard(handler.stream)


def of_method(method: Any) -> Callable[..., Any]:
    """The stand-in for a method in C that makes or writes text. Any other is given back."""
    owner, name = method.__self__, method.__name__
    if type(owner) is str and name in ("format", "format_map", "join"):
        return partial(join, owner) if name == "join" else partial(written, method)
    if name == "write" and _is_standard(owner):
        return lambda text: written(lambda: method(_of(text) if type(text) is Hidden else text))
    return method  # type: ignore[no-any-return]
