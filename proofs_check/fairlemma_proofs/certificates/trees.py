"""The tree of a walk as a piece of a certificate, with a clause for each cut and each claim.

A recording walk leaves each branch as a list of *events*. Each becomes one of the checker's steps:

    Forced     "so", with a clause that shows the comparison can go only this way
    Assumed    "assume"
    Fork       "if" for a comparison, and "choose" for a free choice
    Dead       "impossible" with a clause; or "assumed", if inequalities did not cut it
    Aside      "claim", with the tree of that claim's own comparisons
    Meets      "meets", with a clause
    Gives      "gives", with a clause for each notion

A branch that the walk has not finished ends in "elsewhere", and another piece goes on with it.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from fairlemma_proofs import checker
from fairlemma_proofs.certificates.refuter import (
    CertificatePiece,
    Known,
    Refuter,
    Stands,
    Translation,
)
from fairlemma_proofs.checker import FALSE, Json
from fairlemma_proofs.linear.defined import Defined, UnknownShare
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.paths.walk import (
    HOLDS,
    Aside,
    Assumed,
    Branch,
    Dead,
    Forced,
    Fork,
    Subtree,
)

EVERY_CLAIM = ""
"""Among the claims that could not be shown, this stands for a step that they all need."""


class CaseOfAWalk(NamedTuple):
    """The case, as the checker knows it. The choices before this are no part of its tree."""

    key: Json


class Meets(NamedTuple):
    """A notion holds for the bundles at one of a paper's steps."""

    claim: str
    bundles: Sequence[Sequence[int]]


class Gives(NamedTuple):
    """An allocator's answer, and an instance that leads to it."""

    bundles: Sequence[Sequence[int]] | None
    values: Json


ENDS = "ends"


class _Place(NamedTuple):
    case: checker.Case
    known: Known
    at: tuple[int, ...] = ()


