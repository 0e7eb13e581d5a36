"""A series of proofs at growing sizes, and the plan that says which series a program needs.

A claim about a paper holds only if it holds in each algorithm that checks it, for each class of
valuations and each setting of the parameters. So `planned` gives one `Series` for each of those.

For example, an allocator that is proved up to 2 agents and 3 goods has one series for each class
that was asked for. Each size within that has its own tree of paths, and its own coverage.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

from fairlemma.certificates import draft
from fairlemma.options import Span
from fairlemma.paths.jobs import PathsJob
from fairlemma.problem import fields
from fairlemma.problem.domain import IDENTICAL, ORDERED, Domain, overlap
from fairlemma.program.algorithm import Algorithm
from fairlemma.program.allocators.program import Allocator
from fairlemma.program.caller import Caller, Program
from fairlemma.program.cases import Case
from fairlemma.program.papers.paper import Reach
from fairlemma.program.papers.program import PaperProgram
from fairlemma.program.sandbox.messages import Choice
from fairlemma.results import Size, frontier, sizes_below
from fairlemma.results.scope import Scope
from fairlemma_proofs.paths.choices import SymbolicRun
from fairlemma_proofs.paths.explorer import CRASH, PathCoverage
from fairlemma_proofs.paths.walk import Prefix
from fairlemma_spec.contracts.claim import WITHIN
from fairlemma_spec.errors import InputError

USUAL_SIZE = Size(2, 3)
"""How far code that says nothing is run by default."""

_AFTER_A_FAILURE = 2000
"""Once all that was asked has failed, the other claims get this many paths."""
_MOST_DIGITS = 8
"""A domain with few values is too large if it has more than 10 to this power of instances."""
_MOST_CELLS = 10_000
"""No series is planned for more agents times goods than this."""


@dataclass
class Series:
    """One algorithm, class and setting of the parameters, at every size up to the largest.

    For each size, ``found`` has what is covered and which subtrees of paths are left. Whoever
    drives it takes some of those with `next_job`, and hands what comes of that to `take`. It is
    `cleared` up to a size only if that size and all smaller ones are finished.
    """

    choice: Choice
    valuations: str
    floor: Size
    largest: Sequence[Size]
    declared: SymbolicRun | None = None
    """What the paper says of this run, if it declares its runs."""
    steps: Mapping[str, Collection[str]] = field(default_factory=dict)
    """Each step that it seems to call, with the ids of the claims on it."""
    found: dict[Size, PathCoverage] = field(init=False)
    stop: str = ""
    """Why paths were left, if any were."""
    key: object = field(default_factory=object)
    """With a size, it names its pieces in a certificate."""
    searched_by: dict[str, Caller] = field(default_factory=dict)
    """For a failure that the closing search found and no path did, who made the call."""

    def __post_init__(self) -> None:
        if (top := max(self.largest, key=lambda size: size.cells)).cells > _MOST_CELLS:
            raise InputError(f"{top} are far beyond the reach of symbolic runs")
        ordered = sorted(sizes_below(self.largest, self.floor), key=lambda size: (size.cells, size))
        self.found = {size: PathCoverage(left=[()]) for size in ordered}

    @property
    def algorithm(self) -> Algorithm:
        return self.choice.algorithm

    @property
    def title(self) -> str:
        return f"{self.algorithm.name}, {self.valuations},"

    @property
    def problem(self) -> draft.Json:
        """Its instances, as the checker of a certificate knows them."""
        algorithm, domain = self.algorithm, self.algorithm.domain
        may_leave = algorithm.partial or domain.setting.is_constrained
        return draft.problem_of(
            domain, [self.valuations], partial=may_leave, if_exists=algorithm.if_exists
        )

    def job(self, size: Size, subtrees: Sequence[Prefix] = ((),)) -> PathsJob:
        return PathsJob(self.choice, self.valuations, size, subtrees)

    def next_job(self, size: Size, *, every: int = 1) -> PathsJob:
        """Take the subtrees that are left at a size, as a job. `take` or `give_back` must follow.

        With ``every=2`` it takes half of them, and leaves the rest to other workers.
        """
        left = self.found[size].left
        job = self.job(size, left[::every])
        del left[::every]
        return job

    def take(self, job: PathsJob, coverage: PathCoverage) -> None:
        self.found[job.size].merge(coverage)

    def give_back(self, job: PathsJob) -> None:
        self.found[job.size].left += job.subtrees

    @property
    def whole(self) -> PathCoverage:
        """The coverage of all its sizes together, which is added up anew each time."""
        total = PathCoverage()
        for coverage in self.found.values():
            total.merge(coverage)
        return total

    def note_failure(self, key: str, case: Case, caller: Caller) -> None:
        """Add a plain instance that breaks a claim, unless the paths have broken it already.

        The first caller to find one is the one to confirm it, so the cases of others are left out.
        """
        is_new = key in self.searched_by or key not in self.whole.broken
        if is_new and self.searched_by.setdefault(key, caller) is caller:
            self.found[Size.of(case.instance)].merge(PathCoverage(broken={key: [case]}))

    def cleared(self, id: str) -> list[Size]:
        """The largest sizes up to which no instance breaks a claim."""
        open_sizes = [size for size, coverage in self.found.items() if not coverage.proves(id)]
        return frontier(size for size in self.found if not any(map(size.covers, open_sizes)))

    def reconsider(self) -> None:
        """Stop a proof that can no longer show anything."""
        whole, asked = self.whole, self.choice.claims
        settled = {*whole.broken, *whole.unjudged}
        is_settled = CRASH in settled or (asked and settled.issuperset(asked))
        if whole.obstacle or (is_settled and whole.paths > _AFTER_A_FAILURE):
            self.stop = "the proof ended at a claim that could not be proved"

    def scope(self, program: Program) -> Scope:
        """The instances that it covers once it is finished."""
        domain = self.algorithm.domain
        return replace(
            domain.scope,
            classes=(self.valuations,),
            fields=fields.covered(domain.setting.fields),
            floor=self.floor,
            largest=tuple(self.largest),
            held_fixed=self.held_fixed,
            speaks_of_values=self.valuations == "additive" and not program.has_steps,
            bins=program.run.bins if isinstance(program, Allocator) else None,
        )

    @property
    def held_fixed(self) -> tuple[str, ...]:
        """What narrows it beside the domain: the paper's proviso, or parameters and rejections."""
        if self.declared and self.declared.proviso:
            return (self.declared.proviso,)
        fixed = [f"{key} = {value}" for key, value in self.choice.arguments.items()]
        rejects = " or ".join(self.algorithm.rejects)
        return (*fixed, f"unless it raises {rejects}") if rejects else tuple(fixed)


