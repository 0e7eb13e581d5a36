"""Proving claims about a user's allocator, for all values up to a size."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

from fairlemma import shapes
from fairlemma.domain import Domain, overlap
from fairlemma.interrupts import halted_by_ctrl_c
from fairlemma.options import Proving
from fairlemma.papers.runs import MISTAKE
from fairlemma.papers.symbolic import USUAL_SIZE
from fairlemma.proving.exploring import Exploration, explore
from fairlemma.proving.proof import EXACTLY, Proof, concluded, of_paths, stored
from fairlemma.results import (
    ALWAYS,
    INTERRUPTED,
    ClaimResult,
    Counterexample,
    Report,
    Size,
    Status,
    sizes_below,
)
from fairlemma.search.campaigns.campaign import Progress
from fairlemma.search.campaigns.shrinking import Failure, shrink
from fairlemma.search.subject import HANG, Case
from fairlemma.search.tally import Finding
from fairlemma.targets.allocator import Allocator, key_of
from fairlemma_proofs.symbolic.explorer import ENDLESS
from fairlemma_spec.errors import InputError, Mistake
from fairlemma_spec.model.instance import Instance

_MOST_DIGITS = 8


def prove(allocator: Allocator, how: Proving, progress: Progress = lambda *_: None) -> Report:
    """The sizes that its guard rules out are left out."""
    started, notes = time.monotonic(), list[str]()
    with closing(allocator), halted_by_ctrl_c() as halt:
        domain = allocator.domain = _sized(allocator, how)
        blanks = allocator.claims()
        ids = [one.id for one in blanks if one.status is not Status.NOT_APPLICABLE]
        sizes = sizes_below([Size(domain.agents[1], domain.goods[1])], domain.floor)
        asked = [id for id in ids if id not in ALWAYS]
        run = Exploration(allocator.name, allocator.about(ids), asked, sizes)
        explore(allocator, [run], how, progress, halt)
        prover = _Prover(allocator, run, how.budget or math.inf)
        results = [prover.result(one) if one.id in ids else one for one in blanks]
    return Report(
        "prove",
        allocator.name,
        [stored(result, how.store, notes.append) for result in results],
        examples=run.whole.paths,
        seconds=time.monotonic() - started,
        notes=[INTERRUPTED] * halt.is_set() + notes,
        interrupted=halt.is_set(),
        details={"scope": prover.scope},
    )


def _sized(allocator: Allocator, how: Proving) -> Domain:
    if why := allocator.unprovable():
        raise InputError(why)
    domain = allocator.domain
    if [*domain.classes] != ["additive"]:
        raise InputError("proofs are for additive valuations; give --valuations additive")
    usual = [(1, max(pair)) for pair in zip(USUAL_SIZE, domain.floor)]
    agents, goods = map(overlap, how.spans or usual, (domain.agents, domain.goods))
    if not (agents and goods):
        raise InputError(f"{allocator.name} takes no instance of these sizes")
    _refuse_too_many(domain, Size(agents[1], goods[1]), how)
    return replace(domain, agents=agents, goods=goods)


def _refuse_too_many(domain: Domain, size: Size, how: Proving) -> None:
    """Where there are few values, each instance is a path of its own, and can be counted."""
    for name in {*domain.shapes} & {*shapes.LEVELS} if "ordered" not in domain.shapes else ():
        levels = len(shapes.levels(name, domain.setting.items)) if name != "bivalued" else 2
        rows = math.factorial(min(size.goods, 99)) if name == "borda" else levels**size.goods
        digits = math.log10(rows) * (1 if "identical" in domain.shapes else size.agents)
        if digits > _MOST_DIGITS and (not how.budget or (name == "borda" and size.goods > 10)):
            raise InputError(
                f"there are over 10^{int(digits)} instances with {name} values at {size.short}, "
                "and a proof takes a path for each; ask for fewer agents or goods, or add "
                "--domain ordered"
            )


def _scope(domain: Domain) -> str:
    numbers = {"int": "whole", "fraction": "rational", "float": "float"}[domain.numbers]
    items = {"goods": "goods", "chores": "chores", "mixed": "mixed items"}[domain.setting.items]
    limits = [
        *domain.shapes,
        *[f"at most {domain.max_value}"] * bool(domain.max_value and domain.max_value < 2**63 - 1),
        *([f"meeting {domain.assumption.name}"] if domain.assumption else []),
    ]
    least = f"from {domain.floor.short} " * (domain.floor != (1, 1))
    within = f" ({', '.join(limits)})" * bool(limits)
    return (
        f"all {numbers} values of {items}{within} {least}up to {domain.agents[1]}×{domain.goods[1]}"
    )


class _Prover:
    def __init__(self, allocator: Allocator, run: Exploration, seconds: float) -> None:
        self._allocator, self._run, self._seconds = allocator, run, seconds
        unless = f", unless it raises {' or '.join(allocator.run.rejects)}"
        self.scope = _scope(allocator.domain) + unless * bool(allocator.run.rejects)

    def result(self, blank: ClaimResult) -> ClaimResult:
        allocator, domain, whole = self._allocator, self._allocator.domain, self._run.whole
        proof = Proof(
            blank.id,
            Status.PROVED,
            "symbolic runs",
            self.scope,
            sizes=[Size(domain.agents[1], domain.goods[1])],
            run=allocator.name,
        )
        key, confirm = key_of(blank.id), partial(self._confirmed, blank.id)
        proof = of_paths(proof, key, self._run, confirm, "the allocator")
        if proof.status is Status.UNDECIDED and key != blank.id and key in whole.broken:
            proof = replace(proof, reason="a path crashed, or did not end")
        if why := not proof.status.is_failure and allocator.inexactness(whole):
            advice = EXACTLY if whole.rounding else "give --numbers fraction"
            reason = f"no path fails in exact arithmetic, but {why}; {advice}"
            proof = replace(
                proof, status=Status.UNDECIDED, reason=proof.reason or reason, completed=[]
            )
        elif proof.status is Status.PROVED and not proof.informative:
            reason = f"at this size there is no path on which {blank.informative_when}"
            proof = replace(proof, status=Status.VACUOUS, reason=reason)
        return concluded(blank, [proof])

    def _confirmed(self, id: str, suspects: Sequence[Instance]) -> Counterexample | None:
        """Run them as `check` would, and shrink the first that fails."""
        allocator, found = self._allocator, self._run.found
        exact = (size for size in found if not allocator.inexactness(found[size]))
        proved = [size for size in exact if found[size].clears(key_of(id))]
        for case in filter(None, (allocator.admit(Case(one)) for one in suspects)):
            if (kind := self._kind(id, case)) is not None:
                failure = Failure(id, kind, [Finding(case)], None, kind == HANG, proved=proved)
                if (shrunk := shrink(allocator, failure, self._seconds)) and shrunk.claim == id:
                    return shrunk
        return None

    def _kind(self, id: str, case: Case) -> str | None:
        """The way in which an ordinary run fails, if it may."""
        allocator = self._allocator
        if self._run.whole.obstacle == ENDLESS:
            if id == allocator.terminates:
                return HANG
            if id == allocator.returns:
                return None
        _, outcome = allocator.tightest_run(case, id) or (None, None)
        if outcome is None or (verdict := outcome.verdicts[id]).holds is not False:
            return None
        if verdict.witness and outcome.kinds.get(id) == MISTAKE:
            raise Mistake(verdict.witness.describe(case.instance))
        return outcome.kinds.get(id, "")
