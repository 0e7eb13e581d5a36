"""Moving an instance into a domain: a drawn one with dice, and a changed one without.

`fitted` settles the fields first, then the signs, then the kind and size of the numbers, and last
the restrictions, by their stages. It uses no chance, so it leaves little variety: every zero of a
positive domain, for one, gets the same value. `drawn_into` makes random changes before it.

Fitting can fail, and it does not heed the user's assumption. `admitted` tests the result.
"""

from __future__ import annotations

import math
from functools import lru_cache

from fairlemma.problem import fields
from fairlemma.problem.dice import Dice
from fairlemma.problem.domain import Domain
from fairlemma.problem.edits import amounts, mapped, with_rows, with_valuations
from fairlemma.results import Size
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, exact, magnitude

_GROWTH = 10**6
"""The largest factor by which a row may be multiplied to give the agents a common total."""


def drawn_into(domain: Domain, instance: Instance, dice: Dice, *, as_is: bool = False) -> Instance:
    """A family's instance with the signs, values and fields of a domain.

    One that is ``as_is`` only gets the fields that it lacks.
    """
    if domain.is_plain:
        return fitted(domain, instance)
    if not as_is:
        instance = domain.items.drawn(instance, dice)
    if domain.levels and instance.is_additive and not as_is:
        rows = [[*valuation.singles] for valuation in instance.valuations]
        instance = with_rows(instance, domain.levels.cut(rows, domain, dice))
    for restriction in () if as_is else domain.restrictions:
        instance = restriction.drawn(instance, dice)
    missing = [name for name in domain.setting.fields if name not in instance.terms.fields]
    more = fields.rolled(missing, dice, *Size.of(instance))
    return fitted(domain, instance.under(instance.terms.taking(missing, more)))


def fitted(domain: Domain, instance: Instance) -> Instance:
    """The nearest instance that the algorithm can be given exactly."""
    instance = _in_numbers(domain, domain.items.fitted(domain.posed(instance)))
    if not domain.misfit(instance):
        return instance
    in_order = sorted(domain.restrictions, key=lambda restriction: restriction.stage)
    if not instance.is_additive:
        for restriction in in_order:
            instance = with_valuations(instance, restriction.fitted_for(instance.valuations))
        return instance
    # Making the totals equal may give numbers that the code cannot be given exactly. The second
    # round then does it with the values that are there already.
    for growth in 1 if domain.max_value else _GROWTH, 0:
        rows = domain.items.as_goods([valuation.singles for valuation in instance.valuations])
        for restriction in in_order:
            rows = restriction.fitted(rows, domain, growth)
        found = with_rows(instance, domain.items.as_goods(rows))
        if _in_numbers(domain, found) == found:
            break
    return found


def _in_numbers(domain: Domain, instance: Instance) -> Instance:
    """The instance in the domain's kind of number, and with no value above its largest."""
    is_whole = instance.is_additive and all(type(total) is int for total in instance.totals)
    if domain.numbers == "int" and not is_whole:
        common = math.lcm(*(value.denominator for v in instance.valuations for value in amounts(v)))
        instance = (common > 1 and mapped(instance, lambda value: value * common)) or instance
    limit = domain.max_value
    if limit is not None and (instance.has_chores or max(instance.totals) > limit):
        top = max(magnitude(value) for v in instance.valuations for value in v.singles)
        if top > limit:
            shrunk = mapped(instance, lambda value: value * limit // top)
            # Rounding down can take a valuation out of its class. One of all zeros is in any.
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
