"""Aims for shares and optima, which no trace can follow. One allocation stands in for the best.

Whatever that witness attains, the true share or optimum is no less. So the worst point for a fixed
witness is at least as bad for the claim itself.

For example, a maximin share of two parts is not linear in the values a, b and c. But with the
witness {a}, {b, c} it is at least the lesser of a and b + c, and a linear program can hold both of
those at 1 or more while it lowers what the agent has.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from fairlemma.search.solver.aims import Aim, Goal, Path, Point, Space, plus
from fairlemma_proofs.linear.forms import Terms
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions.catalogue import Benchmark
from fairlemma_spec.numbers import Number, divide, exact

Bundles = tuple[frozenset[int], ...]


class Guess(NamedTuple):
    """A witness: for a share, the agent who is short of it, and the group whose parts these are."""

    agent: int
    group: tuple[int, ...]
    parts: Bundles


class Witnessed(Aim):
    """An aim whose *guess* is the allocation that stands in for the best one.

    The descent changes the guess as well as the values, since each is only as bad as the other lets
    it be.
    """

    def __init__(
        self,
        space: Space,
        dice: random.Random,
        allocate: Callable[[Instance], Sequence[Sequence[int]]],
        benchmark: Benchmark,
        parts: int | None = None,
    ) -> None:
        super().__init__(space, dice)
        self._allocate, (self._score, self._is_share, self._group) = allocate, benchmark
        self._instance = instance = space.instance(space.start)
        self._agents, self._weights = tuple(range(instance.n_agents)), instance.weights
        self._parts = len(self._agents)
        if parts:
            self._parts = min(parts, instance.n_goods + 1)
            self._weights = (1,) * max(self._parts, len(self._agents))
        self._sign = space.domain.items.sign or 1
        self._is_alike = (
            len({(*space.variables_of(a), self._weights[a]) for a in self._agents}) == 1
        )

    def run(self, instance: Instance, guess: Any) -> Sequence[Sequence[int]]:
        return self._allocate(instance)

    def settled(self, point: Point, guess: Guess | None) -> Guess:
        """The guess, or a random one if there is none, improved for the values at this point."""
        guess = guess or self._fresh()
        rows = self.space.rows(point)
        return guess._replace(parts=self._improved(rows, guess))

    def _fresh(self) -> Guess:
        """A random agent and group, with the goods dealt at random within the constraints."""
        agent, group = self.dice.choice(self._agents), tuple(range(self._parts))
        if self._group != "all" and len(group) > 2:
            others = [other for other in group if other != agent]
            count = 1 if self._group == "pair" else self.dice.randint(1, len(others))
            group = tuple(sorted([agent, *self.dice.sample(others, count)]))
        parts: list[set[int]] = [set() for _ in group]
        for good in range(self._instance.n_goods):
            for _ in range(self._instance.terms.copies(good)):
                at = self.dice.randrange(len(group))
                parts[at] |= {good} if self._may_add(agent, group[at], parts[at], good) else set()
        return Guess(agent, group, tuple(map(frozenset, parts)))

    def _may_add(self, agent: int, holder: int, part: Any, good: int) -> bool:
        """Whether the constraints let a part take a good. For a share, the agent's count too."""
        if not self._instance.is_bound:
            return True
        judges = (holder, agent) if self._is_share else (holder,)
        return all(self._instance.terms.may_add(judge, part, good) for judge in judges)

    def _exchanged(self, guess: Guess, one: int, other: int, give: Any, take: Any) -> Guess | None:
        """The guess after part ``one`` gives a good to part ``other``, and takes one back.

        Either good may be None, for no good. The result is None if a constraint forbids it.
        """
        parts = list(guess.parts)
        for at, out, new in (one, give, take), (other, take, give):
            parts[at] = parts[at] - {out}
            if new is not None:
                if not self._may_add(guess.agent, guess.group[at], parts[at], new):
                    return None
                parts[at] |= {new}
        return guess._replace(parts=tuple(parts))

    def _improved(self, rows: Sequence[Sequence[Number]], guess: Guess) -> Bundles:
        """Moves and swaps between two parts, for as long as one makes the pair better."""
        judges = [guess.agent if self._is_share else holder for holder in guess.group]
        # For each part, what each good is worth there. None, for no good, is worth 0.
        worth = [
            {None: 0.0}
            | {
                g: float(v / (self._weights[holder] if self._score != "sum" else 1))
                for g, v in enumerate(rows[judge])
            }
            for judge, holder in zip(judges, guess.group)
        ]
        score: Any = {"sum": float.__add__, "product": float.__mul__}.get(self._score, min)
        loads = [
            sum(map(values.__getitem__, part), 0.0) for values, part in zip(worth, guess.parts)
        ]
        for _ in range(3 * self._instance.n_goods):
            best, move = 1e-9 * max(map(abs, loads)), None
            # Where the score is the minimum, only an exchange with the poorest part can raise it.
            edge = loads.index(min(loads))
            pairs = (
                combinations(range(len(loads)), 2)
                if score is not min
                else ((edge, k) for k in range(len(loads)) if k != edge)
            )
            for one, other in pairs:
                mine, theirs, now = worth[one], worth[other], score(loads[one], loads[other])
                for give in None, *guess.parts[one]:
                    first, second = loads[one] - mine[give], loads[other] + theirs[give]
                    for take in None, *guess.parts[other]:
                        gain = score(first + mine[take], second - theirs[take]) - now
                        if gain > best and (
                            found := self._exchanged(guess, one, other, give, take)
                        ):
                            best, move = gain, found
            if move is None:
                break
            guess = move
            loads = [
                sum(map(values.__getitem__, part), 0.0) for values, part in zip(worth, guess.parts)
            ]
        return guess.parts

    def varied(self, guess: Guess) -> Guess | None:
        """The guess with one or two random exchanges, or now and then with another agent."""
        dice = self.dice
        if not self._is_alike and dice.random() < 0.1:
            return guess._replace(
                agent=dice.choice(guess.group if self._group != "all" else self._agents)
            )
        if len(guess.parts) < 2:
            return None
        for _ in range(dice.choice((1, 1, 2))):
            one, other = dice.sample(range(len(guess.parts)), 2)
            give, take = (dice.choice([None, *sorted(guess.parts[at])]) for at in (one, other))
            guess = self._exchanged(guess, one, other, give, take) or guess
        return guess

    def goals(self, path: Path, point: Point, guess: Guess, most: int) -> list[tuple[Goal, Path]]:
        goal = self._goal(path, point, guess)
        return [(goal, path)] if goal else []

    def _goal(self, path: Path, point: Point, guess: Guess) -> Goal | None:
        """The code's bundles against the witness's parts, as forms divided by entitlements."""
        bundles, form, weights = path.outcome, self.space.form, self._weights
        value = self.space.recorder(point).value
        own = [form(agent, bundles[agent], divide(1, weights[agent])) for agent in self._agents]
        agent = guess.agent
        # Where all agents are alike, they have one share, so the poorest is furthest from it.
        if self._is_alike:
            agent = min(
                guess.group if self._group != "all" else self._agents,
                key=lambda one: value(own[one]),
            )
        if self._is_share:
            held = (
                {good for holder in guess.group for good in bundles[holder]}
                if self._group != "all"
                else None
            )
            parts = [part if held is None else part & held for part in guess.parts]
            owed = [form(agent, part, divide(1, weights[k])) for k, part in zip(guess.group, parts)]
            return Goal([own[agent]], owed, self._sign)
        best = [form(k, part, divide(1, weights[k])) for k, part in zip(self._agents, guess.parts)]
        if self._score == "minimum":
            return Goal([own[agent]], best, self._sign)
        if self._score == "sum":
            return Goal([_weighted(own, weights)], [_weighted(best, weights)], self._sign)
        # A product is not linear, so each value is taken relative to what it is at this point. The
        # geometric mean of those changes is at most their mean, and at least the least of them.
        # That gives a bound on the ratio which is exact here, where the ratio is `level`.
        if not all(map(value, [*own, *best])):
            return None
        shares = [divide(weight, sum(weights) * value(one)) for weight, one in zip(weights, own)]
        level = exact(
            math.exp(
                sum(w * math.log(value(a) / value(b)) for w, a, b in zip(weights, own, best))
                / sum(weights)
            )
        )
        owed = [_weighted([form], [divide(1, value(form))]) for form in best]
        return Goal([_weighted(own, [share * level for share in shares])], owed, 1)


def _weighted(forms: Sequence[Terms], factors: Sequence[Number]) -> Terms:
    total: Terms = {}
    for terms, factor in zip(forms, factors):
        total = plus(total, {name: c * factor for name, c in terms.items()})
    return total
