"""What an instance may hold beside values: entitlements, capacities, conflicts and categories.

These are its *fields*. `Terms` holds them by index, and never changes. Users may give a field by
name, or as one value for all, and the second half of this module reads those forms.
"""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from fairlemma_spec.errors import InputError
from fairlemma_spec.inputs import listed
from fairlemma_spec.numbers import Number, exact, show, to_json
from fairlemma_spec.text import brief, counted

ITEMS = ("goods", "chores", "mixed")

FIELDS = {
    "entitlements": ("entitlements",),
    "agent-capacities": ("agent_capacities",),
    "item-capacities": ("item_capacities",),
    "agent-conflicts": ("agent_conflicts",),
    "item-conflicts": ("item_conflicts",),
    "categories": ("item_categories", "category_capacities"),
}
"""By the name that `--with` takes, the keys under which a field is passed and stored."""

KEYS = tuple(key for keys in FIELDS.values() for key in keys)


class Setting(NamedTuple):
    """What decides the meaning of a notion: the sign of the values, and the fields."""

    items: str = "goods"
    fields: tuple[str, ...] = ()

    @property
    def has_chores(self) -> bool:
        return self.items != "goods"

    @property
    def is_weighted(self) -> bool:
        return "entitlements" in self.fields

    @property
    def is_constrained(self) -> bool:
        """Whether it has any field other than the entitlements."""
        return len(self.fields) > self.is_weighted


PLAIN = Setting()


