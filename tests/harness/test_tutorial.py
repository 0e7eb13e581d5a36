"""The tutorials, run as they are written, with shorter searches."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
TUTORIAL = (DOCS / "tutorial.md").read_text(encoding="utf-8")


def test_its_commands_and_its_test_do_what_it_says(run):
    shutil.copy("poorest_first.py", "rules.py")
    results = []
    for line in re.findall(r"(?m)^fairlemma (.*)$", TUTORIAL):
        words = [
            str(next(Path().glob(word))) if "*" in word else word for word in shlex.split(line)
        ]
        results.append(
            run(*words, *["--examples=500", "--seed=0", "--workers=1"] * (words[0] == "check"))
        )
    assert [result.code for result in results] == [1, 1, 0, 0, 0, 0]
    assert re.search(r"```text\n(.*?)```", TUTORIAL, re.DOTALL)[1] in results[0].out
    Path("promises.py").write_text(re.search(r"```python\n(.*?)```", TUTORIAL, re.DOTALL)[1])
    command = [*re.search(r"(?m)^pytest .*$", TUTORIAL)[0].split(), "--fairlemma-examples=500"]
    assert (
        b"2 passed" in subprocess.run([sys.executable, "-m", *command], capture_output=True).stdout
    )


@pytest.mark.long
def test_a_paper_goes_from_pseudocode_to_a_refuted_lemma(run):
    page = (DOCS / "your-paper.md").read_text(encoding="utf-8")
    code, shown = (
        re.search(f"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("python", "text")
    )
    Path("poorest.py").write_text(code, encoding="utf-8")
    verify, prove = re.findall(r"(?m)^fairlemma (.*)$", page)
    verified = run(verify, "--seed=0", "--workers=1")
    assert (verified.code, shown in verified.out, "Step: give." in verified.out) == (1, True, True)
    assert "lemma-2.monotone holds" in verified.words
    assert "lemma-2.monotone proved" in run(prove).words
    assert len(page.splitlines()) < 80