class Asked(NamedTuple):
    """What is to be proved: the claims, and any sizes, classes and parameters that were given."""

    ids: Collection[str]
    spans: Sequence[Span | None] = ()
    """The agents and the goods, if the user gave them."""
    classes: Sequence[str] = ()
    parameters: Mapping[str, object] = {}


def key_of(program: Program, id: str) -> str:
    """The name under which a symbolic run notes a claim's failures."""
    return CRASH if id in program.ids.of_the_call else id


def unprovable(program: Program) -> str | None:
    """Why a program cannot be run on unknown values; None if it can."""
    if not program.guest.setup:
        return "a program cannot be run on unknown values; give a Python function"
    return None


def declared_runs(program: Program) -> Sequence[SymbolicRun]:
    proofs = isinstance(program, PaperProgram) and program.paper.proofs
    return proofs.runs if proofs else ()


def planned(program: Program, asked: Asked) -> Iterator[Series]:
    """The series that a proof needs.

    Unless a paper declares its runs, every algorithm is run with every claim. So a claim is decided
    wherever its step runs, whether or not the code shows that it will.
    """
    algorithms, declared = program.algorithms.by_name, declared_runs(program)
    sizes: Mapping[str, Sequence[tuple[int, int]]]
    if not declared:
        for algorithm in algorithms.values():
            domain = algorithm.domain
            usual = [Size(*map(max, USUAL_SIZE, domain.floor))]
            sizes = dict.fromkeys(_classes(domain, asked.classes), usual)
            yield from _series(program, asked, algorithm, sizes)
    for position, run in enumerate(declared):
        assert isinstance(program, PaperProgram)
        algorithm, sizes = algorithms[program.paper.algorithm(run.algorithm).name], run.sizes
        if asked.classes or asked.spans:
            has_tables = any(name != "additive" for name in run.sizes)
            names = _classes(algorithm.domain, asked.classes) if has_tables else ["additive"]
            sizes = {name: run.sizes.get(name, []) for name in names}
        yield from _series(program, asked, algorithm, sizes, run, position)


