"""Searches on a second core, on a busy machine and in a long run, and speed beside an earlier commit.

python benchmarks/campaigns.py [cores] [strength] [busy] [beside] [memory] [--commit 0ab93bb]

It needs psutil.
"""

import argparse
import compileall
import json
import random
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from commits import ROOT, checkout, timed

ZOO = ROOT / "tests" / "zoo.py"
SEARCHES = {"verify": ["verify"], "check": ["check", f"{ZOO}:round_robin", "--claim=ef1"]}
FIXED_WORK = (
    "verify --seed 1 --examples 1500 --no-reuse",
    f"check {ZOO}:round_robin --claim ef1 --seed 1 --examples 30000",
    f"prove --target {ZOO}:round_robin --claim ef1 --agents 1-3 --goods 1-5",
    f"prove --target {ZOO}:round_robin --claim ef1 --agents 1-3 --goods 1-6",
    "exists --claim efx --agents 1-3 --goods 1-6 --seed 1",
    "allocate large.csv",
    "price small.csv --fairness ef1",
)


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


def strength(folder, options):
    """The README's first command: the evidence for its weakest claim, and the largest |T|/√n."""
    for seed in range(1, options.seeds + 1):
        seconds, printed = timed(f"verify --no-reuse --json --seed {seed}", folder)
        report = json.loads(printed)
        claims = {claim["id"]: claim for claim in report["claims"] if claim["status"] != "refuted"}
        weakest = min(claims.values(), key=lambda claim: claim["informative"])
        print(
            f"seed {seed}: {seconds} s, {report['examples']:,} examples,",
            f"{weakest['informative']} informative for {weakest['id']} (target 200),",
            f"|T|/√n {4 * claims['lemma-10.temporary']['tightness']:.2f} (target 0.4)",
            *(id for id, claim in claims.items() if claim["status"] != "holds"),
            flush=True,
        )


def busy(folder, _):
    """A default `check`, alone and then beside six busy loops."""
    for count in 0, 6:
        loops = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
        try:
            started, counted = time.monotonic(), examples(SEARCHES["check"], folder)
        finally:
            for loop in loops:
                loop.kill()
        print(f"{count} busy loops: {counted:,} examples in {time.monotonic() - started:.0f} s")


def beside(folder, options):
    """Commands that do a fixed amount of work, here and at another commit, in turns."""
    dice, trees = random.Random(1), (ROOT, checkout(options.commit, folder))
    for name, n, m in ("large", 40, 2000), ("small", 4, 16):
        rows = (",".join(str(dice.randint(1, 1000)) for _ in range(m)) for _ in range(n))
        Path(folder, f"{name}.csv").write_text("\n".join(rows))
    for tree in trees:
        compileall.compile_dir(tree, quiet=2, rx=re.compile(r"\.venv"))
    for words in FIXED_WORK:
        turns = ([timed(words, folder, tree)[0] for tree in trees] for _ in range(options.seeds))
        here, there = map(min, zip(*turns))
        print(
            f"{words}: {here} s, and {there} s at {options.commit}: {here / there:.2f}", flush=True
        )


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
    parts = {"cores": cores, "strength": strength, "busy": busy, "beside": beside, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts], help=", ".join(parts))
    parser.add_argument("--minutes", type=int, default=10)
    parser.add_argument("--commit", default="0ab93bb")
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts:
            parts[part](scratch, options)
