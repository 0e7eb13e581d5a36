"""Valuations of each class, and their JSON form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from fractions import Fraction
from typing import Any

from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import to_json
from fairlemma_spec.text import brief
from fairlemma_spec.valuations.additive import (
    XOS,
    Additive,
    BinaryRank,
    BudgetAdditive,
    Complements,
    Coverage,
    SetCover,
    Transversal,
    UnitDemand,
)
from fairlemma_spec.valuations.base import Costs, Valuation
from fairlemma_spec.valuations.explicit import MAX_TABLE_GOODS, BySize, Oracle, Table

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
    "Valuation",
    "valuation_from_json",
    "valuation_to_json",
]

_CLASSES = Additive, UnitDemand, BudgetAdditive, XOS, Coverage, SetCover, Complements, BySize, Table
_KINDS: dict[str, Any] = {cls.kind: cls for cls in (*_CLASSES, Transversal, BinaryRank, Costs)}


def valuation_to_json(valuation: Valuation) -> dict[str, Any]:
    """The kind, and each field under its own name. An oracle is written as a table."""
    if valuation.kind not in _KINDS:
        if valuation.n_goods > MAX_TABLE_GOODS:
            raise InputError(f"an oracle of more than {MAX_TABLE_GOODS} goods cannot be stored")
        valuation = Table(valuation.table())
    names = [field.name for field in fields(_KINDS[valuation.kind])]
    return {"kind": valuation.kind, **{name: _plain(getattr(valuation, name)) for name in names}}


def _plain(data: Any) -> Any:
    if isinstance(data, int | Fraction):
        return to_json(data)
    if isinstance(data, Valuation):
        return valuation_to_json(data)
    return sorted(data) if isinstance(data, frozenset) else [_plain(item) for item in data]


def valuation_from_json(data: object) -> Valuation:
    """The inverse of :func:`valuation_to_json`, for data that may be wrong in any way."""
    if not isinstance(data, Mapping):
        raise InputError(f'a valuation must be an object with a "kind", not {brief(data)}')
    kind = data.get("kind")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"unknown kind {brief(kind)}; the kinds are {', '.join(_KINDS)}")
    names = [field.name for field in fields(_KINDS[kind])]
    if set(data) != {"kind", *names}:
        raise InputError(f"the kind {kind} takes exactly these fields: {', '.join(names)}")
    if kind == Costs.kind:
        is_nested = isinstance(data["of"], Mapping) and data["of"].get("kind") == kind
        return Costs(None if is_nested else valuation_from_json(data["of"]))  # type: ignore[arg-type]
    valuation: Valuation = _KINDS[kind](*(data[name] for name in names))
    return valuation
