"""What a descent lowers: one inequality of a claim, as linear forms that hold good near a point."""

from __future__ import annotations

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from fairlemma.search.solver.space import Point, Space, plus
from fairlemma_proofs.linear.forms import Linear, Terms
from fairlemma_proofs.linear.traced import Inequality
from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Root, exact


class Goal(NamedTuple):
    """The largest of ``has`` must reach the least of ``owed``, which has this sign."""

    has: Sequence[Terms]
    owed: Sequence[Terms]
    sign: int


class Path(NamedTuple):
    """One traced run."""

    facts: Mapping[Hashable, Inequality]
    outcome: Any
    """The bundles, or the verdict."""


class Aim(ABC):
    """Beside the point, a goal may depend on a *guess*: a witness, or an algorithm's choices."""

    guess_steers_the_run = False

    def __init__(self, space: Space, dice: random.Random) -> None:
        self.space, self.dice = space, dice

    @abstractmethod
    def run(self, instance: Instance, guess: Any) -> Any:
        """Call the code under test. The instance may be plain or traced."""

    @abstractmethod
    def goal(self, path: Path, point: Point, guess: Any) -> tuple[Goal | None, Path]:
        """The goal, if the claim has anything to say here, and the facts that bear on it."""

    def settled(self, point: Point, guess: Any) -> Any:
        """A guess that suits this point, starting from an earlier one or from None."""
        return guess

    def varied(self, guess: Any) -> Any:
        """A guess near this one, or None."""
        return None


class Stated(Aim):
    """Any claim that gives its two sides. It runs on the traced numbers, as the code does."""

    def __init__(
        self,
        space: Space,
        dice: random.Random,
        verdict: Callable[[Instance, Any], Verdict | None],
        vary: Callable[[Any, random.Random], Any] | None = None,
    ) -> None:
        super().__init__(space, dice)
        self._verdict, self._vary, self.guess_steers_the_run = verdict, vary, bool(vary)

    def run(self, instance: Instance, guess: Any) -> Verdict | None:
        return self._verdict(instance, guess)

    def varied(self, guess: Any) -> Any:
        return self._vary and self._vary(guess, self.dice)

    def goal(self, path: Path, point: Point, guess: Any) -> tuple[Goal | None, Path]:
        sides = sides_of(path.outcome)
        if sides is None:
            return None, path
        has, owed = map(_terms, sides)
        now = self.space.recorder(point).value(owed)
        if not now or {*has, *owed} <= {""}:
            return None, path
        # The claim's own comparison of its sides must not keep the walk from breaking it.
        gap = plus(has, {name: -c for name, c in owed.items()})
        facts = {key: fact for key, fact in path.facts.items() if not _is_parallel(fact.terms, gap)}
        return Goal([has], [owed], 1 if now > 0 else -1), path._replace(facts=facts)


def sides_of(verdict: Verdict | None) -> tuple[Any, Any] | None:
    """For an informative inequality, the side that must be the larger, and then the other."""
    witness = verdict.witness if verdict is not None and verdict.informative else None
    if witness is None or witness.relation is None:
        return None
    sides = witness.facts["left"], witness.facts["right"]
    return sides[::-1] if witness.relation == "≤" else sides


def _terms(side: Any) -> Terms:
    if isinstance(side, Root):
        root = exact(math.sqrt(side.radicand))
        return {name: c * root for name, c in _terms(side.factor).items()}
    return side.terms if isinstance(side, Linear) else {"": exact(side)} if side else {}


def _is_parallel(one: Terms, other: Terms) -> bool:
    if one.keys() != other.keys() or len(one) < 2:
        return False
    rates = [float(one[name] / other[name]) for name in one]
    return math.isclose(min(rates), max(rates), rel_tol=1e-6)
