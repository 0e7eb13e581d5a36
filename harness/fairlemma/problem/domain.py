"""The instances that an algorithm is for: their class, size, items, fields and kind of values.

A `Domain` is made once from the user's options, and every command works from it. A search fits its
draws into it, a proof states it as linear facts, and a guard tests a call against it. Each kind of
item and each restriction of ``--domain`` declares here all that those need.

*Fitting* changes an instance until it lies in the domain, where rejecting it would waste nearly
every draw. For example, the rows [1, 3] and [2, 0] are fitted to the domain "positive, ordered" in
two stages. The first makes them [1, 3] and [2, 1], and the second [3, 1] and [2, 1]. The *fields*
are what an instance has beside its values: entitlements, capacities, conflicts and categories.
"""

from __future__ import annotations

import math
import pickle
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from heapq import nlargest
from itertools import combinations, pairwise, repeat
from operator import eq, ge, ne, sub
from pathlib import Path
from typing import Any, NamedTuple

from fairlemma import loading, pickling
from fairlemma.interrupts import CallLimit
from fairlemma.options import NUMBERS, UNBOUNDED, Problem, Span, one_of, positive, several, span
from fairlemma.problem.dice import Dice
from fairlemma.problem.edits import negated, with_common_total, with_rows, with_valuations
from fairlemma.results import Size
from fairlemma.results.scope import Scope
from fairlemma_spec.contracts.claim import BROAD, CLASSES, WITHIN, is_within
from fairlemma_spec.errors import InputError, Mistake, Relayed
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import FIELDS, PLAIN, Setting
from fairlemma_spec.numbers import Number, divide, in_whole_units, magnitude, simplest
from fairlemma_spec.places import raised
from fairlemma_spec.text import brief
from fairlemma_spec.valuations import Additive, Table, Valuation

# Goods, chores and mixed items: the sign that their values have.


Rows = Sequence[Sequence[Number]]


class Items(NamedTuple):
    """A kind of item: goods, chores, or mixed items, whose sign is 0 since they may be either."""

    name: str
    sign: int
    """Each value times this is at least 0. That is the kind's test, and its linear fact."""
    noun: str

    def refusal(self, instance: Instance) -> str | None:
        """The first item of the wrong kind, in words that continue "takes"."""
        if not self.sign or (self.sign > 0 and not instance.has_chores):
            return None
        other = "a chore" if self.sign > 0 else "a good"
        for agent, valuation in zip(instance.agents, instance.valuations):
            is_wrong = valuation.is_a_chore if self.sign > 0 else valuation.is_valued
            for good in filter(is_wrong, range(instance.n_goods)):
                return f"{self.name} only, and {instance.goods[good]} is {other} for {agent}"
        return None

    def fitted(self, instance: Instance) -> Instance:
        """The instance with this kind's sign on its values. Mixed items leave it as it is."""
        if not self.sign or instance.setting.items == self.name:
            return instance
        if not instance.is_additive:
            return with_valuations(instance, [v.negated() for v in instance.valuations])
        rows = ([self.sign * magnitude(value) for value in v.singles] for v in instance.valuations)
        return with_rows(instance, rows)

    def drawn(self, instance: Instance, dice: Dice) -> Instance:
        """For mixed items, turn some values of a drawn instance of goods into chores.

        The agents may agree on what is a chore, or differ. Or one amount is taken from all values,
        so that those below it become chores.
        """
        if self.sign:
            return instance
        n, m = Size.of(instance)
        way, odds = dice.roll(0, 3), dice.pick((1, 1, 3))
        if way == 3 and m:
            line = dice.pick(dice.pick(instance.valuations).singles)
            return with_rows(instance, ([x - line for x in v.singles] for v in instance.valuations))
        agreed, sign = dice.rolls(m, 0, odds), dice.roll(0, 1)
        rolls = [dice.rolls(m, 0, odds) if way else agreed for _ in range(n)]
        return negated(
            instance, {(a, g) for a in range(n) for g in range(m) if bool(rolls[a][g]) == sign}
        )

    def as_goods(self, rows: Rows) -> list[list[Number]]:
        """Chores as the goods that their costs would be. It is its own inverse."""
        return [[-value for value in row] if self.sign < 0 else list(row) for row in rows]


