"""The cases for an allocator, and for a paper."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from fairlemma.options import Span
from fairlemma.paths.tracks import SmallProofs
from fairlemma.problem.dice import Dice, Seeded
from fairlemma.problem.domain import Domain
from fairlemma.problem.fitting import admitted
from fairlemma.program.allocators import paired_runs
from fairlemma.program.allocators.program import Allocator
from fairlemma.program.answers import Interruption
from fairlemma.program.caller import Caller
from fairlemma.program.cases import Case
from fairlemma.program.papers.adversary import LAST, OTHERS, varied
from fairlemma.program.papers.program import PaperProgram
from fairlemma.results import Size, is_habit
from fairlemma.search import arms
from fairlemma.search.small.instances import SmallInstances
from fairlemma.search.solver import Allowance, Solved, unsolvable
from fairlemma.search.solver.tasks import Task
from fairlemma.search.subject import Arm, Generator, Refutation, Solving, Subject
from fairlemma_spec.contracts.claim import SCALED
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import change_of


class ProgramCases(Generator):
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
        return self._caller.program.scope.admit(case)

    def floor(self, case: Case) -> Size:
        return self._caller.program.scope.floor(case)

    def solve(self, case: Case, claim: str, allowance: Allowance) -> Solved:
        caller, program = self._caller, self._caller.program
        names = program.scope.parts_for(case, claim)
        if (
            not names
            or self.untraceable
            or caller.has_hung
            or (caller.budget and caller.is_slow(Size.of(case.instance)))
        ):
            return Solved()
        # With no claim to aim at, the solver only turns the code's comparisons round.
        algorithm, aim = program.scope.algorithms[names[0]], program.claim(claim)
        if unsolvable(algorithm.domain) or (program.has_steps and not aim):
            return Solved()
        if aim and SCALED in aim.premises:
            algorithm = replace(algorithm, domain=algorithm.domain.scaled())
        with suppress(InputError):
            domain = algorithm.domain.narrowed(allowance.within) if allowance.within else None
            if domain and (instance := admitted(domain, case.instance)):
                algorithm, case = (
                    replace(algorithm, domain=domain),
                    replace(case, instance=instance),
                )
        ids = [] if change_of(claim) else [claim]
        choice = program.choice(algorithm, ids, arguments=algorithm.arguments(case.parameters))
        allowance = allowance._replace(seconds=min(allowance.seconds, caller.timeout))
        task = Task(
            choice, replace(case, instance=algorithm.domain.posed(case.instance)), allowance
        )
        found = caller.ask(task, allowance.seconds + caller.timeout).answer
        if isinstance(found, Interruption):
            story = getattr(found, "story", "rejects the instance")
            return Solved(untraced=f"with the solver, it {story}", is_blind=True)
        cases = filter(None, map(self.admit, found.cases))
        return Solved([replace(one, is_planted=True) for one in cases], *found[1:])


class AllocatorCases(ProgramCases):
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
        self.share_of_small = 0.2 if is_command else 0.65 if is_small else 0.35
        self.lists_every_case = not self._program.on_two_runs

    def small_domains(self) -> Sequence[Domain]:
        return with_small_instances([self._domain])

    def small_claims(self) -> Sequence[str]:
        return [claim.id for claim in self._program.on_one_run]

    def arms(self) -> Sequence[Arm]:
        return arms.allocator_arms(self._domain)

    def arms_of_size(self, claim: str, agents: int, goods: Span) -> list[Arm]:
        return arms.of_size(self._domain, self._domain.classes, agents, goods)

    def rolled(self, like: Case, size: Size, dice: Dice) -> list[Case]:
        domain = self._domain
        classes = ["additive", *domain.classes] if domain.takes("additive") else domain.classes
        instances = (arms.rolled(domain, classes, size, dice) for _ in range(self._ROLLED))
        cases = (Case(one, salt=k) for k, one in enumerate(dict.fromkeys(instances)))
        return [*filter(None, map(self.admit, cases))]

    def vary(self, case: Case, dice: Dice) -> Case | None:
        return Case(case.instance, salt=dice.roll(0, 2**24)) if self._program.on_two_runs else None

    def simpler(self, case: Case) -> Iterator[Case]:
        return paired_runs.simpler_cases(case, self._program.scope)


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
        scope = self._program.scope
        is_due = self.share_of_small and "additive" in self._program.classes
        domains = (scope.algorithms[name].domain for name in scope.searched if is_due)
        return with_small_instances({one.identity: one for one in domains}.values())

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
        program, scope = self._program, self._program.scope
        useful = {name for id in program.checked for name in program.classes_for(id)}
        domains = [scope.algorithms[name].domain for name in scope.searched]
        classes = [*useful & {*program.classes}]
        found = arms.paper_arms(domains, classes, program.paper.families, self.case)
        if program.checked and not found:
            raise InputError("no instance of these classes is drawn at the sizes that it takes")
        return found

    def climb_steps(self, start: Case) -> int:
        """A run has about a step for each good, and the claims on a step read all the goods.

        Where values do not add up, each of those readings takes several times as long.
        """
        n, m = start.instance.n_agents, start.instance.n_goods
        work = 48_000 if start.instance.is_additive else 10_000
        return work // (160 + n * m + m * m // 8) + 1

    def arms_of_size(self, claim: str, agents: int, goods: Span) -> list[Arm]:
        program, found = self._program, self._program.paper.claims[claim]
        classes = [name for name in program.classes if name in program.classes_for(claim)]
        domain = program.domains_of(found)[0]
        return arms.of_size(
            domain.scaled() if SCALED in found.premises else domain,
            ["additive"] if "additive" in classes else classes,
            agents,
            goods,
            self.case,
        )

    def rolled(self, like: Case, size: Size, dice: Dice) -> list[Case]:
        domain = self._program.scope.domains_for(like)[0]
        domain = replace(domain, wants_scaled=not SCALED.unmet(like.instance))
        if not (classes := [name for name in self._program.classes if domain.takes(name)]):
            return []
        instances = (arms.rolled(domain, classes, size, dice) for _ in range(self._ROLLED))
        cases = (self.case(one, dice.roll(0, 2**24)) for one in instances)
        return [*filter(None, (self.admit(replace(c, algorithm=like.algorithm)) for c in cases))]

    @cached_property
    def _parameters(self) -> dict[str, list[Any]]:
        """The values to try for each parameter, of whichever algorithm."""
        algorithms = self._program.scope.algorithms.values()
        return {name: [*values] for one in algorithms for name, values in one.parameters.items()}

    def case(self, instance: Instance, seed: int) -> Case:
        """An instance with parameters and free choices. The seed 0 gives the defaults."""
        if not seed:
            return Case(instance)
        dice = Seeded(seed)
        parameters = {name: dice.pick(values) for name, values in self._parameters.items()}
        return Case(instance, None, parameters, {OTHERS: ("any", dice.roll(0, 2**24))})

    def narrowed(self, case: Case, claim: str) -> Case:
        scope = self._program.scope
        parts = scope.parts_for(case, claim) if self._program.claim(claim) else []
        is_one = len(parts) == 1 and not scope.algorithms[parts[0]].refusal(case.instance)
        return replace(case, algorithm=parts[0]) if is_one else case

    def vary(self, case: Case, dice: Dice) -> Case:
        if self._parameters and dice.one_in(6):
            name = dice.pick([*self._parameters])
            value = dice.pick(self._parameters[name])
            return replace(case, parameters={**case.parameters, name: value})
        return replace(case, script=varied(case.script, dice.roll, case.instance.n_goods))

    def simpler(self, case: Case) -> Iterator[Case]:
        algorithms = self._program.scope.algorithms
        wholes = [case.algorithm] if case.algorithm else self._program.scope.searched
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
        """Spell the habits out, and bring each choice nearer to its default."""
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
    return [one for one in domains if one.takes("additive") and SmallInstances(one).sizes]


def generator_for(caller: Caller) -> ProgramCases:
    return PaperCases(caller) if caller.program.has_steps else AllocatorCases(caller)


def subject_of(caller: Caller) -> Subject:
    """The search for counterexamples to a program's claims."""
    return Subject(generator_for(caller), Refutation(caller), caller, SmallProofs(caller))
