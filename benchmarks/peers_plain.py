"""fairpyx without fairlemma: the arguments that some allocators need, and a second opinion.

python benchmarks/peers_plain.py COUNTEREXAMPLE.json
"""

import importlib
import json
import signal
import sys
from fractions import Fraction
from itertools import combinations, product

import fairpyx
from fairpyx import algorithms
from fairpyx.algorithms import bredereck_figiel_kaczmarcyk_knop_niedermeier_improved as improved
from fairpyx.algorithms import dror_feldman_segalhalevi as dror


def course_match(alloc):
    budgets = {agent: 1 + k / 100 for k, agent in enumerate(alloc.instance.agents)}
    algorithms.course_match_algorithm(alloc, budgets, time=0.05)


def capped_round_robin(alloc, item_categories, agent_category_capacities, initial_agent_order):
    dror.capped_round_robin(
        alloc, item_categories, agent_category_capacities, initial_agent_order, *item_categories
    )


def two_categories_capped_round_robin(
    alloc, item_categories, agent_category_capacities, initial_agent_order
):
    dror.two_categories_capped_round_robin(
        alloc,
        item_categories,
        agent_category_capacities,
        initial_agent_order,
        tuple(item_categories),
    )


def _if_any(algorithm, values):
    """These leave every bundle empty to say that no allocation will do."""
    found = fairpyx.divide(algorithm, valuations=values)
    return (
        found
        if any(found.values()) or not any(any(row.values()) for row in values.values())
        else None
    )


def high_multiplicity(values):
    return _if_any(algorithms.high_multiplicity_fair_allocation, values)


def improved_high_multiplicity(values):
    return _if_any(improved.improved_high_multiplicity_fair_allocation, values)


def hffd(values):
    """It takes costs, and for each agent a threshold, which here is 13/11 of her maximin share."""
    costs = {
        agent: {chore: -value for chore, value in row.items()} for agent, row in values.items()
    }
    limits = {
        agent: -13 * share([*row.values()], len(values)) // 11 for agent, row in values.items()
    }
    return fairpyx.divide(algorithms.hffd, valuations=costs, thresholds=limits)


def share(row, parts):
    sums = {(0,) * parts}
    for value in row:
        sums = {
            tuple(sorted((*one[:k], one[k] + value, *one[k + 1 :])))
            for one in sums
            for k in range(parts)
        }
    return max(one[0] for one in sums)


