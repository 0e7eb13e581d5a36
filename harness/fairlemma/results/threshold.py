"""What `worst --parameter` finds: a value with which a paper's claims hold, and the next one."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from fairlemma.results.counterexample import Counterexample
from fairlemma_spec.numbers import show


@dataclass(frozen=True)
class Threshold:
    """A report's claims are then those of the last search, at the value that holds if one does."""

    parameter: str
    span: tuple[Fraction, Fraction]
    holds: Fraction | None = None
    """The last value with which no claim was broken. That is a search's word, and no proof."""
    breaks: Fraction | None = None
    """The nearest value beyond it with which one was."""
    counterexample: Counterexample | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            "parameter": self.parameter,
            "range": [*map(show, self.span)],
            "holds": None if self.holds is None else show(self.holds),
            "breaks": None if self.breaks is None else show(self.breaks),
            "counterexample": self.counterexample and self.counterexample.to_json(),
        }

    @property
    def verdict(self) -> str:
        name, (low, high) = self.parameter, self.span
        if self.breaks is None and self.holds is not None:
            return f"No claim was broken with {name} = {low}, nor with {name} = {high}."
        if self.breaks is None:
            return f"No value of {name} was settled."
        claim = self.counterexample.claim if self.counterexample else "a claim"
        fails = f"With {name} = {self.breaks} ({float(self.breaks):.6g}), {claim} fails."
        if self.holds is None:
            return f"No value of {name} from {low} to {high} was found to be safe. {fails}"
        side = "largest" if self.holds < self.breaks else "smallest"
        return (
            f"The {side} {name} with which no claim was broken is {self.holds} "
            f"({float(self.holds):.6g}). {fails}"
        )
