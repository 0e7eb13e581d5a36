"""What goes with a table of values: the rest of an instance, and the figures of a division.

A table has only each agent's value for each single good. `form` and `fields` put the rest into
words. `sides` parts a counterexample with two runs into two tables, and `Kinds` shortens a table
that has repeated rows or columns. Nothing here has markup, so every form of report can use it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

from fairlemma.reports import wording
from fairlemma.reports.graphs import is_about_a_graph
from fairlemma.results import Counterexample, Report, Status
from fairlemma.results.division import DivisionFacts, Interval
from fairlemma.results.worst import InstanceLine
from fairlemma_spec.epsilon import Polynomial, written
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import change_of
from fairlemma_spec.notions.reruns import Change
from fairlemma_spec.numbers import Number, ratio
from fairlemma_spec.numbers import show_decimal as number
from fairlemma_spec.text import braced, counted, shortened
from fairlemma_spec.valuations import (
    XOS,
    Additive,
    BinaryRank,
    BudgetAdditive,
    BySize,
    Complements,
    Costs,
    Coverage,
    SetCover,
    Table,
    Transversal,
    UnitDemand,
    Valuation,
)
from fairlemma_spec.valuations.base import members


def form(valuation: Valuation, goods: Sequence[str]) -> str | None:
    """In words, what a row of single values leaves unsaid. For an additive valuation, None."""

    def joined(values: Iterable[Number]) -> str:
        return shortened([*map(number, values)], ", ")

    def priced(pairs: Iterable[tuple[Iterable[int], Number]]) -> str:
        return (
            shortened([f"{braced(sorted(s), goods)}: {number(v)}" for s, v in pairs], "; ")
            or "none"
        )

    def holders(sets: Sequence[Iterable[int]], amounts: Sequence[Number]) -> str:
        """Each amount that is not 0, with the goods whose sets hold its index."""
        return priced(
            ([g for g, own in enumerate(sets) if k in own], v) for k, v in enumerate(amounts) if v
        )

    match valuation:
        case Additive():
            return None
        case UnitDemand():
            return "unit-demand: a bundle is worth its best good"
        case BudgetAdditive():
            return f"additive up to a budget of {number(valuation.budget)}"
        case XOS():
            return "the best of the sums " + " and ".join(
                f"({joined(c)})" for c in valuation.clauses
            )
        case BySize():
            return f"bundles of 0, 1, 2, … goods are worth {joined(valuation.values)}"
        case Complements():
            bonuses = priced(zip(valuation.groups, valuation.bonuses))
            return f"additive, with a bonus for holding all of {bonuses}"
        case Coverage():
            weights = holders(valuation.covers, valuation.weights)
            return f"each weight counts once for holding any of {weights}"
        case SetCover():
            return f"the cheapest cover by the sets {holders(valuation.sets, valuation.costs)}"
        case Transversal():
            used = sorted(set[int]().union(*valuation.sets))
            fillers = ([g for g, own in enumerate(valuation.sets) if k in own] for k in used)
            slots = shortened([braced(slot, goods) for slot in fillers]) or "none"
            return f"{number(valuation.unit)} for each slot that a good of its own fills: {slots}"
        case BinaryRank():
            vectors = (f"{name} {sorted(ones)}" for name, ones in zip(goods, valuation.sets))
            ones = shortened([*vectors])
            return (
                f"{number(valuation.unit)} times the rank, modulo 2, of vectors with ones at {ones}"
            )
        case Table():
            return _of_a_table(valuation, goods)
        case Costs():
            inner = form(valuation.of, goods)
            return (
                inner and f"a bundle costs what it would be worth as goods, if so valued: {inner}"
            )
    return f"a {valuation.kind} valuation"


_FEW_BUNDLES, _MOST_BUNDLES = 12, 60
"""A list of bundles is thinned by symmetry above the first length, and cut off at the second."""


def _of_a_table(table: Table, goods: Sequence[str]) -> str:
    """In words, a valuation that has a value for every bundle, indexed by the bundle's bit mask.

    A bundle is listed only if taking out any one item changes its value. Those are often few.
    """
    values, best = table.values, "worst" if table.has_chores else "best"
    masks = [
        mask
        for mask, value in enumerate(values)
        if mask.bit_count() > 1 and all(values[mask ^ 1 << k] != value for k in members(mask))
    ]
    if not masks:
        return f"a bundle is worth its {best} item"
    is_whole = len(masks) == len(values) - len(goods) - 1
    remarks = [] if is_whole else [f"any other is worth as much as its {best} part"]
    for alike in _copies_in(table) if len(masks) > _FEW_BUNDLES else ():
        # Of bundles that differ only in which copies they hold, keep the one with the first copies.
        masks = [x for x in masks if all(x >> a & 1 >= x >> b & 1 for a, b in pairwise(alike))]
        remarks.append(f"any of {braced(alike, goods)} can stand for another")
    listed = [f"{braced(members(mask), goods)}: {number(values[mask])}" for mask in masks]
    return "; ".join(
        ["larger bundles are worth " + shortened(listed, "; ", _MOST_BUNDLES), *remarks]
    )


def _copies_in(table: Table) -> list[list[int]]:
    """The groups of items that can change places, with no change to any value."""
    items, groups = range(table.n_goods), list[list[int]]()
    for item in items:
        swaps = ([{item: a, a: item}.get(k, k) for k in items] for a, *_ in groups)
        alike = (group for group, swap in zip(groups, swaps) if table.select(swap) == table)
        if group := next(alike, None):
            group.append(item)
        else:
            groups.append([item])
    return [group for group in groups if group[1:]]


def fields(
    instance: Instance, agents: Sequence[int], goods: Sequence[int]
) -> list[tuple[str, str]]:
    """A label and a line for each field beyond the values, such as entitlements or conflicts.

    The lines tell only of what concerns these agents and goods, which are those that are shown.
    """
    terms, who, what = instance.terms, instance.agents, instance.goods

    def each(
        row: Sequence[Number] | None, places: Sequence[int], names: Sequence[str]
    ) -> list[str]:
        return [f"{names[place]} {number(row[place])}" for place in places] if row else []

    def categories() -> Iterator[str]:
        for kind, most in enumerate(terms.category_capacities or ()):
            alike = [good for good, own in enumerate(terms.item_categories or ()) if own == kind]
            yield from (
                [f"at most {most} of {braced(alike, what)}"]
                if any(g in goods for g in alike)
                else []
            )

    banned, rivals = terms.agent_conflicts or (), terms.item_conflicts or ()
    lines = {
        "entitlements": ("Entitlements", each(terms.entitlements, agents, who)),
        "agent-capacities": ("Capacities", each(terms.agent_capacities, agents, who)),
        "item-capacities": ("Copies", each(terms.item_capacities, goods, what)),
        "agent-conflicts": (
            "May not hold",
            [f"{who[a]} {braced(sorted(banned[a]), what)}" for a in agents if banned and banned[a]],
        ),
        "item-conflicts": (
            "Never together",
            [
                braced([g, h], what)
                for g in goods
                if rivals
                for h in sorted(rivals[g])
                if g < h or h not in goods
            ],
        ),
        "categories": ("Categories", [*categories()]),
    }
    return [(lines[name][0], shortened(lines[name][1]) or "none") for name in terms.fields]


def loads(found: Counterexample) -> list[tuple[str, str]]:
    """For code that fills bins, labelled lines with the list that it was given and each bin's load.

    ``found`` must come from `sides`, which turns costs back into the user's positive numbers.
    """
    if not found.bins:
        return []
    row, kind = found.instance.valuations[0].singles, "Costs" if found.bins.has_costs else "Values"
    given = f"[{shortened([*map(number, row)])}], for {counted(found.instance.n_agents, 'bin')}"
    sums = [number(sum(row[item] for item in bundle)) for bundle in found.allocation or ()]
    return [(kind, given), *([("Loads", shortened(sums))] if sums else [])]


class Side(NamedTuple):
    """One run, with a title if there are two, and the cells in which it differs from the other."""

    title: str
    found: Counterexample
    marked: frozenset[tuple[int, int]] = frozenset()


def sides(found: Counterexample) -> list[Side]:
    """The runs to show: one, or two for a claim that compares a run with one on a changed instance.

    In the second, agents and goods keep the names that they have in the first. For code that fills
    bins, the instances are put in terms of bins and items. A marked cell is a pair (agent, good).
    """
    if bins := found.bins:
        pair = found.other and found.other._replace(instance=bins.instance(found.other.instance))
        found = replace(found, instance=bins.instance(found.instance), other=pair)
    if found.other is None:
        return [Side("", found)]
    first, (second, allocation, place) = found.instance, found.other
    agents, goods = [*first.agents], [*first.goods]
    cells = [(a, g) for a in range(first.n_agents) for g in range(first.n_goods)]
    change = change_of(found.claim)
    if change and change.removes:
        # As an index into a cell, this picks the good if a good is gone, and otherwise the agent.
        axis = change is Change.NO_GOOD
        gone = (goods if axis else agents).pop(place)
        titles = f"With {gone}", f"Without {gone}"
        marks = (
            frozenset(cell for cell in cells if cell[axis] == place),
            frozenset[tuple[int, int]](),
        )
    else:
        is_lie = change is Change.LIE
        titles = (
            ("The truth", f"{agents[place]} lies")
            if is_lie
            else ("As given", f"{agents[place]} rescaled")
        )
        marks = (
            frozenset(c for c in cells if first.columns[c[1]][c[0]] != second.columns[c[1]][c[0]]),
        ) * 2
    named = Instance(second.valuations, agents=agents, goods=goods, terms=second.terms)
    other = replace(found, instance=named, allocation=allocation, agents=(), goods=(), other=None)
    if second.n_agents == first.n_agents:
        other = replace(other, agents=found.agents)
    return [Side(titles[0], found, marks[0]), Side(titles[1], other, marks[1])]


class Kinds(NamedTuple):
    """A table of values, in which copies of a good share a column and alike agents share a row."""

    instance: Instance
    """The whole instance, which has the names."""
    agents: list[list[int]]
    """For each row, the agents who share it. ``goods`` is the same for the columns."""
    goods: list[list[int]]
    cells: Sequence[Sequence[Polynomial]]
    """Each value as a polynomial, since it may depend on ε."""

    @classmethod
    def of(cls, found: Counterexample, line: InstanceLine | None = None, sign: int = 1) -> Kinds:
        """Group a counterexample's values, or those of a ``line`` in ε, multiplied by ``sign``.

        Only neighbours are grouped, because code may heed the order. Nothing is grouped if the
        instance has further fields, which may tell equal rows or columns apart.
        """
        instance = sides(found)[0].found.instance
        # Each entry of the rows is a pair: the constant, and the coefficient of ε.
        if line:
            rows = [[*zip(*pair)] for pair in zip(line.base, line.direction)]
            sign *= -1 if found.bins and found.bins.has_costs else 1
        else:
            rows = [[(value, 0) for value in v.singles] for v in instance.valuations]

        def runs(things: Sequence[object]) -> list[list[int]]:
            if instance.terms.fields:
                return [[at] for at in range(len(things))]
            return [[*run] for _, run in groupby(range(len(things)), things.__getitem__)]

        agents, goods = runs(rows), runs([*zip(*rows)])
        cells = [
            [{power: sign * c for power, c in enumerate(rows[a][g]) if c} for g, *_ in goods]
            for a, *_ in agents
        ]
        return cls(instance, agents, goods, cells)

    @property
    def rows(self) -> list[list[str]]:
        """As text, with the names of the goods first, and those of the agents on the left."""
        names = (wording.span_of(kind, self.instance.agents) for kind in self.agents)
        header = ["", *(wording.span_of(kind, self.instance.goods) for kind in self.goods)]
        return [header, *([name, *map(written, row)] for name, row in zip(names, self.cells))]


# The figures that go with one division, in the terminal and on the page.


def picture(report: Report, division: DivisionFacts) -> Counterexample:
    """The division that a report is about, wrapped as a Counterexample so that it can be drawn."""
    is_a_graph = is_about_a_graph(*division.meets, *(claim.id for claim in report.claims))
    instance, bundles = division.instance, division.bundles
    return Counterexample("", Status.HOLDS, instance, bundles, "", is_a_graph=is_a_graph)


def columns(division: DivisionFacts) -> dict[str, list[str]]:
    """Columns by heading: each agent's value, and in an audit how it compares with her MMS."""
    table = {"value": [*map(wording.rough, division.values)]}
    if shares := division.yardsticks and division.yardsticks.shares:
        table["MMS"] = [_range([*map(wording.rough, share)]) for share in shares]
        table["of MMS"] = [*map(_percent, division.values, shares)]
    return table


def welfare(division: DivisionFacts) -> str:
    """The welfare. An audit sets it against the optimum."""
    total = sum(division.values)
    text = f"Welfare: {wording.rough(total)}"
    if not (optimum := division.yardsticks and division.yardsticks.optimum):
        return text
    share = f" ({percent})" if (percent := _percent(total, optimum)) != "-" else ""
    return f"{text}, of an optimal {_range([*map(wording.rough, optimum)])}{share}"


def _range(texts: Sequence[str]) -> str:
    """Two bounds as "a to b", or as "a" alone if they read the same."""
    return " to ".join(dict.fromkeys(texts))


def _percent(value: Number, wholes: Interval) -> str:
    """A value as a percentage, rounded down, of something that lies between two bounds.

    It is "-" if the whole may be 0, or if the value has the opposite sign.
    """
    if wholes[0] * wholes[1] <= 0 or value * wholes[0] < 0:
        return "-"
    shares = sorted(ratio(value * 1000 // whole, 10) or 0 for whole in wholes)
    return _range([f"{share:.1f}%" if share < 10**6 else f"{share:.1e}%" for share in shares])
