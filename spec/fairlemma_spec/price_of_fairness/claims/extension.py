"""Envy-cycle extension

The routine of Lipton et al.
"""

from __future__ import annotations

from fairlemma_spec.authoring import Verdict, at_least, claim, every, fails, greater, holds_if
from fairlemma_spec.notions import envy, feasibility
from fairlemma_spec.notions.envy import ENVY
from fairlemma_spec.price_of_fairness.states import Held


@claim("extension.start", when=ENVY)
def start(partial: Held) -> Verdict:
    """The extension starts from an EF1 partial allocation."""
    return feasibility.disjoint(partial.allocation) and envy.ef1(partial.allocation)


@claim("extension.rotation", when="a cycle was rotated")
def rotation(first: Held, then: Held) -> Verdict:
    """A rotation passes bundles round two or more agents, each to one who envied it."""
    before, after = first.allocation, then.allocation
    moved = after.changed_since(before)
    old, new = ({state.bundles[agent] for agent in moved} for state in (before, after))
    if len(moved) < 2 or old != new:
        return fails("The step does not pass the bundles of {agents} round.", agents=moved)
    text = "{agent} had {right}, and has {left} after the rotation."
    return every(greater(after.values[a], before.values[a], text, agent=a) for a in moved)


@claim("extension.unenvied", when="a good was added")
def unenvied(first: Held, then: Held) -> Verdict:
    """Each added good goes, alone, to an agent whom nobody envies."""
    before, after = first.allocation, then.allocation
    changed = after.changed_since(before)
    if len(changed) != 1:
        return fails("The step changes the bundles of {agents}, not of one agent.", agents=changed)
    (agent,) = changed
    old, new = before.bundles[agent], after.bundles[agent]
    if not old < new or len(new) != len(old) + 1:
        return fails("{agent}'s bundle becomes {goods}, not one good more.", agent=agent, goods=new)
    enviers = before.enviers(old)
    text = "{agent} gets a good although she is envied by {agents}."
    return holds_if(not enviers, text, agent=agent, agents=enviers)


@claim("extension.ef1", when=ENVY)
def ef1(before: Held, after: Held) -> Verdict:
    """The allocation is EF1 after every rotation and every added good."""
    return envy.ef1_since(before.allocation, after.allocation)


@claim("extension.monotone", when="a cycle was rotated")
def monotone(first: Held, then: Held) -> Verdict:
    """No agent's value ever drops."""
    before, after = first.allocation, then.allocation
    changed = after.changed_since(before)
    text = "{agent}'s value goes from {right} to {left}."
    verdict = every(at_least(after.values[a], before.values[a], text, agent=a) for a in changed)
    return verdict.only_if(any(not before.bundles[a] <= after.bundles[a] for a in changed))


@claim("extension.complete", when="a good was left to add")
def complete(before: Held, after: Held) -> Verdict:
    """Every good ends in exactly one bundle."""
    return feasibility.complete(after.allocation).only_if(bool(before.allocation.unassigned))
