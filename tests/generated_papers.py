"""Small papers made from a seed, which use every kind of choice, and a brute force for them."""

import random
from fractions import Fraction
from itertools import permutations, product

HEAD = """
from typing import NamedTuple
from fairlemma import Instance, algorithm, claim, ensures

class State(NamedTuple):
    instance: Instance
    bundles: tuple

    def own(self, a):
        return self.instance.value(a, self.bundles[a])

    def moved(self, good, giver, taker):
        held = [b - {good} if a == giver else b for a, b in enumerate(self.bundles)]
        held[taker] |= {good}
        return self._replace(bundles=tuple(held))
"""

AGENTS = [
    "turn % n",
    "order[turn % n]",
    "order[turn % n]",
    "choose('agent', agents)",
    "choose.best('agent', agents, lambda a: -len(s.bundles[a]))",
    "choose.best('agent', agents, lambda a: -s.own(a))",
    "choose.ranked(agents, lambda a: -s.own(a))[0]",
    "choose.ranked(agents, lambda a: v(a, left))[turn % n]",
    "choose.find('agent', agents, lambda a: not s.bundles[a]) or 0",
    "choose.above('agent', [1 + v(a, left) for a in agents], [v(0, left)] * n)",
]
GOODS = [
    "choose.best('good', left, lambda g: v(a, [g]))",
    "choose.best('good', left, lambda g: v(a, [g]))",
    "choose.ranked(left, lambda g: v(a, [g]))[0]",
    "choose.ranked(left, lambda g: v(a, [g]))[-1]",
    "choose('good', left)",
    "choose.find('good', left, lambda g: len(left) * v(a, [g]) >= v(a, left))",
    "max(left, key=lambda g: choose.between('noise', v(a, [g]), v(a, [g]) + 1))",
]
ENDINGS = [
    "s",
    "s",
    "choose.division('trade', s, agents, lambda t, a: t.own(a) >= s.own(a))",
    "choose.division('trade', s, agents, lambda t, a: n * t.own(a) >= v(a, goods))",
]
CLAIMS = [
    "all(not B or any(v(a, A) >= v(a, B - {g}) for g in B)"
    " for a, A in enumerate(held) for B in held)",
    "any(len(held) * v(a, A) >= v(a, goods) for a, A in enumerate(held))",
    "all(len(A) <= len(B) + 1 for A in held for B in held)",
    "2 * v(0, held[0]) >= v(0, goods)",
    "all(v(a, A) >= min(v(a, [g]) for g in goods) or len(goods) < 2 for a, A in enumerate(held))",
]

BODY = """
def is_true_{k}(v, held, goods):
    return {claim}

@claim("claim-{k}")
def claim_{k}(before, after):
    "The generated claim holds."
    return is_true_{k}(after.instance.value, after.bundles, range(after.instance.n_goods))

def divide_{k}(s, choose):
    v, n, goods = s.instance.value, s.instance.n_agents, range(s.instance.n_goods)
    agents, left = range(n), list(goods)
    order = {order}
    for turn in goods:
        a = {agent}
        g = {good}
        left = [one for one in left if one != g]
        s = s.moved(g, None, a)
    return {ending}

@ensures(claim_{k})
def step_{k}(s, choose):
    return divide_{k}(s, choose)

@algorithm("paper-{k}")
def run_{k}(instance, choose):
    return step_{k}(State(instance, (frozenset(),) * instance.n_agents), choose).bundles
"""


def source(seeds):
    """One file for several papers, which share no step and no claim."""
    parts = [HEAD]
    for seed in seeds:
        pick = random.Random(seed).choice
        agent = pick(AGENTS)
        parts.append(
            BODY.format(
                k=seed,
                agent=agent,
                order="choose.order('order', agents)" if "order" in agent else None,
                good=pick(GOODS),
                ending=pick(ENDINGS),
                claim=pick(CLAIMS),
            )
        )
    return "".join(parts)


class Scripted:
    """A chooser written from the manual. It shares no code with the product's."""

    def __init__(self, script):
        self.script, self.counts = script, []

    def __call__(self, kind, options):
        options, at = list(options), len(self.counts)
        self.counts.append(len(options))
        return options[self.script[at] if at < len(self.script) else 0]

    def best(self, kind, options, score):
        top = max(map(score, options))
        return self(kind, [one for one in options if score(one) == top])

    def above(self, kind, values, bars):
        return self(kind, [at for at, value in enumerate(values) if value > bars[at]])

    def find(self, kind, options, suits):
        return self(kind, [*filter(suits, options)] or [None])

    def order(self, kind, items):
        return self(kind, permutations(items))

    def between(self, kind, low, high):
        return self(kind, [low, Fraction(low + high, 2), high])

    def ranked(self, options, score):
        return sorted(options, key=lambda one: -score(one))

    def division(self, kind, state, agents, suits):
        reached = [state]
        for now in reached:
            for giver, taker in permutations(agents, 2):
                for moved in (now.moved(good, giver, taker) for good in now.bundles[giver]):
                    if suits(moved, giver) and moved not in reached:
                        reached.append(moved)
        return self(kind, reached)


def can_fail(module, seed, instance):
    """Whether some choices break a paper's claim on an instance."""
    start = module["State"](instance, (frozenset(),) * instance.n_agents)
    scripts = [()]
    while scripts:
        choose = Scripted(script := scripts.pop())
        held = module[f"divide_{seed}"](start, choose).bundles
        if not module[f"is_true_{seed}"](instance.value, held, range(instance.n_goods)):
            return True
        for at in range(len(script), len(choose.counts)):
            zeros = (0,) * (at - len(script))
            scripts += [(*script, *zeros, other) for other in range(1, choose.counts[at])]
    return False


def small_rows(agents, goods, top):
    for n, m in product(range(1, agents + 1), range(1, goods + 1)):
        yield from product(product(range(top + 1), repeat=m), repeat=n)
