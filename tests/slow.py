"""Allocators whose time matters: slow ones, ones that hang, and ones that only seem to."""

import itertools
import math
import os
import random
import time
from pathlib import Path

from zoo import turns


def _grab(rows):
    return [list(range(len(rows[0]))), *([] for _ in rows[1:])]


def _spin():
    while True:
        pass


def slow_and_unfair_from_eight_goods(rows):
    if len(rows[0]) < 8:
        return turns(rows)
    time.sleep(1)
    return _grab(rows)


def slow_and_crashing_from_eight_goods(rows):
    if len(rows[0]) >= 8:
        time.sleep(1)
        raise ValueError("no solution")
    return turns(rows)


def hangs_once(rows):
    """Its hundredth call hangs, in the first process that gets so far."""
    marker = Path(os.environ["MARKER"])
    if next(_calls) == 100 and not marker.exists():
        marker.touch()
        _spin()
    return turns(rows)


_calls = itertools.count(1)


def hangs_on_one_call_in_a_hundred(rows):
    if random.random() < 0.01:
        _spin()
    return turns(rows)


def hangs_from_twenty_goods(rows):
    return _spin() if len(rows[0]) >= 20 else turns(rows)


def hangs_from_65_agents(rows):
    return _spin() if len(rows) >= 65 else turns(rows)


def has_overhead_and_hangs_on_equal_rows(rows):
    time.sleep(0.03)
    return _spin() if len(rows) > 1 and len(rows[0]) > 2 and rows[0] == rows[1] else turns(rows)


def nash_by_brute_force(rows):
    def score(owners):
        values = [0] * len(rows)
        for good, owner in enumerate(owners):
            values[owner] += rows[owner][good]
        return sum(map(bool, values)), math.prod(filter(None, values))

    best = max(itertools.product(range(len(rows)), repeat=len(rows[0])), key=score)
    return [[good for good, owner in enumerate(best) if owner == a] for a in range(len(rows))]


def exponential(rows):
    """Round robin, after as long as a brute force would take."""
    time.sleep(min(1e-6 * len(rows) ** min(len(rows[0]), 60), 1000))
    return turns(rows)


def textbook_envy_cycles(rows):
    """Correct, and it values every bundle afresh for each envy graph."""
    agents, bundles = range(len(rows)), [[] for _ in rows]

    def enviers():
        worth = [[sum(row[good] for good in bundle) for bundle in bundles] for row in rows]
        return [[a for a in agents if worth[a][b] > worth[a][a]] for b in agents]

    for good in range(len(rows[0])):
        while all(graph := enviers()):
            path = [0]
            while graph[path[-1]][0] not in path:
                path.append(graph[path[-1]][0])
            cycle = path[path.index(graph[path[-1]][0]) :]
            for agent, bundle in zip([*cycle[1:], cycle[0]], [bundles[a] for a in cycle]):
                bundles[agent] = bundle
        bundles[graph.index([])].append(good)
    return bundles
