"""Files and targets with which the checker could exit 0 on nothing, or would never finish."""

import gzip
import json
import tracemalloc
from pathlib import Path

import pytest

from fairlemma_proofs import checker

DATA = Path(__file__).parents[2] / "data"
ALLOCATOR = str(DATA / "certificate-1-allocator.json")


def sample(name, **changes):
    """Each change is made in whichever part of the document has its key."""
    document = json.loads((DATA / f"certificate-1-{name}.json").read_text(encoding="utf-8"))
    (theorem,) = document["theorems"]
    for part in document, theorem, theorem["problem"]:
        part.update({key: changes[key] for key in part.keys() & changes.keys()})
    return document


def with_trees(document, tree, sizes=None):
    """Put one tree in place of those of some sizes, or of all."""
    for piece in document["theorems"][0]["pieces"]:
        for root in piece["trees"]:
            if sizes is None or root["case"]["size"] in sizes:
                root["tree"] = tree
    return document


ABSURD = ["assume", -1]
LEMMA = ["claim", "lemma.grows", [["holds"]]]


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (sample("exists", claims=[""]), "has a blank"),
        (sample("exists", valuations=["additive"] * 2), "a repeat"),
        (sample("exists", up_to=[]), "no instance"),
        (sample("exists", up_to=[[2, 0]]), "out of range"),
        (sample("allocator", max_value=-1), "no instance"),
        (sample("allocator", max_value=0, domain=["positive"]), "no instance"),
        (sample("allocator", max_value="1/2", domain=["scaled"]), "no instance"),
        (sample("allocator", claims=["connected:1/2"]), "has no α"),
        (sample("worst", claims=["connected"], up_to=[]), "has no α"),
        (sample("worst", claims=["mms", "ef"], up_to=[]), "checked nowhere"),
        (with_trees(sample("allocator"), [["assumed", "rejected"]]), "no branch comes to an end"),
        (with_trees(sample("paper"), [["ends"]]), "checked nowhere"),
        (
            with_trees(sample("paper", claims=["lemma.grows"]), [ABSURD, LEMMA, ["ends"]]),
            "no branch",
        ),
        (
            with_trees(
                sample("paper", claims=["lemma.grows"]),
                [["claim", "lemma.grows", [["assumed", "z3"]]], ["ends"]],
            ),
            '"lemma.grows" is checked nowhere',
        ),
    ],
)
def test_a_theorem_that_shows_nothing_is_refused(verdict, document, words):
    assert words in verdict(document)


def test_a_price_cannot_take_as_fair_an_allocation_that_it_does_not_compare(verdict):
    """Leaving the one chore undone would be EF1 and cost nothing, and so give a price of 1/2."""
    case = {"size": [1, 1], "valuations": "additive", "fields": {}, "items": "chores", "sign": -1}
    root = {"at": [], "allocations": [[[[]], 1]], "ratio": "1/2", "rivals": [], "some_fair": False}
    piece = {
        "no_ties": False,
        "unknowns": [],
        "statements": [{"fair welfare": 2, "v0_0": -1}, {"fair welfare": 1}],
        "under": [],
        "steps": [["sum", [-2, 3], [1, 2]]],
        "trees": [
            root | {"case": case | {"bundles": bundles}, "tree": [["impossible", clause]]}
            for bundles, clause in [([[0]], 1), ([[]], 0)]
        ],
    }
    document = sample("exists", format=2, kind="price", claims=["ef1"], given=["chores-done"])
    (theorem,) = document["theorems"]
    theorem |= {"from": [1, 1], "up_to": [[1, 1]], "ratio": "1/2", "pieces": [piece]}
    theorem |= {"symmetry": [], "stopped": False}
    theorem["problem"] |= {"items": "chores", "partial": True, "numbers": "fraction"}
    assert "its fair allocations may leave chores" in verdict(document)


def test_a_premise_that_is_never_true_is_refused(verdict):
    document = sample("implies", assume="never")
    for piece in document["theorems"][0]["pieces"]:
        for root in piece["trees"]:
            root["assumed"] = -1
    document["theorems"][0] |= {"symmetry": [], "up_to": [[1, 1]], "from": [1, 1]}
    assert "never true" in verdict(document)


def test_the_theorem_names_the_sizes_at_which_its_tree_shows_nothing(verdict):
    (found,) = verdict(with_trees(sample("paper"), [LEMMA, ["ends"]], [[2, 2]]))
    assert 'The tree does not check "turns.ef1" at 2×2 (agents × items).' in found.text
    (found,) = verdict(with_trees(sample("allocator"), [["assumed", "rejected"]], [[2, 3]]))
    assert "unless the instance is rejected" in found.text
    assert "No branch of the tree comes to an end at 2×3" in found.text


