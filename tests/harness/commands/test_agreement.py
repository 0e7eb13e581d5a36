"""The commands agree: what one refutes, no other proves, and each confirms the others' finds."""

import runpy

import pytest

import fairlemma
from fairlemma import Violation

CODE = """
from fairlemma import algorithm, ensures

def allocate(values):
    n, m = len(values), len(values[0])
    bundles, left = [[] for _ in values], list(range(m))
    for turn in range(m):
        own = [sum(row[g] for g in held) for row, held in zip(values, bundles)]
        agent = {agent}
        left.remove(good := max(left, key=lambda g: values[agent][g]))
        if {keeps}:
            bundles[agent].append(good)
    return bundles

@algorithm("wrapped", agents=2, goods=(1, 3), **{problem})
@ensures("ef1")
def wrapped(instance, choose):
    return allocate([list(one.singles) for one in instance.valuations])
"""

ALLOCATORS = {
    "takes turns": {"agent": "turn % n", "keeps": True},
    "serves the poorest": {"agent": "own.index(min(own))", "keeps": True},
    "drops a worthless good": {"agent": "turn % n", "keeps": "values[agent][good] != 0"},
}
PROBLEMS = {
    "goods": {},
    "chores": {"items": "chores"},
    "mixed": {"items": "mixed"},
    "bivalued": {"domain": "bivalued"},
    "identical": {"domain": "identical"},
}
QUICK = [
    ("takes turns", "goods"),
    ("drops a worthless good", "chores"),
]


def broken_claim(allocator, problem):
    """Worked out on paper, for two agents and up to three items."""
    if allocator == "drops a worthless good":
        return "partition"
    if allocator == "takes turns":
        return "ef1" if problem == "mixed" else None
    return None if problem == "identical" else "ef1"


def failures(report):
    return {
        one.id.rpartition(".")[2].removesuffix(":1"): one
        for one in report.claims
        if one.status.is_failure
    }


@pytest.mark.parametrize(
    ("allocator", "problem"),
    [
        pytest.param(one, other, marks=[] if (one, other) in QUICK else [pytest.mark.long])
        for one in ALLOCATORS
        for other in PROBLEMS
    ],
)
def test_every_command_gives_the_same_verdict(folder, allocator, problem):
    broken, said = broken_claim(allocator, problem), PROBLEMS[problem]
    paper = f"{allocator}_{problem}.py".replace(" ", "_")
    (folder / paper).write_text(CODE.format(**ALLOCATORS[allocator], problem=said))
    target, allocate = f"{paper}:allocate", runpy.run_path(paper)["allocate"]
    guarded = fairlemma.guarantees("ef1", **said)(allocate)
    how = {"workers": 1, "store": folder / "found"}
    search = {**how, "seed": 0, "examples": 300, "reuse": False}
    sizes = {"agents": 2, "goods": (1, 3)}
    reports = [
        (fairlemma.check(target, "ef1", **said, **sizes, **search), {"target": target}),
        (fairlemma.prove(target, "ef1", **said, agents=2, goods=3, **how), {"target": target}),
        (fairlemma.verify(paper=paper, **search), {"paper": paper}),
        (fairlemma.prove(paper=paper, agents=2, goods=3, **how), {"paper": paper}),
    ]
    for report, code in reports:
        if not broken:
            assert report.ok, str(report)
            continue
        found = failures(report)[broken].counterexample
        assert broken in failures(fairlemma.replay(found.file, **code))
        rows = [list(one.singles) for one in found.instance.valuations]
        assert broken in failures(fairlemma.audit(found.instance, allocate(rows), "ef1"))
        with pytest.raises(Violation) as raised:
            guarded(rows)
        assert raised.value.counterexample.claim == broken
    if problem != "mixed":
        worst = fairlemma.worst(target, "ef1:1", **said, **sizes, **search)
        assert broken in failures(worst) if broken else worst.ok


def test_a_guard_lets_a_chore_be_left_only_when_there_is_no_room():
    @fairlemma.guarantees(items="chores", with_="agent-capacities", if_exists=True)
    def does_one(values, agent_capacities):
        return [[0]] if values[0][0] else None

    assert does_one([[-1, -1]], [1]) == [[0]]
    with pytest.raises(Violation, match="g1 is left undone"):
        does_one([[-1, -1]], [2])
    # Doing as many as there is room for is an allocation, so None is no answer.
    with pytest.raises(Violation, match="if-exists"):
        does_one([[0, -1]], [1])


def test_worst_keeps_a_lost_good_that_only_its_proof_finds(run, folder):
    (folder / "loses.py").write_text(
        "def allocate(values):\n"
        "    m = len(values[0])\n"
        "    kept = m - 1 if values[0][0] == 31 * values[1][0] + 54321 else m\n"
        "    return [range(0, kept, 2), range(1, kept, 2)]\n"
    )
    options = "--agents 2 --goods 2 --examples 100 --seed 1 --workers 1 --prove --json"
    result = run(f"worst loses.py:allocate --claim mms {options}")
    assert (result.code, result.claims["partition"]["status"]) == (1, "violated")


@pytest.mark.long
def test_a_broken_lemma_keeps_its_step_and_inequality(run, folder):
    (folder / "lemma.py").write_text(
        "from authoring_names import *\n"
        "@claim('half')\n"
        "def half(instance, bundles):\n"
        "    'The first agent has half.'\n"
        "    return at_least(2 * instance.value(0, bundles[0]), instance.totals[0])\n"
        "@algorithm('deals', agents=2)\n"
        "@ensures(half)\n"
        "def deals(instance, choose):\n"
        "    return [range(k, instance.n_goods, 2) for k in (0, 1)]\n"
    )
    search = "--examples 100 --seed 0 --workers 1"
    for command in (
        f"verify --paper lemma.py {search}",
        f"worst half --paper lemma.py --agents 2 {search}",
        "prove --paper lemma.py --workers 1",
        "replay .fairlemma --paper lemma.py",
        f"check lemma.py:deals --adapter instance --agents 2 {search}",
    ):
        result = run(command)
        assert result.code == 1, command
        assert "Step: deals" in result.words, command
        assert "Here that needs 0 ≥ 1" in result.words, command
