"""What a guarded function says of its problem, on its way from the child process to `check`."""

from __future__ import annotations

import pickle
from collections.abc import Mapping
from contextlib import chdir, suppress
from typing import Any

from fairlemma import loading
from fairlemma_spec.errors import InputError

MARK = "__guarantees__"
"""The attribute with a guard's "claims", and the options of `check` that it was given."""


def description_of(function: object, folder: str) -> dict[str, Any]:
    """A function in it is sent by name where that finds it, and else pickled."""
    found = getattr(function, MARK, None)
    return {k: _sent(v, folder) for k, v in found.items()} if isinstance(found, dict) else {}


def _sent(value: Any, folder: str) -> Any:
    if isinstance(value, list | tuple):
        return [_sent(one, folder) for one in value]
    if not callable(value):
        return value
    # This process runs in a scratch folder, and names count from the user's.
    with chdir(folder):
        name = loading.name_of(value)
    with suppress(InputError):
        if loading.load(name, folder) is value:
            return name
    from fairlemma import pickling

    return pickling.sent(value, name)


def received(value: Any) -> Any:
    if isinstance(value, bytes):
        return pickle.loads(value)
    if isinstance(value, Mapping):
        return {key: received(one) for key, one in value.items()}
    return [*map(received, value)] if isinstance(value, list) else value