class Trees:
    """Makes pieces from the trees of walks. What it has derived serves all its later pieces."""

    def __init__(self) -> None:
        self.refuter, self._translation = Refuter(), Translation()

    def piece(
        self, problem: Json, subtrees: Sequence[Subtree], claims: Collection[str]
    ) -> tuple[Json, set[str]]:
        """The piece for some subtrees, and the claims for which a step could not be derived."""
        self._problem, self._claims, self._piece = json.dumps(problem), claims, CertificatePiece()
        self._notions = [claim for claim in claims if checker.is_known(claim, problem)]
        self._unshown: set[str] = set()
        trees = [tree for top, root in subtrees for tree in self._trees(top, root, None)]
        return self._piece.written(trees), self._unshown

    def _trees(self, branch: Branch, root: Branch | None, place: _Place | None) -> Iterator[Json]:
        """The trees to write: that of the ``root``, or one for each case that begins below it.

        On the way down it only gathers what is known. ``root`` is None once it has been passed, and
        ``place`` is None until a case has begun.
        """
        root = None if branch is root else root
        for position, event in enumerate(branch):
            if place and root is None:
                yield self._tree(branch[position:], place)
                return
            if isinstance(event, CaseOfAWalk):
                place = _start(self._problem, json.dumps(event.key))
                if place is None:
                    return
            elif isinstance(event, Fork):
                for k, further in enumerate(event.branches):
                    there = place and self._taking(place, event, k)
                    yield from self._trees(further, root, there)
                return
            elif place and isinstance(event, Forced | Assumed | Defined):
                place = self._after(place, event)[0]

    def _tree(self, branch: Branch, place: _Place) -> Json:
        steps = self._steps(branch, place, EVERY_CLAIM)
        return {"case": place.case.key, "at": place.at, "tree": steps}

    def _all(self, facts: Sequence[Fact]) -> int:
        return checker.every([*map(self._translation.fact, facts)])

    def _taking(self, place: _Place, fork: Fork, k: int) -> _Place:
        return _Place(place.case, place.known.also(self._all(fork.facts[k])), (*place.at, k))

    def _after(self, place: _Place, event: Forced | Assumed | Defined) -> tuple[_Place, int | None]:
        """The place after an event, and the statement that it makes known, if that is new."""
        if isinstance(event, Defined):
            values = [[*terms.items()] for terms in event.values]
            rows, parts = (
                ([values], event.count) if isinstance(event, UnknownShare) else (zip(values), 0)
            )
            self._translation.define(event.form.items(), rows, parts)
            return place, None
        statement = self._all([event.fact] if isinstance(event, Forced) else event.facts)
        if -statement in place.known.false:
            return place, None
        return place._replace(known=place.known.also(statement)), statement

    def _showing(self, statement: int, place: _Place, claim: str) -> int:
        """The number of a clause that shows a statement here.

        If there is none, the claim is noted as not shown, and the number is only a placeholder.
        """
        try:
            return self._piece.clause(self.refuter.showing(statement, place.known))
        except Stands:
            self._unshown.add(claim)
            return 0

    def _steps(self, branch: Branch, place: _Place, claim: str) -> list[Json]:
        steps: list[Json] = []
        for event in branch:
            if isinstance(event, Forced | Assumed | Defined):
                before, (place, statement) = place, self._after(place, event)
                if statement and isinstance(event, Forced):
                    clause = self._showing(statement, before, claim)
                    steps.append(["so", self._piece.statement(statement), clause])
                elif statement:
                    steps.append(["assume", self._piece.statement(statement)])
            elif isinstance(event, Aside):
                if event.claim in self._claims or event.claim == "if-exists":
                    tree = self._steps(event.branch, place, event.claim)
                    steps.append(["claim", event.claim, tree])
            elif isinstance(event, Meets):
                if event.claim in self._claims:
                    clause = self._meeting(event.claim, event.bundles, place)
                    steps.append(["meets", *event, clause])
            else:
                return [*steps, self._last(event, place, claim)]
        return [*steps, ["elsewhere"]]

    def _meeting(self, claim: str, bundles: Sequence[Sequence[int]], place: _Place) -> int:
        held = tuple(map(frozenset, bundles))
        try:
            meets = checker.meets(place.case, checker.notion_in(claim), held)
            return self._showing(meets, place, claim)
        except checker.Refused:
            # The claim's formula is larger than the checker will build.
            self._unshown.add(claim)
            return 0

    def _last(self, event: Any, place: _Place, claim: str) -> Json:
        """The step for an event that ends a branch or divides it."""
        if isinstance(event, Fork):
            return self._fork(event, place, claim)
        if isinstance(event, Dead):
            if event.why:
                return ["assumed", event.why]
            return ["impossible", self._showing(FALSE, place, claim)]
        if not isinstance(event, Gives):
            return [{HOLDS: "holds", ENDS: "ends"}[event]]
        clauses = {}
        if event.bundles is not None:
            shown = ((name, self._meeting(name, event.bundles, place)) for name in self._notions)
            clauses = {name: clause for name, clause in shown if clause}
        elif len(self._notions) == len(self._claims):
            is_met = checker.is_met(place.case, (*self._claims,))
            clauses = {"if-exists": self._showing(-is_met, place, EVERY_CLAIM)}
        return ["gives", *event, clauses]

    def _fork(self, fork: Fork, place: _Place, claim: str) -> Json:
        statements = [*map(self._all, fork.facts)]
        names = [*map(self._piece.statement, statements)]
        trees = [
            self._steps(branch, self._taking(place, fork, k), claim)
            for k, branch in enumerate(fork.branches)
        ]
        if fork.is_a_comparison:
            return ["if", names[0], *trees]
        try:
            covers = self._piece.clause(self.refuter.showing(checker.some(statements), place.known))
        except Stands:
            # A rule for renaming has left out the other options.
            return ["choose", len(trees) + 1, 0, [*zip(names, trees), [1, [["assumed", "choice"]]]]]
        return ["choose", len(trees), covers, [*zip(names, trees)]]


@lru_cache(maxsize=256)
def _start(problem: str, key: str) -> _Place | None:
    """The root of a case; None if it has no instance, so that the checker passes over it.

    The problem and the key come as JSON text, so that the result can be cached.
    """
    case = checker.Case(json.loads(problem), json.loads(key))
    conditions = checker.every(case.conditions(checker.levels(case.problem, case.m)))
    return None if conditions == FALSE else _Place(case, Known([conditions]))
