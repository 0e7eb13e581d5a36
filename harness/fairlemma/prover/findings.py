"""What the paths of a series show of each claim, for the report and for a certificate.

A failure counts only once a run on real numbers has confirmed it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from fairlemma.certificates import draft
from fairlemma.certificates.draft import DraftTheorem
from fairlemma.options import Search
from fairlemma.paths.series import Series, key_of
from fairlemma.program.caller import Caller, Program
from fairlemma.program.cases import HANG, MALFORMED, MISTAKE, Case
from fairlemma.program.confirming import tightest_call
from fairlemma.program.papers.adversary import OTHERS
from fairlemma.program.papers.program import PaperProgram
from fairlemma.results import ClaimResult, Counterexample, Size, Status, frontier, sizes_below
from fairlemma.results.proof import Proof, Support
from fairlemma.results.worst import Worst
from fairlemma.search.tally import Finding
from fairlemma_proofs import checker
from fairlemma_proofs.linear.conditions import Condition, in_words
from fairlemma_proofs.paths.explorer import CRASH, ENDLESS, PathCoverage
from fairlemma_spec import notions
from fairlemma_spec.errors import Mistake
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions.existence import best_alpha
from fairlemma_spec.text import brief

_EXACTLY = "write value * Fraction(1, n)"
"""The advice for a paper whose proof rests on exact arithmetic."""

_SCRIPTS = 100
"""How many other ways of choosing are tried, if a path's own cannot be scripted."""
_EXAMPLES = 1500
"""How many other examples are, for a part that starts from states that no ordinary run has."""


