"""`check`: someone's allocator and the claims made for it, as the subject of a search."""

from __future__ import annotations

import inspect
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from fairlemma import loading, pickling
from fairlemma.domain import Domain
from fairlemma.exploring.jobs import Job
from fairlemma.options import NUMBERS, Span, one_of, positive
from fairlemma.packing import packed, unpacked
from fairlemma.results import ALWAYS, ClaimResult, Counterexample, Second, Size, Status, TargetRun
from fairlemma.search.subject import IMPRECISE, Arm, Attempt, Case, Outcome, Solving, Twin
from fairlemma.shapes import LEVELS
from fairlemma.solving.tasks import Effort, Task, unsolvable
from fairlemma.strategies.dice import Dice
from fairlemma.strategies.edits import is_matrix
from fairlemma.strategies.fitting import admitted, fitted
from fairlemma.targets import arms, claims, descriptions, precision, twins
from fairlemma.targets.adapters import ADAPTERS
from fairlemma.targets.isolation.sandbox import Guest, Reply, Sandbox
from fairlemma.targets.judging import MALFORMED, RETURNS, TERMINATES, Judge
from fairlemma.targets.subject import Isolated
from fairlemma_proofs.symbolic.explorer import CRASH, Coverage
from fairlemma_spec.contracts.claim import SCALED, Claim
from fairlemma_spec.contracts.verdict import every
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import FIELDS
from fairlemma_spec.notions import is_users_claim
from fairlemma_spec.notions.catalogue import ON_TWO_RUNS
from fairlemma_spec.notions.reruns import Rerun

_ROLLED = 200


