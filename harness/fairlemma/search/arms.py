"""Where a search gets instances of a domain: its arms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from hypothesis import strategies as st

from fairlemma import registry, strategies
from fairlemma.options import UNBOUNDED, Span
from fairlemma.problem.dice import Dice, Seeded
from fairlemma.problem.domain import DEFAULT_AGENTS, DEFAULT_GOODS, Domain, overlap
from fairlemma.problem.edits import mapped
from fairlemma.problem.fitting import drawn_into
from fairlemma.program.cases import Case
from fairlemma.program.papers.paper import Family
from fairlemma.results import Size
from fairlemma.search.solver import MOST_VALUES
from fairlemma.search.subject import Arm
from fairlemma.strategies.families import drawn
from fairlemma_spec.contracts.claim import NARROW
from fairlemma_spec.model.instance import Instance

# Agents, goods, draws, instances for each draw, steps of climbing. The first rows find most
# faults and the smallest cases; the later ones pass the sizes at which encodings break.
_SIZES: tuple[tuple[Span, Span, int, int, int], ...] = (
    ((1, 3), (0, 6), 40, 25, 400),
    ((2, 4), (3, 10), 32, 25, 800),
    ((3, 7), (4, 16), 24, 20, 480),
    ((2, 5), (11, 36), 20, 12, 160),
    ((6, 14), (7, 30), 20, 14, 96),
    ((2, 6), (37, 140), 10, 5, 0),
    ((15, 40), (10, 100), 10, 3, 0),
    ((2, 4), (257, 300), 3, 3, 0),
    ((65, 80), (66, 140), 3, 1, 0),
    ((129, 140), (130, 160), 1, 1, 0),
)

# The same for an algorithm with contracts on its steps, which costs more and is drawn one instance
# at a time: class, agents, goods (or as floats, goods for each agent), draws, steps of climbing.
_STEPPED: tuple[tuple[str, Span, tuple[float, float], int, int], ...] = (
    ("additive", (1, 4), (0, 8), 60, 40),
    ("subadditive", (1, 4), (1, 6), 50, 30),
    ("supermodular", (1, 4), (1, 5), 50, 30),
    ("additive", (1, 5), (3.0, 14.0), 36, 20),
    ("additive", (4, 12), (0.6, 4.0), 24, 8),
    ("subadditive", (2, 12), (0.8, 3.0), 24, 4),
    ("supermodular", (2, 10), (0.8, 3.0), 24, 4),
    ("additive", (13, 40), (0.8, 3.0), 5, 0),
    ("additive", (2, 3), (300, 400), 3, 0),
    *((name, (1, 4), (1, 8), 50, 30) for name in NARROW),
    *((name, (2, 12), (0.8, 3.0), 24, 4) for name in NARROW),
)

_ROLLS = 6


def allocator_arms(domain: Domain) -> list[Arm]:
    sizes = [
        (agents, goods, draws, batch, climb)
        for every_agents, every_goods, draws, batch, climb in _SIZES
        for agents in filter(None, [overlap(every_agents, domain.agents)])
        for goods in filter(None, [overlap(every_goods, domain.goods)])
    ]
    if not sizes or (domain.agents, domain.goods) != (DEFAULT_AGENTS, DEFAULT_GOODS):
        # Ranges of the user's own are covered to their corners.
        effort = max(8000 // (8 + domain.agents[1] * domain.goods[1] // 4), 3)
        batch = min(1 + effort // 12, 25)
        sizes.append((domain.agents, domain.goods, effort // batch, batch, effort // 2))
    arms: list[Arm] = []
    for agents, goods, draws, batch, climb in sizes:
        for name in domain.classes:
            if name == "additive" or agents[0] * goods[0] < 150 or len(arms) < len(domain.classes):
                fewer = 1 if name == "additive" else 3
                strategy = partial(_batches, domain, name, agents, goods, None, batch)
                label = f"{name} {agents} {goods}"
                is_solvable = name == "additive" and agents[0] * goods[0] < _solved_cells(domain)
                arms.append(
                    Arm(label, strategy, -(-draws // fewer), batch, climb // fewer, is_solvable)
                )
    return [*arms, *_spread_out(domain)]


def of_size(
    domain: Domain,
    classes: Sequence[str],
    agents: int,
    goods: Span,
    case: Callable[[Instance, int], Case] | None = None,
) -> list[Arm]:
    """For `worst`. With ``case``, they are a paper's."""
    within, sizes = overlap(goods, domain.goods), (agents, agents)
    if not (within and overlap(sizes, domain.agents)):
        return []
    return [
        Arm(
            f"{name} {agents} {within}",
            partial(_singles, domain, name, {agents: within}, None, case)
            if case
            else partial(_batches, domain, name, sizes, within, None, 6),
            *((20, 1, 30) if case else (10, 6, 200)),
            name == "additive" and agents * within[0] <= MOST_VALUES,
        )
        for name in classes
    ]


