"""One call of a guarded function: its instance, and the first claim that its result breaks.

A guard stays on in production, so the commonest call is made cheap: lists of whole numbers go in,
lists of indices come out, and the claims plainly hold. `Screening` passes such a call without
building an instance. Whatever it does not pass goes to `GuardedCall`, which asks the judge.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

from fairlemma.problem.domain import Domain
from fairlemma.program.allocators import adapters, precision
from fairlemma.program.allocators.claims import statement
from fairlemma.program.answers import Unreadable, plain_bundles, read_result
from fairlemma.program.judge import Promise, judge, screens_of
from fairlemma.program.shapes import ResultKeys
from fairlemma.results import Counterexample, Status, TargetRun
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import PLAIN
from fairlemma_spec.notions import existence, required_of, shape_of
from fairlemma_spec.notions.screens import Factor, Screen
from fairlemma_spec.numbers import exact
from fairlemma_spec.oracles.limits import limited_to

log = logging.getLogger("fairlemma")

_WORK = 500_000


class Screening:
    """The quick way through a guard. It can only pass a call, and never fails one."""

    def __init__(self, screens: Sequence[tuple[Screen, Factor]], domain: Domain) -> None:
        self._screens, self._agents, self._goods = screens, domain.agents, domain.goods
        items = domain.setting.items
        self._takes_goods, self._takes_chores = items != "chores", items != "goods"

    @classmethod
    def of(cls, claims: Sequence[Claim], domain: Domain) -> Screening | None:
        """None if the claims or the problem are beyond it."""
        is_restricted = domain.shapes or domain.assumption or domain.max_value
        screens = screens_of(claims, PLAIN)
        if (
            screens is None
            or is_restricted
            or domain.setting.fields
            or not domain.takes("additive")
        ):
            return None
        return cls(screens, domain)

    def rows_in(self, given: object) -> list[list[int]] | None:
        """A copy, if this is a matrix of whole numbers of one sign that lies in the problem."""
        if type(given) is not list or {*map(type, given)} != {list}:
            return None
        values, m = [*chain.from_iterable(given)], len(given[0])
        if {*map(type, values)} != {int} or {*map(len, given)} != {m}:
            return None
        if not (self._agents[0] <= len(given) <= self._agents[1]):
            return None
        has_one_sign = (self._takes_goods and min(values) >= 0) or (
            self._takes_chores and max(values) <= 0
        )
        is_in = has_one_sign and self._goods[0] <= m <= self._goods[1]
        return [*map(list.copy, given)] if is_in else None

    def passes(self, rows: list[list[int]], result: object) -> bool:
        if not (answer := plain_bundles(result, len(rows), len(rows[0]))):
            return False
        bundles: Any = answer.bundles
        weights = (1,) * len(rows)
        return all(screen(rows, bundles, weights, alpha) for screen, alpha in self._screens)


class GuardedCall:
    """An allocator's input, read before the allocator can change it."""

    def __init__(
        self,
        given: Any,
        fields: Mapping[str, Any],
        run: TargetRun,
        items: str | None,
        bins: int | None = None,
    ) -> None:
        """``items`` is what the guard says of them. With ``bins``, one list is given for all."""
        values = None
        if bins is not None:
            names = [*given] if isinstance(given, Mapping) else None
            values = [*given.values()] if names is not None else [*given]
            row = [-exact(value) if run.has_costs else value for value in values]
            self.instance = Instance.additive([row] * bins, **fields)
            keys: Any = range(bins), range(len(row)) if names is None else names
            style = _style_of([values], self.instance)._replace(adapter="costs")
        else:
            self.instance, *keys = adapters.instance_of(given, fields)
            style, first = _style_of(given, self.instance), self.instance.valuations[0]
            if run.returns == "values" and all(one == first for one in self.instance.valuations):
                values = [*first.singles]
        self.posed = ResultKeys(keys[0], keys[1], True, values, bins is not None)
        self.run = replace(run, **style._asdict())
        self.items = items or self.instance.setting.items

    def failure(self, result: Any, claims: Sequence[Claim]) -> Counterexample | None:
        run, setting, may_decline = self.run, self.instance.setting, self.run.if_exists is not None
        answer = read_result(result, self.posed, run.returns, may_decline=may_decline)
        if isinstance(answer, Unreadable) and answer.splits_a_good:
            raise InputError(f"{run.target} returns {answer.what}")
        promise = Promise(claims, self.items, run.partial, claims if may_decline else None)
        with limited_to(_WORK // 10 if result is None else _WORK):
            found = judge(promise, self.instance, answer)
        if found.mistake:
            raise found.mistake
        for one in claims:
            if reason := found.allocation and one.unmet(self.instance):
                log.info("%s is not applicable to a call of %s: %s", one.id, run.target, reason)
        implied = shape_of(setting, run.partial), *required_of(setting, run.partial)
        named = {claim.id: claim for claim in (*implied, *claims)}
        for id, verdict in found.verdicts.items():
            if verdict.holds is None:
                log.warning("%s is undecided for a call of %s", id, run.target)
            elif not verdict.holds:
                shown, claim = found.others.get(id) or found.allocation, named.get(id)
                loss = claim and shown and precision.guessed(claim, shown, verdict, run)
                return Counterexample(
                    id,
                    Status.VIOLATED,
                    self.instance,
                    shown.lists() if shown else None,
                    "",
                    run,
                    statement(claim, setting, run) if claim else existence.STATEMENT,
                    notes=[loss.note] if loss else [],
                ).witnessed(verdict)
        return None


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
