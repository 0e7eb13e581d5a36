"""A depth-first walk over all the paths of a program, by running it again for each.

The trail holds the decisions of the current path. A run follows it for as long as it lasts, with
nothing to solve, and then extends it. So a prefix is solved once, however many paths share it.

A *decision* is any question that the walk answers, and a *fork* is one with more than one possible
answer. When a run ends, the last fork with an answer left takes that answer, the trail after it is
dropped, and the program starts again.

For example, take ``if a > b: ... elif b >= a: ...``. The first comparison is a fork. Where it is
false, the second can only be true, so the walk cuts its other branch, and there are two paths.

The walk keeps these things true:

- Each decision has a region. The answers to a comparison together cover the region before it.
- A branch is cut only if a checked contradiction, or z3, shows that no values take it.
- An escape stands, even if the code under test catches it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from hashlib import blake2b
from typing import Any, NamedTuple, NoReturn, TypeAlias, TypeVar

from fairlemma_proofs.linear.conditions import Condition, Conditions, Deed, Obstacle, What
from fairlemma_proofs.linear.defined import Defined
from fairlemma_proofs.linear.forms import Terms
from fairlemma_proofs.linear.products import Products
from fairlemma_proofs.linear.regions import Region, Regions
from fairlemma_proofs.linear.simplex import Fact, names_in
from fairlemma_spec.numbers import Number
from fairlemma_spec.places import place_here

T = TypeVar("T")

Prefix: TypeAlias = tuple[tuple[int, int], ...]
"""A digest of the question, and the answer, at each of a path's first forks. It stands for a
subtree, in any process."""

Forks: TypeAlias = tuple[tuple[Hashable, int], ...]
"""The question itself, and the answer, at each fork so far."""
Options: TypeAlias = list[tuple[int, Region]]
"""The answers that are possible, each with the region in which it is given."""

_MOST_FORKS = 250
"""`Deed.MANY_FORKS` names this number."""


class GaveUp(BaseException):
    """Time ran out. Nothing may be concluded."""


class DeadEnd(BaseException):
    """No instance takes this path. Its argument gives the reason, unless inequalities show it."""


class Escape(BaseException):
    """The code does something that a path cannot follow. The message continues "it"."""

    def __init__(self, what: What, place: str = "") -> None:
        self.obstacle = Obstacle.of(what, place)
        super().__init__(self.obstacle.deed)


@dataclass(slots=True)
class _Decision:
    """One entry of the trail. Its region and its prefix are those that hold after the answer."""

    question: Hashable
    answer: int
    region: Region
    others: Options
    """The answers still to try."""
    prefix: Forks


class Walk:
    """The position of a run in the tree of paths. `paths` runs a function once for each leaf.

    Unknowns call `branch` at each comparison, and a chooser calls `choose`. The walk answers so
    that the run takes the next path, and cuts any branch that no values take. The function must ask
    the same questions whenever it gets the same answers. If it does not, the walk ends the proof.
    """

    def __init__(self) -> None:
        self.regions = Regions()
        self.forms: dict[Hashable, Any] = {}
        """Each form that has come up in any run."""
        self.quotients: dict[str, tuple[Terms, Fraction, Fraction]] = {}
        """For each variable that is a quotient by √n, its numerator and the bounds on √n."""
        self.products = Products()
        self.floors: set[str] = set()
        """The variables that stand for a number that was rounded down, and so are whole."""
        self.bounds: dict[str, Number] = {}
        """The variables that are whole and are known to stay below a bound, with that bound."""
        self.is_guarded: Callable[[], bool] = lambda: True
        """Whether the code under test would catch an error that was raised just now."""
        self.on_rounded: Callable[[Any], None] = lambda _: None
        """Told of each number that may have been rounded, when its sign decides something."""
        self.restart()

    def restart(self) -> None:
        """Go back to the root for a new job. What has been solved, and the forms, are kept."""
        self._trail, self._position = [_Decision(None, 0, {}, [], ())], 1
        self.subtree: Prefix = ()
        """Only the paths that begin in this way are followed."""
        self.known: dict[Hashable, Any] = {}
        """What this run has settled already, so that it is not asked twice."""
        self.escaped: BaseException | None = None
        """The code under test may catch an escape or a stop, but cannot undo this."""
        self.conditions: Conditions = {}
        """What the paths so far rest on, because an ordinary run may part from them there."""

    @property
    def is_new(self) -> bool:
        """Whether no earlier run has been at this point, in this subtree or in another."""
        trail = self._trail
        return self._position == len(trail) and len(trail[-1].prefix) >= len(self.subtree)

    @property
    def region(self) -> Region:
        return self._trail[self._position - 1].region

    def inner_region(self) -> Region | None:
        """The part of the region whose points take this path whatever √n is within its bounds.

        It is empty if the path lies between those bounds, where perhaps no real instance does.
        """
        region = self.region
        names = self.quotients.keys() & region.keys()

        def at_worst(fact: Fact) -> Fact:
            """The fact with each quotient by √n put at the bound that is harder to meet."""
            terms: Counter[str] = Counter()
            for name, c in fact.terms:
                top, low, high = self.quotients.get(name, ({name: 1}, 1, 1))
                terms.update(
                    {k: c * Fraction(x) / (high if c > 0 else low) for k, x in top.items()}
                )
            return Fact.of(terms, is_strict=fact.is_strict)

        facts = {fact for name in names for fact in region[name].facts if names_in([fact]) & names}
        return self.regions.meet(region, *map(at_worst, sorted(facts)))

    @property
    def untried(self) -> list[Prefix]:
        """The subtrees that the walk has yet to enter, from the nearest."""
        subtrees: list[Prefix] = []
        taken = [(_digest(question), int(answer)) for question, answer in self._trail[-1].prefix]
        for decision in reversed(self._trail):
            for answer, _ in decision.others:
                *above, (asked, _answer) = taken[: len(decision.prefix)]
                subtrees.append((*above, (asked, int(answer))))
        return subtrees

    def escape(self, what: What, place: str = "") -> NoReturn:
        """End the path at something that cannot be followed. The first such cause is kept."""
        self.escaped = self.escaped or Escape(what, place or place_here())
        raise self.escaped

    def rest_on(self, condition: Condition, place: str = "") -> None:
        self.known[condition] = True
        if condition not in self.conditions:
            self.conditions[condition] = place or place_here() or "the array of values"

    def rests_on(self, condition: Condition) -> bool:
        """Whether this very run rests on a condition.

        What other paths have met is left out, since that must not change this run's way.
        """
        return condition in self.known

    @property
    def may_round(self) -> bool:
        """Whether a number that may have been rounded has decided something."""
        return Condition.ROUNDING in self.conditions

    def note_float(self) -> None:
        """Note that a number of any size becomes one of the machine's, which may raise an error.

        If the code would catch that error, then it could change the result, and not only crash.
        """
        self.rest_on(Condition.FITS_A_FLOAT)
        if not self.may_round and self.is_guarded():
            self.rest_on(Condition.ROUNDING)

    def _decide(self, question: Hashable, options: Callable[[Any], Options], about: Any) -> int:
        """The answer to a question: from the trail, or at its end from ``options(about)``."""
        trail = self._trail
        if self._position == len(trail):
            try:
                self._push(question, options(about), trail[-1].prefix)
            except GaveUp as stop:
                self.escaped = stop
                raise
            except MemoryError:
                self.escape("needs more memory than is allowed (--memory)")
            except Exception as error:
                self.escape(f"could not be followed ({type(error).__name__})")
        decision = trail[self._position]
        self._position += 1
        if decision.question is not question and decision.question != question:
            self.escape(Deed.TWO_WAYS)
        return decision.answer

    def _push(self, question: Hashable, options: Options, prefix: Forks) -> None:
        """Add a decision to the trail. Its first answer is taken, and the others are kept."""
        if len(options) > 1:
            self.regions.tick()
            options = [option for option in options if not self._is_ruled_out(option[1])]
        is_fork = len(options) > 1
        # On the way down to the subtree, only the answer that leads to it is taken.
        if is_fork and len(prefix) < len(self.subtree):
            asked = _digest(question)
            options = [
                option for option in options if (asked, option[0]) == self.subtree[len(prefix)]
            ]
            if not options:
                self.escape(Deed.TWO_WAYS)
        if not options:
            raise DeadEnd
        if len(prefix) >= _MOST_FORKS:
            self.escape(Deed.MANY_FORKS)
        (answer, region), *others = options
        prefix = (*prefix, (question, answer)) if is_fork else prefix
        self._trail.append(_Decision(question, answer, region, others, prefix))

    def _is_ruled_out(self, region: Region) -> bool:
        if not self.products.occur_in(region):
            return False
        self.regions.tick()
        return self.products.rule_out(region)

    def branch(self, sides: tuple[Fact, Fact]) -> bool:
        """Whether the second of two opposite facts holds on this path."""
        return bool(self._decide(sides, self._sides, sides))

    def _sides(self, sides: tuple[Fact, Fact]) -> Options:
        """The path's point settles one side, so only the other has to be solved."""
        regions, here = self.regions, self._trail[-1].region
        truth = regions.holds(here, sides[1])
        if (there := regions.meet(here, sides[not truth])) is None:
            return [(truth, here)]
        this = regions.meet(here, sides[truth])
        assert this is not None
        return [(truth, this), (not truth, there)]

    def is_possible(self, fact: Fact) -> bool:
        """Whether a fact holds for some values on this path. The path does not split."""
        return bool(self._decide(fact, self._possible, fact))

    def _possible(self, fact: Fact) -> Options:
        regions, here = self.regions, self._trail[-1].region
        if regions.holds(here, fact) and not self.products.factors:
            return [(True, here)]
        there = regions.meet(here, fact)
        return [(there is not None and not self._is_ruled_out(there), here)]

    def choose(
        self, question: Hashable, count: int, facts: Callable[[int], Iterable[Fact]] | None = None
    ) -> int:
        """Each of ``count`` answers in turn, or each whose facts can hold."""

        def options(_: object) -> Options:
            here, meet = self._trail[-1].region, self.regions.meet
            regions = ((k, meet(here, *facts(k)) if facts else here) for k in range(count))
            return [(answer, region) for answer, region in regions if region is not None]

        return self._decide((question, count), options, None)

    def assume(self, question: Hashable, facts: Callable[[], Sequence[Fact]]) -> None:
        """Go on only with the values that meet some facts. With none, the path is a dead end."""
        self.choose(question, 1, lambda _: facts())

    def define(self, question: Hashable, unknown: Defined) -> None:
        """Bring a share or a greatest value into the region. The path does not split."""
        self._decide(question, lambda _: [(0, self.regions.define(self.region, unknown))], None)

    def paths(self, run: Callable[[], T]) -> Iterator[T]:
        """Run a function along each path from here, and come back here. Walks may be nested."""
        trail, base, known = self._trail, len(self._trail), self.known
        try:
            while True:
                self._position, self.known = base, dict(known)
                try:
                    result = run()
                except DeadEnd:
                    self._check_end()
                else:
                    self._check_end()
                    yield result
                # Back up to the last fork that has an answer left, which the next run will take.
                while len(trail) > base and not trail[-1].others:
                    trail.pop()
                if len(trail) == base:
                    return
                last = trail[-1]
                last.answer, last.region = last.others.pop(0)
                last.prefix = *last.prefix[:-1], (last.question, last.answer)
        finally:
            del trail[base:]
            self._position, self.known = base, known

    def _check_end(self) -> None:
        """Raise an escape that the code swallowed, or one for a run that ended before its trail."""
        if self.escaped:
            raise self.escaped
        if not self.is_new:
            raise Escape(Deed.TWO_WAYS)


