"""Sound allocators, each with the claim that it meets. `small_faults.py` mutates them."""

from fractions import Fraction


def round_robin(rows):
    left, bundles = list(range(len(rows[0]))), [[] for _ in rows]
    for turn in range(len(left)):
        agent, best = turn % len(rows), left[0]
        for good in left[1:]:
            if rows[agent][good] > rows[agent][best]:
                best = good
        left.remove(best)
        bundles[agent].append(best)
    return bundles


def envy_cycles(rows):
    """Lipton, Markakis, Mossel and Saberi's algorithm."""
    agents, held = range(len(rows)), [[] for _ in rows]

    def enviers(j):
        return [
            i for i in agents if sum(rows[i][g] for g in held[j]) > sum(rows[i][g] for g in held[i])
        ]

    for good in range(len(rows[0])):
        while all(enviers(j) for j in agents):
            walk = [0]
            while (back := enviers(walk[-1])[0]) not in walk:
                walk.append(back)
            cycle = walk[walk.index(back) :]
            for i, bundle in zip(cycle, [held[cycle[k - 1]] for k in range(len(cycle))]):
                held[i] = bundle
        held[min(j for j in agents if not enviers(j))].append(good)
    return held


def cycles_on_ranks(rows):
    """Barman and Krishnamurthy's: envy cycles on the sorted rows, and then each rank's owner picks."""
    ranked = [sorted(row, reverse=True) for row in rows]
    agents, held = range(len(rows)), [[] for _ in rows]

    def enviers(j):
        return [
            i
            for i in agents
            if sum(ranked[i][g] for g in held[j]) > sum(ranked[i][g] for g in held[i])
        ]

    for rank in range(len(rows[0])):
        while all(enviers(j) for j in agents):
            walk = [0]
            while (back := enviers(walk[-1])[0]) not in walk:
                walk.append(back)
            cycle = walk[walk.index(back) :]
            for i, bundle in zip(cycle, [held[cycle[k - 1]] for k in range(len(cycle))]):
                held[i] = bundle
        held[min(j for j in agents if not enviers(j))].append(rank)
    left, bundles = list(range(len(rows[0]))), [[] for _ in rows]
    for _, i in sorted((rank, owner) for owner in agents for rank in held[owner]):
        bundles[i].append(max(left, key=rows[i].__getitem__))
        left.remove(bundles[i][-1])
    return bundles


def bag_filling(rows):
    """Half of the maximin share: large goods go alone, and the others fill bags."""
    agents, left, bundles = list(range(len(rows))), list(range(len(rows[0]))), [[] for _ in rows]
    while len(agents) > 1 and left:
        totals = {i: sum(rows[i][g] for g in left) for i in agents}
        large = [(i, g) for i in agents for g in left if 2 * len(agents) * rows[i][g] >= totals[i]]
        if not large:
            break
        agent, good = large[0]
        bundles[agent].append(good)
        agents.remove(agent)
        left.remove(good)
    count, totals = len(agents), {i: sum(rows[i][g] for g in left) for i in agents}
    bag = []
    while len(agents) > 1 and left:
        bag.append(left.pop())
        takers = [i for i in agents if 2 * count * sum(rows[i][g] for g in bag) >= totals[i]]
        if takers:
            bundles[takers[0]], bag = bag, []
            agents.remove(takers[0])
    bundles[agents[0]] = bag + left
    return bundles


def cut_and_choose(rows):
    """The first agent cuts into two piles that are EFX for her, and the second picks one."""
    piles, sums = [[], []], [0, 0]
    for good in sorted(range(len(rows[0])), key=rows[0].__getitem__, reverse=True):
        poorer = 0 if sums[0] <= sums[1] else 1
        piles[poorer].append(good)
        sums[poorer] += rows[0][good]
    seen = [sum(rows[1][g] for g in pile) for pile in piles]
    return piles if seen[1] >= seen[0] else [piles[1], piles[0]]


def adjusted_chores(rows):
    """Two agents share chores in the order of the ratio of their costs."""
    first, second = [[-value for value in row] for row in rows]

    def ratio(chore):
        return (0, 0) if first[chore] == 0 else (1, -Fraction(second[chore], first[chore]))

    rest, taken = sorted(range(len(first)), key=ratio), []
    while rest and sum(second[c] for c in rest) - max(second[c] for c in rest) > sum(
        second[c] for c in taken
    ):
        taken.append(rest.pop(0))
    return [taken, rest]


def chores_by_turns(rows):
    """Round robin, in which the first round is the short one."""
    left, bundles = list(range(len(rows[0]))), [[] for _ in rows]
    start = (len(rows) - len(left) % len(rows)) % len(rows)
    for turn in range(start, start + len(left)):
        agent = turn % len(rows)
        chore = max(left, key=rows[agent].__getitem__)
        left.remove(chore)
        bundles[agent].append(chore)
    return bundles


def weighted_picks(rows, entitlements):
    """Chakraborty, Igarashi, Suksompong and Zick's picking sequence."""
    left, bundles = list(range(len(rows[0]))), [[] for _ in rows]
    while left:
        agent = 0
        for other in range(1, len(rows)):
            if (
                len(bundles[other]) * entitlements[agent]
                < len(bundles[agent]) * entitlements[other]
            ):
                agent = other
        good = max(left, key=rows[agent].__getitem__)
        left.remove(good)
        bundles[agent].append(good)
    return bundles


def swaps_along_chains(rows):
    """For binary values: the poorest agent gains a good, along any chain of swaps."""
    n, m = len(rows), len(rows[0])
    owner, playing, sizes = [None] * m, list(range(n)), [0] * n
    while playing:
        agent = min(playing, key=sizes.__getitem__)
        came_from = {g: None for g in range(m) if rows[agent][g] > 0 and owner[g] != agent}
        queue, end = list(came_from), None
        while queue and end is None:
            good = queue.pop(0)
            if owner[good] is None:
                end = good
                continue
            for other in range(m):
                if (
                    other not in came_from
                    and rows[owner[good]][other] > 0
                    and owner[other] != owner[good]
                ):
                    came_from[other] = good
                    queue.append(other)
        if end is None:
            playing.remove(agent)
            continue
        sizes[agent] += 1
        while came_from[end] is not None:
            owner[end], end = owner[came_from[end]], came_from[end]
        owner[end] = agent
    return [[g for g in range(m) if (owner[g] or 0) == i] for i in range(n)]


PROBLEMS = {
    round_robin: {"claim": "ef1"},
    envy_cycles: {"claim": "ef1"},
    cycles_on_ranks: {"claim": "mms:2/3"},
    bag_filling: {"claim": "mms:1/2"},
    cut_and_choose: {"claim": "efx", "agents": 2},
    adjusted_chores: {"claim": "ef1", "agents": 2, "items": "chores"},
    chores_by_turns: {"claim": "ef1", "items": "chores"},
    weighted_picks: {"claim": "ef1", "with_": "entitlements"},
    swaps_along_chains: {"claim": "efx", "domain": "binary"},
}
