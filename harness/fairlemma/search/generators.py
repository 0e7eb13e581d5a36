"""The cases for an allocator, and for a paper.

The first half makes the *arms* of a search. An arm is a Hypothesis strategy for one class of
valuations in one range of sizes, with the effort that a shard spends on it. Small instances get
many draws and long climbs, and large ones only a few draws. Every range is cut down to the domain,
and every instance is fitted into it.

The second half has the two generators. An allocator's case is little more than an instance, so
`AllocatorCases` draws them in batches. A paper's run also depends on parameters and on free
choices, such as how a tie is broken, so `PaperCases` draws, varies and simplifies those as well.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

from hypothesis import strategies as st

from fairlemma import registry, strategies
from fairlemma.options import UNBOUNDED, Span
from fairlemma.paths.tracks import SmallProofs
from fairlemma.problem.dice import Dice, Seeded
from fairlemma.problem.domain import DEFAULT_AGENTS, DEFAULT_GOODS, Domain, overlap
from fairlemma.problem.edits import mapped
from fairlemma.problem.fitting import admitted, drawn_into
from fairlemma.program.allocators import paired_runs
from fairlemma.program.allocators.program import Allocator
from fairlemma.program.answers import Interruption
from fairlemma.program.caller import Caller
from fairlemma.program.cases import Case
from fairlemma.program.papers.adversary import LAST, OTHERS, varied
from fairlemma.program.papers.paper import Family
from fairlemma.program.papers.program import PaperProgram
from fairlemma.results import Size, is_habit
from fairlemma.search.small.batches import SmallInstances
from fairlemma.search.solver import MOST_VALUES, Allowance, Solved, unsolvable
from fairlemma.search.solver.tasks import SolverTask
from fairlemma.search.subject import Arm, Generator, Refutation, Solving, Subject
from fairlemma.strategies.families import drawn
from fairlemma_spec.contracts.claim import MONOTONE, NARROW, SCALED
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import change_of

# Where a search gets instances of a domain: its arms.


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
    *((name, (1, 4), (1, 8), 50, 30) for name in (*NARROW, MONOTONE)),
    *((name, (2, 12), (0.8, 3.0), 24, 4) for name in (*NARROW, MONOTONE)),
)

_ROLLS = 6
"""How often a small instance is rolled, at most, to get one that meets the user's assumption."""


def allocator_arms(domain: Domain) -> list[Arm]:
    """An arm for each row of `_SIZES` that meets the domain, and for each of its classes.

    Classes that are not additive get a third of the effort, and are mostly kept to small sizes.
    """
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
    """The arms of `worst` for one number of agents: one for each class, if the domain has room.

    For a paper, ``case`` adds free choices and parameters to an instance, from a seed.
    """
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
    """An arm is for the solver if its smallest instances have fewer values than this.

    The solver does best on small instances, so the bound is low, unless the domain has none such.
    """
    return min(max(24, domain.floor.cells + 1), MOST_VALUES + 1)


