"""Moving an instance into a domain: a drawn one with dice, and a changed one without."""

from __future__ import annotations

import math
from bisect import bisect_right
from functools import lru_cache

from fairlemma import shapes
from fairlemma.domain import Domain
from fairlemma.results import Size
from fairlemma.strategies import terms
from fairlemma.strategies.dice import Dice
from fairlemma.strategies.edits import amounts, mapped, negated, with_common_total, with_valuations
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, exact, magnitude
from fairlemma_spec.valuations import Additive

_GROWTH = 10**6


def dressed(domain: Domain, instance: Instance, dice: Dice, *, as_is: bool = False) -> Instance:
    """A family's instance with the signs and fields of a domain. One that is ``as_is`` only gets
    the fields that it lacks."""
    if domain.is_plain:
        return fitted(domain, instance)
    if domain.setting.items == "mixed" and not as_is:
        instance = _signed(instance, dice)
    if instance.is_additive and not as_is:
        instance = _on_levels(domain, instance, dice)
    missing = [name for name in domain.setting.fields if name not in instance.terms.fields]
    more = terms.rolled(missing, dice, *Size.of(instance))
    return fitted(domain, instance.under(instance.terms.taking(missing, more)))


def _signed(instance: Instance, dice: Dice) -> Instance:
    """Agents may agree on what is a chore, differ at random, or draw the line at one value."""
    n, m = Size.of(instance)
    way, odds = dice.roll(0, 3), dice.pick((1, 1, 3))
    if way == 3 and m:
        line = dice.pick(dice.pick(instance.valuations).singles)
        rows = ([value - line for value in valuation.singles] for valuation in instance.valuations)
        return with_valuations(instance, [*map(Additive, rows)])
    agreed, sign = dice.rolls(m, 0, odds), dice.roll(0, 1)
    rolls = [dice.rolls(m, 0, odds) if way else agreed for _ in range(n)]
    return negated(
        instance, {(a, g) for a in range(n) for g in range(m) if bool(rolls[a][g]) == sign}
    )


def _on_levels(domain: Domain, instance: Instance, dice: Dice) -> Instance:
    """Cut the values into two or three bands, which keeps the agents' rankings."""
    items = domain.setting.items
    values = sorted({value for column in instance.columns for value in column})
    levels: list[Number] = []
    if "bivalued" in domain.shapes and values:
        low, high = sorted(magnitude(dice.pick(values)) or 1 for _ in range(2))
        low, high = (low, high) if low < high and dice.one_in(2) else (1, dice.roll(2, 6))
        levels = [-low if items == "mixed" else low, high]
    for name in {"binary", "ternary"} & set(domain.shapes):
        levels = [*shapes.levels(name, items)]
    if not (levels and values):
        return instance
    cuts = sorted(dice.picks(len(levels) - 1, values[1:] or values))
    rows = ([levels[bisect_right(cuts, one)] for one in v.singles] for v in instance.valuations)
    return with_valuations(instance, [*map(Additive, rows)])


def fitted(domain: Domain, instance: Instance) -> Instance:
    """The nearest instance that the algorithm can be given exactly."""
    instance, items = domain.posed(instance), domain.setting.items
    if items != "mixed" and instance.setting.items != items and instance.is_additive:
        sign = 1 if items == "goods" else -1
        rows = ([sign * magnitude(value) for value in v.singles] for v in instance.valuations)
        instance = with_valuations(instance, [*map(Additive, rows)])
    instance = _in_numbers(domain, instance)
    # Algorithms for two values often divide one by the other.
    has_zero = "bivalued" in domain.shapes and not all(map(all, instance.columns))
    if not (has_zero or domain.misfit(instance)):
        return instance
    if not instance.is_additive:
        alike = instance.valuations[:1] * instance.n_agents * ("identical" in domain.shapes)
        valuations = alike or instance.valuations
        is_scaled = "scaled" in domain.shapes
        return with_valuations(instance, with_common_total(valuations) if is_scaled else valuations)
    matrix = [valuation.singles for valuation in instance.valuations]
    for growth in 1 if domain.max_value else _GROWTH, 0:
        found = shapes.shaped(matrix, domain.shapes, items, growth)
        shaped = with_valuations(instance, [*map(Additive, found)])
        if _in_numbers(domain, shaped) == shaped:
            break
    return shaped


def _in_numbers(domain: Domain, instance: Instance) -> Instance:
    is_whole = instance.is_additive and all(type(total) is int for total in instance.totals)
    if domain.numbers == "int" and not is_whole:
        common = math.lcm(*(value.denominator for v in instance.valuations for value in amounts(v)))
        instance = (common > 1 and mapped(instance, lambda value: value * common)) or instance
    limit = domain.max_value
    if limit is not None and (instance.has_chores or max(instance.totals) > limit):
        top = max(magnitude(value) for v in instance.valuations for value in v.singles)
        if top > limit:
            shrunk = mapped(instance, lambda value: value * limit // top)
            in_class = shrunk and domain.has_class(shrunk)
            instance = shrunk if shrunk and in_class else mapped(instance, lambda _: 0) or instance
    if domain.numbers == "float":
        instance = mapped(instance, _as_float) or instance
    return instance


def admitted(domain: Domain, instance: Instance) -> Instance | None:
    """A changed instance, fitted; None if it has left the domain."""
    if not domain.has(Size.of(instance)):
        return None
    found = fitted(domain, instance)
    is_in = domain.has_class(found) and not domain.misfit(found) and domain.assumes(found)
    return found if is_in else None


@lru_cache(maxsize=2**14)
def _as_float(value: Number) -> Number:
    """The decimal that the nearest float prints as."""
    return exact(float(min(value, 10**300)))
