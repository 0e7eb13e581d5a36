"""Barman, Bhaskar and Shah, *Optimal Bounds on the Price of Fairness for Indivisible Goods*."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any

from fairlemma import Outline, algorithm, family
from fairlemma.price_of_fairness import families
from fairlemma_impl.price_of_fairness import ef1_abs, ef1_high, mms_abs, mms_high, rules
from fairlemma_impl.price_of_fairness.subroutines import describe, feige, maximin_scheme
from fairlemma_spec.inputs import share_below_one
from fairlemma_spec.price_of_fairness.claims import (
    algorithm_1,
    algorithm_2,
    algorithm_3,
    algorithm_4,
    extension,
    false,
    lemmas_7_to_10,
    subroutines,
    theorems,
)

if TYPE_CHECKING:
    from fairlemma.proofs import Proofs

_ADDITIVE: dict[str, Any] = {"goods": (0, None)}
_ANY = {**_ADDITIVE, "valuations": ("additive", "subadditive", "supermodular")}
_EPSILON = {"epsilon": (0, 0, 0, *map(Fraction, ("1/100", "1/10", "1/2", "9/10")))}

ALGORITHMS = (
    algorithm("ef1", includes=("ef1-abs", "ef1-high"), **_ANY)(rules.ef1),
    algorithm("ef1-abs", **_ANY)(ef1_abs.ef1_abs),
    algorithm("ef1-high", **_ANY)(ef1_high.ef1_high),
    algorithm("mms", includes=("mms-abs", "mms-high"), parameters=_EPSILON, **_ADDITIVE)(rules.mms),
    algorithm("mms-abs", **_ADDITIVE)(mms_abs.mms_abs),
    algorithm("mms-high", parameters=_EPSILON, **_ADDITIVE)(mms_high.mms_high),
    algorithm("valuations", **{**_ANY, "agents": (1, 3), "goods": (0, 4)})(describe),
    algorithm("feige", valuations="subadditive", agents=(3, 4), goods=5)(feige),
    algorithm("maximin-scheme", agents=(2, 4), goods=(8, 12), parameters=_EPSILON)(maximin_scheme),
)


def _per_agent(few: float, many: float) -> Any:
    return lambda n: (round(few * n), round(many * n))


FAMILIES = (
    family(agents=(2, 3), goods=_per_agent(3, 6), draws=16)(families.crumbs),
    family(agents=(2, 4), goods=(8, 12), draws=30)(families.jigsaw),
    family(valuations="subadditive", agents=(3, 4), goods=5, draws=20)(families.overlapping),
    family(valuations="supermodular", agents=(2, 3), goods=(4, 7), draws=30)(
        families.rival_collectors
    ),
    family(agents=(8, 12), goods=(360, 400), draws=6)(families.long_line),
    family(agents=(17, 36), goods=_per_agent(1, 3), scaled=True, draws=10)(families.specialists),
    family(agents=(12, 40), goods=_per_agent(1, 3), scaled=True, draws=8, climb=6)(
        families.high_and_low
    ),
    family(agents=(17, 30), goods=_per_agent(4, 8), draws=8, climb=4)(families.pebbles_and_sand),
    family(agents=(66, 78), goods=_per_agent(1.1, 1.6), scaled=True, draws=4)(families.specialists),
    family(valuations="subadditive", agents=(5, 80), goods=_per_agent(1, 2), scaled=True, draws=4)(
        families.capped_specialists
    ),
    family(agents=(256, 260), goods=_per_agent(1.1, 1.25), scaled=True, draws=1)(
        families.few_valued
    ),
)


def _proofs() -> Proofs:
    from fairlemma_proofs.price_of_fairness.runs import PROOFS

    return PROOFS


OUTLINE = Outline(
    "the reference implementations",
    sections=(
        extension,
        algorithm_1,
        algorithm_2,
        algorithm_3,
        algorithm_4,
        lemmas_7_to_10,
        theorems,
        subroutines,
        false,
    ),
    proofs=_proofs,
    parameters={"epsilon": lambda value: share_below_one(value, "epsilon")},
)
