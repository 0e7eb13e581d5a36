"""What `check`, `worst` and `prove` say of functions that other people wrote.

It needs numberpartitioning, binpacking, prtpy, pytest-split and fairpyx 0.1 beside fairlemma. It
takes every function of the first four that splits a list into a given number of parts, and those
of fairpyx that claim something on goods alone. unchanged_plain.py has the wrappers, and runs each
finding again without fairlemma.

    python benchmarks/unchanged.py [--budget 5] [--only check|worst|prove] [TEXT...]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).parent
WRAPPERS = "unchanged_plain.py"
VALUES = "--adapter costs --returns values"
INDICES = "--adapter costs --argument return_indices=true"
FAIRPYX = "--adapter fairpyx"

# Each function, how it is called, and what it says of itself or is known to reach.
FUNCTIONS = [
    ("numberpartitioning:greedy", INDICES, "mms:4/3"),
    ("numberpartitioning:karmarkar_karp", INDICES, "mms:4/3"),
    ("numberpartitioning:complete_greedy", INDICES, "efx"),
    ("numberpartitioning:complete_karmarkar_karp", INDICES, "ef1"),
    ("binpacking:to_constant_bin_number", VALUES, "mms:4/3"),
    ("binpacking.numpy:to_constant_bin_number", VALUES, "mms:4/3"),
    *(
        (f"{WRAPPERS}:prtpy_{name}", VALUES, claim)
        for name, claim in [
            ("greedy", "mms:4/3"),
            ("roundrobin", "ef1"),
            ("bidirectional_balanced", "ef1"),
            ("multifit", "mms:5/4"),
            ("karmarkar_karp", "mms:4/3"),
            ("complete_greedy", "ef1"),
            ("complete_karmarkar_karp", "ef1"),
            ("sequential_number_partitioning", "ef1"),
            ("recursive_number_partitioning", "ef1"),
            ("dynamic_programming", "ef1"),
            ("integer_programming", "ef1"),
        ]
    ),
    (f"{WRAPPERS}:prtpy_cbldm", f"{VALUES} --rejects ValueError", "mms"),
    (f"{WRAPPERS}:pytest_split_least_duration", "--adapter costs", "mms:4/3"),
    (f"{WRAPPERS}:pytest_split_duration_based_chunks", "--adapter costs", "mms:2"),
    ("fairpyx.algorithms:round_robin", FAIRPYX, "ef1"),
    ("fairpyx.algorithms:bidirectional_round_robin", FAIRPYX, "ef1"),
    ("fairpyx.algorithms:iterated_maximum_matching", FAIRPYX, "ef1"),
    ("fairpyx.algorithms:utilitarian_matching", f"{FAIRPYX} --partial", "welfare"),
]


def report_of(words, store):
    line = [sys.executable, "-m", "fairlemma", *words.split(), "--json", "--workers=1"]
    done = subprocess.run(
        [*line, f"--store={store}"], cwd=HERE, capture_output=True, encoding="utf-8"
    )
    assert done.stdout, (words, done.stderr)
    return json.loads(done.stdout)


def findings(report):
    """Each failure, as the package alone confirms it."""
    for claim in report["claims"]:
        if found := claim["counterexample"]:
            again = subprocess.run(
                [sys.executable, WRAPPERS, found["file"]],
                cwd=HERE,
                capture_output=True,
                encoding="utf-8",
            )
            verdict = (
                ""
                if again.stdout.endswith("confirmed\n")
                else f" FALSE ALARM {again.stdout} {again.stderr[-200:]}"
            )
            rows = [one["values"] for one in found["instance"]["valuations"]]
            given = (
                f"{[-x for x in rows[0]]} into {len(rows)}"
                if found["run"].get("has_costs")
                else rows
            )
            print(
                f"  {report['subject']}: {found['explanation']} {' '.join(found['notes'])}",
                file=sys.stderr,
            )
            yield f"`{claim['id']}` fails on `{given}`{verdict}"


def cells(function, given):
    target, options, claim = function
    search = f"--seed 1 --budget {given.budget} --timeout 2 --max-value 1000000"
    with tempfile.TemporaryDirectory() as store:
        if given.only in (None, "check"):
            report = report_of(
                f"check {target} {options} --claim {claim} {search} --agents 1-4 --goods 1-8", store
            )
            yield "; ".join(findings(report)) or ", ".join(
                {one["status"] for one in report["claims"]}
            )
        if given.only in (None, "worst"):
            report = report_of(f"worst {target} {options} --claim mms {search} --agents 2", store)
            yield ", ".join(f"{one['ratio']} by {one['found_by']}" for one in report["results"])
        if given.only in (None, "prove"):
            report = report_of(
                f"prove --target {target} {options} --claim {claim} --agents 2-2 --goods 3 --budget {4 * given.budget}",
                store,
            )
            asked = report["claims"][-1]
            yield "; ".join(findings(report)) or asked["status"] + (
                f": {asked['reason']}" if asked["reason"] else ""
            )


def row(function, given):
    target, options, claim = function
    name, wrapper = target.removeprefix(f"{WRAPPERS}:"), "yes" if WRAPPERS in target else "no"
    return [f"`{name}`", f"`{options} --claim {claim}`", wrapper, *cells(function, given)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", nargs="*", metavar="TEXT")
    parser.add_argument("--budget", type=float, default=5)
    parser.add_argument("--only", choices=["check", "worst", "prove"])
    given = parser.parse_args()
    chosen = [one for one in FUNCTIONS if any(text in one[0] for text in given.texts or [""])]
    counts = Counter()
    with ThreadPoolExecutor(2) as pool:
        for line in pool.map(lambda one: row(one, given), chosen):
            counts[not line[-1].startswith("undecided")] += 1
            print(f"| {' | '.join(line)} |", flush=True)
    if given.only in (None, "prove"):
        print(f"prove decided {counts[True]} of {len(chosen)} (target three in four)")
