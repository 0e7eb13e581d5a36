"""Someone's allocator, and the claims that are made for it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fairlemma import loading, pickling
from fairlemma.options import NUMBERS, Limits, one_of, positive
from fairlemma.problem.domain import IDENTICAL, MOST_IN_AN_ARRAY, Domain
from fairlemma.program.algorithm import Algorithm, AlgorithmSet
from fairlemma.program.allocators import claims, expressions, misfits, paired_runs, precision
from fairlemma.program.allocators.child import AllocatorSetup, Call, CommandCall, LoadedAllocator
from fairlemma.program.allocators.clues import clues_of
from fairlemma.program.allocators.expressions import expression
from fairlemma.program.answers import SHAPES, Answer, Gave
from fairlemma.program.caller import Judged, Program
from fairlemma.program.cases import Case, Outcome, SecondInstance
from fairlemma.program.judge import OF_ALLOCATORS, Promise, judge
from fairlemma.program.own_code import OwnFunction, own_claims
from fairlemma.program.sandbox.calls import Guest
from fairlemma.program.sandbox.messages import Given, Portable
from fairlemma.results import ALWAYS, ClaimResult, Clues, Counterexample, Second, Status, TargetRun
from fairlemma_spec import notions
from fairlemma_spec.contracts.claim import SCALED, Claim
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import FIELDS
from fairlemma_spec.notions import change_of, existence
from fairlemma_spec.oracles.limits import limited_to

if TYPE_CHECKING:
    from fairlemma.program.caller import Caller

RETURNS = ClaimResult("returns", "The allocator returns, without an error.", "it was called")
TERMINATES = ClaimResult("terminates", "Each call ends within the time limit.", "it was called")
IF_EXISTS = ClaimResult(existence.IF_EXISTS, existence.STATEMENT, "it answered")

_SEARCH_WORK = 5_000
"""The work limit for judging one answer in a search. A call that is written up gets the usual
one."""


def work_for(case: Case) -> int:
    """The work limit for a case. A planted one, as from the solver, is rare and is worth more."""
    return 41 * _SEARCH_WORK if case.is_planted else _SEARCH_WORK


class Allocator(Program):
    """A function or a command, with the problem that it is for and the claims that it must meet.

    It never runs the code. It words each request for the child process, and judges the answer that
    comes back, here, where the code under test cannot touch the verdict. A `Caller` drives it.
    """

    command, ids, has_steps = "check", OF_ALLOCATORS, False

    def __init__(
        self,
        run: TargetRun,
        asked: Sequence[claims.Asked],
        domain: Domain,
        *,
        function: object = None,
        is_described: bool = True,
    ) -> None:
        """``function`` is the target itself, if it was given as an object and not by name.

        `check` first makes one that is not ``is_described``, only to have the child report the
        options of the target's guard. Such a one is not checked for fit, since its options may yet
        change.
        """
        _check_run(run)
        self.name, self.classes = run.target, domain.classes
        named = own_claims(claims.flattened(asked), Limits(run.timeout, run.memory))
        once = {id(claim): claim for claim in named}.values()
        self._asked = [claim for claim in once if claim not in ALWAYS]
        # Under constraints items may be left over. Code that answers None unless it can give them
        # all out says so by naming `partition`, which is then a claim like any other.
        if run.if_exists is not None and domain.setting.is_constrained and "partition" in once:
            self._asked.append("partition")
        resolved = claims.resolve(self._asked, with_partition=True)
        always = [id for id in once if id in ALWAYS and id not in self._asked]
        self.named = [[id] for id in (*(claim.id for claim in resolved), *always)]
        if run.if_exists is not None:
            run = replace(run, if_exists=tuple(c.id for c in resolved if not change_of(c.id)))
        self.setup = setup = AllocatorSetup(
            run,
            None if function is None else pickling.sent(function, run.target),
            [key for name in domain.setting.fields for key in FIELDS[name]],
            is_described,
            IDENTICAL in domain.restrictions,
        )
        folder, limits = str(Path.cwd()), (run.timeout, run.memory, run.hash_seed)
        self.guest = Guest(run.target, folder, *limits, None if run.is_command else setup)
        scaled, limit = any(SCALED in claim.premises for claim in resolved), domain.max_value
        if (run.adapter, run.numbers) == ("numpy", "int"):
            limit = min(limit or MOST_IN_AN_ARRAY, MOST_IN_AN_ARRAY)
        self.run = run
        self.domain = replace(domain, numbers=run.numbers, max_value=limit, wants_scaled=scaled)
        if is_described:
            self.check_fit()

    def with_hash_seed(self, seed: int) -> Allocator:
        """The same, in a process where sets of names have another order."""
        other = Allocator.__new__(Allocator)
        run = replace(self.run, hash_seed=seed)
        vars(other).update(vars(self), run=run, guest=self.guest._replace(hash_seed=seed))
        return other

    def check_fit(self) -> None:
        """Refuse claims and adapters that do not go with the problem."""
        claims.check_alphas(self._asked, self.domain.setting.items)
        if self.run.call:
            expression(self.run.call).check_fields(self.setup.keywords)
        if self.run.returns == "values" and IDENTICAL not in self.domain.restrictions:
            raise InputError(
                "with --returns values, a number names a good only if all agents have the same "
                "values; add --domain identical, or --adapter costs"
            )
        if set(self.domain.classes) != {"additive"}:
            if self.run.call and self.run.adapter != "instance":
                raise InputError(
                    "rows, costs, array and table hold additive values only; for other "
                    "valuations, use instance in --call"
                )
            if self.run.adapter not in ("instance", "command"):
                raise InputError(
                    f"the {self.run.adapter} adapter holds additive values only; for other "
                    "valuations, use --adapter instance"
                )
            if self.run.numbers == "float":
                raise InputError(
                    "floats are for additive valuations: rounding would leave the class"
                )

    @cached_property
    def algorithms(self) -> AlgorithmSet:
        run = self.run
        algorithm = Algorithm(
            self.name, self.domain, run.partial, run.rejects, run.if_exists is not None
        )
        return AlgorithmSet({self.name: algorithm}, [self.name], self.classes)

    @cached_property
    def _resolved(self) -> dict[str, tuple[Claim, claims.Asked]]:
        """By id, the claims that were asked for or that the constraints imply, with their sources.

        The claim on the shape of the result is left out, since the judge checks it anyway.
        """
        shape = notions.shape_of(self.domain.setting, self.run.partial)
        implied = [claim.id for claim in notions.required_of(self.domain.setting, self.run.partial)]
        resolved = claims.with_sources(
            [*implied, *self._asked], self.guest.folder, with_partition=True
        )
        return {id: pair for id, pair in resolved.items() if id != shape.id}

    @cached_property
    def _applicable(self) -> list[Claim]:
        every = (claim for claim, _ in self._resolved.values())
        return [claim for claim in every if not claims.ruled_out(claim, self.domain)]

    @cached_property
    def _promise(self) -> Promise:
        if_exists = None if self.run.if_exists is None else self.on_one_run
        return Promise(self.on_one_run, self.domain.setting.items, self.run.partial, if_exists)

    @cached_property
    def on_one_run(self) -> list[Claim]:
        return [claim for claim in self._applicable if not change_of(claim.id)]

    @cached_property
    def on_two_runs(self) -> list[Claim]:
        return [claim for claim in self._applicable if change_of(claim.id)]

    def claims(self) -> list[ClaimResult]:
        setting, blanks = self.domain.setting, [RETURNS, TERMINATES]
        if setting.is_constrained and "partition" not in self._resolved:
            blanks.append(ClaimResult.blank(notions.PARTITION).ruled_out(notions.LEFT_OVER))
        blanks.append(ClaimResult.blank(notions.shape_of(setting, self.run.partial)))
        if self.run.if_exists is not None:
            blanks.append(IF_EXISTS)
        for claim, _ in self._resolved.values():
            blank, reason = ClaimResult.blank(claim, setting), claims.ruled_out(claim, self.domain)
            blank = replace(blank, statement=claims.statement(claim, setting, self.run))
            blanks.append(blank.ruled_out(reason) if reason else blank)
        return blanks

    def claim(self, id: str) -> Claim | None:
        return self._resolved[id][0] if id in self._resolved else None

    def portable(self, ids: Iterable[str]) -> Portable:
        return {id: self._resolved[id][1] for id in ids if id in self._resolved}

    def aimed(self, id: str) -> Portable:
        """How the child finds a claim such as ``mms:3/4``, which is one of ours with another α."""
        family, alpha = notions.split_alpha(id)
        asked = (x for claim, x in self._resolved.values() if getattr(claim, "family", 0) == family)
        return {id: claims.at_alpha(next(asked), alpha or 1)}

    def request(self, case: Case, focus: str | None, *, in_full: bool = False) -> Any:
        instance = case.instance
        if self.run.is_command:
            return CommandCall(instance, self.run)
        if self.run.adapter == "instance":
            return Call([()] * instance.n_agents, None, instance)
        rows = [valuation.singles for valuation in instance.valuations]
        return Call(rows, instance.terms if instance.terms.fields else None, None)

    def outcome(self, case: Case, answer: Answer, *, in_full: bool = False) -> Outcome:
        with nullcontext() if in_full else limited_to(work_for(case)):
            found = judge(self._promise, case.instance, answer).of(case)
            # Such code cannot be run again on exact numbers, so a loss of precision is guessed at.
            if found.allocation and (self.run.numbers == "float" or self.run.is_command):
                for claim in (claim for claim in self._promise.claims if found.fails(claim.id, "")):
                    verdict = found.verdicts[claim.id]
                    loss = precision.guessed(claim, found.allocation, verdict, self.run)
                    found = _blamed(found, claim.id, loss) if loss else found
        return found

    def followed_up(
        self, outcome: Outcome, focus: str | None, caller: Caller, *, insist: bool = False
    ) -> Outcome:
        if not all(outcome.verdicts.values()):
            outcome = self.diagnosed(outcome, caller)
        # Claims on two runs cost further calls, so a focus or shrinking leaves out the others.
        due = [claim for claim in self.on_two_runs if focus == claim.id or not (insist or focus)]
        if not (due and outcome.allocation):
            return outcome
        return paired_runs.compared(outcome, due, caller.alone, self.algorithms, insist=insist)

    def diagnosed(self, outcome: Outcome, caller: Caller) -> Outcome:
        """Blame a loss of precision for each failure that exact arithmetic does not have."""
        instance, has_result = outcome.case.instance, outcome.allocation or outcome.others
        if outcome.loss or self.run.is_command or not has_result:
            return outcome
        if not precision.is_at_risk(instance, self.run):
            return outcome
        loss = caller.ask(precision.Diagnosis(instance), 3 * self.run.timeout).answer
        if not isinstance(loss, precision.Loss):
            return outcome
        exact = self.outcome(outcome.case, Gave(loss.exact)) if loss.exact else None
        for id in outcome.verdicts:
            if outcome.fails(id, "") and not (exact and exact.fails(id, "")):
                outcome = _blamed(outcome, id, loss)
        return outcome._replace(loss=loss.note)

    def write_up(self, call: Judged, claim: str, caller: Caller) -> Counterexample:
        outcome, other = call.outcome, None
        shown = outcome.others.get(claim) or outcome.allocation
        if change_of(claim) and shown:
            pair = outcome.case.pairs.get(claim)
            other = pair and Second(pair.instance, shown.lists(), pair.place)
            shown = outcome.allocation
        return Counterexample(
            claim,
            Status.VIOLATED,
            outcome.case.instance,
            shown.lists() if shown else None,
            "",
            self.run,
            next(result.statement for result in self.claims() if result.id == claim),
            notes=[*filter(None, [outcome.notes.get(claim)])],
            other=other,
        ).witnessed(outcome.verdicts[claim])

    def clues(self, call: Judged, claim: str, caller: Caller, *, with_lines: bool) -> Clues | None:
        return clues_of(self.run, call, claim, caller, with_lines=with_lines)

    def refuse_a_misfit(self, instance: Instance) -> str | None:
        return misfits.refuse(self, instance)

    def in_this_process(self, case: Case, claim: str) -> tuple[Any, Callable[[], object]]:
        folder = self.guest.folder
        code = LoadedAllocator(self.setup, self.setup.function(folder), folder)
        return code.function, partial(code.result, Given.of(case.instance))

    def run_of(self, case: Case) -> TargetRun:
        return self.run

    def stored_case(self, stored: Counterexample) -> Case | None:
        instance, run = stored.instance, stored.run
        if not (isinstance(run, TargetRun) and loading.is_same(run.target, self.run.target)):
            return None
        usable = instance.is_additive or self.run.adapter in ("instance", "command")
        unnamed = Instance(instance.valuations, terms=instance.terms)
        return self.algorithms.admit(replace(case_of(stored), instance=unnamed)) if usable else None

    @property
    def options(self) -> str:
        rejects = f" {self.run.rejects}" if self.run.rejects else ""
        calling = "" if self.run.is_called_plainly else f" {self.run.calling}"
        return f" {replace(self.run, hash_seed=0)} {self.domain.identity}{rejects}{calling}"

    def sources(self) -> list[Path]:
        own = (claim for claim in self._asked if isinstance(claim, OwnFunction))
        return [Path(file) for claim in own for file in claim.sources]


def _blamed(outcome: Outcome, id: str, loss: precision.Loss) -> Outcome:
    """The outcome, with one claim's failure put down to a loss of precision."""
    kinds, notes = {**outcome.kinds, id: loss.kind}, {**outcome.notes, id: loss.note}
    return outcome._replace(kinds=kinds, notes=notes)


def case_of(stored: Counterexample) -> Case:
    """The case of a stored counterexample, with its second instance if it has one."""
    instance, other = stored.instance, stored.other
    return Case(
        instance,
        pairs={stored.claim: SecondInstance(instance, other.instance, other.place)}
        if other
        else {},
    )


def _check_run(run: TargetRun) -> None:
    """Refuse options that are out of range, or that do not go together."""
    if not run.is_command:
        one_of(run.adapter, expressions.ADAPTERS, "the adapter")
    elif run.arguments or run.call:
        raise InputError(
            f"--{'call' if run.call else 'argument'} is for a Python function; write a command's "
            "own arguments into --command"
        )
    if run.call and run.arguments:
        raise InputError("--argument does not go with --call; write it into the expression")
    one_of(run.returns, SHAPES, "--returns")
    expressions.texts_of(run.arguments)
    one_of(run.numbers, NUMBERS, "numbers")
    positive(run.timeout, "timeout")
    positive(run.memory, "memory")
    if not 0 <= run.hash_seed < 2**32:
        raise InputError(f"the hash seed must be from 0 to {2**32 - 1}")
