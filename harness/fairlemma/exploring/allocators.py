"""Every path of a user's allocator, each checked against an ordinary run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from fairlemma.domain import Domain
from fairlemma.exploring.jobs import new_walk
from fairlemma.exploring.values import Values
from fairlemma.exploring.watcher import Watcher
from fairlemma.results import Size
from fairlemma_proofs.symbolic.explorer import CRASH, Explorer
from fairlemma_proofs.symbolic.paths import DeadEnd, Escape
from fairlemma_spec import notions
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict
from fairlemma_spec.errors import Mistake
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.bundles import Malformed
from fairlemma_spec.model.instance import Instance

LINEAR = (
    *("ef", "ef1", "ef2", "efx", "efx0", "eefx", "eq1", "eqx"),
    *("prop", "prop1", "propx", "propm", "mms", "mms-out-of", "pmms", "gmms"),
    *("welfare", "connected", "maximal"),
)
"""The notions that can be decided on unknown values."""

_REJECTED, _MALFORMED = "rejected", "malformed"

Rows = Sequence[Sequence[Any]]


class Target(NamedTuple):
    allocate: Callable[[Rows, Callable[[], Instance]], Any]
    """It is given the values, and the instance for an adapter that takes one."""
    watcher: Watcher
    domain: Domain
    claims: Sequence[Claim]
    partial: bool
    rejects: Sequence[str]


class Result(NamedTuple):
    bundles: list[list[int]] | None
    trouble: str = ""
    """In place of bundles: that it is rejected or malformed, or the class of its error."""


def is_linear(id: str) -> bool:
    return id.partition(":")[0] in LINEAR or notions.is_users_claim(id)


class Runs(Explorer):
    def __init__(self, target: Target, size: Size) -> None:
        self.values, self.target = Values(new_walk(), size, target.domain), target
        super().__init__(self.values)
        self._shape = notions.shape_of(target.domain.setting, target.partial)
        for claim in (one for one in target.claims if not is_linear(one.id)):
            self.coverage.unjudged[claim.id] = "it cannot be decided on unknown values"

    def once(self) -> None:
        self.values.draw()
        if (bundles := self.bundles()) is not None:
            for claim in self.target.claims:
                if self.wants(claim.id):
                    self.discharge(claim.id, partial(self.verdict, claim, bundles))

    def bundles(self) -> list[list[int]] | None:
        """The result on this path, if there is one to judge."""
        watcher, values = self.target.watcher, self.values
        # After an escape the ordinary run is still made, since it may be a counterexample.
        with suppress(Escape):
            traced, flow = watcher.flow_of(partial(self._result, values.rows, values.instance))
        plain = values.concrete()
        rows = [valuation.singles for valuation in plain.valuations]
        call = partial(self._result, rows, lambda: Instance.additive(rows))
        result, its_flow = watcher.flow_of(call, closely=True)
        is_usable = self._judged(plain, result)
        if self.walk.escaped:
            raise self.walk.escaped
        watcher.compare(flow, its_flow, agree=result == traced)
        if result.trouble == _REJECTED:
            raise DeadEnd
        return result.bundles if is_usable else None

    def _result(self, rows: Rows, instance: Callable[[], Instance]) -> Result:
        assumption = self.target.domain.assumption
        if assumption and not assumption(instance()):
            return Result(None, _REJECTED)
        try:
            return Result([*map(sorted, self.target.allocate(rows, instance))])
        except Malformed:
            return Result(None, _MALFORMED)
        except (Exception, SystemExit) as error:
            kinds = [one.__name__ for one in type(error).__mro__]
            return Result(None, _REJECTED if {*kinds} & {*self.target.rejects} else kinds[0])

    def _judged(self, plain: Instance, result: Result) -> bool:
        """Judge the ordinary run, and say whether fairness has a meaning on its path."""
        coverage, shape = self.coverage, self._shape.id
        if result.bundles is None and result.trouble != _MALFORMED:
            if result.trouble != _REJECTED:
                coverage.unjudged.setdefault(CRASH, result.trouble)
                self.note(CRASH, plain)
            return False
        allocation = None if result.bundles is None else Allocation.of(plain, result.bundles)
        coverage.checks[shape] += 1
        coverage.informative[shape] += bool(plain.n_goods)
        if allocation is None or not self._shape.check(allocation):
            self.note(shape, plain)
            if allocation is None or not notions.DISJOINT.check(allocation):
                for claim in self.target.claims:
                    coverage.unjudged.setdefault(claim.id, "a result is no allocation")
                return False
        for claim in (one for one in self.target.claims if not one.unmet(plain)):
            if not claim.relates_two_states and self._breaks(claim, allocation):
                self.note(claim.id, plain)
        return True

    def _breaks(self, claim: Claim, allocation: Allocation) -> bool:
        try:
            return claim.on(None, allocation).holds is False
        except Mistake as mistake:
            self.coverage.unjudged.setdefault(claim.id, str(mistake))
            return False

    def verdict(self, claim: Claim, bundles: list[list[int]]) -> Verdict:
        """A user's claim is her code too, so each of its paths is also run on plain numbers."""

        def on(instance: Instance) -> Verdict:
            return (
                TRIVIAL
                if claim.unmet(instance)
                else claim.on(None, Allocation.of(instance, bundles))
            )

        if not notions.is_users_claim(claim.id):
            return on(self.values.instance())
        watcher = self.target.watcher
        verdict, flow = watcher.flow_of(partial(on, self.values.instance()))
        plain, its_flow = watcher.flow_of(partial(on, self.values.concrete()), closely=True)
        if plain.holds is False:
            return plain
        watcher.compare(flow, its_flow, agree=plain.holds == verdict.holds)
        return verdict
