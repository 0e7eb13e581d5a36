"""Chaudhury, Kavitha, Mehlhorn and Sgouritsa, A Little Charity Guarantees Almost Envy-Freeness.

X_i is agent i's bundle, P the pool of goods that nobody holds, and a source an agent whom nobody
envies. EFX is the paper's, in which any good may be the one removed.

    fairlemma verify --paper examples/papers/charity.py

The paper is arXiv 1907.04596. Its abstract states the three guarantees: EFX, that nobody envies the
pool, and that |P| < n. The ids are this file's own, and not the paper's numbers.
"""

from dataclasses import dataclass
from fractions import Fraction

from fairlemma import (
    Instance,
    algorithm,
    at_least,
    at_most,
    claim,
    ensures,
    every,
    family,
    greater,
    satisfies,
)


@dataclass(frozen=True)
class State:
    instance: Instance
    bundles: tuple[frozenset[int], ...]

    @property
    def agents(self):
        return range(self.instance.n_agents)

    @property
    def pool(self):
        return frozenset(range(self.instance.n_goods)).difference(*self.bundles)

    @property
    def sources(self):
        return [agent for agent in self.agents if not self.enviers(self.bundles[agent])]

    def value(self, agent, goods):
        return self.instance.valuations[agent].value(goods)

    def enviers(self, goods):
        return [a for a in self.agents if self.value(a, goods) > self.value(a, self.bundles[a])]

    def given(self, changes):
        return State(self.instance, tuple(changes.get(a, self.bundles[a]) for a in self.agents))


# The claims work from the instance and the bundles, and use none of the helpers above.


def values(state):
    return [state.instance.value(agent, bundle) for agent, bundle in enumerate(state.bundles)]


def left_over(instance, bundles):
    return [g for g in range(instance.n_goods) if not any(g in bundle for bundle in bundles)]


def nobody_loses(before, after):
    text = "{agent}'s value goes from {right} to {left}."
    pairs = enumerate(zip(values(after), values(before)))
    return every(at_least(new, old, text, agent=agent) for agent, (new, old) in pairs)


def welfare_rises(before, after):
    text = "The welfare goes from {right} to {left}."
    return nobody_loses(before, after) and greater(sum(values(after)), sum(values(before)), text)


@claim("u0.progress", when="the rule was applied")
def pool_shrinks(before, after):
    """Rule U0 lowers nobody's value, and leaves fewer goods in the pool."""
    old, new = (len(left_over(state.instance, state.bundles)) for state in (before, after))
    text = "The pool goes from {left} to {right} goods."
    return nobody_loses(before, after) and greater(old, new, text)


@claim("u1.progress", when="the rule was applied")
def u1_progress(before, after):
    """Rule U1 lowers nobody's value, and raises the welfare."""
    return welfare_rises(before, after)


@claim("u2.progress", when="the rule was applied")
def u2_progress(before, after):
    """Rule U2 lowers nobody's value, and raises the welfare."""
    return welfare_rises(before, after)


@claim("decycle.progress", when="a cycle was resolved")
def decycle_progress(before, after):
    """Resolving an envy cycle lowers nobody's value, and raises the welfare."""
    return welfare_rises(before, after)


@claim("charity.unenvied-pool", when="somebody values the pool")
def unenvied_pool(instance, bundles):
    """At the end, v_i(X_i) ≥ v_i(P) for every agent i."""
    pool, text = left_over(instance, bundles), "{agent} has {left}, and values the pool at {right}."
    return every(
        at_least(instance.value(agent, bundle), instance.value(agent, pool), text, agent=agent)
        for agent, bundle in enumerate(bundles)
    )


@claim("charity.small-pool", when="a good is left in the pool")
def small_pool(instance, bundles):
    """At the end, |P| < n."""
    text = "The pool holds {left} goods, and may hold {right}."
    return at_most(len(left_over(instance, bundles)), instance.n_agents - 1, text)


@claim("charity.mms", "additive", when="some MMS_i > 0")
def maximin(instance, bundles):
    """At the end, v_i(X_i) ≥ MMS_i / (2 − |P|/n) for every agent i."""
    size = Fraction(len(left_over(instance, bundles)), instance.n_agents)
    return satisfies(f"mms:{1 / (2 - min(size, 1))}", instance, bundles)


