"""Does `worst` reach published tight ratios, and does `check` refute a claim that overstates one?

    python benchmarks/ratios.py [--seeds 10] [--climbs 1] [--budget 10] [NAME...]

The search gets an algorithm, a size and a domain, and nothing of the known instance. Each run has
one worker. It ends early once it is within 10⁻⁷ of the known ratio, by `--fail-fast`.
"""

import argparse
import statistics
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import product

import fairlemma
from fairlemma.options import cores
from fairlemma.search import generators
from fairlemma.search.solver import unsolvable


def to_the_poorest(rows, order):
    bundles, loads = [[] for _ in rows], [0] * len(rows)
    for item in order:
        agent = loads.index(min(loads))
        bundles[agent].append(item)
        loads[agent] += abs(rows[0][item])
    return bundles


def largest_first(rows):
    return to_the_poorest(rows, sorted(range(len(rows[0])), key=lambda item: -abs(rows[0][item])))


def as_listed(rows):
    return to_the_poorest(rows, range(len(rows[0])))


def round_robin(rows):
    bundles, left = [[] for _ in rows], list(range(len(rows[0])))
    for turn in range(len(left)):
        item = max(left, key=rows[turn % len(rows)].__getitem__)
        left.remove(item)
        bundles[turn % len(rows)].append(item)
    return bundles


def differencing(rows):
    """The two largest differences go to opposite sides, until one is left."""
    heap = [(abs(value), [item], []) for item, value in enumerate(rows[0])]
    while len(heap) > 1:
        heap.sort(key=lambda entry: entry[0])
        (large, high, low), (small, up, down) = heap.pop(), heap.pop()
        heap.append((large - small, high + down, low + up))
    return list(heap[0][1:])


SAME, CHORES = {"domain": "identical"}, {"items": "chores"}

# The allocator, its problem, the numbers of agents, and for each the goods and the MMS ratio.
KNOWN = {
    # Csirik, Kellerer and Woeginger
    "largest-first": (
        largest_first,
        SAME,
        6,
        lambda n: (3 * n - 1, Fraction(3 * n - 1, 4 * n - 2)),
    ),
    # Graham (1969)
    "largest-first-chores": (
        largest_first,
        SAME | CHORES,
        6,
        lambda n: (2 * n + 1, Fraction(4 * n - 1, 3 * n)),
    ),
    # Amanatidis, Birmpas and Markakis
    "round-robin": (round_robin, {}, 6, lambda n: (2 * n - 1, Fraction(1, n))),
    # Graham (1966)
    "list-scheduling": (as_listed, SAME | CHORES, 6, lambda n: (2 * n - 1, 2 - Fraction(1, n))),
    # Aziz, Rauchecker, Schryen and Walsh
    "round-robin-chores": (round_robin, CHORES, 4, lambda n: (n * n - n + 1, 2 - Fraction(1, n))),
    # Karmarkar and Karp's method; the ratio is Fischetti and Martello's
    "differencing": (differencing, SAME | CHORES, 2, lambda n: (5, Fraction(7, 6))),
}


def run(job):
    """Whether it got there, what it found, and in how many seconds."""
    name, n, how, seed, budget = job
    allocate, problem, _, known = KNOWN[name]
    goods, ratio = known(n)
    options = dict(problem, agents=n, goods=goods, seed=seed, budget=budget)
    options |= {"fail_fast": True, "shrink": False}
    kinder = 1 if ratio < 1 else -1
    if how == "check":
        report = fairlemma.check(allocate, f"mms:{ratio + Fraction(kinder, 1000)}", **options)
        return report.exit_code == 1, None, report.seconds
    generators.unsolvable = (lambda _: "the benchmark says so") if how == "climb" else unsolvable
    report = fairlemma.worst(allocate, f"mms:{ratio + Fraction(kinder, 10**7)}", **options)
    found = report.results[0].ratio if report.results else 1
    return found == ratio, found, report.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=KNOWN)
    for option, default in ("seeds", 10), ("climbs", 1), ("checks", 3), ("budget", 10):
        parser.add_argument(f"--{option}", type=int, default=default)
    given = parser.parse_args()
    counts = {"worst": given.seeds, "climb": given.climbs, "check": given.checks}
    print("| Algorithm | Size | Known | `worst` reaches it | Median s | The climb | `check` |")
    with ProcessPoolExecutor(cores()) as pool:
        rows = {
            (name, n): {
                how: pool.map(run, product([name], [n], [how], range(count), [given.budget]))
                for how, count in counts.items()
            }
            for name in given.names
            for n in range(2, KNOWN[name][2] + 1)
        }
        for (name, n), row in rows.items():
            (goods, ratio), (solved, climbed, checked) = KNOWN[name][3](n), map(list, row.values())
            hits = [f"{sum(one[0] for one in some)} of {len(some)}" for some in (solved, checked)]
            seconds = statistics.median(one[2] for one in solved)
            climb = ", ".join(
                "exact" if hit else f"{float(found):.4f}" for hit, found, _ in climbed
            )
            cells = name, f"{n}×{goods}", ratio, hits[0], f"{seconds:.1f}", climb, hits[1]
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
