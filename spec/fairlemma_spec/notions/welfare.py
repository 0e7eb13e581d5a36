"""Shares of the best sum, product and minimum of the agents' values."""

from __future__ import annotations

import math
from fractions import Fraction

from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict, at_least
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles import optima
from fairlemma_spec.oracles.welfare import decide_with_optimum

CHOICE = "there are two agents or a constraint, and a value"


def has_choice(instance: Instance) -> bool:
    has_value = any(instance.totals) or instance.has_chores
    return has_value and (instance.n_agents > 1 or instance.is_bound)


def utilitarian(allocation: Allocation, alpha: Number = 1) -> Verdict:
    owed = "OPT is {right}." if alpha == 1 else "{alpha} of OPT = {opt} is {right}."
    text = "The welfare is {left}, and " + owed
    return decide_with_optimum(
        allocation.instance,
        lambda opt: at_least(allocation.welfare, alpha * opt, text, alpha=alpha, opt=opt),
    ).only_if(has_choice(allocation.instance))


def egalitarian(allocation: Allocation, alpha: Number = 1) -> Verdict:
    instance = allocation.instance
    least = optima.least(instance, allocation.values)
    each = " for each unit of entitlement" if instance.entitlements else ""
    text = f"The least value{each} is {{left}}, and some allocation has {{best}}."
    text += " {alpha} of that is {right}." if alpha != 1 else ""
    return (
        optima.best_minimum(instance)
        .decide(lambda best: at_least(least, alpha * best, text, alpha=alpha, best=best))
        .only_if(has_choice(instance))
    )


def nash(allocation: Allocation, alpha: Number = 1) -> Verdict:
    """First the number of agents above 0, and then their product, which is exact."""
    instance = allocation.instance
    served, most = optima.count_served(allocation.values), optima.most_served(instance)
    if served < most:
        text = "Agents with a value above 0: {left}, and some allocation has {right}."
        return at_least(served, most, text)._replace(tightness=None)
    if not most:
        return TRIVIAL
    power, own = _power_of(allocation), optima.product(instance, allocation.values)
    values = "the values" if most == instance.n_agents else "the values above 0"
    if any(exponent > 1 for exponent in optima.exponents(instance)):
        values += ", each to the power of its agent's entitlement,"
    text = f"The product of {values} is {{left}}, and some allocation has {{best}}."
    if alpha != 1:
        text += " {alpha} of its geometric mean needs a product of {right}."

    def at(best: Number) -> Verdict:
        verdict = at_least(own, alpha**power * best, text, alpha=alpha, best=best, power=power)
        if not best:
            return verdict
        used = float(alpha) * math.exp(min((_log(best) - _log(own)) / power, 700))
        # A float must not show a violation, or hide one.
        return verdict._replace(tightness=min(used, 1) if verdict else max(used, 1 + 2**-52))

    return optima.best_product(instance).decide(at).only_if(has_choice(instance))


def _power_of(allocation: Allocation) -> int:
    """The root of the product that is the geometric mean of the values above 0."""
    exponents = optima.exponents(allocation.instance)
    return sum(power for power, value in zip(exponents, allocation.values) if value > 0)


def mean_over_best(allocation: Allocation) -> tuple[Fraction, int] | None:
    """The geometric mean over the best, as a number and the index of its root."""
    own = optima.product(allocation.instance, allocation.values)
    if not own:
        return Fraction(0), 1
    best = optima.best_product(allocation.instance).best
    return (Fraction(own, best.lower), _power_of(allocation)) if best.is_exact else None


def _log(number: Number) -> float:
    return math.log(number.numerator) - math.log(number.denominator)
