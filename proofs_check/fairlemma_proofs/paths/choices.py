"""A chooser that takes every option, each on a path of its own.

Where a paper says "arbitrary", its claims have to hold for every choice. So each choice becomes a
fork of the walk. An option with a condition, such as having the best score, is followed on just the
values that meet it.

For example, to choose the best of three goods gives three paths, on each of which one good is worth
at least the other two. They overlap where there is a tie, since either good may then be taken.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import permutations
from typing import Any, TypeAlias, TypeVar

from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.paths.symbols import ascending, symbol
from fairlemma_proofs.paths.walk import DeadEnd, Walk
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.numbers import Number, Unknown

T = TypeVar("T")

Rule: TypeAlias = Callable[[Sequence[Any], Sequence[Any]], Iterable[Any]]
"""Given the options, and those chosen before under the same kind, it gives the ones to follow."""
Condition: TypeAlias = Callable[[int], Sequence[Fact]]
"""For each answer, the facts under which it may be given."""


class Exhaustive(Chooser):
    """The chooser of a proof, which covers all that the default and the search can choose.

    Every decision passes through ``_take`` or ``_any_number``, and is listed in ``decisions``. So a
    subclass can repeat a run on plain numbers, and call the code's own functions in just the same
    order.
    """

    def __init__(self, walk: Walk, up_to_renaming: Mapping[str, Rule]) -> None:
        self._walk, self._rules = walk, up_to_renaming
        self._chosen: dict[str, list[Any]] = defaultdict(list)
        self.decisions: list[Any] = []

    def _take(self, kind: str, count: int, condition: Condition | None = None) -> int:
        self.decisions.append(answer := self._walk.choose(kind, count, condition))
        return answer

    def _any_number(self, kind: str, low: Number, high: Number) -> Number:
        """A new unknown, which stands for every number from ``low`` to ``high``."""
        number: Number = low + symbol(self._walk, {f"{kind} {len(self.decisions)}": 1})
        self._walk.assume(kind, lambda: ascending(number, high))
        self.decisions.append(number)
        return number

    def _among(self, kind: str, options: Sequence[Any], condition: Condition | None = None) -> int:
        """The position of any option, or of any that the rule for this kind leaves."""
        positions: Sequence[int] = range(len(options))
        if rule := self._rules.get(kind):
            positions = [*map(options.index, rule(options, self._chosen[kind]))]
        at = self._take(kind, len(positions), condition and (lambda k: condition(positions[k])))
        self._chosen[kind].append(options[positions[at]])
        return positions[at]

    def _position(self, kind: str, options: Sequence[object]) -> int:
        return self._among(kind, options)

    def _best(self, kind: str, options: Sequence[T], scores: Sequence[Any]) -> T:
        if not all(map(_is_number, scores)):
            return super()._best(kind, options, scores)
        return options[self._best_position(kind, options, scores)]

    def _best_position(self, kind: str, options: Sequence[Any], scores: Sequence[Any]) -> int:
        """One path for each option that can be best, with no further paths for ties."""
        return self._among(kind, options, lambda k: [ascending(s, scores[k])[0] for s in scores])

    def above(self, kind: str, values: Iterable[Number], bars: Sequence[Number]) -> int:
        pairs = [*zip(values, bars)]
        if kind in self._rules or not all(_is_number(side) for pair in pairs for side in pair):
            return super().above(kind, (value for value, _ in pairs), bars)
        at = self._position_above(kind, pairs)
        return at if at < len(pairs) else self(kind, ())

    def _position_above(self, kind: str, pairs: Sequence[tuple[Number, Number]]) -> int:
        """A path for each position, whatever holds at the others, and one if there may be none."""

        def facts(at: int) -> list[Fact]:
            weak = [ascending(*pair)[0] for pair in pairs]
            return [weak[at].opposite] if at < len(weak) else weak

        self._chosen[kind].append(at := self._take(kind, len(pairs) + 1, facts))
        return at

    def _by_score(self, options: Sequence[T], score: Callable[[T], Number]) -> Sequence[T]:
        """The order does not matter to a choice of any option. An error in a score does."""
        for option in options:
            score(option)
        return options

    def _find(self, kind: str, options: Sequence[T], suits: Callable[[T], object]) -> T | None:
        """A path for each option that suits, whatever the others do, and one on which none does.

        A dead end costs a whole run, so the paths on which none suits go on from the first option.
        """
        if not options:
            return None
        chosen = self._start(kind, options)
        if suits(options[chosen]):
            return options[chosen]
        if chosen or any(map(suits, options[1:])):
            raise DeadEnd("choice")
        return None

    def _start(self, kind: str, options: Sequence[object]) -> int:
        """The position of the option that `_find` tests first."""
        return self._take(kind, len(options))

    def _order(self, kind: str, items: Sequence[T]) -> Sequence[T]:
        left = list(items)
        return [left.pop(self._position(kind, left)) for _ in items]

    def _between(self, kind: str, low: Number, high: Number) -> Number:
        return self._any_number(kind, low, high)

    def _allocations_near(self, chosen: list[int], holders: int) -> Iterator[Sequence[int]]:
        """Every other allocation has a path of its own."""
        yield chosen
        raise DeadEnd("choice")

    def division(
        self, kind: str, state: T, agents: Sequence[int], suits: Callable[[T, int], bool]
    ) -> T:
        """The search's own walk, move by move; or any division that any moves lead to."""
        start: Any = state
        if len(agents) < 2 or not any(start.bundles[agent] for agent in agents):
            return state
        if not self._take(kind, 2):
            return self._moved_once(kind, state, agents, suits)  # type: ignore[no-any-return]
        # A breadth-first search: the list grows while the loop goes through it.
        reached, seen = [start], {_holdings(start, agents)}
        for now in reached:
            for giver, taker in permutations(agents, 2):
                for good in sorted(now.bundles[giver]):
                    moved = now.moved(good, giver, taker)
                    if _holdings(moved, agents) not in seen and suits(moved, giver):
                        seen.add(_holdings(moved, agents))
                        reached.append(moved)
        return reached[self._take(kind, len(reached))]  # type: ignore[no-any-return]


def _holdings(state: Any, agents: Sequence[int]) -> tuple[frozenset[int], ...]:
    return tuple(frozenset(state.bundles[agent]) for agent in agents)


def _is_number(value: object) -> bool:
    """Whether a linear fact can be stated about it, as it cannot about a tuple or an infinity."""
    if type(value) is float:
        return math.isfinite(value)
    return issubclass(type(value), Unknown) or type(value) in (int, Fraction)


# What a paper may say of how its algorithms are run on unknown values.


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
    only: Collection[Claim] = ()
    """If any are given, it decides no other claims."""
    proviso: str = ""
    """Words that follow the sizes in its scope, if it proves something of its own."""
