"""The exact maximin share of a few dozen large numbers, by iterative weakening.

In a good partition every part has a sum near the average. So the subsets whose sums lie in a narrow
window are listed, and the best partition into those is sought. If there is none, the window widens.

If the least of k parts reaches L, then no part passes the total less (k − 1)·L. For example, if
three parts of a total of 300 all reach 98, each lies from 98 to 104. So a search in that window
either finds the best partition, or shows that the share is below 98.

`Halves` lists the subsets in a window, `Covers` finds the best partition into them, and
`improvements` drives the two.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fairlemma_spec.oracles.arrays import Array, bits, pieces, spread, whole_numbers
from fairlemma_spec.oracles.limits import Work
from fairlemma_spec.oracles.shares.covering import Items, Split, least
from fairlemma_spec.valuations.base import members

# The subsets whose sums lie in a window, listed by meeting in the middle (Horowitz and Sahni).


_MOST_ITEMS = 62
"""A set of items must fit in a signed machine word, as a mask."""
_MOST_HALF_SUBSETS = 1 << 22
_MOST_SUBSETS = 400_000


class Subsets(NamedTuple):
    """In order of their sums. Bit k of a mask stands for item k."""

    sums: Array
    masks: Array

    @classmethod
    def in_order(cls, sums: Array, masks: Array) -> Subsets:
        # A stable sort also merges sorted runs in linear time.
        order = np.argsort(sums, kind="stable")
        return cls(sums[order], masks[order])

    def up_to(self, ceiling: int) -> Subsets:
        count = np.searchsorted(self.sums, ceiling, side="right")
        return Subsets(self.sums[:count], self.masks[:count])


class Halves(NamedTuple):
    """The subsets of the small items, and those of the large ones.

    Every subset is the union of one from each list, so a window is listed without going through all
    the subsets. Make it with `of`, and ask it for each `window`.
    """

    small: Subsets
    large: Subsets
    values: Array
    """The items, and then a number beyond every sum."""

    @classmethod
    def of(cls, items: Items, ceiling: int, work: Work) -> Halves | None:
        """Those with sums up to a ceiling; None if there are too many."""
        total = sum(items)
        kind = whole_numbers(total * (len(items) + 2))
        if len(items) > _MOST_ITEMS or kind is None:
            return None
        halves, positions = (
            [Subsets(np.zeros(1, kind), np.zeros(1, np.int64))] * 2,
            [*range(len(items))],
        )
        while positions:
            # The shorter list grows next: by the largest item that is left, or by the smallest.
            side = int(len(halves[1].sums) < len(halves[0].sums))
            half, position = halves[side], positions.pop(0 if side else -1)
            sums, masks = half.up_to(ceiling - items[position])
            if len(half.sums) + len(sums) > _MOST_HALF_SUBSETS:
                return None
            work.spend(20 + len(half.sums) // 30)
            halves[side] = Subsets.in_order(
                np.concatenate([half.sums, sums + items[position]]),
                np.concatenate([half.masks, masks | 1 << position]),
            )
        return cls(halves[0], halves[1], np.array([*items, total + 1], kind))

    def estimate(self, low: int, high: int) -> int:
        """About how many subsets have a sum from ``low`` to ``high``."""
        stride = len(self.small.sums) // 4_096 + 1
        sums = self.small.sums[::-stride]
        return stride * int(self._partners(low - sums, high - sums)[1].sum())

    def window(self, low: int, high: int, enough: int, work: Work) -> Subsets | None:
        """The subsets with a sum from ``low`` to ``high``; None if there are too many.

        One that has ``enough`` without its smallest item is left out: that item can go elsewhere.
        """
        sums, masks = (array[::-1] for array in self.small.up_to(high))
        work.spend(500 + len(sums) // 20)
        highs = np.minimum(high, enough - 1 + self._smallest(masks))
        starts, counts = self._partners(low - sums, highs - sums)
        if (count := int(counts.sum())) > _MOST_SUBSETS:
            return None
        work.spend(count // 2)
        ones, others = spread(starts, counts)
        sums, masks = sums[ones] + self.large.sums[others], masks[ones] | self.large.masks[others]
        lean = sums - self._smallest(masks) < enough
        return Subsets.in_order(sums[lean], masks[lean])

    def _partners(self, lows: Array, highs: Array) -> tuple[Array, Array]:
        """The start and the length of the run of large subsets in each range of sums."""
        starts = np.searchsorted(self.large.sums, lows, side="left")
        return starts, np.searchsorted(self.large.sums, highs, side="right") - starts

    def _smallest(self, masks: Array) -> Array:
        """The smallest item of each subset, which is that of its highest bit.

        For the empty set it is the last of ``values``, which is beyond every sum.
        """
        # Without the bit below it, the highest bit cannot be rounded up in a float.
        smallest: Array = self.values[np.frexp(masks & ~(masks >> 1))[1] - 1]
        return smallest


# The best partition into listed subsets, by bin completion on many positions at once.
#
# A position is the set of items that are left. Its next part holds the largest of them, so the
# positions fall into layers, one for each number of parts made, and numpy moves a whole layer on.
# Tables of bits, indexed by the bytes of a position, try 64 subsets in one machine word.


_WORDS_AT_ONCE = 1 << 16
"""A larger layer is searched in pieces, depth first, which bounds the memory."""


class _Layer(NamedTuple):
    """The positions that are reached with some number of parts made, with an entry for each."""

    left: Array
    """The items that are left, as a mask."""
    total: Array
    """The sum of the items that are left."""
    worst: Array
    """The place, among the subsets, of the least part on the best way here."""
    parent: Array
    """The position before on that way, in the layer before."""


class Covers:
    """The partitions into listed subsets whose least part reaches ``low``. Iterate over it once.

    ``upper`` is a bound on the share, so what a part has above that is of no use to it. Each
    partition that is found raises ``low``, so that only better ones follow.
    """

    def __init__(
        self, items: Items, parts: int, subsets: Subsets, low: int, upper: int, work: Work
    ) -> None:
        self._items, self._parts, self._low, self._work = items, parts, low, work
        self._sums, self._masks = subsets
        holds, values = bits(self._masks, len(items)), np.array(items, self._sums.dtype)
        largest = holds.argmax(axis=1)
        bars = _bars(values, self._masks, holds, largest, np.maximum(self._sums - upper, 0))
        # The tables list the subsets by their largest item, and then by their sum.
        self._listed = np.argsort(largest.astype(np.uint8), kind="stable")
        self._tables = _tables(holds[self._listed], bits(bars[self._listed], len(items)))
        self._base, self._span = low, sum(items) - parts * low + 1
        keys = self._key(largest, self._sums)[self._listed]
        self._first_keys = keys[::64]
        self._first_words = np.searchsorted(largest[self._listed], np.arange(len(items))) // 64

    def _key(self, largest: Array, sums: Array) -> Array:
        """One number that orders subsets as the tables do: by largest item, and then by sum."""
        keys: Array = largest.astype(sums.dtype) * self._span + (sums - self._base)
        return keys

    def __iter__(self) -> Iterator[Split]:
        """Partitions, each better than the last. The last is the best."""
        start = _Layer(
            np.array([(1 << len(self._items)) - 1]),
            np.array([sum(self._items)], self._sums.dtype),
            np.array([len(self._sums) - 1]),
            np.array([0]),
        )
        return self._search([start]) if len(self._sums) else iter(())

    def _search(self, layers: list[_Layer]) -> Iterator[Split]:
        """Make one more part from each position of the last layer, and go on to the end."""
        layer, parts = layers[-1], self._parts + 1 - len(layers)
        if parts == 1:
            yield self._best(layers)
            return
        # The lowest bit is the largest item. The next part holds it, and must leave enough for the
        # other parts, so only one stretch of words in the tables need be tried.
        largest = np.frexp(layer.left & -layer.left)[1] - 1
        most = self._key(largest, layer.total - (parts - 1) * self._low)
        starts = self._first_words[largest]
        counts = np.maximum(np.searchsorted(self._first_keys, most, side="right") - starts, 0)
        for piece in pieces(counts, _WORDS_AT_ONCE):
            positions, words = spread(starts[piece], counts[piece])
            moves = self._fitting(layer.left, positions + piece.start, words)
            onward = self._onward(layer, parts, *moves)
            if len(onward.left):
                yield from self._search([*layers, onward])

    def _fitting(self, left: Array, positions: Array, words: Array) -> tuple[Array, Array]:
        """Each position beside each subset, of those in its words, that may be its next part."""
        self._work.spend(150 + len(words) // 32)
        left = left[positions]
        fits = np.full(len(words), -1, "<i8")
        for byte, table in enumerate(self._tables):
            fits &= table.take((left >> 8 * byte & 255) * table.shape[1] + words)
        some = np.flatnonzero(fits)
        places = np.flatnonzero(bits(fits[some], 64))
        some = some[places >> 6]
        return positions[some], self._listed[words[some] << 6 | places & 63]

    def _onward(self, layer: _Layer, parts: int, positions: Array, taken: Array) -> _Layer:
        """The positions that these moves reach, each once, by its best way."""
        self._work.spend(len(taken) // 8)
        total = layer.total[positions] - self._sums[taken]
        worst = np.minimum(layer.worst[positions], taken)
        sound = np.flatnonzero(
            (total >= (parts - 1) * self._low) & (worst >= np.searchsorted(self._sums, self._low))
        )
        left = layer.left[positions] ^ self._masks[taken]
        moves = sound[np.argsort(left[sound])]
        firsts = np.flatnonzero(np.diff(left[moves], prepend=0))
        # The move's number settles ties, so the result does not depend on how numpy sorts.
        moves = np.maximum.reduceat(worst[moves] << 32 | moves, firsts) & (1 << 32) - 1
        return _Layer(left[moves], total[moves], worst[moves], positions[moves])

    def _best(self, layers: list[_Layer]) -> Split:
        """The best way to the last layer, whose items are the last part."""
        least = np.minimum(self._sums[layers[-1].worst], layers[-1].total)
        position, before, split = least.argmax(), 0, []
        self._low = int(least[position]) + 1
        for layer in reversed(layers):
            left = int(layer.left[position])
            split.append([self._items[item] for item in members(left ^ before)])
            position, before = layer.parent[position], left
        return split


def _bars(values: Array, masks: Array, holds: Array, largest: Array, spare: Array) -> Array:
    """For each subset, the items that rule it out while they are left.

    These are the items before its largest, and each later item that it could take in place of
    another at a loss of no more than ``spare``: that trade would harm no part.
    """
    rows, held = np.divmod(np.flatnonzero(holds), len(values))
    stops = np.searchsorted(-values, spare[rows] - values[held], side="right")
    trades = np.where(held == largest[rows], (1 << held) - 1, (1 << stops) - (2 << held))
    bars: Array = np.bitwise_or.reduceat(trades, np.flatnonzero(np.diff(rows, prepend=-1))) & ~masks
    return bars


def _tables(holds: Array, bars: Array) -> Array:
    """For each byte of a position, and each value of it, a bit for each subset that it allows.

    A position allows a subset if all its items are left, and none of its bars is. So the subsets
    that fit are found by one look-up for each byte, and the AND of the results.
    """
    count, items = holds.shape
    allowed = np.zeros((2, -(-items // 8) * 8, -(-count // 64) * 64), bool)
    allowed[:, :, :count] = True
    allowed[0, :items, :count], allowed[1, :items, :count] = ~holds.T, ~bars.T
    gone, left = np.packbits(allowed, axis=2, bitorder="little").view("<i8")[:, :, None]
    tables: Array = np.full((len(gone) // 8, 1, gone.shape[2]), -1, "<i8")
    for bit in range(8):
        tables = np.concatenate([tables & gone[bit::8], tables & left[bit::8]], axis=1)
    return tables


# The exact maximin share of a few dozen large numbers, by iterative weakening.


_MOST_GLUED_ITEMS = 44
"""The most items that `_glued` is tried with."""
_FEW_SUBSETS = 1_000
"""The first window is chosen to hold about this many subsets."""


def improvements(
    items: Items, parts: int, lower: int, upper: int, work: Work
) -> Iterator[Split | int]:
    """Yield better partitions and lower upper bounds, until they meet or the lists overflow."""
    # If parts that are all but equal may exist, any such partition is best, so try a short cut.
    if upper == sum(items) // parts:
        for count in range(_enough_items(items, parts), min(len(items), _MOST_GLUED_ITEMS + 1), 2):
            if split := _glued(items, parts, count, upper, work):
                yield split
                return
    yield from _weakening(items, parts, lower, upper, work)


def _weakening(
    items: Items, parts: int, lower: int, upper: int, work: Work
) -> Iterator[Split | int]:
    """Search ever wider windows, and yield each better partition and each new upper bound."""
    total = sum(items)
    halves = Halves.of(items, total - (parts - 1) * (lower + 1), work)
    if halves is None:
        return
    width = total - parts * lower
    width = width * _FEW_SUBSETS // (halves.estimate(lower, lower + width) + 1)
    while lower < upper:
        low = max(lower + 1, min((total - width) // parts, upper))
        while (subsets := halves.window(low, total - (parts - 1) * low, upper, work)) is None:
            if low == upper:
                return
            low = (low + upper + 1) // 2
        for split in Covers(items, parts, subsets, low, upper, work):
            lower = least(split)
            yield split
        # The window held every partition that reaches low, so the best is known or lies below it.
        upper = max(lower, low - 1)
        yield upper
        # The search grows with about the cube of the list, so a long list grows by little.
        tenths = max(14, min(10 * _FEW_SUBSETS // (len(subsets.sums) + 1), 80))
        width = (total - parts * low + 1) * tenths // 10


def _enough_items(items: Items, parts: int) -> int:
    """About how many items it takes before some partition into equal parts is likely."""
    # The logarithm comes first, since the squares may be beyond a float.
    deviation = (math.log(sum(item * item for item in items)) + math.log(2 * math.pi / parts)) / 2
    return math.ceil(((parts - 1) * deviation + math.lgamma(parts + 1)) / math.log(parts))


def _glued(items: Items, parts: int, count: int, target: int, work: Work) -> Split | None:
    """Parts that reach the target, with the smallest items glued into ``count`` items in all.

    Where equal parts abound, this finds some in far shorter lists.
    """
    heap = [(item, [item]) for item in reversed(items)]
    while len(heap) > count:
        (one, ones), (other, others) = heapq.heappop(heap), heapq.heappop(heap)
        heapq.heappush(heap, (one + other, ones + others))
    lumps = tuple(sorted((lump for lump, _ in heap), reverse=True))
    for news in _weakening(lumps, parts, target - 1, target, work):
        if not isinstance(news, int):
            contents = defaultdict(list)
            for lump, inside in heap:
                contents[lump].append(inside)
            return [[item for lump in part for item in contents[lump].pop()] for part in news]
    return None
