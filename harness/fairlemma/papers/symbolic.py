"""How a paper's algorithms are run on unknown values."""

from __future__ import annotations

from collections.abc import Sequence

from fairlemma.exploring.jobs import Job, explored, new_walk
from fairlemma.papers.paper import Paper
from fairlemma.results import Size
from fairlemma_proofs.symbolic.choices import Exhaustive
from fairlemma_proofs.symbolic.explorer import Coverage
from fairlemma_proofs.symbolic.runs import Steps, SymbolicRun
from fairlemma_proofs.symbolic.unknowns import Unknowns
from fairlemma_spec.model.bundles import Malformed, bundles_in
from fairlemma_spec.model.instance import Instance

USUAL_SIZE = Size(2, 3)
"""How far code that says nothing is run by default."""


def declared_runs(paper: Paper) -> Sequence[SymbolicRun]:
    return paper.proofs.runs if paper.proofs else ()


def runs_of(paper: Paper) -> Sequence[SymbolicRun]:
    return declared_runs(paper) or [
        SymbolicRun(
            name,
            {"additive": [Size(*map(max, USUAL_SIZE, one.domain.floor))]}
            | ({"subadditive": []} if "subadditive" in one.domain.classes else {}),
        )
        for name, one in paper.algorithms.items()
    ]


def explore(paper: Paper, job: Job) -> Coverage:
    """In the child process."""
    position, valuations, arguments, ids = job.about
    run = runs_of(paper)[position]
    algorithm = paper.algorithm(run.algorithm)

    def program(instance: Instance, choose: Exhaustive) -> None:
        result = (run.program or algorithm.function)(instance, choose, **arguments)
        held = bundles_in(result, range(instance.n_agents), range(instance.n_goods))
        if not (run.program or algorithm.divides(instance, held)):
            raise Malformed("its result is no partition")

    unknowns, claims = (
        Unknowns(new_walk(), *job.size, valuations),
        map(paper.claims.__getitem__, ids),
    )
    return explored(Steps(unknowns, program, run.up_to_renaming, [*claims]), job)
