"""The series that a search follows, and the small proofs that shrinking asks for.

A *track* is a series that a search follows between its shards, from the smallest size up. One track
has all the instances, and what it clears is reported as proved. Others have only a slice, such as
ordered values with no ties. They prove nothing, but have fewer paths, and so reach larger sizes.

Within a track, each number of agents has a *lane*, along which the goods grow. The lane that has
cost least, for what it is likely to find, goes next.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, NamedTuple

from fairlemma.paths.jobs import ask, coverage_of
from fairlemma.paths.saving import coverage_from_json, coverage_to_json
from fairlemma.paths.series import Asked, Series, declared_runs, key_of, planned, unprovable
from fairlemma.problem.domain import IDENTICAL, ORDERED
from fairlemma.problem.edits import is_matrix
from fairlemma.program.caller import Caller
from fairlemma.program.cases import Case
from fairlemma.program.papers.program import PaperProgram
from fairlemma.results import Size, Status, covered_by_both
from fairlemma_proofs.linear.conditions import Obstacle
from fairlemma_proofs.paths.explorer import CRASH, PathCoverage
from fairlemma_spec.contracts.claim import WITHIN
from fairlemma_spec.errors import InputError
from fairlemma_spec.notions import change_of

_SPANS = (1, 8), (1, 16)
"""The agents and the goods for which a track is planned. Time decides how far it gets."""
_SLICES = (ORDERED.name,), (IDENTICAL.name, ORDERED.name)
_MORE_AGENTS = 3
"""A track has lanes for so many more than its fewest agents."""
_FEW_VALUES = 25
"""A size with more agents times goods than this counts as large, and gets less time."""
_TIMEOUT = 1.0
"""A path that computes for longer is left to ordinary calls, which tell a hang from slowness."""
_OVERTIME = 3
"""How many times its seconds a job may take, to end the path that it is on."""

Aims = Mapping[int, str] | None
"""For some numbers of agents, a notion to decide in place of the claims."""


@dataclass
class TrackProgress:
    """What goes to a worker with a track's turn, and into a checkpoint."""

    found: dict[Size, PathCoverage] = field(default_factory=dict)
    """The sizes that have been begun."""
    costs: dict[int, float] = field(default_factory=dict)
    """For each lane, its seconds, or its paths where no clock may count."""

    def to_json(self) -> dict[str, Any]:
        return {"found": coverage_to_json(self.found), "costs": [*self.costs.items()]}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> TrackProgress:
        return cls(coverage_from_json(data["found"]), dict(data["costs"]))


class Track(NamedTuple):
    """A series that a search follows. It holds only the plan, and a `TrackProgress` the rest."""

    series: Series
    claims: Collection[str]
    """Those that it proves."""
    is_a_slice: bool = False

    @property
    def share(self) -> int:
        """Its weight when time is shared out.

        More goes to the slice of identical values, which reaches furthest, and to a whole domain
        that is ordered.
        """
        favoured = IDENTICAL if self.is_a_slice else ORDERED
        return 2 if favoured in self.series.algorithm.domain.restrictions else 1

    def resumed(self, progress: TrackProgress) -> Series:
        """A copy of the series, with the progress so far filled in."""
        series = replace(self.series)
        series.found |= progress.found
        return series

    def _open_sizes(self, progress: TrackProgress) -> Iterator[Size]:
        """For each lane that can go on, the size at which it stands."""
        floor, top, asked = self.series.floor, self.series.largest[0], self.series.choice.claims
        fewest = floor.agents if self.claims else max(floor.agents, 2)
        for n in range(fewest, min(top.agents, floor.agents + _MORE_AGENTS) + 1):
            for size in (Size(n, m) for m in range(floor.goods, top.goods + 1)):
                coverage = progress.found.get(size)
                if coverage and (
                    coverage.obstacle or (asked and coverage.unjudged.keys() >= asked.keys())
                ):
                    break
                if not coverage or coverage.left:
                    yield size
                    break

    def next_size(self, progress: TrackProgress, aims: Aims) -> Size | None:
        """The size at which the cheapest lane stands; None if no lane can go on."""
        due = [size for size in self._open_sizes(progress) if aims is None or size.agents in aims]
        if len(due) > 1 and due[0].agents == 1 and due[0].goods > due[1].goods:
            del due[0]  # A lone agent is of interest only as a part of a proof for more.
        return min(due, key=lambda size: _weighted_cost(size, progress), default=None)

    def cost(self, progress: TrackProgress, aims: Aims) -> float:
        """The weighted cost of its next lane, over its share.

        A lone agent's lane is always cheap, and so tells nothing.
        """
        due = (size for size in self._open_sizes(progress) if aims is None or size.agents in aims)
        costs = (_weighted_cost(size, progress) for size in due if size.agents > 1)
        return min(costs, default=0) / self.share


