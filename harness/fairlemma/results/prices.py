"""The price of fairness on one instance."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from fairlemma.results.report import FORMAT
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, to_json


@dataclass(frozen=True)
class Priced:
    """If no allocation is fair, the last three are None. An infinite price is None too."""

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
