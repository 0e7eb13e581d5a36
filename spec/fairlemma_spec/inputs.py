"""Checks of the lists, counts and indices that users give."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import Number, exact, non_negative
from fairlemma_spec.text import brief


def listed(items: object, what: str) -> tuple[object, ...]:
    """The items of a list-like input."""
    if isinstance(items, list | tuple):
        return tuple(items)
    if isinstance(items, str | bytes | Mapping) or not isinstance(items, Iterable):
        raise InputError(f"{what} must be a list, not {brief(items)}")
    return tuple(items)


def amounts(values: object, what: str, *, signed: bool = False) -> tuple[Number, ...]:
    """A list of exact numbers, which are not negative unless they may be ``signed``."""
    given = listed(values, what)
    # Most rows are plain integers, which need not be read one by one.
    if set(map(type, given)) <= {int} and (signed or min(given, default=0) >= 0):  # type: ignore[type-var,operator]
        return given  # type: ignore[return-value]
    checked = []
    for position, value in enumerate(given):
        try:
            checked.append(exact(value) if signed else non_negative(value))
        except InputError as error:
            raise InputError(f"{what}[{position}]: {error}") from None
    return tuple(checked)


def whole(value: object, what: str) -> int:
    """A count: a whole number that is not negative."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < 0:
        raise InputError(f"{what} must be a whole number from 0 up, not {brief(value)}")
    return int(value.__index__())


def indices(items: object, limit: int, what: str) -> frozenset[int]:
    """A set of indices below ``limit``."""
    checked = frozenset(whole(item, f"each entry of {what}") for item in listed(items, what))
    if checked and max(checked) >= limit:
        raise InputError(f"{what} holds {max(checked)}, but indices must be below {limit}")
    return checked


def index_sets(given: object, limit: int, what: str) -> tuple[frozenset[int], ...]:
    """A list of sets of indices, each of which is below ``limit``."""
    return tuple(indices(row, limit, f"{what}[{k}]") for k, row in enumerate(listed(given, what)))


def share_below_one(value: object, what: str) -> Number:
    """A number from 0 up to, but not, 1."""
    try:
        number = exact(value)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if not 0 <= number < 1:
        raise InputError(f"{what} must be at least 0 and below 1, not {value}")
    return number
