"""Small pieces of messages."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from traceback import FrameSummary, StackSummary, format_exception_only, walk_tb

_LISTED = 12
_ENGINE = re.compile(
    r"^<(frozen|string)|[/\\](icontract|fairlemma_spec|fairlemma_proofs)[/\\]"
    r"|[/\\]fairlemma[/\\]((api|exploring|papers|solving|targets)[/\\]|(loading|options|domain)\.py)|[/\\](fractions|functools)\.py$"
    r"|[/\\](importlib|asyncio|concurrent)[/\\]"
)


def brief(value: object, width: int = 40) -> str:
    """A user's value, short enough for a one-line message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 1] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shortened(items: Sequence[str], separator: str = ", ") -> str:
    more = [f"and {len(items) - _LISTED} more"] if len(items) > _LISTED else []
    return separator.join([*items[:_LISTED], *more])


def name_at(index: int, names: Sequence[str]) -> str:
    """A broken algorithm may use an index that has no name."""
    return names[index] if 0 <= index < len(names) else f"#{index}"


def braced(indices: Iterable[int], names: Sequence[str]) -> str:
    return "{" + shortened([name_at(index, names) for index in indices]) + "}"


def place_of(frames: Iterable[FrameSummary]) -> str:
    """The last of these frames that lies in the code under test, as "function (file:line)"."""
    theirs = [frame for frame in frames if not _ENGINE.search(frame.filename)]
    if not theirs:
        return ""
    return f"{theirs[-1].name} ({PurePath(theirs[-1].filename).name}:{theirs[-1].lineno})"


def raised(error: BaseException) -> tuple[str, str]:
    """An error on one line, and where the code under test raised it."""
    frames = StackSummary.extract(walk_tb(error.__traceback__), lookup_lines=False)
    message = "".join(format_exception_only(error)).strip().split("\n")[0][:300]
    # Where a recursion or the memory runs out is a matter of chance.
    return message, "" if isinstance(error, RecursionError | MemoryError) else place_of(frames)
