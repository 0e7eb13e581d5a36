"""Algorithm 2 (ef1-high)

W is the reference allocation, P the partial allocation, U(P) the unassigned runs of the line,
Q_i the bundles and runs that meet W_i, and H the agents with |Q_i| > 3√n.
"""

from __future__ import annotations

from fairlemma_spec.authoring import (
    HOLDS,
    Verdict,
    at_least,
    at_most,
    claim,
    every,
    fails,
    greater,
    holds_if,
)
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import envy, feasibility
from fairlemma_spec.notions.envy import ENVY
from fairlemma_spec.notions.feasibility import GOODS, TWO_GOODS
from fairlemma_spec.numbers import Number, sqrt
from fairlemma_spec.price_of_fairness import constants
from fairlemma_spec.price_of_fairness.plain import with_optimum
from fairlemma_spec.price_of_fairness.states import GoodsOfRun, Held, Knife, Layout, Line

CUT = "a cut was made"


@claim("reference.complete", when=GOODS)
def reference_complete(reference: Held) -> Verdict:
    """W is a partition of the goods."""
    return feasibility.complete(reference.allocation)


@claim("reference.half-opt", "subadditive", when="OPT > 0")
def reference_half_opt(reference: Held) -> Verdict:
    """2·SW(W) ≥ OPT."""
    doubled = constants.REFERENCE * reference.allocation.welfare
    text = "Twice the reference allocation's welfare is {left}, and OPT is {right}."
    return with_optimum(reference.instance, lambda opt: at_least(doubled, opt, text))


@claim("reference.connected", when=TWO_GOODS)
def reference_connected(layout: Layout) -> Verdict:
    """The line holds every good once, and each W_i is connected on it."""
    if sorted(layout.line.order) != list(range(layout.instance.n_goods)):
        return fails("The line does not hold every good exactly once.")
    return _connected(layout.line, layout.allocation, list(layout.allocation.agents))


def _connected(line: Line, allocation: Allocation, agents: list[int]) -> Verdict:
    for agent in agents:
        bundle = allocation.bundles[agent]
        if len(runs := line.runs(bundle)) > 1:
            text = "{agent} holds {goods}, but not {good} between them on the line."
            return fails(text, agent=agent, goods=bundle, good=line.order[runs[0].stop])
    return HOLDS.only_if(any(len(allocation.bundles[agent]) > 1 for agent in agents))


@claim("algorithm-2.start", when="some W_i has two goods")
def start(state: Knife) -> Verdict:
    """At first each agent holds her best good from W_i, or nothing if W_i is empty."""
    return every(
        holds_best_good(state.allocation, agent, own)
        for agent, own in enumerate(state.reference.bundles)
    )


def holds_best_good(allocation: Allocation, agent: int, goods: frozenset[int]) -> Verdict:
    """An agent holds one of these goods that she values most, and nothing else."""
    bundle, singles = allocation.bundles[agent], allocation.instance.valuations[agent].singles
    return holds_if(
        bundle <= goods
        and len(bundle) == min(len(goods), 1)
        and all(allocation.values[agent] >= singles[good] for good in goods),
        "{agent} holds {goods}, which is not her best good from her reference bundle.",
        agent=agent,
        goods=bundle,
    ).only_if(len(goods) > 1)


@claim("algorithm-2.cut", when=CUT)
def cut(before: Knife, after: Knife) -> Verdict:
    """A cut gives one agent an unassigned run up to the knife, and changes nothing else."""
    changed = after.allocation.changed_since(before.allocation)
    if len(changed) != 1:
        return fails("The cut changes the bundles of {agents}, not of one agent.", agents=changed)
    bundle = after.allocation.bundles[changed[0]]
    runs = after.line.runs(bundle)
    if runs and after.line.order[runs[-1].stop - 1] != after.knife:
        return fails("The knife is not at the end of {goods}.", goods=bundle)
    return holds_if(
        len(runs) == 1 and before.line.starts_gap(runs[0], before.allocation),
        "{agent} gets {goods}, which is not a prefix of an unassigned run.",
        agent=changed[0],
        goods=bundle,
    )


@claim("lemma-2.progress", when=CUT)
def progress(before: Knife, after: Knife) -> Verdict:
    """After a cut, each bundle is unchanged or strictly better for its owner."""
    old, new = before.allocation, after.allocation
    text = "{agent} had {right}, and her new bundle is worth {left} to her."
    return every(
        greater(new.values[a], old.values[a], text, agent=a) for a in new.changed_since(old)
    )


@claim("lemma-2.connected", when=TWO_GOODS)
def connected(before: Layout | Knife, after: Knife) -> Verdict:
    """Every P_i is connected on the line."""
    now = after.allocation
    agents = now.changed_since(before.allocation) if isinstance(before, Knife) else list(now.agents)
    return _connected(after.line, now, agents)


@claim("lemma-2.ef1", when=ENVY)
def partial_ef1(before: Layout | Knife, after: Knife) -> Verdict:
    """P is EF1 at the start and after every cut."""
    if isinstance(before, Knife):
        return envy.ef1_since(before.allocation, after.allocation)
    return envy.ef1(after.allocation)


