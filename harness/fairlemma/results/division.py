"""What is found out about one instance: a division of it, and its price of fairness."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, to_json

FORMAT = 1
"""The version of the JSON documents that commands print. Stored counterexamples have their own."""


class Interval(NamedTuple):
    """Certified bounds on a number. They are equal if it is known exactly."""

    lower: Number
    upper: Number

    def to_json(self) -> dict[str, Any]:
        return {"lower": to_json(self.lower), "upper": to_json(self.upper)}


class Yardsticks(NamedTuple):
    """What an audit holds a division against. Each is None if it has no meaning, or is too slow."""

    shares: Sequence[Interval] | None = None
    """Each agent's maximin share."""
    optimum: Interval | None = None
    """The most welfare of any allocation."""


@dataclass(frozen=True)
class DivisionFacts:
    """Who gets what, with all that a report shows beside that. A broken run has no bundles."""

    instance: Instance = field(repr=False)
    bundles: list[list[int]]
    meets: Sequence[str] = ()
    """For `exists`, the claims that it was found for."""
    yardsticks: Yardsticks | None = None
    queries: Mapping[str, int] | None = None
    """The algorithm's value and demand queries; None if it read additive values directly."""
    frames: Mapping[str, Any] | None = field(default=None, repr=False)
    """The record of the algorithm's steps, which the HTML page goes through one at a time."""

    @cached_property
    def values(self) -> list[Number]:
        return [self.instance.value(agent, held) for agent, held in enumerate(self.bundles)]

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "agents": list(self.instance.agents),
            "goods": list(self.instance.goods),
            "allocation": self.bundles,
            "values": [*map(to_json, self.values)],
            "welfare": to_json(sum(self.values)),
        }
        if self.yardsticks:
            shares, optimum = self.yardsticks
            data["mms"] = shares and [share.to_json() for share in shares]
            data["opt"] = optimum and optimum.to_json()
        return data


@dataclass(frozen=True)
class Priced:
    """The price of fairness on one instance: the optimal welfare against the best that is fair.

    If no allocation is fair, the last three fields are None. An infinite price is None too.
    """

    fairness: str
    instance: Instance = field(repr=False)
    opt: Number
    bundles: list[list[int]] | None
    fair_welfare: Number | None
    price: Number | None

    def to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "fairness": self.fairness,
            "agents": list(self.instance.agents),
            "goods": list(self.instance.goods),
            "opt": to_json(self.opt),
            "fair_welfare": None if self.fair_welfare is None else to_json(self.fair_welfare),
            "price": None if self.price is None else to_json(self.price),
            "allocation": self.bundles,
        }
