"""A set that may hold unknowns, for code that never goes through its members in their order.

That order comes from hashes, which a path knows nothing of. Whether a member is there does not.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from fairlemma_spec.numbers import Unknown


def _has_unknown(member: Any) -> bool:
    if type(member) is tuple:
        return any([*map(_has_unknown, member)])
    if issubclass(type(member), Unknown):
        return True
    hash(member)
    return False


def _are_equal(one: Any, other: Any) -> bool:
    """One of numpy's numbers would compare itself with each entry of a tuple."""
    if issubclass(type(one), tuple) and issubclass(type(other), tuple):
        return len(one) == len(other) and all(map(_are_equal, one, other))
    return not any(issubclass(type(x), tuple) for x in (one, other)) and bool(one == other)


class Unordered:
    def __init__(self, members: Iterable[Any] = ()) -> None:
        self._plain, self._unknown = set[Any](), list[Any]()
        for member in members:
            self.add(member)

    def __contains__(self, member: Any) -> bool:
        has_unknown = _has_unknown(member)
        if not has_unknown and member in self._plain:
            return True
        return any(_are_equal(member, one) for one in (self if has_unknown else self._unknown))

    def add(self, member: Any) -> None:
        if member not in self:
            (self._unknown.append if _has_unknown(member) else self._plain.add)(member)

    def __len__(self) -> int:
        return len(self._plain) + len(self._unknown)

    def __iter__(self) -> Iterator[Any]:
        yield from self._plain
        yield from self._unknown
