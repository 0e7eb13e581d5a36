"""Epistemic EFX: the items that an agent lacks could be shared so that she would meet EFX."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict, Witness, every, undecided
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions.envy import efx
from fairlemma_spec.notions.parts import Among
from fairlemma_spec.numbers import Number, divide, magnitude
from fairlemma_spec.oracles.limits import Work, work_limit

_FULL_LIMITS = 4
"""Any more agents than this share that many work limits."""


def eefx(allocation: Allocation, alpha: Number = 1) -> Verdict:
    """It is trivial for an agent who envies nobody when all the items are given out."""
    if allocation.instance.n_agents == 1:
        return TRIVIAL
    work = Work(work_limit() * min(allocation.instance.n_agents, _FULL_LIMITS))
    return every(_Sharing(allocation, agent, alpha, work).verdict() for agent in allocation.agents)


class _Sharing:
    def __init__(self, allocation: Allocation, agent: int, alpha: Number, work: Work) -> None:
        self._allocation, self._agent, self._alpha = allocation, agent, alpha
        self._instance = instance = allocation.instance
        self._valuation, self._work = instance.valuations[agent], work
        self._others = [other for other in allocation.agents if other != agent]
        self._closest: Verdict | None = None

    @cached_property
    def _items(self) -> list[int]:
        """Those that she lacks, from the largest."""
        self._work.spend(self._instance.n_goods // 8)
        outside = set(range(self._instance.n_goods)) - self._allocation.bundles[self._agent]
        return sorted(outside, key=lambda item: (-magnitude(self._valuation.singles[item]), item))

    def verdict(self) -> Verdict:
        given = self._allocation
        if not given.unassigned and (verdict := efx(given, self._alpha, Among(self._agent))):
            return verdict
        try:
            for verdict in self._walk([() for _ in self._others]):
                if verdict:
                    return verdict._replace(informative=True, witness=None)
                self._closest = verdict
        except WorkLimitError:
            text = "The work limit came before a way to share the items that {agent} lacks."
            return undecided(text, agent=self._agent)
        assert self._closest is not None and self._closest.witness
        text, facts, relation = self._closest.witness
        opening = "However the others share the rest, she envies one. At best, "
        return self._closest._replace(witness=Witness(opening + text, facts, relation))

    def _judged(self, parts: Sequence[tuple[int, ...]]) -> Verdict:
        self._work.spend(len(parts) + len(self._items) * (8 + len(parts)) // 16)
        bundles = [*parts[: self._agent], self._allocation.bundles[self._agent]]
        shared = Allocation.of(self._instance, [*bundles, *parts[self._agent :]])
        return efx(shared, self._alpha, Among(self._agent))

    def _is_closer(self, verdict: Verdict) -> bool:
        return self._closest is None or bool(verdict) or _gap(verdict) < _gap(self._closest)

    def _walk(self, start: list[tuple[int, ...]]) -> Iterator[Verdict]:
        """Ever closer ways to share the items. Among goods, envy only grows as they are added."""
        stack = [(0, start)]
        while stack:
            depth, parts = stack.pop()
            is_whole = depth == len(self._items)
            can_prune = self._closest is not None and not self._instance.has_chores
            if (is_whole or can_prune) and not self._is_closer(verdict := self._judged(parts)):
                continue
            if is_whole:
                yield verdict
                continue
            self._work.spend(len(parts) + depth // 16)
            item, weights = self._items[depth], [self._instance.weights[o] for o in self._others]
            places = {(weights[k], part): k for k, part in enumerate(parts)}.values()
            # A good goes first to the part that she envies least, and a chore the other way round.
            loads = {k: divide(self._valuation.value(parts[k]), weights[k]) for k in places}
            for k in sorted(
                loads, key=loads.__getitem__, reverse=self._valuation.singles[item] >= 0
            ):
                stack.append((depth + 1, [*parts[:k], (*parts[k], item), *parts[k + 1 :]]))


def _gap(failure: Verdict) -> Number:
    assert failure.witness
    gap: Number = failure.witness.facts["right"] - failure.witness.facts["left"]
    return gap
