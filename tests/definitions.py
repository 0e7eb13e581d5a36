"""The notions for chores, entitlements and constraints, by brute force and from plain lists.

Nothing here calls the product, except for the value of a bundle.
"""

import math
from fractions import Fraction
from functools import cached_property
from itertools import combinations, product

import z3


def parts_of(items, most=None):
    items = sorted(items)
    sizes = range(len(items) + 1 if most is None else min(most, len(items)) + 1)
    return [set(part) for size in sizes for part in combinations(items, size)]


class Problem:
    def __init__(self, instance):
        self.v, self.n, self.m = instance.value, instance.n_agents, instance.n_goods
        self.data = instance.to_json()
        self.w = [Fraction(w) for w in self.data.get("entitlements", [1] * self.n)]
        self.agents, self.items = range(self.n), set(range(self.m))
        self.is_constrained = any("capacities" in key or "conflicts" in key for key in self.data)
        singles = [self.v(i, [g]) for i in self.agents for g in self.items]
        values = [*singles, *(self.v(i, self.items) for i in self.agents)]
        self.has_chores, self.has_goods = min(values) < 0, max(values) > 0

    def may_hold(self, i, bundle):
        data = self.data
        kinds = [data["item_categories"][g] for g in bundle if "item_categories" in data]
        return (
            len(bundle) <= data.get("agent_capacities", [self.m] * self.n)[i]
            and not set(bundle) & set(data.get("agent_conflicts", [[]] * self.n)[i])
            and not any(
                g in data.get("item_conflicts", [[]] * self.m)[h] for g in bundle for h in bundle
            )
            and all(kinds.count(kind) <= data["category_capacities"][kind] for kind in kinds)
        )

    def copies(self, g):
        return self.data.get("item_capacities", [1] * self.m)[g]

    def allocations(self, agents, copies):
        """Under constraints any that keep them, and otherwise the complete ones."""
        holders = [
            parts_of(agents, count) if self.is_constrained else [{i} for i in agents]
            for count in copies.values()
        ]
        for chosen in product(*holders):
            found = {i: {g for g, some in zip(copies, chosen) if i in some} for i in agents}
            if all(self.may_hold(i, found[i]) for i in agents):
                yield found

    @cached_property
    def every(self):
        return [*self.allocations(self.agents, {g: self.copies(g) for g in self.items})]

    @cached_property
    def outcomes(self):
        return {tuple(self.v(i, one[i]) for i in self.agents) for one in self.every}

    def seen(self, i, bundle):
        if not self.is_constrained:
            return self.v(i, bundle)
        if self.has_chores:
            return self.v(i, set(bundle) - {*self.data.get("agent_conflicts", [[]] * self.n)[i]})
        return max(self.v(i, part) for part in parts_of(bundle) if self.may_hold(i, part))

    def is_valued(self, i, g):
        """Whether she may hold it, and it adds something to some set."""
        adds = (self.v(i, part | {g}) > self.v(i, part) for part in parts_of(self.items))
        return self.seen(i, {g}) > 0 if self.has_chores else self.may_hold(i, {g}) and any(adds)

    def is_a_chore(self, i, c):
        return any(self.v(i, part | {c}) < self.v(i, part) for part in parts_of(self.items))

    def share(self, i, allocations):
        return self.w[i] * max(
            min(self.seen(i, bundle) / self.w[k] for k, bundle in one.items())
            for one in allocations
        )


