"""An algorithm, with the problem that it is for. An allocator is one, and a paper has some."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from fairlemma.options import one_of
from fairlemma.problem.domain import Domain
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import FIELDS, NO_TERMS
from fairlemma_spec.numbers import exact


@dataclass(frozen=True, eq=False)
class Algorithm:
    name: str
    domain: Domain
    partial: bool = False
    rejects: Sequence[str] = ()
    if_exists: bool = False
    parameters: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """The values that a search tries for each. The first is the default."""
    includes: Sequence[str] = ()
    """The algorithms that it always runs on its instance, so that they need not run again."""
    function: Any = None
    """For a paper's: it takes an instance, a chooser, and its parameters by keyword."""

    def arguments(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Each of its parameters, with the value given, which may be text, or its default."""
        return {
            name: _like(given[name], values, name) if name in given else values[0]
            for name, values in self.parameters.items()
        }

    def refuse_other_fields(self, instance: Instance) -> None:
        """It would divide as if they were not there. Those that change nothing may stay."""
        others = (name for name in instance.terms.fields if name not in self.domain.setting.fields)
        alone = {name: instance.under(NO_TERMS.taking([name], instance.terms)) for name in others}
        binding = [name for name, one in alone.items() if one.is_bound or len({*one.weights}) > 1]
        if keys := [key for name in binding for key in FIELDS[name]]:
            raise InputError(
                f"{self.name} cannot honour the instance's {' and '.join(keys)}. Take that out to "
                "divide without it. `fairlemma exists FILE --claim ef1` finds an allocation that "
                "honours it"
            )

    def refusal(self, instance: Instance) -> str | None:
        reason = self.domain.refusal(instance)
        return reason and f"{self.name} takes {reason}"


def _like(value: Any, values: Sequence[Any], name: str) -> Any:
    if all(type(one) in (int, Fraction) for one in values):
        try:
            return exact(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    spelt = {str(one): one for one in values}
    return spelt[one_of(str(value), spelt, name)]