def _spread_out(domain: Domain) -> Iterator[Arm]:
    """Arms from the default paper's first family, for claims that need a common total.

    A welfare bound is only tested where OPT passes a multiple of √n. That takes many agents, who
    want different goods.
    """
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
    """A strategy that draws one recipe, and rolls from its seed a batch of cases of that size."""

    def many(recipe: strategies.Recipe) -> Sequence[Case]:
        dice = Seeded(recipe.seed)
        # Half of the batch is of other families, so that few draws still meet them all.
        others = dice.picks(batch // 2, [family] if family else strategies.families(name))
        kin = [recipe] * (batch - len(others)) + [replace(recipe, family=kind) for kind in others]
        return [
            Case(_rolled(domain, kind, dice), salt=recipe.seed + k) for k, kind in enumerate(kin)
        ]

    recipes = partial(
        strategies.recipes, valuations=name, agents=agents, goods=goods, family=family
    )
    if family:
        return recipes(scaled=True).map(many)
    # A common total is drawn in about one case in twelve, or one in four if a claim needs it.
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
        """Add an arm for the part of these sizes that is in the domain, unless it is there already.

        ``sizes`` has the goods for each number of agents. ``effort`` is the draws and the climb.
        """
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
        # A domain of up to 60 values is covered by its own ranges above, and gets none of these.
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
    """A strategy for a paper, whose each draw is one case: of a planted ``family``, or of any."""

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
        # An author builds a family against the default choices, so it meets those more often.
        is_plain = family and seed % 5 == 0
        return [replace(case(posed, 0 if is_plain else seed), is_planted=bool(family))]

    # Hypothesis favours the first option, and a lone agent is the least telling case.
    by_agents = {n: instances(n) for n in sorted(sizes, key=lambda n: n == 1)}
    chosen = st.sampled_from([*by_agents]).flatmap(by_agents.__getitem__)
    return st.builds(one, chosen, st.integers(0, 2**24 - 1))


def _varied(domain: Domain, instance: Instance, dice: Dice) -> Instance:
    """Divide all values by one number, if the code is to take fractions or floats.

    Whole numbers hide the faults that those bring out.
    """
    if domain.numbers == "int" or "matroid-rank" in domain.classes:
        return instance
    divisors = (1, 10, 10, 100, 1000) if domain.numbers == "float" else (1, 3, 7, 10, 60)
    divisor = dice.pick((*divisors, 10 ** dice.roll(1, 18), max(*instance.totals, 1)))
    return mapped(instance, lambda value: Fraction(value, divisor)) or instance


# The generators.


class ProgramCases(Generator):
    """What an allocator's and a paper's cases have in common: fitting them, and the solver."""

    descent: int
    """The steps of one of the solver's descents, where the search is for the worst ratio."""

    def __init__(self, caller: Caller) -> None:
        self._caller = caller

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._caller,)

    @abstractmethod
    def arms_of_size(self, claim: str, agents: int, goods: Span) -> list[Arm]:
        """Sources of the instances of one size that bear on a claim."""

    def admit(self, case: Case) -> Case | None:
        return self._caller.program.algorithms.admit(case)

    def floor(self, case: Case) -> Size:
        return self._caller.program.algorithms.floor(case)

    def solve(self, case: Case, claim: str, allowance: Allowance) -> Solved:
        """Ask the solver, in the code's own process, for cases near this one, and admit them.

        It gives none if the code has hung, is too slow at this size, or cannot be traced.
        """
        caller, program = self._caller, self._caller.program
        names = program.algorithms.parts_for(case, claim)
        if (
            not names
            or self.untraceable
            or caller.has_hung
            or (caller.budget and caller.is_slow(Size.of(case.instance)))
        ):
            return Solved()
        # With no claim to aim at, the solver only turns the code's comparisons round.
        algorithm, aim = program.algorithms.by_name[names[0]], program.claim(claim)
        if unsolvable(algorithm.domain) or (program.has_steps and not aim):
            return Solved()
        if aim and SCALED in aim.premises:
            algorithm = replace(algorithm, domain=algorithm.domain.scaled())
        # The walk keeps to the narrower domain only if that makes sense and the case fits into it.
        with suppress(InputError):
            domain = algorithm.domain.narrowed(allowance.within) if allowance.within else None
            if domain and (instance := admitted(domain, case.instance)):
                algorithm, case = (
                    replace(algorithm, domain=domain),
                    replace(case, instance=instance),
                )
        # A claim that compares two runs is no goal for a walk, which traces a single run.
        ids = [] if change_of(claim) else [claim]
        choice = program.choice(algorithm, ids, arguments=algorithm.arguments(case.parameters))
        allowance = allowance._replace(seconds=min(allowance.seconds, caller.timeout))
        task = SolverTask(
            choice, replace(case, instance=algorithm.domain.posed(case.instance)), allowance
        )
        found = caller.ask(task, allowance.seconds + caller.timeout).answer
        if isinstance(found, Interruption):
            story = getattr(found, "story", "rejects the instance")
            return Solved(untraced=f"with the solver, it {story}", is_blind=True)
        cases = filter(None, map(self.admit, found.cases))
        # The cases are marked as planted, since a part of such an instance would lose its point.
        return Solved([replace(suspect, is_planted=True) for suspect in cases], *found[1:])