ITEMS = {
    kind.name: kind
    for kind in (
        Items("goods", 1, "goods"),
        Items("chores", -1, "chores"),
        Items("mixed", 0, "mixed items"),
    )
}


# The restricted domains of `--domain`. Each declares here all that any command needs of it.
#
# They are written for goods. Chores come as the goods that their costs would be.


Matrix = list[list[Number]]
Gains = Iterable[Sequence[Sequence[Any]]]
"""For each item and each agent, all that the item can add to a bundle."""


def gains_in(rows: Sequence[Sequence[Any]], *, are_tables: bool) -> Gains:
    """For each item and each agent, every amount that the item can add to one of her bundles.

    A table has a value for each bundle, at the index of its bit mask. Other rows have one value for
    each item, which is then its only gain.
    """
    if not are_tables:
        return ([[value] for value in column] for column in zip(*rows))
    masks = range(len(rows[0]))
    return (
        [[row[mask | bit] - row[mask] for mask in masks if not mask & bit] for row in rows]
        for bit in (1 << item for item in range(len(masks).bit_length() - 1))
    )


class Facts(NamedTuple):
    """Linear forms in the values, each of which stands in one relation to 0."""

    relation: Callable[[Any, int], bool]
    forms: Iterable[Any]

    def hold(self) -> bool:
        return all(map(self.relation, self.forms, repeat(0)))


class Restriction:
    """One restricted domain, such as identical or ordered values.

    It is stated once, as linear `facts` and `choices`, or as values that share a `variable`.
    `holds` tests an instance, and `fitted` moves one into the domain. Those work on the rows of an
    additive instance, with chores given as their costs. `holds_for` and `fitted_for` do the same
    for other valuations, if the restriction `takes_tables`.
    """

    name: str
    stage: int
    """When it is fitted. A later stage keeps what the earlier ones have done."""
    takes_tables = False
    """Whether it has a meaning for valuations that are not additive."""
    heeds_the_order = False
    """Whether an instance can leave it when its items change places."""
    ties_the_rows = False
    """Whether one can leave it when each agent's values are sorted on their own."""

    def facts(self, rows: Matrix) -> Iterator[Facts]:
        """The linear conditions that it puts on the rows.

        On plain numbers they are its test. The solver and the prover pass their own numbers.
        """
        return iter(())

    def choices(self, gains: Gains) -> Iterator[list[Facts]]:
        """What it asks beyond its facts: of each list, at least one holds."""
        return iter(())

    def holds(self, rows: Matrix, domain: Domain) -> bool:
        return all(facts.hold() for facts in self.facts(rows))

    def drawn(self, instance: Instance, dice: Dice) -> Instance:
        """A family's instance, changed at random where `fitted` would always do the same."""
        return instance

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        """A matrix nearby that is in it. A row may be multiplied by up to ``growth``."""
        raise NotImplementedError

    def variable(self, agent: int, good: int, value: Number) -> Hashable | None:
        """If some values must move together, the name that this one shares with them."""
        return None

    def holds_for(self, valuations: Sequence[Valuation]) -> bool:
        """Its test for valuations that are not additive."""
        return False

    def fitted_for(self, valuations: Sequence[Valuation]) -> Sequence[Valuation]:
        """Valuations that are not additive, moved into it as far as that can be done."""
        return valuations


class _Identical(Restriction):
    """All agents have the same valuation."""

    name, stage, takes_tables = "identical", 0, True

    def holds(self, rows: Matrix, domain: Domain) -> bool:
        return all(row == rows[0] for row in rows)

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        # The rarest row is copied to everyone. A climb changes one row of many, and copying a
        # common row would undo that change.
        return [list(Counter(map(tuple, reversed(rows))).most_common()[-1][0]) for _ in rows]

    def variable(self, agent: int, good: int, value: Number) -> Hashable:
        return good

    def holds_for(self, valuations: Sequence[Valuation]) -> bool:
        return len(set(valuations)) == 1

    def fitted_for(self, valuations: Sequence[Valuation]) -> Sequence[Valuation]:
        return [valuations[0] for _ in valuations]


class _Ordered(Restriction):
    """Every agent ranks the items in the order in which they stand, from the largest."""

    name, stage, heeds_the_order = "ordered", 4, True

    def facts(self, rows: Matrix) -> Iterator[Facts]:
        return (Facts(ge, map(sub, row, row[1:])) for row in rows)

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        return [sorted(row, reverse=True) for row in rows]


