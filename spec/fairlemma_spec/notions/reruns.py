"""The claims that compare a run with another on a changed instance.

Each check takes the first allocation and a `Rerun`. Making the second instance, and running the
allocator on it, is the caller's job.
"""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

from fairlemma_spec.contracts.verdict import HOLDS, Verdict, at_least, every, fails
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, divide


class Change(Enum):
    """How the second instance differs from the first."""

    LIE = "one row is replaced"
    MULTIPLE = "one row is multiplied"
    NO_GOOD = "one good is gone"
    NO_AGENT = "one agent is gone"

    @property
    def removes(self) -> str | None:
        """Whether one of the "goods" or of the "agents" is gone; None if the size stays."""
        return {Change.NO_GOOD: "goods", Change.NO_AGENT: "agents"}.get(self)


class Rerun(NamedTuple):
    """The second run. ``place`` is the agent or the good of the first that is changed or gone."""

    allocation: Allocation
    place: int


def is_pair(change: Change, first: Instance, second: Instance, place: int) -> bool:
    """Whether a second instance differs from the first as this claim needs, and in no other way."""
    agents, goods = [*range(first.n_agents)], [*range(first.n_goods)]
    if place not in (goods if change is Change.NO_GOOD else agents):
        return False
    if change.removes:
        del (goods if change is Change.NO_GOOD else agents)[place]
    kept = [
        first.valuations[a].select(goods) if change is Change.NO_GOOD else first.valuations[a]
        for a in agents
    ]
    if not change.removes and second.n_agents == first.n_agents:
        # A lie may be any row. A multiple has the factor that its first amounts show.
        old, new = kept[place], second.valuations[place]
        factor = next((divide(b, a) for a, b in zip(old.amounts(), new.amounts()) if a), 1)
        kept[place] = (
            new if change is Change.LIE else old.mapped(lambda one: one * abs(factor or 1))
        )
    terms = first.terms if not change.removes else first.terms.select(agents, goods)
    return second.content == (tuple(kept), terms) and second.n_goods == len(goods)


def _best_value(instance: Instance, agent: int) -> Number:
    """About the most that an agent can get from a bundle that she may hold, taken greedily.

    It may fall short, as with conflicts between goods. It only decides what is informative.
    """
    valuation, terms, held = instance.valuations[agent], instance.terms, set[int]()
    for good in valuation.ranking:
        if valuation.singles[good] >= 0 and terms.copies(good) and terms.may_add(agent, held, good):
            held.add(good)
    return valuation.value(held)


def truthful(honest: Allocation, lying: Rerun) -> Verdict:
    """The liar gains nothing by her lie, when both her bundles are judged by her true values."""
    agent, instance = lying.place, honest.instance
    won = lying.allocation.bundles[agent]
    text = (
        "{agent} has {left} if she tells the truth. The lie gets her {goods}, worth {right} to her."
    )
    own = honest.values[agent]
    verdict = at_least(own, instance.valuations[agent].value(won), text, agent=agent, goods=won)
    could_gain = instance.n_agents > 1 and own < _best_value(instance, agent)
    return verdict._replace(informative=True).only_if(could_gain)


def scale_invariant(first: Allocation, scaled: Rerun) -> Verdict:
    """Nobody's true value changes when one agent's values are multiplied. Her bundle may."""
    text = "With {other}'s values multiplied, {agent}'s true value goes from {old} to {new}."
    for agent, valuation in enumerate(first.instance.valuations):
        old, new = first.values[agent], valuation.value(scaled.allocation.bundles[agent])
        if old != new:
            return fails(text, agent=agent, other=scaled.place, old=old, new=new)
    is_changed = first.instance.valuations != scaled.allocation.instance.valuations
    return HOLDS.only_if(is_changed and first.instance.n_agents > 1)


def resource_monotone(more: Allocation, fewer: Rerun) -> Verdict:
    """Nobody is better off when one good is gone."""
    text = "{agent} has {right} without {good}, and {left} once it is there."
    return every(
        at_least(old, new, text, agent=agent, good=fewer.place)
        for agent, (old, new) in enumerate(zip(more.values, fewer.allocation.values))
    ).only_if(any(more.instance.columns[fewer.place]))


def population_monotone(more: Allocation, fewer: Rerun) -> Verdict:
    """Nobody who stays is worse off when one agent is gone."""
    text = "{agent} has {right} while {other} is there, and {left} once she has left."
    staying = [agent for agent in more.agents if agent != fewer.place]
    return every(
        at_least(new, more.values[agent], text, agent=agent, other=fewer.place)
        for agent, new in zip(staying, fewer.allocation.values)
    ).only_if(bool(more.bundles[fewer.place]))
