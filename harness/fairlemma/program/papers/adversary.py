"""A chooser that follows a script, and writes down what it chose.

Where a paper says "pick any", its algorithm asks a chooser, and names the *kind* of the choice. A
claim must hold whatever is chosen, so a search varies the choices too. A script has an entry for
each kind, which is one of these:

- A *tape* lists the positions to choose, in order. With ``{"agent": [2, 0, 1]}``, the first three
  choices of an agent take the options 2, 0 and 1, and all later ones take option 0.
- A *habit* is a rule with a number, such as ``("random", 7)``. Unlike a tape, it still makes sense
  after the instance has changed.

A kind with no entry always takes its first option. But nobody lists a paper's kinds of choice. So a
script may have one more entry, under ``*``, with a seed. For any other kind of choice, a habit or
the default is then picked from that seed.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from hashlib import blake2b
from itertools import chain, count, repeat
from typing import Any, TypeVar

from fairlemma.results import Script, is_habit
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.numbers import Number, divide, simplest

T = TypeVar("T")

OTHERS = "*"
LAST = "last", 0
STYLES = "last", "random", "random", "seldom", "stripes"
"""The styles of habit. One that is listed twice is picked twice as often."""

STEPS = 4
"""A number between two bounds is chosen among this many equal steps down from the higher."""


def habit(seed: int, goods: int) -> tuple[str, int]:
    """The habit that a seed stands for. Its number is the width of a stripe, or else a seed."""
    number, style = divmod(seed, len(STYLES))
    return STYLES[style], 1 + number % (max(goods, 1) if STYLES[style] == "stripes" else 1 << 16)


def varied(script: Script, roll: Callable[[int, int], int], goods: int) -> Script:
    """A script with one kind of choice made in another way."""
    kinds = [kind for kind in script if kind != OTHERS]
    if not roll(0, len(kinds)):
        # The kinds that keep to their defaults roll again, as do any that were never met.
        habits = {kind: entry for kind, entry in script.items() if entry}
        return {**habits, OTHERS: ("any", roll(0, 2**24))}
    kind = kinds[roll(0, len(kinds) - 1)]
    return {**script, kind: () if script[kind] and not roll(0, 2) else habit(roll(0, 2**24), goods)}


def _positions(entry: Sequence[Any]) -> Iterator[int]:
    """The endless positions that a tape or a habit chooses, before they are fitted to the options.

    "last" always takes the last option, and "random" any. "stripes" takes each option several times
    running, and then moves to the next. "seldom" takes the first option three times in four, and
    else any.
    """
    if not is_habit(entry):
        return chain(entry, repeat(0))
    style, number = entry
    if style == "last":
        return repeat(-1)
    if style == "stripes":
        return (call // number for call in count())
    bits = random.Random(number).getrandbits
    if style == "random":
        return (bits(30) for _ in count())
    return (0 if bits(2) else bits(30) for _ in count())


class Adversary(Chooser):
    """Makes the free choices of one run from a script. Afterwards, `tapes` says what it chose.

    Every option of every choice is reached by some script, and the empty script chooses as the
    default chooser does. A position is taken modulo the number of options, so any script fits any
    run.
    """

    def __init__(self, script: Script, goods: int) -> None:
        self._given, self._goods = script, goods
        self.script = {kind: entry for kind, entry in script.items() if kind != OTHERS}
        """The same script without its seed. The entries that are picked from the seed are added."""
        self._sources: dict[str, Iterator[int] | None] = {}
        self._chosen: dict[str, list[int]] = defaultdict(list)

    @property
    def tapes(self) -> dict[str, list[int]]:
        """The script that repeats this run exactly."""
        tapes = {}
        for kind, chosen in self._chosen.items():
            # A tape goes on with zeros, so those at its end need not be stored.
            if length := max((call + 1 for call, at in enumerate(chosen) if at), default=0):
                tapes[str(kind)] = chosen[:length]
        return tapes

    def _source(self, kind: str) -> Iterator[int] | None:
        """The positions for a kind of choice; None if it keeps to the default."""
        if kind not in self._sources:
            if kind not in self.script and OTHERS in self._given:
                # It leaves none, some or most of the kinds to their defaults.
                seed = self._given[OTHERS][1]
                draw = int.from_bytes(blake2b(f"{seed} {kind}".encode(), digest_size=6).digest())
                is_plain = draw % (4, 2, 2, 1)[seed % 4]
                self.script[kind] = () if is_plain else habit(draw // 4, self._goods)
            entry = self.script.get(kind)
            self._sources[kind] = _positions(entry) if entry else None
        return self._sources[kind]

    def _position(self, kind: str, options: Sequence[object]) -> int:
        if len(options) < 2 or (source := self._source(kind)) is None:
            return 0
        position = next(source) % len(options)
        self._chosen[kind].append(position)
        return position

    def _find(self, kind: str, options: Sequence[T], suits: Callable[[T], object]) -> T | None:
        """Try the options from a chosen one backwards, and round the end; from 0, go forwards."""
        start = self._position(kind, options)
        backwards = [options[start - step] for step in range(len(options))] if start else options
        return super()._find(kind, backwards, suits)

    def _order(self, kind: str, items: Sequence[T]) -> Sequence[T]:
        if self._source(kind) is None:
            return list(items)
        left = list(items)
        return [left.pop(self._position(kind, left)) for _ in items]

    def _between(self, kind: str, low: Number, high: Number) -> Number:
        steps = self._position(kind, range(STEPS + 1)) if low < high else 0
        return simplest(high - divide((high - low) * steps, STEPS))

    def division(
        self, kind: str, state: T, agents: Sequence[int], suits: Callable[[T, int], bool]
    ) -> T:
        return self._moved_once(kind, state, agents, suits)  # type: ignore[no-any-return]
