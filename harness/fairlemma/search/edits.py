"""Edits of an instance, from which climbing and shrinking build their steps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from fairlemma.strategies.non_additive import TABLE_GOODS
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.valuations import Additive, Table, Valuation
from fairlemma_spec.valuations.base import members


def amounts(valuation: Valuation) -> list[Number]:
    """The numbers that a valuation is made of: values, budgets, weights, costs and bonuses."""
    if isinstance(valuation, Additive):
        return list(valuation.values)
    found: list[Number] = []

    def note(amount: Number) -> Number:
        found.append(amount)
        return amount

    valuation.mapped(note)
    return found


def with_amounts(instance: Instance, rows: Iterable[Sequence[Number]]) -> Instance | None:
    """The instance of the same shape with other numbers; None if that is no instance."""

    def refilled(valuation: Valuation, row: Sequence[Number]) -> Valuation:
        if isinstance(valuation, Additive):
            return Additive(row)
        supply = iter(row)
        return valuation.mapped(lambda _: next(supply))

    try:
        return Instance(map(refilled, instance.valuations, rows))
    except InputError:
        return None


def mapped(instance: Instance, change: Callable[[Number], Number]) -> Instance | None:
    """The instance with every number changed by one rule."""
    return with_amounts(instance, ([*map(change, amounts(v))] for v in instance.valuations))


def restricted(instance: Instance, agents: Iterable[int], goods: Sequence[int]) -> Instance | None:
    """The instance of these agents and goods alone."""
    kept = [instance.valuations[agent] for agent in agents]
    if list(goods) != list(range(instance.n_goods)):
        kept = [valuation.select(goods) for valuation in kept]
    return Instance(kept) if kept else None


def merged(instance: Instance, one: int, other: int) -> Instance | None:
    """The instance in which a later good always goes with an earlier one. It keeps the class."""
    if is_matrix(instance):
        rows = [amounts(valuation) for valuation in instance.valuations]
        for row in rows:
            row[one] += row.pop(other)
        return with_amounts(instance, rows)
    if instance.n_goods > TABLE_GOODS:
        return None
    goods = [
        [good, other] if good == one else [good]
        for good in range(instance.n_goods)
        if good != other
    ]
    bundles = [[g for k in members(mask) for g in goods[k]] for mask in range(1 << len(goods))]
    return Instance(Table([*map(valuation.value, bundles)]) for valuation in instance.valuations)


def is_matrix(instance: Instance) -> bool:
    """Whether the instance is given as rows of values, so that goods can be split and merged."""
    return all(isinstance(valuation, Additive) for valuation in instance.valuations)
