"""The assumptions and guarantees of fairpyx's allocators that fairlemma has no name for."""

from collections import Counter
from itertools import product

from fairlemma import at_least, every, maximin_share


def has_room(instance):
    """The capacities of the categories let every good be given out."""
    sizes = Counter(instance.item_categories)
    return all(
        most * instance.n_agents >= sizes[k] for k, most in enumerate(instance.category_capacities)
    )


def has_one_category(instance):
    return len(instance.category_capacities) == 1 and has_room(instance)


def has_two_categories(instance):
    return len(instance.category_capacities) == 2 and has_room(instance)


def is_restricted(instance):
    """The agents who value a good agree on its value."""
    return all(
        len({v.values[g] for v in instance.valuations} - {0}) <= 1 for g in range(instance.n_goods)
    )


def ef11(instance, bundles):
    """Any envy ends once a chore of her own and a good of the other's, of one category, are gone."""
    kinds, verdicts = instance.item_categories, []
    for own, other, valuation in zip(bundles, bundles[::-1], instance.valuations):
        gains = [
            valuation.value(good) - valuation.value(chore)
            for chore, good in product([[], *([c] for c in own)], [[], *([g] for g in other)])
            if len({kinds[item] for item in chore + good}) <= 1
        ]
        envy = valuation.value(other) - valuation.value(own)
        verdicts.append(at_least(max(gains), envy, "The envy is {right}, and falls by {left}."))
    return every(verdicts)


def most_proportional(instance, bundles):
    """No allocation gives more agents their proportional share."""
    n, goods = instance.n_agents, range(instance.n_goods)

    def served(held):
        return sum(n * instance.value(a, held[a]) >= instance.totals[a] for a in range(n))

    splits = (
        [[g for g in goods if owners[g] == a] for a in range(n)]
        for owners in product(range(n), repeat=len(goods))
    )
    return at_least(
        served(bundles), max(map(served, splits)), "{left} agents are served, and {right} can be."
    )


def _aware(instance, bundles, agent):
    """Her value, her share of the others' goods among the others, and that without each good."""
    row = instance.valuations[agent].values
    rest = [value for good, value in enumerate(row) if good not in bundles[agent]]
    lists = [rest, *(rest[:k] + rest[k + 1 :] for k in range(len(rest)))]
    whole, *less = (maximin_share(one, instance.n_agents - 1).value for one in lists)
    return instance.value(agent, bundles[agent]), whole, less or [0]


def mma1(instance, bundles):
    """Each agent has her share of the others' goods among the others, without some one of them."""
    found = (_aware(instance, bundles, agent) for agent in range(instance.n_agents))
    return every(at_least(own, min(less), agent=a) for a, (own, _, less) in enumerate(found))


def half_mma_or_mmax(instance, bundles):
    """Each agent has half of that share, or all of it without any one of those goods."""
    found = (_aware(instance, bundles, agent) for agent in range(instance.n_agents))
    return every(
        at_least(2 * own, min(whole, 2 * max(less)), agent=a)
        for a, (own, whole, less) in enumerate(found)
    )
