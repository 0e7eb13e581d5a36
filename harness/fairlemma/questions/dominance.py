"""Searching for an instance in which no fair allocation is Pareto optimal.

The formula that says an allocation is dominated names each of its rivals, of which four agents and
eight goods have 65,535. So a search does not state it. When a proposed instance has an allocation
that is fair and not dominated, it takes a few inequalities that show why no rival dominates there,
and tells the solver that one of them has to give way.

One inequality serves for many rivals. If an agent has 7, and values {a, b, c} at 6, then every
rival is ruled out that gives her a part of that set. About thirty such sets cover them all.

Thousands of instances are proposed, so all allocations are judged at once, in arrays of floats.
That only steers the search. An instance that gets through is judged by the plain checks.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from fairlemma.problem.dice import Dice
from fairlemma.questions.cases import QuestionCase
from fairlemma.questions.question import Question
from fairlemma.questions.space import CaseVariables
from fairlemma.questions.stating import Statements
from fairlemma.results import Size
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.questions.formulas import Formula, one_of
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import built_in, parts_of
from fairlemma_spec.oracles.assignments import Bundles
from fairlemma_spec.valuations.base import members

_FEWEST, _MOST, _MOST_GOODS = 300, 70_000, 9
"""The numbers of allocations for which this is done. With fewer, the whole formula serves."""


def other_claims(question: Question, size: Size) -> list[Claim] | None:
    """The claims beside Pareto optimality; None unless this module suits the question and size."""
    notions = {claim: built_in(claim) for claim in question.claims}
    others = [claim for claim, one in notions.items() if not (one and one.forbids_domination)]
    kept = [notions[claim] for claim in others]
    are_short = all(notion and notion.is_monotone and not notion.benchmark for notion in kept)
    is_in_reach = _FEWEST < size.agents**size.goods <= _MOST and size.goods <= _MOST_GOODS
    suits = question.has_tables and are_short and is_in_reach and len(others) < len(notions)
    return others if suits else None


class Sieve:
    """Judges every allocation of one size at once, for one instance after another. See `objection`.

    A bundle is the binary number of its items. ``_all`` has a row for each agent and a column for
    each allocation, and an allocation goes by the number of its column.
    """

    def __init__(self, question: Question, statements: Statements, size: Size) -> None:
        (n, m), self._sign = size, question.domain.items.sign
        self.claims = other_claims(question, size) or []
        owners, masks = np.indices((n,) * m).reshape(m, -1), np.arange(1 << m)
        self._all = np.stack([(1 << np.arange(m)) @ (owners == agent) for agent in range(n)])
        self._items = masks[:, None] >> np.arange(m) & 1
        self._members = [(*members(mask),) for mask in range(1 << m)]
        is_within = masks[:, None] & ~masks == 0
        self._covers = np.ascontiguousarray(is_within.T if self._sign > 0 else is_within)
        """For two bundles, whether the first is sure to be worth at least the second."""
        self._weights = self._covers.T.astype(np.float32)
        self._cells = self._all + (np.arange(n)[:, None] << m)
        """The same allocations, as positions in a table with a row of values for each agent."""
        space = CaseVariables(question.domain, QuestionCase(size, items=question.domain.items.name))
        self._names, self._formulas, self._parts = space.names, _Formulas(), []
        every_part = [(claim, only) for claim in self.claims for only in parts_of(claim, n)]
        for claim, only in every_part:
            statements.spend(0)
            # A part of a claim looks only at the bundles of the agents that it names. So
            # allocations that agree on those share one formula.
            shown = np.sum([self._all[a] << m * k for k, a in enumerate(only.named)], axis=0)
            _, examples, places = np.unique(shown, return_index=True, return_inverse=True)
            parts = (statements.of_part(claim, only, space, self._bundles(k)) for k in examples)
            self._parts.append(
                np.array([self._formulas.add(part.formula) for part in parts])[places]
            )

    def _bundles(self, allocation: int) -> Bundles:
        return tuple(map(self._members.__getitem__, self._all[:, allocation].tolist()))

    def objection(
        self, instance: Instance, space: CaseVariables, dice: Dice
    ) -> tuple[Bundles, Formula] | None:
        """An allocation that meets all claims, and what it takes for a rival to dominate.

        One with much welfare is seldom dominated. The dice weigh the agents a little differently
        each time, or every worker would go the same way.
        """
        rows = np.array([valuation.singles for valuation in instance.valuations], dtype=float)
        sizes = zip((name for row in self._names for name in row), (rows * self._sign).ravel())
        fails, fair = self._formulas.at(dict(sizes)), np.arange(self._all.shape[1])
        for part in self._parts:
            fair = fair[~fails[part[fair]]]
        worth = rows @ self._items.T
        values = worth.ravel()[self._cells]
        welfare = np.array(dice.rolls(len(rows), 16, 20), dtype=float) @ values
        fair = fair[np.argsort(-welfare[fair], kind="stable")]
        # A rival that dominates has more weighted welfare. Once one is found, every other fair
        # allocation that it dominates is dropped too.
        while len(fair):
            better = np.flatnonzero(welfare > welfare[first := fair[0]])
            for row in values:
                better = better[row[better] >= row[first]]
            if not len(better):
                return self._bundles(first), one_of(self._ways_out(first, worth, space))
            rival = better[welfare[better].argmax()]
            is_no_better = (values[:, fair] <= values[:, [rival]]).all(axis=0)
            fair = fair[~(is_no_better & (welfare[fair] < welfare[rival]))]
        return None

    def _ways_out(self, allocation: int, worth: Any, space: CaseVariables) -> Iterator[Formula]:
        """Inequalities of which one has to come true before a rival can dominate an allocation.

        Each is false here. ``worth`` has each agent's value for each bundle.
        """
        held, (n, count) = self._all[:, allocation].tolist(), worth.shape
        is_worse = worth < worth[range(n), held][:, None]

        def is_preferred(agent: int, mask: int, is_strict: bool) -> Formula:
            more, less = self._members[mask & ~held[agent]], self._members[held[agent] & ~mask]
            return space.compared(agent, more, less, is_strict)

        # Most rivals merely take a good from an agent, or give her one more chore.
        is_covered = np.zeros(worth.shape, dtype=bool)
        for agent, item in product(range(n), range(self._items.shape[1])):
            mask = held[agent] ^ 1 << item
            if is_worse[agent, mask] and self._covers[held[agent], mask]:
                is_covered[agent] |= self._covers[mask]
                yield is_preferred(agent, mask, False)
        rivals = self._cells
        for agent in range(n):
            rivals = rivals.compress(~is_covered.ravel()[rivals[agent]], axis=1)
        # A rival that harms nobody helps nobody either, or it would dominate.
        harms = is_worse.ravel()[rivals].any(axis=0)
        for cell in np.unique(rivals[:, ~harms]).tolist():
            yield is_preferred(cell // count, cell % count, True)
        rivals = rivals.compress(harms, axis=1)
        # Cover the rest greedily. Take the bundle that is worse for some agent than her own, and is
        # sure to be worth at least what she gets in the most rivals.
        while rivals.shape[1]:
            counts = np.bincount(rivals.ravel(), minlength=worth.size).reshape(worth.shape)
            best = (counts.astype(np.float32) @ self._weights * is_worse).argmax()
            agent, mask = divmod(int(best), count)
            rivals = rivals.compress(~self._covers[mask][rivals[agent] - agent * count], axis=1)
            yield is_preferred(agent, mask, False)


class _Formulas:
    """Many formulas that are worked out at a point all at once, one level of nesting at a time."""

    def __init__(self) -> None:
        self._numbers: dict[Formula, int] = {}
        self._depths: list[int] = []
        self._plan: tuple[Any, ...] | None = None

    def add(self, formula: Formula) -> int:
        """Its place in the array that `at` gives."""
        if formula not in self._numbers:
            parts = [] if isinstance(formula, Fact) else [*map(self.add, formula.parts)]
            self._numbers[formula] = len(self._depths)
            self._depths.append(1 + max(map(self._depths.__getitem__, parts), default=0))
        return self._numbers[formula]

    def _planned(self, names: Sequence[str]) -> tuple[Any, ...]:
        """The arrays for `at`: the facts as a matrix, and for each depth its joins and their parts.

        A join is true if the number of its true parts reaches what it needs, which is all or one.
        """
        facts = {k: fact for fact, k in self._numbers.items() if isinstance(fact, Fact)}
        matrix = [[dict(fact.terms).get(name, 0) for name in names] for fact in facts.values()]
        levels = []
        for depth in range(1, max(self._depths, default=0) + 1):
            joins: Any = {
                k: one
                for one, k in self._numbers.items()
                if self._depths[k] == depth and k not in facts
            }
            owners = [at for at, one in enumerate(joins.values()) for _ in one.parts]
            parts = [self._numbers[part] for join in joins.values() for part in join.parts]
            needed = [len(join.parts) if join.needs_all else 1 for join in joins.values()]
            levels.append(
                [np.array(numbers, dtype=int) for numbers in ([*joins], owners, parts, needed)]
            )
        are_strict = np.array([fact.is_strict for fact in facts.values()], dtype=bool)
        rows = np.array(matrix, dtype=float).reshape(-1, len(names))
        return np.array([*facts], dtype=int), rows, are_strict, levels

    def at(self, point: dict[str, float]) -> Any:
        """Whether each formula is true at a point. All points list the variables in one order."""
        self._plan = facts, matrix, are_strict, levels = self._plan or self._planned([*point])
        is_true, forms = np.zeros(len(self._depths), dtype=bool), matrix @ [*point.values()]
        is_true[facts] = np.where(are_strict, forms > 0, forms >= 0)
        for joins, owners, parts, needed in levels:
            is_true[joins] = np.bincount(owners, is_true[parts], len(joins)) >= needed
        return is_true