class _Positive(Restriction):
    """No value is 0."""

    name, stage = "positive", 2

    def facts(self, rows: Matrix) -> Iterator[Facts]:
        return (Facts(ne, row) for row in rows)

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        least = min([1, *(magnitude(value) for row in rows for value in row if value)])
        return [[value or least for value in row] for row in rows]


class _Scaled(Restriction):
    """All agents have the same total, which is not 0."""

    name, stage, takes_tables = "scaled", 3, True

    def facts(self, rows: Matrix) -> Iterator[Facts]:
        if rows[0]:
            yield Facts(eq, [sum(row) - sum(rows[0]) for row in rows[1:]])
            yield Facts(ne, [sum(rows[0])])

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        if self.holds(rows, domain):
            return rows
        return _with_one_total(rows, domain, growth if domain.items.sign else 0)

    def holds_for(self, valuations: Sequence[Valuation]) -> bool:
        first = valuations[0].total
        return all(valuation.total == first for valuation in valuations) and first != 0

    def fitted_for(self, valuations: Sequence[Valuation]) -> Sequence[Valuation]:
        return with_common_total(valuations)


class _Graphical(Restriction):
    """The agents are the vertices of a graph, and each item is an edge, a loop or worthless."""

    name, stage, takes_tables, ties_the_rows = "graphical", 2, True, True

    def choices(self, gains: Gains) -> Iterator[list[Facts]]:
        """Of any three agents, one does not heed the item."""
        trios = (trio for column in gains for trio in combinations(column, 3))
        return ([Facts(eq, hers) for hers in trio] for trio in trios)

    def holds(self, rows: Matrix, domain: Domain) -> bool:
        return all(sum(map(bool, column)) <= 2 for column in zip(*rows))

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        """Each item stays with the two agents to whom it is worth most."""
        kept = [_two_keenest(column) for column in zip(*rows)]
        return [[x * (a in ends) for x, ends in zip(row, kept)] for a, row in enumerate(rows)]

    def drawn(self, instance: Instance, dice: Dice) -> Instance:
        """A simple graph, one with parallel edges, or a star; at times with loops."""
        n, m = Size.of(instance)
        if n < 3 or not (instance.is_additive or m <= MOST_IN_A_GRAPH):
            return instance
        way, ring = dice.roll(0, 4), dice.shuffled(range(n))
        # Up to 12 agents are all joined, and any others follow in a path. The first n − 1 pairs
        # make the star.
        pairs = [*combinations(ring[:12], 2), *pairwise(ring[11:])]
        pairs = dice.shuffled(pairs[: n - 1] if way == 0 else pairs)
        edges = [pairs[item % len(pairs)] for item in range(m)] if way < 3 else dice.picks(m, pairs)
        ends = [edge[: 1 + (way < 4 or not dice.one_in(4))] for edge in edges]
        return with_valuations(instance, _only_for(instance.valuations, ends))

    def holds_for(self, valuations: Sequence[Valuation]) -> bool:
        items = range(valuations[0].n_goods)
        return all(sum(valuation.heeds(item) for valuation in valuations) <= 2 for item in items)

    def fitted_for(self, valuations: Sequence[Valuation]) -> Sequence[Valuation]:
        items = range(valuations[0].n_goods)
        if len(items) > MOST_IN_A_GRAPH:
            return valuations
        sizes = ([v.heeds(item) + magnitude(v.singles[item]) for v in valuations] for item in items)
        return _only_for(valuations, [*map(_two_keenest, sizes)])


MOST_IN_A_GRAPH = 8
"""Valuations that are not additive become tables in a graph, which have up to so many items."""


def _two_keenest(column: Sequence[Number]) -> list[int]:
    return nlargest(2, range(len(column)), key=lambda agent: magnitude(column[agent]))