@dataclass(frozen=True)
class Terms:
    """Each field by index, or None where the instance does not have it.

    The fields are these:

    - ``entitlements``: each agent's weight w_i, which is above 0.
    - ``agent_capacities``: the most goods that each agent may hold.
    - ``item_capacities``: the copies of each good. Nobody holds two copies of one good.
    - ``agent_conflicts``: for each agent, the goods that she may not hold.
    - ``item_conflicts``: for each good, the goods that may not share a bundle with it.
    - ``item_categories``: each good's category, as an index into ``category_capacities``, which
      gives the most goods of each category that one agent may hold.
    """

    entitlements: tuple[Number, ...] | None = None
    agent_capacities: tuple[int, ...] | None = None
    item_capacities: tuple[int, ...] | None = None
    agent_conflicts: tuple[frozenset[int], ...] | None = None
    item_conflicts: tuple[frozenset[int], ...] | None = None
    item_categories: tuple[int, ...] | None = None
    category_capacities: tuple[int, ...] | None = None

    @classmethod
    def trivial(cls, n: int, m: int) -> Terms:
        """Every field, at the values with which it changes nothing."""
        none, most = frozenset[int](), max(m, 1)
        return cls(
            (1,) * n, (most,) * n, (1,) * m, (none,) * n, (none,) * m, (0,) * m, (most,) * bool(m)
        )

    @cached_property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields that it has, in the order of `FIELDS`."""
        return tuple(name for name, keys in FIELDS.items() if getattr(self, keys[0]) is not None)

    @property
    def given(self) -> dict[str, Any]:
        """The fields that it has, by their keys."""
        return {key: getattr(self, key) for name in self.fields for key in FIELDS[name]}

    def taking(self, names: Iterable[str], source: Terms) -> Terms:
        """A copy in which the named fields have the values that they have in ``source``."""
        keys = (key for name in names for key in FIELDS[name])
        return replace(self, **{key: getattr(source, key) for key in keys})

    def only(self, names: Sequence[str], n: int, m: int) -> Terms:
        """A copy with exactly the named fields. One that it lacks gets its `trivial` value."""
        if self.fields == tuple(names):
            return self
        kept = (name for name in names if name in self.fields)
        return NO_TERMS.taking(names, Terms.trivial(n, m)).taking(kept, self)

    def select(self, agents: Sequence[int], goods: Sequence[int]) -> Terms:
        """The terms of these agents and goods alone, renumbered from 0."""
        if not self.fields:
            return self

        def at(row: Sequence[Any] | None, places: Sequence[int], change: Callable[..., Any]) -> Any:
            return None if row is None else tuple(change(row[place]) for place in places)

        def same(value: object) -> object:
            return value

        def renumbered(some: frozenset[int]) -> frozenset[int]:
            return frozenset(new for new, old in enumerate(goods) if old in some) if some else some

        used = sorted(set(at(self.item_categories, goods, same) or ()))
        return Terms(
            at(self.entitlements, agents, same),
            at(self.agent_capacities, agents, same),
            at(self.item_capacities, goods, same),
            at(self.agent_conflicts, agents, renumbered),
            at(self.item_conflicts, goods, renumbered),
            at(self.item_categories, goods, used.index),
            at(self.category_capacities, used, same),
        )

    def copies(self, good: int) -> int:
        return self.item_capacities[good] if self.item_capacities else 1

    def may_add(self, agent: int, bundle: Collection[int], good: int) -> bool:
        """Whether she may hold a good beside this bundle, if a copy of it is left."""
        if good in bundle or (self.agent_conflicts and good in self.agent_conflicts[agent]):
            return False
        if self.agent_capacities and len(bundle) >= self.agent_capacities[agent]:
            return False
        if self.item_conflicts and not self.item_conflicts[good].isdisjoint(bundle):
            return False
        if self.item_categories and self.category_capacities:
            kinds, kind = self.item_categories, self.item_categories[good]
            return sum(kinds[held] == kind for held in bundle) < self.category_capacities[kind]
        return True

    def tight_categories(self) -> list[int]:
        """The categories that have more goods than one agent may hold."""
        sizes = Counter(self.item_categories)
        return [k for k, most in enumerate(self.category_capacities or ()) if most < sizes[k]]

    def limit_bundles(self, m: int) -> bool:
        """Whether there is a set of goods that some agent may not hold."""
        return bool(
            min(self.agent_capacities or [m]) < m
            or any(self.agent_conflicts or ())
            or any(self.item_conflicts or ())
            or self.tight_categories()
        )

    def to_json(self) -> dict[str, list[Any]]:
        return {
            key: [
                sorted(value) if isinstance(value, frozenset) else to_json(value) for value in row
            ]
            for key, row in self.given.items()
        }


NO_TERMS = Terms()


def by_name(
    fields: Mapping[str, Sequence[Any]], agents: Sequence[str], goods: Sequence[str]
) -> dict[str, Any]:
    """Fields by index as dictionaries by name. Categories are called c0, c1 and so on."""
    named = {}
    for key, row in fields.items():
        if key.endswith("conflicts"):
            row = [[goods[good] for good in some] for some in row]
        elif key == "item_categories":
            row = [f"c{kind}" for kind in row]
        if key == "category_capacities":
            named[key] = {f"c{kind}": most for kind, most in enumerate(row)}
        else:
            named[key] = dict(zip(goods if key.startswith("item") else agents, row))
    return named


# Reading the fields of an instance as users give them: by index or by name, or one for all.


T = TypeVar("T")

_REQUIRED: Any = object()
"""In place of a default entry, it says that none may be left out."""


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
        """An entry for each, from a list, a mapping, or one number for all.

        ``read`` checks and converts each entry. ``missing`` stands for one that a mapping leaves
        out. A field that has such a default is one of lists, and so takes no number for all.
        """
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
    """The conflicts between goods, with each pair listed both ways.

    A user need list a pair under only one of its goods. A good that lists itself is passed over,
    since nobody holds a good twice.
    """
    both = [set(some) for some in conflicts]
    for good, some in enumerate(conflicts):
        for other in some:
            both[other].add(good)
    return tuple(frozenset(some - {good}) for good, some in enumerate(both))


def _labels(given: Any, goods: _Axis) -> tuple[Any, ...]:
    """Each good's category, from a label for each good or from ``{category: goods}``."""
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
    """The categories: the keys or positions of their capacities, or else the labels in use."""
    if isinstance(capacities, Mapping):
        return _Axis([*map(str, capacities)], "category")
    if isinstance(capacities, Iterable):
        return _Axis([*map(str, range(len(listed(capacities, "it"))))], "category")
    return _Axis([*dict.fromkeys(map(str, labels))], "category")


def terms_of(
    fields: Mapping[str, Any], agent_names: Sequence[str], good_names: Sequence[str]
) -> Terms:
    """Read and check the fields as a user gave them. An error names the field at fault."""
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
