"""Try an installed fairlemma from an empty folder, in an environment that also has fairpyx 0.1."""

import json
import subprocess
import sys
from importlib import resources
from pathlib import Path


def fairlemma(line, expected):
    words = [Path(sys.executable).with_name("fairlemma"), *line.split(), "--json"]
    finished = subprocess.run(words, capture_output=True, encoding="utf-8")
    assert finished.returncode == expected, (line, finished.stdout, finished.stderr)
    claims = {claim["id"]: claim for claim in json.loads(finished.stdout)["claims"]}
    print(f"fairlemma {line}\n   ", {id: claim["status"] for id, claim in claims.items()})
    return claims


for package in "fairlemma", "fairlemma_spec", "fairlemma_impl", "fairlemma_proofs":
    assert "site-packages" in str(resources.files(package))
    assert resources.files(package).joinpath("py.typed").is_file()
assert resources.files("fairlemma.files").joinpath("counterexample.schema.json").is_file()

fairlemma("verify lemma-3 printed.lemma-9-hard --seed 1 --examples 300 --html page.html", 0)
assert "stepper" in Path("page.html").read_text(encoding="utf-8")
fairlemma("prove lemma-1.welfare lemma-6.half-mms", 0)

EXAMPLES = Path(__file__).parents[1] / "examples"
fairlemma(
    f"prove --target {EXAMPLES}/poorest_first.py:round_robin --claim ef1 --agents 2 --goods 4", 0
)

PEER = "check --adapter fairpyx --claim ef1 --seed 1 fairpyx.algorithms:"
fairlemma(PEER + "round_robin --examples 3000", 0)
found = fairlemma(PEER + "iterated_maximum_matching --numbers float --timeout 2 --budget 15", 1)
assert found["terminates"]["status"] == "timeout"
assert any(claim["counterexample"] for id, claim in found.items() if id != "terminates")
