"""What the certificate of a proof about code says."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from fairlemma.certificates import draft
from fairlemma.certificates.draft import DraftTheorem
from fairlemma.paths.series import Series
from fairlemma.program.caller import Program
from fairlemma.results import Size, frontier, sizes_below
from fairlemma.results.worst import Worst
from fairlemma_proofs import checker
from fairlemma_spec import notions
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions.existence import best_alpha

_RENAMING = "the code treats all agents and items alike, so a choice that renames them is made once"


def of_series(program: Program, series: Series, failed: Collection[str]) -> DraftTheorem | None:
    """For the sizes that were completed, and the claims that hold there and are not vacuous."""
    asked, found = [*series.choice.claims], series.found
    kept = [id for id in asked if id not in failed and id not in series.whole.broken]
    if series.whole.broken.keys() - {*asked} or (series.algorithm.if_exists and kept != asked):
        return None
    open_sizes = [size for size, one in found.items() if not one.is_complete]
    sizes = frontier(size for size in found if not any(map(size.covers, open_sizes)))
    below = [found[size] for size in sizes_below(sizes, series.floor)]
    kept = [id for id in kept if all(one.clears(id) for one in below)]
    kept = [id for id in kept if any(one.informative[id] for one in below)]
    if not (program.has_steps or any(program.claim(id) for id in asked)):
        kept = [] if series.algorithm.partial else [_shape(series)]
    if not (sizes and kept) or (series.algorithm.if_exists and kept != asked):
        return None
    return _about(program, series, kept, sizes, stopped=bool(open_sizes))


def _shape(series: Series) -> str:
    return notions.shape_of(series.algorithm.domain.setting, False).id


def _about(
    program: Program, series: Series, claims: Sequence[str], sizes: Sequence[Size], **more: object
) -> DraftTheorem:
    name, run, whole = series.algorithm.name, series.declared, series.whole
    if run and run.program:
        name = f"{run.program.__name__} in {name}"
    if program.has_steps:
        name += series.proviso
    assumes = [_RENAMING] if run and run.up_to_renaming else []
    assumes += draft.assumptions(whole.conditions_of())
    kind = "paper" if program.has_steps else "allocator"
    statement = draft.statement(
        kind, series.problem, claims, series.floor, sizes, subject=name, assumes=assumes
    )
    groups = [(series.key, size) for size in sorted(sizes_below(sizes, series.floor))]
    return DraftTheorem(statement | more, groups)


def of_ratio(
    program: Program, notion: str, worst: Worst, plan: Sequence[Series], sizes: Sequence[Size]
) -> list[DraftTheorem]:
    """Both sides of the bound. If it is proved for no ``sizes``, there is only the instance."""
    (first, *_), instance, found = plan, worst.instance, []
    problem = {**first.problem, "valuations": [*program.classes]}
    allocation = Allocation.of(instance, worst.found.allocation or [()] * instance.n_agents)
    verdict = notions.notion(notion).check(allocation)
    alpha = (
        best_alpha(notions.notion(notion), allocation, verdict) if verdict.holds is False else None
    )
    witness = None
    if alpha is not None and checker.is_known(notion, problem):
        witness = draft.worst_instance(instance, problem, alpha, bundles=allocation.lists())
    is_proved = sizes and first.whole.paths
    for series in plan if is_proved else ():
        is_its = witness and witness["valuations"] == series.valuations
        claims = [*series.choice.claims]
        more = {"worst": witness if is_its else None, "stopped": [*sizes] != [*series.largest]}
        found.append(_about(program, series, claims, sizes, **more))
    if witness and not is_proved:
        found.append(_about(program, first, [notion], [], worst=witness, problem=problem))
    return found
