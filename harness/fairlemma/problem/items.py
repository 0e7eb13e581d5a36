"""Goods, chores and mixed items: the sign that their values have."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fairlemma.problem.dice import Dice
from fairlemma.problem.edits import negated, with_rows
from fairlemma.results import Size
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, magnitude

Rows = Sequence[Sequence[Number]]


class Items(NamedTuple):
    name: str
    sign: int
    """Each value times this is at least 0. That is the kind's test, and its linear fact."""
    noun: str

    def refusal(self, instance: Instance) -> str | None:
        """The first item of the wrong kind, in words that continue "takes"."""
        if not self.sign or (self.sign > 0 and not instance.has_chores):
            return None
        other = "a chore" if self.sign > 0 else "a good"
        for agent, valuation in zip(instance.agents, instance.valuations):
            for good, value in zip(instance.goods, valuation.singles):
                if self.sign * value < 0:
                    return f"{self.name} only, and {good} is {other} for {agent}"
        return None

    def fitted(self, instance: Instance) -> Instance:
        if not (self.sign and instance.is_additive) or instance.setting.items == self.name:
            return instance
        rows = ([self.sign * magnitude(value) for value in v.singles] for v in instance.valuations)
        return with_rows(instance, rows)

    def drawn(self, instance: Instance, dice: Dice) -> Instance:
        """On mixed items, agents may agree on what is a chore, differ, or draw a line."""
        if self.sign:
            return instance
        n, m = Size.of(instance)
        way, odds = dice.roll(0, 3), dice.pick((1, 1, 3))
        if way == 3 and m:
            line = dice.pick(dice.pick(instance.valuations).singles)
            return with_rows(instance, ([x - line for x in v.singles] for v in instance.valuations))
        agreed, sign = dice.rolls(m, 0, odds), dice.roll(0, 1)
        rolls = [dice.rolls(m, 0, odds) if way else agreed for _ in range(n)]
        return negated(
            instance, {(a, g) for a in range(n) for g in range(m) if bool(rolls[a][g]) == sign}
        )

    def as_goods(self, rows: Rows) -> list[list[Number]]:
        """Chores as the goods that their costs would be. It is its own inverse."""
        return [[-value for value in row] if self.sign < 0 else list(row) for row in rows]


ITEMS = {
    one.name: one
    for one in (
        Items("goods", 1, "goods"),
        Items("chores", -1, "chores"),
        Items("mixed", 0, "mixed items"),
    )
}
