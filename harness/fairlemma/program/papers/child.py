"""A paper in the child process, and the runs that are asked of it."""

from __future__ import annotations

import gc
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fairlemma.program.answers import Answer, ResultKeys, read_result
from fairlemma.program.papers.paper import Paper, find
from fairlemma.program.papers.runs import Run, answer_of, promise_of
from fairlemma.program.sandbox.messages import Choice, Code, Given, Runnable
from fairlemma.results import Counterexample, Script
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ensures import Contract
from fairlemma_spec.contracts.verdict import Tied, Verdict, Witness, every
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.oracles.limits import DEFAULT_WORK, SEARCH_WORK, limited_to


class PaperSetup(NamedTuple):
    """How the child loads a paper: its `Paper.source`, and the ids of the claims to check."""

    paper: str | bytes | None
    claims: Sequence[str]

    def load(self, folder: str) -> Code:
        return LoadedPaper(find(self.paper, folder), self.claims)


class LoadedPaper(Code):
    def __init__(self, paper: Paper, ids: Sequence[str]) -> None:
        self.paper = paper
        self.wanted = frozenset(paper.claims[id] for id in ids if id in paper.claims)
        # States are many, short-lived and free of cycles, so frequent collections find nothing.
        gc.freeze()
        gc.set_threshold(50_000)

    def runnable(self, choice: Choice, *, on_numbers: bool = False) -> Runnable:
        paper, algorithm = self.paper, self.paper.algorithm(choice.algorithm.name)
        declared = None if choice.declared is None else paper.proofs.runs[choice.declared]
        function = (declared and declared.program) or algorithm.function

        def call(given: Given, choose: Chooser) -> Answer:
            instance = given.instance()
            posed = ResultKeys(range(instance.n_agents), range(instance.n_goods))
            try:
                result = function(instance, choose, **choice.arguments)
                return read_result(result, posed, may_decline=algorithm.if_exists)
            except (Exception, SystemExit) as error:
                return answer_of(algorithm, error)

        claims, contract = [paper.claims[id] for id in choice.claims], Contract.of(function)
        return Runnable(
            call,
            promise_of(algorithm),
            [function, algorithm.function, *(claim.check for claim in claims)],
            claims,
            paper.known,
            contract.function if contract and algorithm.if_exists else None,
            declared.up_to_renaming if declared else {},
            is_part=function is not algorithm.function,
        )


class Checked(NamedTuple):
    """What the contracts found on one instance, in a form that is quick to send back.

    A verdict is only its first three fields, except that the focus claim's also has the sides of
    its inequality. The whole story is in ``write_ups``, which is filled only for a request in full.
    """

    verdicts: dict[str, tuple[Any, ...]]
    kinds: dict[str, str]
    script: dict[str, Any]
    """The script that was followed, with the entries that were picked from its seed."""
    tapes: dict[str, Any]
    """The positions that were chosen, if the request had a focus."""
    write_ups: dict[str, Counterexample]
    steps: set[str]
    rejected: str | None
    unforeseen: dict[str, str]
    """The claims that failed in an algorithm whose code does not show their step, with its name."""
    below: dict[str, float]
    """For a claim that is tied in some part, the tightness of the others."""


def _brief(verdict: Verdict) -> tuple[Any, ...]:
    """A verdict as a tuple, with the sides of its inequality but none of its other facts."""
    witness = verdict.witness
    if witness is None or witness.relation is None:
        return verdict[:3]
    sides = {side: witness.facts[side] for side in ("left", "right")}
    return *verdict[:3], Witness("", sides, witness.relation)


class PaperRequest(NamedTuple):
    """A request to run some algorithms on one instance."""

    instance: Instance
    algorithms: Sequence[str]
    parameters: Mapping[str, Any]
    script: Script
    focus: str | None
    in_full: bool
    companions: Sequence[str] = ()

    def serve(self, code: LoadedPaper) -> Checked:
        verdicts: dict[str, Verdict] = {}
        checked, rejected = Checked({}, {}, {}, {}, {}, set(), None, {}, {}), None
        for run in self._runs(code):
            name = run.algorithm.name
            for id, verdict in run.verdicts().items():
                verdicts[id] = every([verdicts[id], verdict]) if id in verdicts else verdict
                if self.in_full:
                    checked.write_ups[id] = run.write_up(id)
                claim = code.paper.claims.get(id) if verdict.holds is False else None
                if claim and claim not in code.paper.claims_of[name]:
                    checked.unforeseen[id] = name
            for id, (kind, _) in run.faults.items():
                checked.kinds.setdefault(id, kind)
            rejected = rejected or run.rejected
            checked.steps.update(run.ledger.reached)
            checked.script.update(run.adversary.script)
            checked.tapes.update(run.adversary.tapes if self.focus else {})
        for id, merged in verdicts.items():
            checked.verdicts[id] = _brief(merged) if id == self.focus else merged[:3]
            if type(merged) is Tied:
                checked.below[id] = merged.below
        return checked._replace(rejected=None if verdicts else rejected)

    def run(self, paper: Paper, name: str, wanted: frozenset[Claim]) -> Run:
        """Run one algorithm. In full, a run that meets the search's work limit is tried again."""
        instance, _, parameters, script, focus, in_full, _ = self
        skims = focus in paper.claims and not in_full
        # A stored case may come from a run with the full work limit, and not from a search.
        for work in SEARCH_WORK, DEFAULT_WORK:
            with limited_to(work):
                run = Run(
                    paper, name, instance, wanted, parameters, script, traced=in_full, skims=skims
                )
            if not (in_full and isinstance(run.error, WorkLimitError)):
                break
        return run

    def _runs(self, code: LoadedPaper) -> Iterator[Run]:
        """Run each algorithm; and if one breaks off, those that it includes and may have missed."""
        focus = code.paper.claims.get(self.focus or "")
        companions = (code.paper.claims[id] for id in self.companions)
        wanted = frozenset([focus, *companions]) if focus else code.wanted
        for name in self.algorithms:
            yield (run := self.run(code.paper, name, wanted))
            if run.error and not isinstance(run.error, WorkLimitError) and not self.in_full:
                for part in run.algorithm.includes[1:]:
                    yield self.run(code.paper, part, wanted)


class Frames(NamedTuple):
    """A request for a run again, with every true claim, for the stepper."""

    question: PaperRequest

    def serve(self, code: LoadedPaper) -> Mapping[str, Any] | None:
        question, claims = self.question, code.paper.claims.values()
        wanted = frozenset(c for c in claims if not c.expected_false or c.id == question.focus)
        trace = question.run(code.paper, question.algorithms[0], wanted).trace
        return trace.frames() if trace else None