def most_envious(state, goods, choose):
    """A minimal envied subset of some envied goods, and an agent who envies it."""
    for good in choose.order("drop", goods):
        if state.enviers(goods - {good}):
            goods -= {good}
    return goods, choose("envier", state.enviers(goods))


def paths_from(state, start):
    """For each agent whom the envy graph leads to from this one, a path to her."""
    paths, reached = {start: [start]}, [start]
    for agent in reached:
        own = state.value(agent, state.bundles[agent])
        for other in state.agents:
            if other not in paths and state.value(agent, state.bundles[other]) > own:
                paths[other] = [*paths[agent], other]
                reached.append(other)
    return paths


def along(state, path):
    """Each agent on a path but the last takes the bundle that she envies."""
    return {agent: state.bundles[envied] for agent, envied in zip(path, path[1:])}  # noqa: RUF007


@ensures("efx0", pool_shrinks)
def u0(state, agent, good):
    """Rule U0: an agent gets a good from the pool, if that keeps EFX."""
    return state.given({agent: state.bundles[agent] | {good}})


@ensures("efx0", u1_progress)
def u1(state, choose):
    """Rule U1: an agent trades her bundle for a minimal envied subset of the pool."""
    goods, agent = most_envious(state, state.pool, choose)
    return state.given({agent: goods})


@ensures("efx0", u2_progress)
def u2(state, choose):
    """Rule U2: round a ring of sources, each one's bundle and a good go to a most envious agent."""
    sources = {source: paths_from(state, source) for source in state.sources}
    source, ring = choose("source", sources), {}
    for good in choose.order("good", state.pool):
        _, taker = ring[source] = most_envious(state, state.bundles[source] | {good}, choose)
        if closing := [earlier for earlier in ring if taker in sources[earlier]]:
            break
        source = choose("source", [other for other in sources if taker in sources[other]])
    members = [*ring][[*ring].index(choose("source", closing)) :]
    changes = {}
    for giver, source in zip(members, [*members[1:], members[0]]):
        goods, taker = ring[giver]
        changes |= along(state, sources[source][taker]) | {taker: goods}
    return state.given(changes)


@ensures("efx0", decycle_progress)
def decycle(state, cycle):
    """Each agent on an envy cycle takes the bundle that she envies."""
    return state.given(along(state, cycle))


def envy_cycles(state):
    for agent in state.agents:
        if enviers := state.enviers(state.bundles[agent]):
            paths = paths_from(state, agent)
            yield from ([*paths[envier], agent] for envier in enviers if envier in paths)


@algorithm(
    "charity",
    valuations=("additive", "subadditive", "supermodular"),
    agents=(1, 8),
    goods=(0, 20),
    partial=True,
)
@ensures("efx0", unenvied_pool, small_pool, maximin)
def charity(instance, choose):
    """Apply the three rules until none applies, and keep the envy graph free of cycles."""
    state = State(instance, (frozenset(),) * instance.n_agents)
    while True:
        # A rule may be tried before U0 or after it, but U2 needs every gift to break EFX.
        if state.enviers(state.pool) and choose("rule", ("u0", "u1")) == "u1":
            state = u1(state, choose)
        elif gift := harmless_gift(state, choose):
            state = u0(state, *gift)
        elif state.enviers(state.pool):
            state = u1(state, choose)
        elif len(state.pool) >= len(state.sources):
            # Stopping at |P| < n would be too soon for the maximin share.
            state = u2(state, choose)
        else:
            return state.bundles
        while cycles := [*envy_cycles(state)]:
            state = decycle(state, choose("cycle", cycles))


def harmless_gift(state, choose):
    """An agent and a good of the pool for which U0 applies, or None."""
    gifts = [(agent, good) for good in sorted(state.pool) for agent in state.agents]
    return choose.find("gift", gifts, lambda gift: keeps_efx(state, *gift))


def keeps_efx(state, agent, good):
    bundle = state.bundles[agent] | {good}
    return all(state.enviers(bundle - {one}) in ([], [agent]) for one in bundle)


@family(agents=(2, 4), goods=lambda n: (2 * n, 3 * n + 2))
def gems_and_dust(dice, n, m):
    """Agents who envy each other's gems, beside dust that nobody would trade for: U2 needs both."""
    gems = dice.roll(n, m - n)
    return [dice.rolls(gems, 10, 30) + dice.rolls(m - gems, 0, 3) for _ in range(n)]
