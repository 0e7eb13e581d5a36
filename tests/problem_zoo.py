"""The zoo for chores, entitlements, constraints, restricted domains, and claims on two runs."""

import math
from fractions import Fraction
from itertools import cycle, product

from zoo import envy_cycles, faulty, greedy_split, sound, turns

COURSES = ["agent-capacities", "item-capacities", "agent-conflicts", "item-conflicts"]


def worth(rows, bundles):
    return [sum(row[good] for good in bundle) for row, bundle in zip(rows, bundles)]


def every_allocation(rows):
    for owners in product(range(len(rows)), repeat=len(rows[0])):
        yield [[g for g, owner in enumerate(owners) if owner == a] for a in range(len(rows))]


def picking(rows, priority):
    """The agent with the least priority, given her picks so far, takes her best item."""
    bundles, left = [[] for _ in rows], list(range(len(rows[0])))
    while left:
        agent = min(range(len(rows)), key=lambda a: priority(a, len(bundles[a])))
        bundles[agent].append(good := max(left, key=rows[agent].__getitem__))
        left.remove(good)
    return bundles


def seats(rows, may_take, copies=None, stops_early=False):
    """Round robin, in which an agent drops out once there is nothing that she may take."""
    bundles, left = [[] for _ in rows], list(copies or [1] * len(rows[0]))
    waiting = list(range(len(rows)))
    for agent in waiting:
        free = [g for g, count in enumerate(left) if count and g not in bundles[agent]]
        if options := [good for good in free if may_take(agent, bundles[agent], good)]:
            bundles[agent].append(good := max(options, key=rows[agent].__getitem__))
            left[good] -= 1
            waiting.append(agent)
        elif stops_early:
            break
    return bundles


def double_round_robin(rows, is_chore=lambda column: max(column) <= 0, padded=True):
    n, columns = len(rows), list(zip(*rows))
    chores = [item for item, column in enumerate(columns) if is_chore(column)]
    goods = [item for item in range(len(columns)) if item not in chores]
    # Agents who would pick the dummy chores, which cost nothing, sit the first round out.
    first = -len(chores) % n * padded
    bundles = turns(rows, order=[*range(first, n), *range(first)], goods=chores)
    for agent in cycle(reversed(range(n))):
        if not goods:
            break
        best = max(goods, key=rows[agent].__getitem__)
        if rows[agent][best] > 0 or max(columns[best]) <= 0:
            bundles[agent].append(best)
            goods.remove(best)
    return bundles


def chore_cycles(rows, top_trading):
    n, bundles = len(rows), [[] for _ in rows]

    def envied(agent):
        seen = [sum(rows[agent][chore] for chore in bundle) for bundle in bundles]
        floor = max(seen) if top_trading else -math.inf
        return [other for other in range(n) if seen[other] > seen[agent] and seen[other] >= floor]

    for chore in range(len(rows[0])):
        while all(map(envied, range(n))):
            path = [0]
            while (step := envied(path[-1])[0]) not in path:
                path.append(step)
            ring = path[path.index(step) :]
            for taker, bundle in zip(ring, [bundles[a] for a in ring[1:] + ring[:1]]):
                bundles[taker] = bundle
        bundles[next(agent for agent in range(n) if not envied(agent))].append(chore)
    return bundles


def largest_product(rows):
    def score(bundles):
        values = [value for value in worth(rows, bundles) if value]
        return len(values), math.prod(values)

    return max(every_allocation(rows), key=score)


def envy_free(rows, among):
    for bundles in among:
        if all(
            own >= sum(row[g] for g in other)
            for row, own in zip(rows, worth(rows, bundles))
            for other in bundles
        ):
            return bundles
    return None


