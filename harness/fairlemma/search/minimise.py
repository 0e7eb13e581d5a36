"""Shrinking in the domain, which goes on where Hypothesis's shrinker stops.

It drops agents and goods, merges goods, lowers values, loosens constraints and simplifies choices,
until no single step keeps the same kind of failure. Each step is fitted into the domain again.

The method is greedy. The kinds of step stand in a list, from the cheap and bold to the costly and
fine. As soon as one of them makes progress, the list is begun again. These things are kept true:

- The present case is the one that was given, or one that has been run and has failed. So shrinking
  can be stopped at any moment.
- A new instance is taken only if it is smaller, or has a lower `_weight` once it is fitted.

For example, take code that fails whenever an agent values two goods alike. From the rows [70, 70,
15] and [3, 9, 4], dropping an agent and a good leaves [70, 70]. The rule that sets every value to 0
then gives [0, 0], and no further step keeps the failure.

To add a kind of step, write a method that offers instances to `_take` and says whether one was
taken, and list it in `Minimiser.run`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, pairwise, product

from fairlemma.problem import fields
from fairlemma.problem.dice import Seeded
from fairlemma.problem.edits import (
    TABLE_GOODS,
    amounts,
    mapped,
    merged,
    negated,
    restricted,
    with_amounts,
    with_row,
)
from fairlemma.program.cases import Case
from fairlemma.results import Size
from fairlemma.search.subject import Generator
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, divide, in_whole_units, simplest
from fairlemma_spec.valuations import Additive, BudgetAdditive, Table, UnitDemand, Valuation

_PAIRS = 40
"""Steps that take two goods at once are tried below this many goods."""

_KINDS = {"additive": 0, "unit-demand": 1, "budget-additive": 2, "costs": 4}
"""How hard each kind of valuation is to read. Any other has 3."""


class OutOfBudget(Exception):
    """Raised by the test of a case to stop shrinking."""


class Minimiser:
    """Takes steps that keep a case failing, until no single step does.

    Call `run`, and then read ``case``. What counts as failing is up to the caller, so `worst` uses
    this too, to keep a ratio as bad as it is.
    """

    def __init__(
        self, generator: Generator, case: Case, failing: Callable[[Case], Case | None]
    ) -> None:
        """``failing`` gives a case back as it was run, if it still fails."""
        self.case, self._generator, self._failing = case, generator, failing
        self._passed: set[object] = set()
        """The cases that were tried and did not fail, which are not run again."""

    def run(self) -> bool:
        """Shrink :attr:`case`. False means that the budget ran out first."""
        cheap = self._settings, self._drop, self._loosen, self._all_values, self._merge
        try:
            while any(
                step()
                for step in (
                    *cheap,
                    self._drop_together,
                    self._signs,
                    self._gaps,
                    self._each_value,
                    self._reshape,
                    self._drop_and_vary,
                )
            ):
                pass
            while any(map(self._keep, self._generator.simpler_at_last(self.case))):
                pass
        except OutOfBudget:
            return False
        return True

    @property
    def _instance(self) -> Instance:
        return self.case.instance

    def _take(self, instance: Instance | None) -> bool:
        """Move to an instance if, once fitted, it is simpler and still fails. Say if it did."""
        case = instance and self._generator.admit(replace(self.case, instance=instance))
        if not case or _weight(case.instance) >= _weight(self._instance):
            return False
        key = case.instance, case.algorithm, repr((case.parameters, case.script))
        if key in self._passed or not self._keep(case):
            self._passed.add(key)
            return False
        return True

    def _keep(self, case: Case | None) -> bool:
        """Move to a case if it fails, without asking whether it is simpler. Say whether it did."""
        failed = case and self._failing(case)
        self.case = failed or self.case
        return bool(failed)

    def _take_first(self, instances: Iterable[Instance | None]) -> bool:
        return any(map(self._take, instances))

    def _settings(self) -> bool:
        """Simplify something other than the instance, such as a parameter or a free choice."""
        return any(map(self._keep, self._generator.simpler(self.case)))

    def _without(self, agents: Sequence[int] = (), goods: Sequence[int] = ()) -> Instance | None:
        return restricted(
            self._instance,
            [agent for agent in range(self._instance.n_agents) if agent not in agents],
            [good for good in range(self._instance.n_goods) if good not in goods],
        )

    def _drop(self) -> bool:
        """Drop runs of agents, of goods, and of both in proportion: long runs first."""
        before = self.case
        length = max(self._instance.n_agents, self._instance.n_goods)
        while length:
            for axis in "both", "agents", "goods":
                start = 0
                while candidate := self._run_dropped(axis, start, length):
                    start += 0 if self._take(candidate[0]) else length
            length //= 2
        return self.case is not before

    def _run_dropped(self, axis: str, start: int, length: int) -> list[Instance | None]:
        """The instance without a run of agents or goods that starts this far from the end.

        It comes in a list, which is empty once the run lies past the front. That is not the same as
        a list of None, which says that this run cannot be dropped and the next one is to be tried.
        """
        n, m = self._instance.n_agents, self._instance.n_goods
        agents = range(n - start - length, n - start)
        if axis == "goods":
            return [self._without(goods=range(m - start - length, m - start))] if start < m else []
        goods = range(agents.start * m // n, agents.stop * m // n) if axis == "both" else ()
        return [self._without(agents, goods)] if start < n else []

    def _drop_together(self) -> bool:
        """Drop an agent with a good, two goods, or an agent with two goods, in one step.

        A failure may survive that, though it survives none of the single drops.
        """
        n, m = self._instance.n_agents, self._instance.n_goods
        singles = [(good,) for good in range(m)]
        pairs = [*combinations(range(m), 2)] if m < _PAIRS else []
        agents = [(agent,) for agent in range(n)]
        small_pairs = pairs if n * m < 2 * _PAIRS else []
        # On a large instance, each agent is dropped with the good in her own place and the last.
        both = (
            product(agents, singles)
            if n * m < _PAIRS**2
            else [*zip(agents, singles), *product(agents, singles[-1:])]
        )
        drops = *both, *product([()], pairs), *product(agents, small_pairs)
        return self._take_first(self._without(*drop) for drop in drops) or self._drop_and_loosen()

    def _drop_and_loosen(self) -> bool:
        """With an agent or a good fewer, a capacity or an entitlement may have to fall too."""
        n, m = self._instance.n_agents, self._instance.n_goods
        is_due = self._instance.terms.fields and n * m < _PAIRS
        drops = [*(([agent], []) for agent in range(n)), *(([], [good]) for good in range(m))]
        return self._take_first(
            smaller.under(looser)
            for smaller in filter(None, (self._without(*drop) for drop in drops if is_due))
            for looser in fields.looser(smaller.terms, *Size.of(smaller))
        )

    def _loosen(self) -> bool:
        """Loosen the constraints, and even out the entitlements."""
        before = self.case
        while self._take_first(
            map(self._instance.under, fields.looser(self._instance.terms, *Size.of(self._instance)))
        ):
            pass
        return self.case is not before

    def _signs(self) -> bool:
        """Among mixed items, turn chores into goods: a column of them, or one."""
        if self._instance.setting.items != "mixed":
            return False
        columns = [
            {(agent, good) for agent, value in enumerate(column) if value < 0}
            for good, column in enumerate(self._instance.columns)
        ]
        places = *columns, *({place} for column in columns for place in sorted(column))
        return self._take_first(negated(self._instance, chores) for chores in places if chores)

    def _merged(self, instance: Instance) -> Iterator[Instance | None]:
        m = instance.n_goods
        pairs = combinations(range(m), 2) if m < _PAIRS else zip(range(m), range(1, m))
        return (merged(instance, one, other) for one, other in pairs)

    def _merge(self) -> bool:
        return self._take_first(self._merged(self._instance))

    def _all_values(self) -> bool:
        """Change all the numbers by one rule, or all of one agent's, which keeps their order."""
        rows = [amounts(valuation) for valuation in self._instance.valuations]
        everything = [value for row in rows for value in row]
        if self._take_first(mapped(self._instance, rule) for rule in _rules(everything)):
            return True
        before = self.case
        for agent in range(len(rows)):
            while self._take_first(self._row_variants(agent)):
                pass
        return self.case is not before

    def _row_variants(self, agent: int) -> Iterator[Instance | None]:
        rows = [amounts(valuation) for valuation in self._instance.valuations]
        for rule in _rules(rows[agent]):
            row = [*map(rule, rows[agent])]
            yield with_amounts(self._instance, [*rows[:agent], row, *rows[agent + 1 :]])

    def _gaps(self) -> bool:
        """Narrow each gap between neighbouring values, moving all that lie above it together."""
        before = self.case
        for position in range(_PAIRS):
            instance = self._instance
            distinct = sorted({0, *(value for v in instance.valuations for value in amounts(v))})
            if position + 1 < len(distinct):
                low, high = distinct[position : position + 2]
                _descend(high - low, partial(self._take_gap, instance, low, high))
        return self.case is not before

    def _take_gap(self, instance: Instance, low: Number, high: Number, gap: Number) -> bool:
        return self._take(mapped(instance, lambda v: v - (high - low - gap) if v >= high else v))

    def _each_value(self) -> bool:
        """Lower each value wherever it stands, then within a good, then in each place alone."""
        before = self.case
        rows = [amounts(valuation) for valuation in self._instance.valuations]
        places = [
            (agent, k) for agent, row in enumerate(rows) for k, value in enumerate(row) if value
        ]
        equal: dict[object, list[tuple[int, int]]] = {}
        for agent, k in places:
            for key in (rows[agent][k],), (rows[agent][k], k), (rows[agent][k], None, agent):
                equal.setdefault(key, []).append((agent, k))
        groups = sorted(
            (group for group in equal.values() if len(group) > 1), key=len, reverse=True
        )
        for group in *groups, *([place] for place in places):
            self._lower(group)
        return self.case is not before

    def _lower(self, places: list[tuple[int, int]]) -> None:
        """Set all these places to one value, as low as the failure allows."""
        rows = [amounts(valuation) for valuation in self._instance.valuations]
        value = min(rows[agent][k] for agent, k in places)

        def take(new: Number) -> bool:
            for agent, k in places:
                rows[agent][k] = new
            return self._take(with_amounts(self._instance, rows))

        _descend(value, take)

    def _reshape(self) -> bool:
        """Last resorts: plainer kinds of valuation, and a merge together with one agent fewer."""
        plainer = (
            with_row(self._instance, agent, other)
            for agent, valuation in enumerate(self._instance.valuations)
            for other in _plainer(valuation)
        )
        n, m = self._instance.n_agents, self._instance.n_goods
        fewer = filter(
            None, (self._without([agent]) for agent in range(n if n * m < _PAIRS else 0))
        )
        joined = (candidate for instance in fewer for candidate in self._merged(instance))
        return self._take_first(plainer) or self._take_first(joined)

    def _drop_and_vary(self) -> bool:
        """A smaller instance may fail as well, but under other free choices."""
        n, m, dice = self._instance.n_agents, self._instance.n_goods, Seeded(0)
        drops = [*(([agent], []) for agent in range(n)), *(([], [good]) for good in range(m))]
        for instance in filter(None, (self._without(*drop) for drop in drops if n * m < _PAIRS)):
            case = self._generator.admit(replace(self.case, instance=instance))
            for _ in range(self._generator.variations):
                case = case and self._generator.vary(case, dice)
                if self._keep(case):
                    return True
        return False


