"""An allocation with what each bundle is worth, and reading one out of what an algorithm returns.

Nothing here makes the bundles disjoint or complete. That is for a claim to check, so that a wrong
result can be shown as it is.
"""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import compress, count
from operator import gt, is_not, sub
from typing import Any

from fairlemma_spec.model.instance import Bundle, Instance, per_instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.text import brief


@per_instance
def _latest(instance: Instance) -> list[tuple[frozenset[int], Sequence[Number]]]:
    """Two starting points for `unassigned_worth`: some goods, and what the rest is worth to all.

    The first is the set that was asked about last, and the second is the empty set. Most steps of
    an algorithm only give out one more good, so the first usually needs one subtraction an agent.
    """
    return [(frozenset(), instance.totals)] * 2


@dataclass(frozen=True, eq=False)
class Allocation:
    """A bundle for each agent, and in ``values`` what each is worth to its owner.

    Nothing here makes the bundles disjoint: that is for a claim to check.
    """

    instance: Instance
    bundles: tuple[Bundle, ...]
    values: tuple[Number, ...]
    _origin: tuple[tuple[Bundle, ...], list[int]] | None = field(default=None, repr=False)
    """The bundles from which `with_bundles` made it, and the agents whose bundles it changed.

    Most claims on a step ask `changed_since`, which can then answer without a comparison.
    """

    @classmethod
    def of(cls, instance: Instance, bundles: Iterable[Iterable[int]]) -> Allocation:
        valued = tuple(map(instance.bundle, bundles))
        return cls(instance, valued, tuple(b.worth[agent] for agent, b in enumerate(valued)))

    @classmethod
    def empty(cls, instance: Instance) -> Allocation:
        return cls(instance, (instance.bundle(),) * instance.n_agents, (0,) * instance.n_agents)

    @classmethod
    def from_owners(cls, instance: Instance, owners: Iterable[int]) -> Allocation:
        """The allocation that gives good g to ``owners[g]``."""
        bundles: list[list[int]] = [[] for _ in instance.valuations]
        for good, owner in enumerate(owners):
            bundles[owner].append(good)
        return cls.of(instance, bundles)

    @property
    def allocation(self) -> Allocation:
        """An allocation is the simplest state, and every state has one."""
        return self

    @property
    def agents(self) -> range:
        return range(len(self.bundles))

    @property
    def welfare(self) -> Number:
        """SW: the sum of the agents' values."""
        return sum(self.values)

    @cached_property
    def assigned(self) -> frozenset[int]:
        return frozenset[int]().union(*self.bundles)

    @cached_property
    def unassigned(self) -> list[int]:
        return [good for good in range(self.instance.n_goods) if good not in self.assigned]

    @cached_property
    def unassigned_worth(self) -> Sequence[Number]:
        """Each additive agent's value for the goods that nobody holds."""
        instance, latest = self.instance, _latest(self.instance)
        earlier, worth = latest[0] if latest[0][0] <= self.assigned else latest[1]
        if new := [instance.columns[good] for good in self.assigned - earlier]:
            worth = tuple(map(sub, worth, map(sum, zip(*new))))
        latest[0] = self.assigned, worth
        return worth

    @cached_property
    def owners(self) -> Mapping[int, int]:
        """For each good that is assigned, the agent who holds it."""
        return {good: agent for agent, bundle in enumerate(self.bundles) for good in bundle}

    def enviers(self, bundle: Bundle) -> list[int]:
        """The agents who strictly prefer this bundle to their own."""
        return list(compress(count(), map(gt, bundle.worth, self.values)))

    def with_bundles(self, changes: Mapping[int, Bundle]) -> Allocation:
        """The allocation in which these agents have new bundles."""
        bundles, values = list(self.bundles), list(self.values)
        for agent, bundle in changes.items():
            bundles[agent], values[agent] = bundle, bundle.worth[agent]
        changed = [agent for agent in sorted(changes) if bundles[agent] != self.bundles[agent]]
        return Allocation(self.instance, tuple(bundles), tuple(values), (self.bundles, changed))

    def changed_since(self, before: Allocation) -> list[int]:
        """The agents whose bundles differ from those in an earlier allocation."""
        if before is self:
            return []
        if self._origin and self._origin[0] is before.bundles:
            return list(self._origin[1])
        replaced = compress(count(), map(is_not, before.bundles, self.bundles))
        return [agent for agent in replaced if before.bundles[agent] != self.bundles[agent]]

    def lists(self) -> list[list[int]]:
        """The bundles as sorted lists of goods."""
        return [sorted(bundle) for bundle in self.bundles]


# Reading the bundles in whatever an algorithm returns.


class Malformed(Exception):
    """A result that is no list of bundles. The message continues "The allocator returns"."""


class Fractional(Malformed):
    """A result that splits a good. It is outside the model, and not wrong."""


class NamesOrIndices(list[str]):
    """The names of agents or of goods, where a result may use their indices instead."""


def bundles_in(result: Any, agents: Sequence[Any], goods: Sequence[Any]) -> list[list[int]]:
    """A result as lists of indices. ``agents`` and ``goods`` are the keys that it may use.

    The result is a list of bundles or a mapping from agents to bundles, or has one as its attribute
    ``bundles``. An agent whom a mapping leaves out gets nothing. It raises `Malformed` for anything
    else, but lets a good be in two bundles or in none.
    """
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
    """A function from a good's key to its position, which raises for a key that is no good."""
    by_key = {good: position for position, good in enumerate(goods)}
    if isinstance(goods, NamesOrIndices):
        return lambda good: by_key[good] if isinstance(good, str) else _index(good)
    return by_key.__getitem__


def _index(good: Any) -> int:
    if isinstance(good, bool):
        raise TypeError
    return operator.index(good)


def listed_in(given: Any, what: str) -> list[Any]:
    """The entries of a collection in a result. ``what`` names it, should it be no collection."""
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
