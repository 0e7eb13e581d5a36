"""What a certificate says, in the words that its checker reads."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from fairlemma.problem.domain import Domain, is_in_class
from fairlemma.results import Size
from fairlemma_proofs.linear.conditions import Condition, Conditions
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, to_json

Json = dict[str, Any]

_MOST_IN_A_TABLE = 10

_ASSUMED = {
    Condition.ROUNDING: "the arithmetic in {} is exact",
    Condition.TIES: "numpy chooses the order in {} as it did on the machine of the proof",
    Condition.SET_ORDER: "a set in {} has the order that it had in the proof",
}


class DraftTheorem(NamedTuple):
    statement: Json
    groups: Sequence[Hashable] = ()
    """Those under which its pieces were kept."""


def problem_of(domain: Domain, classes: Iterable[str], *, partial: bool, **more: Any) -> Json:
    return {
        "items": domain.items.name,
        "valuations": [*classes],
        "domain": [*domain.shapes],
        "with": [*domain.setting.fields],
        "numbers": domain.numbers,
        "max_value": domain.max_value,
        "assume": domain.assumption and domain.assumption.name,
        "partial": partial,
        "if_exists": False,
        **more,
    }


def statement(
    kind: str, problem: Json, claims: Iterable[str], least: Size, sizes: Iterable[Size], **more: Any
) -> Json:
    """It is about every size from the least up to one of the ``sizes``."""
    return {
        "kind": kind,
        "subject": "",
        "claims": [*claims],
        "given": [],
        "problem": problem,
        "from": [*least],
        "up_to": [[*size] for size in sizes],
        "stopped": False,
        "ratio": 1,
        "worst": None,
        "symmetry": [],
        "assumes": [],
        **more,
    }


def assumptions(conditions: Conditions) -> list[str]:
    """What the checker is to print as assumed. A number that only raises an error is in no tree."""
    return [
        words.format(conditions[kind]) for kind, words in _ASSUMED.items() if kind in conditions
    ]


def written(number: Number | float) -> int | str:
    if isinstance(number, float):
        assert number == math.inf
        return "inf"
    return to_json(number)


def values_of(instance: Instance, valuations: str) -> list[list[int | str]]:
    is_additive = valuations == "additive"
    rows = (one.singles if is_additive else one.table()[1:] for one in instance.valuations)
    return [[*map(written, row)] for row in rows]


def worst_instance(
    instance: Instance, problem: Json, ratio: Number | float, **more: Any
) -> Json | None:
    """None if its valuations would be tables that are too large to write."""
    valuations = next(one for one in problem["valuations"] if is_in_class(instance, one))
    if valuations != "additive" and instance.n_goods > _MOST_IN_A_TABLE:
        return None
    return {
        "size": [*Size.of(instance)],
        "valuations": valuations,
        "items": problem["items"],
        "fields": instance.terms.to_json(),
        "values": values_of(instance, valuations),
        "ratio": written(ratio),
        **more,
    }