def yankee_swap(instance, longest=math.inf):
    """The poorest agent takes a good, and those whom she robs make up for it, along a path."""
    agents, goods = range(instance.n_agents), range(instance.n_goods)
    bundles, playing = [set() for _ in agents], list(agents)

    def is_clean(agent, bundle):
        return instance.valuations[agent].value(bundle) == len(bundle)

    while playing:
        agent = min(playing, key=lambda one: len(bundles[one]))
        owners = {good: one for one in agents for good in bundles[one]}
        wanted = (
            g for g in goods if g not in bundles[agent] and is_clean(agent, bundles[agent] | {g})
        )
        paths = [[good] for good in wanted]
        seen = {path[0] for path in paths}
        for path in paths:
            if (owner := owners.get(path[-1])) is None:
                for taker, good in zip([agent, *map(owners.get, path)], path):
                    bundles[owners.get(good, taker)].discard(good)
                    bundles[taker].add(good)
                break
            for good in set(goods) - seen - bundles[owner] if len(path) < longest else ():
                if is_clean(owner, bundles[owner] - {path[-1]} | {good}):
                    seen.add(good)
                    paths.append([*path, good])
        else:
            playing.remove(agent)
    return bundles


# Sound


@sound("ef1", "prop1", "mms:2", items="chores")
def round_robin_on_chores(rows):
    return turns(rows)


@sound("ef1", "prop1", items="mixed")
def double_round_robin_on_mixed_items(rows):
    return double_round_robin(rows)


@sound("ef1", items="chores", agents=(1, 20), goods=(1, 40))
def top_trading_cycles(rows):
    return chore_cycles(rows, top_trading=True)


@sound("mms:4/3", "efx", "eqx", "propx", items="chores", domain="identical")
def longest_job_first(rows):
    return greedy_split([-value for value in rows[0]], len(rows))


@sound("mms:3/4", "efx", "eqx", "eefx", "propm", "pmms:3/4", "aps:3/4", domain="identical")
def largest_good_first(rows):
    return greedy_split(rows[0], len(rows))


@sound("ef1", with_="entitlements")
def weighted_picking(rows, entitlements):
    return picking(rows, lambda agent, picks: Fraction(picks) / entitlements[agent])


@sound("ef1", "maximal", with_="agent-capacities")
def capped_round_robin(rows, agent_capacities):
    return seats(rows, lambda agent, held, _: len(held) < agent_capacities[agent])


@sound("maximal", with_=COURSES)
def course_draft(rows, agent_capacities, item_capacities, agent_conflicts, item_conflicts):
    def may_take(agent, held, good):
        clashes = good in agent_conflicts[agent] or set(held) & set(item_conflicts[good])
        return len(held) < agent_capacities[agent] and not clashes

    return seats(rows, may_take, item_capacities)


@sound("truthful", "scale-invariant", "resource-monotone", "population-monotone", "pareto")
def dictatorship(rows):
    """Each good goes to the first agent who values it."""
    first = [next((a for a, value in enumerate(column) if value), 0) for column in zip(*rows)]
    return [[good for good, owner in enumerate(first) if owner == a] for a in range(len(rows))]


@sound("ef1", "pareto", "nash", agents=(1, 3), goods=(1, 5))
def nash_welfare(rows):
    return largest_product(rows)


@sound("ef", agents=(1, 3), goods=(1, 4), if_exists=True)
def envy_free_if_any(rows):
    return envy_free(rows, every_allocation(rows))


@sound("ef1", rejects=NotImplementedError)
def refuses_zeros(rows):
    if not all(map(all, rows)):
        raise NotImplementedError("every value must be above 0")
    return turns(rows)


@sound(
    *("efx0", "welfare", "nash", "mms:1/2"),
    valuations="matroid-rank",
    adapter="instance",
    partial=True,
    agents=(1, 6),
    goods=(1, 14),
)
def swaps_along_paths(instance):
    return yankee_swap(instance)


# Chores and mixed items


@faulty("ef1", items="mixed")
def round_robin_on_mixed_items(rows):
    return turns(rows)


@faulty("ef1", items="mixed")
def double_round_robin_without_dummies(rows):
    return double_round_robin(rows, padded=False)


@faulty("ef1", items="mixed")
def takes_any_chore_for_everybodys(rows):
    return double_round_robin(rows, is_chore=lambda column: min(column) <= 0)


@faulty("ef1", items="chores")
def resolves_any_cycle_of_chores(rows):
    return chore_cycles(rows, top_trading=False)


