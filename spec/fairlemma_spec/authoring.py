"""What a paper's claims and steps are written with. ``fairlemma`` exports the same names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from fairlemma_spec import notions
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.contracts.claim import Claim, claim
from fairlemma_spec.contracts.ensures import NO_INSTANCE, Contract, instance_in
from fairlemma_spec.contracts.verdict import (
    HOLDS,
    TRIVIAL,
    Verdict,
    at_least,
    at_most,
    every,
    fails,
    greater,
    holds_if,
)
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.allocation import Allocation, Malformed, bundles_in
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions.own import declares
from fairlemma_spec.numbers import sqrt
from fairlemma_spec.text import brief

__all__ = [
    "HOLDS",
    "TRIVIAL",
    "Chooser",
    "Verdict",
    "at_least",
    "at_most",
    "claim",
    "declares",
    "ensures",
    "every",
    "fails",
    "greater",
    "holds_if",
    "requires",
    "satisfies",
    "sqrt",
]

F = TypeVar("F", bound=Callable[..., Any])


def _notion(name: str) -> Claim:
    """The built-in notion with this name. One that compares two runs cannot go on a step."""
    if (found := notions.notion(name)).relates_two_states:
        raise InputError(f"{found.id} compares two runs, so it is a claim for `fairlemma check`")
    return found


def satisfies(notion: str, instance: Instance, bundles: object) -> Verdict:
    """A notion by name, for use in a claim. The bundles must be feasible, and may leave goods.

    >>> satisfies("ef1", Instance.additive([[1, 1], [1, 1]]), [[0, 1], []]).holds
    False
    """
    named = _notion(notion)
    if named.unmet(instance):
        return TRIVIAL
    try:
        held = bundles_in(bundles, range(instance.n_agents), range(instance.n_goods))
    except Malformed as error:
        return fails("There is no allocation to judge, but {error}.", error=str(error))
    allocation = Allocation.of(instance, held)
    return notions.shape_of(instance.setting, True).check(allocation) and named.check(allocation)


@dataclass(frozen=True)
class _OnState:
    """A notion, as a claim on the bundles of a state."""

    notion: str

    def __call__(self, before: object, after: object) -> Verdict:
        instance = instance_in(after, before)
        if instance is None or instance is NO_INSTANCE:
            return TRIVIAL
        held = after.get("bundles", after) if isinstance(after, Mapping) else after
        return satisfies(self.notion, instance, held)


def notion_of(one: Claim | None) -> str | None:
    """For a claim that a step has by the name of a notion, that name."""
    return one.check.notion if one and isinstance(one.check, _OnState) else None


def _named(one: object, owner: str) -> Claim:
    """The claim for one argument of `ensures` or `requires`.

    The name of a notion becomes a claim with the id ``owner.notion``, so that the same notion on
    two steps is reported apart. A claim that was made in that way is made again for this owner.
    """
    if isinstance(one, Claim):
        one = notion_of(one) or one
    if isinstance(one, Claim):
        return one
    if not isinstance(one, str):
        raise InputError(
            f"a condition on {owner} must be the name of a notion, or a function under @claim, "
            f"not {brief(getattr(one, '__name__', one))}"
        )
    found = _notion(one)
    id, when = f"{owner}.{found.id}", found.informative_when
    return Claim(
        id, found.statement, _OnState(one), True, found.premises, when, worded=found.worded
    )


def contracted(
    function: F, before: tuple[object, ...] = (), after: tuple[object, ...] = (), owner: str = ""
) -> F:
    """The function with more claims on it. Notions take their ids from the owner's name."""
    if hasattr(function, "__algorithm__"):
        raise InputError(f"on {function.__name__}, @algorithm must stand above the conditions")
    # Stacked decorators make one contract round the plain function, and not one round another.
    if earlier := Contract.of(function):
        before, after = (*earlier.before, *before), (*earlier.after, *after)
    inner = earlier.function if earlier else function
    owner = owner or inner.__name__.replace("_", "-")
    first = [_named(condition, f"{owner}.before") for condition in before]
    for condition in first:
        if condition.relates_two_states and not isinstance(condition.check, _OnState):
            raise InputError(
                f"the claim {condition.id} takes two states, so it cannot be a precondition"
            )
    return Contract(inner, first, [_named(condition, owner) for condition in after]).step  # type: ignore[return-value]


def ensures(*claims: Claim | str) -> Callable[[F], F]:
    """Postconditions, on the result or on the first argument together with the result."""
    _check_given(claims, "ensures")
    return lambda function: contracted(function, after=claims)


def requires(*claims: Claim | str) -> Callable[[F], F]:
    """Preconditions, on the first argument."""
    _check_given(claims, "requires")
    return lambda function: contracted(function, before=claims)


def _check_given(claims: tuple[object, ...], decorator: str) -> None:
    """Refuse a wrong argument where the decorator is written, before it meets its function."""
    if not claims:
        raise InputError(f"@{decorator} needs at least one claim")
    for given in claims:
        _named(given, f"@{decorator}")
