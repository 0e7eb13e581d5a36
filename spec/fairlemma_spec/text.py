"""Small pieces of messages."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

_LISTED = 12


def brief(value: object, width: int = 40) -> str:
    """A user's value, short enough for a one-line message."""
    try:
        text = repr(value)
    except ValueError:
        return f"a {type(value).__name__} with a very long number in it"
    return text if len(text) <= width else text[: width - 1] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def together(names: Sequence[str]) -> str:
    """Names as a list in a sentence: "a, b and c"."""
    *first, last = names or [""]
    return f"{', '.join(first)} and {last}" if first else last


def shortened(items: Sequence[str], separator: str = ", ", most: int = _LISTED) -> str:
    """The first few items, joined, and a count of those that are left out."""
    more = [f"and {len(items) - most} more"] if len(items) > most else []
    return separator.join([*items[:most], *more])


def name_at(index: int, names: Sequence[str]) -> str:
    """The name at an index, or ``#7`` if there is none, since a broken algorithm may use any."""
    return names[index] if 0 <= index < len(names) else f"#{index}"


def braced(indices: Iterable[int], names: Sequence[str]) -> str:
    return "{" + shortened([name_at(index, names) for index in indices]) + "}"