@pytest.mark.parametrize(
    "document",
    [
        with_trees(sample("paper"), [["ends"]]),
        with_trees(sample("allocator"), [["ends"]]),
        sample("exists", max_value=-1),
        sample("exists", up_to=[[3, 40]], **{"from": [3, 40]}),
    ],
)
def test_no_question_for_a_solver_is_made_of_nothing_or_of_too_much(run, document):
    Path("c.json").write_text(json.dumps(document), encoding="utf-8")
    done = run("export c.json --as smtlib")
    assert (done.code, done.out) == (2, "")


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import sys; sys.exit(0)", "cannot be loaded"),
        ("f = None", "is not a function"),
        ("import os\ndef f(rows): os._exit(0)", "ends its process"),
        ("def f(rows): raise GeneratorExit", "fails with GeneratorExit"),
        ("def f(rows): print('Every step is right.'); return [[0.5]]", "not a whole number"),
    ],
)
def test_a_target_that_gives_no_allocation_does_not_agree(tmp_path, capfd, code, words):
    (file := tmp_path / "target.py").write_text(code, encoding="utf-8")
    assert checker.main([ALLOCATOR, "--target", f"{file}:f"]) == 1
    (line,) = capfd.readouterr().out.splitlines()
    assert words in line


def test_a_target_is_compared_or_refused(verdict):
    class Falsy(list):
        def __call__(self, rows):
            return [[]]

    assert "the target gives [[]]" in verdict(sample("allocator"), Falsy())
    assert "no tree" in verdict(sample("worst", up_to=[]), Falsy())
    assert "only for an allocator" in verdict(sample("exists"), Falsy())
    assert checker.main([ALLOCATOR, "--target", ""]) == 1
    assert checker.main([ALLOCATOR, "--target=a.py:f", "--target=b.py:f"]) == 1


THEOREMS = b'{"format": 1, "claims": ["ef1"], "theorems": ['
PIECES = THEOREMS + b'{"claims": ["ef1"], "pieces": ['


@pytest.mark.parametrize(
    ("start", "filling", "words"),
    [
        (b"[", b"[],", "not a certificate"),
        (b'{"claims": [', b"[],", "megabytes of text"),
        (THEOREMS, b"[],", "no theorem"),
        (PIECES, b"[],", "has no trees"),
        (PIECES, b'{"trees": []},', "padded"),
        (PIECES + b'{"steps": [', b"[],", "repeats itself"),
        (PIECES + b'{"steps": "', b"a", "huge word"),
        (PIECES + b'{"steps": ', b"9", "over 4,300 digits"),
        (PIECES + b'{"steps": ', b"[", "nested"),
        (PIECES, b" ", "150 times its size"),
    ],
)
def test_a_small_file_that_unpacks_to_a_huge_one_is_refused_early(run, start, filling, words):
    """A gzip may have many members, so 300 MB cost no more to write than one."""
    megabyte = gzip.compress(filling * (2**20 // len(filling)))
    Path("bomb.gz").write_bytes(gzip.compress(start) + megabyte * 300)
    done = run("export bomb.gz --as latex")
    assert (done.code, words in done.err) == (2, True), done.err


def test_the_memory_for_reading_does_not_grow_with_the_file(tmp_path):
    document = sample("exists")
    pieces = document["theorems"][0]["pieces"]
    pieces += [pieces[-1] | {"remark": "x" * 10**5}] * 300
    (file := tmp_path / "large.json").write_text(json.dumps(document), encoding="utf-8")
    tracemalloc.start()
    try:
        assert len(checker.checked(file)) == 1
        assert tracemalloc.get_traced_memory()[1] < file.stat().st_size / 2
    finally:
        tracemalloc.stop()


def test_a_piece_may_be_longer_than_the_window_and_laid_out_in_any_way(tmp_path):
    document = sample("exists")
    document["theorems"][0]["pieces"][-1]["remark"] = [*range(400_000)]
    text = json.dumps(document, indent=1, sort_keys=True)
    (file := tmp_path / "long.json").write_text(text, encoding="utf-8")
    assert checker.checked(file)[0].claims == ["efx"]


def at_size(name, n, m, **changes):
    return sample(name, up_to=[[n, m]], symmetry=[], **{"from": [n, m]}, **changes)


def with_one_tree(document, **root):
    """The first case of the document's one size gets a tree, so that its formula is built."""
    (theorem,) = document["theorems"]
    case = {"size": theorem["from"], "valuations": "additive", "items": "goods", "fields": {}}
    theorem["pieces"][0]["trees"][0] |= {"case": case, **root}
    return document


ALL_TO_ONE = {"allocations": [[[[*range(40)], [], []], 1]]}


@pytest.mark.parametrize(
    ("document", "words"),
    [
        *((at_size("exists", 64, 64, **{"with": [name]}), "") for name in checker.FIELDS),
        (at_size("exists", 64, 10, valuations=["subadditive"]), "more work"),
        (at_size("implies", 3, 40), "more work"),
        (at_size("allocator", 2, 21, domain=["binary"]), "has no proof"),
        (at_size("allocator", 2, 21, domain=["binary", "positive", "ordered"]), "has no proof"),
        *(
            (with_one_tree(at_size("exists", 3, 40, claims=[name]), **ALL_TO_ONE), "more work")
            for name in ("eefx", "pareto", "welfare")
        ),
        (sample("exists", up_to=[[64, 64]] * 1000), "too many sizes"),
        (sample("exists", max_value="9" * 10**5), "over 4,300 digits"),
    ],
)
def test_a_huge_statement_is_refused_before_it_is_enumerated(verdict, document, words):
    found = verdict(document)
    assert words in found if words else "more work" in found or "has no proof" in found


def test_a_worst_instance_cannot_declare_a_huge_size(verdict):
    document = sample("price", up_to=[])
    document["theorems"][0]["worst"]["size"] = [10**9, 10**9]
    assert "out of range" in verdict(document)
