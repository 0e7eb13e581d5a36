"""The claims that a user asks for: built-in ones by name, and her own as functions."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

from fairlemma import loading, registry
from fairlemma.interrupts import CallLimit
from fairlemma.problem.domain import Domain
from fairlemma.program.own_code import OwnFunction, check_as_a_claim, function_and_alpha
from fairlemma.results import TargetRun
from fairlemma_spec.contracts.claim import Claim, Premise, statement_of
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import PLAIN, Setting
from fairlemma_spec.notions import (
    PARTITION,
    NotionClaim,
    built_in,
    change_of,
    check_alpha,
    claim_of,
    is_users_claim,
    notion,
    own,
    split_alpha,
)
from fairlemma_spec.numbers import Number, show
from fairlemma_spec.text import brief

UserClaim: TypeAlias = Callable[[Instance, list[list[int]]], Any]
"""Returns True or False, None if the example could not have failed, or a Verdict."""

Asked: TypeAlias = str | UserClaim
"""A claim as the user gave it: a name such as ``mms:3/4`` or ``file.py:name``, or a function."""


_PLAIN = Premise.on_setting(
    "goods alone",
    lambda setting: None if setting == PLAIN else "it is for goods, with no further fields",
)


def flattened(asked: Iterable[Any] | Asked) -> list[Asked]:
    """One claim, several, or lists of them, as one list."""
    if isinstance(asked, str | bytes) or callable(asked) or not isinstance(asked, Iterable):
        return [asked]  # type: ignore[list-item]
    return [claim for some in asked for claim in flattened(some)]


def resolve(
    asked: Iterable[Asked] | Asked, folder: str | None = None, *, with_partition: bool = False
) -> list[Claim]:
    """Claims from names, from ``module:function`` or ``file.py:function``, and from functions.

    By default "partition" is left out, since the judge checks it anyway. Under constraints it does
    not, so a caller for whom it is a claim like any other asks for it ``with_partition``.
    """
    return [
        claim for claim, _ in with_sources(asked, folder, with_partition=with_partition).values()
    ]


def with_sources(
    asked: Iterable[Asked] | Asked, folder: str | None = None, *, with_partition: bool = False
) -> dict[str, tuple[Claim, Asked]]:
    """By id, the claims that `resolve` gives, each with what was asked for.

    Two functions of one name get different ids.
    """
    claims: dict[str, tuple[Claim, Asked]] = {}
    for source in flattened(asked):
        is_implied = source == PARTITION.id and not with_partition
        if is_implied or any(source is earlier for _, earlier in claims.values()):
            continue
        claim: Claim
        if callable(source) or (isinstance(source, str) and is_users_claim(source)):
            claim = _users(source, claims, folder)
        elif not isinstance(source, str):
            raise InputError(f"a claim must be a name or a function, not {brief(source)}")
        else:
            claim = _named(source)
        claims[claim.id] = claim, source
    return claims


def check_alphas(asked: Iterable[Asked], items: str) -> None:
    """Refuse any claim whose α does not go with this kind of items."""
    for claim in asked:
        if isinstance(claim, str | OwnFunction):
            check_alpha(loading.name_of(claim), items)


def at_alpha(asked: Asked, alpha: Number) -> Asked:
    """The same claim with another α, in a form that a child process can resolve."""
    if isinstance(asked, OwnFunction):
        return asked.at(None if alpha == 1 else alpha)
    family = split_alpha(str(asked))[0]
    return family if alpha == 1 else f"{family}:{show(alpha)}"


def files_of(words: Iterable[str | None]) -> list[str]:
    """The files that some targets and claims name, so that no report is written over one."""
    named = (word for word in words if word and is_users_claim(word))
    return [split_alpha(word)[0].rpartition(":")[0] for word in named]


def _users(asked: Asked, taken: Container[str], folder: str | None) -> Claim:
    """The claim for a function of the user's, or for the name of one.

    If its id is ``taken``, a function that was given as an object gets a number, as in ``name-2``.
    """
    if isinstance(asked, OwnFunction):
        name, function, alpha, traits = asked.family, asked.here, asked.alpha, asked.traits
    else:
        given, alpha = function_and_alpha(asked)
        name = loading.name_of(given)
        function = (
            loading.load(name, folder or str(Path.cwd())) if isinstance(given, str) else given
        )
        check_as_a_claim(function, name)
        traits = own.Traits.of(function)
    if alpha is not None and not traits.has_alpha:
        raise InputError(f"the claim {name} takes no α, since it has no parameter called alpha")
    suffix = "" if alpha is None else f":{show(alpha)}"
    families = (name + (f"-{k}" if k > 1 else "") for k in count(1))
    family = (
        name
        if isinstance(asked, str)
        else next(family for family in families if family + suffix not in taken)
    )
    statement = statement_of(function) or f"The function {family} must hold."
    definition = own.definition(function, partial(_in_time, function), traits, statement)
    return claim_of(family + suffix, family, definition, alpha or 1)


def _in_time(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    with CallLimit():
        return function(*arguments, **keywords)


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
    """A claim's statement; in terms of bins where it can be, if the allocator is about those."""
    if run.bins and isinstance(claim, NotionClaim) and built_in(claim) and not setting.fields:
        return run.bins.statement(claim.definition, claim.alpha) or claim.statement_in(setting)
    return claim.statement_in(setting)