def _only_for(valuations: Sequence[Valuation], ends: Sequence[Collection[int]]) -> list[Valuation]:
    """The valuations in which each item adds nothing for an agent who is not among its ends.

    A valuation that is changed in this way stays in its class.
    """
    found: list[Valuation] = []
    for agent, valuation in enumerate(valuations):
        if valuation.is_additive:
            found.append(
                Additive([x * (agent in pair) for x, pair in zip(valuation.singles, ends)])
            )
        else:
            hers = sum(1 << item for item, pair in enumerate(ends) if agent in pair)
            table = valuation.table()
            found.append(Table([table[mask & hers] for mask in range(len(table))]))
    return found


class Levels(Restriction):
    """A restriction that says which values there are, such as binary. A domain has one at most.

    A proof does not give such values an unknown each. It tries every way to place them (see
    `any_row`).
    """

    stage = 1
    can_move = False
    """Whether its values can change a little, as the solver would have them."""

    has_no_repeats = False
    """Whether an agent gives each value to one good at most."""

    def any_value(self, m: int, domain: Domain, unknown: Callable[[str], Any]) -> Sequence[Any]:
        """The options for one value in a proof. ``unknown`` gives the unknown of a name."""
        raise NotImplementedError

    def bands(self, values: Sequence[Number], domain: Domain, dice: Dice) -> Sequence[Number]:
        """The values into which those of a drawn instance are cut, from the lowest."""
        return ()

    def cut(self, rows: Matrix, domain: Domain, dice: Dice) -> Matrix:
        """Cut the range of a drawn instance's values at random, and give each band one level.

        A higher value never gets a lower level, so the agents' rankings stay, but for new ties.
        """
        values = sorted({value for row in rows for value in row})
        if not (bands := values and self.bands(values, domain, dice)):
            return rows
        cuts = sorted(dice.picks(len(bands) - 1, values[1:] or values))
        return [[bands[bisect_right(cuts, value)] for value in row] for row in rows]

    def any_row(
        self, m: int, domain: Domain, choose: Callable[[int], int], unknown: Callable[[str], Any]
    ) -> list[Any]:
        """One agent's row on one path of a proof.

        ``choose`` branches: it gives each number below its argument on some path.
        """
        values = self.any_value(m, domain, unknown)
        return [values[choose(len(values))] for _ in range(m)]

    def count_rows(self, m: int, domain: Domain) -> int:
        """How many rows `any_row` can give, or a bound on that."""
        raise NotImplementedError


class _FewValues(Levels):
    """The values come from a fixed list: one for goods or for chores, and one for mixed items."""

    def __init__(self, name: str, of_one_sign: Sequence[int], of_either: Sequence[int]) -> None:
        self.name, self._of_one_sign, self._of_either = name, of_one_sign, of_either

    def values(self, domain: Domain) -> Sequence[int]:
        return self._of_one_sign if domain.items.sign else self._of_either

    def holds(self, rows: Matrix, domain: Domain) -> bool:
        return {value for row in rows for value in row} <= {*self.values(domain)}

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        has_zero = POSITIVE not in domain.restrictions
        return _nearest(rows, [level for level in self.values(domain) if level or has_zero])

    def bands(self, values: Sequence[Number], domain: Domain, dice: Dice) -> Sequence[Number]:
        return self.values(domain)

    def any_value(self, m: int, domain: Domain, unknown: Callable[[str], Any]) -> Sequence[Any]:
        return self.values(domain)

    def count_rows(self, m: int, domain: Domain) -> int:
        return int(len(self.values(domain)) ** m)


class _Bivalued(Levels):
    """The whole instance has at most two distinct values, which may be any two."""

    name, can_move = "bivalued", True

    def holds(self, rows: Matrix, domain: Domain) -> bool:
        return len({value for row in rows for value in row}) <= 2

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        values = {value for row in rows for value in row}
        if POSITIVE in domain.restrictions:
            values.discard(0)
        return _nearest(rows, [min(values, default=1), max(values, default=1)])

    def variable(self, agent: int, good: int, value: Number) -> Hashable:
        return value

    def bands(self, values: Sequence[Number], domain: Domain, dice: Dice) -> Sequence[Number]:
        low, high = sorted(magnitude(dice.pick(values)) or 1 for _ in range(2))
        if low == high or not dice.one_in(2):
            low, high = 1, dice.roll(2, 6)
        if dice.one_in(5):
            return 0, high
        return (low, high) if domain.items.sign else (-low, high)

    def any_value(self, m: int, domain: Domain, unknown: Callable[[str], Any]) -> Sequence[Any]:
        return unknown("one"), unknown("other")

    def count_rows(self, m: int, domain: Domain) -> int:
        return 1 << m


