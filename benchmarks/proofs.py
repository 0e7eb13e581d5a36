"""The speed of `prove`, and whether it can be made to prove a faulty allocator.

python benchmarks/proofs.py [beside] [targets] [faults] [--commit e3278aa]

Most of the time of a default `prove` goes to running the algorithms four times for each path, on
unknown values and at three points, and for Algorithm 4 to linear programs.
"""

import argparse
import json
import sys
import tempfile
from collections import Counter

from commits import ROOT, checkout, timed

import fairlemma

sys.path.insert(0, str(ROOT / "tests"))
import problem_zoo  # noqa: F401
import zoo

ROBIN = f"{ROOT}/examples/poorest_first.py:round_robin --claim ef1"
BESIDE = {
    f"prove --target {ROBIN} --agents 3 --goods 6": 1 / 3,
    f"check {ROBIN} --seed 1 --examples 20000 --no-reuse": 1.1,
    "verify --seed 1 --examples 3000 --no-reuse": 1.1,
}
"""Each command, with the most that it may take of the other commit's time."""
TARGETS = {
    "poorest_first.py:round_robin": "--claim ef1 --agents 3 --goods 6",
    "largest_first.py:largest_first": "--claim mms:4/5 --agents 3 --goods 8 --domain identical --domain ordered",
}
ROUNDING = {"compares_in_single_precision", "compares_in_double_precision"}
"""These are sound in exact arithmetic, so a proof that is conditional on it is right."""


def outcome(text):
    report = json.loads(text)
    return f"{report['examples']:,} paths, {dict(Counter(c['status'] for c in report['claims']))}"


def beside(folder, options):
    """This checkout runs before and after the other, since the machine's speed drifts."""
    trees = ROOT, checkout(options.commit, folder), ROOT
    for line, target in BESIDE.items():
        first, there, last = (timed(line, folder, tree)[0] for tree in trees)
        ratio = (first + last) / 2 / there
        print(
            f"{line}: {first} s and {last} s against {there} s, {ratio:.2f} (target {target:.2f})"
        )


def targets(folder, _):
    gate, _ = timed("verify --no-reuse", folder)
    for name, words in TARGETS.items():
        target = f"{ROOT}/examples/{name}"
        seconds, text = timed(f"prove --target {target} {words} --json", folder)
        print(f"{name}: {seconds} s, {seconds / gate:.2f} of verify (target 1), {outcome(text)}")


def faults(*_):
    """`check` finds a size at which each fails, and `prove` is asked for that size."""
    counts, wrong = Counter(), []
    for name, (claim, fails) in zoo.FAULTY.items():
        target, options = f"{ROOT}/tests/{zoo.TARGETS[name]}", {**zoo.OPTIONS[name], "timeout": 1}
        report = fairlemma.check(target, claim, seed=1, fail_fast=True, **options)
        found = report[fails].counterexample.instance
        options |= {"agents": (found.n_agents,) * 2, "goods": (found.n_goods,) * 2}
        try:
            result = fairlemma.prove(target, claim, budget=10, workers=None, **options)[fails]
            status, reason = result.status.value, result.reason
        except fairlemma.InputError as error:
            status, reason = "refused", error
        counts[status] += 1
        if status == "proved" or (status == "conditional" and name not in ROUNDING):
            wrong.append(name)
        print(f"{name} at {found.n_agents}×{found.n_goods}: {status}. {reason or ''}", flush=True)
    print(dict(counts))
    if wrong:
        raise SystemExit(f"These faulty allocators were proved: {', '.join(wrong)}.")


if __name__ == "__main__":
    parts = {"beside": beside, "targets": targets, "faults": faults}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts], help=", ".join(parts))
    parser.add_argument("--commit", default="e3278aa")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts:
            parts[part](scratch, options)
