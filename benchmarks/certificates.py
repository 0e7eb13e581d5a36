"""What a certificate costs: a proof with and without one, its check, and its size.

    python benchmarks/certificates.py [TEXT...]    # the proofs whose commands hold a TEXT

The proof without one runs before and after, since the machine's speed drifts.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from commits import ROOT, timed

CHECKER = ROOT / "proofs_check/fairlemma_proofs/checker.py"
PROOFS = [
    "prove --target examples/poorest_first.py:round_robin --claim ef1 --agents 3 --goods 6",
    "exists --claim efx --agents 3 --goods 6",
    "exists --claim mms --agents 3 --goods 7",
    "implies --given ef1 --claim prop1 --agents 3 --goods 6",
    "price --search --prove --fairness ef1 --agents 2 --goods 1-5 --seed 0",
    "prove --target examples/largest_first.py:largest_first --claim mms:4/5 --agents 3 --goods 8 --domain identical --domain ordered",
    "prove",
]


def row(line, folder):
    file, words = Path(folder, "proof.json.gz"), f"{line} --store {folder}"
    first, with_one, last = (
        timed(words + more, ROOT)[0] for more in ("", f" --certificate {file}", "")
    )
    started = time.monotonic()
    said = subprocess.check_output([sys.executable, "-I", "-S", CHECKER, file], encoding="utf-8")
    assert "was stopped" not in said, said
    check, plain = time.monotonic() - started, (first + last) / 2
    cells = f"{plain:.1f} | {with_one / plain:.2f} | {check / plain:.2f}"
    return f"| `{line}` | {cells} | {file.stat().st_size / 1e6:.2f} |"


if __name__ == "__main__":
    print("| Proof | Seconds | With a certificate (≤ 1.5) | Its check (≤ 1) | MB (≤ 20) |")
    print("|---|--:|--:|--:|--:|")
    for line in PROOFS:
        if any(text in line for text in sys.argv[1:] or [""]):
            with tempfile.TemporaryDirectory() as folder:
                print(row(line, folder), flush=True)
