"""`price --search`: climbing on the price of fairness, over scaled additive instances."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

from fairlemma.options import Search, span
from fairlemma.problem.edits import mapped, with_common_total
from fairlemma.program.cases import Case, Outcome
from fairlemma.results import ClaimResult, Report
from fairlemma.search.campaigns.campaign import Campaign, Progress
from fairlemma.search.subject import Arm, Generator, Objective, Subject
from fairlemma.strategies import instances
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import ratio
from fairlemma_spec.oracles.limits import SEARCH_WORK, limited_to
from fairlemma_spec.oracles.price import fairness_notion, price_of

_PRICE = "price"
_TOTAL = 10**6
"""Every agent's total. Keeping it fixed keeps the numbers readable, and the steps fine."""


class _ScaledCases(Generator):
    chains = 4

    def __init__(self, agents: str, goods: str | None) -> None:
        self._agents = span(agents, "agents", least=1)
        self._goods = span(goods or (self._agents[0], self._agents[1] + 3), "goods", least=1)

    def arms(self) -> Sequence[Arm]:
        drawn = instances(agents=self._agents, goods=self._goods, scaled=True)
        return [Arm("scaled", lambda: drawn.map(lambda one: [Case(_normalised(one))]), 20, 1, 600)]

    def admit(self, case: Case) -> Case | None:
        sizes = (case.instance.n_agents, self._agents), (case.instance.n_goods, self._goods)
        return (
            Case(_normalised(case.instance))
            if all(low <= size <= high for size, (low, high) in sizes)
            else None
        )


class WorstPrice(Objective):
    command = "price"

    def __init__(self, fairness: str) -> None:
        self.name = fairness_notion(fairness).id

    def claims(self) -> list[ClaimResult]:
        return [ClaimResult(_PRICE, "The price is finite.")]

    def evaluate(
        self, cases: Sequence[Case], focus: str | None = None, until: float = math.inf
    ) -> list[Outcome]:
        return [*map(self._priced, cases)]

    def _priced(self, case: Case) -> Outcome:
        with suppress(WorkLimitError), limited_to(SEARCH_WORK):
            price = price_of(case.instance, self.name).price
            return Outcome(
                case, {_PRICE: Verdict(True, True, ratio(price, 1)) if price else TRIVIAL}
            )
        return Outcome(case, {})


def _normalised(instance: Instance) -> Instance:
    """Whole values that sum to the same total; what rounding loses goes to the best good."""
    scaled = Instance(with_common_total(instance.valuations))
    rounded = mapped(scaled, lambda value: value * _TOTAL // scaled.totals[0]) or scaled
    rows = [list(valuation.singles) for valuation in rounded.valuations]
    for row in rows:
        row[row.index(max(row))] += _TOTAL - sum(row)
    return Instance.additive(rows)


def hunt(
    fairness: str, agents: str, goods: str | None, how: Search, progress: Progress
) -> tuple[Instance, Report]:
    """The instance with the highest price found, and the report of the search."""
    objective = WorstPrice(fairness)
    campaign = Campaign(Subject(_ScaledCases(agents, goods), objective), how)
    report = campaign.run(progress)
    worst = campaign.tally.of(_PRICE).tightest
    if worst is None:
        raise WorkLimitError("no instance was priced within the budget and the work limit")
    return worst.instance, report