class _Borda(Levels):
    """Each agent's values are 0 to m − 1 in some order, or 1 to m if they must be positive."""

    name, has_no_repeats = "borda", True

    def any_value(self, m: int, domain: Domain, unknown: Callable[[str], Any]) -> Sequence[Any]:
        return self.scores(m, domain)

    def scores(self, m: int, domain: Domain) -> list[Number]:
        first = int(POSITIVE in domain.restrictions)
        return [*range(first, first + m)]

    def holds(self, rows: Matrix, domain: Domain) -> bool:
        return all(sorted(row) == self.scores(len(row), domain) for row in rows)

    def fitted(self, rows: Matrix, domain: Domain, growth: int) -> Matrix:
        return [_arranged(self.scores(len(row), domain), row) for row in rows]

    def any_row(
        self, m: int, domain: Domain, choose: Callable[[int], int], unknown: Callable[[str], Any]
    ) -> list[Any]:
        left = self.scores(m, domain)[::-1]
        if ORDERED in domain.restrictions:
            return left
        return [left.pop(choose(len(left))) for _ in range(m)]

    def count_rows(self, m: int, domain: Domain) -> int:
        return math.factorial(m)


IDENTICAL, ORDERED, POSITIVE, SCALED = _Identical(), _Ordered(), _Positive(), _Scaled()
BINARY, TERNARY = (
    _FewValues("binary", (0, 1), (-1, 1)),
    _FewValues("ternary", (0, 1, 2), (-1, 0, 1)),
)
BORDA, GRAPHICAL = _Borda(), _Graphical()
RESTRICTIONS = {
    rule.name: rule
    for rule in (
        IDENTICAL,
        ORDERED,
        BINARY,
        _Bivalued(),
        TERNARY,
        POSITIVE,
        SCALED,
        BORDA,
        GRAPHICAL,
    )
}
"""A checkpoint names a domain's restrictions in this order."""


def _nearest(rows: Matrix, allowed: Sequence[Number]) -> Matrix:
    values = {value for row in rows for value in row}
    nearest = {x: min(allowed, key=lambda level: magnitude(level - x)) for x in values}
    return [[nearest[value] for value in row] for row in rows]


def _arranged(values: Sequence[Number], like: Sequence[Number]) -> list[Number]:
    """The values, in the places where a row has its lowest and its highest."""
    placed = dict(zip(sorted(range(len(like)), key=like.__getitem__), sorted(values)))
    return [placed[good] for good in range(len(like))]


def _with_one_total(rows: Matrix, domain: Domain, growth: int) -> Matrix:
    """The rows, changed so that they all have the same total, which is not 0.

    They are multiplied up to a common total if that takes a factor of at most ``growth``, and
    otherwise rounded down to the least total. With a growth of 0, or levels that rounding would
    spoil, every agent gets the first row's values, in the order of her own ranking.
    """
    # A row that sums to 0 cannot be scaled, so its largest value takes the place of its least.
    top = max(magnitude(value) for row in rows for value in row) or 1
    rows = [row if sum(row) else _without_least(row, top) for row in rows]
    levels = domain.levels
    if not growth or (levels and not isinstance(levels, _FewValues)):
        return [_arranged(rows[0], row) for row in rows]
    unit, whole = in_whole_units([value for row in rows for value in row])
    m = len(rows[0])
    counts = [whole[start : start + m] for start in range(0, len(whole), m)]
    common, least = math.lcm(*map(sum, counts)), min(map(sum, counts))
    if common <= least * growth and not levels:
        return [[simplest(v * divide(common, sum(row)) * unit) for v in row] for row in counts]
    floor = int(POSITIVE in domain.restrictions)
    return [[simplest(v * unit) for v in _apportioned(row, least, floor)] for row in counts]


def _without_least(row: list[Number], top: Number) -> list[Number]:
    at = row.index(min(row))
    return [*row[:at], max(row) or top, *row[at + 1 :]]


