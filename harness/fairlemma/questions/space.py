"""The instances of one case, as variables and the formulas that they meet.

The variable "v1_2" is the size of agent 1's value for good 2. If she is not additive, it is for
bundle 3, which in binary is the goods 0 and 1. No variable is negative, so a chore's value is minus
its variable, and a mixed item's is "v1_2" less "v1_2-". The checker uses the same names.

Under a pattern, or with identical agents, several values have one variable.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import accumulate, combinations, pairwise
from operator import eq, ge, mul, ne
from typing import Any

from fairlemma.problem.dice import Seeded
from fairlemma.problem.domain import IDENTICAL, ITEMS, Domain, Facts, gains_in
from fairlemma.questions import cases
from fairlemma.questions.cases import QuestionCase, Symmetry
from fairlemma_proofs.checker import picker
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.paths.symbols import signed, symbol
from fairlemma_proofs.paths.valuations import class_facts
from fairlemma_proofs.paths.walk import Walk
from fairlemma_proofs.questions.formulas import (
    TRUE,
    Form,
    Formula,
    above,
    all_of,
    at_least,
    equal,
    needed_by,
    negated,
    one_of,
    settled,
    summed,
    value_of,
)
from fairlemma_proofs.questions.statements import Statement, form_of
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, divide
from fairlemma_spec.oracles.assignments import Bundles
from fairlemma_spec.valuations import Additive, Table
from fairlemma_spec.valuations.base import members

_RELATIONS: dict[Any, Any] = {ge: at_least, eq: equal, ne: lambda form: negated(equal(form))}
_LEVEL = "level "
"""The beginning of the name of an unknown that is one of a domain's few values, as in bivalued."""


def _steps(columns: Sequence[int]) -> list[int]:
    """What each good adds to the number of a bundle, which counts the copies of each column in it.

    With no copies, that number has a binary digit for each good.
    """
    bases = (columns.count(column) + 1 for column in range(max(columns, default=0)))
    steps = [*accumulate(bases, mul, initial=1)]
    return [steps[column] for column in columns]


def _stated(facts: Facts) -> Formula:
    return all_of(_RELATIONS[facts.relation](form_of(form)) for form in facts.forms)


def place_of(name: str) -> tuple[int, int, str]:
    """The row and the position of a value's variable, and "-" for a mixed item's side below 0."""
    row, position = name.removeprefix("v").removesuffix("-").split("_")
    return int(row), int(position), "-" * name.endswith("-")


