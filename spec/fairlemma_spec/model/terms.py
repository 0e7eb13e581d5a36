"""What an instance may hold beside values: entitlements, capacities, conflicts and categories."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from fairlemma_spec.numbers import Number, to_json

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
        return len(self.fields) > self.is_weighted


PLAIN = Setting()


@dataclass(frozen=True)
class Terms:
    """Each field by index, or None where the instance does not have it."""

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
        return tuple(name for name, keys in FIELDS.items() if getattr(self, keys[0]) is not None)

    @property
    def given(self) -> dict[str, Any]:
        """The fields that it has, by their keys."""
        return {key: getattr(self, key) for name in self.fields for key in FIELDS[name]}

    def taking(self, names: Iterable[str], source: Terms) -> Terms:
        """The same, with these fields as another has them."""
        keys = (key for name in names for key in FIELDS[name])
        return replace(self, **{key: getattr(source, key) for key in keys})

    def only(self, names: Sequence[str], n: int, m: int) -> Terms:
        """With exactly these fields. One that it lacks is trivial."""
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
        """Those with more goods than one agent may hold."""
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
            key: [sorted(one) if isinstance(one, frozenset) else to_json(one) for one in row]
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
