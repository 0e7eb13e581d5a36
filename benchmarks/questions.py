"""Questions with known answers: counterexamples, proofs of existence, and prices.

    python benchmarks/questions.py [refute] [files] [exist] [prices] [shares] [large]

`exist` runs a plain baseline beside the proof for `mms`: z3 proposes sorted values, enumeration finds
a fair allocation, and z3 is told to rule it out. `favourites.py` has the notions of envy.
No search is given an instance.
Those under `files` are from Plaut and Roughgarden, and from arXiv 2305.16081, 2104.04977,
2610.29201, 2609.15085 and 2606.08872.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from itertools import combinations, product
from pathlib import Path

import z3

SMALL = [
    "--claim prop --agents 2 --goods 1",
    "--claim efx0 --claim pareto --agents 2 --goods 3",
    "--claim efx --with entitlements --agents 2 --goods 4",
    "--claim mms --valuations submodular --agents 2 --goods 4",
]
SHARES = [f"--claim mms --items {kind} --agents 3 --goods 9" for kind in ("goods", "chores")]
LARGE = [
    "--claim efx --claim pareto --domain positive --agents 4-4 --goods 8-8",
    "--claim efx --valuations monotone --agents 3-3 --goods 8-8",
    "--claim mms --agents 4-4 --goods 11-11",
    "--claim efx --items chores --agents 4-4 --goods 13-13",
]
PRICES = [
    "--fairness ef1 --agents 2 --goods 1-5",
    "--fairness ef1 --agents 2 --goods 1-5 --unscaled",
    "--fairness efx --agents 2 --goods 1-5",
    "--fairness ef1 --agents 2 --goods 1-5 --items chores",
    "--fairness ef1 --agents 3 --goods 1-4",
]


def matrix(*rows, sign=1):
    return [[sign * int(word) for word in row.split()] for row in rows]


def copies(*costs):
    return [-cost for cost, count in zip(costs, (3, 5, 5)) for _ in range(count)]


FILES = [
    ("efx0 pareto", [[2, 1, 0], [2, 0, 1]], {}),
    ("efx", [[10, 100, 162, 162], [10, 10, 100, 100]], {"entitlements": [11, 14]}),
    (
        "mms",
        matrix("1 16 23 26 4 10 12 19 9", "1 16 22 26 4 9 13 20 9", "1 15 23 25 4 10 13 20 9"),
        {},
    ),
    (
        "mms",
        matrix(
            "6 15 22 26 10 7 12 19 12",
            "6 15 23 26 10 8 11 18 12",
            "6 16 22 27 10 7 11 18 12",
            sign=-1,
        ),
        {},
    ),
    (
        "efx pareto",
        matrix("7 6 3 3 1 1 2 1", "6 7 1 3 3 1 1 2", "7 6 1 1 3 3 2 1", "6 7 3 1 1 3 1 2"),
        {},
    ),
    ("mms", matrix("1 17 3 10 1 10 7 7 7 3 18", "1 14 5 10 1 9 6 7 7 5 19") * 2, {}),
    ("efx", [copies(20, 1, 7), copies(20, 7, 1)] * 2, {}),
]


def asked(line, *more):
    """The JSON document of a command, and its seconds."""
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as store:
        words = [sys.executable, "-m", "fairlemma", *line.split(), *map(str, more)]
        done = subprocess.run([*words, "--json", f"--store={store}"], capture_output=True)
    return json.loads(done.stdout), time.monotonic() - started


def refute(lines, seeds, budget):
    print("| `exists` | Refuted | Seconds |\n|---|--:|---|")
    for line in lines:
        runs = [
            asked(f"exists {line} --no-shrink --budget {budget} --seed", k) for k in range(seeds)
        ]
        times = [f"{s:.0f}" for found, s in runs if found["claims"][0]["status"] == "violated"]
        print(f"| `{line}` | {len(times)}/{seeds} | {', '.join(times)} |", flush=True)


def files():
    print("| Claims | Size | Status | Best α | Seconds |\n|---|--:|---|--:|--:|")
    for claims, rows, fields in FILES:
        with tempfile.TemporaryDirectory() as folder:
            valuations = [{"kind": "additive", "values": row} for row in rows]
            (file := Path(folder, "one.json")).write_text(
                json.dumps({"valuations": valuations, **fields})
            )
            found, seconds = asked(
                "exists " + " ".join(f"--claim {c}" for c in claims.split()), file
            )
        cells = claims, f"{len(rows)}×{len(rows[0])}", found["claims"][0]["status"]
        print(
            f"| {' | '.join(cells)} | {found.get('best_alpha', '')} | {seconds:.1f} |", flush=True
        )


def prices():
    """The search alone has its default of ten seconds."""
    print("| `price --search` | Found in 10 s | With `--prove` | Proved | Seconds |")
    print("|---|--:|--:|---|--:|")
    for line in PRICES:
        (quick,) = asked(f"price --search --seed 0 {line}")[0]["results"]
        found, seconds = asked(f"price --search --prove --seed 0 {line}")
        (worst,) = found["results"]
        size = "{agents}×{goods}".format(**worst["proved_up_to"]) if worst["proved"] else "no"
        cells = f"{quick['ratio']} | {worst['ratio']} | {size} | {seconds:.1f}"
        print(f"| `{line}` | {cells} |", flush=True)


def splits(goods, parts):
    """Each partition, with the parts in no order."""
    for owners in product(range(parts), repeat=len(goods)):
        firsts = [*dict.fromkeys(owners)]
        if firsts == sorted(firsts) == [*range(len(firsts))]:
            yield [[g for g, k in zip(goods, owners) if k == part] for part in range(parts)]


def baseline(m, seconds):
    """Whether it proves in time that three agents get their shares. Each row ends with hers."""
    deadline, solver, goods = time.monotonic() + seconds, z3.Solver(), range(m)
    rows = [[z3.Real(f"v{agent}_{good}") for good in range(m + 1)] for agent in range(3)]
    solver.add([value >= 0 for row in rows for value in row])
    for row in rows:
        solver.add([row[one] >= row[other] for one, other in combinations(goods, 2)])
        ways = splits(goods, 3)
        solver.add(
            z3.Or([z3.And([sum(row[g] for g in x) >= row[-1] for x in way]) for way in ways])
        )

    def complaints(rows, bundles):
        return (row[-1] > sum(row[good] for good in own) for row, own in zip(rows, bundles))

    every = [
        [[good for good in goods if owners[good] == agent] for agent in range(3)]
        for owners in product(range(3), repeat=m)
    ]
    while (left := deadline - time.monotonic()) > 0:
        solver.set(timeout=int(1000 * left) + 1)
        if (answer := solver.check()) != z3.sat:
            return answer == z3.unsat
        model = solver.model()
        exact = [[model.eval(x, True).as_fraction() for x in row] for row in rows]
        unit = math.lcm(*(x.denominator for row in exact for x in row))
        values = [[int(x * unit) for x in row] for row in exact]
        fair = next(one for one in every if not any(complaints(values, one)))
        solver.add(z3.Or([*complaints(rows, fair)]))
    return False


def exist(most):
    found, ours = asked("exists --claim mms --agents 3-3 --goods 8-8")
    assert found["claims"][0]["status"] == "proved"
    started = time.monotonic()
    over = "" if baseline(8, min(12 * ours, most)) else "over "
    its = time.monotonic() - started
    print(
        f"`mms` at 3×8 takes {ours:.1f} s, and the baseline {over}{its / ours:.1f} times as long."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["refute", "files", "exist", "prices"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--budget", type=float, help="for a search, or for the baseline")
    given = parser.parse_args()
    parts = {
        "refute": lambda: refute(SMALL, given.seeds, given.budget or 10),
        "files": files,
        "exist": lambda: exist(given.budget or 900),
        "prices": prices,
        "shares": lambda: refute(SHARES, given.seeds, given.budget or 300),
        "large": lambda: refute(LARGE, given.seeds, given.budget or 600),
    }
    for part in given.parts:
        parts[part]()