def _apportioned(row: Sequence[int], total: int, floor: int) -> list[int]:
    """Scaled down to a total by the largest remainders, with nothing taken below a floor."""
    above, spare = sum(row) - floor * len(row), total - floor * len(row)
    parts = [divmod((value - floor) * spare, above or 1) for value in row]
    by_remainder = sorted(range(len(row)), key=lambda good: -parts[good][1])
    lucky = set(by_remainder[: spare - sum(whole for whole, _ in parts)])
    return [floor + whole + (good in lucky) for good, (whole, _) in enumerate(parts)]


# The instances that an algorithm is for: their class, size, items, fields and kind of number.


DEFAULT_AGENTS = (1, 140)
DEFAULT_GOODS = (1, 300)
MOST_IN_AN_ARRAY = 2**63 - 1
"""The largest value of an allocator that gets its values as 64-bit integers."""


class Assumption:
    """A user's test of an instance, by name or as a function. It can be sent to a worker."""

    def __init__(self, given: str | Callable[..., object], folder: str) -> None:
        if not (isinstance(given, str) or callable(given)):
            raise InputError(f"assume takes a function of an instance, not {brief(given)}")
        self._given, self._folder, self.name = given, folder, loading.name_of(given)
        function = loading.load(given, folder) if isinstance(given, str) else given
        # One that stands in for the user's function knows what this process is to call.
        self.function: Callable[..., object] = getattr(function, "here", function)
        loading.check_signature(self.function, f"the assumption {self.name}", "an instance")

    def __call__(self, instance: Instance) -> bool:
        try:
            with CallLimit():
                return bool(self.function(instance))
        except Relayed:
            raise
        except (Exception, SystemExit) as error:
            raise Mistake(
                f"the assumption {self.name} raises {raised(error)[0]}. It is given an Instance, "
                f"here {brief(instance, 200)}"
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        """A function given by name is loaded anew in the worker. Any other is sent along."""
        if isinstance(self._given, str):
            return Assumption, (self._given, self._folder)
        return _received, (pickling.sent(self._given, self.name), self._folder)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Assumption) and self.function is other.function

    def __hash__(self) -> int:
        return hash(self.name)


def _received(function: bytes, folder: str) -> Assumption:
    return Assumption(pickle.loads(function), folder)


