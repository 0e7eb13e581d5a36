"""Garg and Taki, An Improved Approximation Algorithm for Maximin Shares.

This is the algorithm behind their proof that a 3/4-MMS allocation exists. Each agent's values are
put in falling order and divided by her maximin share, so "place j" is everyone's j-th best good,
and everyone is owed alpha. Four rules hand out small bundles, and the others then get bags.

    fairlemma verify --paper examples/papers/garg_taki.py
    fairlemma worst --paper examples/papers/garg_taki.py --parameter alpha=0.7..0.8

The paper is arXiv 1903.00029. The ids are this file's own, and not the paper's numbers.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

from fairlemma import (
    Instance,
    algorithm,
    at_least,
    claim,
    ensures,
    every,
    greater,
    holds_if,
    maximin_share,
    requires,
)


@dataclass(frozen=True)
class State:
    instance: Instance
    alpha: Fraction
    scaled: dict
    """For each agent who is still waiting, her value for each place."""
    places: tuple
    """Those that nobody holds yet, from the best."""
    holders: tuple = ()
    """Pairs of a place and the agent who holds it."""

    def nth(self, *ranks):
        """The places with these ranks among those left, counted from 1."""
        return {self.places[rank - 1] for rank in ranks if rank <= len(self.places)}

    def worth(self, agent, places):
        return sum(self.scaled[agent][place] for place in places)

    def content_with(self, places):
        return [agent for agent in self.scaled if self.worth(agent, places) >= self.alpha]

    def serving(self, agent, places):
        return replace(
            self,
            scaled={other: row for other, row in self.scaled.items() if other != agent},
            places=tuple(place for place in self.places if place not in places),
            holders=(*self.holders, *((place, agent) for place in sorted(places))),
        )


@claim("rule.valid", when="an agent is left")
def keeps_shares(before, after):
    """After a rule, the maximin share of everyone who waits is still at least 1."""
    text = "{agent}'s share of the rest is only {left}."
    rests = {agent: [row[place] for place in after.places] for agent, row in after.scaled.items()}
    return every(
        at_least(maximin_share(rest, len(rests)).value, 1, text, agent=agent)
        for agent, rest in rests.items()
    )


@claim("reduced.places", when="the bags are filled")
def places_are_small(state):
    """Once no rule applies, ranks 1, n+1 and 2n+1 are worth less than α, α/2 and α/3."""
    n, text = len(state.scaled), "{agent} values rank {rank} at {right}, and the bound is {left}."
    bounds = (1, state.alpha), (n + 1, state.alpha / 2), (2 * n + 1, state.alpha / 3)
    return every(
        greater(bound, state.worth(agent, state.nth(rank)), text, agent=agent, rank=rank)
        for agent in state.scaled
        for rank, bound in bounds
    )


@claim("reduced.bags", when="the bags are filled")
def bags_start_small(state):
    """Once no rule applies, the bag of ranks k and 2n+1−k is worth less than 3α/2."""
    n, text = len(state.scaled), "{agent} values bag {bag} at {right}, and the bound is {left}."
    bound = state.alpha * 3 / 2
    return every(
        greater(bound, state.worth(agent, state.nth(k, 2 * n + 1 - k)), text, agent=agent, bag=k)
        for agent in state.scaled
        for k in range(1, n + 1)
    )


@claim("bags.enough", when="the bags are filled")
def nobody_waits(state):
    """The small goods last until everyone has a bag."""
    return holds_if(not state.scaled, "The goods run out before {agents}.", agents=[*state.scaled])


def first_rule(state):
    """The bundle of the first rule that would content somebody, or None."""
    n = len(state.scaled)
    rules = (1,), (n, n + 1), (2 * n - 1, 2 * n, 2 * n + 1), (1, 2 * n + 1)
    return next(filter(state.content_with, (state.nth(*ranks) for ranks in rules)), None)


@ensures(keeps_shares)
def apply_rule(state, bundle, choose):
    """Give a rule's bundle to any agent whom it contents."""
    return state.serving(choose("taker", state.content_with(bundle)), bundle)


@requires(places_are_small, bags_start_small)
@ensures(nobody_waits)
def fill_bags(state, choose):
    """Start bag k with ranks k and 2n+1−k, and add small goods until it contents somebody."""
    n = len(state.scaled)
    small = list(state.places[2 * n :])
    for bag in [state.nth(k, 2 * n + 1 - k) for k in range(1, n + 1)]:
        while small and not state.content_with(bag):
            bag.add(good := choose("filler", small))
            small.remove(good)
        if takers := state.content_with(bag):
            state = state.serving(choose("taker", takers), bag)
    return state


def normalised(instance, alpha):
    """An agent whose share is 0 is content with nothing."""
    scaled = {}
    for agent, valuation in enumerate(instance.valuations):
        falling = sorted(valuation.singles, reverse=True)
        if share := maximin_share(falling, instance.n_agents).value:
            scaled[agent] = tuple(Fraction(value, share) for value in falling)
    return State(instance, Fraction(alpha), scaled, tuple(range(instance.n_goods)))


def picked(instance, holders):
    """From places to goods: in the order of the places, each holder takes her best that is left."""
    left, bundles = list(range(instance.n_goods)), [[] for _ in instance.valuations]
    for _, agent in sorted(holders):
        bundles[agent].append(max(left, key=instance.valuations[agent].singles.__getitem__))
        left.remove(bundles[agent][-1])
    bundles[-1] += left
    return bundles


@algorithm("garg-taki", agents=(1, 6), goods=(0, 18), parameters={"alpha": [Fraction(3, 4)]})
@ensures("mms:3/4")
def garg_taki(instance, choose, alpha):
    """Normalise, apply the rules for as long as one applies, and fill bags."""
    state = normalised(instance, alpha)
    while state.scaled and (bundle := first_rule(state)):
        state = apply_rule(state, bundle, choose)
    if state.scaled:
        state = fill_bags(state, choose)
    return picked(instance, state.holders)
