"""The kinds of valuation from which an Instance is built.

>>> from fairlemma import Instance
>>> Instance([UnitDemand([3, 1]), Additive([2, 2])]).value(0, [0, 1])
3
"""

from fairlemma_spec.valuations import (
    XOS,
    Additive,
    BinaryRank,
    BudgetAdditive,
    BySize,
    Complements,
    Costs,
    Coverage,
    Oracle,
    SetCover,
    Table,
    Transversal,
    UnitDemand,
)

__all__ = [
    "XOS",
    "Additive",
    "BinaryRank",
    "BudgetAdditive",
    "BySize",
    "Complements",
    "Costs",
    "Coverage",
    "Oracle",
    "SetCover",
    "Table",
    "Transversal",
    "UnitDemand",
]