class Findings:
    """Gives the `Proof` of a claim from a series that has been followed.

    A path that breaks the claim is only a suspect. It is run on plain numbers and shrunk, and if no
    ordinary run confirms it, the claim is undecided.
    """

    def __init__(self, caller: Caller, seconds: float = math.inf) -> None:
        self._caller, self._program, self._seconds = caller, caller.program, seconds
        self._confirmed: dict[str, Counterexample] = {}
        self.mistakes: list[Counterexample] = []
        """The failures that come of how the code is written down, for `refuse_mistakes`."""

    def proof(self, blank: ClaimResult, series: Series) -> Proof:
        program, whole, key = self._program, series.whole, key_of(self._program, blank.id)
        proof = Proof(
            blank.id,
            Status.PROVED,
            _method(series) if program.has_steps else "symbolic runs",
            series.scope(program),
            algorithm=series.algorithm.name,
            most_taken=(series.algorithm.domain.agents[1], series.algorithm.domain.goods[1]),
            unreached=[s for s, on in series.steps.items() if key in on and s not in whole.steps],
            paths=whole.paths,
            checks=whole.paths if key == CRASH else whole.checks[key],
            informative=whole.paths if key == CRASH else whole.informative[key],
        )
        if whole.clears(key):
            return self._cleared(proof, blank, whole)
        completed = series.cleared(key)
        proof = replace(proof, status=Status.UNDECIDED, completed=completed)
        if key in whole.broken and (found := self.counterexample(blank.id, series)):
            return replace(proof, status=found.status, counterexample=found)
        return replace(proof, reason=self._obstacle(blank.id, series))

    def _cleared(self, proof: Proof, blank: ClaimResult, whole: PathCoverage) -> Proof:
        """The proof of a claim that no path breaks, which may yet be vacuous or conditional."""
        if not proof.informative:
            reason = f"at this size there is no path on which {blank.informative_when}"
            return replace(proof, status=Status.VACUOUS, reason=reason)
        if blank.expected_false:
            reason = "it is expected to be false, but not at this size"
            return replace(proof, status=Status.UNDECIDED, reason=reason)
        if premise := self._condition(whole, key_of(self._program, blank.id)):
            rests_on = {premise: Support.CITED}
            return replace(proof, status=Status.CONDITIONAL, rests_on=rests_on, condition=premise)
        return proof

    def _condition(self, whole: PathCoverage, key: str) -> str | None:
        conditions = whole.conditions_of(key)
        has_advice = self._program.has_steps and Condition.ROUNDING in conditions
        return f"{in_words(conditions)}; {_EXACTLY}" if has_advice else in_words(conditions)

    def _obstacle(self, id: str, series: Series) -> str:
        """Why a claim is left undecided, in words for the report."""
        whole, key = series.whole, key_of(self._program, id)
        who = series.algorithm.name if self._program.has_steps else "the allocator"
        if key in whole.broken and key != CRASH:
            return "a path breaks it, but no ordinary run confirmed that"
        if CRASH in whole.broken and key == CRASH:
            if (
                self._confirmed.keys() & {*self._program.ids.of_the_call}
                or not self._program.has_steps
            ):
                return "a path crashed, or did not end"
            story = whole.unjudged.get(CRASH, "does not end")
            return f"on a path {who} {story}, but no ordinary run confirmed that"
        if whole.obstacle:
            return whole.obstacle.explained(who, has_choices=self._program.has_steps)
        crash = "a path crashed" if CRASH in whole.broken else None
        return whole.unjudged.get(key) or crash or series.stop

    def counterexample(self, id: str, series: Series) -> Counterexample | None:
        """Run the suspects as a search would, and shrink the first that fails."""
        if id not in self._confirmed and (found := self._shrunk(id, series)):
            self._confirmed[id] = found
        return self._confirmed.get(id)

    def _shrunk(self, id: str, series: Series) -> Counterexample | None:
        """The shrunk counterexample from a series' suspects; None if no ordinary run fails."""
        # These load Hypothesis, which a proof that meets no failure does without.
        from fairlemma.search.campaign import Campaign
        from fairlemma.search.generators import subject_of
        from fairlemma.search.shrinking import Failure, shrink

        program, key = self._program, key_of(self._program, id)
        claim, proved = program.claim(id), []
        is_whole = series.valuations == "additive" and not series.algorithm.domain.setting.fields
        # If a search found what the paths did not, then they vouch for no smaller size either.
        is_whole = is_whole and key not in series.searched_by
        if is_whole and not program.has_steps and len(program.classes) == 1:
            proved = [size for size, one in series.found.items() if one.proves(key)]
        caller = series.searched_by.get(key, self._caller)
        for case, kind in self._failing(caller, id, series.whole.broken[key], series):
            if id == program.ids.returns or kind == MALFORMED:
                program.refuse_a_misfit(case.instance)
            is_expected = bool(claim and claim.expected_false)
            failure = Failure(id, kind, [Finding(case)], None, kind == HANG, is_expected, proved)
            with closing(caller):
                found = shrink(subject_of(caller), failure, self._seconds)
            if found and found.claim == id:
                if kind == MISTAKE:
                    self.mistakes.append(found)
                return found
        if not (series.declared and series.declared.program and isinstance(program, PaperProgram)):
            return None
        # A part of an algorithm starts from states of its own, so its suspects need not fail in a
        # whole run. A short search looks for an instance that does.
        narrowed = PaperProgram(program.paper, [id] if claim else series.choice.claims)
        search = Search(0, examples=_EXAMPLES, fail_fast=True)
        report = Campaign(subject_of(Caller(narrowed)), search).run()
        return next((result.counterexample for result in report.claims if result.id == id), None)

    def _failing(
        self, caller: Caller, id: str, suspects: Sequence[Case], series: Series
    ) -> Iterator[tuple[Case, str]]:
        """The suspects that fail in an ordinary run, each with the way in which it fails.

        For a paper it goes on to try them with other free choices, drawn at random.
        """
        program = self._program
        cases = [*filter(None, map(program.algorithms.admit, suspects))]
        # The last suspect is taken for the one that hung, and is not run here.
        if series.whole.obstacle == ENDLESS and id in program.ids.of_the_call:
            yield from ((case, HANG) for case in cases[-1:] if id == program.ids.terminates)
            cases = cases[:-1]
        for case in cases:
            call = tightest_call(caller, case, id)
            if call and call.outcome.verdicts[id].holds is False:
                yield case, call.outcome.kinds.get(id, "")
        for seed in range(_SCRIPTS if program.has_steps else 0):
            varied = [
                replace(case, script={OTHERS: ("any", seed)}, is_planted=True) for case in cases
            ]
            for outcome in caller.evaluate(varied, id):
                if outcome.fails(id, kind := outcome.kinds.get(id, "")):
                    yield outcome.case, kind
                    return

    def refuse_mistakes(self, results: Sequence[ClaimResult]) -> None:
        """A mistake in how the code is written down is a usage error, unless more has failed."""
        failed = [result.counterexample for result in results if result.status.is_failure]
        if self.mistakes and len(failed) <= len(self.mistakes):
            first = self.mistakes[0]
            raise Mistake(f"{first.explanation} It shows on {brief(first.instance, 300)}.")


