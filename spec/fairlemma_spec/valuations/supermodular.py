"""Valuations in which goods complement each other."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from fairlemma_spec.errors import InputError
from fairlemma_spec.inputs import amounts, index_sets
from fairlemma_spec.numbers import Number
from fairlemma_spec.valuations.base import Change, Valuation, fix, renumbered
from fairlemma_spec.valuations.demand import best_closure
from fairlemma_spec.valuations.queries import query


@dataclass(frozen=True)
class Complements(Valuation):
    """v(S) is the sum of the values in S, plus the bonus of each group that S holds whole.

    >>> shoes = Complements(values=[1, 1, 3], groups=[[0, 1]], bonuses=[10])
    >>> shoes.value([0, 2]), shoes.value([0, 1])
    (4, 12)
    """

    kind = "complements"
    values: Sequence[Number]
    groups: Sequence[Collection[int]]
    bonuses: Sequence[Number]

    def __post_init__(self) -> None:
        values = amounts(self.values, "values")
        groups = index_sets(self.groups, len(values), "groups")
        fix(self, values=values, groups=groups, bonuses=amounts(self.bonuses, "bonuses"))
        if len(groups) != len(self.bonuses):
            raise InputError(f"there are {len(groups)} groups but {len(self.bonuses)} bonuses")
        if not all(groups):
            raise InputError("a group is empty, which would give the empty bundle a value")

    @property
    def n_goods(self) -> int:
        return len(self.values)

    @cached_property
    def singles(self) -> tuple[Number, ...]:
        values = list(self.values)
        for (good, *others), bonus in zip(self.groups, self.bonuses):
            values[good] += 0 if others else bonus
        return tuple(values)

    @query
    def value(self, goods: Collection[int]) -> Number:
        held = frozenset(goods)
        earned = (
            bonus for group, bonus in zip(self.groups, self.bonuses) if held.issuperset(group)
        )
        return sum(map(self.values.__getitem__, held)) + sum(earned)

    def _adds_to_some_set(self, good: int) -> bool:
        return any(bonus and good in group for group, bonus in zip(self.groups, self.bonuses))

    def select(self, goods: Sequence[int]) -> Self:
        whole = [k for k, group in enumerate(self.groups) if set(group) <= set(goods)]
        return replace(
            self,
            values=[self.values[good] for good in goods],
            groups=[renumbered(self.groups[k], goods) for k in whole],
            bonuses=[self.bonuses[k] for k in whole],
        )

    def mapped(self, change: Change) -> Self:
        return replace(
            self, values=[*map(change, self.values)], bonuses=[*map(change, self.bonuses)]
        )

    def _demand_candidates(self, prices: Sequence[Number]) -> Iterable[Collection[int]]:
        costs = [price - value for price, value in zip(prices, self.values)]
        return [best_closure(costs, self.groups, self.bonuses)]

    def _built_supermodular(self) -> bool:
        return True
