"""`verify`: a paper's claims on its algorithms, as the subject of a search."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import fairlemma_spec
from fairlemma.domain import Domain, classes_of, is_in_class
from fairlemma.options import MEMORY, PAPER_TIMEOUT, Limits, Span
from fairlemma.packing import packed, unpacked
from fairlemma.papers.adversary import LAST, OTHERS, varied
from fairlemma.papers.finding import Reach, find
from fairlemma.papers.paper import Paper, select
from fairlemma.papers.runs import DIVIDES, RETURNS
from fairlemma.papers.serving import Answer, Question
from fairlemma.results import ClaimResult, Counterexample, PaperRun, Size, is_habit
from fairlemma.search.subject import Arm, Case, Outcome, Solving
from fairlemma.solving.tasks import Effort, Task
from fairlemma.strategies.dice import Dice, Seeded
from fairlemma.strategies.fitting import admitted, fitted
from fairlemma.targets import arms
from fairlemma.targets.isolation.sandbox import Guest, Reply
from fairlemma.targets.subject import Isolated
from fairlemma_spec.contracts.claim import BROAD, NARROW, SCALED, Claim
from fairlemma_spec.contracts.verdict import HOLDS, Verdict
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance

_ROLLED = 60

_TIMED_CELLS = 10_000
"""Past this many values, the limit on a call grows with the instance."""


class Verified(Isolated):
    command, chains, repeats, is_loaded = "verify", 2, 1, True
    returns = terminates = RETURNS.id
    solving, walk = Solving(0.08, 0.01, steps=40, flips=4), 200

    def __init__(
        self,
        paper: Paper,
        claims: Iterable[str] = (),
        valuations: str | Iterable[str] | None = None,
        limits: Limits | None = None,
        budget: float | None = None,
    ) -> None:
        vars(self)["_paper"], self.name, self.headings = paper, paper.title, paper.headings
        named = {name for one in paper.algorithms.values() for name in one.domain.classes}
        named |= {premise.name for claim in paper.claims.values() for premise in claim.premises}
        self._classes = classes_of(valuations) or [*BROAD, *(c for c in NARROW if c in named)]
        self._chosen = [claim.id for claim in select(claims, paper.claims)]
        self._ids = [id for id in self._chosen if set(self._classes_for(id)) & {*self._classes}]
        self._algorithms = paper.needed_for([paper.claims[id] for id in self._ids])
        limits, setup = limits or Limits(), {"paper": paper.name, "claims": self._ids}
        timeout = limits.timeout or PAPER_TIMEOUT
        super().__init__(
            Guest(self.name, str(Path.cwd()), timeout, limits.memory or MEMORY, 0, setup), budget
        )

    @cached_property
    def _paper(self) -> Paper:
        return find(self._guest.setup["paper"], self._guest.folder)

    def _classes_for(self, id: str) -> list[str]:
        """The classes in which a claim's premises can be met, and that its algorithms take."""
        claim = self._paper.claims[id]
        domains = [one for one in self._domains_of(claim) if not claim.ruled_out(one.setting)]
        return [name for name in claim.classes if any(one.takes(name) for one in domains)]

    def _domains_of(self, claim: Claim) -> list[Domain]:
        paper = self._paper
        return [
            one.domain for name, one in paper.algorithms.items() if claim in paper.claims_of[name]
        ]

    def claims(self) -> list[ClaimResult]:
        results = []
        for id in self._chosen:
            claim, classes = self._paper.claims[id], self._classes_for(id)
            setting = self._domains_of(claim)[0].setting
            blank = ClaimResult.blank(claim, setting)
            needs = " or ".join([name for name in classes if name in BROAD] or classes)
            reason = claim.ruled_out(setting) or f"it needs {needs or 'other'} valuations"
            results.append(blank if id in self._ids else blank.ruled_out(reason))
        return [*results, RETURNS, DIVIDES] if self._ids else results

    def arms(self) -> Sequence[Arm]:
        return self._arms

    @cached_property
    def _arms(self) -> list[Arm]:
        useful = {name for id in self._ids for name in self._classes_for(id)} & {*self._classes}
        domains = [self._paper.algorithms[name].domain for name in self._algorithms]
        found = arms.paper_arms(domains, [*useful], self._paper.families, self.case)
        if self._ids and not found:
            raise InputError("no instance of these classes is drawn at the sizes that it takes")
        return found

    def climb_steps(self, start: Case) -> int:
        """A run has about a step for each good, and the claims on a step read all the goods."""
        n, m = start.instance.n_agents, start.instance.n_goods
        return 48_000 // (160 + n * m + m * m // 8) + 1

    def arms_of_size(self, claim: str, agents: int, goods: Span) -> list[Arm]:
        found, usable = self._paper.claims[claim], self._classes_for(claim)
        classes = [name for name in self._classes if name in usable]
        return [
            arm
            for domain in self._domains_of(found)[:1]
            for arm in arms.of_size(
                replace(domain, shapes=domain.shapes + ("scaled",) * (SCALED in found.premises)),
                ["additive"] if "additive" in classes else classes,
                agents,
                goods,
                self.case,
            )
        ]

    def rolled(self, like: Case, size: Size, dice: Dice) -> list[Case]:
        domain = self._paper.algorithms[self._nearest(like)[0]].domain
        domain = replace(domain, wants_scaled=not SCALED.unmet(like.instance))
        classes = [name for name in self._classes if domain.takes(name)]
        instances = (
            arms.rolled(domain, classes, size, dice) for _ in range(_ROLLED * bool(classes))
        )
        cases = (self.case(one, dice.roll(0, 2**24)) for one in instances)
        return [*filter(None, (self.admit(replace(c, algorithm=like.algorithm)) for c in cases))]

    @cached_property
    def _parameters(self) -> dict[str, list[Any]]:
        """The values to try for each parameter, of whichever algorithm."""
        algorithms = self._paper.algorithms.values()
        return {name: [*values] for one in algorithms for name, values in one.parameters.items()}

    def case(self, instance: Instance, seed: int) -> Case:
        """An instance with parameters and free choices. The seed 0 gives the defaults."""
        if not seed:
            return Case(instance)
        dice = Seeded(seed)
        parameters = {name: dice.pick(values) for name, values in self._parameters.items()}
        return Case(instance, None, parameters, {OTHERS: ("any", dice.roll(0, 2**24))})

    def _running(self, case: Case, focus: str | None) -> list[str]:
        """The algorithms that take a case, and bear on a claim."""
        paper, claim = self._paper, self._paper.claims.get(focus or "")
        return [
            name
            for name in ([case.algorithm] if case.algorithm else self._algorithms)
            if claim is None or claim in paper.claims_of[name]
            if not paper.algorithms[name].refusal(case.instance)
        ]

    def floor(self, case: Case) -> Size:
        floors = [self._paper.algorithms[name].domain.floor for name in self._algorithms]
        size = Size.of(case.instance)
        return min(filter(size.covers, floors), default=size)

    def _limit(self, case: Case) -> float:
        return self._timeout * max(1, Size.of(case.instance).cells // _TIMED_CELLS)

    def _who(self, case: Case) -> str:
        return case.algorithm or "An algorithm"

    def _question(self, case: Case, focus: str | None, *, in_full: bool) -> Question:
        names = self._running(case, focus)
        return Question(case.instance, names, case.parameters, case.script, focus, in_full)

    def _request(self, case: Case, focus: str | None, *, in_full: bool = False) -> dict[str, Any]:
        return packed(self._question(case, focus, in_full=in_full))

    def _judge(self, case: Case, reply: Reply, *, in_full: bool = False) -> Outcome:
        answer = Answer(*unpacked(reply.answer))
        verdicts = {id: Verdict(*verdict) for id, verdict in answer.verdicts.items()}
        if in_full:
            verdicts = {RETURNS.id: HOLDS, DIVIDES.id: HOLDS} | verdicts
        ran = replace(case, script=answer.script) if OTHERS in case.script else case
        return Outcome(ran, verdicts, answer.kinds, steps=answer.steps, rejected=answer.rejected)

    def _variants(self, case: Case, claim: str) -> Iterator[Case]:
        return (replace(case, algorithm=name) for name in self._running(case, claim))

    def write_up(self, reply: Reply, outcome: Outcome, claim: str) -> Counterexample:
        if reply.kind:
            # The call left no record of its choices, so its habits are stored in their place.
            return self._failure(reply, outcome, claim, self._run(outcome.case))
        found = Answer(*unpacked(reply.answer)).write_ups[claim]
        if outcome.verdicts[claim].holds is not False:
            return found
        # The stepper takes a call of its own, which may overrun without costing the failure.
        request = packed(self._question(outcome.case, claim, in_full=True), "frames")
        (again,) = self._sandbox.call([(request, self._limit(outcome.case))])
        return found if again.kind else replace(found, frames=unpacked(again.answer)[0])

    def _run(self, case: Case) -> PaperRun:
        algorithm = self._paper.algorithm(case.algorithm or self._algorithms[0])
        choices = {kind: entry for kind, entry in case.script.items() if entry}
        arguments = algorithm.arguments(case.parameters)
        return PaperRun(algorithm.name, arguments, choices, self._paper.name)

    def _not_judged(self, blank: ClaimResult, outcome: Outcome) -> ClaimResult:
        claim = self._paper.claims.get(blank.id)
        reason = claim and claim.unmet(outcome.case.instance)
        unreached = replace(blank, reason="the run did not get as far as checking it")
        return blank.ruled_out(reason) if reason else unreached

    def stored_case(self, stored: Counterexample) -> Case | None:
        run = stored.run
        if not isinstance(run, PaperRun) or not self._paper.is_called(run.paper):
            return None
        is_known = run.algorithm in self._paper.algorithms
        if not is_known or stored.claim not in (*self._ids, RETURNS.id, DIVIDES.id):
            return None
        return self.admit(Case(stored.instance, run.algorithm, run.parameters, run.choices))

    def steps(self) -> Mapping[str, Collection[str]]:
        algorithms = self._paper.algorithms
        return Reach(algorithms[name].function for name in self._algorithms).claims_by_step()

    def sources(self) -> Iterable[Path]:
        return [
            *self._paper.files,
            *self._sandbox.sources(),
            *Path(*fairlemma_spec.__path__).rglob("*.py"),
        ]

    def admit(self, case: Case) -> Case | None:
        instance = case.instance
        if not set(self._classes) >= set(BROAD) and not any(
            is_in_class(instance, name) for name in self._classes
        ):
            return None
        # Fitting turns chores into goods, so an algorithm that takes it as it is comes first.
        for name in self._nearest(case):
            if found := admitted(self._paper.algorithms[name].domain, instance):
                return replace(case, instance=found)
        return None

    def _nearest(self, case: Case) -> list[str]:
        def distance(name: str) -> tuple[bool, bool]:
            domain, setting = self._paper.algorithms[name].domain, case.instance.setting
            return domain.setting.items not in (
                setting.items,
                "mixed",
            ), domain.setting.fields != setting.fields

        return [case.algorithm] if case.algorithm else sorted(self._algorithms, key=distance)

    def _fitted(self, case: Case) -> Case:
        domain = self._paper.algorithms[self._nearest(case)[0]].domain
        return replace(case, instance=fitted(domain, case.instance))

    def _refusal(self, case: Case) -> str | None:
        assumes = any(self._paper.algorithms[name].domain.assumption for name in self._algorithms)
        return "by the assumption" if assumes and not self._running(case, None) else None

    def _parts_for(self, case: Case, claim: str) -> list[str]:
        """The algorithms that check a claim, each replaced by those that it includes for it."""
        paper, found = self._paper, self._paper.claims.get(claim)
        if found is None:
            return []
        parts = []
        for name in self._running(case, claim):
            includes = paper.algorithms[name].includes
            parts += [one for one in includes if found in paper.claims_of[one]] or [name]
        return parts

    def narrowed(self, case: Case, claim: str) -> Case:
        parts = self._parts_for(case, claim)
        is_one = len(parts) == 1 and not self._paper.algorithms[parts[0]].refusal(case.instance)
        return replace(case, algorithm=parts[0]) if is_one else case

    def vary(self, case: Case, dice: Dice) -> Case:
        if self._parameters and dice.one_in(6):
            name = dice.pick([*self._parameters])
            value = dice.pick(self._parameters[name])
            return replace(case, parameters={**case.parameters, name: value})
        return replace(case, script=varied(case.script, dice.roll, case.instance.n_goods))

    def _task(self, case: Case, claim: str, effort: Effort) -> Task | None:
        name = next(iter(self._parts_for(case, claim)), None)
        if name is None:
            return None
        domain = self._paper.algorithms[name].domain
        if SCALED in self._paper.claims[claim].premises:
            domain = replace(domain, shapes=(*domain.shapes, "scaled"))
        question = Question(case.instance, [name], case.parameters, case.script, claim, False)
        return Task(domain, domain.posed(case.instance), effort, tuple(question))

    def simpler(self, case: Case) -> Iterator[Case]:
        algorithms = self._paper.algorithms
        wholes = [case.algorithm] if case.algorithm else self._algorithms
        parts = [part for name in wholes for part in algorithms[name].includes]
        yield from (replace(case, algorithm=name) for name in parts + wholes * (not case.algorithm))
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
            reply = self._call(case, RETURNS.id, self._usual(case))
            if not reply.kind:
                yield replace(case, script=Answer(*unpacked(reply.answer)).tapes)
            return
        for kind, tape in case.script.items():
            for at, position in reversed([*enumerate(tape)]):
                for lower in range(min(position, 3)):
                    lowered = [*tape[:at], lower, *tape[at + 1 :]]
                    yield replace(case, script={**case.script, kind: lowered})
