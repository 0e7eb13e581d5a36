"""What a certificate costs: a proof with and without one, its check, and its size.

    python benchmarks/certificates.py [TEXT...]    # the proofs whose commands hold a TEXT

The proof without one runs before and after, since the machine's speed drifts. The memory is
that of the largest process.

Writing a certificate costs most where a question's clauses are solved a second time to get their
steps, and where a share's partitions are gone through again.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from commits import ROOT

CHECKER = ROOT / "proofs_check/fairlemma_proofs/checker.py"
PROOFS = [
    "prove --target examples/poorest_first.py:round_robin --claim ef1 --agents 3 --goods 6",
    "prove --target examples/poorest_first.py:round_robin --claim ef1 --agents 3 --goods 7",
    "exists --claim efx --agents 3 --goods 6",
    "exists --claim efx --agents 3 --goods 7",
    "exists --claim mms --agents 3 --goods 7",
    "implies --given ef1 --claim prop1 --agents 3 --goods 6",
    "price --search --prove --fairness ef1 --agents 2 --goods 1-5 --seed 0",
    "prove --target examples/largest_first.py:largest_first --claim mms:4/5 --agents 3 --goods 8 --domain identical --domain ordered",
    "prove",
]


def measured(*words):
    """Its seconds and its megabytes."""
    started, quiet = time.monotonic(), subprocess.DEVNULL
    with subprocess.Popen(
        [sys.executable, *words], cwd=ROOT, stdout=subprocess.PIPE, stderr=quiet, encoding="utf-8"
    ) as process:
        said = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert not status and "was stopped" not in said, said
    return time.monotonic() - started, usage.ru_maxrss >> 10


def row(line, folder):
    file = Path(folder, "proof.json.gz")
    words = ["-m", "fairlemma", *line.split(), "--store", folder]
    first, with_one, last = (measured(*words, *more) for more in ([], ["--certificate", file], []))
    check, plain = measured("-I", "-S", CHECKER, file), (first[0] + last[0]) / 2
    cells = f"{plain:.1f} | {with_one[0] / plain:.2f} | {check[0] / plain:.2f}"
    memory = f"{max(first[1], last[1])}, {with_one[1]}, {check[1]}"
    return f"| `{line}` | {cells} | {file.stat().st_size / 1e6:.2f} | {memory} |"


if __name__ == "__main__":
    print("| Proof | Seconds | With a certificate (≤ 1.5) | Its check (≤ 1) | MB (≤ 20) | Memory |")
    print("|---|--:|--:|--:|--:|--:|")
    for line in PROOFS:
        if any(text in line for text in sys.argv[1:] or [""]):
            with tempfile.TemporaryDirectory() as folder:
                print(row(line, folder), flush=True)
