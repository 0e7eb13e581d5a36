"""An algorithm, with the problem that it is for. An allocator is one, and a paper has some."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from fairlemma.options import one_of
from fairlemma.problem.domain import Domain
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import FIELDS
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

    def unused(self, instance: Instance) -> list[str]:
        """A note on the fields of an instance that it does not take."""
        return unused(self.name, instance, self.domain.setting.fields)

    def refusal(self, instance: Instance) -> str | None:
        reason = self.domain.refusal(instance)
        return reason and f"{self.name} takes {reason}"


def unused(name: str, instance: Instance, taken: Collection[str] = ()) -> list[str]:
    keys = [key for one in instance.terms.fields if one not in taken for key in FIELDS[one]]
    if not keys:
        return []
    return [f"{name} does not take these, so they were not used: {', '.join(keys)}"]


def _like(value: Any, values: Sequence[Any], name: str) -> Any:
    if all(type(one) in (int, Fraction) for one in values):
        try:
            return exact(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    spelt = {str(one): one for one in values}
    return spelt[one_of(str(value), spelt, name)]