def _classes(domain: Domain, asked: Sequence[str]) -> list[str]:
    """Of each class that was asked for, the largest part that an algorithm takes."""
    if not asked:
        return ["additive"] if domain.takes("additive") else [*domain.classes]
    parts = ([name] if domain.takes(name) else filter(domain.takes, WITHIN[name]) for name in asked)
    return [*dict.fromkeys(name for part in parts for name in part)]


def _series(
    program: Program,
    asked: Asked,
    algorithm: Algorithm,
    usual: Mapping[str, Sequence[tuple[int, int]]],
    run: SymbolicRun | None = None,
    position: int | None = None,
) -> Iterator[Series]:
    """One algorithm's series: one for each class in ``usual``, and each setting of the parameters.

    ``usual`` has the largest sizes for when none are asked for. ``position`` is that of ``run``
    among the runs that the paper declares.
    """
    domain, ids, steps = algorithm.domain, [*program.portable(asked.ids)], dict[str, Any]()
    if algorithm.function:
        reach = Reach([(run and run.program) or algorithm.function])
        steps = reach.claims_by_step()
        if run:
            # A declared run decides the claims on the steps that it is seen to call. If it may call
            # more, it also decides the others that bear on its algorithm.
            seen = {claim.id for claim in reach.claims if claim not in run.leave_out}
            is_whole = not run.program or reach.is_open
            others = {
                id for id in ids if is_whole and program.algorithms.bears_on(algorithm.name, id)
            }
            ids = [id for id in ids if id in seen | others - {claim.id for claim in run.leave_out}]
    if run and run.only:
        ids = [id for id in ids if id in {claim.id for claim in run.only}]
    fixed = {**(run.parameters if run else {}), **asked.parameters}
    settings = [
        [fixed[key]] if key in fixed else dict.fromkeys(values)
        for key, values in algorithm.parameters.items()
    ]
    for valuations, sizes in usual.items():
        spans: Sequence[Sequence[Span]] = [((0, n), (0, m)) for n, m in sizes]
        if asked.spans:
            # A side that was not given goes as far as it does for an allocator.
            most = map(max, USUAL_SIZE, domain.floor)
            spans = [[given or (0, top) for given, top in zip(asked.spans, most)]]
        within = [[*map(overlap, pair, (domain.agents, domain.goods))] for pair in spans]
        ranges: list[Any] = [pair for pair in within if all(pair)]
        claims = [id for id in ids if _may_apply(program, id, valuations)]
        if not ranges or (program.has_steps and not claims):
            continue
        floor = Size(ranges[0][0][0], ranges[0][1][0])
        if asked.spans and spans[0][1][0] == 1:
            floor = floor._replace(goods=domain.goods[0])
        largest = frontier(Size(agents[1], goods[1]) for agents, goods in ranges)
        for values in product(*settings):
            arguments = algorithm.arguments(dict(zip(algorithm.parameters, values)))
            choice = program.choice(algorithm, claims, arguments=arguments, declared=position)
            yield Series(choice, valuations, floor, largest, run, steps)


def _may_apply(program: Program, id: str, valuations: str) -> bool:
    """Whether some members of a class may meet a claim's premises, even if not all do."""
    claim = program.claim(id)
    return bool(claim and {*claim.classes} & {*WITHIN[valuations]})


def refuse_too_many(series: Series, *, has_budget: bool) -> None:
    """Raise InputError for a series with so many paths or unknowns that it cannot even begin."""
    domain = series.algorithm.domain
    for n, m in series.largest:
        # A paper's free choices multiply the paths. Ordered values leave far fewer of them.
        is_free = series.algorithm.function and ORDERED not in domain.restrictions
        if is_free and not domain.levels and (n > 8 or m > 8 or n**m > 10**5):
            raise InputError(f"{n} agents and {m} goods are far beyond the reach of symbolic runs")
        if series.valuations != "additive" and m > 8:
            raise InputError(
                f"{series.valuations} valuations have an unknown for each bundle, and {m} goods "
                "are far beyond the reach of a proof"
            )
        if not domain.levels or ORDERED in domain.restrictions:
            continue
        rows = math.log10(domain.levels.count_rows(min(m, 999), domain))
        digits = rows if IDENTICAL in domain.restrictions else n * rows
        if digits > _MOST_DIGITS and (not has_budget or rows > _MOST_DIGITS):
            raise InputError(
                f"there are over 10^{int(digits)} instances with {domain.levels.name} values at "
                f"{n}×{m}, and a proof takes a path for each; ask for fewer agents or goods, or "
                "add --domain ordered"
            )
