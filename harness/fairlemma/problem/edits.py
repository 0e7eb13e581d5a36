"""Edits of an instance, from which climbing and shrinking build their steps.

An edit gives a new instance, and leaves the old one as it is. Most work on any kind of valuation,
through its *amounts*: the flat list of the numbers that define it, such as the values and the cap
of a budget-additive one. The result may lie outside the domain, so the caller fits it again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from fractions import Fraction
from functools import partial
from itertools import chain, repeat
from operator import mul

from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, magnitude, simplest
from fairlemma_spec.valuations import Additive, Table, Valuation
from fairlemma_spec.valuations.base import members

TABLE_GOODS = 5
"""Explicit tables are drawn up to this many goods, and a structured kind stands in beyond it."""


def amounts(valuation: Valuation) -> list[Number]:
    """The sizes of the numbers that a valuation is made of. A chore gives its cost."""
    return [*map(magnitude, valuation.amounts())] if valuation.has_chores else valuation.amounts()


def with_amounts(instance: Instance, rows: Iterable[Sequence[Number]]) -> Instance | None:
    """The instance of the same shape and signs with other numbers; None if that is no instance."""

    def refilled(valuation: Valuation, row: Sequence[Number]) -> Valuation:
        if valuation.has_chores and not isinstance(valuation, Additive):
            return refilled(valuation.negated(), row).negated()
        if valuation.has_chores:
            old = chain(valuation.singles, repeat(valuation.singles[-1]))
            return Additive([-new if was < 0 else new for new, was in zip(row, old)])
        if isinstance(valuation, Additive):
            return Additive(row)
        supply = iter(row)
        return valuation.mapped(lambda _: next(supply))

    try:
        return with_valuations(instance, [*map(refilled, instance.valuations, rows)])
    except InputError:
        return None


def with_valuations(instance: Instance, valuations: Sequence[Valuation]) -> Instance:
    """The same fields with other valuations. Any further goods are like the last one."""
    terms, m = instance.terms, instance.n_goods
    if (goods := valuations[0].n_goods) != m:
        terms = terms.select(range(instance.n_agents), [min(g, m - 1) for g in range(goods)])
    return Instance(valuations, terms=terms)


def with_row(instance: Instance, agent: int, valuation: Valuation) -> Instance:
    valuations = instance.valuations
    return with_valuations(instance, [*valuations[:agent], valuation, *valuations[agent + 1 :]])


def mapped(instance: Instance, change: Callable[[Number], Number]) -> Instance | None:
    """The instance with the size of every number changed by one rule."""
    return with_amounts(instance, ([*map(change, amounts(v))] for v in instance.valuations))


def negated(instance: Instance, places: Collection[tuple[int, int]]) -> Instance:
    """A matrix with the other sign for these agents' values for these goods."""
    rows = (
        [-value if (agent, good) in places else value for good, value in enumerate(v.singles)]
        for agent, v in enumerate(instance.valuations)
    )
    return with_valuations(instance, [*map(Additive, rows)])


def restricted(instance: Instance, agents: Sequence[int], goods: Sequence[int]) -> Instance | None:
    """The instance of these agents and goods alone."""
    kept = [instance.valuations[agent] for agent in agents]
    if list(goods) != list(range(instance.n_goods)):
        kept = [valuation.select(goods) for valuation in kept]
    return Instance(kept, terms=instance.terms.select(agents, goods)) if kept else None


def merged(instance: Instance, one: int, other: int) -> Instance | None:
    """The instance in which the later good ``other`` is made a part of the good ``one``.

    Valuations that are not additive become tables, so with too many goods the result is None.
    """
    kept = [good for good in range(instance.n_goods) if good != other]
    terms = instance.terms.select(range(instance.n_agents), kept)
    if is_matrix(instance):
        rows = [valuation.amounts() for valuation in instance.valuations]
        for row in rows:
            row[one] += row.pop(other)
        return Instance(map(Additive, rows), terms=terms)
    if instance.n_goods > TABLE_GOODS:
        return None
    goods = [[good, other] if good == one else [good] for good in kept]
    bundles = [[g for k in members(mask) for g in goods[k]] for mask in range(1 << len(goods))]
    return Instance((Table([*map(v.value, bundles)]) for v in instance.valuations), terms=terms)


def is_matrix(instance: Instance) -> bool:
    """Whether the instance is given as rows of values, so that goods can be split and merged."""
    return all(isinstance(valuation, Additive) for valuation in instance.valuations)


def with_common_total(valuations: Sequence[Valuation]) -> list[Valuation]:
    """Scale up to a common total, and not down to 1, so that whole numbers stay whole."""
    # Additive valuations are in every class, so one can stand in for an agent who values nothing.
    sign = -1 if all(v.total <= 0 for v in valuations) and any(v.total for v in valuations) else 1
    valued = [v if v.total else Additive([sign] * v.n_goods) for v in valuations]
    common = math.lcm(*(v.total.numerator for v in valued))
    return [
        v
        if v.total == common
        else v.mapped(partial(mul, simplest(Fraction(common, magnitude(v.total)))))
        for v in valued
    ]


def with_rows(instance: Instance, rows: Iterable[Sequence[Number]]) -> Instance:
    return with_valuations(instance, [*map(Additive, rows)])
