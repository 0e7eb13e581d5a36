"""The families of each class by name, and recipes: a family, a size and a seed.

The first half has a *maker* for each kind of valuation that is not additive. It builds one agent's
valuation from dice, a palette of values (see `additive`) and a number of goods. The result is in
its class by construction, so no draw is ever rejected. A *family* makes a whole instance, from one
maker or from a mix of those of a class. The default paper adds families of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import accumulate

from hypothesis import strategies as st

from fairlemma import registry
from fairlemma.problem.dice import Dice, Drawn, Seeded
from fairlemma.problem.domain import Domain
from fairlemma.problem.edits import TABLE_GOODS, with_common_total, with_valuations
from fairlemma.problem.fitting import drawn_into
from fairlemma.strategies import additive
from fairlemma.strategies.additive import Palette, palette
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.valuations import (
    XOS,
    Additive,
    BinaryRank,
    BudgetAdditive,
    BySize,
    Complements,
    Coverage,
    SetCover,
    Table,
    Transversal,
    UnitDemand,
    Valuation,
)
from fairlemma_spec.valuations.base import members

# Valuations that are not additive, each inside its class by construction.


Maker = Callable[[Dice, Palette, int], Valuation]


def unit_demand(dice: Dice, values: Palette, m: int) -> Valuation:
    return UnitDemand(values(m))


def budget_additive(dice: Dice, values: Palette, m: int) -> Valuation:
    """Values that add up to a cap, which is the worth of the first few goods."""
    row = values(m)
    return BudgetAdditive(row, sum(row[: dice.roll(min(1, m), m)]))


def coverage(dice: Dice, values: Palette, m: int) -> Valuation:
    elements, reach = dice.roll(1, m + 2), dice.roll(1, 3)
    return Coverage([dice.subset(elements, reach) for _ in range(m)], values(elements))


def xos(dice: Dice, values: Palette, m: int) -> Valuation:
    return XOS([values(m) for _ in range(dice.roll(1, 3))])


def set_cover(dice: Dice, values: Palette, m: int) -> Valuation:
    sets = dice.roll(1, 6)
    costs = [1] * sets if dice.one_in(2) else values(sets)
    return SetCover([dice.subset(sets, 2) for _ in range(m)], costs)


def rounded_up_size(dice: Dice, values: Palette, m: int) -> Valuation:
    """The number of boxes that a bundle needs, which is subadditive and not XOS."""
    box, (unit,) = dice.roll(1, max(1, m - 1)), values(1)
    return BySize([unit * -(-size // box) for size in range(m + 1)])


def subadditive_table(dice: Dice, values: Palette, m: int) -> Valuation:
    """Each entry lies between the least that monotonicity and the most that subadditivity allow."""
    if m > TABLE_GOODS:
        return set_cover(dice, values, m)
    table: list[Number] = [0]
    for mask, value in enumerate(values((1 << m) - 1), start=1):
        splits = [
            table[part] + table[mask ^ part] for part in range(1, mask) if part & mask == part
        ]
        low = max(table[mask ^ 1 << good] for good in members(mask))
        high = min(splits, default=value)
        table.append(dice.pick((high, low, min(low + value, high))) if splits else value)
    return Table(table)


def concave_size(dice: Dice, values: Palette, m: int) -> Valuation:
    return BySize([*accumulate(sorted(values(m), reverse=True), initial=0)])


def scaled_rank(dice: Dice, values: Palette, m: int) -> Valuation:
    """The rank function of some matroid, times one value."""
    (unit,) = values(1)
    return dice.pick([*MATROID_RANK.values()])(dice, values, m).mapped(lambda one: one * unit)


def approvals(dice: Dice, values: Palette, m: int) -> Valuation:
    """The goods that she approves of count, perhaps only up to some number of them."""
    row = [min(value, 1) for value in dice.rolls(m, 0, dice.roll(1, 3))]
    return BudgetAdditive(row, dice.roll(1, max(m, 1))) if dice.roll(0, 2) else Additive(row)


def partition_matroid(dice: Dice, values: Palette, m: int) -> Valuation:
    """Of each kind of good, only the first few count."""
    rooms = dice.rolls(dice.roll(1, 1 + m // 2), 1, dice.roll(1, 3))
    slots = [range(end - room, end) for room, end in zip(rooms, accumulate(rooms))]
    return Transversal(dice.picks(m, [*slots, *[range(0)] * dice.roll(0, len(slots))]))


def transversal(dice: Dice, values: Palette, m: int) -> Valuation:
    slots = dice.roll(1, m + 1)
    return Transversal([dice.subset(slots, dice.roll(0, 3)) for _ in range(m)])


def binary_matroid(dice: Dice, values: Palette, m: int) -> Valuation:
    """Each good is a vector over GF(2), and a bundle is worth the rank of its vectors."""
    rank, ones = dice.roll(2, m + 2), dice.roll(2, 4)
    return BinaryRank([dice.subset(rank, ones * min(dice.roll(0, 5), 1)) for _ in range(m)])


def complementary_pairs(dice: Dice, values: Palette, m: int) -> Valuation:
    return _complements(dice, values, m, 2)


def complementary_groups(dice: Dice, values: Palette, m: int) -> Valuation:
    return _complements(dice, values, m, dice.roll(3, 5))


def _complements(dice: Dice, values: Palette, m: int, size: int) -> Valuation:
    """Additive values, with a bonus for holding the whole of a group of up to ``size`` goods."""
    groups = [dice.subset(m, size) for _ in range(dice.roll(1, min(m, 12)) if m else 0)]
    boost = dice.pick((1, 4, 50))
    return Complements(values(m), groups, [boost * (bonus + 1) for bonus in values(len(groups))])


def convex_size(dice: Dice, values: Palette, m: int) -> Valuation:
    return BySize([*accumulate(sorted(values(m)), initial=0)])


def supermodular_table(dice: Dice, values: Palette, m: int) -> Valuation:
    """Each entry is the least that supermodularity allows, given the smaller sets, or more."""
    if m > TABLE_GOODS:
        return complementary_groups(dice, values, m)
    table: list[Number] = [0]
    for mask, extra in enumerate(values((1 << m) - 1), start=1):
        bits = [1 << good for good in members(mask)]
        least = max(
            (
                table[mask ^ a] + table[mask ^ b] - table[mask ^ a ^ b]
                for a in bits
                for b in bits
                if a < b
            ),
            default=0,
        )
        table.append(least + extra * dice.roll(0, 1))
    return Table(table)


def any_order(dice: Dice, values: Palette, m: int) -> Valuation:
    """Any ranking of the bundles that keeps each above its parts. It is all that envy looks at."""
    if m > _MONOTONE_GOODS:
        return any_size(dice, values, m)
    table = [0] * (1 << m)
    # This is a random topological sort. A bundle is ready for its rank once none of the bundles
    # with one good fewer is lacking one.
    lacking = [mask.bit_count() for mask in range(1 << m)]
    ready, reach, inner = [0], dice.pick((2, 8, 1 << m)), Seeded(dice.roll(0, 2**24))
    # With a short reach, a bundle mostly comes right after its last part, and so before single
    # goods.
    for rank in range(1 << m):
        mask = ready.pop(-inner.roll(1, min(reach, len(ready))))
        table[mask] = rank
        for good in inner.shuffled([good for good in range(m) if not mask >> good & 1]):
            lacking[larger := mask | 1 << good] -= 1
            ready += [] if lacking[larger] else [larger]
    step = dice.pick((1, 1, 2, 1 + len(table) // 4))
    return Table([rank // step for rank in table])


def wanted_sets(dice: Dice, values: Palette, m: int) -> Valuation:
    """A bundle is worth the best of a few sets that it holds. Those both add up and compete."""
    if m > _MONOTONE_GOODS:
        return dice.pick([unit_demand, complementary_groups])(dice, values, m)
    count, largest = dice.roll(1, 2 * m + 1), dice.roll(1, 4)
    sets = [dice.subset(m, dice.roll(1, largest)) for _ in range(count)]
    worth = [1] * count if dice.one_in(4) else values(count)
    wanted = [(sum(1 << good for good in goods), x) for goods, x in zip(sets, worth) if goods]
    return Table(
        [
            max((x for needed, x in wanted if needed & mask == needed), default=0)
            for mask in range(1 << m)
        ]
    )


def monotone_table(dice: Dice, values: Palette, m: int) -> Valuation:
    """Each entry is that of its best part, or more."""
    if m > TABLE_GOODS:
        return wanted_sets(dice, values, m)
    table: list[Number] = [0]
    for mask, extra in enumerate(values((1 << m) - 1), start=1):
        table.append(max(table[mask ^ 1 << g] for g in members(mask)) + extra * dice.roll(0, 1))
    return Table(table)


def any_size(dice: Dice, values: Palette, m: int) -> Valuation:
    """Only the number of goods counts, with steps that rise and fall, and are often 0."""
    return BySize([*accumulate((step * dice.roll(0, 1) for step in values(m)), initial=0)])


_MONOTONE_GOODS = 8
"""`any_order` and `wanted_sets` fill in a table of all bundles, up to this many goods."""

SUBADDITIVE: dict[str, Maker] = {
    "unit-demand": unit_demand,
    "budget-additive": budget_additive,
    "coverage": coverage,
    "xos": xos,
    "set-cover": set_cover,
    "rounded-up-size": rounded_up_size,
    "subadditive-table": subadditive_table,
}

MATROID_RANK: dict[str, Maker] = {
    "approvals": approvals,
    "partition-matroid": partition_matroid,
    "transversal": transversal,
    "binary-matroid": binary_matroid,
}

SUBMODULAR: dict[str, Maker] = {
    "unit-demand": unit_demand,
    "budget-additive": budget_additive,
    "coverage": coverage,
    "concave-size": concave_size,
    "scaled-rank": scaled_rank,
}

SUPERMODULAR: dict[str, Maker] = {
    "complementary-pairs": complementary_pairs,
    "convex-size": convex_size,
    "complementary-groups": complementary_groups,
    "supermodular-table": supermodular_table,
}


MONOTONE: dict[str, Maker] = {
    "monotone-table": monotone_table,
    "any-order": any_order,
    "wanted-sets": wanted_sets,
    "any-size": any_size,
}


# The families by name, and recipes.


Family = Callable[[Dice, int, int], Instance | Sequence[Valuation | Sequence[Number]]]
"""For a number of agents and of goods, an instance, or each agent's valuation or row of values."""

