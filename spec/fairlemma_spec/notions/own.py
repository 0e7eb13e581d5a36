"""A notion of the user's own: her function, what she declares of it, and the tests of that.

Her function becomes a `Notion` like any of ours, so every engine takes it as it takes those. Two
things are read off the function itself, and need no trust: whether it has an α, and whether it is
asked for each agent in turn. Its symmetry and monotony are only her word. `refuse_if_untrue` tests
them before they are used. A counterexample is confirmed without them, and a proof that uses them is
conditional.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from random import Random
from typing import Any, Literal, NamedTuple, TypeVar

from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import Verdict, as_verdict, every
from fairlemma_spec.errors import InputError, Mistake
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import NotionClaim, parts_of
from fairlemma_spec.notions.catalogue import Notion
from fairlemma_spec.notions.parts import EVERYONE, Among
from fairlemma_spec.numbers import Number
from fairlemma_spec.places import signature_of
from fairlemma_spec.text import brief

F = TypeVar("F", bound=Callable[..., Any])

_DECLARED = "__fairlemma_declares__"
_ARGUMENTS = {None: (), "agent": ("agent",), "pair": ("agent", "other")}
_SPLITS: dict[str | None, Literal["not", "by agent", "by pair"]]
_SPLITS = {None: "not", "agent": "by agent", "pair": "by pair"}


class Traits(NamedTuple):
    """What is known of a user's function. It is plain data, which can leave a child process."""

    for_each: str | None = None
    symmetric_in: tuple[str, ...] = ()
    is_monotone: bool = False
    has_alpha: bool = False

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Traits:
        """What `declares` has put on a function, and whether it has a parameter ``alpha``."""
        declared = getattr(function, _DECLARED, None)
        found = declared if type(declared) is cls else cls()
        with suppress(TypeError, ValueError):
            return found._replace(has_alpha="alpha" in signature_of(function).parameters)
        return found

    @property
    def keywords(self) -> tuple[str, ...]:
        """Those that each call gets, after the instance and the bundles."""
        return *_ARGUMENTS[self.for_each], *(["alpha"] if self.has_alpha else [])


def declares(
    *, for_each: str | None = None, symmetric_in: str | Iterable[str] = (), monotone: bool = False
) -> Callable[[F], F]:
    """Say more about a claim of your own, so that questions about it reach larger sizes.

    With ``for_each="agent"`` it is called with ``agent=`` for each agent, and with ``"pair"`` also
    with ``other=``. It holds if all those calls do. It is ``symmetric_in`` "agents" or "goods" if
    renaming those never changes its verdict. It is ``monotone`` if a call looks only at the bundles
    of ``agent`` and ``other``, and still holds when hers gets better or the other's gets worse.
    """
    names = (symmetric_in,) if isinstance(symmetric_in, str) else tuple(symmetric_in)
    if for_each not in _ARGUMENTS:
        raise InputError(f'for_each is "agent" or "pair", not {brief(for_each)}')
    if not {*names} <= {"agents", "goods"}:
        raise InputError(f'symmetric_in takes "agents" and "goods", not {brief(symmetric_in)}')
    if monotone and not for_each:
        raise InputError("monotone is said of each agent's part of a claim, so it needs for_each")

    def mark(function: F) -> F:
        setattr(function, _DECLARED, Traits(for_each, names, monotone))
        return function

    return mark


def definition(
    function: Callable[..., Any], call: Callable[..., Any], traits: Traits, statement: str
) -> Notion:
    """The `Notion` for a user's function.

    ``call`` runs the function under a time limit, with the arguments that it is given.
    """
    return Notion(
        partial(_check, call, traits),
        "the function returns True, or an informative verdict",
        (),
        statement,
        function=function,
        has_alpha=traits.has_alpha,
        splits=_SPLITS[traits.for_each],
        heeds_the_order="goods" not in traits.symmetric_in,
        heeds_the_agents="agents" not in traits.symmetric_in,
        is_monotone=traits.is_monotone,
    )


def _check(
    call: Callable[..., Any],
    traits: Traits,
    allocation: Allocation,
    alpha: Number = 1,
    only: Among = EVERYONE,
) -> Any:
    """Ask the user's function: once, or for each agent or pair that ``only`` lets through."""

    def ask(**whose: int) -> Any:
        more = {"alpha": alpha} if traits.has_alpha else {}
        return call(allocation.instance, allocation.lists(), **whose, **more)

    if traits.for_each is None:
        return ask()
    if traits.for_each == "agent":
        return every(as_verdict(ask(agent=agent)) for agent in only.agents(allocation))
    return every(
        as_verdict(ask(agent=agent, other=other))
        for agent in only.agents(allocation)
        for other in only.others(allocation)
        if agent != other
    )