def _method(series: Series) -> str:
    name, run = series.algorithm.name, series.declared
    if run and run.program:
        name = f"{run.program.__name__} in {name}"
    renaming = ", up to renaming" if run and run.up_to_renaming else ""
    return f"symbolic runs of {name}{renaming}"


# What the certificate of a proof about code says.


_RENAMING = "the code treats all agents and items alike, so a choice that renames them is made once"


def of_series(program: Program, series: Series, failed: Collection[str]) -> DraftTheorem | None:
    """The theorem that a series gives to a certificate; None if it has shown nothing.

    It is for the sizes that were completed, and the claims that hold there and are not vacuous.
    """
    asked, by_size = [*series.choice.claims], series.found
    kept = [id for id in asked if id not in failed and id not in series.whole.broken]
    if series.whole.broken.keys() - {*asked} or (series.algorithm.if_exists and kept != asked):
        return None
    open_sizes = [size for size, coverage in by_size.items() if not coverage.is_complete]
    sizes = frontier(size for size in by_size if not any(map(size.covers, open_sizes)))
    below = [by_size[size] for size in sizes_below(sizes, series.floor)]
    kept = [id for id in kept if all(coverage.clears(id) for coverage in below)]
    kept = [id for id in kept if any(coverage.informative[id] for coverage in below)]
    # With no claim asked of an allocator, what is shown is that its result is an allocation.
    if not (program.has_steps or any(program.claim(id) for id in asked)):
        kept = [] if series.algorithm.partial else [_shape(series)]
    if not (sizes and kept) or (series.algorithm.if_exists and kept != asked):
        return None
    return _about(program, series, kept, sizes, stopped=bool(open_sizes))


def _shape(series: Series) -> str:
    return notions.shape_of(series.algorithm.domain.setting, False).id


def _about(
    program: Program, series: Series, claims: Sequence[str], sizes: Sequence[Size], **more: object
) -> DraftTheorem:
    """A theorem about a series, with its assumptions and the pieces that are to prove it."""
    name, run, whole = series.algorithm.name, series.declared, series.whole
    if run and run.program:
        name = f"{run.program.__name__} in {name}"
    if program.has_steps:
        name = ", ".join([name, *series.held_fixed])
    assumes = [_RENAMING] if run and run.up_to_renaming else []
    assumes += draft.assumptions(whole.conditions_of())
    kind = "paper" if program.has_steps else "allocator"
    statement = draft.statement(
        kind, series.problem, claims, series.floor, sizes, subject=name, assumes=assumes
    )
    groups = [(series.key, size) for size in sorted(sizes_below(sizes, series.floor))]
    return DraftTheorem(statement | more, groups)


def of_ratio(
    program: Program, notion: str, worst: Worst, plan: Sequence[Series], sizes: Sequence[Size]
) -> list[DraftTheorem]:
    """The theorems for a worst ratio: one instance has it, and none up to ``sizes`` is worse.

    If it is proved for no ``sizes``, there is only the instance.
    """
    (first, *_), instance, theorems = plan, worst.instance, []
    problem = {**first.problem, "valuations": [*program.classes]}
    allocation = Allocation.of(instance, worst.found.allocation or [()] * instance.n_agents)
    verdict = notions.notion(notion).check(allocation)
    alpha = (
        best_alpha(notions.notion(notion), allocation, verdict) if verdict.holds is False else None
    )
    witness = None
    if alpha is not None and checker.is_known(notion, problem):
        witness = draft.worst_instance(instance, problem, alpha, bundles=allocation.lists())
    is_proved = sizes and first.whole.paths
    for series in plan if is_proved else ():
        has_witness = witness and witness["valuations"] == series.valuations
        claims = [*series.choice.claims]
        more = {"worst": witness if has_witness else None, "stopped": [*sizes] != [*series.largest]}
        theorems.append(_about(program, series, claims, sizes, **more))
    if witness and not is_proved:
        theorems.append(_about(program, first, [notion], [], worst=witness, problem=problem))
    return theorems
