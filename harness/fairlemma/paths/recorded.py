"""In the child process: paths that are kept, and made into a piece of a certificate."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from fairlemma.certificates.draft import encoded
from fairlemma.certificates.theorems import Json, values_of
from fairlemma.paths.following import Paths
from fairlemma.program.answers import Gave
from fairlemma_proofs import checker
from fairlemma_proofs.certificates.clauses import written_form
from fairlemma_proofs.certificates.trees import (
    ENDS,
    EVERY_CLAIM,
    Gives,
    Meets,
    Trees,
    UnknownsOfAPath,
)
from fairlemma_proofs.linear.obstacles import Obstacle
from fairlemma_proofs.paths.explorer import PathCoverage
from fairlemma_proofs.paths.recording import RecordingWalk
from fairlemma_proofs.paths.walk import DeadEnd, Prefix
from fairlemma_proofs.questions.statements import form_of
from fairlemma_spec.authoring import notion_of
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ensures import instance_in
from fairlemma_spec.contracts.ledger import StepCall
from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.model.bundles import Malformed, bundles_in
from fairlemma_spec.model.instance import Instance

_UNCONFIRMED = "the prover accepts a path that the steps of a certificate do not bear out"


@cache
def _trees() -> Trees:
    return Trees()


class RecordedPaths(Paths):
    walk: RecordingWalk
    problem: Json
    """The instances, as the checker knows them."""
    _is_defined = False
    """Whether the checker has a definition of its own for the claim that is being decided."""

    def once(self) -> None:
        walk, valuations = self.walk, self.problem["valuations"][0]
        try:
            self.unknowns.draw(self._note_the_case)
            self.decide(found := self.followed())
            if self.runnable.known is not None or not isinstance(self.answer, Gave):
                walk.note(ENDS)
                return
            given = found and found.allocation
            plain = given.instance if given else self.unknowns.at(self.unknowns.point(walk.region))
            bundles = self.answer.bundles and [*map(sorted, self.answer.bundles)]
            walk.note(Gives(bundles, values_of(plain, valuations)))
        except DeadEnd as end:
            walk.note_dead_end(end)
            raise

    def _note_the_case(self) -> None:
        unknowns, (valuations,) = self.unknowns, self.problem["valuations"]
        key = {
            "size": [*unknowns.size],
            "valuations": valuations,
            "items": self.problem["items"],
            "fields": unknowns.terms.to_json(),
        }
        if valuations == "matroid-rank" or unknowns.has_few_values:
            rows = (row if unknowns.is_additive else row[1:] for row in unknowns.rows)
            key["values"] = [[written_form(dict(form_of(x))) for x in row] for row in rows]
        self.walk.note(UnknownsOfAPath(key))

    def discharge(self, id: str, *parts: Callable[[], Verdict]) -> None:
        """The comparisons of a claim are kept only if the checker cannot work them out itself."""
        is_on_result = self.runnable.known is None
        is_known = self._is_defined or (is_on_result and checker.is_known(id, self.problem))
        self.walk.claim = None if is_known else id
        super().discharge(id, *parts)

    def decide_on_step(
        self, claim: Claim, instance: Instance, step: StepCall, check: Callable[[], Verdict]
    ) -> None:
        bundles, notion = None, checker.notion_in(claim.id)
        is_a_notion = (notion_of(claim) or "").lower() == notion
        is_own = is_a_notion and (instance_in(step.after, step.before) or instance) is instance
        if is_own and checker.is_known(notion, self.problem):
            after: Any = step.after
            held = after.get("bundles", after) if isinstance(after, Mapping) else after
            with suppress(Malformed):
                bundles = bundles_in(held, range(instance.n_agents), range(instance.n_goods))
                self.walk.note(Meets(claim.id, [sorted({*one}) for one in bundles]))
        self._is_defined = bundles is not None
        try:
            self.discharge(claim.id, check)
        finally:
            self._is_defined = False

    def certified(self, asked: list[Prefix], tick: Callable[[], None]) -> PathCoverage:
        """Once the paths are followed. What cannot be written down does not count as proved."""
        coverage, trees = self.coverage, _trees()
        if coverage.obstacle:
            return coverage
        # A subtree that was broken off is still among those that are left.
        whole = [one for one, its in zip(self.walk.subtrees, asked) if its not in coverage.left]
        settled = {*coverage.broken, *coverage.unjudged}
        ids = [id for id in self.claim_ids if id not in settled]
        if settled - {*self.claim_ids}:
            return coverage
        trees.refuter.tick = tick
        try:
            piece, unshown = trees.piece(self.problem, whole, ids)
            coverage.piece = encoded(piece)
        except RecursionError:
            return PathCoverage(
                obstacle=Obstacle.of_ours("a path has too many branches for a certificate")
            )
        if EVERY_CLAIM in unshown:
            coverage.obstacle = Obstacle.of_ours(_UNCONFIRMED)
        coverage.unjudged |= dict.fromkeys(unshown - {EVERY_CLAIM}, _UNCONFIRMED)
        return coverage