def _solved_cells(domain: Domain) -> int:
    """The solver does best on small instances, unless the user wants none."""
    return min(max(24, domain.floor.cells + 1), MOST_VALUES + 1)


def _spread_out(domain: Domain) -> Iterator[Arm]:
    """OPT passes a multiple of √n only where agents want different goods."""
    for name in domain.classes if domain.wants_scaled else ():
        for family in [*registry.families().get(name, ())][:1]:
            for sizes, draws in (((17, 30), (30, 60)), 10), (((66, 72), (72, 100)), 4):
                agents, goods = overlap(sizes[0], domain.agents), overlap(sizes[1], domain.goods)
                if agents and goods:
                    strategy = partial(_batches, domain, name, agents, goods, family, 2)
                    yield Arm(f"{family} {agents}", strategy, draws, 2)


def _batches(
    domain: Domain, name: str, agents: Span, goods: Span, family: str | None, batch: int
) -> st.SearchStrategy[Sequence[Case]]:
    def many(recipe: strategies.Recipe) -> Sequence[Case]:
        dice = Seeded(recipe.seed)
        # Half of the batch is of other families, so that few draws still meet them all.
        others = dice.picks(batch // 2, [family] if family else strategies.families(name))
        kin = [recipe] * (batch - len(others)) + [replace(recipe, family=one) for one in others]
        return [Case(_rolled(domain, one, dice), salt=recipe.seed + k) for k, one in enumerate(kin)]

    recipes = partial(
        strategies.recipes, valuations=name, agents=agents, goods=goods, family=family
    )
    if family:
        return recipes(scaled=True).map(many)
    mix = [recipes(scaled=False)] * (1 if domain.wants_scaled else 5) + [recipes()]
    return st.sampled_from(mix).flatmap(lambda chosen: chosen).map(many)


def rolled(domain: Domain, classes: Sequence[str], size: Size, dice: Dice) -> Instance:
    """One instance of a size, which is additive half of the time if it may be."""
    is_additive = "additive" in classes and dice.one_in(2)
    name = "additive" if is_additive else dice.pick(classes)
    family = dice.pick(strategies.families(name))
    scaled = dice.one_in(2 if domain.wants_scaled else 6) and name != "matroid-rank"
    return _rolled(domain, strategies.Recipe(family, *size, 0, scaled), dice)


def _rolled(domain: Domain, recipe: strategies.Recipe, dice: Dice) -> Instance:
    """An assumption is cheap to test, so an instance that misses it is rolled again."""
    for _ in range(_ROLLS if recipe.agents * recipe.goods < 200 else 1):
        instance = drawn_into(domain, _varied(domain, recipe.roll(dice), dice), dice)
        if domain.assumes(instance):
            break
    return instance


def paper_arms(
    domains: Sequence[Domain],
    classes: Sequence[str],
    families: Sequence[Family],
    case: Callable[[Instance, int], Case],
) -> list[Arm]:
    """The general arms of each domain and the planted ones, from the fewest values up.

    ``case`` adds free choices and parameters to an instance, from a seed.
    """
    arms: dict[object, tuple[int, Arm]] = {}

    def add(
        domain: Domain, name: str, sizes: dict[int, Span], family: Family | None, *effort: int
    ) -> None:
        within = {
            n: goods
            for n, wanted in sizes.items()
            if (goods := overlap(wanted, domain.goods)) and overlap((n, n), domain.agents)
        }
        if within and name in classes and domain.takes(name):
            values = domain.numbers, domain.max_value, domain.shapes, domain.assumption
            key = name, repr(within), family, domain.setting, values
            label = f"{family.name if family else name} {min(within)}-{max(within)} {len(arms)}"
            strategy = partial(_singles, domain, name, within, family, case)
            is_solvable = name == "additive" and min(within) * within[min(within)][0] < 12
            arm = Arm(label, strategy, effort[0], 1, effort[1], is_solvable)
            arms.setdefault(key, (max(within) * within[max(within)][1], arm))

    for domain in domains:
        (fewest, most), (least_goods, most_goods) = domain.agents, domain.goods
        if max(most, most_goods) < UNBOUNDED or fewest > 4 or least_goods > 8:
            # Ranges of the author's own are covered to their corners.
            goods = least_goods, min(most_goods, max(least_goods + 8, 70))
            sizes = dict.fromkeys(range(fewest, min(most, max(fewest + 3, 40)) + 1), goods)
            for name in domain.classes:
                add(domain, name, sizes, None, 24, 8)
        for name, (low, high), (few, many), draws, climb in _STEPPED * (most * most_goods > 60):
            scales = {n: n if isinstance(few, float) else 1 for n in range(low, high + 1)}
            sizes = {n: (round(few * k), round(many * k)) for n, k in scales.items()}
            add(domain, name, sizes, None, draws, climb)
        for family in families:
            add(domain, family.valuations, family.sizes, family, family.draws, family.climb)
    return [arm for _, arm in sorted(arms.values(), key=lambda one: one[0])]


def _singles(
    domain: Domain,
    name: str,
    sizes: dict[int, Span],
    family: Family | None,
    case: Callable[[Instance, int], Case],
) -> st.SearchStrategy[Sequence[Case]]:
    def instances(n: int) -> st.SearchStrategy[Instance]:
        if family is None:
            return strategies.instances(valuations=name, agents=n, goods=sizes[n])
        shapes = st.tuples(
            st.just(family.instance_for),
            st.just(n),
            st.integers(*sizes[n]),
            st.just(family.scaled),
        )
        return drawn(shapes, name)

    def one(instance: Instance, seed: int) -> Sequence[Case]:
        posed = drawn_into(domain, instance, Seeded(seed), as_is=bool(family))
        return [replace(case(posed, seed), is_planted=bool(family))]

    # Hypothesis favours the first option, and a lone agent is the least telling case.
    by_agents = {n: instances(n) for n in sorted(sizes, key=lambda n: n == 1)}
    chosen = st.sampled_from([*by_agents]).flatmap(by_agents.__getitem__)
    return st.builds(one, chosen, st.integers(0, 2**24 - 1))


def _varied(domain: Domain, instance: Instance, dice: Dice) -> Instance:
    """Whole numbers hide the faults that fractions and floats bring out."""
    if domain.numbers == "int" or "matroid-rank" in domain.classes:
        return instance
    divisors = (1, 10, 10, 100, 1000) if domain.numbers == "float" else (1, 3, 7, 10, 60)
    divisor = dice.pick((*divisors, 10 ** dice.roll(1, 18), max(*instance.totals, 1)))
    return mapped(instance, lambda value: Fraction(value, divisor)) or instance
