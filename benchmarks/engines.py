"""Does a default search find what `prove` refutes within ten seconds?

For each false claim, `prove` gets the size at which it fails. `check` and `worst` get no size, and
their default budgets. `worst` is to reach a ratio that breaks the claim.

    python benchmarks/engines.py [--seeds 10] [TEXT...]
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parent


def envy_cycles(rows):
    """An agent whom nobody envies takes the next good."""
    agents, left, bundles = range(len(rows)), [*range(len(rows[0]))], [[] for _ in rows]

    def enviers(owner):
        def worth(agent, holder):
            return sum(rows[agent][good] for good in bundles[holder])

        return [agent for agent in agents if worth(agent, owner) > worth(agent, agent)]

    while left:
        while (taker := next((agent for agent in agents if not enviers(agent)), None)) is None:
            walk = [0]
            while (envier := enviers(walk[-1])[0]) not in walk:
                walk.append(envier)
            cycle = walk[walk.index(envier) :]
            for agent, bundle in zip([*cycle[1:], cycle[0]], [bundles[one] for one in cycle]):
                bundles[agent] = bundle
        bundles[taker].append(left.pop(0))
    return bundles


# The allocator, a false claim, its problem, and the agents and goods with which it fails.
SAME, CHORES = "--domain identical", "--domain identical --items chores"
CLAIMS = [
    ("engines.py:envy_cycles", "mms:4/5", "--domain ordered", 3, 6),
    ("engines.py:envy_cycles", "mms:0.667", "--domain ordered", 3, 6),
    ("ratios.py:largest_first", "mms:0.801", f"{SAME} --domain ordered", 3, 8),
    ("ratios.py:largest_first", "mms:1.22", f"{CHORES} --domain ordered", 3, 7),
    ("ratios.py:round_robin", "mms:0.334", "", 3, 5),
    ("ratios.py:as_listed", "mms:1.666", CHORES, 3, 5),
    ("ratios.py:differencing", "mms:1.166", f"{CHORES} --agents 2-2", 2, 5),
]


def seconds_to_refute(line, claim):
    """None if the command does not."""
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as store:
        words = [sys.executable, "-m", "fairlemma", *line.split(), "--json", f"--store={store}"]
        done = subprocess.run(words, cwd=HERE, capture_output=True, encoding="utf-8")
    statuses = {one["id"]: one["status"] for one in json.loads(done.stdout)["claims"]}
    return time.monotonic() - started if statuses.get(claim) == "violated" else None


def row(target, claim, options, n, m, seeds):
    asked = f"{target} --claim {claim}"
    proof = seconds_to_refute(
        f"prove --target {asked} {options} --agents {n}-{n} --goods {m} --budget 10", claim
    )
    cells = [f"`{target.partition(':')[2]}`", f"`{claim}`", f"{n}×{m}", "yes" if proof else "no"]
    for command in "check", "worst":
        lines = (
            f"{command} {asked} {options} --seed {seed} --fail-fast --no-shrink"
            for seed in range(seeds)
        )
        times = [*filter(None, (seconds_to_refute(line, claim) for line in lines))]
        cells.append(
            f"{len(times)}/{seeds}" + (f", {statistics.median(times):.0f} s" if times else "")
        )
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", nargs="*", metavar="TEXT")
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    print(
        "| Allocator | False claim | Size | `prove` refutes it | `check` | `worst` |\n|---|---|--:|---|--:|--:|"
    )
    for one in CLAIMS:
        if any(text in one[0] for text in given.texts or [""]):
            print(row(*one, given.seeds), flush=True)
