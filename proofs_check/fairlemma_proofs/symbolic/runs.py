"""Proving a paper's claims for all valuations of one size, by running its algorithms."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from fairlemma_proofs.symbolic.choices import Exhaustive, Rule
from fairlemma_proofs.symbolic.explorer import CRASH, Endless, Explorer
from fairlemma_proofs.symbolic.unknowns import Unknowns
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ensures import reporting_to
from fairlemma_spec.contracts.ledger import Ledger, Step
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict
from fairlemma_spec.errors import Mistake
from fairlemma_spec.model.bundles import Malformed
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.places import raised

Memories = list[tuple[dict[Any, Any], dict[Any, Any]]]


@dataclass(frozen=True)
class SymbolicRun:
    """How `prove` runs one algorithm, or a part of one, on unknown values."""

    algorithm: str
    sizes: Mapping[str, Sequence[tuple[int, int]]]
    """For each class of valuations that it can be run on, the largest sizes of a default run."""
    program: Callable[..., object] | None = None
    """What is run in place of the algorithm, with the same arguments."""
    parameters: Mapping[str, object] = field(default_factory=dict)
    up_to_renaming: Mapping[str, Rule] = field(default_factory=dict)
    """For each kind of choice that only renames agents or goods, the options worth following."""
    leave_out: Collection[Claim] = ()


class Steps(Explorer):
    """Decides each contract at each step of a program, under all of its free choices."""

    def __init__(
        self,
        unknowns: Unknowns,
        program: Callable[[Instance, Exhaustive], object],
        up_to_renaming: Mapping[str, Rule],
        claims: Collection[Claim],
    ) -> None:
        super().__init__(unknowns)
        self._program, self._rules, self.claims = program, up_to_renaming, frozenset(claims)

    def once(self) -> None:
        instance = self.unknowns.instance()
        with reporting_to(_Prover(instance, self)):
            try:
                self._program(instance, Exhaustive(self.unknowns, self._rules))
            except (Exception, SystemExit) as error:
                message, place = raised(error)
                story = str(error) if isinstance(error, Mistake | Malformed) else message
                self.coverage.unjudged.setdefault(CRASH, story + f", in {place}" * bool(place))
                self.note(CRASH)


class _Prover(Ledger):
    """A ledger that hands each contract to the explorer."""

    def __init__(self, instance: Instance, explorer: Steps) -> None:
        super().__init__(instance, explorer.claims, strict=False)
        self._explorer, self.is_on = explorer, True

    def allows(self, claims: Collection[Claim], step: Step) -> bool:
        self._patience -= 1
        if self._patience < 0:
            raise Endless
        explorer, walk = self._explorer, self._explorer.walk
        if not walk.is_new:
            return True
        explorer.coverage.steps.add(step.function.__name__)
        due = [one for one in claims if one in explorer.claims and explorer.wants(one.id)]
        memories = _memories(self.instance, step) if due else []
        self.is_on, walk.may_mention = False, True
        try:
            for claim in due:
                explorer.discharge(claim.id, partial(self._verdict, claim, step, memories))
        finally:
            self.is_on, walk.may_mention = True, False
        return True

    def _verdict(self, claim: Claim, step: Step, memories: Memories) -> Verdict:
        try:
            return TRIVIAL if claim.unmet(self.instance) else claim.on(step.before, step.after)
        finally:
            # What was cached under one outcome of a comparison is wrong under the other.
            for memory, content in memories:
                memory.clear()
                memory.update(content)


def _memories(instance: Instance, step: Step) -> Memories:
    """Every place in which a claim might cache the result of a comparison, with what it holds."""
    places = [instance._memo, *map(vars, instance.valuations)]
    for state in step.before, step.after:
        parts = state if isinstance(state, tuple) else getattr(state, "__dict__", {}).values()
        places += [getattr(part, "__dict__", None) for part in (state, *parts)]
    return [(one, one.copy()) for one in {id(p): p for p in places if type(p) is dict}.values()]
