"""Running a command of this checkout, or of an earlier commit, in the same environment."""

import io
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def checkout(commit, folder):
    packed = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(Path(folder, "other"), filter="data")
    return Path(folder, "other")


def timed(words, folder, tree=ROOT):
    """The seconds that a command takes, and what it prints."""
    paths = (str(tree / name) for name in ("spec", "impl", "proofs_check", "harness"))
    started = time.monotonic()
    done = subprocess.run(
        [sys.executable, "-m", "fairlemma", *words.split()],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    if done.returncode not in (0, 3):
        raise SystemExit(done.stdout + done.stderr)
    return round(time.monotonic() - started, 2), done.stdout
