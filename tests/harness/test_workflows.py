import shlex
from pathlib import Path

import pytest
import yaml

WORKFLOWS = sorted((Path(__file__).parents[2] / ".github/workflows").glob("*.yml"))


@pytest.mark.parametrize("file", WORKFLOWS, ids=lambda file: file.name)
def test_a_workflow_writes_the_summary_that_it_posts(run, file):
    jobs = yaml.safe_load(file.read_text())["jobs"].values()
    commands = [shlex.split(step["run"]) for job in jobs for step in job["steps"] if "run" in step]
    for words in (words for words in commands if words[0] == "fairlemma"):
        words = ["--examples" if word == "--budget" else word for word in words]
        quick = (
            ["--examples=30", "--seed=1"] if words[1] == "verify" else ["--agents=2", "--goods=2"]
        )
        assert run(words[1], "algorithm-1.matching", *words[2:], "--workers=1", *quick).code == 0
    (posted,) = (words[1:-2] for words in commands if words[-1] == "$GITHUB_STEP_SUMMARY")
    assert all(
        "algorithm-1.matching" in Path(summary).read_text(encoding="utf-8") for summary in posted
    )
