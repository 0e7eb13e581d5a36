"""The prover's part in shrinking: ruling out the smaller sizes, and finding a failure's cause."""

from __future__ import annotations

from collections.abc import Sequence

from fairlemma.problem.edits import is_matrix
from fairlemma.program.caller import Caller
from fairlemma.program.cases import Case
from fairlemma.prover.jobs import ask, coverage_of
from fairlemma.prover.plan import (
    Asked,
    Series,
    declared_runs,
    key_of,
    planned,
    unprovable,
)
from fairlemma.prover.tracks import Tracks
from fairlemma.results import Size
from fairlemma.search.generators import generator_for
from fairlemma.search.subject import Attempt, Refutation, Subject
from fairlemma_proofs.paths.explorer import Coverage
from fairlemma_spec.notions import change_of


def subject_of(caller: Caller) -> Subject:
    """The search for counterexamples to a program's claims."""
    return Subject(generator_for(caller), Refutation(caller), caller, _SmallProofs(caller))


class _SmallProofs(Tracks):
    def _plan(self, claim: str, size: Size) -> list[Series]:
        """For additive values with no further fields, which is where a proof is quick."""
        program = self._caller.program
        if unprovable(program) or declared_runs(program) or change_of(claim):
            return []
        if program.has_steps and not program.claim(claim):
            return []
        algorithms = program.scope.algorithms.values()
        if any(one.domain.setting.fields or one.if_exists for one in algorithms):
            return []
        return [*planned(program, Asked([claim], [(side, side) for side in size], ["additive"]))]

    def attempt(self, claim: str, size: Size, paths: int, seconds: float) -> Attempt:
        program, found = self._caller.program, Coverage()
        if self._caller.is_slow(Size(1, 1)) or not (plan := self._plan(claim, size)):
            return Attempt()
        for series in plan:
            job = series.job(size)._replace(paths=max(paths - found.paths, 1))
            found.merge(coverage_of(self._caller, job, seconds / len(plan)))
        key, algorithms = key_of(program, claim), program.scope.algorithms.values()
        is_whole = all([*one.domain.classes] == ["additive"] for one in algorithms)
        is_stuck = found.obstacle or found.left or key in found.unjudged
        return Attempt(
            is_whole and found.proves(key),
            [*filter(None, map(program.scope.admit, found.broken.get(key, ())))],
            None if is_stuck else found.paths,
        )

    def cause(self, case: Case, claim: str, seconds: float) -> Sequence[str] | None:
        """With free choices, no inequalities between the values are enough."""
        program, size = self._caller.program, Size.of(case.instance)
        if program.has_steps or not is_matrix(case.instance):
            return None
        for series in self._plan(claim, size):
            if not (series.algorithm.domain.levels or self._caller.is_slow(size)):
                failure = key_of(program, claim), case.instance
                found = ask(
                    self._caller, series.job(size)._replace(seconds=seconds, failure=failure)
                )
                return found if type(found) is list else None
        return None
