"""The instances that an algorithm is for: their class, size and kind of number."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from fairlemma.options import NUMBERS, UNBOUNDED, Problem, Span, one_of, positive, several, span
from fairlemma.results import Size
from fairlemma_spec.contracts.claim import CLASSES
from fairlemma_spec.model.instance import Instance

DEFAULT_AGENTS = (1, 140)
DEFAULT_GOODS = (1, 300)


@dataclass(frozen=True)
class Domain:
    """Its repr is part of what a checkpoint stores."""

    classes: Sequence[str] = ("additive",)
    numbers: str = "int"
    agents: Span = DEFAULT_AGENTS
    goods: Span = DEFAULT_GOODS
    max_value: int | None = None
    wants_scaled: bool = False
    """Whether some claim says nothing unless the agents have a common total."""
    named: Size = field(default=Size(0, 0), repr=False)
    """The most agents and goods that the user asked for; 0 where she left it to us."""

    @classmethod
    def of(cls, problem: Problem, *, bounded: bool = True) -> Domain:
        positive(problem.max_value, "max-value")
        usual = (DEFAULT_AGENTS, DEFAULT_GOODS) if bounded else ((1, UNBOUNDED),) * 2
        agents = span(usual[0] if problem.agents is None else problem.agents, "agents", least=1)
        goods = span(usual[1] if problem.goods is None else problem.goods, "goods", least=0)
        if bounded:
            # A range with no end ends where the default does.
            agents, goods = (
                (low, max(low, most) if high == UNBOUNDED else high)
                for (low, high), (_, most) in zip((agents, goods), usual)
            )
        return cls(
            classes_of(problem.valuations) or ["additive"],
            one_of(problem.numbers, NUMBERS, "numbers"),
            agents,
            goods,
            problem.max_value,
            named=Size(
                agents[1] * (problem.agents is not None), goods[1] * (problem.goods is not None)
            ),
        )

    @property
    def floor(self) -> Size:
        return Size(self.agents[0], self.goods[0])

    def has(self, size: Size) -> bool:
        return size.covers(self.floor) and Size(self.agents[1], self.goods[1]).covers(size)

    def has_class(self, instance: Instance) -> bool:
        """Additive valuations are in every class, and all three classes stand for any at all."""
        return (
            instance.is_additive
            or set(self.classes) == set(CLASSES)
            or any(is_in_class(instance, name) for name in self.classes)
        )

    def refusal(self, instance: Instance) -> str | None:
        """Why an instance lies outside, in words that continue "takes"; or None."""
        if not self.has_class(instance):
            name = self.classes[-1]
            agent, kind = next(
                (agent, valuation.kind)
                for agent, valuation in zip(instance.agents, instance.valuations)
                if not getattr(valuation, f"is_{name}")
            )
            classes = " or ".join(self.classes)
            return f"{classes} valuations only, and {agent}'s {kind} valuation is not {name}"
        if not self.has(Size.of(instance)):
            agents, goods = (
                f"{low} or more" if high == UNBOUNDED else f"{low} to {high}" if low < high else low
                for low, high in (self.agents, self.goods)
            )
            return f"{agents} agents and {goods} goods, not {Size.of(instance)}"
        if self.numbers == "int" and any(v.denominator != 1 for c in instance.columns for v in c):
            return "whole values only"
        if self.max_value and any(max(column) > self.max_value for column in instance.columns):
            return f"values up to {self.max_value} only"
        return None


def classes_of(names: str | Iterable[str] | None) -> list[str]:
    return [one_of(name, CLASSES, "valuations") for name in several(names)]


def is_in_class(instance: Instance, name: str) -> bool:
    return all(getattr(valuation, f"is_{name}") for valuation in instance.valuations)


def overlap(one: Span, other: Span) -> Span | None:
    low, high = max(one[0], other[0]), min(one[1], other[1])
    return (low, high) if low <= high else None