@faulty("ef1", items="chores")
def picks_by_magnitude(rows):
    return turns(rows, key=abs)


@faulty("mms:8/7", items="chores", domain="identical", agents=2)
def longest_job_first_overclaimed(rows):
    """For two agents it costs up to 7/6 of the maximin share."""
    return greedy_split([-value for value in rows[0]], len(rows))


# Entitlements


@faulty("ef1", with_="entitlements")
def counts_the_pick_to_come(rows, entitlements):
    return picking(rows, lambda agent, picks: Fraction(picks + 1) / entitlements[agent])


@faulty("ef1", with_="entitlements")
def divides_picks_with_a_floor(rows, entitlements):
    return picking(rows, lambda agent, picks: picks // entitlements[agent])


# Constraints


@faulty("maximal", fails="feasible", with_="agent-capacities")
def one_seat_too_many(rows, agent_capacities):
    return seats(rows, lambda agent, held, _: len(held) <= agent_capacities[agent])


@faulty("maximal", with_="agent-capacities")
def stops_when_one_is_full(rows, agent_capacities):
    return seats(rows, lambda a, held, _: len(held) < agent_capacities[a], stops_early=True)


@faulty("maximal", fails="feasible", with_="item-conflicts")
def checks_only_the_last_course(rows, item_conflicts):
    return seats(rows, lambda _, held, good: not set(held[-1:]) & set(item_conflicts[good]))


@faulty("maximal", fails="feasible", with_="item-capacities")
def hands_out_a_second_copy(rows, item_capacities):
    copies = [good for good, count in enumerate(item_capacities) for _ in range(count)]
    dealt = turns([[row[good] for good in copies] for row in rows])
    return [[copies[copy] for copy in bundle] for bundle in dealt]


@faulty("ef1", with_="categories")
def restarts_in_each_category(rows, item_categories, category_capacities):
    bundles = [[] for _ in rows]
    for kind, most in enumerate(category_capacities):
        goods = [good for good, its in enumerate(item_categories) if its == kind]
        for bundle, more in zip(bundles, turns(rows, goods=goods)):
            bundle += more[:most]
    return bundles


@faulty("welfare", with_=["agent-capacities", "agent-conflicts"])
def matches_greedily(rows, agent_capacities, agent_conflicts):
    bundles, taken = [[] for _ in rows], set()
    for a, g in sorted(
        product(range(len(rows)), range(len(rows[0]))), key=lambda at: -rows[at[0]][at[1]]
    ):
        if g not in taken and g not in agent_conflicts[a] and len(bundles[a]) < agent_capacities[a]:
            bundles[a].append(g)
            taken.add(g)
    return bundles


# Domains, classes and refusals


@faulty("welfare", valuations="matroid-rank", adapter="instance", partial=True)
def swaps_along_short_paths(instance):
    return yankee_swap(instance, longest=2)


@faulty("efx", domain=["bivalued", "ordered"])
def round_robin_taken_for_efx(rows):
    return turns(rows)


@faulty("ef", fails="if-exists", agents=(1, 3), goods=(1, 4), if_exists=True)
def tries_only_even_splits(rows):
    even = (one for one in every_allocation(rows) if len(max(one, key=len)) <= 2)
    return envy_free(rows, even)


@faulty("ef1", fails="returns", rejects=NotImplementedError)
def crashes_beside_its_refusals(rows):
    if len(rows) > 3:
        raise NotImplementedError("at most three agents")
    return turns([[Fraction(value, max(row)) for value in row] for row in rows])


# Two runs


@faulty("truthful")
def round_robin_taken_for_truthful(rows):
    return turns(rows)


@faulty("resource-monotone", agents=(1, 3), goods=(1, 5))
def nash_welfare_taken_for_monotone(rows):
    return largest_product(rows)


@faulty("population-monotone")
def envy_cycles_taken_for_monotone(rows):
    return envy_cycles(rows)


@faulty("scale-invariant")
def highest_bidder(rows):
    keenest = [column.index(max(column)) for column in zip(*rows)]
    return [[good for good, owner in enumerate(keenest) if owner == a] for a in range(len(rows))]