SEEDS = st.integers(0, 2**24 - 1)

_DRAWN_CELLS = 80
"""Up to this many values, Hypothesis draws and shrinks each one. Beyond, it draws a recipe."""

_integers = lru_cache(maxsize=1024)(st.integers)


def _made_by(makers: Sequence[Maker], dice: Dice, n: int, m: int) -> Sequence[Valuation]:
    """A valuation for each agent, from one palette. One time in four, all have the same."""
    values = palette(dice, 8 * n * m)
    if dice.one_in(4):
        return [dice.pick(makers)(dice, values, m)] * n
    return [dice.pick(makers)(dice, values, m) for _ in range(n)]


def _by_maker(name: str, makers: dict[str, Maker]) -> dict[str, Family]:
    """A family for each maker of a class, and one in which the agents may be of different kinds."""
    return {
        **{kind: partial(_made_by, [maker]) for kind, maker in makers.items()},
        f"mixed-{name}": partial(_made_by, [*makers.values()]),
    }


GENERAL: dict[str, Mapping[str, Family]] = {
    "additive": additive.FAMILIES,
    "subadditive": _by_maker("subadditive", SUBADDITIVE),
    "supermodular": _by_maker("supermodular", SUPERMODULAR),
    "submodular": _by_maker("submodular", SUBMODULAR),
    "matroid-rank": _by_maker("matroid-rank", MATROID_RANK),
    "monotone": {
        **_by_maker("monotone", MONOTONE),
        "substitutes-and-complements": partial(
            _made_by, [*SUBADDITIVE.values(), *SUPERMODULAR.values()]
        ),
    },
}
BY_CLASS = {name: {**some, **registry.families().get(name, {})} for name, some in GENERAL.items()}
"""For each class of valuations, its general families and the default paper's planted ones."""
FAMILIES = {name: family for families in BY_CLASS.values() for name, family in families.items()}


