"""Optima that are flows: the best welfare under constraints, and the most agents with a good."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Hashable

from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.limits import Work

_SOURCE, _SINK = "source", "sink"


class _Network:
    def __init__(self) -> None:
        self.room: dict[Hashable, dict[Hashable, int]] = defaultdict(dict)
        self.gain: dict[tuple[Hashable, Hashable], Number] = {}

    def link(self, tail: Hashable, head: Hashable, room: int, gain: Number = 0) -> None:
        self.room[tail][head], self.room[head][tail] = room, 0
        self.gain[tail, head], self.gain[head, tail] = gain, -gain

    def augment(self, work: Work) -> Number:
        """Send one unit along the path that gains most, if it gains anything (Bellman and Ford)."""
        best: dict[Hashable, Number] = {_SOURCE: 0}
        before: dict[Hashable, Hashable] = {}
        queue = deque[Hashable]([_SOURCE])
        while queue:
            tail = queue.popleft()
            work.spend(1 + len(self.room[tail]) // 6)
            for head in (head for head, room in self.room[tail].items() if room):
                gain = best[tail] + self.gain[tail, head]
                if head not in best or gain > best[head]:
                    best[head], before[head] = gain, tail
                    if head not in queue:
                        queue.append(head)
        if best.get(_SINK, 0) <= 0:
            return 0
        head = _SINK
        while head in before:
            self.room[before[head]][head] -= 1
            self.room[head][before[head]] += 1
            head = before[head]
        return best[_SINK]


def best_flow(instance: Instance, work: Work) -> Number:
    """The best welfare of additive agents. With conflicts between goods, it is an upper bound."""
    terms, m, network = instance.terms, instance.n_goods, _Network()
    work.spend(instance.n_agents * m)
    for good in range(m):
        network.link(("good", good), _SINK, terms.copies(good))
    for agent, valuation in enumerate(instance.valuations):
        network.link(_SOURCE, agent, terms.agent_capacities[agent] if terms.agent_capacities else m)
        for kind, most in enumerate(terms.category_capacities or ()):
            network.link(agent, (agent, kind), most)
        for good, value in enumerate(valuation.singles):
            if value > 0 and terms.may_add(agent, (), good):
                tail = (agent, terms.item_categories[good]) if terms.item_categories else agent
                network.link(tail, ("good", good), 1, value)
    return sum(iter(lambda: network.augment(work), 0))


def most_with_a_good(instance: Instance, work: Work) -> int:
    """The most agents who can each hold a good that she values, by augmenting paths."""
    terms, holders = instance.terms, defaultdict[int, list[int]](list)

    def serve(newcomer: int) -> bool:
        # For each agent reached, the agent who would take her good, and that good.
        gives_way: dict[int, tuple[int, int] | None] = {newcomer: None}
        queue = deque([newcomer])
        while queue:
            agent = queue.popleft()
            for good, value in enumerate(instance.valuations[agent].singles):
                work.spend(good % 4 == 0)
                if not (value > 0 and terms.may_add(agent, (), good)):
                    continue
                if len(holders[good]) < terms.copies(good):
                    holders[good].append(agent)
                    while step := gives_way[agent]:
                        taker, good = step
                        holders[good][holders[good].index(agent)] = taker
                        agent = taker
                    return True
                for holder in holders[good]:
                    if holder not in gives_way:
                        gives_way[holder] = agent, good
                        queue.append(holder)
        return False

    return sum(map(serve, range(instance.n_agents)))
