"""The immutable states that the algorithms pass through, and that the claims speak of.

A state values its bundles with code of its own, and never with the sums that an algorithm steers
by. So a fault in those sums shows as a broken claim. Each class here has a subclass of the same
name beside its algorithm, which adds what the algorithm needs.
"""

from __future__ import annotations

from array import array
from bisect import bisect_left, bisect_right, insort
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from itertools import accumulate, compress, count
from operator import add, gt, is_not, sub
from struct import pack
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Bundle, Instance, per_instance
from fairlemma_spec.numbers import Number, Root, largest_ratio, sqrt
from fairlemma_spec.price_of_fairness import constants
from fairlemma_spec.price_of_fairness.plain import in_words

if TYPE_CHECKING:
    from fairlemma_spec.oracles.arrays import Array

# The line graph L over the goods, as the claims see it. The algorithms keep their own sums.


_SHORT = 4
"""Running sums of Python numbers pay only for a longer run."""


class _Placed(Bundle):
    """A bundle with its runs on one line, for which each claim on a cut asks."""

    __slots__ = ("order", "runs")
    order: tuple[int, ...]
    runs: list[range]


@dataclass(slots=True)
class GoodsOfRun:
    """The goods of a run, for a sentence that will seldom be written out."""

    order: tuple[int, ...]
    run: range

    def __iter__(self) -> Iterator[int]:
        return map(self.order.__getitem__, self.run)


class Line:
    """The goods in an order. A *run* is a ``range`` of positions.

    The claims ask about runs at every cut, so an additive value is a difference of two prefix sums.
    `starts_gap` also keeps the ends of the runs in the allocation that it saw last.
    """

    def __init__(self, instance: Instance, order: Iterable[int]) -> None:
        self.instance = instance
        self.order = tuple(order)
        self.position = {good: position for position, good in enumerate(self.order)}
        self._bundles: dict[range, Bundle] = {}
        self._noted = Allocation.empty(instance)
        self._starts: list[int] = []
        self._stops: list[int] = []
        """The ends of all the runs in the noted bundles, each list in order."""

    @cached_property
    def _prefix_sums(self) -> list[tuple[Number, ...]]:
        """For each position, every agent's value for the goods before it."""
        rows = (map(v.singles.__getitem__, self.order) for v in self.instance.valuations)
        return list(zip(*(accumulate(row, initial=0) for row in rows)))

    @cached_property
    def _prefix_table(self) -> Array | None:
        """The same sums in machine words, where there are many and every one fits exactly."""
        if (columns := in_words(self.instance)) is None:
            return None
        import numpy as np

        table = np.zeros((len(self.order) + 1, self.instance.n_agents), np.int64)
        columns[list(self.order)].cumsum(axis=0, out=table[1:])
        return table

    def goods(self, run: range) -> tuple[int, ...]:
        return self.order[run.start : run.stop]

    def worth(self, run: range) -> Sequence[Number]:
        """Every agent's value for a run."""
        if not self.instance.is_additive:
            return self._queried(run).worth
        if (table := self._prefix_table) is not None:
            return array("q", (table[run.stop] - table[run.start]).tobytes())
        return tuple(map(sub, self._prefix_sums[run.stop], self._prefix_sums[run.start]))

    def keenest(self, run: range, held: Sequence[Number]) -> tuple[int, Number]:
        """An agent who wants a run, or comes closest to it, with her value for the run.

        She is the first who prefers it to what she holds, if anyone does. ``held`` is each agent's
        value for her own bundle.
        """
        if (table := self._prefix_table) is not None and all(held):
            import numpy as np

            sums = table[run.stop] - table[run.start]
            ratios = sums / np.frombuffer(pack(f"{len(held)}q", *held), np.int64)
            # Rounding keeps the order of two numbers, so envy cannot give a ratio below 1.
            if ratios[agent := int(ratios.argmax())] < 1:
                return agent, int(sums[agent])
        worth = self.worth(run)
        envier = next(compress(count(), map(gt, worth, held)), None)
        agent = largest_ratio(worth, held) if envier is None else envier
        return agent, worth[agent]

    def valued(self, goods: frozenset[int], last: int | None = None) -> Bundle:
        """Any set of goods, with every agent's value for it.

        It is quicker if they turn out to be the run that ends with the good ``last``.
        """
        bundle, stop = _Placed(goods), 0 if last is None else self.position.get(last, -1) + 1
        guess = range(stop - len(goods), stop)
        is_run = guess and guess.start >= 0 and len(self.position) == len(self.order)
        bundle.order = self.order
        bundle.runs = (
            [guess] if is_run and goods.issuperset(self.goods(guess)) else self.runs(goods)
        )
        if len(bundle.runs) == 1 and (len(goods) > _SHORT or self._prefix_table is not None):
            bundle.worth = self.worth(bundle.runs[0])
        else:
            bundle.worth = self.instance.bundle(goods).worth
        return bundle

    def _queried(self, run: range) -> Bundle:
        if run not in self._bundles:
            self._bundles[run] = self.instance.bundle(self.goods(run))
        return self._bundles[run]

    def runs(self, goods: frozenset[int]) -> list[range]:
        """The connected components of a set of goods, from left to right."""
        if isinstance(goods, _Placed) and goods.order is self.order:
            return goods.runs
        return components(sorted(map(self.position.__getitem__, goods)))

    def gaps(self, bundles: Collection[frozenset[int]]) -> list[range]:
        """U(P): the runs that are left once these bundles are taken out."""
        taken = sorted((run.start, run.stop) for bundle in bundles for run in self.runs(bundle))
        gaps, free = [], 0
        for start, stop in [*taken, (len(self.order), len(self.order))]:
            if free < start:
                gaps.append(range(free, start))
            if free < stop:
                free = stop
        return gaps

    def starts_gap(self, run: range, partial: Allocation) -> bool:
        """Whether a run is a prefix of one in U(P): it is free, and the good before it is not."""
        self._note(partial)
        ended = bisect_right(self._stops, run.start)
        # If more held runs start before its end than have ended by its start, one overlaps it.
        if bisect_left(self._starts, run.stop) > ended:
            return False
        return run.start == (self._stops[ended - 1] if ended else 0)

    def _note(self, partial: Allocation) -> None:
        """Bring the lists of ends up to date with a partial allocation.

        Only the bundles that differ from those noted last are read. A cut changes one.
        """
        starts, stops = self._starts, self._stops
        if len(partial.bundles) != len(self._noted.bundles):
            self._noted = Allocation.of(self.instance, [()] * len(partial.bundles))
            starts[:], stops[:] = [], []
        for agent in partial.changed_since(self._noted):
            for run in self.runs(self._noted.bundles[agent]):
                del starts[bisect_left(starts, run.start)], stops[bisect_left(stops, run.stop)]
            for run in self.runs(partial.bundles[agent]):
                insort(starts, run.start)
                insort(stops, run.stop)
        self._noted = partial


