"""Entitlements and constraints: drawing them, listing them for a proof, and loosening them.

A *field* is a part of an instance beside its values, which the user asks for with ``--with``.
`FIELDS` says for each how a search draws it, and which of its values a proof covers. A climb
changes fields with `varied`. Shrinking tries those that are `looser`, and takes one only if it
lowers their `weight`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

from fairlemma.problem.dice import Dice
from fairlemma_spec.model.terms import NO_TERMS, Terms
from fairlemma_spec.numbers import Number

_NUMBERS = "capacities", "entitlements"
"""The endings of the keys of `Terms` whose rows hold amounts, which shrinking can lower."""


Choose = Callable[[int], int]
"""In a proof, it takes each number below its argument in turn."""


class Field(NamedTuple):
    """How one field is made. Both functions give keys and rows of `Terms`, for a size n × m."""

    rolled: Callable[[Dice, int, int, Terms], dict[str, Any]]
    """From loose to tight, given the fields rolled before it. Every capacity is at least 1."""
    any_small: Callable[[Choose, int, int], dict[str, Any]]
    """For a proof, which takes every option of each choice, and so meets every small value."""
    scope: str
    """Which of its values a proof covers, in words that continue "with"."""
    has_larger_values: bool = False
    """Whether values beyond those can make an instance worse, so that no ratio is proved."""


def _entitlements(dice: Dice, n: int, m: int, _: Terms) -> dict[str, Any]:
    weights = dice.rolls(n, 1, dice.pick((2, 3, 1, 5, 10, 100)))
    weights[dice.roll(0, n - 1)] *= dice.pick((1, 1, 1, n, 20))
    return {"entitlements": tuple(weights)}


def _agent_capacities(dice: Dice, n: int, m: int, terms: Terms) -> dict[str, Any]:
    # This is the least capacity at which the agents together have room for every copy.
    fair = -(-sum(terms.item_capacities or [m]) // n)
    return {"agent_capacities": _capacities(dice, n, (fair, 1, 2, fair + 1, m))}


def _agent_conflicts(dice: Dice, n: int, m: int, _: Terms) -> dict[str, Any]:
    most = dice.pick((1, 0, 2, 1 + m // 3, m))
    banned = (frozenset(dice.subset(m, dice.roll(0, most))) for _ in range(n))
    return {"agent_conflicts": tuple(banned)}


def _categories(dice: Dice, n: int, m: int, _: Terms) -> dict[str, Any]:
    drawn = dice.rolls(m, 0, max(dice.pick((2, 1, 3, m // 2, m, 4 * m)) - 1, 0))
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(drawn))}
    kinds = tuple(numbers[kind] for kind in drawn)
    # Much of the literature asks for room for every good, and no more.
    is_roomy, extra = dice.roll(0, 2) < 2, dice.pick((0, 0, 1))
    capacities = (
        -(-size // n) + dice.roll(0, extra) if is_roomy else dice.roll(1, size)
        for size in Counter(kinds).values()
    )
    return {"item_categories": kinds, "category_capacities": tuple(capacities)}


def _up_to(most: int, choose: Choose, count: int) -> tuple[int, ...]:
    return tuple(1 + choose(max(most, 1)) for _ in range(count))


def _any_categories(choose: Choose, n: int, m: int) -> dict[str, Any]:
    kinds: list[int] = []
    for _ in range(m):
        # A good joins an earlier category or opens the next, so each partition comes up once.
        kinds.append(choose(len({*kinds}) + 1))
    capacities = (1 + choose(size) for size in Counter(kinds).values())
    return {"item_categories": tuple(kinds), "category_capacities": tuple(capacities)}


FIELDS = {
    "entitlements": Field(
        _entitlements,
        lambda choose, n, m: {"entitlements": _up_to(3, choose, n)},
        "entitlements from 1 to 3",
        has_larger_values=True,
    ),
    "item-capacities": Field(
        lambda dice, n, m, _: {"item_capacities": _capacities(dice, m, (2, 1, 3, n, n + 1))},
        lambda choose, n, m: {"item_capacities": _up_to(2, choose, m)},
        "1 or 2 copies of each good",
        has_larger_values=True,
    ),
    "agent-capacities": Field(
        _agent_capacities,
        lambda choose, n, m: {"agent_capacities": _up_to(m, choose, n)},
        "capacities from 1 to the number of goods",
    ),
    "agent-conflicts": Field(
        _agent_conflicts,
        lambda choose, n, m: {
            "agent_conflicts": tuple(frozenset(g for g in range(m) if choose(2)) for _ in range(n))
        },
        "any conflicts of agents with goods",
    ),
    "item-conflicts": Field(
        lambda dice, n, m, _: {"item_conflicts": _graph(_pairs(dice, m), m)},
        lambda choose, n, m: {
            "item_conflicts": _graph([pair for pair in combinations(range(m), 2) if choose(2)], m)
        },
        "any conflicts between goods",
    ),
    "categories": Field(
        _categories,
        _any_categories,
        "any categories, numbered as they first occur, with capacities from 1 to their sizes",
    ),
}


def covered(names: Sequence[str]) -> str:
    """The values of some fields that a proof covers, in words that continue "with"."""
    return ", and ".join(FIELDS[name].scope for name in names)


def left_out(names: Sequence[str]) -> str | None:
    """Why no ratio can be proved for all values of these fields, if that is so."""
    few = [name for name in names if FIELDS[name].has_larger_values]
    return f"it covers only {covered(few)}, and larger ones may be worse" if few else None


def rolled(names: Sequence[str], dice: Dice, n: int, m: int) -> Terms:
    """Random values for these fields, drawn in the order of `FIELDS`."""
    terms = NO_TERMS
    for name in (name for name in FIELDS if name in names):
        terms = replace(terms, **FIELDS[name].rolled(dice, n, m, terms))
    return terms


def any_small(names: Sequence[str], choose: Choose, n: int, m: int) -> Terms:
    terms = NO_TERMS
    for name in names:
        terms = replace(terms, **FIELDS[name].any_small(choose, n, m))
    return terms


def _capacities(dice: Dice, count: int, highs: Sequence[int]) -> tuple[int, ...]:
    high = max(dice.pick(highs), 1)
    return (high,) * count if dice.one_in(3) else tuple(dice.rolls(count, 1, high + 1))


def _pairs(dice: Dice, m: int) -> list[Sequence[int]]:
    """Random pairs of goods that conflict. One that has fewer than two goods is to be ignored."""
    if dice.one_in(3):
        # Courses at the same hour all clash with each other.
        hours = dice.rolls(m, 0, max(m // dice.roll(2, 4), 1))
        return [pair for pair in combinations(range(m), 2) if hours[pair[0]] == hours[pair[1]]]
    return [dice.subset(m, 2) for _ in range(dice.pick((1, 0, 2, m // 2, m, 2 * m)))]


def _graph(pairs: Sequence[Sequence[int]], m: int) -> tuple[frozenset[int], ...]:
    """For each good, the goods that it conflicts with."""
    rivals: list[set[int]] = [set() for _ in range(m)]
    for one, other in (pair for pair in pairs if len(pair) == 2):
        rivals[one].add(other)
        rivals[other].add(one)
    return tuple(map(frozenset, rivals))


def varied(terms: Terms, dice: Dice, n: int, m: int) -> Terms:
    """With one field, or one agent's or good's entry in it, drawn anew."""
    name = dice.pick(terms.fields)
    fresh = rolled([name], dice, n, m)
    if name in ("item-conflicts", "categories") or dice.one_in(4):
        return terms.taking([name], fresh)
    ((key, row),) = fresh.given.items()
    return _with_entry(terms, key, at := dice.roll(0, len(row) - 1), row[at]) if row else terms


def _with_entry(terms: Terms, key: str, at: int, entry: object) -> Terms:
    row = getattr(terms, key)
    return replace(terms, **{key: (*row[:at], entry, *row[at + 1 :])})


def looser(terms: Terms, n: int, m: int) -> Iterator[Terms]:
    """The steps of shrinking: a whole field made trivial, and then each entry made plainer."""
    trivial = Terms.trivial(n, m)
    yield from (terms.taking([name], trivial) for name in terms.fields)
    for key, row in terms.given.items():
        if key.endswith(_NUMBERS):
            yield from _smaller(terms, key, row, max(getattr(trivial, key), default=1))
    for agent, banned in enumerate(terms.agent_conflicts or ()):
        for kept in [frozenset[int](), *(banned - {good} for good in banned)] if banned else []:
            yield _with_entry(terms, "agent_conflicts", agent, kept)
    pairs = [(g, h) for g, rivals in enumerate(terms.item_conflicts or ()) for h in rivals if g < h]
    for gone in pairs:
        yield replace(terms, item_conflicts=_graph([pair for pair in pairs if pair != gone], m))
    # Last, two categories are joined, with both their capacities or with the first one's.
    if (kinds := terms.item_categories) and (most := terms.category_capacities):
        for one, other in combinations(range(min(len(most), 12)), 2):
            joined = replace(terms, item_categories=tuple(one if k == other else k for k in kinds))
            for capacity in most[one] + most[other], most[one]:
                grown = _with_entry(joined, "category_capacities", one, capacity)
                yield grown.select(range(n), range(m))


def _smaller(terms: Terms, key: str, row: Sequence[Number], trivial: int) -> Iterator[Terms]:
    """The terms with smaller numbers in one row, or with one entry of it made trivial.

    A lower capacity is no looser, but lets the instance do with fewer goods.
    """
    ranks = {value: rank for rank, value in enumerate(sorted(set(row)), start=1)}
    for rule in ranks.__getitem__, lambda v: max(v // 2, 1), lambda v: max(v - 1, 1):
        yield replace(terms, **{key: tuple(map(rule, row))})  # type: ignore[arg-type]
    for at, value in enumerate(row):
        for new in dict.fromkeys([trivial, 1, max(value // 2, 1), max(value - 1, 1)]):
            yield _with_entry(terms, key, at, new)


def weight(terms: Terms, m: int) -> tuple[Number, ...]:
    """How much the fields restrict, and then how large their numbers are."""
    if not terms.fields:
        return 0, 0
    uneven = len(set(terms.entitlements or [1])) - 1
    limits = (
        sum(most < m for most in terms.agent_capacities or ())
        + sum(copies != 1 for copies in terms.item_capacities or ())
        + sum(map(len, (*(terms.agent_conflicts or ()), *(terms.item_conflicts or ()))))
        + len(terms.tight_categories())
        + len((terms.category_capacities or ())[1:])
    )
    numbers = (row for key, row in terms.given.items() if key.endswith(_NUMBERS))
    return uneven + limits, sum(map(sum, numbers))
