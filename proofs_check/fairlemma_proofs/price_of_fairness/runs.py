"""How the algorithms are run on unknown values, and all that `prove` checks of the paper."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from fairlemma_impl.price_of_fairness import ef1_high, extension, mms_high
from fairlemma_impl.price_of_fairness.ef1_high import Knife, traded
from fairlemma_impl.price_of_fairness.holdings import Holdings, Layout, bundle_of, lay_out
from fairlemma_impl.price_of_fairness.mms_high import Filling, Plan, is_enough, is_plenty
from fairlemma_proofs.authoring import Proofs, SymbolicRun
from fairlemma_proofs.price_of_fairness import ef1, lower_bounds, mms
from fairlemma_spec.authoring import Chooser, satisfies
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.price_of_fairness import claims
from fairlemma_spec.price_of_fairness.claims import algorithm_2, lemmas_7_to_10

# Single steps from any state that meets a lemma's invariant, whether or not a run reaches it.
#
# That is what the lemma's proof by induction says.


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


# The runs that `prove` makes.


def _first(options: Sequence[Any], _: Sequence[Any]) -> Sequence[Any]:
    return options[:1]


def _in_blocks(agents: Sequence[int], earlier: Sequence[int]) -> Sequence[int]:
    """Up to renaming, the first goods go to the first agent, the next to the second, and so on."""
    return agents[earlier[-1] : earlier[-1] + 2] if earlier else agents[:1]


def _in_order(holders: Sequence[int], earlier: Sequence[int]) -> Sequence[int]:
    """Up to renaming the goods, their holders never fall."""
    return holders[earlier[-1] :] if earlier else holders


def _in_turn(agents: Sequence[int], earlier: Sequence[int]) -> Sequence[int]:
    """Up to renaming, Algorithm 3 serves agent k in round k."""
    return [agent for agent in agents if agent == len(earlier)]


def _in_order_of_appearance(holders: Sequence[int], earlier: Sequence[int]) -> Sequence[int]:
    """Up to renaming the agents, each new holder is the next one. The first is nobody."""
    return holders[: max(earlier, default=0) + 2]


def _any_holdings(instance: Instance, choose: Chooser, holders: int) -> Holdings:
    """Each good goes to one of some holders, of whom those past the agents leave it free."""
    owners = [choose("owner", range(holders)) for _ in range(instance.n_goods)]
    agents = range(instance.n_agents)
    return Holdings.of(instance, ([g for g, o in enumerate(owners) if o == a] for a in agents))


def cuts(instance: Instance, choose: Chooser) -> Holdings:
    """Lines 2-12 of Algorithm 2, from any reference allocation at all, whatever its welfare."""
    layout = lay_out(_any_holdings(instance, choose, instance.n_agents), choose)
    return ef1_high.cut_while_envied(ef1_high.first_goods(layout, choose), choose)


def extension_alone(instance: Instance, choose: Chooser) -> Holdings:
    """The extension, from any EF1 partial allocation. After a best matching it seldom rotates."""
    start = _any_holdings(instance, choose, instance.n_agents + 1)
    return extension.extend(start, choose) if claims.extension.start(start) else start


_LINE = {"blocks": _first, "line": _first}
_FROM_ANY_STATE = "for one step from any state that meets the lemma"
_LEMMA_2 = algorithm_2.progress, algorithm_2.connected, algorithm_2.partial_ef1, algorithm_2.knife
_LEMMA_9 = (
    *(lemmas_7_to_10.disjoint, lemmas_7_to_10.permanent, lemmas_7_to_10.frozen),
    *(lemmas_7_to_10.half_estimate, lemmas_7_to_10.monotone),
)

PROOFS = Proofs(
    steps=(*ef1.STEPS, *mms.STEPS, *lower_bounds.STEPS),
    runs=(
        SymbolicRun(
            "ef1-abs",
            {"additive": [(2, 3)], "subadditive": []},
            up_to_renaming={"matching": _first},
        ),
        SymbolicRun(
            "ef1-high",
            {"additive": [(3, 4)], "subadditive": [(2, 3)]},
            cuts,
            up_to_renaming={**_LINE, "owner": _in_blocks},
            leave_out=[algorithm_2.partial],
        ),
        SymbolicRun(
            "ef1-high",
            {"additive": [(3, 3)], "subadditive": [(2, 3)]},
            extension_alone,
            up_to_renaming={"owner": _in_order},
            leave_out=[claims.extension.start],
        ),
        SymbolicRun(
            "mms-abs",
            {"additive": [(4, 4)]},
            up_to_renaming={"pair": _in_turn, "large-good": _first},
            leave_out=[lemmas_7_to_10.shift],
        ),
        SymbolicRun(
            "mms-high",
            {"additive": [(2, 5), (3, 3)]},
            parameters={"epsilon": Fraction(1, 2)},
            up_to_renaming={**_LINE, "optimum": _in_blocks},
            leave_out=[lemmas_7_to_10.shift, lemmas_7_to_10.welfare],
        ),
        SymbolicRun(
            "ef1-high",
            {"additive": [(3, 3)], "subadditive": [(2, 2)]},
            any_cut,
            up_to_renaming={"holder": _in_order_of_appearance},
            only=_LEMMA_2,
            proviso=_FROM_ANY_STATE,
        ),
        SymbolicRun(
            "mms-high",
            {"additive": [(2, 2)]},
            any_filling_step,
            parameters={"epsilon": 0},
            up_to_renaming={"owner": _in_blocks},
            only=_LEMMA_9,
            proviso=_FROM_ANY_STATE,
        ),
    ),
    statements=lower_bounds.STATEMENTS,
    heading=("Lower bounds", "Families of instances, which `prove` checks."),
)
