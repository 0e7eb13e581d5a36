"""The best Prop1 or α-MMS allocation of a couple of dozen goods, by listing bundles.

These notions ask only that each agent's own bundle is good enough. So a best allocation gives each
agent a least such bundle, and every other good to whoever values it most. Prices on the goods, from
an LP over the bundles, leave only a few bundles for each agent that can be part of it. As in the
branch and bound, the prices are only a proposal, and all that follows from them is exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.oracles.arrays import Array, bits, pieces, spread, whole_numbers
from fairlemma_spec.oracles.limits import Work
from fairlemma_spec.valuations.base import members

_MOST_GOODS = 22
_FINE = 2**12
"""Losses and prices are whole numbers of 1/_FINE."""

_PAIRS_AT_ONCE = 1 << 21


class _Bundles(NamedTuple):
    masks: Array
    costs: Array

    def within(self, gap: int) -> _Bundles:
        return _Bundles(self.masks[self.costs <= gap], self.costs[self.costs <= gap])


def best_owners(
    rows: Sequence[Sequence[int]], needs: Sequence[int], *, up_to_one: bool, work: Work
) -> list[int] | None:
    """Each good's owner in a best allocation that meets the needs; None if there is none."""
    m = len(rows[0])
    kind = whole_numbers(8 * _FINE * len(rows) ** 2 * m * sum(map(sum, rows)))
    if m > _MOST_GOODS or kind is None:
        raise WorkLimitError("there are too many bundles to list")
    values: Array = np.array(rows, kind)
    masks = [_least_bundles(row, need, up_to_one, work) for row, need in zip(values, needs)]
    losses = (values.max(axis=0) - values) * _FINE
    holds = [bits(some, m) for some in masks]
    prices = _prices(holds, losses, work)
    costs = [held @ (loss + prices) for held, loss in zip(holds, losses)]
    # An allocation loses a fixed amount, plus what its bundles cost above each agent's cheapest,
    # plus the prices of the goods that they leave. A gap bounds the sum of the last two.
    lists = [_Bundles(some, cost - cost.min()) for some, cost in zip(masks, costs)]
    widest = int(sum(bundles.costs.max() for bundles in lists) + prices.sum())
    gap = max(widest >> 16, 1)
    while (chosen := _cheapest([some.within(gap) for some in lists], prices, gap, work)) is None:
        if gap >= widest:
            return None
        gap += gap // 2 + 1
    owners: list[int] = values.argmax(axis=0).tolist()
    for agent, mask in enumerate(chosen):
        for good in members(mask):
            owners[good] = agent
    return owners


def _least_bundles(values: Array, need: int, up_to_one: bool, work: Work) -> Array:
    """The bundles that are good enough, and are not without any one of their goods."""
    work.spend(1 << len(values) >> 4)
    reach, outside = np.zeros((2, 1), values.dtype)
    for value in values:
        reach = np.concatenate([reach, reach + value])
        if up_to_one:
            outside = np.concatenate([np.maximum(outside, value), outside])
    enough = reach + outside >= need
    least = enough.copy()
    for good in range(len(values)):
        least.reshape(-1, 2, 1 << good)[:, 1] &= ~enough.reshape(-1, 2, 1 << good)[:, 0]
    return np.flatnonzero(least)


def _prices(holds: list[Array], losses: Array, work: Work) -> Array:
    """The LP gives each agent a mix of her bundles. It starts with a few, and adds the cheapest."""
    from fairlemma_spec.oracles.proposals import FloatProgram

    unit, (n, m) = int(losses.max()) or 1, losses.shape
    rough = (losses / unit).astype(float)
    prices, program = np.zeros(m), FloatProgram()
    for row in range(m + n):
        program.add_row({}, -np.inf if row < m else 1, 1)
    # A good may be overdrawn at a cost, so that there are always prices.
    for good in range(m):
        program.add_column(n, {good: -1})
    columns: set[tuple[int, int]] = set()
    while True:
        work.spend(10_000 + sum(map(len, holds)) // 10)
        costs = (held @ (loss + prices) for held, loss in zip(holds, rough))
        cheap = {(a, int(k)) for a, cost in enumerate(costs) for k in np.argsort(cost)[:20]}
        if cheap <= columns:
            return np.array([int(price * 2**40) * unit >> 40 for price in prices], losses.dtype)
        for agent, k in sorted(cheap - columns):
            rows = dict.fromkeys([*np.flatnonzero(holds[agent][k]).tolist(), m + agent], 1.0)
            program.add_column(float(rough[agent] @ holds[agent][k]), rows)
        columns |= cheap
        if solved := program.solve():
            prices = np.clip(-np.array(solved.duals[:m]), 0, n)


def _cheapest(lists: list[_Bundles], prices: Array, gap: int, work: Work) -> list[int] | None:
    """Disjoint bundles of the least cost, with the goods that they leave, if that is in the gap."""
    order = sorted(range(len(lists)), key=lambda agent: len(lists[agent].masks))
    layers = [_Bundles(np.zeros(1, np.int64), np.zeros(1, prices.dtype))]
    for agent in order:
        layers.append(_joined(layers[-1], lists[agent], gap, work))
        if not len(layers[-1].masks):
            return None
    totals = layers[-1].costs + ~bits(layers[-1].masks, len(prices)) @ prices
    if totals.min() > gap:
        return None
    taken, cost = (column[totals.argmin()] for column in layers.pop())
    chosen = {}
    for agent, layer in zip(reversed(order), reversed(layers)):
        earlier = dict(zip(layer.masks.tolist(), layer.costs.tolist()))
        chosen[agent], own = next(
            (int(mask), own)
            for mask, own in zip(*lists[agent])
            if mask & taken == mask and earlier.get(int(taken ^ mask)) == cost - own
        )
        taken, cost = taken ^ chosen[agent], cost - own
    return [chosen[agent] for agent in range(len(lists))]


def _joined(unions: _Bundles, bundles: _Bundles, gap: int, work: Work) -> _Bundles:
    """Each union of one of each that are disjoint, at its least cost."""
    by_cost = np.argsort(bundles.costs, kind="stable")
    masks, costs = bundles.masks[by_cost], bundles.costs[by_cost]
    counts = np.searchsorted(costs, gap - unions.costs, side="right")
    work.spend(100 + int(counts.sum()) // 25)
    width = int(unions.masks.max() | masks.max()).bit_length()
    least = np.full(1 << width, gap + 1, costs.dtype)
    for piece in pieces(counts, _PAIRS_AT_ONCE):
        ones, others = spread(np.zeros_like(counts[piece]), counts[piece])
        apart = unions.masks[piece][ones] & masks[others] == 0
        ones, others = ones[apart] + piece.start, others[apart]
        np.minimum.at(least, unions.masks[ones] | masks[others], unions.costs[ones] + costs[others])
    reached = np.flatnonzero(least <= gap)
    return _Bundles(reached, least[reached])
