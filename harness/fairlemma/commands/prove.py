"""Proofs: of a paper's claims, and of claims about anyone's allocator."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from fairlemma import results
from fairlemma.commands.check import Target, allocator_of
from fairlemma.reports.shown import Report
from fairlemma.options import (
    Calling,
    Limits,
    Problem,
    Proving,
    Search,
    for_a_paper,
    none_left,
    taken,
)
from fairlemma.program.papers.finding import Named, find
from fairlemma.proving import allocators
from fairlemma.search.campaigns.campaign import Progress
from fairlemma.program.allocators.claims import Asked, flattened
from fairlemma_spec.errors import InputError
from fairlemma_spec.notions import is_users_claim


def proved(
    target: Target | None,
    claims: Sequence[Any],
    paper: Named,
    parameters: Mapping[str, object],
    calling: Calling,
    how: Proving,
    limits: Limits,
    progress: Progress = lambda *_: None,
) -> results.Report:
    """With no target, the first claim is taken for one if it names code."""
    first = claims[0] if claims and target is None else ""
    if callable(first) or (paper is None and is_users_claim(str(first))):
        target, *claims = claims
    if target is None and calling.command is None:
        from fairlemma.prover import driver as papers

        for_a_paper(calling, how)
        return papers.prove(find(paper), claims, how, limits, parameters, progress)
    if paper is not None or parameters:
        raise InputError("--paper and its parameters do not go with a --target")
    said = {one.name: getattr(how, one.name) for one in fields(Problem)}
    problem = replace(Problem(**said), agents=None, goods=None)
    allocator = allocator_of(target, claims, calling, problem, limits, Search())
    return allocators.prove(allocator, how, progress)


def prove(
    claims: Asked | Iterable[Asked] = (),
    *more: Asked,
    target: Target | None = None,
    paper: Named = None,
    parameters: Mapping[str, object] | None = None,
    **options: Any,
) -> Report:
    """Prove a paper's claims: those named, or all. The options are the command's.

    With an allocator, as the ``target`` or before the claims, prove those claims about it.
    """
    groups = taken(Calling, options), taken(Proving, options), taken(Limits, options)
    given = {"epsilon": options.pop("epsilon")} if "epsilon" in options else {}
    asked = flattened([claims or (), *more, options.pop("claim", None) or ()])
    none_left(options, "prove")
    return Report.of(proved(target, asked, paper, {**given, **(parameters or {})}, *groups))