def build(family: Family, dice: Dice, n: int, m: int, *, scaled: bool) -> Instance:
    """An instance of a family. A scaled one has a common total, if there is a good."""
    made = family(dice, n, m)
    if isinstance(made, Instance):
        return with_valuations(made, with_common_total(made.valuations)) if scaled and m else made
    valuations = [v if isinstance(v, Valuation) else Additive(v) for v in made]
    return Instance(with_common_total(valuations) if scaled and m else valuations)


@st.composite
def drawn(
    draw: st.DrawFn,
    shapes: st.SearchStrategy[tuple[Family, int, int, bool]],
    valuations: str,
    domain: Domain | None = None,
) -> Instance:
    """Instances of a drawn family and size, which are scaled or not, and perhaps in a domain."""
    family, n, m, scaled = draw(shapes)
    is_large = n * max(m, 1) > (_DRAWN_CELLS if valuations == "additive" else _DRAWN_CELLS // 2)
    dice = Seeded(draw(SEEDS)) if is_large else Drawn(lambda *ends: draw(_integers(*ends)))
    found = build(family, dice, n, m, scaled=scaled)
    return drawn_into(domain, found, dice) if domain else found


@dataclass(frozen=True)
class Recipe:
    """A large instance in a few numbers, which Hypothesis can hold and shrink.

    Families may change between releases, so store the instance and not its recipe.

    >>> Recipe("identical", agents=256, goods=512, seed=1).build().n_agents
    256
    """

    family: str
    agents: int
    goods: int
    seed: int
    scaled: bool = False
    domain: Domain | None = field(default=None, repr=False, hash=False)

    def build(self) -> Instance:
        """The plain instance."""
        return self.roll(Seeded(self.seed))

    def roll(self, dice: Dice) -> Instance:
        """Another instance of the same family and size."""
        found = build(FAMILIES[self.family], dice, self.agents, self.goods, scaled=self.scaled)
        return drawn_into(self.domain, found, dice) if self.domain else found