class CaseVariables:
    """The variables of one case, and the way from a solver's point to an instance and back.

    Each agent has a variable for each good; or if she is not additive, for each bundle. ``names``
    has a row of them for each agent, and ``forms`` the values that they stand for, with their
    signs.
    """

    def __init__(self, domain: Domain, case: QuestionCase) -> None:
        self.domain, self.case, (n, m) = domain, case, case.size
        self.is_additive, self.items = case.valuations == "additive", ITEMS[case.items]
        self.are_alike = IDENTICAL in domain.restrictions
        draw = cases.drawn if self.is_additive else cases.drawn_for_tables
        rows = draw(Seeded(case.pattern), n, m) if case.pattern else None
        rows = rows or [*case.rows] or [cases.PatternRow(agent, [*range(m)]) for agent in range(n)]
        self._rows = [rows[0]] * n if self.are_alike else rows
        self._steps = [_steps(row.columns) for row in self._rows]
        every = [*map(self.goods_at, range(m if self.is_additive else (1 << m) - 1))]
        self.names = [[self.name_of(agent, goods) for goods in every] for agent in range(n)]
        self.forms = [[self._form(name) for name in row] for row in self.names]
        self.value, self.compared = cache(self._value), cache(self._compared)
        self.stated: dict[object, dict[object, Statement]] = {}
        """For each claim, the parts of it that have been put in these variables."""

    def _form(self, name: str) -> Form:
        return summed((1, signed(name, self.items.sign).items()))

    def name_of(self, agent: int, goods: Sequence[int]) -> str:
        """Her variable for one good; or if she is not additive, for any bundle."""
        kind, columns = self._rows[agent]
        if self.is_additive:
            return f"v{kind}_{columns[goods[0]]}"
        return f"v{kind}_{sum([self._steps[agent][good] for good in goods]) - 1}"

    def goods_at(self, position: int) -> list[int]:
        """The goods whose value is at this position in an agent's row."""
        return [position] if self.is_additive else members(position + 1)

    def _value(self, agent: int, goods: tuple[int, ...]) -> Form:
        if self.is_additive:
            return summed(*((1, self.forms[agent][good]) for good in goods))
        return self.forms[agent][sum(1 << good for good in goods) - 1] if goods else ()

    def _compared(
        self, agent: int, more: tuple[int, ...], less: tuple[int, ...], is_strict: bool
    ) -> Formula:
        """That an agent values the goods ``more`` above the goods ``less``, or at least as much."""
        return (above if is_strict else at_least)(self.value(agent, more), self.value(agent, less))

    def welfare(self, bundles: Bundles) -> Form:
        return summed(*((1, self.value(agent, held)) for agent, held in enumerate(bundles)))

    @cached_property
    def singles(self) -> list[list[Form]]:
        n, m = self.case.size
        return [[self.value(agent, (good,)) for good in range(m)] for agent in range(n)]

    @cached_property
    def conditions(self) -> Formula:
        """That the values are those of an instance of the domain."""
        domain, walk, values = self.domain, Walk(), [x for row in self.singles for x in row]
        rows = [[symbol(walk, dict(form)) for form in row] for row in self.forms]
        as_goods, parts = domain.items.as_goods(rows), list[Formula]()
        tables = [] if self.is_additive else [[0, *row] for row in as_goods]
        parts += (formula for table in tables for formula in self._of_class(table))
        for rule in domain.restrictions:
            parts += map(_stated, rule.facts([table[-1:] for table in tables] or as_goods))
            gains = gains_in(tables or rows, are_tables=bool(tables))
            parts += (one_of(map(_stated, options)) for options in rule.choices(gains))
        if domain.levels:
            parts += self._of_levels(as_goods, walk)
        if most := domain.max_value:
            parts += [at_least((("", most),), summed((s, x))) for x in values for s in (1, -1)]
        # Goods alone and chores alone are cases of their own, so this one has some of each.
        if not self.items.sign:
            parts += [one_of(map(above, values)), one_of(above((), x) for x in values)]
        return all_of(parts)

    @cached_property
    def walls(self) -> set[Fact]:
        """Those of its conditions that are single inequalities."""
        return {part for part in needed_by(self.conditions) if isinstance(part, Fact)}

    def _of_class(self, table: Sequence[Any]) -> Iterator[Formula]:
        """That a table of values, indexed by bundles, is in the case's class."""
        yield from map(settled, class_facts(table, self.case.valuations))
        # A matroid's rank rises by 0 or 1. `mask & mask - 1` is the bundle without its first good.
        for mask in range(1, len(table) * (self.case.valuations == "matroid-rank")):
            gain = form_of(table[mask] - table[mask & mask - 1])
            yield one_of([equal(gain), equal(gain, (("", 1),))])

    def _of_levels(self, rows: Sequence[Sequence[Any]], walk: Walk) -> Iterator[Formula]:
        """That each value is one of the few that the domain allows."""
        domain, levels = self.domain, self.domain.levels
        assert levels
        options = levels.any_value(
            self.case.size.goods,
            domain,
            lambda name: symbol(walk, signed(_LEVEL + name, abs(domain.items.sign))),
        )
        for row in rows:
            forms = [*map(form_of, row)]
            yield from (one_of(equal(x, form_of(option)) for option in options) for x in forms)
            if levels.has_no_repeats:
                yield from (negated(equal(*pair)) for pair in combinations(forms, 2))

    def sorted_goods(self, symmetry: Symmetry) -> Formula:
        """That the goods stand in one of their orders, as any instance can be made to.

        Mostly that is the order in which the agents would pick them, taking turns back and forth.
        A proof that some allocation exists turns on everyone's favourites. This order says where
        those are, whereas a sorted first row would leave each place open for every other agent.
        """
        (n, m), sign, singles = self.case.size, self.items.sign or 1, self.singles
        if not symmetry.of_goods:
            return TRUE
        if symmetry.by_picking:
            return all_of(
                at_least(singles[picker(good, n)][good], singles[picker(good, n)][later])
                for good, later in combinations(range(m), 2)
            )
        return all_of(
            at_least(summed((sign, singles[agent][one]), (-sign, singles[agent][other])))
            for agent, goods in enumerate(self.case.bundles or [range(m)] * n)
            for one, other in pairwise(goods)
        )

    def without_copies(self, allocations: Iterable[Bundles]) -> Iterable[Bundles]:
        """The allocations, with only one of any that differ just by exchanging copies of goods."""
        kinds = [*zip(*(row.columns for row in self._rows))]
        twins = [
            (kinds.index(kind, good + 1), good)
            for good, kind in enumerate(kinds)
            if kind in kinds[good + 1 :]
        ]

        def is_first(bundles: Bundles) -> bool:
            owners = {good: agent for agent, held in enumerate(bundles) for good in held}
            return all(owners.get(good, -1) <= owners.get(later, -1) for later, good in twins)

        return filter(is_first, allocations) if twins else allocations

    def turned(self) -> Formula:
        """In a rotation, each cycle of goods can be turned so that its first is worth the most."""
        if not (self.case.rows and self.case.pattern == 0):
            return TRUE
        columns = [*enumerate(zip(*(row.columns for row in self.case.rows)))]
        firsts = [good for good, cycle in columns if good == min(cycle)]
        return all_of(at_least(self.singles[0][g], row[g]) for g in firsts for row in self.singles)

    def instance_at(self, point: Mapping[str, int]) -> Instance:
        """The instance at a solver's point, in whose whole numbers the variable "" is the unit."""
        unit = point.get("", 1)
        rows = [[divide(value_of(form, point), unit) for form in row] for row in self.forms]
        made = (Additive(row) if self.is_additive else Table([0, *row]) for row in rows)
        return Instance(made, terms=self.case.terms)

    def values_of(self, instance: Instance) -> dict[str, Number]:
        """The value of each variable at an instance, which is the reverse of `instance_at`."""
        rows = [v.singles if self.is_additive else v.table()[1:] for v in instance.valuations]
        named = [pair for forms, row in zip(self.forms, rows) for pair in zip(forms, row)]
        levels = [value for row in self.domain.items.as_goods(rows) for value in row]
        for name, level in zip(("one", "other"), (min(levels), max(levels))):
            named.append((tuple(signed(_LEVEL + name, abs(self.domain.items.sign)).items()), level))
        return {"": 1, **{name: max(c * value, 0) for form, value in named for name, c in form}}
