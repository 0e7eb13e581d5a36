"""Efficiency: shares of the best sum, product and minimum of the values, and Pareto optimality.

Each of these compares an allocation with all the others. An oracle gives certified bounds on the
best of those, and a claim that the bounds do not settle is undecided.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from itertools import chain, combinations
from operator import ge

from fairlemma_spec.contracts.verdict import HOLDS, TRIVIAL, Verdict, at_least, fails, undecided
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, in_whole_units, show
from fairlemma_spec.oracles import optima
from fairlemma_spec.oracles.assignments import allocations_with, rivals, stater
from fairlemma_spec.oracles.limits import Work, work_limit
from fairlemma_spec.oracles.linear import maximise
from fairlemma_spec.oracles.welfare import decide_with_optimum, quick_optimum
from fairlemma_spec.valuations.base import renumbered

# Shares of the best sum, product and minimum of the agents' values.


CHOICE = "there are two agents or a constraint, and a value"


def has_choice(instance: Instance) -> bool:
    """Whether allocations can differ in efficiency at all. If not, these claims are trivial."""
    has_value = any(instance.totals) or instance.has_chores
    return has_value and (instance.n_agents > 1 or instance.is_bound)


def utilitarian(allocation: Allocation, alpha: Number = 1) -> Verdict:
    """The sum of the values is at least α times OPT."""
    owed = "OPT is {right}." if alpha == 1 else "{alpha} of OPT = {opt} is {right}."
    text = "The welfare is {left}, and " + owed
    return decide_with_optimum(
        allocation.instance,
        lambda opt: at_least(allocation.welfare, alpha * opt, text, alpha=alpha, opt=opt),
    ).only_if(has_choice(allocation.instance))


def egalitarian(allocation: Allocation, alpha: Number = 1) -> Verdict:
    """The least v_i(A_i)/w_i is at least α times the best that any allocation reaches."""
    instance = allocation.instance
    least = optima.least(instance, allocation.values)
    each = " for each unit of entitlement" if instance.entitlements else ""
    text = f"The least value{each} is {{left}}, and some allocation has {{best}}."
    text += " {alpha} of that is {right}." if alpha != 1 else ""
    return (
        optima.best_minimum(instance)
        .decide(lambda best: at_least(least, alpha * best, text, alpha=alpha, best=best))
        .only_if(has_choice(instance))
    )


def nash(allocation: Allocation, alpha: Number = 1) -> Verdict:
    """As many agents as possible have a value above 0, and their weighted product is the best.

    α applies to the geometric mean. A root would not be exact, so the products are compared, with α
    raised to the power of that root.
    """
    instance = allocation.instance
    served, most = optima.count_served(allocation.values), optima.most_served(instance)
    if served < most:
        text = "Agents with a value above 0: {left}, and some allocation has {right}."
        return at_least(served, most, text)._replace(tightness=None)
    if not most:
        return TRIVIAL
    power, own = _power_of(allocation), optima.product(instance, allocation.values)
    values = "the values" if most == instance.n_agents else "the values above 0"
    if any(exponent > 1 for exponent in optima.exponents(instance)):
        values += ", each to the power of its agent's entitlement,"
    text = f"The product of {values} is {{left}}, and some allocation has {{best}}."
    if alpha != 1:
        text += " {alpha} of its geometric mean needs a product of {right}."

    def at(best: Number) -> Verdict:
        verdict = at_least(own, alpha**power * best, text, alpha=alpha, best=best, power=power)
        if not best:
            return verdict
        used = float(alpha) * math.exp(min((_log(best) - _log(own)) / power, 700))
        # A float must not show a violation, or hide one.
        return verdict._replace(tightness=min(used, 1) if verdict else max(used, 1 + 2**-52))

    return optima.best_product(instance).decide(at).only_if(has_choice(instance))


def _power_of(allocation: Allocation) -> int:
    """The root of the product that is the geometric mean of the values above 0."""
    exponents = optima.exponents(allocation.instance)
    return sum(power for power, value in zip(exponents, allocation.values) if value > 0)


def mean_over_best(allocation: Allocation) -> tuple[Fraction, int] | None:
    """The geometric mean over the best, as a number and the index of its root."""
    own = optima.product(allocation.instance, allocation.values)
    if not own:
        return Fraction(0), 1
    best = optima.best_product(allocation.instance).best
    return (Fraction(own, best.lower), _power_of(allocation)) if best.is_exact else None


def _log(number: Number) -> float:
    return math.log(number.numerator) - math.log(number.denominator)


# Pareto optimality, whole and fractional, with the change that improves on it as its witness.


_UNSETTLED = undecided("The work limit came before a better allocation was found or ruled out.")


def _has_most_welfare(allocation: Allocation) -> bool:
    """Whether the welfare reaches a quick bound on OPT, in which case nothing can dominate it."""
    instance = allocation.instance
    if instance.is_bound:
        return allocation.welfare >= optima.feasible_welfare(instance).upper
    return allocation.welfare >= quick_optimum(instance).upper


def _without_left_chores(check: Callable[[Allocation], Verdict], allocation: Allocation) -> Verdict:
    """A check on the instance without each left-over item that nobody wants.

    A better allocation may leave such an item over too. One that is given out must stay so.
    """
    instance = allocation.instance
    left = allocation.unassigned if instance.has_chores else ()
    if not (unwanted := {item for item in left if max(instance.columns[item]) <= 0}):
        return check(allocation)
    kept = [item for item in range(instance.n_goods) if item not in unwanted]
    smaller = Instance(
        (valuation.select(kept) for valuation in instance.valuations),
        agents=instance.agents,
        goods=[instance.goods[item] for item in kept],
    )
    verdict = check(
        Allocation.of(smaller, (renumbered(bundle, kept) for bundle in allocation.bundles))
    )
    if verdict.holds is not False or not verdict.witness:
        return verdict
    facts = {**verdict.witness.facts, "goods": {kept[k] for k in verdict.witness.facts["goods"]}}
    return verdict._replace(witness=verdict.witness._replace(facts=facts))


def pareto(allocation: Allocation) -> Verdict:
    """No allocation is better for someone and worse for nobody."""
    return _without_left_chores(_pareto, allocation)


def fpo(allocation: Allocation) -> Verdict:
    """No fractional allocation is better for someone and worse for nobody."""
    return _without_left_chores(_fpo, allocation)


def _pareto(allocation: Allocation) -> Verdict:
    """Look for an allocation that dominates this one: by small trades first, and then among all."""
    instance, work = allocation.instance, Work(work_limit())

    def dominates(values: Sequence[Number], welfare: Number) -> bool:
        return welfare > allocation.welfare and all(map(ge, values, allocation.values))

    # The values are unknown, so the definition is stated in place of a search.
    if listener := stater():
        tests = (partial(dominates, other.values, other.welfare) for other in rivals(instance))
        return Verdict(not listener.any_of(tests))
    better = None
    if not _has_most_welfare(allocation):
        try:
            found = _small_trades(allocation, work), allocations_with(instance, dominates, work)
            better = next(chain(*found), None)
        except WorkLimitError:
            # Under constraints the quick bound may be loose, and a flow may yet show the best
            # welfare.
            is_best = instance.is_bound and utilitarian(allocation)
            return HOLDS if is_best else _UNSETTLED
    if better is None:
        return HOLDS.only_if(has_choice(instance))
    pairs = list(enumerate(zip(allocation.bundles, better.bundles)))
    moves = {(good, agent): 1 for agent, (old, new) in pairs for good in new - old}
    moves |= {(good, agent): -1 for agent, (old, new) in pairs for good in old - new}
    return _improved(allocation, moves)


def _improved(allocation: Allocation, moves: Mapping[tuple[int, int], Number]) -> Verdict:
    """The failure shown by some changes, each in how much of a good an agent holds.

    ``moves`` maps a good and an agent to the part that she gains, or loses if it is negative. A
    move that hands a left-over good to someone who does not value it is not worth telling.
    """
    instance, values = allocation.instance, list(allocation.values)
    moves = {
        (good, agent): part
        for (good, agent), part in moves.items()
        if good in allocation.assigned or instance.valuations[agent].is_valued(good)
    }
    for agent, (valuation, bundle) in enumerate(zip(instance.valuations, allocation.bundles)):
        own = {good: part for (good, its), part in moves.items() if its == agent}
        if valuation.is_additive:
            values[agent] += sum(valuation.singles[good] * part for good, part in own.items())
        else:
            values[agent] = valuation.value(bundle ^ set(own))

    def listed(sign: int, word: str) -> str:
        return ", ".join(
            (f"{show(sign * part)} of " if sign * part != 1 else "")
            + f"{instance.goods[good]} {word} {instance.agents[agent]}"
            for (good, agent), part in sorted(moves.items())
            if sign * part > 0
        )

    # With one copy of each good and no constraint, it is plain who gives it up.
    taken = listed(-1, "from") if instance.is_bound else ""
    agent = next(a for a in allocation.agents if values[a] > allocation.values[a])
    return fails(
        "Giving {moves} raises {agent} from {old} to {new}, and harms nobody.",
        moves=listed(1, "to") + (f", and taking {taken}," if taken else ""),
        agent=agent,
        goods={good for good, _ in moves},
        old=allocation.values[agent],
        new=values[agent],
    )


def _small_trades(allocation: Allocation, work: Work) -> Iterator[Allocation]:
    """For additive agents, improvements that move one good or swap two."""
    instance, terms, bundles = allocation.instance, allocation.instance.terms, allocation.bundles
    if not instance.is_additive:
        return
    held = [(good, agent) for agent, bundle in enumerate(bundles) for good in sorted(bundle)]
    taken = Counter(good for good, _ in held)
    left = [(good, None) for good in range(instance.n_goods) if taken[good] < terms.copies(good)]

    def after(*moves: tuple[int, int | None, int]) -> Iterator[Allocation]:
        new = [set(bundle) for bundle in bundles]
        for good, giver, _ in moves:
            if giver is not None:
                new[giver].remove(good)
        for good, _, taker in moves:
            if not terms.may_add(taker, new[taker], good):
                return
            new[taker].add(good)
        yield Allocation.of(instance, new)

    for good, giver in *left, *held:
        column = instance.columns[good]
        loss = 0 if giver is None else column[giver]
        for taker in sorted(allocation.agents, key=lambda a: -column[a]) if loss <= 0 else ():
            if column[taker] >= 0 and column[taker] > loss:
                work.spend(1)
                if terms.may_add(taker, bundles[taker], good):
                    yield from after((good, giver, taker))
    for (one, first), (other, second) in combinations(sorted(held), 2):
        work.spend(1)
        given, gotten = instance.columns[one], instance.columns[other]
        gains = gotten[first] - given[first], given[second] - gotten[second]
        if first != second and min(gains) >= 0 and max(gains) > 0:
            yield from after((one, first, second), (other, second, first))


def _fpo(allocation: Allocation) -> Verdict:
    """Look for a fractional improvement. A small trade of whole goods is the plainer witness."""
    instance, work = allocation.instance, Work(work_limit())
    moves: dict[tuple[int, int], Number] = {}
    if not _has_most_welfare(allocation):
        try:
            if next(_small_trades(allocation, work), None):
                return _pareto(allocation)
            moves = _direction(allocation, work)
        except WorkLimitError:
            return _UNSETTLED
    return _improved(allocation, moves) if moves else HOLDS.only_if(has_choice(instance))


def _direction(allocation: Allocation, work: Work) -> dict[tuple[int, int], Number]:
    """A change that helps some and harms none, within the constraints that are tight now.

    It is empty if there is none. The linear program has a variable for each good and each agent who
    may hold it: how much of it she gives up if she holds it, and else how much she gains. It
    maximises the sum of the gains, and no agent's gain may be negative.

    The variables sum to at most 1. A constraint that is not tight has room for a whole good, so it
    needs no row.
    """
    instance, terms, bundles = allocation.instance, allocation.instance.terms, allocation.bundles
    n, m = instance.n_agents, instance.n_goods
    work.spend(n * m * (n + m) // 10)
    signs = {
        (good, agent): -1 if good in bundles[agent] else 1
        for good in range(m)
        for agent in range(n)
        if terms.may_add(agent, (), good)
    }
    worth = [in_whole_units(valuation.singles)[1] for valuation in instance.valuations]
    gains = [sign * worth[agent][good] for (good, agent), sign in signs.items()]
    rows = [[-gain * (a == agent) for (_, a), gain in zip(signs, gains)] for agent in range(n)]

    def tight(goods: Sequence[int], agents: Sequence[int], most: int) -> list[list[int]]:
        """The row that stops these agents' total of these goods from passing ``most``."""
        if sum(good in bundles[agent] for good in goods for agent in agents) < most:
            return []
        return [[sign * (g in goods and a in agents) for (g, a), sign in signs.items()]]

    for good in range(m):
        rows += (found := tight([good], range(n), terms.copies(good)))
        # A chore that one agent gives up must go to another.
        rows += [
            [-value for value in row]
            for row in found
            if min(instance.columns[good]) <= 0 and not instance.is_bound
        ]
    for agent in range(n):
        if terms.agent_capacities:
            rows += tight(range(m), [agent], terms.agent_capacities[agent])
        for kind, most in enumerate(terms.category_capacities or ()):
            alike = [good for good, its in enumerate(terms.item_categories or ()) if its == kind]
            rows += tight(alike, [agent], most)
    step = maximise(gains, [*rows, [1] * len(signs)], [0] * len(rows) + [1], work)
    if sum(gains[k] * part for k, part in step.items()) == 0:
        return {}
    keys = [*signs]
    return {keys[k]: signs[keys[k]] * part for k, part in step.items()}
