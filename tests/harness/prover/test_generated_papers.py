"""Proofs of generated papers, held against brute force."""

import runpy
from collections import Counter

import pytest

import generated_papers
from fairlemma import Instance, prove

SMALL = [*map(Instance.additive, generated_papers.small_rows(2, 2, 3))]


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(k, marks=pytest.mark.long) for k in range(20, 300, 20))]
)
def test_a_proof_agrees_with_brute_force(folder, first):
    seeds, name = range(first, first + 20), f"generated_{first}.py"
    (folder / name).write_text(generated_papers.source(seeds))
    report = prove(paper=name, agents=2, goods=2, workers=1)
    module, statuses = runpy.run_path(name), Counter()
    for seed in seeds:
        result = report[f"claim-{seed}"]
        statuses[str(result.status)] += 1
        if any(generated_papers.can_fail(module, seed, one) for one in SMALL):
            assert result.status == "violated", seed
        elif result.status == "violated":
            assert generated_papers.can_fail(module, seed, result.counterexample.instance), seed
    assert statuses.keys() == {"proved", "violated"}