def _digest(question: Hashable) -> int:
    """A number for a question that, unlike its hash, is the same in every process."""
    return int.from_bytes(blake2b(repr(question).encode(), digest_size=6).digest())


# A walk that keeps the tree of its paths, with the branches that it cuts.


Branch = list[Any]
"""What happens along a part of a path. It is empty if the walk has not entered it."""


class Fork(NamedTuple):
    """A decision with several answers: for each, its facts and the branch that follows."""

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
    """The end of a branch that no instance takes."""

    why: str | None = None
    """As a DeadEnd gives it."""


class Aside(NamedTuple):
    """The paths of a claim's own comparisons."""

    claim: str
    branch: Branch


HOLDS = "holds"
"""The end of one of a claim's own paths, on which the claim is true."""


class Subtree(NamedTuple):
    """The record of the paths that begin with one prefix. ``top`` is the start of the run."""

    top: Branch
    root: Branch
    """Where its own paths begin. The way from the top to there is the same for them all."""


class RecordingWalk(Walk):
    """A walk that also keeps its tree, with the branches that it cuts, for a certificate."""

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
        """The branch at the end of the trail, to which events are added; None if it is not kept."""
        place = self._places[len(self._trail) - 1]
        return place.branches[self._trail[-1].answer] if isinstance(place, Fork) else place

    def note(self, event: object) -> None:
        """Add an event to the tree. Only the first run that comes to this point does so."""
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
        """What a new decision adds to the tree; None if a certificate has no use for it."""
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
        # An answer that is not among the options has been cut.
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
        """Follow a claim's own paths. They are kept, as an `Aside`, only if ``claim`` is set."""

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
