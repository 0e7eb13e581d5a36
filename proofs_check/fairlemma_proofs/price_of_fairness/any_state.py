"""Single steps from any state that meets a lemma's invariant, whether or not a run reaches it.

That is what the lemma's proof by induction says.
"""

from __future__ import annotations

from collections.abc import Sequence

from fairlemma_impl.price_of_fairness import ef1_high, mms_high
from fairlemma_impl.price_of_fairness.holdings import Holdings, bundle_of
from fairlemma_impl.price_of_fairness.knife import Knife, traded
from fairlemma_impl.price_of_fairness.line import Layout
from fairlemma_impl.price_of_fairness.mms_high import Filling, Plan, is_enough, is_plenty
from fairlemma_spec.authoring import Chooser, satisfies
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number

Bundles = Sequence[frozenset[int]]


def _run_of(bundle: frozenset[int]) -> range:
    return range(min(bundle), max(bundle) + 1) if bundle else range(0)


def any_cut(instance: Instance, choose: Chooser) -> Holdings:
    """Lemma 2: one cut, from any connected EF1 partial allocation. W plays no part in it."""

    def suits(bundles: Bundles) -> bool:
        is_connected = all(len(_run_of(bundle)) == len(bundle) for bundle in bundles)
        return is_connected and bool(satisfies("ef1", instance, bundles))

    goods, bundles = range(instance.n_goods), choose.allocation("holder", instance, suits)
    reference = Holdings.of(instance, [goods, *[()] * (instance.n_agents - 1)])
    layout = Layout(instance, reference.bundles, tuple(goods))
    held, gaps = tuple(map(_run_of, bundles)), [goods] if goods else []
    for run in filter(None, held):
        gaps = traded(gaps, run, range(0))
    valued = tuple(map(layout.bundle, held))
    state = Knife(instance, valued, layout, held=held, unassigned=tuple(gaps))
    wanted = choose.find("run", state.unassigned, state.is_wanted)
    return ef1_high.cut(state, wanted, choose) if wanted else state


def any_filling_step(instance: Instance, choose: Chooser, epsilon: Number) -> Holdings:
    """Lemma 9: one step of Algorithm 4, from any W*, estimates, P, T and bag that meet it."""
    agents, goods = range(instance.n_agents), range(instance.n_goods)
    owners = [choose("owner", agents) for _ in goods]
    optimum = Holdings.of(instance, ([g for g in goods if owners[g] == a] for a in agents))
    estimates = tuple(choose.between("estimate", 0, total) for total in instance.totals)
    plan = Plan(instance, optimum.bundles, tuple(goods), estimates, epsilon)
    served = [agent for agent in agents if choose("served", (False, True))]

    def suits(bundles: Bundles) -> bool:
        if any(bundles[agent] for agent in agents if agent not in served):
            return False
        return all(is_enough(plan, a, instance.valuations[a].value(bundles[a])) for a in served)

    start = Holdings.of(instance, choose.allocation("holder", instance, suits))
    permanent = frozenset(a for a in served if is_plenty(plan, a, start.values[a]))
    bag = [good for good in start.free if choose("bag", (False, True))]
    state = Filling(
        instance,
        start.bundles,
        plan,
        bundle_of(instance, bag),
        permanent,
        frozenset(served) - permanent,
    )
    if not (left := [good for good in start.free if good not in bag]):
        return mms_high.give_leftovers(state)
    if bag or choose("step", ("sweep", "loop")) == "sweep":
        return mms_high.visit(state, choose("good", left), choose)
    taker = choose.find("taker", state.unserved, lambda a: mms_high.has_large_good(state, a))
    return state if taker is None else mms_high.give_large_good(state, taker, choose)
