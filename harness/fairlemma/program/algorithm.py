"""An algorithm with the problem that it is for, and the algorithms of one program together.

An allocator is one algorithm, and a paper has some. `AlgorithmSet` says which of them take a case.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from fairlemma.options import one_of
from fairlemma.problem.domain import Domain, is_in_class
from fairlemma.problem.fitting import admitted, fitted
from fairlemma.program.cases import Case
from fairlemma.results import Size
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import FIELDS, NO_TERMS
from fairlemma_spec.numbers import exact


@dataclass(frozen=True, eq=False)
class Algorithm:
    """One algorithm, with the instances that it takes and what it may give back for them."""

    name: str
    domain: Domain
    partial: bool = False
    """Whether it may leave goods unallocated."""
    rejects: Sequence[str] = ()
    """The names of the errors by which it turns an instance down."""
    if_exists: bool = False
    """Whether it may answer None, which says that no allocation meets its claims."""
    parameters: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """The values that a search tries for each. The first is the default."""
    includes: Sequence[str] = ()
    """The algorithms that it always runs on its instance, so that they need not run again."""
    function: Any = None
    """A paper's function, which takes an instance, a chooser, and its parameters by keyword."""

    def arguments(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Each of its parameters, with the value given, which may be text, or its default."""
        return {
            name: _like(given[name], values, name) if name in given else values[0]
            for name, values in self.parameters.items()
        }

    def refuse_other_fields(self, instance: Instance) -> None:
        """Raise InputError if the instance has a field that the algorithm would ignore.

        A field that changes nothing, such as equal entitlements, may stay.
        """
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
    """Read a parameter's value: any number if those listed are numbers, or else one of them."""
    if all(type(option) in (int, Fraction) for option in values):
        try:
            return exact(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    spelt = {str(option): option for option in values}
    return spelt[one_of(str(value), spelt, name)]


# The instances that a program's algorithms take, and which of them a case is for.


@dataclass(frozen=True)
class AlgorithmSet:
    """Which of a program's algorithms take a case, and the nearest case that one of them takes.

    Every changed case passes through `admit`, so that no search leaves the problem.
    """

    by_name: Mapping[str, Algorithm]
    searched: Sequence[str]
    """Those that a search runs. Others are part of these, or bear on no claim in question."""
    classes: Sequence[str]
    checked_by: Mapping[str, Collection[str]] = field(default_factory=dict)
    """For a claim that only some algorithms may check, their names."""
    keeps_planted: bool = False
    """Whether a changed case is still planted, as a member of a paper's family is."""

    def bears_on(self, name: str, claim: str | None) -> bool:
        """Whether the named algorithm may check a claim. With no claim, each one counts."""
        return claim is None or claim not in self.checked_by or name in self.checked_by[claim]

    def skipped(self, claim: str, covered: Collection[str]) -> list[str]:
        """The algorithms that check a claim and are not among the ``covered`` ones.

        An algorithm is not listed if it includes another that checks the claim, since that one runs
        on the same instance and stands for it.
        """
        return [
            name
            for name, algorithm in self.by_name.items()
            if self.bears_on(name, claim) and name not in covered
            if not any(self.bears_on(part, claim) for part in algorithm.includes)
        ]

    def running(self, case: Case, focus: str | None = None) -> list[str]:
        """The algorithms to run on a case: those that take it, and may check the ``focus`` claim.

        A case that names an algorithm is for that one alone, whatever the focus.
        """
        names = [case.algorithm] if case.algorithm else self.searched
        return [
            name
            for name in names
            if case.algorithm or self.bears_on(name, focus)
            if not self.by_name[name].refusal(case.instance)
        ]

    def parts_for(self, case: Case, claim: str) -> list[str]:
        """The algorithms that check a claim, each replaced by those that it includes for it."""
        parts = []
        for name in self.running(case, claim):
            includes = self.by_name[name].includes
            parts += [part for part in includes if self.bears_on(part, claim)] or [name]
        return parts

    def domains_for(self, case: Case) -> list[Domain]:
        """The domains to which a case may be fitted, the best first.

        Fitting may turn chores into goods or drop a field, so a domain that takes the case's items
        and fields as they are comes first.
        """
        if case.algorithm or len(self.searched) == 1:
            return [self.by_name[case.algorithm or self.searched[0]].domain]
        items, fields = case.instance.setting
        return sorted(
            (self.by_name[name].domain for name in self.searched),
            key=lambda domain: (
                domain.setting.items not in (items, "mixed"),
                domain.setting.fields != fields,
            ),
        )

    def admit(self, case: Case) -> Case | None:
        """A changed case, fitted to the problem; None if it cannot be."""
        instance = case.instance
        if any(is_in_class(instance, name) for name in self.classes):
            for domain in self.domains_for(case):
                if found := admitted(domain, instance):
                    is_planted = case.is_planted and self.keeps_planted
                    return replace(case, instance=found, is_planted=is_planted)
        return None

    def fitted(self, case: Case) -> Case:
        """A part of a case, with values that the code takes, though its size may be too small."""
        return replace(case, instance=fitted(self.domains_for(case)[0], case.instance))

    def refusal(self, case: Case) -> str | None:
        """Why a case is not to be run, if the user's assumption rules it out; or else None."""
        domains = [self.by_name[name].domain for name in self.searched]
        if not any(domain.assumption for domain in domains):
            return None
        if len(domains) == 1:
            is_taken = domains[0].assumes(domains[0].posed(case.instance))
        else:
            is_taken = bool(self.running(case))
        return None if is_taken else "by the assumption"

    def floor(self, case: Case) -> Size:
        """The least size to which a case may be cut down."""
        size = Size.of(case.instance)
        floors = (self.by_name[name].domain.floor for name in self.searched)
        return min(filter(size.covers, floors), default=size)

    @property
    def named(self) -> Size:
        """The most agents and goods that the user asked for; 0 where she left it to us."""
        first, *others = self.by_name.values()
        return Size(0, 0) if others or first.function else first.domain.named
