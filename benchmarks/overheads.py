"""What it costs to leave fairlemma on, as ratios measured side by side in one run.

python benchmarks/overheads.py [guard] [contracts] [audit] [replay]
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import chdir
from pathlib import Path

import fairlemma

ALGORITHMS = ["ef1-abs", "ef1-high", "mms-abs", "mms-high"]
TURNS = 5


def matrix(n, m, seed=0):
    dice = random.Random(seed)
    return [[dice.randint(1, 1000) for _ in range(m)] for _ in range(n)]


def round_robin(rows):
    left, bundles = {*range(len(rows[0]))}, [[] for _ in rows]
    for turn in range(len(left)):
        agent = turn % len(rows)
        left.remove(good := max(left, key=rows[agent].__getitem__))
        bundles[agent].append(good)
    return bundles


def is_ef1(rows, bundles):
    """The check that a user would write. Unlike a guard, it trusts the shape of the result."""
    for row, held in zip(rows, bundles):
        own = sum(row[good] for good in held)
        for other in bundles:
            values = [row[good] for good in other]
            if other is not held and values and own < sum(values) - max(values):
                return False
    return True


def best_of(*functions, number=1):
    """The least seconds that a call of each takes. They take turns, so a slow spell hits all."""
    turns = [[timeit.timeit(one, number=number) for one in functions] for _ in range(TURNS)]
    return [min(times) / number for times in zip(*turns)]


def row(what, ours, theirs, target, unit="s"):
    factor, verdict = (
        {"s": 1, "µs": 10**6}[unit],
        "met" if ours <= target * theirs else "**missed**",
    )
    print(
        f"| {what} | {ours * factor:.2f} {unit} | {theirs * factor:.2f} {unit} | {ours / theirs:.1f} | {target}: {verdict} |",
        flush=True,
    )


def guard():
    rows = matrix(3, 10)
    bundles = round_robin(rows)
    guarded = fairlemma.guarantees("ef1")(lambda values: bundles)
    row(
        "A guard for `ef1` at 3×10, and a plain check",
        *best_of(lambda: guarded(rows), lambda: is_ef1(rows, bundles), number=5000),
        5,
        "µs",
    )


def contracts():
    rows = matrix(100, 10_000)
    for name in ALGORITHMS:
        times = {True: [], False: []}
        for is_on in [True, False] * 3:
            instance, started = fairlemma.Instance.additive(rows), time.perf_counter()
            fairlemma.allocate(instance, name, epsilon="0.1", contracts=is_on)
            times[is_on].append(time.perf_counter() - started)
        row(f"`{name}` at 100×10,000, with contracts and without", *map(min, times.values()), 2)


def command(*words, code=0):
    done = subprocess.run([sys.executable, *words], capture_output=True, check=False)
    assert done.returncode == code, done


def audit():
    rows = matrix(500, 2000)
    Path("values.csv").write_text("\n".join(",".join(map(str, one)) for one in rows))
    Path("bundles.json").write_text(json.dumps(round_robin(rows)))
    reading = "import fairlemma; fairlemma.read_instance('values.csv', header=False)"
    auditing = "-m fairlemma audit values.csv bundles.json --no-header --claim ef1".split()  # noqa: SIM905
    times = best_of(lambda: command(*auditing), lambda: command("-c", reading))
    row("`audit --claim ef1` at 500×2,000, and a process that reads the file", *times, 2)


def replay():
    greedy = "def f(rows):\n    return [[*range(len(rows[0]))]] + [[] for _ in rows[1:]]\n"
    Path("rule.py").write_text(greedy)
    exec(greedy, names := {})
    for seed in range(100):
        try:
            fairlemma.guarantees("ef1")(names["f"])(matrix(3, 6, seed))
        except fairlemma.Violation as violation:
            last = violation.save("found")
    replaying = "-m", "fairlemma", "replay", "--target", "rule.py:f"
    many, one = best_of(
        lambda: command(*replaying, "found", code=1), lambda: command(*replaying, last, code=1)
    )
    verdict = "met" if many <= 3 else "**missed**"
    print(
        f"| `replay` of 100 files, and of one | {many:.2f} s | {one:.2f} s | {many / one:.1f} | 3 s: {verdict} |"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (guard, contracts, audit, replay)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts], help=", ".join(parts))
    print("| Compared | First | Second | Ratio | Target |\n|---|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in parser.parse_args().parts:
            parts[name]()
