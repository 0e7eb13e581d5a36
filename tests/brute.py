"""The definitions, written as plainly as possible, to hold the real code against."""

from fractions import Fraction
from itertools import combinations, product

from definitions import Problem


def subsets(m):
    return [frozenset(goods) for size in range(m + 1) for goods in combinations(range(m), size)]


def allocations(n, m):
    for owners in product(range(n), repeat=m):
        yield [[good for good in range(m) if owners[good] == agent] for agent in range(n)]


def values(instance, bundles):
    return [instance.value(agent, bundle) for agent, bundle in enumerate(bundles)]


def opt(instance, fair=lambda bundles: True):
    every = allocations(instance.n_agents, instance.n_goods)
    return max((sum(values(instance, bundles)) for bundles in every if fair(bundles)), default=None)


def mms(row, parts):
    return max(
        min(sum(row[g] for g in part) for part in split) for split in allocations(parts, len(row))
    )


def _rests(instance, bundles, counts=lambda agent, good: True):
    """For each pair with envy: her own value, and the other's bundle less each good."""
    for agent, own in enumerate(values(instance, bundles)):
        for bundle in bundles:
            if instance.value(agent, bundle) > own:
                yield (
                    own,
                    [instance.value(agent, set(bundle) - {g}) for g in bundle if counts(agent, g)],
                )


def ef(instance, bundles):
    return not list(_rests(instance, bundles))


def ef1(instance, bundles):
    return all(any(own >= rest for rest in rests) for own, rests in _rests(instance, bundles))


def efx0(instance, bundles):
    return all(own >= rest for own, rests in _rests(instance, bundles) for rest in rests)


def efx(instance, bundles):
    pairs = _rests(instance, bundles, Problem(instance).is_valued)
    return all(own >= rest for own, rests in pairs for rest in rests)


def _share(instance, agent):
    return Fraction(instance.value(agent, range(instance.n_goods)), instance.n_agents)


def prop(instance, bundles):
    return all(
        own >= _share(instance, agent) for agent, own in enumerate(values(instance, bundles))
    )


def prop1(instance, bundles):
    return instance.n_goods == 0 or all(
        any(
            instance.value(agent, {*bundle, g}) >= _share(instance, agent)
            for g in range(instance.n_goods)
        )
        for agent, bundle in enumerate(bundles)
    )


def connected(instance, bundles):
    return all(max(bundle) - min(bundle) + 1 == len(bundle) for bundle in bundles if bundle)


def pareto(instance, bundles):
    own = values(instance, bundles)
    others = (values(instance, other) for other in allocations(instance.n_agents, instance.n_goods))
    return not any(new != own and all(a >= b for a, b in zip(new, own)) for new in others)


def half_mms(instance, bundles):
    shares = (mms(valuation.singles, instance.n_agents) for valuation in instance.valuations)
    return all(2 * own >= share for own, share in zip(values(instance, bundles), shares))


def partition(instance, bundles):
    return sorted(good for bundle in bundles for good in bundle) == [*range(instance.n_goods)]


def _ef_needs(instance, bundles):
    return [
        (own, instance.value(agent, bundle))
        for agent, own in enumerate(values(instance, bundles))
        for other, bundle in enumerate(bundles)
        if other != agent and instance.value(agent, bundle) > 0
    ]


def _up_to_a_good(pick, only_valued=False):
    def needs(instance, bundles):
        def counts(agent, good):
            return not only_valued or instance.value(agent, [good]) > 0

        return [(own, pick(rests)) for own, rests in _rests(instance, bundles, counts) if rests]

    return needs


def _prop1_needs(instance, bundles):
    goods = range(instance.n_goods)
    return [
        (max(instance.value(agent, {*bundle, g}) for g in goods), _share(instance, agent))
        for agent, bundle in enumerate(bundles)
        if instance.value(agent, bundle) < _share(instance, agent)
    ]


def _shares(share, fewest_agents=1):
    def needs(instance, bundles):
        pairs = [(own, share(instance, a)) for a, own in enumerate(values(instance, bundles))]
        return [pair for pair in pairs if pair[1] > 0 and _counts(pair, instance, fewest_agents)]

    return needs


def _counts(pair, instance, fewest_agents):
    return instance.n_agents >= fewest_agents or pair[0] < pair[1]


def _welfare_needs(instance, bundles):
    best = sum(map(max, instance.columns))
    pair = sum(values(instance, bundles)), Fraction(3, 4) * best
    return [pair] if best and _counts(pair, instance, 2) else []


# For each notion, the pairs of what someone has and what she needs, where that could fall short.
NEEDS = {
    "ef": _ef_needs,
    "ef1": _up_to_a_good(min),
    "efx": _up_to_a_good(max, only_valued=True),
    "efx0": _up_to_a_good(max),
    "prop": _shares(_share, fewest_agents=2),
    "prop1": _prop1_needs,
    "mms:2/3": _shares(lambda i, a: Fraction(2, 3) * mms(i.valuations[a].singles, i.n_agents)),
    "welfare:3/4": _welfare_needs,
}


def _pairs(valuation):
    table = {goods: valuation.value(goods) for goods in subsets(valuation.n_goods)}
    return [(table[s], table[t], table[s | t], table[s & t]) for s, t in product(table, repeat=2)]


def is_valuation(valuation):
    monotone = all(union >= s >= 0 for s, _, union, _ in _pairs(valuation))
    return monotone and valuation.value([]) == 0


def is_subadditive(valuation):
    return all(union <= s + t for s, t, union, _ in _pairs(valuation))


def is_submodular(valuation):
    return all(union + both <= s + t for s, t, union, both in _pairs(valuation))


def is_matroid_rank(valuation):
    sets = subsets(valuation.n_goods)
    gains = {valuation.value(s | t) - valuation.value(s) for s in sets for t in sets if len(t) == 1}
    return is_submodular(valuation) and gains <= {0, 1}


def is_supermodular(valuation):
    return all(union + both >= s + t for s, t, union, both in _pairs(valuation))


is_monotone = is_valuation


def is_additive(valuation):
    return is_submodular(valuation) and is_supermodular(valuation)


def is_surely_not_xos(valuation):
    """Each good of S lies in |S|−1 of the sets S−g. An XOS function obeys this fractional cover."""
    return any(
        (len(goods) - 1) * valuation.value(goods) > sum(valuation.value(goods - {g}) for g in goods)
        for goods in subsets(valuation.n_goods)
    )
