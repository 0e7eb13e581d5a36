"""Sets, whose order comes from hashes. An unknown has none, and a name has another in each process.

Code that only fills a set and asks what is in it gets `Unordered`, which may hold unknowns. Where
code may see the order of a set of names, that order is a condition of the proof.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator
from typing import Any

from fairlemma_proofs.linear.conditions import Condition, Running
from fairlemma_spec.numbers import Unknown


def has_a_random_order(value: Any) -> bool:
    """Whether it is a set that another process may go through in another order."""
    is_a_set = issubclass(type(value), set | frozenset)
    return is_a_set and len(value) > 1 and not all(map(_hashes_alike_everywhere, value))


def _hashes_alike_everywhere(member: Any) -> bool:
    """The hash of a name is salted in each process, and that of most objects is an address."""
    if issubclass(type(member), tuple | frozenset):
        return all(map(_hashes_alike_everywhere, member))
    return issubclass(type(member), numbers.Number)


def note_ties(pairs: Iterable[tuple[Any, Any]]) -> None:
    """For `max`, `min` or `sorted` on such a set: each pair has two keys that were found in order.

    If the first is below the second in every pair, the order of the set has played no part.
    """
    if not Running.proof or Running.proof.rests_on(Condition.SET_ORDER):
        return
    if not all(_is_plain(low) and _is_plain(high) and low < high for low, high in pairs):
        Running.rest_on(Condition.SET_ORDER)


def _is_plain(key: Any) -> bool:
    """Whether comparing it once more runs no code of the user's."""
    if type(key) in (tuple, list):
        return all(map(_is_plain, key))
    return type(key) is str or issubclass(type(key), Unknown | numbers.Real)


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
