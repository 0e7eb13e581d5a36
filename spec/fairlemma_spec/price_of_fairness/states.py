"""The immutable states that the algorithms pass through, and that the claims speak of.

An implementation supplies the paper's variables, as bare sets and numbers. All that follows from
them (values, runs, counts of rounds, the sets Q_i and Γ) is worked out here, for the claims alone.
The algorithms steer by bookkeeping of their own, so that a fault in it cannot blind a claim.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from itertools import compress, count
from operator import add, is_not
from typing import Any, ClassVar, Protocol, Self

from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Bundle, Instance, per_instance
from fairlemma_spec.numbers import Number, Root, sqrt
from fairlemma_spec.price_of_fairness import constants
from fairlemma_spec.price_of_fairness.line import Line
from fairlemma_spec.price_of_fairness.plain import in_words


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
    return list(compress(count(), map(is_not, old, new)))


@dataclass(frozen=True, eq=False)
class State:
    instance: Instance
    bundles: tuple[frozenset[int], ...]

    names: ClassVar = {"bag": "goods"} | dict.fromkeys(
        ("served", "permanent", "temporary"), "agents"
    )

    def variables(self) -> dict[str, Any]:
        """What a report shows beside the bundles."""
        return {}

    @cached_property
    def allocation(self) -> Allocation:
        """The bundles, with what each is worth to everyone."""
        latest = _latest(self.instance)
        if len(self.bundles) != self.instance.n_agents:
            return Allocation.of(self.instance, self.bundles)
        old, changes = latest.allocation.bundles, {}
        changed = _replaced(latest.given, self.bundles)
        passed_on: dict[frozenset[int], Bundle] = {}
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
        """For each agent i, the sets S ∩ W_i for S in Q_i."""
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
        """Γ_single."""
        valuations, optimum = self.instance.valuations, self.allocation
        return frozenset(
            agent
            for agent in self._beyond_estimate
            if self.factor * max(valuations[agent].singles[g] for g in optimum.bundles[agent])
            >= optimum.values[agent]
        )

    @cached_property
    def hard(self) -> frozenset[int]:
        """Γ_hard."""
        return self._beyond_estimate - self.single

    @cached_property
    def _beyond_estimate(self) -> frozenset[int]:
        """The agents outside Γ_MMS."""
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