def _weighted_cost(size: Size, progress: TrackProgress) -> float:
    """What a lane has cost so far, counted several times over where a fault is unlikely.

    Most faults need few agents, few values, and about three goods for each agent.
    """
    n, m = size
    is_long, is_large = m > 3 * n + 1, size.cells > _FEW_VALUES
    weight = max(n - 2, 1) ** 2 * (6 if is_long else 1) * (4 if is_large else 1)
    return progress.costs.get(n, 0) * weight if n > 1 else 0


class SizeAttempt(NamedTuple):
    """What came of a proof for one size."""

    is_proved: bool = False
    suspects: Sequence[Case] = ()
    paths: int | None = None
    """The paths that it followed, or None if no proof of a larger size would get further."""


class SmallProofs:
    """All that a search asks of the paths of one program. Each worker has its own.

    The search calls `follow` for a turn of one of the `tracks`, and `proved_up_to` for its report.
    Shrinking calls `attempt` for each smaller size, and `cause` for the counterexample that it ends
    on.
    """

    def __init__(self, caller: Caller) -> None:
        self._caller, self._program = caller, caller.program

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._caller,)

    @cached_property
    def _apart(self) -> Caller:
        """A caller with a child process of its own, for the tracks.

        Code that keeps state may keep an unknown, which no ordinary call must ever meet.
        """
        return Caller(self._program)

    def close(self) -> None:
        if "_apart" in vars(self):
            self._apart.close()

    @cached_property
    def _ids(self) -> list[str]:
        return [c.id for c in self._program.claims() if c.status is not Status.NOT_APPLICABLE]

    @cached_property
    def _wholes(self) -> list[Series]:
        """The series of all additive instances, from which the tracks are made.

        A paper that declares its runs takes a second to load them, so it gets none without a
        budget.
        """
        program = self._program
        if unprovable(program) or not any("additive" in WITHIN[name] for name in program.classes):
            return []
        declares_runs = isinstance(program, PaperProgram) and program.paper.outline.proofs
        if declares_runs and not self._caller.budget:
            return []
        plan = planned(program, Asked(self._ids, _SPANS, ["additive"]))
        return [series for series in plan if not (series.declared and series.declared.proviso)]

    @cached_property
    def tracks(self) -> dict[str, Track]:
        """The tracks by name. A claim is proved as far as all of those go that list it."""
        tracks = {}
        for position, series in enumerate(self._wholes):
            ids = [id for id in self._ids if self._is_part_of_a_proof(series, id)]
            tracks[name := f"{position} {series.algorithm.name}"] = Track(series, ids)
            tracks |= {f"{name} {words}": Track(part, (), True) for words, part in _sliced(series)}
        return tracks

    def _is_part_of_a_proof(self, series: Series, id: str) -> bool:
        """Whether what a series clears may be reported as proved of a claim.

        A proof needs every algorithm that checks the claim, with any fields and parameters.
        """
        program = self._program
        own = [
            other for other in self._wholes if id in other.choice.claims or not program.has_steps
        ]
        is_skipped = program.algorithms.skipped(id, {other.algorithm.name for other in own})
        if is_skipped or not any(other is series for other in own):
            return False
        return not any(
            other.algorithm.domain.setting.fields or (other.declared and other.declared.parameters)
            for other in own
        )

    def follow(
        self,
        track: Track,
        progress: TrackProgress,
        size: Size,
        aim: str | None,
        limits: tuple[int | None, float],
    ) -> tuple[int, list[Case]]:
        """Follow some paths, within a number of them or of seconds, and add them to the progress.

        It gives the number that it followed, and the suspects on them.
        """
        (paths, seconds), series = limits, track.resumed(progress)
        job = series.next_job(size)._replace(
            is_a_search=True,
            without_ties=track.is_a_slice,
            paths=paths,
            pause=seconds,
            timeout=min(self._caller.timeout, _TIMEOUT),
        )
        if aim:
            # The paths after one that beats the aim are to be held against a higher aim.
            aimed = job.choice._replace(claims=self._caller.program.aimed(aim))
            job = job._replace(choice=aimed, pauses_at_a_failure=True)
        if self._caller.has_hung:
            coverage = PathCoverage(obstacle=Obstacle.of_ours("a call has hung"))
        else:
            coverage = coverage_of(self._apart, job, max(_OVERTIME * seconds, _TIMEOUT))
        suspects = [
            case for cases in zip_longest(*coverage.broken.values()) for case in cases if case
        ]
        # The search runs the suspects at once, so none is kept. Under an aim, no claim is decided.
        series.take(
            job,
            replace(
                coverage,
                broken={key: [] for key in coverage.broken},
                samples=[],
                passed_over=coverage.passed_over or bool(aim),
            ),
        )
        progress.found[size] = series.found[size]
        return coverage.paths, suspects

    def proved_up_to(self, claim: str, progress: Mapping[str, TrackProgress]) -> list[Size]:
        """The largest sizes that every track of a claim has cleared, if it is not vacuous there."""
        key = key_of(self._program, claim)
        own = [
            track.resumed(progress.get(name, TrackProgress()))
            for name, track in self.tracks.items()
            if claim in track.claims
        ]
        common = own[0].cleared(key) if own else []
        for cleared in (series.cleared(key) for series in own[1:]):
            common = covered_by_both(common, cleared)
        exercised = [
            size
            for series in own
            for size, coverage in series.found.items()
            if coverage.informative[key] or (key == CRASH and coverage.paths)
        ]
        telling = [size for size in common if any(map(size.covers, exercised))]
        # A lone agent, or fewer goods than agents, is reported only if there is nothing better.
        return [size for size in telling if 1 < size.agents <= size.goods] or telling[:1]

    def _plan(self, claim: str, size: Size) -> list[Series]:
        """The series for one claim at one size; none if no quick proof can be had.

        A proof is quick for additive values with no further fields.
        """
        program = self._program
        if unprovable(program) or declared_runs(program) or change_of(claim):
            return []
        if program.has_steps and not program.claim(claim):
            return []
        algorithms = program.algorithms.by_name.values()
        if any(algorithm.domain.setting.fields or algorithm.if_exists for algorithm in algorithms):
            return []
        return [*planned(program, Asked([claim], [(side, side) for side in size], ["additive"]))]

    def attempt(self, claim: str, size: Size, paths: int, seconds: float) -> SizeAttempt:
        """For shrinking: try to prove that no instance of a size breaks a claim."""
        program, coverage = self._program, PathCoverage()
        if self._caller.is_slow(Size(1, 1)) or not (plan := self._plan(claim, size)):
            return SizeAttempt()
        for series in plan:
            job = series.job(size)._replace(paths=max(paths - coverage.paths, 1))
            coverage.merge(coverage_of(self._caller, job, seconds / len(plan)))
        key, algorithms = key_of(program, claim), program.algorithms.by_name.values()
        is_whole = all([*algorithm.domain.classes] == ["additive"] for algorithm in algorithms)
        is_stuck = coverage.obstacle or coverage.left or key in coverage.unjudged
        return SizeAttempt(
            is_whole and coverage.proves(key),
            [*filter(None, map(program.algorithms.admit, coverage.broken.get(key, ())))],
            None if is_stuck else coverage.paths,
        )

    def cause(self, case: Case, claim: str, seconds: float) -> Sequence[str] | None:
        """A few inequalities under which every instance of this size fails, if they are known.

        With free choices, no inequalities between the values are enough.
        """
        program, size = self._program, Size.of(case.instance)
        if program.has_steps or not is_matrix(case.instance):
            return None
        for series in self._plan(claim, size):
            if not (series.algorithm.domain.levels or self._caller.is_slow(size)):
                failure = key_of(program, claim), case.instance
                job = series.job(size)._replace(seconds=seconds, failure=failure)
                return found if type(found := ask(self._caller, job)) is list else None
        return None


def _sliced(series: Series) -> Iterator[tuple[str, Series]]:
    """The slices of a series, each with its name: ordered values, and identical ordered ones.

    Their jobs leave out ties too: the other arms find those, and each doubles a sort's paths.
    """
    algorithm, seen = series.algorithm, set()
    for names in () if series.declared or algorithm.domain.levels else _SLICES:
        with suppress(InputError):
            domain = algorithm.domain.narrowed(names)
            if (shapes := frozenset(domain.shapes)) not in seen:
                seen.add(shapes)
                choice = series.choice._replace(algorithm=replace(algorithm, domain=domain))
                yield " ".join(names), replace(series, choice=choice)
