"""In the child process: running a paper's algorithms on a case, with their contracts."""

from __future__ import annotations

import base64
import gc
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from fairlemma.papers.finding import find
from fairlemma.papers.runs import Run
from fairlemma.results import Counterexample, Script
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import every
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
    verdicts: Mapping[str, tuple[bool | None, bool, float | None]]
    kinds: Mapping[str, str]
    script: Script
    tapes: Script
    write_ups: Mapping[str, Counterexample]
    steps: set[str]
    rejected: str | None


def packed(message: Question | Answer) -> dict[str, Any]:
    """Both ends are our own processes, and a pickle is far quicker than checking an instance."""
    return {"pickle": base64.b64encode(pickle.dumps(tuple(message))).decode()}


def unpacked(line: Mapping[str, Any]) -> Any:
    return pickle.loads(base64.b64decode(line["pickle"]))


class Server:
    def __init__(self, setup: Mapping[str, Any]) -> None:
        self._paper = find(setup["paper"], setup["folder"])
        claims = self._paper.claims
        self._wanted = frozenset(claims[id] for id in setup["claims"] if id in claims)
        # States are many, short-lived and free of cycles, so frequent collections find nothing.
        gc.freeze()
        gc.set_threshold(50_000)

    def prepare(self, request: Mapping[str, Any]) -> Callable[[], object]:
        question = Question(*unpacked(request))
        return lambda: packed(self._answer(question))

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
        for id, found in write_ups.items():
            if verdicts[id].holds is False:
                write_ups[id] = replace(found, frames=self._frames(question, id))
        brief = {id: verdict[:3] for id, verdict in verdicts.items()}
        return Answer(brief, kinds, script, tapes, write_ups, steps, None if verdicts else rejected)

    def _run(self, name: str, question: Question, wanted: frozenset[Claim]) -> Run:
        # A stored case may come from a run with the full work limit, and not from a search.
        for work in SEARCH_WORK, DEFAULT_WORK:
            with limited_to(work):
                instance, _, parameters, script, _, in_full = question
                run = Run(self._paper, name, instance, wanted, parameters, script, traced=in_full)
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

    def _frames(self, question: Question, broken: str) -> Mapping[str, Any] | None:
        """The run again, with every true claim, for the stepper."""
        claims = self._paper.claims.values()
        wanted = frozenset(
            claim for claim in claims if not claim.expected_false or claim.id == broken
        )
        trace = self._run(question.algorithms[0], question, wanted).trace
        return trace.frames() if trace else None