def takes_her_word(claim: Claim) -> bool:
    """Whether it is a user's notion, with a declaration that only samples can bear out."""
    found = claim.definition if isinstance(claim, NotionClaim) else None
    is_symmetric = found and not (found.heeds_the_order and found.heeds_the_agents)
    return bool(found and found.function and (is_symmetric or found.is_monotone))


def without_her_word(claim: Claim) -> Claim:
    """The same claim, with no symmetry or monotony declared, so that nothing relies on those."""
    if not (isinstance(claim, NotionClaim) and takes_her_word(claim)):
        return claim
    plain = replace(
        claim.definition, heeds_the_order=True, heeds_the_agents=True, is_monotone=False
    )
    return replace(claim, definition=plain)


# Testing what she declares.


def refuse_if_untrue(claim: NotionClaim, allocations: Iterable[Allocation]) -> None:
    """Raises Mistake, with an example, if one of these allocations refutes a declaration."""
    dice = Random(0)
    for allocation in allocations:
        for what, one, other, is_one_way in _comparisons(claim, allocation, dice):
            before, after = one[0].on(None, one[1]), other[0].on(None, other[1])
            if _differ(before, after, is_one_way):
                raise Mistake(
                    f"the claim {claim.id} is declared {what}, and is not. It "
                    f"{_outcome(before, one[1])}, but {_outcome(after, other[1])}"
                )


_Call = tuple[Claim, Allocation]


def _comparisons(
    claim: NotionClaim, allocation: Allocation, dice: Random
) -> Iterator[tuple[str, _Call, _Call, bool]]:
    """A declaration, two calls that it ties together, and whether the second may only be better.

    Each agent's part is compared on its own, since a proof renames the parts one by one.
    """
    found, (n, m) = claim.definition, (allocation.instance.n_agents, allocation.instance.n_goods)
    agents, goods, parts = [*range(n)], [*range(m)], parts_of(claim, n)
    if not parts:
        return
    only, part = dice.choice([*parts.items()])
    if not found.heeds_the_order:
        renamed = _renamed(allocation, agents, dice.sample(goods, m))
        yield "symmetric in the goods", (part, allocation), (part, renamed), False
    if not found.heeds_the_agents:
        order = dice.sample(agents, n)
        its_part = parts[Among(*map(order.index, only.named))]
        renamed = _renamed(allocation, order, goods)
        yield "symmetric in the agents", (part, allocation), (its_part, renamed), False
    if found.is_monotone:
        instance, held = allocation.instance, allocation.lists()
        # A monotone part looks at no other bundle, so emptying the others must change nothing.
        alone = [held[agent] if agent in only.named else [] for agent in agents]
        yield "monotone", (part, allocation), (part, Allocation.of(instance, alone)), False
        if instance.is_additive and instance.setting.items != "mixed":
            better = Allocation.of(instance, _better_for(only, alone, instance, dice))
            yield "monotone", (part, allocation), (part, better), True


def _renamed(allocation: Allocation, agents: Sequence[int], goods: Sequence[int]) -> Allocation:
    """The same instance and allocation, with the agents and goods listed in these orders."""
    old = allocation.instance
    valuations = (old.valuations[agent].select(goods) for agent in agents)
    instance = Instance(valuations, terms=old.terms.select(agents, goods))
    return Allocation.of(instance, (map(goods.index, allocation.bundles[a]) for a in agents))


def _better_for(
    only: Among, bundles: list[list[int]], instance: Instance, dice: Random
) -> list[list[int]]:
    """She gains goods that neither holds, and the other loses some. Chores go the other way."""
    gainer, loser = (only.other, only.agent) if instance.has_chores else (only.agent, only.other)
    free = [good for good in range(instance.n_goods) if not any(good in held for held in bundles)]
    changed = [[*held] for held in bundles]
    if gainer is not None:
        changed[gainer] += [good for good in free if dice.random() < 0.5]
    if loser is not None:
        changed[loser] = [good for good in changed[loser] if dice.random() < 0.5]
    return changed


def _differ(before: Verdict, after: Verdict, is_one_way: bool) -> bool:
    """Whether two verdicts refute a declaration. An undecided one refutes nothing."""
    outcomes = before.holds, after.holds
    return outcomes == (True, False) or (outcomes == (False, True) and not is_one_way)


def _outcome(verdict: Verdict, allocation: Allocation) -> str:
    rows = [[*valuation.singles] for valuation in allocation.instance.valuations]
    what = "holds" if verdict else "fails"
    return f"{what} for the bundles {allocation.lists()} with the values {brief(rows, 120)}"
