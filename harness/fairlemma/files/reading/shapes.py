"""How much two columns look like the agents and goods of a long table, and not like values."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise
from statistics import median_low
from typing import NamedTuple

Keys = Sequence[int] | Sequence[str]

_WHOLE = re.compile(r"\d{1,18}(\.0*)?|\d(\.\d{1,20})?[eE]\+?0?\d")


class Shape(NamedTuple):
    """Evidence is in nats: k of them turn up by chance in about one matrix in e^k."""

    repeats: float = 0
    """From names that come back, in pairs that do not."""
    order: float = 0
    """From rows that are listed name by name. A matrix can be sorted too, so it proves less."""
    is_complete: bool = False
    """Each agent meets each good exactly once."""
    is_crossed: bool = False
    """Both agents and goods come back, and no pair does."""
    is_listed: bool = False
    """One column counts up, and under each of its numbers the other rises."""


def as_keys(texts: Sequence[str]) -> Keys:
    """Whole numbers if all are, for only those can be sorted and have a range."""
    if all(map(_WHOLE.fullmatch, texts)):
        numbers = [int(text) if text.isdecimal() else float(text) for text in texts]
        if all(number == int(number) for number in numbers):
            return [*map(int, numbers)]
    return texts


def shape(left: Keys, right: Keys) -> Shape:
    n = len(left)
    counts = Counter(left), Counter(right)
    twice = n - len({*zip(left, right)})
    fewer, more = sorted(map(len, counts))
    # A long table may list a pair twice by mistake, but not many.
    if not 1 < fewer < n or 5 * twice > n:
        return Shape()
    clashes = math.prod(sum(math.comb(k, 2) for k in c.values()) for c in counts) / math.comb(n, 2)
    coincidences = (_coincidences(left) + _coincidences(right)) / (1 + (more == n))
    order, is_listed = max(_order(left, right), _order(right, left))
    is_crossed = not twice and more < n
    return Shape(
        clashes - 3 * twice + coincidences + 2.5 * (is_crossed and _are_numbered(left, right)),
        order,
        is_complete=not twice and fewer * more == n,
        is_crossed=is_crossed,
        is_listed=is_listed,
    )


def _coincidences(keys: Keys) -> float:
    """Values such as 178 and 224 seldom come back. Zeros, small ones and round ones do."""
    numbers = [key for key in keys if isinstance(key, int) and key]
    unusual = [number for number in numbers if number > 10 and number % 5]
    if not (again := len(unusual) - len({*unusual})) or len(distinct := sorted({*numbers})) < 2:
        return 0
    room = len(distinct) * median_low(b - a for a, b in pairwise(distinct))
    expected = math.comb(len(numbers), 2) / room
    return again * math.log(again / expected) - again + expected if again > expected else 0


def _counts_up(names: Iterable[object]) -> bool:
    names = [*names]
    return any(names == [*range(start, start + len(names))] for start in (0, 1))


def _are_numbered(left: Keys, right: Keys) -> bool:
    """One runs through 1 to k, and the other has a range of its own. Values share a scale."""
    if len(left) < 8 or not (isinstance(left[0], int) and isinstance(right[0], int)):
        return False
    low, high = sorted(int(max(keys)) for keys in (left, right))
    return 2 * high >= 3 * low and any(_counts_up(sorted({*keys})) for keys in (left, right))


def _order(outer: Keys, inner: Keys) -> tuple[float, bool]:
    runs = [[key for _, key in run] for _, run in groupby(zip(outer, inner), lambda pair: pair[0])]
    names = [key for key, _ in groupby(outer)]
    if len({*names}) < len(names) or 4 * len(names) > 3 * len(outer):
        return 0, False
    within = sum(math.lgamma(len(run) + 1) for run in runs)
    evidence = math.lgamma(len(outer) + 1) - within
    evidence -= 0 if _rises(names) else math.lgamma(len(names) + 1)
    rises, counts_up = all(map(_rises, runs)), _counts_up(names)
    return evidence + within * rises + counts_up, rises and counts_up


def _rises(keys: Iterable[object]) -> bool:
    return all(isinstance(a, int) and isinstance(b, int) and a < b for a, b in pairwise(keys))
