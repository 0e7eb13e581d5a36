"""The best fair allocation for additive agents, by branch and bound.

Adding any multiples of the requirements of fairness to the welfare gives a bound that splits by
good. An LP in floats proposes the multiples and the branches. The bound itself is in whole numbers,
and nothing else rules an allocation out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, in_whole_units
from fairlemma_spec.oracles.arrays import Array
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.oracles.price import packing
from fairlemma_spec.oracles.price.requirements import ONE, Dimensions, Requirements
from fairlemma_spec.oracles.price.simplex import TOLERANCE, Vertex

MOST_CELLS = 1_200
"""Agents times goods. The LP's table has the square of that many entries."""

_VISITS_BEFORE_PACKING = 1_000

_SPLIT_SIZE = 0.12
"""A number of goods that is this far from whole is branched on before any share."""

_SPLIT = 1e-6
"""A share of a good that is further than this from 0 and 1 is a split."""


class _Node(NamedTuple):
    allowed: Array
    """For each good, the agents who may still get it."""
    sizes: tuple[Dimensions, ...]
    start: Vertex
    branch: tuple[int, int, float] | None = None
    """Whether a share was raised or lowered to get here, which one, and by how much."""


class BranchAndBound:
    def __init__(
        self, instance: Instance, claim: Claim, needs: Sequence[Number], best: Allocation | None
    ) -> None:
        self.instance, self.best, self._claim = instance, best, claim
        self._unit, multiples = in_whole_units([*chain(*instance.columns)])
        self._rows = [multiples[agent :: instance.n_agents] for agent in range(instance.n_agents)]
        self._notion, self._needs = claim.id.partition(":")[0], [-(-x // self._unit) for x in needs]
        self._requirements = Requirements(self._rows, self._notion, self._needs)
        self._target = best.welfare // self._unit + 1 if best else 0
        self._agent_kinds = np.array([self._rows.index(row) for row in self._rows])
        self._good_kinds = np.array([*map(instance.columns.index, instance.columns)])
        self._work = Work(4 * work_limit())
        # What lowering and raising each share has cost the bound, and how often it was tried.
        self._costs, self._tries = np.zeros((2, 2, instance.n_goods * instance.n_agents))

    def run(self) -> None:
        allowed = np.ones((self.instance.n_goods, self.instance.n_agents), bool)
        # It makes no difference who gets a good that nobody values.
        allowed[self._requirements.values.max(axis=0) == 0, 1:] = False
        stack = [_Node(allowed, (), Vertex.of_optimum(self._requirements))]
        for visits in count():
            if not stack or (visits == _VISITS_BEFORE_PACKING and self._packed()):
                return
            stack += self._visit(stack.pop())

    def _packed(self) -> bool:
        """Whether listing bundles settles it. That is slower to start, and has a tighter bound."""
        if self._notion == "ef1":
            return False
        try:
            owners = packing.best_owners(
                self._rows, self._needs, up_to_one=self._notion == "prop1", work=Work(work_limit())
            )
        except WorkLimitError:
            return False
        if owners:
            self._offer(owners)
        return True

    def _visit(self, node: _Node) -> list[_Node]:
        """The nodes that are left to search below this one. The last is tried first."""
        self._work.spend(150 + node.allowed.size + node.start.table.size // 100)
        vertex = node.start.restricted(node.allowed)
        floor = (2 * self._target - 1) / (2 * self._requirements.unit) - TOLERANCE
        multipliers = vertex.solve(node.allowed, node.sizes, floor, self._work)
        if node.branch:
            raised, share, change = node.branch
            loss = max(node.start.welfare - max(vertex.welfare, floor), 0)
            self._costs[raised, share] += loss / change
            self._tries[raised, share] += 1
        allowed = self._promising(node, multipliers)
        if allowed is None:
            return []
        x = np.clip(np.nan_to_num(vertex.x), 0, 1)
        unsettled = (allowed & (allowed.sum(axis=1, keepdims=True) > 1)).ravel()
        split = unsettled & (x > _SPLIT) & (x < 1 - _SPLIT)
        node = _Node(allowed, node.sizes, vertex)
        if split.any():
            share = self._costliest(x, split)
            return _by_size(node, x) or self._by_share(node, share, x[share])
        if self._offer(np.where(allowed, x.reshape(allowed.shape), -1).argmax(axis=1).tolist()):
            return [node]
        if not unsettled.any():
            return []
        # The floats see nothing more to split, but only the exact bound may close a node.
        return self._by_share(node, int(np.where(unsettled, x, -1).argmax()), None)

    def _by_share(self, node: _Node, share: int, part: float | None) -> list[_Node]:
        """An agent gets a good; or else no agent like her gets any good like it."""
        allowed, (good, agent) = node.allowed, divmod(share, self.instance.n_agents)
        goods = (self._good_kinds == self._good_kinds[good]) & (allowed == allowed[good]).all(1)
        agents = self._agent_kinds == self._agent_kinds[agent]
        bounds = [{size[1:] for size in node.sizes if size.agent == a} for a in range(len(agents))]
        agents &= (allowed[:, agent] == allowed.T).all(1) & [its == bounds[agent] for its in bounds]
        without, within = allowed & ~np.outer(goods, agents), allowed.copy()
        within[good], within[good, agent] = False, True
        children = [
            node._replace(allowed=without, branch=(0, share, part) if part else None),
            node._replace(allowed=within, branch=(1, share, 1 - part) if part else None),
        ]
        return [child for child in children if child.allowed[good].any()]

    def _costliest(self, x: Array, split: Array) -> int:
        """The split share that, going by earlier branches, lowers the bound most on both sides."""
        untried = 2 * (self._costs.sum() + _SPLIT) / (self._tries.sum() + 1)
        rates = np.where(self._tries > 0, self._costs / np.maximum(self._tries, 1), untried)
        return int(np.where(split, rates[0] * x * rates[1] * (1 - x), -1).argmax())

    def _promising(self, node: _Node, multipliers: dict[int, float]) -> Array | None:
        """Those choices that the exact bound leaves able to reach the target; None if none are."""
        allowed = node.allowed
        gains, constant = self._requirements.added_to_welfare(multipliers, node.sizes)
        best = gains.max(axis=1, where=allowed, initial=-math.inf)
        spare = constant + best.sum() - ONE * self._target
        return None if spare < 0 else allowed & (gains >= (best - spare)[:, None])

    def _offer(self, owners: Sequence[int]) -> bool:
        """Keep an allocation if it is fair and better."""
        found = Allocation.from_owners(self.instance, owners)
        if found.welfare < self._target * self._unit or not self._claim.check(found):
            return False
        self.best, self._target = found, found.welfare // self._unit + 1
        return True


def _by_size(node: _Node, x: Array) -> list[_Node]:
    """An agent whose shares add up to no whole number of goods gets fewer, or more."""
    counts = x.reshape(node.allowed.shape).sum(axis=0)
    distances = abs(counts - counts.round())
    agent = int(distances.argmax())
    fewer, more = (
        Dimensions(agent, -1, math.floor(counts[agent])),
        Dimensions(agent, 1, math.ceil(counts[agent])),
    )
    if distances[agent] < _SPLIT_SIZE or fewer in node.sizes or more in node.sizes:
        return []
    order = (more, fewer) if counts[agent] % 1 < 0.5 else (fewer, more)
    return [node._replace(sizes=(*node.sizes, size)) for size in order]
