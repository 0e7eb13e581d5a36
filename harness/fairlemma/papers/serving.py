"""In the child process: running a paper's algorithms on a case, with their contracts."""

from __future__ import annotations

import gc
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fairlemma.exploring.jobs import Job
from fairlemma.packing import packed, unpacked
from fairlemma.papers.adversary import varied
from fairlemma.papers.finding import find
from fairlemma.papers.runs import Run
from fairlemma.results import Counterexample, Script
from fairlemma.solving.tasks import Proposals, Task
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import Verdict, Witness, every
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.oracles.limits import DEFAULT_WORK, SEARCH_WORK, limited_to


class Question(NamedTuple):
    instance: Instance
    algorithms: Sequence[str]
    parameters: Mapping[str, Any]
    script: Script
    focus: str | None
    in_full: bool


class Answer(NamedTuple):
    verdicts: Mapping[str, tuple[Any, ...]]
    kinds: Mapping[str, str]
    script: Script
    tapes: Script
    write_ups: Mapping[str, Counterexample]
    steps: set[str]
    rejected: str | None


def _brief(verdict: Verdict) -> tuple[Any, ...]:
    """With the sides of its inequality, and none of the author's other facts."""
    witness = verdict.witness
    if witness is None or witness.relation is None:
        return verdict[:3]
    sides = {side: witness.facts[side] for side in ("left", "right")}
    return *verdict[:3], Witness("", sides, witness.relation)


class Server:
    def __init__(self, setup: Mapping[str, Any]) -> None:
        self._paper = find(setup["paper"], setup["folder"])
        claims = self._paper.claims
        self._wanted = frozenset(claims[id] for id in setup["claims"] if id in claims)
        # States are many, short-lived and free of cycles, so frequent collections find nothing.
        gc.freeze()
        gc.set_threshold(50_000)

    def prepare(self, request: Mapping[str, Any]) -> Callable[[], object]:
        if "solve" in request:
            return lambda: packed(self._solve(Task(*unpacked(request, "solve"))))
        if "explore" in request:
            from fairlemma.papers.symbolic import explore

            job = Job(*unpacked(request, "explore"))
            return lambda: packed((explore(self._paper, job),))
        if "frames" in request:
            return lambda: packed((self._frames(Question(*unpacked(request, "frames"))),))
        question = Question(*unpacked(request))
        return lambda: packed(self._answer(question))

    def _solve(self, task: Task) -> Proposals:
        from fairlemma.solving.solver import of_paper

        question = Question(*task.about)
        claim = self._paper.claims[question.focus or ""]

        def verdict(instance: Instance, script: Script) -> Verdict | None:
            run = Run(
                self._paper, question.algorithms[0], instance, [claim], question.parameters, script
            )
            if isinstance(run.error, Exception) and not run.rejected:
                raise run.error
            return run.verdicts().get(claim.id)

        def vary(script: Script, dice: random.Random) -> Script:
            return varied(script, dice.randint, task.start.n_goods)

        return of_paper(task, question.script, verdict, vary)

    def _answer(self, question: Question) -> Answer:
        verdicts: dict[str, Any] = {}
        kinds: dict[str, str] = {}
        script: dict[str, Any] = {}
        tapes: dict[str, Any] = {}
        write_ups, steps, rejected = {}, set[str](), None
        for run in self._runs(question):
            for id, verdict in run.verdicts().items():
                verdicts[id] = every([verdicts[id], verdict]) if id in verdicts else verdict
                if question.in_full:
                    write_ups[id] = run.write_up(id)
            kinds = {id: kind for id, (kind, _) in run.faults.items()} | kinds
            rejected = rejected or run.rejected
            steps |= run.ledger.reached
            script |= run.adversary.script
            tapes |= run.adversary.tapes if question.focus else {}
        brief = {
            id: _brief(one) if id == question.focus else one[:3] for id, one in verdicts.items()
        }
        return Answer(brief, kinds, script, tapes, write_ups, steps, None if verdicts else rejected)

    def _run(self, name: str, question: Question, wanted: frozenset[Claim]) -> Run:
        instance, _, parameters, script, focus, in_full = question
        paper, skims = self._paper, focus in self._paper.claims and not in_full
        # A stored case may come from a run with the full work limit, and not from a search.
        for work in SEARCH_WORK, DEFAULT_WORK:
            with limited_to(work):
                run = Run(
                    paper, name, instance, wanted, parameters, script, traced=in_full, skims=skims
                )
            if not (in_full and isinstance(run.error, WorkLimitError)):
                break
        return run

    def _runs(self, question: Question) -> Iterator[Run]:
        """Run each algorithm; and if one breaks off, those that it includes and may have missed."""
        focus = self._paper.claims.get(question.focus or "")
        wanted = frozenset([focus]) if focus else self._wanted
        for name in question.algorithms:
            yield (run := self._run(name, question, wanted))
            if run.error and not isinstance(run.error, WorkLimitError) and not question.in_full:
                yield from (
                    self._run(part, question, wanted) for part in run.algorithm.includes[1:]
                )

    def _frames(self, question: Question) -> Mapping[str, Any] | None:
        """The run again, with every true claim, for the stepper."""
        claims = self._paper.claims.values()
        wanted = frozenset(
            claim for claim in claims if not claim.expected_false or claim.id == question.focus
        )
        trace = self._run(question.algorithms[0], question, wanted).trace
        return trace.frames() if trace else None
