"""The envy-cycle extension (Lipton, Markakis, Mossel and Saberi, 2004).

It completes any EF1 partial allocation, for any monotone valuations, and lowers nobody's value.
"""

from __future__ import annotations

from fairlemma_impl.price_of_fairness.holdings import Holdings
from fairlemma_spec.authoring import Chooser, ensures, requires
from fairlemma_spec.price_of_fairness.claims import extension


@requires(extension.start)
@ensures(extension.complete, extension.monotone)
def extend(partial: Holdings, choose: Chooser) -> Holdings:
    """Give each free good to an unenvied agent, rotating envy cycles until there is one."""
    allocation = partial
    for good in choose.order("next-good", partial.free):
        while (agent := unenvied_agent(allocation, good, choose)) is None:
            allocation = rotate(allocation, envy_cycle(allocation, choose))
        allocation = add_good(allocation, agent, good)
    return allocation


def unenvied_agent(allocation: Holdings, good: int, choose: Chooser) -> int | None:
    return choose.find(
        "receiver",
        allocation.agents,
        lambda agent: not allocation.is_envied(allocation.bundles[agent].worth),
        score=allocation.instance.columns[good].__getitem__,
    )


def envy_cycle(allocation: Holdings, choose: Chooser) -> dict[int, int]:
    """A cycle, as the envier of each agent on it. Everyone is envied, so a walk finds one."""
    envier: dict[int, int] = {}
    agent = choose("cycle", allocation.agents)
    while agent not in envier:
        envier[agent] = choose.above("cycle", allocation.bundles[agent].worth, allocation.values)
        agent = envier[agent]
    cycle: dict[int, int] = {}
    while agent not in cycle:
        cycle[agent] = envier[agent]
        agent = envier[agent]
    return cycle


@ensures(extension.rotation, extension.ef1, extension.monotone)
def rotate(before: Holdings, cycle: dict[int, int]) -> Holdings:
    """Pass each bundle on an envy cycle to the agent who envies it."""
    return before.assign({envier: before.bundles[agent] for agent, envier in cycle.items()})


@ensures(extension.unenvied, extension.ef1, extension.monotone)
def add_good(before: Holdings, agent: int, good: int) -> Holdings:
    """Add a good to a bundle that nobody envies."""
    return before.add(agent, good)