@claim("lemma-2.knife", when="the new bundle less its last good has a value")
def knife(before: Knife, after: Knife) -> Verdict:
    """Nobody prefers the new bundle less its last good to what she held."""
    return every(
        _unenvied(before, run[:-1], "the new bundle less its last good, {goods},")
        for agent in after.allocation.changed_since(before.allocation)
        for run in after.line.runs(after.allocation.bundles[agent])
    )


def _unenvied(state: Knife, run: range, what: str) -> Verdict:
    """Nobody prefers a run to her bundle. The witness is the agent who comes closest."""
    held, line = state.allocation.values, state.line
    closest, worth = line.keenest(run, held)
    text = "{agent} has {left}, and values " + what + " at {right}."
    return at_least(held[closest], worth, text, agent=closest, goods=GoodsOfRun(line.order, run))


@claim("lemma-3.iterations", when=CUT)
def iterations(state: Knife) -> Verdict:
    """There are at most n·m(m+1)/2 cuts."""
    n, m = state.instance.n_agents, state.instance.n_goods
    return at_most(state.cuts, n * m * (m + 1) // 2, "This is cut {left}; the bound is {right}.")


@claim("lemma-3.no-envied-gap", when="a run with a value is left")
def no_envied_gap(state: Knife) -> Verdict:
    """At the end, v_i(P_i) ≥ v_i(U) for every agent i and every run U in U(P)."""
    return every(_unenvied(state, gap, "the unassigned run {goods}") for gap in state.gaps)


@claim("lemma-4.components", when="a run is left")
def components(state: Knife) -> Verdict:
    """|U(P)| ≤ n + 1."""
    text = "{left} runs are unassigned; the bound is {right}."
    return at_most(len(state.gaps), state.instance.n_agents + 1, text)


@claim("lemma-4.intersections", when="some |Q_i| is above 1")
def intersections(state: Knife) -> Verdict:
    """Σ_i |Q_i| ≤ 3n + 1."""
    return at_most(
        sum(map(len, state.pieces)),
        3 * state.instance.n_agents + 1,
        "The reference bundles are cut into {left} pieces; the bound is {right}.",
    ).only_if(any(len(pieces) > 1 for pieces in state.pieces))


@claim("lemma-4.heavy", when="H is not empty")
def heavy(state: Knife) -> Verdict:
    """|H| ≤ √n."""
    root = sqrt(state.instance.n_agents)
    agents = [a for a, pieces in enumerate(state.pieces) if constants.HEAVY * root < len(pieces)]
    return at_most(
        len(agents), root, "The heavy agents are {agents}; √n is {right}.", agents=agents
    )


@claim("lemma-4.piece", "subadditive", when="a piece outside her own bundle has a value")
def piece(state: Knife) -> Verdict:
    """v_i(S ∩ W_i) ≤ 2·v_i(P_i) for every S in Q_i."""
    return every(
        at_most(
            state.instance.valuations[agent].value(goods),
            constants.PIECE * state.allocation.values[agent],
            "{agent} values the piece {goods} of her reference bundle at {left}, "
            "and twice her own bundle at {right}.",
            agent=agent,
            goods=goods,
        ).only_if(not goods <= state.allocation.bundles[agent])
        for agent, pieces in enumerate(state.pieces)
        for goods in pieces
    )


@claim("lemma-4.partial", "subadditive", "scaled", when="SW(W) > √n")
def partial(state: Knife) -> Verdict:
    """√n + 6√n·SW(P) ≥ SW(W)."""
    root, total = sqrt(state.instance.n_agents), state.instance.totals[0]
    return at_least(
        root * (total + constants.PARTIAL * state.allocation.welfare),
        state.reference.welfare,
        "With totals of c = {total}, √n·(c + 6·SW(P)) is {left}, and SW(W) is {right}.",
        total=total,
    ).only_if(root * total < state.reference.welfare)


@claim("lemma-4.ef1", when=ENVY)
def ef1(result: Held) -> Verdict:
    """The result A is EF1."""
    return envy.ef1(result.allocation)


@claim("lemma-4.complete", when=GOODS)
def complete(result: Held) -> Verdict:
    """A is a partition of the goods."""
    return feasibility.complete(result.allocation)


@claim("lemma-4.welfare", "subadditive", "scaled", when="OPT > 2√n, so n ≥ 5")
def welfare(result: Held) -> Verdict:
    """SW(A) ≥ OPT/(12√n) − 1/6."""
    loss = constants.LEMMA_4 // constants.LEMMA_4_LOSS
    return root_bound(result.allocation, constants.LEMMA_4, loss, informative_above=loss)


def root_bound(result: Allocation, factor: int, loss: int, *, informative_above: int) -> Verdict:
    """√n·(factor·SW + loss·c) ≥ OPT, on a scaled instance with totals of c."""
    root, total = sqrt(result.instance.n_agents), result.instance.totals[0]
    side = f"√n·({factor}·SW + {loss}c)" if loss else f"{factor}√n·SW"

    def check(opt: Number) -> Verdict:
        return at_least(
            root * (factor * result.welfare + loss * total),
            opt,
            "With totals of c = {total} and welfare {welfare}, {side} is {left}; OPT is {right}.",
            total=total,
            welfare=result.welfare,
            side=side,
        ).only_if(informative_above * root * total < opt)

    return with_optimum(result.instance, check)
