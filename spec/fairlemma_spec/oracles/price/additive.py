"""The best fair allocation for additive agents, by branch and bound.

Fairness is written as linear inequalities. The linear program in which goods may be split gives
multipliers, from which a bound follows in exact arithmetic, so floats only ever propose. Where the
goods are few, whole bundles are listed and packed in place of branching on single goods.

The file has four parts, and `BranchAndBound` at its end drives the others:

- `Requirements` holds the inequalities of EF1, Prop1 or a share.
- `Vertex` solves the linear program in floats, by the dual simplex method.
- `best_owners` lists and packs bundles, if branching has not soon settled Prop1 or a share.
- `BranchAndBound` branches on who gets a good, or on how many goods an agent gets.

The exact bound is Lagrange's. A fair allocation makes each requirement's left side at least 0, so
adding any positive multiples of those to the welfare cannot lower it. The sum is linear, and is
greatest when each good goes to the agent with the largest coefficient. Poor multipliers only make
that bound weak, and never wrong.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import NotionClaim
from fairlemma_spec.notions.catalogue import LinearForm
from fairlemma_spec.numbers import Number, in_whole_units
from fairlemma_spec.oracles.arrays import Array, bits, pieces, spread, whole_numbers
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.valuations.base import members

# Fairness as linear inequalities in x[good, agent], which is 1 if the agent holds the good.
#
# For any cap c, the best good of a set is worth at most c, plus what its goods exceed c by. So with
# v the values of agent i, and w the same values cut off at c:
#
#     EF1 towards j:   v·x[:, i] − w·x[:, j] + c ≥ 0
#     Prop1:           w·x[:, i] + c + Σ(v − w) − need ≥ 0
#     a share:         v·x[:, i] − need ≥ 0
#
# Each of her values serves as a cap. A requirement's number stands for the triple (i, c, j). The
# numbers after those stand for the bounds on sizes that a branch has added, in their order.


ONE = 2**48
"""Multipliers are whole numbers of 1/ONE."""


class BundleSizeBound(NamedTuple):
    """A branch's bound on an agent's number of goods: sign·(Σ x[:, agent] − goods) ≥ 0."""

    agent: int
    sign: int
    goods: int


class Requirements:
    """All the inequalities of one notion, for rows of whole values.

    Each is held twice: in whole numbers for the exact bound, and in floats for the linear program.
    The floats are the *rough* ones, and are scaled so that the agent's best good is 1. ``needs`` is
    the value that each agent is owed, and EF1 does not use it.
    """

    def __init__(
        self, rows: Sequence[Sequence[int]], form: LinearForm | None, needs: Sequence[int]
    ) -> None:
        values = self.values = np.array(rows, object)
        self._envy = form == "envy up to one"
        caps = values if form != "share" else values.max(axis=1, keepdims=True)
        # The weights are indexed by agent, cap and good. A share has one cap, which cuts nothing
        # off.
        capped = np.minimum(values[:, None, :], caps[:, :, None])
        if self._envy:
            self._weights, self._constants = -capped, caps
        else:
            is_up_to_one = form == "proportion up to one"
            allowance = caps + (values[:, None, :] - capped).sum(axis=2) if is_up_to_one else 0
            self._weights, self._constants = capped, allowance - np.array(needs, object)[:, None]
        tops = np.maximum(values.max(axis=1), 1)
        self.unit: int = tops.max()
        self._factors = self.unit * ONE // tops
        self._shape = len(values), caps.shape[1], len(values)
        self.count = math.prod(self._shape)
        self._rough_own = (values * self._envy / tops[:, None]).astype(float)
        self._rough_weights = (self._weights / tops[:, None, None]).astype(float)
        self._rough_constants = (self._constants / tops[:, None]).astype(float)
        # EF1 is about the pairs with i ≠ j, and the other notions about i = j alone.
        self._applies = np.eye(len(values)) != self._envy

    def broken(self, x: Array, tolerance: float) -> Array:
        """The requirements that x misses: for each pair of agents, the one that it misses most."""
        slacks = self._rough_weights @ x + self._rough_constants[:, :, None]
        least = slacks.min(axis=1) + (self._rough_own * x.T).sum(axis=1, keepdims=True)
        i, j = np.nonzero((least < -tolerance) & self._applies)
        return np.ravel_multi_index((i, slacks[i, :, j].argmin(axis=1), j), self._shape)

    def in_terms_of(self, numbers: Array, table: Array) -> Array:
        """Their left sides, given each x[good, agent] as a row whose first entry is a constant."""
        i, cap, j = np.unravel_index(numbers, self._shape)
        by_agent = table.transpose(1, 0, 2)
        sides = (self._rough_weights[i, cap, None] @ by_agent[j])[:, 0]
        sides += (self._rough_own[:, None] @ by_agent)[i, 0]
        sides[:, 0] += self._rough_constants[i, cap]
        rows: Array = sides
        return rows

    def added_to_welfare(
        self, multipliers: dict[int, float], sizes: Sequence[BundleSizeBound]
    ) -> tuple[Array, int]:
        """ONE times the welfare, plus multiples of these requirements: the coefficient of each
        x[good, agent], and the constant. On a fair allocation that is no less than ONE·welfare."""
        n, caps, _ = self._shape
        own, others, constant = [ONE] * n, [], 0
        for number, multiplier in multipliers.items():
            # Any multiplier from 0 up is sound, so one that is negative, huge or NaN counts as 0.
            whole = int(multiplier * ONE) if 0 < multiplier < 1e100 else 0
            if number >= self.count:
                agent, sign, goods = sizes[number - self.count]
                others.append((agent, sign * whole * self.unit))
                constant -= sign * whole * self.unit * goods
                continue
            i, cap, j = number // (caps * n), number // n % caps, number % n
            factor = whole * self._factors[i] // ONE
            own[i] += factor * self._envy
            others.append((j, factor * self._weights[i, cap]))
            constant += factor * self._constants[i, cap]
        coefficients = self.values * np.array(own, object)[:, None]
        for j, row in others:
            coefficients[j] += row
        return coefficients.T, constant


# The LP in which goods may be split, in floats. It only proposes: any answer is safe.
#
# Branch and bound solves thousands of these, each a few steps of the dual simplex method away from
# the last. A general solver keeps no tableau from which a branch could start, so this one does.


TOLERANCE = 1e-9
_LEAST_PIVOT = 1e-7
"""A smaller entry may be rounding noise, and is never divided by."""


@dataclass
class Vertex:
    """A point whose welfare bounds the LP's, though it may break some constraints.

    It is a tableau of the dual simplex method. Start from `of_optimum`. For each branch take a
    `restricted` copy and `solve` it, which changes the copy in place. Only the requirements that
    turn out to be broken ever enter the table.
    """

    requirements: Requirements
    table: Array
    """A row for each x[good, agent], and one for the welfare. Column 0 has the value at this point,
    and each other column the change as one constraint that is tight here gets slack."""
    tight: Array
    """For each column: a requirement's number, or ~k for the bound on row k."""

    @classmethod
    def of_optimum(cls, requirements: Requirements) -> Vertex:
        """The point at which each good goes to its keenest agent, and fairness is ignored.

        There is a column for each other agent's part of a good, which is taken from the keenest.
        """
        values = (requirements.values.T / requirements.unit).astype(float)
        m, n = values.shape
        owners = np.arange(m) * n + values.argmax(axis=1)
        others = np.delete(np.arange(m * n), owners)
        table, columns = np.zeros((m * n + 1, len(others) + 1)), np.arange(len(others)) + 1
        table[owners, 0], table[others, columns], table[owners[others // n], columns] = 1, 1, -1
        table[-1] = values.ravel() @ table[:-1]
        return cls(requirements, table, np.append(~(m * n), ~others))

    @property
    def x(self) -> Array:
        return self.table[:-1, 0]

    @property
    def welfare(self) -> float:
        return float(self.table[-1, 0])

    def restricted(self, allowed: Array) -> Vertex:
        """A copy that keeps at 0 what is at 0 and is no longer allowed."""
        kept = (self.tight >= 0) | np.append(allowed, True)[np.maximum(~self.tight, 0)]
        return Vertex(self.requirements, self.table.compress(kept, axis=1), self.tight[kept])

    def solve(
        self, allowed: Array, sizes: Sequence[BundleSizeBound], floor: float, work: Work
    ) -> dict[int, float]:
        """Move to the optimum, or until the welfare is below a floor. Return the multipliers."""
        table, banned = self.table, ~allowed.ravel()
        by_good = table[:-1].reshape(*allowed.shape, -1)
        agents, signs, limits = np.array(sizes, int).reshape(-1, 3).T
        # A method that cycles is cut short, and the search branches instead.
        for _ in range(4 * len(table)):
            if self.welfare < floor:
                break
            work.spend(40 + table.size // 500)
            x = self.x
            # Three kinds of constraint can be broken: a bound on x, a requirement, and a size. Each
            # broken one becomes a row that gives its slack in terms of the columns.
            outside = np.flatnonzero((x < -TOLERANCE) | banned & (x > TOLERANCE))
            broken = self.requirements.broken(x.reshape(allowed.shape), TOLERANCE)
            slacks = signs * (by_good[:, :, 0].sum(axis=0)[agents] - limits)
            missed = np.flatnonzero(slacks < -TOLERANCE)
            names = np.concatenate([~outside, broken, missed + self.requirements.count])
            if not len(names):
                break
            candidates = [table[outside] * -np.sign(x[outside, None])]
            if len(broken):
                candidates.append(self.requirements.in_terms_of(broken, by_good))
            if len(missed):
                candidates.append(by_good[:, agents[missed]].sum(axis=0) * signs[missed, None])
                candidates[-1][:, 0] = slacks[missed]
            rows = np.concatenate(candidates)
            # The steepest edge: the constraint that is furthest away.
            choice = (rows[:, 0] / np.sqrt(np.einsum("ij,ij->i", rows, rows) + TOLERANCE)).argmin()
            name, row = names[choice], rows[choice]
            helpful = np.flatnonzero(row > _LEAST_PIVOT)
            if not len(helpful):
                # Nothing meets it, so any multiple of it lowers the bound.
                step = (self.welfare - floor + 1) / max(-row[0], TOLERANCE)
                table[-1] += step * row
                return self._multipliers() | ({int(name): step} if name >= 0 else {})
            # The ratio test picks the column that mends it at the least loss of welfare. The pivot
            # then makes the broken constraint the tight one of that column.
            column = helpful[((TOLERANCE - table[-1, helpful]) / row[helpful]).argmin()]
            moved = table[:, column] / row[column]
            table -= moved[:, None] * row
            # A part that is banned must stay at 0, so its column may never move again.
            table[:, column] = 0 if name < 0 and banned[~name] else moved
            self.tight[column] = name
        return self._multipliers()

    def _multipliers(self) -> dict[int, float]:
        """For each tight requirement or size, the welfare that a unit of slack in it would cost."""
        columns = np.flatnonzero(self.tight >= 0)
        return dict(zip(self.tight[columns].tolist(), (-self.table[-1, columns]).tolist()))


# The best Prop1 or α-MMS allocation of a couple of dozen goods, by listing bundles.
#
# These notions ask only that each agent's own bundle is good enough. So a best allocation gives
# each agent a least such bundle, and every other good to whoever values it most. Prices on the
# goods, from an LP over the bundles, leave only a few bundles for each agent that can be part of
# it. As in the branch and bound, the prices are only a proposal, and all that follows from them is
# exact.


_MOST_GOODS = 22
"""Every set of goods gets an entry in an array, so there cannot be many more."""
_FINE = 2**12
"""Losses and prices are whole numbers of 1/_FINE."""

_PAIRS_AT_ONCE = 1 << 21


class _Bundles(NamedTuple):
    """Sets of goods as masks, each with its cost."""

    masks: Array
    costs: Array

    def within(self, gap: int) -> _Bundles:
        return _Bundles(self.masks[self.costs <= gap], self.costs[self.costs <= gap])


def best_owners(
    rows: Sequence[Sequence[int]], needs: Sequence[int], *, up_to_one: bool, work: Work
) -> list[int] | None:
    """Each good's owner in a best allocation that meets the needs; None if there is none.

    With ``up_to_one``, an agent may count the best good outside her bundle towards her need.
    """
    m = len(rows[0])
    kind = whole_numbers(8 * _FINE * len(rows) ** 2 * m * sum(map(sum, rows)))
    if m > _MOST_GOODS or kind is None:
        raise WorkLimitError("there are too many bundles to list")
    values: Array = np.array(rows, kind)
    masks = [_least_bundles(row, need, up_to_one, work) for row, need in zip(values, needs)]
    # What the welfare loses if a good goes to this agent, and not to its keenest.
    losses = (values.max(axis=0) - values) * _FINE
    holds = [bits(some, m) for some in masks]
    prices = _prices(holds, losses, work)
    costs = [held @ (loss + prices) for held, loss in zip(holds, losses)]
    # An allocation loses a fixed amount, plus what its bundles cost above each agent's cheapest,
    # plus the prices of the goods that they leave. A gap bounds the sum of the last two.
    lists = [_Bundles(some, cost - cost.min()) for some, cost in zip(masks, costs)]
    widest = int(sum(bundles.costs.max() for bundles in lists) + prices.sum())
    # A narrow gap leaves few bundles, and the best within any gap is the best of all. So it starts
    # small, and widens until something fits.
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
    # For every mask, the value of the bundle and that of the best good outside it.
    reach, outside = np.zeros((2, 1), values.dtype)
    for value in values:
        reach = np.concatenate([reach, reach + value])
        if up_to_one:
            outside = np.concatenate([np.maximum(outside, value), outside])
    enough = reach + outside >= need
    least = enough.copy()
    for good in range(len(values)):
        # The middle axis is this good's bit, so each bundle meets the same one without the good.
        least.reshape(-1, 2, 1 << good)[:, 1] &= ~enough.reshape(-1, 2, 1 << good)[:, 0]
    return np.flatnonzero(least)


def _prices(holds: list[Array], losses: Array, work: Work) -> Array:
    """Prices on the goods, which are the duals of an LP that gives each agent a mix of bundles.

    The LP minimises the loss, and uses each good at most once. It starts with a few bundles, and
    adds each agent's cheapest at the present prices until it has those already. ``holds`` has, for
    each agent, a row of Booleans for each of her bundles.
    """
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
    """Disjoint bundles of the least cost, with the goods that they leave, if that is in the gap.

    It is dynamic programming, with the agents who have the fewest bundles first. Layer k holds each
    union of bundles of the first k agents, at its least cost. The result has a mask for each agent.
    """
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
    # Go back through the layers, and find for each agent a bundle that accounts for the cost.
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
    """Each disjoint union of one of ``unions`` and one of ``bundles``, at its least cost.

    Those that cost more than the gap are left out.
    """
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


# The best fair allocation for additive agents, by branch and bound.


MOST_CELLS = 1_200
"""Agents times goods. The LP's table has the square of that many entries."""

_VISITS_BEFORE_PACKING = 1_000
"""After so many nodes, `best_owners` gets one try at settling the whole search."""

_SPLIT_SIZE = 0.12
"""A number of goods that is this far from whole is branched on before any share."""

_SPLIT = 1e-6
"""A share of a good that is further than this from 0 and 1 is a split."""


class _Node(NamedTuple):
    allowed: Array
    """For each good, the agents who may still get it."""
    sizes: tuple[BundleSizeBound, ...]
    start: Vertex
    branch: tuple[int, int, float] | None = None
    """Whether a share was raised or lowered to get here, which one, and by how much."""


class BranchAndBound:
    """The search for a fair allocation with more welfare than the best one known. Call `run`.

    A node is a set of choices that are still open, for each good and agent. It is dropped only if
    an exact bound shows that it cannot beat the best. An allocation is kept only after the notion's
    own check has passed it.

    A *share* here is one entry x[good, agent], numbered good·n + agent. Values are counted in whole
    units, so the *target* that beats the best is one unit above it. The answer is left in ``best``,
    which stays None if no allocation is fair.
    """

    def __init__(
        self,
        instance: Instance,
        claim: NotionClaim,
        needs: Sequence[Number],
        best: Allocation | None,
    ) -> None:
        self.instance, self.best, self._claim = instance, best, claim
        self._unit, multiples = in_whole_units([*chain(*instance.columns)])
        self._rows = [multiples[agent :: instance.n_agents] for agent in range(instance.n_agents)]
        self._form = claim.definition.linear_form
        self._needs = [-(-x // self._unit) for x in needs]
        self._requirements = Requirements(self._rows, self._form, self._needs)
        self._target = best.welfare // self._unit + 1 if best else 0
        # Agents with the same row are of one kind, and so are goods with the same column.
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
        if self._form == "envy up to one":
            return False
        try:
            owners = best_owners(
                self._rows, self._needs, up_to_one=self._form != "share", work=Work(work_limit())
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
        # The LP may stop half a unit below the target, which leaves the exact bound some room.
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
        # The LP's point is whole. If it is a new best, the node is visited again with that target.
        if self._offer(np.where(allowed, x.reshape(allowed.shape), -1).argmax(axis=1).tolist()):
            return [node]
        if not unsettled.any():
            return []
        # The floats see nothing more to split, but only the exact bound may close a node.
        return self._by_share(node, int(np.where(unsettled, x, -1).argmax()), None)

    def _by_share(self, node: _Node, share: int, part: float | None) -> list[_Node]:
        """An agent gets a good; or else no agent like her gets any good like it.

        Goods or agents are alike if they are of one kind and the node restricts them in the same
        way. An allocation that pairs two such could be renamed into the first branch. ``part`` is
        the share in the LP, or None if it is not split.
        """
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
        # Giving a good to another than its best agent lowers the bound by the difference.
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
        BundleSizeBound(agent, -1, math.floor(counts[agent])),
        BundleSizeBound(agent, 1, math.ceil(counts[agent])),
    )
    if distances[agent] < _SPLIT_SIZE or fewer in node.sizes or more in node.sizes:
        return []
    order = (more, fewer) if counts[agent] % 1 < 0.5 else (fewer, more)
    return [node._replace(sizes=(*node.sizes, size)) for size in order]