def components(positions: list[int]) -> list[range]:
    """Sorted, distinct positions as maximal runs."""
    if not positions:
        return []
    if positions[-1] - positions[0] < len(positions):
        return [range(positions[0], positions[-1] + 1)]
    present = set(positions)
    starts = [position for position in positions if position - 1 not in present]
    stops = [position + 1 for position in positions if position + 1 not in present]
    return list(map(range, starts, stops))


# The immutable states that the algorithms pass through, and that the claims speak of.


class Held(Protocol):
    """A state, or an allocation that anyone made."""

    @property
    def instance(self) -> Instance: ...

    @property
    def allocation(self) -> Allocation: ...


class _Latest:
    """What was valued last. Most steps change one bundle, and by one good."""

    def __init__(self, instance: Instance) -> None:
        self.allocation, self.bag = Allocation.empty(instance), instance.bundle()
        self.given: Sequence[frozenset[int]] = self.allocation.bundles


_latest = per_instance(_Latest)


def _valued(instance: Instance, goods: frozenset[int], earlier: Bundle) -> Bundle:
    """Some goods with every agent's value, from an earlier bundle if they add at most one to it."""
    if goods == earlier:
        return earlier
    if instance.is_additive and len(goods) == len(earlier) + 1:
        good, *others = goods - earlier
        if not others:
            return Bundle.of(goods, map(add, earlier.worth, instance.columns[good]))
    if len(goods) > 1 and (words := in_words(instance)) is not None:
        return Bundle.of(goods, words[list(goods)].sum(axis=0).tolist())
    return instance.bundle(goods)


def _replaced(old: Sequence[object], new: Sequence[object]) -> list[int]:
    """The positions at which the two hold different objects, which may still be equal."""
    return list(compress(count(), map(is_not, old, new)))


@dataclass(frozen=True, eq=False)
class State:
    """An instance and a bundle for each agent, which every state of every algorithm has."""

    instance: Instance
    bundles: tuple[frozenset[int], ...]

    names: ClassVar = {"bag": "goods"} | dict.fromkeys(
        ("served", "permanent", "temporary"), "agents"
    )
    """The variables whose numbers stand for goods or for agents, so that a report can name them."""

    def variables(self) -> dict[str, Any]:
        """What a report shows beside the bundles."""
        return {}

    @cached_property
    def allocation(self) -> Allocation:
        """The bundles, with what each is worth to everyone.

        Only the bundles that differ from those of the state that was valued last are valued anew.
        """
        latest = _latest(self.instance)
        if len(self.bundles) != self.instance.n_agents:
            return Allocation.of(self.instance, self.bundles)
        old, changes = latest.allocation.bundles, {}
        changed = _replaced(latest.given, self.bundles)
        passed_on: dict[frozenset[int], Bundle] = {}
        # A bundle that only changes hands, as along a cycle of envy, keeps its values.
        if len(changed) > 1:
            passed_on = {old[agent]: old[agent] for agent in changed}
        for agent in changed:
            goods = self.bundles[agent]
            is_known = passed_on and goods in passed_on
            changes[agent] = passed_on[goods] if is_known else self._bundle(goods, old[agent])
        latest.allocation, latest.given = latest.allocation.with_bundles(changes), self.bundles
        return latest.allocation

    def _bundle(self, goods: frozenset[int], earlier: Bundle) -> Bundle:
        return _valued(self.instance, goods, earlier)


