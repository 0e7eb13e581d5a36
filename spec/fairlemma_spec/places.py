"""Where code lives: whether it is installed or ours, and the line in it that a message names."""

from __future__ import annotations

import inspect
import os
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from traceback import FrameSummary, StackSummary, format_exception_only, walk_tb
from types import CodeType, FrameType, TracebackType
from typing import Any

_GO_BETWEENS = ("icontract", "fractions", "functools", "importlib", "asyncio", "concurrent")
"""Libraries whose frames stand between the code under test and ours."""


OURS = frozenset(["fairlemma", "fairlemma_proofs", "fairlemma_spec", "fractions"])
"""The packages that know what an unknown is."""

CALL_FILE = "<call"
"""The name of the file in which a user's ``--call`` seems to stand begins with this."""
IN_THE_CALL = "the expression of --call"

WATCHED: dict[int, CodeType] = {}
"""By its id, each piece of a user's code that was rewritten, so that a proof sees what it does."""

_TOOLS = frozenset(["numpy", "scipy", *sys.stdlib_module_names])
"""Libraries in which nobody looks for the line that did something."""


def package_of(namespace: Mapping[str, Any]) -> str:
    """The top package of the module with these globals."""
    return str(namespace.get("__package__") or namespace.get("__name__")).partition(".")[0]


def asker(depth: int) -> FrameType:
    """The frame so far above the caller of this, past the machinery of ``isinstance``."""
    frame = sys._getframe(depth + 1)
    while frame.f_back and frame.f_code.co_filename == "<frozen abc>":
        frame = frame.f_back
    return frame


def is_asked_by_us(depth: int) -> bool:
    """Whether the frame so far up runs code that knows what an unknown is."""
    return package_of(asker(depth).f_globals) in OURS


def _real(path: str) -> Path:
    return Path(os.path.normcase(os.path.realpath(path)))


@cache
def _library_folders() -> set[Path]:
    standard = (sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib"))
    folders = {*map(_real, (*standard, *site.getsitepackages(), site.getusersitepackages()))}
    # On Windows the list has the environment's own folder, which may be a project's too.
    return folders - {_real(sys.prefix), _real(sys.base_prefix)}


@cache
def is_installed(file: str) -> bool:
    """Whether a file lies in this interpreter's standard library, or among its packages."""
    if file.startswith("<"):
        return file.startswith("<frozen")
    return not _library_folders().isdisjoint(_real(file).parents)


@cache
def _engine() -> set[Path]:
    """The folders and files of our own packages, and of the libraries in `_GO_BETWEENS`."""
    places: list[str] = []
    for name in "fairlemma", "fairlemma_proofs", "fairlemma_spec", *_GO_BETWEENS:
        if spec := find_spec(name):
            places += spec.submodule_search_locations or [spec.origin or ""]
    return {*map(_real, places)}


@cache
def is_engine(file: str) -> bool:
    """Whether a file is ours, or that of a library that stands between us and the user's code."""
    if file.startswith(("<frozen", "<string")):
        return True
    path = _real(file)
    return not _engine().isdisjoint([path, *path.parents])


def within(code: CodeType) -> Iterator[CodeType]:
    """Some code, and that of every function and comprehension in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from within(constant)


def place_of(frames: Iterable[FrameSummary]) -> str:
    """The last of these frames that lies in the code under test, as "function (file:line)"."""
    theirs = [frame for frame in frames if not is_engine(frame.filename)]
    if not theirs:
        return ""
    if theirs[-1].filename.startswith(CALL_FILE):
        return IN_THE_CALL
    return f"{theirs[-1].name} ({Path(theirs[-1].filename).name}:{theirs[-1].lineno})"


def place_here() -> str:
    """The line that is running in the code under test, and not in a tool that it has called."""
    frame: FrameType | None = sys._getframe(1)
    while frame:
        code, file = frame.f_code, frame.f_code.co_filename
        is_tool = package_of(frame.f_globals) in _TOOLS and is_installed(file)
        if not (is_tool or is_engine(file)):
            if file.startswith(CALL_FILE):
                return IN_THE_CALL
            return f"{code.co_name} ({os.path.basename(file)}:{frame.f_lineno})"  # noqa: PTH119
        frame = frame.f_back
    return ""


def shown_path(file: str, folder: str) -> str:
    """A file as a report names it: from its library's folder, or else from the user's."""
    path = _real(file)
    homes = [*sorted(_library_folders(), reverse=True), _real(folder)]
    home = next(filter(path.is_relative_to, homes), None)
    return (path.relative_to(home) if home else path).as_posix()


def without_our_frames(traceback: TracebackType | None) -> TracebackType | None:
    """The part of a traceback that lies in the user's code."""
    entries, kept = [], None
    while traceback:
        entries.append(traceback)
        traceback = traceback.tb_next
    for entry in reversed(entries):
        if not is_engine(entry.tb_frame.f_code.co_filename):
            kept = TracebackType(kept, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
    return kept


def at(words: str, place: str | None) -> str:
    """Words on what some code does, with the place if it is known."""
    return f"{words}, in {place}" if place else words


def raised(error: BaseException) -> tuple[str, str]:
    """An error on one line, and where the code under test raised it."""
    frames = StackSummary.extract(walk_tb(error.__traceback__), lookup_lines=False)
    message = "".join(format_exception_only(error)).strip().split("\n")[0][:300]
    # Where a recursion or the memory runs out is a matter of chance.
    return message, "" if isinstance(error, RecursionError | MemoryError) else place_of(frames)


def signature_of(function: Callable[..., Any], *, follow_wrapped: bool = True) -> inspect.Signature:
    """The signature of a function, even if its annotations name things that do not exist.

    From Python 3.14, a plain call of ``inspect.signature`` would evaluate them.
    """
    options: dict[str, Any] = {"follow_wrapped": follow_wrapped}
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        options["annotation_format"] = Format.FORWARDREF
    return inspect.signature(function, **options)
