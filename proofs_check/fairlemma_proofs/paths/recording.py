"""A walk that keeps the tree of its paths, with the branches that it cuts."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from fairlemma_proofs.linear.defined import Defined
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.paths.walk import DeadEnd, Forks, Options, Walk

T = TypeVar("T")

Branch = list[Any]
"""What happens along a part of a path. It is empty if the walk has not entered it."""


class Fork(NamedTuple):
    is_a_comparison: bool
    """If so, it has two options, each with one fact."""
    facts: Sequence[Sequence[Fact]]
    branches: Sequence[Branch]


class Forced(NamedTuple):
    """A comparison that can go only one way."""

    fact: Fact


class Assumed(NamedTuple):
    """The bounds of a new unknown."""

    facts: Sequence[Fact]


class Dead(NamedTuple):
    why: str | None = None
    """As a DeadEnd gives it."""


class Aside(NamedTuple):
    """The paths of a claim's own comparisons."""

    claim: str
    branch: Branch


HOLDS = "holds"


class Subtree(NamedTuple):
    top: Branch
    root: Branch
    """Where its own paths begin. The way from the top to there is the same for them all."""


class RecordingWalk(Walk):
    def restart(self) -> None:
        super().restart()
        self.subtrees: list[Subtree] = []
        self.claim: str | None = None
        """The claim whose paths are to be kept, if a walk is nested."""
        self._places: list[Branch | Fork | None] = []
        """For each decision of the trail, where it leads. None if that is not kept."""
        self._asked: tuple[int, Callable[[int], Iterable[Fact]] | None] | None = None

    @property
    def _branch(self) -> Branch | None:
        place = self._places[len(self._trail) - 1]
        return place.branches[self._trail[-1].answer] if isinstance(place, Fork) else place

    def note(self, event: object) -> None:
        """It is kept by the first run that comes to this point."""
        if self._position == len(self._trail) and (branch := self._branch) is not None:
            branch.append(event)

    def note_dead_end(self, end: DeadEnd) -> None:
        self.note(Dead(*end.args))

    def choose(
        self, question: Hashable, count: int, facts: Callable[[int], Iterable[Fact]] | None = None
    ) -> int:
        self._asked = count, facts
        try:
            return super().choose(question, count, facts)
        finally:
            self._asked = None

    def define(self, question: Hashable, unknown: Defined) -> None:
        self.note(unknown)
        super().define(question, unknown)

    def _push(self, question: Hashable, options: Options, prefix: Forks) -> None:
        del self._places[len(self._trail) :]
        place: Branch | Fork | None = self._branch
        if place is not None and (event := self._event(question, options)):
            self.note(event)
            place = event if isinstance(event, Fork) else place
        super()._push(question, options, prefix)
        self._places.append(place)
        is_at_the_root = len(prefix) < len(self._trail[-1].prefix) == len(self.subtree)
        if is_at_the_root and (root := self._branch) is not None:
            self.subtrees[-1] = self.subtrees[-1]._replace(root=root)

    def _event(self, question: Any, options: Options) -> Fork | Forced | Assumed | None:
        if self._asked:
            count, facts_of = self._asked
            facts = [[*facts_of(k)] if facts_of else [] for k in range(count)]
            if count < 2:
                return Assumed(facts[0]) if count and facts[0] else None
        elif type(question) is tuple and type(question[0]) is Fact:
            if len(options) == 1:
                return Forced(question[options[0][0]])
            facts = [[side] for side in question]
        else:
            return None
        branches: list[Branch] = [[Dead()] for _ in facts]
        for answer, region in options:
            branches[answer] = [Dead("z3")] if options[1:] and self._is_ruled_out(region) else []
        return Fork(not self._asked, facts, branches)

    def paths(self, run: Callable[[], T]) -> Iterator[T]:
        if self._places:
            yield from self._nested(run)
            return
        self._places = [top := Branch()]
        self.subtrees.append(Subtree(top, top))
        try:
            yield from super().paths(run)
        finally:
            self._places = []

    def _nested(self, run: Callable[[], Any]) -> Iterator[Any]:
        def recorded() -> Any:
            try:
                verdict = run()
            except DeadEnd as end:
                self.note_dead_end(end)
                raise
            # A claim that fails on a path is proved only if no whole values take that path.
            self.note(HOLDS if verdict.holds else Dead("z3"))
            return verdict

        base, own = len(self._trail) - 1, list[Any]() if self.claim else None
        if self.claim and own is not None:
            self.note(Aside(self.claim, own))
        outer, self._places[base] = self._places[base], own
        try:
            yield from super().paths(recorded)
        finally:
            if self._places:
                self._places[base] = outer
