"""Bin covering: can whole numbers be split into parts that each reach a target?

The method is bin completion (Korf), turned from packing to covering: complete the part that
holds the largest number in every way that is not dominated, and go on with the rest.

The *slack* is the sum of the items less the targets of all the parts. What one part has above the
target is its *waste*, and the parts together can waste no more than the slack. For example, to
cover two parts of 8 with 5, 4, 3, 3 and 1 there is no slack. So 5 can only be completed by 3, and
the rest make the other part.

The end of the file has two quick heuristics, which give the partitions that a search must beat.
"""

from __future__ import annotations

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate, islice
from operator import neg

from fairlemma_spec.oracles.limits import Work

Items = tuple[int, ...]

DeadEnds = set[tuple[int, Items]]
"""Each is a number of parts, and items that cannot cover so many."""

_BITSET_TARGET = 1 << 16
"""Subset sums are tabulated for targets below this, where a shift costs less than a search."""

_TABLE_BITS = 1 << 28
"""The size of all those tables together. Each part on the path keeps one, of an equal share."""


def upper_bound(items: Items, parts: int) -> int:
    """A bound on the smallest part, for items in falling order.

    The j largest items lie in at most j parts, so the rest must fill the others. Of those, the
    parts with the fewest items hold no more than the same number of the largest ones left.
    """
    if len(items) < parts:
        return 0
    sums = [0, *accumulate(items)]
    bound = sums[-1]
    for dropped in range(parts):
        each, fuller = divmod(len(items) - dropped, parts - dropped)
        lean = parts - dropped - fuller
        bound = min(
            bound,
            (sums[-1] - sums[dropped]) // (parts - dropped),
            (sums[dropped + each * lean] - sums[dropped]) // lean,
        )
    return bound


def cover(items: Items, parts: int, target: int, work: Work) -> list[list[int]] | None:
    """Parts that each sum to ``target`` or more, or None. Items are positive and falling."""
    return cover_noting(set(), items, parts, target, work)


def cover_noting(
    dead_ends: DeadEnds, items: Items, parts: int, target: int, work: Work
) -> list[list[int]] | None:
    """The same search, which adds to ``dead_ends`` each one that it meets."""
    # For each part made so far: the items that were left before it, and its untried completions.
    path: list[tuple[Items, Iterator[list[int]]]] = []
    chosen: list[list[int]] = []
    rest = items
    while True:
        left = parts - len(path)
        work.spend(len(rest))
        if (left, rest) not in dead_ends and upper_bound(rest, left) >= target:
            if left == 1:
                return [*chosen, list(rest)]
            slack = sum(rest) - left * target
            path.append((rest, _completions(rest, target, slack, _TABLE_BITS // parts, work)))
            chosen.append([])
        # Take the next completion of the latest part, and go back from a part that has no more.
        while path and (positions := next(path[-1][1], None)) is None:
            dead_ends.add((parts - len(path) + 1, path.pop()[0]))
            chosen.pop()
        if not path or positions is None:
            return None
        remaining = list(path[-1][0])
        chosen[-1] = [remaining.pop(position) for position in reversed(positions)]
        rest = tuple(remaining)


def _completions(
    items: Items, target: int, slack: int, bits: int, work: Work
) -> Iterator[list[int]]:
    """Positions of the sets that hold item 0, reach the target and waste at most ``slack``."""
    if items[0] >= target:
        yield [0]
        return
    tails = [*accumulate(reversed(items), initial=0)][::-1]
    reach = _subset_sums(items, target + slack, bits)
    # Each entry: how many positions are taken, the next position to try, the need, the waste
    # allowed, and whether closing the set with one item has been tried.
    taken, stack = [0], [(1, 1, target - items[0], slack, False)]
    while stack:
        count, position, need, waste, closed = stack.pop()
        del taken[count:]
        work.spend(1)
        if not closed:
            # Give up if no subset of the items that are left has a sum from need to need + waste.
            if (sums := reach[position]) and not sums >> need & (2 << waste) - 1:
                continue
            # The items before this position each close the set alone. Only the least is tried.
            smaller = bisect_right(items, -need, position, key=neg)
            if smaller > position and items[smaller - 1] - need <= waste:
                yield [*taken, smaller - 1]
                # Several items that sum to this one or more could trade places with it.
                waste = items[smaller - 1] - need - 1
            position = smaller
        if waste >= 0 and tails[position] >= need:
            # Take this item, which is tried first, or else pass over all that are equal to it.
            item = items[position]
            stack.append((count, bisect_right(items, -item, position, key=neg), need, waste, True))
            taken.append(position)
            stack.append((count + 1, position + 1, need - item, waste, False))


def _subset_sums(items: Items, limit: int, bits: int) -> list[int]:
    """For each position, a bit for every sum up to ``limit`` that the items from there on make.

    Only the last positions get one, as far as so many bits go, and the others have 0. The fewer
    items are left, the more a table prunes.
    """
    if limit >= _BITSET_TARGET:
        return [0] * (len(items) + 1)
    mask = (2 << limit) - 1
    sums = [1]
    for item in islice(reversed(items), bits // (limit + 1)):
        sums.append((sums[-1] | sums[-1] << min(item, limit + 1)) & mask)
    return [0] * (len(items) + 1 - len(sums)) + sums[::-1]


# Good partitions, fast, with no promise.


Split = list[list[int]]


def least(split: Split) -> int:
    """The sum of the poorest part."""
    return min(map(sum, split))


def fill(split: Split, items: Iterable[int]) -> Split:
    """Add each item to the part that has least."""
    heap = sorted((sum(part), index) for index, part in enumerate(split))
    for item in items:
        load, index = heap[0]
        split[index].append(item)
        heapq.heapreplace(heap, (load + item, index))
    return split


def exchange(split: Split, work: Work) -> bool:
    """Raise the poorest part by taking or trading one item, if that leaves the giver above it.

    The parts must be sorted, and stay so.
    """
    split.sort(key=sum)
    poor = split[0]
    for rich in reversed(split[1:]):
        gap = sum(rich) - sum(poor)
        work.spend(len(poor) + 1)
        # The best trade moves half the gap. For each item given, or none, it is one of the two
        # items of the rich part that lie nearest to that.
        trades = (
            (abs(gap - 2 * (taken - given)), given, taken)
            for given in (0, *poor)
            for near in [bisect_left(rich, given + gap // 2)]
            for taken in rich[max(near - 1, 0) : near + 1]
        )
        new_gap, given, taken = min(trades, default=(gap, 0, 0))
        if new_gap < gap:
            for source, sink, item in (rich, poor, taken), (poor, rich, given):
                if item:
                    source.remove(item)
                    sink.insert(bisect_left(sink, item), item)
            return True
    return False
