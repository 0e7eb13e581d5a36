"""Halpern and Shah, Fair Division with Subsidy (SAGT 2019).

Any bundles can be made envy-free with money. First the bundles are handed to the agents in the way
that gives the most welfare. Then whoever envies another is paid just enough to end that, until
nobody envies. The state holds the payments p_i beside the bundles A_i.

    fairlemma verify --paper examples/papers/subsidy.py

The ids are this file's own, and not the paper's numbers.
"""

from dataclasses import dataclass, replace
from itertools import permutations

from fairlemma import Instance, algorithm, at_least, at_most, claim, ensures, every, greater


@dataclass(frozen=True)
class State:
    instance: Instance
    bundles: tuple[frozenset[int], ...]
    payments: tuple[int, ...]

    @property
    def agents(self):
        return range(self.instance.n_agents)

    def worth(self, agent, owner):
        """What a bundle and the money that goes with it are worth to an agent."""
        return self.instance.value(agent, self.bundles[owner]) + self.payments[owner]


def welfare(instance, bundles):
    return sum(instance.value(agent, bundle) for agent, bundle in enumerate(bundles))


@claim("subsidy.envy-freeable", when="there are two agents, and a value")
def envy_freeable(state):
    """No exchange of whole bundles raises the welfare."""
    text = "The welfare is {left}, and with the bundles exchanged it would be {right}."
    now, exchanges = welfare(state.instance, state.bundles), [*permutations(state.bundles)][1:]
    return every(at_least(now, welfare(state.instance, other), text) for other in exchanges)


@claim("subsidy.progress", when="somebody was paid")
def progress(before, after):
    """Each round raises the total of the payments."""
    return greater(sum(after.payments), sum(before.payments), "It goes from {right} to {left}.")


@claim("subsidy.one-unpaid", when="somebody was paid")
def one_unpaid(state):
    """Some agent is paid nothing."""
    return min(state.payments) == 0


@claim("subsidy.bounded", when="somebody was paid")
def bounded(state):
    """No payment is above m times the highest value of a good."""
    instance, text = state.instance, "{agent} is paid {left}, and may be paid {right}."
    goods = range(instance.n_goods)
    most = len(goods) * max(instance.value(a, [good]) for a in state.agents for good in goods)
    return every(at_most(paid, most, text, agent=a) for a, paid in enumerate(state.payments))


@claim("subsidy.envy-free", when="somebody values another's bundle, or is paid")
def envy_free(state):
    """At the end, v_i(A_i) + p_i ≥ v_i(A_j) + p_j for all i and j."""
    value, paid = state.instance.value, state.payments
    text = "With the payments, {agent} has {left}, and values {other}'s share at {right}."
    return every(
        at_least(value(i, own) + paid[i], value(i, theirs) + paid[j], text, agent=i, other=j)
        for i, own in enumerate(state.bundles)
        for j, theirs in enumerate(state.bundles)
        if i != j
    )


@ensures(envy_freeable)
def reassign(state):
    """The bundles go to the agents in the way that gives the most welfare."""
    best = max(permutations(state.bundles), key=lambda held: welfare(state.instance, held))
    return replace(state, bundles=best)


@ensures(progress, one_unpaid, bounded)
def pay(state, agent, envy):
    """An envious agent is paid just enough to end her envy."""
    payments = [paid + envy * (a == agent) for a, paid in enumerate(state.payments)]
    return replace(state, payments=tuple(payments))


@ensures(envy_free)
def settle(state, choose):
    """Pay envious agents, in any order, until none is left."""
    while True:
        best = [max(state.worth(a, owner) for owner in state.agents) for a in state.agents]
        if not (envious := [a for a in state.agents if best[a] > state.worth(a, a)]):
            return state
        agent = choose("envious", envious)
        state = pay(state, agent, best[agent] - state.worth(agent, agent))


@algorithm("subsidy", agents=(1, 4), goods=(0, 8))
def subsidy(instance, choose):
    """Deal the goods in any way, and then end all envy with money."""
    agents = range(instance.n_agents)
    owners = [choose("owner", agents) for _ in range(instance.n_goods)]
    bundles = (frozenset(g for g, owner in enumerate(owners) if owner == a) for a in agents)
    state = State(instance, tuple(bundles), (0,) * instance.n_agents)
    return settle(reassign(state), choose).bundles
