"""One call of a guarded function: its instance, and the first claim that its result breaks."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from fairlemma.results import Counterexample, Status, TargetRun
from fairlemma.program.allocators import adapters
from fairlemma.program.allocators import precision
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.bundles import Fractional, Malformed, bundles_in
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import existence, shape_of
from fairlemma_spec.oracles.limits import limited_to

log = logging.getLogger("fairlemma")

_WORK = 500_000


class Call:
    """An allocator's input, read before the allocator can change it."""

    def __init__(self, given: Any, fields: Mapping[str, Any], run: TargetRun) -> None:
        self.instance, self.agents, self.goods = adapters.instance_of(given, fields)
        self.run = replace(run, **_style_of(given, self.instance)._asdict())

    def failure(self, result: Any, claims: Sequence[Claim]) -> Counterexample | None:
        setting = self.instance.setting
        shape = shape_of(setting, self.run.partial)
        blank = Counterexample(shape.id, Status.VIOLATED, self.instance, None, "", self.run)
        if result is None and self.run.if_exists is not None:
            return self._refuted(blank, claims)
        try:
            allocation = Allocation.of(self.instance, bundles_in(result, self.agents, self.goods))
        except Fractional as error:
            raise InputError(f"{self.run.target} returns {error}") from None
        except Malformed as error:
            return replace(blank, explanation=f"The allocator returns {error}.")
        for claim in dict.fromkeys([shape, *claims]):
            if reason := claim.unmet(self.instance):
                log.info(
                    "%s is not applicable to a call of %s: %s", claim.id, self.run.target, reason
                )
                continue
            with limited_to(_WORK):
                verdict = claim.on(None, allocation)
            if verdict.holds is None:
                log.warning("%s is undecided for a call of %s", claim.id, self.run.target)
            elif not verdict.holds:
                loss = precision.guessed(claim, allocation, verdict, self.run)
                return replace(
                    blank,
                    claim=claim.id,
                    statement=claim.statement_in(setting),
                    allocation=allocation.lists(),
                    notes=[loss.note] if loss else [],
                ).witnessed(verdict)
        return None

    def _refuted(self, blank: Counterexample, claims: Sequence[Claim]) -> Counterexample | None:
        with limited_to(_WORK // 10):
            verdict, found = existence.none_exists(self.instance, claims, partial=self.run.partial)
        if verdict.holds is None:
            log.warning("%s is undecided for a call of %s", existence.IF_EXISTS, self.run.target)
        if found is None:
            return None
        return replace(
            blank,
            claim=existence.IF_EXISTS,
            statement=existence.STATEMENT,
            allocation=found.lists(),
        ).witnessed(verdict)


class _Style(NamedTuple):
    adapter: str
    numbers: str


def _style_of(given: Any, instance: Instance) -> _Style:
    """The adapter and numbers with which `replay` can make the same call."""
    if isinstance(given, Instance):
        return _Style("instance", "fraction")
    rows = given.values() if isinstance(given, Mapping) else given
    kinds = {
        type(value) for row in rows for value in (row.values() if isinstance(row, Mapping) else row)
    }
    whole = all(type(total) is int for total in instance.totals)
    numbers = (
        "float"
        if any("float" in kind.__name__ for kind in kinds)
        else "int"
        if whole
        else "fraction"
    )
    if isinstance(given, Mapping):
        return _Style("dict", numbers)
    return _Style("numpy" if hasattr(given, "dtype") else "matrix", numbers)