@dataclass(frozen=True)
class Domain:
    """The instances that are meant. Make one with `of`, which refuses options that conflict.

    `refusal` says why an instance lies outside, and `fitting.fitted` moves one inside. Its
    :attr:`identity` is part of what a checkpoint stores, so a change to its ``repr`` would stop
    earlier checkpoints from being resumed.
    """

    classes: Sequence[str] = ("additive",)
    numbers: str = "int"
    agents: Span = DEFAULT_AGENTS
    goods: Span = DEFAULT_GOODS
    max_value: int | None = None
    wants_scaled: bool = False
    """Whether some claim says nothing unless the agents have a common total."""
    named: Size = field(default=Size(0, 0), repr=False)
    """The most agents and goods that the user asked for; 0 where she left it to us."""
    setting: Setting = field(default=PLAIN, repr=False)
    shapes: tuple[str, ...] = field(default=(), repr=False)
    """The names of its restrictions."""
    assumption: Assumption | None = field(default=None, repr=False)

    @classmethod
    def of(cls, problem: Problem, *, bounded: bool = True) -> Domain:
        """The domain that the user's options describe.

        If it is ``bounded``, as a search needs, a range of sizes that is left open gets an end.
        """
        positive(problem.max_value, "max-value")
        usual = (DEFAULT_AGENTS, DEFAULT_GOODS) if bounded else ((1, UNBOUNDED),) * 2
        agents = span(usual[0] if problem.agents is None else problem.agents, "agents", least=1)
        goods = span(usual[1] if problem.goods is None else problem.goods, "goods", least=0)
        if bounded:
            # A range with no end ends where the default does.
            agents, goods = (
                (low, max(low, most) if high == UNBOUNDED else high)
                for (low, high), (_, most) in zip((agents, goods), usual)
            )
        fields = [str(name).replace("_", "-") for name in several(problem.with_)]
        names = _chosen(several(problem.domain), RESTRICTIONS, "domain")
        domain = cls(
            classes_of(problem.valuations) or ["additive"],
            one_of(problem.numbers or "int", NUMBERS, "numbers"),
            agents,
            _with_room(goods, names, problem.max_value),
            problem.max_value,
            named=Size(
                0 if problem.agents is None else agents[1], 0 if problem.goods is None else goods[1]
            ),
            setting=Setting(
                one_of(problem.items or "goods", ITEMS, "items"), _chosen(fields, FIELDS, "with")
            ),
            shapes=names,
            assumption=Assumption(problem.assume, str(Path.cwd())) if problem.assume else None,
        )
        domain._check()
        if bounded and domain.is_of_graphs and {*domain.classes} != {"additive"}:
            least, most = domain.goods
            return replace(domain, goods=(least, min(most, MOST_IN_A_GRAPH)))
        return domain

    def _check(self) -> None:
        """Raise InputError for options that cannot go together."""
        if set(self.classes) != {"additive"}:
            if not self.items.sign:
                raise InputError("mixed items are for additive valuations")
            if self.is_of_graphs and UNBOUNDED > self.named.goods > MOST_IN_A_GRAPH:
                raise InputError(
                    f"in the domain graphical, valuations that are not additive take up to "
                    f"{MOST_IN_A_GRAPH} items"
                )
            can_scale = "matroid-rank" not in self.classes and not self.max_value
            for restriction in self.restrictions:
                if not restriction.takes_tables or (restriction is SCALED and not can_scale):
                    raise InputError(f"the domain {restriction.name} is for additive valuations")
        for other in (POSITIVE, IDENTICAL) if self.is_of_graphs else ():
            if other in self.restrictions and self.agents[1] > 2:
                raise InputError(
                    f"a domain cannot be both {other.name} and graphical, with over two agents"
                )
        levels = [
            restriction.name for restriction in self.restrictions if isinstance(restriction, Levels)
        ]
        if len(levels) > 1:
            raise InputError(f"a domain cannot be both {levels[0]} and {levels[1]}")
        if self.levels is BORDA and not self.items.sign:
            raise InputError("the domain borda is for goods or for chores, and not for mixed items")
        if self.levels is TERNARY and self.max_value == 1 and self.items.sign:
            raise InputError("the domain ternary has the value 2, which is above max-value")

    def narrowed(self, names: Iterable[str]) -> Domain:
        """With these restrictions too. Those for additive values leave no other class."""
        names = _chosen([*self.shapes, *names], RESTRICTIONS, "domain")
        is_additive = not all(RESTRICTIONS[name].takes_tables for name in names)
        found = replace(
            self,
            shapes=names,
            goods=_with_room(self.goods, names, self.max_value),
            classes=["additive"] if is_additive and self.takes("additive") else self.classes,
        )
        found._check()
        return found

    def scaled(self) -> Domain:
        """For a search on a claim that says nothing unless the agents have a common total."""
        return replace(self, shapes=(*self.shapes, SCALED.name))

    @property
    def items(self) -> Items:
        return ITEMS[self.setting.items]

    @property
    def restrictions(self) -> list[Restriction]:
        return [RESTRICTIONS[name] for name in self.shapes]

    @property
    def is_of_graphs(self) -> bool:
        return GRAPHICAL.name in self.shapes

    @property
    def levels(self) -> Levels | None:
        return next((rule for rule in self.restrictions if isinstance(rule, Levels)), None)

    @cached_property
    def is_plain(self) -> bool:
        """Whether it has goods alone, of any values."""
        return self.setting == PLAIN and not (self.shapes or self.assumption)

    @property
    def identity(self) -> str:
        more = self.setting, self.shapes, self.assumption and self.assumption.name
        return repr(self) + (f" {more}" if not self.is_plain else "")

    @property
    def floor(self) -> Size:
        return Size(self.agents[0], self.goods[0])

    def has(self, size: Size) -> bool:
        """Whether a size lies within its ranges of agents and goods."""
        return size.covers(self.floor) and Size(self.agents[1], self.goods[1]).covers(size)

    def takes(self, name: str) -> bool:
        """Whether a whole class of valuations lies within its own."""
        return self._takes_any or any(name in WITHIN[own] for own in self.classes)

    @property
    def _takes_any(self) -> bool:
        """Whether it lists all the broad classes, and so takes a valuation of any class."""
        return {*self.classes} >= {*BROAD}

    def has_class(self, instance: Instance) -> bool:
        return self._takes_any or any(is_in_class(instance, name) for name in self.classes)

    def assumes(self, instance: Instance) -> bool:
        return self.assumption is None or self.assumption(instance)

    def misfit(self, instance: Instance) -> str | None:
        """The first of its restricted domains that an instance is not in."""
        if not self.shapes:
            return None
        if not instance.is_additive:
            missed = (rule for rule in self.restrictions if not rule.holds_for(instance.valuations))
        else:
            rows = self.items.as_goods([valuation.singles for valuation in instance.valuations])
            missed = (rule for rule in self.restrictions if not rule.holds(rows, self))
        return next((rule.name for rule in missed), None)

    def posed(self, instance: Instance) -> Instance:
        """An instance with the fields that are taken, and no others."""
        return instance.under(instance.terms.only(self.setting.fields, *Size.of(instance)))

    @property
    def chosen_max_value(self) -> int | None:
        """The largest value, unless it is only there because values must fit an array of numpy."""
        return None if self.max_value == MOST_IN_AN_ARRAY else self.max_value

    @property
    def scope(self) -> Scope:
        """Its instances as a report states them, from its least size. The caller adds the largest.

        It names the fields, and a proof replaces those names with the values that it covers.
        """
        return Scope(
            tuple(self.classes),
            self.items.noun,
            self.numbers,
            tuple("equal totals" if name == SCALED.name else name for name in self.shapes),
            self.chosen_max_value,
            self.assumption.name if self.assumption else None,
            " and ".join(self.setting.fields),
            self.floor,
        )

    def refusal(self, instance: Instance) -> str | None:
        """Why an instance lies outside, in words that continue "takes"; or None."""
        if reason := self.items.refusal(instance):
            return reason
        if not self.has_class(instance):
            name = self.classes[-1]
            agent, kind = next(
                (agent, valuation.kind)
                for agent, valuation in zip(instance.agents, instance.valuations)
                if not is_within(valuation, name)
            )
            classes = " or ".join(self.classes)
            return f"{classes} valuations only, and {agent}'s {kind} valuation is not {name}"
        if not self.has(Size.of(instance)):
            agents, goods = (
                f"{low} or more" if high == UNBOUNDED else f"{low} to {high}" if low < high else low
                for low, high in (self.agents, self.goods)
            )
            return f"{agents} agents and {goods} goods, not {Size.of(instance)}"
        if self.numbers == "int" and any(v.denominator != 1 for c in instance.columns for v in c):
            return "whole values only"
        if self.max_value and any(
            magnitude(v) > self.max_value for c in instance.columns for v in c
        ):
            return f"values up to {self.max_value} only"
        if shape := self.misfit(instance):
            return f"{shape} values only"
        if self.assumption and not self.assumption(self.posed(instance)):
            return f"only instances that meet {self.assumption.name}"
        return None