class Allocator(Isolated):
    command, chains, repeats, variations = "check", 16, 20, 1
    returns, terminates = RETURNS.id, TERMINATES.id
    solving, walk = Solving(0.75, 0.2, steps=400, flips=25), 600

    def __init__(
        self,
        run: TargetRun,
        asked: Sequence[claims.Asked],
        domain: Domain,
        *,
        function: object = None,
        budget: float | None = None,
        is_described: bool = True,
    ) -> None:
        """``function`` is the target itself, if it was given as an object and not by name.

        Unless it ``is_described`` in full already, :meth:`description` must be asked first.
        """
        _check_run(run)
        self.name, self.named, self.domain = run.target, domain.named, domain
        self._asked = [one for one in claims.flattened(asked) if one not in ALWAYS]
        resolved = claims.resolve(self._asked)
        if run.if_exists is not None:
            run = replace(run, if_exists=tuple(c.id for c in resolved if c.id not in ON_TWO_RUNS))
        setup = {
            **run.to_json(),
            "pickled": None if function is None else pickling.sent(function, run.target).hex(),
            "fields": [key for name in domain.setting.fields for key in FIELDS[name]],
            "is_described": is_described,
        }
        guest = Guest(run.target, str(Path.cwd()), run.timeout, run.memory, run.hash_seed, setup)
        super().__init__(guest, budget)
        scaled = any(SCALED in claim.premises for claim in resolved)
        limit = domain.max_value
        if (run.adapter, run.numbers) == ("numpy", "int"):
            limit = min(limit or 2**63 - 1, 2**63 - 1)
        self.run = run
        if why := "it is a program" if run.adapter == "command" else unsolvable(domain):
            self.solving, self.untraceable = Solving(), why
        self.domain = replace(domain, numbers=run.numbers, max_value=limit, wants_scaled=scaled)
        if is_described:
            self._check_fit()

    def description(self) -> dict[str, Any]:
        """The claims and options of the target's guard. With none, this subject is ready to run."""
        try:
            if self.run.adapter != "command":
                self.start()
            if found := self._sandbox.description:
                self.close()
            else:
                self._check_fit()
        except BaseException:
            self.close()
            raise
        return dict(descriptions.received(found))

    def _check_fit(self) -> None:
        claims.check_alphas(self._asked, self.domain.setting.items)
        if set(self.domain.classes) != {"additive"}:
            if self.run.adapter not in ("instance", "command"):
                raise InputError(
                    f"the {self.run.adapter} adapter holds additive values only; for other "
                    "valuations, use --adapter instance"
                )
            if self.run.numbers == "float":
                raise InputError(
                    "floats are for additive valuations: rounding would leave the class"
                )

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_asked": [*map(_portable, self._asked)]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        asked = [one if isinstance(one, str) else pickle.loads(one) for one in state["_asked"]]
        vars(self).update(state, _asked=asked)

    @cached_property
    def _judging(self) -> Judge:
        return Judge(self.run, claims.resolve(self._asked, self._guest.folder), self.domain)

    def claims(self) -> list[ClaimResult]:
        return self._judging.blanks

    def arms(self) -> Sequence[Arm]:
        return arms.allocator_arms(self.domain)

    def arms_of_size(self, claim: str, agents: int, goods: Span) -> list[Arm]:
        return arms.of_size(self.domain, self.domain.classes, agents, goods)

    def rolled(self, like: Case, size: Size, dice: Dice) -> list[Case]:
        classes = ["additive"] * self.domain.takes("additive") + [*self.domain.classes]
        instances = (arms.rolled(self.domain, classes, size, dice) for _ in range(_ROLLED))
        return [Case(one, salt=k) for k, one in enumerate(dict.fromkeys(instances))]

    def _admitted(self, instance: Instance) -> Instance | None:
        return admitted(self.domain, instance)

    def admit(self, case: Case) -> Case | None:
        instance = self._admitted(case.instance)
        return Case(instance, twins=case.twins, salt=case.salt) if instance else None

    def _fitted(self, case: Case) -> Case:
        return replace(case, instance=fitted(self.domain, case.instance))

    def _refusal(self, case: Case) -> str | None:
        return None if self.domain.assumes(case.instance) else "by the assumption"

    def _task(self, case: Case, claim: str, effort: Effort) -> Task | None:
        aim = None if claim in ON_TWO_RUNS else self._aims.get(claim)
        domain, (found, sent) = self.domain, aim or (None, None)
        if found and SCALED in found.premises:
            domain = replace(domain, shapes=(*domain.shapes, "scaled"))
        return Task(domain, case.instance, effort, sent)

    @cached_property
    def _aims(self) -> dict[str, tuple[Claim, str | bytes]]:
        """By id, each claim, and how the child gets it."""
        return {
            found.id: (found, _portable(one))
            for one in self._asked
            for found in claims.resolve(one, self._guest.folder)
        }

    def unprovable(self) -> str | None:
        """Why nothing can be proved of this problem, if that is so."""
        if self.run.adapter == "command":
            return "a program cannot be run on unknown values; give a Python function"
        if fields := self.domain.setting.fields:
            return f"proofs are for instances with no further fields, and these have {fields[0]}"
        if self.run.if_exists is not None:
            return "proofs are for allocators that always allocate, and not for --if-exists"
        return None if self.domain.takes("additive") else "proofs are for additive valuations"

    def about(self, ids: Iterable[str]) -> tuple[Any, ...]:
        """What a job needs in order to decide these claims."""
        return self.domain, {id: self._aims[id][1] for id in ids if id in self._aims}

    def inexactness(self, found: Coverage) -> str | None:
        """Why an ordinary run may differ from its path, though it is of the same values."""
        if self.run.numbers == "float":
            return "floats round"
        if (self.run.adapter, self.run.numbers) == ("numpy", "int"):
            return "numpy's integers overflow"
        return found.rounding and f"it computes in floats, in {found.rounding}"

    def _is_traceable(self, size: Size) -> bool:
        """Unknown values are additive, so that is the pace which counts."""
        is_slow = self._has_hung or self._paces[True].is_slow(size)
        return not (is_slow or self.unprovable())

    def attempt(self, claim: str, size: Size, paths: int, seconds: float) -> Attempt:
        if claim in ON_TWO_RUNS or not self._is_traceable(Size(1, 1)):
            return Attempt()
        found = self.explore(Job(size, self.about([claim]), paths=paths, seconds=seconds))
        key = key_of(claim)
        is_whole = [*self.domain.classes] == ["additive"] and not self.inexactness(found)
        suspects = filter(None, (self.admit(Case(one)) for one in found.broken.get(key, ())))
        is_stuck = found.obstacle or found.left or key in found.unjudged
        return Attempt(
            is_whole and found.clears(key), [*suspects], None if is_stuck else found.paths
        )

    def cause(self, case: Case, claim: str, seconds: float) -> Sequence[str] | None:
        is_exact = self.run.numbers != "float" and self.run.adapter != "numpy"
        is_linear = is_matrix(case.instance) and not {*self.domain.shapes} & {*LEVELS}
        size = Size.of(case.instance)
        if claim in ON_TWO_RUNS or not (is_exact and is_linear and self._is_traceable(size)):
            return None
        about = *self.about([claim]), key_of(claim), case.instance
        reply = self._explored(Job(size, about, seconds=seconds))
        return None if reply.kind else reply.answer

    def vary(self, case: Case, dice: Dice) -> Case | None:
        return Case(case.instance, salt=dice.roll(0, 2**24)) if self._judging.pairs else None

    def simpler(self, case: Case) -> Iterator[Case]:
        for claim, twin in case.twins.items():
            for other in twins.simpler(claim, twin, self._admitted):
                yield replace(case, twins={claim: other})

    def stored_case(self, stored: Counterexample) -> Case | None:
        instance, run = stored.instance, stored.run
        if not (isinstance(run, TargetRun) and loading.is_same(run.target, self.run.target)):
            return None
        usable = instance.is_additive or self.run.adapter in ("instance", "command")
        unnamed = Instance(instance.valuations, terms=instance.terms)
        return self.admit(replace(case_of(stored), instance=unnamed)) if usable else None

    @property
    def identity(self) -> str:
        run = self.run
        more = f" {run.rejects}" * bool(run.rejects)
        return f"{super().identity} {replace(run, hash_seed=0)} {self.domain.identity}{more}"

    def sources(self) -> list[Path]:
        own = (one for one in self._asked if callable(one) or is_users_claim(one))
        functions = (one if callable(one) else loading.load(one, self._guest.folder) for one in own)
        files = (getattr(inspect.getmodule(function), "__file__", None) for function in functions)
        return [*self._sandbox.sources(), *map(Path, filter(None, files))]

    def rank(self, kind: str) -> int:
        return kind in IMPRECISE

    def floor(self, case: Case) -> Size:
        return self.domain.floor

    def _request(self, case: Case, focus: str | None, *, in_full: bool = False) -> dict[str, Any]:
        instance, adapter = case.instance, self.run.adapter
        request = instance.to_json() if adapter in ("command", "instance") else {}
        request |= instance.terms.to_json()
        if adapter != "instance" and instance.is_additive:
            rows: list[Any] = [valuation.singles for valuation in instance.valuations]
            on_floats = self.run.numbers == "float"
            request["values"] = [[*map(float, row)] for row in rows] if on_floats else rows
        return request

    def _judge(self, case: Case, reply: Reply, *, in_full: bool = False) -> Outcome:
        return self._judging.outcome(case, reply.answer, in_full=in_full)

    def _compared(
        self, outcome: Outcome, focus: str | None, run: Callable[[Case], Outcome], *, insist: bool
    ) -> Outcome:
        """Each second run is an example in its own right, with whatever goes wrong in it."""
        if any(outcome.fails(id, "") for id in outcome.verdicts):
            outcome = self.diagnosed(outcome)
        case, first = outcome.case, outcome.results.get("")
        pairs = [c for c in self._judging.pairs if focus == c.id or not (insist or focus)]
        if first is None or not pairs:
            return outcome
        verdicts, results, aside = dict(outcome.verdicts), dict(outcome.results), [*outcome.aside]
        failed: dict[str, Twin] = {}
        for claim in (one for one in pairs if not one.unmet(case.instance)):
            found = []
            for twin in twins.candidates(claim.id, case, self._admitted, insist=insist):
                second = run(Case(twin.instance))
                aside += [*second.aside, second._replace(aside=())]
                if "" in second.results:
                    results[claim.id] = second.results[""]
                    found.append(claim.on(first, Rerun(results[claim.id], twin.place)))
                    failed |= {} if found[-1] else {claim.id: twin}
                if claim.id in failed or not ("" in second.results or second.rejected):
                    break
            verdicts |= {claim.id: every(found)} if found else {}
        # A case keeps a second instance only while that one breaks the claim.
        kept = replace(case, twins=failed)
        return outcome._replace(case=kept, verdicts=verdicts, results=results, aside=aside)

    def diagnosed(self, outcome: Outcome) -> Outcome:
        instance = outcome.case.instance
        if outcome.loss or self.run.adapter == "command" or not outcome.results:
            return outcome
        if not precision.is_at_risk(instance, self.run):
            return outcome
        (reply,) = self._sandbox.call([(packed((instance,), "precision"), 3 * self.run.timeout)])
        loss = None if reply.kind else unpacked(reply.answer)[0]
        return self._judging.after_loss(outcome, loss) if loss else outcome

    def _is_luck(self, claim: str, attempts: Sequence[tuple[Reply, Outcome]]) -> bool:
        """Two runs of a lottery may differ in any way, and lotteries are outside the model."""
        runs = {repr([one.lists() for one in seen.results.values()]) for _, seen in attempts}
        return claim in ON_TWO_RUNS and len(runs) > 1

    def _is_out_of_step(self, outcome: Outcome) -> bool:
        return self.run.adapter == "command" and MALFORMED in outcome.kinds.values()

    def _essence(self, reply: Reply) -> object:
        answer = reply.answer
        is_plain = isinstance(answer, list) and self.run.adapter != "command"
        return reply.kind, [*map(sorted, answer)] if is_plain else answer

    def _variation(
        self, replies: Sequence[Reply], failures: int, first: tuple[Reply, Outcome]
    ) -> list[str]:
        reply, outcome = first
        if (notes := super()._variation(replies, failures, first)) or reply.seconds > 0.4:
            return notes
        with closing(Sandbox(self._guest._replace(hash_seed=self.run.hash_seed ^ 1))) as other:
            (again,) = other.call([(self._request(outcome.case, None), self.run.timeout)])
        return [
            "The target is not deterministic: its result varies between processes, as it does "
            f"when it depends on PYTHONHASHSEED. This one is for {self.run.hash_seed}."
        ] * (self._essence(again) != self._essence(reply))

    def write_up(self, reply: Reply, outcome: Outcome, claim: str) -> Counterexample:
        if claim in (RETURNS.id, TERMINATES.id):
            return self._failure(reply, outcome, claim, self.run)
        held, other = outcome.results.get(claim) or outcome.results.get(""), None
        if claim in ON_TWO_RUNS and held:
            twin = outcome.case.twins.get(claim)
            other = twin and Second(twin.instance, held.lists(), twin.place)
            held = outcome.results[""]
        return Counterexample(
            claim,
            Status.VIOLATED,
            outcome.case.instance,
            held.lists() if held else None,
            "",
            self.run,
            next(result.statement for result in self.claims() if result.id == claim),
            notes=[*filter(None, [outcome.notes.get(claim)])],
            other=other,
        ).witnessed(outcome.verdicts[claim])

    def suspicion(self, case: Case, claim: str, story: str) -> Counterexample:
        return replace(super().suspicion(case, claim, story), run=self.run)


def key_of(claim: str) -> str:
    """The name under which a symbolic run notes a claim's failures."""
    return CRASH if claim in (RETURNS.id, TERMINATES.id) else claim


def _portable(claim: claims.Asked) -> str | bytes:
    return claim if isinstance(claim, str) else pickling.sent(claim, loading.name_of(claim))


def case_of(stored: Counterexample) -> Case:
    instance, other = stored.instance, stored.other
    return Case(
        instance, twins={stored.claim: Twin(instance, other.instance, other.place)} if other else {}
    )


def _check_run(run: TargetRun) -> None:
    if run.adapter != "command":
        one_of(run.adapter, ADAPTERS, "the adapter")
    one_of(run.numbers, NUMBERS, "numbers")
    positive(run.timeout, "timeout")
    positive(run.memory, "memory")
    if not 0 <= run.hash_seed < 2**32:
        raise InputError(f"the hash seed must be from 0 to {2**32 - 1}")