class Division:
    def __init__(self, problem, bundles, alpha=1):
        self.p, self.A, self.alpha = problem, [*map(set, bundles)], alpha
        self.own = [problem.v(i, bundle) for i, bundle in enumerate(self.A)]
        self.pairs = [(i, j) for i in problem.agents for j in problem.agents if i != j]

    def _theirs(self, i, j, bundle, equitable):
        return self.p.v(j, bundle) if equitable else self.p.seen(i, bundle)

    def _content(self, i, j, out=frozenset(), equitable=False, alpha=None, mine=None):
        p, alpha = self.p, alpha or self.alpha
        own = p.v(i, self.A[i] - (set() if mine is None else mine))
        return own / p.w[i] >= alpha * self._theirs(i, j, self.A[j] - out, equitable) / p.w[j]

    def _some(self, count, equitable=False):
        return all(
            any(
                self._content(i, j, out, equitable, mine=mine)
                for out in parts_of(self.A[j], count)
                for mine in parts_of(self.A[i], count - len(out))
            )
            for i, j in self.pairs
        )

    def _any(self, zeros=False, equitable=False, only=None):
        p = self.p

        def is_met(i, j):
            good_zeros = zeros and (p.has_goods or not p.has_chores)
            judge = j if equitable else i
            worth = {g: self._theirs(i, j, {g}, equitable) for g in self.A[j]}
            goods = [g for g in worth if p.is_valued(judge, g) or (good_zeros and worth[g] == 0)]
            costs = {c: -p.v(i, [c]) for c in self.A[i] if p.has_chores}
            chores = [c for c in costs if p.is_a_chore(i, c) or (zeros and costs[c] == 0)]
            return self._content(i, j, equitable=equitable, alpha=1) or (
                all(self._content(i, j, {g}, equitable) for g in goods)
                and all(self._content(i, j, equitable=equitable, mine={c}) for c in chores)
            )

        return all(is_met(i, j) for i, j in self.pairs if only in (None, i))

    def ef(self):
        return self._some(0)

    def ef1(self):
        return self._some(1)

    def ef2(self):
        return self._some(2)

    def eq1(self):
        return self._some(1, equitable=True)

    def efx(self):
        return self._any()

    def efx0(self):
        return self._any(zeros=True)

    def eqx(self):
        return self._any(equitable=True)

    def eefx(self):
        p = self.p

        def ways(i):
            others = [j for j in p.agents if j != i]
            for one in p.allocations(others, dict.fromkeys(p.items - self.A[i], 1)):
                yield Division(p, [one.get(j, self.A[i]) for j in p.agents], self.alpha)

        return p.n == 1 or all(any(way._any(only=i) for way in ways(i)) for i in p.agents)

    def _proportional(self, changes, quantifier):
        def is_met(i):
            share = self.p.v(i, self.p.items) * self.p.w[i] / sum(self.p.w)
            after = (self.p.v(i, self.A[i] ^ change) for change in changes(i))
            return self.own[i] >= share or quantifier(one >= self.alpha * share for one in after)

        return all(map(is_met, self.p.agents))

    def prop(self):
        return self._proportional(lambda i: [set()], any)

    def prop1(self):
        return self._proportional(lambda i: parts_of(self.p.items, 1), any)

    def propx(self):
        def changes(i):
            chores = [g for g in self.A[i] if self.p.is_a_chore(i, g)]
            goods = [g for g in self.p.items - self.A[i] if self.p.is_valued(i, g)]
            return [{g} for g in chores + goods]

        return self._proportional(changes, all)

    def propx0(self):
        p = self.p

        def changes(i):
            chores = [g for g in self.A[i] if p.has_chores and p.v(i, [g]) <= 0]
            goods = [g for g in p.items - self.A[i] if p.v(i, [g]) >= 0]
            return [{g} for g in chores + (goods if p.has_goods or not p.has_chores else [])]

        return self._proportional(changes, all)

    def nonempty(self):
        return all(self.A) or not any(all(one.values()) for one in self.p.every)

    def orientation(self):
        p = self.p
        ends = {
            g: [i for i in p.agents if p.is_valued(i, g) or p.is_a_chore(i, g)] for g in p.items
        }
        return all(any(g in self.A[i] for i in some) for g, some in ends.items() if some)

    def balanced(self):
        return all(len(self.A[i]) <= len(self.A[j]) + 1 for i, j in self.pairs)

    def propm(self):
        def changes(i):
            others = (bundle for j, bundle in enumerate(self.A) if j != i and bundle)
            least = (min(one, key=lambda g: self.p.v(i, self.A[i] | {g})) for one in others)
            return [set(), *({g} for g in least)]

        return self._proportional(changes, any)

    def _get(self, share):
        return all(own >= self.alpha * share(i) for i, own in enumerate(self.own))

    def mms(self):
        return self._get(lambda i: self.p.share(i, self.p.every))

    def mms_out_of(self, parts):
        p = self.p
        splits = [*product(range(parts), repeat=p.m)]
        return self._get(
            lambda i: max(
                min(p.v(i, [g for g in p.items if split[g] == k]) for k in range(parts))
                for split in splits
            )
        )

    def _groups(self, sizes):
        for group in (one for size in sizes for one in combinations(self.p.agents, size)):
            held = {g: sum(g in self.A[i] for i in group) for g in self.p.items}
            ways = [*self.p.allocations(group, {g: count for g, count in held.items() if count})]
            if any(self.own[i] < self.alpha * self.p.share(i, ways) for i in group):
                return False
        return True

    def pmms(self):
        return self._groups([2])

    def gmms(self):
        return self._groups(range(2, self.p.n + 1))

    def aps(self):
        """There are prices at which she can afford nothing that is too good."""
        p = self.p
        prices = [z3.Real(f"p{g}") for g in range(p.m)]
        return not p.m or all(
            is_solvable(
                z3.Sum(prices) == 1,
                *(price >= 0 for price in prices),
                *(
                    z3.Sum([prices[g] for g in bundle]) > exact(p.w[i] / sum(p.w))
                    for bundle in parts_of(p.items)
                    if self.alpha * p.v(i, bundle) > self.own[i]
                ),
            )
            for i in p.agents
        )

    @cached_property
    def rivals(self):
        """The outcomes of the allocations that give out at least the items that this one does."""
        p, given = self.p, set().union(*self.A)
        if p.is_constrained:
            return p.outcomes
        return {
            tuple(p.v(i, one[i]) for i in p.agents)
            for more in parts_of(p.items - given)
            for one in p.allocations(p.agents, dict.fromkeys(given | more, 1))
        }

    def pareto(self):
        return not any(
            sum(new) > sum(self.own) and all(a >= b for a, b in zip(new, self.own))
            for new in self.rivals
        )

    def fpo(self):
        """A fractional allocation is a lottery over whole ones."""
        outcomes = [*self.rivals]
        odds = [z3.Real(f"x{k}") for k in range(len(outcomes))]
        means = [z3.Sum([x * exact(o[i]) for x, o in zip(odds, outcomes)]) for i in self.p.agents]
        return not is_solvable(
            z3.Sum(odds) == 1,
            *(x >= 0 for x in odds),
            *(mean >= exact(own) for mean, own in zip(means, self.own)),
            z3.Sum(means) > exact(sum(self.own)),
        )

    def welfare(self):
        return sum(self.own) >= self.alpha * max(map(sum, self.p.outcomes))

    def egalitarian(self):
        def least(values):
            return min(value / w for value, w in zip(values, self.p.w))

        return least(self.own) >= self.alpha * max(map(least, self.p.outcomes))

    def nash(self):
        def score(values, alpha=Fraction(1)):
            served = [(value / alpha) ** int(w) for value, w in zip(values, self.p.w) if value]
            return len(served), math.prod(served)

        return score(self.own, Fraction(self.alpha)) >= max(map(score, self.p.outcomes))

    def feasible(self):
        return dict(enumerate(self.A)) in self.p.every

    def chores_done(self):
        p = self.p
        values = [p.v(i, {g}) for i in p.agents for g in p.items]
        has_only_chores = min(values, default=0) < 0 and max(values) <= 0
        return not any(
            sum(g in bundle for bundle in self.A) < p.copies(g)
            and any(g not in self.A[i] and p.may_hold(i, self.A[i] | {g}) for i in p.agents)
            and (has_only_chores or any(p.v(i, {g}) < 0 for i in p.agents))
            for g in p.items
        )

    def maximal(self):
        p = self.p
        return not any(
            sum(g in bundle for bundle in self.A) < p.copies(g)
            and p.may_hold(i, self.A[i] | {g})
            and p.v(i, self.A[i] | {g}) > self.own[i]
            for i in p.agents
            for g in p.items
        )


def exact(number):
    return z3.RealVal(str(number))


def is_solvable(*conditions):
    solver = z3.Solver()
    solver.add(*conditions)
    return solver.check() == z3.sat
