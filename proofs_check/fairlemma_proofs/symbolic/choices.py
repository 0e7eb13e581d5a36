"""A chooser that takes every option, each on a path of its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any, TypeAlias, TypeVar

from fairlemma_proofs.symbolic.linear import ascending, symbol
from fairlemma_proofs.symbolic.paths import DeadEnd
from fairlemma_proofs.symbolic.simplex import Fact
from fairlemma_proofs.symbolic.unknowns import Unknowns
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.numbers import Number, Unknown

T = TypeVar("T")

Rule: TypeAlias = Callable[[Sequence[Any], Sequence[Any]], Iterable[Any]]
"""Given the options, and those chosen before under the same kind, it gives the ones to follow."""


class Exhaustive(Chooser):
    def __init__(self, unknowns: Unknowns, up_to_renaming: Mapping[str, Rule]) -> None:
        self._unknowns, self._walk = unknowns, unknowns.walk
        # The rules assume that the code treats all indices alike, so the least sizes do without.
        self._rules = up_to_renaming if unknowns.n * unknowns.m > 4 or unknowns.m > 3 else {}
        self._chosen: dict[str, list[Any]] = defaultdict(list)

    def _among(
        self, kind: str, options: Sequence[Any], condition: Callable[[int], Any] | None = None
    ) -> int:
        positions: Sequence[int] = range(len(options))
        if rule := self._rules.get(kind):
            positions = [*map(options.index, rule(options, self._chosen[kind]))]
        at = self._walk.choose(
            kind, len(positions), condition and (lambda k: condition(positions[k]))
        )
        self._chosen[kind].append(options[positions[at]])
        return positions[at]

    def _position(self, kind: str, options: Sequence[object]) -> int:
        return self._among(kind, options)

    def _best(self, kind: str, options: Sequence[T], scores: Sequence[Any]) -> T:
        """One path for each option that can be best, with no further paths for ties."""
        if not all(isinstance(score, Unknown | int) for score in scores):
            return super()._best(kind, options, scores)
        return options[
            self._among(kind, options, lambda k: [ascending(s, scores[k])[0] for s in scores])
        ]

    def above(self, kind: str, values: Iterable[Number], bars: Sequence[Number]) -> int:
        """A path for each position, whatever holds at the others, and one if there may be none."""
        values = list(values)
        if kind in self._rules:
            return super().above(kind, values, bars)

        def facts(at: int) -> list[Fact]:
            weak = [ascending(value, bar)[0] for value, bar in zip(values, bars)]
            return [weak[at].opposite] if at < len(weak) else weak

        at = self._walk.choose(kind, len(values) + 1, facts)
        self._chosen[kind].append(at)
        return at if at < len(values) else self(kind, ())

    def _find(self, kind: str, options: Sequence[T], suits: Callable[[T], object]) -> T | None:
        """A path for each option that suits, whatever the others do, and one on which none does.

        A dead end costs a whole run, so the paths on which none suits go on from the first option.
        """
        if not options:
            return None
        chosen = self._walk.choose(kind, len(options))
        if suits(options[chosen]):
            return options[chosen]
        if chosen or any(map(suits, options[1:])):
            raise DeadEnd
        return None

    def _order(self, kind: str, items: Sequence[T]) -> Sequence[T]:
        left = list(items)
        return [left.pop(self._among(kind, left)) for _ in items]

    def _between(self, kind: str, low: Number, high: Number) -> Number:
        self._chosen[kind].append(None)
        name = f"{kind} {len(self._chosen[kind])}"
        number: Number = low + symbol(self._walk, {name: 1})
        self._walk.assume(kind, lambda: ascending(number, high))
        return number

    def ranked(self, options: Sequence[T], score: Callable[[T], Number]) -> Sequence[T]:
        return options

    def division(
        self, kind: str, state: T, agents: Sequence[int], suits: Callable[[T, int], bool]
    ) -> T:
        """The state, and every other division that suits all the agents."""
        other: Any = state
        held = sorted((good, agent) for agent in agents for good in other.bundles[agent])
        for (good, giver), taker in zip(held, self(kind, [*product(agents, repeat=len(held))])):
            other = other if taker == giver else other.moved(good, giver, taker)
        if other is not state and not all(suits(other, agent) for agent in agents):
            raise DeadEnd
        return other  # type: ignore[no-any-return]