class AllocatorCases(ProgramCases):
    """For an allocator a case is just an instance, so small ones can be listed and run in bulk."""

    chains, variations, descent = 16, 1, 600
    _ROLLED = 200

    def __init__(self, caller: Caller) -> None:
        super().__init__(caller)
        assert isinstance(caller.program, Allocator)
        self._program, self._domain = caller.program, caller.program.domain
        is_command = self._program.run.is_command
        self.untraceable = "it is a program" if is_command else unsolvable(self._domain)
        if not self.untraceable:
            self.solving = Solving(0.75, 0.2, steps=400, flips=25)
        # Where the user has asked for small instances only, the arms have little else to offer.
        is_small = SmallInstances(self._domain).is_all_small
        self.runs_in_bulk = not is_command
        self.share_of_small = 0.2 if is_command else 0.65 if is_small else 0.28
        if "additive" not in self._domain.classes:
            self.share_of_small = 0.12  # They are additive, and so only a corner of the class.
        self.lists_every_case = not self._program.on_two_runs

    def small_domains(self) -> Sequence[Domain]:
        return with_small_instances([self._domain])

    def small_claims(self) -> Sequence[str]:
        return [claim.id for claim in self._program.on_one_run]

    def arms(self) -> Sequence[Arm]:
        return self._arms

    @cached_property
    def _arms(self) -> list[Arm]:
        return allocator_arms(self._domain)

    def arms_of_size(self, claim: str, agents: int, goods: Span) -> list[Arm]:
        return of_size(self._domain, self._domain.classes, agents, goods)

    def rolled(self, like: Case, size: Size, dice: Dice) -> list[Case]:
        domain = self._domain
        classes = ["additive", *domain.classes] if domain.takes("additive") else domain.classes
        instances = (rolled(domain, classes, size, dice) for _ in range(self._ROLLED))
        cases = (Case(one, salt=k) for k, one in enumerate(dict.fromkeys(instances)))
        return [*filter(None, map(self.admit, cases))]

    def vary(self, case: Case, dice: Dice) -> Case | None:
        """With a new salt, a claim that compares two runs gets other second instances."""
        return Case(case.instance, salt=dice.roll(0, 2**24)) if self._program.on_two_runs else None

    def simpler(self, case: Case) -> Iterator[Case]:
        return paired_runs.simpler_cases(case, self._program.algorithms)


