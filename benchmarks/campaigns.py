"""A search on a second core, in half the time, beside an earlier commit, and in a long run. Needs psutil.

python benchmarks/campaigns.py [cores] [half] [beside] [memory] [--commit c447c48] [--minutes 10]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
from commits import ROOT, checkout, timed

from fairlemma.commands.verify import VERIFY_SECONDS

ZOO = ROOT / "tests" / "zoo.py"
SEARCHES = {"verify": ["verify"], "check": ["check", f"{ZOO}:round_robin", "--claim=ef1"]}


def start(words, folder):
    command = [sys.executable, "-m", "fairlemma", *words, "--seed=1", "--no-shrink", "--json"]
    with Path(folder, "report.json").open("w") as report:
        return psutil.Popen(command, cwd=folder, stdout=report, stderr=subprocess.DEVNULL)


def examples(words, folder):
    start(words, folder).wait()
    return json.loads(Path(folder, "report.json").read_text())["examples"]


def cores(folder, _):
    for name, words in SEARCHES.items():
        one, two = (examples([*words, "--budget=25", f"--workers={k}"], folder) for k in (1, 2))
        print(f"{name}: {one:,} examples on one core, {two:,} on two: {two / one:.2f} (target 1.7)")


def half(folder, options):
    """The README's first command, with half of its budget."""
    words = f"verify --budget {VERIFY_SECONDS / 2} --no-reuse --json --seed".split()
    for seed in range(options.seeds):
        command = [sys.executable, "-m", "fairlemma", *words, str(seed)]
        done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
        report = json.loads(done.stdout)
        statuses = dict(Counter(claim["status"] for claim in report["claims"]))
        open_ones = [c["id"] for c in report["claims"] if c["status"] not in ("holds", "refuted")]
        print(f"seed {seed}: exit {done.returncode}, {report['examples']:,} examples", end=", ")
        print(statuses, *open_ones, flush=True)


def beside(folder, options):
    """The gate here and at another commit, in turns. A seed draws other instances in each."""
    runs = {checkout(options.commit, folder): [], ROOT: []}
    for seed in range(1, options.seeds + 1):
        for tree, results in runs.items():
            words = f"verify --seed {seed} --examples 8000 --no-reuse --json"
            seconds, report = timed(words, folder, tree)
            results.append((seconds, json.loads(report)["examples"]))
    (there, counted_there), (here, counted_here) = (zip(*results) for results in runs.values())
    print(f"verify: {here} s, and {there} s at {options.commit}: ", end="")
    print(f"{sum(here) / sum(there):.2f} (target at most 1.1)")
    print(f"It counted {sum(counted_here):,} examples, against {sum(counted_there):,}.")


def memory(folder, options):
    minutes = options.minutes
    process, peaks = (
        start(
            [
                "verify",
                f"--budget={60 * minutes}",
                "--checkpoint=saved.json",
                "--save-tightest=tightest",
            ],
            folder,
        ),
        [],
    )
    for _ in range(minutes):
        peaks.append(0)
        for _ in range(30):
            time.sleep(2)
            with suppress(psutil.Error):
                total = sum(
                    one.memory_info().rss for one in (process, *process.children(recursive=True))
                )
                peaks[-1] = max(peaks[-1], total >> 20)
    process.wait()
    print(f"verify, all processes, peak MB in each minute: {peaks}\n")
    report = json.loads(Path(folder, "report.json").read_text())
    print(f"{report['examples']:,} examples.\n\n| Claim | Tightness | Size |\n|---|--:|--:|")
    for claim in report["claims"]:
        if claim["status"] == "holds" and claim["tightness"]:
            instance = json.loads(Path(folder, "tightest", claim["id"] + ".json").read_text())[
                "instance"
            ]
            print(
                f"| `{claim['id']}` | {claim['tightness']:.4f} | {len(instance['agents'])}×{len(instance['goods'])} |"
            )


if __name__ == "__main__":
    parts = {"cores": cores, "half": half, "beside": beside, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts], help=", ".join(parts))
    parser.add_argument("--minutes", type=int, default=10)
    parser.add_argument("--commit", default="c447c48")
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts:
            parts[part](scratch, options)
