"""An algorithm's states as plain data, for reports and for the stepper."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from fairlemma.results import StepView
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ledger import StepCall
from fairlemma_spec.contracts.verdict import Verdict, tighter
from fairlemma_spec.model.bundles import Malformed, bundles_in
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import to_json
from fairlemma_spec.text import brief

_DEPTH = 4


def view(step: StepCall, instance: Instance) -> StepView:
    summary = (inspect.getdoc(step.function) or "").partition("\n")[0]
    before, after = (_snapshot(state, instance) for state in (step.before, step.after))
    names: dict[str, str] = {}
    for state, data in (step.before, before), (step.after, after):
        if isinstance(given := getattr(type(state), "names", None), dict):
            names |= {key: kind for key, kind in given.items() if key in (data or ())}
    return StepView(step.function.__name__, summary, before, after or {}, names)


def _snapshot(state: Any, instance: Instance) -> dict[str, Any] | None:
    """The bundles and the variables of a state; None for the instance with which a run starts."""
    if state is None or isinstance(state, Instance):
        return None
    variables = _variables(state)
    held = getattr(state, "bundles", state if variables is None else variables.get("bundles"))
    data: dict[str, Any] = {}
    with suppress(Malformed):
        if not isinstance(held, Iterator):
            agents, goods = range(instance.n_agents), range(instance.n_goods)
            data["bundles"] = [*map(sorted, bundles_in(held, agents, goods))]
    if variables is None:
        variables = {} if data else {"state": state}
    for key, value in variables.items():
        is_given = isinstance(value, Instance) or callable(value) or value is instance.valuations
        if not (is_given or key.startswith("_") or key in data):
            data["bundles held" if key == "bundles" else key] = _plain(value)
    return data


def _variables(state: Any) -> Mapping[str, Any] | None:
    if callable(getattr(state, "variables", None)):
        return state.variables()  # type: ignore[no-any-return]
    if dataclasses.is_dataclass(state):
        return {field.name: getattr(state, field.name) for field in dataclasses.fields(state)}
    if hasattr(state, "_asdict"):
        return state._asdict()  # type: ignore[no-any-return]
    if isinstance(state, Mapping) and all(isinstance(key, str) for key in state):
        return state
    return getattr(state, "__dict__", None)


def _plain(value: Any, depth: int = 0) -> Any:
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Fraction):
        return to_json(value)
    if isinstance(value, Mapping) and depth < _DEPTH:
        return {str(key): _plain(one, depth + 1) for key, one in value.items()}
    if isinstance(value, set | frozenset):
        with suppress(TypeError):
            value = sorted(value)
    if isinstance(value, list | tuple | range | set | frozenset) and depth < _DEPTH:
        return [_plain(one, depth + 1) for one in value]
    return brief(value, 60)


class Trace:
    """Each step of a run with its verdicts, for as many steps as a page of a few megabytes holds.

    States are copied as they come, since an algorithm may go on to change them.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._limit = min(600, 2 + 400_000 // (instance.n_goods + 3 * instance.n_agents))
        self._steps: list[tuple[StepView, dict[Claim, Verdict]]] = []
        self._last: object = self
        self._cut_short = False
        self.failures: dict[Claim, StepView] = {}

    def __call__(self, claim: Claim, step: StepCall, verdict: Verdict) -> None:
        if verdict.holds is False:
            self.failures[claim] = view(step, self._instance)
        # A loop's or a rule's contracts speak of the state that its last step left.
        if self._last is not step.after:
            if len(self._steps) >= self._limit and verdict.holds is not False:
                self._cut_short = True
                return
            self._last = step.after
            self._steps.append((view(step, self._instance), {}))
        verdicts = self._steps[-1][1]
        if claim not in verdicts or not verdict.holds or tighter(verdict, verdicts[claim]):
            verdicts[claim] = verdict

    def frames(self) -> dict[str, Any] | None:
        """Each step's state, and for each claim checked there its id, status and sentence."""
        steps = [
            {
                "name": seen.name,
                "description": seen.description,
                "state": seen.after,
                "names": seen.names,
                "contracts": [self._contract(*one) for one in verdicts.items()],
            }
            for seen, verdicts in self._steps
        ]
        return {"steps": steps, "cut_short": self._cut_short} if steps else None

    def _contract(self, claim: Claim, verdict: Verdict) -> dict[str, str]:
        status = {
            True: "holds" if verdict.informative else "vacuous",
            False: "refuted" if claim.expected_false else "violated",
            None: "undecided",
        }[verdict.holds]
        witness = claim.told(verdict).witness if status != "vacuous" else None
        text = witness.describe(self._instance) if witness else claim.statement
        return {"id": claim.id, "status": status, "text": text}
