"""Who holds what, with the running sums that the algorithms steer by. No claim reads them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, count
from operator import add, attrgetter, getitem, gt, sub

from fairlemma_spec.authoring import Chooser, ensures
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.price_of_fairness import states
from fairlemma_spec.price_of_fairness.claims import algorithm_2
from fairlemma_spec.price_of_fairness.states import State


class Bundle(frozenset[int]):
    """A set of goods, with every agent's value for it."""

    __slots__ = ("worth",)
    worth: Sequence[Number]


def valued(goods: Iterable[int], worth: Iterable[Number]) -> Bundle:
    bundle = Bundle(goods)
    bundle.worth = tuple(worth)
    return bundle


def bundle_of(instance: Instance, goods: Iterable[int] = ()) -> Bundle:
    """A batch of value queries."""
    held = tuple(goods)
    if not held:
        return valued(held, [0] * instance.n_agents)
    if instance.is_additive:
        return valued(held, map(sum, zip(*map(instance.columns.__getitem__, held))))
    return valued(held, (valuation.value(held) for valuation in instance.valuations))


def plus(instance: Instance, bundle: Bundle, good: int) -> Bundle:
    if instance.is_additive:
        return valued(bundle.union([good]), map(add, bundle.worth, instance.columns[good]))
    return bundle_of(instance, bundle.union([good]))


@dataclass(frozen=True, eq=False)
class Holdings(State):
    """A state as an algorithm uses it. It never changes: `assign` and `add` give a new one.

    Its bundles carry their own running sums. A claim reads ``allocation`` instead, which values the
    same goods afresh.
    """

    bundles: tuple[Bundle, ...]

    @staticmethod
    def of(instance: Instance, bundles: Iterable[Iterable[int]]) -> Holdings:
        return Holdings(instance, tuple(bundle_of(instance, goods) for goods in bundles))

    @staticmethod
    def empty(instance: Instance) -> Holdings:
        return Holdings(instance, (bundle_of(instance),) * instance.n_agents)

    @property
    def agents(self) -> range:
        return range(self.instance.n_agents)

    @cached_property
    def values(self) -> Sequence[Number]:
        """What each bundle is worth to its holder."""
        return tuple(map(getitem, map(attrgetter("worth"), self.bundles), count()))

    @property
    def welfare(self) -> Number:
        return sum(self.values)

    @cached_property
    def taken(self) -> frozenset[int]:
        return frozenset[int]().union(*self.bundles)

    @cached_property
    def free(self) -> list[int]:
        return [good for good in range(self.instance.n_goods) if good not in self.taken]

    @cached_property
    def free_worth(self) -> Sequence[Number]:
        """Each additive agent's value for the free goods."""
        held = [bundle.worth for bundle in self.bundles if bundle]
        totals = self.instance.totals
        return tuple(map(sub, totals, map(sum, zip(*held)))) if held else totals

    @cached_property
    def holders(self) -> Mapping[int, int]:
        return {good: agent for agent, bundle in enumerate(self.bundles) for good in bundle}

    def is_envied(self, worth: Iterable[Number]) -> bool:
        return any(map(gt, worth, self.values))

    def bundles_with(self, changes: Mapping[int, Bundle]) -> tuple[Bundle, ...]:
        bundles = list(self.bundles)
        for agent, bundle in changes.items():
            bundles[agent] = bundle
        return tuple(bundles)

    def assign(self, changes: Mapping[int, Bundle]) -> Holdings:
        return Holdings(self.instance, self.bundles_with(changes))

    def add(self, agent: int, good: int) -> Holdings:
        return self.assign({agent: plus(self.instance, self.bundles[agent], good)})

    def moved(self, good: int, giver: int, taker: int) -> Holdings:
        less = bundle_of(self.instance, self.bundles[giver].difference([good]))
        return self.assign({giver: less}).add(taker, good)


# The steps that Algorithms 2 and 4 share: a line that follows a reference allocation.


@dataclass(frozen=True, eq=False)
class Layout(Holdings, states.Layout):
    """A *run* is a ``range`` of positions on the line."""

    _queried: dict[range, Bundle] = field(default_factory=dict, kw_only=True)

    @cached_property
    def _sums(self) -> list[tuple[Number, ...]]:
        rows = (map(v.singles.__getitem__, self.order) for v in self.instance.valuations)
        return list(zip(*(accumulate(row, initial=0) for row in rows)))

    def worth(self, run: range) -> Iterable[Number]:
        """Every agent's value for a run."""
        if self.instance.is_additive:
            return map(sub, self._sums[run.stop], self._sums[run.start])
        if run not in self._queried:
            self._queried[run] = bundle_of(self.instance, self.order[run.start : run.stop])
        return self._queried[run].worth

    def bundle(self, run: range) -> Bundle:
        return valued(self.order[run.start : run.stop], self.worth(run))


@ensures(algorithm_2.reference_connected)
def lay_out(reference: Holdings, choose: Chooser) -> Layout:
    """Line 2: index the goods so that those of each reference bundle are consecutive."""
    order = (
        good
        for bundle in choose.order("blocks", reference.bundles)
        for good in choose.order("line", sorted(bundle))
    )
    return Layout(reference.instance, reference.bundles, tuple(order))


def best_good(reference: Holdings, agent: int, choose: Chooser) -> int:
    """A good of an agent's reference bundle that she values most."""
    singles = reference.instance.valuations[agent].singles
    return choose.best("best-good", sorted(reference.bundles[agent]), singles.__getitem__)
