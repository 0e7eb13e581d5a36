"""The price of fairness on one instance."""

from __future__ import annotations

import warnings

from fairlemma import registry
from fairlemma.commands.allocate import allocate, checked_instance
from fairlemma.program.algorithm import unused
from fairlemma.results.prices import Priced
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import NO_TERMS
from fairlemma_spec.oracles.price import price_of


def price(instance: Instance, fairness: str = "ef1") -> Priced:
    """OPT over the best welfare of an allocation that is ``ef1``, ``prop1`` or ``mms:ALPHA``.

    >>> price(Instance.additive([[2, 2], [1, 1]]), "ef1").price
    Fraction(4, 3)
    """
    if checked_instance(instance).has_chores:
        raise InputError("the price of fairness is for goods only, and this instance has chores")
    for note in unused("the price of fairness", instance):
        warnings.warn(note, stacklevel=2)
    instance = instance.under(NO_TERMS)
    start = allocate(instance, registry.QUICK_EF1, contracts=False).bundles
    found = price_of(instance, fairness, [Allocation.of(instance, start)])
    best = found.allocation
    bundles, welfare = (best.lists(), best.welfare) if best else (None, None)
    return Priced(fairness.lower(), instance, found.opt, bundles, welfare, found.price)
