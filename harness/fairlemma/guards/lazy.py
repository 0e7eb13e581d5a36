"""Looking into lazy inputs and results, in such a way that they still arrive whole."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from contextlib import suppress
from itertools import chain, islice
from typing import Any


def forked(value: Any, depth: int = 2) -> tuple[Any, Any]:
    """A copy for us in which nothing is lazy, and one to hand on, as lazy as the original was.

    What has no iterator in it is handed on itself.
    """
    if isinstance(value, Iterator):
        # A generator may yield one list again and again, refilled.
        pairs = [
            forked(copy.copy(one) if type(one) in (list, set, dict) else one, depth - 1)
            for one in value
        ]
        return [ours for ours, _ in pairs], (theirs for _, theirs in pairs)
    if depth == 2 and hasattr(value, "bundles"):
        ours, theirs = forked(held := value.bundles, depth)
        if theirs is not held:
            with suppress(AttributeError):  # A property makes them anew.
                object.__setattr__(value, "bundles", theirs)
        return ours, value
    if depth < 2 or not isinstance(value, list | tuple | Mapping):
        return value, value
    keys = list(value) if isinstance(value, Mapping) else range(len(value))
    if not any(isinstance(value[key], Iterator) for key in keys):
        return value, value
    mine, rest = zip(*(forked(value[key], 1) for key in keys))
    if isinstance(value, tuple):
        return mine, getattr(value, "_make", tuple)(rest)
    if not isinstance(value, list | MutableMapping):
        return dict(zip(keys, mine)), dict(zip(keys, rest))
    for key, one in zip(keys, rest):
        value[key] = one
    return dict(zip(keys, mine)) if isinstance(value, Mapping) else mine, value


def peeked(value: Iterator[Any]) -> tuple[bool, Iterator[Any]]:
    """Whether an iterator, which may be endless, starts with a row; and the iterator whole."""
    first = [*islice(value, 1)]
    return any(isinstance(one, Iterable) for one in first), chain(first, value)
