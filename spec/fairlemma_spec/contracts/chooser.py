"""Free choices. Wherever a paper says "arbitrary", its algorithm asks a chooser.

A lemma must hold whichever way those choices go. So the algorithm says what the options are, as in
``choose("agent", enviers)``, and the chooser that it was handed decides. An ordinary run takes a
fixed option, a search chooses badly on purpose, and a proof follows the options one by one.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import compress, count
from operator import gt
from typing import Any, TypeVar

from fairlemma_spec.errors import Mistake, NothingSuits
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.text import brief

T = TypeVar("T")
Bundles = tuple[frozenset[int], ...]

_TRIES = 200
"""How many random allocations `Chooser.allocation` tries before it gives up."""


class Chooser:
    """The default: always the first option. A search and a proof override the private methods.

    ``kind`` is any string. Stored counterexamples hold the positions chosen under that name.
    """

    def __call__(self, kind: str, options: Iterable[T]) -> T:
        """Any one of the options."""
        some = _some(kind, options)
        return some[self._position(kind, some)]

    def best(self, kind: str, options: Iterable[T], score: Callable[[T], Any]) -> T:
        """Any option with the highest score."""
        some = _some(kind, options)
        return self._best(kind, some, [*map(score, some)])

    def above(self, kind: str, values: Iterable[Number], bars: Sequence[Number]) -> int:
        """Any position at which the value is above the bar, such as an agent who is envious."""
        return self(kind, list(compress(count(), map(gt, values, bars))))

    def find(
        self,
        kind: str,
        options: Iterable[T],
        suits: Callable[[T], object],
        score: Callable[[T], Number] | None = None,
    ) -> T | None:
        """Any option that suits, or None. It tests no more of them than it must.

        By default, those with the highest ``score`` come first. A proof takes each one anyway.
        """
        listed = _listed(kind, options)
        return self._find(kind, self._by_score(listed, score) if score else listed, suits)

    def order(self, kind: str, items: Iterable[T]) -> Sequence[T]:
        """The items in any order."""
        return self._order(kind, _listed(kind, items))

    def between(self, kind: str, low: Number, high: Number) -> Number:
        """Any number from ``low`` to ``high``."""
        if low > high:
            raise Mistake(f"the choice {brief(kind)} has no options: its low end is above its high")
        return self._between(kind, low, high)

    def ranked(self, options: Sequence[T], score: Callable[[T], Number]) -> Sequence[T]:
        """The options with the highest scores first, and equal ones in their order."""
        return sorted(options, key=score, reverse=True)

    def division(
        self, kind: str, state: T, agents: Sequence[int], suits: Callable[[T, int], bool]
    ) -> T:
        """The state, or one in which these agents' goods are divided otherwise among them.

        ``state.moved(good, giver, taker)`` may be taken whenever ``suits(it, giver)``.
        """
        return state

    def allocation(
        self, kind: str, instance: Instance, suits: Callable[[Bundles], object] = lambda _: True
    ) -> Bundles:
        """Any feasible allocation that suits, as a set of goods for each agent. Some may be left.

        By default it is the empty one, if that suits. An instance with none does not count.
        """
        if any(copies > 1 for copies in instance.item_capacities or ()):
            raise Mistake(f"the choice {brief(kind)} cannot give a good to several agents")
        holders = _listed(kind, range(instance.n_agents + 1))
        chosen = [self._position(kind, holders) for _ in range(instance.n_goods)]
        for owners in self._allocations_near(chosen, len(holders)):
            bundles = _bundles_of(instance, owners)
            if bundles is not None and suits(bundles):
                return bundles
        raise NothingSuits(f"no allocation that was tried suits the choice {brief(kind)}")

    def _allocations_near(self, chosen: list[int], holders: int) -> Iterable[Sequence[int]]:
        """The allocations to try, each as a holder for every good: 0 for nobody, or 1 + an agent.

        The chosen one comes first. Then its last goods are left over, one more each time, down to
        the empty allocation. Random ones follow, seeded by the choice so that a replay repeats
        them.
        """
        held = [good for good, holder in enumerate(chosen) if holder]
        for good in reversed(held):
            yield chosen[: good + 1]
        yield []
        if chosen:
            dice = random.Random(repr(chosen))
            yield from (dice.choices(range(holders), k=len(chosen)) for _ in range(_TRIES))

    def _moved_once(
        self, kind: str, state: Any, agents: Sequence[int], suits: Callable[[Any, int], bool]
    ) -> Any:
        """Offer each good once to another agent, which walks to the edge of what is allowed.

        This is `division` for a chooser that does vary it. The position that is chosen for a good
        says how many agents further on it goes, and 0 leaves it where it is.
        """
        for index, (giver, goods) in enumerate([(a, state.bundles[a]) for a in agents]):
            for good in sorted(goods):
                if shift := self._position(kind, agents):
                    moved = state.moved(good, giver, agents[(index + shift) % len(agents)])
                    state = moved if suits(moved, giver) else state
        return state

    def _by_score(self, options: Sequence[T], score: Callable[[T], Number]) -> Sequence[T]:
        """The order in which `find` tries the options. A proof need not sort them."""
        return self.ranked(options, score)

    def _position(self, kind: str, options: Sequence[object]) -> int:
        """The index of the option to take. Most kinds of choice come down to this one."""
        return 0

    def _best(self, kind: str, options: Sequence[T], scores: Sequence[Any]) -> T:
        top = max(scores)
        return self(kind, [option for option, its in zip(options, scores) if its == top])

    def _find(self, kind: str, options: Sequence[T], suits: Callable[[T], object]) -> T | None:
        return next(filter(suits, options), None)

    def _order(self, kind: str, items: Sequence[T]) -> Sequence[T]:
        return list(items)

    def _between(self, kind: str, low: Number, high: Number) -> Number:
        return high


def _bundles_of(instance: Instance, holders: Sequence[int]) -> Bundles | None:
    """The bundles for these holders, of whom 0 is nobody; None if they break a constraint."""
    bundles = [frozenset[int]()] * instance.n_agents
    for good, holder in enumerate(holders):
        if holder:
            is_free = not instance.is_bound or instance.terms.copies(good)
            if not (is_free and instance.terms.may_add(holder - 1, bundles[holder - 1], good)):
                return None
            bundles[holder - 1] |= {good}
    return tuple(bundles)


def _listed(kind: str, options: Iterable[T]) -> Sequence[T]:
    """The options as a sequence.

    A stored position must mean the same option in every run, so a set is put in order.
    """
    if not isinstance(kind, str):
        raise Mistake(f'a choice starts with its kind, as in choose("agent", …), not {brief(kind)}')
    if isinstance(options, list | tuple | range):
        return options
    if isinstance(options, set | frozenset):
        with suppress(TypeError):
            return sorted(options, key=lambda one: sorted(one) if type(one) is frozenset else one)
    return list(options)


def _some(kind: str, options: Iterable[T]) -> Sequence[T]:
    if listed := _listed(kind, options):
        return listed
    raise Mistake(f"the choice {brief(kind)} has no options")
