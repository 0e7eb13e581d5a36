"""`check`: someone's allocator and the claims made for it, as the subject of a search."""

from __future__ import annotations

import inspect
import pickle
from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from fairlemma import loading
from fairlemma.domain import Domain
from fairlemma.options import NUMBERS, one_of, positive
from fairlemma.papers.runs import MISTAKE
from fairlemma.results import ALWAYS, ClaimResult, Counterexample, Size, Status, TargetRun
from fairlemma.search.subject import Arm, Case, Outcome
from fairlemma.targets import arms, claims, pickling, rounding
from fairlemma.targets.adapters import ADAPTERS
from fairlemma.targets.isolation.sandbox import Guest, Reply, Sandbox
from fairlemma.targets.subject import Isolated
from fairlemma_spec.contracts.claim import SCALED, Claim
from fairlemma_spec.contracts.verdict import HOLDS, Verdict, fails
from fairlemma_spec.errors import InputError, Mistake
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.bundles import Fractional, Malformed, bundles_in
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import DISJOINT, PARTITION, is_users_claim
from fairlemma_spec.oracles.limits import limited_to

RETURNS = ClaimResult("returns", "The allocator returns, without an error.", "it was called")
TERMINATES = ClaimResult("terminates", "Each call ends within the time limit.", "it was called")

_SEARCH_WORK = 5_000
_MALFORMED = "malformed"


