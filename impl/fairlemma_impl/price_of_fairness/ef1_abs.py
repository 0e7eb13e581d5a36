"""Algorithm 1: an EF1 allocation with welfare at least Σ_i v_i([m]) / (2n)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from fairlemma_impl.price_of_fairness.extension import extend
from fairlemma_impl.price_of_fairness.holdings import Holdings, bundle_of
from fairlemma_spec.authoring import Chooser, ensures
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number
from fairlemma_spec.price_of_fairness import states
from fairlemma_spec.price_of_fairness.claims import algorithm_1, false, theorems


@dataclass(frozen=True, eq=False)
class Matching(Holdings, states.Matching):
    pass


@ensures(algorithm_1.ef1, algorithm_1.complete, algorithm_1.share, algorithm_1.welfare)
@ensures(theorems.prop1, false.lemma_1_welfare)
def ef1_abs(instance: Instance, choose: Chooser) -> Holdings:
    """Algorithm 1: match each agent to one good, then extend."""
    return extend(best_matching(instance, choose), choose)


@ensures(algorithm_1.maximum, algorithm_1.matching)
def best_matching(instance: Instance, choose: Chooser) -> Matching:
    """Lines 1-2: give each agent her good in a maximum-weight matching."""
    # With fewer goods than agents, worthless stand-ins make up the number.
    goods, stand_ins = range(instance.n_goods), range(instance.n_goods, instance.n_agents)
    agents = choose.order("matching", range(instance.n_agents))
    weights = [[*instance.valuations[agent].singles, *(0 for _ in stand_ins)] for agent in agents]
    holder, prices = match(weights, choose.order("matching", [*goods, *stand_ins]))
    bundles = {
        agents[holder[good]]: bundle_of(instance, [good]) for good in goods if good in holder
    }
    matched = Holdings.empty(instance).bundles_with(bundles)
    return Matching(instance, matched, tuple(prices[good] for good in goods))


# Maximum-weight matching by the Hungarian method, in exact arithmetic.
#
# A floating-point solver cannot tell 10^30 from 10^30 + 1, and gives no prices to check it by.


Weights = Sequence[Sequence[Number]]


def match(weights: Weights, columns: Sequence[int]) -> tuple[dict[int, int], dict[int, Number]]:
    """Give each row a column of its own. Returns each column's row, and each column's price.

    Throughout, every matched row holds a column that maximises weight less price, and a free
    column costs nothing. Ties go to the columns that come first.
    """
    holder: dict[int, int] = {}
    prices: dict[int, Number] = dict.fromkeys(columns, 0)
    for row in range(len(weights)):
        add_row(weights, row, holder, prices)
    return holder, prices


def add_row(weights: Weights, row: int, holder: dict[int, int], prices: dict[int, Number]) -> None:
    """Find the cheapest chain of displacements that ends at a free column, and carry it out."""
    # What the rows together gain if the chain ends at each column, and the column before it.
    gain = {column: weights[row][column] - prices[column] for column in prices}
    previous: dict[int, int] = {}
    reached: dict[int, Number] = {}
    while (column := best_column(gain, holder)) in holder:
        reached[column] = gain.pop(column)
        displaced = weights[holder[column]]
        carried = reached[column] - (displaced[column] - prices[column])
        for other in gain:
            offer = carried + displaced[other] - prices[other]
            if offer > gain[other]:
                gain[other], previous[other] = offer, column
    for held, its_gain in reached.items():
        prices[held] += its_gain - gain[column]
    while column in previous:
        holder[column] = holder[previous[column]]
        column = previous[column]
    holder[column] = row


def best_column(gain: dict[int, Number], holder: dict[int, int]) -> int:
    """A column of greatest gain. A free one ends the search at once, so it wins a tie."""
    top = max(gain.values())
    return min((column for column in gain if gain[column] == top), key=holder.__contains__)
