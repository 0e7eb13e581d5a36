"""Proofs of generated papers, held against brute force."""

import runpy
from collections import Counter

import pytest

import generated_papers
from fairlemma import Instance, prove

SMALL = [*map(Instance.additive, generated_papers.small_rows(2, 2, 3))]


@pytest.mark.parametrize(
    "seeds",
    [
        range(6),
        *(pytest.param(range(k, k + 20), marks=pytest.mark.long) for k in range(6, 306, 20)),
    ],
    ids=str,
)
def test_a_proof_agrees_with_brute_force(folder, seeds):
    name = f"generated_{seeds[0]}.py"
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