class PaperCases(ProgramCases):
    """Beside its instance, a paper's case has parameters and free choices."""

    chains, descent = 2, 200
    _ROLLED, _MANY_CLAIMS = 60, 40

    def __init__(self, caller: Caller) -> None:
        super().__init__(caller)
        # Where there are many claims, merely exercising each of them takes most of the time.
        is_large = len(self._program.checked) > self._MANY_CLAIMS
        self.solving = Solving(0.08, 0.01, 40, 4) if is_large else Solving(0.6, 0.5, 150, 12, 75)
        self.share_of_small = 0 if is_large else 0.12

    def small_domains(self) -> Sequence[Domain]:
        algorithms = self._program.algorithms
        is_due = self.share_of_small and "additive" in self._program.classes
        domains = (algorithms.by_name[name].domain for name in algorithms.searched if is_due)
        return with_small_instances({domain.identity: domain for domain in domains}.values())

    def small_case(self, instance: Instance, seed: int) -> Case:
        return self.case(instance, seed % 2**24)

    @property
    def _program(self) -> PaperProgram:
        assert isinstance(self._caller.program, PaperProgram)
        return self._caller.program

    def arms(self) -> Sequence[Arm]:
        return self._arms

    @cached_property
    def _arms(self) -> list[Arm]:
        program, algorithms = self._program, self._program.algorithms
        useful = {name for id in program.checked for name in program.classes_for(id)}
        domains = [algorithms.by_name[name].domain for name in algorithms.searched]
        classes = [*useful & {*program.classes}]
        arms = paper_arms(domains, classes, program.paper.families, self.case)
        if program.checked and not arms:
            raise InputError("no instance of these classes is drawn at the sizes that it takes")
        return arms

    def climb_steps(self, start: Case) -> int:
        """How many steps from a case fill a shard, by an estimate of what one run costs.

        A run has about a step for each good, and the claims on a step read all the goods. Where
        values do not add up, each of those readings takes several times as long.
        """
        n, m = start.instance.n_agents, start.instance.n_goods
        work = 48_000 if start.instance.is_additive else 10_000
        return work // (160 + n * m + m * m // 8) + 1

    def arms_of_size(self, claim: str, agents: int, goods: Span) -> list[Arm]:
        program, found = self._program, self._program.paper.claims[claim]
        classes = [name for name in program.classes if name in program.classes_for(claim)]
        domain = program.domains_of(found)[0]
        return of_size(
            domain.scaled() if SCALED in found.premises else domain,
            ["additive"] if "additive" in classes else classes,
            agents,
            goods,
            self.case,
        )

    def rolled(self, like: Case, size: Size, dice: Dice) -> list[Case]:
        domain = self._program.algorithms.domains_for(like)[0]
        domain = replace(domain, wants_scaled=not SCALED.unmet(like.instance))
        if not (classes := [name for name in self._program.classes if domain.takes(name)]):
            return []
        instances = (rolled(domain, classes, size, dice) for _ in range(self._ROLLED))
        cases = (self.case(instance, dice.roll(0, 2**24)) for instance in instances)
        return [*filter(None, (self.admit(replace(c, algorithm=like.algorithm)) for c in cases))]

    @cached_property
    def _parameters(self) -> dict[str, list[Any]]:
        """The values to try for each parameter, of whichever algorithm."""
        algorithms = self._program.algorithms.by_name.values()
        return {
            name: [*values]
            for algorithm in algorithms
            for name, values in algorithm.parameters.items()
        }

    def case(self, instance: Instance, seed: int) -> Case:
        """An instance with parameters and free choices. The seed 0 gives the defaults."""
        if not seed:
            return Case(instance)
        dice = Seeded(seed)
        parameters = {name: dice.pick(values) for name, values in self._parameters.items()}
        return Case(instance, None, parameters, {OTHERS: ("any", dice.roll(0, 2**24))})

    def narrowed(self, case: Case, claim: str) -> Case:
        """If only one algorithm bears on the claim and takes the instance, run that one alone."""
        algorithms = self._program.algorithms
        parts = algorithms.parts_for(case, claim) if self._program.claim(claim) else []
        is_one = len(parts) == 1 and not algorithms.by_name[parts[0]].refusal(case.instance)
        return replace(case, algorithm=parts[0]) if is_one else case

    def vary(self, case: Case, dice: Dice) -> Case:
        if self._parameters and dice.one_in(6):
            name = dice.pick([*self._parameters])
            value = dice.pick(self._parameters[name])
            return replace(case, parameters={**case.parameters, name: value})
        return replace(case, script=varied(case.script, dice.roll, case.instance.n_goods))

    def simpler(self, case: Case) -> Iterator[Case]:
        """The case with one algorithm or a part of it, a default parameter, or plainer choices."""
        algorithms = self._program.algorithms.by_name
        wholes = [case.algorithm] if case.algorithm else self._program.algorithms.searched
        parts = [part for name in wholes for part in algorithms[name].includes]
        for name in parts if case.algorithm else [*parts, *wholes]:
            yield replace(case, algorithm=name)
        for name in case.parameters:
            rest = {key: value for key, value in case.parameters.items() if key != name}
            yield replace(case, parameters=rest)
        chosen = {kind: entry for kind, entry in case.script.items() if entry}
        if len(chosen) > 1:
            yield replace(case, script={kind: () for kind in case.script if kind != OTHERS})
        for kind, entry in chosen.items():
            yield replace(case, script={k: e for k, e in case.script.items() if k != kind})
            if is_habit(entry) and entry != LAST and kind != OTHERS:
                yield replace(case, script={**case.script, kind: LAST})

    def simpler_at_last(self, case: Case) -> Iterator[Case]:
        """Spell the habits out, and bring each choice nearer to its default.

        A *habit* is a rule for a kind of choice, such as "always the last option". A run turns it
        into a *tape*, the list of the positions that were chosen, which fits only this instance.
        """
        if any(map(is_habit, case.script.values())):
            request = self._program.request(case, self._program.ids.returns)
            found = self._caller.ask(request, self._caller.usual(case)).answer
            if not isinstance(found, Interruption):
                yield replace(case, script=found.tapes)
            return
        for kind, tape in case.script.items():
            for at, position in reversed([*enumerate(tape)]):
                for lower in range(min(position, 3)):
                    lowered = [*tape[:at], lower, *tape[at + 1 :]]
                    yield replace(case, script={**case.script, kind: lowered})


def with_small_instances(domains: Iterable[Domain]) -> list[Domain]:
    """The domains that have additive instances small enough to be swept."""
    return [
        domain for domain in domains if domain.takes("additive") and SmallInstances(domain).sizes
    ]


def generator_for(caller: Caller) -> ProgramCases:
    return PaperCases(caller) if caller.program.has_steps else AllocatorCases(caller)


def subject_of(caller: Caller) -> Subject:
    """The search for counterexamples to a program's claims."""
    return Subject(generator_for(caller), Refutation(caller), caller, SmallProofs(caller))
