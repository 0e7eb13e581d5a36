"""The oracles and the algorithms beside their peers, and the readers, as ratios from one run.

Needs the `benchmarks` extra. It prints Markdown tables, and draws docs/images/scaling.svg.

    python benchmarks/speed.py [shares] [skewed] [scale] [price] [audit] [files] [--seeds 3]
"""

import argparse
import multiprocessing
import random
import resource
import statistics
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pebble import ProcessPool

import fairlemma
from fairlemma_spec.oracles.shares import solver

SIZES = [(3, 9), (4, 16), (5, 20), (8, 24), (6, 30), (10, 30), (4, 40), (7, 40), (10, 40)]
TOPS = [10**3, 10**6, 10**8]
ALGORITHMS = ["ef1-abs", "ef1-high", "mms-abs", "mms-high"]
TURNS = 4


def apart(function, *arguments):
    """Call a function in a process of its own."""
    with ProcessPool(1, context=multiprocessing.get_context("spawn")) as pool:
        return pool.schedule(function, arguments).result()


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def matrix(n, m, top=1000, seed=0):
    rng = random.Random(seed)
    return [[rng.randint(1, top) for _ in range(m)] for _ in range(n)]


def by_fairlemma(values, parts):
    solver.quick.cache_clear()
    solver.search.cache_clear()
    return fairlemma.maximin_share(values, parts).value


def by_prtpy(values, parts, cap):
    import prtpy

    sums, seconds = timed(
        lambda: prtpy.partition(
            algorithm=prtpy.partitioning.complete_greedy,
            numbins=parts,
            items=values,
            objective=prtpy.obj.MaximizeSmallestSum,
            outputtype=prtpy.out.Sums,
            time_limit=cap,
        )
    )
    return min(sums) if seconds < cap else None