class Allocator(Isolated):
    command, chains, repeats = "check", 16, 20
    returns, terminates = RETURNS.id, TERMINATES.id

    def __init__(
        self,
        run: TargetRun,
        asked: Sequence[claims.Asked],
        domain: Domain,
        *,
        function: object = None,
        budget: float | None = None,
    ) -> None:
        """``function`` is the target itself, if it was given as an object and not by name."""
        _check_options(run, domain)
        self.run, self.name, self.named = run, run.target, domain.named
        pickled = None if function is None else pickling.sent(function, run.target).hex()
        setup = {**run.to_json(), "pickled": pickled}
        guest = Guest(run.target, str(Path.cwd()), run.timeout, run.memory, run.hash_seed, setup)
        super().__init__(guest, budget)
        self._asked = [one for one in claims.flattened(asked) if one not in ALWAYS]
        scaled = any(SCALED in claim.premises for claim in self._claims)
        limit = domain.max_value
        if (run.adapter, run.numbers) == ("numpy", "int"):
            limit = min(limit or 2**63 - 1, 2**63 - 1)
        self._domain = replace(domain, numbers=run.numbers, max_value=limit, wants_scaled=scaled)

    def __getstate__(self) -> dict[str, Any]:
        asked = [
            one if isinstance(one, str) else pickling.sent(one, loading.name_of(one))
            for one in self._asked
        ]
        return {**super().__getstate__(), "_asked": asked}

    def __setstate__(self, state: dict[str, Any]) -> None:
        asked = [one if isinstance(one, str) else pickle.loads(one) for one in state["_asked"]]
        vars(self).update(state, _asked=asked)

    @cached_property
    def _claims(self) -> list[Claim]:
        return claims.resolve(self._asked, self._guest.folder)

    @property
    def _partition(self) -> Claim:
        return DISJOINT if self.run.partial else PARTITION

    def claims(self) -> list[ClaimResult]:
        results = [RETURNS, TERMINATES, ClaimResult.blank(self._partition)]
        for claim in self._claims:
            blank = ClaimResult.blank(claim)
            usable = set(claim.classes) & set(self._domain.classes)
            results.append(
                blank
                if usable
                else blank.ruled_out(f"it needs {' or '.join(claim.classes)} valuations")
            )
        return results

    def arms(self) -> Sequence[Arm]:
        return arms.allocator_arms(self._domain)

    def admit(self, case: Case) -> Case | None:
        instance = arms.admitted(self._domain, case.instance)
        return Case(instance) if instance else None

    def stored_case(self, stored: Counterexample) -> Case | None:
        if isinstance(stored.run, TargetRun) and loading.is_same(
            stored.run.target, self.run.target
        ):
            usable = stored.instance.is_additive or self.run.adapter in ("instance", "command")
            return self.admit(Case(Instance(stored.instance.valuations))) if usable else None
        return None

    @property
    def identity(self) -> str:
        return f"{super().identity} {replace(self.run, hash_seed=0)} {self._domain}"

    def sources(self) -> list[Path]:
        own = (one for one in self._asked if callable(one) or is_users_claim(one))
        functions = (one if callable(one) else loading.load(one, self._guest.folder) for one in own)
        files = (getattr(inspect.getmodule(function), "__file__", None) for function in functions)
        return [*self._sandbox.sources(), *map(Path, filter(None, files))]

    def rank(self, kind: str) -> int:
        return kind == rounding.ROUNDING

    def _floor(self, case: Case) -> Size:
        return self._domain.floor

    def _request(self, case: Case, focus: str | None, *, in_full: bool = False) -> dict[str, Any]:
        instance, adapter = case.instance, self.run.adapter
        request = instance.to_json() if adapter in ("command", "instance") else {}
        if adapter != "instance" and instance.is_additive:
            rows: list[Any] = [valuation.singles for valuation in instance.valuations]
            on_floats = self.run.numbers == "float"
            request["values"] = [[*map(float, row)] for row in rows] if on_floats else rows
        return request

    def _bundles(self, instance: Instance, answer: Any) -> list[list[int]]:
        if isinstance(answer, dict):
            for key, problem in ("malformed", Malformed), ("unsupported", Fractional):
                if key in answer:
                    raise problem(answer[key])
            answer = answer.get("allocation", answer)
        if self.run.adapter != "command":
            return answer  # type: ignore[no-any-return]
        return bundles_in(answer, range(instance.n_agents), range(instance.n_goods))

    def _judge(self, case: Case, reply: Reply, *, in_full: bool = False) -> Outcome:
        instance, kinds = case.instance, {}
        verdicts: dict[str, Verdict] = {TERMINATES.id: HOLDS, RETURNS.id: HOLDS}
        try:
            allocation = Allocation.of(instance, self._bundles(instance, reply.answer))
            verdicts[PARTITION.id] = self._partition.check(allocation)
            # Fairness means nothing while two agents hold one good.
            if verdicts[PARTITION.id] or DISJOINT.check(allocation):
                with nullcontext() if in_full else limited_to(_SEARCH_WORK):
                    for claim in (one for one in self._claims if not one.unmet(instance)):
                        verdict = verdicts[claim.id] = claim.on(None, allocation)
                        on_floats = verdict.holds is False and self.run.numbers == "float"
                        if on_floats and rounding.turns_on_rounding(claim, allocation, verdict):
                            kinds[claim.id] = rounding.ROUNDING
        except Mistake as mistake:
            verdicts[RETURNS.id] = fails("{story}.", story=str(mistake))
            kinds[RETURNS.id] = MISTAKE
        except Malformed as error:
            id, kind = (
                (RETURNS.id, MISTAKE) if type(error) is Fractional else (PARTITION.id, _MALFORMED)
            )
            verdicts[id], kinds[id] = fails("The allocator returns {what}.", what=str(error)), kind
        return Outcome(case, verdicts, kinds)

    def _is_out_of_step(self, outcome: Outcome) -> bool:
        return self.run.adapter == "command" and _MALFORMED in outcome.kinds.values()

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

    def _write_up(self, reply: Reply, outcome: Outcome, claim: str) -> Counterexample:
        if claim in (RETURNS.id, TERMINATES.id):
            return self._failure(reply, outcome, claim, self.run)
        instance, kind = outcome.case.instance, outcome.kinds.get(claim)
        held = None if kind == _MALFORMED else self._bundles(instance, reply.answer)
        return Counterexample(
            claim,
            Status.VIOLATED,
            instance,
            held and [*map(sorted, held)],
            "",
            self.run,
            next(result.statement for result in self.claims() if result.id == claim),
            notes=[rounding.NOTE] * (kind == rounding.ROUNDING),
        ).witnessed(outcome.verdicts[claim])

    def suspicion(self, case: Case, claim: str, story: str) -> Counterexample:
        return replace(super().suspicion(case, claim, story), run=self.run)


def _check_options(run: TargetRun, domain: Domain) -> None:
    if run.adapter != "command":
        one_of(run.adapter, ADAPTERS, "the adapter")
    one_of(run.numbers, NUMBERS, "numbers")
    positive(run.timeout, "timeout")
    positive(run.memory, "memory")
    if not 0 <= run.hash_seed < 2**32:
        raise InputError(f"the hash seed must be from 0 to {2**32 - 1}")
    if set(domain.classes) != {"additive"}:
        if run.adapter not in ("instance", "command"):
            raise InputError(
                f"the {run.adapter} adapter holds additive values only; for other valuations, "
                "use --adapter instance"
            )
        if run.numbers == "float":
            raise InputError("floats are for additive valuations: rounding would leave the class")
