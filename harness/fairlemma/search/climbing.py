"""Hill climbing on tightness: local changes to the cases that came closest to failing."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from fairlemma.problem import fields
from fairlemma.problem.dice import Dice
from fairlemma.problem.edits import (
    amounts,
    is_matrix,
    negated,
    restricted,
    with_amounts,
    with_common_total,
    with_valuations,
)
from fairlemma.program.cases import Case, Outcome
from fairlemma.search.subject import Subject
from fairlemma_spec.contracts.claim import SCALED
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number

Rows = list[list[Number]]

_LARGEST = 10**40
"""Rescaling multiplies totals together. Past this size a change is dropped."""


def score(outcome: Outcome, claim: str) -> float:
    """How close an example came to breaking a claim. Without a number, 0 if it was informative."""
    verdict = outcome.verdicts.get(claim)
    if verdict is None or not verdict.holds or not verdict.informative:
        return -1.0
    return verdict.tightness or 0.0


def climb(
    subject: Subject,
    claim: str,
    starts: Sequence[tuple[float, Case]],
    steps: int,
    dice: Dice,
    until: float,
) -> Iterator[list[Outcome]]:
    """Change several cases side by side, and keep each change that is no worse."""
    starts = [(closeness, subject.generator.narrowed(case, claim)) for closeness, case in starts]
    chains = [starts[chain % len(starts)] for chain in range(subject.generator.chains)]
    while steps > 0:
        changed = [_neighbour(subject, case, dice) for _, case in chains[:steps]]
        steps -= len(changed)
        yield (outcomes := subject.objective.evaluate(changed, claim, until))
        for chain, outcome in enumerate(outcomes):
            (old, before), new, case = chains[chain], score(outcome, claim), outcome.case
            # Sideways moves cross plateaus, but must not drift to ever larger instances.
            if new > old or (new == old and (case.size <= before.size or dice.one_in(3))):
                chains[chain] = new, case
        if dice.one_in(12):
            chains.sort(key=lambda chain: -chain[0])
            chains[-1] = chains[0]


def _neighbour(subject: Subject, case: Case, dice: Dice) -> Case:
    while True:
        if dice.one_in(4) and (varied := subject.generator.vary(case, dice)):
            return varied
        instance = _changed(case.instance, dice)
        admitted = instance and subject.generator.admit(replace(case, instance=instance))
        if admitted and admitted.instance.content != case.instance.content:
            return admitted
        if dice.one_in(50):
            return case


def _changed(instance: Instance, dice: Dice) -> Instance | None:
    n, m = instance.n_agents, instance.n_goods
    changed: Instance | None
    if instance.terms.fields and dice.one_in(5):
        return instance.under(fields.varied(instance.terms, dice, n, m))
    if instance.setting.items == "mixed" and dice.one_in(8):
        some, good = dice.pick(([*range(n)], [dice.roll(0, n - 1)])), dice.roll(0, m - 1)
        return negated(instance, {(agent, good) for agent in some})
    if m == 0 or dice.one_in(10):
        agents, goods = [*range(n)], [*range(m)]
        for items in dice.pick(([agents], [goods], [agents, goods])):
            if items:
                index = dice.roll(0, len(items) - 1)
                items[index : index + 1] = [items[index]] * dice.pick((0, 2))
        if len(set(goods)) < len(goods) and not is_matrix(instance):
            return None
        changed = restricted(instance, agents, goods)
    else:
        rows = [amounts(valuation) for valuation in instance.valuations]
        moves = _MATRIX_MOVES if is_matrix(instance) else _MOVES
        for _ in range(dice.pick((1, 1, 2, 3))):
            dice.pick(moves)(rows, dice)
        changed = with_amounts(instance, rows)
    was_scaled = n > 1 and not (instance.has_chores or SCALED.unmet(instance))
    if changed and changed.n_goods and was_scaled and dice.roll(0, 3):
        changed = with_valuations(changed, with_common_total(changed.valuations))
    return changed if changed and _largest(changed) <= max(_LARGEST, _largest(instance)) else None


def _largest(instance: Instance) -> Number:
    if instance.has_chores:
        return max(sum(amounts(valuation)) for valuation in instance.valuations)
    return max(instance.totals)


def _nudged(value: Number, row: Sequence[Number], dice: Dice) -> Number:
    other = dice.pick(row)
    step = dice.pick((1, 1, 1 + max(value, other) // dice.pick((2, 4, 16, 64))))
    return max(0, dice.pick((value + step, value - step, value + step, value - step, other, 0)))


def _one_value(rows: Rows, dice: Dice) -> None:
    if row := dice.pick(rows):
        place = dice.roll(0, len(row) - 1)
        row[place] = _nudged(row[place], row, dice)


def _equal_values(rows: Rows, dice: Dice) -> None:
    """Change a value wherever it stands, which keeps ties."""
    if row := dice.pick(rows):
        old = dice.pick(row)
        new = _nudged(old, row, dice)
        for one in rows if dice.one_in(2) else [row]:
            one[:] = [new if value == old else value for value in one]


def _refine(rows: Rows, dice: Dice) -> None:
    """Multiply everything, so that later steps of 1 are finer."""
    factor = dice.roll(2, 3)
    for row in rows:
        row[:] = [value * factor for value in row]


def _column(rows: Rows, dice: Dice) -> None:
    row, good = dice.pick(rows), dice.roll(0, len(rows[0]) - 1)
    change = _nudged(row[good], row, dice) - row[good]
    for one in rows:
        one[good] = max(0, one[good] + change)


def _transfer(rows: Rows, dice: Dice) -> None:
    """Move value between two goods, which keeps totals."""
    source, sink = dice.rolls(2, 0, len(rows[0]) - 1)
    part = dice.pick((1, 2, 4, 16, 10**50))
    for row in rows if dice.one_in(3) else [dice.pick(rows)]:
        moved = min(row[source], max(1, row[source] // part))
        row[source] -= moved
        row[sink] += moved


def _swap(rows: Rows, dice: Dice) -> None:
    one, other = dice.rolls(2, 0, len(rows[0]) - 1)
    for row in rows if dice.one_in(2) else [dice.pick(rows)]:
        row[one], row[other] = row[other], row[one]


def _copy_row(rows: Rows, dice: Dice) -> None:
    dice.pick(rows)[:] = dice.pick(rows)


def _split_or_merge(rows: Rows, dice: Dice) -> None:
    one, other = dice.rolls(2, 0, len(rows[0]) - 1)
    split = one == other or dice.one_in(2)
    for row in rows:
        if split:
            row[one : one + 1] = [row[one] - row[one] // 2, row[one] // 2]
        else:
            row[one] += row[other]
            del row[other]


_Move = Callable[[Rows, Dice], None]
_MOVES: tuple[_Move, ...] = (*[_one_value] * 8, _equal_values, _equal_values, _refine)
_MATRIX_MOVES = (*_MOVES, *[_column, _transfer] * 3, _swap, _swap, _copy_row, _split_or_merge)
