"""A paper's algorithms, and those of its claims that were asked for."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fairlemma_spec
from fairlemma.options import MEMORY, PAPER_TIMEOUT, Limits, Span
from fairlemma.problem.domain import Domain, classes_of, overlap
from fairlemma.program.algorithm import Algorithm, AlgorithmSet
from fairlemma.program.answers import Interruption
from fairlemma.program.caller import Judged, Program
from fairlemma.program.cases import Case, Outcome
from fairlemma.program.judge import OF_PAPERS, Promise, judge
from fairlemma.program.papers.adversary import OTHERS
from fairlemma.program.papers.child import Checked, Frames, PaperRequest, PaperSetup
from fairlemma.program.papers.paper import Paper, Reach, find, select
from fairlemma.program.papers.runs import DIVIDES, RETURNS, Run
from fairlemma.program.sandbox.calls import Guest
from fairlemma.results import ClaimResult, Counterexample, PaperRun
from fairlemma_spec.contracts.claim import BROAD, MONOTONE, NARROW, Claim
from fairlemma_spec.contracts.verdict import HOLDS, Verdict, with_below
from fairlemma_spec.errors import InputError

if TYPE_CHECKING:
    from fairlemma.program.caller import Caller


class PaperProgram(Program):
    """A paper as a program under test. It sends cases to the child, which judges them at the steps.

    Only the algorithms that the chosen claims need are run.
    """

    command, ids, has_steps = "verify", OF_PAPERS, True

    def __init__(
        self,
        paper: Paper,
        claims: Iterable[str] = (),
        valuations: str | Iterable[str] | None = None,
        limits: Limits | None = None,
        restrictions: Sequence[str] = (),
        parameters: Mapping[str, object] | None = None,
        sizes: tuple[Span | None, Span | None] = (None, None),
    ) -> None:
        """``claims`` holds patterns of ids, as for `select`. With none, every claim is chosen.

        The last three arguments narrow each algorithm: its domain, the values to try for its
        parameters, and its numbers of agents and of goods.
        """
        self._fixed, self._sizes = dict(parameters or {}), sizes
        # This fills the cached property. A worker gets none of those, and finds the paper again.
        vars(self)["paper"], self.name, self.headings = paper, paper.title, paper.headings
        self._source, self._restrictions, patterns = paper.source, restrictions, [*claims]
        named = {
            name for algorithm in paper.algorithms.values() for name in algorithm.domain.classes
        }
        named |= {premise.name for claim in paper.claims.values() for premise in claim.premises}
        self.classes = classes_of(valuations) or [
            *BROAD,
            *(c for c in (*NARROW, MONOTONE) if c in named),
        ]
        self._chosen = [claim.id for claim in select(patterns, paper.claims)]
        self.named = [
            [claim.id for claim in select([pattern], paper.claims)] for pattern in patterns
        ]
        self.checked = [id for id in self._chosen if {*self.classes_for(id)} & {*self.classes}]
        """The ids of the chosen claims that can apply to some class of valuations that is tried."""
        self._searched = paper.needed_for([paper.claims[id] for id in self.checked])
        if not patterns and self.checked:
            # An algorithm that seems to check nothing may still reach a step, and can still crash.
            idle = (name for name, reached in paper.claims_of.items() if not reached)
            self._searched += [name for name in idle if name not in self._searched]
        limits, setup = limits or Limits(), PaperSetup(paper.source, self.checked)
        timeout, memory = limits.timeout or PAPER_TIMEOUT, limits.memory or MEMORY
        self.guest = Guest(self.name, str(Path.cwd()), timeout, memory, 0, setup)

    @cached_property
    def paper(self) -> Paper:
        return find(self._source, self.guest.folder)

    @cached_property
    def algorithms(self) -> AlgorithmSet:
        claims_of = self.paper.claims_of
        algorithms = {name: self._narrowed(one) for name, one in self.paper.algorithms.items()}
        checked_by = {
            id: {name for name in algorithms if claim in claims_of[name]}
            for id, claim in self.paper.claims.items()
        }
        classes = [MONOTONE] if {*self.classes} >= {*BROAD} else self.classes
        return AlgorithmSet(algorithms, self._searched, classes, checked_by, keeps_planted=True)

    def _narrowed(self, algorithm: Algorithm) -> Algorithm:
        """The algorithm, held to the restrictions, sizes and parameters that the user gave."""
        domain = algorithm.domain
        if self._restrictions:
            domain = domain.narrowed(self._restrictions)
        for key, wanted in zip(("agents", "goods"), self._sizes):
            if wanted and (common := overlap(wanted, getattr(domain, key))):
                domain = replace(domain, **{key: common})  # type: ignore[arg-type]
            elif wanted and algorithm.name in self._searched:
                raise InputError(f"{algorithm.name} takes no instance with so many {key}")
        given = algorithm.arguments(self._fixed)
        fixed = {name: [value] for name, value in given.items() if name in self._fixed}
        return replace(algorithm, domain=domain, parameters={**algorithm.parameters, **fixed})

    @property
    def options(self) -> str:
        return f" {self._fixed} {self._sizes}" if self._fixed else ""

    def classes_for(self, id: str) -> list[str]:
        """The classes in which a claim's premises can be met, and that its algorithms take."""
        claim = self.paper.claims[id]
        domains = [
            domain for domain in self.domains_of(claim) if not claim.ruled_out(domain.setting)
        ]
        return [name for name in claim.classes if any(domain.takes(name) for domain in domains)]

    def domains_of(self, claim: Claim) -> list[Domain]:
        algorithms, claims_of = self.paper.algorithms, self.paper.claims_of
        return [one.domain for name, one in algorithms.items() if claim in claims_of[name]]

    def claims(self) -> list[ClaimResult]:
        results = []
        for id in self._chosen:
            claim, classes = self.paper.claims[id], self.classes_for(id)
            setting = self.domains_of(claim)[0].setting
            blank = ClaimResult.blank(claim, setting)
            needs = " or ".join([name for name in classes if name in BROAD] or classes)
            reason = claim.ruled_out(setting) or f"it needs {needs or 'other'} valuations"
            results.append(blank if id in self.checked else blank.ruled_out(reason))
        return [*results, RETURNS, DIVIDES] if self.checked else results

    def claim(self, id: str) -> Claim | None:
        return self.paper.claims.get(id)

    def request(self, case: Case, focus: str | None, *, in_full: bool = False) -> PaperRequest:
        names = self.algorithms.running(case, focus)
        parameters = {**case.parameters, **self._fixed} if self._fixed else case.parameters
        companions = () if in_full else case.companions
        return PaperRequest(
            case.instance, names, parameters, case.script, focus, in_full, companions
        )

    def outcome(self, case: Case, answer: Any, *, in_full: bool = False) -> Outcome:
        if isinstance(answer, Interruption):
            promise = Promise(ids=self.ids, who=case.algorithm or "An algorithm")
            return judge(promise, case.instance, answer).of(case)
        checked: Checked = answer
        verdicts = {id: Verdict(*verdict) for id, verdict in checked.verdicts.items()}
        verdicts |= {id: with_below(verdicts[id], below) for id, below in checked.below.items()}
        if in_full:
            verdicts = {RETURNS.id: HOLDS, DIVIDES.id: HOLDS} | verdicts
        # The case keeps the habits that were picked from its seed, so that each can be varied.
        ran = replace(case, script=checked.script) if OTHERS in case.script else case
        # Shrinking would not know to run such an algorithm, unless the case names it.
        aside = [
            Outcome(replace(ran, algorithm=name), {id: verdicts.pop(id)})
            for id, name in checked.unforeseen.items()
            if not case.algorithm
        ]
        return Outcome(
            ran, verdicts, checked.kinds, aside, steps=checked.steps, rejected=checked.rejected
        )

    def write_up(self, call: Judged, claim: str, caller: Caller) -> Counterexample:
        found: Counterexample = call.reply.answer.write_ups[claim]
        if call.outcome.verdicts[claim].holds is not False:
            return found
        # The stepper takes a call of its own, which may overrun without costing the failure.
        case = call.outcome.case
        frames = caller.ask(Frames(self.request(case, claim, in_full=True)), caller.limit(case))
        return (
            found
            if isinstance(frames.answer, Interruption)
            else replace(found, frames=frames.answer)
        )

    def in_this_process(self, case: Case, claim: str) -> tuple[Any, Callable[[], object]]:
        algorithm = self.paper.algorithm(case.algorithm)

        def call() -> None:
            run = Run(self.paper, algorithm.name, case.instance, (), case.parameters, case.script)
            if run.error:
                raise run.error

        return algorithm.function, call

    def run_of(self, case: Case) -> PaperRun:
        """The run of a call that was cut off. It left no tapes, so the case's script is stored."""
        algorithm = self.algorithms.by_name[case.algorithm or self._searched[0]]
        choices = {kind: entry for kind, entry in case.script.items() if entry}
        return PaperRun(
            algorithm.name, algorithm.arguments(case.parameters), choices, self.paper.name
        )

    def stored_case(self, stored: Counterexample) -> Case | None:
        run = stored.run
        if not isinstance(run, PaperRun) or not self.paper.is_called(run.paper):
            return None
        is_known = run.algorithm in self.paper.algorithms
        if not is_known or stored.claim not in (*self.checked, RETURNS.id, DIVIDES.id):
            return None
        return self.algorithms.admit(
            Case(stored.instance, run.algorithm, run.parameters, run.choices)
        )

    def steps(self) -> Mapping[str, Collection[str]]:
        algorithms = self.paper.algorithms
        return Reach(algorithms[name].function for name in self._searched).claims_by_step()

    def sources(self) -> Iterable[Path]:
        return [*self.paper.files, *Path(*fairlemma_spec.__path__).rglob("*.py")]
