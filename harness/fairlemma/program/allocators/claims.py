"""The claims that a user asks for: built-in ones by name, and her own as functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

from fairlemma import loading, registry
from fairlemma.interrupts import CallLimit
from fairlemma.problem.domain import Domain
from fairlemma.program.own_code import OwnFunction
from fairlemma.results import TargetRun
from fairlemma_spec.contracts.claim import Claim, Premise, statement_of
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import PLAIN, Setting
from fairlemma_spec.notions import (
    PARTITION,
    alpha_in,
    change_of,
    check_alpha,
    definition_of,
    is_users_claim,
    notion,
)
from fairlemma_spec.text import brief

UserClaim: TypeAlias = Callable[[Instance, list[list[int]]], Any]
"""Returns True or False, None if the example could not have failed, or a Verdict."""

Asked: TypeAlias = str | UserClaim


_PLAIN = Premise.on_setting(
    "goods alone",
    lambda setting: None if setting == PLAIN else "it is for goods, with no further fields",
)


def flattened(asked: Iterable[Any] | Asked) -> list[Asked]:
    """One claim, several, or lists of them, as one list."""
    if isinstance(asked, str | bytes) or callable(asked) or not isinstance(asked, Iterable):
        return [asked]  # type: ignore[list-item]
    return [one for some in asked for one in flattened(some)]


def resolve(asked: Iterable[Asked] | Asked, folder: str | None = None) -> list[Claim]:
    """Claims from names, from ``module:function`` or ``file.py:function``, and from functions.

    "partition" is left out, since every caller checks it anyway.
    """
    return [claim for claim, _ in with_sources(asked, folder).values()]


def with_sources(
    asked: Iterable[Asked] | Asked, folder: str | None = None
) -> dict[str, tuple[Claim, Asked]]:
    """The same by id, each with what was asked. Two functions of one name get different ids."""
    claims: dict[str, tuple[Claim, Asked]] = {}
    for one in flattened(asked):
        if one == PARTITION.id or any(one is earlier for _, earlier in claims.values()):
            continue
        if callable(one):
            ids = (loading.name_of(one) + (f"-{k}" if k > 1 else "") for k in count(1))
            function = one.here if isinstance(one, OwnFunction) else one
            claim = _users(next(id for id in ids if id not in claims), function)
        elif not isinstance(one, str):
            raise InputError(f"a claim must be a name or a function, not {brief(one)}")
        elif is_users_claim(one):
            claim = _users(one, loading.load(one, folder or str(Path.cwd())))
        else:
            claim = _named(one)
        claims[claim.id] = claim, one
    return claims


def check_alphas(asked: Iterable[Asked], items: str) -> None:
    for name in (one for one in asked if isinstance(one, str) and not is_users_claim(one)):
        check_alpha(name, items)


def _users(id: str, function: UserClaim) -> Claim:
    loading.check_signature(function, f"the claim {id}", "an instance", "its bundles")
    statement = statement_of(function)
    when = "the function returns True, or an informative verdict"
    return Claim(
        id,
        statement or f"The function {id} must hold.",
        partial(_judge, function),
        informative_when=when,
    )


def _judge(function: UserClaim, allocation: Allocation) -> Any:
    with CallLimit():
        return function(allocation.instance, allocation.lists())


def _named(name: str) -> Claim:
    """A notion; or a welfare bound of the default paper, whose ids have a dot in them."""
    if "." in name.partition(":")[0]:
        for claim in registry.welfare_bounds():
            if claim.id == name.lower():
                return replace(claim, premises=(*claim.premises, _PLAIN))
        from fairlemma.program.papers.paper import find

        if name in find().claims:
            raise InputError(
                f"the claim {brief(name)} is about a step of the paper's own algorithms, which "
                "`fairlemma verify` checks"
            )
    return notion(name)


def ruled_out(claim: Claim, domain: Domain) -> str | None:
    """Why a claim has no meaning for a whole problem, if that is so."""
    if not set(claim.classes) & set(domain.classes):
        return f"it needs {' or '.join(claim.classes)} valuations"
    if (change := change_of(claim.id)) and (removed := change.removes):
        low, high = getattr(domain, removed)
        if low == high:
            return f"it compares two numbers of {removed}, so --{removed} must be a range"
    return claim.ruled_out(domain.setting)


def statement(claim: Claim, setting: Setting, run: TargetRun) -> str:
    """In the words of whoever wrote the allocator."""
    is_plain = run.bins and claim.worded and not setting.fields
    found = (
        is_plain and run.bins and run.bins.statement(definition_of(claim.id), alpha_in(claim.id))
    )
    return found or claim.statement_in(setting)
