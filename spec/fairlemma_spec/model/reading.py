"""Reading the fields of an instance as users give them: by index or by name, or one for all."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from fairlemma_spec.errors import InputError
from fairlemma_spec.inputs import listed
from fairlemma_spec.model.terms import KEYS, Terms
from fairlemma_spec.numbers import Number, exact, show
from fairlemma_spec.text import brief, counted

T = TypeVar("T")

_REQUIRED: Any = object()


class _Axis:
    """The agents, the goods or the categories. Text is a name first, and a number an index."""

    def __init__(self, names: Sequence[str], noun: str) -> None:
        self.names, self._noun = names, noun
        self._places = {str(k): k for k in range(len(names))} | {n: k for k, n in enumerate(names)}

    def place(self, key: Any) -> int:
        if hasattr(key, "__index__") and not isinstance(key, bool) and 0 <= key < len(self.names):
            return int(key)
        if str(key) not in self._places:
            raise InputError(f"there is no {self._noun} {brief(key)}")
        return self._places[str(key)]

    def places(self, keys: object) -> frozenset[int]:
        return frozenset(map(self.place, listed(keys, "each entry")))

    def row(self, given: Any, read: Callable[[Any], T], missing: Any = _REQUIRED) -> tuple[T, ...]:
        """An entry for each, from a list, a mapping, or one number for all."""
        if isinstance(given, Mapping):
            found = {self.place(str(key)): entry for key, entry in given.items()}
            entries = [found.get(place, missing) for place in range(len(self.names))]
        elif isinstance(given, Iterable) or missing is not _REQUIRED:
            entries = [*listed(given, "it")]
            if len(entries) != len(self.names):
                needed = counted(len(self.names), self._noun).replace("ys", "ies")
                raise InputError(f"it must have an entry for each of {needed}, not {len(entries)}")
        else:
            entries = [given] * len(self.names)
        row = []
        for name, entry in zip(self.names, entries):
            try:
                if entry is _REQUIRED:
                    raise InputError("there is no entry")
                row.append(read(entry))
            except InputError as error:
                raise InputError(f"for {self._noun} {name}, {error}") from None
        return tuple(row)


def _entitlement(given: object) -> Number:
    if (number := exact(given)) <= 0:
        raise InputError(f"an entitlement must be above 0, not {show(number)}")
    return number


def _capacity(given: object) -> int:
    if (number := exact(given)) < 0 or number.denominator != 1:
        raise InputError(f"a capacity must be a whole number from 0 up, not {show(number)}")
    return int(number)


def _symmetric(conflicts: Sequence[frozenset[int]]) -> tuple[frozenset[int], ...]:
    """Either good may list the other. Nobody holds a good twice, so it may list itself."""
    both = [set(some) for some in conflicts]
    for good, some in enumerate(conflicts):
        for other in some:
            both[other].add(good)
    return tuple(frozenset(some - {good}) for good, some in enumerate(both))


def _labels(given: Any, goods: _Axis) -> tuple[Any, ...]:
    """Each good's category, from that itself or from ``{category: goods}``."""
    if isinstance(given, Mapping) and any(
        isinstance(some, Iterable) and not isinstance(some, str) for some in given.values()
    ):
        labels: dict[str, Any] = {}
        for label, some in given.items():
            for name in (goods.names[good] for good in goods.places(some)):
                if labels.setdefault(name, label) != label:
                    raise InputError(f"{name} is in two categories")
        given = labels
    return goods.row(given, lambda label: label)


def _categories(labels: Sequence[Any], capacities: Any) -> _Axis:
    if isinstance(capacities, Mapping):
        return _Axis([*map(str, capacities)], "category")
    if isinstance(capacities, Iterable):
        return _Axis([*map(str, range(len(listed(capacities, "it"))))], "category")
    return _Axis([*dict.fromkeys(map(str, labels))], "category")


def terms_of(
    fields: Mapping[str, Any], agent_names: Sequence[str], good_names: Sequence[str]
) -> Terms:
    for key in set(fields) - set(KEYS):
        close = difflib.get_close_matches(key, KEYS, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the fields are {', '.join(KEYS)}"
        raise InputError(f"an instance has no field {brief(key)}; {hint}")
    given = {key: value for key, value in fields.items() if value is not None}
    if ("item_categories" in given) != ("category_capacities" in given):
        raise InputError("give both item_categories and category_capacities, or neither")
    agents, goods = _Axis(agent_names, "agent"), _Axis(good_names, "good")

    def field(key: str, read: Callable[[Any], T]) -> T | None:
        try:
            return read(given[key]) if key in given else None
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    labels = field("item_categories", lambda it: _labels(it, goods)) or ()
    kinds = field("category_capacities", lambda it: _categories(labels, it)) or _Axis([], "")

    def kind_of(label: object) -> int:
        with suppress(InputError):
            return kinds.place(str(label))
        raise InputError(f"the category {brief(label)} has no capacity")

    return Terms(
        field("entitlements", lambda it: agents.row(it, _entitlement)),
        field("agent_capacities", lambda it: agents.row(it, _capacity)),
        field("item_capacities", lambda it: goods.row(it, _capacity)),
        field("agent_conflicts", lambda it: agents.row(it, goods.places, ())),
        field("item_conflicts", lambda it: _symmetric(goods.row(it, goods.places, ()))),
        field("item_categories", lambda _: goods.row(labels, kind_of)),
        field("category_capacities", lambda it: kinds.row(it, _capacity)),
    )


def spelt(value: Any, write: Callable[[Any], str] = str) -> Any:
    """A field with its keys and the members of its entries as text, for goods that have names."""

    def entry(one: Any) -> Any:
        is_many = isinstance(one, list | tuple | set | frozenset)
        return [*map(write, one)] if is_many else write(one) if isinstance(one, str) else one

    if isinstance(value, Mapping):
        return {write(key): entry(one) for key, one in value.items()}
    return [*map(entry, value)] if isinstance(value, list | tuple) else value