@dataclass(frozen=True, eq=False)
class Matching(State):
    """Algorithm 1's B′, with prices on the goods that are offered as proof of its weight."""

    prices: Sequence[Number]


@dataclass(frozen=True, eq=False)
class Layout(State):
    """A reference allocation (W or W*), and the order in which its goods lie on the line."""

    order: tuple[int, ...]

    @cached_property
    def line(self) -> Line:
        return Line(self.instance, self.order)

    def variables(self) -> dict[str, Any]:
        return {"reference": self.bundles, "line": self.order}


@dataclass(frozen=True, eq=False)
class Knife(State):
    """Algorithm 2's partial allocation P, after a number of cuts."""

    layout: Layout
    cuts: int = 0
    knife: int | None = None
    """The good after which the last cut was made."""

    def then(self, **variables: Any) -> Self:
        """The state after one more cut."""
        return replace(self, cuts=self.cuts + 1, **variables)

    def variables(self) -> dict[str, Any]:
        return {**self.layout.variables(), "knife": self.knife}

    @property
    def reference(self) -> Allocation:
        return self.layout.allocation

    @property
    def line(self) -> Line:
        return self.layout.line

    def _bundle(self, goods: frozenset[int], earlier: Bundle) -> Bundle:
        return self.line.valued(goods, self.knife)

    @cached_property
    def gaps(self) -> list[range]:
        """U(P): the unassigned runs."""
        return self.line.gaps(self.bundles)

    @cached_property
    def pieces(self) -> list[list[frozenset[int]]]:
        """For each agent i, the sets S ∩ W_i for S in Q_i: the bundles and gaps that meet W_i."""
        pieces: list[list[frozenset[int]]] = [[] for _ in self.reference.agents]
        for part in (*self.bundles, *map(self.line.goods, self.gaps)):
            for agent in sorted({self.reference.owners[good] for good in part}):
                pieces[agent].append(self.reference.bundles[agent].intersection(part))
        return pieces


@dataclass(frozen=True, eq=False)
class Serving(State):
    """Algorithm 3's bundles, and the agents that its loop has served, in order."""

    served: tuple[int, ...] = ()

    def variables(self) -> dict[str, Any]:
        return {"served": self.served}

    @cached_property
    def waiting(self) -> list[int]:
        """A: the agents not yet served."""
        return sorted(set(range(self.instance.n_agents)).difference(self.served))


@dataclass(frozen=True, eq=False)
class Plan(Layout):
    """What is fixed throughout Algorithm 4: W*, the line, and the estimates Z."""

    estimates: Sequence[Number]
    epsilon: Number

    def variables(self) -> dict[str, Any]:
        return {**super().variables(), "estimates": self.estimates}

    @cached_property
    def factor(self) -> Root:
        """3√n: an agent is permanent once this many times her value reaches v_i(W*_i)."""
        return constants.PERMANENT * sqrt(self.instance.n_agents)

    @cached_property
    def single(self) -> frozenset[int]:
        """Γ_single: the agents outside Γ_MMS to whom one good of W*_i is worth v_i(W*_i)/(3√n)."""
        valuations, optimum = self.instance.valuations, self.allocation
        return frozenset(
            agent
            for agent in self._beyond_estimate
            if self.factor * max(valuations[agent].singles[g] for g in optimum.bundles[agent])
            >= optimum.values[agent]
        )

    @cached_property
    def hard(self) -> frozenset[int]:
        """Γ_hard: the agents who are in neither Γ_MMS nor Γ_single."""
        return self._beyond_estimate - self.single

    @cached_property
    def _beyond_estimate(self) -> frozenset[int]:
        """The agents outside Γ_MMS: those for whom Z_i/2 falls short of v_i(W*_i)/(3√n)."""
        return frozenset(
            agent
            for agent, value in enumerate(self.allocation.values)
            if value > 0 and self.factor * self.estimates[agent] < 2 * value
        )


class Stage(Enum):
    """The parts of Algorithm 4, in order."""

    START = auto()
    ZERO_SHARES = auto()
    OWN_GOODS = auto()
    ANY_GOODS = auto()
    SWEEP = auto()
    LEFTOVERS = auto()