def _chosen(given: Iterable[str], known: Iterable[str], what: str) -> tuple[str, ...]:
    """The names given, in the order of those known."""
    names = {one_of(name, [*known], what) for name in given}
    return tuple(name for name in known if name in names)


def _with_room(goods: Span, names: Sequence[str], max_value: int | None) -> Span:
    """The range of goods, cut down to the numbers at which the restrictions can be met.

    A total that is not 0 needs a good. Borda scores grow with the goods, so ``max_value`` limits
    those; and a lone good scores 0, so a scaled domain then needs two.
    """
    if BORDA.name not in names:
        return (max(goods[0], 1), goods[1]) if SCALED.name in names and goods[1] else goods
    from_zero = POSITIVE.name not in names
    least = 2 if from_zero and SCALED.name in names else 0
    room = overlap(goods, (least, (max_value or UNBOUNDED) + from_zero))
    if room is None:
        raise InputError("no number of goods in this range has Borda scores that meet the options")
    return room


def classes_of(names: str | Iterable[str] | None) -> list[str]:
    return [one_of(name, CLASSES, "valuations") for name in several(names)]


def is_in_class(instance: Instance, name: str) -> bool:
    if instance.is_additive and name != "matroid-rank":
        return True
    return all(is_within(valuation, name) for valuation in instance.valuations)


def overlap(one: Span, other: Span) -> Span | None:
    low, high = max(one[0], other[0]), min(one[1], other[1])
    return (low, high) if low <= high else None
