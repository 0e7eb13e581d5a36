"""Allocators for measuring the search: faulty ones of each kind, and sound ones.

Each takes a list of rows and returns a list of bundles. It needs only the standard library.
"""

import math
import struct
from fractions import Fraction

FAULTY = {}
SOUND = {}
OPTIONS = {}
TARGETS = {}


def _registered(table, entry, options):
    def register(function):
        name = function.__name__
        table[name], OPTIONS[name] = entry, options
        TARGETS[name] = f"{function.__module__.rpartition('.')[2]}.py:{name}"
        return function

    return register


def faulty(claim, fails=None, **options):
    """Register an allocator with the claim made for it, and the claim that should then fail."""
    return _registered(FAULTY, (claim, fails or claim), options)


def sound(*claims, **options):
    return _registered(SOUND, claims, options)


def turns(rows, key=lambda value: value, order=None, goods=None):
    bundles = [[] for _ in rows]
    order = list(range(len(rows)) if order is None else order)
    left = list(range(len(rows[0])) if goods is None else goods)
    for turn in range(len(left)):
        agent = order[turn % len(order)]
        good = max(left, key=lambda good: key(rows[agent][good]))
        left.remove(good)
        bundles[agent].append(good)
    return bundles


def envy_cycles(rows, envies=lambda own, other: other > own, longest=math.inf, backwards=False):
    n = len(rows)
    bundles = [[] for _ in rows]
    worth = [[0] * n for _ in rows]  # For each bundle, its value to each agent.

    def envier(owner):
        return next((a for a in range(n) if envies(worth[a][a], worth[owner][a])), None)

    for good in range(len(rows[0])):
        for _ in range(n * n):
            receiver = next((agent for agent in range(n) if envier(agent) is None), None)
            if receiver is not None:
                break
            path = [0]
            while (step := envier(path[-1])) not in path:
                path.append(step)
            cycle = path[path.index(step) :]
            if len(cycle) > longest:
                break
            takers = cycle[-1:] + cycle[:-1] if backwards else cycle[1:] + cycle[:1]
            for taker, moved in zip(takers, [(bundles[a], worth[a]) for a in cycle]):
                bundles[taker], worth[taker] = moved
        receiver = receiver or 0
        bundles[receiver].append(good)
        worth[receiver] = [held + row[good] for held, row in zip(worth[receiver], rows)]
    return bundles


def greedy_split(values, parts):
    split = [[] for _ in range(parts)]
    for good in sorted(range(len(values)), key=lambda good: -values[good]):
        min(split, key=lambda part: sum(values[held] for held in part)).append(good)
    return split


def bag_filling(rows):
    """½-MMS: single goods for those who need no more, then bags."""
    bundles, agents, left = [[] for _ in rows], list(range(len(rows))), list(range(len(rows[0])))
    while len(agents) > 1 and left:
        share = {a: Fraction(sum(rows[a][g] for g in left), 2 * len(agents)) for a in agents}
        large = next(((a, g) for a in agents for g in left if rows[a][g] >= share[a]), None)
        if large is None:
            bag, held = [], dict.fromkeys(agents, 0)
            for good in left:
                bag.append(good)
                held = {agent: held[agent] + rows[agent][good] for agent in agents}
                taker = next((agent for agent in agents if held[agent] >= share[agent]), None)
                if taker is not None and len(agents) > 1:
                    bundles[taker], bag = bag, []
                    agents.remove(taker)
                    held = dict.fromkeys(agents, 0)
            left = bag
            break
        bundles[large[0]] = [large[1]]
        agents.remove(large[0])
        left.remove(large[1])
    bundles[agents[0]] = left
    return bundles


def cut_and_choose(rows, split):
    one, other = split(rows[0], 2)
    prefers_one = sum(rows[1][good] for good in one) > sum(rows[1][good] for good in other)
    return [other, one] if prefers_one else [one, other]


# Sound


@sound("ef1", "prop1")
def round_robin(rows):
    return turns(rows)


@sound("ef1")
def snake_draft(rows):
    return turns(rows, order=[*range(len(rows)), *reversed(range(len(rows)))])


@sound("ef1", "prop1")
def lipton(rows):
    return envy_cycles(rows)


@sound("mms:1/2")
def half_mms(rows):
    return bag_filling(rows)


@sound("pareto", "welfare:1")
def utilitarian(rows):
    columns = list(zip(*rows))
    return [[g for g, c in enumerate(columns) if c.index(max(c)) == a] for a in range(len(rows))]