@dataclass(frozen=True, eq=False)
class Filling(State):
    """Algorithm 4's bundles B, its sets P (permanent) and T (temporary), and its bag K."""

    plan: Plan
    bag: frozenset[int]
    permanent: frozenset[int] = frozenset()
    temporary: frozenset[int] = frozenset()
    good: int | None = None
    """g_t: the good that the sweep has reached."""
    stage: Stage = Stage.START
    rounds: int = 0
    """How many steps in a row have been of this stage."""
    touched: Sequence[int] = ()
    """The agents whose bundle or membership the last step changed."""
    _first: Mapping[int, frozenset[int]] = field(default_factory=dict)

    def then(self, stage: Stage, **variables: Any) -> Self:
        """The next state, in which the named variables have new values."""
        bundles = variables.get("bundles", self.bundles)
        replaced = _replaced(self.bundles, bundles) if bundles is not self.bundles else ()
        touched = {agent for agent in replaced if bundles[agent] != self.bundles[agent]}
        for name in variables.keys() & {"permanent", "temporary"}:
            touched |= getattr(self, name) ^ variables[name]
        joined = {agent: bundles[agent] for agent in touched if agent not in self._first}
        return replace(
            self,
            **variables,
            stage=stage,
            rounds=self.rounds + 1 if stage is self.stage else 1,
            touched=tuple(sorted(touched)),
            _first={**self._first, **joined} if joined else self._first,
        )

    def variables(self) -> dict[str, Any]:
        sets = {"permanent": self.permanent, "temporary": self.temporary, "bag": self.bag}
        knife = self.good if self.stage is Stage.SWEEP else None
        return {**self.plan.variables(), **sets, "knife": knife}

    @property
    def first(self) -> Mapping[int, frozenset[int]]:
        """The bundle with which each agent joined P ∪ T."""
        return self._first

    @cached_property
    def bag_worth(self) -> Sequence[Number]:
        """Every agent's value for the bag K."""
        latest = _latest(self.instance)
        latest.bag = _valued(self.instance, self.bag, latest.bag)
        return latest.bag.worth

    def covers(self, agent: int) -> bool:
        """Whether an agent is in P ∪ T."""
        return agent in self.permanent or agent in self.temporary

    @cached_property
    def waiting(self) -> list[int]:
        """The agents outside P ∪ T."""
        return sorted(set(range(self.instance.n_agents)) - self.permanent - self.temporary)


@dataclass(frozen=True, eq=False)
class Candidates(State):
    """The results of a theorem's two algorithms; the bundles are those of the first."""

    other: State
    epsilon: Number = 0


@dataclass(frozen=True, eq=False)
class Relaxation(State):
    """The configuration LP: each agent's weights on sets of goods, and its bound on OPT.

    The bundles are those of the last of the roundings.
    """

    weights: tuple[tuple[int, frozenset[int], float], ...]
    bound: Number
    roundings: tuple[tuple[frozenset[int], ...], ...] = ()


@dataclass(frozen=True, eq=False)
class Drawing(State):
    """The part of its tree that a rounding drew.

    A vertex is the agents on the path to it. With it come the sets on the edges that lead on, one
    for each agent.
    """

    vertices: tuple[tuple[tuple[int, ...], tuple[frozenset[int], ...]], ...]


@dataclass(frozen=True, eq=False)
class Demands(State):
    """Prices on the goods. Each agent's bundle is the set that she is said to demand."""

    prices: tuple[Number, ...]

    def variables(self) -> dict[str, Any]:
        return {"prices": self.prices}


class Description(NamedTuple):
    """What a valuation says of itself, without being asked the value of any bundle."""

    singles: Sequence[Number]
    classes: frozenset[str]
    """Those that it is in, of additive, subadditive and supermodular."""


@dataclass(frozen=True, eq=False)
class Described(State):
    """Each agent's valuation, as it describes itself."""

    descriptions: tuple[Description, ...]


@dataclass(frozen=True, eq=False)
class Certified(State):
    """An allocation and a bound on OPT. The bound is None if the oracle gave up."""

    bound: Number | None


@dataclass(frozen=True, eq=False)
class Split(State):
    """A partition of the goods by one agent, and what is said of it.

    Either every part is worth ``lower`` to her, or ``lower`` is None; and no partition has every
    part above ``upper``, unless that is None.
    """

    agent: int
    epsilon: Number
    lower: Number | None
    upper: Number | None
    dead_ends: tuple[tuple[int, tuple[int, ...], int], ...] = ()
    """What the search remembered as impossible: so many parts, of these items, with this target."""

    def variables(self) -> dict[str, Any]:
        return {"agent": self.agent, "lower": self.lower, "upper": self.upper}