def _plainer(valuation: Valuation) -> list[Valuation]:
    """Valuations of simpler kinds that give each good alone the same value as this one."""
    if isinstance(valuation, Additive):
        return []
    singles = valuation.singles
    if valuation.has_chores:
        # A table of costs is easier to read than a valuation within another.
        tables = [Table(valuation.table())] if valuation.n_goods <= TABLE_GOODS else []
        return [Additive(singles), *tables]
    return [Additive(singles), UnitDemand(singles), BudgetAdditive(singles, valuation.total)]


def _descend(value: Number, take: Callable[[Number], bool]) -> None:
    """Find a lower number that is taken: a landmark, or else by bisection."""
    if value == 0 or any(take(lower) for lower in _landmarks(value) if lower != value):
        return
    low, high = 1, math.ceil(value) - 1
    if high > low and take(high):
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if take(middle) else (middle, high)


def _landmarks(value: Number) -> Iterator[Number]:
    """Simpler numbers to try before a bisection: 0, 1, and the value with fewer digits."""
    yield from (0, 1)
    if value.denominator > 1:
        yield from (math.floor(value), math.ceil(value), value.numerator)
        for places in 10, 100, 1000:
            yield divide(round(value * places), places)
    else:
        power = 1 << int(value).bit_length() - 1
        simpler = 2, 3, value - power, value // 2, power // 2, power
        yield from (small for small in simpler if 1 < small < value)