class Finding:
    def __init__(self, stored):
        self.stored, self.data = stored, stored["instance"]
        self.rows = [valuation["values"] for valuation in self.data["valuations"]]
        self.n, self.m = len(self.rows), len(self.rows[0])

    def run(self):
        data, (place, name) = self.data, self.stored["run"]["target"].split(":")
        function = getattr(importlib.import_module(place.removesuffix(".py")), name)
        agents, goods = data["agents"], data["goods"]
        values = {agent: dict(zip(goods, row)) for agent, row in zip(agents, self.rows)}
        if self.stored["run"]["adapter"] == "dict":
            found = function(values)
        else:
            given, more = {}, {}
            for key, names in ("agent", agents), ("item", goods):
                if f"{key}_capacities" in data:
                    given[f"{key}_capacities"] = dict(zip(names, data[f"{key}_capacities"]))
                if f"{key}_conflicts" in data:
                    given[f"{key}_conflicts"] = {
                        one: {goods[g] for g in some}
                        for one, some in zip(names, data[f"{key}_conflicts"])
                    }
            if "item_categories" in data:
                kinds = {good: f"c{kind}" for good, kind in zip(goods, data["item_categories"])}
                most = {f"c{kind}": count for kind, count in enumerate(data["category_capacities"])}
                more = {
                    "item_categories": {
                        kind: [g for g in goods if kinds[g] == kind] for kind in most
                    },
                    "category_capacities": most,
                    "agent_category_capacities": {agent: dict(most) for agent in agents},
                    "initial_agent_order": list(agents),
                }
                more = {
                    key: one
                    for key, one in more.items()
                    if key in function.__code__.co_varnames[: function.__code__.co_argcount]
                }
                given |= {} if more else {"item_categories": kinds, "category_capacities": most}
            found = fairpyx.divide(function, instance=fairpyx.Instance(values, **given), **more)
        return found and [[goods.index(good) for good in found[agent]] for agent in agents]

    def value(self, agent, bundle):
        return sum(self.rows[agent][good] for good in bundle)

    def values(self, bundles):
        return [self.value(agent, bundle) for agent, bundle in enumerate(bundles)]

    def every(self):
        takers = [some for size in range(self.n + 1) for some in combinations(range(self.n), size)]
        copies = self.data.get("item_capacities", [1] * self.m)
        for chosen in product(*([some for some in takers if len(some) <= most] for most in copies)):
            bundles = [[g for g, some in enumerate(chosen) if a in some] for a in range(self.n)]
            if self.feasible(bundles):
                yield bundles

    def feasible(self, bundles):
        data, held = self.data, [good for bundle in bundles for good in bundle]
        kinds = [
            [data["item_categories"][g] for g in bundle if "item_categories" in data]
            for bundle in bundles
        ]
        return (
            all(
                held.count(g) <= most
                for g, most in enumerate(data.get("item_capacities", [1] * self.m))
            )
            and all(
                len(one) <= most for one, most in zip(bundles, data.get("agent_capacities", ()))
            )
            and not any(
                {*one} & {*banned} for one, banned in zip(bundles, data.get("agent_conflicts", ()))
            )
            and not any(
                g in one and {*one} & {*rivals}
                for one in bundles
                for g, rivals in enumerate(data.get("item_conflicts", ()))
            )
            and all(
                some.count(kind) <= data["category_capacities"][kind]
                for some in kinds
                for kind in some
            )
        )

    def ef(self, bundles):
        return all(
            own >= self.value(a, other)
            for a, own in enumerate(self.values(bundles))
            for other in bundles
        )

    def pareto(self, bundles):
        own = self.values(bundles)
        return not any(
            new != own and all(a >= b for a, b in zip(new, own))
            for new in map(self.values, self.every())
        )

    def holds(self, claim, bundles):
        name, _, alpha = claim.removeprefix("peers_claims.py:").partition(":")
        if name == "if-exists":
            return bundles is not None or not any(
                self.ef(one) and self.pareto(one) for one in self.every()
            )
        own, agents = self.values(bundles), range(self.n)
        rests = [
            [value for g, value in enumerate(row) if g not in held]
            for row, held in zip(self.rows, bundles)
        ]

        def aware(a):
            return [
                share(rests[a][:k] + rests[a][k + 1 :], self.n - 1) for k in range(len(rests[a]))
            ] or [0]

        def served(one):
            return sum(
                self.n * value >= sum(row) for value, row in zip(self.values(one), self.rows)
            )

        def ef11(a, mine, theirs):
            kinds = self.data["item_categories"]
            outs = [
                [],
                *([one] for one in mine + theirs),
                *([c, g] for c in mine for g in theirs if kinds[c] == kinds[g]),
            ]
            return any(
                self.value(a, {*mine} - {*out}) >= self.value(a, {*theirs} - {*out}) for out in outs
            )

        return {
            "partition": lambda: sorted(g for one in bundles for g in one) == [*range(self.m)],
            "feasible": lambda: self.feasible(bundles),
            "ef": lambda: self.ef(bundles),
            "pareto": lambda: self.pareto(bundles),
            "ef1": lambda: all(
                own[a] >= self.value(a, one) - max(self.rows[a][g] for g in one)
                for a in agents
                for one in bundles
                if one
            ),
            "ef11": lambda: ef11(0, *bundles) and ef11(1, *bundles[::-1]),
            "welfare": lambda: sum(own) == max(sum(self.values(one)) for one in self.every()),
            "egalitarian": lambda: (
                min(own) >= Fraction(alpha) * max(min(self.values(one)) for one in self.every())
            ),
            "mms": lambda: all(
                own[a] >= Fraction(alpha) * share(self.rows[a], self.n) for a in agents
            ),
            "most_proportional": lambda: served(bundles) == max(map(served, self.every())),
            "mma1": lambda: all(own[a] >= min(aware(a)) for a in agents),
            "half_mma_or_mmax": lambda: all(
                2 * own[a] >= share(rests[a], self.n - 1) or own[a] >= max(aware(a)) for a in agents
            ),
        }[name]()


class Overdue(BaseException):
    pass


def overdue(*_):
    raise Overdue


def is_confirmed(stored):
    finding = Finding(stored)
    signal.signal(signal.SIGALRM, overdue)
    signal.alarm(int(3 * stored["run"]["timeout"]))
    try:
        bundles = finding.run()
    except Overdue:
        return stored["claim"] == "terminates"
    except Exception as error:
        return stored["claim"] == "returns" and type(error).__name__ in stored["explanation"]
    signal.alarm(0)
    return stored["claim"] not in ("returns", "terminates") and not finding.holds(
        stored["claim"], bundles
    )


if __name__ == "__main__":
    with open(sys.argv[1], encoding="utf-8") as file:  # noqa: PTH123
        print("confirmed" if is_confirmed(json.load(file)) else "it does not fail")