def by_cp_sat(values, parts, cap):
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    least = model.new_int_var(0, sum(values) // parts, "least")
    # The k-th largest item needs only the first k parts, which breaks their symmetry.
    places = [
        [model.new_bool_var("") for _ in range(min(k + 1, parts))] for k in range(len(values))
    ]
    for row in places:
        model.add_exactly_one(row)
    for part in range(parts):
        ranked = zip(sorted(values, reverse=True), places)
        model.add(sum(value * row[part] for value, row in ranked if part < len(row)) >= least)
    model.maximize(least)
    solver.parameters.max_time_in_seconds = cap
    return solver.value(least) if solver.solve(model) == cp_model.OPTIMAL else None


class Race(NamedTuple):
    ours: float
    theirs: float
    finished: bool


def race(peer, values, parts):
    """The best times of calls in turn: up to nine each, or as many as start within a second.

    The peer is stopped once the target is met: after 110 times our time, and at least two seconds.
    """
    peer([1, 2, 3], 2, 1)
    ours, theirs = [timed(by_fairlemma, values, parts)[1] for _ in range(2)], []
    while len(theirs) < 9 and sum(theirs) < 1:
        value, seconds = timed(by_fairlemma, values, parts)
        ours.append(seconds)
        answer, seconds = timed(peer, values, parts, max(2, 110 * min(ours)))
        theirs.append(seconds)
        assert answer in (None, value), (values, answer, value)
    return Race(min(ours), min(theirs), answer is not None)


def against_the_best(values, parts):
    races = [apart(race, peer, values, parts) for peer in (by_prtpy, by_cp_sat)]
    return min(races, key=lambda one: (not one.finished, one.theirs / one.ours))


def shares(seeds):
    print("| Size | Values to | Median | Slowest | A peer finished | Least ratio | Target |")
    print("|---|--:|--:|--:|--:|--:|---|")
    for (parts, m), top in ((size, top) for size in SIZES for top in TOPS):
        races = [against_the_best(matrix(1, m, top, seed)[0], parts) for seed in seeds]
        ours = [1000 * seconds for seconds, _, _ in races]
        ratio, finished = min((theirs / seconds, finished) for seconds, theirs, finished in races)
        met = all(theirs >= (100 if theirs > 1 else 1) * seconds for seconds, theirs, _ in races)
        print(
            f"| {parts}×{m} | 10^{len(str(top)) - 1} | {statistics.median(ours):.1f} ms | {max(ours):.1f} ms "
            f"| {sum(race[2] for race in races)}/{len(races)} | {'' if finished else '>'}{ratio:,.{int(ratio < 10)}f} "
            f"| {'met' if met else '**missed**'} |",
            flush=True,
        )


def skewed(seeds):
    times, undecided = [], 0
    for seed in range(4 * len(seeds)):
        values = [value**3 for value in matrix(1, 40, seed=seed)[0]]
        try:
            times.append(timed(by_fairlemma, values, 10)[1])
        except fairlemma.WorkLimitError:
            undecided += 1
    print(
        f"Cubes at 10×40: {len(times)} shares in a median of {statistics.median(times):.1f} s "
        f"and at most {max(times):.1f} s; {undecided} reached the work limit."
    )


def bare_knife(rows):
    """Algorithm 2's loop alone, on numpy prefix sums: no extension, no contracts, 64-bit values."""
    values = np.array(rows)
    (n, m), owners = values.shape, values.argmax(axis=0)
    order = np.argsort(owners, kind="stable")
    values, owners = values[:, order], owners[order]
    prefix = np.vstack([np.zeros(n, np.int64), values.cumsum(axis=1).T])
    starts, stops, held = np.zeros((3, n), np.int64)
    for agent in np.unique(owners):
        starts[agent] = np.where(owners == agent, values[agent], -1).argmax()
        stops[agent], held[agent] = starts[agent] + 1, values[agent, starts[agent]]
    while True:
        lows, highs = np.append(0, np.sort(stops)), np.append(np.sort(starts), m)
        envied = (prefix[highs] - prefix[lows] > held).any(axis=1)
        if not envied.any():
            return held
        low, high = lows[envied.argmax()], highs[envied.argmax()]
        envy = prefix[low : high + 1] - prefix[low] > held
        length = envy.any(axis=1).argmax()
        agent = envy[length].argmax()
        starts[agent], stops[agent] = low, low + length
        held[agent] = prefix[low + length, agent] - prefix[low, agent]


def divide(algorithm, m, contracts):
    def run(rows):
        return fairlemma.allocate(
            fairlemma.Instance.additive(rows), algorithm, epsilon="0.1", contracts=contracts
        )

    run(matrix(3, 9))
    return timed(run, matrix(100, m))[1], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def scale(_):
    import matplotlib.pyplot as plt

    print(
        "| Algorithm | Contracts off | On | On ÷ off (≤ 3) | 10× goods (≤ 25) | Memory (< 1 GB) |\n|---|--:|--:|--:|--:|--:|"
    )
    goods, off = [1000, 3000, 10_000], {}
    plt.rcParams["svg.fonttype"] = "none"
    figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    for algorithm in ALGORITHMS:
        runs = [*((m, False) for m in goods), (goods[-1], True)]
        turns = [[apart(divide, algorithm, *run) for run in runs] for _ in range(TURNS)]
        *without, (on, memory) = map(min, zip(*turns))
        small, _, large = off[algorithm] = [seconds for seconds, _ in without]
        print(
            f"| `{algorithm}` | {large:.2f} s | {on:.2f} s | {on / large:.1f} | {large / small:.1f} | {memory:.0f} MB |",
            flush=True,
        )
        axes.loglog(goods, off[algorithm], "o-", label=algorithm)
    bare = [min(timed(bare_knife, matrix(100, m))[1] for _ in range(TURNS)) for m in goods]
    print(
        f"\nBare numpy loop: {bare[-1]:.2f} s; ef1-high ÷ that: {off['ef1-high'][-1] / bare[-1]:.2f} (≤ 2)."
    )
    axes.loglog(goods, bare, "k:", label="bare numpy knife")
    axes.set(xlabel="goods, among 100 agents", ylabel="seconds, contracts off")
    axes.legend()
    figure.savefig(Path(__file__).parents[1] / "docs/images/scaling.svg", metadata={"Date": None})


# An agent's value for a good, from her number, the good's common value, and a value of her own.
TASTES = {
    "independent": lambda agent, common, own: own,
    "correlated": lambda agent, common, own: common + own // 10,
    "ratings": lambda agent, common, own: own % 5 + 1 + agent,
    "scales 1 to 5": lambda agent, common, own: own * (agent + 1) // 10,
    "scales 1 to 10^4": lambda agent, common, own: own * 10**agent,
    "one agent 20 times the rest": lambda agent, common, own: own // 20 if agent else own,
    "correlated, scales 1 to 5": lambda agent, common, own: (common + own // 5) * (agent + 1),
    "identical, scales 1 to 5": lambda agent, common, own: common * (agent + 1),
}


def price(seeds):
    def seconds(taste, fairness, seed):
        common, *own = matrix(6, 20, seed=seed)
        rows = [[taste(agent, *pair) for pair in zip(common, row)] for agent, row in enumerate(own)]
        try:
            return timed(fairlemma.price, fairlemma.Instance.additive(rows), fairness)[1]
        except fairlemma.WorkLimitError:
            return None

    def cell(taste, fairness):
        times = [seconds(taste, fairness, seed) for seed in seeds]
        if None in times:
            return f"**{times.count(None)} of {len(times)} undecided**"
        return f"{max(times):.1f} s"

    print("| Values | EF1 | Prop1 | ½-MMS |\n|---|--:|--:|--:|")
    for name, taste in TASTES.items():
        cells = (cell(taste, fairness) for fairness in ("ef1", "prop1", "mms:1/2"))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


# A value from a uniform one up to 10^9, and how many of the agents' rows differ. Where the search
# for each row's share runs to the work limit, 300 different rows would take ten minutes.
RANGES = {
    "to 10^3": (lambda value: value % 10**3 + 1, 300),
    "to 10^6": (lambda value: value % 10**6 + 1, 10),
    "to 10^9": (lambda value: value, 10),
    "cubes, to 10^9": (lambda value: (value % 10**3 + 1) ** 3, 10),
    "chores, to 10^6": (lambda value: -(value % 10**6 + 1), 300),
}


def round_robin(rows):
    values, n = np.array(rows, float), len(rows)
    bundles = [[] for _ in rows]
    for turn in range(len(rows[0])):
        good = int(values[turn % n].argmax())
        bundles[turn % n].append(good)
        values[:, good] = -np.inf
    return bundles


def audited(name, is_default, n=300, m=10_000):
    """With `mms` named, an audit searches for each share just as a default one does."""
    change, different = RANGES[name]
    rows = [[*map(change, matrix(1, m, 10**9, agent % different)[0])] for agent in range(n)]
    if is_default:
        arguments = [round_robin(rows)]
    else:
        arguments = [[[*range(agent, m, n)] for agent in range(n)], "mms"]
    seconds = timed(fairlemma.audit, fairlemma.Instance.additive(rows), *arguments)[1]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10


def audit(_):
    print("| Values | Notions | Different rows | Seconds | Memory (< 1.5 GB) |")
    print("|---|---|--:|--:|--:|")
    defaults = [(name, True) for name in ("to 10^3", "chores, to 10^6")]
    for name, is_default in [*((name, False) for name in RANGES), *defaults]:
        seconds, memory = apart(audited, name, is_default)
        notions, different = "all" if is_default else "`mms`", RANGES[name][1]
        print(f"| {name} | {notions} | {different} | {seconds:.0f} | {memory} MB |", flush=True)


def read(path):
    import openpyxl  # noqa: F401  Its import is not part of reading.

    seconds = timed(partial(fairlemma.read_instance, header=False), path)[1]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10


def files(_):
    import openpyxl

    def workbook(rows, path):
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        book.save(path)

    def text(form, delimiter):
        return lambda rows, path: path.write_text(
            "\n".join(delimiter.join(map(form.format, row)) for row in rows)
        )

    writers = {
        "CSV": text("{}", ","),
        "CSV with decimal commas": text("{},25", ";"),
        "JSON": lambda rows, path: path.write_text(str(rows)),
        "xlsx": workbook,
    }
    print("| Format | 100,000 values | 1,000,000 | Ratio | Memory |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            results = []
            for m in 1000, 10_000:
                write(matrix(100, m), path := Path(folder, "instance"))
                results.append(apart(read, path))
            (small, _), (large, memory) = results
            print(
                f"| {name} | {small:.2f} s | {large:.1f} s | {large / small:.0f} | {memory} MB |",
                flush=True,
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (shares, skewed, scale, price, audit, files)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts], help=", ".join(parts))
    parser.add_argument("--seeds", type=int, default=3, help="instances for each row")
    options = parser.parse_args()
    for part in options.parts:
        parts[part](range(options.seeds))
        print()
