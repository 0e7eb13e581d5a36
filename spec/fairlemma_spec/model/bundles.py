"""Reading the bundles in whatever an algorithm returns."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from fairlemma_spec.text import brief


class Malformed(Exception):
    """A result that is no list of bundles. The message continues "The allocator returns"."""


class Fractional(Malformed):
    """A result that splits a good. It is outside the model, and not wrong."""


class NamesOrIndices(list[str]):
    """The names of agents or of goods, where a result may use their indices instead."""


def bundles_in(result: Any, agents: Sequence[Any], goods: Sequence[Any]) -> list[list[int]]:
    """A result as lists of indices. ``agents`` and ``goods`` are the keys that it may use."""
    result = getattr(result, "bundles", result)
    if isinstance(result, Mapping):
        is_by_index = isinstance(agents, NamesOrIndices) and not any(
            isinstance(agent, str) for agent in result
        )
        keys = range(len(agents)) if is_by_index else agents
        if strangers := [agent for agent in result if agent not in keys]:
            raise Malformed(f"a bundle for {brief(strangers[0])}, who is not an agent")
        given = [result.get(agent, ()) for agent in keys]
    else:
        given = listed_in(result, "a list of bundles")
        if len(given) != len(agents):
            raise Malformed(f"{len(given)} in place of {len(agents)} bundles")
    index = _index if isinstance(goods, range) else _index_among(goods)
    converted = []
    for bundle in given:
        held = []
        for good in listed_in(bundle, "a bundle of goods"):
            try:
                position = index(good)
                if not 0 <= position < len(goods):
                    raise KeyError(good)
            except (TypeError, KeyError):
                raise Malformed(f"a bundle with {brief(good)} in it, which is not a good") from None
            held.append(position)
        if len(set(held)) < len(held):
            raise Malformed(f"the bundle {brief(held, 60)}, which lists a good twice")
        converted.append(held)
    return converted


def _index_among(goods: Sequence[Any]) -> Callable[[Any], int]:
    by_key = {good: position for position, good in enumerate(goods)}
    if isinstance(goods, NamesOrIndices):
        return lambda good: by_key[good] if isinstance(good, str) else _index(good)
    return by_key.__getitem__


def _index(good: Any) -> int:
    if isinstance(good, bool):
        raise TypeError
    return operator.index(good)


def listed_in(given: Any, what: str) -> list[Any]:
    if type(given) is list:
        return given
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise Malformed(f"{brief(given)} in place of {what}")
    if isinstance(given, Mapping):
        return [good for good, share in given.items() if _is_held(good, share)]
    return list(given)


def _is_held(good: object, share: Any) -> bool:
    """In ``{good: share}``, a good with the share 0 is not part of the bundle."""
    if hasattr(share, "dtype") and not getattr(share, "ndim", 0):
        share = share.item()
    if not isinstance(share, numbers.Real | Decimal):
        return True
    if share not in (0, 1):
        raise Fractional(
            f"the share {share} of {brief(good)}; shares must be 0 or 1, since fractional "
            "allocations are not supported"
        )
    return bool(share)
