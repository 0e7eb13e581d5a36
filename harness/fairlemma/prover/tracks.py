"""The paths that a search follows: of all instances of a size, and of slices that go further."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import zip_longest

from fairlemma.problem.restrictions import IDENTICAL, ORDERED
from fairlemma.program.caller import Caller
from fairlemma.program.papers.program import PaperProgram
from fairlemma.prover.jobs import Job, coverage_of
from fairlemma.prover.plan import (
    Asked,
    Series,
    key_of,
    planned,
    unprovable,
)
from fairlemma.results import Status
from fairlemma.search.subject import Followed, Stretch, Track
from fairlemma_proofs.paths.explorer import CRASH
from fairlemma_spec.contracts.claim import WITHIN
from fairlemma_spec.errors import InputError

_SPANS = (1, 8), (1, 16)
_SLICES = (ORDERED.name,), (IDENTICAL.name, ORDERED.name)
_TIMEOUT = 1.0
"""A path that computes for longer is left to ordinary calls, which tell a hang from slowness."""
_OVERTIME = 3
"""How many times its seconds a stretch may take, to end the path that it is on."""


class Tracks:
    def __init__(self, caller: Caller) -> None:
        self._caller, self._program = caller, caller.program

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._caller,)

    @cached_property
    def _apart(self) -> Caller:
        """Code that keeps state may keep an unknown, which no ordinary call must ever meet."""
        return Caller(self._program)

    def close(self) -> None:
        if "_apart" in vars(self):
            self._apart.close()

    @cached_property
    def _ids(self) -> list[str]:
        return [c.id for c in self._program.claims() if c.status is not Status.NOT_APPLICABLE]

    @cached_property
    def _wholes(self) -> list[Series]:
        """A paper that declares its runs takes a second to load them, which needs a budget."""
        program = self._program
        if unprovable(program) or not any("additive" in WITHIN[one] for one in program.classes):
            return []
        if (
            isinstance(program, PaperProgram)
            and program.paper.outline.proofs
            and not self._caller.budget
        ):
            return []
        plan = planned(program, Asked(self._ids, _SPANS, ["additive"]))
        return [one for one in plan if not (one.declared and one.declared.proviso)]

    @cached_property
    def _jobs(self) -> dict[str, tuple[Series, Job]]:
        jobs = {}
        for position, series in enumerate(self._wholes):
            job = series.job(series.floor)._replace(is_a_search=True)
            jobs[name := f"{position} {series.algorithm.name}"] = series, job
            jobs |= {f"{name} {words}": (series, one) for words, one in _sliced(series, job)}
        return jobs

    @cached_property
    def tracks(self) -> dict[str, Track]:
        tracks = {}
        for name, (series, job) in self._jobs.items():
            ids = [id for id in self._ids if self._is_part_of_a_proof(series, id)]
            track = Track(name, series.floor, series.largest[0], ids)
            # More time goes where it reaches furthest, and to a whole domain that is ordered.
            favoured = IDENTICAL if job.without_ties else ORDERED
            share = 2 if favoured in job.choice.algorithm.domain.restrictions else 1
            tracks[name] = track._replace(claims=[] if job.without_ties else ids, share=share)
        return tracks

    def _is_part_of_a_proof(self, series: Series, id: str) -> bool:
        """A proof needs every algorithm that checks a claim, with any fields and parameters."""
        program, scope = self._program, self._program.scope
        own = [one for one in self._wholes if id in one.choice.claims or not program.has_steps]
        if not any(one is series for one in own) or scope.skipped(
            id, {o.algorithm.name for o in own}
        ):
            return False
        return not any(
            one.algorithm.domain.setting.fields or (one.declared and one.declared.parameters)
            for one in own
        )

    def follow(self, stretch: Stretch) -> Followed:
        program, job = self._program, self._jobs[stretch.track][1]
        if self._caller.has_hung:
            return Followed(0, stretch.subtrees, (), (), (), is_stuck=True)
        if stretch.aim:
            # The paths after one that beats the aim are to be held against a higher aim.
            aimed = job.choice._replace(claims={stretch.aim: stretch.aim})
            job = job._replace(choice=aimed, pauses_at_a_failure=True)
        job = job._replace(
            size=stretch.size,
            subtrees=stretch.subtrees,
            paths=stretch.paths,
            pause=stretch.seconds,
            timeout=min(self._caller.timeout, _TIMEOUT),
        )
        found = coverage_of(self._apart, job, max(_OVERTIME * stretch.seconds, _TIMEOUT))
        keys = {id: key_of(program, id) for id in self._ids}
        so_far, asked = replace(found, left=[]), job.choice.claims
        return Followed(
            found.paths,
            found.left,
            [case for cases in zip_longest(*found.broken.values()) for case in cases if case],
            [id for id, key in keys.items() if not stretch.aim and so_far.proves(key)],
            [id for id, key in keys.items() if found.informative[key] or key == CRASH],
            bool(found.obstacle or (asked and found.unjudged.keys() >= asked.keys())),
        )


def _sliced(series: Series, job: Job) -> Iterator[tuple[str, Job]]:
    """With no ties, too: the other arms find those, and each doubles the paths of a sort."""
    algorithm, seen = job.choice.algorithm, set()
    for names in () if series.declared or algorithm.domain.levels else _SLICES:
        with suppress(InputError):
            domain = algorithm.domain.narrowed(names)
            if (shapes := frozenset(domain.shapes)) not in seen:
                seen.add(shapes)
                choice = job.choice._replace(algorithm=replace(algorithm, domain=domain))
                yield " ".join(names), job._replace(choice=choice, without_ties=True)
