"""Two allocators for any monotone valuations, of which one is EF1.

    fairlemma check examples/envy_cycles.py:envy_cycles --valuations monotone --adapter instance \\
        --claim ef1
"""


def envy_cycles(instance):
    """Each good goes to an agent whom nobody envies (Lipton, Markakis, Mossel and Saberi, 2004)."""
    agents = range(instance.n_agents)
    bundles = [[] for _ in agents]

    def envier(owner):
        envies = (
            a for a in agents if instance.value(a, bundles[owner]) > instance.value(a, bundles[a])
        )
        return next(envies, None)

    for good in range(instance.n_goods):
        path = [0]
        while (agent := envier(path[-1])) is not None:
            if agent in path:
                # Each agent on the cycle takes the bundle that she envies.
                cycle = path[path.index(agent) :]
                envied = [bundles[owner] for owner in cycle]
                for taker, bundle in zip([*cycle[1:], agent], envied):
                    bundles[taker] = bundle
                path = [0]
            else:
                path.append(agent)
        bundles[path[-1]] = [*bundles[path[-1]], good]
    return bundles


def best_gain_in_turn(instance):
    """Round robin by what a good adds. It is EF1 for additive values, and not for complements."""
    bundles, left = [[] for _ in range(instance.n_agents)], [*range(instance.n_goods)]
    for turn in range(instance.n_goods):
        agent = turn % instance.n_agents
        good = max(left, key=lambda one: instance.value(agent, [*bundles[agent], one]))
        left.remove(good)
        bundles[agent].append(good)
    return bundles
