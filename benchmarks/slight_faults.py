"""Does a default `verify` find slight faults in four published papers?

Each fault replaces one piece of text: a constant moves by 1% or 0.1% to the unsound side, rules are
swapped or dropped, or a tie is turned. slight_faults.json has an instance for each, which must break
the faulty paper and not the sound one. The searches are never given it.

    python benchmarks/slight_faults.py [TEXT...] [--seeds 10]    # the faults whose names hold a TEXT
    python benchmarks/slight_faults.py --find [TEXT...]          # instances for new faults
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[1]
INSTANCES = Path(__file__).with_suffix(".json")
GARG_TAKI, CHARITY, CHORES = (f"examples/papers/{n}.py" for n in ("garg_taki", "charity", "chores"))
BUILT_IN = "impl/fairlemma_impl/price_of_fairness"

UP = {"+1%": "Fraction(101, 100)", "+0.1%": "Fraction(1001, 1000)"}
DOWN = {"−1%": "Fraction(99, 100)", "−0.1%": "Fraction(999, 1000)"}
RULES = "(1,), (n, n + 1), (2 * n - 1, 2 * n, 2 * n + 1), (1, 2 * n + 1)"


def moved(name, file, text, changed, factors):
    return {f"{name} {by}": (file, text, changed.format(k)) for by, k in factors.items()}


def in_order(*positions):
    rules = RULES.replace("), (", ")|(").split("|")
    return GARG_TAKI, RULES, ", ".join(rules[k - 1] for k in positions)


FAULTS = {
    **moved("garg-taki: α", GARG_TAKI, "[Fraction(3, 4)]", "[Fraction(3, 4) * {}]", UP),
    **moved("garg-taki: theorem", GARG_TAKI, '"mms:3/4"', 'f"mms:{{Fraction(3, 4) * {}}}"', UP),
    **moved("garg-taki: α/2", GARG_TAKI, "state.alpha / 2", "state.alpha / 2 * {}", DOWN),
    **moved("garg-taki: α/3", GARG_TAKI, "state.alpha / 3", "state.alpha / 3 * {}", DOWN),
    "garg-taki: rule 4 before rule 3": in_order(1, 2, 4, 3),
    "garg-taki: rule 4 first": in_order(4, 1, 2, 3),
    "garg-taki: no rule 2": in_order(1, 3, 4),
    "garg-taki: no rule 3": in_order(1, 2, 4),
    "garg-taki: tie": (GARG_TAKI, ">= self.alpha", "> self.alpha"),
    **moved(
        "charity: share",
        CHARITY,
        "{1 / (2 - min(size, 1))}",
        "{{min({} / (2 - min(size, 1)), 1)}}",
        UP,
    ),
    "charity: stops at |P| < n": (CHARITY, ">= len(state.sources)", ">= instance.n_agents"),
    "charity: tie in U2": (CHARITY, ">= len(state.sources)", "> len(state.sources)"),
    "chores: any cycle": (CHORES, "choose, top_only=True", "choose, top_only=False"),
    "chores: tie in sinks": (
        CHORES,
        "value > seen[agent]]",
        "value >= seen[agent] and other != agent]",
    ),
    **moved(
        "algorithm 2: reference", f"{BUILT_IN}/ef1_high.py", "2 * moved.w", "{} * 2 * moved.w", UP
    ),
    **moved("algorithm 3: large", f"{BUILT_IN}/mms_abs.py", "if 2 * len(", "if {} * 2 * len(", UP),
    **moved(
        "algorithm 4: enough",
        f"{BUILT_IN}/mms_high.py",
        "return 2 * value",
        "return {} * 2 * value",
        UP,
    ),
    **moved(
        "algorithm 4: plenty",
        f"{BUILT_IN}/mms_high.py",
        "return 3 * sqrt",
        "return {} * 3 * sqrt",
        UP,
    ),
    "algorithm 4: tie": (f"{BUILT_IN}/mms_high.py", "return 2 * value >=", "return 2 * value >"),
}


@contextmanager
def planted(name, *, is_faulty=True):
    """A function that runs a command on a copy of the paper."""
    file, text, changed = FAULTS[name]
    with tempfile.TemporaryDirectory() as folder:
        for part in "impl", "examples":
            shutil.copytree(ROOT / part, Path(folder, part))
        source = Path(folder, file).read_text(encoding="utf-8")
        assert source.count(text) == 1, f"{name}: its text is not in the file once"
        if is_faulty:
            later = "from __future__ import annotations\n"
            source = source.replace(later, later + "from fractions import Fraction\n")
            Path(folder, file).write_text(source.replace(text, changed), encoding="utf-8")
        paper = [] if file.startswith(BUILT_IN) else ["--paper", file]
        paths = [str(Path(folder, "impl")), *filter(None, [os.environ.get("PYTHONPATH")])]

        def run(*words):
            return subprocess.run(
                [sys.executable, "-m", "fairlemma", *map(str, words), *paper, "--json"],
                cwd=folder,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(paths)},
                capture_output=True,
                check=False,
            )

        yield run


def fails_on(name, stored, *, is_faulty):
    with planted(name, is_faulty=is_faulty) as run, tempfile.TemporaryDirectory() as folder:
        # Each paper is to run with its own constants.
        stored = {**stored, "run": {k: v for k, v in stored["run"].items() if k != "parameters"}}
        (file := Path(folder, "instance.json")).write_text(json.dumps(stored), encoding="utf-8")
        return run("replay", file).returncode == 1


def find(name, budget):
    """With a seed that the benchmark does not use."""
    with planted(name) as run:
        report = json.loads(run("verify", "--seed", 1000, "--budget", budget, "--fail-fast").stdout)
    failed = (
        one for one in report["claims"] if one["status"] in ("violated", "crashed", "timeout")
    )
    if found := next((one["counterexample"] for one in failed), None):
        return {"format": 2, **{key: found[key] for key in ("claim", "status", "instance", "run")}}
    return None


def measured(name, stored, seeds):
    assert fails_on(name, stored, is_faulty=True), f"{name}: its instance shows no fault"
    assert not fails_on(name, stored, is_faulty=False), f"{name}: its instance breaks the paper"
    seconds = []
    with planted(name) as run:
        for seed in range(seeds):
            started = time.monotonic()
            if (
                run("verify", "--seed", seed, "--fail-fast", "--no-shrink", "--no-reuse").returncode
                == 1
            ):
                seconds.append(time.monotonic() - started)
    size = "×".join(str(len(stored["instance"][key])) for key in ("agents", "goods"))
    times = f"{statistics.median(seconds):.0f} | {max(seconds):.0f}" if seconds else "|"
    return f"| {name} | {size} | {len(seconds)}/{seeds} | {times} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("texts", nargs="*", metavar="TEXT")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--find", type=float, nargs="?", const=200, metavar="SECONDS")
    given = parser.parse_args()
    known = json.loads(INSTANCES.read_text(encoding="utf-8")) if INSTANCES.exists() else {}
    names = [name for name in FAULTS if any(text in name for text in given.texts or [""])]
    if not given.find:
        print("| Fault | Instance | Found | Median seconds | Slowest |\n|---|--:|--:|--:|--:|")
    for name in names:
        if given.find and name not in known:
            started, found = time.monotonic(), find(name, given.find)
            print(
                f"{name}: {found and found['claim']}, {time.monotonic() - started:.0f} s",
                flush=True,
            )
            known |= {name: found} if found else {}
            lines = (
                f"{json.dumps(k, ensure_ascii=False)}: {json.dumps(v)}" for k, v in known.items()
            )
            INSTANCES.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        elif not given.find:
            row = (
                measured(name, known[name], given.seeds)
                if name in known
                else f"| {name} | none known | | | |"
            )
            print(row, flush=True)
