"""How the algorithms are run on unknown values, and all that `prove` checks of the paper."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from fairlemma_impl.price_of_fairness import ef1_high, extension
from fairlemma_impl.price_of_fairness.holdings import Holdings
from fairlemma_impl.price_of_fairness.line import lay_out
from fairlemma_proofs.authoring import Proofs, SymbolicRun
from fairlemma_proofs.price_of_fairness import any_state, ef1, lower_bounds, mms
from fairlemma_spec.authoring import Chooser
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.price_of_fairness import claims
from fairlemma_spec.price_of_fairness.claims import algorithm_2, lemmas_7_to_10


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
            any_state.any_cut,
            up_to_renaming={"holder": _in_order_of_appearance},
            only=_LEMMA_2,
            proviso=_FROM_ANY_STATE,
        ),
        SymbolicRun(
            "mms-high",
            {"additive": [(2, 2)]},
            any_state.any_filling_step,
            parameters={"epsilon": 0},
            up_to_renaming={"owner": _in_blocks},
            only=_LEMMA_9,
            proviso=_FROM_ANY_STATE,
        ),
    ),
    statements=lower_bounds.STATEMENTS,
    heading=("Lower bounds", "Families of instances, which `prove` checks."),
)
