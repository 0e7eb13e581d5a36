"""The families of each class by name, and recipes: a family, a size and a seed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

from hypothesis import strategies as st

from fairlemma import registry
from fairlemma.problem.dice import Dice, Drawn, Seeded
from fairlemma.problem.domain import Domain
from fairlemma.problem.edits import with_common_total, with_valuations
from fairlemma.problem.fitting import drawn_into
from fairlemma.strategies import additive, non_additive
from fairlemma.strategies.palettes import palette
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.valuations import Additive, Valuation

Family = Callable[[Dice, int, int], Instance | Sequence[Valuation | Sequence[Number]]]
"""For a number of agents and of goods, an instance, or each agent's valuation or row of values."""

SEEDS = st.integers(0, 2**24 - 1)

_DRAWN_CELLS = 80
"""Up to this many values, Hypothesis draws and shrinks each one. Beyond, it draws a recipe."""

_integers = lru_cache(maxsize=1024)(st.integers)


def _made_by(
    makers: Sequence[non_additive.Maker], dice: Dice, n: int, m: int
) -> Sequence[Valuation]:
    values = palette(dice, 8 * n * m)
    if dice.one_in(4):
        return [dice.pick(makers)(dice, values, m)] * n
    return [dice.pick(makers)(dice, values, m) for _ in range(n)]


def _by_maker(name: str, makers: dict[str, non_additive.Maker]) -> dict[str, Family]:
    return {
        **{kind: partial(_made_by, [maker]) for kind, maker in makers.items()},
        f"mixed-{name}": partial(_made_by, [*makers.values()]),
    }


GENERAL: dict[str, Mapping[str, Family]] = {
    "additive": additive.FAMILIES,
    "subadditive": _by_maker("subadditive", non_additive.SUBADDITIVE),
    "supermodular": _by_maker("supermodular", non_additive.SUPERMODULAR),
    "submodular": _by_maker("submodular", non_additive.SUBMODULAR),
    "matroid-rank": _by_maker("matroid-rank", non_additive.MATROID_RANK),
}
BY_CLASS = {name: {**some, **registry.families().get(name, {})} for name, some in GENERAL.items()}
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
