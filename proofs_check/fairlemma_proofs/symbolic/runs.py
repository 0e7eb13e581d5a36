"""Proving claims for all valuations of one size, by running the implementation itself."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fairlemma_proofs.symbolic.choices import Exhaustive, Rule
from fairlemma_proofs.symbolic.paths import DeadEnd, Escape, GaveUp
from fairlemma_proofs.symbolic.unknowns import Unknowns
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ensures import reporting_to
from fairlemma_spec.contracts.ledger import Ledger, Step
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict
from fairlemma_spec.errors import Mistake
from fairlemma_spec.model.bundles import Malformed
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.text import raised

CRASH = "crash"

_SHARED_FORKS = 7
"""Every worker walks the first forks, and the subtrees below them are dealt out."""

_SUSPECTS = 5
"""So many failures are enough for one claim, and the others still have to be checked."""


@dataclass(frozen=True)
class SymbolicRun:
    """How `prove` runs one algorithm, or a part of one, on unknown values."""

    algorithm: str
    sizes: Mapping[str, Sequence[tuple[int, int]]]
    """For each class of valuations that it can be run on, the largest sizes of a default run."""
    program: Callable[..., object] | None = None
    """What is run in place of the algorithm, with the same arguments."""
    parameters: Mapping[str, object] = field(default_factory=dict)
    up_to_renaming: Mapping[str, Rule] = field(default_factory=dict)
    """For each kind of choice that only renames agents or goods, the options worth following."""
    leave_out: Collection[Claim] = ()


class Part(NamedTuple):
    """A class and a size; with several parts, only a share of its subtrees."""

    valuations: str
    agents: int
    goods: int
    part: int = 0
    parts: int = 1


@dataclass
class Coverage:
    paths: int = 0
    unfinished: str | None = None
    """Why not every path was followed."""
    checks: Counter[str] = field(default_factory=Counter)
    informative: Counter[str] = field(default_factory=Counter)
    steps: set[str] = field(default_factory=set)
    """The steps that some path reached."""
    broken: dict[str, list[Instance]] = field(default_factory=dict)
    """For each claim that fails, and for a crash, instances that take a failing path."""
    unjudged: dict[str, str] = field(default_factory=dict)
    """For a claim that could not be judged on unknown values, and for a crash, the cause."""
    rounding: str | None = None
    """A place at which an ordinary run would compute in floats."""


class Endless(BaseException):
    """Raised from outside in a path that has run for too long."""


class Explorer:
    """Follows every feasible path, and has the solver discharge each contract on each."""

    def __init__(
        self,
        program: Callable[[Instance, Exhaustive], object],
        up_to_renaming: Mapping[str, Rule],
        claims: Collection[Claim],
        part: Part,
        is_over: Callable[[], bool],
    ) -> None:
        self._program, self._rules, self._part = program, up_to_renaming, part
        self.claims, self.coverage = claims, Coverage()
        self._unknowns = Unknowns(part.valuations, part.agents, part.goods, is_over)
        self._walk = self._unknowns.walk
        self._walk.on_fork = self._deal

    def explore(self) -> Coverage:
        chance = random.getstate()
        try:
            for _ in self._walk.paths(self._once):
                self.coverage.paths += self._is_mine
        except GaveUp:
            self.coverage.unfinished = "the solver gave up, or ran out of time"
        except Escape as escape:
            self.coverage.unfinished = f"it {escape}"
        except Endless:
            self.coverage.unfinished = "a path does not end"
        if random.getstate() != chance:
            self.coverage.unfinished = "it uses chance; make that a free choice, with choose"
        self.coverage.rounding = self._walk.rounding
        return self.coverage

    @property
    def _is_mine(self) -> bool:
        """Whether this part counts what happens here. The first part has the shared top."""
        return self._part.part == 0 or self._walk.forks >= _SHARED_FORKS

    def _deal(self, forks: int) -> None:
        """Subtrees go by their answers, since each part meets them in an order of its own."""
        part = self._part
        if forks == _SHARED_FORKS and hash(self._walk.answers) % part.parts != part.part:
            raise DeadEnd

    def _once(self) -> None:
        instance = self._unknowns.instance()
        with reporting_to(_Prover(instance, self)):
            try:
                self._program(instance, Exhaustive(self._unknowns, self._rules))
            except Endless:
                self._note(CRASH)
                raise
            except (Exception, SystemExit) as error:
                message, place = raised(error)
                story = str(error) if isinstance(error, Mistake | Malformed) else message
                self.coverage.unjudged.setdefault(CRASH, story + f", in {place}" * bool(place))
                self._note(CRASH)

    def discharge(self, claim: Claim, step: Step, instance: Instance) -> None:
        """Check a claim on every way in which its own comparisons can fall, then come back.

        So contracts add to the work on a path, and do not multiply the paths.
        """
        walk, coverage = self._walk, self.coverage
        is_settled = claim.id in coverage.unjudged or self._has_enough(claim.id)
        if not walk.is_new or not self._is_mine or is_settled or walk.escaped:
            return
        remembered = [(memory, dict(memory)) for memory in _memories(instance, step)]

        def check() -> Verdict:
            try:
                return TRIVIAL if claim.unmet(instance) else claim.on(step.before, step.after)
            finally:
                # What was cached under one outcome of a comparison is wrong under the other.
                for memory, content in remembered:
                    memory.clear()
                    memory.update(content)

        informative = False
        walk.on_fork, walk.is_judging = lambda _: None, True
        try:
            with closing(walk.paths(check)) as verdicts:  # type: ignore[type-var]
                for verdict in verdicts:
                    informative = informative or verdict.informative
                    if verdict.holds is None:
                        coverage.unjudged[claim.id] = "the claim is left open on a path"
                    elif not verdict.holds:
                        self._note(claim.id)
                        break
        except Escape as escape:
            coverage.unjudged[claim.id], walk.escaped = f"the claim {escape}", None
        except Mistake as mistake:
            coverage.unjudged[claim.id] = f"on unknown values, {mistake}"
        finally:
            walk.on_fork, walk.is_judging = self._deal, False
        coverage.checks[claim.id] += 1
        coverage.informative[claim.id] += informative

    def _has_enough(self, id: str) -> bool:
        return len(self.coverage.broken.get(id, ())) >= _SUSPECTS

    def _note(self, id: str) -> None:
        if not self._has_enough(id):
            found = self._unknowns.concrete(self._walk.example)
            self.coverage.broken.setdefault(id, []).append(found)


def _memories(instance: Instance, step: Step) -> Iterator[dict[Any, Any]]:
    """Every place in which a claim might cache the result of a comparison."""
    yield instance._memo
    yield from map(vars, instance.valuations)
    for state in step.before, step.after:
        parts = state if isinstance(state, tuple) else getattr(state, "__dict__", {}).values()
        for part in state, *parts:
            if type(getattr(part, "__dict__", None)) is dict:
                yield vars(part)


class _Prover(Ledger):
    """A ledger that hands each contract to the solver."""

    def __init__(self, instance: Instance, explorer: Explorer) -> None:
        super().__init__(instance, explorer.claims, strict=False)
        self._explorer, self.is_on = explorer, True

    def allows(self, claims: Collection[Claim], step: Step) -> bool:
        self._patience -= 1
        if self._patience < 0:
            raise Endless
        self._explorer.coverage.steps.add(step.function.__name__)
        self.is_on = False
        try:
            for claim in claims:
                if claim in self._explorer.claims:
                    self._explorer.discharge(claim, step, self.instance)
        finally:
            self.is_on = True
        return True
