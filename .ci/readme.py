"""Run the README's commands with this Python, and hold each against what the README shows.

Searches get a seed and a number of examples in place of their time, so that a slow machine does the
same work.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
BOUNDS = {
    "verify": "--seed 1 --examples 3000",
    "check": "--seed 1 --examples 3000",
    "worst": "--seed 1 --examples 12000",
}
SHOWN = {
    "check": r"^(a\d has|Claim:|Proved).*",
    "worst": r"^ +\d .*attained",
    "prove": r"^Proved.*",
    "audit": r"^(efx|    Ben).*",
    "exists": r"Proved.*",
    "price": r"8/7.*2×5",
    "check.py": r"^(Theorem|Every).*",
}
"""The lines of output that depend neither on the seed nor on the release of Python."""


def commands(text):
    """Each command's words after `python`, its name, and the output that stands below it."""
    blocks = re.findall(r"```(?:sh|console)\n(.*?)```", text.replace("\\\n", ""), re.DOTALL)
    for part in (part for block in blocks for part in re.split(r"(?m)^\$ ", block)):
        line, _, shown = part.partition("\n")
        if found := re.search(r"fairlemma (\w.*)", line):
            yield ["-m", "fairlemma", *shlex.split(found[1])], found[1].split()[0], shown
        elif line.startswith("python check.py"):
            yield ["-I", "-S", *line.split()[1:]], "check.py", shown
    for line in re.findall(r"^\| `(\w+ examples/.*?)`", text, re.MULTILINE):
        yield ["-m", "fairlemma", *shlex.split(line)], line.split()[0], ""


readme = (ROOT / "README.md").read_text(encoding="utf-8")
(excerpt,) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
for function in excerpt.split("\n\n\n"):
    assert function in (ROOT / "examples/papers/charity.py").read_text(encoding="utf-8"), function

with tempfile.TemporaryDirectory() as folder:
    shutil.copytree(ROOT / "examples", Path(folder, "examples"))
    for words, name, shown in commands(readme):
        print(*words[2:], flush=True)
        ended = subprocess.run(
            [sys.executable, *words, *BOUNDS.get(name, "").split()],
            cwd=folder,
            capture_output=True,
            encoding="utf-8",
        )
        is_faulty = "examples/poorest_first.py:poorest_first" in words or "violated" in shown
        assert ended.returncode == is_faulty, ended.stdout + ended.stderr
        for line in re.finditer(SHOWN.get(name, "(?!)"), shown, re.MULTILINE):
            assert line[0] in ended.stdout, f"{line[0]!r} is missing from:\n{ended.stdout}"