def _rules(values: Sequence[Number]) -> Iterator[Callable[[Number], Number]]:
    """Ways to simplify all these numbers at once, the boldest first. None reverses an order.

    They are: all 0; 0 or 1; ranks; the least whole numbers in the same proportions; rounding;
    dividing; and taking the same amount from each.
    """
    distinct = sorted({0, *values})
    if len(distinct) < 2:
        return
    yield lambda value: 0
    yield lambda value: int(value > 0)
    yield {value: rank for rank, value in enumerate(distinct)}.__getitem__
    yield dict(zip(distinct, in_whole_units(distinct)[1])).__getitem__
    if any(value.denominator > 1 for value in distinct):
        for places in 1, 10, 100, 1000:
            yield _rounded(places, distinct[-1] if distinct[-1] > 10 else 1)
    for factor in 2**32, 1000, 10, 2:
        if distinct[-1] >= factor:
            yield _divided(factor)
            yield _divided_apart(distinct, factor)
    yield lambda value: simplest(max(value - distinct[1], 0))
    yield lambda value: simplest(max(value - 1, 0))


def _rounded(places: int, scale: Number) -> Callable[[Number], Number]:
    return lambda value: divide(round(divide(value * places, scale)), places)


def _divided(factor: int) -> Callable[[Number], Number]:
    return lambda value: value // factor


def _divided_apart(distinct: Sequence[Number], factor: int) -> Callable[[Number], Number]:
    """Shrink the wide gaps between values, and keep the narrow ones, as near-ties need."""
    new: dict[Number, Number] = {0: 0}
    for lower, value in pairwise(distinct):
        gap = value - lower
        new[value] = new[lower] + (gap // factor if gap >= 16 * factor else gap)
    return new.__getitem__


def _weight(instance: Instance) -> tuple[Number, ...]:
    """How hard an instance is to read. Every step lowers this, so shrinking ends.

    It compares the size first, then the kinds of valuation, the fields, the denominators, the
    values, and last the number of chores.
    """
    values = [value for valuation in instance.valuations for value in amounts(valuation)]
    return (
        instance.n_agents + instance.n_goods,
        sum(_KINDS.get(valuation.kind, 3) for valuation in instance.valuations),
        *fields.weight(instance.terms, instance.n_goods),
        sum(value.denominator for value in values),
        sum(values),
        sum(value < 0 for v in instance.valuations if v.has_chores for value in v.singles),
    )


def weight(case: Case) -> tuple[Number, ...]:
    """Sorts the cases that are easiest to read first."""
    return *case.size, *_weight(case.instance), sum(map(bool, case.script.values()))