@sound("connected")
def equal_blocks(rows):
    n, m = len(rows), len(rows[0])
    return [list(range(agent * m // n, (agent + 1) * m // n)) for agent in range(n)]


@sound("ef1")
def noisy_and_destructive(rows):
    """It prints, writes a file and empties its input, none of which breaks a claim."""
    import os

    os.write(1, b"solver says [[0]]\n")
    os.close(os.open("solver.log", os.O_CREAT | os.O_WRONLY))
    bundles = turns(rows)
    rows.clear()
    return bundles


# Ties, zeros, worthless goods, and fewer goods than agents


@faulty("ef1")
def poorest_first(rows):
    bundles = [[] for _ in rows]
    for good in range(len(rows[0])):
        values = [sum(row[held] for held in bundle) for row, bundle in zip(rows, bundles)]
        bundles[values.index(min(values))].append(good)
    return bundles


@faulty("ef1", fails="partition")
def skips_worthless_goods(rows):
    return turns(rows, goods=[good for good, column in enumerate(zip(*rows)) if any(column)])


@faulty("pareto", fails="partition")
def ties_go_to_both(rows):
    return [[g for g, column in enumerate(zip(*rows)) if row[g] == max(column)] for row in rows]


@faulty("ef1", fails="returns")
def divides_by_total(rows):
    return turns([[Fraction(value, sum(row)) for value in row] for row in rows])


@faulty("ef1", fails="returns")
def assumes_a_good_each(rows):
    bundles = turns(rows)
    return [[bundle[0], *bundle[1:]] for bundle in bundles]


@faulty("ef1", fails="partition")
def merges_equal_agents(rows):
    return list(dict(zip(map(tuple, rows), turns(rows))).values())


@faulty("prop1")
def knife_overshoots(rows):
    """A moving knife in which each early bag overshoots, and the last agents pay for it."""
    n, bundles, waiting, bag = len(rows), [[] for _ in rows], list(range(len(rows))), []
    for good in range(len(rows[0])):
        over = [a for a in waiting if n * sum(rows[a][g] for g in [*bag, good]) >= sum(rows[a])]
        bag.append(good)
        if over and len(waiting) > 1:
            bundles[over[0]], bag = bag, []
            waiting.remove(over[0])
    bundles[waiting[0]] = bag
    return bundles


# Precision


@faulty("ef1")
def compares_in_single_precision(rows):
    return turns(rows, key=lambda value: struct.unpack("f", struct.pack("f", min(value, 1e38))))


@faulty("ef1")
def compares_in_double_precision(rows):
    return turns(rows, key=float)


@faulty("ef1")
def envies_beyond_a_tolerance(rows):
    return envy_cycles(rows, lambda own, other: other > own and not math.isclose(own, other))


@faulty("ef1")
def wraps_at_64_bits(rows):
    return turns(rows, key=lambda value: (value + 2**63) % 2**64 - 2**63)


# Thresholds of size


@faulty("ef1")
def sorts_agents_as_text(rows):
    bundles = turns(rows)
    return [bundles[agent] for agent in sorted(range(len(rows)), key=str)]


@faulty("connected")
def sorts_goods_as_text(rows):
    line = sorted(range(len(rows[0])), key=str)
    return [[line[position] for position in block] for block in equal_blocks(rows)]


@faulty("ef1", fails="partition")
def goods_in_a_machine_word(rows):
    masks = [sum(1 << good for good in bundle) % 2**64 for bundle in turns(rows)]
    return [[good for good in range(64) if mask >> good & 1] for mask in masks]


@faulty("ef1")
def agents_in_a_machine_word(rows):
    return turns(rows, order=range(min(len(rows), 64)))


@faulty("ef1", fails="partition")
def goods_in_a_byte(rows):
    return [[good % 256 for good in bundle] for bundle in turns(rows)]


# Rare structures


@faulty("ef1")
def resolves_only_swaps(rows):
    return envy_cycles(rows, longest=2)


@faulty("ef1")
def resolves_cycles_up_to_four(rows):
    return envy_cycles(rows, longest=4)


@faulty("ef1")
def resolves_cycles_up_to_six(rows):
    return envy_cycles(rows, longest=6)


@faulty("ef1")
def rotates_backwards(rows):
    return envy_cycles(rows, backwards=True)


@faulty("ef1", fails="terminates")
def loops_on_equal_rows(rows):
    while len(rows) > 2 and rows[0] == rows[1] != rows[2] and any(rows[0]):
        pass
    return turns(rows)


# Near the worst case


@faulty("mms:51/100")
def half_mms_overclaimed(rows):
    return bag_filling(rows)


@faulty("mms:21/25", agents=2)
def greedy_cut_overclaimed(rows):
    """For two agents, a greedy cut gives the cutter 5/6 of her maximin share, and no more."""
    return cut_and_choose(rows, greedy_split)


@faulty("mms:11/20", agents=2)
def ef1_taken_for_more_than_half_mms(rows):
    """For two agents, EF1 gives half of the maximin share, and no more."""
    return turns(rows)
