"""Bhaskar, Sricharan and Vaish, on envy-cycle elimination for chores.

A chore has a negative value. A sink is an agent who envies nobody. In the envy graph an agent
points to every bundle that she prefers to her own, and in the top-trading graph only to the best.

    fairlemma verify --paper examples/papers/chores.py

The paper is On Approximate Envy-Freeness for Indivisible Chores and Mixed Resources, arXiv
2012.06788. The ids are this file's own, and not the paper's numbers.
"""

from dataclasses import dataclass

from fairlemma import Instance, algorithm, claim, ensures, every, greater, satisfies


@dataclass(frozen=True)
class State:
    instance: Instance
    bundles: tuple[frozenset[int], ...]

    def envied(self, agent, *, top_only=False):
        seen = [*map(self.instance.valuations[agent].value, self.bundles)]
        better = [other for other, value in enumerate(seen) if value > seen[agent]]
        return [other for other in better if not top_only or seen[other] == max(seen)]

    @property
    def sinks(self):
        return [agent for agent in range(self.instance.n_agents) if not self.envied(agent)]

    def given(self, changes):
        bundles = (changes.get(agent, bundle) for agent, bundle in enumerate(self.bundles))
        return State(self.instance, tuple(bundles))


def value(state, agent, owner):
    return state.instance.value(agent, state.bundles[owner])


def movers(before, after):
    return [agent for agent, old in enumerate(before.bundles) if after.bundles[agent] != old]


@claim("cycle.progress", when="a cycle was resolved")
def progress(before, after):
    """Each agent on a cycle is strictly better off once it is resolved."""
    text = "{agent}'s value goes from {right} to {left}."
    return every(
        greater(value(after, agent, agent), value(before, agent, agent), text, agent=agent)
        for agent in movers(before, after)
    )


@claim("top-cycle.sinks", when="a cycle was resolved")
def makes_sinks(before, after):
    """Each agent on a top-trading cycle envies nobody once it is resolved."""
    owners = range(len(after.bundles))
    return every(
        value(after, agent, agent) >= value(after, agent, owner)
        for agent in movers(before, after)
        for owner in owners
    )


@claim(
    "any-cycle.ef1",
    when="some agent really envies another",
    erratum="It was published as true. An agent may swap into a bundle of many light chores, of "
    "which no one is enough to end her envy of a third agent.",
)
def ef1_with_any_cycle(instance, bundles):
    """Envy-cycle elimination is EF1 for chores, whichever cycles it resolves."""
    return satisfies("ef1", instance, bundles)


def rotated(state, choose, *, top_only):
    """With no sink, every walk comes to a cycle. Each agent on it takes the next one's bundle."""
    path = [choose("start", range(state.instance.n_agents))]
    while (step := choose("edge", state.envied(path[-1], top_only=top_only))) not in path:
        path.append(step)
    cycle = path[path.index(step) :]
    return state.given({a: state.bundles[b] for a, b in zip(cycle, cycle[1:] + cycle[:1])})


@ensures(progress)
def resolve_any_cycle(state, choose):
    """Resolve a cycle of the envy graph."""
    return rotated(state, choose, top_only=False)


@ensures(progress, makes_sinks, "ef1")
def resolve_top_cycle(state, choose):
    """Resolve a cycle of the top-trading graph."""
    return rotated(state, choose, top_only=True)


def assigned(state, chore, choose):
    sink = choose("sink", state.sinks)
    return state.given({sink: state.bundles[sink] | {chore}})


@ensures("ef1")
def assign(state, chore, choose):
    """Give the next chore to a sink."""
    return assigned(state, chore, choose)


def eliminate(instance, choose, resolve, give):
    state = State(instance, (frozenset(),) * instance.n_agents)
    for chore in range(instance.n_goods):
        while not state.sinks:
            state = resolve(state, choose)
        state = give(state, chore, choose)
    return state.bundles


@algorithm("top-trading", items="chores", agents=(1, 8), goods=(0, 24))
@ensures("ef1")
def top_trading(instance, choose):
    """The paper's repair: only cycles of the top-trading graph are resolved."""
    return eliminate(instance, choose, resolve_top_cycle, assign)


@algorithm("any-cycle", items="chores", agents=(1, 8), goods=(0, 24))
@ensures(ef1_with_any_cycle)
def any_cycle(instance, choose):
    """The algorithm for goods, with each chore given to a sink in place of a source."""
    return eliminate(instance, choose, resolve_any_cycle, assigned)
